/* The options that make a scale unknown. */
#include "cli/cli.h"

static const char *const names[SARP_NAMES] = {"scale",           "sd",         "range", "noise_sd",
                                              "noise_precision", "dispersion", "mixing"};

/* The library also takes its own spelling, -sarp_NAME_prior. */
static PetscErrorCode ReadPrior(SarpOptionItems items, const char name[], SarpHyperOption *hyper)
{
  char option[64], help[128];

  PetscFunctionBegin;
  (void)snprintf(option, sizeof option, "-%s_prior", name);
  (void)snprintf(help, sizeof help, "FAMILY,a[,b] or default: learn %s from the data", name);
  PetscCall(SarpOptionsString(items, option, help, hyper->prior, sizeof hyper->prior, NULL));
  (void)snprintf(option, sizeof option, "-sarp_%s_prior", name);
  if (!hyper->prior[0]) PetscCall(PetscOptionsGetString(NULL, NULL, option, hyper->prior, sizeof hyper->prior, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpReadHyperOptions(SarpOptionItems items, SarpSettings *settings)
{
  SarpHyperOption *hyper = settings->hyper;
  PetscBool        has_scale;

  PetscFunctionBegin;
  PetscCall(SarpOptionsReal(items, "-sd", "The field's standard deviation; c^-1/2 for a gaussian field", SARP_POSITIVE,
                            &hyper[SARP_SD].value, NULL));
  PetscCall(SarpOptionsReal(items, "-noise_precision", "1 / noise_sd^2", SARP_POSITIVE,
                            &hyper[SARP_NOISE_PRECISION].value, NULL));
  for (int i = 0; i < SARP_NAMES; i++) PetscCall(ReadPrior(items, names[i], &hyper[i]));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-scale", &has_scale));
  hyper[SARP_SCALE].value      = has_scale ? settings->scale : 0;
  hyper[SARP_NOISE_SD].value   = settings->noise.is_number ? settings->noise.number : 0;
  hyper[SARP_DISPERSION].value = settings->dispersion;
  hyper[SARP_RANGE].value      = settings->range;

  /* The prior is first made at some value, which its hyperparameter then replaces. */
  settings->sd = hyper[SARP_SD].value;
  if (settings->sd == 0 && SarpIsUnknown(settings, SARP_SD)) settings->sd = 1;
  if (settings->range == 0 && SarpIsUnknown(settings, SARP_RANGE)) settings->range = 1;
  if (SarpIsUnknown(settings, SARP_SCALE) || SarpIsUnknown(settings, SARP_SD) || SarpIsBYM2(settings))
    settings->scale = 1;
  else if (hyper[SARP_SD].value > 0) settings->scale = 1 / PetscSqr(hyper[SARP_SD].value);
  if (hyper[SARP_NOISE_PRECISION].value > 0 && !settings->noise.text[0])
    settings->noise = (SarpValues){"-noise_precision", PETSC_TRUE, 1 / sqrt(hyper[SARP_NOISE_PRECISION].value)};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOneName(MPI_Comm comm, const SarpSettings *settings, SarpName first, SarpName second)
{
  const SarpHyperOption *one = &settings->hyper[first], *other = &settings->hyper[second];

  PetscFunctionBegin;
  PetscCheck(!(one->prior[0] || one->value != 0) || !(other->prior[0] || other->value != 0), comm, PETSC_ERR_USER_INPUT,
             "Options -%s%s and -%s%s are two names for one thing; choose one", names[first],
             one->prior[0] ? "_prior" : "", names[second], other->prior[0] ? "_prior" : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCheckHyperOptions(MPI_Comm comm, const SarpSettings *settings)
{
  PetscBool has_scale;

  PetscFunctionBegin;
  PetscCall(CheckOneName(comm, settings, SARP_SCALE, SARP_SD));
  PetscCall(CheckOneName(comm, settings, SARP_NOISE_SD, SARP_NOISE_PRECISION));
  PetscCheck(settings->hyper[SARP_NOISE_PRECISION].value == 0 || settings->noise.is_number ||
                 SarpIsUnknown(settings, SARP_NOISE_PRECISION),
             comm, PETSC_ERR_USER_INPUT,
             "Options -noise_sd and -noise_precision are two names for one thing; choose one");
  PetscCheck(SarpIsMatern(settings) || !SarpIsUnknown(settings, SARP_RANGE), comm, PETSC_ERR_USER_INPUT,
             "Option -range_prior needs -field matern");
  PetscCall(PetscOptionsHasName(NULL, NULL, "-scale", &has_scale));
  PetscCheck(!has_scale || !SarpIsUnknown(settings, SARP_SCALE) || settings->hyper[SARP_SCALE].value > 0, comm,
             PETSC_ERR_USER_INPUT, "Option -scale is where -scale_prior starts, and must be above 0");
  PetscCheck(!settings->rhs.text[0] || !(SarpIsUnknown(settings, SARP_SCALE) || SarpIsUnknown(settings, SARP_SD)), comm,
             PETSC_ERR_USER_INPUT, "Option -%s_prior needs -mean in place of -rhs",
             SarpIsUnknown(settings, SARP_SD) ? "sd" : "scale");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetHyperpriors(const SarpSettings *settings, SarpTarget target)
{
  PetscFunctionBegin;
  for (SarpName i = SARP_SCALE; i < SARP_NAMES; i++) {
    if (!SarpIsUnknown(settings, i)) continue;
    PetscCall(SarpTargetSetHyperprior(target, names[i], settings->hyper[i].prior));
    if (settings->hyper[i].value > 0)
      PetscCall(SarpTargetSetHyperparameter(target, names[i], settings->hyper[i].value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
