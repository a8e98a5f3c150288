/* Welford's running mean and variance, and the mean's standard error from batches that grow with the run.

   A batch that starts after m draws has about m^(2/3) / 2 of them, so no boundary depends on where the run ends. If it
   takes the count from m to n and moves the running mean by delta, then m n delta^2 / (n - m) estimates the variance in
   the central limit theorem. These estimates are averaged with weights n - m, since long batches are less biased. */
#include "fused/operands.h"
#include "stats/stats.h"

PetscErrorCode SarpMomentsCreate(Vec like, SarpMoments *moments)
{
  PetscFunctionBegin;
  PetscCall(VecDuplicate(like, &moments->mean));
  PetscCall(VecDuplicate(like, &moments->squares));
  PetscCall(VecDuplicate(like, &moments->batched_mean));
  PetscCall(VecDuplicate(like, &moments->batch_squares));
  PetscCall(SarpMomentsClear(moments));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMomentsDestroy(SarpMoments *moments)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&moments->mean));
  PetscCall(VecDestroy(&moments->squares));
  PetscCall(VecDestroy(&moments->batched_mean));
  PetscCall(VecDestroy(&moments->batch_squares));
  moments->count = moments->batched = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMomentsClear(SarpMoments *moments)
{
  PetscFunctionBegin;
  PetscCall(VecZeroEntries(moments->mean));
  PetscCall(VecZeroEntries(moments->squares));
  PetscCall(VecZeroEntries(moments->batched_mean));
  PetscCall(VecZeroEntries(moments->batch_squares));
  moments->count = moments->batched = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateByVecOperations(Vec x, PetscReal step, PetscReal weight, Vec mean, Vec squares)
{
  Vec delta;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(mean, &delta));
  PetscCall(VecWAXPY(delta, -1, mean, x));
  PetscCall(VecAXPY(mean, step, delta));
  PetscCall(VecPointwiseMult(delta, delta, delta));
  PetscCall(VecAXPY(squares, weight, delta));
  PetscCall(VecDestroy(&delta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With delta = x - mean: mean += step delta, and squares += weight delta^2. */
static SARP_WIDE PetscErrorCode UpdateMoments(Vec x, PetscReal step, PetscReal weight, Vec mean, Vec squares,
                                              PetscBool fused)
{
  const PetscScalar *values;
  PetscScalar       *means, *sums;
  PetscInt           n;

  PetscFunctionBegin;
  if (!fused) {
    PetscCall(UpdateByVecOperations(x, step, weight, mean, squares));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetArrayRead(x, &values));
  PetscCall(VecGetArray(mean, &means));
  PetscCall(VecGetArray(squares, &sums));
#pragma omp simd
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal delta = values[i] - means[i];

    means[i] += step * delta;
    sums[i] += weight * (delta * delta);
  }
  PetscCall(VecRestoreArray(squares, &sums));
  PetscCall(VecRestoreArray(mean, &means));
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCall(PetscLogFlops(6.0 * n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMomentsAdd(SarpMoments *moments, Vec x, PetscBool fused)
{
  const PetscReal n = (PetscReal)++moments->count, m = (PetscReal)moments->batched;

  PetscFunctionBegin;
  PetscCall(UpdateMoments(x, 1 / n, (n - 1) / n, moments->mean, moments->squares, fused));
  if (8 * (n - m) * (n - m) * (n - m) < m * m) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(UpdateMoments(moments->mean, 1, m * n, moments->batched_mean, moments->batch_squares, fused));
  moments->batched = moments->count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMomentsGetSquaredError(const SarpMoments *moments, Vec squared_error)
{
  /* The first batch is one draw, and gives no estimate. */
  const PetscReal weights = (PetscReal)moments->batched - 1;

  PetscFunctionBegin;
  if (weights > 0) {
    PetscCall(VecCopy(moments->batch_squares, squared_error));
    PetscCall(VecScale(squared_error, 1 / (weights * (PetscReal)moments->count)));
  } else PetscCall(SarpVecSetUndefined(squared_error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpVecSetUndefined(Vec x)
{
  PetscScalar *values;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetArrayWrite(x, &values));
  for (PetscInt i = 0; i < n; i++) values[i] = NAN;
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
