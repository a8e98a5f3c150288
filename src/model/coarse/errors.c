/* The error of a coarse map as one more noise, after Kaipio and Somersalo. With its covariance C in units of the noise,
   the residuals are multiplied by (I + C)^-1/2 = I - DD'. Counts have no noise to add to, and get only its mean. */
#include "model/coarse/coarse.h"
#include "model/reference/subspace.h"

/* fine - coarse; an observation that is missing has none. Its norm is not finite if the coarse map has failed. */
static PetscErrorCode MeasureError(SarpLevel *level, Vec x, Vec fine, PetscInt column, PetscReal *norm)
{
  const PetscReal *scales;
  PetscReal       *error;
  PetscInt         n;

  PetscFunctionBegin;
  level->target->solve_failed    = PETSC_FALSE;
  level->likelihood->point_stamp = (SarpStamp){0};
  PetscCall(SarpLevelPredict(level, level->target, x, level->residuals));
  PetscCall(VecAYPX(level->residuals, -1, fine));
  PetscCall(VecGetLocalSize(fine, &n));
  PetscCall(VecGetArrayRead(level->likelihood->scales, &scales));
  PetscCall(VecGetArray(level->residuals, &error));
  for (PetscInt i = 0; i < n; i++)
    if (!isfinite(scales[i])) error[i] = 0;
  PetscCall(VecRestoreArray(level->residuals, &error));
  PetscCall(VecRestoreArrayRead(level->likelihood->scales, &scales));
  PetscCall(VecNorm(level->residuals, NORM_1, norm));
  if (level->target->solve_failed) *norm = NAN;
  if (!level->errors) PetscCall(SarpBasisCreate(fine, SARP_ERROR_SAMPLES, &level->errors));
  PetscCall(BVInsertVec(level->errors, column, level->residuals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCoarseAddErrors(SarpCoarse coarse, Vec x)
{
  SarpLikelihood fine;
  PetscReal      phi, norm;
  int            has_map = 0, is_invalid = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < coarse->count; k++) has_map |= coarse->at[k].likelihood != NULL;
  if (!has_map || coarse->samples == SARP_ERROR_SAMPLES) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpTargetGetLikelihood(coarse->user, &fine));
  PetscCall(SarpTargetComputePotential(coarse->user, x, &phi, NULL));
  for (SarpLevel *level = coarse->at; isfinite(phi) && level < coarse->at + coarse->count; level++) {
    if (!level->likelihood) continue;
    PetscCall(MeasureError(level, x, fine->predictions, coarse->samples, &norm));
    is_invalid |= !isfinite(norm);
  }
  SarpAllreduce(MPI_IN_PLACE, &is_invalid, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)x));
  coarse->samples += isfinite(phi) && !is_invalid;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes C = EE' for the errors E. */
static PetscErrorCode Standardize(SarpLevel *level, PetscInt count)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(BVCopyVec(level->errors, j, level->residuals));
    PetscCall(VecAXPY(level->residuals, -1, level->shift));
    PetscCall(VecPointwiseDivide(level->residuals, level->residuals, level->likelihood->scales));
    PetscCall(VecScale(level->residuals, 1 / sqrt(count - 1.0)));
    PetscCall(BVInsertVec(level->errors, j, level->residuals));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fit(SarpLevel *level, PetscInt count)
{
  PetscReal weights[SARP_ERROR_SAMPLES], variances[SARP_ERROR_SAMPLES],
      rotation[SARP_ERROR_SAMPLES * SARP_ERROR_SAMPLES];
  Mat small;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; j++) weights[j] = 1.0 / count;
  PetscCall(BVSetActiveColumns(level->errors, 0, count));
  PetscCall(BVMultVec(level->errors, 1, 0, level->shift, weights));
  PetscCall(BVScale(level->D, 0));
  if (count < 2 || !level->likelihood->family->has_noise) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Standardize(level, count));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, count, count, rotation, &small));
  PetscCall(BVDot(level->errors, level->errors, small));
  PetscCall(SarpDiagonalize(count, rotation, variances));
  for (PetscInt j = 0; j < count; j++) {
    const PetscReal root = sqrt(1 + fmax(variances[j], 0));
    for (PetscInt i = 0; i < count; i++) rotation[j * count + i] /= sqrt(root * (1 + root));
  }
  PetscCall(BVSetActiveColumns(level->D, 0, count));
  PetscCall(BVMult(level->D, 1, 0, level->errors, small));
  PetscCall(BVSetActiveColumns(level->D, 0, SARP_ERROR_SAMPLES));
  PetscCall(MatDestroy(&small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCoarseFitErrors(SarpCoarse coarse)
{
  PetscFunctionBegin;
  for (SarpLevel *level = coarse->at; level < coarse->at + coarse->count; level++) {
    if (level->errors && coarse->samples) PetscCall(Fit(level, coarse->samples));
    if (level->errors) level->likelihood->point_stamp = (SarpStamp){0};
    PetscCall(BVDestroy(&level->errors));
  }
  coarse->samples = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
