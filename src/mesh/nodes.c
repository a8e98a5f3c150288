/* One unknown at each vertex, and the order that the vertices had before the mesh was distributed. */
#include "mesh/mesh.h"
#include "sys/ordering.h"

static const char migration_key[] = "SarpMigration";

static PetscErrorCode IsNodal(DM dm, PetscBool *is_nodal)
{
  PetscInt     fields = 0, first, end, chart[2], free_unknowns, unknowns;
  PetscSection section;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMPLEX, is_nodal));
  if (*is_nodal) PetscCall(DMGetNumFields(dm, &fields));
  *is_nodal = (PetscBool)(fields == 1);
  if (!*is_nodal) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetLocalSection(dm, &section));
  PetscCall(DMPlexGetDepthStratum(dm, 0, &first, &end));
  PetscCall(PetscSectionGetChart(section, &chart[0], &chart[1]));
  PetscCall(PetscSectionGetConstrainedStorageSize(section, &free_unknowns));
  PetscCall(PetscSectionGetStorageSize(section, &unknowns));
  int fits =
      unknowns == end - first && free_unknowns == unknowns && (end == first || (chart[0] <= first && end <= chart[1]));
  for (PetscInt vertex = first; fits && vertex < end; vertex++) {
    PetscCall(PetscSectionGetDof(section, vertex, &unknowns));
    fits = unknowns == 1;
  }
  SarpAllreduce(MPI_IN_PLACE, &fits, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)dm));
  *is_nodal = (PetscBool)fits;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* These are collective when first asked for, and the loops over cells are not. */
