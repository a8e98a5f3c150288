/* Each V's draws against the covariance that its products apply, and the choice of V. */
#include "../support/draws.h"
#include "../support/model.h"

static PetscErrorCode BuiltIn(MPI_Comm comm)
{
  const char *const options[] = {"-sarp_pc_type none", "-sarp_pc_type jacobi", "-sarp_pc_type icc",
                                 "-sarp_pc_type inverse",
                                 "-sarp_pc_type inverse -sarp_pc_factor_max_rows 0 -sarp_inverse_sarp_pc_type icc"};
  Mat               A;
  SarpPC            pc;

  PetscFunctionBegin;
  PetscCall(GridCreate(comm, PetscMax(3, PetscGlobalSize), 2, 3, 2, &A));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(options); i++) {
    PetscCall(CreateV(A, NULL, options[i], &pc));
    PetscCall(CheckDraws(pc, i < 4 ? 4000 : 1000, options[i]));
    if (i >= 3) PetscCall(CheckIsInverse(pc));
    PetscCall(SarpPCDestroy(&pc));
  }
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyMat(SarpPC pc PETSC_UNUSED, Vec x, Vec y, void *V)
{
  return MatMult(V, x, y);
}

static PetscErrorCode ApplyTwice(SarpPC pc PETSC_UNUSED, Vec x, Vec y, void *F)
{
  Vec work;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &work));
  PetscCall(MatMult(F, x, work));
  PetscCall(MatMult(F, work, y));
  PetscCall(VecDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawOnce(SarpPC pc PETSC_UNUSED, SarpNoise noise, Vec w, void *F)
{
  Vec xi;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(w, &xi));
  PetscCall(SarpNoiseFill(noise, xi));
  PetscCall(MatMult(F, xi, w));
  PetscCall(VecDestroy(&xi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UsersOwn(MPI_Comm comm)
{
  const struct {
    const char *options;
    PetscBool   by_series;
  } solvers[] = {{"-pc_type jacobi", PETSC_FALSE},
                 {"-pc_type bjacobi -sub_pc_type icc", PETSC_FALSE},
                 {"-pc_type bjacobi -sub_pc_type ilu", PETSC_TRUE},
                 {"-pc_type sor", PETSC_TRUE},
                 {"-ksp_type cg -pc_type jacobi", PETSC_TRUE}};
  Mat    A;
  SarpPC pc;
  KSP    ksp;
  PC     solver;

  PetscFunctionBegin;
  PetscCall(GridCreate(comm, PetscMax(3, PetscGlobalSize), 1, 2, 4, &A));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(solvers); i++) {
    PetscCall(CreateV(A, NULL, solvers[i].options, &pc));
    PetscCall(KSPCreate(comm, &ksp));
    PetscCall(KSPSetOperators(ksp, A, A));
    PetscCall(KSPSetFromOptions(ksp));
    PetscCall(KSPGetPC(ksp, &solver));
    PetscCall(i < 4 ? SarpPCSetPC(pc, solver) : SarpPCSetKSP(pc, ksp));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(CheckDraws(pc, i < 4 ? 1000 : 200, solvers[i].options));
    Check(SarpPCDrawsBySeries(pc) == solvers[i].by_series, "%s: draws come the wrong way", solvers[i].options);
    PetscCall(SarpPCDestroy(&pc));
  }
  PetscCall(CreateV(A, NULL, "", &pc));
  PetscCall(SarpPCSetMat(pc, A));
  PetscCall(CheckDraws(pc, 1000, "mat"));
  PetscCall(SarpPCSetShell(pc, ApplyMat, A));
  PetscCall(CheckDraws(pc, 1000, "shell"));
  PetscCall(SarpPCSetShell(pc, ApplyTwice, A));
  PetscCall(SarpPCSetDraw(pc, DrawOnce, A));
  PetscCall(CheckDraws(pc, 1000, "shell with draws"));
  Check(!SarpPCDrawsBySeries(pc), "The user's draws are not used");
  PetscCall(SarpPCDestroy(&pc));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckChoice(Mat A, Mat P, const char expected[])
{
  SarpPC     pc;
  SarpPCType type;

  PetscFunctionBegin;
  PetscCall(CreateV(A, P, "", &pc));
  PetscCall(SarpPCSetUp(pc));
  PetscCall(SarpPCGetType(pc, &type));
  Check(!strcmp(type, expected), "Chose %s, not %s, since %s", type, expected, SarpPCGetReason(pc));
  PetscCall(SarpPCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Choice(MPI_Comm comm)
{
  Mat A, shell;

  PetscFunctionBegin;
  PetscCall(GridCreate(comm, 40, 40, 1, 0.001, &A));
  PetscCall(HideEntries(A, &shell));
  PetscCall(CheckChoice(A, NULL, SARPPCINVERSE));
  PetscCall(CheckChoice(shell, A, SARPPCMULTILEVEL));
  PetscCall(CheckChoice(shell, NULL, SARPPCNONE));
  PetscCall(MatShift(A, 5));
  PetscCall(CheckChoice(shell, A, SARPPCJACOBI));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FailedHierarchyIsDropped(MPI_Comm comm)
{
  char      path[PETSC_MAX_PATH_LEN];
  PetscBool found;
  Mat       A;

  PetscFunctionBegin;
  PetscCall(FindData("matrices/spd/bcsstk15.mtx", path, &found));
  if (!found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpReadMatrix(comm, path, &A));
  PetscCall(CheckChoice(A, NULL, SARPPCINVERSE));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FollowsItsMatrix(MPI_Comm comm)
{
  Mat    A;
  SarpPC pc;

  PetscFunctionBegin;
  PetscCall(GridCreate(comm, PetscMax(6, PetscGlobalSize), 4, 1, 0.3, &A));
  PetscCall(CreateV(A, NULL, "-sarp_pc_type inverse", &pc));
  PetscCall(CheckIsInverse(pc));
  PetscCall(MatShift(A, 2));
  PetscCall(CheckIsInverse(pc));
  PetscCall(SarpPCDestroy(&pc));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyByNumber(void *t, Vec x, Vec y)
{
  return VecAXPBY(y, *(PetscReal *)t, 0, x);
}

static PetscErrorCode Series(MPI_Comm comm)
{
  const PetscReal fits[][5] = {
      {0, 1, 0.5, 1e-4, 3}, {0, 1, -0.5, 1e-4, 3}, {1, 40, -1, 0, 2}, {1, -0.49, 0.5, 0, 2}, {1, 2, -1, 1, 1}};
  SarpSeries series = {0};
  Vec        like, *work;
  PetscReal  value;

  PetscFunctionBegin;
  PetscCall(VecCreateSeq(comm, 1, &like));
  PetscCall(VecDuplicateVecs(like, 4, &work));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(fits); i++) {
    const PetscReal *fit = fits[i];
    PetscCall(SarpSeriesFit(&series, fit[0], fit[1], fit[2], fit[3], fit[4], 1e-9));
    for (int k = 0; k <= 10; k++) {
      PetscReal t = fit[3] + (fit[4] - fit[3]) * pow(k / 10.0, 4);
      PetscCall(VecSet(work[0], 1));
      PetscCall(SarpSeriesApply(&series, MultiplyByNumber, &t, work[0], work[1], work + 2));
      PetscCall(VecSum(work[1], &value));
      CheckClose(value / pow(fit[0] + fit[1] * t, fit[2]), 1, 1.1e-9);
    }
  }
  PetscCall(SarpSeriesReset(&series));
  PetscCall(VecDestroyVecs(4, &work));
  PetscCall(VecDestroy(&like));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"built_in", BuiltIn, "123"},
                        {"users_own", UsersOwn, "12"},
                        {"choice", Choice, "12"},
                        {"failed_hierarchy_is_dropped", FailedHierarchyIsDropped, "1"},
                        {"follows_its_matrix", FollowsItsMatrix, "12"},
                        {"series", Series, "1"}};

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
