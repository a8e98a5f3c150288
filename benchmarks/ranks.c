static const char help[] =
    "Times MatMult() and SarpStep() on one rank and on all, in turns, so that both meet the same machine.\n"
    "  -n 1000       the grid's side\n"
    "  -repeats 31   each speed-up is the median of this many turns\n"
    "The columns: the speed-ups of matmult and of step; share, the second over the first; and its quartiles.\n";

#include "grid.h"
#include <time.h>

#define MAX_REPEATS 999

/* The products in a timing. The steps in one take about as long, or a trajectory if that is longer. */
#define BLOCK 30

typedef struct {
  Mat  A;
  Vec  b, product;
  Sarp sarp;
} Problem;

enum { ALONE, TOGETHER, PROBLEMS };
enum { MATMULT, STEP, SHARE, COLUMNS };

/* Both problems have one seed, so their timings cover the same trajectories. */
static PetscErrorCode Time(const Problem *problem, double seconds[2])
{
  SarpTransition transition;

  PetscFunctionBeginUser;
  PetscCall(MatMult(problem->A, problem->b, problem->product));
  const double start = MPI_Wtime();
  for (int i = 0; i < BLOCK; i++) PetscCall(MatMult(problem->A, problem->b, problem->product));
  PetscCall(PetscBarrier((PetscObject)problem->A));
  const double middle = MPI_Wtime();
  for (PetscInt work = 0; work < 4 * BLOCK; work += transition.num_steps + 4)
    PetscCall(SarpStep(problem->sarp, &transition));
  seconds[MATMULT] = middle - start;
  seconds[STEP]    = MPI_Wtime() - middle;
  PetscFunctionReturn(0);
}

/* A rank that polled would slow the one that is timed, if their cores share anything. */
static PetscErrorCode SleepUntilAllArrive(void)
{
  MPI_Request request;
  int         arrived = 0;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Ibarrier(PETSC_COMM_WORLD, &request));
  while (!arrived) {
    (void)nanosleep(&(struct timespec){.tv_nsec = 5000000}, NULL);
    PetscCallMPI(MPI_Test(&request, &arrived, MPI_STATUS_IGNORE));
  }
  PetscFunctionReturn(0);
}

static PetscErrorCode Measure(Problem problems[PROBLEMS], int leads, const char *const names[2], PetscInt repeats)
{
  PetscReal figures[COLUMNS][MAX_REPEATS];

  PetscFunctionBeginUser;
  for (Problem *problem = problems + (leads ? ALONE : TOGETHER); problem < problems + PROBLEMS; problem++) {
    PetscCall(CreateSampler(problem->A, problem->b, names[0], names[1], &problem->sarp));
    PetscCall(SarpStep(problem->sarp, NULL));
  }
  for (PetscInt i = 0; i < repeats; i++) {
    double seconds[PROBLEMS][2] = {{0}};

    if (leads) PetscCall(Time(&problems[ALONE], seconds[ALONE]));
    PetscCall(SleepUntilAllArrive());
    PetscCall(Time(&problems[TOGETHER], seconds[TOGETHER]));
    for (int k = 0; k < SHARE; k++) figures[k][i] = seconds[ALONE][k] / seconds[TOGETHER][k];
    figures[SHARE][i] = leads ? figures[STEP][i] / figures[MATMULT][i] : 0;
  }
  for (int k = 0; k < COLUMNS; k++) PetscCall(PetscSortReal(repeats, figures[k]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-10s %-10s %7.3f %7.3f %7.3f %7.3f %7.3f\n", names[0], names[1],
                        figures[MATMULT][repeats / 2], figures[STEP][repeats / 2], figures[SHARE][repeats / 2],
                        figures[SHARE][repeats / 4], figures[SHARE][3 * repeats / 4]));
  for (int k = 0; k < PROBLEMS; k++) PetscCall(SarpDestroy(&problems[k].sarp));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  const char *const types[][2] = {
      {SARPHMC, SARPPCNONE}, {SARPCHEBYSHEV, SARPPCNONE}, {SARPSLA, SARPPCNONE}, {SARPCHEBYSHEV, SARPPCMULTILEVEL}};
  Problem     problems[PROBLEMS] = {{0}};
  PetscInt    n = 1000, repeats = 31;
  PetscMPIInt rank;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-repeats", &repeats, NULL));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  for (int k = rank == 0 ? ALONE : TOGETHER; k < PROBLEMS; k++) {
    PetscCall(CreateGridProblem(k == ALONE ? PETSC_COMM_SELF : PETSC_COMM_WORLD, n, &problems[k].A, &problems[k].b));
    PetscCall(VecDuplicate(problems[k].b, &problems[k].product));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-10s %-10s %7s %7s %7s %7s %7s\n", "type", "V", "matmult", "step", "share",
                        "lower", "upper"));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(types); i++)
    PetscCall(Measure(problems, rank == 0, types[i], PetscClipInterval(repeats, 1, MAX_REPEATS)));
  for (int k = 0; k < PROBLEMS; k++) {
    PetscCall(VecDestroy(&problems[k].product));
    PetscCall(VecDestroy(&problems[k].b));
    PetscCall(MatDestroy(&problems[k].A));
  }
  PetscCall(SlepcFinalize());
  return 0;
}
