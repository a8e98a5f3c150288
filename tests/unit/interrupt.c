/* A signal or the time limit ends set-up cleanly wherever it is, and the sampler then runs as if nothing had happened.
 */
#include "../support/model.h"
#include <signal.h>

enum { NX = 30, NY = 10 };

typedef struct {
  Mat       A, shell;
  PetscInt  calls, signal_at; /* of A and phi together; one rank gets the signal */
  PetscBool has_phi;
  Sarp      sarp;
} Problem;

static void Count(Problem *problem)
{
  PetscMPIInt size;

  (void)MPI_Comm_size(PETSC_COMM_WORLD, &size);
  if (++problem->calls == problem->signal_at && PetscGlobalRank == size - 1) (void)raise(SIGUSR1);
}

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  Problem *problem;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &problem));
  Count(problem);
  PetscCall(MatMult(problem->A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Steep and skewed in the mean of x, which brings in the MAP search, the low-rank reference and a pilot. */
static PetscErrorCode Gradient(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *phi, Vec gradient, void *problem)
{
  PetscReal sum;

  PetscFunctionBegin;
  Count(problem);
  PetscCall(VecSum(x, &sum));
  const PetscReal t = sum / NX / NY - 3;
  *phi              = 1e6 * pow(t, 4) + exp(t);
  PetscCall(VecSet(gradient, (4e6 * pow(t, 3) + exp(t)) / NX / NY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateTarget(MPI_Comm comm, SarpTarget *target, void *context)
{
  Problem  *problem = context;
  Vec       b;
  PetscBool has_entries;

  PetscFunctionBegin;
  PetscCall(GridCreate(comm, NX, NY, 1, problem->has_phi ? 0.5 : 1e-3, &problem->A));
  PetscCall(MatCreateVecs(problem->A, &b, NULL));
  PetscCall(VecSet(b, 1.5));
  PetscCall(SarpMatCreateShell(b, Multiply, problem, &problem->shell));
  PetscCall(SarpTargetCreate(comm, target));
  PetscCall(SarpTargetSetReference(*target, problem->shell, b));
  if (problem->has_phi) PetscCall(SarpTargetSetGradient(*target, Gradient, problem));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-entries", &has_entries));
  if (has_entries) PetscCall(SarpTargetSetPreconditioningMatrix(*target, problem->A));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(MPI_Comm comm, Problem *problem)
{
  PetscFunctionBegin;
  PetscCall(SarpCreate(comm, &problem->sarp));
  PetscCall(SarpSetFromOptions(problem->sarp));
  PetscCall(SarpSetSeed(problem->sarp, 4));
  PetscCall(SarpSetDraws(problem->sarp, 3));
  PetscCall(SarpSetCatchSignals(problem->sarp, PETSC_TRUE));
  PetscCall(SarpSetTargetFactory(problem->sarp, CreateTarget, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs to the end, and gives the last draw's log density. */
static PetscErrorCode Finish(Problem *problem, PetscReal *lp)
{
  PetscReal trace[6];

  PetscFunctionBegin;
  PetscCall(SarpSample(problem->sarp));
  PetscCall(SarpGetTrace(problem->sarp, "lp", trace));
  *lp = trace[2];
  PetscCall(SarpDestroy(&problem->sarp));
  PetscCall(MatDestroy(&problem->shell));
  PetscCall(MatDestroy(&problem->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckStopped(Sarp sarp, SarpStopReason expected)
{
  SarpStopReason reason;
  SarpStatistics statistics;

  PetscFunctionBegin;
  PetscCall(SarpGetStopReason(sarp, &reason));
  Check(reason == expected, "The stop reason is %d, not %d", (int)reason, (int)expected);
  PetscCall(SarpGetStatistics(sarp, &statistics));
  CheckClose(statistics.draws, 0, 0);
  CheckFails("stopped during set-up", SarpGetTrace(sarp, "lp", NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SignalEverywhere(MPI_Comm comm, PetscBool has_phi, const char options[])
{
  Problem     whole = {.has_phi = has_phi};
  PetscReal   expected, lp;
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(SetOptions(options));
  PetscCall(Create(comm, &whole));
  PetscCall(SarpSetUp(whole.sarp));
  const PetscInt calls = whole.calls;
  PetscCall(Finish(&whole, &expected));
  for (PetscInt trial = 0; trial < 8; trial += (ranks > 1 ? 5 : 1)) {
    const PetscInt at      = 1 + calls * trial * trial / (has_phi ? 56 : 100); /* the pilot comes last */
    Problem        problem = {.has_phi = has_phi, .signal_at = at};

    PetscCall(Create(comm, &problem));
    if (trial % 2) PetscCall(SarpSetUp(problem.sarp));
    PetscCall(SarpSample(problem.sarp));
    PetscCall(CheckStopped(problem.sarp, SARP_STOPPED_SIGNAL));
    Check(problem.calls < calls, "A signal at call %d of %d did not shorten the set-up", (int)at, (int)calls);
    PetscCall(Finish(&problem, &lp));
    CheckClose(lp, expected, 0);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SignalInTheSpectrum(MPI_Comm comm)
{
  return SignalEverywhere(comm, PETSC_FALSE, "-sarp_warmup 1");
}

/* The shell's entries are on offer, so that several V's are tried. */
static PetscErrorCode SignalInTheChoiceOfV(MPI_Comm comm)
{
  return SignalEverywhere(comm, PETSC_FALSE, "-sarp_warmup 1 -entries");
}

static PetscErrorCode SignalInTheReference(MPI_Comm comm)
{
  return SignalEverywhere(comm, PETSC_TRUE, "-sarp_warmup 200");
}

static PetscErrorCode Dawdle(SarpTarget target, Vec x, PetscReal *phi, Vec gradient, void *context)
{
  PetscFunctionBegin;
  if (((Problem *)context)->signal_at) PetscCall(PetscSleep(0.05));
  PetscCall(Gradient(target, x, phi, gradient, context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The group that does not get the signal would take 0.05 s for each of its gradients. */
static PetscErrorCode SignalToOneGroup(MPI_Comm comm)
{
  Problem    whole = {.has_phi = PETSC_TRUE}, problem = {.has_phi = PETSC_TRUE, .signal_at = 20};
  SarpTarget target;
  PetscReal  expected, lp;

  PetscFunctionBegin;
  PetscCall(SetOptions("-sarp_warmup 200 -sarp_chains 2 -sarp_chain_groups 2"));
  PetscCall(Create(comm, &whole));
  PetscCall(SarpSetUp(whole.sarp));
  const PetscInt calls = whole.calls;
  PetscCall(Finish(&whole, &expected));
  PetscCall(Create(comm, &problem));
  PetscCall(SarpGetTarget(problem.sarp, &target));
  if (PetscGlobalRank == 0) PetscCall(SarpTargetSetGradient(target, Dawdle, &problem));
  PetscCall(SarpSample(problem.sarp));
  PetscCall(CheckStopped(problem.sarp, SARP_STOPPED_SIGNAL));
  Check(problem.calls < calls, "A group went on with its set-up");
  problem.signal_at = 0;
  PetscCall(Finish(&problem, &lp));
  CheckClose(lp, expected, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimeLimit(MPI_Comm comm)
{
  Problem   problem = {0};
  PetscReal lp;

  PetscFunctionBegin;
  PetscCall(Create(comm, &problem));
  PetscCall(SarpSetMaxSeconds(problem.sarp, 1e-9));
  PetscCall(SarpSample(problem.sarp));
  PetscCall(CheckStopped(problem.sarp, SARP_STOPPED_TIME));
  PetscCall(SarpStep(problem.sarp, NULL));
  PetscCall(SarpSetMaxSeconds(problem.sarp, 0));
  PetscCall(Finish(&problem, &lp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Errors other than the stop still reach the application's handler. */
static PetscErrorCode OtherErrors(MPI_Comm comm)
{
  Problem    problem = {0};
  SarpTarget target;
  PetscReal  lp;

  PetscFunctionBegin;
  PetscCall(Create(comm, &problem));
  PetscCall(SarpGetTarget(problem.sarp, &target));
  PetscCall(MatScale(problem.shell, -1));
  CheckFails("positive definite", SarpSample(problem.sarp));
  PetscCall(MatScale(problem.shell, -1));
  PetscCall(Finish(&problem, &lp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"signal_in_the_spectrum", SignalInTheSpectrum, "12"},
                        {"signal_in_the_choice_of_v", SignalInTheChoiceOfV, "1"},
                        {"signal_in_the_reference", SignalInTheReference, "1"},
                        {"signal_to_one_group", SignalToOneGroup, "=2"},
                        {"time_limit", TimeLimit, "12"},
                        {"other_errors", OtherErrors, "1"}};

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
