/* Simulation-based calibration (Talts et al., 2018), for calibration.py. Each of -count data sets is made from a draw
   of the prior, without the library's samplers. Its line has, for each quantity, the name and the number of posterior
   draws below the true value.

   x is an autoregression on the cells of a line, with an unknown sd. -problem gaussian and poisson observe the means of
   neighbouring cells. pde observes u between the cells, where -(exp(x) u')' = SOURCE and u is 0 at both ends. */
#include <sarp/private/compat.h>
#include <sarp.h>

enum { CELLS = 16, NODES = CELLS - 1, DRAWS = 99 };

#define CORRELATION 0.8
#define MEAN        0.5
#define SOURCE      30.0

typedef enum { GAUSSIAN, POISSON, PDE } Kind;

typedef struct {
  Kind      kind;
  Mat       A, F;
  Vec       mean, x, z, data;
  PetscReal resistances[CELLS], fluxes[CELLS], resistance; /* of the latest solve */
} Problem;

static PetscErrorCode Solve(SarpTarget target PETSC_UNUSED, Vec x, Vec z, void *context)
{
  Problem           *p = context;
  const PetscScalar *log_coefficients;
  PetscScalar       *u;
  PetscReal          left_flux = 0;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &log_coefficients));
  p->resistance = 0;
  for (int i = 0; i < CELLS; i++) {
    p->resistances[i] = exp(-log_coefficients[i]) / CELLS;
    p->resistance += p->resistances[i];
    left_flux += p->resistances[i] * SOURCE * i / CELLS;
  }
  PetscCall(VecRestoreArrayRead(x, &log_coefficients));
  for (int i = 0; i < CELLS; i++) p->fluxes[i] = left_flux / p->resistance - SOURCE * i / CELLS;
  PetscCall(VecGetArrayWrite(z, &u));
  for (int i = 0; i < NODES; i++) u[i] = (i ? u[i - 1] : 0) + p->resistances[i] * p->fluxes[i];
  PetscCall(VecRestoreArrayWrite(z, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Adjoint(SarpTarget target PETSC_UNUSED, Vec x PETSC_UNUSED, Vec in, Vec out, void *context)
{
  const Problem     *p = context;
  const PetscScalar *loads;
  PetscScalar       *result;
  PetscReal          sums[CELLS] = {0}, mean = 0;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(in, &loads));
  for (int i = NODES - 1; i >= 0; i--) {
    sums[i] = sums[i + 1] + loads[i];
    mean += sums[i] * p->resistances[i] / p->resistance;
  }
  PetscCall(VecRestoreArrayRead(in, &loads));
  PetscCall(VecGetArrayWrite(out, &result));
  for (int i = 0; i < CELLS; i++) result[i] = p->resistances[i] * p->fluxes[i] * (mean - sums[i]);
  PetscCall(VecRestoreArrayWrite(out, &result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Predict(Problem *p, Vec x)
{
  return p->kind == PDE ? Solve(NULL, x, p->z, p) : MatMult(p->F, x, p->z);
}

static PetscErrorCode Middle(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *value, void *context PETSC_UNUSED)
{
  return VecGetValues(x, 1, &(PetscInt){CELLS / 2}, value);
}

/* Without a quantity that involves the data, draws of the prior would pass. */
static PetscErrorCode Misfit(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *value, void *context)
{
  Problem *p = context;

  PetscFunctionBegin;
  PetscCall(Predict(p, x));
  if (p->kind == POISSON) PetscCall(VecExp(p->z));
  PetscCall(VecAXPY(p->z, -1, p->data));
  PetscCall(VecNorm(p->z, NORM_2, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateProblem(Problem *p)
{
  const PetscReal innovation = 1 - PetscSqr(CORRELATION), half[] = {0.5, 0.5};
  const PetscReal step[] = {PetscSqr(CORRELATION) / innovation, -CORRELATION / innovation, -CORRELATION / innovation,
                            1 / innovation};

  PetscFunctionBegin;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, CELLS, CELLS, 3, NULL, &p->A));
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, NODES, CELLS, 2, NULL, &p->F));
  PetscCall(MatSetValue(p->A, 0, 0, 1, ADD_VALUES));
  for (PetscInt i = 0; i < NODES; i++) {
    const PetscInt pair[] = {i, i + 1};

    PetscCall(MatSetValues(p->A, 2, pair, 2, pair, step, ADD_VALUES));
    PetscCall(MatSetValues(p->F, 1, &i, 2, pair, half, INSERT_VALUES));
  }
  for (int k = 0; k < 2; k++) {
    PetscCall(MatAssemblyBegin(k ? p->F : p->A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(k ? p->F : p->A, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(MatCreateVecs(p->F, &p->x, &p->z));
  PetscCall(MatCreateVecs(p->F, &p->mean, &p->data));
  PetscCall(VecSet(p->mean, MEAN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The arrivals of a Poisson process up to the time mean. */
static PetscErrorCode DrawCount(SarpNoise noise, PetscReal mean, PetscReal *count)
{
  PetscReal uniform;

  PetscFunctionBegin;
  for (*count = -1; mean >= 0; ++*count) {
    PetscCall(SarpNoiseGetUniform(noise, &uniform));
    mean += log(uniform);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char sd_prior[] = "lognormal,-0.5,0.4", noise_prior[] = "gamma,5,20";

static PetscErrorCode Simulate(Problem *p, SarpNoise noise, PetscReal *sd, PetscReal *noise_sd)
{
  PetscScalar *entries;
  PetscReal    normal, deviation = 0;

  PetscFunctionBegin;
  PetscCall(SarpNoiseGetNormal(noise, &normal));
  *sd = exp(-0.5 + 0.4 * normal);
  PetscCall(SarpNoiseGetGamma(noise, 5, noise_sd));
  *noise_sd /= 20;
  PetscCall(VecGetArrayWrite(p->x, &entries));
  for (int i = 0; i < CELLS; i++) {
    PetscCall(SarpNoiseGetNormal(noise, &normal));
    deviation  = i ? CORRELATION * deviation + sqrt(1 - PetscSqr(CORRELATION)) * normal : normal;
    entries[i] = MEAN + *sd * deviation;
  }
  PetscCall(VecRestoreArrayWrite(p->x, &entries));
  PetscCall(Predict(p, p->x));
  PetscCall(VecCopy(p->z, p->data));
  PetscCall(VecGetArray(p->data, &entries));
  for (int i = 0; i < NODES; i++) {
    PetscCall(SarpNoiseGetNormal(noise, &normal));
    if (p->kind == POISSON) PetscCall(DrawCount(noise, exp(entries[i]), &entries[i]));
    else entries[i] += *noise_sd * normal;
  }
  PetscCall(VecRestoreArray(p->data, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateTarget(Problem *p, SarpTarget *target)
{
  SarpLikelihood likelihood;

  PetscFunctionBegin;
  PetscCall(SarpLikelihoodCreate(PETSC_COMM_SELF, &likelihood));
  PetscCall(SarpLikelihoodSetType(likelihood, p->kind == POISSON ? SARPLIKELIHOODPOISSON : SARPLIKELIHOODGAUSSIAN));
  PetscCall(SarpLikelihoodSetData(likelihood, p->data));
  PetscCall(p->kind == PDE ? SarpLikelihoodSetMap(likelihood, Solve, NULL, Adjoint, p)
                           : SarpLikelihoodSetLinearMap(likelihood, p->F));
  PetscCall(SarpTargetCreate(PETSC_COMM_SELF, target));
  PetscCall(SarpTargetSetReferenceMean(*target, p->A, p->mean));
  PetscCall(SarpTargetSetLikelihood(*target, likelihood));
  PetscCall(SarpLikelihoodDestroy(&likelihood));
  PetscCall(SarpTargetSetHyperprior(*target, "sd", sd_prior));
  if (p->kind != POISSON) PetscCall(SarpTargetSetHyperprior(*target, "noise_sd", noise_prior));
  PetscCall(SarpTargetAddQuantity(*target, "middle", Middle, NULL));
  PetscCall(SarpTargetAddQuantity(*target, "misfit", Misfit, p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintRanks(Problem *p, PetscInt number, SarpNoise noise)
{
  const char *const names[] = {"sd", "middle", "misfit", "noise_sd"};
  PetscReal         truths[4], trace[DRAWS];
  SarpTarget        target;
  Sarp              sarp;

  PetscFunctionBegin;
  PetscCall(Simulate(p, noise, &truths[0], &truths[3]));
  PetscCall(Middle(NULL, p->x, &truths[1], NULL));
  PetscCall(Misfit(NULL, p->x, &truths[2], p));
  PetscCall(CreateTarget(p, &target));
  PetscCall(SarpCreate(PETSC_COMM_SELF, &sarp));
  PetscCall(SarpSetTarget(sarp, target));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(SarpSetFromOptions(sarp));
  PetscCall(SarpSetSeed(sarp, number));
  PetscCall(SarpSetChains(sarp, 1));
  PetscCall(SarpSetDraws(sarp, DRAWS));
  PetscCall(SarpSample(sarp));
  for (int k = 0; k < 4 - (p->kind == POISSON); k++) {
    int rank = 0;

    PetscCall(SarpGetTrace(sarp, names[k], trace));
    for (int i = 0; i < DRAWS; i++) rank += trace[i] < truths[k];
    printf("%s %d ", names[k], rank);
  }
  printf("\n");
  PetscCall(SarpDestroy(&sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const char *const kinds[] = {"gaussian", "poisson", "pde"};
  PetscInt          kind = GAUSSIAN, count = 200;
  SarpNoise         noise;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-problem", kinds, 3, &kind, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-count", &count, NULL));
  Problem p = {.kind = (Kind)kind};
  PetscCall(CreateProblem(&p));
  PetscCall(SarpNoiseCreate(kind, &noise));
  for (PetscInt number = 0; number < count; number++) PetscCall(PrintRanks(&p, number, noise));
  PetscCall(SarpNoiseDestroy(&noise));
  PetscCall(MatDestroy(&p.A));
  PetscCall(MatDestroy(&p.F));
  PetscCall(VecDestroy(&p.mean));
  PetscCall(VecDestroy(&p.x));
  PetscCall(VecDestroy(&p.z));
  PetscCall(VecDestroy(&p.data));
  PetscCall(PetscFinalize());
  return 0;
}
