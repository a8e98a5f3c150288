/* The distributions of an observation y given its prediction z. */
#include "likelihood/likelihood.h"

static SarpMisfit Gaussian(PetscReal y, PetscReal z, PetscReal noise, PetscReal degrees PETSC_UNUSED)
{
  const PetscReal precision = 1 / (noise * noise), error = z - y;

  return (SarpMisfit){precision * error * error / 2, precision * error, precision};
}

/* The second derivative is negative at an outlier. This curvature is that of reweighted least squares. */
static SarpMisfit Student(PetscReal y, PetscReal z, PetscReal noise, PetscReal degrees)
{
  const PetscReal error = z - y, spread = degrees * noise * noise, weight = (degrees + 1) / (spread + error * error);

  return (SarpMisfit){(degrees + 1) / 2 * log1p(error * error / spread), weight * error, weight};
}

static SarpMisfit Poisson(PetscReal y, PetscReal z, PetscReal exposure, PetscReal degrees PETSC_UNUSED)
{
  const PetscReal mean = exposure > 0 ? exposure * exp(z) : 0;

  return (SarpMisfit){mean - y * z, mean - y, mean};
}

static SarpMisfit Bernoulli(PetscReal y, PetscReal z, PetscReal scale PETSC_UNUSED, PetscReal degrees PETSC_UNUSED)
{
  const PetscReal odds = exp(-fabs(z)), less = odds / (1 + odds), more = 1 / (1 + odds);

  return (SarpMisfit){fmax(z, 0) - y * z + log1p(odds), (z > 0 ? more : less) - y, less * more};
}

static const char *CountFault(PetscReal y, PetscReal exposure)
{
  if (y < 0 || y != floor(y)) return "a poisson count is a whole number, and not negative";
  return y > 0 && exposure == 0 ? "its exposure is 0" : NULL;
}

static const char *OutcomeFault(PetscReal y, PetscReal scale PETSC_UNUSED)
{
  return y == 0 || y == 1 ? NULL : "a bernoulli outcome is 0 or 1";
}

const SarpFamily *SarpFindFamily(const char name[])
{
  static const SarpFamily families[] = {
      {SARPLIKELIHOODGAUSSIAN, Gaussian, .has_noise = PETSC_TRUE, .is_quadratic = PETSC_TRUE},
      {SARPLIKELIHOODSTUDENT, Student, .has_noise = PETSC_TRUE, .has_degrees = PETSC_TRUE},
      {SARPLIKELIHOODPOISSON, Poisson, CountFault, .has_exposure = PETSC_TRUE},
      {SARPLIKELIHOODBERNOULLI, Bernoulli, .fault = OutcomeFault},
  };

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(families); i++)
    if (!strcmp(name, families[i].name)) return &families[i];
  return NULL;
}

/* Student's tails are wider than its peak suggests. The share makes a perfect fit's curvature the Fisher information.
 */
PetscReal SarpLikelihoodCurvatureShare(SarpLikelihood likelihood)
{
  return likelihood->family->has_degrees ? likelihood->degrees / (likelihood->degrees + 3) : 1;
}

/* The MAP point of a skewed posterior is off its mean, by little in each observation but by much in all together. This
   much more slope moves the reference's mean there, to first order; and never by more than half a width. */
static PetscReal Skew(SarpLikelihood likelihood, PetscReal y, PetscReal z, PetscReal scale, PetscReal width,
                      SarpMisfit at)
{
  const PetscReal above = likelihood->family->misfit(y, z + width, scale, likelihood->degrees).slope;
  const PetscReal below = likelihood->family->misfit(y, z - width, scale, likelihood->degrees).slope;
  const PetscReal most  = at.curvature * width / 2;

  return fmax(-most, fmin((above + below) / 2 - at.slope, most));
}

