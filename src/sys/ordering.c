/* The natural order of a vector's entries. DMDAGetAO() would store an index for each, on every rank. */
#include "sys/ordering.h"
#include <petscdmda.h>

static const char key[] = "SarpOrdering";

PetscErrorCode SarpDMSetOrdering(DM dm, IS natural)
{
  return PetscObjectCompose((PetscObject)dm, key, (PetscObject)natural);
}

/* A general IS lends its own array, which so outlasts the loan. */
static PetscErrorCode UseIndices(DM dm, SarpOrdering *ordering)
{
  const PetscInt *indices;
  PetscInt        count   = 0;
  IS              natural = NULL;

  PetscFunctionBegin;
  if (dm) PetscCall(PetscObjectQuery((PetscObject)dm, key, (PetscObject *)&natural));
  if (natural) PetscCall(ISGetLocalSize(natural, &count));
  if (count == 0 || count != ordering->length) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ISGetIndices(natural, &indices));
  *ordering = (SarpOrdering){.runs = count, .length = 1, .runs_per_plane = 1, .first = indices[0], .indices = indices};
  PetscCall(ISRestoreIndices(natural, &indices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpVecGetOrdering(Vec x, SarpOrdering *ordering)
{
  DM            dm;
  DMDALocalInfo grid;
  PetscBool     structured;
  PetscInt      start, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(x, &start, &end));
  *ordering = (SarpOrdering){.runs = end > start, .length = end - start, .runs_per_plane = 1, .first = start};
  PetscCall(VecGetDM(x, &dm));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &structured));
  if (!structured) PetscFunctionReturn(UseIndices(dm, ordering));

  PetscCall(DMDAGetLocalInfo(dm, &grid));
  const PetscBool ghosted     = (PetscBool)(end - start != grid.dof * grid.xm * grid.ym * grid.zm);
  const PetscBool whole_lines = (PetscBool)(grid.xm == grid.mx && (grid.ym == grid.my || grid.zm == 1));
  if (ghosted || end == start) PetscFunctionReturn(PETSC_SUCCESS);
  ordering->line_stride  = (PetscInt64)grid.dof * grid.mx;
  ordering->plane_stride = ordering->line_stride * grid.my;
  ordering->first = (PetscInt64)grid.dof * grid.xs + grid.ys * ordering->line_stride + grid.zs * ordering->plane_stride;
  if (whole_lines) PetscFunctionReturn(PETSC_SUCCESS);
  ordering->runs           = grid.ym * grid.zm;
  ordering->length         = grid.dof * grid.xm;
  ordering->runs_per_plane = grid.ym;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpVecLocateMax(Vec x, PetscInt64 *index, PetscReal *largest)
{
  SarpOrdering     ordering;
  const PetscReal *entries;

  PetscFunctionBegin;
  PetscCall(VecMax(x, NULL, largest));
  PetscCall(SarpVecGetOrdering(x, &ordering));
  *index = INT64_MAX;
  PetscCall(VecGetArrayRead(x, &entries));
  for (PetscInt run = 0, i = 0; run < ordering.runs; run++)
    for (PetscInt k = 0; k < ordering.length; k++, i++)
      if (entries[i] == *largest) *index = PetscMin(*index, SarpOrderingStart(&ordering, run) + k);
  PetscCall(VecRestoreArrayRead(x, &entries));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, index, 1, MPIU_INT64, MPI_MIN, PetscObjectComm((PetscObject)x)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSortByKey(PetscInt n, const PetscInt keys[], PetscInt indices[])
{
  enum { LAST = 255 };
  PetscInt start[LAST + 2] = {0}, *unsorted;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, &unsorted));
  PetscCall(PetscArraycpy(unsorted, indices, n));
  for (PetscInt i = 0; i < n; i++) start[PetscMin(keys[unsorted[i]], LAST) + 1]++;
  for (int key = 0; key < LAST; key++) start[key + 1] += start[key];
  for (PetscInt i = 0; i < n; i++) indices[start[PetscMin(keys[unsorted[i]], LAST)]++] = unsorted[i];
  PetscCall(PetscFree(unsorted));
  PetscFunctionReturn(PETSC_SUCCESS);
}
