/* Mesh files, by PETSc's readers. Those fail on the first rank alone, so that rank reads by itself, and the cells and
   vertices that it finds make the mesh. */
#include "mesh/mesh.h"
#include <errno.h>
#include <sarpio.h>
#include <strings.h>

/* As DMPlexCreateFromDAG() takes them. */
typedef struct {
  PetscInt   dimensions, axes, counts[2]; /* of vertices, and of cells */
  PetscInt   first_cell, first_vertex, cone_entries;
  PetscInt  *cone_sizes, *cones, *orientations;
  PetscReal *positions;
} Lists;

/* Unless it is told of three axes, Gmsh's reader flattens a surface. */
static PetscErrorCode Load(const char path[], DM *whole)
{
  FILE           *stream = fopen(path, "r");
  PetscOptions    options;
  SarpCaughtError caught;

  PetscFunctionBegin;
  PetscCheck(stream, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot open %s: %s", path, strerror(errno));
  PetscErrorCode code = SarpCheckGmshNodes(stream, path);
  (void)fclose(stream);
  PetscCall(code);
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(
      PetscOptionsInsertString(options, "-dm_plex_gmsh_spacedim 3 -dm_plex_gmsh_highorder 0 -dm_plex_gmsh_periodic 0"));
  PetscCall(PetscOptionsPush(options));
  PetscCall(SarpCatchBegin(&caught));
  const char *ending = strrchr(path, '.');
  code = ending && !strcasecmp(ending, ".msh") ? DMPlexCreateGmshFromFile(PETSC_COMM_SELF, path, PETSC_FALSE, whole)
                                               : DMPlexCreateFromFile(PETSC_COMM_SELF, path, NULL, PETSC_FALSE, whole);
  PetscCall(SarpCatchEnd(&caught));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  PetscCheck(!code, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "%s: PETSc cannot read a mesh from it: %s", path,
             caught.message);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddCell(const SarpCell *cell, void *context)
{
  Lists *lists = context;

  PetscFunctionBegin;
  lists->cone_sizes[cell->point - lists->first_cell] = cell->corners;
  for (PetscInt i = 0; i < cell->corners; i++) {
    const PetscInt   vertex   = cell->vertices[i] - lists->first_vertex;
    const PetscReal *position = cell->positions[i];

    PetscCheck(isfinite(position[0] + position[1] + position[2]), PETSC_COMM_SELF, SARP_ERR_MESH,
               "Vertex %" PetscInt_FMT " of the mesh has a coordinate that is not finite", vertex + 1);
    lists->cones[lists->cone_entries++] = lists->counts[1] + vertex;
    PetscCall(PetscArraycpy(&lists->positions[3 * vertex], position, 3));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsConstant(const Lists *lists, PetscInt axis)
{
  for (PetscInt vertex = 1; vertex < lists->counts[0]; vertex++)
    if (lists->positions[3 * vertex + axis] != lists->positions[axis]) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* A flat mesh loses the last axes, along which it does not extend. */
static void DropAxes(Lists *lists)
{
  lists->axes = 3;
  while (lists->axes > lists->dimensions && IsConstant(lists, lists->axes - 1)) lists->axes--;
  for (PetscInt i = 0; i < lists->counts[0] * lists->axes; i++)
    lists->positions[i] = lists->positions[3 * (i / lists->axes) + i % lists->axes];
}

static PetscErrorCode List(const char path[], DM whole, Lists *lists)
{
  PetscInt end;

  PetscFunctionBegin;
  PetscCall(DMGetDimension(whole, &lists->dimensions));
  PetscCall(DMPlexGetDepthStratum(whole, 0, &lists->first_vertex, &end));
  lists->counts[0] = end - lists->first_vertex;
  PetscCall(DMPlexGetHeightStratum(whole, 0, &lists->first_cell, &end));
  lists->counts[1] = end - lists->first_cell;
  PetscCheck(lists->dimensions > 0 && lists->counts[1] > 0, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED,
             "%s: the mesh has no cells", path);
  const size_t most_entries = (size_t)lists->counts[1] << lists->dimensions;
  PetscCall(PetscCalloc4(lists->counts[0] + lists->counts[1], &lists->cone_sizes, most_entries, &lists->cones,
                         most_entries, &lists->orientations, 3 * (size_t)lists->counts[0], &lists->positions));
  PetscCall(SarpMeshVisitCells(whole, AddCell, lists));
  DropAxes(lists);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadLists(const char path[], Lists *lists)
{
  DM whole = NULL;

  PetscFunctionBegin;
  PetscErrorCode code = Load(path, &whole);
  if (!code) code = List(path, whole, lists);
  PetscCall(DMDestroy(&whole));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(MPI_Comm comm, const char path[], Lists *lists, DM *mesh)
{
  PetscMPIInt rank;
  DMLabel     shapes;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  SarpCallAgreed(comm, rank == 0 ? ReadLists(path, lists) : PETSC_SUCCESS);
  PetscCallMPI(MPI_Bcast(&lists->dimensions, 1, MPIU_INT, 0, comm));
  PetscCallMPI(MPI_Bcast(&lists->axes, 1, MPIU_INT, 0, comm));
  PetscCall(DMPlexCreate(comm, mesh));
  PetscCall(DMSetDimension(*mesh, lists->dimensions));
  PetscCall(DMSetCoordinateDim(*mesh, lists->axes));
  PetscCall(DMPlexCreateFromDAG(*mesh, 1, lists->counts, lists->cone_sizes, lists->cones, lists->orientations,
                                lists->positions));
  PetscCall(DMPlexGetCellTypeLabel(*mesh, &shapes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpReadMesh(MPI_Comm comm, const char path[], DM *mesh)
{
  Lists lists = {0};
  DM    bare;

  PetscFunctionBegin;
  PetscAssertPointer(path, 2);
  PetscAssertPointer(mesh, 3);
  *mesh                     = NULL;
  const PetscErrorCode code = Build(comm, path, &lists, &bare);
  PetscCall(PetscFree4(lists.cone_sizes, lists.cones, lists.orientations, lists.positions));
  PetscCall(code);
  PetscCall(SarpMeshDistribute(&bare));
  PetscCall(SarpMeshCreateNodal(bare, mesh));
  PetscCall(DMDestroy(&bare));
  PetscFunctionReturn(PETSC_SUCCESS);
}
