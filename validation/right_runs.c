static const char help[] =
    "Makes small, varied runs of right samplers, numbered from -first for -count, and prints for each its number, "
    "kind, sampler, self-check, worst z and identity, discrepancy, ess_min and ess_field.\n";

#include "random/random.h"
#include "run/results.h"

enum { GAUSSIAN, SCALED, LINEAR, POISSON, ZEROS, BERNOULLI, STUDENT, CAUCHY, KINK, SOFT_WALL, NO_GRADIENT, KINDS };
static const char *const kinds[KINDS] = {"gaussian", "scaled", "linear", "poisson",   "zeros",      "bernoulli",
                                         "student",  "cauchy", "kink",   "soft_wall", "no_gradient"};

typedef struct {
  struct _n_SarpNoise noise;
  int                 kind;
  PetscInt            order;
  PetscReal           strength; /* of a phi given by callbacks */
} Problem;

static PetscReal Between(Problem *problem, PetscReal least, PetscReal most)
{
  return least * pow(most / least, SarpNoiseUniform(&problem->noise));
}

static int Choose(Problem *problem, int count)
{
  return (int)(count * SarpNoiseUniform(&problem->noise));
}

static PetscErrorCode Gradient(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *phi, Vec gradient, void *context)
{
  const Problem     *problem = context;
  const PetscReal    c       = problem->strength;
  const PetscScalar *values;
  PetscScalar       *slopes = NULL;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &values));
  if (gradient) PetscCall(VecGetArray(gradient, &slopes));
  *phi = 0;
  for (PetscInt i = 0; i < problem->order; i++) {
    const PetscReal t = values[i];
    PetscReal       slope;

    if (problem->kind == CAUCHY) {
      *phi += log1p(c * t * t);
      slope = 2 * c * t / (1 + c * t * t);
    } else if (problem->kind == KINK) {
      *phi += c * fabs(t);
      slope = copysign(c, t);
    } else if (problem->kind == SOFT_WALL) {
      *phi += 10 * c * PetscSqr(fmin(t, 0));
      slope = 20 * c * fmin(t, 0);
    } else *phi += slope = c * exp(t) / problem->order;
    if (slopes) slopes[i] = slope;
  }
  if (gradient) PetscCall(VecRestoreArray(gradient, &slopes));
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Potential(SarpTarget target, Vec x, PetscReal *phi, void *context)
{
  return Gradient(target, x, phi, NULL, context);
}

