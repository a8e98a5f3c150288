/* Points on a DMDA, whose field is multilinear between its nodes. */
#include "likelihood/points.h"
#include <petscdmda.h>

typedef struct {
  PetscInt  nodes, start, count; /* in all, and on this rank */
  PetscBool periodic;
} Axis;

static PetscErrorCode GetAxes(DM grid, PetscInt *dimensions, Axis axes[3])
{
  DMDALocalInfo info;

  PetscFunctionBegin;
  PetscCall(DMDAGetLocalInfo(grid, &info));
  PetscCheck(info.dof == 1, PetscObjectComm((PetscObject)grid), PETSC_ERR_SUP,
             "Observations at points need one unknown a node, not %" PetscInt_FMT, info.dof);
  *dimensions = info.dim;
  axes[0]     = (Axis){info.mx, info.xs, info.xm, (PetscBool)(info.bx == DM_BOUNDARY_PERIODIC)};
  axes[1]     = (Axis){info.my, info.ys, info.ym, (PetscBool)(info.by == DM_BOUNDARY_PERIODIC)};
  axes[2]     = (Axis){info.mz, info.zs, info.zm, (PetscBool)(info.bz == DM_BOUNDARY_PERIODIC)};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMeasureLattice(DM grid, SarpLattice *lattice)
{
  MPI_Comm         comm = PetscObjectComm((PetscObject)grid);
  const PetscReal *positions;
  PetscInt         dimensions = 0;
  Axis             axes[3];
  Vec              coordinates;
  int              uneven = 0;

  PetscFunctionBegin;
  PetscCall(GetAxes(grid, &dimensions, axes));
  PetscCall(DMGetCoordinates(grid, &coordinates));
  for (PetscInt a = 0, stride = 1; a < dimensions; stride *= axes[a++].count) {
    PetscReal lower = 0, upper = 1;

    PetscCheck(axes[a].nodes >= 2, comm, PETSC_ERR_ARG_SIZ,
               "Observations at points need 2 or more nodes along each axis");
    if (coordinates) PetscCall(VecStrideMin(coordinates, a, NULL, &lower));
    if (coordinates) PetscCall(VecStrideMax(coordinates, a, NULL, &upper));
    lattice->origin[a]  = lower;
    lattice->spacing[a] = (upper - lower) / (axes[a].nodes - (axes[a].periodic && !coordinates ? 0 : 1));
    if (!coordinates) continue;
    PetscCall(VecGetArrayRead(coordinates, &positions));
    for (PetscInt node = 0; node < axes[0].count * axes[1].count * axes[2].count; node++)
      uneven |= !(fabs((positions[dimensions * node + a] - lower) / lattice->spacing[a] -
                       (axes[a].start + node / stride % axes[a].count)) < SARP_POINT_SLACK);
    PetscCall(VecRestoreArrayRead(coordinates, &positions));
  }
  SarpAllreduce(MPI_IN_PLACE, &uneven, 1, MPI_INT, MPI_MAX, comm);
  PetscCheck(!uneven, comm, PETSC_ERR_SUP, "The grid's coordinates do not rise evenly, as observations at points need");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the site the corners of its cell that this rank owns. */
static void Locate(PetscInt dimensions, const Axis axes[3], const SarpLattice *lattice, PetscInt first, SarpSite *site)
{
  PetscInt  below[3];
  PetscReal share[3];

  for (PetscInt a = 0; a < dimensions; a++) {
    const PetscReal cells = (PetscReal)(axes[a].nodes - !axes[a].periodic);
    PetscReal       place = (site->position[a] - lattice->origin[a]) / lattice->spacing[a];

    if (axes[a].periodic) place -= cells * floor(place / cells);
    if (!(place >= -SARP_POINT_SLACK && place <= cells + SARP_POINT_SLACK)) return;
    below[a] = (PetscInt)PetscClipInterval(floor(place), 0, cells - 1);
    share[a] = PetscClipInterval(place - below[a], 0, 1);
  }
  site->distance = 0;
  for (int corner = 0; corner < 1 << dimensions; corner++) {
    PetscInt  column = first, stride = 1;
    PetscReal weight = 1;

    for (PetscInt a = 0; a < dimensions; stride *= axes[a++].count) {
      const PetscInt above = corner >> a & 1, local = (below[a] + above) % axes[a].nodes - axes[a].start;

      weight *= local < 0 || local >= axes[a].count ? 0 : above ? share[a] : 1 - share[a];
      column += local * stride;
    }
    site->columns[site->corners]   = column;
    site->weights[site->corners++] = weight;
  }
}

PetscErrorCode SarpLocateOnGrid(DM grid, const SarpLattice *lattice, PetscInt count, SarpSite sites[])
{
  PetscInt dimensions = 0, first = 0;
  Axis     axes[3];

  PetscFunctionBegin;
  PetscCall(GetAxes(grid, &dimensions, axes));
  const PetscInt nodes = axes[0].count * axes[1].count * axes[2].count;
  PetscCallMPI(MPI_Scan(&nodes, &first, 1, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)grid)));
  for (PetscInt i = 0; i < count; i++) Locate(dimensions, axes, lattice, first - nodes, &sites[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