PetscErrorCode SarpLikelihoodExpand(SarpLikelihood likelihood, Vec widths, const SarpQuadratic *quadratic)
{
  const PetscReal share = SarpLikelihoodCurvatureShare(likelihood), *y, *scale, *at, *width;
  PetscReal      *value, *slope, *curvature;
  PetscInt        n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(widths, &n));
  PetscCall(VecGetArrayRead(likelihood->data, &y));
  PetscCall(VecGetArrayRead(likelihood->scales, &scale));
  PetscCall(VecGetArrayRead(quadratic->point, &at));
  PetscCall(VecGetArrayRead(widths, &width));
  PetscCall(VecGetArrayWrite(quadratic->value, &value));
  PetscCall(VecGetArrayWrite(quadratic->slope, &slope));
  PetscCall(VecGetArrayWrite(quadratic->curvature, &curvature));
  for (PetscInt i = 0; i < n; i++) {
    const SarpMisfit misfit = likelihood->family->misfit(y[i], at[i], scale[i], likelihood->degrees);
    curvature[i]            = share * misfit.curvature;
    value[i]                = misfit.value;
    slope[i]                = misfit.slope;
    if (width[i] > 0) slope[i] += Skew(likelihood, y[i], at[i], scale[i], width[i], misfit);
  }
  PetscCall(VecRestoreArrayWrite(quadratic->curvature, &curvature));
  PetscCall(VecRestoreArrayWrite(quadratic->slope, &slope));
  PetscCall(VecRestoreArrayWrite(quadratic->value, &value));
  PetscCall(VecRestoreArrayRead(widths, &width));
  PetscCall(VecRestoreArrayRead(quadratic->point, &at));
  PetscCall(VecRestoreArrayRead(likelihood->scales, &scale));
  PetscCall(VecRestoreArrayRead(likelihood->data, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLikelihoodSum(SarpLikelihood likelihood, Vec z, const SarpQuadratic *less, PetscReal *share,
                                 Vec slopes, Vec curvatures)
{
  enum { DATA, SCALE, PREDICTION, POINT, VALUE, SLOPE, CURVATURE, INPUTS };
  Vec              inputs[INPUTS] = {likelihood->data, likelihood->scales, z};
  const PetscReal *in[INPUTS];
  PetscReal       *slope = NULL, *curvature = NULL, sum = 0;
  const int        count = less ? INPUTS : POINT;
  PetscInt         n;

  PetscFunctionBegin;
  if (less) {
    inputs[POINT]     = less->point;
    inputs[VALUE]     = less->value;
    inputs[SLOPE]     = less->slope;
    inputs[CURVATURE] = less->curvature;
  }
  PetscCall(VecGetLocalSize(z, &n));
  for (int k = 0; k < count; k++) PetscCall(VecGetArrayRead(inputs[k], &in[k]));
  if (slopes) PetscCall(VecGetArrayWrite(slopes, &slope));
  if (curvatures) PetscCall(VecGetArrayWrite(curvatures, &curvature));
  for (PetscInt i = 0; i < n; i++) {
    SarpMisfit misfit = likelihood->family->misfit(in[DATA][i], in[PREDICTION][i], in[SCALE][i], likelihood->degrees);
    if (less) {
      const PetscReal u = in[PREDICTION][i] - in[POINT][i], bend = in[CURVATURE][i] * u;
      misfit.value -= in[VALUE][i] + (in[SLOPE][i] + bend / 2) * u;
      misfit.slope -= in[SLOPE][i] + bend;
    }
    sum += misfit.value;
    if (slope) slope[i] = misfit.slope;
    if (curvature) curvature[i] = misfit.curvature;
  }
  if (curvatures) PetscCall(VecRestoreArrayWrite(curvatures, &curvature));
  if (slopes) PetscCall(VecRestoreArrayWrite(slopes, &slope));
  for (int k = 0; k < count; k++) PetscCall(VecRestoreArrayRead(inputs[k], &in[k]));
  *share = sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}
