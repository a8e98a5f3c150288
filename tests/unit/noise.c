/* The noise against Random123, libm and the normal distribution. */
#include "../support/check.h"
#include "random/kernel.h"
#include "random/random.h"
#include <Random123/philox.h>
#include <petscdmda.h>

#define ULPS (4 * PETSC_MACHINE_EPSILON)

/* Every field has high bits set, and the count carries. */
static const struct _n_SarpNoise stream = {.seed      = -0x123456789abcdef,
                                           .chain     = 54321,
                                           .purpose   = SARP_NOISE_SPLIT,
                                           .iteration = 0xabcdef012,
                                           .count     = 0x1fffffff};

static void ReferenceBlock(const struct _n_SarpNoise *noise, uint64_t pair, uint64_t words[2])
{
  const uint64_t time = (uint64_t)noise->iteration * (1U << 28) + (uint64_t)noise->count, seed = (uint64_t)noise->seed;
  const uint32_t label           = (uint32_t)(pair >> 32) + 256U * (uint32_t)noise->chain + (1U << 24) * noise->purpose;
  const philox4x32_ctr_t counter = {{(uint32_t)pair, label, (uint32_t)time, (uint32_t)(time >> 32)}};
  const philox4x32_key_t key     = {{(uint32_t)seed, (uint32_t)(seed >> 32)}};
  const philox4x32_ctr_t block   = philox4x32_R(10, counter, key);

  words[0] = (uint64_t)block.v[0] << 32 | block.v[1];
  words[1] = (uint64_t)block.v[2] << 32 | block.v[3];
}

static long double ReferenceUniform(uint64_t word)
{
  return ldexpl((long double)(word >> 12) + 0.5L, -52);
}

static double ReferenceNormal(const uint64_t words[2], uint64_t coordinate)
{
  const long double radius = sqrtl(-2 * logl(ReferenceUniform(words[0]))) * (words[1] & 2 ? -1 : 1);
  const long double angle  = (ReferenceUniform(words[1]) - 0.5L) * acosl(0);

  return (double)(radius * (coordinate == (words[1] & 1) ? cosl(angle) : sinl(angle)));
}

