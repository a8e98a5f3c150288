/* The ends of the spectrum.

   A restarted eigensolver in a few vectors is slow at a high condition number, and can converge without seeing an
   isolated eigenvalue further out, which here would be a null vector or an unstable mode. So plain Lanczos runs first,
   until it rules those out. A second pass forms its Ritz vectors, and SLEPc finishes from them. */
#include "spectrum/spectrum.h"

/* A random start has weight near 1/d on each mode, and under a fraction f of that with probability 0.8 sqrt(f). A Ritz
   pair is kept once it is likely to be the end, which bounds the second pass; the first goes on until that is all but
   sure. */
#define UNLIKELY_WEIGHT 1e-5
#define HIDDEN_WEIGHT   1e-14

/* The steps spent on a slowest mode that is only monitored, since the eigenvalues were supplied. */
#define MONITOR_STEPS 300

typedef struct {
  PetscReal value, *coefficients;
  PetscInt  steps;
  PetscBool converged, is_sure;
} End;

static PetscErrorCode StartLanczos(SarpSpectrum spectrum)
{
  PetscFunctionBegin;
  PetscCall(SarpLanczosCreate(spectrum));
  PetscCall(SarpSpectrumFillStart(spectrum, spectrum->lanczos.vector));
  PetscCall(SarpLanczosStart(spectrum, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The latest Ritz pair replaces the one that was kept, unless that has converged and this one bears it out. */
static PetscErrorCode UpdateEnd(SarpSpectrum spectrum, PetscBool largest, PetscReal tolerance, End *end)
{
  const SarpLanczos *lanczos = &spectrum->lanczos;
  End                latest  = {.steps = lanczos->steps};
  PetscReal          residual;
  PetscInt           order;

  PetscFunctionBegin;
  if (end->is_sure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(spectrum->A, &order, NULL));
  PetscCall(PetscMalloc1(latest.steps, &latest.coefficients));
  PetscCall(SarpLanczosRitzPair(lanczos, largest, &latest.value, &residual, latest.coefficients));
  if (end->converged && fabs(latest.value - end->value) <= tolerance * end->value) {
    PetscCall(PetscFree(latest.coefficients));
  } else {
    PetscCall(PetscFree(end->coefficients));
    *end = latest;
  }
  const PetscReal bound = largest ? SARP_SPECTRUM_MARGIN * end->value : 0;
  if (lanczos->exhausted ||
      (residual <= tolerance * end->value && SarpLanczosExcludes(lanczos, bound, UNLIKELY_WEIGHT / order)))
    end->converged = PETSC_TRUE;
  end->is_sure = (PetscBool)(end->converged && SarpLanczosExcludes(lanczos, bound, HIDDEN_WEIGHT / order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stops early if the ratio of the ends exceeds limit. */
static PetscErrorCode Search(SarpSpectrum spectrum, PetscReal tolerance, PetscInt max_steps, PetscReal limit, End *low,
                             End *high)
{
  const SarpLanczos *lanczos = &spectrum->lanczos;

  PetscFunctionBegin;
  PetscCall(StartLanczos(spectrum));
  do {
    const PetscInt next_look = PetscMin(lanczos->steps + 1 + lanczos->steps / 16, max_steps);
    while (lanczos->steps < next_look && !lanczos->exhausted) PetscCall(SarpLanczosStep(spectrum));
    PetscCall(UpdateEnd(spectrum, PETSC_FALSE, tolerance, low));
    PetscCall(UpdateEnd(spectrum, PETSC_TRUE, fmin(tolerance, SARP_SPECTRUM_TOLERANCE / 2), high));
  } while (!(low->is_sure && high->is_sure) && lanczos->steps < max_steps && low->value * limit > high->value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormRitzVectors(SarpSpectrum spectrum, const End ends[2], Vec vectors[2])
{
  const SarpLanczos *lanczos = &spectrum->lanczos;

  PetscFunctionBegin;
  PetscCall(StartLanczos(spectrum));
  for (int e = 0; e < 2; e++) PetscCall(VecZeroEntries(vectors[e]));
  for (PetscInt k = 0; k < PetscMax(ends[0].steps, ends[1].steps); k++) {
    if (k > 0) PetscCall(SarpLanczosStep(spectrum));
    for (int e = 0; e < 2; e++) {
      if (k >= ends[e].steps) continue;
      const PetscReal coefficient = ends[e].coefficients[0] < 0 ? -ends[e].coefficients[k] : ends[e].coefficients[k];
      PetscCall(VecAXPY(vectors[e], coefficient / lanczos->norm, lanczos->vector));
    }
  }
  PetscCall(SarpLanczosDestroy(&spectrum->lanczos));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDefinite(SarpSpectrum spectrum, PetscReal smallest, PetscReal largest)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)spectrum);
  const char *when = spectrum->V.apply ? "preconditioned, " : "";

  PetscFunctionBegin;
  PetscCheck(smallest >= -SARP_SINGULAR * fabs(largest), comm, SARP_ERR_PRECISION,
             "The %s is indefinite, not positive definite: %sit has an eigenvalue of %.3g or less", spectrum->subject,
             when, smallest);
  PetscCheck(smallest > SARP_SINGULAR * largest, comm, SARP_ERR_PRECISION,
             "The %s is singular to rounding, not positive definite: %sits eigenvalues run from %.3g to %.3g",
             spectrum->subject, when, smallest, largest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  SarpSpectrum spectrum;
  Vec          x;
} Probe;

static PetscErrorCode MultiplyNoise(void *context, SarpNoise noise, Vec product)
{
  const Probe *probe = context;

  PetscFunctionBegin;
  PetscCall(SarpNoiseFill(noise, probe->x));
  PetscCall(SarpSpectrumApplyA(probe->spectrum, probe->x, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The commonest singular matrix is a Laplacian, whose null vector takes a few products to see, and Lanczos thousands.
 */
static PetscErrorCode CheckConstantIsNotNull(SarpSpectrum spectrum)
{
  struct _n_SarpNoise noise   = SarpProbeNoise(3);
  const SarpLanczos  *lanczos = &spectrum->lanczos;
  PetscReal           largest_row_sum;

  PetscFunctionBegin;
  PetscCall(SarpLanczosCreate(spectrum));
  Probe probe   = {spectrum, lanczos->vector};
  Vec   product = lanczos->product, sizes = lanczos->weighted;
  PetscCall(SarpSampleSizes(MultiplyNoise, &probe, &noise, product, sizes));
  PetscCall(VecSet(probe.x, 1));
  PetscCall(SarpSpectrumApplyA(spectrum, probe.x, product));
  PetscCall(SarpVecMismatch(product, NULL, sizes, &largest_row_sum));
  PetscCheck(largest_row_sum > SARP_SINGULAR / 2, PetscObjectComm((PetscObject)spectrum), SARP_ERR_PRECISION,
             "The %s is singular, not positive definite: it maps the constant vector to zero. Shift its diagonal",
             spectrum->subject);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Finish(SarpSpectrum spectrum, End ends[2])
{
  Vec vectors[2];

  PetscFunctionBegin;
  for (int e = 0; e < 2; e++) PetscCall(SarpSpectrumCreateVec(spectrum, &vectors[e]));
  PetscCall(SarpHold(&spectrum->slowest, vectors[0]));
  PetscErrorCode code = FormRitzVectors(spectrum, ends, vectors);
  for (int e = 0; e < 2 && !spectrum->supplied; e++) {
    if (!code && ends[e].converged)
      code = SarpSpectrumSolveEPS(spectrum, e ? EPS_LARGEST_REAL : EPS_SMALLEST_REAL, vectors[e], 1, &ends[e].value,
                                  &vectors[e], &ends[e].converged);
  }
  for (int e = 0; e < 2; e++) PetscCall(VecDestroy(&vectors[e]));
  PetscCall(code);
  if (spectrum->supplied) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckDefinite(spectrum, ends[0].value, ends[1].value));
  spectrum->smallest  = ends[0].value;
  spectrum->largest   = ends[1].value;
  spectrum->converged = (PetscBool)(ends[0].converged && ends[1].converged);
  spectrum->has_ends  = PETSC_TRUE;
  if (spectrum->view) PetscCall(PetscObjectViewFromOptions((PetscObject)spectrum, NULL, "-sarp_spectrum_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Estimate(SarpSpectrum spectrum, PetscReal condition_limit, End ends[2])
{
  PetscReal tolerance;

  PetscFunctionBegin;
  PetscCall(CheckConstantIsNotNull(spectrum));
  PetscCall(SarpSpectrumConfigureEPS(spectrum, 1, &tolerance));
  PetscCall(Search(spectrum, tolerance / 2, spectrum->supplied ? MONITOR_STEPS : spectrum->max_steps,
                   PetscMin(condition_limit, 1 / SARP_SINGULAR), &ends[0], &ends[1]));
  PetscCall(CheckDefinite(spectrum, ends[0].value, ends[1].value));
  if (ends[0].value * condition_limit > ends[1].value) {
    PetscCall(Finish(spectrum, ends));
  } else {
    spectrum->smallest = ends[0].value;
    spectrum->largest  = ends[1].value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumEstimateEnds(SarpSpectrum spectrum, PetscReal condition_limit)
{
  End ends[2] = {{0}};

  PetscFunctionBegin;
  if (spectrum->V.is_inverse && !spectrum->supplied) {
    spectrum->smallest = spectrum->largest = 1;
    spectrum->has_ends = spectrum->converged = PETSC_TRUE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscLogEventBegin(SARP_Spectrum, spectrum, 0, 0, 0));
  const PetscErrorCode code = Estimate(spectrum, condition_limit, ends);
  for (int e = 0; e < 2; e++) PetscCall(PetscFree(ends[e].coefficients));
  PetscCall(SarpLanczosDestroy(&spectrum->lanczos));
  PetscCall(PetscLogEventEnd(SARP_Spectrum, spectrum, 0, 0, 0));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumGetCondition(SarpSpectrum spectrum, PetscReal limit, PetscReal *condition)
{
  PetscFunctionBegin;
  PetscCall(SarpSpectrumRefresh(spectrum));
  if (!spectrum->has_ends) PetscCall(SarpSpectrumEstimateEnds(spectrum, limit));
  *condition = spectrum->largest / spectrum->smallest;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumGetEnds(SarpSpectrum spectrum, PetscReal *smallest, PetscReal *largest, PetscBool *converged)
{
  PetscReal condition;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(spectrum, SARP_SPECTRUM_CLASSID, 1);
  PetscCall(SarpSpectrumGetCondition(spectrum, INFINITY, &condition));
  PetscCheck(
      spectrum->converged || converged || spectrum->allow_unconverged, PetscObjectComm((PetscObject)spectrum),
      PETSC_ERR_NOT_CONVERGED,
      "The estimate of the spectrum has not converged; so far it runs from %.3g to %.3g. The %s may be singular. "
      "Choose a better V, raise -sarp_spectrum_max_steps or -sarp_spectrum_eps_max_it, or go on with "
      "-sarp_spectrum_allow_unconverged",
      spectrum->smallest, spectrum->largest, spectrum->subject);
  if (smallest) *smallest = spectrum->smallest;
  if (largest) *largest = spectrum->largest;
  if (converged) *converged = spectrum->converged;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumProbeLargest(SarpSpectrum spectrum, PetscReal *largest)
{
  End high = {0};

  PetscFunctionBegin;
  PetscCall(StartLanczos(spectrum));
  do {
    for (int step = 0; step < 10 && !spectrum->lanczos.exhausted; step++) PetscCall(SarpLanczosStep(spectrum));
    PetscCall(UpdateEnd(spectrum, PETSC_TRUE, SARP_SPECTRUM_TOLERANCE / 4, &high));
  } while (!high.is_sure && spectrum->lanczos.steps < 200);
  *largest = high.value;
  PetscCall(PetscFree(high.coefficients));
  PetscCall(SarpLanczosDestroy(&spectrum->lanczos));
  PetscFunctionReturn(PETSC_SUCCESS);
}
