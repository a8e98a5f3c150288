/* phi and its derivatives. */
#include "target/target.h"

PetscErrorCode SarpTargetSetSolveFailed(SarpTarget target)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  target->solve_failed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetEvaluate(SarpTarget target, Vec x, PetscReal *phi, Vec gradient)
{
  PetscErrorCode code;

  PetscFunctionBegin;
  *phi                 = 0;
  target->solve_failed = PETSC_FALSE;
  if (!SarpTargetHasPotential(target)) {
    if (gradient) PetscCall(VecZeroEntries(gradient));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCheck(!gradient || target->gradient, PetscObjectComm((PetscObject)target), PETSC_ERR_ARG_WRONGSTATE,
             "The target has no gradient: call SarpTargetSetGradient()");
  if (!gradient && !target->potential) {
    if (!target->unused_gradient) PetscCall(VecDuplicate(x, &target->unused_gradient));
    gradient = target->unused_gradient;
  }
  PetscCall(PetscLogEventBegin(SARP_Potential, target, 0, 0, 0));
  PetscCall(VecLockReadPush(x));
  if (gradient) code = target->gradient(target, x, phi, gradient, target->gradient_context);
  else code = target->potential(target, x, phi, target->potential_context);
  PetscCall(VecLockReadPop(x));
  PetscCall(PetscLogEventEnd(SARP_Potential, target, 0, 0, 0));
  PetscCall(code);
  target->phi_evaluations++;
  if (gradient) target->gradient_evaluations++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AgreeOnFailure(SarpTarget target)
{
  int failed = target->solve_failed;

  PetscFunctionBegin;
  SarpAllreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)target));
  target->solve_failed = (PetscBool)failed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetComputePotential(SarpTarget target, Vec x, PetscReal *phi, Vec gradient)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  PetscValidHeaderSpecific(x, VEC_CLASSID, 2);
  PetscCall(SarpTargetEvaluate(target, x, phi, gradient));
  PetscCall(AgreeOnFailure(target));
  if (target->solve_failed) *phi = NAN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reference gives the lengths: its standard deviation along the direction, and how far the rounding of x reaches
   in it. Only a direction that it leaves free falls back on the units. */
PetscErrorCode SarpDifferenceStep(SarpTarget target, Vec x, Vec direction, PetscReal relative, PetscReal *step)
{
  PetscReal precision, reach, x_norm, direction_norm;
  Vec       force;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &force));
  PetscCall(SarpTargetMult(target, direction, force));
  PetscCall(VecDot(direction, force, &precision));
  PetscCall(VecPointwiseMult(force, force, x));
  PetscCall(VecNorm(force, NORM_2, &reach));
  PetscCall(VecDestroy(&force));
  if (precision > 0) {
    *step = relative * sqrt((1 + reach / sqrt(precision)) / precision);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecNorm(x, NORM_INFINITY, &x_norm));
  PetscCall(VecNorm(direction, NORM_INFINITY, &direction_norm));
  *step = direction_norm > 0 ? relative * (1 + x_norm) / direction_norm : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also gives the step's length in standard deviations of phi alone, or NaN where phi fails. */
static PetscErrorCode DifferenceGradients(SarpTarget target, Vec x, Vec direction, PetscReal step, Vec product,
                                          Vec work[2], PetscReal *length)
{
  Vec       moved = work[0], behind = work[1];
  PetscReal phis[2], curvature;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(moved, step, direction, x));
  PetscCall(SarpTargetComputePotential(target, moved, &phis[0], product));
  const PetscBool failed = target->solve_failed;
  PetscCall(VecWAXPY(moved, -step, direction, x));
  PetscCall(SarpTargetComputePotential(target, moved, &phis[1], behind));
  if (failed) target->solve_failed = PETSC_TRUE;
  PetscCall(VecAXPBY(product, -0.5 / step, 0.5 / step, behind));
  PetscCall(VecDot(direction, product, &curvature));
  *length = isfinite(phis[0] + phis[1] + curvature) ? step * sqrt(fabs(curvature)) : NAN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetApplyHessian(SarpTarget target, Vec x, Vec direction, Vec product)
{
  PetscErrorCode code = PETSC_SUCCESS;
  PetscReal      step, length = NAN;
  Vec           *work;

  PetscFunctionBegin;
  if (target->hessian) {
    target->solve_failed = PETSC_FALSE;
    PetscCall(target->hessian(target, x, direction, product, target->hessian_context));
    target->gradient_evaluations++;
    PetscCall(AgreeOnFailure(target));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SarpDifferenceStep(target, x, direction, 1e-5, &step));
  PetscCall(VecDuplicateVecs(x, 2, &work));
  /* Under a vague prior, phi may change within that step. */
  for (int attempt = 0; attempt < 4 && !code && !(length <= 0.1); attempt++) {
    if (attempt) step *= isnan(length) ? 1e-2 : fmax(1e-2 / length, 1e-4);
    code = DifferenceGradients(target, x, direction, step, product, work, &length);
  }
  PetscCall(VecDestroyVecs(2, &work));
  PetscFunctionReturn(code);
}
