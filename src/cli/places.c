/* Fields whose nodes have a place: -mesh, -field matern and -locations. Files hold the nodes in natural order, and a
   Matern prior's DM has an order of its own, so what is read is carried over. */
#include "cli/cli.h"
#include <petscdmda.h>

#define ReadPath(name, help, path) SarpOptionsString(items, name, help, path, sizeof(SarpPath), NULL)

PetscErrorCode SarpReadPlaceOptions(SarpOptionItems items, SarpSettings *settings)
{
  PetscFunctionBegin;
  PetscCall(ReadPath("-mesh", "File with a mesh, such as Gmsh's, for -field matern, total_variation or student",
                     settings->mesh));
  PetscCall(SarpOptionsReal(items, "-range", "Of matern: where the correlation has fallen to about 0.14", SARP_POSITIVE,
                            &settings->range, NULL));
  PetscCall(ReadPath("-locations", "FILE:X,Y[,Z] with the points of the -mesh or -grid that -data observes",
                     settings->locations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCheckPlaceOptions(MPI_Comm comm, const SarpSettings *settings)
{
  static const char *const of_q[]    = {"-shift", "-scale", "-matrix_free", "-rhs"};
  const int                is_matern = SarpIsMatern(settings), has_places = settings->mesh[0] || settings->dimensions;

  PetscFunctionBegin;
  PetscCall(
      SarpOnlyWith(comm, "-mesh", is_matern || SarpHasEdges(settings), "-field matern, total_variation or student"));
  PetscCheck(!is_matern || has_places, comm, PETSC_ERR_USER_INPUT, "Option -field matern needs a -mesh or a -grid");
  PetscCall(SarpOnlyWith(comm, "-range", is_matern, "-field matern"));
  PetscCall(SarpOnlyWith(comm, "-locations", has_places, "-mesh or -grid"));
  PetscCall(SarpOnlyWith(comm, "-locations", settings->data[0], "-data"));
  PetscCheck(!settings->locations[0] || !settings->forward[0], comm, PETSC_ERR_USER_INPUT,
             "Options -locations and -forward both give F; choose one");
  if (!is_matern) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(of_q); i++)
    PetscCall(SarpOnlyWith(comm, of_q[i], 0, "-field gaussian; matern takes -range, -sd and -mean"));
  PetscCheck(settings->range > 0 && settings->sd > 0, comm, PETSC_ERR_USER_INPUT, "Option -field matern needs %s",
             settings->range > 0 ? "-sd, or -sd_prior to learn it" : "-range, or -range_prior to learn it");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of unit spacing, from the origin. */
static PetscErrorCode CreateGrid(MPI_Comm comm, const SarpSettings *settings, DM *grid)
{
  PetscInt sizes[3] = {1, 1, 1}, nodes;

  PetscFunctionBegin;
  PetscCall(SarpCountGridNodes(comm, settings, &nodes));
  for (PetscInt axis = 0; axis < settings->dimensions; axis++) {
    sizes[axis] = settings->grid[axis];
    PetscCheck(sizes[axis] >= 2 + SarpIsMatern(settings), comm, PETSC_ERR_USER_INPUT,
               "Option -grid: %s or more nodes along each axis",
               SarpIsMatern(settings) ? "-field matern needs 3" : "-locations needs 2");
  }
  PetscCall(DMDACreate(comm, grid));
  PetscCall(DMSetDimension(*grid, settings->dimensions));
  PetscCall(DMDASetSizes(*grid, sizes[0], sizes[1], sizes[2]));
  PetscCall(DMDASetDof(*grid, 1));
  PetscCall(DMDASetStencilType(*grid, DMDA_STENCIL_STAR));
  PetscCall(DMDASetStencilWidth(*grid, 1));
  PetscCall(DMSetUp(*grid));
  PetscCall(DMDASetUniformCoordinates(*grid, 0, (PetscReal)sizes[0] - 1, 0, (PetscReal)sizes[1] - 1, 0,
                                      (PetscReal)sizes[2] - 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPlacesCreate(MPI_Comm comm, const SarpSettings *settings, SarpPlaces *places)
{
  PetscFunctionBegin;
  if (!SarpIsMatern(settings) && !settings->mesh[0] && !settings->locations[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(settings->mesh[0] ? SarpReadMesh(comm, settings->mesh, &places->dm)
                              : CreateGrid(comm, settings, &places->dm));
  PetscCall(SarpCreateNodeMap(places->dm, &places->to_natural));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPlacesDestroy(SarpPlaces *places)
{
  PetscFunctionBegin;
  PetscCall(DMDestroy(&places->dm));
  PetscCall(MatDestroy(&places->to_natural));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPlacesSetMatern(const SarpPlaces *places, const SarpSettings *settings, Vec mean, SarpTarget target)
{
  Vec arranged = NULL;

  PetscFunctionBegin;
  if (mean) PetscCall(DMCreateGlobalVector(places->dm, &arranged));
  if (mean) PetscCall(MatMultTranspose(places->to_natural, mean, arranged));
  const PetscErrorCode code = SarpTargetSetMaternPrior(target, places->dm, settings->range, settings->sd, arranged);
  PetscCall(VecDestroy(&arranged));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F becomes F P, where NULL is the identity. */
static PetscErrorCode Multiply(Mat *F, Mat P)
{
  Mat product;

  PetscFunctionBegin;
  PetscCall(*F ? MatMatMult(*F, P, MAT_INITIAL_MATRIX, 1, &product) : MatDuplicate(P, MAT_COPY_VALUES, &product));
  PetscCall(MatProductClear(product));
  PetscCall(MatDestroy(F));
  *F = product;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPlacesMakeForward(const SarpPlaces *places, const SarpSettings *settings, Mat *F)
{
  PetscInt axes;
  Vec     *coordinates;
  Mat      from_natural;

  PetscFunctionBegin;
  if (!settings->locations[0]) PetscFunctionReturn(Multiply(F, places->to_natural));
  PetscCall(SarpReadColumns(PetscObjectComm((PetscObject)places->dm), settings->locations, &axes, &coordinates));
  const PetscErrorCode code = SarpCreatePointMap(places->dm, axes, coordinates, F);
  PetscCall(VecDestroyVecs(axes, &coordinates));
  PetscCall(code);
  if (SarpIsMatern(settings) || settings->mesh[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatTranspose(places->to_natural, MAT_INITIAL_MATRIX, &from_natural));
  PetscCall(Multiply(F, from_natural));
  PetscCall(MatDestroy(&from_natural));
  PetscFunctionReturn(PETSC_SUCCESS);
}
