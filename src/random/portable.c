/* The kernel on two lanes, for any processor. */
#include "random/kernel.h"

void SarpNormalsPortable(SarpCounter counter, size_t batches, double normals[])
{
  Generate(counter, SARP_NORMALS, NULL, batches, normals);
}

void SarpPairsPortable(SarpCounter counter, SarpVariates variates, const uint64_t offsets[], double pairs[])
{
  Generate(counter, variates, offsets, 1, pairs);
}

double SarpCounterUniform(SarpCounter counter)
{
  const Bits position[WAYS] = {{counter.position}};
  Bits       first[WAYS], second[WAYS];

  Philox(counter.seed, position, counter.time, first, second);
  return Uniform(first[0])[0];
}
