/* The mesh in the run file, with its vertices in natural order and its cells' corners in VTK's. */
#include "run/meshfile.h"
#include "io/write/slab.h"
#include "mesh/mesh.h"
#include "sys/ordering.h"

static const struct {
  DMPolytopeType shape;
  const char    *name, *dimension, *corner;
} kinds[] = {{DM_POLYTOPE_SEGMENT, "segments", "segment", "segment_corner"},
             {DM_POLYTOPE_TRIANGLE, "triangles", "triangle", "triangle_corner"},
             {DM_POLYTOPE_QUADRILATERAL, "quadrilaterals", "quadrilateral", "quadrilateral_corner"},
             {DM_POLYTOPE_TETRAHEDRON, "tetrahedra", "tetrahedron", "tetrahedron_corner"},
             {DM_POLYTOPE_HEXAHEDRON, "hexahedra", "hexahedron", "hexahedron_corner"}};
enum { KINDS = PETSC_STATIC_ARRAY_LENGTH(kinds) };

static PetscErrorCode CountCell(const SarpCell *cell, void *counts)
{
  ((PetscInt64 *)counts)[cell->shape]++;
  return PETSC_SUCCESS;
}

PetscErrorCode SarpListMeshVariables(DM dm, SarpVariable variables[SARP_MOST_MESH_VARIABLES], PetscInt *count)
{
  static const char *const names[]                  = {"x", "y", "z"};
  PetscInt64               counts[DM_NUM_POLYTOPES] = {0};
  PetscInt                 axes, vertices;
  PetscBool                is_known;
  Vec                      field;

  PetscFunctionBegin;
  *count = 0;
  PetscCall(SarpMeshIsKnown(dm, &is_known));
  if (!is_known) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetCoordinateDim(dm, &axes));
  PetscCall(DMCreateGlobalVector(dm, &field));
  PetscCall(VecGetSize(field, &vertices));
  PetscCall(VecDestroy(&field));
  for (PetscInt axis = 0; axis < axes; axis++)
    variables[(*count)++] = (SarpVariable){"mesh", names[axis], SARP_ELEMENT_REAL, {{"vertex", vertices}}, 0};
  PetscCall(SarpMeshVisitCells(dm, CountCell, counts));
  SarpAllreduce(MPI_IN_PLACE, counts, DM_NUM_POLYTOPES, MPIU_INT64, MPI_SUM, PetscObjectComm((PetscObject)dm));
  for (int k = 0; k < KINDS; k++) {
    const SarpDimension cell   = {kinds[k].dimension, counts[kinds[k].shape]};
    const SarpDimension corner = {kinds[k].corner, DMPolytopeTypeGetNumVertices(kinds[k].shape)};

    if (cell.size) variables[(*count)++] = (SarpVariable){"mesh", kinds[k].name, SARP_ELEMENT_INT64, {cell, corner}, 0};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the local vector with one coordinate of each vertex. */
static PetscErrorCode GetAxis(DM dm, PetscInt axis, Vec local)
{
  const PetscScalar *positions;
  PetscScalar       *values;
  PetscSection       of_field, of_coordinates;
  PetscInt           first, end, from, to;
  Vec                coordinates;

  PetscFunctionBegin;
  PetscCall(DMGetLocalSection(dm, &of_field));
  PetscCall(DMGetCoordinateSection(dm, &of_coordinates));
  PetscCall(DMGetCoordinatesLocal(dm, &coordinates));
  PetscCall(DMPlexGetDepthStratum(dm, 0, &first, &end));
  PetscCall(VecGetArrayRead(coordinates, &positions));
  PetscCall(VecGetArrayWrite(local, &values));
  for (PetscInt vertex = first; vertex < end; vertex++) {
    PetscCall(PetscSectionGetOffset(of_coordinates, vertex, &from));
    PetscCall(PetscSectionGetOffset(of_field, vertex, &to));
    values[to] = positions[from + axis];
  }
  PetscCall(VecRestoreArrayWrite(local, &values));
  PetscCall(VecRestoreArrayRead(coordinates, &positions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NumberVertices(DM dm, Vec global, Vec local)
{
  SarpOrdering ordering;
  PetscScalar *numbers;

  PetscFunctionBegin;
  PetscCall(SarpVecGetOrdering(global, &ordering));
  PetscCall(VecGetArrayWrite(global, &numbers));
  for (PetscInt i = 0; i < ordering.runs * ordering.length; i++)
    numbers[i] = (PetscScalar)SarpOrderingIndex(&ordering, i);
  PetscCall(VecRestoreArrayWrite(global, &numbers));
  PetscCall(DMGlobalToLocal(dm, global, INSERT_VALUES, local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  DMPolytopeType     shape;
  PetscSection       section;
  const PetscScalar *numbers;
  int64_t           *corners;
  PetscInt64         count;
} CellList;

static PetscErrorCode ListCell(const SarpCell *cell, void *context)
{
  CellList *list = context;
  PetscInt  offsets[SARP_MAX_CORNERS];

  PetscFunctionBegin;
  if (cell->shape != list->shape) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < cell->corners; i++)
    PetscCall(PetscSectionGetOffset(list->section, cell->vertices[i], &offsets[i]));
  PetscCall(DMPlexInvertCell(cell->shape, offsets));
  for (PetscInt i = 0; i < cell->corners; i++) list->corners[list->count++] = (int64_t)list->numbers[offsets[i]];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteCells(DM dm, Vec numbers, DMPolytopeType shape, SarpFile *file, PetscInt64 offset)
{
  CellList   list = {.shape = shape};
  PetscInt   first, end;
  PetscInt64 through;

  PetscFunctionBegin;
  PetscCall(DMGetLocalSection(dm, &list.section));
  PetscCall(DMPlexGetHeightStratum(dm, 0, &first, &end));
  PetscCall(PetscMalloc1((size_t)(end - first) * DMPolytopeTypeGetNumVertices(shape), &list.corners));
  PetscCall(VecGetArrayRead(numbers, &list.numbers));
  PetscCall(SarpMeshVisitCells(dm, ListCell, &list));
  PetscCall(VecRestoreArrayRead(numbers, &list.numbers));
  PetscCallMPI(MPI_Scan(&list.count, &through, 1, MPIU_INT64, MPI_SUM, PetscObjectComm((PetscObject)dm)));
  if (list.count) SarpFileWrite(file, offset + 8 * (through - list.count), list.corners, 8 * (size_t)list.count);
  PetscCall(PetscFree(list.corners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpWriteMeshVariables(DM dm, SarpFile *file, PetscInt count, const SarpVariable variables[])
{
  SarpSlab slab;
  PetscInt axes;
  Vec      global, local;

  PetscFunctionBegin;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetCoordinateDim(dm, &axes));
  PetscCall(DMCreateGlobalVector(dm, &global));
  PetscCall(DMCreateLocalVector(dm, &local));
  PetscCall(SarpSlabCreate(global, &slab));
  for (PetscInt axis = 0; axis < axes; axis++) {
    PetscCall(GetAxis(dm, axis, local));
    PetscCall(DMLocalToGlobal(dm, local, INSERT_VALUES, global));
    PetscCall(SarpSlabWrite(&slab, file, variables[axis].offset, global));
  }
  PetscCall(SarpSlabDestroy(&slab));
  PetscCall(NumberVertices(dm, global, local));
  for (PetscInt i = axes; i < count; i++)
    for (int k = 0; k < KINDS; k++)
      if (variables[i].name == kinds[k].name)
        PetscCall(WriteCells(dm, local, kinds[k].shape, file, variables[i].offset));
  PetscCall(VecDestroy(&global));
  PetscCall(VecDestroy(&local));
  PetscFunctionReturn(PETSC_SUCCESS);
}
