/* The split sum, for a map with a few dense rows, such as a total or a soft constraint. A is the shell sum. V is built
   from P, which has the other rows' share of F'WF assembled, and from the dense rows as a low-rank term. */
#include "model/reference/linear.h"

/* Column j is row dense[j] of W^1/2 F. */
static PetscErrorCode CreateTerm(SarpLaplace laplace, PetscInt count, const PetscInt dense[], Mat *U)
{
  SarpLinearTerm *term = laplace->linear;
  PetscInt        n, order;
  Vec             column;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(laplace->work, &n));
  PetscCall(VecGetSize(laplace->work, &order));
  PetscCall(MatCreateDense(PetscObjectComm((PetscObject)laplace), n, PETSC_DECIDE, order, count, NULL, U));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(VecZeroEntries(term->z));
    PetscCall(VecSetValue(term->z, dense[j], 1, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(term->z));
    PetscCall(VecAssemblyEnd(term->z));
    PetscCall(VecPointwiseMult(term->z, term->z, term->quadratic.curvature));
    PetscCall(VecSqrtAbs(term->z));
    PetscCall(MatDenseGetColumnVecWrite(*U, j, &column));
    PetscCall(SarpMatMultTranspose(term->likelihood->F, term->z, column));
    PetscCall(MatDenseRestoreColumnVecWrite(*U, j, &column));
  }
  PetscCall(MatAssemblyBegin(*U, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*U, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sum(SarpLaplace laplace)
{
  SarpTarget target = laplace->target;
  Mat        F      = laplace->linear->likelihood->F, sparse, U;
  PetscInt   count, dense[SARP_MOST_DENSE];

  PetscFunctionBegin;
  PetscCall(SarpShellSumSetOperator(laplace));
  PetscCall(SarpPlanFindDenseRows(target->A, F, &count, dense));
  PetscCall(SarpMatCopyAsAIJ(target->A, &laplace->P));
  PetscCall(SarpMatCopyWithout(F, count, dense, PETSC_FALSE, &sparse));
  PetscCall(SarpMatAddHessian(laplace->P, sparse, laplace->linear->quadratic.curvature));
  PetscCall(MatDestroy(&sparse));
  PetscCall(CreateTerm(laplace, count, dense, &U));
  PetscCall(SarpMatSetLowRankTerm(laplace->P, U));
  PetscCall(MatDestroy(&U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SarpFormOps SarpSplitSum = {.name    = "sum with dense rows split off",
                                  .create  = SarpLinearCreate,
                                  .prepare = SarpLinearPrepare,
                                  .fit     = SarpLinearFit,
                                  .update  = SarpLinearUpdate,
                                  .sum     = Sum,
                                  .destroy = SarpLinearDestroy};
