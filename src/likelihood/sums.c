/* A family's terms over all of a rank's observations. */
#include "likelihood/likelihood.h"

/* Student's tails are wider than its peak suggests. The share makes a perfect fit's curvature the Fisher information.
 */
PetscReal SarpLikelihoodCurvatureShare(SarpLikelihood likelihood)
{
  return likelihood->family->has_degrees ? likelihood->parameter / (likelihood->parameter + 3) : 1;
}

/* The MAP point of a skewed posterior is off its mean, by little in each observation but by much in all together. This
   much more slope moves the reference's mean there, to first order; and never by more than half a width. */
static PetscReal Skew(SarpLikelihood likelihood, PetscReal y, PetscReal z, PetscReal scale, PetscReal width,
                      SarpMisfit at)
{
  const PetscReal above = likelihood->family->misfit(y, z + width, scale, likelihood->parameter).slope;
  const PetscReal below = likelihood->family->misfit(y, z - width, scale, likelihood->parameter).slope;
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
    const SarpMisfit misfit = likelihood->family->misfit(y[i], at[i], scale[i], likelihood->parameter);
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
  enum { TERMS = 128 };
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
  /* Reading each misfit as soon as it is returned would stall on the stores, so they go by blocks. */
  for (PetscInt first = 0; first < n; first += TERMS) {
    const PetscInt end = PetscMin(first + TERMS, n);
    SarpMisfit     misfits[TERMS];

    for (PetscInt i = first; i < end; i++)
      misfits[i - first] =
          likelihood->family->misfit(in[DATA][i], in[PREDICTION][i], in[SCALE][i], likelihood->parameter);
    for (PetscInt i = first; i < end; i++) {
      PetscReal value = misfits[i - first].value, rise = misfits[i - first].slope;

      if (less) {
        const PetscReal u = in[PREDICTION][i] - in[POINT][i], bend = in[CURVATURE][i] * u;
        value -= in[VALUE][i] + (in[SLOPE][i] + bend / 2) * u;
        rise -= in[SLOPE][i] + bend;
      }
      sum += value;
      if (slope) slope[i] = rise;
      if (curvature) curvature[i] = misfits[i - first].curvature;
    }
  }
  if (curvatures) PetscCall(VecRestoreArrayWrite(curvatures, &curvature));
  if (slopes) PetscCall(VecRestoreArrayWrite(slopes, &slope));
  for (int k = 0; k < count; k++) PetscCall(VecRestoreArrayRead(inputs[k], &in[k]));
  *share = sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLikelihoodSumNormalizers(SarpLikelihood likelihood, PetscReal *share)
{
  const PetscReal *y, *scale;
  PetscInt         n;

  PetscFunctionBegin;
  *share = 0;
  PetscCall(VecGetLocalSize(likelihood->data, &n));
  PetscCall(VecGetArrayRead(likelihood->data, &y));
  PetscCall(VecGetArrayRead(likelihood->scales, &scale));
  for (PetscInt i = 0; i < n; i++) *share += likelihood->family->normalizer(y[i], scale[i], likelihood->parameter);
  PetscCall(VecRestoreArrayRead(likelihood->scales, &scale));
  PetscCall(VecRestoreArrayRead(likelihood->data, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
