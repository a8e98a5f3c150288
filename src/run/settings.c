/* The setters of a run's length, files and callbacks. */
#include "run/run.h"

PetscErrorCode SarpSetDraws(Sarp sarp, PetscInt draws)
{
  PetscFunctionBegin;
  SarpCheckArgument(sarp, draws > 0, "-sarp_draws must be positive, not %" PetscInt_FMT, draws);
  sarp->run->settings.draws       = draws;
  sarp->run->settings.draws_given = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetThinning(Sarp sarp, PetscInt thin)
{
  PetscFunctionBegin;
  SarpCheckArgument(sarp, thin > 0, "-sarp_thin must be positive, not %" PetscInt_FMT, thin);
  sarp->run->settings.thin = thin;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetChains(Sarp sarp, PetscInt chains)
{
  PetscFunctionBegin;
  SarpCheckArgument(sarp, chains > 0 && chains <= SARP_MAX_CHAINS,
                    "-sarp_chains must be from 1 to %d, not %" PetscInt_FMT, SARP_MAX_CHAINS, chains);
  if (chains == sarp->run->settings.chains) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpDropChains(sarp));
  sarp->run->settings.chains = chains;
  SarpInvalidateTuning(sarp);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetTargetESS(Sarp sarp, PetscReal ess)
{
  PetscFunctionBegin;
  SarpCheckArgument(sarp, ess == 0 || SarpIsPositive(ess), "-sarp_target_ess must not be negative, and is %g", ess);
  sarp->run->settings.target_ess = ess;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetMaxSeconds(Sarp sarp, PetscReal limit)
{
  PetscFunctionBegin;
  SarpCheckArgument(sarp, limit == 0 || SarpIsPositive(limit), "-sarp_max_seconds must not be negative, and is %g",
                    limit);
  sarp->run->settings.max_seconds = limit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetSelfCheck(Sarp sarp, PetscBool check)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  sarp->run->settings.self_check = check;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL is no file. */
static PetscErrorCode SetPath(Sarp sarp, const char option[], const char path[], char setting[PETSC_MAX_PATH_LEN])
{
  PetscFunctionBegin;
  SarpCheckArgument(sarp, !path || strlen(path) < PETSC_MAX_PATH_LEN, "%s: the path is too long", option);
  PetscCall(PetscStrncpy(setting, path ? path : "", PETSC_MAX_PATH_LEN));
  sarp->run->paths_checked = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetOutput(Sarp sarp, const char path[], PetscBool store_draws)
{
  PetscFunctionBegin;
  PetscCall(SetPath(sarp, "-sarp_output", path, sarp->run->settings.output));
  sarp->run->settings.store_draws = store_draws;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetStorePointwise(Sarp sarp, PetscBool store)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  sarp->run->settings.store_pointwise = store;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetSummary(Sarp sarp, const char path[])
{
  return SetPath(sarp, "-sarp_summary", path, sarp->run->settings.summary);
}

PetscErrorCode SarpSetCheckpoint(Sarp sarp, const char path[], PetscInt interval, PetscBool resume)
{
  PetscFunctionBegin;
  SarpCheckArgument(sarp, interval == PETSC_DECIDE || interval > 0,
                    "-sarp_checkpoint_interval must be positive, not %" PetscInt_FMT, interval);
  PetscCall(SetPath(sarp, "-sarp_checkpoint", path, sarp->run->settings.checkpoint));
  sarp->run->settings.checkpoint_interval = interval;
  sarp->run->settings.resume              = resume;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetCatchSignals(Sarp sarp, PetscBool catch_signals)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  sarp->run->settings.catch_signals = catch_signals;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetProgress(Sarp sarp, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  PetscCall(SarpHold(&sarp->run->progress, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetDrawCallback(Sarp sarp, SarpDrawFn *callback, void *context)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  sarp->run->callbacks.draw_callback = callback;
  sarp->run->callbacks.draw_context  = context;
  PetscFunctionReturn(PETSC_SUCCESS);
}
