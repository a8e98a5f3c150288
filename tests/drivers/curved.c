static const char help[] =
    "Small posteriors that bend, for tests/test_curved.py. One reading y of f(x0, x1), or a phi of its own.\n"
    "  -problem NAME   banana, exp, prod, sat or scale for f; wall, funnel or skewed for a phi\n"
    "  -d N, -noise X, -y X\n"
    "  -tilted         a prior with a mean and correlations, in place of N(0, I)\n"
    "  -coarse N       biased coarse models, on x0 and x1 alone\n"
    "  -gradient 0     for the target itself; -coarse_gradient 0\n"
    "  -fault KIND     of the first coarse model: nan, fails, wall, size or useless\n";

#include <sarp.h>

enum { BANANA, EXP, PROD, SAT, SCALE, WALL, FUNNEL, SKEWED, MOST_UNKNOWNS = 64 };
enum { SOUND, GIVES_NAN, FAILS, HAS_WALL, WRONG_SIZE, USELESS };

typedef struct {
  PetscInt  problem, fault, size;
  PetscReal bias;
} Model;

/* Every rank gets all of a short vector. */
static PetscErrorCode Gather(Vec x, PetscReal all[MOST_UNKNOWNS])
{
  const PetscReal *own;
  PetscInt         first, end;

  PetscFunctionBeginUser;
  PetscCall(PetscArrayzero(all, MOST_UNKNOWNS));
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayRead(x, &own));
  PetscCall(PetscArraycpy(all + first, own, end - first));
  PetscCall(VecRestoreArrayRead(x, &own));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, all, MOST_UNKNOWNS, MPIU_REAL, MPI_SUM, PetscObjectComm((PetscObject)x)));
  PetscFunctionReturn(0);
}

static PetscErrorCode Scatter(const PetscReal all[], Vec x)
{
  PetscReal *own;
  PetscInt   first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayWrite(x, &own));
  PetscCall(PetscArraycpy(own, all + first, end - first));
  PetscCall(VecRestoreArrayWrite(x, &own));
  PetscFunctionReturn(0);
}

static PetscErrorCode Spoil(SarpTarget target, const Model *model, const PetscReal x[], PetscReal *value)
{
  PetscFunctionBeginUser;
  if (x[0] < 0.7) PetscFunctionReturn(0);
  if (model->fault == GIVES_NAN) *value = NAN;
  if (model->fault == HAS_WALL) *value = INFINITY;
  if (model->fault == FAILS) PetscCall(SarpTargetSetSolveFailed(target));
  PetscFunctionReturn(0);
}

/* f and its two derivatives. */
static void Predict(const Model *model, const PetscReal x[], PetscReal f[3])
{
  const PetscReal e = exp(x[0]), t = tanh(3 * x[0]);
  const PetscReal all[][3] = {[BANANA] = {x[1] - x[0] * x[0], -2 * x[0], 1},
                              [EXP]    = {e * e + x[1], 2 * e * e, 1},
                              [PROD]   = {x[0] * x[1], x[1], x[0]},
                              [SAT]    = {t, 3 * (1 - t * t), 0},
                              [SCALE]  = {e * x[1], e * x[1], e}};

  f[0] = all[model->problem][0] + model->bias * (2 + sin(2 * x[0]));
  f[1] = all[model->problem][1] + model->bias * 2 * cos(2 * x[0]);
  f[2] = all[model->problem][2];
}

static PetscErrorCode Map(SarpTarget target, Vec X, Vec z, void *context)
{
  PetscReal x[MOST_UNKNOWNS], f[3];

  PetscFunctionBeginUser;
  PetscCall(Gather(X, x));
  Predict(context, x, f);
  PetscCall(Spoil(target, context, x, f));
  PetscCall(Scatter(f, z));
  PetscFunctionReturn(0);
}

static PetscErrorCode Adjoint(SarpTarget target PETSC_UNUSED, Vec X, Vec in, Vec out, void *context)
{
  PetscReal x[MOST_UNKNOWNS], weight[MOST_UNKNOWNS], f[3];

  PetscFunctionBeginUser;
  PetscCall(Gather(X, x));
  PetscCall(Gather(in, weight));
  Predict(context, x, f);
  PetscCall(Scatter((PetscReal[MOST_UNKNOWNS]){f[1] * weight[0], f[2] * weight[0]}, out));
  PetscFunctionReturn(0);
}

/* With the prior N(0, I), the funnel has x0 ~ N(0, 9) and the rest N(0, exp(x0)). */
static PetscErrorCode Gradient(SarpTarget target, Vec X, PetscReal *phi, Vec gradient, void *context)
{
  const Model *model = context;
  PetscReal    x[MOST_UNKNOWNS], g[MOST_UNKNOWNS] = {0};

  PetscFunctionBeginUser;
  PetscCall(Gather(X, x));
  *phi = model->problem == WALL && x[0] < 0 ? INFINITY : 0;
  if (model->problem == SKEWED) {
    const PetscReal rate = exp(3 * x[0] + x[1]), tilt = model->bias * (model->fault == USELESS ? 30 : 2);
    *phi = rate - x[0] + tilt * sin(x[1]);
    g[0] = 3 * rate - 1;
    g[1] = rate + tilt * cos(x[1]);
  }
  for (PetscInt i = 1; model->problem == FUNNEL && i < model->size; i++) {
    *phi += (x[i] * x[i] * (exp(-x[0]) - 1) + x[0]) / 2;
    g[0] += (1 - x[i] * x[i] * exp(-x[0])) / 2;
    g[i] = x[i] * (exp(-x[0]) - 1);
  }
  if (model->problem == FUNNEL) {
    *phi -= 4 * x[0] * x[0] / 9;
    g[0] -= 8 * x[0] / 9;
  }
  PetscCall(Spoil(target, model, x, phi));
  if (gradient) PetscCall(Scatter(g, gradient));
  PetscFunctionReturn(0);
}

