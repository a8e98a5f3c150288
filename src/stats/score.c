/* A mean's distance from zero, with allowances for autocorrelation, few values and skewness. */
#include "stats/score.h"

/* A skewed series often lacks its rare large values, and its sample skewness with them. This much is assumed. */
static const PetscReal unseen_skewness = 3;

void SarpSumsAdd(SarpSums *sums, PetscReal value)
{
  if (sums->count >> sums->doublings == SARP_SUMS_BATCHES) {
    for (int i = 0; i < SARP_SUMS_BATCHES; i++)
      sums->batches[i] = i < SARP_SUMS_BATCHES / 2 ? sums->batches[2 * i] + sums->batches[2 * i + 1] : 0;
    sums->doublings++;
  }
  sums->batches[sums->count++ >> sums->doublings] += value;
  sums->sum += value;
  sums->squares += value * value;
  sums->cubes += value * value * value;
}

typedef struct {
  PetscReal count, mean, variance, third_moment;
  PetscReal time; /* of autocorrelation, from the batches */
} Pooled;

static const SarpSums *OfChain(const SarpSums *sums, size_t stride, PetscInt chain)
{
  return (const void *)((const char *)sums + stride * chain);
}

static Pooled Pool(PetscInt chains, const SarpSums *first, size_t stride)
{
  PetscReal count = 0, sum = 0, squares = 0, cubes = 0, batches = 0, spread = 0;

  for (PetscInt chain = 0; chain < chains; chain++) {
    const SarpSums *sums = OfChain(first, stride, chain);

    count += (PetscReal)sums->count;
    sum += sums->sum;
    squares += sums->squares;
    cubes += sums->cubes;
  }
  if (!count) return (Pooled){0};

  const PetscReal mean = sum / count, variance = fmax(squares / count - mean * mean, 0);
  for (PetscInt chain = 0; chain < chains; chain++) {
    const SarpSums *sums   = OfChain(first, stride, chain);
    const PetscReal length = ldexp(1, (int)sums->doublings);

    for (PetscInt64 i = 0; i < sums->count >> sums->doublings; i++, batches++)
      spread += length * PetscSqr(sums->batches[i] / length - mean);
  }
  return (Pooled){count, mean, variance, cubes / count - mean * (3 * variance + mean * mean),
                  variance > 0 ? spread / batches / variance : 1};
}

/* The root of twice the log likelihood ratio of a chi-squared's scale. Far from 1 it goes on in a straight line, since
   a wrong operator can give values that no chi-squared has. */
static PetscReal ScoreOfScale(PetscReal mean, PetscReal degrees)
{
  const PetscReal excess = mean * sqrt(2 / degrees), bounded = fmax(excess, -0.99);

  if (fabs(excess) < 1e-6) return mean;
  return excess / fabs(bounded) * sqrt(degrees * (bounded - log1p(bounded)));
}

PetscReal SarpSumsGetScore(PetscInt chains, const SarpSums *sums, size_t stride, const SarpNullLaw *law)
{
  const Pooled all = Pool(chains, sums, stride);

  if (!all.count) return NAN;

  const PetscReal independent = 1 / fmax(all.time / all.count, 1 / all.count + law->slowness);
  if (law->is_known) {
    /* Rounding, in a problem with precise data, can add noise that the law does not have. */
    const PetscReal scale = fmax(1 + all.mean * sqrt(2 / law->degrees), 1);

    return ScoreOfScale(all.mean, law->degrees) * sqrt(independent / fmax(all.variance / (2 * scale * scale), 1));
  }
  /* As in Bernstein's inequality, the variance grows with the distance, by the skewness. */
  const PetscReal variance = fmax(all.variance, 1), deviation = sqrt(variance);
  const PetscReal unseen   = unseen_skewness / (isfinite(law->degrees) ? sqrt(law->degrees) : 1);
  const PetscReal skewness = fmax(fabs(all.third_moment) / (variance * deviation), unseen);
  return all.mean * sqrt(independent / (variance + 2.0 / 3 * skewness * deviation * fabs(all.mean)));
}
