/* Which record a call of SarpSample() adds to, and where its draws wait for the run file. */
#include "run/storage.h"

/* With a target ESS and no -sarp_draws, this still ends a run that does not mix. */
enum { MOST_DRAWS = 10000000 };

PetscInt SarpDrawLimit(Sarp sarp)
{
  const SarpSettings *settings = &sarp->run->settings;
  const PetscInt64    draws    = settings->target_ess > 0 && !settings->draws_given ? MOST_DRAWS : settings->draws;

  if (settings->quantile_count && draws > SARP_MOST_BINNED_DRAWS) return SARP_MOST_BINNED_DRAWS;
  return (PetscInt)PetscMin(draws, ((PetscInt64)1 << 60) / settings->thin); /* so that iterations can be counted */
}

static PetscErrorCode Watch(Sarp sarp, PetscBool *changed)
{
  PetscFunctionBegin;
  PetscCall(SarpStampUpdate(&sarp->run->storage->target_stamp, (PetscObject)sarp->model->target, changed));
  PetscCall(SarpStampUpdate(&sarp->run->storage->tuning_stamp, (PetscObject)sarp, changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool FallsShort(Sarp sarp, const SarpResults *results)
{
  const PetscReal target_ess = sarp->run->settings.target_ess;

  if (sarp->run->reason == SARP_STOPPED_ESS && target_ess > 0 && SarpLeastESS(results) >= target_ess)
    return PETSC_FALSE;
  return (PetscBool)(results->statistics.draws < SarpDrawLimit(sarp));
}

/* Whether the last call left a sound record, of this target and sampler, with something still to do. */
static PetscErrorCode Extends(Sarp sarp, PetscBool *extends)
{
  const struct _n_SarpRun *run     = sarp->run;
  const SarpStorage       *storage = run->storage;
  const SarpResults       *results = SarpFindResults(sarp);
  PetscBool                changed = PETSC_FALSE;

  PetscFunctionBegin;
  if (results) PetscCall(Watch(sarp, &changed));

  int verdict = results && !changed && storage->thin == run->settings.thin &&
                storage->warmup == sarp->interface->warmup && storage->seed == sarp->interface->seed &&
                !SarpSpoolsHaveFailed(storage) && (storage->unwritten || FallsShort(sarp, results));
  SarpAllreduce(MPI_IN_PLACE, &verdict, 1, MPI_INT, MPI_MIN, SarpComm(sarp));
  *extends = (PetscBool)verdict;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartRecord(Sarp sarp)
{
  struct _n_SarpRun *run = sarp->run;
  PetscBool          changed;

  PetscFunctionBegin;
  PetscCall(SarpStorageDestroy(&sarp->run->storage));
  PetscCall(PetscNew(&run->storage));
  run->group.was_changed = PETSC_FALSE;
  run->storage->thin     = run->settings.thin;
  run->storage->warmup   = sarp->interface->warmup;
  run->storage->seed     = sarp->interface->seed;
  PetscCall(Watch(sarp, &changed));
  SarpCoarse coarse = sarp->model->coarse;
  for (PetscInt k = 0; coarse && k < coarse->count; k++) coarse->at[k].done.proposals = coarse->at[k].done.accepted = 0;
  for (PetscInt i = 0; i < run->group.count; i++) PetscCall(SarpRecordClear(&run->group.records[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new run writes beside the draws of an earlier checkpoint, not over them, until it has a checkpoint of its own. */
static PetscErrorCode OpenNewSpool(Sarp sarp)
{
  const SarpSettings *settings = &sarp->run->settings;
  SarpStorage        *storage  = sarp->run->storage;
  char                path[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  PetscCheck(!sarp->run->group.records[0].draws, SarpComm(sarp), PETSC_ERR_ARG_WRONGSTATE,
             "The run so far did not store its draws, so %s cannot have them; use -sarp_store_draws 0",
             settings->output);
  if (settings->checkpoint[0]) {
    storage->spool_number = storage->obsolete_spool == 1 ? 2 : 1;
    PetscCall(SarpSpoolPath(sarp, storage->spool_number, path));
  } else PetscCall(SarpResolvePath(settings->output, ".sarp-draws", path));
  PetscCall(SarpSpoolOpen(SarpComm(sarp), path, storage->spool_number ? SARP_SPOOL_NEW : SARP_SPOOL_TEMPORARY,
                          settings->chains, &storage->slab, &storage->spool));
  if (!storage->spool_number) storage->spool.file.purpose = settings->output;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenNewPointwise(Sarp sarp)
{
  SarpPointwise *pointwise = &sarp->run->storage->pointwise;

  PetscFunctionBegin;
  PetscCheck(!sarp->run->group.records[0].draws, SarpComm(sarp), PETSC_ERR_USER_INPUT,
             "The run so far was without -sarp_store_pointwise: go on without it, or start anew");
  if (sarp->run->settings.checkpoint[0]) pointwise->number = pointwise->obsolete == 1 ? 2 : 1;
  PetscCall(SarpPointwiseOpen(sarp, PETSC_FALSE, pointwise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSpoolsAreBesideCheckpoint(Sarp sarp)
{
  const SarpStorage   *storage   = sarp->run->storage;
  const SarpPointwise *pointwise = &storage->pointwise;
  char                 path[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  if (!sarp->run->settings.checkpoint[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpSpoolPath(sarp, storage->spool_number, path));
  PetscCheck(!storage->spool.file.is_open || !strcmp(path, storage->spool.file.path), SarpComm(sarp),
             PETSC_ERR_ARG_WRONGSTATE, "A run that stores its draws must have its checkpoint named before it starts");
  if (pointwise->number) PetscCall(SarpPointwisePath(sarp, pointwise->number, path));
  PetscCheck(!pointwise->spool.file.is_open || !strcmp(path, pointwise->spool.file.path), SarpComm(sarp),
             PETSC_ERR_ARG_WRONGSTATE,
             "A run with -sarp_store_pointwise must have its checkpoint named before it starts");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A record that has histograms keeps them up, whether or not they are still asked for. */
static PetscErrorCode ProvideHistograms(Sarp sarp)
{
  const SarpGroup *group = &sarp->run->group;

  PetscFunctionBegin;
  if (!sarp->run->settings.quantile_count || SarpHistogramWidths(&group->records->histograms))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!group->records->draws, SarpComm(sarp), PETSC_ERR_USER_INPUT,
             "The run so far was without -sarp_quantiles: go on without it, or start anew");
  for (SarpRecord *record = group->records; record < group->records + group->count; record++)
    PetscCall(SarpHistogramsReset(&record->histograms, SarpRecordField(record)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrepareChains(Sarp sarp, SarpPhase phase)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < sarp->run->group.count; i++)
    PetscCall(SarpChainPrepare(sarp, &sarp->run->group.records[i].chain));
  PetscCall(SarpChargeWork(sarp, phase));
  if (sarp->run->settings.self_check) PetscCall(SarpPrepareChecks(sarp));
  PetscCall(SarpChargeWork(sarp, sarp->run->group.records->draws ? SARP_PHASE_SETUP : phase));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpOpenRecord(Sarp sarp, PetscBool *resumed)
{
  struct _n_SarpRun  *run      = sarp->run;
  const SarpSettings *settings = &run->settings;
  const PetscBool     has_run  = (PetscBool)(run->reason != SARP_NOT_STOPPED);
  PetscBool           extends  = PETSC_FALSE;

  PetscFunctionBegin;
  *resumed = PETSC_FALSE;
  SarpCallInGroups(sarp, SarpModelSetUpMonitoring(sarp->model));
  PetscCall(Extends(sarp, &extends));
  if (!extends) PetscCall(StartRecord(sarp));

  SarpStorage *storage = run->storage;
  PetscCall(CheckSpoolsAreBesideCheckpoint(sarp));
  if ((settings->output[0] || settings->checkpoint[0]) && !storage->slab.dimension)
    PetscCall(SarpSlabCreate(SarpRecordField(run->group.records), &storage->slab));
  if (settings->checkpoint[0] && !storage->state_slab.dimension)
    PetscCall(SarpSlabCreate(run->group.records[0].chain.point.x, &storage->state_slab));
  if (settings->checkpoint[0] && !storage->identity.dimension) {
    SarpCallInGroups(sarp, SarpIdentify(sarp));
    if (settings->resume && !has_run) PetscCall(SarpResume(sarp, resumed));
    if (!*resumed) PetscCall(SarpFindSpoolsInUse(sarp, &storage->obsolete_spool, &storage->pointwise.obsolete));
  }
  PetscCall(ProvideHistograms(sarp));
  if (settings->store_pointwise && !storage->pointwise.spool.file.is_open) PetscCall(OpenNewPointwise(sarp));
  if (settings->output[0] && settings->store_draws && !storage->spool.file.is_open) PetscCall(OpenNewSpool(sarp));
  storage->complete = PETSC_FALSE;
  run->reason       = SARP_NOT_STOPPED;
  PetscCall(SarpChargeWork(sarp, SARP_PHASE_SETUP));
  SarpCallInGroups(sarp, PrepareChains(sarp, *resumed ? SARP_PHASE_SETUP : SARP_PHASE_WARMUP));
  PetscFunctionReturn(PETSC_SUCCESS);
}
