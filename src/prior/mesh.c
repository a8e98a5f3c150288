/* The stiffness matrix and the lumped mass of a mesh, which may be a surface. */
#include "prior/mesh.h"
#include "mesh/mesh.h"
#include "sys/assembly.h"

typedef struct {
  DM              nodal;
  SarpElements    elements;
  PetscTabulation at_corners[4]; /* of the square and the cube, by dimension */
  SarpAssembly    stiffness, mass;
} Assembly;

/* Adds a rule's sums to stiffness, and to mass unless that is NULL. Gives the least of its points' volumes. */
static PetscReal Integrate(const SarpCell *cell, PetscTabulation basis, const PetscReal weights[],
                           PetscReal stiffness[], PetscReal mass[])
{
  const PetscInt n = cell->corners, dimensions = basis->cdim;
  PetscReal      least = INFINITY;

  for (PetscInt q = 0; q < basis->Np; q++) {
    const PetscReal *slopes        = &basis->T[1][q * n * dimensions];
    PetscReal        inverse[3][3] = {{0}}, gradients[SARP_MAX_CORNERS][3] = {{0}};
    const PetscReal  volume = weights[q] * SarpCellInvertJacobian(cell, slopes, inverse);

    least = fmin(least, volume);
    for (PetscInt k = 0; k < n * dimensions; k++)
      for (int axis = 0; axis < 3; axis++) gradients[k / dimensions][axis] += slopes[k] * inverse[k % dimensions][axis];
    for (PetscInt i = 0; i < n; i++) {
      if (mass) mass[i] += volume * basis->T[0][q * n + i];
      for (PetscInt j = 0; j < n; j++)
        for (int axis = 0; axis < 3; axis++) stiffness[i * n + j] += volume * gradients[i][axis] * gradients[j][axis];
    }
  }
  return least;
}

/* Beside a lumped mass, the exact stiffness of a hexahedron is too soft on short waves: at six cells to a range the
   variance is 1.9 times the nominal one. The rule that takes the corners, as lumping does, gives a grid's stencil
   instead. A cell with a nearly flat corner keeps the exact one. */
