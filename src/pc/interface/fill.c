/* The size of a Cholesky factor before it is made: guessed where the matrix lies, or counted on one rank. PETSc's
   symbolic factorisation would allocate all of a factor to say how large it is. */
#include "pc/interface/interface.h"
#include <petscao.h>
#include <petscdmda.h>

/* Minimum degree leaves no fill on a chain or a tree, where PETSc's nested dissection does. */
#if PetscDefined(HAVE_SUITESPARSE)
  #define ORDERING MATORDERINGAMD
#else
  #define ORDERING MATORDERINGND
#endif

SarpPCWork SarpFillGetWork(SarpFill fill, PetscInt order)
{
  const PetscReal passes = 4 * SARP_PASS_WORK * order;
  const PetscReal cached = SARP_CACHED_ENTRIES / (SARP_CACHED_ENTRIES + fill.entries);
  const PetscReal triangle =
      fill.entries * (cached * SARP_TRIANGULAR_WORK_CACHED + (1 - cached) * SARP_TRIANGULAR_WORK_STREAMED);

  return (SarpPCWork){.setup = SARP_FACTOR_ENTRY_WORK * fill.entries + SARP_FACTOR_FLOP_WORK * fill.flops,
                      .apply = 2 * triangle + passes,
                      .draw  = triangle + passes + SARP_NOISE_WORK * order};
}

/* Lists the connected part of start by distance from it, and marks it. Gives its size, and a separator: the number of
   nodes at any one distance at most, or of independent cycles if that is less. */
static PetscInt Search(const SarpRows *rows, PetscInt start, char mark, char marks[], PetscInt queue[],
                       PetscReal *separator)
{
  PetscInt  size = 1, widest = 1;
  PetscReal edges = 0;

  queue[0]     = start;
  marks[start] = mark;
  for (PetscInt first = 0, end = 1; first < end; first = end, end = size) {
    for (const PetscInt *node = queue + first; node < queue + end; node++) {
      edges += (rows->start[*node + 1] - rows->start[*node] - 1) / 2.0;
      for (const PetscInt *next = rows->column + rows->start[*node]; next < rows->column + rows->start[*node + 1];
           next++)
        if (marks[*next] < mark) marks[queue[size++] = *next] = mark;
    }
    widest = PetscMax(widest, end - first);
  }
  *separator = PetscClipInterval(edges - size + 2, 1, widest);
  return size;
}

/* How the separator of the block's largest connected part grows with that part's size: 0 on a line, 1/2 in a plane.
   Also gives the share of the block that the part is. */
