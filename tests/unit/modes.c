/* With a diagonal A each unknown is a mode, so these can look at every one. */
#include "../support/check.h"
#include <sarp.h>

#define ORDER 200

/* Too weak to reject, or to mix anything that the reference's dynamics leave alone. */
static PetscErrorCode Tilt(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *phi, Vec gradient, void *mean)
{
  PetscFunctionBegin;
  PetscCall(VecWAXPY(gradient, -1, mean, x));
  PetscCall(VecSum(gradient, phi));
  *phi *= 1e-3;
  PetscCall(VecSet(gradient, 1e-3));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Frequency(PetscInt mode)
{
  return 1 + 0.1 * mode;
}

static PetscErrorCode Create(MPI_Comm comm, Vec mean, PetscBool tilted, Sarp *sarp)
{
  SarpTarget target;
  PetscInt   first, end;
  Mat        A;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, ORDER, ORDER, 1, NULL, 0, NULL, &A));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; i++) PetscCall(MatSetValue(A, i, i, PetscSqr(Frequency(i)), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(SarpTargetCreate(comm, &target));
  PetscCall(SarpTargetSetReferenceMean(target, A, mean));
  if (tilted) PetscCall(SarpTargetSetGradient(target, Tilt, mean));
  PetscCall(SarpCreate(comm, sarp));
  PetscCall(SarpSetSeed(*sarp, 0));
  PetscCall(SarpSetTarget(*sarp, target));
  PetscCall(SarpSetFromOptions(*sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One gap between kicks is a whole trajectory here. Times from 0.55 to 1.45 quarter periods of the slowest mode leave a
   mode of frequency w a correlation of at most 1 / (0.45 w pi/2) from one draw to the next. */
static PetscErrorCode KicksLeaveNoModeUnmixed(MPI_Comm comm)
{
  const PetscInt draws          = 1000;
  PetscReal      squares[ORDER] = {0}, products[ORDER] = {0}, before[ORDER] = {0};
  SarpParameters parameters;
  Sarp           sarp;
  Vec            mean, x;

  PetscFunctionBegin;
  PetscCall(SetOptions("-sarp_pc_type none -sarp_laplace 0 -sarp_warmup 50"));
  PetscCall(VecCreateMPI(comm, PETSC_DECIDE, ORDER, &mean));
  PetscCall(VecDuplicate(mean, &x));
  PetscCall(VecSet(mean, 2));
  PetscCall(Create(comm, mean, PETSC_TRUE, &sarp));
  PetscCall(SarpWarmUp(sarp));
  PetscCall(SarpGetParameters(sarp, &parameters));
  Check(parameters.steps_per_kick > 30, "The gaps are too short to turn a mode by a period");
  for (PetscInt draw = 0; draw < draws; draw++) {
    const PetscScalar *values;

    PetscCall(SarpStep(sarp, NULL));
    PetscCall(SarpGetState(sarp, x));
    PetscCall(VecGetArrayRead(x, &values));
    for (PetscInt i = 0; i < ORDER; i++) {
      squares[i] += PetscSqr(values[i] - 2);
      products[i] += before[i] * (values[i] - 2);
      before[i] = values[i] - 2;
    }
    PetscCall(VecRestoreArrayRead(x, &values));
  }
  for (PetscInt i = 0; i < ORDER; i++)
    CheckClose(products[i] / squares[i], 0, 1 / (0.45 * Frequency(i) * PETSC_PI / 2) + 5 * sqrt(2.0 / draws));
  PetscCall(SarpDestroy(&sarp));
  PetscCall(VecDestroy(&mean));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DeviationAfterSteps(MPI_Comm comm, PetscReal level, PetscBool tilted, Vec *deviation)
{
  Sarp sarp;
  Vec  mean;

  PetscFunctionBegin;
  PetscCall(VecCreateMPI(comm, PETSC_DECIDE, ORDER, &mean));
  PetscCall(VecDuplicate(mean, deviation));
  PetscCall(VecSet(mean, level));
  PetscCall(Create(comm, mean, tilted, &sarp));
  for (int step = 0; step < 2; step++) PetscCall(SarpStep(sarp, NULL));
  PetscCall(SarpGetState(sarp, *deviation));
  PetscCall(VecShift(*deviation, -level));
  PetscCall(SarpDestroy(&sarp));
  PetscCall(VecDestroy(&mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step's force on the slowest mode is 1e-6 deviations, and the state is rounded to 1e-7. */
static PetscErrorCode LargeMeanOnlyMovesTheChain(MPI_Comm comm)
{
  const char *const samplers[] = {"hmc", "chebyshev", "chebyshev"};
  const char *const choices[]  = {"none", "jacobi -sarp_fuse 0", "inverse"};
  char              options[256];

  PetscFunctionBegin;
  for (int i = 0; i < 9; i++) {
    PetscReal error;
    Vec       near, far;

    PetscCall(PetscSNPrintf(options, sizeof options,
                            "-sarp_type %s -sarp_pc_type %s -sarp_step_size 1e-3 -sarp_num_steps 1000 -sarp_laplace 0",
                            samplers[i % 3], choices[i / 3]));
    PetscCall(SetOptions(options));
    PetscCall(DeviationAfterSteps(comm, 1, (PetscBool)(i % 3 == 2), &near));
    PetscCall(DeviationAfterSteps(comm, 1e9, (PetscBool)(i % 3 == 2), &far));
    PetscCall(VecAXPY(far, -1, near));
    PetscCall(VecNorm(far, NORM_INFINITY, &error));
    Check(error < 100 * 1e9 * PETSC_MACHINE_EPSILON, "%s: the draws are off by %g", options, error);
    PetscCall(VecDestroy(&near));
    PetscCall(VecDestroy(&far));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"kicks_leave_no_mode_unmixed", KicksLeaveNoModeUnmixed, "1"},
                        {"large_mean_only_moves_the_chain", LargeMeanOnlyMovesTheChain, "12"}};

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
