/* Split R-hat and effective sample sizes from Vehtari, Gelman, Simpson, Carpenter and Buerkner, "Rank-normalization,
   folding, and localization: an improved R-hat for assessing convergence of MCMC", with ArviZ's conventions. */
#include "stats/stats.h"

typedef struct {
  PetscReal value;
  size_t    position;
} Entry;

/* The halves of the chains, as series of their own. The middle draw of an odd number is left out. */
typedef struct {
  PetscInt   count, length;
  size_t     size;
  PetscReal *values, *means, *correlation;
  Entry     *sorted;
} Halves;

static void MeanAndVariance(size_t n, const PetscReal x[], PetscReal *mean, PetscReal *variance)
{
  PetscReal sum = 0, squares = 0;

  for (size_t i = 0; i < n; i++) sum += x[i] - x[0]; /* so that a constant has no variance at all */
  *mean = x[0] + sum / (PetscReal)n;
  for (size_t i = 0; i < n; i++) squares += (x[i] - *mean) * (x[i] - *mean);
  *variance = squares / ((PetscReal)n - 1);
}

static void Split(PetscInt draws, const PetscReal values[], Halves *halves)
{
  for (PetscInt s = 0; s < halves->count; s++) {
    const PetscReal *half = values + (size_t)(s / 2) * draws + (s % 2 ? draws - halves->length : 0);

    memcpy(halves->values + (size_t)s * halves->length, half, halves->length * sizeof *half);
  }
}

/* The variance within a series, and the estimate of the target's that also counts the spread of their means. */
static void Variances(Halves *halves, PetscReal *within, PetscReal *pooled)
{
  PetscReal mean, variance;

  *within = 0;
  for (PetscInt s = 0; s < halves->count; s++) {
    MeanAndVariance(halves->length, halves->values + (size_t)s * halves->length, &halves->means[s], &variance);
    *within += variance / halves->count;
  }
  MeanAndVariance(halves->count, halves->means, &mean, &variance);
  *pooled = *within * (halves->length - 1) / halves->length + variance;
}

static PetscReal RHat(Halves *halves)
{
  PetscReal within, pooled;

  Variances(halves, &within, &pooled);
  if (within == 0) return pooled > 0 ? INFINITY : NAN;
  return sqrt(pooled / within);
}

/* Geyer's initial monotone sequence: sums of pairs of correlations, up to the first that is not positive. The even
   term of that last pair is kept too, which steadies the estimate for antithetic chains. */
static PetscReal AutocorrelationTime(PetscInt length, const PetscReal rho[])
{
  PetscReal sum = 0, bound = INFINITY;
  PetscInt  lag = 0;

  for (; lag < length - 4 && rho[lag] + rho[lag + 1] > 0; lag += 2) {
    bound = PetscMin(bound, rho[lag] + rho[lag + 1]);
    sum += bound;
  }
  return 2 * sum - 1 + (rho[lag] > 0 || rho[lag] + rho[lag + 1] >= 0 ? rho[lag] : 0);
}

