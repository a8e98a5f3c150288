/* A user's program whose observations lie on a DMDA, out of natural order, behind the map z = x + sin(x) / 2.
   Observation i is i % 7, and is missing where i % 5 is 3. */
#include <petscdmda.h>
#include <sarp.h>

static PetscErrorCode Map(SarpTarget target PETSC_UNUSED, Vec x, Vec z, void *context PETSC_UNUSED)
{
  const PetscScalar *in;
  PetscScalar       *out;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(z, &out));
  for (PetscInt i = 0; i < n; i++) out[i] = in[i] + sin(in[i]) / 2;
  PetscCall(VecRestoreArrayWrite(z, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscFunctionReturn(0);
}

static PetscErrorCode Derivative(SarpTarget target PETSC_UNUSED, Vec x, Vec in, Vec out, void *context PETSC_UNUSED)
{
  const PetscScalar *at;
  PetscScalar       *product;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecCopy(in, out));
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetArrayRead(x, &at));
  PetscCall(VecGetArray(out, &product));
  for (PetscInt i = 0; i < n; i++) product[i] *= 1 + cos(at[i]) / 2;
  PetscCall(VecRestoreArray(out, &product));
  PetscCall(VecRestoreArrayRead(x, &at));
  PetscFunctionReturn(0);
}

static PetscErrorCode Observe(DM dm, Vec data)
{
  DMDALocalInfo grid;
  PetscScalar **y;

  PetscFunctionBegin;
  PetscCall(DMDAGetLocalInfo(dm, &grid));
  PetscCall(DMDAVecGetArray(dm, data, &y));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++)
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++)
      y[j][i] = (j * grid.mx + i) % 5 == 3 ? NAN : (PetscReal)((j * grid.mx + i) % 7);
  PetscCall(DMDAVecRestoreArray(dm, data, &y));
  PetscFunctionReturn(0);
}

static PetscErrorCode CreateTarget(MPI_Comm comm, SarpTarget *target, void *family)
{
  SarpLikelihood likelihood;
  DM             dm;
  Mat            A;
  Vec            b, data;

  PetscFunctionBegin;
  PetscCall(DMDACreate2d(comm, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 6, 4, PETSC_DECIDE, 1, 1, 1, NULL,
                         NULL, &dm));
  PetscCall(DMSetUp(dm));
  PetscCall(DMCreateMatrix(dm, &A));
  PetscCall(MatShift(A, 3));
  PetscCall(DMCreateGlobalVector(dm, &b));
  PetscCall(VecSet(b, 2));
  PetscCall(DMCreateGlobalVector(dm, &data));
  PetscCall(Observe(dm, data));
  PetscCall(SarpLikelihoodCreate(comm, &likelihood));
  PetscCall(SarpLikelihoodSetType(likelihood, family));
  PetscCall(SarpLikelihoodSetData(likelihood, data));
  PetscCall(SarpLikelihoodSetMap(likelihood, Map, Derivative, Derivative, NULL));
  PetscCall(SarpTargetCreate(comm, target));
  PetscCall(SarpTargetSetReference(*target, A, b));
  PetscCall(SarpTargetSetLikelihood(*target, likelihood));
  PetscCall(SarpLikelihoodDestroy(&likelihood));
  PetscCall(VecDestroy(&data));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  char family[32] = SARPLIKELIHOODPOISSON;
  Sarp sarp;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-family", family, sizeof family, NULL));
  PetscCall(SarpCreate(PETSC_COMM_WORLD, &sarp));
  PetscCall(SarpSetTargetFactory(sarp, CreateTarget, family));
  PetscCall(SarpSetStorePointwise(sarp, PETSC_TRUE));
  PetscCall(SarpSetFromOptions(sarp));
  PetscCall(SarpSample(sarp));
  PetscCall(SarpDestroy(&sarp));
  PetscCall(SlepcFinalize());
  return 0;
}
