/* Every sampler against exact moments: of a Gaussian by dense algebra, and of a skewed target by quadrature. */
#include "../support/model.h"

/* The entries, their products in pairs, and their cubes. */
#define MAX_STATISTICS 16

typedef struct {
  Average  averages[MAX_STATISTICS];
  PetscInt count;
} Statistics;

static PetscInt Evaluate(Vector x, PetscReal values[MAX_STATISTICS])
{
  PetscInt count = 0;

  for (PetscInt i = 0; i < x.n; i++) {
    values[count++] = x.at[i];
    values[count++] = pow(x.at[i], 3) / 4;
    for (PetscInt j = 0; j <= i; j++) values[count++] = x.at[i] * x.at[j];
  }
  return count;
}

static void OfGaussian(Vector mean, Matrix covariance, PetscReal expected[MAX_STATISTICS])
{
  PetscInt count = 0;

  for (PetscInt i = 0; i < mean.n; i++) {
    expected[count++] = mean.at[i];
    expected[count++] = (pow(mean.at[i], 3) + 3 * mean.at[i] * covariance.at[i][i]) / 4;
    for (PetscInt j = 0; j <= i; j++) expected[count++] = mean.at[i] * mean.at[j] + covariance.at[i][j];
  }
}

/* The trapezoid rule, in two dimensions. */
static void ByQuadrature(const Model *model, PetscReal expected[MAX_STATISTICS])
{
  PetscReal mass = 0, values[MAX_STATISTICS];

  for (int k = 0; k < MAX_STATISTICS; k++) expected[k] = 0;
  for (int i = -60; i <= 60; i++) {
    for (int j = -60; j <= 60; j++) {
      const Vector    x      = {2, {i / 5.0, j / 5.0}};
      const PetscReal weight = exp(ModelLogDensity(model, x));
      for (PetscInt k = Evaluate(x, values) - 1; k >= 0; k--) expected[k] += weight * values[k];
      mass += weight;
    }
  }
  for (int k = 0; k < MAX_STATISTICS; k++) expected[k] /= mass;
}

static void Expect(const Model *model, PetscReal expected[MAX_STATISTICS])
{
  if (model->skewed) ByQuadrature(model, expected);
  else OfGaussian(Times(Inverted(model->A), model->b), Inverted(model->A), expected);
}

static Statistics Begin(PetscInt draws)
{
  Statistics statistics = {0};

  for (int k = 0; k < MAX_STATISTICS; k++) statistics.averages[k].length = draws;
  return statistics;
}

