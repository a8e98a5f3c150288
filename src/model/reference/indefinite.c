/* Where the prior's precision has a negative eigenvalue, its density grows like exp(t^2). Only Gaussian noise holds
   that on both sides. Another likelihood may still leave a local mode, at which the sum of the two looks sound. */
#include "model/reference/modes.h"
#include "prior/terms.h"

/* Relative to the diagonal. A semidefinite matrix that was written with five digits may be this far below zero. */
#define ROUNDING 1e-4

/* The work that a factor may take, in products; and the steps that stand in for it. */
#define MOST_PRODUCTS 2000
#define MOST_STEPS    100

enum { SHIFTS, RESIDUAL, DIRECTION, PRODUCT, WORK, VECTORS };

/* Conjugate gradients on A plus its rounding cannot converge without meeting a direction of negative curvature, if
   there is one. The search's V preconditions them. KSPCG would need two shells to do as much. */
static PetscErrorCode FindNegativeCurvature(SarpLaplace laplace, Vec v[VECTORS], PetscBool *found)
{
  struct _n_SarpNoise noise = SarpProbeNoise(13);
  PetscReal           first = 0, last = 1, square, curvature;

  PetscFunctionBegin;
  PetscCall(SarpPCSetUp(laplace->plan.pc));
  PetscCall(VecZeroEntries(v[SHIFTS]));
  for (int probe = 0; probe < 4; probe++) {
    PetscCall(SarpNoiseFill(&noise, v[WORK]));
    PetscCall(SarpTargetMult(laplace->target, v[WORK], v[PRODUCT]));
    PetscCall(VecPointwiseMaxAbs(v[SHIFTS], v[SHIFTS], v[PRODUCT]));
  }
  PetscCall(VecScale(v[SHIFTS], ROUNDING));
  PetscCall(VecCopy(v[PRODUCT], v[RESIDUAL]));
  PetscCall(VecZeroEntries(v[DIRECTION]));
  for (int step = 0; step < MOST_STEPS; step++, last = square) {
    PetscCall(SarpCheckIn(PetscObjectComm((PetscObject)laplace), "checking the prior"));
    PetscCall(SarpPCApply(laplace->plan.pc, v[RESIDUAL], v[WORK]));
    PetscCall(VecDot(v[RESIDUAL], v[WORK], &square));
    if (step == 0) first = square;
    if (!(square > 1e-20 * first)) break;
    PetscCall(VecAYPX(v[DIRECTION], square / last, v[WORK]));
    PetscCall(SarpTargetMult(laplace->target, v[DIRECTION], v[PRODUCT]));
    PetscCall(VecPointwiseMult(v[WORK], v[SHIFTS], v[DIRECTION]));
    PetscCall(VecAXPY(v[PRODUCT], 1, v[WORK]));
    PetscCall(VecDot(v[DIRECTION], v[PRODUCT], &curvature));
    *found = (PetscBool)(curvature < 0);
    if (!(curvature > 0)) break;
    PetscCall(VecAXPY(v[RESIDUAL], -square / curvature, v[PRODUCT]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceCheckSemidefinite(SarpLaplace laplace)
{
  SarpMaternFacts facts;
  PetscReal       count;
  Vec            *work;

  PetscFunctionBegin;
  if (!laplace->plan.linear || laplace->target->covariance) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpTargetGetMaternFacts(laplace->target, &facts));
  if (facts.is_matern) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpTargetCountEigenvaluesBelow(laplace->target, -ROUNDING, MOST_PRODUCTS, &count));
  PetscBool is_indefinite = (PetscBool)(count > 0);
  if (count < 0) {
    PetscCall(VecDuplicateVecs(laplace->map_point, VECTORS, &work));
    const PetscErrorCode code = FindNegativeCurvature(laplace, work, &is_indefinite);
    PetscCall(VecDestroyVecs(VECTORS, &work));
    PetscCall(code);
  }
  PetscCheck(!is_indefinite, PetscObjectComm((PetscObject)laplace), SARP_ERR_PRECISION,
             "The precision matrix is indefinite: it has a negative eigenvalue, which the %s likelihood cannot be "
             "relied on to "
             "make up for. Shift its diagonal, or give its entries more digits if it is meant to be singular",
             laplace->plan.linear->family->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}
