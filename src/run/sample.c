/* The run. A group's chains take turns in blocks of iterations, and at the end of a block, where all chains have come
   equally far, the groups meet to save or to stop. The clock sets the length of a block, and no result depends on it.
 */
#include "model/check.h"
#include "run/progress.h"
#include "run/storage.h"

static const PetscReal block_seconds = 0.1;

/* Without -sarp_checkpoint_interval: the least time between checkpoints, and the most of the time that they take. */
static const PetscReal checkpoint_seconds = 60, checkpoint_share = 0.05;

/* A position counts a chain's iterations, through warm-up and on. */
typedef struct {
  PetscInt64     position, block, saved_position;
  PetscLogDouble start;
  PetscReal      seconds, save_after; /* since the start, as all ranks have agreed */
  PetscBool      signalled;
  SarpSignals    signals;
  SarpProgress   progress;
} Loop;

static PetscInt64 ChainPosition(Sarp sarp, const SarpRecord *record)
{
  return record->chain.warmup_done < sarp->interface->warmup ? record->chain.warmup_done
                                                             : sarp->interface->warmup + record->tally.iterations;
}

static PetscInt64 DrawPosition(Sarp sarp, PetscInt64 draws)
{
  return sarp->interface->warmup + draws * sarp->run->settings.thin;
}

/* The first position, from this one on, at which the ESS is looked at. They grow by a fifth, so the checks cost little.
 */
static PetscInt64 NextESSCheck(Sarp sarp, PetscInt64 position)
{
  const SarpSettings *settings = &sarp->run->settings;
  PetscInt64          draws    = 50;

  while (draws < SarpDrawLimit(sarp) &&
         (DrawPosition(sarp, draws) < position || (PetscReal)draws * settings->chains < settings->target_ess))
    draws += draws / 5;
  return DrawPosition(sarp, draws);
}

static PetscInt64 BlockEnd(Sarp sarp, const Loop *loop)
{
  const SarpSettings *settings = &sarp->run->settings;
  const PetscInt64    interval = settings->checkpoint[0] ? settings->checkpoint_interval : 0;
  PetscInt64          end      = PetscMin(loop->position + loop->block, DrawPosition(sarp, SarpDrawLimit(sarp)));

  if (loop->position < sarp->interface->warmup) end = PetscMin(end, sarp->interface->warmup);
  if (interval > 0) end = PetscMin(end, (loop->position / interval + 1) * interval);
  if (settings->target_ess > 0) end = PetscMin(end, NextESSCheck(sarp, loop->position + 1));
  return end;
}

