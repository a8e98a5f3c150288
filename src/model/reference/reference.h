/* What the sampler asks of the reference: the reference and V to sample a target with. */
#pragma once

#include "io/write/builder.h"
#include "likelihood/likelihood.h"
#include "pc/pc.h"
#include "target/target.h"
#include <sarpinverse.h>

/* target is set up, and pc is the sampler's own. Gives, borrowed, a set-up target with the same density up to a
   constant, and a V that has its operators. Call it again whenever target or pc has changed. */
PetscErrorCode SarpLaplaceBuildReference(SarpLaplace laplace, SarpTarget target, SarpPC pc, SarpTarget *working_target,
                                         SarpPC *working_pc);

/* Forgets the reference, so that the next one is built afresh. */
PetscErrorCode SarpLaplaceReset(SarpLaplace laplace);

/* Where to look for the MAP point from; NULL for the prior's mean. */
PetscErrorCode SarpLaplaceSetStart(SarpLaplace laplace, Vec start);

/* The user's log density is the working target's plus offset. */
PetscErrorCode SarpLaplaceGetOffset(SarpLaplace laplace, PetscReal *offset);

/* The user's log density at the working reference's mean, if the working phi were zero there. center is that mean, or
   NULL for zero. With precise data the offset alone is too large to give this. */
PetscErrorCode SarpLaplaceGetPeak(SarpLaplace laplace, Vec center, PetscReal *peak);

/* A few words on the reference; none if it is the user's. */
PetscErrorCode SarpLaplaceDescribe(SarpLaplace laplace, char text[], size_t size);

/* A mode that chains would seldom reach from the reference's, borrowed; or NULL if none is known that matters. */
PetscErrorCode SarpLaplaceGetSecondMode(SarpLaplace laplace, Vec *x);

/* Appends a line for each reason not to trust a run that set-up has found. */
PetscErrorCode SarpLaplaceAppendDoubts(SarpLaplace laplace, SarpString *text);

/* The products with A so far that neither target nor the working V has counted. */
PetscErrorCode SarpLaplaceGetProducts(SarpLaplace laplace, PetscInt64 *products);

/* Fits a low-rank reference to a pilot chain's states. There is one pilot for each MAP point; otherwise it is NULL. */
typedef struct _n_SarpPilot *SarpPilot;

PetscErrorCode SarpPilotCreate(SarpLaplace laplace, SarpPilot *result);
PetscErrorCode SarpPilotDestroy(SarpPilot *pilot);
PetscErrorCode SarpPilotAdd(SarpPilot pilot, Vec x, Vec working_gradient);

/* The mean of g'Vg over the states since the last fit, for the working phi's gradient g: 0 for a perfect reference. */
PetscReal SarpPilotGetDivergence(SarpPilot pilot);

/* Changes the working target and V in place, and forgets the states. */
PetscErrorCode SarpPilotRefit(SarpPilot pilot);

/* The mean ratio of the posterior's variance to the reference's that a pilot found, or 1. Trajectories are that much
 * longer. */
PetscReal SarpLaplaceGetSpread(SarpLaplace laplace);
