/* The default priors. Each is wide, has the units of the data, and is stated in the report. */
#include "model/hyper/hyper.h"

/* Of the logarithm of a precision: a factor of 12 in the standard deviation. */
#define LOG_PRECISION_WIDTH 5.0

/* The standard deviation of the data in units of their noises, if those differ, and in their own. Their size if they
 * are all alike. */
static PetscErrorCode MeasureData(SarpLikelihood likelihood, PetscReal *spread, PetscReal *noise_unit)
{
  const PetscReal *y, *noise;
  PetscReal        sums[3], mean;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(likelihood->data, &n));
  PetscCall(VecGetArrayRead(likelihood->data, &y));
  PetscCall(VecGetArrayRead(likelihood->scales, &noise));
  for (int pass = 0; pass < 2; pass++) {
    mean = pass ? sums[1] / fmax(sums[0], 1) : 0;
    PetscCall(PetscArrayzero(sums, 3));
    for (PetscInt i = 0; i < n; i++) {
      if (isinf(noise[i])) continue;
      sums[0]++;
      sums[1] += pass ? PetscSqr(y[i] - mean) : y[i];
      sums[2] += log(noise[i]);
    }
    SarpAllreduce(MPI_IN_PLACE, sums, 3, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)likelihood));
  }
  PetscCall(VecRestoreArrayRead(likelihood->scales, &noise));
  PetscCall(VecRestoreArrayRead(likelihood->data, &y));
  *spread = sqrt(sums[1] / fmax(sums[0], 1));
  if (!(*spread > 1e-12 * fabs(mean))) *spread = mean == 0 ? 1 : fabs(mean);
  *noise_unit = likelihood->noises ? exp(sums[2] / fmax(sums[0], 1)) : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The root mean square of Mx, for x of ones or white noise, whichever is larger. */
static PetscErrorCode MeasureGain(SarpTarget target, Mat M, PetscReal *gain)
{
  struct _n_SarpNoise noise = SarpProbeNoise(12);
  PetscReal           norm;
  PetscInt            rows;
  Vec                 x, product;

  PetscFunctionBegin;
  PetscCall(SarpTargetCreateVec(target, &x));
  PetscCall(MatCreateVecs(M, NULL, &product));
  PetscCall(VecGetSize(product, &rows));
  *gain = 0;
  for (int i = 0; i < 2; i++) {
    PetscCall(i ? VecSet(x, 1) : SarpNoiseFill(&noise, x));
    PetscCall(MatMult(M, x, product));
    PetscCall(VecNorm(product, NORM_2, &norm));
    *gain = fmax(*gain, norm / sqrt(rows));
  }
  if (!(*gain > 0)) *gain = 1;
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sd at which the prior's predictions vary as much as the data, or by 1 on the scale of a link. Where the map is
 * not linear, the prior as it was given has to say. */
static PetscErrorCode FindFittingSD(SarpTarget target, const SarpMaternFacts *matern, PetscReal *sd)
{
  SarpLikelihood likelihood;
  PetscReal      spread = 1, gain = 1, size = 1, unused;
  Mat            covariance = NULL;
  SarpTarget     field      = SarpTargetOfField(target);

  PetscFunctionBegin;
  *sd = matern->standard_deviation;
  PetscCall(SarpTargetGetLikelihood(target, &likelihood));
  PetscCheck(!SarpTargetHasEdges(target) || (likelihood && !likelihood->map), PetscObjectComm((PetscObject)target),
             PETSC_ERR_ARG_INCOMP,
             "Without a linear map the data do not tell the field's units, so the scale of its differences has no "
             "default prior. Give one, such as lognormal,a,2.5, where exp(-a) is a typical difference");
  if (!likelihood || likelihood->map) PetscFunctionReturn(PETSC_SUCCESS);
  if (likelihood->family->has_noise) PetscCall(MeasureData(likelihood, &spread, &unused));
  if (target->field) likelihood = target->extension->likelihood;
  if (likelihood->F) PetscCall(MeasureGain(field, likelihood->F, &gain));
  if (field->covariance) PetscCall(KSPGetOperators(field->covariance, &covariance, NULL));
  if (!matern->is_matern && !SarpTargetIsBYM2(target))
    PetscCall(MeasureGain(field, covariance ? covariance : field->A, &size));
  *sd = spread / gain * (covariance ? 1 / sqrt(size) : sqrt(size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpHyperDefaultPrior(SarpTarget target, const SarpHyperRoles *roles, SarpRole role,
                                     SarpHyperprior *prior)
{
  SarpLikelihood likelihood;
  PetscReal      sd = 1, unit = 1;

  PetscFunctionBegin;
  PetscCall(SarpTargetGetLikelihood(target, &likelihood));
  if (role == SARP_ROLE_SCALE || role == SARP_ROLE_SD) PetscCall(FindFittingSD(target, &roles->matern, &sd));
  if (role == SARP_ROLE_NOISE_SD || role == SARP_ROLE_NOISE_PRECISION) PetscCall(MeasureData(likelihood, &sd, &unit));
  if (role == SARP_ROLE_SCALE) unit = roles->matern.standard_deviation;

  if (role == SARP_ROLE_SD || role == SARP_ROLE_NOISE_SD) *prior = SarpHyperpriorDefault("half_cauchy", sd / unit, 1);
  else if (role == SARP_ROLE_RANGE) *prior = SarpHyperpriorDefault("lognormal", log(roles->matern.width / 4), 1);
  else if (role == SARP_ROLE_MIXING) *prior = SarpHyperpriorDefault("uniform", 0, 1);
  else if (role == SARP_ROLE_DISPERSION) *prior = SarpHyperpriorDefault("lognormal", 2, 2);
  else if (role == SARP_ROLE_SCALE && SarpTargetHasEdges(target)) /* the inverse of a difference, not of its square */
    *prior = SarpHyperpriorDefault("lognormal", log(10 / sd), LOG_PRECISION_WIDTH / 2);
  else *prior = SarpHyperpriorDefault("lognormal", 2 * log(3 * unit / sd), LOG_PRECISION_WIDTH);
  PetscFunctionReturn(PETSC_SUCCESS);
}
