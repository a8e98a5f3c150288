/* Writes a checkpoint. The draws reach the disk before the checkpoint that counts on them takes the old one's place. */
#include "run/run.h"
#include <unistd.h>

PetscErrorCode SarpSpoolPath(Sarp sarp, int number, char path[PETSC_MAX_PATH_LEN])
{
  char suffix[32];

  PetscFunctionBegin;
  (void)snprintf(suffix, sizeof suffix, ".draws%d", number);
  PetscCall(SarpResolvePath(sarp->run->settings.checkpoint, suffix, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt SarpSavedVectors(const SarpChain *chain, Vec vectors[SARP_CHECKPOINT_VECTORS + 1])
{
  const SarpMoments *moments = &chain->moments;
  const Vec          all[]   = {chain->point.x,        moments->mean,          moments->squares,
                                moments->batched_mean, moments->batch_squares, chain->point.hidden};

  memcpy(vectors, all, sizeof all);
  return SARP_CHECKPOINT_VECTORS + (chain->point.hidden != NULL);
}

static PetscErrorCode DescribeChain(Sarp sarp, const SarpChain *chain, SarpChainRecord *record)
{
  const SarpSpool *spool    = &sarp->run->storage->spool;
  uint32_t         checksum = 0;
  PetscMPIInt      ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(sarp->run->comm, &ranks));
  if (spool->checksums) PetscCall(SarpChecksumTotal(sarp->run->comm, spool->checksums[chain->index], &checksum));
  *record = (SarpChainRecord){.ranks               = ranks,
                              .iteration           = chain->iteration,
                              .warmup_done         = chain->warmup_done,
                              .updates             = chain->adaptation.updates,
                              .mean_error          = chain->adaptation.mean_error,
                              .log_scale           = chain->adaptation.log_scale,
                              .averaged_log_scale  = chain->adaptation.averaged_log_scale,
                              .iterations          = chain->tally.iterations,
                              .accepted            = chain->tally.accepted,
                              .divergences         = chain->tally.divergences,
                              .failed_solves       = chain->tally.failed_solves,
                              .steps               = chain->tally.steps,
                              .acceptance_sum      = chain->tally.acceptance_sum,
                              .diverged_since_draw = chain->diverged_since_draw,
                              .batched             = chain->moments.batched,
                              .spool_checksum      = checksum,
                              .predicted_min_steps = sarp->predicted.min_steps,
                              .predicted_max_steps = sarp->predicted.max_steps,
                              .predicted_step_size = sarp->predicted.step_size,
                              .predicted_theta     = sarp->predicted.theta,
                              .phi                 = chain->point.phi};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteChain(Sarp sarp, const SarpChain *chain, SarpFile *file, PetscInt64 offset)
{
  const SarpSlab *slab  = &sarp->run->storage->slab;
  const size_t    trace = sizeof *chain->trace * chain->draws * sarp->run->columns;
  SarpChainRecord record;
  Vec             vectors[SARP_CHECKPOINT_VECTORS + 1];

  PetscFunctionBegin;
  PetscCall(DescribeChain(sarp, chain, &record));
  if (SarpLeadsGroup(sarp)) {
    SarpFileWrite(file, offset, &record, sizeof record);
    SarpFileWrite(file, offset + sizeof record, chain->trace, trace);
  }
  offset += sizeof record + trace;
  for (PetscInt i = 0, count = SarpSavedVectors(chain, vectors); i < count; i++)
    PetscCall(SarpSlabWrite(slab, file, offset + i * slab->dimension * sizeof(PetscScalar), vectors[i]));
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
  SarpCheckpointHeader     header = {.identity    = run->storage->identity,
                                     .draws       = run->chains[0].draws,
                                     .has_hidden  = run->chains[0].point.hidden != NULL,
                                     .has_slowest = run->slowest != NULL,
                                     .spool       = run->storage->spool_number};
  uint32_t                 checksum;

  PetscFunctionBegin;
  SarpCallInGroups(sarp, run->group == 0 ? SarpUserPotential(sarp, run->chains, &header.potential) : PETSC_SUCCESS);
  PetscCall(SaveWork(sarp, SARP_PHASE_WARMUP, &header.warmup));
  PetscCall(SaveWork(sarp, SARP_PHASE_SAMPLING, &header.sampling));
  file->checksum_end = SarpCheckpointSize(&header);
  for (PetscInt i = 0; i < run->chain_count; i++)
    PetscCall(WriteChain(sarp, &run->chains[i], file, SarpCheckpointChainOffset(&header, run->chains[i].index)));
  if (run->group == 0 && run->slowest)
    PetscCall(SarpSlabWrite(&run->storage->slab, file, SarpCheckpointChainOffset(&header, run->settings.chains),
                            run->slowest));
  file->checksum_end = 0;
  PetscCall(SarpChecksumTotal(SarpComm(sarp), file->checksum, &checksum));
  header.body_checksum = checksum;
  SarpCheckpointSeal(&header);
  if (run->group == 0 && SarpLeadsGroup(sarp)) SarpFileWrite(file, 0, &header, sizeof header);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Does now what the next iteration would do first, so that the points are all there is to save. */
static PetscErrorCode SettleChains(Sarp sarp)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < sarp->run->chain_count; i++) {
    PetscCall(SarpChainTakeUpChanges(sarp, &sarp->run->chains[i]));
    PetscCall(SarpChainPrepare(sarp, &sarp->run->chains[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSaveCheckpoint(Sarp sarp)
{
  SarpStorage *storage = sarp->run->storage;
  char         path[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  if (storage->spool.file.is_open) {
    SarpSpoolFlush(&storage->spool);
    SarpFileSync(&storage->spool.file);
    PetscCall(SarpFileCheck(&storage->spool.file, "write"));
  }
  SarpCallInGroups(sarp, SettleChains(sarp));
  PetscCall(SarpWriteLogged(sarp, sarp->run->settings.checkpoint, Fill));
  if (storage->obsolete_spool && sarp->run->group == 0 && SarpLeadsGroup(sarp)) {
    PetscCall(SarpSpoolPath(sarp, storage->obsolete_spool, path));
    (void)unlink(path);
  }
  storage->obsolete_spool = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
