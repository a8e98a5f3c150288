/* A DMDA's blocks and a mesh's parts are gathered into slabs first: parallel file systems crawl through small writes.
 */
#include "io/write/slab.h"
#include "sys/ordering.h"

PetscErrorCode SarpSlabCreate(Vec like, SarpSlab *slab)
{
  MPI_Comm     comm = PetscObjectComm((PetscObject)like);
  SarpOrdering ordering;
  PetscInt     dimension, runs, start, *indices;
  IS           from, to;

  PetscFunctionBegin;
  PetscCall(VecGetSize(like, &dimension));
  PetscCall(SarpVecGetOrdering(like, &ordering));
  *slab = (SarpSlab){.dimension = dimension, .start = ordering.first, .length = ordering.length};
  SarpAllreduce(&ordering.runs, &runs, 1, MPIU_INT, MPI_MAX, comm);
  if (runs <= 1) PetscFunctionReturn(PETSC_SUCCESS);
  slab->length = ordering.runs * ordering.length;
  PetscCall(VecCreateMPI(comm, slab->length, dimension, &slab->natural));
  PetscCall(VecGetOwnershipRange(like, &start, NULL));
  slab->start = start;
  PetscCall(PetscMalloc1(slab->length, &indices));
  for (PetscInt i = 0; i < slab->length; i++) indices[i] = (PetscInt)SarpOrderingIndex(&ordering, i);
  PetscCall(ISCreateStride(comm, slab->length, start, 1, &from));
  PetscCall(ISCreateGeneral(comm, slab->length, indices, PETSC_OWN_POINTER, &to));
  PetscCall(VecScatterCreate(like, from, slab->natural, to, &slab->scatter));
  PetscCall(ISDestroy(&from));
  PetscCall(ISDestroy(&to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSlabDestroy(SarpSlab *slab)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&slab->natural));
  PetscCall(VecScatterDestroy(&slab->scatter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSlabArrange(const SarpSlab *slab, Vec x, Vec *arranged)
{
  PetscFunctionBegin;
  *arranged = slab->natural ? slab->natural : x;
  if (!slab->natural) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecScatterBegin(slab->scatter, x, slab->natural, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(slab->scatter, x, slab->natural, INSERT_VALUES, SCATTER_FORWARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt64 RowOffset(const SarpSlab *slab, PetscInt64 offset, PetscInt row)
{
  return offset + (row * slab->dimension + slab->start) * (PetscInt64)sizeof(PetscScalar);
}

/* A rank that has whole rows moves them all at once. */
static PetscInt RowsAtOnce(const SarpSlab *slab, PetscInt rows)
{
  return slab->length == slab->dimension ? rows : 1;
}

void SarpSlabWriteRows(const SarpSlab *slab, SarpFile *file, PetscInt64 offset, PetscInt rows,
                       const PetscScalar values[])
{
  const PetscInt step = RowsAtOnce(slab, rows);

  for (PetscInt row = 0; slab->length && row < rows; row += step)
    SarpFileWrite(file, RowOffset(slab, offset, row), values + row * slab->length,
                  sizeof *values * step * slab->length);
}

void SarpSlabReadRows(const SarpSlab *slab, SarpFile *file, PetscInt64 offset, PetscInt rows, PetscScalar values[])
{
  const PetscInt step = RowsAtOnce(slab, rows);

  for (PetscInt row = 0; slab->length && row < rows; row += step)
    SarpFileRead(file, RowOffset(slab, offset, row), values + row * slab->length, sizeof *values * step * slab->length);
}

PetscErrorCode SarpSlabWrite(const SarpSlab *slab, SarpFile *file, PetscInt64 offset, Vec x)
{
  const PetscScalar *values;
  Vec                arranged;

  PetscFunctionBegin;
  PetscCall(SarpSlabArrange(slab, x, &arranged));
  PetscCall(VecGetArrayRead(arranged, &values));
  SarpSlabWriteRows(slab, file, offset, 1, values);
  PetscCall(VecRestoreArrayRead(arranged, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SarpConvertToCounts(PetscInt n, PetscScalar values[])
{
  for (PetscInt i = 0; i < n; i++) {
    const int64_t count = !(values[i] >= 0) ? -1 : values[i] < 0x1p63 ? (int64_t)values[i] : INT64_MAX;

    memcpy(&values[i], &count, sizeof count);
  }
}

PetscErrorCode SarpSlabWriteCounts(const SarpSlab *slab, SarpFile *file, PetscInt64 offset, Vec x)
{
  PetscScalar *values;
  PetscInt     n;
  Vec          copy;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &copy));
  PetscCall(VecCopy(x, copy));
  PetscCall(VecGetLocalSize(copy, &n));
  PetscCall(VecGetArray(copy, &values));
  SarpConvertToCounts(n, values);
  PetscCall(VecRestoreArray(copy, &values));
  PetscCall(SarpSlabWrite(slab, file, offset, copy));
  PetscCall(VecDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSlabRead(const SarpSlab *slab, SarpFile *file, PetscInt64 offset, Vec x)
{
  Vec          arranged = slab->natural ? slab->natural : x;
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(arranged, &values));
  SarpSlabReadRows(slab, file, offset, 1, values);
  PetscCall(VecRestoreArrayWrite(arranged, &values));
  if (!slab->natural) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecScatterBegin(slab->scatter, slab->natural, x, INSERT_VALUES, SCATTER_REVERSE));
  PetscCall(VecScatterEnd(slab->scatter, slab->natural, x, INSERT_VALUES, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
