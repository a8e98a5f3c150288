/* Recognises a uniform grid in natural order by its matrix, and interpolates on it. That hierarchy is built in a tenth
   of PCGAMG's time, and keeps a stencil on every level. A DMDA would need 2^k + 1 nodes, and an order of its own. A
   wrong guess would only make V slow. */
#include "pc/impls/level.h"

/* Linear interpolation suits couplings and diagonals that vary by no more than these factors, as they do at the
   boundary. */
#define MOST_COUPLING_RATIO 4.5
#define MOST_DIAGONAL_RATIO 8.5

/* The first node's neighbours along the axes give the strides. */
static PetscErrorCode GuessSides(Mat A, SarpGrid *grid)
{
  const PetscInt *columns;
  PetscInt        order, first, end, length, strides[2];

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &order, NULL));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  strides[0] = strides[1] = order;
  if (first == 0 && end > 0) {
    PetscCall(MatGetRow(A, 0, &length, &columns, NULL));
    for (PetscInt k = 0; k < length; k++) {
      if (columns[k] > 1) strides[0] = PetscMin(strides[0], columns[k]);
      if (columns[k] > strides[0] + 1) strides[1] = PetscMin(strides[1], columns[k]);
    }
    PetscCall(MatRestoreRow(A, 0, &length, &columns, NULL));
  }
  SarpAllreduce(MPI_IN_PLACE, strides, 2, MPIU_INT, MPI_MIN, PetscObjectComm((PetscObject)A));
  *grid = (SarpGrid){{strides[0], strides[1] / strides[0], order / strides[1]}};
  if (strides[1] % strides[0] || order % strides[1]) *grid = (SarpGrid){{0}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Locate(const SarpGrid *grid, PetscInt row, PetscInt at[3])
{
  at[0] = row % grid->sides[0];
  at[1] = row / grid->sides[0] % grid->sides[1];
  at[2] = row / grid->sides[0] / grid->sides[1];
}

static void Advance(const SarpGrid *grid, PetscInt at[3])
{
  for (int axis = 0; axis < 3 && ++at[axis] == grid->sides[axis]; axis++) at[axis] = 0;
}

enum { WEAKEST, STRONGEST, LEAST_DIAGONAL, MOST_DIAGONAL, STRAYS, EXTREMES };

/* All are maxima, so the least are negated. A stray is an entry that reaches past the neighbours, or round an edge. */
static void FindExtremes(const SarpGrid *grid, const SarpRows *rows, PetscInt first, PetscReal most[EXTREMES])
{
  const PetscInt strides[] = {1, grid->sides[0], grid->sides[0] * grid->sides[1]};
  PetscInt       at[3];

  Locate(grid, first, at);
  for (PetscInt i = 0; i < rows->count; i++, Advance(grid, at)) {
    PetscReal along[3] = {0};

    for (PetscInt k = rows->start[i]; k < rows->start[i + 1]; k++) {
      const PetscInt  offset = rows->column[k] - i;
      const PetscReal value  = rows->value[k];

      if (offset == 0) most[LEAST_DIAGONAL] = PetscMax(most[LEAST_DIAGONAL], -value);
      *(offset ? &most[STRONGEST] : &most[MOST_DIAGONAL]) =
          PetscMax(offset ? most[STRONGEST] : most[MOST_DIAGONAL], fabs(value));
      for (int axis = 0; axis < 3; axis++)
        along[axis] = offset == strides[axis] && grid->sides[axis] > 1 ? -value : along[axis];
      if (offset > 1 + strides[1] + (grid->sides[2] > 1 ? strides[2] : 0)) most[STRAYS] = 1;
    }
    for (int axis = 0; axis < 3; axis++) {
      if (at[axis] == grid->sides[axis] - 1) most[STRAYS] = along[axis] != 0 ? 1 : most[STRAYS];
      else if (i + strides[axis] < rows->count) most[WEAKEST] = PetscMax(most[WEAKEST], -along[axis]);
    }
  }
}

PetscErrorCode SarpMatFindGrid(Mat aij, SarpGrid *grid)
{
  PetscReal    most[EXTREMES] = {[WEAKEST] = -INFINITY, [LEAST_DIAGONAL] = -INFINITY};
  PetscInt     first;
  Mat          block;
  SarpRows     rows;
  MatNullSpace smooth;

  PetscFunctionBegin;
  PetscCall(GuessSides(aij, grid));
  PetscCall(MatGetNearNullSpace(aij, &smooth));
  if (smooth) *grid = (SarpGrid){{0}};
  if (!grid->sides[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetOwnershipRange(aij, &first, NULL));
  PetscCall(MatGetDiagonalBlock(aij, &block));
  PetscCall(SarpRowsGet(block, &rows));
  FindExtremes(grid, &rows, first, most);
  PetscCall(SarpRowsRestore(block, &rows));
  SarpAllreduce(MPI_IN_PLACE, most, EXTREMES, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)aij));
  const PetscBool is_uniform =
      (PetscBool)(most[STRONGEST] > 0 && most[STRONGEST] <= MOST_COUPLING_RATIO * -most[WEAKEST] &&
                  most[MOST_DIAGONAL] <= MOST_DIAGONAL_RATIO * -most[LEAST_DIAGONAL]);
  if (!is_uniform || most[STRAYS] > 0) *grid = (SarpGrid){{0}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every other node of an axis is kept, and its last; but of two nodes only the first. */
static PetscBool IsKept(const SarpGrid *grid, const PetscInt at[3])
{
  for (int axis = 0; axis < 3; axis++)
    if (at[axis] % 2 && (at[axis] < grid->sides[axis] - 1 || grid->sides[axis] == 2)) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* A node takes the mean of the nearest coarse nodes. */
static PetscInt ListParents(const SarpGrid *fine, const SarpGrid *coarse, const PetscInt at[3], PetscInt columns[],
                            PetscScalar weights[])
{
  PetscInt first[3], last[3], count = 0;

  for (int axis = 0; axis < 3; axis++) {
    last[axis]  = PetscMin((at[axis] + 1) / 2, coarse->sides[axis] - 1);
    first[axis] = at[axis] == fine->sides[axis] - 1 ? last[axis] : at[axis] / 2;
  }
  for (PetscInt z = first[2]; z <= last[2]; z++)
    for (PetscInt y = first[1]; y <= last[1]; y++)
      for (PetscInt x = first[0]; x <= last[0]; x++)
        columns[count++] = x + coarse->sides[0] * (y + coarse->sides[1] * z);
  for (PetscInt k = 0; k < count; k++) weights[k] = 1.0 / (PetscReal)count;
  return count;
}

PetscErrorCode SarpGridCoarsen(SarpGrid *grid, Mat A, Mat *interpolation)
{
  SarpGrid     coarse;
  PetscInt     first, end, at[3], own_columns = 0, *start, *columns;
  PetscScalar *weights;

  PetscFunctionBegin;
  for (int axis = 0; axis < 3; axis++) coarse.sides[axis] = grid->sides[axis] > 2 ? grid->sides[axis] / 2 + 1 : 1;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  const size_t most = (size_t)(end - first) * (grid->sides[2] > 1 ? 8 : 4);
  PetscCall(PetscMalloc3(end - first + 1, &start, most, &columns, most, &weights));
  start[0] = 0;
  Locate(grid, first, at);
  for (PetscInt i = 0; i < end - first; i++, Advance(grid, at)) {
    start[i + 1] = start[i] + ListParents(grid, &coarse, at, columns + start[i], weights + start[i]);
    own_columns += IsKept(grid, at);
  }
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), interpolation));
  PetscCall(MatSetSizes(*interpolation, end - first, own_columns, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*interpolation, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(*interpolation, start, columns, weights));
  PetscCall(MatMPIAIJSetPreallocationCSR(*interpolation, start, columns, weights));
  PetscCall(PetscFree3(start, columns, weights));
  *grid = coarse;
  PetscFunctionReturn(PETSC_SUCCESS);
}
