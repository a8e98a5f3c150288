/* The assembled sum: a linear map's F'WF is added to the entries of A, and V is built for that matrix. */
#include "model/reference/linear.h"

/* The sum of the squares of the rows' lengths, which bounds the non-zeros of F'F. */
static PetscErrorCode CountPairs(Mat F, PetscReal *pairs)
{
  PetscInt first, end, length;

  PetscFunctionBegin;
  *pairs = 0;
  PetscCall(MatGetOwnershipRange(F, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    PetscCall(MatGetRow(F, row, &length, NULL, NULL));
    *pairs += (PetscReal)length * length;
    PetscCall(MatRestoreRow(F, row, &length, NULL, NULL));
  }
  SarpAllreduce(MPI_IN_PLACE, pairs, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLinearIsSparse(Mat A, Mat F, PetscBool *sparse)
{
  PetscReal pairs, A_work, F_work;
  PetscInt  order;

  PetscFunctionBegin;
  PetscCall(SarpMatHasEntries(A, sparse));
  if (!F || !*sparse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)F, sparse, MATSEQAIJ, MATMPIAIJ, MATSEQDENSE, MATMPIDENSE, ""));
  if (!*sparse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CountPairs(F, &pairs));
  PetscCall(MatGetSize(A, &order, NULL));
  PetscCall(SarpMatGetWork(A, &A_work));
  PetscCall(SarpMatGetWork(F, &F_work));
  *sparse = (PetscBool)(fmin(pairs, (PetscReal)order * order) <= 8 * (A_work + F_work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(SarpLaplace laplace)
{
  SarpLinearTerm *term = laplace->linear;
  Mat             F, weighted, H;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&laplace->P));
  PetscCall(SarpMatCopyAsAIJ(laplace->target->A, &laplace->A));
  if (!term->likelihood->F) {
    PetscCall(MatDiagonalSet(laplace->A, term->quadratic.curvature, ADD_VALUES));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatConvert(term->likelihood->F, MATAIJ, MAT_INITIAL_MATRIX, &F));
  PetscCall(MatTranspose(F, MAT_INITIAL_MATRIX, &weighted));
  PetscCall(MatDiagonalScale(weighted, NULL, term->quadratic.curvature));
  PetscCall(MatMatMult(weighted, F, MAT_INITIAL_MATRIX, 2, &H));
  PetscCall(MatAXPY(laplace->A, 1, H, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&H));
  PetscCall(MatDestroy(&weighted));
  PetscCall(MatDestroy(&F));
  PetscCall(SarpLinearCheckRounding(laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SarpFormOps SarpAssembledSum = {.name    = "assembled sum",
                                      .create  = SarpLinearCreate,
                                      .prepare = SarpLinearPrepare,
                                      .fit     = SarpLinearFit,
                                      .update  = SarpLinearUpdate,
                                      .sum     = Assemble,
                                      .destroy = SarpLinearDestroy};
