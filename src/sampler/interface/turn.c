/* Chains share one model, and each has hyperparameters of its own. */
#include "model/mixture/mixture.h"
#include "sampler/sampler.h"

/* In standard deviations of the posterior, until warm-up has corrected it. */
#define FIRST_STEP 1.5

/* A mixture moves them with x held, which pins them to within about 1 / sqrt(d). */
static PetscReal FirstLogStep(Sarp sarp, PetscInt unknown)
{
  SarpMixture mixture = sarp->model->hyper->mixture;

  if (!mixture) return log(FIRST_STEP);
  return mixture->has_steps ? mixture->log_steps[unknown] : log(5 * FIRST_STEP / sqrt(sarp->interface->order));
}

PetscErrorCode SarpChainStartHyperparameters(Sarp sarp, SarpChain *chain)
{
  SarpHyper                  hyper = sarp->model->hyper;
  const SarpHyperparameters *all   = &hyper->target->hyperparameters;
  SarpChainHyperparameters  *own   = &chain->hyper;

  PetscFunctionBegin;
  if (own->is_started && own->version == hyper->version) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(own->state));
  *own = (SarpChainHyperparameters){.is_started = PETSC_TRUE, .version = hyper->version};
  PetscCall(PetscArraycpy(own->values, hyper->anchor.point.values, hyper->roles.count));
  /* What an update sets may go together with its state, so both start as they were given. */
  for (PetscInt i = 0; all->state_size && i < all->count; i++)
    if (!all->at[i].has_prior) own->values[i] = all->at[i].start;
  for (PetscInt j = 0; j < hyper->roles.unknown_count; j++) own->log_steps[j] = FirstLogStep(sarp, j);
  PetscCall(PetscMalloc1(all->state_size, &own->state));
  PetscCall(PetscArraycpy(own->state, all->initial_state, all->state_size));
  SarpChainNoteChange(chain, SARP_CHANGED_OPERATORS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The weights may depend on an update's state, and another sampler may have used the target. */
PetscErrorCode SarpChainTakeTurn(Sarp sarp, SarpChain *chain)
{
  SarpHyper            hyper = sarp->model->hyper;
  SarpHyperparameters *all   = &hyper->target->hyperparameters;
  PetscBool            same;

  PetscFunctionBegin;
  PetscCall(SarpChainStartHyperparameters(sarp, chain));
  PetscCall(PetscArraycpy(all->state, chain->hyper.state, all->state_size));
  PetscCall(PetscArraycmp(hyper->now.values, chain->hyper.values, hyper->roles.count, &same));
  PetscCall(same && !all->state_size ? SarpHyperSetPoint(hyper, &hyper->now)
                                     : SarpHyperSetValues(hyper, chain->hyper.values));
  PetscCall(SarpConditionalUpdate(hyper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpChainGetLogDensity(Sarp sarp, SarpChain *chain, PetscReal *log_density)
{
  SarpHyper hyper = sarp->model->hyper;

  PetscFunctionBegin;
  if (!chain->hyper.has_sums) PetscCall(SarpHyperGetSums(hyper, chain->point.x, &chain->hyper.sums));
  chain->hyper.has_sums = PETSC_TRUE;
  *log_density          = SarpHyperLogDensity(hyper, &hyper->now, &chain->hyper.sums);
  PetscFunctionReturn(PETSC_SUCCESS);
}
