/* From the spectrum to the parameters, before any draw. */
#include "sampler/sampler.h"

PetscErrorCode SarpCheckGivenApplies(Sarp sarp, SarpTarget target)
{
  MPI_Comm          comm   = PetscObjectComm((PetscObject)target);
  const SarpGiven  *given  = &sarp->given;
  const SarpTraits *traits = &sarp->traits;
  const char       *type   = sarp->hdr.type_name;
  const PetscBool   lacks_gradient =
      (PetscBool)(SarpTargetHasPotential(target) && !target->gradient && !target->coarse_count);

  PetscFunctionBegin;
  PetscCheck(given->theta == PETSC_DECIDE || traits->has_theta, comm, PETSC_ERR_ARG_INCOMP,
             "-sarp_theta does not apply to %s", type);
  PetscCheck(given->time == PETSC_DECIDE || traits->has_time, comm, PETSC_ERR_ARG_INCOMP,
             "-sarp_time does not apply to %s", type);
  PetscCheck(given->gradient != 1 || traits->allows_gradient, comm, PETSC_ERR_ARG_INCOMP,
             "-sarp_gradient does not apply to %s; mala, pcnl, hmc and chebyshev use gradients", type);
  PetscCheck(given->gradient != 0 || !traits->needs_gradient || !SarpTargetHasPotential(target), comm,
             PETSC_ERR_ARG_INCOMP, "-sarp_gradient 0 does not apply to %s, which needs the gradient", type);
  PetscCheck(!lacks_gradient || !(given->gradient == 1 || traits->needs_gradient), comm, PETSC_ERR_ARG_INCOMP,
             "%s needs the gradient of phi, and the target has none", given->gradient == 1 ? "-sarp_gradient" : type);
  PetscCheck(!traits->unadjusted || !target->coarse_count, comm, PETSC_ERR_ARG_INCOMP,
             "%s has no accept step, so it cannot run the subchains of a coarse model", type);
  if (given->direction) PetscCall(SarpCheckLayout(target->A, given->direction, "direction"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Exactness rests on the largest eigenvalue, so the user's word for it is checked. */
static PetscErrorCode CheckSuppliedEigenvalues(Sarp sarp)
{
  PetscReal found;

  PetscFunctionBegin;
  PetscCall(SarpSpectrumProbeLargest(sarp->spectrum, &found));
  PetscCheck(found <= 1.01 * sarp->largest, SarpChainComm(sarp), PETSC_ERR_ARG_WRONG,
             "The supplied eigenvalues end at %g, but VA has one of %g or more, which puts the step past its stability "
             "limit",
             sarp->largest, found);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The start is nearly a draw of the reference, so there is little to wait for unless phi or adaptation needs it. The
   hyperparameters start where a pilot has found them, and have only their steps to tune. */
static PetscInt DefaultWarmup(Sarp sarp)
{
  const PetscBool adapts = sarp->interface->adapt;

  if (sarp->interface->lessons.warmup && !sarp->interface->inherited_warmup)
    return (PetscInt)sarp->interface->lessons.warmup;
  if (SarpTargetHasPotential(sarp->target) || (adapts && sarp->needs.target_acceptance > 0)) return 500;
  if (!SarpModelVaries(sarp->model)) return sarp->traits.exact_on_reference ? 20 : 100;
  if (!adapts || !sarp->traits.exact_on_reference || sarp->model->hyper->target->hyperparameters.update) return 500;
  if (SarpModelIsMixture(sarp->model)) return 100;
  return sarp->model->hyper->transport.kriging ? 20 : 200;
}

PetscErrorCode SarpTune(Sarp sarp, SarpTarget target, SarpPC pc)
{
  struct _n_SarpInterface *interface = sarp->interface;
  const PetscBool          has_phi   = SarpTargetHasPotential(target);

  PetscFunctionBegin;
  PetscCall(SarpHold(&sarp->target, target));
  PetscCall(SarpHold(&sarp->pc, pc));
  PetscCall(PetscFree(interface->warnings));
  PetscCall(SarpCheckGivenApplies(sarp, target));
  PetscCall(MatGetSize(sarp->target->A, &interface->order, NULL));
  PetscCall(SarpMatGetWork(sarp->target->A, &interface->product_work));
  /* Where V is the anchor's, so is the spectrum that the parameters are for. */
  const int is_anchors = SarpModelVaries(sarp->model) && pc == sarp->model->hyper->conditional.pc && !pc->is_inverse;
  PetscCall(SarpPCGetSpectrum(is_anchors ? sarp->model->working_pc : pc, &sarp->spectrum));
  PetscCall(SarpSpectrumGetEnds(sarp->spectrum, &sarp->smallest, &sarp->largest, NULL));
  PetscCall(SarpPCGetStepWork(sarp->pc, &interface->step_work));
  if (sarp->spectrum->supplied) PetscCall(CheckSuppliedEigenvalues(sarp));
  sarp->use_gradient =
      (PetscBool)(has_phi && sarp->target->gradient && sarp->traits.allows_gradient && sarp->given.gradient != 0);
  if (interface->measure_phi_cost && sarp->given.phi_cost == PETSC_DECIDE)
    PetscCall(SarpModelMeasurePotentialCost(sarp->model, &sarp->given.phi_cost));
  interface->phi_cost = sarp->given.phi_cost == PETSC_DECIDE ? has_phi : sarp->given.phi_cost;

  sarp->needs     = (SarpNeeds){0};
  sarp->predicted = (SarpParameters){.step_size = NAN, .min_steps = 1, .max_steps = 1};
  PetscTryTypeMethod(sarp, setup);
  if (sarp->given.acceptance != PETSC_DECIDE && sarp->needs.target_acceptance > 0)
    sarp->needs.target_acceptance = sarp->given.acceptance;
  PetscTryTypeMethod(sarp, tune, &sarp->predicted);

  interface->warmup = interface->is_piloting                    ? PETSC_INT_MAX
                      : interface->given_warmup == PETSC_DECIDE ? DefaultWarmup(sarp)
                                                                : interface->given_warmup;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTuneForModel(Sarp sarp)
{
  SarpTarget target;
  SarpPC     pc;

  PetscFunctionBegin;
  SarpModelGetSampled(sarp->model, &target, &pc);
  PetscCall(SarpTune(sarp, target, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}
