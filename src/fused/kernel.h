/* Sparse products on vectors of WIDTH numbers. Each path defines the macros of the portable one below, and then
   includes this text. A row's terms are added in their order and nothing is fused, so all give the same bits. */
#pragma once

#include "fused/paths.h"

/* Gather() loads one number at a time, which took half as long as the processor's own gather. */
#if !defined(WIDTH)
  #define WIDTH 2
  #define TARGET
  #define Widen(v)     ((Reals){(v)[0], (v)[1]})
  #define Gather(x, j) ((Reals){(x)[(j)[0]], (x)[(j)[1]]})
#endif

typedef double Reals __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));

#define KERNEL static inline __attribute__((always_inline)) TARGET

/* NOLINTNEXTLINE(bugprone-macro-parentheses): i is being declared */
#define UNROLLED(i, count) _Pragma("GCC unroll 32") for (int i = 0; i < (count); i++)

/* The rows that a product with an AIJ matrix takes at once, to hide the latency of their sums. */
#define WAYS 4

/* The processor's own prefetching loses these streams, which cost two thirds of the time where they came from memory.
   It is so many taps ahead in slices, and in an AIJ matrix the next window of rows. */
#define TAPS_AHEAD 64

KERNEL void Prefetch(const void *start, ptrdiff_t bytes)
{
  __builtin_prefetch(
      (const void *)((uintptr_t)start + bytes)); /* NOLINT(performance-no-int-to-ptr): it may be outside */
}

KERNEL Reals Load(const double *x)
{
  return *(const Reals *)x;
}

/* sum holds the slice's rows one after another, each with its lanes. */
KERNEL void AddSlice(int lanes, const SarpSlices *M, PetscInt s, ptrdiff_t ahead, const double *x, Reals sum[])
{
  const SarpSlice slice  = M->at[s];
  const int32_t  *column = M->columns + slice.columns;
  const float    *value = M->values + SARP_SLICE * (size_t)slice.values, *end = value + SARP_SLICE * (size_t)slice.taps;
  const int       parts = lanes / WIDTH;

  if (slice.is_run)
    for (; value < end; value += SARP_SLICE, column++) {
      const double *in = x + (size_t)*column * lanes;

      Prefetch(value, ahead);
      if (lanes == 1)
        UNROLLED (p, SARP_SLICE / WIDTH) sum[p] += Widen(value + WIDTH * p) * Load(in + WIDTH * p);
      else
        UNROLLED (p, SARP_SLICE * parts) sum[p] += (double)value[p / parts] * Load(in + WIDTH * p);
    }
  else
    for (; value < end; value += SARP_SLICE, column += SARP_SLICE) {
      Prefetch(value, ahead);
      Prefetch(column, ahead);
      if (lanes == 1)
        UNROLLED (p, SARP_SLICE / WIDTH) sum[p] += Widen(value + WIDTH * p) * Gather(x, column + WIDTH * p);
      else
        UNROLLED (p, SARP_SLICE * parts)
          sum[p] += (double)value[p / parts] * Load(x + (size_t)column[p / parts] * lanes + WIDTH * (p % parts));
    }
}

KERNEL void MultiplySlices(int lanes, const SarpSlicesProduct *product)
{
  const SarpSlices M = *product->M, N = product->N ? *product->N : (SarpSlices){0};
  const double    *start = product->start, *x = product->x;
  double          *y     = product->y;
  const int        parts = SARP_SLICE * lanes / WIDTH, backwards = product->backwards;
  const PetscInt   begin = product->first, end = product->end;
  const ptrdiff_t  ahead = (backwards ? -TAPS_AHEAD : TAPS_AHEAD) * (ptrdiff_t)(SARP_SLICE * sizeof(float));

  for (PetscInt i = 0; i < end - begin; i++) {
    const PetscInt s     = backwards ? end - 1 - i : begin + i;
    const size_t   first = (size_t)s * SARP_SLICE * lanes;
    Reals          sum[SARP_SLICE * SARP_MOST_LANES / WIDTH];

    if (start)
      UNROLLED (p, parts) sum[p] = Load(start + (size_t)(s - begin) * SARP_SLICE * lanes + WIDTH * p);
    else
      UNROLLED (p, parts) sum[p] = (Reals){0};
    AddSlice(lanes, &M, s, ahead, x, sum);
    if (N.at) AddSlice(lanes, &N, s, ahead, x, sum);
    UNROLLED (p, parts) *(Reals *)(y + first + WIDTH * p) = sum[p];
  }
}

/* One row's sum: a number for one lane, and vectors for more. */
typedef struct {
  double one;
  Reals  many[SARP_MOST_LANES / WIDTH];
} Sum;

KERNEL void AddEntry(int lanes, const SarpRows *rows, PetscInt k, const double *x, Sum *sum)
{
  const double *in = x + (size_t)rows->column[k] * lanes;

  if (lanes == 1) sum->one += rows->value[k] * *in;
  else
    UNROLLED (p, lanes / WIDTH) sum->many[p] += rows->value[k] * Load(in + WIDTH * p);
}

/* Rows in order of their length, the first of which is so the shortest. */
KERNEL void MultiplyWays(int lanes, int ways, const SarpRows *rows, const PetscInt order[], const double *x, double *y)
{
  const PetscInt shortest = rows->start[order[0] + 1] - rows->start[order[0]];
  PetscInt       first[WAYS];
  Sum            sums[WAYS];

  UNROLLED (w, ways) {
    first[w]    = rows->start[order[w]];
    sums[w].one = 0;
    UNROLLED (p, lanes / WIDTH) sums[w].many[p] = (Reals){0};
  }
  for (PetscInt k = 0; k < shortest; k++)
    UNROLLED (w, ways) AddEntry(lanes, rows, first[w] + k, x, &sums[w]);
  UNROLLED (w, ways) {
    double *out = y + (size_t)order[w] * lanes;

    for (PetscInt k = first[w] + shortest; k < rows->start[order[w] + 1]; k++) AddEntry(lanes, rows, k, x, &sums[w]);
    if (lanes == 1) *out = sums[w].one;
    else
      UNROLLED (p, lanes / WIDTH) *(Reals *)(out + WIDTH * p) = sums[w].many[p];
  }
}

KERNEL void MultiplyRows(int lanes, const SarpRows *shared, const PetscInt order[], const double *x, double *y)
{
  const SarpRows rows = *shared;
  PetscInt       i    = 0;

  for (; i + WAYS <= rows.count; i += WAYS) {
    const PetscInt next = PetscMin(i + SARP_SORTED_ROWS, rows.count - WAYS);

    for (PetscInt k = rows.start[next]; k < rows.start[next + WAYS]; k += SARP_LINE / sizeof(double)) {
      __builtin_prefetch(rows.value + k, 0, 2);
      __builtin_prefetch(rows.column + k, 0, 2);
    }
    MultiplyWays(lanes, WAYS, &rows, order + i, x, y);
  }
  for (; i < rows.count; i++) MultiplyWays(lanes, 1, &rows, order + i, x, y);
}
