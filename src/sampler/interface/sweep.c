/* An iteration is a sweep through a short list of updates. */
#include "sampler/sampler.h"

static PetscErrorCode Prepare(Sarp sarp, SarpChain *chain, SarpTransition *transition PETSC_UNUSED)
{
  return SarpChainPrepare(sarp, chain);
}

/* x comes last, so that what is kept of it is current when the draw is recorded. */
PetscErrorCode SarpPlanSweep(Sarp sarp)
{
  struct _n_SarpInterface *interface = sarp->interface;
  SarpHyper                hyper     = SarpModelVaries(sarp->model) ? sarp->model->hyper : NULL;

  PetscFunctionBegin;
  interface->update_count = 0;
  if (hyper && hyper->target->hyperparameters.update)
    interface->sweep[interface->update_count++] = SarpUpdateByApplication;
  if (hyper && hyper->roles.unknown_count) {
    interface->sweep[interface->update_count++] = SarpUpdateScales;
    interface->sweep[interface->update_count++] = SarpUpdateHyperparameters;
  }
  if (hyper && hyper->mixture) interface->sweep[interface->update_count++] = SarpUpdateWeights;
  if (hyper) interface->sweep[interface->update_count++] = Prepare;
  interface->sweep[interface->update_count++] = SarpUpdateBySubchains;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sweep(Sarp sarp, SarpChain *chain, SarpTransition *transition)
{
  const struct _n_SarpInterface *interface = sarp->interface;

  PetscFunctionBegin;
  chain->sweep        = (SarpSweepTally){0};
  *transition         = (SarpTransition){.chain     = chain->index,
                                         .iteration = chain->iteration,
                                         .warmup    = (PetscBool)(chain->warmup_done < interface->warmup)};
  PetscErrorCode code = PETSC_SUCCESS;
  for (PetscInt i = 0; i < interface->update_count && !code; i++) code = interface->sweep[i](sarp, chain, transition);
  const SarpSweepTally sweep = chain->sweep;
  chain->sweep               = (SarpSweepTally){.walls = sweep.walls, .divergences = sweep.divergences};
  PetscCall(code);
  chain->iteration++;
  if (transition->warmup) PetscCall(SarpChainAdapt(sarp, chain, &sweep));
  if (chain->stage == SARP_CHAIN_STUCK) PetscCall(SarpChainPrepare(sarp, chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpChainSweep(Sarp sarp, SarpChain *chain, SarpTransition *transition)
{
  PetscFunctionBegin;
  PetscCall(SarpChainPrepare(sarp, chain));
  PetscCall(PetscLogEventBegin(SARP_Step, sarp, 0, 0, 0));
  const PetscErrorCode code = Sweep(sarp, chain, transition);
  PetscCall(PetscLogEventEnd(SARP_Step, sarp, 0, 0, 0));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