static PetscErrorCode IntegrateAtCorners(Assembly *assembly, const SarpCell *cell, PetscFE element, PetscReal least,
                                         PetscReal stiffness[])
{
  static const PetscReal weights[SARP_MAX_CORNERS] = {1, 1, 1, 1, 1, 1, 1, 1};
  const PetscInt         n = cell->corners, dimensions = DMPolytopeTypeGetDim(cell->shape);
  PetscTabulation       *basis                                     = &assembly->at_corners[dimensions];
  PetscReal              sums[SARP_MAX_CORNERS * SARP_MAX_CORNERS] = {0};

  PetscFunctionBegin;
  if (!*basis) {
    PetscReal points[3 * SARP_MAX_CORNERS];

    for (PetscInt k = 0; k < n * dimensions; k++) points[k] = (k / dimensions >> k % dimensions) & 1 ? 1 : -1;
    PetscCall(PetscFECreateTabulation(element, 1, n, points, 1, basis));
  }
  if (Integrate(cell, *basis, weights, sums, NULL) > 0.1 * least) PetscCall(PetscArraycpy(stiffness, sums, n * n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The normals at opposite corners agree along at least one diagonal, unless two sides cross. */
static PetscBool IsCrossed(const SarpCell *cell)
{
  PetscReal normals[4][3], agreements[2] = {0};

  for (int i = 0; i < 4; i++) {
    const PetscReal *here = cell->positions[i], *next = cell->positions[(i + 1) % 4];
    const PetscReal *last = cell->positions[(i + 3) % 4];

    for (int a = 0; a < 3; a++) {
      const int b = (a + 1) % 3, c = (a + 2) % 3;

      normals[i][a] = (next[b] - here[b]) * (last[c] - here[c]) - (next[c] - here[c]) * (last[b] - here[b]);
    }
  }
  for (int i = 0; i < 2; i++)
    for (int a = 0; a < 3; a++) agreements[i] += normals[i][a] * normals[i + 2][a];
  return (PetscBool)(agreements[0] < 0 && agreements[1] < 0);
}

static PetscErrorCode AddCell(const SarpCell *cell, void *context)
{
  Assembly        *assembly                                       = context;
  PetscReal        stiffness[SARP_MAX_CORNERS * SARP_MAX_CORNERS] = {0}, mass[SARP_MAX_CORNERS] = {0};
  PetscInt         rows[SARP_MAX_CORNERS];
  PetscFE          element;
  PetscQuadrature  quadrature;
  PetscTabulation  basis;
  const PetscReal *weights;

  PetscFunctionBegin;
  PetscCheck(cell->shape != DM_POLYTOPE_QUADRILATERAL || !IsCrossed(cell), PETSC_COMM_SELF, SARP_ERR_MESH,
             "The mesh has a quadrilateral whose sides cross, with a corner at (%g, %g, %g). List the corners in turn",
             cell->positions[0][0], cell->positions[0][1], cell->positions[0][2]);
  PetscCall(SarpElementsGet(&assembly->elements, cell->shape, &element));
  PetscCall(PetscFEGetQuadrature(element, &quadrature));
  PetscCall(PetscQuadratureGetData(quadrature, NULL, NULL, NULL, NULL, &weights));
  PetscCall(PetscFEGetCellTabulation(element, 1, &basis));
  const PetscReal least = Integrate(cell, basis, weights, stiffness, mass);
  PetscCheck(least > 0, PETSC_COMM_SELF, SARP_ERR_MESH, "The mesh has a collapsed %s, with a corner at (%g, %g, %g)",
             DMPolytopeTypes[cell->shape], cell->positions[0][0], cell->positions[0][1], cell->positions[0][2]);
  if (cell->corners > basis->cdim + 1) PetscCall(IntegrateAtCorners(assembly, cell, element, least, stiffness));
  PetscCall(SarpCellGetRows(assembly->nodal, cell, rows));
  for (PetscInt i = 0; i < cell->corners; i++) {
    PetscCall(SarpAssemblyAdd(&assembly->stiffness, rows[i], cell->corners, rows, &stiffness[i * cell->corners]));
    PetscCall(SarpAssemblyAdd(&assembly->mass, rows[i], 1, &rows[i], &mass[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(Assembly *assembly)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)assembly->nodal);
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(DMCreateMatrix(assembly->nodal, &assembly->stiffness.M));
  PetscCall(MatGetLocalSize(assembly->stiffness.M, &rows, NULL));
  PetscCall(MatCreateAIJ(comm, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, &assembly->mass.M));
  SarpCallAgreed(comm, SarpMeshVisitCells(assembly->nodal, AddCell, assembly));
  PetscCall(SarpAssemblyFinish(&assembly->stiffness));
  PetscCall(SarpAssemblyFinish(&assembly->mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetMaternPriorOnMesh(SarpTarget target, DM mesh, PetscReal range, PetscReal standard_deviation,
                                        Vec mean)
{
  Assembly assembly = {0};
  PetscInt dimensions;

  PetscFunctionBegin;
  PetscCall(DMGetDimension(mesh, &dimensions));
  PetscCall(SarpMeshCreateNodal(mesh, &assembly.nodal));
  PetscErrorCode code = Assemble(&assembly);
  if (!code)
    code = SarpTargetSetMaternPriorFromMatrices(target, dimensions, assembly.stiffness.M, assembly.mass.M, NULL, range,
                                                standard_deviation, mean);
  PetscCall(SarpElementsDestroy(&assembly.elements));
  for (int d = 2; d <= 3; d++) PetscCall(PetscTabulationDestroy(&assembly.at_corners[d]));
  PetscCall(SarpAssemblyDestroy(&assembly.stiffness));
  PetscCall(SarpAssemblyDestroy(&assembly.mass));
  PetscCall(DMDestroy(&assembly.nodal));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
