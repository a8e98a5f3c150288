/* A DMDA application whose A and V are both shells. The field has the precision A = kappa(x, y)^2 I - Laplacian, where
   kappa is ten times as large in the right half, and V is the inverse of A's diagonal, with its own draws.

     mpirun -n 2 build/examples/shells -da_grid_x 128 -da_grid_y 128 -sarp_view_variance vtk:variance.vts */
#include <petscdmda.h>
#include <sarp.h>

static PetscReal Diagonal(const DMDALocalInfo *grid, PetscInt i)
{
  return 4 + (2 * i < grid->mx ? 0.02 : 2);
}

static PetscErrorCode MultiplyA(Mat A, Vec x, Vec y)
{
  DM            dm;
  DMDALocalInfo grid;
  Vec           ghosted;
  PetscReal   **u, **product;

  PetscFunctionBeginUser;
  PetscCall(MatGetDM(A, &dm));
  PetscCall(DMDAGetLocalInfo(dm, &grid));
  PetscCall(DMGetLocalVector(dm, &ghosted));
  PetscCall(DMGlobalToLocal(dm, x, INSERT_VALUES, ghosted));
  PetscCall(DMDAVecGetArrayRead(dm, ghosted, &u));
  PetscCall(DMDAVecGetArrayWrite(dm, y, &product));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++)
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++)
      product[j][i] = Diagonal(&grid, i) * u[j][i] - u[j][i - 1] - u[j][i + 1] - u[j - 1][i] - u[j + 1][i];
  PetscCall(DMDAVecRestoreArrayWrite(dm, y, &product));
  PetscCall(DMDAVecRestoreArrayRead(dm, ghosted, &u));
  PetscCall(DMRestoreLocalVector(dm, &ghosted));
  PetscFunctionReturn(0);
}

/* Divides x by the diagonal, or by its square root. */
static PetscErrorCode Divide(DM dm, PetscBool by_root, Vec x)
{
  DMDALocalInfo grid;
  PetscReal   **u;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(dm, &grid));
  PetscCall(DMDAVecGetArray(dm, x, &u));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++)
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++)
      u[j][i] /= by_root ? sqrt(Diagonal(&grid, i)) : Diagonal(&grid, i);
  PetscCall(DMDAVecRestoreArray(dm, x, &u));
  PetscFunctionReturn(0);
}

static PetscErrorCode ApplyV(SarpPC pc PETSC_UNUSED, Vec x, Vec y, void *dm)
{
  PetscFunctionBeginUser;
  PetscCall(VecCopy(x, y));
  PetscCall(Divide(dm, PETSC_FALSE, y));
  PetscFunctionReturn(0);
}

static PetscErrorCode DrawFromV(SarpPC pc PETSC_UNUSED, SarpNoise noise, Vec w, void *dm)
{
  PetscFunctionBeginUser;
  PetscCall(SarpNoiseFill(noise, w));
  PetscCall(Divide(dm, PETSC_TRUE, w));
  PetscFunctionReturn(0);
}

static PetscErrorCode Average(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *value, void *context PETSC_UNUSED)
{
  return VecMean(x, value);
}

int main(int argc, char **argv)
{
  DM         dm;
  Mat        A;
  Vec        mean;
  SarpTarget target;
  SarpPC     pc;
  Sarp       sarp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC, DMDA_STENCIL_STAR, 32, 32,
                         PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &dm));
  PetscCall(DMSetMatType(dm, MATSHELL));
  PetscCall(DMSetFromOptions(dm));
  PetscCall(DMSetUp(dm));
  PetscCall(DMCreateMatrix(dm, &A));
  PetscCall(MatShellSetOperation(A, MATOP_MULT, (void (*)(void))MultiplyA));
  PetscCall(DMCreateGlobalVector(dm, &mean));
  PetscCall(VecSet(mean, 1));

  PetscCall(SarpTargetCreate(PETSC_COMM_WORLD, &target));
  PetscCall(SarpTargetSetReferenceMean(target, A, mean));
  PetscCall(SarpTargetAddQuantity(target, "average", Average, NULL));
  PetscCall(SarpCreate(PETSC_COMM_WORLD, &sarp));
  PetscCall(SarpSetTarget(sarp, target));
  PetscCall(SarpGetPC(sarp, &pc));
  PetscCall(SarpPCSetShell(pc, ApplyV, dm));
  PetscCall(SarpPCSetDraw(pc, DrawFromV, dm));
  PetscCall(SarpSetFromOptions(sarp));
  PetscCall(SarpSample(sarp));
  PetscCall(SarpReport(sarp, NULL));

  PetscCall(SarpDestroy(&sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(VecDestroy(&mean));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&dm));
  return PetscFinalize();
}
