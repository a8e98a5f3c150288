/* L'MR + S, which carries a precision or a forward map from the field to the state. */
#include "prior/extension.h"

/* MATCOMPOSITE would do for products, but it has no diagonal, and claims a transpose that M may lack. */
typedef struct {
  Mat L, M, R, S;
  Vec in, out; /* of M */
} Product;

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  Product *product;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &product));
  PetscCall(MatMult(product->R, x, product->in));
  PetscCall(MatMult(product->M, product->in, product->L ? product->out : y));
  if (product->L) PetscCall(MatMultTranspose(product->L, product->out, y));
  if (product->S) PetscCall(MatMultAdd(product->S, x, y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyTranspose(Mat shell, Vec x, Vec y)
{
  Product *product;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &product));
  PetscCall(SarpMatMultTranspose(product->M, x, product->in));
  PetscCall(MatMultTranspose(product->R, product->in, y));
  if (product->S) PetscCall(MatMultTransposeAdd(product->S, x, y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shell has no constraint, so R only selects entries. */
static PetscErrorCode GetDiagonal(Mat shell, Vec diagonal)
{
  Product *product;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &product));
  PetscCall(MatGetDiagonal(product->M, product->in));
  PetscCall(product->S ? MatGetDiagonal(product->S, diagonal) : VecZeroEntries(diagonal));
  PetscCall(MatMultTransposeAdd(product->R, product->in, diagonal, diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Mat shell)
{
  Product *product;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &product));
  PetscCall(MatDestroy(&product->L));
  PetscCall(MatDestroy(&product->M));
  PetscCall(MatDestroy(&product->R));
  PetscCall(MatDestroy(&product->S));
  PetscCall(VecDestroy(&product->in));
  PetscCall(VecDestroy(&product->out));
  PetscCall(PetscFree(product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateShell(Mat L, Mat M, Mat R, Mat S, Mat *shell)
{
  Product  *product;
  PetscInt  rows, columns;
  PetscBool has_more;
  PetscReal work[3] = {0};

  PetscFunctionBegin;
  PetscCall(PetscNew(&product));
  PetscCall(SarpHold(&product->L, L));
  PetscCall(SarpHold(&product->M, M));
  PetscCall(SarpHold(&product->R, R));
  PetscCall(SarpHold(&product->S, S));
  PetscCall(MatCreateVecs(M, &product->in, &product->out));
  PetscCall(MatGetLocalSize(M, &rows, NULL));
  PetscCall(MatGetLocalSize(R, NULL, &columns));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)M), L ? columns : rows, columns, PETSC_DETERMINE,
                           PETSC_DETERMINE, product, shell));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT, SarpShellOperation(Multiply)));
  PetscCall(MatShellSetOperation(*shell, MATOP_DESTROY, SarpShellOperation(Destroy)));
  PetscCall(L ? SarpMatHasDiagonal(M, &has_more) : MatHasOperation(M, MATOP_MULT_TRANSPOSE, &has_more));
  if (has_more && L) PetscCall(MatShellSetOperation(*shell, MATOP_GET_DIAGONAL, SarpShellOperation(GetDiagonal)));
  if (has_more && !L)
    PetscCall(MatShellSetOperation(*shell, MATOP_MULT_TRANSPOSE, SarpShellOperation(MultiplyTranspose)));
  PetscCall(SarpMatGetWork(M, &work[0]));
  PetscCall(SarpMatGetWork(R, &work[1]));
  if (S) PetscCall(SarpMatGetWork(S, &work[2]));
  PetscCall(SarpMatSetWork(*shell, work[0] + work[1] + work[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyFromLeft(Mat left, Mat *M)
{
  Mat product;

  PetscFunctionBegin;
  PetscCall(MatMatMult(left, *M, MAT_INITIAL_MATRIX, 2, &product));
  PetscCall(MatProductClear(product));
  PetscCall(MatDestroy(M));
  *M = product;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMatCreateProduct(Mat L, Mat M, Mat R, Mat S, Mat *product)
{
  PetscBool has_entries = PETSC_TRUE;
  Mat       left        = NULL;

  PetscFunctionBegin;
  if (M) PetscCall(SarpMatConvertsToAIJ(M, &has_entries));
  if (!has_entries) PetscFunctionReturn(CreateShell(L, M, R, S, product));
  PetscCall(MatDuplicate(R, MAT_COPY_VALUES, product));
  if (M) PetscCall(SarpMatGetAIJ(M, &left));
  if (M) PetscCall(MultiplyFromLeft(left, product));
  PetscCall(MatDestroy(&left));
  if (L) PetscCall(MatTranspose(L, MAT_INITIAL_MATRIX, &left));
  if (L) PetscCall(MultiplyFromLeft(left, product));
  PetscCall(MatDestroy(&left));
  if (S) PetscCall(MatAXPY(*product, 1, S, DIFFERENT_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}
