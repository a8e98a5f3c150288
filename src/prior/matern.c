/* Matern priors as solutions of (kappa^2 - Laplacian) x = white noise / tau. With a lumped mass M the precision is
   tau^2 K M^-1 K, where K is the finite element matrix of the left side. From Lindgren, Rue and Lindstrom (2011). */
#include "prior/matern.h"
#include "prior/mesh.h"
#include <petscdmda.h>

typedef struct {
  PetscInt  dimensions;
  PetscReal kappa, tau_squared;
  PetscReal robin; /* dx/dn = -robin x on the boundary */
} Field;

static PetscErrorCode DescribeField(SarpTarget target, PetscInt dimensions, PetscReal range, PetscReal deviation,
                                    Field *field)
{
  /* In units of kappa, to balance the excess of variance inside a box against the shortfall on its boundary */
  static const PetscReal robin[] = {0.5, 0.7, 1.4};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  MPI_Comm comm = PetscObjectComm((PetscObject)target);
  PetscCheck(dimensions >= 1 && dimensions <= 3, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "A Matern prior has 1 to 3 dimensions, not %" PetscInt_FMT, dimensions);
  PetscCheck(range > 0 && isfinite(range), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "A Matern prior's range must be positive and finite, not %g", range);
  PetscCheck(deviation > 0 && isfinite(deviation), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "A Matern prior's standard deviation must be positive and finite, not %g", deviation);
  const PetscReal nu = 2 - dimensions / 2.0;
  field->dimensions  = dimensions;
  field->kappa       = sqrt(8 * nu) / range;
  field->robin       = robin[dimensions - 1] * field->kappa;
  field->tau_squared =
      tgamma(nu) / (pow(4 * PETSC_PI, dimensions / 2.0) * pow(field->kappa, 2 * nu) * deviation * deviation);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K comes without its kappa^2 M. Both K and mass are changed. */
static PetscErrorCode SetPrior(SarpTarget target, const Field *field, Mat K, Vec mass, DM dm, Vec mean)
{
  Mat    scaled, A;
  Vec    diagonal;
  SarpPC pc;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(mass, &diagonal));
  PetscCall(VecCopy(mass, diagonal));
  PetscCall(VecScale(diagonal, field->kappa * field->kappa));
  PetscCall(MatDiagonalSet(K, diagonal, ADD_VALUES));

  PetscCall(VecScale(mass, 1 / field->tau_squared));
  PetscCall(VecCopy(mass, diagonal));
  PetscCall(VecReciprocal(diagonal));
  PetscCall(MatDuplicate(K, MAT_COPY_VALUES, &scaled));
  PetscCall(MatDiagonalScale(scaled, diagonal, NULL));
  PetscCall(MatMatMult(K, scaled, MAT_INITIAL_MATRIX, 3, &A));
  PetscCall(MatProductClear(A));
  PetscCall(MatDestroy(&scaled));
  PetscCall(VecDestroy(&diagonal));

  PetscCall(SarpTargetSetReferenceMean(target, A, mean));
  PetscCall(MatDestroy(&A));
  PetscCall(SarpTargetSetPreconditioningMatrix(target, NULL));
  if (dm) PetscCall(SarpTargetSetDM(target, dm));
  PetscCall(SarpMaternCreatePC(K, mass, dm, &pc));
  PetscCall(SarpAdopt((PetscObject)target, (PetscObject)pc, NULL));
  PetscCall(SarpTargetSetPC(target, pc));
  PetscCall(SarpPCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- On a DMDA ---- */

typedef struct {
  PetscInt  nodes, start, count; /* in all, and on this rank */
  PetscReal origin, spacing;
  PetscBool periodic;
} Axis;

/* This rank's node number node has these indices. */
static void Locate(const Axis axes[3], PetscInt node, PetscInt index[3])
{
  for (int a = 0; a < 3; a++) {
    index[a] = axes[a].start + node % axes[a].count;
    node /= axes[a].count;
  }
}

static PetscErrorCode CheckUniform(Vec coordinates, PetscInt dimensions, const Axis axes[3])
{
  MPI_Comm         comm = PetscObjectComm((PetscObject)coordinates);
  const PetscReal *position;
  PetscInt         index[3];
  int              uneven = 0;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(coordinates, &position));
  for (PetscInt node = 0; node < axes[0].count * axes[1].count * axes[2].count; node++) {
    Locate(axes, node, index);
    for (PetscInt a = 0; a < dimensions; a++)
      uneven |= !(fabs((position[dimensions * node + a] - axes[a].origin) / axes[a].spacing - index[a]) < 1e-3);
  }
  PetscCall(VecRestoreArrayRead(coordinates, &position));
  SarpAllreduce(MPI_IN_PLACE, &uneven, 1, MPI_INT, MPI_MAX, comm);
  PetscCheck(!uneven, comm, PETSC_ERR_SUP,
             "The grid's coordinates do not rise evenly: use SarpTargetSetMaternPriorFromMatrices()");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureGrid(DM grid, PetscInt *dimensions, Axis axes[3])
{
  MPI_Comm      comm     = PetscObjectComm((PetscObject)grid);
  PetscReal     lower[3] = {0, 0, 0}, upper[3] = {1, 1, 1};
  DMDALocalInfo info;
  PetscBool     structured;
  Vec           coordinates;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)grid, DMDA, &structured));
  PetscCheck(structured, comm, PETSC_ERR_SUP, "The grid is not a DMDA: use SarpTargetSetMaternPriorFromMatrices()");
  PetscCall(DMSetUp(grid));
  PetscCall(DMDAGetLocalInfo(grid, &info));
  PetscCheck(info.dof == 1, comm, PETSC_ERR_SUP, "A Matern prior needs one unknown a node, not %" PetscInt_FMT,
             info.dof);
  PetscCall(DMGetCoordinates(grid, &coordinates));
  /* Not DMGetBoundingBox(), which gives a periodic grid's whole period in some versions of PETSc and not in others */
  for (PetscInt a = 0; coordinates && a < info.dim; a++) {
    PetscCall(VecStrideMin(coordinates, a, NULL, &lower[a]));
    PetscCall(VecStrideMax(coordinates, a, NULL, &upper[a]));
  }
  *dimensions = info.dim;
  axes[0]     = (Axis){info.mx, info.xs, info.xm, .periodic = (PetscBool)(info.bx == DM_BOUNDARY_PERIODIC)};
  axes[1]     = (Axis){info.my, info.ys, info.ym, .periodic = (PetscBool)(info.by == DM_BOUNDARY_PERIODIC)};
  axes[2]     = (Axis){info.mz, info.zs, info.zm, .periodic = (PetscBool)(info.bz == DM_BOUNDARY_PERIODIC)};
  for (PetscInt a = 0; a < info.dim; a++) {
    PetscCheck(axes[a].nodes >= 3, comm, PETSC_ERR_ARG_SIZ, "A Matern prior needs 3 or more nodes along each axis");
    axes[a].origin  = lower[a];
    axes[a].spacing = (upper[a] - lower[a]) / (axes[a].nodes - (axes[a].periodic && !coordinates ? 0 : 1));
  }
  if (coordinates) PetscCall(CheckUniform(coordinates, info.dim, axes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the grid's partition, but with nearest neighbours alone, whatever the user's stencil. */
static PetscErrorCode CreateGridMatrix(DM grid, const Axis axes[3], Mat *K)
{
  const PetscInt *lx, *ly, *lz;
  PetscInt        dimensions, px, py, pz;
  DMBoundaryType  ends[3];
  DM              star;

  PetscFunctionBegin;
  for (int a = 0; a < 3; a++) ends[a] = axes[a].periodic ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;
  PetscCall(DMDAGetInfo(grid, &dimensions, NULL, NULL, NULL, &px, &py, &pz, NULL, NULL, NULL, NULL, NULL, NULL));
  PetscCall(DMDAGetOwnershipRanges(grid, &lx, &ly, &lz));
  PetscCall(DMDACreate(PetscObjectComm((PetscObject)grid), &star));
  PetscCall(DMSetDimension(star, dimensions));
  PetscCall(DMDASetSizes(star, axes[0].nodes, axes[1].nodes, axes[2].nodes));
  PetscCall(DMDASetNumProcs(star, px, py, pz));
  PetscCall(DMDASetOwnershipRanges(star, lx, dimensions > 1 ? ly : NULL, dimensions > 2 ? lz : NULL));
  PetscCall(DMDASetBoundaryType(star, ends[0], ends[1], ends[2]));
  PetscCall(DMDASetDof(star, 1));
  PetscCall(DMDASetStencilType(star, DMDA_STENCIL_STAR));
  PetscCall(DMDASetStencilWidth(star, 1));
  PetscCall(DMSetUp(star));
  PetscCall(DMCreateMatrix(star, K));
  PetscCall(DMDestroy(&star));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A node's row, by finite volumes: linear elements with lumped mass give the same. */
static PetscErrorCode AssembleNode(const Field *field, PetscInt dimensions, const Axis axes[3], PetscInt node, Mat K,
                                   PetscReal *volume)
{
  PetscInt   index[3], count     = 1;
  PetscReal  width[3], values[7] = {0};
  MatStencil columns[7];

  PetscFunctionBegin;
  Locate(axes, node, index);
  columns[0] = (MatStencil){.i = index[0], .j = index[1], .k = index[2]};
  *volume    = 1;
  for (PetscInt a = 0; a < dimensions; a++) {
    const int at_end = !axes[a].periodic && (index[a] == 0 || index[a] == axes[a].nodes - 1);
    width[a]         = at_end ? axes[a].spacing / 2 : axes[a].spacing;
    *volume *= width[a];
  }
  for (PetscInt a = 0; a < dimensions; a++)
    for (PetscInt side = -1; side <= 1; side += 2) {
      const PetscReal face = *volume / width[a];
      if (!axes[a].periodic && (index[a] + side < 0 || index[a] + side == axes[a].nodes)) {
        values[0] += field->robin * face;
        continue;
      }
      columns[count] = (MatStencil){
          .i = index[0] + (a == 0) * side, .j = index[1] + (a == 1) * side, .k = index[2] + (a == 2) * side};
      values[count++] = -face / axes[a].spacing;
      values[0] += face / axes[a].spacing;
    }
  PetscCall(MatSetValuesStencil(K, 1, columns, count, columns, values, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetMaternPrior(SarpTarget target, DM grid, PetscReal range, PetscReal standard_deviation,
                                        Vec mean)
{
  Field      field;
  Axis       axes[3];
  PetscInt   dimensions = 0, nodes;
  PetscReal *volumes;
  Mat        K;
  Vec        mass;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(grid, DM_CLASSID, 2);
  if (SarpIsMesh(grid)) PetscFunctionReturn(SarpSetMaternPriorOnMesh(target, grid, range, standard_deviation, mean));
  PetscCall(MeasureGrid(grid, &dimensions, axes));
  PetscCall(DescribeField(target, dimensions, range, standard_deviation, &field));
  PetscCall(CreateGridMatrix(grid, axes, &K));
  PetscCall(DMCreateGlobalVector(grid, &mass));
  PetscCall(VecGetLocalSize(mass, &nodes));
  PetscCall(VecGetArrayWrite(mass, &volumes));
  for (PetscInt node = 0; node < nodes; node++)
    PetscCall(AssembleNode(&field, dimensions, axes, node, K, &volumes[node]));
  PetscCall(VecRestoreArrayWrite(mass, &volumes));
  PetscCall(MatAssemblyBegin(K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(K, MAT_FINAL_ASSEMBLY));
  PetscCall(SetPrior(target, &field, K, mass, grid, mean));
  PetscCall(VecDestroy(&mass));
  PetscCall(MatDestroy(&K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- From the user's matrices ---- */

static PetscErrorCode CheckMatrix(Mat M, Vec like, const char name[])
{
  PetscBool has_entries;
  PetscInt  rows, columns;

  PetscFunctionBegin;
  PetscCall(SarpMatHasEntries(M, &has_entries));
  PetscCall(MatGetSize(M, &rows, &columns));
  PetscCheck(has_entries && rows == columns, PetscObjectComm((PetscObject)M), PETSC_ERR_ARG_WRONG,
             "The %s must be assembled and square", name);
  PetscCall(SarpCheckLayout(M, like, "stiffness matrix's diagonal"));
  PetscCall(SarpCheckSymmetry(M, like, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row sums, if each is a fair share of its own diagonal entry. Quadratic elements have some that are negative, or zero
   but for rounding; the diagonal is then scaled to the total mass. */
static PetscErrorCode CheckAndLump(Mat stiffness, Mat mass, Mat boundary_mass, Vec lumped)
{
  PetscReal least_diagonal, least_share, total, trace;
  Vec       shares;

  PetscFunctionBegin;
  PetscCall(CheckMatrix(stiffness, lumped, "stiffness matrix"));
  PetscCall(CheckMatrix(mass, lumped, "mass matrix"));
  if (boundary_mass) PetscCall(CheckMatrix(boundary_mass, lumped, "boundary's mass matrix"));
  PetscCall(VecDuplicate(lumped, &shares));
  PetscCall(MatGetDiagonal(mass, lumped));
  PetscCall(MatGetRowSum(mass, shares));
  PetscCall(VecMin(lumped, NULL, &least_diagonal));
  PetscCall(VecSum(lumped, &trace));
  PetscCall(VecSum(shares, &total));
  PetscCall(VecPointwiseDivide(shares, shares, lumped));
  PetscCall(VecMin(shares, NULL, &least_share));
  PetscCall(VecDestroy(&shares));
  PetscCheck(least_diagonal > 0 && total > 0, PetscObjectComm((PetscObject)mass), PETSC_ERR_ARG_WRONG,
             "The mass matrix is not positive definite");
  if (least_share > 0.1) PetscCall(MatGetRowSum(mass, lumped));
  else PetscCall(VecScale(lumped, total / trace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetMaternPriorFromMatrices(SarpTarget target, PetscInt dimensions, Mat stiffness, Mat mass,
                                                    Mat boundary_mass, PetscReal range, PetscReal standard_deviation,
                                                    Vec mean)
{
  Field field;
  Mat   K, boundary;
  Vec   lumped;
  DM    dm;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(stiffness, MAT_CLASSID, 3);
  PetscValidHeaderSpecific(mass, MAT_CLASSID, 4);
  PetscCall(DescribeField(target, dimensions, range, standard_deviation, &field));
  PetscCall(MatGetDM(stiffness, &dm));
  PetscCall(SarpMatCreateVec(stiffness, dm, &lumped));
  const PetscErrorCode code = CheckAndLump(stiffness, mass, boundary_mass, lumped);
  if (code) PetscCall(VecDestroy(&lumped));
  PetscCall(code);
  PetscCall(MatConvert(stiffness, MATAIJ, MAT_INITIAL_MATRIX, &K));
  if (boundary_mass) {
    PetscCall(MatConvert(boundary_mass, MATAIJ, MAT_INITIAL_MATRIX, &boundary));
    PetscCall(MatAXPY(K, field.robin, boundary, DIFFERENT_NONZERO_PATTERN));
    PetscCall(MatDestroy(&boundary));
  }
  PetscCall(SetPrior(target, &field, K, lumped, dm, mean));
  PetscCall(VecDestroy(&lumped));
  PetscCall(MatDestroy(&K));
  PetscFunctionReturn(PETSC_SUCCESS);
}