static PetscErrorCode Potential(SarpTarget target, Vec x, PetscReal *phi, void *context)
{
  return Gradient(target, x, phi, NULL, context);
}

/* A band of these values on the diagonal and beside it. */
static PetscErrorCode CreateBand(MPI_Comm comm, PetscInt rows, PetscInt columns, PetscReal beside, Mat *M)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, rows, columns, 3, NULL, 3, NULL, M));
  PetscCall(MatGetOwnershipRange(*M, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = PetscMax(i - 1, 0); j < PetscMin(i + 2, columns); j++)
      PetscCall(MatSetValue(*M, i, j, i == j ? 1 : beside, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*M, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

static PetscErrorCode SetReading(MPI_Comm comm, Model *model, PetscBool has_gradient, SarpTarget target)
{
  PetscReal      noise = 0.1, y = 0;
  SarpLikelihood likelihood;
  Vec            data;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-noise", &noise, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-y", &y, NULL));
  PetscCall(VecCreateMPI(comm, PETSC_DECIDE, 1, &data));
  PetscCall(VecSet(data, y));
  PetscCall(SarpLikelihoodCreate(comm, &likelihood));
  PetscCall(SarpLikelihoodSetData(likelihood, data));
  PetscCall(SarpLikelihoodSetNoise(likelihood, noise));
  PetscCall(SarpLikelihoodSetMap(likelihood, Map, NULL, has_gradient ? Adjoint : NULL, model));
  PetscCall(SarpTargetSetLikelihood(target, likelihood));
  PetscCall(SarpLikelihoodDestroy(&likelihood));
  PetscCall(VecDestroy(&data));
  PetscFunctionReturn(0);
}

static PetscErrorCode AddCoarseModels(MPI_Comm comm, Model models[], SarpTarget target)
{
  static const char *const faults[] = {"none", "nan", "fails", "wall", "size", "useless"};
  PetscInt                 count = 0, fault = SOUND;
  PetscBool                has_gradient = PETSC_TRUE;
  Mat                      leading;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-coarse", &count, NULL));
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-fault", faults, PETSC_STATIC_ARRAY_LENGTH(faults), &fault, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-coarse_gradient", &has_gradient, NULL));
  PetscCall(CreateBand(comm, 2, models->size + (fault == WRONG_SIZE), 0, &leading));
  for (PetscInt k = 1; k <= PetscMin(count, 2); k++) {
    const PetscReal cost = fault == USELESS ? 0.9 : pow(0.05, k);

    models[k] = (Model){models->problem, k == 1 ? fault : SOUND, 2, 0.3 * k};
    if (models->problem < WALL)
      PetscCall(SarpTargetAddCoarseMap(target, leading, cost, Map, NULL, has_gradient ? Adjoint : NULL, &models[k]));
    else
      PetscCall(
          SarpTargetAddCoarsePotential(target, leading, cost, Potential, has_gradient ? Gradient : NULL, &models[k]));
  }
  PetscCall(MatDestroy(&leading));
  PetscFunctionReturn(0);
}

static PetscErrorCode CreateTarget(MPI_Comm comm, SarpTarget *target, void *context)
{
  static const char *const names[] = {"banana", "exp", "prod", "sat", "scale", "wall", "funnel", "skewed"};
  Model                   *model   = context;
  PetscBool                tilted = PETSC_FALSE, has_gradient = PETSC_TRUE;
  Mat                      A;
  Vec                      mean;

  PetscFunctionBeginUser;
  *model = (Model){.size = 20};
  PetscCall(
      PetscOptionsGetEList(NULL, NULL, "-problem", names, PETSC_STATIC_ARRAY_LENGTH(names), &model->problem, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-d", &model->size, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-tilted", &tilted, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-gradient", &has_gradient, NULL));
  PetscCall(CreateBand(comm, model->size, model->size, tilted ? -0.4 : 0, &A));
  PetscCall(MatCreateVecs(A, &mean, NULL));
  PetscCall(VecSet(mean, tilted ? 0.5 : 0));
  PetscCall(SarpTargetCreate(comm, target));
  PetscCall(SarpTargetSetReferenceMean(*target, A, mean));
  if (model->problem < WALL) PetscCall(SetReading(comm, model, has_gradient, *target));
  else if (has_gradient) PetscCall(SarpTargetSetGradient(*target, Gradient, model));
  else PetscCall(SarpTargetSetPotential(*target, Potential, model));
  PetscCall(AddCoarseModels(comm, model, *target));
  PetscCall(VecDestroy(&mean));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  Model models[3];
  Sarp  sarp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SarpCreate(PETSC_COMM_WORLD, &sarp));
  PetscCall(SarpSetTargetFactory(sarp, CreateTarget, models));
  PetscCall(SarpSetFromOptions(sarp));
  PetscCall(SarpSample(sarp));
  PetscCall(SarpReport(sarp, PETSC_VIEWER_STDOUT_WORLD));
  PetscCall(SarpDestroy(&sarp));
  PetscCall(PetscFinalize());
  return 0;
}
