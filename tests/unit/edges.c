/* Difference operators against PETSc's own products, and the memory of a chain with a prior on them. */
#include "../support/check.h"
#include "prior/edges.h"
#include <petscdmda.h>
#include <petscdmplex.h>
#include <sarp.h>
#if defined(__GLIBC__)
  #include <malloc.h>
#endif

static PetscErrorCode CheckSame(Vec found, Vec expected)
{
  PetscReal error, size;

  PetscFunctionBegin;
  PetscCall(VecAXPY(found, -1, expected));
  PetscCall(VecNorm(found, NORM_INFINITY, &error));
  PetscCall(VecNorm(expected, NORM_INFINITY, &size));
  CheckClose(error, 0, 1e-13 * size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Long runs of 1 to 3 entries that cross the ranks' ends and the blocks', then empty rows and irregular ones. */
static PetscErrorCode CreateRows(MPI_Comm comm, PetscBool by_size, Mat *D)
{
  enum { ORDER = 1500, ROWS = 4000 };
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, ROWS, ORDER, 5, NULL, 5, NULL, D));
  PetscCall(MatGetOwnershipRange(*D, &first, &end));
  for (PetscInt row = first; row < end; row++)
    for (PetscInt k = 0; k < (row < 3300 ? 1 + row / 1100 : row % 6); k++) {
      const PetscReal value = (k % 2 && !by_size ? -1 : 1) * (row < 3300 ? 0.5 + k : 1.5 + sin(row + k));
      PetscCall(MatSetValue(*D, row, (row < 3300 ? row + (row < 1600 ? 1 : 37) * k : row * row + 113 * k) % ORDER,
                            value, INSERT_VALUES));
    }
  PetscCall(MatAssemblyBegin(*D, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*D, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyHidden(Mat shell, Vec x, Vec y)
{
  Mat D;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &D));
  PetscCall(MatMult(D, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunsOfAShellMultiplyLikeItsMatrix(MPI_Comm comm)
{
  struct _n_SarpNoise noise = SarpProbeNoise(1);
  SarpDifferences     runs;
  Mat                 D[2], shell, found = NULL;
  Vec                 x, y, expected, t, weights;
  PetscInt            rows, columns;
  PetscReal          *w;

  PetscFunctionBegin;
  for (int by_size = 0; by_size < 2; by_size++) PetscCall(CreateRows(comm, (PetscBool)by_size, &D[by_size]));
  PetscCall(MatGetLocalSize(D[0], &rows, &columns));
  PetscCall(MatCreateShell(comm, rows, columns, PETSC_DETERMINE, PETSC_DETERMINE, D[0], &shell));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT, SarpShellOperation(MultiplyHidden)));
  PetscCall(SarpMatFindEntries(shell, &found));
  PetscCall(MatCreateVecs(D[0], &x, &t));
  PetscCall(MatCreateVecs(D[0], &y, &weights));
  PetscCall(VecDuplicate(x, &expected));
  PetscCall(SarpDifferencesCreate(found, x, &runs));
  Check(runs->run_count < 800, "There are %" PetscInt_FMT " runs", runs->run_count);
  PetscCall(SarpNoiseFill(&noise, weights));
  for (int by_size = 0; by_size < 2; by_size++) {
    PetscCall(by_size ? VecSet(x, 1) : SarpNoiseFill(&noise, x));
    PetscCall(SarpNoiseFill(&noise, y));
    PetscCall(MatMult(D[by_size], x, t));
    PetscCall(VecPointwiseMult(t, t, weights));
    PetscCall(MatMultTransposeAdd(D[by_size], t, y, expected));
    PetscCall(VecGetArray(weights, &w));
    PetscCall(SarpDifferencesAddWeighted(runs, w, by_size ? NULL : x, y));
    PetscCall(VecRestoreArray(weights, &w));
    PetscCall(CheckSame(y, expected));
  }
  Vec *vectors[]  = {&x, &y, &expected, &t, &weights};
  Mat *matrices[] = {&D[0], &D[1], &shell, &found};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(matrices); i++) PetscCall(MatDestroy(matrices[i]));
  PetscCall(SarpDifferencesDestroy(&runs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Destroys the DM. */
static PetscErrorCode CheckEdges(DM *dm, PetscInt edges, PetscReal parts)
{
  SarpDifferences runs;
  PetscInt        rows;
  PetscReal       found;
  Mat             D;
  Vec             like;

  PetscFunctionBegin;
  PetscCall(DMSetUp(*dm));
  PetscCall(SarpCreateDifferences(*dm, &D));
  PetscCall(MatGetSize(D, &rows, NULL));
  CheckClose(rows, edges, 0);
  PetscCall(MatCreateVecs(D, &like, NULL));
  PetscCall(SarpDifferencesCreate(D, like, &runs));
  PetscCall(SarpDifferencesCountParts(runs, like, &found));
  CheckClose(found, parts, 0);
  PetscCall(SarpDifferencesDestroy(&runs));
  PetscCall(VecDestroy(&like));
  PetscCall(MatDestroy(&D));
  PetscCall(DMDestroy(dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GridsAndMeshesHaveTheirEdges(MPI_Comm comm)
{
  DM dm;

  PetscFunctionBegin;
  PetscCall(DMDACreate3d(comm, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_GHOSTED, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 7, 4, 3,
                         PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE, 2, 1, NULL, NULL, NULL, &dm));
  PetscCall(CheckEdges(&dm, 2 * (7 * 4 * 3 + 7 * 3 * 3 + 7 * 4 * 2), 2));
  PetscCall(SetOptions("-dm_plex_dim 3 -dm_plex_simplex 0 -dm_plex_box_faces 4,3,2 -petscpartitioner_type simple"));
  for (int axes = 3; axes >= 2; axes--) {
    PetscCall(DMCreate(comm, &dm));
    PetscCall(DMSetType(dm, DMPLEX));
    PetscCall(DMSetFromOptions(dm));
    PetscCall(CheckEdges(&dm, axes == 3 ? 4 * 4 * 3 + 5 * 3 * 3 + 5 * 4 * 2 : 4 * 4 + 5 * 3, 1));
    PetscCall(SetOptions("-dm_plex_dim 2 -dm_plex_simplex 0 -dm_plex_box_faces 4,3 -petscpartitioner_type simple"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Halve(Mat shell PETSC_UNUSED, Vec x, Vec y)
{
  return VecAXPBY(y, 0.5, 0, x);
}

/* Without what the C library keeps of memory that was freed. */
static PetscErrorCode GetMemoryInUse(PetscLogDouble *bytes)
{
#if defined(__GLIBC__)
  malloc_trim(0);
#endif
  return PetscMemoryGetCurrentUsage(bytes);
}

/* The resident memory that a run adds, beyond the application's D, F and data. */
static PetscErrorCode AChainTakesThirtyVectors(MPI_Comm comm)
{
  enum { SIDE = 448 };
  struct _n_SarpNoise noise = SarpProbeNoise(1);
  PetscLogDouble      before, after;
  SarpLikelihood      likelihood;
  SarpTarget          target;
  Sarp                sarp;
  DM                  grid;
  Mat                 D, F;
  Vec                 data;

  PetscFunctionBegin;
  PetscCall(DMDACreate2d(comm, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, SIDE, SIDE, 1, 1, 1, 1, NULL,
                         NULL, &grid));
  PetscCall(DMSetUp(grid));
  PetscCall(SarpCreateDifferences(grid, &D));
  PetscCall(DMCreateGlobalVector(grid, &data));
  PetscCall(SarpNoiseFill(&noise, data));
  PetscCall(SarpMatCreateShell(data, Halve, NULL, &F));
  PetscCall(MatShellSetOperation(F, MATOP_MULT_TRANSPOSE, SarpShellOperation(Halve)));
  PetscCall(GetMemoryInUse(&before));
  PetscCall(SarpLikelihoodCreate(comm, &likelihood));
  PetscCall(SarpLikelihoodSetLinearMap(likelihood, F));
  PetscCall(SarpLikelihoodSetData(likelihood, data));
  PetscCall(SarpLikelihoodSetNoise(likelihood, 1));
  PetscCall(SarpTargetCreate(comm, &target));
  PetscCall(SarpTargetSetTotalVariationPrior(target, D, 1));
  PetscCall(SarpTargetSetLikelihood(target, likelihood));
  PetscCall(SarpCreate(comm, &sarp));
  PetscCall(SarpSetTarget(sarp, target));
  PetscCall(SarpSetWarmup(sarp, 20));
  PetscCall(SarpSetDraws(sarp, 30));
  PetscCall(SarpSample(sarp));
  PetscCall(GetMemoryInUse(&after));
  const PetscReal vectors = (after - before) / (sizeof(PetscReal) * SIDE * SIDE);
  Check(vectors > 10 && vectors <= 30, "It takes %g vectors", vectors);
  PetscCall(SarpDestroy(&sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(SarpLikelihoodDestroy(&likelihood));
  PetscCall(MatDestroy(&D));
  PetscCall(MatDestroy(&F));
  PetscCall(VecDestroy(&data));
  PetscCall(DMDestroy(&grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"runs_of_a_shell_multiply_like_its_matrix", RunsOfAShellMultiplyLikeItsMatrix, "123"},
                        {"grids_and_meshes_have_their_edges", GridsAndMeshesHaveTheirEdges, "123"},
                        {"a_chain_takes_thirty_vectors", AChainTakesThirtyVectors, "1"}};

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
