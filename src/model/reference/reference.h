/* What the sampler asks of the reference: the reference and V to sample a target with. */
#pragma once

#include "io/write/builder.h"
#include "likelihood/likelihood.h"
#include "pc/pc.h"
#include "target/target.h"
#include <sarpinverse.h>
#include <slepcbv.h>

/* target is set up, and pc is the sampler's own. Gives, borrowed, a set-up target with the same density up to a
   constant, and a V that has its operators. Call it again whenever target or pc has changed. */
PetscErrorCode SarpLaplaceBuildReference(SarpLaplace laplace, SarpTarget target, SarpPC pc, SarpTarget *working_target,
                                         SarpPC *working_pc);

/* Forgets the reference, so that the next one is built afresh. */
PetscErrorCode SarpLaplaceReset(SarpLaplace laplace);

/* Where to look for the MAP point from; NULL for the prior's mean. */
PetscErrorCode SarpLaplaceSetStart(SarpLaplace laplace, Vec start);

/* Not collective. Whether a forward map without an adjoint may have its Jacobian taken by differences. */
void SarpLaplaceAllowDifferences(SarpLaplace laplace, PetscBool allow);

/* The user's log density is the working target's plus offset. */
PetscErrorCode SarpLaplaceGetOffset(SarpLaplace laplace, PetscReal *offset);

/* The user's log density at the working reference's mean, if the working phi were zero there. center is that mean, or
   NULL for zero. With precise data the offset alone is too large to give this. */
PetscErrorCode SarpLaplaceGetPeak(SarpLaplace laplace, Vec center, PetscReal *peak);

/* A few words on the reference; none if it is the user's. */
PetscErrorCode SarpLaplaceDescribe(SarpLaplace laplace, char text[], size_t size);

/* A mode that chains would seldom reach from the reference's, borrowed; or NULL if none is known that matters. */
PetscErrorCode SarpLaplaceGetSecondMode(SarpLaplace laplace, Vec *x);

/* Where the reference has the low-rank form and a gradient: sets x to a draw of the prior, moved downhill until the
   density is about that at typical. */
PetscErrorCode SarpLaplaceDescendFromPrior(SarpLaplace laplace, SarpNoise noise, Vec typical, Vec x, PetscBool *done);

/* Appends a line for each reason not to trust a run that set-up has found. */
PetscErrorCode SarpLaplaceAppendDoubts(SarpLaplace laplace, SarpString *text);

/* The products with A so far that neither target nor the working V has counted. */
PetscErrorCode SarpLaplaceGetProducts(SarpLaplace laplace, PetscInt64 *products);

/* Fits a low-rank reference to a pilot chain's states. For another form it is NULL. */
typedef struct _n_SarpPilot *SarpPilot;

/* Not collective. Whether the reference is one that a pilot could improve, and none has tried. */
PetscBool SarpLaplaceAwaitsPilot(SarpLaplace laplace);

PetscErrorCode SarpPilotCreate(SarpLaplace laplace, SarpPilot *result);
PetscErrorCode SarpPilotDestroy(SarpPilot *pilot);
PetscErrorCode SarpPilotAdd(SarpPilot pilot, Vec x, Vec working_gradient);

/* The mean of g'Vg over the states since the last fit, for the working phi's gradient g: 0 for a perfect reference. */
PetscReal SarpPilotGetDivergence(SarpPilot pilot);

typedef struct {
  PetscReal mean_spread, widest_spread; /* what trajectories must be longer by, to cross such a direction */
  PetscReal change;                     /* the logarithm of the largest factor by which a precision has changed */
} SarpRefit;

/* Changes the working target and V in place, and forgets the states. */
PetscErrorCode SarpPilotRefit(SarpPilot pilot, SarpRefit *refit);

/* Makes the prior the reference, and forgets the states. */
PetscErrorCode SarpPilotForgetData(SarpPilot pilot);

/* ---- kept.c: a low-rank reference for a phi that is not quadratic. A checkpoint has these bytes. ---- */

typedef struct {
  PetscInt64 columns, has_had_pilot, states, reached_max_rank, newton_steps, converged, outlier;
  PetscReal  second_share;
} SarpReferenceFacts;

enum { SARP_KEPT_MODE, SARP_KEPT_POINT, SARP_KEPT_SLOPE, SARP_KEPT_SECOND_MODE, SARP_KEPT_VECTORS };

typedef struct {
  SarpReferenceFacts facts;
  Vec                vectors[SARP_KEPT_VECTORS];
  BV                 factor;
  PetscReal         *eigenvalues;
} SarpKeptReference;

PetscErrorCode SarpKeptReferenceCreate(Vec like, const SarpReferenceFacts *facts, SarpKeptReference *kept);
PetscErrorCode SarpKeptReferenceDestroy(SarpKeptReference *kept);

/* The factor is NULL for any other form. */
PetscErrorCode SarpLaplaceBorrowReference(SarpLaplace laplace, SarpKeptReference *kept);

/* Not collective. Until NULL is offered, a build of that form takes this one in place of a search. */
void SarpLaplaceOfferReference(SarpLaplace laplace, const SarpKeptReference *kept);
