/* Bin k holds the values from k to k + 1 widths, and the width is a power of two. When a draw falls outside, the bins
   move, and merge in pairs until they cover all draws. So no count is ever put in a wrong bin, and a bin is less than
   a thirty-first of the range of the draws. */
#include "stats/histograms.h"

enum { WIDTH, FIRST, COUNTS };

static const PetscReal second_unit = SARP_MOST_BINNED_DRAWS + 1.0;

typedef PetscReal *Arrays[SARP_HISTOGRAM_VECTORS];

PetscErrorCode SarpHistogramsReset(SarpHistograms *histograms, Vec like)
{
  PetscFunctionBegin;
  for (Vec *vector = histograms->vectors; vector < histograms->vectors + SARP_HISTOGRAM_VECTORS; vector++) {
    PetscCall(VecDestroy(vector));
    if (like) PetscCall(VecDuplicate(like, vector));
    if (like) PetscCall(VecZeroEntries(*vector));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Unpack(Arrays arrays, PetscInt entry, PetscReal counts[SARP_BINS])
{
  for (int bin = 0; bin < SARP_BINS; bin += 2) {
    const int64_t both = (int64_t)arrays[COUNTS + bin / 2][entry];

    counts[bin]     = (PetscReal)(both & SARP_MOST_BINNED_DRAWS);
    counts[bin + 1] = (PetscReal)(both >> 26);
  }
}

static void AddToBin(Arrays arrays, PetscInt entry, int bin, PetscReal count)
{
  arrays[COUNTS + bin / 2][entry] += bin % 2 ? count * second_unit : count;
}

static void Cover(Arrays arrays, PetscInt entry, PetscReal value)
{
  const PetscReal width = arrays[WIDTH][entry], first = arrays[FIRST][entry];
  PetscReal       counts[SARP_BINS], lowest = value, highest = value;

  Unpack(arrays, entry, counts);
  for (int bin = 0; bin < SARP_BINS; bin++) {
    if (counts[bin] > 0) lowest = fmin(lowest, (first + bin) * width), highest = fmax(highest, (first + bin) * width);
    arrays[COUNTS + bin / 2][entry] = 0;
  }
  /* The least width leaves the bins' numbers exact. */
  const PetscReal least = fmax(fmax((highest - lowest) / SARP_BINS, 0x1p-44 * fabs(value)), fmax(width, 1e-300));
  PetscReal       wider = ldexp(1, ilogb(least));
  while (floor(highest / wider) - floor(lowest / wider) >= SARP_BINS) wider *= 2;

  const PetscReal spare = SARP_BINS - 1 - (floor(highest / wider) - floor(lowest / wider));
  arrays[WIDTH][entry]  = wider;
  arrays[FIRST][entry]  = floor(lowest / wider) - floor(spare / 2);
  for (int bin = 0; bin < SARP_BINS; bin++)
    if (counts[bin] > 0)
      AddToBin(arrays, entry, (int)(floor((first + bin) * width / wider) - arrays[FIRST][entry]), counts[bin]);
}

static PetscErrorCode Open(const SarpHistograms *histograms, Arrays arrays)
{
  PetscFunctionBegin;
  for (int k = 0; k < SARP_HISTOGRAM_VECTORS; k++) PetscCall(VecGetArray(histograms->vectors[k], &arrays[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Close(const SarpHistograms *histograms, Arrays arrays)
{
  PetscFunctionBegin;
  for (int k = 0; k < SARP_HISTOGRAM_VECTORS; k++) PetscCall(VecRestoreArray(histograms->vectors[k], &arrays[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpHistogramsAdd(SarpHistograms *histograms, Vec x)
{
  const PetscReal *values;
  Arrays           arrays;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetArrayRead(x, &values));
  PetscCall(Open(histograms, arrays));
  for (PetscInt i = 0; i < n; i++) {
    PetscReal bin = floor(values[i] / arrays[WIDTH][i]) - arrays[FIRST][i];

    if (!(fabs(values[i]) < 1e300)) continue; /* the chain has blown up, and the run will say so */
    if (!(bin >= 0 && bin < SARP_BINS)) {
      Cover(arrays, i, values[i]);
      bin = floor(values[i] / arrays[WIDTH][i]) - arrays[FIRST][i];
    }
    AddToBin(arrays, i, (int)bin, 1);
  }
  PetscCall(Close(histograms, arrays));
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpHistogramsCountBelow(const SarpHistograms *histograms, Vec levels, Vec counts)
{
  const PetscReal *level;
  PetscReal       *below, in_bins[SARP_BINS];
  Arrays           arrays;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(levels, &n));
  PetscCall(VecGetArrayRead(levels, &level));
  PetscCall(VecGetArrayWrite(counts, &below));
  PetscCall(Open(histograms, arrays));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal place = level[i] / arrays[WIDTH][i] - arrays[FIRST][i];

    Unpack(arrays, i, in_bins);
    below[i] = 0;
    for (int bin = 0; bin < SARP_BINS && bin < place; bin++) below[i] += in_bins[bin] * PetscMin(place - bin, 1);
  }
  PetscCall(Close(histograms, arrays));
  PetscCall(VecRestoreArrayWrite(counts, &below));
  PetscCall(VecRestoreArrayRead(levels, &level));
  PetscFunctionReturn(PETSC_SUCCESS);
}
