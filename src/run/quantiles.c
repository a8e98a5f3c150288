/* Quantiles of each entry of the field, over all chains. Each chain has bins of its own, so the level at which their
   counts add up to the share that is wanted is found by bisection. */
#include "run/results.h"

/* They leave a few millionths of a standard deviation. */
enum { BISECTIONS = 22 };

PetscErrorCode SarpSetQuantiles(Sarp sarp, PetscInt count, const PetscReal probabilities[])
{
  PetscFunctionBegin;
  SarpCheckArgument(sarp, count >= 0 && count <= SARP_MAX_QUANTILES,
                    "-sarp_quantiles takes at most %d probabilities, not %" PetscInt_FMT, SARP_MAX_QUANTILES, count);
  for (PetscInt i = 0; i < count; i++)
    SarpCheckArgument(sarp, probabilities[i] > (i ? probabilities[i - 1] : 0) && probabilities[i] < 1,
                      "-sarp_quantiles takes increasing probabilities between 0 and 1, as in 0.025,0.5,0.975, and "
                      "cannot have %g there",
                      probabilities[i]);
  sarp->run->settings.quantile_count = count;
  PetscCall(PetscArraycpy(sarp->run->settings.probabilities, probabilities, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountBelow(const SarpRecord *record, Vec levels, Vec term)
{
  return SarpHistogramsCountBelow(&record->histograms, levels, term);
}

static PetscErrorCode Widths(const SarpRecord *record, Vec argument PETSC_UNUSED, Vec term)
{
  return VecCopy(SarpHistogramWidths(&record->histograms), term);
}

/* Halves the steps, and moves each level by its step towards the count that is wanted. */
static PetscErrorCode Approach(PetscReal wanted, Vec counts, Vec steps, Vec levels)
{
  PetscReal *count;
  PetscInt   n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(counts, &n));
  PetscCall(VecGetArray(counts, &count));
  for (PetscInt i = 0; i < n; i++) count[i] = count[i] < wanted ? 1 : -1;
  PetscCall(VecRestoreArray(counts, &count));
  PetscCall(VecScale(steps, 0.5));
  PetscCall(VecPointwiseMult(counts, counts, steps));
  PetscCall(VecAXPY(levels, 1, counts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By Cantelli's inequality the quantile is within so many standard deviations of the mean. */
static PetscErrorCode Bisect(Sarp sarp, PetscReal probability, PetscReal draws, Vec work[3], Vec quantile)
{
  Vec levels = work[0], steps = work[1], counts = work[2];

  PetscFunctionBegin;
  PetscCall(SarpGetMoments(sarp, levels, steps));
  PetscCall(draws > 1 ? VecSqrtAbs(steps) : VecZeroEntries(steps));
  PetscCall(VecScale(steps, 1 / sqrt(fmax(fmin(probability, 1 - probability), 1 / draws))));
  for (int i = 0; i < BISECTIONS; i++) {
    PetscCall(SarpSumOverChains(sarp, CountBelow, levels, counts));
    PetscCall(Approach(probability * draws, counts, steps, levels));
  }
  PetscCall(VecCopy(levels, quantile));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGetQuantile(Sarp sarp, PetscReal probability, Vec quantile, Vec resolution)
{
  PetscReal draws;
  Vec      *work;

  PetscFunctionBegin;
  SARP_SUSPEND_TRAPS;
  SarpCheckArgument(sarp, probability > 0 && probability < 1,
                    "A quantile's probability lies between 0 and 1, not at %g", probability);
  PetscCall(SarpCheckFieldRequest(sarp, quantile, resolution, &draws));
  PetscCheck(SarpHistogramWidths(&sarp->run->group.records->histograms), SarpComm(sarp), PETSC_ERR_ARG_WRONGSTATE,
             "The run kept no quantiles: call SarpSetQuantiles() before it, or give -sarp_quantiles");
  PetscCall(VecDuplicateVecs(SarpRecordField(sarp->run->group.records), 3, &work));
  if (quantile) PetscCall(Bisect(sarp, probability, draws, work, quantile));
  if (resolution) {
    PetscCall(SarpSumOverChains(sarp, Widths, NULL, work[0]));
    PetscCall(VecScale(work[0], 1.0 / sarp->run->settings.chains));
    PetscCall(VecCopy(work[0], resolution));
  }
  PetscCall(VecDestroyVecs(3, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
