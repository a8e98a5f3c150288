/* The memory of the chains. */
#include "sampler/sampler.h"

static PetscErrorCode Provide(Sarp sarp, PetscBool needed, Vec *vector)
{
  PetscFunctionBegin;
  if (!needed) PetscCall(VecDestroy(vector));
  else if (!*vector) PetscCall(SarpTargetCreateVec(sarp->target, vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AllocatePoint(Sarp sarp, SarpPoint *point)
{
  const PetscBool fuses_drift = (PetscBool)(sarp->fused && sarp->pc->is_diagonal && !sarp->use_gradient);

  PetscFunctionBegin;
  PetscCall(Provide(sarp, PETSC_TRUE, &point->x));
  PetscCall(Provide(sarp, sarp->needs.residual, &point->residual));
  PetscCall(Provide(sarp, (PetscBool)(sarp->needs.drift && !fuses_drift), &point->drift));
  PetscCall(Provide(sarp, sarp->use_gradient, &point->gradient));
  PetscCall(Provide(sarp, sarp->needs.hidden, &point->hidden));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyPoint(SarpPoint *point)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&point->x));
  PetscCall(VecDestroy(&point->residual));
  PetscCall(VecDestroy(&point->drift));
  PetscCall(VecDestroy(&point->gradient));
  PetscCall(VecDestroy(&point->hidden));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProvideWork(Sarp sarp, PetscInt count)
{
  struct _n_SarpInterface *interface = sarp->interface;

  PetscFunctionBegin;
  if (count == interface->work_count) PetscFunctionReturn(PETSC_SUCCESS);
  while (interface->work_count > 0) PetscCall(VecDestroy(&sarp->work[--interface->work_count]));
  PetscCall(PetscFree(sarp->work));
  PetscCall(PetscMalloc1(count, &sarp->work));
  while (interface->work_count < count)
    PetscCall(SarpTargetCreateVec(sarp->target, &sarp->work[interface->work_count++]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpAllocateWorkspace(Sarp sarp)
{
  PetscFunctionBegin;
  PetscCall(ProvideWork(sarp, PetscMax(sarp->needs.work_vectors, 2)));
  PetscCall(SarpVecIsOnHost(sarp->work[0], &sarp->fused));
  if (!sarp->interface->fuse) sarp->fused = PETSC_FALSE;
  PetscCall(AllocatePoint(sarp, &sarp->interface->proposed));
  for (PetscInt i = 0; i < SarpModelCountLevels(sarp->model) - 1; i++)
    PetscCall(AllocatePoint(sarp, &sarp->interface->before[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpDestroyWorkspace(Sarp sarp)
{
  PetscFunctionBegin;
  PetscCall(DestroyPoint(&sarp->interface->proposed));
  for (int i = 0; i < SARP_MAX_COARSE_MODELS; i++) PetscCall(DestroyPoint(&sarp->interface->before[i]));
  PetscCall(VecDestroy(&sarp->interface->pilot_state));
  PetscCall(ProvideWork(sarp, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpChainAllocate(Sarp sarp, SarpChain *chain)
{
  PetscFunctionBegin;
  if (!chain->momentum) chain->has_momentum = PETSC_FALSE;
  PetscCall(Provide(sarp, sarp->needs.momentum, &chain->momentum));
  PetscCall(AllocatePoint(sarp, &chain->point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpChainDestroy(SarpChain *chain)
{
  PetscFunctionBegin;
  PetscCall(DestroyPoint(&chain->point));
  PetscCall(VecDestroy(&chain->momentum));
  PetscCall(PetscFree(chain->hyper.state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The hidden state's distribution, given x, depends on A, V and b, but not on phi. */
void SarpChainNoteChange(SarpChain *chain, SarpChange change)
{
  const SarpChainStage valid = change == SARP_CHANGED_NOTHING     ? SARP_CHAIN_READY
                               : change == SARP_CHANGED_POTENTIAL ? SARP_CHAIN_HAS_HIDDEN
                                                                  : SARP_CHAIN_HAS_X;

  chain->stage = PetscMin(chain->stage, valid);
}
