/* The application's own update, on the state of the chain whose turn it is. */
#include "sampler/sampler.h"

PetscErrorCode SarpUpdateByApplication(Sarp sarp, SarpChain *chain, SarpTransition *transition PETSC_UNUSED)
{
  SarpHyper            hyper  = sarp->model->hyper;
  SarpHyperparameters *all    = &hyper->target->hyperparameters;
  const SarpHyperPoint before = hyper->now;
  struct _n_SarpNoise  noise  = SarpChainNoise(sarp, chain, SARP_NOISE_APPLICATION);
  PetscBool            same_weights;

  PetscFunctionBegin;
  PetscCall(VecLockReadPush(chain->point.x));
  all->is_updating          = PETSC_TRUE;
  const PetscErrorCode code = all->update(hyper->target, chain->point.x, &noise, all->state, all->update_context);
  all->is_updating          = PETSC_FALSE;
  PetscCall(VecLockReadPop(chain->point.x));
  PetscCall(code);
  for (PetscInt i = 0; i < all->count; i++) chain->hyper.values[i] = all->at[i].value;
  PetscCall(PetscArraycpy(chain->hyper.state, all->state, all->state_size));
  PetscCall(SarpChainTakeTurn(sarp, chain));
  PetscCall(PetscArraycmp(before.weights, hyper->now.weights, hyper->terms.count, &same_weights));
  SarpChainNoteChange(chain, same_weights && before.strength == hyper->now.strength ? SARP_CHANGED_POTENTIAL
                                                                                    : SARP_CHANGED_OPERATORS);
  chain->hyper.has_sums = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
