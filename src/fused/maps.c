/* Products with a forward map. One from a grid to itself, such as a blur, has a stencil. So has its transpose, which is
   kept as a matrix of its own, since MatMultTranspose() scatters its sums and does not vectorise. */
#include "fused/stencil.h"

static PetscErrorCode HasStencil(Mat F, PetscBool *has_stencil)
{
  SarpStencil *stencil = NULL;

  PetscFunctionBegin;
  PetscCall(MatHasCongruentLayouts(F, has_stencil));
  if (*has_stencil) PetscCall(SarpMatGetStencil(F, &stencil));
  *has_stencil = (PetscBool)(stencil != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMapMult(Mat F, Vec x, Vec y)
{
  PetscBool has_stencil;

  PetscFunctionBegin;
  PetscCall(HasStencil(F, &has_stencil));
  PetscCall(has_stencil ? SarpMatMult(F, x, y) : MatMult(F, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMapMultTranspose(Mat F, Vec x, Vec y)
{
  SarpStencil *stencil;
  PetscBool    has_stencil, is_symmetric;

  PetscFunctionBegin;
  PetscCall(HasStencil(F, &has_stencil));
  if (!has_stencil) PetscFunctionReturn(SarpMatMultTranspose(F, x, y));
  PetscCall(SarpMatGetStencil(F, &stencil));
  if (!stencil->knows_transpose) {
    PetscCall(MatTranspose(F, MAT_INITIAL_MATRIX, &stencil->transpose));
    PetscCall(MatEqual(F, stencil->transpose, &is_symmetric));
    if (is_symmetric) PetscCall(MatDestroy(&stencil->transpose));
    stencil->knows_transpose = PETSC_TRUE;
  }
  PetscCall(SarpMatMult(stencil->transpose ? stencil->transpose : F, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