static PetscErrorCode CheckEntries(const struct _n_SarpNoise *noise, PetscInt64 first, PetscInt n,
                                   const PetscReal normals[])
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) {
    uint64_t words[2];

    ReferenceBlock(noise, (uint64_t)(first + i) / 2, words);
    const double expected = ReferenceNormal(words, (uint64_t)(first + i) % 2);
    CheckClose(normals[i], expected, ULPS * fabs(expected));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnyRangeMatchesRandom123(MPI_Comm comm PETSC_UNUSED)
{
  const PetscInt64 starts[] = {0, 1, 63, 1000, (1LL << 33) - 71, (1LL << 41) - 200};
  PetscReal        normals[200];

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(starts); i++)
    for (PetscInt n = 0; n < 200; n++) {
      normals[n] = 42;
      SarpNoiseGenerate(&stream, starts[i], n, normals);
      PetscCall(CheckEntries(&stream, starts[i], n, normals));
      CheckClose(normals[n], 42, 0);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UniformsMatchRandom123(MPI_Comm comm PETSC_UNUSED)
{
  struct _n_SarpNoise noise = stream, reference = stream;

  PetscFunctionBegin;
  for (int i = 0; i < 1000; i++, reference.count++) {
    uint64_t words[2];

    ReferenceBlock(&reference, 0, words);
    CheckClose(SarpNoiseUniform(&noise), (double)ReferenceUniform(words[0]), 0);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PathsGiveTheSameBits(MPI_Comm comm PETSC_UNUSED)
{
  enum { BATCHES = 256, SIZE = BATCHES * SARP_NOISE_BATCH };
  const SarpCounter counter = {.seed = 0xfedcba9876543210, .position = 0x01020304ffffff03, .time = 0x8000000180000001};
  static double     portable[SIZE], normals[SIZE];

  PetscFunctionBegin;
  SarpNormalsPortable(counter, BATCHES, portable);
  for (int path = 0; SarpNoiseGetPath(path).name; path++) {
    PetscCall(PetscArrayzero(normals, SIZE));
    SarpNoiseGetPath(path).generate(counter, BATCHES, normals);
    for (int i = 0; i < SIZE; i++) Check(normals[i] == portable[i], "%s differs at %d", SarpNoiseGetPath(path).name, i);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Words that chance never gives: uniforms at every distance from 0, 1/2 and 1, which reach 8.57 deviations. */
static PetscErrorCode ExtremeWordsMatchLibm(MPI_Comm comm PETSC_UNUSED)
{
  const uint64_t patterns[] = {UINT64_MAX, 0xb504f333f9de6484, 0x8000000000000000},
                 anchors[]  = {0, 1ULL << 63, UINT64_MAX};

  PetscFunctionBegin;
  for (int i = 0; i < 64 * 9; i++) {
    const uint64_t word = anchors[i % 3] ^ patterns[i / 3 % 3] >> i / 9, words[2] = {word, word};
    const Bits     bits[WAYS] = {{word}};
    Reals          radius[WAYS], x[WAYS], y[WAYS];

    Radius(bits, radius);
    Rotate(bits, radius, x, y);
    CheckClose(x[0][0] / ReferenceNormal(words, 0), 1, ULPS);
    CheckClose(y[0][0] / ReferenceNormal(words, 1), 1, ULPS);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Pairs against the product of two normal distributions, by a chi-squared test; and the tails. */
static PetscErrorCode CheckIndependentNormals(PetscInt n, const PetscReal x[], const PetscReal y[], PetscInt stride)
{
  enum { BINS = 32 };
  const PetscReal expected = (PetscReal)n / (BINS * BINS), freedom = BINS * BINS - 1,
                  rare         = n * erfc(3.5 / PETSC_SQRT2);
  PetscReal counts[BINS][BINS] = {{0}}, chi_squared = 0, tail = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n * stride; i += stride) {
    counts[(int)(BINS * erfc(x[i] / PETSC_SQRT2) / 2)][(int)(BINS * erfc(y[i] / PETSC_SQRT2) / 2)]++;
    tail += fabs(x[i]) > 3.5;
  }
  for (int i = 0; i < BINS; i++)
    for (int j = 0; j < BINS; j++) chi_squared += PetscSqr(counts[i][j] - expected) / expected;
  CheckClose(chi_squared, freedom, 4 * sqrt(2 * freedom));
  CheckClose(tail, rare, 4 * sqrt(rare));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StreamsAreIndependentNormals(MPI_Comm comm PETSC_UNUSED)
{
  const struct _n_SarpNoise base = {0}, neighbours[] = {{.seed = 1},
                                                        {.chain = 1},
                                                        {.purpose = SARP_NOISE_PROPOSAL},
                                                        {.iteration = 1},
                                                        {.count = 1}};
  const PetscInt            n = 1 << 19;
  PetscReal                *x, *y;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(n, &x, n, &y));
  SarpNoiseGenerate(&base, 0, n, x);
  PetscCall(CheckIndependentNormals(n / 2, x, x + 1, 2));
  PetscCall(CheckIndependentNormals(n / 2 - 1, x + 1, x + 2, 2));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(neighbours); i++) {
    SarpNoiseGenerate(&neighbours[i], 0, n, y);
    PetscCall(CheckIndependentNormals(n, y, x, 1));
  }
  PetscCall(PetscFree2(x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills xi twice. If it has a DMDA, that puts it in natural order. */
static PetscErrorCode CheckFill(Vec xi, DM grid)
{
  SarpNoise          noise;
  Vec                natural = NULL;
  PetscInt           start, end;
  const PetscScalar *entries;

  PetscFunctionBegin;
  PetscCall(SarpNoiseCreate(7, &noise));
  if (grid) PetscCall(DMDACreateNaturalVector(grid, &natural));
  else PetscCall(SarpHold(&natural, xi));
  for (int count = 0; count < 2; count++) {
    PetscCall(SarpNoiseFill(noise, xi));
    if (grid) PetscCall(DMDAGlobalToNaturalBegin(grid, xi, INSERT_VALUES, natural));
    if (grid) PetscCall(DMDAGlobalToNaturalEnd(grid, xi, INSERT_VALUES, natural));
    PetscCall(VecGetOwnershipRange(natural, &start, &end));
    PetscCall(VecGetArrayRead(natural, &entries));
    PetscCall(CheckEntries(&(struct _n_SarpNoise){.seed = 7, .count = count}, start, end - start, entries));
    PetscCall(VecRestoreArrayRead(natural, &entries));
  }
  PetscCall(VecDestroy(&natural));
  PetscCall(SarpNoiseDestroy(&noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillIgnoresThePartition(MPI_Comm comm)
{
  PetscMPIInt rank, size;
  Vec         xi;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(VecCreateMPI(comm, rank == 1 ? 0 : 131, PETSC_DETERMINE, &xi));
  PetscCall(CheckFill(xi, NULL));
  PetscCall(VecDestroy(&xi));
  for (int axis = 0; axis < 3; axis++) {
    DM grid;

    PetscCall(DMDACreate3d(comm, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 7,
                           PetscMax(5, size), PetscMax(4, size), axis == 0 ? size : 1, axis == 1 ? size : 1,
                           axis == 2 ? size : 1, 3, 1, NULL, NULL, NULL, &grid));
    PetscCall(DMSetUp(grid));
    PetscCall(DMCreateGlobalVector(grid, &xi));
    PetscCall(CheckFill(xi, grid));
    PetscCall(VecDestroy(&xi));
    PetscCall(DMDestroy(&grid));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A nested Vec has no array of its own and lends a copy, as one on a device does. */
static PetscErrorCode FillReachesAVecWithoutAnArray(MPI_Comm comm)
{
  Vec parts[2], xi;

  PetscFunctionBegin;
  for (int i = 0; i < 2; i++) PetscCall(VecCreateSeq(comm, 35, &parts[i]));
  PetscCall(VecCreateNest(comm, 2, NULL, parts, &xi));
  PetscCall(CheckFill(xi, NULL));
  for (int i = 0; i < 2; i++) PetscCall(VecDestroy(&parts[i]));
  PetscCall(VecDestroy(&xi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A mesh's vertices stand anywhere in the natural order. */
static PetscErrorCode ScatteredEntriesAreThoseOfTheSequence(MPI_Comm comm PETSC_UNUSED)
{
  enum { COUNT = 300 };
  const struct _n_SarpNoise noise = {.seed = 8};
  PetscReal                 sequence[COUNT], found[COUNT];
  PetscInt                  indices[COUNT];
  uint64_t                  offsets[SARP_NOISE_BATCH / 2];

  PetscFunctionBegin;
  SarpNoiseGenerate(&noise, 0, COUNT, sequence);
  for (PetscInt i = 0; i < COUNT; i++) indices[i] = i < 101 ? i + 3 : 37 * i % COUNT;
  SarpNoiseGenerateLocal(&noise, &(SarpOrdering){.runs = COUNT, .length = 1, .indices = indices}, 5, COUNT - 5, found);
  for (PetscInt i = 5; i < COUNT; i++) CheckClose(found[i - 5], sequence[indices[i]], 0);

  for (int i = 0; i < SARP_NOISE_BATCH / 2; i++) offsets[i] = 37 * i % (COUNT / 2);
  for (int path = 0; SarpNoiseGetPath(path).name; path++) {
    SarpNoiseGetPath(path).generate_pairs((SarpCounter){.seed = 8}, SARP_NORMALS, offsets, found);
    for (int i = 0; i < SARP_NOISE_BATCH; i++) CheckClose(found[i], sequence[2 * offsets[i / 2] + i % 2], 0);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
      {"scattered_entries_are_those_of_the_sequence", ScatteredEntriesAreThoseOfTheSequence, "1"},

      {"any_range_matches_random123", AnyRangeMatchesRandom123, "1"},
      {"uniforms_match_random123", UniformsMatchRandom123, "1"},
      {"paths_give_the_same_bits", PathsGiveTheSameBits, "1"},
      {"extreme_words_match_libm", ExtremeWordsMatchLibm, "1"},
      {"streams_are_independent_normals", StreamsAreIndependentNormals, "1"},
      {"fill_ignores_the_partition", FillIgnoresThePartition, "123"},
      {"fill_reaches_a_vec_without_an_array", FillReachesAVecWithoutAnArray, "1"},
  };

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
