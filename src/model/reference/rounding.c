/* Adding F'WF to A rounds A's entries at the size of the sum. That is harmless where the data alone fix what they
   touch, and loses the prior in the directions that a very precise observation of several unknowns leaves free. */
#include "model/reference/linear.h"

/* Up to this ratio of the sum's diagonal to the prior's, the prior keeps seven digits. */
#define HARMLESS_RATIO 1e9

/* Of the sum, over all directions, of the squared relative errors of the variances. */
#define TOLERANCE 1e-4

PetscErrorCode SarpLinearDataDwarfPrior(SarpLaplace laplace, PetscBool *dwarf)
{
  SarpTarget       target = laplace->target;
  Mat              prior = laplace->P && target->P ? target->P : target->A, sum = laplace->P ? laplace->P : laplace->A;
  const PetscReal *of_prior, *of_sum;
  PetscInt         n;
  int              found = 0;
  Vec             *diagonals;

  PetscFunctionBegin;
  *dwarf = PETSC_FALSE;
  if (!laplace->linear || laplace->low_rank || !sum) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpMatConvertsToAIJ(prior, dwarf));
  if (!*dwarf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateVecs(laplace->work, 2, &diagonals));
  PetscCall(MatGetDiagonal(prior, diagonals[0]));
  PetscCall(MatGetDiagonal(sum, diagonals[1]));
  PetscCall(VecGetLocalSize(diagonals[0], &n));
  PetscCall(VecGetArrayRead(diagonals[0], &of_prior));
  PetscCall(VecGetArrayRead(diagonals[1], &of_sum));
  for (PetscInt i = 0; i < n; i++)
    if (of_prior[i] > 0 && of_sum[i] > HARMLESS_RATIO * of_prior[i]) found = 1;
  PetscCall(VecRestoreArrayRead(diagonals[1], &of_sum));
  PetscCall(VecRestoreArrayRead(diagonals[0], &of_prior));
  PetscCall(VecDestroyVecs(2, &diagonals));
  SarpAllreduce(MPI_IN_PLACE, &found, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)laplace));
  *dwarf = (PetscBool)found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares the sum with its terms on draws of the reference, in the norm of its covariance. */
static PetscErrorCode MeasureError(SarpLaplace laplace, Vec draw, Vec error, Vec work, PetscReal *mean_square)
{
  enum { DRAWS = 2 };
  struct _n_SarpNoise noise = SarpProbeNoise(11);
  PetscReal           square;

  PetscFunctionBegin;
  *mean_square = 0;
  for (int i = 0; i < DRAWS; i++) {
    PetscCall(SarpPCDrawReference(laplace->working_pc, &noise, 0.05, draw));
    PetscCall(SarpLinearApplyHessian(laplace->linear, draw, error));
    PetscCall(SarpTargetMult(laplace->target, draw, work));
    PetscCall(VecAXPY(error, 1, work));
    PetscCall(SarpTargetMult(laplace->working, draw, work));
    PetscCall(VecAXPY(error, -1, work));
    PetscCall(SarpPCSolve(laplace->working_pc, error, 0.01, work));
    PetscCall(VecDot(error, work, &square));
    *mean_square += fabs(square) / DRAWS;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLinearCheckRounding(SarpLaplace laplace)
{
  PetscBool dwarf;
  PetscReal mean_square = 0;
  Vec      *work;

  PetscFunctionBegin;
  PetscCall(SarpLinearDataDwarfPrior(laplace, &dwarf));
  if (!dwarf || !laplace->linear->likelihood->F) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpLaplacePublish(laplace, laplace->b));
  PetscCall(VecDuplicateVecs(laplace->work, 3, &work));
  const PetscErrorCode code = MeasureError(laplace, work[0], work[1], work[2], &mean_square);
  PetscCall(VecDestroyVecs(3, &work));
  PetscCall(code);
  PetscCall(PetscInfo(laplace, "Rounding the sum changes the variances by a relative %g\n", sqrt(mean_square)));
  PetscCheck(mean_square <= TOLERANCE, PetscObjectComm((PetscObject)laplace), SARP_ERR_NOISE,
             "Rounding their sum changes the posterior's variance by %.2g%%", 100 * sqrt(mean_square));
  PetscFunctionReturn(PETSC_SUCCESS);
}
