/* Two models of posteriordb through the library, for hierarchical.py: eight schools, or with -process the counts of a
   Gaussian process. -data is FILE:A,B. */
#include <sarp/private/compat.h>
#include <sarp.h>

enum { MOST_ROWS = 16 };

typedef struct {
  PetscInt  count, indices[MOST_ROWS + 1];
  PetscReal places[MOST_ROWS], root[MOST_ROWS][MOST_ROWS]; /* of the Gaussian process, and its covariance's factor */
  Vec      *columns, work;
} Problem;

static Problem problem;

static PetscErrorCode Assemble(PetscInt rows, PetscInt columns, PetscReal (*entry)(PetscInt, PetscInt), Mat *matrix)
{
  PetscFunctionBegin;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, rows, columns, columns, NULL, matrix));
  for (PetscInt i = 0; i < rows; i++)
    for (PetscInt j = 0; j < columns; j++)
      if (entry(i, j) != 0) PetscCall(MatSetValue(*matrix, i, j, entry(i, j), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Identity(PetscInt i, PetscInt j)
{
  return i == j;
}

static PetscErrorCode TraceEntries(SarpTarget target, const char field[], SarpQuantityFn *quantity)
{
  char name[32];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < problem.count; i++) {
    PetscCall(PetscSNPrintf(name, sizeof name, "%s_%" PetscInt_FMT, field, i + 1));
    PetscCall(SarpTargetAddQuantity(target, name, quantity, &problem.indices[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Entry(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *value, void *index)
{
  return VecGetValues(x, 1, index, value);
}

/* ---- Eight schools, centred, so with its funnel: x is (theta, mu) ---- */

/* The sum of (theta_i - mu)^2, and mu^2. */
static PetscReal Scatter(PetscInt i, PetscInt j)
{
  if (i == problem.count || j == problem.count) return i == j ? (PetscReal)problem.count : -1;
  return i == j;
}

static PetscReal Level(PetscInt i, PetscInt j)
{
  return i == problem.count && j == i;
}

static PetscErrorCode WeighSchools(SarpTarget target, PetscReal weights[], PetscReal *log_determinant,
                                   void *context PETSC_UNUSED)
{
  PetscReal tau;

  PetscFunctionBegin;
  PetscCall(SarpTargetGetHyperparameter(target, "tau", &tau));
  weights[0]       = 1 / PetscSqr(tau);
  weights[1]       = 1.0 / 25;
  *log_determinant = problem.count * log(weights[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildSchools(SarpTarget target, SarpLikelihood likelihood)
{
  const PetscInt n = problem.count;
  Mat            terms[2], F;

  PetscFunctionBegin;
  PetscCall(Assemble(n + 1, n + 1, Scatter, &terms[0]));
  PetscCall(Assemble(n + 1, n + 1, Level, &terms[1]));
  PetscCall(Assemble(n, n + 1, Identity, &F));
  PetscCall(SarpTargetAddHyperparameter(target, "tau", 1));
  PetscCall(SarpTargetSetHyperprior(target, "tau", "half_cauchy,5"));
  PetscCall(SarpTargetSetPrecisionTerms(target, 2, terms, NULL, WeighSchools, NULL));
  PetscCall(SarpLikelihoodSetData(likelihood, problem.columns[0]));
  PetscCall(SarpLikelihoodSetNoiseVec(likelihood, problem.columns[1]));
  PetscCall(SarpLikelihoodSetLinearMap(likelihood, F));
  PetscCall(TraceEntries(target, "theta", Entry));
  PetscCall(SarpTargetAddQuantity(target, "mu", Entry, &problem.indices[n]));
  for (int j = 0; j < 2; j++) PetscCall(MatDestroy(&terms[j]));
  PetscCall(MatDestroy(&F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Counts of a Gaussian process f = Lx, where x is white and LL' is the covariance ---- */

static PetscErrorCode FactorCovariance(SarpTarget target)
{
  PetscReal alpha, rho;

  PetscFunctionBegin;
  PetscCall(SarpTargetGetHyperparameter(target, "alpha", &alpha));
  PetscCall(SarpTargetGetHyperparameter(target, "rho", &rho));
  for (PetscInt i = 0; i < problem.count; i++)
    for (PetscInt j = 0; j <= i; j++) {
      PetscReal entry =
          PetscSqr(alpha) * exp(-PetscSqr((problem.places[i] - problem.places[j]) / rho) / 2) + 1e-10 * (i == j);

      for (PetscInt k = 0; k < j; k++) entry -= problem.root[i][k] * problem.root[j][k];
      problem.root[i][j] = j < i ? entry / problem.root[j][j] : sqrt(entry);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyRoot(PetscBool transposed, Vec in, Vec out)
{
  const PetscScalar *from;
  PetscScalar       *to;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(out));
  PetscCall(VecGetArrayRead(in, &from));
  PetscCall(VecGetArray(out, &to));
  for (PetscInt i = 0; i < problem.count; i++)
    for (PetscInt j = 0; j <= i; j++) to[transposed ? j : i] += problem.root[i][j] * from[transposed ? i : j];
  PetscCall(VecRestoreArray(out, &to));
  PetscCall(VecRestoreArrayRead(in, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Map(SarpTarget target, Vec x, Vec f, void *context PETSC_UNUSED)
{
  PetscFunctionBegin;
  PetscCall(FactorCovariance(target));
  PetscCall(MultiplyRoot(PETSC_FALSE, x, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(SarpTarget target PETSC_UNUSED, Vec x PETSC_UNUSED, Vec in, Vec out,
                               void *context PETSC_UNUSED)
{
  return MultiplyRoot(PETSC_FALSE, in, out);
}

static PetscErrorCode Adjoint(SarpTarget target PETSC_UNUSED, Vec x PETSC_UNUSED, Vec in, Vec out,
                              void *context PETSC_UNUSED)
{
  return MultiplyRoot(PETSC_TRUE, in, out);
}

static PetscErrorCode ProcessEntry(SarpTarget target, Vec x, PetscReal *value, void *index)
{
  PetscFunctionBegin;
  PetscCall(Map(target, x, problem.work, NULL));
  PetscCall(Entry(target, problem.work, value, index));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildProcess(SarpTarget target, SarpLikelihood likelihood)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(VecGetValues(problem.columns[0], problem.count, problem.indices, problem.places));
  PetscCall(Assemble(problem.count, problem.count, Identity, &A));
  PetscCall(SarpTargetSetReference(target, A, NULL));
  PetscCall(MatDestroy(&A));
  PetscCall(SarpTargetAddHyperparameter(target, "rho", 6));
  PetscCall(SarpTargetAddHyperparameter(target, "alpha", 1));
  PetscCall(SarpTargetSetHyperprior(target, "rho", "gamma,25,4"));
  PetscCall(SarpTargetSetHyperprior(target, "alpha", "half_normal,2"));
  PetscCall(SarpLikelihoodSetType(likelihood, SARPLIKELIHOODPOISSON));
  PetscCall(SarpLikelihoodSetData(likelihood, problem.columns[1]));
  PetscCall(SarpLikelihoodSetMap(likelihood, Map, Jacobian, Adjoint, NULL));
  PetscCall(TraceEntries(target, "f", ProcessEntry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char           source[PETSC_MAX_PATH_LEN] = "";
  PetscBool      is_process                 = PETSC_FALSE;
  PetscInt       columns;
  SarpLikelihood likelihood;
  SarpTarget     target;
  Sarp           sarp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-data", source, sizeof source, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-process", &is_process, NULL));
  PetscCall(SarpReadColumns(PETSC_COMM_SELF, source, &columns, &problem.columns));
  PetscCall(VecGetSize(problem.columns[0], &problem.count));
  PetscCheck(columns == 2 && problem.count <= MOST_ROWS, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "-data needs two columns of at most %d rows", MOST_ROWS);
  for (PetscInt i = 0; i <= problem.count; i++) problem.indices[i] = i;
  PetscCall(VecDuplicate(problem.columns[0], &problem.work));
  PetscCall(SarpTargetCreate(PETSC_COMM_SELF, &target));
  PetscCall(SarpLikelihoodCreate(PETSC_COMM_SELF, &likelihood));
  PetscCall(is_process ? BuildProcess(target, likelihood) : BuildSchools(target, likelihood));
  PetscCall(SarpTargetSetLikelihood(target, likelihood));
  PetscCall(SarpCreate(PETSC_COMM_SELF, &sarp));
  PetscCall(SarpSetTarget(sarp, target));
  PetscCall(SarpSetFromOptions(sarp));
  PetscCall(SarpSample(sarp));
  PetscCall(SarpReport(sarp, NULL));
  PetscCall(SarpDestroy(&sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(SarpLikelihoodDestroy(&likelihood));
  PetscCall(VecDestroy(&problem.work));
  PetscCall(VecDestroyVecs(columns, &problem.columns));
  PetscCall(PetscFinalize());
  return 0;
}
