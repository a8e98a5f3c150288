/* Gives a bundle to a shell that can multiply a dense matrix, as the columns of one. */
#include "fused/bundle.h"

static const char key[] = "SarpBlocks";

typedef struct {
  Mat in, out;
} Blocks;

/* MatMatMult() would also take any other shell, a column at a time. */
PetscErrorCode SarpShellTakesBlocks(Mat A, PetscBool *takes)
{
  PetscErrorCode (*product)(Mat) = NULL;
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)A), &ranks));
  PetscCall(PetscObjectQueryFunction((PetscObject)A,
                                     ranks == 1 ? "MatProductSetFromOptions_shell_seqdense_C"
                                                : "MatProductSetFromOptions_shell_mpidense_C",
                                     &product));
  *takes = (PetscBool)(product != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *argument)
{
  Blocks *blocks = SarpContainerPointer(argument);

  PetscFunctionBegin;
  PetscCall(MatDestroy(&blocks->out));
  PetscCall(MatDestroy(&blocks->in));
  PetscCall(PetscFree(blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Move(int lanes, Mat block, Vec bundle, PetscBool to_block)
{
  PetscScalar *dense, *values, *columns[SARP_MOST_LANES];
  PetscInt     rows, stride;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(block, &rows, NULL));
  PetscCall(MatDenseGetLDA(block, &stride));
  PetscCall(MatDenseGetArray(block, &dense));
  PetscCall(VecGetArray(bundle, &values));
  for (int lane = 0; lane < lanes; lane++) columns[lane] = rows ? dense + (size_t)lane * stride : NULL;
  if (to_block) SarpDeinterleave(lanes, lanes, rows, values, columns);
  else SarpInterleave(lanes, rows, (const PetscReal *const *)columns, values);
  PetscCall(VecRestoreArray(bundle, &values));
  PetscCall(MatDenseRestoreArray(block, &dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The blocks are kept with y, which so serves one A alone. They hold a reference to A, and could not be kept with it.
 */
PetscErrorCode SarpShellMultBundle(Mat A, int lanes, Vec x, Vec y)
{
  Blocks  *blocks;
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(SarpQueryPointer((PetscObject)y, key, &blocks));
  if (!blocks) {
    PetscCall(PetscNew(&blocks));
    PetscCall(SarpComposePointer((PetscObject)y, key, blocks, Destroy));
  }
  Mat *in = &blocks->in, *out = &blocks->out;
  if (!*in) {
    PetscCall(MatGetLocalSize(A, &rows, NULL));
    PetscCall(MatCreateDense(PetscObjectComm((PetscObject)A), rows, PETSC_DECIDE, PETSC_DETERMINE, lanes, NULL, in));
    PetscCall(MatAssemblyBegin(*in, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(*in, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(Move(lanes, *in, x, PETSC_TRUE));
  PetscCall(MatMatMult(A, *in, *out ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX, PETSC_DEFAULT, out));
  PetscCall(Move(lanes, *out, y, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
