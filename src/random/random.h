/* Counter-based noise: Philox4x32-10 keyed by the seed, on a counter that says what the number is for. */
#pragma once

#include "random/paths.h"
#include "sys/ordering.h"

typedef enum {
  SARP_NOISE_USER,
  SARP_NOISE_PROPOSAL,
  SARP_NOISE_ACCEPT,
  SARP_NOISE_STEPS,
  SARP_NOISE_START,
  SARP_NOISE_SPLIT,
  SARP_NOISE_PROBE, /* set-up: start vectors and checks */
  SARP_NOISE_SEED,
  SARP_NOISE_CHECK,
  SARP_NOISE_HYPERPARAMETERS,
  SARP_NOISE_CONJUGATE,
  SARP_NOISE_APPLICATION,
  SARP_NOISE_PREDICTIVE,
  SARP_NOISE_WEIGHTS,
  SARP_NOISE_PENALTY,
  SARP_NOISE_SUBCHAIN,
  SARP_NOISE_SHORTEN,
  SARP_NOISE_DIVISION
} SarpPurpose;

/* The counter's 128 bits: 40 for a pair of natural indices, 16 for the chain, 8 for the purpose, 36 for the iteration
   and 28 for the count. Changing any of this changes every seeded result. */
#define SARP_MAX_CHAINS 65535

struct _n_SarpNoise {
  PetscInt64  seed;
  PetscInt    chain;
  SarpPurpose purpose;
  PetscInt64  iteration;
  PetscInt64  count; /* vectors or uniforms given so far; past 28 bits it carries into the iteration */
  PetscInt64  entry; /* a natural index, for each of which the single numbers are another stream */
};

/* A stream for set-up, which does not depend on the run's seed. */
static inline struct _n_SarpNoise SarpProbeNoise(PetscInt64 number)
{
  return (struct _n_SarpNoise){.purpose = SARP_NOISE_PROBE, .iteration = number};
}

/* Entries first to first + n - 1 of the stream's next vector. It does not advance the count, so that a fused loop can
   take a vector block by block. */
void SarpNoiseGenerate(const struct _n_SarpNoise *noise, PetscInt64 first, PetscInt n, PetscReal normals[]);

/* The same for n of a rank's own entries, from its local index first on. */
void SarpNoiseGenerateLocal(const struct _n_SarpNoise *noise, const SarpOrdering *ordering, PetscInt first, PetscInt n,
                            PetscReal normals[]);

/* For each lane of a bundle's array, all of a rank's entries from its own stream; and the advance to the next vector.
   Lanes may share a stream, if they are the last ones. */
void SarpNoiseGenerateLanes(int lanes, const SarpNoise noise[], const SarpOrdering *ordering, PetscReal normals[]);
void SarpNoiseAdvanceLanes(int lanes, const SarpNoise noise[]);

/* The pairs of entries with these n numbers, in that vector or in one of uniforms. */
void SarpNoiseGeneratePairs(const struct _n_SarpNoise *noise, SarpVariates variates, PetscInt n,
                            const uint64_t numbers[], PetscReal pairs[]);

/* The stream's next uniform in (0, 1). */
PetscReal SarpNoiseUniform(SarpNoise noise);

/* The stream's next standard normal, and its next gamma variate of rate 1. */
PetscReal SarpNoiseNormal(SarpNoise noise);
PetscReal SarpNoiseGamma(SarpNoise noise, PetscReal shape);
