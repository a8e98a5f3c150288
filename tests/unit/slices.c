/* The sparse products of bundles, on each path that this processor has, against plain loops. */
#include "../support/check.h"
#include "fused/paths.h"
#include "random/random.h"

enum { MOST_ROWS = 200, MOST_ENTRIES = 12 * MOST_ROWS, LENGTH = MOST_ROWS * SARP_MOST_LANES, TRIALS = 60 };

static const int widths[] = {1, 4, 8};

static PetscInt Below(SarpNoise noise, PetscInt limit)
{
  return (PetscInt)(limit * SarpNoiseUniform(noise));
}

/* Bands, whose values may repeat, or scattered entries. Each value is exact in single precision. */
static PetscErrorCode DrawEntries(SarpNoise noise, PetscInt rows, PetscInt columns, SarpEntries *entries)
{
  const PetscInt is_banded = Below(noise, 2), varies = Below(noise, 2), width = Below(noise, 12);

  PetscFunctionBegin;
  PetscCall(SarpEntriesReserve(MOST_ENTRIES, entries));
  for (PetscInt row = 0; row < rows; row++)
    for (PetscInt k = 0, column = is_banded ? row - 12 : -1; k < width; k++) {
      column += is_banded ? 1 + k % 3 : 1 + Below(noise, columns / 5 + 1);
      if (column >= 0 && column < columns && Below(noise, 40))
        SarpEntriesAdd(entries, row, column, (float)(cos(k + 1.0 * varies * row) / 12));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddPlainly(const SarpEntries *entries, PetscBool transposes, PetscInt slice, int lanes, const PetscReal x[],
                       PetscReal sums[])
{
  for (PetscInt k = 0; k < entries->count; k++) {
    const PetscInt row    = (transposes ? entries->column : entries->row)[k] - SARP_SLICE * slice;
    const PetscInt column = (transposes ? entries->row : entries->column)[k];

    for (int lane = 0; lane < lanes && row >= 0 && row < SARP_SLICE; lane++)
      sums[row * lanes + lane] += entries->value[k] * x[column * lanes + lane];
  }
}

static void MultiplyPlainly(const SarpEntries entries[2], PetscBool transposes, int lanes, SarpSlicesProduct product)
{
  const PetscInt size = SARP_SLICE * lanes;

  for (PetscInt i = 0; i < product.end - product.first; i++) {
    const PetscInt slice                              = product.backwards ? product.end - 1 - i : product.first + i;
    PetscReal      sums[SARP_SLICE * SARP_MOST_LANES] = {0};

    if (product.start) memcpy(sums, product.start + (slice - product.first) * size, size * sizeof *sums);
    for (int term = 0; term < (product.N ? 2 : 1); term++)
      AddPlainly(&entries[term], transposes, slice, lanes, product.x, sums);
    memcpy(product.y + slice * size, sums, size * sizeof *sums);
  }
}

static PetscErrorCode CheckProduct(const SarpEntries entries[2], PetscBool transposes, int lanes, PetscBool in_place,
                                   SarpSlicesProduct product)
{
  PetscReal        expected[LENGTH], first[LENGTH], found[LENGTH];
  const PetscReal *x = product.x;

  PetscFunctionBegin;
  product.y = memcpy(expected, x, sizeof expected);
  product.x = in_place ? expected : x;
  MultiplyPlainly(entries, transposes, lanes, product);
  for (int path = 0; SarpProductGetPath(path).name; path++) {
    product.y = memcpy(path ? found : first, x, sizeof found);
    product.x = in_place ? product.y : x;
    SarpProductGetPath(path).slices(lanes, &product);
    for (int i = 0; i < LENGTH; i++) {
      CheckClose(product.y[i], expected[i], 1e-13);
      Check(product.y[i] == first[i], "%s rounds otherwise", SarpProductGetPath(path).name);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Slices(MPI_Comm comm PETSC_UNUSED)
{
  struct _n_SarpNoise noise = SarpProbeNoise(1);
  PetscReal           values[2 * LENGTH], in_runs = 0, elsewhere = 0;

  PetscFunctionBegin;
  SarpNoiseGenerate(&noise, 0, 2 * LENGTH, values);
  for (int trial = 0; trial < TRIALS; trial++) {
    const PetscInt  rows = 1 + Below(&noise, MOST_ROWS), columns = 1 + Below(&noise, MOST_ROWS);
    const PetscBool transposes = (PetscBool)(trial % 2), is_regular = (PetscBool)(trial % 5 > 0);
    SarpEntries     entries[2];
    SarpSlices      terms[2];

    for (int term = 0; term < 2; term++) {
      PetscCall(DrawEntries(&noise, rows, columns, &entries[term]));
      PetscCall(SarpSlicesSetUp(&terms[term], &entries[term], rows, columns, transposes, is_regular));
    }
    in_runs += terms[0].run_entries;
    elsewhere += terms[0].other_entries;
    for (int i = 0; i < 6; i++) {
      const SarpSlicesProduct product = {.M         = &terms[0],
                                         .N         = Below(&noise, 2) ? &terms[1] : NULL,
                                         .start     = Below(&noise, 2) ? values + LENGTH : NULL,
                                         .x         = values,
                                         .first     = Below(&noise, terms[0].count / 2 + 1),
                                         .end       = terms[0].count,
                                         .backwards = (PetscBool)Below(&noise, 2)};
      PetscCall(CheckProduct(entries, transposes, widths[i / 2], (PetscBool)(i % 2), product));
    }
    for (int term = 0; term < 2; term++) {
      PetscCall(SarpSlicesReset(&terms[term]));
      PetscCall(SarpEntriesReset(&entries[term]));
    }
  }
  Check(in_runs > 1000 && elsewhere > 1000, "Only %g entries lay in runs, and %g elsewhere", in_runs, elsewhere);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRows(const SarpEntries *entries, PetscInt count, int lanes, const PetscReal x[])
{
  PetscInt  start[MOST_ROWS + 1] = {0}, lengths[MOST_ROWS] = {0}, order[MOST_ROWS];
  PetscReal expected[LENGTH] = {0}, found[LENGTH];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < entries->count; k++) lengths[entries->row[k]]++;
  for (PetscInt i = 0; i < count; i++) {
    start[i + 1] = start[i] + lengths[i];
    order[i]     = i;
  }
  PetscCall(PetscSortIntWithPermutation(count, lengths, order));
  for (PetscInt slice = 0; SARP_SLICE * slice < count; slice++)
    AddPlainly(entries, PETSC_FALSE, slice, lanes, x, expected + SARP_SLICE * slice * lanes);
  const SarpRows rows = {.count = count, .start = start, .column = entries->column, .value = entries->value};
  for (int path = 0; SarpProductGetPath(path).name; path++) {
    memset(found, 0xff, sizeof found);
    SarpProductGetPath(path).rows(lanes, &rows, order, x, found);
    for (PetscInt i = 0; i < count * lanes; i++) CheckClose(found[i], expected[i], 0);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rows(MPI_Comm comm PETSC_UNUSED)
{
  struct _n_SarpNoise noise = SarpProbeNoise(2);
  PetscReal           x[LENGTH];

  PetscFunctionBegin;
  SarpNoiseGenerate(&noise, 0, LENGTH, x);
  for (int trial = 0; trial < TRIALS; trial++) {
    const PetscInt count = 1 + Below(&noise, trial % 2 ? MOST_ROWS : 6);
    SarpEntries    entries;

    PetscCall(DrawEntries(&noise, count, MOST_ROWS, &entries));
    PetscCall(CheckRows(&entries, count, widths[trial % 3], x));
    PetscCall(SarpEntriesReset(&entries));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"slices", Slices, "1"}, {"rows", Rows, "1"}};

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
