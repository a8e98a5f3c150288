/* The user's own density. Nothing here passes through a stencil or the working reference, so it can check them. */
#include "model/check.h"

/* Ax - b. A given mean is subtracted first, so that a large one does not cancel. x may be work. */
static PetscErrorCode Residual(SarpTarget target, Vec x, Vec residual, Vec work)
{
  PetscFunctionBegin;
  if (target->mean) PetscCall(x == work ? VecAXPY(work, -1, target->mean) : VecWAXPY(work, -1, target->mean, x));
  PetscCall(MatMult(target->A, target->mean ? work : x, residual));
  target->products++;
  if (target->b && !target->mean) PetscCall(VecAXPY(residual, -1, target->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpModelUserGradient(SarpModel model, Vec x, Vec gradient, Vec work, PetscBool *is_valid)
{
  PetscReal phi;

  PetscFunctionBegin;
  if (model->hyper) {
    PetscCall(SarpHyperGetGradient(model->hyper, x, gradient, is_valid));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  *is_valid = PETSC_TRUE;
  PetscCall(Residual(model->target, x, gradient, work));
  if (!SarpTargetHasPotential(model->target)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpTargetComputePotential(model->target, x, &phi, work));
  *is_valid = (PetscBool)(isfinite(phi) != 0);
  if (*is_valid) PetscCall(VecAXPY(gradient, 1, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DifferenceAtValues(SarpHyper hyper, Vec x, Vec step, Vec moved, PetscReal *difference)
{
  SarpHyperSums before, after;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(moved, 1, step, x));
  PetscCall(SarpHyperGetSums(hyper, x, &before));
  PetscCall(SarpHyperGetSums(hyper, moved, &after));
  *difference = SarpHyperLogDensity(hyper, &hyper->now, &before) - SarpHyperLogDensity(hyper, &hyper->now, &after);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A quadratic's difference is the step times its gradient at the midpoint. */
PetscErrorCode SarpModelUserDifference(SarpModel model, Vec x, PetscReal phi, Vec step, Vec work[2],
                                       PetscReal *difference)
{
  PetscReal moved_phi;

  PetscFunctionBegin;
  if (model->hyper) {
    PetscCall(DifferenceAtValues(model->hyper, x, step, work[0], difference));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecWAXPY(work[0], 0.5, step, x));
  PetscCall(Residual(model->target, work[0], work[1], work[0]));
  PetscCall(VecDot(step, work[1], difference));
  PetscCall(VecWAXPY(work[0], 1, step, x));
  PetscCall(SarpTargetComputePotential(model->target, work[0], &moved_phi, NULL));
  *difference = isfinite(moved_phi) ? *difference + (moved_phi - phi) : INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}
