/* The distributions of an observation y given its prediction z. */
#include "likelihood/likelihood.h"

static SarpMisfit Gaussian(PetscReal y, PetscReal z, PetscReal noise, PetscReal parameter PETSC_UNUSED)
{
  const PetscReal precision = 1 / (noise * noise), error = z - y;

  return (SarpMisfit){precision * error * error / 2, precision * error, precision};
}

static PetscReal GaussianNormalizer(PetscReal y PETSC_UNUSED, PetscReal noise, PetscReal parameter PETSC_UNUSED)
{
  return isinf(noise) ? 0 : log(noise) + log(2 * PETSC_PI) / 2;
}

/* The second derivative is negative at an outlier. This curvature is that of reweighted least squares. */
static SarpMisfit Student(PetscReal y, PetscReal z, PetscReal noise, PetscReal degrees)
{
  const PetscReal error = z - y, spread = degrees * noise * noise, weight = (degrees + 1) / (spread + error * error);

  return (SarpMisfit){(degrees + 1) / 2 * log1p(error * error / spread), weight * error, weight};
}

/* log(Gamma(a + b) / (Gamma(a) a^b)), which tends to 0 as a grows. Stirling's series avoids the cancellation there. */
static PetscReal LogGammaRatio(PetscReal a, PetscReal b)
{
  if (a < 1e3) return lgamma(a + b) - lgamma(a) - b * log(a);
  return (a + b - 0.5) * log1p(b / a) - b + (1 / (a + b) - 1 / a) / 12;
}

static PetscReal StudentNormalizer(PetscReal y, PetscReal noise, PetscReal degrees)
{
  return isinf(noise) ? 0 : GaussianNormalizer(y, noise, 0) - LogGammaRatio(degrees / 2, 0.5);
}

static SarpMisfit Poisson(PetscReal y, PetscReal z, PetscReal exposure, PetscReal parameter PETSC_UNUSED)
{
  const PetscReal mean = exposure > 0 ? exposure * exp(z) : 0;

  return (SarpMisfit){mean - y * z, mean - y, mean};
}

/* A count without exposure is the event of a point process, whose factor is exp(y z) alone. */
static PetscReal PoissonNormalizer(PetscReal y, PetscReal exposure, PetscReal parameter PETSC_UNUSED)
{
  return exposure > 0 ? lgamma(y + 1) - y * log(exposure) : 0;
}

/* Successes and failures stay apart, so that nothing cancels or overflows at a large z. */
static SarpMisfit Binomial(PetscReal y, PetscReal z, PetscReal trials, PetscReal parameter PETSC_UNUSED)
{
  const PetscReal odds = exp(-fabs(z)), less = odds / (1 + odds), more = 1 / (1 + odds);
  const PetscReal against = z > 0 ? trials - y : y; /* outcomes of the less likely kind */

  return (SarpMisfit){against * fabs(z) + trials * log1p(odds),
                      z > 0 ? against - trials * less : trials * less - against, trials * less * more};
}

static PetscReal BinomialNormalizer(PetscReal y, PetscReal trials, PetscReal parameter PETSC_UNUSED)
{
  return lgamma(y + 1) + lgamma(trials - y + 1) - lgamma(trials + 1);
}

/* As a function of z it is binomial, with y + dispersion trials and the odds mean / dispersion. */
static SarpMisfit NegativeBinomial(PetscReal y, PetscReal z, PetscReal exposure, PetscReal dispersion)
{
  return exposure > 0 ? Binomial(y, z + log(exposure / dispersion), y + dispersion, 0) : (SarpMisfit){0};
}

static PetscReal NegativeBinomialNormalizer(PetscReal y, PetscReal exposure PETSC_UNUSED, PetscReal dispersion)
{
  return y > 0 ? lgamma(y + 1) - LogGammaRatio(dispersion, y) - y * log(dispersion) : 0;
}

static PetscBool IsCount(PetscReal y)
{
  return (PetscBool)(y >= 0 && y == floor(y));
}

static const char *PoissonFault(PetscReal y, PetscReal exposure PETSC_UNUSED)
{
  return IsCount(y) ? NULL : "a poisson count is a whole number, and not negative";
}

static const char *NegativeBinomialFault(PetscReal y, PetscReal exposure)
{
  if (!IsCount(y)) return "a negative_binomial count is a whole number, and not negative";
  return y > 0 && exposure == 0 ? "its exposure is 0" : NULL;
}

static const char *BinomialFault(PetscReal y, PetscReal trials)
{
  return IsCount(y) && y <= trials ? NULL : "a binomial count is a whole number from 0 to its number of trials";
}

static const char *BernoulliFault(PetscReal y, PetscReal scale PETSC_UNUSED)
{
  return y == 0 || y == 1 ? NULL : "a bernoulli outcome is 0 or 1";
}

const SarpFamily *SarpFindFamily(const char name[])
{
  static const SarpFamily families[] = {
      {SARPLIKELIHOODGAUSSIAN, Gaussian, GaussianNormalizer, .has_noise = PETSC_TRUE, .is_quadratic = PETSC_TRUE},
      {SARPLIKELIHOODSTUDENT, Student, StudentNormalizer, .has_noise = PETSC_TRUE, .has_degrees = PETSC_TRUE},
      {SARPLIKELIHOODPOISSON, Poisson, PoissonNormalizer, PoissonFault, .has_exposure = PETSC_TRUE},
      {SARPLIKELIHOODNEGATIVEBINOMIAL, NegativeBinomial, NegativeBinomialNormalizer, NegativeBinomialFault,
       .has_exposure = PETSC_TRUE, .has_dispersion = PETSC_TRUE},
      {SARPLIKELIHOODBERNOULLI, Binomial, BinomialNormalizer, .fault = BernoulliFault},
      {SARPLIKELIHOODBINOMIAL, Binomial, BinomialNormalizer, BinomialFault, .has_trials = PETSC_TRUE},
  };

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(families); i++)
    if (!strcmp(name, families[i].name)) return &families[i];
  return NULL;
}
