/* Regression terms, the sum-to-zero constraint and -field bym2. */
#include "cli/cli.h"

PetscErrorCode SarpReadRegressionOptions(SarpOptionItems items, SarpSettings *settings)
{
  PetscFunctionBegin;
  PetscCall(SarpOptionsString(items, "-covariates", "FILE:A,B,... with columns to add to Fx, each times a coefficient",
                              settings->covariates, sizeof settings->covariates, NULL));
  PetscCall(SarpOptionsBool(items, "-intercept", "Add an unknown constant to Fx", &settings->intercept, NULL));
  PetscCall(SarpOptionsReal(items, "-coefficient_sd", "Of the coefficients' normal priors, which are otherwise flat",
                            SARP_POSITIVE, &settings->coefficient_sd, NULL));
  PetscCall(SarpOptionsBool(items, "-sum_to_zero",
                            "On each connected part; the default for an intrinsic field with an intercept",
                            &settings->sum_to_zero, &settings->has_sum_to_zero));
  PetscCall(SarpOptionsReal(items, "-mixing", "Of bym2: the spatial share of the variance", SARP_POSITIVE,
                            &settings->hyper[SARP_MIXING].value, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckBYM2(MPI_Comm comm, const SarpSettings *settings)
{
  static const char *const of_q[] = {"-shift", "-scale", "-scale_prior", "-matrix_free", "-rhs", "-mean"};
  const PetscReal          mixing = settings->hyper[SARP_MIXING].value;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(of_q); i++)
    PetscCall(SarpOnlyWith(comm, of_q[i], 0, "other fields than bym2, which takes -sd and -mixing"));
  PetscCheck(settings->sd > 0 && (mixing > 0 || SarpIsUnknown(settings, SARP_MIXING)), comm, PETSC_ERR_USER_INPUT,
             "Option -field bym2 needs %s",
             settings->sd > 0 ? "-mixing, or -mixing_prior to learn it" : "-sd, or -sd_prior to learn it");
  PetscCheck(
      mixing < 1, comm, PETSC_ERR_USER_INPUT,
      "Option -mixing %g: the value must be below 1. A field that is all spatial is -field gaussian -sum_to_zero",
      mixing);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCheckRegressionOptions(MPI_Comm comm, const SarpSettings *settings)
{
  PetscFunctionBegin;
  PetscCall(SarpOnlyWith(comm, "-covariates", settings->data[0], "-data"));
  PetscCall(SarpOnlyWith(comm, "-intercept", settings->data[0] || !settings->intercept, "-data"));
  PetscCall(SarpOnlyWith(comm, "-coefficient_sd", settings->covariates[0] || settings->intercept,
                         "-covariates or -intercept"));
  PetscCall(SarpOnlyWith(comm, "-mixing", SarpIsBYM2(settings), "-field bym2"));
  PetscCall(SarpOnlyWith(comm, "-mixing_prior", SarpIsBYM2(settings), "-field bym2"));
  if (SarpIsBYM2(settings)) PetscCall(CheckBYM2(comm, settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetCovariates(const SarpSettings *settings, SarpTarget target)
{
  PetscInt count   = 0;
  Vec     *columns = NULL;

  PetscFunctionBegin;
  if (settings->covariates[0])
    PetscCall(SarpReadColumns(PetscObjectComm((PetscObject)target), settings->covariates, &count, &columns));
  const PetscErrorCode code =
      SarpTargetSetCovariates(target, count, columns, settings->intercept, settings->coefficient_sd);
  if (columns) PetscCall(VecDestroyVecs(count, &columns));
  PetscFunctionReturn(code);
}

PetscErrorCode SarpSetRegression(const SarpSettings *settings, SarpTarget target)
{
  const PetscReal mixing = settings->hyper[SARP_MIXING].value;
  Mat             laplacian;

  PetscFunctionBegin;
  PetscCall(SarpTargetGetReference(target, &laplacian, NULL));
  if (SarpIsBYM2(settings))
    PetscCall(SarpTargetSetBYM2Prior(target, laplacian, settings->sd, mixing > 0 ? mixing : 0.5));
  /* Around the covariates, so that no constraint is built in vain. */
  if (settings->has_sum_to_zero && !settings->sum_to_zero) PetscCall(SarpTargetSetSumToZero(target, PETSC_FALSE));
  PetscCall(SetCovariates(settings, target));
  if (settings->sum_to_zero) PetscCall(SarpTargetSetSumToZero(target, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
