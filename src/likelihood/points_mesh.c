/* Points on a DMPlex. DMLocatePoints() takes no surface, and DMPlexCoordinatesToReference() took a minute for 1,000
   points among 10^5 tetrahedra in PETSc 3.18. So the points are sorted into a tree, each cell tries those in its
   bounding box, and Gauss-Newton steps find their place in it. */
#include "likelihood/points.h"

/* A point of a smooth surface lies off the cells that stand for it, by up to this share of their width. */
#define OFF_SURFACE 0.25

#define MOST_STEPS 12

typedef struct {
  DM           nodal;
  SarpElements elements;
  PetscInt     count, axes;
  PetscBool    is_surface;
  SarpSite   **tree; /* the middle one of a range splits it, along each axis in turn */
} Search;

typedef struct {
  const SarpCell *cell;
  PetscReal       lower[3], upper[3], width;
} Box;

static int CompareAlong(const void *first, const void *second, void *axis)
{
  const PetscReal a = (*(SarpSite *const *)first)->position[*(int *)axis],
                  b = (*(SarpSite *const *)second)->position[*(int *)axis];

  return (a > b) - (a < b);
}

static PetscErrorCode Plant(const Search *search, PetscInt count, SarpSite *tree[], int axis)
{
  PetscFunctionBegin;
  if (count < 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscTimSort(count, tree, sizeof(SarpSite *), CompareAlong, &axis));
  PetscCall(Plant(search, count / 2, tree, (axis + 1) % (int)search->axes));
  PetscCall(Plant(search, (count - 1) / 2, tree + count / 2 + 1, (axis + 1) % (int)search->axes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the cell's point with these weights to the position. */
static PetscReal Distance(const SarpCell *cell, const PetscReal weights[], const PetscReal position[3],
                          PetscReal difference[3])
{
  for (int axis = 0; axis < 3; axis++) {
    difference[axis] = 0;
    for (PetscInt i = 0; i < cell->corners; i++)
      difference[axis] += weights[i] * (position[axis] - cell->positions[i][axis]);
  }
  return sqrt(PetscSqr(difference[0]) + PetscSqr(difference[1]) + PetscSqr(difference[2]));
}

/* The basis functions at the position, or at its projection. A simplex takes one step. */
static PetscErrorCode Weigh(Search *search, const SarpCell *cell, const PetscReal position[3], PetscReal weights[])
{
  PetscReal       reference[3] = {0}, moved = 1;
  PetscTabulation basis;
  PetscFE         element;

  PetscFunctionBegin;
  PetscCall(SarpElementsGet(&search->elements, cell->shape, &element));
  PetscCall(PetscFECreateTabulation(element, 1, 1, reference, 1, &basis));
  for (int step = 0; step < (cell->corners == basis->cdim + 1 ? 1 : MOST_STEPS) && moved > 1e-7; step++) {
    PetscReal inverse[3][3] = {{0}}, difference[3];

    SarpCellInvertJacobian(cell, basis->T[1], inverse);
    Distance(cell, basis->T[0], position, difference);
    moved = 0;
    for (PetscInt d = 0; d < basis->cdim; d++) {
      const PetscReal before = reference[d];

      for (int axis = 0; axis < 3; axis++) reference[d] += inverse[d][axis] * difference[axis];
      reference[d] = PetscClipInterval(reference[d], -2, 2); /* the reference cell spans -1 to 1 */
      moved += fabs(reference[d] - before);
    }
    PetscCall(PetscFEComputeTabulation(element, 1, reference, 1, basis));
  }
  PetscCall(PetscArraycpy(weights, basis->T[0], cell->corners));
  PetscCall(PetscTabulationDestroy(&basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Negative weights are cut off, which gives a point of the cell. */
static PetscErrorCode Try(Search *search, const Box *box, SarpSite *site)
{
  const SarpCell *cell                      = box->cell;
  PetscReal       weights[SARP_MAX_CORNERS] = {0}, difference[3], sum = 0;

  PetscFunctionBegin;
  PetscCall(Weigh(search, cell, site->position, weights));
  const PetscReal height = search->is_surface ? Distance(cell, weights, site->position, difference) : 0;
  for (PetscInt i = 0; i < cell->corners; i++) {
    if (weights[i] < 1e-12) weights[i] = 0;
    sum += weights[i];
  }
  for (PetscInt i = 0; i < cell->corners; i++) weights[i] /= sum;

  const PetscReal distance = Distance(cell, weights, site->position, difference);
  if (!(distance < site->distance && distance <= SARP_POINT_SLACK * box->width + 1.5 * height &&
        height <= OFF_SURFACE * box->width))
    PetscFunctionReturn(PETSC_SUCCESS);
  site->distance = distance <= 1e-12 * box->width ? 0 : distance;
  site->corners  = cell->corners;
  PetscCall(PetscArraycpy(site->weights, weights, cell->corners));
  PetscCall(SarpCellGetRows(search->nodal, cell, site->columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryWithin(Search *search, const Box *box, PetscInt count, SarpSite *tree[], int axis)
{
  PetscFunctionBegin;
  if (count == 0) PetscFunctionReturn(PETSC_SUCCESS);
  SarpSite        *site   = tree[count / 2];
  const PetscReal *at     = site->position;
  const int        next   = (axis + 1) % (int)search->axes;
  int              inside = site->distance > 0;
  for (int a = 0; a < 3; a++) inside &= at[a] >= box->lower[a] && at[a] <= box->upper[a];
  if (inside) PetscCall(Try(search, box, site));
  if (box->lower[axis] <= at[axis]) PetscCall(TryWithin(search, box, count / 2, tree, next));
  if (box->upper[axis] >= at[axis]) PetscCall(TryWithin(search, box, (count - 1) / 2, tree + count / 2 + 1, next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryCell(const SarpCell *cell, void *context)
{
  Search *search = context;
  Box     box    = {.cell = cell};

  for (int axis = 0; axis < 3; axis++) {
    box.lower[axis] = box.upper[axis] = cell->positions[0][axis];
    for (PetscInt i = 1; i < cell->corners; i++) {
      box.lower[axis] = PetscMin(box.lower[axis], cell->positions[i][axis]);
      box.upper[axis] = PetscMax(box.upper[axis], cell->positions[i][axis]);
    }
    box.width = PetscMax(box.width, box.upper[axis] - box.lower[axis]);
  }
  const PetscReal margin = box.width * (search->is_surface ? OFF_SURFACE : SARP_POINT_SLACK);
  for (int axis = 0; axis < 3; axis++) {
    box.lower[axis] -= margin;
    box.upper[axis] += margin;
  }
  return TryWithin(search, &box, search->count, search->tree, 0);
}

PetscErrorCode SarpLocateOnMesh(DM nodal, PetscInt count, SarpSite sites[])
{
  Search   search = {.nodal = nodal, .count = count};
  PetscInt dimensions;

  PetscFunctionBegin;
  PetscCall(DMGetDimension(nodal, &dimensions));
  PetscCall(DMGetCoordinateDim(nodal, &search.axes));
  search.is_surface = (PetscBool)(dimensions < search.axes);
  PetscCall(PetscMalloc1(count, &search.tree));
  for (PetscInt i = 0; i < count; i++) search.tree[i] = &sites[i];
  PetscCall(Plant(&search, count, search.tree, 0));
  const PetscErrorCode code = SarpMeshVisitCells(nodal, TryCell, &search);
  PetscCall(PetscFree(search.tree));
  PetscCall(SarpElementsDestroy(&search.elements));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