/* One iteration of those of count chains that are furthest behind, unless they have come to the end. */
static PetscErrorCode AdvanceTogether(Sarp sarp, SarpRecord records[], int count, PetscInt64 end, PetscInt64 *position)
{
  SarpRecord *due[SARP_MOST_LANES];
  SarpChain  *chains[SARP_MOST_LANES];
  int         due_count = 0;

  PetscFunctionBegin;
  *position = end;
  for (int i = 0; i < count; i++) *position = PetscMin(*position, ChainPosition(sarp, &records[i]));
  for (int i = 0; i < count && *position < end; i++) {
    if (ChainPosition(sarp, &records[i]) > *position) continue;
    due[due_count]      = &records[i];
    chains[due_count++] = &records[i].chain;
  }
  if (due_count > 1) {
    PetscCall(SarpTakeUpChanges(sarp, due[0]));
    PetscCall(SarpForesee(sarp, due_count, chains));
  }
  for (int i = 0; i < due_count; i++) {
    const PetscInt draw = due[i]->draws;

    PetscCall(SarpAdvanceChain(sarp, due[i]));
    if (due[i]->draws > draw) PetscCall(SarpStoreDraw(sarp, due[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AdvanceChains(Sarp sarp, const SarpSignals *signals, PetscInt64 *end)
{
  const SarpGroup *group = &sarp->run->group;
  PetscMPIInt      ranks;
  int              count;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(SarpComm(sarp), &ranks));
  for (PetscInt first = 0; first < group->count; first += count) {
    PetscCall(SarpCountCompanions(sarp, group->count - first, &count));
    for (PetscInt64 position = -1; position < *end;) {
      PetscCall(AdvanceTogether(sarp, group->records + first, count, *end, &position));
      /* With nobody to agree with, and no chain ahead, a signal ends the block at once. */
      if (ranks == 1 && first == 0 && position < *end && SarpSignalsArrived(signals)) *end = position + 1;
    }
    for (int i = 0; i < count; i++) PetscCall(SarpRecordFlush(sarp, &group->records[first + i]));
  }
  PetscCall(SarpChargeWork(sarp, *end <= sarp->interface->warmup ? SARP_PHASE_WARMUP : SARP_PHASE_SAMPLING));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Agrees on the time, on signals, and on whether the draws reached the disk. */
static PetscErrorCode Meet(Sarp sarp, Loop *loop)
{
  PetscLogDouble now;

  PetscFunctionBegin;
  PetscCall(PetscTime(&now));

  PetscReal news[] = {now - loop->start, SarpSignalsArrived(&loop->signals), SarpSpoolsHaveFailed(sarp->run->storage)};
  SarpAllreduce(MPI_IN_PLACE, news, 3, MPIU_REAL, MPIU_MAX, SarpComm(sarp));
  loop->seconds   = news[0];
  loop->signalled = (PetscBool)(news[1] > 0);
  if (news[2] > 0) PetscCall(SarpCheckSpools(sarp->run->storage, "write"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunBlock(Sarp sarp, Loop *loop)
{
  PetscInt64      end    = BlockEnd(sarp, loop);
  const PetscReal before = loop->seconds;

  PetscFunctionBegin;
  sarp->run->is_sampling = PETSC_TRUE;
  SarpCallInGroups(sarp, AdvanceChains(sarp, &loop->signals, &end));
  sarp->run->is_sampling = PETSC_FALSE;
  PetscCall(Meet(sarp, loop));

  const PetscReal fitting = block_seconds * (PetscReal)(end - loop->position) / fmax(loop->seconds - before, 1e-9);
  loop->block             = (PetscInt64)PetscClipInterval(fitting, 1, 4.0 * (PetscReal)loop->block);
  loop->position          = end;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Save(Sarp sarp, Loop *loop)
{
  const PetscReal before = loop->seconds;

  PetscFunctionBegin;
  if (!sarp->run->settings.checkpoint[0] || loop->saved_position == loop->position) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpSaveCheckpoint(sarp));
  PetscCall(Meet(sarp, loop));
  loop->saved_position = loop->position;
  loop->save_after     = loop->seconds + fmax(checkpoint_seconds, (loop->seconds - before) / checkpoint_share);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindStopReason(Sarp sarp, const Loop *loop, SarpStopReason *reason)
{
  const SarpSettings *settings = &sarp->run->settings;

  PetscFunctionBegin;
  if (settings->target_ess > 0 && loop->position == NextESSCheck(sarp, loop->position)) {
    PetscCall(SarpDiagnose(sarp));
    if (SarpLeastESS(&sarp->run->storage->results) >= settings->target_ess) *reason = SARP_STOPPED_ESS;
  }
  if (*reason) PetscFunctionReturn(PETSC_SUCCESS);
  if (loop->position >= DrawPosition(sarp, SarpDrawLimit(sarp))) *reason = SARP_STOPPED_DRAWS;
  else if (loop->signalled) *reason = SARP_STOPPED_SIGNAL;
  else if (settings->max_seconds > 0 && loop->seconds >= settings->max_seconds) *reason = SARP_STOPPED_TIME;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(Sarp sarp, Loop *loop)
{
  struct _n_SarpRun *run = sarp->run;

  PetscFunctionBegin;
  /* A set-up that the caller has just made counts towards the time limit. */
  if (!run->storage || run->setup_stop)
    loop->start -= run->ledger.work[SARP_PHASE_SETUP].seconds - run->ledger.counted_setup;
  loop->signals.arrived  = run->signal_is_pending;
  run->signal_is_pending = run->paths_checked = PETSC_FALSE;
  PetscCall(SarpBeginSetUp(sarp));
  PetscCall(SarpPointwiseCheckRequest(sarp));
  PetscCall(SarpClaimSeed(sarp));
  run->seeding.is_stepping = PETSC_FALSE;
  PetscCall(SarpSetUpUnlessStopped(sarp, &loop->signals, loop->start, PETSC_TRUE));
  run->ledger.counted_setup = run->ledger.work[SARP_PHASE_SETUP].seconds;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(Sarp sarp, Loop *loop)
{
  struct _n_SarpRun *run = sarp->run;
  PetscBool          resumed;

  PetscFunctionBegin;
  PetscCall(SarpOpenRecord(sarp, &resumed));
  loop->position = ChainPosition(sarp, &run->group.records[run->group.count - 1]);
  SarpAllreduce(MPI_IN_PLACE, &loop->position, 1, MPIU_INT64, MPI_MIN, SarpComm(sarp));
  PetscCall(Meet(sarp, loop));
  loop->block          = 1;
  loop->saved_position = resumed ? loop->position : -1;
  loop->save_after     = loop->seconds + checkpoint_seconds;
  PetscCall(SarpProgressBegin(sarp, resumed, loop->position, loop->seconds, &loop->progress));
  PetscCall(SarpChargeWork(sarp, SARP_PHASE_SETUP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Finish(Sarp sarp, SarpStopReason reason)
{
  struct _n_SarpRun *run = sarp->run;

  PetscFunctionBegin;
  if (reason != SARP_STOPPED_ESS) PetscCall(SarpDiagnose(sarp));
  PetscCall(SarpChargeWork(sarp, SARP_PHASE_SAMPLING));
  PetscCall(SarpModelForgetDirections(sarp->model)); /* memory is at its peak from here on */
  PetscCall(SarpJudgeHyperparameters(sarp, &run->storage->results));
  PetscCall(SarpJudgeNegatives(sarp, &run->storage->results));
  PetscCall(SarpSumLevelWork(sarp, run->storage->results.levels));
  PetscCall(SarpAverageParameters(sarp));
  PetscCall(SarpChargeWork(sarp, SARP_PHASE_SETUP)); /* its prediction may be the first to need the spectral measure */
  PetscCall(PetscStrncpy(run->storage->results.pc_type, SarpNameOfV(sarp), sizeof run->storage->results.pc_type));
  run->storage->results.tuning_state = sarp->hdr.state;
  run->reason                        = reason;
  run->storage->complete = run->storage->unwritten = PETSC_TRUE;
  PetscCall(SarpWriteRunFile(sarp));
  PetscCall(SarpWriteSummary(sarp));
  run->storage->unwritten = PETSC_FALSE;
  if (sarp->interface->from_options) PetscCall(SarpViewResultsFromOptions(sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(Sarp sarp, Loop *loop)
{
  const PetscInt interval = sarp->run->settings.checkpoint_interval;
  SarpStopReason reason   = SARP_NOT_STOPPED;

  PetscFunctionBegin;
  PetscCall(SetUp(sarp, loop));
  if (sarp->run->setup_stop) {
    PetscCall(SarpWriteSummary(sarp));
    if (sarp->interface->from_options) PetscCall(SarpViewResultsFromOptions(sarp));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Begin(sarp, loop));
  PetscCall(FindStopReason(sarp, loop, &reason));
  while (!reason) {
    PetscCall(RunBlock(sarp, loop));
    if (interval > 0 ? loop->position % interval == 0 : loop->seconds >= loop->save_after) PetscCall(Save(sarp, loop));
    PetscCall(FindStopReason(sarp, loop, &reason));
    if (!reason) PetscCall(SarpProgressShow(sarp, loop->position, loop->seconds, &loop->progress));
  }
  /* The checkpoint comes first: a signal may be followed by a kill. */
  PetscCall(Save(sarp, loop));
  PetscCall(SarpProgressErase(sarp, &loop->progress));
  PetscCall(Finish(sarp, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSample(Sarp sarp)
{
  Loop loop = {0};

  PetscFunctionBegin;
  SARP_SUSPEND_TRAPS;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  PetscCheck(!sarp->run->group.current, sarp->model->comm, PETSC_ERR_ARG_WRONGSTATE,
             "A sampler cannot be run from its own callback");
  PetscCall(PetscTime(&loop.start));
  if (sarp->run->settings.catch_signals) SarpSignalsCatch(&loop.signals);

  const PetscErrorCode code = Run(sarp, &loop);
  sarp->run->is_sampling    = PETSC_FALSE;
  SarpSignalsRelease(&loop.signals);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
