/* Recursive coordinate bisection. PETSc's partitioners want the graph of the cells, which takes a mesh with faces, or
   else links each tetrahedron to some seventy others. */
#include "mesh/mesh.h"

typedef struct {
  PetscReal center[3], key;
  PetscInt  number;
} Cell;

static PetscErrorCode NoteCenter(const SarpCell *cell, void *cells)
{
  Cell *entry = (Cell *)cells + cell->point;

  entry->number = cell->point;
  for (PetscInt i = 0; i < cell->corners; i++)
    for (int axis = 0; axis < 3; axis++) entry->center[axis] += cell->positions[i][axis] / cell->corners;
  return PETSC_SUCCESS;
}

static int WidestAxis(PetscInt count, const Cell cells[])
{
  PetscReal widths[3];
  int       widest = 0;

  for (int axis = 0; axis < 3; axis++) {
    PetscReal lower = INFINITY, upper = -INFINITY;

    for (PetscInt i = 0; i < count; i++) {
      lower = fmin(lower, cells[i].center[axis]);
      upper = fmax(upper, cells[i].center[axis]);
    }
    widths[axis] = upper - lower;
    if (widths[axis] > widths[widest]) widest = axis;
  }
  return widest;
}

static int Compare(const void *first, const void *second)
{
  const Cell *a = first, *b = second;

  return a->key != b->key ? (a->key > b->key) - (a->key < b->key) : (a->number > b->number) - (a->number < b->number);
}

/* Sorts the cells by part, and within one by number. */
static void Bisect(PetscInt count, Cell cells[], PetscInt parts, PetscInt sizes[])
{
  const PetscInt left_parts = parts / 2, left = (PetscInt)((PetscInt64)count * left_parts / parts);
  const int      axis = WidestAxis(count, cells);

  for (PetscInt i = 0; i < count; i++) cells[i].key = parts > 1 ? cells[i].center[axis] : 0;
  qsort(cells, (size_t)count, sizeof *cells, Compare);
  sizes[0] = count;
  if (parts == 1) return;
  Bisect(left, cells, left_parts, sizes);
  Bisect(count - left, cells + left, parts - left_parts, sizes + left_parts);
}

static PetscErrorCode SetPartition(DM mesh, PetscMPIInt ranks)
{
  PetscPartitioner partitioner;
  PetscInt         count, *numbers, *sizes;
  Cell            *cells;

  PetscFunctionBegin;
  PetscCall(DMPlexGetHeightStratum(mesh, 0, NULL, &count));
  PetscCall(PetscCalloc3(count, &cells, count, &numbers, ranks, &sizes));
  PetscCall(SarpMeshVisitCells(mesh, NoteCenter, cells));
  if (count) Bisect(count, cells, ranks, sizes);
  for (PetscInt i = 0; i < count; i++) numbers[i] = cells[i].number;
  PetscCall(DMPlexGetPartitioner(mesh, &partitioner));
  PetscCall(PetscPartitionerSetType(partitioner, PETSCPARTITIONERSHELL));
  PetscCall(PetscPartitionerShellSetPartition(partitioner, ranks, sizes, numbers));
  PetscCall(PetscFree3(cells, numbers, sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMeshDistribute(DM *mesh)
{
  PetscMPIInt ranks;
  PetscSF     migration;
  DM          spread;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)*mesh), &ranks));
  if (ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetPartition(*mesh, ranks));
  PetscCall(DMPlexDistribute(*mesh, 0, &migration, &spread));
  PetscCall(SarpMeshSetMigration(spread, migration));
  PetscCall(PetscSFDestroy(&migration));
  PetscCall(DMDestroy(mesh));
  *mesh = spread;
  PetscFunctionReturn(PETSC_SUCCESS);
}
