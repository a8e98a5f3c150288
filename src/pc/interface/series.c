/* Chebyshev series for powers of an operator. SLEPc's MFN needs reductions, a stored basis and dense work that is cubic
   in the number of products; a series with known bounds needs none of them, and is exactly linear. */
#include "fused/recurrence.h"
#include "pc/interface/interface.h"
#include "target/probes.h"

#define MAX_TERMS 2000000

PetscErrorCode SarpSeriesReset(SarpSeries *series)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(series->coefficients));
  *series = (SarpSeries){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the interval mapped to -1 <= x <= 1, the function is a multiple of (z - x)^power for some |z| > 1. Its
   coefficients obey 2 z k c[k] = (k - 1 - power) c[k - 1] + (k + 1 + power) c[k + 1], which is stable downwards. */
PetscErrorCode SarpSeriesFit(SarpSeries *series, PetscReal shift, PetscReal slope, PetscReal power, PetscReal lower,
                             PetscReal upper, PetscReal tolerance)
{
  const PetscReal at_lower = shift + slope * lower, at_upper = shift + slope * upper;

  PetscFunctionBegin;
  PetscCheck(at_lower > 0 && at_upper > 0, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The series' interval has a singularity");
  PetscCall(SarpSeriesReset(series));
  const PetscReal z     = at_lower == at_upper ? INFINITY : (at_lower + at_upper) / (at_lower - at_upper);
  const PetscReal reach = PetscMin(ceil((36 - log(tolerance)) / acosh(fabs(z))), MAX_TERMS);
  const PetscInt  n     = (PetscInt)reach;
  PetscReal      *c;
  PetscCall(PetscCalloc1(n + 2, &c));
  for (PetscInt k = n; k >= 1; k--) c[k] = (k - 1 - power) / (2 * z * k - (k + 1 + power) * c[k + 1]);
  c[0] = 2;
  for (PetscInt k = 1; k <= n; k++) c[k] *= c[k - 1]; /* from ratios */
  c[0] = 1;

  /* Scale at the end where the function is larger, so that the sum does not cancel. */
  const PetscReal left = pow(at_lower, power), right = pow(at_upper, power);
  PetscReal       sum = 0, tail = 0;
  for (PetscInt k = n; k >= 0; k--) sum += left > right && k % 2 ? -c[k] : c[k];
  for (PetscInt k = 0; k <= n; k++) c[k] *= PetscMax(left, right) / sum;
  PetscInt terms = n + 1;
  while (terms > 1 && (tail += fabs(c[terms - 1])) < tolerance * PetscMin(left, right)) terms--;
  *series = (SarpSeries){.lower = lower, .upper = upper, .terms = terms, .coefficients = c};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Clenshaw's recurrence, which runs from the last coefficient to the first, and needs no sum beside it. */
static SarpWeights WeighByClenshaw(const void *context, PetscInt step)
{
  const SarpSeries *series = context;
  const PetscInt    k      = series->terms - 2 - step;
  const PetscReal   scale  = (k == 0 ? 2 : 4) / (series->upper - series->lower);

  return (SarpWeights){.current  = -scale * (series->upper + series->lower) / 2,
                       .previous = step == 0 ? 0 : -1,
                       .drift    = scale,
                       .source   = series->coefficients[k]};
}

/* The steps write the two sums in turn, and the last one writes y. */
static PetscErrorCode StartClenshaw(const SarpSeries *series, Vec x, Vec y, Vec spare, Vec sums[2])
{
  const PetscInt steps = series->terms - 1;

  PetscFunctionBegin;
  sums[steps % 2]     = y;
  sums[1 - steps % 2] = spare;
  PetscCall(VecCopy(x, sums[0]));
  PetscCall(VecScale(sums[0], series->coefficients[steps]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSeriesApply(const SarpSeries *series, SarpMultiplyFn *multiply, void *context, Vec x, Vec y,
                               Vec work[2])
{
  Vec sums[2], product = work[1];

  PetscFunctionBegin;
  PetscCall(StartClenshaw(series, x, y, work[0], sums));
  if (series->terms > 1) PetscCall(VecZeroEntries(sums[1]));
  for (PetscInt step = 0; step < series->terms - 1; step++) {
    const SarpWeights of      = WeighByClenshaw(series, step);
    Vec               current = sums[step % 2], next = sums[1 - step % 2];
    if (step % 64 == 63) PetscCall(SarpCheckIn(PetscObjectComm((PetscObject)x), "summing a series"));
    PetscCall(multiply(context, current, product));
    PetscCall(VecAXPBYPCZ(next, of.drift, of.current, of.previous, product, current));
    PetscCall(VecAXPY(next, of.source, x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCApplySeries(SarpPC pc, const SarpSeries *series, Vec x, Vec y, Vec work[2])
{
  const PetscInt steps    = series->terms - 1;
  SarpRecurrence clenshaw = {.steps   = steps,
                             .weights = WeighByClenshaw,
                             .context = series,
                             .V       = pc->diagonal,
                             .w       = x,

                             .start = x};
  PetscBool      on_host;

  PetscFunctionBegin;
  PetscCall(SarpVecIsOnHost(x, &on_host));
  if (!pc->is_diagonal || !on_host) {
    PetscCall(SarpSeriesApply(series, SarpPCApplyVA, pc, x, y, work));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(StartClenshaw(series, x, y, work[0], clenshaw.x));
  PetscCall(SarpRecur(&clenshaw, pc->A, work[1]));
  pc->interface->products += steps;
  SarpPCCountFused(pc, pc->diagonal ? steps : 0, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  SarpSpectrum    spectrum;
  SarpMultiplyFn *multiply;
  void           *context;
  PetscBool       inverse;
  Vec             input;
} RootTest;

/* An input for series(T)^2, and the output that is expected. One of them is a draw, and so in the unknowns' units. */
static PetscErrorCode DrawExpected(void *context, SarpNoise noise, Vec expected)
{
  const RootTest *test = context;
  Vec             draw = test->inverse ? expected : test->input;

  PetscFunctionBegin;
  PetscCall(SarpSpectrumDrawV(test->spectrum, noise, draw));
  PetscCall(test->multiply(test->context, draw, test->inverse ? test->input : expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error of series(T)^2 as T, or as T^-1, in the worst entry. */
static PetscErrorCode RootError(const SarpSeries *series, RootTest *test, Vec work[5], PetscReal *error)
{
  struct _n_SarpNoise noise    = SarpProbeNoise(5);
  Vec                 half_way = work[0], expected = work[1], sizes = work[2];

  PetscFunctionBegin;
  PetscCall(SarpSampleSizes(DrawExpected, test, &noise, expected, sizes));
  PetscCall(SarpSeriesApply(series, test->multiply, test->context, test->input, half_way, work + 3));
  PetscCall(SarpSeriesApply(series, test->multiply, test->context, half_way, test->input, work + 3));
  PetscCall(SarpVecMismatch(test->input, expected, sizes, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSeriesFitRoot(SarpSeries *series, PetscBool inverse, SarpSpectrum spectrum, SarpMultiplyFn *multiply,
                                 void *context, Vec like)
{
  PetscReal      smallest, largest, error = INFINITY;
  Vec           *work;
  PetscErrorCode code = PETSC_SUCCESS;

  PetscFunctionBegin;
  PetscCall(SarpSpectrumGetEnds(spectrum, &smallest, &largest, NULL));
  PetscCall(VecDuplicateVecs(like, 6, &work));
  RootTest test = {spectrum, multiply, context, inverse, work[5]};
  /* The estimated ends lie inside the true ones, and no accept step repairs a wrong draw: so test, and widen. */
  const PetscReal allowed = 100 * SARP_SERIES_TOLERANCE + 1e-13 * largest / smallest;
  for (int attempt = 0; attempt < 3 && !code && !(error <= allowed); attempt++) {
    PetscCall(SarpSeriesFit(series, 0, 1, inverse ? -0.5 : 0.5, SarpRoundCoarsely(0.8 * smallest / pow(4, attempt)),
                            SarpRoundCoarsely(largest * pow(SARP_SPECTRUM_MARGIN, attempt + 1)),
                            SARP_SERIES_TOLERANCE));
    code = RootError(series, &test, work, &error);
  }
  PetscCall(VecDestroyVecs(6, &work));
  PetscCall(code);
  PetscCheck(error <= allowed, PetscObjectComm((PetscObject)like), PETSC_ERR_NOT_CONVERGED,
             "Draws from N(0, V) by a series have a relative error of %.1e: V may not be linear. Supply draws with "
             "SarpPCSetDraw()",
             error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
