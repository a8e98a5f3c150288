/* A mesh's cells, one at a time, and their elements. */
#include "mesh/mesh.h"
#include <petscbt.h>

static PetscErrorCode GetVertices(DM mesh, SarpCell *cell)
{
  PetscInt first, end, size, *closure = NULL;

  PetscFunctionBegin;
  PetscCall(DMPlexGetDepthStratum(mesh, 0, &first, &end));
  PetscCall(DMPlexGetTransitiveClosure(mesh, cell->point, PETSC_TRUE, &size, &closure));
  for (PetscInt i = 0; i < size && cell->corners < SARP_MAX_CORNERS; i++)
    if (closure[2 * i] >= first && closure[2 * i] < end) cell->vertices[cell->corners++] = closure[2 * i];
  PetscCall(DMPlexRestoreTransitiveClosure(mesh, cell->point, PETSC_TRUE, &size, &closure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a periodic mesh a cell may have coordinates of its own. */
static PetscErrorCode GetPositions(DM mesh, SarpCell *cell)
{
  const PetscScalar *array;
  PetscScalar       *values = NULL;
  PetscInt           axes, count;
  PetscBool          is_own;

  PetscFunctionBegin;
  PetscCall(DMGetCoordinateDim(mesh, &axes));
  PetscCall(DMPlexGetCellCoordinates(mesh, cell->point, &is_own, &count, &array, &values));
  const PetscBool is_straight = (PetscBool)(count == cell->corners * axes && axes <= 3);
  for (PetscInt i = 0; is_straight && i < count; i++) cell->positions[i / axes][i % axes] = values[i];
  PetscCall(DMPlexRestoreCellCoordinates(mesh, cell->point, &is_own, &count, &array, &values));
  PetscCheck(is_straight, PETSC_COMM_SELF, SARP_ERR_MESH,
             "The mesh has curved cells: its coordinates must be those of the vertices alone");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasElement(DMPolytopeType shape)
{
  return (PetscBool)(shape == DM_POLYTOPE_SEGMENT || shape == DM_POLYTOPE_TRIANGLE ||
                     shape == DM_POLYTOPE_QUADRILATERAL || shape == DM_POLYTOPE_TETRAHEDRON ||
                     shape == DM_POLYTOPE_HEXAHEDRON);
}

static PetscErrorCode Visit(DM mesh, PetscInt point, SarpCellFn *visit, void *context)
{
  SarpCell cell = {.point = point};

  PetscFunctionBegin;
  PetscCall(DMPlexGetCellType(mesh, point, &cell.shape));
  PetscCheck(HasElement(cell.shape), PETSC_COMM_SELF, SARP_ERR_MESH,
             "The mesh has a cell of the type %s. Use segments, triangles, quadrilaterals, tetrahedra or hexahedra",
             DMPolytopeTypes[cell.shape]);
  PetscCall(GetVertices(mesh, &cell));
  PetscCall(GetPositions(mesh, &cell));
  PetscCall(visit(&cell, context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMeshVisitCells(DM mesh, SarpCellFn *visit, void *context)
{
  const PetscInt *leaves;
  PetscInt        first, end, leaf_count;
  PetscSF         shared;
  PetscBT         is_ghost;
  PetscErrorCode  code = PETSC_SUCCESS;

  PetscFunctionBegin;
  PetscCall(DMPlexGetHeightStratum(mesh, 0, &first, &end));
  PetscCall(DMGetPointSF(mesh, &shared));
  PetscCall(PetscSFGetGraph(shared, NULL, &leaf_count, &leaves, NULL));
  PetscCall(PetscBTCreate(end - first, &is_ghost));
  for (PetscInt i = 0; i < leaf_count; i++) {
    const PetscInt leaf = leaves ? leaves[i] : i;

    if (leaf >= first && leaf < end) PetscCall(PetscBTSet(is_ghost, leaf - first));
  }
  for (PetscInt point = first; point < end && !code; point++)
    if (!PetscBTLookup(is_ghost, point - first)) code = Visit(mesh, point, visit, context);
  PetscCall(PetscBTDestroy(&is_ghost));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCellGetRows(DM nodal, const SarpCell *cell, PetscInt rows[])
{
  PetscSection global;

  PetscFunctionBegin;
  PetscCall(DMGetGlobalSection(nodal, &global));
  for (PetscInt i = 0; i < cell->corners; i++) {
    PetscCall(PetscSectionGetOffset(global, cell->vertices[i], &rows[i]));
    if (rows[i] < 0) rows[i] = -(rows[i] + 1); /* another rank's */
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Dot(const PetscReal a[3], const PetscReal b[3])
{
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/* With J = QR by Gram and Schmidt, that is R^-1 Q'. */
PetscReal SarpCellInvertJacobian(const SarpCell *cell, const PetscReal slopes[], PetscReal inverse[3][3])
{
  const PetscInt dimensions = DMPolytopeTypeGetDim(cell->shape);
  PetscReal      Q[3][3] = {{0}}, R[3][3], volume = 1;

  for (PetscInt d = 0; d < dimensions; d++) {
    for (PetscInt i = 1; i < cell->corners; i++)
      for (int axis = 0; axis < 3; axis++)
        Q[d][axis] += slopes[i * dimensions + d] * (cell->positions[i][axis] - cell->positions[0][axis]);
    const PetscReal length = sqrt(Dot(Q[d], Q[d]));
    for (PetscInt e = 0; e < d; e++) {
      R[e][d] = Dot(Q[e], Q[d]);
      for (int axis = 0; axis < 3; axis++) Q[d][axis] -= R[e][d] * Q[e][axis];
    }
    R[d][d] = sqrt(Dot(Q[d], Q[d]));
    if (!(R[d][d] > 1e-12 * length)) return 0;
    for (int axis = 0; axis < 3; axis++) Q[d][axis] /= R[d][d];
    volume *= R[d][d];
  }
  for (PetscInt d = dimensions - 1; d >= 0; d--)
    for (int axis = 0; axis < 3; axis++) {
      for (PetscInt e = d + 1; e < dimensions; e++) Q[d][axis] -= R[d][e] * inverse[e][axis];
      inverse[d][axis] = Q[d][axis] / R[d][d];
    }
  return volume;
}

/* One point of quadrature is exact on a simplex, and two along each axis on a parallelogram. */
PetscErrorCode SarpElementsGet(SarpElements *elements, DMPolytopeType shape, PetscFE *element)
{
  const PetscInt dimensions = DMPolytopeTypeGetDim(shape);
  const PetscInt order      = DMPolytopeTypeGetNumVertices(shape) == dimensions + 1 ? 0 : 1;

  PetscFunctionBegin;
  if (!elements->of_shape[shape])
    PetscCall(PetscFECreateLagrangeByCell(PETSC_COMM_SELF, dimensions, 1, shape, 1, order, &elements->of_shape[shape]));
  *element = elements->of_shape[shape];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpElementsDestroy(SarpElements *elements)
{
  PetscFunctionBegin;
  for (int shape = 0; shape < DM_NUM_POLYTOPES; shape++) PetscCall(PetscFEDestroy(&elements->of_shape[shape]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
