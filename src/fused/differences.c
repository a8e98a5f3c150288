/* The products of differences.h. */
#include "fused/differences.h"

/* A vector's own entries, and those of other ranks. */
typedef struct {
  PetscReal *own, *ghosts;
} Entries;

static inline PetscReal *At(SarpDifferences D, Entries vector, PetscInt column)
{
  return column < D->own ? vector.own + column : vector.ghosts + (column - D->own);
}

/* Gives the run that follows the block. */
static SARP_WIDE const SarpDifferenceRun *TakeDifferences(SarpDifferences D, const SarpDifferenceRun *run, PetscInt end,
                                                          Entries x, PetscReal block[restrict])
{
  for (; run < D->runs + D->run_count && run->first < end; run++) {
    const PetscInt  *column = D->columns + run->offset, length = run->length;
    const PetscReal *value = D->values + run->offset;
    PetscReal       *out   = block + run->first % BLOCK;

    if (x.own && run->width == 2) {
      const PetscReal *from = At(D, x, column[0]), *to = At(D, x, column[1]), a = value[0], b = value[1];
      if (length == 1) *out = a * *from + b * *to;
      else {
#pragma omp simd
        for (PetscInt i = 0; i < length; i++) out[i] = a * from[i] + b * to[i];
      }
      continue;
    }
    for (PetscInt i = 0; i < length; i++) out[i] = 0;
    for (PetscInt k = 0; k < run->width; k++) {
      const PetscReal *in = x.own ? At(D, x, column[k]) : ones, a = x.own ? value[k] : fabs(value[k]);
#pragma omp simd
      for (PetscInt i = 0; i < length; i++) out[i] += a * in[i];
    }
  }
  return run;
}

static SARP_WIDE void SpreadDifferences(SarpDifferences D, const SarpDifferenceRun *run, const SarpDifferenceRun *end,
                                        PetscBool by_size, const PetscReal block[restrict], Entries y)
{
  for (; run < end; run++) {
    const PetscReal *in     = block + run->first % BLOCK;
    const PetscInt   length = run->length;

    if (run->width == 2 && length > 1 && !by_size &&
        At(D, y, D->columns[run->offset]) + 1 == At(D, y, D->columns[run->offset + 1])) {
      /* Along a line of a grid, a second pass would wait for the first one's stores. */
      PetscReal *out = At(D, y, D->columns[run->offset]), a = D->values[run->offset], b = D->values[run->offset + 1];
      out[0] += a * in[0];
#pragma omp simd
      for (PetscInt i = 1; i < length; i++) out[i] += a * in[i] + b * in[i - 1];
      out[length] += b * in[length - 1];
      continue;
    }
    for (PetscInt k = run->offset; k < run->offset + run->width; k++) {
      PetscReal *out = At(D, y, D->columns[k]), a = by_size ? fabs(D->values[k]) : D->values[k];
      if (length == 1) *out += a * *in;
      else {
#pragma omp simd
        for (PetscInt i = 0; i < length; i++) out[i] += a * in[i];
      }
    }
  }
}

PetscErrorCode SarpDifferencesVisit(SarpDifferences D, Vec x, SarpDifferenceFn *visit, void *context, Vec y)
{
  const SarpDifferenceRun      *run = D->runs;
  Entries                       in = {0}, out = {0};
  _Alignas(SARP_LINE) PetscReal block[BLOCK];

  PetscFunctionBegin;
  if (x && D->scatter) {
    PetscCall(VecScatterBegin(D->scatter, x, D->ghosts, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(D->scatter, x, D->ghosts, INSERT_VALUES, SCATTER_FORWARD));
  }
  if (x) PetscCall(VecGetArrayRead(x, (const PetscReal **)&in.own));
  if (y) PetscCall(VecGetArray(y, &out.own));
  PetscCall(VecZeroEntries(D->ghost_sums));
  PetscCall(VecGetArray(D->ghosts, &in.ghosts));
  PetscCall(VecGetArray(D->ghost_sums, &out.ghosts));
  if (x && !in.own) in.own = block; /* a rank without unknowns may still have rows */
  for (PetscInt first = 0; first < D->rows; first += BLOCK) {
    const PetscInt           count = PetscMin(BLOCK, D->rows - first);
    const SarpDifferenceRun *next  = TakeDifferences(D, run, first + count, in, block);

    visit(context, run, first, count, block);
    if (y) SpreadDifferences(D, run, next, (PetscBool)!x, block, out);
    run = next;
  }
  PetscCall(VecRestoreArray(D->ghost_sums, &out.ghosts));
  PetscCall(VecRestoreArray(D->ghosts, &in.ghosts));
  if (y) PetscCall(VecRestoreArray(y, &out.own));
  if (x) PetscCall(VecRestoreArrayRead(x, (const PetscReal **)&in.own));
  if (!y || !D->scatter) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecScatterBegin(D->scatter, D->ghost_sums, y, ADD_VALUES, SCATTER_REVERSE));
  PetscCall(VecScatterEnd(D->scatter, D->ghost_sums, y, ADD_VALUES, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SARP_WIDE void WeighDifferences(void *context, const SarpDifferenceRun runs[] PETSC_UNUSED, PetscInt first,
                                       PetscInt count, PetscReal differences[])
{
  const PetscReal *weights = (const PetscReal *)context + first;

#pragma omp simd
  for (PetscInt i = 0; i < count; i++) differences[i] *= weights[i];
}

/* By Cauchy and Schwarz, (sum_k a_k x_k)^2 is at most (sum_k |a_k|) (sum_k |a_k| x_k^2). */
PetscErrorCode SarpDifferencesAddWeighted(SarpDifferences D, PetscReal weights[], Vec x, Vec y)
{
  return SarpDifferencesVisit(D, x, WeighDifferences, weights, y);
}
