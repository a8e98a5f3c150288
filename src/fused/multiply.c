/* The product with a rank's own block, run by run. */
#include "fused/stencil.h"

/* The entries of a row that one sweep over a block adds up. */
#define TAPS 7

/* Once taps and same_values are constants, the inner loop unrolls and the outer one vectorises. */
static inline __attribute__((always_inline)) void AddTaps(int taps, int same_values, const PetscReal *restrict value,
                                                          PetscInt width, const PetscInt        column[],
                                                          const PetscReal *restrict x, PetscInt count,
                                                          const PetscReal so_far[], PetscReal product[])
{
  const PetscReal *in[TAPS];
  PetscReal        weight[TAPS];

  for (int k = 0; k < taps; k++) in[k] = x + column[k], weight[k] = value[k];
#pragma omp simd
  for (PetscInt i = 0; i < count; i++) {
    PetscReal sum = so_far[i];
#pragma GCC unroll 7
    for (int k = 0; k < taps; k++) sum += (same_values ? weight[k] : value[(size_t)i * width + k]) * in[k][i];
    product[i] = sum;
  }
}

/* Rows like the model, with x moved along by their distance from it. */
static SARP_WIDE void MultiplyRun(const SarpRows *rows, PetscBool same_values, PetscInt model, PetscInt count,
                                  const PetscReal x[], PetscReal product[])
{
  const PetscInt start = rows->start[model], width = rows->start[model + 1] - start;

  for (PetscInt k = start; k < start + width; k += TAPS) {
    const PetscReal *so_far = k == start ? zeros : product;
#define Case(taps)                                                                                                     \
  case taps:                                                                                                           \
    if (same_values) AddTaps(taps, 1, rows->value + k, width, rows->column + k, x, count, so_far, product);            \
    else AddTaps(taps, 0, rows->value + k, width, rows->column + k, x, count, so_far, product);                        \
    break
    switch (PetscMin(TAPS, start + width - k)) {
      Case(1);
      Case(2);
      Case(3);
      Case(4);
      Case(5);
      Case(6);
      Case(7);
    }
#undef Case
  }
}

static const SarpRowRun *FirstFrom(const SarpRunList *list, PetscInt row)
{
  const SarpRowRun *run = list->at + list->of_block[row / BLOCK];

  while (run->end <= row) run++;
  return run;
}

void SarpStencilMultiply(const SarpStencil *stencil, const SarpRows *inside, PetscInt first, PetscInt count,
                         const PetscReal x[], PetscReal product[])
{
  const PetscInt end = first + count;

  for (const SarpRowRun *run = FirstFrom(&stencil->runs, first); run->first < end; run++) {
    const PetscInt from = PetscMax(run->first, first), model = run->same_values ? run->model : from;
    MultiplyRun(inside, run->same_values, model, PetscMin(run->end, end) - from, x + (from - model),
                product + (from - first));
  }
  for (const SarpRowRun *stray = FirstFrom(&stencil->strays, first); stray->first < end; stray++)
    product[stray->first - first] = SarpRowTimes(inside, stray->model, x + (stray->first - stray->model));
}
