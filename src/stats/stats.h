/* Running moments of a field, and diagnostics of scalar traces. */
#pragma once

#include "sys/sys.h"

/* Welford's sums, and batch means for the standard error, in memory that does not grow with the draws. */
typedef struct {
  PetscInt64 count, batched; /* draws so far, and at the end of the last batch */
  Vec        mean, squares;
  Vec        batched_mean, batch_squares; /* touched only at the end of a batch */
} SarpMoments;

PetscErrorCode SarpMomentsCreate(Vec like, SarpMoments *moments);
PetscErrorCode SarpMomentsDestroy(SarpMoments *moments);
PetscErrorCode SarpMomentsClear(SarpMoments *moments);

/* Needs no communication. fused says that x is in host memory; otherwise only Vec operations touch it. */
PetscErrorCode SarpMomentsAdd(SarpMoments *moments, Vec x, PetscBool fused);

/* The squared standard error of the mean, entry by entry; NaN before the second draw. */
PetscErrorCode SarpMomentsGetSquaredError(const SarpMoments *moments, Vec squared_error);

/* The degrees of freedom of that estimate: the square of the sum of the batches' lengths over their sum of squares. */
static inline PetscReal SarpMomentsErrorDegrees(PetscReal draws)
{
  return fmin(10.0 / 3 * cbrt(draws), draws - 1);
}

/* Fills x with NaN, which VecSet() refuses. */
PetscErrorCode SarpVecSetUndefined(Vec x);

typedef struct {
  PetscReal mean, standard_deviation, mcse, ess_bulk, ess_tail, rhat;
} SarpTraceDiagnostics;

/* Not collective. values holds chains * draws numbers, chain by chain. What too few draws, or one that is not finite,
   leave undefined is NaN. A constant trace has an ESS of its length and no R-hat, as in ArviZ. */
PetscErrorCode SarpDiagnoseTrace(PetscInt chains, PetscInt draws, const PetscReal values[],
                                 SarpTraceDiagnostics *diagnostics);

/* Not collective. The ESS of the mean of one series of at least 4 draws, or 1 if it is constant. */
PetscErrorCode SarpEffectiveSize(PetscInt draws, const PetscReal values[], PetscReal *ess);

/* The autocovariances at lags 0 to length - 1, averaged over an even number of series, each about its own mean. */
PetscErrorCode SarpMeanAutocovariance(PetscInt count, PetscInt length, const PetscReal series[],
                                      const PetscReal means[], PetscReal autocovariance[]);
