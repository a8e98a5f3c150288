/* The normal generator at each vector width. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Philox's key and the two halves of its counter. Each position gives two normals. */
typedef struct {
  uint64_t seed, position, time;
} SarpCounter;

/* Normals in a batch: a whole number of loop iterations on every path. */
#define SARP_NOISE_BATCH 64

typedef void SarpNormalsFn(SarpCounter counter, size_t batches, double normals[]);

typedef enum { SARP_NORMALS, SARP_UNIFORMS } SarpVariates;

/* One batch, whose pairs stand at these offsets from the counter's position. */
typedef void SarpPairsFn(SarpCounter counter, SarpVariates variates, const uint64_t offsets[], double pairs[]);

SarpNormalsFn SarpNormalsPortable, SarpNormalsAVX2, SarpNormalsAVX512;
SarpPairsFn   SarpPairsPortable, SarpPairsAVX2, SarpPairsAVX512;

typedef struct {
  const char    *name;
  SarpNormalsFn *generate;
  SarpPairsFn   *generate_pairs;
} SarpNoisePath;

/* The paths that this processor can run, from 0, the fastest; past the last, one whose members are NULL. */
SarpNoisePath SarpNoiseGetPath(int index);

/* The uniform behind the radius at the counter's position. */
double SarpCounterUniform(SarpCounter counter);
