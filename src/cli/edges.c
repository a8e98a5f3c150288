/* -field total_variation and student, and -nonnegative. */
#include "cli/cli.h"

PetscErrorCode SarpReadEdgeOptions(SarpOptionItems items, SarpSettings *settings)
{
  PetscFunctionBegin;
  PetscCall(SarpOptionsReal(items, "-field_degrees_of_freedom", "Of the differences of -field student", SARP_POSITIVE,
                            &settings->field_degrees, NULL));
  PetscCall(SarpOptionsReal(items, "-nonnegative", "X in a penalty of X max(0, -x) on every entry", SARP_NONNEGATIVE,
                            &settings->penalty, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCheckEdgeOptions(MPI_Comm comm, const SarpSettings *settings)
{
  static const char *const of_gaussians[] = {"-precision", "-shift",    "-matrix_free", "-rhs",       "-mean",
                                             "-sd",        "-sd_prior", "-covariates",  "-intercept", "-sum_to_zero"};
  const char              *field          = settings->field;
  PetscBool                has_scale;

  PetscFunctionBegin;
  PetscCall(SarpOnlyWith(comm, "-field_degrees_of_freedom", !strcmp(field, "student"), "-field student"));
  if (!SarpHasEdges(settings)) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(of_gaussians); i++)
    PetscCall(SarpOnlyWith(comm, of_gaussians[i], 0,
                           "a Gaussian field. A prior on differences takes a -grid, -graph or -mesh, and a -scale"));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-scale", &has_scale));
  PetscCheck(has_scale || SarpIsUnknown(settings, SARP_SCALE), comm, PETSC_ERR_USER_INPUT,
             "Option -field %s needs -scale, the inverse of a typical difference, or -scale_prior to learn it", field);
  PetscCheck(settings->scale > 0, comm, PETSC_ERR_USER_INPUT, "Option -scale %g: -field %s needs a scale above 0%s",
             settings->scale, field, settings->scale == 0 ? ", without which there is no prior" : "");
  PetscCheck(settings->data[0], comm, PETSC_ERR_USER_INPUT,
             "Option -field %s needs -data: the prior sees only differences, and leaves the level free", field);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateDifferences(MPI_Comm comm, const SarpSettings *settings, const SarpPlaces *places, Mat *D)
{
  SarpSettings unscaled = *settings;
  Mat          laplacian;

  PetscFunctionBegin;
  if (settings->mesh[0]) PetscFunctionReturn(SarpCreateDifferences(places->dm, D));
  unscaled.scale = 1;
  PetscCall(settings->graph[0] ? SarpReadGraph(comm, settings->graph, &laplacian)
                               : SarpCreateGridMatrix(comm, &unscaled, &laplacian));
  const PetscErrorCode code = SarpCreateGraphDifferences(laplacian, D);
  PetscCall(MatDestroy(&laplacian));
  PetscFunctionReturn(code);
}

PetscErrorCode SarpSetEdgePrior(const SarpSettings *settings, const SarpPlaces *places, SarpTarget target)
{
  const PetscReal scale = SarpIsUnknown(settings, SARP_SCALE) ? PETSC_DECIDE : settings->scale;
  Mat             D;

  PetscFunctionBegin;
  PetscCall(CreateDifferences(PetscObjectComm((PetscObject)target), settings, places, &D));
  const PetscErrorCode code = !strcmp(settings->field, "student")
                                  ? SarpTargetSetStudentPrior(target, D, scale, settings->field_degrees)
                                  : SarpTargetSetTotalVariationPrior(target, D, scale);
  PetscCall(MatDestroy(&D));
  PetscCall(code);
  if (settings->dimensions) PetscCall(SarpTargetSetGridShape(target, settings->dimensions, settings->grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}
