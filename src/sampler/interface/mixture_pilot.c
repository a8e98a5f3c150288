/* A pilot chain takes a mixture from its flat or smooth start to the posterior, and refits it on the way. It is the
   same in every group, and the chains start where it ends. */
#include "model/mixture/mixture.h"
#include "sampler/sampler.h"

#define STAGE_LENGTH 20
#define MOST_STAGES  200

/* The log density and the coordinates of the unknowns. */
typedef PetscReal Position[1 + SARP_MAX_HYPERPARAMETERS];

static PetscErrorCode RunStage(Sarp sarp, SarpChain *chain, Position mean)
{
  SarpHyper      hyper = sarp->model->hyper;
  SarpTransition transition;
  Position       now;
  Vec           *average = &hyper->mixture->average;

  PetscFunctionBegin;
  chain->warmup_done = 0;
  PetscCall(PetscMemzero(mean, sizeof(Position)));
  if (hyper->mixture->data == SARP_DATA_EXPANDED && !*average) PetscCall(VecDuplicate(chain->point.x, average));
  for (int i = 0; i < STAGE_LENGTH; i++) {
    PetscCall(SarpCheckIn(SarpChainComm(sarp), "running a pilot chain"));
    PetscCall(SarpChainSweep(sarp, chain, &transition));
    if (*average) PetscCall(VecAXPBY(*average, 1.0 / (i + 1), i / (i + 1.0), chain->point.x));
    PetscCall(SarpChainGetLogDensity(sarp, chain, &now[0]));
    SarpHyperGetCoordinates(hyper, chain->hyper.values, now + 1);
    for (PetscInt j = 0; j <= hyper->roles.unknown_count; j++) mean[j] += now[j] / STAGE_LENGTH;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refit(Sarp sarp, SarpChain *chain)
{
  PetscFunctionBegin;
  PetscCall(SarpModelMoveAnchor(sarp->model, chain->hyper.values, chain->point.x));
  PetscCall(SarpTuneForModel(sarp));
  PetscCall(PetscInfo(sarp, "After %" PetscInt64_FMT " iterations the smallest eigenvalue is taken as %g\n",
                      chain->iteration, sarp->smallest));
  SarpChainNoteChange(chain, SARP_CHANGED_OPERATORS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A chain on its way goes one way, so it has arrived once each number has turned round twice. It is refitted whenever
   its length has doubled, or a scale has changed by a factor of e. */
static PetscErrorCode Travel(Sarp sarp, SarpChain *chain)
{
  SarpHyper      hyper = sarp->model->hyper;
  const PetscInt count = 1 + hyper->roles.unknown_count, given = sarp->interface->given_warmup;
  const PetscInt most = given == PETSC_DECIDE ? MOST_STAGES : PetscMin(given / STAGE_LENGTH, MOST_STAGES);
  Position       last = {0}, now, anchor;
  int            ways[1 + SARP_MAX_HYPERPARAMETERS] = {0}, turns[1 + SARP_MAX_HYPERPARAMETERS] = {0}, fewest_turns = 0;

  PetscFunctionBegin;
  PetscCall(SarpChainAllocate(sarp, chain));
  for (PetscInt stage = 1; stage <= most && fewest_turns < 2; stage++) {
    int is_due = !(stage & (stage - 1)) || stage == most;

    PetscCall(RunStage(sarp, chain, now));
    SarpHyperGetCoordinates(hyper, hyper->anchor.point.values, anchor + 1);
    fewest_turns = 2;
    for (PetscInt j = 0; j < count; j++) {
      const int way = stage == 1 ? 0 : now[j] > last[j] ? 1 : -1;

      turns[j] += way * ways[j] < 0 || now[j] == last[j];
      fewest_turns = PetscMin(fewest_turns, turns[j]);
      ways[j]      = way;
      last[j]      = now[j];
      is_due |= j > 0 && fabs(now[j] - anchor[j]) > 1;
    }
    if (is_due || fewest_turns == 2) PetscCall(Refit(sarp, chain));
  }
  hyper->mixture->has_steps = PETSC_TRUE;
  PetscCall(PetscArraycpy(hyper->mixture->log_steps, chain->hyper.log_steps, count - 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpRunMixturePilot(Sarp sarp)
{
  SarpChain chain = {.index = SARP_MAX_CHAINS};

  PetscFunctionBegin;
  if (!sarp->interface->adapt || sarp->interface->warmup < STAGE_LENGTH) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscErrorCode code = Travel(sarp, &chain);
  PetscCall(SarpChainDestroy(&chain));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
