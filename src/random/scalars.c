/* Single numbers from a stream. PetscRandom has no gamma variates, and depends on the rank. */
#include "random/random.h"

PetscReal SarpNoiseNormal(SarpNoise noise)
{
  const PetscReal radius = sqrt(-2 * log(SarpNoiseUniform(noise)));

  return radius * cos(2 * PETSC_PI * SarpNoiseUniform(noise));
}

/* Marsaglia and Tsang, "A simple method for generating gamma variables". */
PetscReal SarpNoiseGamma(SarpNoise noise, PetscReal shape)
{
  if (shape < 1) {
    const PetscReal shrinkage = pow(SarpNoiseUniform(noise), 1 / shape);
    return shrinkage * SarpNoiseGamma(noise, shape + 1);
  }
  for (const PetscReal d = shape - 1.0 / 3;;) {
    const PetscReal normal = SarpNoiseNormal(noise), cube = pow(1 + normal / sqrt(9 * d), 3);
    if (cube > 0 && log(SarpNoiseUniform(noise)) < normal * normal / 2 + d * (1 - cube + log(cube))) return d * cube;
  }
}

PetscErrorCode SarpNoiseGetUniform(SarpNoise noise, PetscReal *value)
{
  PetscFunctionBegin;
  PetscAssertPointer(noise, 1);
  *value = SarpNoiseUniform(noise);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpNoiseGetNormal(SarpNoise noise, PetscReal *value)
{
  PetscFunctionBegin;
  PetscAssertPointer(noise, 1);
  *value = SarpNoiseNormal(noise);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpNoiseGetGamma(SarpNoise noise, PetscReal shape, PetscReal *value)
{
  PetscFunctionBegin;
  PetscAssertPointer(noise, 1);
  PetscCheck(shape > 0 && isfinite(shape), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "A gamma variate needs a positive, finite shape, not %g", shape);
  *value = SarpNoiseGamma(noise, shape);
  PetscFunctionReturn(PETSC_SUCCESS);
}