static PetscErrorCode EffectiveSize(Halves *halves, PetscReal *ess)
{
  const PetscReal size = (PetscReal)halves->size;
  PetscReal       within, pooled, *rho = halves->correlation;

  PetscFunctionBegin;
  *ess = size;
  Variances(halves, &within, &pooled);
  if (pooled == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpMeanAutocovariance(halves->count, halves->length, halves->values, halves->means, rho));
  for (PetscInt lag = 1; lag < halves->length; lag++) rho[lag] = 1 - (within - rho[lag]) / pooled;
  rho[0] = 1;
  *ess   = size / fmax(AutocorrelationTime(halves->length, rho), 1 / log10(size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Abramowitz and Stegun's 26.2.23, and two of Halley's steps. libc has no inverse of erfc(). */
static PetscReal NormalQuantile(PetscReal p)
{
  if (p >= 0.5) return p == 0.5 ? 0 : -NormalQuantile(1 - p);
  const PetscReal t = sqrt(-2 * log(p));
  PetscReal z = (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t;

  for (int i = 0; i < 2; i++) {
    const PetscReal step = (erfc(-z / PETSC_SQRT2) / 2 - p) * sqrt(2 * PETSC_PI) * exp(z * z / 2);

    z -= step / (1 + z * step / 2);
  }
  return z;
}

/* For qsort(), as PetscSortReal() takes quadratic time over ties, and each rejection makes one. */
static int CompareEntries(const void *first, const void *second)
{
  const PetscReal a = ((const Entry *)first)->value, b = ((const Entry *)second)->value;

  return (a > b) - (a < b);
}

static void Sort(size_t n, const PetscReal values[], Entry sorted[])
{
  for (size_t i = 0; i < n; i++) sorted[i] = (Entry){values[i], i};
  qsort(sorted, n, sizeof *sorted, CompareEntries);
}

/* Replaces each value by the normal score of its rank, which ties share. */
static void Normalize(Halves *halves)
{
  const Entry *sorted = halves->sorted;

  Sort(halves->size, halves->values, halves->sorted);
  for (size_t first = 0, end = 0; first < halves->size; first = end) {
    while (end < halves->size && sorted[end].value == sorted[first].value) end++;
    const PetscReal rank  = (PetscReal)(first + 1 + end) / 2;
    const PetscReal score = NormalQuantile((rank - 0.375) / ((PetscReal)halves->size + 0.25));

    for (size_t i = first; i < end; i++) halves->values[sorted[i].position] = score;
  }
}

/* Between tied values, rounding decides whether they lie below the quantile, so the operations are in SciPy's order. */
static PetscReal Quantile(size_t n, const Entry sorted[], PetscReal p)
{
  const PetscReal place = (PetscReal)n * p + (1 - p), share = place - floor(place);

  return (1 - share) * sorted[(size_t)place - 1].value + share * sorted[(size_t)place].value;
}

static PetscErrorCode TailSize(PetscInt draws, const PetscReal values[], Halves *halves, PetscReal *ess)
{
  const size_t    n               = (size_t)(halves->count / 2) * draws;
  const PetscReal probabilities[] = {0.05, 0.95};
  PetscReal       sizes[2];

  PetscFunctionBegin;
  Sort(n, values, halves->sorted);
  for (int tail = 0; tail < 2; tail++) {
    const PetscReal quantile = Quantile(n, halves->sorted, probabilities[tail]);

    Split(draws, values, halves);
    for (size_t i = 0; i < halves->size; i++) halves->values[i] = halves->values[i] <= quantile;
    PetscCall(EffectiveSize(halves, &sizes[tail]));
  }
  *ess = PetscMin(sizes[0], sizes[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DiagnoseHalves(PetscInt draws, const PetscReal values[], Halves *halves,
                                     SarpTraceDiagnostics *diagnostics)
{
  PetscReal ess_mean;

  PetscFunctionBegin;
  Split(draws, values, halves);
  PetscCall(EffectiveSize(halves, &ess_mean));
  diagnostics->mcse = diagnostics->standard_deviation / sqrt(ess_mean);

  Normalize(halves);
  PetscCall(EffectiveSize(halves, &diagnostics->ess_bulk));
  const PetscReal rhat   = RHat(halves);
  const PetscReal median = (halves->sorted[halves->size / 2 - 1].value + halves->sorted[halves->size / 2].value) / 2;

  Split(draws, values, halves);
  for (size_t i = 0; i < halves->size; i++) halves->values[i] = fabs(halves->values[i] - median);
  Normalize(halves);
  diagnostics->rhat = fmax(rhat, RHat(halves));

  PetscCall(TailSize(draws, values, halves, &diagnostics->ess_tail));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpDiagnoseTrace(PetscInt chains, PetscInt draws, const PetscReal values[],
                                 SarpTraceDiagnostics *diagnostics)
{
  const size_t n      = (size_t)chains * draws;
  Halves       halves = {.count = 2 * chains, .length = draws / 2, .size = (size_t)2 * chains * (draws / 2)};
  PetscReal    variance;

  PetscFunctionBegin;
  *diagnostics = (SarpTraceDiagnostics){NAN, NAN, NAN, NAN, NAN, NAN};
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  MeanAndVariance(n, values, &diagnostics->mean, &variance);
  diagnostics->standard_deviation = sqrt(variance);
  if (draws < 4 || !isfinite(variance)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc4(halves.size, &halves.values, halves.count, &halves.means, halves.length, &halves.correlation,
                         n, &halves.sorted));
  PetscCall(DiagnoseHalves(draws, values, &halves, diagnostics));
  PetscCall(PetscFree4(halves.values, halves.means, halves.correlation, halves.sorted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpEffectiveSize(PetscInt draws, const PetscReal values[], PetscReal *ess)
{
  Halves    halves = {.count = 2, .length = draws / 2, .size = (size_t)2 * (draws / 2)};
  PetscReal within, pooled;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(halves.size, &halves.values, halves.count, &halves.means, halves.length, &halves.correlation));
  Split(draws, values, &halves);
  Variances(&halves, &within, &pooled);
  *ess = 1;
  if (pooled > 0) PetscCall(EffectiveSize(&halves, ess));
  PetscCall(PetscFree3(halves.values, halves.means, halves.correlation));
  PetscFunctionReturn(PETSC_SUCCESS);
}
