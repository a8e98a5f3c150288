/* The property test. It runs -count cases from number -first, and prints a line for each: its number; right, flagged,
   refused or wrong; the worst error, in standard errors; its seconds of CPU; its ingredients; and the doubt or the
   refusal. */
#include "properties.h"
#include "run/results.h"
#include <time.h>

#define BATCHES 40

/* Student's t for the batches passes this once in ten million, and 2,000 cases have 200,000 statistics. */
#define MOST_ERRORS 6.5

/* An average whose standard error is above this, in standard deviations of one draw, shows nothing. */
#define RESOLUTION 0.2

/* The statistics have a mean of 0 and, for Gaussian draws, a variance of 1. They are each entry and each prediction,
   standardised; their squares; and the energy, which weighs all directions alike. */
typedef struct {
  const Problem *problem;
  PetscInt       functionals, statistics, recorded;
  PetscReal     *deviations, *sums, *offset;
  VecScatter     gather;
  Vec            whole;
} Judge;

static PetscReal RowTimes(PetscInt first, PetscInt end, const long double row[], const PetscReal x[])
{
  long double sum = 0;

  for (PetscInt j = first; j < end; j++) sum += row[j] * x[j];
  return (PetscReal)sum;
}

static PetscErrorCode Record(Sarp sarp PETSC_UNUSED, PetscInt chain PETSC_UNUSED, PetscInt draw, Vec x, void *context)
{
  Judge             *judge   = context;
  const Problem     *problem = judge->problem;
  const PetscInt     d       = problem->recipe.order;
  PetscReal         *sums    = judge->sums + draw * BATCHES / DRAWS * judge->statistics;
  const PetscScalar *entries;

  PetscFunctionBegin;
  judge->recorded++;
  if (!judge->gather) PetscCall(VecScatterCreateToAll(x, &judge->gather, &judge->whole));
  PetscCall(VecScatterBegin(judge->gather, x, judge->whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(judge->gather, x, judge->whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetArrayRead(judge->whole, &entries));
  for (PetscInt i = 0; i < d; i++)
    judge->offset[i] = (PetscReal)((long double)entries[i] / problem->units[i] - problem->mean[i]);
  PetscCall(VecRestoreArrayRead(judge->whole, &entries));
  for (PetscInt k = 0; k < judge->functionals; k++) {
    const PetscReal z =
        (k < d ? judge->offset[k] : RowTimes(0, d, problem->F + (k - d) * d, judge->offset)) / judge->deviations[k];
    sums[2 * k] += z;
    sums[2 * k + 1] += (z * z - 1) / sqrt(2);
  }
  for (PetscInt i = 0; i < d; i++)
    sums[judge->statistics - 1] += (pow(RowTimes(i, d, problem->R + i * d, judge->offset), 2) - 1) / sqrt(2.0 * d);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode JudgeCreate(const Problem *problem, Judge *judge)
{
  const PetscInt d = problem->recipe.order;
  long double   *unit;

  PetscFunctionBegin;
  *judge            = (Judge){.problem     = problem,
                              .functionals = d + (problem->recipe.design == EVERY_ENTRY ? 0 : problem->recipe.observations)};
  judge->statistics = 2 * judge->functionals + 1;
  PetscCall(PetscCalloc3(judge->functionals, &judge->deviations, BATCHES * judge->statistics, &judge->sums, d,
                         &judge->offset));
  PetscCall(PetscCalloc1(2 * d, &unit));
  unit[d] = 1;
  for (PetscInt k = 0; k < judge->functionals; k++)
    judge->deviations[k] = (PetscReal)sqrtl(ProblemVariance(problem, k < d ? unit + d - k : problem->F + (k - d) * d));
  PetscCall(PetscFree(unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode JudgeDestroy(Judge *judge)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(judge->deviations, judge->sums, judge->offset));
  PetscCall(VecScatterDestroy(&judge->gather));
  PetscCall(VecDestroy(&judge->whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A standard error comes from the batches, but is no less than that of independent draws. */
static PetscReal WorstError(const Judge *judge, PetscBool *is_resolved)
{
  PetscReal worst = 0;

  *is_resolved = (PetscBool)(judge->recorded == DRAWS);
  for (PetscInt k = 0; k < judge->statistics; k++) {
    PetscReal mean = 0, squares = 0;
    for (int b = 0; b < BATCHES; b++) mean += judge->sums[b * judge->statistics + k] / DRAWS;
    for (int b = 0; b < BATCHES; b++)
      squares += pow(judge->sums[b * judge->statistics + k] * BATCHES / DRAWS - mean, 2);
    const PetscReal error = fmax(sqrt(squares / (BATCHES - 1) / BATCHES), 1 / sqrt(DRAWS));
    if (!(error <= RESOLUTION)) *is_resolved = PETSC_FALSE;
    worst = isfinite(mean) ? fmax(worst, fabs(mean) / error) : INFINITY;
  }
  return worst;
}

static PetscErrorCode Sample(MPI_Comm comm, Judge *judge, Application *application, SarpString *doubts)
{
  const SarpResults *results;
  PetscBool          reports;

  PetscFunctionBegin;
  PetscCall(ApplicationCreate(comm, judge->problem, application));
  PetscCall(SarpSetDrawCallback(application->sarp, Record, judge));
  PetscCall(SarpSample(application->sarp));
  PetscCall(SarpRequireResults(application->sarp, &results));
  PetscCall(SarpAppendDoubts(application->sarp, results, doubts));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-report", &reports));
  if (reports) PetscCall(SarpReport(application->sarp, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The others show a fault of the library, or of PETSc, and tell the user nothing. */
static int IsRefusal(PetscErrorCode code)
{
  return code == SARP_ERR_PRECISION || code == SARP_ERR_NOISE || code == PETSC_ERR_NOT_CONVERGED ||
         code == PETSC_ERR_SUP || code == PETSC_ERR_USER_INPUT || code == PETSC_ERR_ARG_OUTOFRANGE;
}

static PetscErrorCode RunCase(MPI_Comm comm, PetscInt number)
{
  Problem         problem;
  Judge           judge;
  Application     application;
  SarpCaughtError caught;
  SarpString      doubts = {0};

  PetscBool is_resolved;
  char      ingredients[256];

  PetscFunctionBegin;
  const clock_t start = clock();
  PetscCall(ProblemCreate(number, &problem));
  PetscCall(JudgeCreate(&problem, &judge));
  PetscCall(SarpCatchBegin(&caught));
  const PetscErrorCode code = Sample(comm, &judge, &application, &doubts);
  PetscCall(SarpCatchEnd(&caught));

  const PetscReal worst   = WorstError(&judge, &is_resolved);
  const char     *outcome = code                                  ? (IsRefusal(code) ? "refused" : "wrong")
                            : worst <= MOST_ERRORS && is_resolved ? "right"
                            : doubts.length                       ? "flagged"
                                                                  : "wrong";
  const char     *remark  = code ? caught.message : doubts.length ? doubts.data : "";
  DescribeRecipe(&problem.recipe, ingredients, sizeof ingredients);
  PetscCall(PetscPrintf(comm, "%" PetscInt_FMT " %s %.3g %.2f %s | %.*s\n", number, outcome, worst,
                        (double)(clock() - start) / CLOCKS_PER_SEC, ingredients, (int)strcspn(remark, "\n"), remark));
  PetscCall(PetscFree(doubts.data));
  PetscCall(ApplicationDestroy(&application));
  PetscCall(JudgeDestroy(&judge));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt first = 0, count = 1;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-first", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-count", &count, NULL));
  for (PetscInt number = first; number < first + count; number++) PetscCall(RunCase(PETSC_COMM_WORLD, number));
  return PetscFinalize();
}
