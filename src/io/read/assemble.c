/* The public readers: from each rank's share of the entries to a Mat or a Vec. */
#include "io/read/assemble.h"
#include "io/read/share.h"
#include <sarpio.h>

/* A rank's rows in compressed form. */
typedef struct {
  PetscInt    *starts, *columns;
  PetscScalar *values;
} Rows;

static PetscErrorCode CheckSum(const char source[], const SarpEntry *entry, PetscScalar sum)
{
  PetscFunctionBegin;
  PetscCheck(!isinf(sum), PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED,
             "%s: the sum of repeated entries in row %" PetscInt_FMT " overflows", source, entry->row + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A counting sort, which also gives a square matrix a zero on each row's diagonal, so that MatShift() finds room. */
static PetscErrorCode SortByRow(const char path[], SarpShare *share, PetscInt starts[])
{
  const bool   square = share->shape.rows == share->shape.columns;
  const size_t count  = share->count + (square ? (size_t)share->local_rows : 0);

  PetscFunctionBegin;
  PetscCheck(count < (size_t)PETSC_INT_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "%s: %zu entries on one rank are too many for this PETSc's indices; use more ranks", path, count);
  SarpEntry *sorted = calloc(count + 1, sizeof *sorted);
  PetscCheck(sorted, PETSC_COMM_SELF, PETSC_ERR_SUP, "%s: too large for the memory", path);
  for (size_t k = 0; k < share->count; k++) starts[share->entries[k].row - share->first_row]++;
  for (PetscInt i = 0, end = 0; i <= share->local_rows; i++)
    starts[i] = end += starts[i] + (square && i < share->local_rows);
  for (size_t k = share->count; k-- > 0;)
    sorted[--starts[share->entries[k].row - share->first_row]] = share->entries[k];
  for (PetscInt i = 0; square && i < share->local_rows; i++)
    sorted[--starts[i]] = (SarpEntry){share->first_row + i, share->first_row + i, 0};
  free(share->entries);
  share->entries = sorted;
  share->count   = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int CompareColumns(const void *a, const void *b)
{
  const PetscInt left = ((const SarpEntry *)a)->column, right = ((const SarpEntry *)b)->column;

  return (left > right) - (left < right);
}

/* Sorts each row and adds up its repeated entries. */
static PetscErrorCode Compress(const char path[], SarpShare *share, Rows *rows)
{
  PetscInt kept = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(share->local_rows + 1, &rows->starts));
  PetscCall(SortByRow(path, share, rows->starts));
  PetscCall(PetscMalloc2(share->count + 1, &rows->columns, share->count + 1, &rows->values));
  for (PetscInt i = 0; i < share->local_rows; i++) {
    SarpEntry *begin = share->entries + rows->starts[i], *end = share->entries + rows->starts[i + 1];

    qsort(begin, (size_t)(end - begin), sizeof *begin, CompareColumns);
    rows->starts[i] = kept;
    for (const SarpEntry *entry = begin; entry < end; entry++) {
      if (entry > begin && entry->column == entry[-1].column) {
        PetscCall(CheckSum(path, entry, rows->values[kept - 1] += entry->value));
      } else {
        rows->columns[kept]  = entry->column;
        rows->values[kept++] = entry->value;
      }
    }
  }
  rows->starts[share->local_rows] = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadRows(MPI_Comm comm, const SarpRequest *request, SarpShare *share, Rows *rows)
{
  PetscFunctionBegin;
  PetscCall(SarpShareRead(comm, request, share));
  SarpCallAgreed(comm, Compress(request->source, share, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMatrix(MPI_Comm comm, const SarpShare *share, const Rows *rows, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetSizes(*A, share->local_rows, PETSC_DECIDE, share->rows, (PetscInt)share->shape.columns));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(*A, rows->starts, rows->columns, rows->values));
  PetscCall(MatMPIAIJSetPreallocationCSR(*A, rows->starts, rows->columns, rows->values));
  /* The caller may add entries, as to any assembled matrix. */
  PetscCall(MatSetOption(*A, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpAssembleMatrix(MPI_Comm comm, const SarpRequest *request, Mat *A)
{
  SarpShare share = {0};
  Rows      rows  = {0};

  PetscFunctionBegin;
  *A                  = NULL;
  PetscErrorCode code = ReadRows(comm, request, &share, &rows);
  free(share.entries);
  if (!code) code = CreateMatrix(comm, &share, &rows, A);
  PetscCall(PetscFree(rows.starts));
  PetscCall(PetscFree2(rows.columns, rows.values));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpReadMatrix(MPI_Comm comm, const char source[], Mat *A)
{
  PetscFunctionBegin;
  PetscAssertPointer(source, 2);
  PetscAssertPointer(A, 3);
  PetscCall(SarpAssembleMatrix(comm, &(SarpRequest){.source = source, .content = SARP_CONTENT_MATRIX}, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddEntries(const char source[], const SarpShare *share, Vec x)
{
  PetscErrorCode code = PETSC_SUCCESS;
  PetscScalar   *values;

  PetscFunctionBegin;
  PetscCall(VecGetArray(x, &values));
  for (size_t k = 0; k < share->count && !code; k++) {
    const SarpEntry *entry = &share->entries[k];

    code = CheckSum(source, entry, values[entry->row - share->first_row] += entry->value);
  }
  PetscCall(VecRestoreArray(x, &values));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateVector(MPI_Comm comm, const char source[], const SarpShare *share, Vec *x)
{
  PetscFunctionBegin;
  PetscCall(VecCreate(comm, x));
  PetscCall(VecSetSizes(*x, share->local_rows, share->rows));
  PetscCall(VecSetType(*x, VECSTANDARD));
  SarpCallAgreed(comm, AddEntries(source, share, *x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpAssembleVector(MPI_Comm comm, const SarpRequest *request, SarpShape *shape, Vec *x)
{
  SarpShare share;

  PetscFunctionBegin;
  *x                  = NULL;
  PetscErrorCode code = SarpShareRead(comm, request, &share);
  if (!code) code = CreateVector(comm, request->source, &share, x);
  free(share.entries);
  if (code) PetscCall(VecDestroy(x));
  PetscCall(code);
  *shape = share.shape;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpReadVector(MPI_Comm comm, const char source[], Vec *x)
{
  SarpShape shape;

  PetscFunctionBegin;
  PetscAssertPointer(source, 2);
  PetscAssertPointer(x, 3);
  PetscCall(SarpAssembleVector(comm, &(SarpRequest){.source = source, .content = SARP_CONTENT_VECTOR}, &shape, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpReadObservations(MPI_Comm comm, const char source[], PetscInt count, Vec *y)
{
  SarpShape shape;

  PetscFunctionBegin;
  PetscAssertPointer(source, 2);
  PetscAssertPointer(y, 4);
  PetscCall(SarpAssembleVector(comm, &(SarpRequest){source, SARP_CONTENT_VECTOR, true, count, NULL}, &shape, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpReadImage(MPI_Comm comm, const char path[], PetscInt *width, PetscInt *height, Vec *x)
{
  SarpShape shape;

  PetscFunctionBegin;
  PetscAssertPointer(path, 2);
  PetscAssertPointer(width, 3);
  PetscAssertPointer(height, 4);
  PetscAssertPointer(x, 5);
  PetscCall(SarpAssembleVector(comm, &(SarpRequest){.source = path, .content = SARP_CONTENT_IMAGE}, &shape, x));
  *width  = (PetscInt)shape.columns;
  *height = (PetscInt)shape.rows;
  PetscFunctionReturn(PETSC_SUCCESS);
}