/* A path's Laplacian plus a shift. The kind "scaled" has units over 16 orders and means of 10^6 deviations. */
static PetscErrorCode SetPrior(Problem *problem, SarpTarget target)
{
  const PetscInt  n     = problem->order;
  const PetscReal shift = Between(problem, 0.01, 1), coupling = Between(problem, 0.01, 3);
  Mat             A;
  Vec             mean, units;

  PetscFunctionBegin;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, n, n, 3, NULL, &A));
  PetscCall(MatCreateVecs(A, &mean, &units));
  for (PetscInt i = 0; i < n; i++) {
    PetscCall(MatSetValue(A, i, i, shift + coupling * ((i > 0) + (i < n - 1)), INSERT_VALUES));
    if (i > 0) PetscCall(MatSetValue(A, i, i - 1, -coupling, INSERT_VALUES));
    if (i < n - 1) PetscCall(MatSetValue(A, i, i + 1, -coupling, INSERT_VALUES));
    PetscCall(VecSetValue(units, i, Between(problem, 1e-8, 1e8), INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(SarpNoiseFill(&problem->noise, mean));
  if (problem->kind == SCALED) {
    PetscCall(MatDiagonalScale(A, units, units));
    PetscCall(VecPointwiseDivide(mean, mean, units));
  }
  PetscCall(VecScale(mean, problem->kind == SCALED ? 1e6 : 0.5));
  PetscCall(SarpTargetSetReferenceMean(target, A, mean));
  PetscCall(VecDestroy(&units));
  PetscCall(VecDestroy(&mean));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Observation(Problem *problem)
{
  if (problem->kind == POISSON) return floor(Between(problem, 0.5, 30));
  if (problem->kind == ZEROS) return Choose(problem, 10) == 0;
  if (problem->kind == BERNOULLI) return Choose(problem, 2);
  return (SarpNoiseUniform(&problem->noise) - 0.5) * (Choose(problem, 10) ? 3 : 10);
}

static PetscErrorCode SetLikelihood(Problem *problem, SarpTarget target)
{
  static const char *const types[KINDS] = {[LINEAR]    = "gaussian",
                                           [POISSON]   = "poisson",
                                           [ZEROS]     = "poisson",
                                           [BERNOULLI] = "bernoulli",
                                           [STUDENT]   = "student"};
  SarpLikelihood           likelihood;
  Vec                      data;

  PetscFunctionBegin;
  PetscCall(SarpTargetCreateVec(target, &data));
  for (PetscInt i = 0; i < problem->order; i++) PetscCall(VecSetValue(data, i, Observation(problem), INSERT_VALUES));
  PetscCall(SarpLikelihoodCreate(PETSC_COMM_SELF, &likelihood));
  PetscCall(SarpLikelihoodSetType(likelihood, types[problem->kind]));
  PetscCall(SarpLikelihoodSetData(likelihood, data));
  if (problem->kind == LINEAR) PetscCall(SarpLikelihoodSetNoise(likelihood, Between(problem, 1e-6, 1)));
  if (problem->kind == STUDENT) PetscCall(SarpLikelihoodSetNoise(likelihood, Between(problem, 0.3, 2)));
  PetscCall(SarpTargetSetLikelihood(target, likelihood));
  PetscCall(SarpLikelihoodDestroy(&likelihood));
  PetscCall(VecDestroy(&data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Half take the default sampler. Of the rest, some are made to mix slowly. */
static PetscErrorCode Configure(Problem *problem, Sarp sarp)
{
  static const char *const types[] = {SARPHMC, SARPPCN, SARPLANGEVIN, SARPPCNL};
  const int                type    = Choose(problem, 8);

  PetscFunctionBegin;
  if (type < 3 || (type == 3 && problem->kind != NO_GRADIENT)) PetscCall(SarpSetType(sarp, types[type]));
  if (type == 1 && Choose(problem, 2)) PetscCall(SarpSetStepSize(sarp, Between(problem, 0.01, 0.5)));
  PetscCall(SarpSetChains(sarp, Choose(problem, 4) ? 1 : 2 + Choose(problem, 3)));
  PetscCall(SarpSetDraws(sarp, Choose(problem, 2) ? 1000 : (PetscInt)Between(problem, 20, 3000)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(PetscInt number)
{
  Problem            problem = {.noise = {.seed = number, .purpose = SARP_NOISE_USER}, .kind = (int)(number % KINDS)};
  const SarpResults *results;
  SarpTarget         target;
  Sarp               sarp;

  PetscFunctionBegin;
  problem.order    = (PetscInt)Between(&problem, 1, 100);
  problem.strength = Between(&problem, 0.2, 5);
  PetscCall(SarpTargetCreate(PETSC_COMM_SELF, &target));
  PetscCall(SetPrior(&problem, target));
  if (problem.kind == NO_GRADIENT) PetscCall(SarpTargetSetPotential(target, Potential, &problem));
  else if (problem.kind >= CAUCHY) PetscCall(SarpTargetSetGradient(target, Gradient, &problem));
  else if (problem.kind >= LINEAR) PetscCall(SetLikelihood(&problem, target));
  PetscCall(SarpCreate(PETSC_COMM_SELF, &sarp));
  PetscCall(SarpSetTarget(sarp, target));
  PetscCall(SarpSetSeed(sarp, number));
  PetscCall(Configure(&problem, sarp));
  PetscCall(SarpSetFromOptions(sarp));
  PetscCall(SarpSample(sarp));
  PetscCall(SarpRequireResults(sarp, &results));

  const SarpCheckResults *check = &results->check;
  PetscCall(PetscPrintf(PETSC_COMM_SELF, "%" PetscInt_FMT " %s %s %s %.2f %s %.2g %.0f %.0f\n", number,
                        kinds[problem.kind], sarp->hdr.type_name, SarpCheckStatusName(check), check->z,
                        check->identity ? check->identity : "-", check->discrepancy, results->statistics.ess_min,
                        results->field.ess));
  PetscCall(SarpDestroy(&sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt first = 0, count = 100;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-first", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-count", &count, NULL));
  for (PetscInt number = first; number < first + count; number++) PetscCall(Run(number));
  PetscCall(SlepcFinalize());
  return 0;
}
