/* Streams of noise: their counters, the choice of a path, and filling a Vec in natural order. */
#include "fused/bundle.h"
#include "random/paths.h"
#include "random/random.h"

SarpNoisePath SarpNoiseGetPath(int index)
{
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f") && !index--)
    return (SarpNoisePath){"AVX-512", SarpNormalsAVX512, SarpPairsAVX512};
  if (__builtin_cpu_supports("avx2") && !index--) return (SarpNoisePath){"AVX2", SarpNormalsAVX2, SarpPairsAVX2};
#endif
  return index ? (SarpNoisePath){NULL, NULL, NULL}
               : (SarpNoisePath){"portable", SarpNormalsPortable, SarpPairsPortable};
}

static SarpCounter CounterAt(const struct _n_SarpNoise *noise, PetscInt64 index)
{
  return (SarpCounter){.seed     = (uint64_t)noise->seed,
                       .position = (uint64_t)index / 2 | (uint64_t)noise->chain << 40 | (uint64_t)noise->purpose << 56,
                       .time     = ((uint64_t)noise->iteration << 28) + (uint64_t)noise->count};
}

void SarpNoiseGenerate(const struct _n_SarpNoise *noise, PetscInt64 first, PetscInt n, PetscReal normals[])
{
  SarpNormalsFn *generate = SarpNoiseGetPath(0).generate;

  for (PetscInt done = 0, length; done < n; done += length) {
    const SarpCounter counter = CounterAt(noise, first + done);
    const PetscInt    odd = (PetscInt)((first + done) % 2), batches = (n - done) / SARP_NOISE_BATCH;

    if (batches && !odd) {
      length = batches * SARP_NOISE_BATCH;
      generate(counter, (size_t)batches, normals + done);
    } else {
      PetscReal batch[SARP_NOISE_BATCH];

      length = PetscMin(n - done, SARP_NOISE_BATCH - odd);
      generate(counter, 1, batch);
      memcpy(normals + done, batch + odd, (size_t)length * sizeof *batch);
    }
  }
}

/* Each pair gives one entry, or two that are neighbours in both orders. */
static void GenerateAt(const struct _n_SarpNoise *noise, PetscInt n, const PetscInt indices[], PetscReal normals[])
{
  SarpPairsFn *generate = SarpNoiseGetPath(0).generate_pairs;

  for (PetscInt done = 0, length; done < n; done += length) {
    uint64_t  offsets[SARP_NOISE_BATCH / 2] = {0};
    PetscReal batch[SARP_NOISE_BATCH];
    int       places[SARP_NOISE_BATCH], last = -1;

    for (length = 0; done + length < n && length < SARP_NOISE_BATCH; length++) {
      const uint64_t index = (uint64_t)indices[done + length];

      last += last < 0 || offsets[last] != index / 2;
      if (last == SARP_NOISE_BATCH / 2) break;
      offsets[last]  = index / 2;
      places[length] = 2 * last + (int)(index % 2);
    }
    generate(CounterAt(noise, 0), SARP_NORMALS, offsets, batch);
    for (PetscInt i = 0; i < length; i++) normals[done + i] = batch[places[i]];
  }
}

void SarpNoiseGenerateLocal(const struct _n_SarpNoise *noise, const SarpOrdering *ordering, PetscInt first, PetscInt n,
                            PetscReal normals[])
{
  if (ordering->indices) GenerateAt(noise, n, ordering->indices + first, normals);
  for (PetscInt done = 0, length; !ordering->indices && done < n; done += length) {
    length = PetscMin(n - done, ordering->length - (first + done) % ordering->length);
    SarpNoiseGenerate(noise, SarpOrderingIndex(ordering, first + done), length, normals + done);
  }
}

void SarpNoiseGenerateLanes(int lanes, const SarpNoise noise[], const SarpOrdering *ordering, PetscReal normals[])
{
  enum { ROWS = 256 };
  _Alignas(SARP_LINE) PetscReal blocks[SARP_MOST_LANES][ROWS];
  const PetscReal              *of_lane[SARP_MOST_LANES];
  const PetscInt                n       = ordering->runs * ordering->length;
  int                           streams = lanes;

  while (streams > 1 && noise[streams - 1] == noise[streams - 2]) streams--;
  for (int lane = 0; lane < lanes; lane++) of_lane[lane] = blocks[PetscMin(lane, streams - 1)];
  if (lanes == 1) SarpNoiseGenerateLocal(noise[0], ordering, 0, n, normals);
  for (PetscInt first = 0; lanes > 1 && first < n; first += ROWS) {
    const PetscInt count = PetscMin(ROWS, n - first);

    for (int s = 0; s < streams; s++) SarpNoiseGenerateLocal(noise[s], ordering, first, count, blocks[s]);
    SarpInterleave(lanes, count, of_lane, normals + (size_t)first * lanes);
  }
}

void SarpNoiseAdvanceLanes(int lanes, const SarpNoise noise[])
{
  for (int lane = 0; lane < lanes; lane++) noise[lane]->count += !lane || noise[lane] != noise[lane - 1];
}

void SarpNoiseGeneratePairs(const struct _n_SarpNoise *noise, SarpVariates variates, PetscInt n,
                            const uint64_t numbers[], PetscReal pairs[])
{
  enum { PAIRS = SARP_NOISE_BATCH / 2 };
  SarpPairsFn   *generate    = SarpNoiseGetPath(0).generate_pairs;
  const PetscInt whole       = n - n % PAIRS;
  uint64_t       rest[PAIRS] = {0};
  PetscReal      batch[SARP_NOISE_BATCH];

  for (PetscInt done = 0; done < whole; done += PAIRS)
    generate(CounterAt(noise, 0), variates, numbers + done, pairs + 2 * done);
  if (whole == n) return;
  memcpy(rest, numbers + whole, (size_t)(n - whole) * sizeof *rest);
  generate(CounterAt(noise, 0), variates, rest, batch);
  memcpy(pairs + 2 * whole, batch, 2 * (size_t)(n - whole) * sizeof *batch);
}

PetscReal SarpNoiseUniform(SarpNoise noise)
{
  const SarpCounter counter = CounterAt(noise, 2 * noise->entry);

  noise->count++;
  return SarpCounterUniform(counter);
}

PetscErrorCode SarpNoiseCreate(PetscInt64 seed, SarpNoise *noise)
{
  PetscFunctionBegin;
  PetscAssertPointer(noise, 2);
  PetscCall(PetscNew(noise));
  **noise = (struct _n_SarpNoise){.seed = seed, .purpose = SARP_NOISE_USER};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpNoiseDestroy(SarpNoise *noise)
{
  PetscFunctionBegin;
  PetscAssertPointer(noise, 1);
  PetscCall(PetscFree(*noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a Vec on a device, PETSc lends a host array and copies it over when it is next needed there. */
PetscErrorCode SarpNoiseFill(SarpNoise noise, Vec xi)
{
  SarpOrdering ordering;
  PetscScalar *entries;

  PetscFunctionBegin;
  PetscAssertPointer(noise, 1);
  PetscValidHeaderSpecific(xi, VEC_CLASSID, 2);
  PetscCall(SarpVecGetOrdering(xi, &ordering));
  PetscCall(VecGetArrayWrite(xi, &entries));
  SarpNoiseGenerateLocal(noise, &ordering, 0, ordering.runs * ordering.length, entries);
  PetscCall(VecRestoreArrayWrite(xi, &entries));
  noise->count++;
  PetscFunctionReturn(PETSC_SUCCESS);
}
