/* SarpSample() as a library call: its results, what a second call does, and what it leaves to the application. */
#include "../support/scratch.h"
#include <sarp.h>
#include <signal.h>
#include <unistd.h>

enum { CHAINS = 2, MOST_DRAWS = 40 };

typedef struct {
  Sarp      sarp;
  Mat       A;
  Vec       x;
  PetscReal sums[CHAINS * MOST_DRAWS]; /* of each draw's entries, chain by chain */
  PetscInt  calls;
  PetscBool resets; /* the callback halves the state, as a Gibbs step might change it */
} Fixture;

static PetscErrorCode Sum(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *value, void *context PETSC_UNUSED)
{
  return VecSum(x, value);
}

static PetscErrorCode Observe(Sarp sarp, PetscInt chain, PetscInt draw, Vec x, void *context)
{
  Fixture *fixture = context;

  PetscFunctionBegin;
  fixture->calls++;
  PetscCall(VecSum(x, &fixture->sums[chain * MOST_DRAWS + draw]));
  if (!fixture->resets) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPBY(fixture->x, 0.5, 0, x));
  PetscCall(SarpSetState(sarp, fixture->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two unknowns, so that a third rank has none. */
static PetscErrorCode Create(MPI_Comm comm, Fixture *fixture)
{
  SarpTarget target;
  PetscInt   start, end;

  PetscFunctionBegin;
  *fixture = (Fixture){0};
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, 2, 2, 2, NULL, 2, NULL, &fixture->A));
  PetscCall(MatGetOwnershipRange(fixture->A, &start, &end));
  for (PetscInt i = start; i < end; i++)
    for (PetscInt j = 0; j < 2; j++) PetscCall(MatSetValue(fixture->A, i, j, i == j ? 2 + i : -1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(fixture->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(fixture->A, MAT_FINAL_ASSEMBLY));
  PetscCall(SarpTargetCreate(comm, &target));
  PetscCall(SarpTargetSetReference(target, fixture->A, NULL));
  PetscCall(SarpTargetAddQuantity(target, "sum", Sum, NULL));
  PetscCall(SarpTargetCreateVec(target, &fixture->x));
  PetscCall(SarpCreate(comm, &fixture->sarp));
  PetscCall(SarpSetSeed(fixture->sarp, 0));
  PetscCall(SarpSetTarget(fixture->sarp, target));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(SarpSetChains(fixture->sarp, CHAINS));
  PetscCall(SarpSetDraws(fixture->sarp, MOST_DRAWS));
  PetscCall(SarpSetDrawCallback(fixture->sarp, Observe, fixture));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Fixture *fixture)
{
  PetscFunctionBegin;
  PetscCall(SarpDestroy(&fixture->sarp));
  PetscCall(MatDestroy(&fixture->A));
  PetscCall(VecDestroy(&fixture->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ResultsAreThoseOfTheDraws(MPI_Comm comm)
{
  Fixture         fixture;
  SarpStatistics  statistics;
  SarpDiagnostics diagnostics;
  PetscReal       trace[CHAINS * MOST_DRAWS], mean = 0, sum;
  Vec             wrong;

  PetscFunctionBegin;
  PetscCall(Create(comm, &fixture));
  CheckFails("call SarpSample() first", SarpGetStatistics(fixture.sarp, &statistics));
  PetscCall(SarpSample(fixture.sarp));
  PetscCall(SarpGetTrace(fixture.sarp, "sum", trace));
  for (int i = 0; i < CHAINS * MOST_DRAWS; i++) {
    CheckClose(trace[i], fixture.sums[i], 0);
    mean += trace[i] / (CHAINS * MOST_DRAWS);
  }
  PetscCall(SarpGetDiagnostics(fixture.sarp, "sum", &diagnostics));
  CheckClose(diagnostics.mean, mean, 1e-14);
  PetscCall(SarpGetMoments(fixture.sarp, fixture.x, NULL));
  PetscCall(VecSum(fixture.x, &sum));
  CheckClose(sum, mean, 1e-14);

  CheckFails("\"mass\" was not traced", SarpGetDiagnostics(fixture.sarp, "mass", &diagnostics));
  PetscCall(VecCreateMPI(comm, PETSC_DECIDE, 3, &wrong));
  CheckFails("SarpTargetCreateField()", SarpGetMoments(fixture.sarp, NULL, wrong));
  PetscCall(VecDestroy(&wrong));
  PetscCall(Destroy(&fixture));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckNewDraws(Fixture *fixture, PetscInt draws, PetscInt expected)
{
  SarpStatistics statistics;

  PetscFunctionBegin;
  fixture->calls = 0;
  PetscCall(SarpSetDraws(fixture->sarp, draws));
  PetscCall(SarpSample(fixture->sarp));
  PetscCall(SarpGetStatistics(fixture->sarp, &statistics));
  CheckClose(fixture->calls, CHAINS * expected, 0);
  CheckClose(statistics.draws, draws, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SecondCallExtendsOrStartsAnew(MPI_Comm comm)
{
  Fixture fixture;

  PetscFunctionBegin;
  PetscCall(Create(comm, &fixture));
  PetscCall(CheckNewDraws(&fixture, 10, 10));
  PetscCall(CheckNewDraws(&fixture, 15, 5));
  PetscCall(CheckNewDraws(&fixture, 15, 15));
  PetscCall(MatScale(fixture.A, 2));
  PetscCall(CheckNewDraws(&fixture, 20, 20));
  PetscCall(SarpSetThinning(fixture.sarp, 2));
  PetscCall(CheckNewDraws(&fixture, 25, 25));
  PetscCall(SarpSetType(fixture.sarp, SARPHMC));
  PetscCall(CheckNewDraws(&fixture, 30, 30));
  PetscCall(Destroy(&fixture));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunWithResets(MPI_Comm comm, const char checkpoint[], PetscBool resume, PetscInt draws,
                                    PetscReal trace[])
{
  Fixture fixture;

  PetscFunctionBegin;
  PetscCall(Create(comm, &fixture));
  fixture.resets = PETSC_TRUE;
  PetscCall(SarpSetCheckpoint(fixture.sarp, checkpoint, PETSC_DECIDE, resume));
  PetscCall(CheckNewDraws(&fixture, draws, resume ? draws / 2 : draws));
  PetscCall(SarpGetTrace(fixture.sarp, "sum", trace));
  PetscCall(Destroy(&fixture));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckpointKeepsStateSetByCallback(MPI_Comm comm)
{
  char      path[PETSC_MAX_PATH_LEN];
  PetscReal whole[CHAINS * MOST_DRAWS], resumed[CHAINS * MOST_DRAWS];

  PetscFunctionBegin;
  PetscCall(ScratchWrite(comm, "", 0, PETSC_FALSE, path));
  PetscCall(RunWithResets(comm, path, PETSC_FALSE, MOST_DRAWS, whole));
  PetscCall(RunWithResets(comm, path, PETSC_FALSE, MOST_DRAWS / 2, resumed));
  PetscCall(RunWithResets(comm, path, PETSC_TRUE, MOST_DRAWS, resumed));
  for (int i = 0; i < CHAINS * MOST_DRAWS; i++) CheckClose(resumed[i], whole[i], 0);
  PetscCall(ScratchRemove(comm, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RemoveFolder(Sarp sarp PETSC_UNUSED, const SarpTransition *transition PETSC_UNUSED, void *folder)
{
  (void)rmdir(folder);
  return PETSC_SUCCESS;
}

static PetscErrorCode FailedWriteCanBeRetried(MPI_Comm comm)
{
  char    folder[] = "/tmp/sarp-test-XXXXXX", path[PETSC_MAX_PATH_LEN];
  Fixture fixture;

  PetscFunctionBegin;
  Check(mkdtemp(folder), "Cannot make a folder");
  PetscCall(PetscSNPrintf(path, sizeof path, "%s/run.nc", folder));
  PetscCall(Create(comm, &fixture));
  PetscCall(SarpSetOutput(fixture.sarp, path, PETSC_TRUE));
  PetscCall(SarpMonitorSet(fixture.sarp, RemoveFolder, folder));
  CheckFails("No such file", SarpSample(fixture.sarp));
  PetscCall(PetscMkdir(folder));
  PetscCall(CheckNewDraws(&fixture, MOST_DRAWS, 0));
  Check(!unlink(path) && !rmdir(folder), "The second call did not leave the run file, and it alone");
  PetscCall(Destroy(&fixture));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static volatile sig_atomic_t own_signals;

static void CountSignal(int number PETSC_UNUSED)
{
  own_signals++;
}

static PetscErrorCode Signal(Sarp sarp PETSC_UNUSED, const SarpTransition *transition, void *context PETSC_UNUSED)
{
  if (transition->iteration == 0 && transition->chain == 0) (void)raise(SIGUSR1);
  return PETSC_SUCCESS;
}

static PetscErrorCode SignalsAreTheApplicationsUnlessLent(MPI_Comm comm)
{
  struct sigaction own = {.sa_handler = CountSignal}, previous;

  PetscFunctionBegin;
  (void)sigaction(SIGUSR1, &own, &previous);
  for (int lent = 0; lent < 2; lent++) {
    Fixture        fixture;
    SarpStopReason reason;

    own_signals = 0;
    PetscCall(Create(comm, &fixture));
    PetscCall(SarpMonitorSet(fixture.sarp, Signal, NULL));
    if (lent) PetscCall(SarpSetCatchSignals(fixture.sarp, PETSC_TRUE));
    PetscCall(SarpSample(fixture.sarp));
    PetscCall(SarpGetStopReason(fixture.sarp, &reason));
    Check(reason == (lent ? SARP_STOPPED_SIGNAL : SARP_STOPPED_DRAWS), "The run stopped for reason %d", (int)reason);
    (void)raise(SIGUSR1);
    CheckClose(own_signals, lent ? 1 : 2, 0);
    if (lent) CheckFails("before its first draw", SarpGetMoments(fixture.sarp, fixture.x, NULL));
    if (lent) PetscCall(CheckNewDraws(&fixture, 10, 10));
    PetscCall(Destroy(&fixture));
  }
  (void)sigaction(SIGUSR1, &previous, NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
      {"results_are_those_of_the_draws", ResultsAreThoseOfTheDraws, "13"},
      {"second_call_extends_or_starts_anew", SecondCallExtendsOrStartsAnew, "1"},
      {"checkpoint_keeps_state_set_by_callback", CheckpointKeepsStateSetByCallback, "13"},
      {"failed_write_can_be_retried", FailedWriteCanBeRetried, "1"},
      {"signals_are_the_applications_unless_lent", SignalsAreTheApplicationsUnlessLent, "1"},
  };

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
