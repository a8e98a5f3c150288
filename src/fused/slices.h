/* A sparse matrix in slices of eight rows, which are multiplied side by side. It is MATSELL's layout with what that
   lacks: single precision, slices that read no indices, products in place, and bundles. */
#pragma once

#include "fused/border.h"

#define SARP_SLICE 8

/* A tap is one entry of each of the slice's rows, or a zero. In a run, a tap's columns are consecutive, and only the
   first is stored. Slices with the same values share them. */
typedef struct {
  uint32_t columns, values; /* where they start; the values in taps */
  int32_t  taps, is_run;
} SarpSlice;

typedef struct {
  PetscInt   count; /* of slices */
  SarpSlice *at;
  int32_t   *columns;
  float     *values;
  PetscReal  run_entries, other_entries; /* with the zeros */
} SarpSlices;

/* Not collective. From entries within so many rows and columns, or from their transpose. A regular matrix is one that
   is worth searching for runs. */
PetscErrorCode SarpSlicesSetUp(SarpSlices *slices, const SarpEntries *entries, PetscInt rows, PetscInt columns,
                               PetscBool transposes, PetscBool is_regular);
PetscErrorCode SarpSlicesReset(SarpSlices *slices);

/* y = start + (M + N) x, in the slices from first to end. start begins at the first; it and N may be NULL. If y is x,
   each slice sees the new values of those before it, so that this is a sweep of Gauss-Seidel. x must be finite where
   the zeros of a tap read it. */
typedef struct {
  const SarpSlices *M, *N;
  const PetscReal  *start, *x;
  PetscReal        *y;
  PetscInt          first, end;
  PetscBool         backwards;
} SarpSlicesProduct;

void SarpSlicesMultiply(int lanes, SarpSlicesProduct product);

static inline PetscInt SarpRoundUpToSlice(PetscInt rows)
{
  return (rows + SARP_SLICE - 1) / SARP_SLICE * SARP_SLICE;
}
