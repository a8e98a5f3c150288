/* Prints what the readers make of each source, for test_formats.py: show matrix|graph|columns|observations SOURCE...
   Each gives one line: "error" and the message, or the sizes, any names, and the values row by row. */
#include "sys/sys.h"
#include <sarpio.h>

/* Each rank has the entries of its rows, and zero elsewhere. */
static PetscErrorCode PrintValues(MPI_Comm comm, PetscInt rows, PetscInt columns, PetscScalar values[])
{
  PetscFunctionBegin;
  SarpAllreduce(MPI_IN_PLACE, values, (int)(rows * columns), MPIU_SCALAR, MPIU_SUM, comm);
  PetscCall(PetscPrintf(comm, "%" PetscInt_FMT " %" PetscInt_FMT, rows, columns));
  for (PetscInt k = 0; k < rows * columns; k++) PetscCall(PetscPrintf(comm, " %.16e", values[k]));
  PetscCall(PetscPrintf(comm, "\n"));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShowMatrix(MPI_Comm comm, PetscBool is_graph, const char source[])
{
  PetscInt     rows, columns, first, end;
  PetscScalar *values;
  Mat          A;

  PetscFunctionBegin;
  PetscCall((is_graph ? SarpReadGraph : SarpReadMatrix)(comm, source, &A));
  PetscCall(MatGetSize(A, &rows, &columns));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(PetscCalloc1(rows * columns, &values));
  for (PetscInt k = first * columns; k < end * columns; k++)
    PetscCall(MatGetValue(A, k / columns, k % columns, &values[k]));
  PetscCall(MatDestroy(&A));
  PetscCall(PrintValues(comm, rows, columns, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShowColumns(MPI_Comm comm, PetscBool are_observations, const char source[])
{
  PetscInt     rows, count = 1, first, end;
  PetscScalar *values;
  Vec         *columns, y;

  PetscFunctionBegin;
  if (are_observations) {
    PetscCall(SarpReadObservations(comm, source, PETSC_DECIDE, &y));
    PetscCall(PetscMalloc1(1, &columns));
    columns[0] = y;
  } else PetscCall(SarpReadColumns(comm, source, &count, &columns));
  PetscCall(VecGetSize(columns[0], &rows));
  PetscCall(VecGetOwnershipRange(columns[0], &first, &end));
  PetscCall(PetscCalloc1(rows * count, &values));
  for (PetscInt j = 0; j < count; j++) {
    if (!are_observations) PetscCall(PetscPrintf(comm, "%s|", ((PetscObject)columns[j])->name));
    for (PetscInt i = first; i < end; i++) PetscCall(VecGetValues(columns[j], 1, &i, &values[i * count + j]));
  }
  PetscCall(VecDestroyVecs(count, &columns));
  PetscCall(PrintValues(comm, rows, count, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  int status = 0;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (int i = 2; i < argc; i++) {
    const char      kind = argv[1][0];
    SarpCaughtError caught;

    PetscCall(SarpCatchBegin(&caught));
    const PetscErrorCode code = kind == 'm' || kind == 'g'
                                    ? ShowMatrix(PETSC_COMM_WORLD, (PetscBool)(kind == 'g'), argv[i])
                                    : ShowColumns(PETSC_COMM_WORLD, (PetscBool)(kind == 'o'), argv[i]);
    PetscCall(SarpCatchEnd(&caught));
    if (code) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "error %s\n", caught.message));
    if (code && argc == 3) status = 2;
  }
  PetscCall(PetscFinalize());
  return status;
}
