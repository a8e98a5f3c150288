/* Observations at points: from the sites that the ranks have found to the rows of F. */
#include "likelihood/points.h"
#include "sys/ordering.h"
#include <petscdmda.h>
#include <sarpinverse.h>

/* So many points are looked for at a time, which bounds the memory. */
enum { BATCH = 1 << 17 };

typedef struct {
  DM           dm;
  PetscBool    is_grid;
  SarpLattice  lattice;
  PetscInt     axes;
  const Vec   *coordinates;
  SarpSite    *sites;
  PetscReal   *numbers; /* one for each site, for the reductions */
  PetscMPIInt *finders;
  Mat          F;
} Search;

static PetscErrorCode SharePositions(Search *search, PetscInt first, PetscInt count)
{
  const PetscScalar *values;
  PetscInt           start, end;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < count; i++) search->sites[i] = (SarpSite){.distance = INFINITY};
  for (PetscInt axis = 0; axis < search->axes; axis++) {
    PetscCall(VecGetOwnershipRange(search->coordinates[axis], &start, &end));
    PetscCall(VecGetArrayRead(search->coordinates[axis], &values));
    for (PetscInt i = 0, row = first; i < count; i++, row++)
      search->numbers[i] = row >= start && row < end ? values[row - start] : 0;
    PetscCall(VecRestoreArrayRead(search->coordinates[axis], &values));
    SarpAllreduce(MPI_IN_PLACE, search->numbers, (int)count, MPIU_REAL, MPIU_SUM,
                  PetscObjectComm((PetscObject)search->dm));
    for (PetscInt i = 0; i < count; i++) {
      PetscCheck(isfinite(search->numbers[i]), PetscObjectComm((PetscObject)search->dm), SARP_ERR_LOCATION,
                 "Point %" PetscInt_FMT " has a coordinate that is missing or not finite", first + i + 1);
      search->sites[i].position[axis] = search->numbers[i];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckInside(const Search *search, PetscInt first, PetscInt count)
{
  char place[96] = "";

  PetscFunctionBegin;
  for (PetscInt i = 0; i < count; i++) {
    if (isfinite(search->numbers[i])) continue;
    for (PetscInt axis = 0; axis < search->axes; axis++)
      (void)snprintf(place + strlen(place), sizeof place - strlen(place), "%s%.9g", axis ? ", " : "",
                     search->sites[i].position[axis]);
    SETERRQ(PetscObjectComm((PetscObject)search->dm), SARP_ERR_LOCATION,
            "Point %" PetscInt_FMT ", at (%s), lies outside the %s", first + i + 1, place,
            search->is_grid ? "grid" : "mesh");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a mesh the first rank with the nearest cell gives the whole row. On a grid each gives the entries of its nodes. */
static PetscErrorCode AddRows(Search *search, PetscInt first, PetscInt count)
{
  MPI_Comm    comm  = PetscObjectComm((PetscObject)search->dm);
  SarpSite   *sites = search->sites;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(SharePositions(search, first, count));
  SarpCallAgreed(comm, search->is_grid ? SarpLocateOnGrid(search->dm, &search->lattice, count, sites)
                                       : SarpLocateOnMesh(search->dm, count, sites));
  for (PetscInt i = 0; i < count; i++) search->numbers[i] = sites[i].distance;
  SarpAllreduce(MPI_IN_PLACE, search->numbers, (int)count, MPIU_REAL, MPIU_MIN, comm);
  PetscCall(CheckInside(search, first, count));
  for (PetscInt i = 0; i < count; i++) search->finders[i] = sites[i].distance == search->numbers[i] ? rank : INT_MAX;
  SarpAllreduce(MPI_IN_PLACE, search->finders, (int)count, MPI_INT, MPI_MIN, comm);
  for (PetscInt i = 0; i < count; i++)
    for (PetscInt k = 0; (search->is_grid || search->finders[i] == rank) && k < sites[i].corners; k++)
      if (sites[i].weights[k] > 0)
        PetscCall(MatSetValue(search->F, first + i, sites[i].columns[k], sites[i].weights[k], ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMatrix(DM dm, PetscInt rows, PetscInt row_length, Mat *F)
{
  PetscInt columns;
  Vec      x;

  PetscFunctionBegin;
  PetscCall(DMCreateGlobalVector(dm, &x));
  PetscCall(VecGetLocalSize(x, &columns));
  PetscCall(VecDestroy(&x));
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)dm), rows, columns, PETSC_DETERMINE, PETSC_DETERMINE,
                         PetscMin(row_length, columns), NULL, row_length, NULL, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(Search *search)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)search->dm);
  PetscInt axes, rows, total, size;

  PetscFunctionBegin;
  PetscCall(search->is_grid ? DMGetDimension(search->dm, &axes) : DMGetCoordinateDim(search->dm, &axes));
  PetscCheck(search->axes == axes, comm, SARP_ERR_LOCATION,
             "The points have %" PetscInt_FMT " coordinate%s, and the %s has %" PetscInt_FMT, search->axes,
             search->axes == 1 ? "" : "s", search->is_grid ? "grid" : "mesh", axes);
  PetscCall(VecGetLocalSize(search->coordinates[0], &rows));
  PetscCall(VecGetSize(search->coordinates[0], &total));
  for (PetscInt axis = 1; axis < axes; axis++) {
    PetscCall(VecGetSize(search->coordinates[axis], &size));
    PetscCheck(size == total, comm, SARP_ERR_LOCATION,
               "The points' coordinates differ in number: %" PetscInt_FMT " and %" PetscInt_FMT, total, size);
  }
  if (search->is_grid) PetscCall(SarpMeasureLattice(search->dm, &search->lattice));
  size = PetscMin(total, BATCH);
  PetscCall(PetscMalloc3(size, &search->sites, size, &search->numbers, size, &search->finders));
  PetscCall(CreateMatrix(search->dm, rows, 1 << axes, &search->F));
  for (PetscInt first = 0; first < total; first += size)
    PetscCall(AddRows(search, first, PetscMin(size, total - first)));
  PetscCall(MatAssemblyBegin(search->F, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(search->F, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new reference to the DM that a Matern prior on dm has its unknowns on. */
static PetscErrorCode GetNodes(DM dm, DM *nodes, PetscBool *is_grid)
{
  PetscBool is_mesh;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(dm, DM_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, is_grid));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMPLEX, &is_mesh));
  PetscCheck(*is_grid || is_mesh, PetscObjectComm((PetscObject)dm), PETSC_ERR_SUP,
             "The DM is neither a DMDA nor a DMPlex");
  *nodes = NULL;
  PetscCall(is_mesh ? SarpMeshCreateNodal(dm, nodes) : SarpHold(nodes, dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCreatePointMap(DM dm, PetscInt axes, const Vec coordinates[], Mat *F)
{
  Search search = {.axes = axes, .coordinates = coordinates};

  PetscFunctionBegin;
  PetscAssertPointer(coordinates, 3);
  PetscAssertPointer(F, 4);
  PetscCall(GetNodes(dm, &search.dm, &search.is_grid));
  const PetscErrorCode code = Build(&search);
  PetscCall(PetscFree3(search.sites, search.numbers, search.finders));
  PetscCall(DMDestroy(&search.dm));
  if (code) PetscCall(MatDestroy(&search.F));
  *F = search.F;
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCreateNodeMap(DM dm, Mat *F)
{
  SarpOrdering ordering;
  PetscBool    is_grid;
  PetscInt     rows = PETSC_DECIDE, size, start;
  DM           nodes;
  Vec          x;

  PetscFunctionBegin;
  PetscAssertPointer(F, 2);
  PetscCall(GetNodes(dm, &nodes, &is_grid));
  PetscCall(DMCreateGlobalVector(nodes, &x));
  PetscCall(VecGetSize(x, &size));
  PetscCall(VecGetOwnershipRange(x, &start, NULL));
  PetscCall(SarpVecGetOrdering(x, &ordering));
  PetscCall(PetscSplitOwnership(PetscObjectComm((PetscObject)dm), &rows, &size));
  PetscCall(CreateMatrix(nodes, rows, 1, F));
  for (PetscInt i = 0; i < ordering.runs * ordering.length; i++)
    PetscCall(MatSetValue(*F, (PetscInt)SarpOrderingIndex(&ordering, i), start + i, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*F, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*F, MAT_FINAL_ASSEMBLY));
  PetscCall(VecDestroy(&x));
  PetscCall(DMDestroy(&nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
