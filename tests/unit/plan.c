/* The planner's estimates, the parts that it splits off, and the work that its choices take. */
#include "../support/draws.h"
#include "../support/model.h"
#include "pc/interface/interface.h"

static PetscErrorCode Assemble(Mat A)
{
  PetscFunctionBegin;
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Laplacian + shift of a grid with n points along each axis. With an intercept, a last unknown is added to every
   node in an observation of that precision. */
static PetscErrorCode CreateField(MPI_Comm comm, PetscInt n, int axes, PetscReal shift, PetscReal intercept, Mat *A)
{
  const PetscInt nodes = (PetscInt)pow(n, axes), order = nodes + (intercept > 0);
  PetscInt       first, end;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, order, order, 8, NULL, 8, NULL, A));
  PetscCall(MatSetOption(*A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = first; i < PetscMin(end, nodes); i++) {
    PetscCall(MatSetValue(*A, i, i, shift, ADD_VALUES));
    for (PetscInt stride = 1; stride < nodes; stride *= n) {
      const PetscInt pair[] = {i, i + stride};
      if (i / stride % n < n - 1)
        PetscCall(MatSetValues(*A, 2, pair, 2, pair, (PetscReal[]){1, -1, -1, 1}, ADD_VALUES));
    }
    const PetscInt  pair[]   = {i, nodes};
    const PetscReal values[] = {intercept, intercept, intercept, intercept};
    if (intercept > 0) PetscCall(MatSetValues(*A, 2, pair, 2, pair, values, ADD_VALUES));
  }
  PetscCall(Assemble(*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePC(Mat A, Mat P, const char options[], SarpPC *pc)
{
  PetscFunctionBegin;
  PetscCall(SetOptions(options));
  PetscCall(SarpPCCreate(PetscObjectComm((PetscObject)A), pc));
  PetscCall(SarpPCSetOperators(*pc, A, P));
  PetscCall(SarpPCSetFromOptions(*pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCondition(SarpPC pc, PetscReal most, const char what[])
{
  PetscReal condition;

  PetscFunctionBegin;
  PetscCall(SarpSpectrumGetCondition(pc->interface->spectrum, 2 * most, &condition));
  Check(condition < most, "%s leaves a condition number of %g", what, condition);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The count must be that of PETSc's factor, and the guess near it. */
static PetscErrorCode FillIsForetold(MPI_Comm comm)
{
  const PetscInt points[] = {3000, 60, 14};

  PetscFunctionBegin;
  for (int axes = 1; axes <= 3; axes++) {
    SarpFactor factor = {0};
    SarpFill   guess, count;
    SarpPCWork work;
    IS         ordering;
    Mat        A;
    PetscCall(CreateField(comm, points[axes - 1], axes, 0.1, 0, &A));
    PetscCall(SarpFillGuess(A, &guess));
    PetscCall(SarpFillCount(A, NULL, &ordering, &count));
    CheckClose(log(guess.entries / count.entries), 0, log(3));
    PetscCall(SarpFactorEstimate(A, NULL, &factor.ordering, &work));
    PetscCall(SarpFactorSetUp(&factor, A, NULL, PETSC_FALSE));
    CheckClose(work.apply, factor.cost.apply, 0);
    PetscCall(SarpFactorReset(&factor));
    PetscCall(ISDestroy(&ordering));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A random graph has no small separator: this one's factor would have 10^8 entries. */
static PetscErrorCode HopelessFactorIsNotGathered(MPI_Comm comm)
{
  const PetscInt order = 60001, multipliers[] = {7, 1013, 20011};
  PetscInt       first, end;
  SarpPCWork     work;
  IS             ordering = NULL;
  Mat            A;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, order, order, 7, NULL, 7, NULL, &A));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    for (int k = 0; k < 3; k++) {
      const PetscInt pair[] = {i, (i * multipliers[k] + k + 1) % order};
      PetscCall(MatSetValues(A, 2, pair, 2, pair, (PetscReal[]){2, -1, -1, 2}, ADD_VALUES));
    }
  }
  PetscCall(Assemble(A));
  PetscCall(SarpFactorEstimate(A, NULL, &ordering, &work));
  Check(isinf(work.setup) && !ordering, "The matrix was ordered");
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A total, and a rough second column. */
static PetscErrorCode AddLowRankTerm(Mat P, PetscInt nodes, PetscReal weight, Mat *A)
{
  PetscInt n, first, end;
  Mat      U;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(P, &n, NULL));
  PetscCall(MatGetOwnershipRange(P, &first, &end));
  PetscCall(MatCreateDense(PetscObjectComm((PetscObject)P), n, PETSC_DECIDE, PETSC_DETERMINE, 2, NULL, &U));
  for (PetscInt i = first; i < PetscMin(end, nodes); i++)
    PetscCall(MatSetValues(U, 1, &i, 2, (PetscInt[]){0, 1}, (PetscReal[]){weight, 0.2 * sin(i * i)}, INSERT_VALUES));
  PetscCall(Assemble(U));
  PetscCall(MatCreateLRC(P, U, NULL, NULL, A));
  PetscCall(SarpMatSetLowRankTerm(P, U));
  PetscCall(MatDestroy(&U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An intrinsic field with a flat intercept, which only its total makes proper; and one that lacks the intercept too, so
   that its sparse part is singular. */
static PetscErrorCode SplitPartsAreExact(MPI_Comm comm)
{
  const struct {
    const char *options;
    PetscReal   intercept, total, condition;
  } cases[] = {{"-sarp_pc_type inverse", 0.5, 20, 1.01},    {"-sarp_pc_type inverse", 0, 20, 1.01},
               {"-sarp_pc_type inverse", 0.5, 0.002, 1.01}, /* a vague total correlates the border strongly */
               {"-sarp_pc_type jacobi", 0.5, 20, 25},       {"-sarp_pc_type icc", 0.5, 20, 8},
               {"-sarp_pc_type multilevel", 0.5, 20, 1.01}};
  SarpPC pc;
  Mat    A, P;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    PetscCall(CreateField(comm, 9, 2, 0, cases[i].intercept, &P));
    PetscCall(AddLowRankTerm(P, 81, cases[i].total, &A));
    PetscCall(CreatePC(A, P, cases[i].options, &pc));
    PetscCall(CheckDraws(pc, 2000, cases[i].options));
    PetscCall(CheckCondition(pc, cases[i].condition, cases[i].options));
    if (pc->is_inverse) PetscCall(CheckIsInverse(pc));
    PetscCall(SarpPCDestroy(&pc));
    PetscCall(MatDestroy(&A));
    PetscCall(MatDestroy(&P));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SingularBorderIsRefused(MPI_Comm comm)
{
  SarpPC pc;
  Mat    A;

  PetscFunctionBegin;
  PetscCall(CreateField(comm, 12, 2, 0, 0.7, &A));
  PetscCall(CreatePC(A, NULL, "", &pc));
  CheckFails("not positive definite", SarpPCSetUp(pc));
  PetscCall(SarpPCDestroy(&pc));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckChoice(Mat A, const char options[], const char expected[], PetscInt64 most_products)
{
  PetscInt64 applications, draws, products;
  SarpPC     pc;

  PetscFunctionBegin;
  PetscCall(CreatePC(A, NULL, options, &pc));
  PetscCall(SarpPCSetUp(pc));
  PetscCall(SarpPCGetCounts(pc, &applications, &draws, &products));
  Check(!strcmp(pc->hdr.type_name, expected), "Chose %s, not %s", pc->hdr.type_name, expected);
  Check(products <= most_products, "Choosing %s took %" PetscInt64_FMT " products", expected, products);
  PetscCall(SarpPCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The order alone says nothing: a long chain is factored, and a far smaller solid is not. */
static PetscErrorCode FillDecides(MPI_Comm comm)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(CreateField(comm, 40000, 1, 1e-6, 0, &A));
  PetscCall(CheckChoice(A, "", SARPPCINVERSE, 0));
  PetscCall(CheckChoice(A, "-sarp_pc_factor_max_rows 39999", SARPPCMULTILEVEL, 1000));
  PetscCall(MatDestroy(&A));
  PetscCall(CreateField(comm, 17, 3, 1, 0, &A));
  PetscCall(CheckChoice(A, "", SARPPCJACOBI, 1000));
  PetscCall(MatDestroy(&A));
  /* Here steps by the stencil were measured to be twice as fast as solves with a factor that has left the cache. */
  PetscCall(CreateField(comm, 256, 2, 0.1, 0, &A));
  PetscCall(CheckChoice(A, "", SARPPCJACOBI, 1000));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The field's nest has a second, uncoupled block. */
static PetscErrorCode NestsHaveEntries(MPI_Comm comm)
{
  const char *const options[] = {"-sarp_pc_type multilevel", "-sarp_pc_type icc", ""};
  const PetscReal   most[]    = {6, 300, 1.01};
  Mat               blocks[4] = {0}, A;
  SarpPC            pc;

  PetscFunctionBegin;
  PetscCall(CreateField(comm, 16, 2, 0.01, 0, &blocks[0]));
  PetscCall(CreateField(comm, 30, 1, 0.1, 0, &blocks[3]));
  PetscCall(MatCreateNest(comm, 2, NULL, 2, NULL, blocks, &A));
  for (int i = 0; i < 3; i++) {
    PetscCall(CreatePC(A, NULL, options[i], &pc));
    PetscCall(CheckCondition(pc, most[i], options[i]));
    if (i == 2) PetscCall(CheckIsInverse(pc));
    PetscCall(SarpPCDestroy(&pc));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&blocks[0]));
  PetscCall(MatDestroy(&blocks[3]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A squared exponential with a condition number of 10^7, whose square root no series reaches. */
static PetscErrorCode SampleCovariance(MPI_Comm comm, MatType type, const char options[])
{
  enum { ORDER = 100, DRAWS = 50 };
  PetscInt   first, end;
  SarpTarget target;
  Sarp       sarp;
  SarpWork   setup, sampling;
  SarpPC     pc;
  KSP        ksp;
  Mat        C;

  PetscFunctionBegin;
  PetscCall(SetOptions(options));
  PetscCall(MatCreateDense(comm, PETSC_DECIDE, PETSC_DECIDE, ORDER, ORDER, NULL, &C));
  PetscCall(MatGetOwnershipRange(C, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = 0; j < ORDER; j++)
      PetscCall(MatSetValue(C, i, j, exp(-PetscSqr(i - j) / 200.0) + 1e-6 * (i == j), INSERT_VALUES));
  PetscCall(Assemble(C));
  PetscCall(MatConvert(C, type, MAT_INPLACE_MATRIX, &C));
  PetscCall(KSPCreate(comm, &ksp));
  PetscCall(KSPSetOperators(ksp, C, C));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(SarpTargetCreate(comm, &target));
  PetscCall(SarpTargetSetReferenceCovariance(target, ksp, NULL));
  PetscCall(SarpCreate(comm, &sarp));
  PetscCall(SarpSetTarget(sarp, target));
  PetscCall(SarpSetDraws(sarp, DRAWS));
  PetscCall(SarpSample(sarp));
  PetscCall(SarpGetWork(sarp, SARP_PHASE_SETUP, &setup));
  PetscCall(SarpGetWork(sarp, SARP_PHASE_SAMPLING, &sampling));
  Check(setup.products < 30 && sampling.products < 2 * DRAWS, "%" PetscInt64_FMT " and %" PetscInt64_FMT " products",
        setup.products, sampling.products);
  PetscCall(SarpTargetGetPC(target, &pc));
  Check(!SarpPCDrawsBySeries(pc), "Draws come from a series");
  PetscCall(CheckDraws(pc, 1000, options));
  PetscCall(SarpDestroy(&sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CovarianceIsFactored(MPI_Comm comm)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(SampleCovariance(comm, MATAIJ, "-ksp_type preonly -pc_type redundant"));
  if (size > 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SampleCovariance(comm, MATDENSE, "-ksp_type preonly -pc_type cholesky"));
  PetscCall(SampleCovariance(comm, MATAIJ, "-ksp_type preonly -pc_type cholesky -pc_factor_mat_ordering_type rcm"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"fill_is_foretold", FillIsForetold, "12"},
                        {"hopeless_factor_is_not_gathered", HopelessFactorIsNotGathered, "=12"},
                        {"split_parts_are_exact", SplitPartsAreExact, "123"},
                        {"singular_border_is_refused", SingularBorderIsRefused, "12"},
                        {"fill_decides", FillDecides, "12"},
                        {"nests_have_entries", NestsHaveEntries, "12"},
                        {"covariance_is_factored", CovarianceIsFactored, "12"}};

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
