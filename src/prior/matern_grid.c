/* The stiffness and mass of a Matern prior on a DMDA. */
#include "prior/matern.h"
#include "prior/mesh.h"
#include <petscdmda.h>

/* This rank's node number node has these indices. */
static void Locate(const SarpAxis axes[3], PetscInt node, PetscInt index[3])
{
  for (int a = 0; a < 3; a++) {
    index[a] = axes[a].start + node % axes[a].count;
    node /= axes[a].count;
  }
}

static PetscErrorCode CheckUniform(Vec coordinates, PetscInt dimensions, const SarpAxis axes[3])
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

static PetscErrorCode MeasureGrid(DM grid, PetscInt *dimensions, SarpAxis axes[3])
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
  axes[0]     = (SarpAxis){info.mx, info.xs, info.xm, .periodic = (PetscBool)(info.bx == DM_BOUNDARY_PERIODIC)};
  axes[1]     = (SarpAxis){info.my, info.ys, info.ym, .periodic = (PetscBool)(info.by == DM_BOUNDARY_PERIODIC)};
  axes[2]     = (SarpAxis){info.mz, info.zs, info.zm, .periodic = (PetscBool)(info.bz == DM_BOUNDARY_PERIODIC)};
  for (PetscInt a = 0; a < info.dim; a++) {
    PetscCheck(axes[a].nodes >= 3, comm, PETSC_ERR_ARG_SIZ, "A Matern prior needs 3 or more nodes along each axis");
    axes[a].origin  = lower[a];
    axes[a].spacing = (upper[a] - lower[a]) / (axes[a].nodes - (axes[a].periodic && !coordinates ? 0 : 1));
  }
  if (coordinates) PetscCall(CheckUniform(coordinates, info.dim, axes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the grid's partition, but with nearest neighbours alone, whatever the user's stencil. */
static PetscErrorCode CreateGridMatrix(DM grid, const SarpAxis axes[3], Mat *K)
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
static PetscErrorCode AssembleNode(PetscInt dimensions, const SarpAxis axes[3], PetscInt node, Mat K, PetscReal *volume,
                                   PetscReal *boundary)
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
        *boundary += face;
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
  SarpMatern matern = {.range = range, .standard_deviation = standard_deviation};
  PetscInt   nodes;
  PetscReal *volumes, *faces;
  Vec        boundary;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(grid, DM_CLASSID, 2);
  if (SarpIsMesh(grid)) PetscFunctionReturn(SarpSetMaternPriorOnMesh(target, grid, range, standard_deviation, mean));
  PetscCall(MeasureGrid(grid, &matern.dimensions, matern.axes));
  PetscCall(SarpHold(&matern.dm, grid));
  PetscCall(CreateGridMatrix(grid, matern.axes, &matern.stiffness));
  PetscCall(DMCreateGlobalVector(grid, &matern.mass));
  PetscCall(DMCreateGlobalVector(grid, &boundary));
  PetscCall(VecGetLocalSize(boundary, &nodes));
  PetscCall(VecGetArrayWrite(matern.mass, &volumes));
  PetscCall(VecGetArray(boundary, &faces));
  for (PetscInt node = 0; node < nodes; node++)
    PetscCall(AssembleNode(matern.dimensions, matern.axes, node, matern.stiffness, &volumes[node], &faces[node]));
  PetscCall(VecRestoreArray(boundary, &faces));
  PetscCall(VecRestoreArrayWrite(matern.mass, &volumes));
  PetscCall(MatAssemblyBegin(matern.stiffness, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matern.stiffness, MAT_FINAL_ASSEMBLY));
  PetscCall(SarpMatCreateDiagonal(boundary, &matern.boundary));
  PetscCall(VecDestroy(&boundary));
  PetscCall(SarpTargetTakeMatern(target, &matern, mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}
