/* The setters of what a user may fix in place of the tuner. */
#include "sampler/sampler.h"

/* Setting a value again, as a second SarpSetFromOptions() does, must not undo the warm-up. */
#define SetTuning(sarp, setting, value)                                                                                \
  do {                                                                                                                 \
    if ((setting) != (value)) SarpInvalidateTuning(sarp);                                                              \
    (setting) = (value);                                                                                               \
  } while (0)

PetscErrorCode SarpSetStepSize(Sarp sarp, PetscReal h)
{
  PetscFunctionBegin;
  SarpCheckArgument(sarp, h == PETSC_DECIDE || SarpIsPositive(h), "-sarp_step_size must be positive, not %g", h);
  SetTuning(sarp, sarp->given.step_size, h);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetNumSteps(Sarp sarp, PetscInt L)
{
  PetscFunctionBegin;
  SarpCheckArgument(sarp, L == PETSC_DECIDE || (L > 0 && L <= SARP_MAX_STEPS),
                    "-sarp_num_steps must be from 1 to %d, not %" PetscInt_FMT, SARP_MAX_STEPS, L);
  SetTuning(sarp, sarp->given.num_steps, L);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetTime(Sarp sarp, PetscReal T)
{
  PetscFunctionBegin;
  SarpCheckArgument(sarp, T == PETSC_DECIDE || SarpIsPositive(T), "-sarp_time must be positive, not %g", T);
  SetTuning(sarp, sarp->given.time, T);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetTheta(Sarp sarp, PetscReal theta)
{
  PetscFunctionBegin;
  SarpCheckArgument(sarp, theta == PETSC_DECIDE || (theta >= 0 && theta <= 1),
                    "-sarp_theta must be from 0 to 1, not %g", theta);
  SetTuning(sarp, sarp->given.theta, theta);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetUseGradient(Sarp sarp, PetscBool use)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  SetTuning(sarp, sarp->given.gradient, (PetscInt)use);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetTargetAcceptance(Sarp sarp, PetscReal acceptance)
{
  PetscFunctionBegin;
  SarpCheckArgument(sarp, acceptance == PETSC_DECIDE || (acceptance > 0 && acceptance < 1),
                    "-sarp_target_acceptance must be between 0 and 1, not %g", acceptance);
  SetTuning(sarp, sarp->given.acceptance, acceptance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetAdapt(Sarp sarp, PetscBool adapt)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  SetTuning(sarp, sarp->interface->adapt, adapt);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetPhiCost(Sarp sarp, PetscReal products)
{
  PetscFunctionBegin;
  SarpCheckArgument(sarp, products == PETSC_DECIDE || products == 0 || SarpIsPositive(products),
                    "-sarp_phi_cost must not be negative, and is %g", products);
  sarp->interface->measure_phi_cost = PETSC_FALSE;
  SetTuning(sarp, sarp->given.phi_cost, products);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetDirection(Sarp sarp, Vec direction)
{
  PetscReal norm = 1;

  PetscFunctionBegin;
  if (direction) PetscCall(VecNorm(direction, NORM_2, &norm));
  SarpCheckArgument(sarp, SarpIsPositive(norm), "The direction must be finite and not zero");
  PetscCall(SarpVecHoldPlain(&sarp->given.direction, direction));
  SarpInvalidateTuning(sarp);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetWarmup(Sarp sarp, PetscInt iterations)
{
  PetscFunctionBegin;
  SarpCheckArgument(sarp, iterations == PETSC_DECIDE || iterations >= 0,
                    "-sarp_warmup must not be negative, and is %" PetscInt_FMT, iterations);
  SetTuning(sarp, sarp->interface->given_warmup, iterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}
