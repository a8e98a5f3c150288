/* Writes a checkpoint. The draws reach the disk before the checkpoint that counts on them takes the old one's place. */
#include "run/storage.h"
#include <unistd.h>

static PetscErrorCode DescribeChain(Sarp sarp, const SarpRecord *record, SarpSavedChain *counters)
{
  const SarpSpool *spool    = &sarp->run->storage->spool;
  uint32_t         checksum = 0;
  PetscMPIInt      ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(sarp->model->comm, &ranks));
  if (spool->checksums)
    PetscCall(SarpChecksumTotal(sarp->model->comm, spool->checksums[record->chain.index], &checksum));
  *counters = (SarpSavedChain){.ranks               = ranks,
                               .iteration           = record->chain.iteration,
                               .warmup_done         = record->chain.warmup_done,
                               .updates             = record->chain.adaptation.updates,
                               .mean_error          = record->chain.adaptation.mean_error,
                               .log_scale           = record->chain.adaptation.log_scale,
                               .averaged_log_scale  = record->chain.adaptation.averaged_log_scale,
                               .iterations          = record->tally.iterations,
                               .accepted            = record->tally.accepted,
                               .divergences         = record->tally.divergences,
                               .failed_solves       = record->tally.failed_solves,
                               .steps               = record->tally.steps,
                               .acceptance_sum      = record->tally.acceptance_sum,
                               .diverged_since_draw = record->diverged_since_draw,
                               .batched             = record->moments.batched,
                               .spool_checksum      = checksum,
                               .predicted_min_steps = sarp->predicted.min_steps,
                               .predicted_max_steps = sarp->predicted.max_steps,
                               .predicted_step_size = sarp->predicted.step_size,
                               .predicted_theta     = sarp->predicted.theta,
                               .phi                 = record->chain.point.phi};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteItem(Sarp sarp, const SarpSavedItem *item, SarpFile *file, PetscInt64 offset)
{
  PetscFunctionBegin;
  if (item->vector || item->basis) PetscCall(SarpTransferVectors(sarp->run->storage, item, PETSC_TRUE, file, offset));
  else if (SarpLeadsGroup(sarp)) SarpFileWrite(file, offset, item->bytes, item->size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sections of a chain that are made when it is saved. */
typedef struct {
  SarpSavedChain     counters;
  SarpSavedPointwise pointwise;
} Description;

static PetscInt ListChainItems(Sarp sarp, SarpRecord *record, Description *made, SarpSavedItem items[])
{
  PetscInt count = 0;

  items[count++] = (SarpSavedItem){"counters", .bytes = &made->counters, .size = sizeof made->counters};
  count += SarpListSavedItems(sarp, record, items + count);
  if (sarp->run->storage->pointwise.spool.file.is_open)
    items[count++] = (SarpSavedItem){"pointwise", .bytes = &made->pointwise, .size = sizeof made->pointwise};
  return count;
}

static PetscInt ListRunItems(Sarp sarp, SarpSavedItem items[])
{
  SarpStorage *storage = sarp->run->storage;
  PetscInt     count   = 0;

  items[count++] = (SarpSavedItem){"probe", .vector = storage->probe};
  items[count++] = (SarpSavedItem){"fingerprint", .bytes = &storage->fingerprint, .size = sizeof storage->fingerprint};
  items[count++] = (SarpSavedItem){"slowest_mode", .vector = sarp->model->slowest};
  return count;
}

/* Gives each item a place at the file's end, copies times over. */
static void AddSections(Sarp sarp, PetscInt count, const SarpSavedItem items[], PetscInt copies,
                        SarpCheckpointHeader *header, SarpSection sections[])
{
  for (const SarpSavedItem *item = items; item < items + count; item++) {
    SarpSection     *section = &sections[header->section_count++];
    const PetscInt64 size    = SarpSavedItemSize(sarp->run->storage, item);

    *section = (SarpSection){.offset = header->file_size, .size = size, .stride = copies > 1 ? size : 0};
    (void)snprintf(section->name, sizeof section->name, "%s", item->name);
    header->file_size += copies * size;
  }
}

static PetscErrorCode WriteSections(Sarp sarp, SarpCheckpointHeader *header, SarpFile *file)
{
  const SarpGroup  *group = &sarp->run->group;
  Description       made;
  SarpSavedItem     of_chain[2 + SARP_MAX_SAVED_ITEMS], of_run[SARP_MAX_SAVED_ITEMS];
  SarpSection       sections[2 + 2 * SARP_MAX_SAVED_ITEMS];
  const PetscInt    chain_items = ListChainItems(sarp, group->records, &made, of_chain);
  PetscInt          run_items   = ListRunItems(sarp, of_run);
  SarpKeptReference kept;
  SarpLevelWork     levels[SARP_MAX_COARSE_MODELS];

  PetscFunctionBegin;
  PetscCall(SarpListLessons(sarp, &kept, &run_items, of_run));
  PetscCall(SarpSumLevelWork(sarp, levels));
  if (sarp->model->coarse) of_run[run_items++] = (SarpSavedItem){"level_work", .bytes = levels, .size = sizeof levels};
  header->file_size = sizeof *header + (chain_items + run_items) * sizeof *sections;
  AddSections(sarp, chain_items, of_chain, sarp->run->settings.chains, header, sections);
  AddSections(sarp, run_items, of_run, 1, header, sections);
  file->checksum_end = header->file_size;
  if (group->number == 0 && SarpLeadsGroup(sarp))
    SarpFileWrite(file, sizeof *header, sections, header->section_count * sizeof *sections);
  for (SarpRecord *record = group->records; record < group->records + group->count; record++) {
    PetscCall(DescribeChain(sarp, record, &made.counters));
    PetscCall(SarpPointwiseDescribe(sarp, record, &sarp->run->storage->pointwise, &made.pointwise));
    ListChainItems(sarp, record, &made, of_chain);
    for (PetscInt i = 0; i < chain_items; i++)
      PetscCall(WriteItem(sarp, &of_chain[i], file, sections[i].offset + record->chain.index * sections[i].stride));
  }
  for (PetscInt i = 0; group->number == 0 && i < run_items; i++)
    PetscCall(WriteItem(sarp, &of_run[i], file, sections[chain_items + i].offset));
  file->checksum_end = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SaveWork(Sarp sarp, SarpPhase phase, SarpSavedWork *saved)
{
  SarpWork work;

  PetscFunctionBegin;
  PetscCall(SarpGetWork(sarp, phase, &work));
  *saved = (SarpSavedWork){work.products,        work.phi_evaluations, work.gradient_evaluations,
                           work.pc_applications, work.pc_draws,        work.seconds};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(SarpFile *file, void *context)
{
  Sarp                     sarp   = context;
  const struct _n_SarpRun *run    = sarp->run;
  SarpCheckpointHeader     header = {
          .identity = run->storage->identity, .draws = run->group.records[0].draws, .spool = run->storage->spool_number};
  uint32_t checksum;

  PetscFunctionBegin;
  SarpCallInGroups(sarp, run->group.number == 0 ? SarpUserPotential(sarp, &run->group.records->chain, &header.potential)
                                                : PETSC_SUCCESS);
  PetscCall(SaveWork(sarp, SARP_PHASE_WARMUP, &header.warmup));
  PetscCall(SaveWork(sarp, SARP_PHASE_SAMPLING, &header.sampling));
  PetscCall(WriteSections(sarp, &header, file));
  PetscCall(SarpChecksumTotal(SarpComm(sarp), file->checksum, &checksum));
  header.body_checksum = checksum;
  SarpCheckpointSeal(&header);
  if (run->group.number == 0 && SarpLeadsGroup(sarp)) SarpFileWrite(file, 0, &header, sizeof header);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Does now what the next iteration would do first, so that the points are all there is to save. */
static PetscErrorCode SettleChains(Sarp sarp)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < sarp->run->group.count; i++) {
    PetscCall(SarpTakeUpChanges(sarp, &sarp->run->group.records[i]));
    PetscCall(SarpChainPrepare(sarp, &sarp->run->group.records[i].chain));
  }
  PetscCall(SarpModelSetUpMonitoring(sarp->model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RemoveObsoleteSpools(Sarp sarp)
{
  SarpStorage    *storage = sarp->run->storage;
  const PetscBool removes = (PetscBool)(sarp->run->group.number == 0 && SarpLeadsGroup(sarp));
  char            path[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  if (removes && storage->obsolete_spool) {
    PetscCall(SarpSpoolPath(sarp, storage->obsolete_spool, path));
    (void)unlink(path);
  }
  if (removes && storage->pointwise.obsolete) {
    PetscCall(SarpPointwisePath(sarp, storage->pointwise.obsolete, path));
    (void)unlink(path);
  }
  storage->obsolete_spool = storage->pointwise.obsolete = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSaveCheckpoint(Sarp sarp)
{
  PetscFunctionBegin;
  PetscCall(SarpFlushSpools(sarp->run->storage, PETSC_TRUE));
  SarpCallInGroups(sarp, SettleChains(sarp));
  PetscCall(SarpWriteLogged(sarp, sarp->run->settings.checkpoint, Fill));
  PetscCall(RemoveObsoleteSpools(sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
