/* The assembled sum: a linear map's F'WF is added to the entries of A, and V is built for that matrix. */
#include "model/reference/linear.h"

PetscErrorCode SarpMatAddHessian(Mat sum, Mat F, Vec curvature)
{
  Mat aij = NULL, weighted, H;

  PetscFunctionBegin;
  PetscCall(SarpMatGetAIJ(F, &aij));
  PetscCall(MatTranspose(aij, MAT_INITIAL_MATRIX, &weighted));
  PetscCall(MatDiagonalScale(weighted, NULL, curvature));
  PetscCall(MatMatMult(weighted, aij, MAT_INITIAL_MATRIX, 2, &H));
  PetscCall(MatAXPY(sum, 1, H, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&H));
  PetscCall(MatDestroy(&weighted));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(SarpLaplace laplace)
{
  Mat F         = laplace->linear->likelihood->F;
  Vec curvature = laplace->linear->quadratic.curvature;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&laplace->P));
  PetscCall(SarpMatCopyAsAIJ(laplace->target->A, &laplace->A));
  PetscCall(F ? SarpMatAddHessian(laplace->A, F, curvature) : MatDiagonalSet(laplace->A, curvature, ADD_VALUES));
  if (F) PetscCall(SarpLinearCheckRounding(laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SarpFormOps SarpAssembledSum = {.name    = "assembled sum",
                                      .create  = SarpLinearCreate,
                                      .prepare = SarpLinearPrepare,
                                      .fit     = SarpLinearFit,
                                      .update  = SarpLinearUpdate,
                                      .sum     = Assemble,
                                      .destroy = SarpLinearDestroy};
