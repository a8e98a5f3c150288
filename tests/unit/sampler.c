/* The sampler as an application sees it: parameters, callbacks, failures of phi, and refusals. */
#include "../support/model.h"
#include <sarp/private/sarpimpl.h>

static PetscErrorCode GivenParametersStand(MPI_Comm comm)
{
  const struct {
    const char *options;
    PetscReal   h;
    PetscInt    L;
  } runs[] = {{"-sarp_type hmc -sarp_step_size 0.2 -sarp_num_steps 7", 0.2, 7},
              {"-sarp_type hmc -sarp_step_size 0.2 -sarp_time 1", 0.2, 5},
              {"-sarp_type hmc -sarp_gradient 0 -sarp_num_steps 4 -sarp_time 1", 0.25, 4},
              {"-sarp_type chebyshev -sarp_step_size 0.2 -sarp_num_steps 6", 0.2, 6},
              {"-sarp_type chebyshev -sarp_gradient 0 -sarp_step_size 0.2 -sarp_num_steps 6", 0.2, 6},
              {"-sarp_type sla -sarp_step_size 0.2 -sarp_num_steps 3", 0.2, 3}};
  Model          model;
  SarpTransition transition;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(runs); i++) {
    PetscCall(ModelCreate(comm, 3, PETSC_TRUE, runs[i].options, &model));
    PetscCall(SarpSetWarmup(model.sarp, 20));
    for (int step = 0; step < 30; step++) {
      PetscCall(SarpStep(model.sarp, &transition));
      CheckClose(transition.step_size, runs[i].h, 1e-15);
      CheckClose(transition.num_steps, runs[i].L, 0);
      Check(transition.warmup == (step < 20), "Step %d is on the wrong side of the warm-up", step);
    }
    PetscCall(ModelDestroy(&model));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The predictions assume that every L is equally likely. */
static PetscErrorCode StepsAreUniform(MPI_Comm comm)
{
  const PetscInt count    = 4000;
  PetscInt       seen[32] = {0};
  Model          model;
  SarpParameters parameters;
  SarpTransition transition;

  PetscFunctionBegin;
  PetscCall(ModelCreate(comm, 3, PETSC_FALSE, "-sarp_type hmc -sarp_pc_type inverse -sarp_step_size 0.6", &model));
  PetscCall(SarpGetParameters(model.sarp, &parameters));
  CheckClose(parameters.max_steps, 5, 0);
  for (PetscInt i = 0; i < count; i++) {
    PetscCall(SarpStep(model.sarp, &transition));
    seen[transition.num_steps]++;
  }
  for (PetscInt L = 1; L <= 5; L++) CheckClose(seen[L], count / 5.0, 4 * sqrt(count * 0.2 * 0.8));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Narrow(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *phi, void *context PETSC_UNUSED)
{
  PetscFunctionBegin;
  PetscCall(VecDot(x, x, phi));
  *phi *= 200;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reference predicts that everything is accepted, and phi accepts almost nothing. */
static PetscErrorCode WarmUpCorrectsPredictions(MPI_Comm comm)
{
  const char *const options[] = {"-sarp_type pcn -preset_pc", "-sarp_type chebyshev -preset_pc",
                                 "-sarp_type hmc -preset_pc"};
  Model             model;
  SarpStatistics    statistics;
  PetscReal         sizes[2];
  SarpTransition    transition;

  PetscFunctionBegin;
  for (int i = 0; i < 6; i++) {
    PetscCall(ModelCreate(comm, 6, PETSC_FALSE, options[i / 2], &model));
    PetscCall(SarpTargetSetPotential(model.target, Narrow, NULL));
    PetscCall(SarpSetAdapt(model.sarp, (PetscBool)(i % 2)));
    PetscCall(SarpSample(model.sarp));
    PetscCall(SarpGetStatistics(model.sarp, &statistics));
    CheckClose(statistics.acceptance, i % 2 ? 0.25 : 0, i % 2 ? 0.08 : 0.01);
    for (int k = 0; k < 2; k++) {
      PetscCall(SarpStep(model.sarp, &transition));
      sizes[k] = transition.step_size;
    }
    CheckClose(sizes[0], sizes[1], 0);
    PetscCall(ModelDestroy(&model));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* T is half a period of the mode that the user names. */
static PetscErrorCode DirectionSetsTime(MPI_Comm comm)
{
  Model          model;
  Mat            A;
  Matrix         diagonal = Identity(3, 1);
  SarpParameters parameters;

  PetscFunctionBegin;
  diagonal.at[0][0] = 0.01;
  diagonal.at[1][1] = 0.25;
  PetscCall(ModelCreate(comm, 3, PETSC_FALSE, "-sarp_type hmc -sarp_pc_type none -sarp_step_size 0.01", &model));
  PetscCall(ToMat(comm, diagonal, &A));
  PetscCall(SarpTargetSetReference(model.target, A, NULL));
  PetscCall(SarpGetParameters(model.sarp, &parameters));
  CheckClose(0.01 * parameters.max_steps, PETSC_PI / 0.1, 0.1);
  PetscCall(ToVec((Vector){3, {0, 1, 0}}, model.x));
  PetscCall(SarpSetDirection(model.sarp, model.x));
  PetscCall(SarpGetParameters(model.sarp, &parameters));
  CheckClose(0.01 * parameters.max_steps, PETSC_PI / 0.5, 0.02);
  PetscCall(MatDestroy(&A));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal value; /* of phi where the first entry is positive; 0 stands for a failed solve */
  PetscInt  seen;
} Wall;

/* Only the last rank knows of the trouble. */
static PetscErrorCode BeyondWall(SarpTarget target, Vec x, PetscReal *phi, Vec gradient, void *context)
{
  Wall       *wall = context;
  Vector      point;
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(FromVec(x, &point));
  PetscCall(VecZeroEntries(gradient));
  *phi = 0;
  if (point.at[0] <= 0 || rank < size - 1) PetscFunctionReturn(PETSC_SUCCESS);
  *phi = wall->value;
  if (wall->value == 0) PetscCall(SarpTargetSetSolveFailed(target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckInside(Sarp sarp PETSC_UNUSED, PetscInt chain PETSC_UNUSED, PetscInt draw, Vec x,
                                  void *context)
{
  Wall  *wall = context;
  Vector point;

  PetscFunctionBegin;
  PetscCall(FromVec(x, &point));
  Check(point.at[0] <= 0 && draw == wall->seen++, "Draw %" PetscInt_FMT " is beyond the wall or out of turn", draw);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadPhiIsRejected(MPI_Comm comm)
{
  const PetscReal   values[]  = {NAN, INFINITY, -INFINITY, 0};
  const char *const options[] = {"-sarp_type sla", "-sarp_type hmc", "-sarp_gradient 0", "-sarp_gradient 1"};
  Model             model;
  SarpStatistics    statistics;

  PetscFunctionBegin;
  for (int i = 0; i < 16; i++) {
    Wall wall = {.value = values[i % 4]};
    PetscCall(ModelCreate(comm, 3, PETSC_FALSE, options[i / 4], &model));
    PetscCall(SarpTargetSetGradient(model.target, BeyondWall, &wall));
    PetscCall(SarpSetDrawCallback(model.sarp, CheckInside, &wall));
    PetscCall(SarpSetDraws(model.sarp, 60));
    PetscCall(SarpSetWarmup(model.sarp, 0));
    PetscCall(VecSet(model.x, 1));
    PetscCall(SarpSetState(model.sarp, model.x));
    CheckFails("at the starting point", SarpSample(model.sarp));
    PetscCall(VecSet(model.x, -0.1));
    PetscCall(SarpSetState(model.sarp, model.x));
    PetscCall(SarpSample(model.sarp));
    PetscCall(SarpGetStatistics(model.sarp, &statistics));
    const PetscInt64 counted     = wall.value == 0 ? statistics.failed_solves : statistics.divergences;
    const int        turns_round = wall.value == INFINITY && i / 4 == 3;
    Check(wall.seen == 60 && (counted > 0) != turns_round &&
              counted == statistics.failed_solves + statistics.divergences && counted + statistics.accepted <= 60,
          "%s: the rejections are not counted", options[i / 4]);
    PetscCall(ModelDestroy(&model));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refusals(MPI_Comm comm)
{
  const char *const refusals[][2] = {
      {"-sarp_type hmc -sarp_theta 0.5", "-sarp_theta does not apply"},
      {"-sarp_type sla -sarp_time 1", "-sarp_time does not apply"},
      {"-sarp_type pcn -sarp_gradient", "-sarp_gradient does not apply"},
      {"-sarp_type hmc -sarp_time 1 -sarp_step_size 0.3 -sarp_num_steps 2", "give two of the three"},
      {"-sarp_type chebyshev -sarp_step_size 3", "stability limit"},
      {"-sarp_type ula -sarp_step_size 9", "stability limit"},
      {"-sarp_type ar1", "SarpAR1SetProposal"},
      {"-sarp_pc_type shell", "none was given"}};
  Model  model;
  Matrix G, Sigma;
  Vector g;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(refusals); i++) {
    PetscCall(ModelCreate(comm, 3, PETSC_TRUE, refusals[i][0], &model));
    CheckFails(refusals[i][1], SarpSample(model.sarp));
    PetscCall(ModelDestroy(&model));
  }
  PetscCall(ModelCreate(comm, 3, PETSC_FALSE, "-sarp_num_steps 2", &model));
  PetscCall(ModelSetAR1(&model, PETSC_FALSE, &G, &g, &Sigma));
  CheckFails("only one step", SarpSample(model.sarp));
  PetscCall(SarpSetType(model.sarp, SARPMALA));
  PetscCall(SarpTargetSetPotential(model.target, Narrow, NULL));
  CheckFails("needs the gradient", SarpSample(model.sarp));
  CheckFails("no sampler type", SarpSetType(model.sarp, "gibbs"));
  CheckFails("must be positive", SarpSetStepSize(model.sarp, NAN));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadOperators(MPI_Comm comm)
{
  const char *const types[] = {"none", "jacobi", "icc", "inverse", "multilevel"};
  const struct {
    Matrix      A;
    const char *message;
  } matrices[] = {{{3, {{2, 1, 0}, {1.001, 2, 0}, {0, 0, 1}}}, "not symmetric"},
                  {{3, {{1, 2, 0}, {2, 1, 0}, {0, 0, 1}}}, "not positive definite"},
                  {{3, {{1, 2, 0}, {2, 4, 0}, {0, 0, 1}}}, "not positive definite"},
                  {{3, {{1, 0, 0}, {0, 1, 0}, {0, 0, 0}}}, "not positive definite"},
                  {{2, {{1, 0}, {0, 1}}}, "Sizes do not match"}};
  Model  model;
  Mat    A;
  SarpPC pc;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(matrices); i++) {
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(types); k++) {
      PetscCall(ModelCreate(comm, 3, PETSC_FALSE, "", &model));
      PetscCall(SarpGetPC(model.sarp, &pc));
      PetscCall(SarpPCSetType(pc, types[k]));
      PetscCall(ToMat(comm, matrices[i].A, &A));
      PetscCall(SarpTargetSetReference(model.target, A, model.x));
      PetscCall(MatDestroy(&A));
      CheckFails(matrices[i].message, SarpSample(model.sarp));
      PetscCall(ModelDestroy(&model));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountCall(Sarp sarp PETSC_UNUSED, PetscInt chain PETSC_UNUSED, PetscInt draw PETSC_UNUSED,
                                Vec x PETSC_UNUSED, void *calls)
{
  ++*(PetscInt *)calls;
  return PETSC_SUCCESS;
}

/* The spectrum is wrong because the user says so, or because a shell has changed without a word. */
static PetscErrorCode InstabilityIsCaught(MPI_Comm comm)
{
  const PetscReal too_low[] = {0.1, 6};
  Mat             A, shell;
  SarpTarget      target;
  Sarp            sarp;
  SarpSpectrum    spectrum;
  SarpPC          pc;
  PetscInt        calls = 0;

  PetscFunctionBegin;
  PetscCall(GridCreate(comm, 12, 12, 1, 0.1, &A));
  PetscCall(HideEntries(A, &shell));
  PetscCall(SarpTargetCreate(comm, &target));
  PetscCall(SarpTargetSetReference(target, shell, NULL));
  PetscCall(SarpCreate(comm, &sarp));
  PetscCall(SarpSetTarget(sarp, target));
  PetscCall(SarpGetPC(sarp, &pc));
  PetscCall(SarpPCSetType(pc, SARPPCNONE));
  PetscCall(SarpGetSpectrum(sarp, &spectrum));
  PetscCall(SarpSpectrumSetEigenvalues(spectrum, 2, too_low, NULL));
  CheckFails("stability limit", SarpSample(sarp));
  PetscCall(SarpTargetChanged(target));
  PetscCall(SarpSetNumSteps(sarp, 10));
  PetscCall(SarpWarmUp(sarp));
  PetscCall(MatScale(A, 1.3));
  PetscCall(SarpSetDrawCallback(sarp, CountCall, &calls));
  CheckFails("stability limit", SarpSample(sarp));
  CheckClose(calls, 0, 0);
  PetscCall(SarpSetDrawCallback(sarp, NULL, NULL));
  CheckFails("stability limit", SarpSample(sarp));
  PetscCall(SarpDestroy(&sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A state far from the mean is large too, but no error. */
static PetscErrorCode DistantStart(MPI_Comm comm)
{
  Model           model;
  SarpDiagnostics energy;

  PetscFunctionBegin;
  PetscCall(ModelCreate(comm, 6, PETSC_FALSE, "-sarp_pc_type jacobi", &model));
  PetscCall(VecSet(model.x, 1e4));
  PetscCall(SarpSetState(model.sarp, model.x));
  PetscCall(SarpSample(model.sarp));
  PetscCall(SarpGetDiagnostics(model.sarp, "gaussian_energy", &energy));
  CheckClose(energy.mean, 6, 4.5 * sqrt(12 / energy.ess_bulk));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepDraw(Sarp sarp PETSC_UNUSED, PetscInt chain PETSC_UNUSED, PetscInt draw, Vec x, void *context)
{
  return FromVec(x, (Vector *)context + draw);
}

static PetscErrorCode TracesMatchDraws(MPI_Comm comm)
{
  const char *const options[] = {"-sarp_type hmc", "-sarp_gradient 0", "-sarp_gradient 0 -sarp_fuse 0"};
  Vector            draws[50];
  PetscReal         lp[50], energy[50];
  Model             model;

  PetscFunctionBegin;
  for (int i = 0; i < 3; i++) {
    PetscCall(ModelCreate(comm, 4, PETSC_TRUE, options[i], &model));
    PetscCall(SarpSetDraws(model.sarp, 50));
    PetscCall(SarpSetThinning(model.sarp, 2));
    PetscCall(SarpSetDrawCallback(model.sarp, KeepDraw, draws));
    PetscCall(SarpSample(model.sarp));
    PetscCall(SarpGetTrace(model.sarp, "lp", lp));
    PetscCall(SarpGetTrace(model.sarp, "gaussian_energy", energy));
    for (int k = 0; k < 50; k++) {
      CheckClose(lp[k], ModelLogDensity(&model, draws[k]), 1e-10);
      CheckClose(energy[k], Form(model.A, Sum(1, draws[k], -1, Times(Inverted(model.A), model.b))), 1e-10);
    }
    PetscCall(ModelDestroy(&model));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrefixesKeepSamplersApart(MPI_Comm comm)
{
  Model      model;
  Sarp       other;
  SarpType   type;
  SarpPCType pc_type;
  SarpPC     pc;

  PetscFunctionBegin;
  PetscCall(ModelCreate(comm, 3, PETSC_FALSE, "-sarp_type hmc -b_sarp_type cn -b_sarp_pc_type icc", &model));
  PetscCall(SarpCreate(comm, &other));
  PetscCall(SarpSetOptionsPrefix(other, "b_"));
  PetscCall(SarpSetTarget(other, model.target));
  PetscCall(SarpSetFromOptions(other));
  for (int i = 0; i < 4; i++) PetscCall(SarpStep(i % 2 ? other : model.sarp, NULL));
  for (int i = 0; i < 2; i++) {
    PetscCall(SarpGetType(i ? other : model.sarp, &type));
    PetscCall(SarpGetPC(i ? other : model.sarp, &pc));
    PetscCall(SarpPCGetType(pc, &pc_type));
    Check(!strcmp(type, i ? "cn" : "hmc") && !strcmp(pc_type, i ? "icc" : "mat"), "Sampler %d is %s with %s", i, type,
          pc_type);
  }
  PetscCall(SarpDestroy(&other));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A type from outside the library: independent draws from the reference, for a target whose mean is zero. */
static PetscErrorCode ProposeIndependent(Sarp sarp, SarpMove *move)
{
  PetscFunctionBegin;
  PetscCall(SarpPCDraw(sarp->pc, move->noise, move->to->x));
  move->log_ratio = 0;
  PetscCall(SarpEvaluatePotential(sarp, move->to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateIndependent(Sarp sarp)
{
  sarp->ops->propose   = ProposeIndependent;
  sarp->traits.pc_type = SARPPCINVERSE;
  return PETSC_SUCCESS;
}

static PetscErrorCode RegisteredType(MPI_Comm comm)
{
  Model           model;
  SarpDiagnostics energy;

  PetscFunctionBegin;
  PetscCall(SarpRegister("independent", CreateIndependent));
  PetscCall(ModelCreate(comm, 4, PETSC_FALSE, "-sarp_type independent -preset_pc", &model));
  PetscCall(SarpTargetSetReference(model.target, model.precision, NULL));
  PetscCall(SarpSample(model.sarp));
  PetscCall(SarpGetDiagnostics(model.sarp, "gaussian_energy", &energy));
  CheckClose(energy.mean, 4, 4.5 * sqrt(8 / 1000.0));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WrongGradient(SarpTarget target, Vec x, PetscReal *phi, Vec gradient, void *context)
{
  PetscFunctionBegin;
  PetscCall(Narrow(target, x, phi, NULL));
  PetscCall(VecAXPBY(gradient, *(PetscReal *)context, 0, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GradientCheck(MPI_Comm comm)
{
  PetscReal factor = 401;
  Model     model;

  PetscFunctionBegin;
  PetscCall(ModelCreate(comm, 4, PETSC_FALSE, "-sarp_target_test_gradient", &model));
  PetscCall(SarpTargetSetGradient(model.target, WrongGradient, &factor));
  CheckFails("differs from finite differences", SarpSetUp(model.sarp));
  factor = 400;
  PetscCall(SarpSetUp(model.sarp));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"given_parameters_stand", GivenParametersStand, "1"},
                        {"steps_are_uniform", StepsAreUniform, "1"},
                        {"warm_up_corrects_predictions", WarmUpCorrectsPredictions, "1"},
                        {"direction_sets_time", DirectionSetsTime, "12"},
                        {"bad_phi_is_rejected", BadPhiIsRejected, "12"},
                        {"refusals", Refusals, "12"},
                        {"bad_operators", BadOperators, "12"},
                        {"instability_is_caught", InstabilityIsCaught, "12"},
                        {"distant_start", DistantStart, "1"},
                        {"traces_match_draws", TracesMatchDraws, "12"},
                        {"prefixes_keep_samplers_apart", PrefixesKeepSamplersApart, "12"},
                        {"registered_type", RegisteredType, "1"},
                        {"gradient_check", GradientCheck, "12"}};

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
