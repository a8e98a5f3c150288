/* The matrix of -grid. Its rows are in natural order on any number of ranks, as those of a file are; a DMDA's are not.
 */
#include "cli/cli.h"
#include "sys/memory.h"

enum { LONGEST_ROW = 7, WORK_VECTORS = 20 };

/* The row's columns in ascending order, and how many there are. */
static PetscInt Stencil(const SarpSettings *settings, PetscInt row, PetscInt columns[LONGEST_ROW])
{
  const PetscInt *sizes = settings->grid;
  PetscInt        strides[3], places[3], count = 0;

  for (PetscInt axis = 0, rest = row; axis < settings->dimensions; rest /= sizes[axis++]) {
    strides[axis] = axis ? strides[axis - 1] * sizes[axis - 1] : 1;
    places[axis]  = rest % sizes[axis];
  }
  for (PetscInt axis = settings->dimensions - 1; axis >= 0; axis--)
    if (places[axis] > 0) columns[count++] = row - strides[axis];
  columns[count++] = row;
  for (PetscInt axis = 0; axis < settings->dimensions; axis++)
    if (places[axis] < sizes[axis] - 1) columns[count++] = row + strides[axis];
  return count;
}

PetscErrorCode SarpCountGridNodes(MPI_Comm comm, const SarpSettings *settings, PetscInt *rows)
{
  const double row_length = 2 * (double)settings->dimensions + 1;
  double       nodes      = 1, memory;
  PetscMPIInt  ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(SarpMemoryGetLimit(comm, &memory));
  for (PetscInt axis = 0; axis < settings->dimensions; axis++) nodes *= (double)settings->grid[axis];
  PetscCheck(fmax(nodes, row_length * ceil(nodes / ranks)) < (double)PETSC_INT_MAX, comm, PETSC_ERR_USER_INPUT,
             "Option -grid: %.4g nodes are too many for this PETSc's %d-bit indices", nodes, 8 * (int)sizeof(PetscInt));
  const double bytes =
      nodes * (row_length * (sizeof(PetscInt) + sizeof(PetscScalar)) + WORK_VECTORS * sizeof(PetscScalar));
  PetscCheck(bytes <= memory, comm, PETSC_ERR_USER_INPUT,
             "Option -grid: %.4g nodes need about %.3g GB of memory, and there are %.3g", nodes, bytes / 1e9,
             memory / 1e9);
  *rows = (PetscInt)nodes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Preallocate(const SarpSettings *settings, PetscInt first, PetscInt end, Mat A)
{
  PetscInt *own, *other, columns[LONGEST_ROW];

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(end - first, &own, end - first, &other));
  for (PetscInt row = first; row < end; row++)
    for (PetscInt k = Stencil(settings, row, columns) - 1; k >= 0; k--)
      (columns[k] >= first && columns[k] < end ? own : other)[row - first]++;
  PetscCall(MatXAIJSetPreallocation(A, 1, own, other, NULL, NULL));
  PetscCall(PetscFree2(own, other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCreateGridMatrix(MPI_Comm comm, const SarpSettings *settings, Mat *A)
{
  PetscInt    rows = 0, local_rows = PETSC_DECIDE, end, columns[LONGEST_ROW];
  PetscScalar values[LONGEST_ROW];

  PetscFunctionBegin;
  PetscCall(SarpCountGridNodes(comm, settings, &rows));
  PetscCall(PetscSplitOwnership(comm, &local_rows, &rows));
  PetscCallMPI(MPI_Scan(&local_rows, &end, 1, MPIU_INT, MPI_SUM, comm));
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetSizes(*A, local_rows, local_rows, rows, rows));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(Preallocate(settings, end - local_rows, end, *A));
  for (PetscInt row = end - local_rows; row < end; row++) {
    const PetscInt count = Stencil(settings, row, columns);

    for (PetscInt k = 0; k < count; k++)
      values[k] = settings->scale * (columns[k] == row ? (PetscReal)(count - 1) + settings->shift : -1);
    PetscCall(MatSetValues(*A, 1, &row, count, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
