/* Points on a DMPlex. PETSc maps a point into a cell, but its search for the cell, DMLocatePoints(), takes no surface
   and no mesh without faces. So the points are sorted into a tree, and each cell tries those in its bounding box. */
#include "likelihood/points.h"

/* A point of a smooth surface lies off the cells that stand for it, by up to this share of their width. */
#define OFF_SURFACE 0.25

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

static PetscReal Distance(const SarpCell *cell, const PetscReal weights[], const PetscReal position[3])
{
  PetscReal square = 0;

  for (int axis = 0; axis < 3; axis++) {
    PetscReal difference = 0;

    for (PetscInt i = 0; i < cell->corners; i++) difference += weights[i] * (cell->positions[i][axis] - position[axis]);
    square += difference * difference;
  }
  return sqrt(square);
}

/* The basis functions at the point, or at its projection, with negative ones cut off so that it is in the cell. */
static PetscErrorCode Try(Search *search, const Box *box, SarpSite *site)
{
  const SarpCell *cell = box->cell;
  PetscReal       reference[3], weights[SARP_MAX_CORNERS], sum = 0;
  PetscTabulation basis;
  PetscFE         element;

  PetscFunctionBegin;
  PetscCall(SarpElementsGet(&search->elements, cell->shape, &element));
  PetscCall(DMPlexCoordinatesToReference(search->nodal, cell->point, 1, site->position, reference));
  PetscCall(PetscFECreateTabulation(element, 1, 1, reference, 0, &basis));
  const PetscReal height = search->is_surface ? Distance(cell, basis->T[0], site->position) : 0;
  for (PetscInt i = 0; i < cell->corners; i++) sum += weights[i] = basis->T[0][i] > 1e-12 ? basis->T[0][i] : 0;
  PetscCall(PetscTabulationDestroy(&basis));
  for (PetscInt i = 0; i < cell->corners; i++) weights[i] /= sum;

  const PetscReal distance = Distance(cell, weights, site->position);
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
