/* Goes on from a checkpoint. Set-up has been recalled or done again, so only the chains need restoring. */
#include "run/reader.h"
#include <errno.h>
#include <unistd.h>

/* Equal probes show that V is the same too. scratch is a chain that does not run. */
static PetscErrorCode CompareTargets(Sarp sarp, SarpCheckpoint *checkpoint, PetscBool same_ranks, SarpChain *scratch,
                                     PetscBool *same_V)
{
  SarpFingerprint fingerprint;

  PetscFunctionBegin;
  PetscCall(SarpCheckpointRead(
      sarp, checkpoint, 0, &(SarpSavedItem){"probe", .vector = scratch->point.x, .is_optional = PETSC_TRUE}, same_V));
  if (*same_V) {
    PetscCall(SarpCheckpointRead(
        sarp, checkpoint, 0, &(SarpSavedItem){"fingerprint", .bytes = &fingerprint, .size = sizeof fingerprint}, NULL));
    PetscCall(SarpCheckFingerprint(sarp, scratch->point.x, &fingerprint, same_ranks));
    PetscCall(VecEqual(scratch->point.x, sarp->run->storage->probe, same_V));
  }
  PetscCall(SarpCheckpointRead(sarp, checkpoint, 0, &(SarpSavedItem){"x", .vector = scratch->point.x}, NULL));
  PetscCall(SarpCheckPotential(sarp, scratch, checkpoint->header.potential, same_ranks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSameRun(Sarp sarp, SarpCheckpoint *checkpoint, PetscBool *same_V)
{
  const SarpCheckpointHeader *header   = &checkpoint->header;
  const SarpSettings         *settings = &sarp->run->settings;
  SarpChain                   scratch  = {0};
  PetscMPIInt                 ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(sarp->model->comm, &ranks));
  const PetscBool same_ranks = (PetscBool)(checkpoint->counters[0].ranks == ranks);
  PetscCall(SarpCheckIdentity(sarp, &header->identity, same_ranks));
  PetscCall(VecDuplicate(sarp->run->storage->probe, &scratch.point.x));
  const PetscErrorCode code = CompareTargets(sarp, checkpoint, same_ranks, &scratch, same_V);
  PetscCall(SarpChainDestroy(&scratch));
  PetscCall(code);
  if (!same_ranks) *same_V = PETSC_FALSE;
  PetscCheck(header->spool || !header->draws || !settings->output[0] || !settings->store_draws, sarp->model->comm,
             PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint %s is of a run that did not store its draws; resume it with -sarp_store_draws 0",
             checkpoint->file.path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReopenSpool(Sarp sarp, const SarpCheckpoint *checkpoint)
{
  const struct _n_SarpRun *run   = sarp->run;
  SarpSpool               *spool = &run->storage->spool;
  char                     path[PETSC_MAX_PATH_LEN];
  int                      damaged = 0;

  PetscFunctionBegin;
  run->storage->spool_number = (int)checkpoint->header.spool;
  PetscCall(SarpSpoolPath(sarp, run->storage->spool_number, path));
  PetscCall(SarpSpoolOpen(SarpComm(sarp), path, SARP_SPOOL_EXISTING, run->settings.chains, &run->storage->slab, spool));
  for (PetscInt i = 0; i < run->group.count; i++) {
    const PetscInt index = run->group.records[i].chain.index;
    uint32_t       checksum;

    SarpSpoolScan(spool, index, (PetscInt)checkpoint->header.draws);
    PetscCall(SarpChecksumTotal(sarp->model->comm, spool->checksums[index], &checksum));
    damaged |= checksum != checkpoint->counters[index].spool_checksum;
  }
  PetscCall(SarpFileCheck(&spool->file, "read"));
  SarpAllreduce(MPI_IN_PLACE, &damaged, 1, MPI_INT, MPI_MAX, SarpComm(sarp));
  PetscCheck(!damaged, SarpComm(sarp), PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint %s is damaged: its draws in %s have the wrong checksum", checkpoint->file.path, path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReopenPointwise(Sarp sarp, SarpCheckpoint *checkpoint)
{
  const SarpGroup    *group     = &sarp->run->group;
  SarpPointwise      *pointwise = &sarp->run->storage->pointwise;
  SarpSavedPointwise  saved     = {0}, found;
  const SarpSavedItem item      = {"pointwise", .bytes = &saved, .size = sizeof saved, .is_optional = PETSC_TRUE};
  int                 damaged   = 0;

  PetscFunctionBegin;
  PetscCall(SarpCheckpointRead(sarp, checkpoint, 0, &item, NULL));
  PetscCall(SarpFileCheck(&checkpoint->file, "read"));
  if (saved.number != 1 && saved.number != 2) PetscFunctionReturn(PETSC_SUCCESS);
  pointwise->number = (int)saved.number;
  PetscCall(SarpPointwiseOpen(sarp, PETSC_TRUE, pointwise));
  for (const SarpRecord *record = group->records; record < group->records + group->count; record++) {
    for (int series = 0; series < SARP_POINTWISE_SERIES; series++)
      SarpSpoolScan(&pointwise->spool, SarpPointwiseSeries(record, series), (PetscInt)checkpoint->header.draws);
    PetscCall(SarpPointwiseDescribe(sarp, record, pointwise, &found));
    PetscCall(SarpCheckpointRead(sarp, checkpoint, record->chain.index, &item, NULL));
    damaged |= memcmp(&saved, &found, sizeof saved) != 0;
  }
  PetscCall(SarpFileCheck(&pointwise->spool.file, "read"));
  SarpAllreduce(MPI_IN_PLACE, &damaged, 1, MPI_INT, MPI_MAX, SarpComm(sarp));
  PetscCheck(!damaged, SarpComm(sarp), PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint %s is damaged: its values in %s have the wrong checksum", checkpoint->file.path,
             pointwise->spool.file.path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void RestoreCounters(const SarpSavedChain *saved, PetscInt draws, SarpRecord *record)
{
  SarpChain *chain = &record->chain;

  chain->iteration    = saved->iteration;
  chain->has_momentum = (PetscBool)(saved->iteration > 0);
  chain->warmup_done  = saved->warmup_done;
  chain->adaptation = (SarpAdaptation){saved->updates, saved->mean_error, saved->log_scale, saved->averaged_log_scale};
  chain->point.phi  = saved->phi;
  record->tally     = (SarpTally){saved->iterations,
                                  saved->accepted,
                                  saved->divergences,
                                  saved->failed_solves,
                                  saved->steps,
                                  saved->acceptance_sum,
                                  0};
  record->diverged_since_draw = (PetscBool)(saved->diverged_since_draw != 0);
  record->draws = record->reduced = draws;
  record->moments.count           = draws;
  record->moments.batched         = saved->batched;
}

/* The hidden state belongs to one V and one step size. If either may have changed, it is drawn anew given x. */
static PetscErrorCode RestoreChain(Sarp sarp, SarpCheckpoint *checkpoint, PetscBool same_V, SarpRecord *record)
{
  const SarpSavedChain *saved     = &checkpoint->counters[record->chain.index];
  const SarpParameters *predicted = &sarp->predicted;
  SarpSavedItem         items[SARP_MAX_SAVED_ITEMS];
  PetscBool             found;

  PetscFunctionBegin;
  if (SarpModelVaries(sarp->model)) PetscCall(SarpChainStartHyperparameters(sarp, &record->chain));
  RestoreCounters(saved, (PetscInt)checkpoint->header.draws, record);
  PetscCall(SarpRecordReserve(record, record->draws));
  if (SarpCheckpointHas(checkpoint, "histograms_0"))
    PetscCall(SarpHistogramsReset(&record->histograms, SarpRecordField(record)));
  for (PetscInt i = 0, count = SarpListSavedItems(sarp, record, items); i < count; i++) {
    PetscCall(SarpCheckpointRead(sarp, checkpoint, record->chain.index, &items[i], &found));
    if (!found && items[i].vector && items[i].vector == record->chain.point.hidden) same_V = PETSC_FALSE;
  }
  const PetscBool same_steps = (PetscBool)(saved->predicted_step_size == predicted->step_size &&
                                           saved->predicted_min_steps == predicted->min_steps &&
                                           saved->predicted_max_steps == predicted->max_steps);
  record->chain.stage        = same_V && same_steps ? SARP_CHAIN_RESTORED : SARP_CHAIN_HAS_X;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Other ranks or another V may find another slowest mode, whose trace would not go on from the one so far. */
static PetscErrorCode RestoreSlowestMode(Sarp sarp, SarpCheckpoint *checkpoint)
{
  Vec       saved;
  PetscBool found, same = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(sarp->run->storage->probe, &saved));
  PetscCall(SarpCheckpointRead(sarp, checkpoint, 0,
                               &(SarpSavedItem){"slowest_mode", .vector = saved, .is_optional = PETSC_TRUE}, &found));
  if (found) PetscCall(VecEqual(saved, sarp->model->slowest, &same));
  if (!same) PetscCall(SarpHold(&sarp->model->slowest, saved));
  PetscCall(VecDestroy(&saved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The writer of format 1 lost lp's constant in rounding where the mean is huge, and the trace would jump at the join.
 */
static PetscErrorCode CorrectLogDensities(Sarp sarp, SarpRecord *record)
{
  const PetscReal *last = record->trace + (size_t)(record->draws - 1) * record->columns;
  PetscReal        phi = 0, energy = last[SARP_TRACE_ENERGY];
  Vec              x = record->chain.point.x, deviation = sarp->work[0], center;

  PetscFunctionBegin;
  if (SarpTargetHasPotential(sarp->target)) {
    if (record->tally.iterations % sarp->run->settings.thin) PetscFunctionReturn(PETSC_SUCCESS); /* x is no draw */
    PetscCall(SarpModelGetCenter(sarp->model, &center));
    PetscCall(center ? VecWAXPY(deviation, -1, center, x) : VecCopy(x, deviation));
    PetscCall(SarpTargetMult(sarp->target, deviation, sarp->work[1]));
    PetscCall(VecDot(deviation, sarp->work[1], &energy));
    PetscCall(SarpTargetComputePotential(sarp->target, x, &phi, NULL));
  }
  const PetscReal error = last[SARP_TRACE_LP] - (sarp->model->lp_offset - phi - energy / 2);
  for (PetscInt i = 0; fabs(error) > 0.01 && i < record->draws; i++)
    record->trace[(size_t)i * record->columns + SARP_TRACE_LP] -= error;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestoreChains(Sarp sarp, SarpCheckpoint *checkpoint, PetscBool same_V)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < sarp->run->group.count; i++) {
    SarpRecord *record = &sarp->run->group.records[i];

    PetscCall(RestoreChain(sarp, checkpoint, same_V, record));
    if (checkpoint->header.version == 1 && record->draws) PetscCall(CorrectLogDensities(sarp, record));
  }
  PetscCall(RestoreSlowestMode(sarp, checkpoint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SarpWork RestoredWork(const SarpSavedWork *saved)
{
  return (SarpWork){saved->products,        saved->phi_evaluations, saved->gradient_evaluations,
                    saved->pc_applications, saved->pc_draws,        saved->seconds};
}

static PetscErrorCode RestoreLevelWork(Sarp sarp, SarpCheckpoint *checkpoint)
{
  SarpLevelWork saved[SARP_MAX_COARSE_MODELS] = {0};
  SarpCoarse    coarse                        = sarp->model->coarse;

  PetscFunctionBegin;
  PetscCall(SarpCheckpointRead(
      sarp, checkpoint, 0,
      &(SarpSavedItem){"level_work", .bytes = saved, .size = sizeof saved, .is_optional = PETSC_TRUE}, NULL));
  for (PetscInt k = 0; coarse && k < coarse->count; k++)
    coarse->at[k].done = sarp->run->group.number ? (SarpLevelWork){0} : saved[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restore(Sarp sarp, SarpCheckpoint *checkpoint)
{
  struct _n_SarpRun          *run    = sarp->run;
  const SarpCheckpointHeader *header = &checkpoint->header;
  PetscBool                   same_V = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SarpCheckpointOpen(SarpComm(sarp), run->settings.checkpoint, checkpoint));
  /* A derived seed depends on what else the program has sampled, which a resumed job may skip. */
  if (run->seeding.origin == SARP_SEED_DERIVED)
    sarp->interface->seed = run->storage->seed = run->storage->identity.seed = header->identity.seed;
  SarpCallInGroups(sarp, CheckSameRun(sarp, checkpoint, &same_V));
  if (header->spool) PetscCall(ReopenSpool(sarp, checkpoint));
  PetscCall(ReopenPointwise(sarp, checkpoint));
  SarpCallInGroups(sarp, RestoreChains(sarp, checkpoint, same_V));
  PetscCall(RestoreLevelWork(sarp, checkpoint));
  run->ledger.work[SARP_PHASE_WARMUP]   = run->group.number ? (SarpWork){0} : RestoredWork(&header->warmup);
  run->ledger.work[SARP_PHASE_SAMPLING] = run->group.number ? (SarpWork){0} : RestoredWork(&header->sampling);
  PetscCall(SarpFileCheck(&checkpoint->file, "read"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpResume(Sarp sarp, PetscBool *resumed)
{
  const char    *path       = sarp->run->settings.checkpoint;
  SarpCheckpoint checkpoint = {0};
  int            exists     = !access(path, F_OK) || errno != ENOENT;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(&exists, 1, MPI_INT, 0, SarpComm(sarp)));
  *resumed = (PetscBool)exists;
  if (!exists) PetscFunctionReturn(PETSC_SUCCESS);

  const PetscErrorCode code = Restore(sarp, &checkpoint);
  PetscCall(SarpCheckpointClose(&checkpoint));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
