/* Each observation's log density given its prediction z, and a draw from that density. */
#include "likelihood/pointwise.h"
#include "random/counts.h"

/* The arguments are those of a family's misfit. */
typedef PetscReal DrawFn(SarpNoise noise, PetscReal z, PetscReal scale, PetscReal parameter);

static PetscReal Gaussian(SarpNoise noise, PetscReal z, PetscReal scale, PetscReal parameter PETSC_UNUSED)
{
  return z + scale * SarpNoiseNormal(noise);
}

static PetscReal Student(SarpNoise noise, PetscReal z, PetscReal scale, PetscReal degrees)
{
  const PetscReal precision = SarpNoiseGamma(noise, degrees / 2) / (degrees / 2);

  return Gaussian(noise, z, scale / sqrt(precision), 0);
}

static PetscReal Poisson(SarpNoise noise, PetscReal z, PetscReal exposure, PetscReal parameter PETSC_UNUSED)
{
  return exposure > 0 ? SarpNoisePoisson(noise, exposure * exp(z)) : 0;
}

static PetscReal NegativeBinomial(SarpNoise noise, PetscReal z, PetscReal exposure, PetscReal dispersion)
{
  return Poisson(noise, z, exposure * (SarpNoiseGamma(noise, dispersion) / dispersion), 0);
}

/* It counts the less likely outcome, whose probability does not round to 1. */
static PetscReal Binomial(SarpNoise noise, PetscReal z, PetscReal trials, PetscReal parameter PETSC_UNUSED)
{
  const PetscReal rare = SarpNoiseBinomial(noise, trials, 1 / (1 + exp(fabs(z))));

  return z > 0 ? trials - rare : rare;
}

typedef struct {
  SarpLikelihoodType name;
  DrawFn            *draw;
  PetscBool          has_counts;
} Generator;

static const Generator *FindGenerator(SarpLikelihood likelihood)
{
  static const Generator generators[] = {
      {SARPLIKELIHOODGAUSSIAN, Gaussian, PETSC_FALSE}, {SARPLIKELIHOODSTUDENT, Student, PETSC_FALSE},
      {SARPLIKELIHOODPOISSON, Poisson, PETSC_TRUE},    {SARPLIKELIHOODNEGATIVEBINOMIAL, NegativeBinomial, PETSC_TRUE},
      {SARPLIKELIHOODBERNOULLI, Binomial, PETSC_TRUE}, {SARPLIKELIHOODBINOMIAL, Binomial, PETSC_TRUE}};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(generators); i++)
    if (!strcmp(likelihood->family->name, generators[i].name)) return &generators[i];
  return NULL;
}

PetscBool SarpLikelihoodHasCounts(SarpLikelihood likelihood)
{
  const Generator *generator = FindGenerator(likelihood);

  return (PetscBool)(generator && generator->has_counts);
}

PetscErrorCode SarpLikelihoodGetLogDensities(SarpLikelihood likelihood, PetscReal multiple, Vec log_densities)
{
  const SarpFamily *family = likelihood->family;
  const PetscReal  *y, *z, *scale;
  PetscReal        *log_density;
  PetscInt          n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(likelihood->data, &n));
  PetscCall(VecGetArrayRead(likelihood->data, &y));
  PetscCall(VecGetArrayRead(likelihood->predictions, &z));
  PetscCall(VecGetArrayRead(likelihood->scales, &scale));
  PetscCall(VecGetArrayWrite(log_densities, &log_density));
  for (PetscInt i = 0; i < n; i++)
    log_density[i] = -family->misfit(y[i], z[i], multiple * scale[i], likelihood->parameter).value -
                     family->normalizer(y[i], multiple * scale[i], likelihood->parameter);
  PetscCall(VecRestoreArrayWrite(log_densities, &log_density));
  PetscCall(VecRestoreArrayRead(likelihood->scales, &scale));
  PetscCall(VecRestoreArrayRead(likelihood->predictions, &z));
  PetscCall(VecRestoreArrayRead(likelihood->data, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLikelihoodDrawObservations(SarpLikelihood likelihood, PetscReal multiple, struct _n_SarpNoise noise,
                                              Vec draws)
{
  const Generator *generator = FindGenerator(likelihood);
  const PetscReal *z, *scale;
  PetscReal       *y;
  SarpOrdering     ordering;

  PetscFunctionBegin;
  PetscCheck(generator, PetscObjectComm((PetscObject)likelihood), PETSC_ERR_SUP,
             "The %s likelihood cannot draw observations", likelihood->family->name);
  PetscCall(SarpVecGetOrdering(likelihood->given_data, &ordering));
  PetscCall(VecGetArrayRead(likelihood->predictions, &z));
  PetscCall(VecGetArrayRead(likelihood->scales, &scale));
  PetscCall(VecGetArrayWrite(draws, &y));
  for (PetscInt i = 0; i < ordering.runs * ordering.length; i++) {
    struct _n_SarpNoise own = noise;

    own.entry = SarpOrderingIndex(&ordering, i);
    y[i]      = generator->draw(&own, z[i], multiple * scale[i], likelihood->parameter);
  }
  PetscCall(VecRestoreArrayWrite(draws, &y));
  PetscCall(VecRestoreArrayRead(likelihood->scales, &scale));
  PetscCall(VecRestoreArrayRead(likelihood->predictions, &z));
  PetscFunctionReturn(PETSC_SUCCESS);
}
