/* Where the Laplace reference is a poor picture of the posterior, a pilot chain improves it in windows of growing
   length. The pilot is the same in every group, and comes before the chains, which so share one fixed reference. */
#include "sampler/sampler.h"

/* The first window is a twentieth of the warm-up, and each is twice the last. */
#define WINDOWS      5
#define LEAST_WARMUP 200

/* At this Fisher divergence from the reference, one or two gradients already give an independent draw. */
#define GOOD_ENOUGH 2.0

static PetscErrorCode RunWindow(Sarp sarp, SarpChain *chain, SarpPilot pilot, PetscInt length)
{
  SarpTransition transition;

  PetscFunctionBegin;
  chain->warmup_done = 0;
  for (PetscInt i = 0; i < length; i++) {
    PetscCall(SarpCheckIn(SarpChainComm(sarp), "running a pilot chain"));
    PetscCall(SarpChainSweep(sarp, chain, &transition));
    PetscCall(SarpPilotAdd(pilot, chain->point.x, chain->point.gradient));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunWindows(Sarp sarp, SarpChain *chain, SarpPilot pilot)
{
  struct _n_SarpInterface *interface = sarp->interface;
  PetscInt                 length    = interface->warmup / 20;

  PetscFunctionBegin;
  PetscCall(SarpChainAllocate(sarp, chain));
  for (int window = 0; window < WINDOWS; window++, length *= 2) {
    PetscCall(RunWindow(sarp, chain, pilot, length));
    if (!(SarpPilotGetDivergence(pilot) > GOOD_ENOUGH)) break;
    PetscCall(SarpPilotRefit(pilot));
    PetscCall(SarpTune(sarp, sarp->target, sarp->pc));
    PetscCall(SarpModelForgetCenter(sarp->model));
    chain->stage = SARP_CHAIN_HAS_X;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Retune(Sarp sarp)
{
  PetscFunctionBegin;
  PetscCall(SarpTuneForModel(sarp));
  PetscCall(SarpPlanSweep(sarp));
  PetscCall(SarpAllocateWorkspace(sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reference is that of the anchor, so any hyperparameters stay there. */
static PetscErrorCode RunAtAnchor(Sarp sarp, SarpChain *chain, SarpPilot pilot)
{
  const PetscBool varies = SarpModelVaries(sarp->model);
  const PetscInt  warmup = sarp->interface->warmup;

  PetscFunctionBegin;
  if (varies) {
    PetscCall(SarpModelHoldHyperparameters(sarp->model));
    PetscCall(Retune(sarp));
    sarp->interface->warmup = warmup;
  }
  PetscCall(RunWindows(sarp, chain, pilot));
  if (varies) {
    PetscCall(SarpModelReleaseHyperparameters(sarp->model));
    PetscCall(Retune(sarp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool SarpWantsPilot(Sarp sarp)
{
  return (PetscBool)(sarp->interface->adapt && sarp->use_gradient && sarp->interface->warmup >= LEAST_WARMUP);
}

PetscErrorCode SarpRunPilot(Sarp sarp)
{
  SarpChain chain = {.index = SARP_MAX_CHAINS};
  SarpPilot pilot;

  PetscFunctionBegin;
  PetscCall(SarpPilotCreate(sarp->model->laplace, &pilot));
  if (!pilot) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscErrorCode code = RunAtAnchor(sarp, &chain, pilot);
  PetscCall(SarpChainDestroy(&chain));
  PetscCall(SarpPilotDestroy(&pilot));
  if (code) PetscCall(SarpLaplaceReset(sarp->model->laplace)); /* it is half refitted */
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
