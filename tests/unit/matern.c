/* Matern priors against the covariance functions in closed form, and their V. */
#include "../support/check.h"
#include "model/reference/reference.h"
#include <petscdmda.h>
#include <sarp.h>

static PetscErrorCode CreateGrid(MPI_Comm comm, PetscInt dimensions, PetscInt n, DMBoundaryType ends, DM *grid)
{
  PetscFunctionBegin;
  PetscCall(DMDACreate(comm, grid));
  PetscCall(DMSetDimension(*grid, dimensions));
  PetscCall(DMDASetSizes(*grid, n, dimensions > 1 ? n : 1, dimensions > 2 ? n : 1));
  PetscCall(DMDASetBoundaryType(*grid, ends, ends, ends));
  PetscCall(DMDASetDof(*grid, 1));
  PetscCall(DMDASetStencilWidth(*grid, 1));
  PetscCall(DMSetUp(*grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetNaturalPC(SarpTarget target, SarpPC *pc)
{
  PetscFunctionBegin;
  PetscCall(SarpTargetSetUp(target));
  PetscCall(SarpTargetGetPC(target, pc));
  PetscCall(SarpPCSetOperators(*pc, target->A, NULL));
  PetscCall(SarpPCSetDM(*pc, target->dm));
  PetscCall(SarpPCSetUp(*pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUnitVector(SarpTarget target, PetscInt node, Vec x)
{
  AO order;

  PetscFunctionBegin;
  if (target->dm) {
    PetscCall(DMDAGetAO(target->dm, &order));
    PetscCall(AOApplicationToPetsc(order, 1, &node));
  }
  PetscCall(VecZeroEntries(x));
  PetscCall(VecSetValue(x, node, 1, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(x));
  PetscCall(VecAssemblyEnd(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of a node with itself and with another, by their natural numbers. */
static PetscErrorCode Covariances(SarpTarget target, PetscInt node, PetscInt other, PetscReal *variance,
                                  PetscReal *covariance)
{
  SarpPC pc;
  Vec    unit, column;

  PetscFunctionBegin;
  PetscCall(GetNaturalPC(target, &pc));
  PetscCall(SarpTargetCreateVec(target, &unit));
  PetscCall(VecDuplicate(unit, &column));
  PetscCall(SetUnitVector(target, node, unit));
  PetscCall(SarpPCSolve(pc, unit, 1e-6, column));
  PetscCall(VecDot(unit, column, variance));
  PetscCall(SetUnitVector(target, other, unit));
  PetscCall(VecDot(unit, column, covariance));
  PetscCall(VecDestroy(&unit));
  PetscCall(VecDestroy(&column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At half the range, where kappa r = sqrt(2 nu). In two dimensions it is sqrt(2) K_1(sqrt(2)). */
static PetscReal HalfRangeCorrelation(PetscInt dimensions)
{
  PetscReal bessel = 0;

  for (int k = 0; k < 1000; k++) bessel += 0.01 * exp(-sqrt(2) * cosh(0.01 * k + 0.005)) * cosh(0.01 * k + 0.005);
  const PetscReal correlations[] = {(1 + sqrt(3)) * exp(-sqrt(3)), sqrt(2) * bessel, exp(-1)};
  return correlations[dimensions - 1];
}

/* The box is 2.5 ranges wide. The tolerances are the errors of these meshes, and the manual's for the boundary. */
static PetscErrorCode VarianceAndCorrelation(MPI_Comm comm)
{
  const PetscInt  nodes[]    = {201, 61, 21};
  const PetscReal mesh[]     = {0.003, 0.015, 0.05};
  const PetscReal boundary[] = {0.06, 0.07, 0.19};

  PetscFunctionBegin;
  for (PetscInt d = 0; d < 3; d++) {
    const PetscInt n = nodes[d], center = ((PetscInt)pow(n, d + 1) - 1) / 2;
    PetscReal      variance, covariance;
    SarpTarget     target;
    DM             grid;
    PetscCall(CreateGrid(comm, d + 1, n, DM_BOUNDARY_NONE, &grid));
    PetscCall(DMDASetUniformCoordinates(grid, -1, 4, 0, 5, 10, 15));
    PetscCall(SarpTargetCreate(comm, &target));
    PetscCall(SarpTargetSetMaternPrior(target, grid, 2, 3, NULL));
    PetscCall(Covariances(target, center, center + (n - 1) / 5, &variance, &covariance));
    CheckClose(sqrt(variance) / 3, 1, mesh[d]);
    CheckClose(covariance / 9, HalfRangeCorrelation(d + 1), mesh[d]);
    const PetscInt outer[] = {0, center - (n - 1) / 2};
    for (int k = 0; k < 2; k++) {
      PetscCall(Covariances(target, outer[k], 0, &variance, &covariance));
      CheckClose(sqrt(variance) / 3, 1, boundary[d]);
    }
    PetscCall(SarpTargetDestroy(&target));
    PetscCall(DMDestroy(&grid));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PeriodicGridHasNoBoundary(MPI_Comm comm)
{
  PetscReal  variance, covariance, with_coordinates[2];
  SarpTarget target;
  DM         grid;

  PetscFunctionBegin;
  PetscCall(CreateGrid(comm, 2, 60, DM_BOUNDARY_PERIODIC, &grid));
  PetscCall(SarpTargetCreate(comm, &target));
  PetscCall(SarpTargetSetMaternPrior(target, grid, 0.3, 1, NULL));
  PetscCall(Covariances(target, 0, 60 - 9, &variance, &covariance));
  CheckClose(variance, 1, 0.03);
  CheckClose(covariance, HalfRangeCorrelation(2), 0.01);

  /* With coordinates, the last node is one spacing short of the period. */
  PetscCall(DMDASetUniformCoordinates(grid, -1, 1, 3, 5, 0, 0));
  PetscCall(SarpTargetSetMaternPrior(target, grid, 0.6, 1, NULL));
  PetscCall(Covariances(target, 0, 60 - 9, &with_coordinates[0], &with_coordinates[1]));
  CheckClose(with_coordinates[0], variance, 1e-5);
  CheckClose(with_coordinates[1], covariance, 1e-5);
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(DMDestroy(&grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Linear elements on [0, 1], graded towards 0: the stiffness, mass and boundary's mass. */
static PetscErrorCode CreateElements(MPI_Comm comm, PetscInt n, Mat matrices[3])
{
  PetscInt first, end;

  PetscFunctionBegin;
  for (int m = 0; m < 3; m++) {
    PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, n, n, 3, NULL, 2, NULL, &matrices[m]));
    PetscCall(MatGetOwnershipRange(matrices[m], &first, &end));
    for (PetscInt i = first; i < end; i++) {
      const PetscInt  ends[]       = {i, i + 1};
      const PetscReal h            = pow((i + 1.0) / (n - 1), 1.5) - pow(i / (n - 1.0), 1.5);
      const PetscReal blocks[2][4] = {{1 / h, -1 / h, -1 / h, 1 / h}, {h / 3, h / 6, h / 6, h / 3}};
      if (m < 2 && i < n - 1) PetscCall(MatSetValues(matrices[m], 2, ends, 2, ends, blocks[m], ADD_VALUES));
      if (m == 2 && (i == 0 || i == n - 1)) PetscCall(MatSetValue(matrices[m], i, i, 1, ADD_VALUES));
    }
    PetscCall(MatAssemblyBegin(matrices[m], MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(matrices[m], MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With dx/dn = -c kappa x, the variance at the end of a half line is 2 / (1 + c)^2 times that inside. */
static PetscErrorCode FromMatrices(MPI_Comm comm)
{
  PetscReal  variance, covariance;
  SarpTarget target;
  Mat        M[3];

  PetscFunctionBegin;
  PetscCall(CreateElements(comm, 301, M));
  PetscCall(SarpTargetCreate(comm, &target));
  PetscCall(SarpTargetSetMaternPriorFromMatrices(target, 1, M[0], M[1], NULL, 0.25, 2, NULL));
  PetscCall(Covariances(target, 189, 0, &variance, &covariance));
  CheckClose(variance, 4, 0.01);
  PetscCall(Covariances(target, 0, 75, &variance, &covariance));
  CheckClose(variance, 8, 0.01);
  CheckClose(covariance, 8 * HalfRangeCorrelation(1), 0.01);
  PetscCall(SarpTargetSetMaternPriorFromMatrices(target, 1, M[0], M[1], M[2], 0.25, 2, NULL));
  PetscCall(Covariances(target, 0, 75, &variance, &covariance));
  CheckClose(variance, 8 / 2.25, 0.01);

  CheckFails("1 to 3 dimensions", SarpTargetSetMaternPriorFromMatrices(target, 4, M[0], M[1], NULL, 1, 1, NULL));
  CheckFails("range must be", SarpTargetSetMaternPriorFromMatrices(target, 1, M[0], M[1], NULL, 0, 1, NULL));
  CheckFails("deviation must be", SarpTargetSetMaternPriorFromMatrices(target, 1, M[0], M[1], NULL, 1, NAN, NULL));
  CheckFails("mass matrix is not", SarpTargetSetMaternPriorFromMatrices(target, 1, M[0], M[2], NULL, 1, 1, NULL));
  PetscCall(SarpTargetDestroy(&target));
  for (int m = 0; m < 3; m++) PetscCall(MatDestroy(&M[m]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every other row of the mass sums to zero, as at the vertices of quadratic triangles, but for this rounding error. */
static PetscErrorCode VarianceWithRoundedMass(MPI_Comm comm, PetscReal rounding, PetscReal *variance)
{
  const PetscInt n = 41;
  PetscInt       first, end;
  PetscReal      covariance;
  SarpTarget     target;
  Mat            M[3];

  PetscFunctionBegin;
  PetscCall(CreateElements(comm, n, M));
  PetscCall(MatGetOwnershipRange(M[1], &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt  columns[] = {i - 1, i, i < n - 1 ? i + 1 : -1};
    const PetscReal ends      = i == 0 || i == n - 1 ? 0.5 : 1;
    const PetscReal row[]     = {-0.004, i % 2 ? 0.058 : 0.008 * ends * (1 + rounding), -0.004};
    PetscCall(MatSetValues(M[1], 1, &i, 3, columns, row, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(M[1], MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(M[1], MAT_FINAL_ASSEMBLY));
  PetscCall(SarpTargetCreate(comm, &target));
  PetscCall(SarpTargetSetMaternPriorFromMatrices(target, 1, M[0], M[1], NULL, 0.1, 1, NULL));
  PetscCall(Covariances(target, 30, 0, variance, &covariance));
  PetscCall(SarpTargetDestroy(&target));
  for (int m = 0; m < 3; m++) PetscCall(MatDestroy(&M[m]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RoundingDoesNotChangeTheLumping(MPI_Comm comm)
{
  PetscReal below, above;

  PetscFunctionBegin;
  PetscCall(VarianceWithRoundedMass(comm, -1e-5, &below));
  PetscCall(VarianceWithRoundedMass(comm, 1e-5, &above));
  CheckClose(above / below, 1, 1e-4);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whatever solves with K, VA is well conditioned; and as w = B M^1/2 xi, w'V^-1 w is xi'xi exactly. */
static PetscErrorCode DrawsAndCondition(MPI_Comm comm)
{
  const char *options[] = {"", "-matern_sarp_pc_type multilevel", "-matern_sarp_pc_type jacobi"};

  PetscFunctionBegin;
  for (int k = 0; k < 3; k++) {
    struct _n_SarpNoise noise = SarpProbeNoise(100), same = noise;
    PetscReal           smallest, largest, energy, square;
    SarpTarget          target;
    SarpSpectrum        spectrum;
    SarpPC              pc;
    DM                  grid;
    Vec                 w, *work;
    PetscCall(SetOptions(options[k]));
    PetscCall(CreateGrid(comm, 2, 24, DM_BOUNDARY_NONE, &grid));
    PetscCall(SarpTargetCreate(comm, &target));
    PetscCall(SarpTargetSetMaternPrior(target, grid, 0.5, 2, NULL));
    PetscCall(GetNaturalPC(target, &pc));
    Check(pc->is_inverse == (k == 0), "Only a factor gives the inverse");
    PetscCall(SarpPCGetSpectrum(pc, &spectrum));
    PetscCall(SarpSpectrumGetEnds(spectrum, &smallest, &largest, NULL));
    Check(smallest > 0.7 && largest < 1.4, "VA has eigenvalues from %g to %g", smallest, largest);

    /* Richardson's iteration for V y = w, preconditioned with A */
    PetscCall(SarpTargetCreateVec(target, &w));
    PetscCall(VecDuplicateVecs(w, 2, &work));
    PetscCall(SarpPCDraw(pc, &noise, w));
    for (int step = 0; step < 20; step++) {
      PetscCall(SarpPCApply(pc, work[0], work[1]));
      PetscCall(VecAYPX(work[1], -1, w));
      PetscCall(MatMultAdd(target->A, work[1], work[0], work[0]));
    }
    PetscCall(VecDot(w, work[0], &energy));
    PetscCall(SarpNoiseFill(&same, w));
    PetscCall(VecDot(w, w, &square));
    CheckClose(energy / square, 1, 1e-8);

    PetscCall(MatScale(target->A, 2));
    PetscCall(SarpPCSetUp(pc));
    Check(!pc->is_inverse, "V is not the inverse of a scaled A");
    PetscCall(VecDestroyVecs(2, &work));
    PetscCall(VecDestroy(&w));
    PetscCall(SarpTargetDestroy(&target));
    PetscCall(DMDestroy(&grid));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without the prior's V, this inverse would iterate on a fourth-order operator with multigrid or Jacobi. */
static PetscErrorCode PresetsGetTheInverse(MPI_Comm comm)
{
  SarpTarget      target;
  SarpDiagnostics energy;
  SarpPC          pc;
  Sarp            sarp;
  DM              grid;
  PetscReal       product;

  PetscFunctionBegin;
  PetscCall(
      SetOptions("-sarp_type pcn -sarp_draws 30 -sarp_warmup 0 -sarp_pc_factor_max_rows 0 -matern_sarp_pc_type icc"));
  PetscCall(CreateGrid(comm, 2, 16, DM_BOUNDARY_NONE, &grid));
  PetscCall(SarpTargetCreate(comm, &target));
  PetscCall(SarpTargetSetMaternPrior(target, grid, 0.5, 2, NULL));
  PetscCall(SarpCreate(comm, &sarp));
  PetscCall(SarpSetTarget(sarp, target));
  PetscCall(SarpSetFromOptions(sarp));
  PetscCall(SarpSample(sarp));
  PetscCall(SarpGetDiagnostics(sarp, "gaussian_energy", &energy));
  CheckClose(energy.mean, 256, 4 * sqrt(2 * 256 / 30.0));
  PetscCall(SarpTargetGetPC(target, &pc));
  product = pc->work.apply;
  PetscCall(SarpGetPC(sarp, &pc));
  Check(pc->is_inverse && pc->work.apply < 15 * product, "The inverse takes %g products with the prior's V",
        pc->work.apply / product);
  PetscCall(SarpDestroy(&sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(DMDestroy(&grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UnevenGridIsRefused(MPI_Comm comm)
{
  SarpTarget target;
  DM         grid;
  Vec        coordinates;

  PetscFunctionBegin;
  PetscCall(CreateGrid(comm, 1, 10, DM_BOUNDARY_NONE, &grid));
  PetscCall(DMDASetUniformCoordinates(grid, 0, 1, 0, 0, 0, 0));
  PetscCall(DMGetCoordinates(grid, &coordinates));
  PetscCall(VecSqrtAbs(coordinates));
  PetscCall(SarpTargetCreate(comm, &target));
  CheckFails("do not rise evenly", SarpTargetSetMaternPrior(target, grid, 1, 1, NULL));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(DMDestroy(&grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
      {"variance_and_correlation", VarianceAndCorrelation, "13"},
      {"periodic_grid_has_no_boundary", PeriodicGridHasNoBoundary, "12"},
      {"from_matrices", FromMatrices, "13"},
      {"rounding_does_not_change_the_lumping", RoundingDoesNotChangeTheLumping, "12"},
      {"draws_and_condition", DrawsAndCondition, "12"},
      {"presets_get_the_inverse", PresetsGetTheInverse, "1"},
      {"uneven_grid_is_refused", UnevenGridIsRefused, "2"},
  };
  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
