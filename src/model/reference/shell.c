/* The shell sum: A + F'WF is applied term by term, and V is built with a diagonal in place of F'WF. */
#include "model/reference/linear.h"
#include "fused/stencil.h"

static PetscErrorCode MultiplySum(Mat sum, Vec x, Vec y)
{
  SarpLaplace laplace;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(sum, &laplace));
  SarpLinearTerm *term   = laplace->linear;
  const PetscReal common = term->likelihood->F ? term->common_curvature : 0;
  if (common > 0) {
    PetscCall(SarpMapMult(term->likelihood->F, x, term->z));
    PetscCall(SarpMapMultTranspose(term->likelihood->F, term->z, y));
  } else PetscCall(SarpLinearApplyHessian(term, x, y));
  PetscCall(SarpMatMultAYPX(laplace->target->A, x, common > 0 ? common : 1, y, laplace->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpShellSumSetOperator(SarpLaplace laplace)
{
  SarpLinearTerm *term = laplace->linear;
  PetscReal       A_work, F_work = 0, least, most;
  PetscInt        order;

  PetscFunctionBegin;
  if (!laplace->A) PetscCall(SarpMatCreateShell(laplace->work, MultiplySum, laplace, &laplace->A));
  PetscCall(PetscObjectStateIncrease((PetscObject)laplace->A));
  PetscCall(VecMin(term->quadratic.curvature, NULL, &least));
  PetscCall(VecMax(term->quadratic.curvature, NULL, &most));
  term->common_curvature = least == most ? least : 0;
  PetscCall(SarpMatGetWork(laplace->target->A, &A_work));
  if (term->likelihood->F) PetscCall(SarpMatGetWork(term->likelihood->F, &F_work));
  PetscCall(MatGetSize(laplace->A, &order, NULL));
  PetscCall(SarpMatSetWork(laplace->A, A_work + 2 * F_work + 2 * SARP_PASS_WORK * order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A diagonal like H. Row sums are right for smooth vectors, which matter most. They can cancel where F has entries of
   both signs, and mean nothing in mixed units. So H's own diagonal, the variance of F' W^(1/2) xi, replaces those that
   fall far below it, or above what a row of equal entries would give. */
static PetscErrorCode Lump(SarpLaplace laplace, Vec lumped)
{
  enum { PROBES = 16 };
  struct _n_SarpNoise noise = SarpProbeNoise(3);
  SarpLinearTerm     *term  = laplace->linear;
  Vec                 variance;
  PetscReal          *sums;
  const PetscReal    *diagonal;
  PetscInt            n, order;

  PetscFunctionBegin;
  PetscCall(VecSet(laplace->work, 1));
  PetscCall(SarpLinearApplyHessian(term, laplace->work, lumped));
  if (!term->likelihood->F) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(lumped, &variance));
  PetscCall(VecZeroEntries(variance));
  PetscCall(VecCopy(term->quadratic.curvature, term->slopes));
  PetscCall(VecSqrtAbs(term->slopes));
  for (int probe = 0; probe < PROBES; probe++) {
    PetscCall(SarpNoiseFill(&noise, term->z));
    PetscCall(VecPointwiseMult(term->z, term->z, term->slopes));
    PetscCall(SarpMapMultTranspose(term->likelihood->F, term->z, laplace->work));
    PetscCall(VecPointwiseMult(laplace->work, laplace->work, laplace->work));
    PetscCall(VecAXPY(variance, 1.0 / PROBES, laplace->work));
  }
  PetscCall(VecGetLocalSize(lumped, &n));
  PetscCall(VecGetSize(lumped, &order));
  PetscCall(VecGetArray(lumped, &sums));
  PetscCall(VecGetArrayRead(variance, &diagonal));
  for (PetscInt i = 0; i < n; i++)
    if (sums[i] < diagonal[i] / 3 || sums[i] > 3.0 * order * diagonal[i]) sums[i] = diagonal[i];
  PetscCall(VecRestoreArrayRead(variance, &diagonal));
  PetscCall(VecRestoreArray(lumped, &sums));
  PetscCall(VecDestroy(&variance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without entries, A is pictured as its diagonal, or else as its mean eigenvalue times I. */
static PetscErrorCode PictureShell(SarpLaplace laplace, Vec diagonal)
{
  struct _n_SarpNoise noise = SarpProbeNoise(4);
  PetscReal           energy, square;
  PetscBool           has_diagonal;
  PetscInt            n, order;
  Vec                 product;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(diagonal, &product));
  PetscCall(SarpMatHasDiagonal(laplace->target->A, &has_diagonal));
  if (has_diagonal) {
    PetscCall(MatGetDiagonal(laplace->target->A, product));
  } else {
    PetscCall(SarpNoiseFill(&noise, laplace->work));
    PetscCall(SarpTargetMult(laplace->target, laplace->work, product));
    PetscCall(VecDot(laplace->work, product, &energy));
    PetscCall(VecDot(laplace->work, laplace->work, &square));
    PetscCall(VecSet(product, SarpRoundCoarsely(fabs(energy) / square)));
  }
  PetscCall(VecAXPY(diagonal, 1, product));
  PetscCall(VecDestroy(&product));
  PetscCall(VecGetLocalSize(diagonal, &n));
  PetscCall(VecGetSize(diagonal, &order));
  PetscCall(MatDestroy(&laplace->P));
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)diagonal), n, n, order, order, 1, NULL, 0, NULL, &laplace->P));
  PetscCall(MatDiagonalSet(laplace->P, diagonal, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sum(SarpLaplace laplace)
{
  Mat       P = laplace->target->P ? laplace->target->P : laplace->target->A;
  PetscBool has_entries;
  Vec       lumped;

  PetscFunctionBegin;
  PetscCall(SarpShellSumSetOperator(laplace));
  PetscCall(VecDuplicate(laplace->work, &lumped));
  PetscCall(Lump(laplace, lumped));
  PetscCall(SarpMatHasEntries(P, &has_entries));
  if (has_entries) {
    PetscCall(SarpMatCopyAsAIJ(P, &laplace->P));
    PetscCall(MatDiagonalSet(laplace->P, lumped, ADD_VALUES));
  } else PetscCall(PictureShell(laplace, lumped));
  PetscCall(VecDestroy(&lumped));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SarpFormOps SarpShellSum = {.name    = "shell sum",
                                  .create  = SarpLinearCreate,
                                  .prepare = SarpLinearPrepare,
                                  .fit     = SarpLinearFit,
                                  .update  = SarpLinearUpdate,
                                  .sum     = Sum,
                                  .destroy = SarpLinearDestroy};
