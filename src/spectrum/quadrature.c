/* Stochastic Lanczos quadrature. For w ~ N(0, V), the sum of f(t) over the eigenvalues is E[w'A g(VA) w] with
   g(t) = f(t)/t, and Lanczos from w in the A inner product gives the Gauss rule for that form. */
#include "spectrum/spectrum.h"

#define MAX_NODES  200
#define MAX_PROBES 64

PetscErrorCode SarpQuadratureReset(SarpQuadrature *quadrature)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(quadrature->nodes, quadrature->weights));
  *quadrature = (SarpQuadrature){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Allocate(SarpQuadrature *quadrature, PetscInt rules, PetscInt nodes)
{
  PetscFunctionBegin;
  PetscCall(SarpQuadratureReset(quadrature));
  quadrature->nodes_per_rule = nodes;
  PetscCall(PetscMalloc2(rules * nodes, &quadrature->nodes, rules * nodes, &quadrature->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends the rule of the recurrence that was just started, with each weight divided by its node. */
static PetscErrorCode AddRule(SarpSpectrum spectrum, SarpQuadrature *quadrature)
{
  const SarpLanczos *lanczos = &spectrum->lanczos;
  const PetscInt     size    = quadrature->nodes_per_rule;
  PetscReal         *nodes   = quadrature->nodes + quadrature->rules * size, *tridiagonal, *vectors;
  PetscReal         *weights = quadrature->weights + quadrature->rules * size;
  DS                 ds;

  PetscFunctionBegin;
  while (lanczos->steps < size && !lanczos->exhausted) PetscCall(SarpLanczosStep(spectrum));
  const PetscInt n = lanczos->steps;
  PetscCall(SarpInitializePackage());
  PetscCall(DSCreate(PETSC_COMM_SELF, &ds));
  PetscCall(DSSetType(ds, DSHEP));
  PetscCall(DSSetCompact(ds, PETSC_TRUE));
  PetscCall(DSAllocate(ds, n + 1));
  PetscCall(DSSetDimensions(ds, n, 0, 0));
  PetscCall(DSGetArrayReal(ds, DS_MAT_T, &tridiagonal));
  PetscCall(PetscArraycpy(tridiagonal, lanczos->alpha, n));
  PetscCall(PetscArraycpy(tridiagonal + n + 1, lanczos->beta, n - 1));
  PetscCall(DSRestoreArrayReal(ds, DS_MAT_T, &tridiagonal));
  PetscCall(DSSetState(ds, DS_STATE_INTERMEDIATE));
  PetscCall(DSSolve(ds, nodes, NULL));
  PetscCall(DSGetArray(ds, DS_MAT_Q, &vectors));
  for (PetscInt i = 0; i < size; i++) {
    nodes[i]   = i < n ? PetscMax(nodes[i], spectrum->smallest / 2) : nodes[0];
    weights[i] = i < n ? PetscSqr(lanczos->start_norm * vectors[i * (n + 1)]) / nodes[i] : 0;
  }
  PetscCall(DSRestoreArray(ds, DS_MAT_Q, &vectors));
  PetscCall(DSDestroy(&ds));
  quadrature->rules++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SarpMeasure AsMeasure(const SarpQuadrature *quadrature)
{
  return (SarpMeasure){quadrature->rules * quadrature->nodes_per_rule, quadrature->nodes, quadrature->weights};
}

/* Enough for a standard error of 1% in the sum of t^3. A probe's variance is twice the sum of t^6. */
static PetscInt ProbesNeeded(const SarpQuadrature *quadrature, PetscReal largest)
{
  const SarpMeasure measure = AsMeasure(quadrature);
  PetscReal         cubes = 0, sixths = 0;

  for (PetscInt i = 0; i < measure.size; i++) {
    const PetscReal cube = pow(measure.nodes[i] / largest, 3);
    cubes += measure.weights[i] * cube / quadrature->rules;
    sixths += measure.weights[i] * cube * cube / quadrature->rules;
  }
  return (PetscInt)PetscClipInterval(ceil(2 * sixths / PetscSqr(0.01 * cubes)), 2, MAX_PROBES);
}

static PetscErrorCode EstimateMeasure(SarpSpectrum spectrum, PetscInt nodes, SarpQuadrature *measure)
{
  PetscInt probes = spectrum->probes == PETSC_DECIDE ? MAX_PROBES : spectrum->probes;

  PetscFunctionBegin;
  PetscCall(Allocate(measure, probes, nodes));
  PetscCall(SarpLanczosCreate(spectrum));
  struct _n_SarpNoise noise = SarpProbeNoise(4);
  while (measure->rules < probes) {
    PetscCall(SarpSpectrumDrawV(spectrum, &noise, spectrum->lanczos.vector));
    PetscCall(SarpLanczosStart(spectrum, PETSC_TRUE));
    PetscCall(AddRule(spectrum, measure));
    if (spectrum->probes == PETSC_DECIDE) probes = ProbesNeeded(measure, spectrum->largest);
  }
  for (PetscInt i = 0; i < measure->rules * nodes; i++) measure->weights[i] /= measure->rules;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumWantNodes(SarpSpectrum spectrum, PetscInt nodes)
{
  PetscFunctionBegin;
  spectrum->wanted_nodes = PetscMax(spectrum->wanted_nodes, PetscMin(nodes, MAX_NODES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumGetMeasure(SarpSpectrum spectrum, SarpMeasure *measure)
{
  PetscReal smallest, largest;
  PetscInt  order = 0;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(spectrum, SARP_SPECTRUM_CLASSID, 1);
  SarpQuadrature *quadrature = &spectrum->measure;
  PetscCall(SarpSpectrumGetEnds(spectrum, &smallest, &largest, NULL));
  if (!spectrum->supplied) PetscCall(MatGetSize(spectrum->A, &order, NULL));
  const PetscInt usual = (PetscInt)PetscMin(ceil(4 * sqrt(SarpRoundCoarsely(largest / smallest))), 24);
  const PetscInt nodes =
      PetscMin(spectrum->nodes == PETSC_DECIDE ? PetscMax(usual, spectrum->wanted_nodes) : spectrum->nodes, order);

  if (!spectrum->supplied && spectrum->V.is_inverse) {
    PetscCall(Allocate(quadrature, 1, 1));
    quadrature->rules      = 1;
    quadrature->nodes[0]   = 1;
    quadrature->weights[0] = order;
  } else if (quadrature->nodes_per_rule < nodes) {
    PetscCall(PetscLogEventBegin(SARP_Spectrum, spectrum, 0, 0, 0));
    const PetscErrorCode code = EstimateMeasure(spectrum, nodes, quadrature);
    if (code) PetscCall(SarpQuadratureReset(quadrature));
    PetscCall(SarpLanczosDestroy(&spectrum->lanczos));
    PetscCall(PetscLogEventEnd(SARP_Spectrum, spectrum, 0, 0, 0));
    PetscCall(code);
  }
  *measure = AsMeasure(quadrature);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumSum(SarpSpectrum spectrum, SarpSpectralFn *f, void *context, PetscReal *sum,
                               PetscReal *error)
{
  SarpMeasure measure;
  PetscReal   mean = 0, squares = 0;

  PetscFunctionBegin;
  PetscCall(SarpSpectrumGetMeasure(spectrum, &measure));
  const PetscInt rules = spectrum->measure.rules, size = spectrum->measure.nodes_per_rule;
  for (PetscInt rule = 0; rule < rules; rule++) {
    PetscReal estimate = 0;
    for (PetscInt i = rule * size; i < (rule + 1) * size; i++)
      estimate += rules * measure.weights[i] * f(measure.nodes[i], context);
    const PetscReal deviation = estimate - mean;
    mean += deviation / (rule + 1);
    squares += deviation * (estimate - mean);
  }
  *sum = mean;
  if (error) *error = rules > 1 ? sqrt(squares / (rules - 1) / rules) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The variance c'A^-1 c is c'V (AV)^-1 c, a form in the V inner product. */
PetscErrorCode SarpSpectrumGetDirectionMeasure(SarpSpectrum spectrum, Vec direction, SarpMeasure *measure)
{
  PetscReal smallest, largest;

  PetscFunctionBegin;
  PetscCall(SarpSpectrumGetEnds(spectrum, &smallest, &largest, NULL));
  PetscCall(Allocate(&spectrum->direction, 1, (PetscInt)PetscMin(4 * sqrt(largest / smallest), 2 * MAX_NODES)));
  PetscCall(SarpLanczosCreate(spectrum));
  PetscCall(VecCopy(direction, spectrum->lanczos.vector));
  PetscCall(SarpLanczosStart(spectrum, PETSC_FALSE));
  PetscCall(AddRule(spectrum, &spectrum->direction));
  PetscCall(SarpLanczosDestroy(&spectrum->lanczos));
  *measure = AsMeasure(&spectrum->direction);
  PetscFunctionReturn(PETSC_SUCCESS);
}