static PetscErrorCode MeasureBlock(Mat block, PetscReal *exponent, PetscReal *share)
{
  SarpRows  rows;
  PetscInt *queue, largest = 1;
  PetscReal separator;
  char     *marks;

  PetscFunctionBegin;
  *exponent = 0;
  PetscCall(SarpRowsGet(block, &rows));
  PetscCall(PetscCalloc2(rows.count, &queue, rows.count, &marks));
  for (PetscInt start = 0; start < rows.count; start++) {
    if (marks[start]) continue;
    const PetscInt size = Search(&rows, start, 1, marks, queue, &separator);
    if (size <= largest) continue;
    largest = size;
    (void)Search(&rows, queue[size - 1], 2, marks, queue, &separator); /* again, from its rim */
    *exponent = log(separator) / log(size);
  }
  *share = (PetscReal)largest / PetscMax(rows.count, 1);
  PetscCall(PetscFree2(queue, marks));
  PetscCall(SarpRowsRestore(block, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nested dissection halves each part by a separator, whose columns are dense. */
PetscErrorCode SarpFillGuess(Mat aij, SarpFill *fill)
{
  PetscReal measures[2], product;
  PetscInt  order;
  Mat       block;

  PetscFunctionBegin;
  PetscCall(MatGetSize(aij, &order, NULL));
  PetscCall(SarpMatGetWork(aij, &product));
  PetscCall(MatGetDiagonalBlock(aij, &block));
  PetscCall(MeasureBlock(block, &measures[0], &measures[1]));
  SarpAllreduce(MPI_IN_PLACE, measures, 2, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)aij));
  *fill = (SarpFill){.entries = product / 2};
  for (PetscInt size = (PetscInt)(measures[1] * order); size > 1; size /= 2) {
    const PetscReal parts = (PetscReal)order / size, separator = pow(size, measures[0]);
    fill->entries += SARP_SEPARATOR_ENTRIES * parts * separator * separator;
    fill->flops += SARP_SEPARATOR_FLOPS * parts * separator * separator * separator;
  }
  fill->entries = fmin(fill->entries, order * (order + 1.0) / 2);
  fill->flops   = fmin(fill->flops, pow(order, 3) / 6);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMatGather(Mat aij, IS rows, Mat *gathered)
{
  Mat *parts;

  PetscFunctionBegin;
  PetscCall(MatCreateSubMatrices(aij, 1, &rows, &rows, MAT_INITIAL_MATRIX, &parts));
  PetscCall(MatDuplicate(parts[0], MAT_COPY_VALUES, gathered));
  PetscCall(MatDestroySubMatrices(1, &parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row i of the factor is the union of the paths in the elimination tree from the matrix's entries up to i. The count
   ends once the factor is too large to be made. */
static PetscErrorCode Count(Mat block, const PetscInt old_of_new[], SarpFill *fill)
{
  PetscInt *new_of_old, *parent, *visitor, *length;
  SarpRows  rows;

  PetscFunctionBegin;
  PetscCall(SarpRowsGet(block, &rows));
  const PetscInt n = rows.count;
  PetscCall(PetscCalloc4(n, &new_of_old, n, &parent, n, &visitor, n, &length));
  for (PetscInt i = 0; i < n; i++) new_of_old[old_of_new[i]] = i;
  fill->entries = n;
  for (PetscInt i = 0; i < n && fill->entries <= SARP_MOST_FACTOR_ENTRIES; i++) {
    for (PetscInt k = rows.start[old_of_new[i]]; k < rows.start[old_of_new[i] + 1]; k++) {
      for (PetscInt j = new_of_old[rows.column[k]]; j < i && visitor[j] != i; j = parent[j]) {
        if (!parent[j]) parent[j] = i;
        visitor[j] = i;
        fill->entries++;
        fill->flops += ++length[j];
      }
    }
  }
  PetscCall(PetscFree4(new_of_old, parent, visitor, length));
  PetscCall(SarpRowsRestore(block, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Order(Mat block, IS natural, IS *ordering, SarpFill *fill)
{
  const PetscInt *old_of_new, *row_of_old;
  PetscInt        n, *rows;
  IS              permutation, same;

  PetscFunctionBegin;
  PetscCall(MatGetSize(block, &n, NULL));
  PetscCall(PetscMalloc1(n, &rows));
  PetscCall(MatGetOrdering(block, n ? ORDERING : MATORDERINGNATURAL, &permutation, &same));
  PetscCall(ISGetIndices(permutation, &old_of_new));
  PetscCall(ISGetIndices(natural, &row_of_old));
  for (PetscInt i = 0; i < n; i++) rows[i] = row_of_old[old_of_new[i]];
  PetscCall(Count(block, old_of_new, fill));
  PetscCall(ISRestoreIndices(natural, &row_of_old));
  PetscCall(ISRestoreIndices(permutation, &old_of_new));
  PetscCall(ISDestroy(&permutation));
  PetscCall(ISDestroy(&same));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, n, rows, PETSC_OWN_POINTER, ordering));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix is gathered in natural order, so that the factor and its draws are the same on any number of ranks. */
PetscErrorCode SarpFillCount(Mat aij, DM dm, IS *ordering, SarpFill *fill)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)aij);
  PetscMPIInt rank, size;
  PetscBool   structured;
  PetscInt    order;
  IS          natural;
  AO          numbering;
  Mat         block = NULL;

  PetscFunctionBegin;
  PetscCall(SarpCheckIn(comm, "ordering a factor"));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(MatGetSize(aij, &order, NULL));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, rank ? 0 : order, 0, 1, &natural));
  PetscCall(ISToGeneral(natural));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &structured));
  if (structured && size > 1) {
    PetscCall(DMDAGetAO(dm, &numbering));
    PetscCall(AOApplicationToPetscIS(numbering, natural));
  }
  PetscCall(size > 1 ? SarpMatGather(aij, natural, &block) : MatGetDiagonalBlock(aij, &block));
  *fill = (SarpFill){0};
  SarpCallAgreed(comm, Order(block, natural, ordering, fill));
  if (size > 1) PetscCall(MatDestroy(&block));
  PetscCall(ISDestroy(&natural));
  PetscCallMPI(MPI_Bcast(fill, (int)sizeof *fill, MPI_BYTE, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpFillIsHopeless(Mat aij, SarpFill guess, PetscBool *hopeless)
{
  PetscReal product;

  PetscFunctionBegin;
  PetscCall(SarpMatGetWork(aij, &product));
  *hopeless = (PetscBool)(product > SARP_MOST_FACTOR_ENTRIES || guess.entries > 4 * SARP_MOST_FACTOR_ENTRIES);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpFactorEstimate(Mat aij, DM dm, IS *ordering, SarpPCWork *work)
{
  SarpFill  fill;
  PetscBool hopeless;
  PetscInt  order;
  IS        found = NULL;

  PetscFunctionBegin;
  *work = (SarpPCWork){INFINITY, INFINITY, INFINITY};
  PetscCall(MatGetSize(aij, &order, NULL));
  PetscCall(SarpFillGuess(aij, &fill));
  PetscCall(SarpFillIsHopeless(aij, fill, &hopeless));
  if (!hopeless) PetscCall(SarpFillCount(aij, dm, &found, &fill));
  if (!hopeless && fill.entries <= SARP_MOST_FACTOR_ENTRIES) *work = SarpFillGetWork(fill, order);
  if (ordering) PetscCall(SarpHold(ordering, found));
  PetscCall(ISDestroy(&found));
  PetscFunctionReturn(PETSC_SUCCESS);
}
