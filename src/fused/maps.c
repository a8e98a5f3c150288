/* Products with a forward map. One from a grid to itself, such as a blur, has a stencil. So has its transpose, which is
   kept as a matrix of its own, since MatMultTranspose() scatters its sums and does not vectorise. */
#include "fused/stencil.h"

PetscErrorCode SarpMapMult(Mat F, Vec x, Vec y)
{
  PetscBool is_square;

  PetscFunctionBegin;
  PetscCall(MatHasCongruentLayouts(F, &is_square));
  PetscCall(is_square ? SarpMatMult(F, x, y) : MatMult(F, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMapMultTranspose(Mat F, Vec x, Vec y)
{
  SarpStencil *stencil = NULL;
  PetscBool    is_square, is_symmetric;

  PetscFunctionBegin;
  PetscCall(MatHasCongruentLayouts(F, &is_square));
  if (is_square) PetscCall(SarpMatGetStencil(F, &stencil));
  if (!stencil) PetscFunctionReturn(SarpMatMultTranspose(F, x, y));
  if (!stencil->knows_transpose) {
    PetscCall(MatTranspose(F, MAT_INITIAL_MATRIX, &stencil->transpose));
    PetscCall(SarpMatEqual(F, stencil->transpose, &is_symmetric));
    if (is_symmetric) PetscCall(MatDestroy(&stencil->transpose));
    stencil->knows_transpose = PETSC_TRUE;
  }
  PetscCall(SarpMatMult(stencil->transpose ? stencil->transpose : F, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