static PetscErrorCode PrepareVisits(DM nodal)
{
  PetscSection global;
  DMLabel      shapes;

  PetscFunctionBegin;
  PetscCall(DMGetGlobalSection(nodal, &global));
  PetscCall(DMPlexGetCellTypeLabel(nodal, &shapes));
  PetscCall(DMGetCoordinatesLocalSetUp(nodal));
  PetscCall(DMGetCellCoordinatesLocalSetUp(nodal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Pass(const SarpCell *cell PETSC_UNUSED, void *context PETSC_UNUSED)
{
  return PETSC_SUCCESS;
}

PetscErrorCode SarpMeshIsKnown(DM dm, PetscBool *is_known)
{
  SarpCaughtError ignored;
  Vec             coordinates;

  PetscFunctionBegin;
  PetscCall(IsNodal(dm, is_known));
  if (!*is_known) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PrepareVisits(dm));
  PetscCall(DMGetCoordinatesLocal(dm, &coordinates));
  PetscCall(SarpCatchBegin(&ignored));
  int visited = coordinates && !SarpMeshVisitCells(dm, Pass, NULL);
  PetscCall(SarpCatchEnd(&ignored));
  SarpAllreduce(MPI_IN_PLACE, &visited, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)dm));
  *is_known = (PetscBool)visited;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetNodalSection(DM dm)
{
  PetscInt     first, end;
  PetscSection section;

  PetscFunctionBegin;
  PetscCall(PetscSectionCreate(PetscObjectComm((PetscObject)dm), &section));
  PetscCall(PetscSectionSetNumFields(section, 1));
  /* A viewer appends these to the vector's name. */
  PetscCall(PetscSectionSetFieldName(section, 0, ""));
  PetscCall(PetscSectionSetComponentName(section, 0, 0, "value"));
  PetscCall(DMPlexGetChart(dm, &first, &end));
  PetscCall(PetscSectionSetChart(section, first, end));
  PetscCall(DMPlexGetDepthStratum(dm, 0, &first, &end));
  for (PetscInt vertex = first; vertex < end; vertex++) {
    PetscCall(PetscSectionSetDof(section, vertex, 1));
    PetscCall(PetscSectionSetFieldDof(section, vertex, 0, 1));
  }
  PetscCall(PetscSectionSetUp(section));
  PetscCall(DMSetLocalSection(dm, section));
  PetscCall(PetscSectionDestroy(&section));
  PetscCall(DMSetBasicAdjacency(dm, PETSC_FALSE, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For each of this rank's unknowns, the number of its vertex on the first rank; -1 if it came from another. */
static PetscErrorCode ListOrigins(DM nodal, PetscSF migration, Vec x, PetscInt origins[])
{
  const PetscSFNode *sources;
  const PetscInt    *leaves;
  PetscInt           leaf_count, first, end, start, count, row;
  PetscSection       global;

  PetscFunctionBegin;
  PetscCall(DMGetGlobalSection(nodal, &global));
  PetscCall(DMPlexGetDepthStratum(nodal, 0, &first, &end));
  PetscCall(VecGetOwnershipRange(x, &start, NULL));
  PetscCall(VecGetLocalSize(x, &count));
  PetscCall(PetscSFGetGraph(migration, NULL, &leaf_count, &leaves, &sources));
  for (PetscInt i = 0; i < count; i++) origins[i] = -1;
  for (PetscInt i = 0; i < leaf_count; i++) {
    const PetscInt point = leaves ? leaves[i] : i;

    if (point < first || point >= end || sources[i].rank != 0) continue;
    PetscCall(PetscSectionGetOffset(global, point, &row));
    if (row >= 0) origins[row - start] = sources[i].index;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* DMSetUseNatural() would give a scatter, but noise needs the indices themselves. */
static PetscErrorCode SetNaturalOrder(DM nodal, PetscSF migration)
{
  PetscInt *origins, count, size, lowest, highest;
  Vec       x;
  IS        order;

  PetscFunctionBegin;
  PetscCall(DMCreateGlobalVector(nodal, &x));
  PetscCall(VecGetLocalSize(x, &count));
  PetscCall(VecGetSize(x, &size));
  PetscCall(PetscMalloc1(count, &origins));
  PetscCall(ListOrigins(nodal, migration, x, origins));
  PetscCall(VecDestroy(&x));
  PetscInt ends[] = {-PETSC_INT_MAX, -1};
  for (PetscInt i = 0; i < count; i++) {
    ends[0] = PetscMax(ends[0], -origins[i]);
    ends[1] = PetscMax(ends[1], origins[i]);
  }
  SarpAllreduce(MPI_IN_PLACE, ends, 2, MPIU_INT, MPI_MAX, PetscObjectComm((PetscObject)nodal));
  lowest  = -ends[0];
  highest = ends[1];
  for (PetscInt i = 0; i < count; i++) origins[i] -= lowest;
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, origins, PETSC_OWN_POINTER, &order));
  if (lowest >= 0 && highest - lowest + 1 == size) PetscCall(SarpDMSetOrdering(nodal, order));
  PetscCall(ISDestroy(&order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMeshSetMigration(DM mesh, PetscSF migration)
{
  return PetscObjectCompose((PetscObject)mesh, migration_key, (PetscObject)migration);
}

PetscErrorCode SarpMeshCreateNodal(DM mesh, DM *nodal)
{
  PetscBool is_nodal;
  PetscSF   migration;
  Vec       coordinates;

  PetscFunctionBegin;
  PetscCall(DMGetCoordinatesLocal(mesh, &coordinates));
  PetscCheck(coordinates, PetscObjectComm((PetscObject)mesh), PETSC_ERR_ARG_WRONGSTATE, "The mesh has no coordinates");
  PetscCall(IsNodal(mesh, &is_nodal));
  *nodal = NULL;
  PetscCall(is_nodal ? SarpHold(nodal, mesh) : DMClone(mesh, nodal));
  if (!is_nodal) PetscCall(SetNodalSection(*nodal));
  PetscCall(PetscObjectQuery((PetscObject)mesh, migration_key, (PetscObject *)&migration));
  if (!migration) PetscCall(DMPlexGetMigrationSF(mesh, &migration));
  if (migration && !is_nodal) PetscCall(SarpMeshSetMigration(*nodal, migration));
  if (migration) PetscCall(SetNaturalOrder(*nodal, migration));

  PetscCall(PrepareVisits(*nodal));
  PetscFunctionReturn(PETSC_SUCCESS);
}
