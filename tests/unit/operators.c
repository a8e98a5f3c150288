/* Operators that mislead: in mixed units, behind wrappers, or with solvers that do not solve. */
#include "../support/model.h"
#include "pc/pc.h"
#include "target/target.h"

/* S T S, where T is tridiagonal with 1 and -1/3, and S is 1 but for the first unknown. Two neighbours may be cut off
   from the rest, with an entry of their own between them. */
typedef struct {
  PetscInt  order, pair;
  PetscReal first_scale, coupling;
} Chain;

static PetscReal ChainEntry(Chain chain, PetscInt i, PetscInt j)
{
  const PetscInt  upper = PetscMin(i, j);
  const PetscReal scale = (i ? 1 : chain.first_scale) * (j ? 1 : chain.first_scale);

  if (i == j) return scale;
  if (chain.pair && upper == chain.pair) return chain.coupling;
  return chain.pair && PetscAbsInt(upper - chain.pair) == 1 ? 0 : -scale / 3;
}

static PetscErrorCode CreateChain(MPI_Comm comm, Chain chain, Mat *A)
{
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, chain.order, chain.order, 3, NULL, 2, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = PetscMax(i - 1, 0); j < PetscMin(i + 2, chain.order); j++)
      PetscCall(MatSetValue(*A, i, j, ChainEntry(chain, i, j), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetEntry(Mat A, PetscInt i, PetscInt j, PetscReal value)
{
  PetscFunctionBegin;
  PetscCall(MatSetValue(A, i, j, value, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSampler(SarpTarget target, const char options[], Sarp *sarp)
{
  PetscFunctionBegin;
  PetscCall(SetOptions(options));
  PetscCall(SarpCreate(PetscObjectComm((PetscObject)target), sarp));
  PetscCall(SarpSetTarget(*sarp, target));
  PetscCall(SarpSetSeed(*sarp, 1));
  PetscCall(SarpSetFromOptions(*sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Holds the entries' average, and their mean square about the mean, to their expected values. Destroys the sampler. */
static PetscErrorCode CheckSteps(Sarp *sarp, Vec x, PetscReal mean, PetscReal variance)
{
  Average   level = {.length = 800}, spread = level;
  PetscReal sum, square;
  PetscInt  order;

  PetscFunctionBegin;
  PetscCall(VecGetSize(x, &order));
  PetscCall(SarpWarmUp(*sarp));
  for (PetscInt step = 0; step < level.length; step++) {
    PetscCall(SarpStep(*sarp, NULL));
    PetscCall(SarpGetState(*sarp, x));
    PetscCall(VecShift(x, -mean));
    PetscCall(VecSum(x, &sum));
    PetscCall(VecDot(x, x, &square));
    AverageAdd(&level, sum / order / sqrt(variance));
    AverageAdd(&spread, square / order / variance);
  }
  PetscCall(CheckAverage(&level, 0, 0.1, "mean"));
  PetscCall(CheckAverage(&spread, 1, 0.05, "variance"));
  PetscCall(SarpDestroy(sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For A with b = A times a constant, and this mean variance. */
static PetscErrorCode CheckReference(Mat A, PetscReal variance, const char options[])
{
  SarpTarget target;
  Sarp       sarp;
  Vec        x, b;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecSet(x, 10));
  PetscCall(MatMult(A, x, b));
  PetscCall(SarpTargetCreate(PetscObjectComm((PetscObject)A), &target));
  PetscCall(SarpTargetSetReference(target, A, b));
  PetscCall(CreateSampler(target, options, &sarp));
  PetscCall(CheckSteps(&sarp, x, 10, variance));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of T^-1, from T's eigenvalues. */
static PetscReal ChainVariance(PetscInt order)
{
  PetscReal sum = 0;

  for (PetscInt k = 1; k <= order; k++) sum += 1 / (1 - 2 * cos(PETSC_PI * k / (order + 1)) / 3);
  return sum / order;
}

/* ---- The spectrum ---- */

static PetscErrorCode ApplyDiagonal(SarpPC pc PETSC_UNUSED, Vec x, Vec y, void *root)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(y, root, x));
  PetscCall(VecPointwiseMult(y, root, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawDiagonal(SarpPC pc PETSC_UNUSED, SarpNoise noise, Vec w, void *root)
{
  PetscFunctionBegin;
  PetscCall(SarpNoiseFill(noise, w));
  PetscCall(VecPointwiseMult(w, root, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V is Jacobi's, as the built-in type or as a shell beside a shell for A. The pair has eigenvalues of 1 +- coupling. */
static PetscErrorCode CheckPairIsFound(MPI_Comm comm, Chain chain, PetscBool as_shells)
{
  SarpSpectrum spectrum;
  SarpPC       pc;
  Mat          A, shell;
  Vec          root;
  PetscReal    smallest, largest;

  PetscFunctionBegin;
  PetscCall(CreateChain(comm, chain, &A));
  PetscCall(HideEntries(A, &shell));
  PetscCall(MatCreateVecs(A, &root, NULL));
  PetscCall(MatGetDiagonal(A, root));
  PetscCall(VecSqrtAbs(root));
  PetscCall(VecReciprocal(root));
  PetscCall(SarpPCCreate(comm, &pc));
  PetscCall(SarpPCSetOperators(pc, as_shells ? shell : A, NULL));
  PetscCall(as_shells ? SarpPCSetShell(pc, ApplyDiagonal, root) : SarpPCSetType(pc, SARPPCJACOBI));
  if (as_shells) PetscCall(SarpPCSetDraw(pc, DrawDiagonal, root));
  PetscCall(SarpPCGetSpectrum(pc, &spectrum));
  PetscCall(SarpSpectrumGetEnds(spectrum, &smallest, &largest, NULL));
  CheckClose(smallest / (1 - fabs(chain.coupling)), 1, 0.1);
  CheckClose(largest, 1 + fabs(chain.coupling), 0.02);
  PetscCall(SarpSpectrumProbeLargest(spectrum, &largest));
  CheckClose(largest, 1 + fabs(chain.coupling), 0.02);
  PetscCall(SarpPCDestroy(&pc));
  PetscCall(VecDestroy(&root));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EndsInMixedUnits(MPI_Comm comm)
{
  PetscFunctionBegin;
  for (int shells = 0; shells < 2; shells++)
    PetscCall(CheckPairIsFound(comm, (Chain){60000, 59998, 1e-12, 0.9999}, (PetscBool)shells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pair is put where the start is nearest to missing its mode, which is the slowest or the fastest by the sign. */
static PetscErrorCode EndsThatTheStartNearlyMisses(MPI_Comm comm)
{
  const struct _n_SarpNoise noise = SarpProbeNoise(3);
  const PetscInt            order = 60000;
  PetscInt                  pair  = 2;
  PetscReal                *start;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(order, &start));
  SarpNoiseGenerate(&noise, 0, order, start);
  for (PetscInt i = 2; i < order - 2; i++)
    if (fabs(start[i] + start[i + 1]) < fabs(start[pair] + start[pair + 1])) pair = i;
  Check(fabs(start[pair] + start[pair + 1]) < 1e-4, "The start sees every pair");
  PetscCall(PetscFree(start));
  PetscCall(CheckPairIsFound(comm, (Chain){order, pair, 1, -0.9999}, PETSC_FALSE));
  PetscCall(CheckPairIsFound(comm, (Chain){order, pair, 1, 0.9999}, PETSC_FALSE));
  PetscCall(CheckPairIsFound(comm, (Chain){order, 159, 1, -0.9999}, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Beside one huge row, the others' changes are no rescaling, and their row sums are not zero. */
static PetscErrorCode AHugeRowHidesNothing(MPI_Comm comm)
{
  SarpSpectrum spectrum;
  SarpPC       pc;
  Mat          A;
  PetscReal    smallest;

  PetscFunctionBegin;
  PetscCall(CreateChain(comm, (Chain){40, 20, 1e16, 0.9}, &A));
  PetscCall(SarpPCCreate(comm, &pc));
  PetscCall(SarpPCSetOperators(pc, A, NULL));
  PetscCall(SarpPCSetType(pc, SARPPCJACOBI));
  PetscCall(SarpPCGetSpectrum(pc, &spectrum));
  for (int k = 1; k <= 4; k++) {
    PetscCall(SetEntry(A, 20, 21, 1 - pow(0.1, k)));
    PetscCall(SetEntry(A, 21, 20, 1 - pow(0.1, k)));
    PetscCall(SarpSpectrumGetEnds(spectrum, &smallest, NULL, NULL));
    CheckClose(smallest / pow(0.1, k), 1, 0.02);
  }
  PetscCall(MatDestroy(&A));

  /* Two unknowns are tied together by a spring, whose rows sum to zero. */
  PetscCall(CreateChain(comm, (Chain){40, 20, 1, -1}, &A));
  for (PetscInt k = 0; k < 4; k++)
    PetscCall(SetEntry(A, 20 + k / 2, 20 + k % 2, k == 0 || k == 3 ? 0x1p60 + 0x1p20 : -0x1p60));
  PetscCall(SarpPCSetOperators(pc, A, NULL));
  PetscCall(SarpSpectrumGetEnds(spectrum, &smallest, NULL, NULL));
  CheckClose(smallest / 0x1p-40, 1, 0.05);
  PetscCall(SarpPCDestroy(&pc));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AsymmetryInSmallUnits(MPI_Comm comm)
{
  Mat A, shell;
  Vec like;

  PetscFunctionBegin;
  PetscCall(CreateChain(comm, (Chain){40, 0, 1e24, 0}, &A));
  PetscCall(HideEntries(A, &shell));
  PetscCall(MatCreateVecs(A, &like, NULL));
  PetscCall(SarpCheckSymmetry(A, like, "matrix"));
  PetscCall(SarpCheckSymmetry(shell, like, "shell"));
  PetscCall(SetEntry(A, 30, 31, -0.3));
  CheckFails("not symmetric", SarpCheckSymmetry(A, like, "matrix"));
  CheckFails("not symmetric", SarpCheckSymmetry(shell, like, "shell"));
  PetscCall(VecDestroy(&like));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Solvers ---- */

static PetscErrorCode CreateSolver(Mat M, const char options[], KSP *ksp)
{
  PetscFunctionBegin;
  PetscCall(SetOptions(options));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)M), ksp));
  PetscCall(KSPSetOperators(*ksp, M, M));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver either is refused with this text, or gives the products of the inverse. */
static PetscErrorCode TryCovariance(Mat C, const char options[], const char refusal[])
{
  SarpTarget target;
  KSP        ksp;

  PetscFunctionBegin;
  PetscCall(CreateSolver(C, options, &ksp));
  PetscCall(SarpTargetCreate(PetscObjectComm((PetscObject)C), &target));
  PetscCall(SarpTargetSetReferenceCovariance(target, ksp, NULL));
  if (refusal) CheckFails(refusal, SarpTargetSetUp(target));
  else PetscCall(SarpTargetSetUp(target));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ACovariancesSolverMustSolve(MPI_Comm comm)
{
  const char *advice = "-ksp_type cg -ksp_norm_type natural -pc_type jacobi";
  Mat         C, shell;

  PetscFunctionBegin;
  for (int mixed = 0; mixed < 2; mixed++) {
    PetscCall(CreateChain(comm, (Chain){100, 0, mixed ? 1e12 : 1, 0}, &C));
    PetscCall(HideEntries(C, &shell));
    PetscCall(TryCovariance(C, "-ksp_type preonly -pc_type jacobi", advice));
    PetscCall(TryCovariance(shell, "-ksp_type preonly -pc_type none", advice));
    PetscCall(TryCovariance(C, "-ksp_type cg -pc_type jacobi -ksp_convergence_test skip -ksp_max_it 5", advice));
    PetscCall(TryCovariance(C, "-ksp_type cg -pc_type none", mixed ? advice : NULL));
    PetscCall(TryCovariance(C, advice, NULL));
    PetscCall(TryCovariance(C, "-ksp_type preonly -pc_type redundant", NULL));
    PetscCall(MatDestroy(&shell));
    PetscCall(MatDestroy(&C));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Draws by a series are right for any linear V. The user's own are for the inverse that the KSP was to apply. */
static PetscErrorCode ASolverForVMustMatchItsDraws(MPI_Comm comm)
{
  SarpTarget target;
  Sarp       sarp;
  SarpPC     pc;
  KSP        ksp;
  PC         blocks;
  Mat        A;
  Vec        x;

  PetscFunctionBegin;
  PetscCall(CreateChain(comm, (Chain){50, 0, 1, 0}, &A));
  PetscCall(MatCreateVecs(A, &x, NULL));
  PetscCall(CreateSolver(A, "-ksp_type preonly -pc_type sor", &ksp));
  PetscCall(SarpTargetCreate(comm, &target));
  PetscCall(SarpTargetSetReference(target, A, NULL));
  PetscCall(CreateSampler(target, "", &sarp));
  PetscCall(SarpGetPC(sarp, &pc));
  PetscCall(SarpPCSetKSP(pc, ksp));
  PetscCall(SarpPCSetDraw(pc, DrawDiagonal, x));
  CheckFails("reports success", SarpSetUp(sarp));
  PetscCall(SarpPCSetDraw(pc, NULL, NULL));
  PetscCall(CheckSteps(&sarp, x, 0, ChainVariance(50)));

  /* One block on all the ranks has no half solve. */
  PetscCall(KSPDestroy(&ksp));
  PetscCall(CreateSolver(A, "-pc_type bjacobi -pc_bjacobi_blocks 1 -sub_ksp_type preonly -sub_pc_type jacobi", &ksp));
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPGetPC(ksp, &blocks));
  PetscCall(CreateSampler(target, "", &sarp));
  PetscCall(SarpGetPC(sarp, &pc));
  PetscCall(SarpPCSetPC(pc, blocks));
  PetscCall(CheckSteps(&sarp, x, 0, ChainVariance(50)));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AStaleNullSpace(MPI_Comm comm)
{
  const char  *options[] = {"", "-sarp_type pcn", "-sarp_type pcn -sarp_pc_factor_max_rows 0",
                            "-sarp_pc_type multilevel"};
  MatNullSpace constants;
  Mat          A;

  PetscFunctionBegin;
  PetscCall(CreateChain(comm, (Chain){50, 0, 1, 0}, &A));
  PetscCall(MatNullSpaceCreate(comm, PETSC_TRUE, 0, NULL, &constants));
  PetscCall(MatSetNullSpace(A, constants));
  PetscCall(MatNullSpaceDestroy(&constants));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(options); i++)
    PetscCall(CheckReference(A, ChainVariance(50), options[i]));
  PetscCall(TryCovariance(A, "-ksp_type cg", "null space"));
  PetscCall(MatSetNullSpace(A, NULL));
  PetscCall(TryCovariance(A, "-ksp_type cg", NULL));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Types of matrix and vector ---- */

static PetscErrorCode Double(Mat A PETSC_UNUSED, Vec x, Vec y)
{
  return VecAXPBY(y, 2, 0, x);
}

static PetscErrorCode AReplacedProduct(MPI_Comm comm)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(CreateChain(comm, (Chain){200, 0, 1, 0}, &A));
  PetscCall(MatSetOperation(A, MATOP_MULT, SarpShellOperation(Double)));
  PetscCall(CheckReference(A, 0.5, ""));
  PetscCall(CheckReference(A, 0.5, "-sarp_type pcn"));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WrappersOfAShell(MPI_Comm comm)
{
  Mat F, wrappers[4];

  PetscFunctionBegin;
  PetscCall(MatCreateShell(comm, PETSC_DECIDE, PETSC_DECIDE, 50, 50, NULL, &F));
  PetscCall(MatShellSetOperation(F, MATOP_MULT, SarpShellOperation(Double)));
  PetscCall(MatShellSetOperation(F, MATOP_MULT_TRANSPOSE, SarpShellOperation(Double)));
  PetscCall(MatCreateNormal(F, &wrappers[0]));
  PetscCall(MatCreateComposite(comm, 2, (Mat[]){F, F}, &wrappers[1]));
  PetscCall(MatCreateTranspose(wrappers[0], &wrappers[2]));
  PetscCall(MatCreateNest(comm, 2, NULL, 2, NULL, (Mat[]){wrappers[0], NULL, NULL, wrappers[1]}, &wrappers[3]));
  for (int i = 0; i < 4; i++) PetscCall(CheckReference(wrappers[i], 0.25, ""));
  for (int i = 0; i < 4; i++) PetscCall(MatDestroy(&wrappers[i]));
  PetscCall(MatDestroy(&F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SlicedEllpack(MPI_Comm comm)
{
  Mat A, sliced;

  PetscFunctionBegin;
  PetscCall(CreateChain(comm, (Chain){20, 0, 1, 0}, &A));
  PetscCall(MatConvert(A, MATSELL, MAT_INITIAL_MATRIX, &sliced));
  PetscCall(CheckReference(sliced, ChainVariance(20), ""));
  PetscCall(CheckReference(sliced, ChainVariance(20), "-sarp_type pcn"));
  PetscCall(MatDestroy(&sliced));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NestedVectors(MPI_Comm comm)
{
  const char *options[] = {"", "-sarp_type pcn", "-sarp_type hmc"};
  SarpTarget  target;
  Sarp        sarp;
  Mat         block, A;
  Vec         mean, part, found, variance;
  PetscReal   sum;

  PetscFunctionBegin;
  PetscCall(CreateChain(comm, (Chain){25, 0, 1, 0}, &block));
  PetscCall(MatCreateNest(comm, 2, NULL, 2, NULL, (Mat[]){block, NULL, NULL, block}, &A));
  PetscCall(MatNestSetVecType(A, VECNEST));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(options); i++)
    PetscCall(CheckReference(A, ChainVariance(25), options[i]));

  /* The mean is changed through a part, and the results go into nested vectors. */
  PetscCall(MatCreateVecs(A, &mean, &found));
  PetscCall(VecDuplicate(found, &variance));
  PetscCall(VecSet(mean, 0));
  PetscCall(SarpTargetCreate(comm, &target));
  PetscCall(SarpTargetSetReferenceMean(target, A, mean));
  PetscCall(CreateSampler(target, "-sarp_type pcn -sarp_draws 1000", &sarp));
  PetscCall(SarpSetState(sarp, mean));
  PetscCall(SarpStep(sarp, NULL));
  PetscCall(VecNestGetSubVec(mean, 1, &part));
  PetscCall(VecSet(part, 6));
  PetscCall(SarpSample(sarp));
  PetscCall(SarpGetMoments(sarp, found, variance));
  PetscCall(VecSum(found, &sum));
  CheckClose(sum / 50, 3, 4.5 * sqrt(3.0 / 50 / 1000));
  PetscCall(VecSum(variance, &sum));
  CheckClose(sum / 50 / ChainVariance(25), 1, 4.5 * sqrt(3.0 / 50 / 1000));
  PetscCall(SarpGetMeanError(sarp, found));
  PetscCall(VecSum(found, &sum));
  CheckClose(sum / 50 / sqrt(ChainVariance(25) / 1000), 1, 0.2);
  PetscCall(SarpDestroy(&sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(VecDestroy(&mean));
  PetscCall(VecDestroy(&found));
  PetscCall(VecDestroy(&variance));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
      {"ends_in_mixed_units", EndsInMixedUnits, "12"},
      {"ends_that_the_start_nearly_misses", EndsThatTheStartNearlyMisses, "12"},
      {"a_huge_row_hides_nothing", AHugeRowHidesNothing, "12"},
      {"asymmetry_in_small_units", AsymmetryInSmallUnits, "12"},
      {"a_covariances_solver_must_solve", ACovariancesSolverMustSolve, "12"},
      {"a_solver_for_v_must_match_its_draws", ASolverForVMustMatchItsDraws, "12"},
      {"a_stale_null_space", AStaleNullSpace, "12"},
      {"a_replaced_product", AReplacedProduct, "12"},
      {"wrappers_of_a_shell", WrappersOfAShell, "12"},
      {"sliced_ellpack", SlicedEllpack, "12"},
      {"nested_vectors", NestedVectors, "12"},
  };

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
