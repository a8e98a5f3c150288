/* The inside of SarpLaplace. A quadratic q(x) = x'Hx/2 - a'x that resembles phi moves into the reference: the working
   target has A + H, b + a and phi - q, so the density stays the same whatever q is. */
#pragma once

#include "likelihood/likelihood.h"
#include "model/reference/reference.h"
#include "model/reference/subspace.h"

typedef enum {
  SARP_FORM_NONE,
  SARP_FORM_ASSEMBLED, /* a linear map's H = F'WF is added to A's entries */
  SARP_FORM_SHELL,     /* the same sum as a shell, and V is built with a diagonal in place of H */
  SARP_FORM_LOW_RANK   /* V is the prior's, corrected for the leading eigenpairs of H */
} SarpForm;

struct _p_SarpLaplace {
  PETSCHEADER(int);
  PetscInt  enabled, max_rank; /* enabled is PETSC_DECIDE unless set */
  PetscReal threshold;
  PetscBool from_options;
  Vec       start;

  /* From the latest build */
  SarpTarget     target, working;
  SarpLikelihood linear; /* the target's likelihood, borrowed, if its map is linear */
  SarpPC         pc;     /* the sampler's V or the prior's */
  SarpForm       form;
  PetscBool      is_exact;    /* q = phi */
  PetscBool      is_complete; /* and the low-rank form is to drop nothing of it */
  PetscBool      is_built;
  const char    *refusal; /* why a target with a gradient has no Laplace reference */
  Mat            A, P;
  Vec            b, work, pull; /* pull is a */
  PetscReal      offset;
  PetscInt64     products, products_seen;

  /* The MAP point that q was taken at; it stays when the prior changes */
  Vec       center, fingerprint;
  PetscReal strength; /* how many times phi has grown since */
  PetscInt  newton_steps;
  PetscBool converged, center_is_current;

  /* Linear maps: q in terms of z = Fx */
  SarpQuadratic quadratic;
  Vec           z, slopes, widths; /* widths are the standard deviations of z in the reference */
  PetscReal     common_curvature;  /* of all observations, which saves the shell a pass; or 0 */
  SarpStamp     operator_stamps[3];

  /* Low rank: H = WW', and V is wrapper, around pc */
  BV         factor;
  PetscReal *coefficients; /* one for each column of W */
  SarpPC     wrapper;
  PetscBool  is_whole; /* that has succeeded */
  PetscBool  is_capped, has_had_pilot;
  PetscInt   pilot_states;
  PetscReal  spread;
};

static inline SarpPC SarpLaplaceWorkingPC(SarpLaplace laplace)
{
  return laplace->wrapper ? laplace->wrapper : laplace->pc;
}

/* ---- plan.c ---- */

typedef struct {
  SarpForm       form;
  SarpLikelihood linear;
  PetscBool      is_exact, is_complete;
  SarpPC         pc;
} SarpPlan;

/* own is the sampler's V. */
PetscErrorCode SarpLaplaceMakePlan(SarpLaplace laplace, SarpTarget target, SarpPC own, SarpPlan *plan);

/* Gives V the target's operators and DM. */
PetscErrorCode SarpPCSetTarget(SarpPC pc, SarpTarget target);

/* ---- reference.c ---- */

/* Drops all that was built. */
PetscErrorCode SarpLaplaceReset(SarpLaplace laplace);

/* Hands A, P and pull to the working target and the working V. */
PetscErrorCode SarpLaplacePublish(SarpLaplace laplace);

/* ---- optimum.c ---- */

/* Moves x to the MAP point. pc preconditions the Newton steps. */
PetscErrorCode SarpLaplaceMinimize(SarpLaplace laplace, SarpPC pc, Vec x);

/* The action of phi's Hessian at x, or zero where that fails. */
PetscErrorCode SarpLaplaceApplyHessian(SarpLaplace laplace, Vec x, Vec direction, Vec product);

/* ---- linear.c ---- */

/* Whether A + F'WF has entries, and not too many. */
PetscErrorCode SarpLinearIsSparse(Mat A, Mat F, PetscBool *sparse);

/* Sets A, P, pull, offset and the working phi from the likelihood's curvature at the center. */
PetscErrorCode SarpLinearBuild(SarpLaplace laplace);

/* Estimates widths from draws of the working reference, and corrects pull and offset for the skew. */
PetscErrorCode SarpLinearCorrectSkew(SarpLaplace laplace);

/* ---- eigenpairs.c ---- */

/* Sets factor to the part of phi's Hessian at the center that is above threshold times the prior's precision. */
PetscErrorCode SarpLaplaceFactorHessian(SarpLaplace laplace, PetscReal threshold);

/* The same for H = U hessian U'. hessian is overwritten. */
PetscErrorCode SarpLaplaceSetFactor(SarpLaplace laplace, const SarpSubspace *space, PetscReal hessian[],
                                    PetscReal threshold);

/* ---- lowrank.c ---- */

/* The work of an entry of W, in non-zeros of a sparse product. */
#define SARP_DENSE_WORK 0.4

/* y += multiple WW'x, unless y is NULL. W'x stays in coefficients. */
PetscErrorCode SarpLowRankAddHessian(SarpLaplace laplace, PetscReal multiple, Vec x, Vec y);

/* Sets pull so that q has that slope at x. */
PetscErrorCode SarpLowRankSetSlope(SarpLaplace laplace, Vec x, Vec slope);

/* Sets A and the working phi from factor. */
PetscErrorCode SarpLowRankBuild(SarpLaplace laplace);

/* ---- lowrankpc.c ---- */

/* V = ((scale V0)^-1 + WW')^-1, for the laplace's pc and factor. */
PetscErrorCode SarpLowRankCreatePC(SarpLaplace laplace, SarpPC *wrapper);
PetscErrorCode SarpLowRankGetEigenvalues(SarpPC wrapper, PetscInt *rank, const PetscReal *eigenvalues[]);
