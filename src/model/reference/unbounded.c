/* A singular prior is allowed where the data make up for it. A count of zero, or outcomes that a covariate separates,
   bound an unknown on one side only. The search then follows it until it gains too little, and the Hessian there passes
   for positive definite. What gives it away is that the next Newton step is no shorter than the last. */
#include "model/reference/modes.h"
#include "sys/ordering.h"

/* Of the predictions, which are logarithms: a Newton step that is still long, and a move that no proper posterior
 * allows. */
#define LONG_STEP 0.1
#define FAR       1e4

/* Entries of the step below this fraction of the largest may only be other unknowns that have not quite converged. */
#define STRAY 1e-3

static PetscErrorCode DropStrayEntries(Vec step)
{
  PetscReal largest, *entries;
  PetscInt  n;

  PetscFunctionBegin;
  PetscCall(VecNorm(step, NORM_INFINITY, &largest));
  PetscCall(VecGetLocalSize(step, &n));
  PetscCall(VecGetArray(step, &entries));
  for (PetscInt i = 0; i < n; i++)
    if (fabs(entries[i]) < STRAY * largest) entries[i] = 0;
  PetscCall(VecRestoreArray(step, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(SarpLaplace laplace, Vec step, Vec far)
{
  SarpTarget     target     = laplace->target;
  SarpLikelihood likelihood = laplace->plan.linear;
  PetscReal      phi, length, rise, most_down, most_up;
  PetscInt64     down, up;

  PetscFunctionBegin;
  PetscCall(SarpTargetComputePotential(target, laplace->map_point, &phi, far));
  PetscCall(SarpTargetResidual(target, laplace->map_point, step));
  PetscCall(VecAXPBY(far, -1, -1, step));
  PetscCall(SarpPCSolve(laplace->working_pc, far, 1e-8, step));
  PetscCall(SarpLikelihoodApplyJacobian(likelihood, target, step, likelihood->tangent));
  PetscCall(VecNorm(likelihood->tangent, NORM_INFINITY, &length));
  if (!(length > LONG_STEP)) PetscFunctionReturn(PETSC_SUCCESS);
  for (int attempt = 0; attempt < 2; attempt++) {
    if (attempt) PetscCall(DropStrayEntries(step));
    PetscCall(VecWAXPY(far, FAR / length, step, laplace->map_point));
    PetscCall(SarpMeasureRise(target, laplace->map_point, far, &rise));
    if (rise < 0.01) break;
  }
  if (!(rise < 0.01)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!target->has_flat_coefficients, PetscObjectComm((PetscObject)laplace), SARP_ERR_COVARIATE,
             "The posterior is improper: the data do not bound the intercept or a coefficient, as when the counts of a "
             "group are all zero, or a column separates the outcomes. Give a -coefficient_sd");
  PetscCall(SarpVecLocateMax(step, &up, &most_up));
  PetscCall(VecScale(step, -1));
  PetscCall(SarpVecLocateMax(step, &down, &most_down));
  SETERRQ(PetscObjectComm((PetscObject)laplace), SARP_ERR_PRECISION,
          "The posterior is improper: neither the prior nor the data bound unknown %" PetscInt64_FMT
          " (counting from 1) from %s. Give it a proper prior, for example by shifting the precision's diagonal",
          (most_up > most_down ? up : down) + 1, most_up > most_down ? "above" : "below");
}

PetscErrorCode SarpLaplaceCheckBounded(SarpLaplace laplace)
{
  Vec *work;

  PetscFunctionBegin;
  /* Noise bounds a prediction on both sides, and the low-rank forms need a proper prior. */
  if (!laplace->form->prepare || laplace->plan.linear->family->has_noise) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(laplace->form->prepare(laplace));
  PetscCall(VecDuplicateVecs(laplace->map_point, 2, &work));
  const PetscErrorCode code = Check(laplace, work[0], work[1]);
  PetscCall(VecDestroyVecs(2, &work));
  PetscFunctionReturn(code);
}
