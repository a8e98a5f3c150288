/* Neither PETSc nor Random123 has counts. A large one is split at an order statistic or an arrival, which takes gamma
   variates, until what is left can be found by inversion: Devroye's recursive methods, whose time is logarithmic. */
#include "random/counts.h"

static const PetscReal small_mean = 30;

PetscReal SarpNoiseBinomial(SarpNoise noise, PetscReal trials, PetscReal probability)
{
  if (isnan(probability)) return NAN;
  if (probability > 0.5) return trials - SarpNoiseBinomial(noise, trials, 1 - probability);
  if (trials * probability > small_mean) {
    const PetscReal rank = floor(trials / 2) + 1, below = SarpNoiseGamma(noise, rank);
    const PetscReal median = below / (below + SarpNoiseGamma(noise, trials + 1 - rank));

    if (median >= probability) return SarpNoiseBinomial(noise, rank - 1, probability / median);
    return rank + SarpNoiseBinomial(noise, trials - rank, (probability - median) / (1 - median));
  }

  PetscReal count = 0, mass = exp(trials * log1p(-probability)), left = SarpNoiseUniform(noise);
  while (left > mass && mass > 0 && count < trials) {
    left -= mass;
    mass *= probability / (1 - probability) * (trials - count) / (count + 1);
    count++;
  }
  return count;
}

PetscReal SarpNoisePoisson(SarpNoise noise, PetscReal mean)
{
  if (!(mean < 1e32)) return mean; /* its spread is below rounding */
  if (mean > small_mean) {
    const PetscReal events = floor(mean * 7 / 8), arrival = SarpNoiseGamma(noise, events);

    if (arrival >= mean) return SarpNoiseBinomial(noise, events - 1, mean / arrival);
    return events + SarpNoisePoisson(noise, mean - arrival);
  }

  PetscReal count = 0, mass = exp(-mean), left = SarpNoiseUniform(noise);
  while (left > mass && mass > 0) {
    left -= mass;
    mass *= mean / ++count;
  }
  return count;
}
