/* Factors of a weighted sum, on PETSc's sequential Cholesky, which alone gives the half solves. */
#include "pc/weighted.h"
#include "pc/interface/interface.h"

#define MOST_TERMS (SARP_MAX_TERMS + 1)

typedef struct {
  Mat        triangle;
  PetscBool  is_factored;
  PetscReal  weights[MOST_TERMS];
  SarpPivots pivots;
} Slot;

struct _n_SarpWeightedFactor {
  MPI_Comm   comm;
  PetscInt   count, entries;
  SarpPCWork work;
  Slot       slots[2];
  int        current, kept;

  /* On the first rank, in the factor's order; empty on the others */
  Mat        sum;
  PetscReal *values; /* of each term in turn, on the sum's pattern */
  Vec        in, out;
  VecScatter gather;
};

static const MatFactorInfo no_shifts = {.fill = 5, .shifttype = MAT_SHIFT_NONE};

/* Every term's entries, and the whole diagonal. */
static PetscErrorCode CreatePattern(PetscInt count, const Mat terms[], Mat *pattern)
{
  Mat term = NULL;

  PetscFunctionBegin;
  PetscCall(MatConvert(terms[0], MATAIJ, MAT_INITIAL_MATRIX, pattern));
  PetscCall(MatSetOption(*pattern, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(*pattern, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  for (PetscInt j = 1; j < count; j++) {
    PetscCall(SarpMatGetAIJ(terms[j], &term));
    PetscCall(MatAXPY(*pattern, 1, term, DIFFERENT_NONZERO_PATTERN));
    PetscCall(MatDestroy(&term));
  }
  PetscCall(MatShift(*pattern, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyValues(Mat term, IS ordering, Mat sum, PetscReal values[])
{
  Mat      aij = NULL, gathered;
  SarpRows own, all;

  PetscFunctionBegin;
  PetscCall(SarpMatGetAIJ(term, &aij));
  PetscCall(SarpMatGather(aij, ordering, &gathered));
  PetscCall(SarpRowsGet(gathered, &own));
  PetscCall(SarpRowsGet(sum, &all));
  for (PetscInt i = 0; i < own.count; i++)
    for (PetscInt k = own.start[i], place = all.start[i]; k < own.start[i + 1]; k++) {
      while (place < all.start[i + 1] - 1 && all.column[place] < own.column[k]) place++;
      if (all.column[place] == own.column[k]) values[place] = own.value[k];
    }
  PetscCall(SarpRowsRestore(sum, &all));
  PetscCall(SarpRowsRestore(gathered, &own));
  PetscCall(MatDestroy(&gathered));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(SarpWeightedFactor factor, const Mat terms[], Mat pattern, IS ordering)
{
  MatInfo info;
  Vec     like;

  PetscFunctionBegin;
  PetscCall(SarpMatGather(pattern, ordering, &factor->sum));
  PetscCall(MatGetInfo(factor->sum, MAT_LOCAL, &info));
  factor->entries = (PetscInt)info.nz_used;
  PetscCall(PetscCalloc1((size_t)factor->count * factor->entries, &factor->values));
  for (PetscInt j = 0; j < factor->count; j++)
    PetscCall(CopyValues(terms[j], ordering, factor->sum,
                         factor->entries ? factor->values + (size_t)j * factor->entries : NULL));
  PetscCall(MatCreateVecs(factor->sum, &factor->in, &factor->out));
  PetscCall(MatCreateVecs(pattern, &like, NULL));
  PetscCall(VecScatterCreate(like, ordering, factor->in, NULL, &factor->gather));
  PetscCall(VecDestroy(&like));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpWeightedFactorCreate(PetscInt count, const Mat terms[], DM dm, PetscReal most_products,
                                        SarpWeightedFactor *factor)
{
  PetscBool  has_entries;
  PetscReal  product;
  SarpPCWork work;
  Mat        pattern;
  IS         ordering = NULL;

  PetscFunctionBegin;
  *factor = NULL;
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(SarpMatHasEntries(terms[j], &has_entries));
    if (!has_entries) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(CreatePattern(count, terms, &pattern));
  PetscCall(SarpMatGetWork(pattern, &product));
  PetscErrorCode code = SarpFactorEstimate(pattern, dm, &ordering, &work);
  if (!code && isfinite(work.setup) && work.setup <= most_products * product) {
    PetscCall(PetscNew(factor));
    **factor =
        (struct _n_SarpWeightedFactor){.comm = PetscObjectComm((PetscObject)terms[0]), .count = count, .work = work};
    code = SetUp(*factor, terms, pattern, ordering);
  }
  PetscCall(ISDestroy(&ordering));
  PetscCall(MatDestroy(&pattern));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpWeightedFactorDestroy(SarpWeightedFactor *handle)
{
  SarpWeightedFactor factor = *handle;

  PetscFunctionBegin;
  if (!factor) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < 2; i++) PetscCall(MatDestroy(&factor->slots[i].triangle));
  PetscCall(MatDestroy(&factor->sum));
  PetscCall(VecDestroy(&factor->in));
  PetscCall(VecDestroy(&factor->out));
  PetscCall(VecScatterDestroy(&factor->gather));
  PetscCall(PetscFree(factor->values));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SarpPCWork SarpWeightedFactorGetWork(SarpWeightedFactor factor)
{
  return factor->work;
}

static PetscErrorCode CountPivots(SarpWeightedFactor factor, Slot *slot)
{
  MatFactorError   error;
  const PetscReal *pivot;
  PetscInt         n;

  PetscFunctionBegin;
  slot->pivots = (SarpPivots){0};
  PetscCall(MatFactorGetError(slot->triangle, &error));
  PetscCall(MatFactorClearError(slot->triangle));
  if (error != MAT_FACTOR_NOERROR) slot->pivots.zero_pivots = 1;
  else {
    PetscCall(MatGetDiagonal(slot->triangle, factor->out));
    PetscCall(VecGetLocalSize(factor->out, &n));
    PetscCall(VecGetArrayRead(factor->out, &pivot));
    for (PetscInt i = 0; i < n; i++) {
      if (pivot[i] > 0 && isfinite(pivot[i])) slot->pivots.log_determinant += log(pivot[i]);
      else if (pivot[i] < 0) slot->pivots.negative_pivots++;
      else slot->pivots.zero_pivots++;
    }
    PetscCall(VecRestoreArrayRead(factor->out, &pivot));
  }
  if (slot->pivots.negative_pivots + slot->pivots.zero_pivots > 0) slot->pivots.log_determinant = -INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factor(SarpWeightedFactor factor, Slot *slot)
{
  PetscReal *sum;
  IS         rows, columns;

  PetscFunctionBegin;
  PetscCall(MatSeqAIJGetArray(factor->sum, &sum));
  PetscCall(PetscArrayzero(sum, factor->entries));
  for (PetscInt j = 0; j < factor->count; j++) {
    const PetscReal *values = factor->values + (size_t)j * factor->entries, weight = slot->weights[j];
#pragma omp simd
    for (PetscInt k = 0; k < factor->entries; k++) sum[k] += weight * values[k];
  }
  PetscCall(MatSeqAIJRestoreArray(factor->sum, &sum));
  if (!slot->triangle) {
    PetscCall(MatGetOrdering(factor->sum, MATORDERINGNATURAL, &rows, &columns));
    PetscCall(MatGetFactor(factor->sum, MATSOLVERPETSC, MAT_FACTOR_CHOLESKY, &slot->triangle));
    PetscCall(MatCholeskyFactorSymbolic(slot->triangle, factor->sum, rows, &no_shifts));
    PetscCall(ISDestroy(&rows));
    PetscCall(ISDestroy(&columns));
  }
  PetscCall(MatCholeskyFactorNumeric(slot->triangle, factor->sum, &no_shifts));
  PetscCall(CountPivots(factor, slot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpWeightedFactorSetWeights(SarpWeightedFactor factor, const PetscReal weights[], SarpPivots *pivots)
{
  PetscBool found = PETSC_FALSE;

  PetscFunctionBegin;
  for (int i = 0; i < 2 && !found; i++) {
    factor->current = i;
    if (factor->slots[i].is_factored)
      PetscCall(PetscArraycmp(factor->slots[i].weights, weights, factor->count, &found));
  }
  if (!found) {
    Slot *slot = &factor->slots[factor->current = 1 - factor->kept];
    PetscCall(PetscArraycpy(slot->weights, weights, factor->count));
    SarpCallAgreed(factor->comm, factor->entries ? Factor(factor, slot) : PETSC_SUCCESS);
    PetscCallMPI(MPI_Bcast(&slot->pivots, (int)sizeof slot->pivots, MPI_BYTE, 0, factor->comm));
    slot->is_factored = PETSC_TRUE;
  }
  *pivots = factor->slots[factor->current].pivots;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SarpWeightedFactorKeep(SarpWeightedFactor factor)
{
  factor->kept = factor->current;
}

PetscErrorCode SarpWeightedFactorSolve(SarpWeightedFactor factor, SarpSolveKind kind, Vec x, Vec y)
{
  static PetscErrorCode (*const solves[])(Mat, Vec, Vec) = {MatForwardSolve, MatBackwardSolve, MatSolve};

  PetscFunctionBegin;
  PetscCall(VecScatterBegin(factor->gather, x, factor->in, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(factor->gather, x, factor->in, INSERT_VALUES, SCATTER_FORWARD));
  if (factor->entries) PetscCall(solves[kind](factor->slots[factor->current].triangle, factor->in, factor->out));
  PetscCall(VecScatterBegin(factor->gather, factor->out, y, INSERT_VALUES, SCATTER_REVERSE));
  PetscCall(VecScatterEnd(factor->gather, factor->out, y, INSERT_VALUES, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
