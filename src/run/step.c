/* Advancing a chain, within a run or one step at a time, and the user's callbacks and state. */
#include "run/run.h"

/* No callback sees a state before the check on growth has passed. Within one, the state is that of its chain. */
static PetscErrorCode CallBack(Sarp sarp, SarpRecord *record, const SarpTransition *transition, PetscBool kept)
{
  struct _n_SarpRun *run  = sarp->run;
  PetscErrorCode     code = PETSC_SUCCESS;

  PetscFunctionBegin;
  const PetscBool draws = (PetscBool)(kept && run->callbacks.draw_callback);
  if (!run->callbacks.monitor_count && !draws) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpRecordFlush(sarp, record));
  run->group.current = record;
  for (PetscInt i = 0; i < run->callbacks.monitor_count && !code; i++)
    code = run->callbacks.monitors[i].call(sarp, transition, run->callbacks.monitors[i].context);
  if (draws && !code)
    code = run->callbacks.draw_callback(sarp, record->chain.index, record->draws - 1, SarpRecordField(record),
                                        run->callbacks.draw_context);
  run->group.current = NULL;
  PetscCall(code);
  if (run->is_sampling) PetscCall(SarpModelWatchOperators(sarp->model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTakeUpChanges(Sarp sarp, SarpRecord *record)
{
  PetscFunctionBegin;
  const PetscInt64 before = sarp->run->group.target_changes;
  PetscCall(SarpRefresh(sarp));
  if (sarp->run->group.target_changes != before) sarp->run->group.was_changed = PETSC_TRUE;
  if (!record->next_state) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(record->next_state, record->chain.point.x));
  PetscCall(VecDestroy(&record->next_state));
  record->chain.stage = SARP_CHAIN_HAS_X;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpAdvanceChain(Sarp sarp, SarpRecord *record)
{
  SarpTally     *tally = &record->tally;
  SarpTransition transition;
  PetscBool      kept = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SarpTakeUpChanges(sarp, record));
  PetscCall(SarpChainSweep(sarp, &record->chain, &transition));
  if (transition.warmup) {
    PetscCall(SarpRecordFlush(sarp, record));
  } else {
    tally->accepted += transition.accepted;
    tally->divergences += transition.diverged;
    tally->failed_solves += transition.solve_failed;
    tally->steps += transition.num_steps;
    tally->acceptance_sum += transition.acceptance;
    tally->walls += transition.diverged && !record->chain.sweep.divergences && !sarp->model->coarse;
    record->checks.invalid += record->chain.sweep.walls > 0; /* the identities have no term for a wall */
    if (transition.diverged) record->diverged_since_draw = PETSC_TRUE;
    kept = (PetscBool)(++tally->iterations % sarp->run->settings.thin == 0);
  }
  if (kept) PetscCall(SarpRecordKeepDraw(sarp, record, &transition));
  PetscCall(CallBack(sarp, record, &transition, kept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once set up, and inside callbacks, groups do not wait for each other. */
static PetscErrorCode GetChain(Sarp sarp, SarpRecord **record)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  if (!sarp->run->group.records || sarp->run->setup_stop) PetscCall(SarpCompleteSetUp(sarp));
  *record = sarp->run->group.current ? sarp->run->group.current : sarp->run->group.records;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the calls that draw noise outside SarpSample(). */
static PetscErrorCode BeginStepping(Sarp sarp)
{
  PetscFunctionBegin;
  PetscCall(SarpClaimSeed(sarp));
  if (!sarp->run->is_sampling) sarp->run->seeding.is_stepping = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpStep(Sarp sarp, SarpTransition *result)
{
  SarpTransition transition;
  SarpRecord    *record;

  PetscFunctionBegin;
  SARP_SUSPEND_TRAPS;
  PetscCall(GetChain(sarp, &record));
  PetscCheck(!sarp->run->group.current, sarp->model->comm, PETSC_ERR_ARG_WRONGSTATE,
             "A sampler cannot be stepped from its own callback");
  PetscCall(BeginStepping(sarp));
  PetscCall(SarpSkipWork(sarp));
  PetscCall(SarpModelWatchOperators(sarp->model));
  PetscCall(SarpRefresh(sarp));
  record = sarp->run->group.records;
  PetscCall(SarpTakeUpChanges(sarp, record));
  PetscCall(SarpChainSweep(sarp, &record->chain, &transition));
  PetscCall(SarpRecordFlush(sarp, record));
  PetscCall(SarpChargeWork(sarp, transition.warmup ? SARP_PHASE_WARMUP : SARP_PHASE_SAMPLING));
  PetscCall(CallBack(sarp, record, &transition, PETSC_FALSE));
  if (result) *result = transition;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpWarmUp(Sarp sarp)
{
  PetscFunctionBegin;
  SARP_SUSPEND_TRAPS;
  PetscCall(SarpCompleteSetUp(sarp));
  while (sarp->run->group.records->chain.warmup_done < sarp->interface->warmup) PetscCall(SarpStep(sarp, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetState(Sarp sarp, Vec x)
{
  SarpTarget target;
  PetscReal  norm;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(x, VEC_CLASSID, 2);
  PetscCall(SarpGetTarget(sarp, &target));
  struct _n_SarpRun *run  = sarp->run;
  MPI_Comm           comm = PetscObjectComm((PetscObject)x);
  PetscCheck(target && target->A, comm, PETSC_ERR_ARG_WRONGSTATE, "Set the target and its reference before the state");
  PetscCall(SarpCheckLayout(target->A, x, "state"));
  PetscCall(VecNorm(x, NORM_1, &norm));
  PetscCheck(isfinite(norm), comm, PETSC_ERR_ARG_WRONG, "The state has an entry that is not finite");
  PetscCall(SarpFitChainsToTarget(sarp));

  SarpRecord     *record  = run->group.current ? run->group.current : run->group.records;
  const PetscBool started = (PetscBool)(record && record->chain.stage != SARP_CHAIN_EMPTY);
  Vec *holder = !started ? &sarp->model->start : run->group.current ? &record->next_state : &record->chain.point.x;
  if (!*holder) PetscCall(SarpTargetCreateVec(target, holder));
  PetscCall(SarpVecCopyEntries(x, *holder));
  if (!started || run->group.current) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDestroy(&record->next_state));
  record->chain.stage = SARP_CHAIN_HAS_X;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGetState(Sarp sarp, Vec x)
{
  SarpRecord *record;

  PetscFunctionBegin;
  SARP_SUSPEND_TRAPS;
  PetscValidHeaderSpecific(x, VEC_CLASSID, 2);
  PetscCall(GetChain(sarp, &record));
  if (record->chain.stage == SARP_CHAIN_EMPTY) {
    PetscCall(BeginStepping(sarp));
    PetscCall(SarpRefresh(sarp));
    record = sarp->run->group.records;
    PetscCall(SarpChainPrepare(sarp, &record->chain));
  }
  PetscCall(VecCopy(record->next_state ? record->next_state : record->chain.point.x, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGetParameters(Sarp sarp, SarpParameters *parameters)
{
  SarpRecord *record;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  if (!sarp->run->group.current) PetscCall(SarpCompleteSetUp(sarp));
  PetscCall(GetChain(sarp, &record));
  PetscCall(SarpChainGetParameters(sarp, &record->chain, parameters));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGetPrediction(Sarp sarp, SarpPrediction *prediction)
{
  SarpParameters parameters;

  PetscFunctionBegin;
  SARP_SUSPEND_TRAPS;
  PetscCall(SarpGetParameters(sarp, &parameters));
  PetscCall(SarpPredictFor(sarp, &parameters, prediction));
  PetscFunctionReturn(PETSC_SUCCESS);
}
