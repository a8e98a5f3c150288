/* Chains that advance side by side get the bits that they get alone, and sample the right distribution. */
#include "../support/model.h"
#include "fused/bundle.h"

enum { MOST_CHAINS = 9, DRAWS = 6 };

typedef enum { ZERO, MEAN, LINEAR } Centre;

typedef struct {
  Mat      A;
  PetscInt blocks, columns; /* multiplied so far */
} Counter;

static PetscErrorCode MultiplyVector(Mat shell, Vec x, Vec y)
{
  Counter *counter;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &counter));
  counter->columns++;
  PetscCall(MatMult(counter->A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyBlock(Mat shell, Mat in, Mat out, void *data PETSC_UNUSED)
{
  Counter *counter;
  PetscInt count;
  Vec      x, y;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &counter));
  counter->blocks++;
  PetscCall(MatGetSize(in, NULL, &count));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(MatDenseGetColumnVecRead(in, j, &x));
    PetscCall(MatDenseGetColumnVecWrite(out, j, &y));
    PetscCall(MatMult(counter->A, x, y));
    PetscCall(MatDenseRestoreColumnVecWrite(out, j, &y));
    PetscCall(MatDenseRestoreColumnVecRead(in, j, &x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateBlockShell(Counter *counter, Mat *shell)
{
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(counter->A, &rows, NULL));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)counter->A), rows, rows, PETSC_DETERMINE, PETSC_DETERMINE,
                           counter, shell));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (void (*)(void))MultiplyVector));
  PetscCall(MatShellSetMatProductOperation(*shell, MATPRODUCT_AB, NULL, MultiplyBlock, NULL, MATDENSE, MATDENSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* b = A mean, for a mean that is a few standard deviations in each entry's own units. */
static PetscErrorCode CreateSampler(Mat A, Mat P, Centre centre, const char options[], Sarp *sarp)
{
  SarpTarget target;
  Vec        mean, b;

  PetscFunctionBegin;
  PetscCall(SetOptions(options));
  PetscCall(MatCreateVecs(P, &mean, &b));
  PetscCall(MatGetDiagonal(P, mean));
  PetscCall(VecPow(mean, -0.5));
  PetscCall(VecScale(mean, 3));
  PetscCall(MatMult(P, mean, b));
  PetscCall(SarpTargetCreate(PetscObjectComm((PetscObject)A), &target));
  if (centre == MEAN) PetscCall(SarpTargetSetReferenceMean(target, A, mean));
  else PetscCall(SarpTargetSetReference(target, A, centre == LINEAR ? b : NULL));
  PetscCall(SarpTargetSetPreconditioningMatrix(target, P));
  PetscCall(SarpCreate(PetscObjectComm((PetscObject)A), sarp));
  PetscCall(SarpSetTarget(*sarp, target));
  PetscCall(SarpSetSeed(*sarp, 1));
  PetscCall(SarpSetFromOptions(*sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(VecDestroy(&mean));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepNorm(Sarp sarp PETSC_UNUSED, PetscInt chain, PetscInt draw, Vec x, void *norms)
{
  return VecNorm(x, NORM_1, (PetscReal *)norms + chain * DRAWS + draw);
}

/* The norms of the draws, and then their log densities. */
static PetscErrorCode Trace(Mat A, Mat P, Centre centre, const char options[], PetscInt chains,
                            PetscReal traces[2][MOST_CHAINS * DRAWS])
{
  Sarp sarp;

  PetscFunctionBegin;
  PetscCall(CreateSampler(A, P, centre, options, &sarp));
  PetscCall(SarpSetChains(sarp, chains));
  PetscCall(SarpSetWarmup(sarp, 3));
  PetscCall(SarpSetDraws(sarp, DRAWS));
  PetscCall(SarpSetSelfCheck(sarp, PETSC_FALSE));
  PetscCall(SarpSetDrawCallback(sarp, KeepNorm, traces[0]));
  PetscCall(SarpSample(sarp));
  PetscCall(SarpGetTrace(sarp, "lp", traces[1]));
  PetscCall(SarpDestroy(&sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two chains go alone, three and four in four lanes, five and eight in eight, and the ninth alone. */
static PetscErrorCode CheckCompany(Mat A, Mat P, Centre centre, const char options[])
{
  const PetscInt counts[] = {2, 3, 5, 8};
  PetscReal      all[2][MOST_CHAINS * DRAWS], fewer[2][MOST_CHAINS * DRAWS];
  PetscBool      takes_bundles;

  PetscFunctionBegin;
  PetscCall(SarpMatTakesBundles(A, &takes_bundles));
  Check(takes_bundles, "The chains would not go side by side");
  PetscCall(Trace(A, P, centre, options, MOST_CHAINS, all));
  for (int i = 0; i < 4; i++) {
    PetscCall(Trace(A, P, centre, options, counts[i], fewer));
    for (PetscInt k = 0; k < counts[i] * DRAWS; k++)
      Check(fewer[0][k] == all[0][k] && fewer[1][k] == all[1][k],
            "%s, centre %d: draw %d differs by %g and %g with %d chains", options, (int)centre, (int)k,
            fewer[0][k] - all[0][k], fewer[1][k] - all[1][k], (int)counts[i]);
  }
  for (PetscInt chain = 1; chain < MOST_CHAINS; chain++)
    Check(all[0][chain * DRAWS] != all[0][(chain - 1) * DRAWS], "Chain %d repeats its neighbour", (int)chain);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompanyChangesNoBit(MPI_Comm comm)
{
  const char *const options[] = {"-sarp_pc_type jacobi", "-sarp_pc_type multilevel", "-sarp_pc_type icc",
                                 "-sarp_pc_type jacobi -sarp_step_size 1e-4 -sarp_num_steps 3"};
  Mat               A;
  PetscMPIInt       ranks;

  PetscFunctionBegin;
  PetscCall(LatticeCreate(comm, (PetscInt[]){19, 17, 1}, 0.1, PETSC_TRUE, &A));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  for (int i = 0; i<12; i += ranks> 1 ? 4 : 1) PetscCall(CheckCompany(A, A, (Centre)(i % 3), options[i / 3]));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShellsGetBlocks(MPI_Comm comm)
{
  PetscReal by_block[2][MOST_CHAINS * DRAWS], by_column[2][MOST_CHAINS * DRAWS];
  Counter   counter = {0};
  Mat       shell, plain;

  PetscFunctionBegin;
  PetscCall(LatticeCreate(comm, (PetscInt[]){19, 17, 1}, 0.1, PETSC_TRUE, &counter.A));
  PetscCall(CreateBlockShell(&counter, &shell));
  PetscCall(HideEntries(counter.A, &plain));
  PetscCall(Trace(shell, counter.A, LINEAR, "-sarp_pc_type jacobi", 8, by_block));
  Check(counter.blocks > 3 * DRAWS, "The shell got %d blocks", (int)counter.blocks);
  PetscCall(Trace(plain, counter.A, LINEAR, "-sarp_pc_type jacobi", 8, by_column));
  for (int k = 0; k < 8 * DRAWS; k++) CheckClose(by_block[0][k], by_column[0][k], 1e-9 * by_column[0][k]);
  PetscCall(CheckCompany(shell, counter.A, MEAN, "-sarp_pc_type multilevel"));
  PetscCall(MatDestroy(&plain));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&counter.A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { CHAINS = 8, LONG_RUN = 400 };

typedef struct {
  Mat       A;
  Vec       mean, deviation, product, previous;
  PetscReal energies[CHAINS][LONG_RUN], overlaps[CHAINS][LONG_RUN]; /* with the chain before */
} Tally;

static PetscErrorCode AddUp(Sarp sarp PETSC_UNUSED, PetscInt chain, PetscInt draw, Vec x, void *context)
{
  Tally *tally = context;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(tally->deviation, -1, tally->mean, x));
  PetscCall(MatMult(tally->A, tally->deviation, tally->product));
  PetscCall(VecDot(tally->deviation, tally->product, &tally->energies[chain][draw]));
  PetscCall(VecDot(tally->previous, tally->product, &tally->overlaps[chain][draw]));
  PetscCall(VecCopy(tally->deviation, tally->previous));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The chains share their numbers of steps, and must still be uncorrelated. */
static PetscErrorCode RightAndIndependent(MPI_Comm comm)
{
  static Tally tally;
  Sarp         sarp;

  PetscFunctionBegin;
  PetscCall(LatticeCreate(comm, (PetscInt[]){19, 17, 1}, 0.1, PETSC_TRUE, &tally.A));
  PetscCall(MatCreateVecs(tally.A, &tally.mean, &tally.deviation));
  PetscCall(MatCreateVecs(tally.A, &tally.product, &tally.previous));
  PetscCall(MatGetDiagonal(tally.A, tally.mean));
  PetscCall(VecPow(tally.mean, -0.5));
  PetscCall(VecScale(tally.mean, 3));
  for (int i = 0; i < 2; i++) {
    Average energy = {.length = CHAINS * LONG_RUN}, overlap = energy;

    PetscCall(CreateSampler(tally.A, tally.A, LINEAR, i ? "-sarp_pc_type multilevel" : "-sarp_pc_type jacobi", &sarp));
    PetscCall(SarpSetChains(sarp, CHAINS));
    PetscCall(SarpSetDraws(sarp, LONG_RUN));
    PetscCall(SarpSetDrawCallback(sarp, AddUp, &tally));
    PetscCall(SarpSample(sarp));
    PetscCall(SarpDestroy(&sarp));
    for (int k = 0; k < CHAINS * LONG_RUN; k++) {
      AverageAdd(&energy, tally.energies[k % CHAINS][k / CHAINS] / (19 * 17));
      AverageAdd(&overlap, tally.overlaps[k % CHAINS][k / CHAINS] / (19 * 17));
    }
    PetscCall(CheckAverage(&energy, 1, 0.004, "the energy"));
    PetscCall(CheckAverage(&overlap, 0, 0.004, "the overlap of two chains"));
  }
  Vec *const used[] = {&tally.mean, &tally.deviation, &tally.product, &tally.previous};
  for (int i = 0; i < 4; i++) PetscCall(VecDestroy(used[i]));
  PetscCall(MatDestroy(&tally.A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"company_changes_no_bit", CompanyChangesNoBit, "12"},
                        {"shells_get_blocks", ShellsGetBlocks, "12"},
                        {"right_and_independent", RightAndIndependent, "12"}};

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