static PetscErrorCode Add(Sarp sarp PETSC_UNUSED, PetscInt chain PETSC_UNUSED, PetscInt draw PETSC_UNUSED, Vec x,
                          void *context)
{
  Statistics *statistics = context;
  PetscReal   values[MAX_STATISTICS];
  Vector      point;

  PetscFunctionBegin;
  PetscCall(FromVec(x, &point));
  statistics->count = Evaluate(point, values);
  for (PetscInt k = 0; k < statistics->count; k++) AverageAdd(&statistics->averages[k], values[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compare(const Statistics *statistics, const PetscReal expected[], const char options[])
{
  char what[256];

  PetscFunctionBegin;
  Check(statistics->count > 0, "%s: no draws", options);
  for (PetscInt k = 0; k < statistics->count; k++) {
    const Average *average = &statistics->averages[k];
    PetscCall(PetscSNPrintf(what, sizeof what, "%s, statistic %" PetscInt_FMT, options, k));
    PetscCall(CheckAverage(average, expected[k], 15 * (1 + fabs(expected[k])) / sqrt(average->length), what));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One rank has the power to see small errors; several, where each step waits for messages, see errors between ranks. */
static PetscInt Draws(MPI_Comm comm)
{
  PetscMPIInt size = 1;

  (void)MPI_Comm_size(comm, &size);
  return size == 1 ? 20000 : 2000;
}

static PetscErrorCode SampleAndCompare(Model *model, const PetscReal expected[], const char options[])
{
  const PetscInt draws      = Draws(PetscObjectComm((PetscObject)model->x));
  Statistics     statistics = Begin(draws);

  PetscFunctionBegin;
  PetscCall(SarpSetDraws(model->sarp, draws));
  PetscCall(SarpSetDrawCallback(model->sarp, Add, &statistics));
  PetscCall(SarpSample(model->sarp));
  PetscCall(Compare(&statistics, expected, options));
  PetscCall(ModelDestroy(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSamplers(MPI_Comm comm, PetscBool skewed, size_t count, const char *const options[])
{
  PetscReal expected[MAX_STATISTICS];
  Model     model;
  Matrix    G, Sigma;
  Vector    g;

  PetscFunctionBegin;
  for (size_t i = 0; i < count; i++) {
    PetscCall(ModelCreate(comm, skewed ? 2 : 3, skewed, options[i], &model));
    if (strstr(options[i], "ar1"))
      PetscCall(ModelSetAR1(&model, (PetscBool)(strstr(options[i], "steps") != NULL), &G, &g, &Sigma));
    Expect(&model, expected);
    PetscCall(SampleAndCompare(&model, expected, options[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *const without_gradient[] = {
    "-sarp_type sla -sarp_pc_type jacobi",
    "-sarp_type sla -sarp_pc_type jacobi -sarp_num_steps 4",
    "-sarp_type langevin -sarp_gradient 0 -sarp_theta 0.25 -sarp_pc_type jacobi",
    "-sarp_type langevin -sarp_gradient 0 -sarp_theta 1 -sarp_num_steps 2 -sarp_pc_type jacobi",
    "-sarp_type psla -preset_pc",
    "-sarp_type cn -sarp_pc_type jacobi",
    "-sarp_type pcn -preset_pc",
    "-sarp_type hmc -sarp_gradient 0",
    "-sarp_type hmc -sarp_gradient 0 -sarp_pc_type icc",
    "-sarp_type ar1",
    "-sarp_type ar1 -sarp_num_steps 2"};

static const char *const chebyshev[] = {"-sarp_gradient 0", "-sarp_gradient 0 -sarp_pc_type jacobi",
                                        "-sarp_gradient 0 -sarp_pc_type inverse"};

static const char *const with_gradient[] = {
    "-sarp_type mala -sarp_pc_type jacobi",
    "-sarp_type pcnl -preset_pc",
    "-sarp_type langevin -sarp_theta 0.25 -sarp_num_steps 2 -sarp_pc_type jacobi",
    "-sarp_type hmc -sarp_pc_type jacobi",
    "-sarp_type chebyshev -sarp_pc_type jacobi",
    "-sarp_type chebyshev -sarp_pc_type inverse"};

#define CHECK_LIST(comm, skewed, list) CheckSamplers(comm, skewed, PETSC_STATIC_ARRAY_LENGTH(list), list)

static PetscErrorCode Gaussian(MPI_Comm comm)
{
  return CHECK_LIST(comm, PETSC_FALSE, without_gradient);
}

static PetscErrorCode Skewed(MPI_Comm comm)
{
  return CHECK_LIST(comm, PETSC_TRUE, without_gradient);
}

static PetscErrorCode SkewedWithGradient(MPI_Comm comm)
{
  return CHECK_LIST(comm, PETSC_TRUE, with_gradient);
}

static PetscErrorCode Chebyshev(MPI_Comm comm)
{
  PetscFunctionBegin;
  PetscCall(CHECK_LIST(comm, PETSC_FALSE, chebyshev));
  PetscCall(CHECK_LIST(comm, PETSC_TRUE, chebyshev));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ula samples the precision A - (h/4) AVA, and says by how much that is wrong. */
static PetscErrorCode ULA(MPI_Comm comm)
{
  const char      options[] = "-sarp_type ula -sarp_pc_type jacobi -sarp_step_size 1.2";
  const PetscReal h         = 1.2;
  PetscReal       expected[MAX_STATISTICS], largest;
  Model           model;
  Matrix          V;
  SarpPrediction  prediction;

  PetscFunctionBegin;
  PetscCall(ModelCreate(comm, 3, PETSC_FALSE, options, &model));
  PetscCall(ModelGetV(&model, &V));
  const Matrix VA = Product(V, model.A);
  Vector       x  = {3, {1, -1, 2}};
  for (int i = 0; i < 200; i++) x = Sum(1 / sqrt(Dot(x, x)), Times(VA, x), 0, x);
  largest = sqrt(Dot(x, x));
  PetscCall(SarpGetPrediction(model.sarp, &prediction));
  CheckClose(prediction.variance_bias, 1 / (1 - h * largest / 4) - 1, 1e-6);
  OfGaussian(Times(Inverted(model.A), model.b), Inverted(Combine(1, model.A, -h / 4, Product(model.A, VA))), expected);
  PetscCall(SampleAndCompare(&model, expected, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The covariance is known, a KSP applies A, and the covariance becomes V. */
static PetscErrorCode FromCovariance(MPI_Comm comm)
{
  PetscReal    expected[MAX_STATISTICS];
  Model        model;
  Mat          covariance;
  Vec          mean;
  KSP          ksp;
  PC           pc;
  SarpSpectrum spectrum;
  PetscReal    smallest, largest;

  PetscFunctionBegin;
  PetscCall(ModelCreate(comm, 2, PETSC_TRUE, "-preset_pc -sarp_gradient 0", &model));
  PetscCall(ToMat(comm, Inverted(model.A), &covariance));
  PetscCall(VecDuplicate(model.x, &mean));
  PetscCall(ToVec(Times(Inverted(model.A), model.b), mean));
  PetscCall(KSPCreate(comm, &ksp));
  PetscCall(KSPSetOperators(ksp, covariance, covariance));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(SarpTargetSetReferenceCovariance(model.target, ksp, mean));
  PetscCall(KSPSetTolerances(ksp, 0.5, 0, 1e5, 100)); /* as a later KSPSetFromOptions() might */
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&covariance));
  PetscCall(VecDestroy(&mean));
  PetscCall(SarpSetUp(model.sarp));
  PetscCall(SarpGetSpectrum(model.sarp, &spectrum));
  PetscCall(SarpSpectrumGetEnds(spectrum, &smallest, &largest, NULL));
  CheckClose(largest / smallest, 1, 1e-9);
  Expect(&model, expected);
  PetscCall(SampleAndCompare(&model, expected, "covariance"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Setting the state that the sampler already has makes it split x anew at every step. */
static PetscErrorCode GibbsSetsState(MPI_Comm comm)
{
  const char *const options[] = {"-sarp_gradient 0 -sarp_pc_type jacobi", "-sarp_type hmc -sarp_pc_type jacobi"};
  const PetscInt    draws     = Draws(comm) / 2;
  PetscReal         expected[MAX_STATISTICS];
  Model             model;

  PetscFunctionBegin;
  for (int i = 0; i < 3; i++) {
    Statistics statistics = Begin(draws);
    PetscCall(ModelCreate(comm, 2, (PetscBool)(i > 0), options[i / 2], &model));
    PetscCall(SarpWarmUp(model.sarp));
    for (PetscInt draw = 0; draw < draws; draw++) {
      PetscCall(SarpStep(model.sarp, NULL));
      PetscCall(SarpGetState(model.sarp, model.x));
      PetscCall(SarpSetState(model.sarp, model.x));
      PetscCall(Add(NULL, 0, 0, model.x, &statistics));
    }
    Expect(&model, expected);
    PetscCall(Compare(&statistics, expected, options[i / 2]));
    PetscCall(ModelDestroy(&model));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x | s ~ N(mu, (sA)^-1) and s ~ Gamma(SHAPE, SHAPE), so x has Student's distribution. */
#define SHAPE 6

typedef struct {
  Model      model;
  Vector     mean;
  PetscReal  scale;
  SarpNoise  noise;
  Vec        normals;
  Statistics statistics;
} Hierarchy;

static PetscErrorCode DrawScale(Sarp sarp, PetscInt chain, PetscInt draw, Vec x, void *context)
{
  Hierarchy *hierarchy = context;
  Vector     point;
  PetscReal  chi_squared;

  PetscFunctionBegin;
  PetscCall(Add(sarp, chain, draw, x, &hierarchy->statistics));
  PetscCall(FromVec(x, &point));
  PetscCall(SarpNoiseFill(hierarchy->noise, hierarchy->normals));
  PetscCall(VecDot(hierarchy->normals, hierarchy->normals, &chi_squared));
  const PetscReal scale = chi_squared / (2 * SHAPE + Form(hierarchy->model.A, Sum(1, point, -1, hierarchy->mean)));
  PetscCall(MatScale(hierarchy->model.precision, scale / hierarchy->scale));
  hierarchy->scale = scale;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GibbsRescalesA(MPI_Comm comm)
{
  const char *const options[] = {"-sarp_pc_type none", "-sarp_pc_type jacobi"};
  const PetscInt    draws     = Draws(comm) / 4;
  PetscReal         expected[MAX_STATISTICS];
  Vec               mean;

  PetscFunctionBegin;
  for (int in_callback = 0; in_callback < 2; in_callback++) {
    Hierarchy hierarchy = {.scale = 1, .statistics = Begin(draws)};
    Model    *model     = &hierarchy.model;
    PetscCall(ModelCreate(comm, 2, PETSC_FALSE, options[in_callback], model));
    hierarchy.mean = Times(Inverted(model->A), model->b);
    PetscCall(VecDuplicate(model->x, &mean));
    PetscCall(ToVec(hierarchy.mean, mean));
    PetscCall(SarpTargetSetReferenceMean(model->target, model->precision, mean));
    PetscCall(SarpNoiseCreate(1, &hierarchy.noise));
    PetscCall(VecCreateMPI(comm, PETSC_DECIDE, 2 * SHAPE + 2, &hierarchy.normals));
    PetscCall(SarpSetDraws(model->sarp, draws));
    PetscCall(SarpSetDrawCallback(model->sarp, DrawScale, &hierarchy));
    if (in_callback) PetscCall(SarpSample(model->sarp));
    for (PetscInt draw = 0; draw < draws && !in_callback; draw++) {
      PetscCall(SarpStep(model->sarp, NULL));
      PetscCall(SarpGetState(model->sarp, model->x));
      PetscCall(DrawScale(NULL, 0, 0, model->x, &hierarchy));
    }
    OfGaussian(hierarchy.mean, Combine(SHAPE / (SHAPE - 1.0), Inverted(model->A), 0, model->A), expected);
    PetscCall(Compare(&hierarchy.statistics, expected, options[in_callback]));
    PetscCall(VecDestroy(&mean));
    PetscCall(VecDestroy(&hierarchy.normals));
    PetscCall(SarpNoiseDestroy(&hierarchy.noise));
    PetscCall(ModelDestroy(model));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"gaussian", Gaussian, "12"},
                        {"skewed", Skewed, "12"},
                        {"skewed_with_gradient", SkewedWithGradient, "12"},
                        {"chebyshev", Chebyshev, "123"},
                        {"ula", ULA, "12"},
                        {"from_covariance", FromCovariance, "12"},
                        {"gibbs_sets_state", GibbsSetsState, "123"},
                        {"gibbs_rescales_a", GibbsRescalesA, "123"}};

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
