/* The multilevel V on each kind of hierarchy: its draws against its products, and how near it is to the inverse. */
#include "../support/draws.h"
#include "../support/model.h"
#include "pc/interface/interface.h"
#include <petscdmda.h>

static PetscErrorCode CheckSpectrum(SarpPC pc, PetscReal least, const char what[])
{
  SarpSpectrum spectrum;
  PetscReal    smallest, largest;

  PetscFunctionBegin;
  PetscCall(SarpPCGetSpectrum(pc, &spectrum));
  PetscCall(SarpSpectrumGetEnds(spectrum, &smallest, &largest, NULL));
  Check(largest < 1 + 1e-5 && smallest > least && smallest < 0.99, "%s: eigenvalues from %g to %g", what, smallest,
        largest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A small hierarchy of the user's, with many draws, shows small errors along the borders between ranks, and noise that
 * two levels share. */
static PetscErrorCode Given(MPI_Comm comm)
{
  Mat    A, interpolations[2];
  DM     grids[3];
  SarpPC pc;

  PetscFunctionBegin;
  PetscCall(GridCreate(comm, 4 * PetscMax(3, PetscGlobalSize) - 3, 5, 2, 0.05, &A));
  PetscCall(MatGetDM(A, &grids[0]));
  for (int i = 0; i < 2; i++) {
    PetscCall(DMCoarsen(grids[i], comm, &grids[i + 1]));
    PetscCall(DMCreateInterpolation(grids[i + 1], grids[i], &interpolations[i], NULL));
  }
  PetscCall(CreateV(A, NULL, "", &pc));
  PetscCall(SarpPCSetInterpolations(pc, 2, interpolations));
  PetscCall(CheckDraws(pc, 8000, "given interpolation"));
  PetscCall(SarpPCDestroy(&pc));
  for (int i = 0; i < 2; i++) {
    PetscCall(MatDestroy(&interpolations[i]));
    PetscCall(DMDestroy(&grids[i + 1]));
  }
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Built(MPI_Comm comm)
{
  const char *const options[] = {"-sarp_pc_type multilevel", "-sarp_pc_type multilevel -sarp_pc_multilevel_use_dm"};
  Mat               A, shell;
  SarpPC            pc;

  PetscFunctionBegin;
  PetscCall(GridCreate(comm, 17, 5, 3, 0.01, &A));
  PetscCall(HideEntries(A, &shell));
  for (int i = 0; i < 2; i++) {
    PetscCall(CreateV(shell, A, options[i], &pc));
    PetscCall(CheckDraws(pc, 2000, options[i]));
    PetscCall(CheckSpectrum(pc, 0.1, options[i]));
    PetscCall(SarpPCDestroy(&pc));
  }
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Lattices(MPI_Comm comm)
{
  const PetscInt sides[][3] = {{22, 13, 1}, {8, 7, 6}, {2, 150, 1}};
  Mat            A;
  SarpPC         pc;

  PetscFunctionBegin;
  for (int i = 0; i < 4; i++) {
    PetscCall(LatticeCreate(comm, sides[i % 3], 1e-4, (PetscBool)(i == 3), &A));
    PetscCall(MatScale(A, i % 2 ? 1e-60 : 1e60));
    PetscCall(CreateV(A, NULL, "-sarp_pc_type multilevel", &pc));
    PetscCall(CheckDraws(pc, 2000, i < 3 ? "grid" : "irregular"));
    PetscCall(CheckSpectrum(pc, i < 3 ? 0.25 : 0, i < 3 ? "grid" : "irregular"));
    PetscCall(SarpPCDestroy(&pc));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Over several windows, V is too large to gather. The sum of a draw w has the variance 1'V1. The mean of w'Aw is the
 * trace of VA, which noise estimates from products. */
static PetscErrorCode CheckLargeDraws(SarpPC pc)
{
  struct _n_SarpNoise noise = SarpProbeNoise(1);
  Average             along = {.length = 800}, excess = {.length = 800};
  Vec                 w, u, product, ones;
  PetscReal           variance, projection, energy, trace;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(pc->A, &w, &product));
  PetscCall(MatCreateVecs(pc->A, &u, &ones));
  PetscCall(VecSet(ones, 1));
  PetscCall(SarpPCApply(pc, ones, product));
  PetscCall(VecDot(ones, product, &variance));
  for (PetscInt i = 0; i < along.length; i++) {
    PetscCall(SarpPCDraw(pc, &noise, w));
    PetscCall(VecSum(w, &projection));
    AverageAdd(&along, projection * projection / variance);
    PetscCall(MatMult(pc->A, w, product));
    PetscCall(VecDot(w, product, &energy));
    PetscCall(SarpNoiseFill(&noise, w));
    PetscCall(MatMult(pc->A, w, product));
    PetscCall(SarpPCApply(pc, product, u));
    PetscCall(VecDot(w, u, &trace));
    AverageAdd(&excess, energy / trace - 1);
  }
  PetscCall(CheckAverage(&along, 1, 0.08, "the variance of the sum"));
  PetscCall(CheckAverage(&excess, 0, 1e-3, "the energy over the trace"));
  Vec *const used[] = {&w, &u, &product, &ones};
  for (int i = 0; i < 4; i++) PetscCall(VecDestroy(used[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SeveralWindows(MPI_Comm comm)
{
  Mat    A;
  SarpPC pc;

  PetscFunctionBegin;
  PetscCall(LatticeCreate(comm, (PetscInt[]){131, 100, 1}, 1e-4, PETSC_FALSE, &A));
  PetscCall(CreateV(A, NULL, "-sarp_pc_type multilevel", &pc));
  PetscCall(CheckLargeDraws(pc));
  PetscCall(CheckSpectrum(pc, 0.3, "several windows"));
  PetscCall(SarpPCDestroy(&pc));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GridsAreRecognised(MPI_Comm comm)
{
  const PetscInt sides[][3] = {{22, 13, 1}, {5, 7, 6}, {40, 1, 1}};
  Mat            A;
  SarpGrid       grid;

  PetscFunctionBegin;
  for (int i = 0; i < 6; i++) {
    PetscCall(LatticeCreate(comm, sides[i / 2], 0.01, (PetscBool)(i % 2), &A));
    PetscCall(SarpMatFindGrid(A, &grid));
    for (int axis = 0; axis < 3; axis++) CheckClose(grid.sides[axis], i % 2 ? 0 : sides[i / 2][axis], 0);
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"given", Given, "123"},
                        {"built", Built, "123"},
                        {"lattices", Lattices, "123"},
                        {"several_windows", SeveralWindows, "12"},
                        {"grids_are_recognised", GridsAreRecognised, "13"}};

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
