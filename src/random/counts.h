/* Counts from a stream of noise. */
#pragma once

#include "random/random.h"

/* The stream's next Poisson and binomial variates. A mean that is not finite is returned as it is. */
PetscReal SarpNoisePoisson(SarpNoise noise, PetscReal mean);
PetscReal SarpNoiseBinomial(SarpNoise noise, PetscReal trials, PetscReal probability);
