/* The division of x into the part that Verlet steps move, and the part e that they hold. */
#include "sampler/impls/chebyshev.h"

PetscErrorCode SarpFitSplit(Sarp sarp, PetscReal h)
{
  Chebyshev *chebyshev = sarp->data;

  PetscFunctionBegin;
  if (h == chebyshev->split_step_size) PetscFunctionReturn(PETSC_SUCCESS);
  /* A given h may leave less room below the stability limit than the usual margin. */
  const PetscReal upper  = fmin(SarpRoundCoarsely(SARP_SPECTRUM_MARGIN * sarp->largest), 0.995 * 4 / (h * h));
  const PetscBool scalar = sarp->pc->is_inverse;
  PetscCall(
      SarpSeriesFit(&chebyshev->split, 1, -h * h / 4, 0.5, scalar ? 1 : 0, scalar ? 1 : upper, SARP_SERIES_TOLERANCE));
  chebyshev->split_step_size = h;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSplit(Sarp sarp, PetscReal h, SarpNoise noise, Vec x, Vec e)
{
  Vec *work = sarp->work;

  PetscFunctionBegin;
  PetscCall(SarpFitSplit(sarp, h));
  PetscCall(SarpPCDraw(sarp->pc, noise, work[0]));
  PetscCall(SarpPCApplySeries(sarp->pc, &((Chebyshev *)sarp->data)->split, work[0], e, work + 1));
  PetscCall(SarpTargetResidual(sarp->target, x, work[0]));
  PetscCall(SarpPCApply(sarp->pc, work[0], work[1]));
  PetscCall(VecAXPBY(e, h * h / 4, h / 2, work[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
