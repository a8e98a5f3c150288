/* Reads a checkpoint. Set-up is deterministic and has been done again, so only the chains need restoring. */
#include "run/run.h"
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

typedef struct {
  SarpFile             file;
  SarpCheckpointHeader header;
  SarpChainRecord     *records; /* of all chains */
} Checkpoint;

static PetscErrorCode ReadHeader(SarpFile *file, SarpCheckpointHeader *header)
{
  char             bytes[sizeof *header];
  const PetscInt64 size = SarpFileSize(file);

  PetscFunctionBegin;
  SarpFileRead(file, 0, bytes, (size_t)PetscMin(size, (PetscInt64)sizeof bytes));
  PetscCall(SarpFileCheck(file, "read"));

  const char *problem = SarpCheckpointParse(bytes, size, header);
  PetscCheck(!problem, file->comm, PETSC_ERR_FILE_UNEXPECTED, "The checkpoint %s %s", file->path, problem);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpFindSpoolInUse(Sarp sarp, int *number)
{
  PetscFunctionBegin;
  *number = 0;
  if (sarp->run->group == 0 && SarpLeadsGroup(sarp)) {
    SarpFile             file   = {0};
    SarpCheckpointHeader header = {0};
    SarpCaughtError      ignored;

    PetscCall(SarpCatchBegin(&ignored));
    if (!SarpFileOpen(PETSC_COMM_SELF, sarp->run->settings.checkpoint, O_RDONLY, &file) && !ReadHeader(&file, &header))
      *number = (int)header.spool;
    PetscCall(SarpCatchEnd(&ignored));
    SarpFileClose(&file);
  }
  PetscCall(SarpShareBytes(sarp, number, sizeof *number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckBody(SarpFile *file, const SarpCheckpointHeader *header)
{
  const PetscInt64 piece = 1 << 20, end = SarpCheckpointSize(header);
  PetscMPIInt      rank, size;
  uint32_t         checksum;
  char            *buffer;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(file->comm, &rank));
  PetscCallMPI(MPI_Comm_size(file->comm, &size));
  PetscCall(PetscMalloc1(piece, &buffer));
  file->checksum_end = end;
  for (PetscInt64 offset = sizeof *header + rank * piece; offset < end; offset += size * piece)
    SarpFileRead(file, offset, buffer, (size_t)PetscMin(piece, end - offset));
  file->checksum_end = 0;
  PetscCall(PetscFree(buffer));
  PetscCall(SarpFileCheck(file, "read"));
  PetscCall(SarpChecksumTotal(file->comm, file->checksum, &checksum));
  PetscCheck(checksum == header->body_checksum, file->comm, PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint %s is damaged: its contents have the wrong checksum", file->path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadRecords(Checkpoint *checkpoint)
{
  const SarpCheckpointHeader *header = &checkpoint->header;
  SarpFile                   *file   = &checkpoint->file;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(header->identity.chains, &checkpoint->records));
  for (PetscInt i = 0; i < header->identity.chains; i++)
    SarpFileRead(file, SarpCheckpointChainOffset(header, i), &checkpoint->records[i], sizeof(SarpChainRecord));
  PetscCall(SarpFileCheck(file, "read"));
  for (PetscInt i = 0; i < header->identity.chains; i++) {
    const char *problem = SarpCheckpointCheckRecord(header, &checkpoint->records[i]);

    if (checkpoint->records[i].iterations != checkpoint->records[0].iterations)
      problem = "is damaged: its chains differ in length";
    if (header->draws > PETSC_INT_MAX) problem = "has more draws than 32-bit indices can count";
    PetscCheck(!problem, file->comm, PETSC_ERR_FILE_UNEXPECTED, "The checkpoint %s %s", file->path, problem);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* phi is known by its value at the first chain's state, which is sure to be in its domain. On other ranks a solve
   within it may stop elsewhere. */
static PetscErrorCode CheckPotential(Sarp sarp, Checkpoint *checkpoint, PetscBool same_ranks)
{
  const SarpCheckpointHeader *header = &checkpoint->header;
  const PetscInt64            offset = SarpCheckpointChainOffset(header, 0) + sizeof(SarpChainRecord) +
                            sizeof(PetscReal) * header->draws * header->identity.columns;
  SarpChain probe = {0};
  PetscReal phi;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(sarp->run->chains[0].point.x, &probe.point.x));
  PetscCall(SarpSlabRead(&sarp->run->storage->slab, &checkpoint->file, offset, probe.point.x));

  const PetscErrorCode code = SarpUserPotential(sarp, &probe, &phi);
  PetscCall(VecDestroy(&probe.point.x));
  PetscCall(code);
  PetscCheck(fabs(phi - header->potential) <= (same_ranks ? 1e-7 : 1e-5) * (1 + fabs(header->potential)),
             sarp->run->comm, PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint %s is of another problem: phi, or its data, differs (at the saved state it was %.10g and "
             "is now %.10g)",
             checkpoint->file.path, header->potential, phi);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSameRun(Sarp sarp, Checkpoint *checkpoint)
{
  const SarpCheckpointHeader *header   = &checkpoint->header;
  const SarpSettings         *settings = &sarp->run->settings;
  PetscMPIInt                 ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(sarp->run->comm, &ranks));

  const PetscBool same_ranks = (PetscBool)(checkpoint->records[0].ranks == ranks);
  PetscCall(SarpCheckIdentity(sarp, &header->identity, same_ranks));
  PetscCall(CheckPotential(sarp, checkpoint, same_ranks));
  PetscCheck(header->spool || !header->draws || !settings->output[0] || !settings->store_draws, sarp->run->comm,
             PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint %s is of a run that did not store its draws; resume it with -sarp_store_draws 0",
             checkpoint->file.path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReopenSpool(Sarp sarp, const Checkpoint *checkpoint)
{
  const struct _n_SarpRun *run   = sarp->run;
  SarpSpool               *spool = &run->storage->spool;
  char                     path[PETSC_MAX_PATH_LEN];
  int                      damaged = 0;

  PetscFunctionBegin;
  run->storage->spool_number = (int)checkpoint->header.spool;
  PetscCall(SarpSpoolPath(sarp, run->storage->spool_number, path));
  PetscCall(SarpSpoolOpen(SarpComm(sarp), path, SARP_SPOOL_EXISTING, run->settings.chains, &run->storage->slab, spool));
  for (PetscInt i = 0; i < run->chain_count; i++) {
    const PetscInt index = run->chains[i].index;
    uint32_t       checksum;

    SarpSpoolScan(spool, index, (PetscInt)checkpoint->header.draws);
    PetscCall(SarpChecksumTotal(run->comm, spool->checksums[index], &checksum));
    damaged |= checksum != checkpoint->records[index].spool_checksum;
  }
  PetscCall(SarpFileCheck(&spool->file, "read"));
  SarpAllreduce(MPI_IN_PLACE, &damaged, 1, MPI_INT, MPI_MAX, SarpComm(sarp));
  PetscCheck(!damaged, SarpComm(sarp), PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint %s is damaged: its draws in %s have the wrong checksum", checkpoint->file.path, path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The hidden state belongs to one V and one step size. If either may have changed, it is drawn anew given x. */
static PetscErrorCode RestoreCounters(Sarp sarp, const Checkpoint *checkpoint, SarpChain *chain)
{
  const SarpChainRecord *record    = &checkpoint->records[chain->index];
  const SarpParameters  *predicted = &sarp->predicted;
  PetscMPIInt            ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(sarp->run->comm, &ranks));
  chain->iteration   = record->iteration;
  chain->warmup_done = record->warmup_done;
  chain->adaptation =
      (SarpAdaptation){record->updates, record->mean_error, record->log_scale, record->averaged_log_scale};
  chain->tally               = (SarpTally){record->iterations,    record->accepted, record->divergences,
                                           record->failed_solves, record->steps,    record->acceptance_sum};
  chain->diverged_since_draw = (PetscBool)(record->diverged_since_draw != 0);
  chain->draws = chain->reduced = (PetscInt)checkpoint->header.draws;
  chain->moments.count          = chain->draws;
  chain->moments.batched        = record->batched;
  chain->point.phi              = record->phi;
  chain->stage                  = SARP_CHAIN_HAS_X;
  if (record->ranks == ranks && checkpoint->header.has_hidden == (chain->point.hidden != NULL) &&
      record->predicted_step_size == predicted->step_size && record->predicted_min_steps == predicted->min_steps &&
      record->predicted_max_steps == predicted->max_steps)
    chain->stage = SARP_CHAIN_RESTORED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestoreChain(Sarp sarp, Checkpoint *checkpoint, SarpChain *chain)
{
  const SarpSlab *slab   = &sarp->run->storage->slab;
  const size_t    trace  = sizeof *chain->trace * checkpoint->header.draws * sarp->run->columns;
  PetscInt64      offset = SarpCheckpointChainOffset(&checkpoint->header, chain->index) + sizeof(SarpChainRecord);
  Vec             vectors[SARP_CHECKPOINT_VECTORS + 1];

  PetscFunctionBegin;
  PetscCall(RestoreCounters(sarp, checkpoint, chain));
  if (chain->capacity < chain->draws) {
    PetscCall(PetscRealloc(trace, &chain->trace));
    chain->capacity = chain->draws;
  }
  SarpFileRead(&checkpoint->file, offset, chain->trace, trace);
  offset += trace;

  const PetscInt count = SarpSavedVectors(chain, vectors);
  for (PetscInt i = 0; i < (chain->stage == SARP_CHAIN_RESTORED ? count : SARP_CHECKPOINT_VECTORS); i++)
    PetscCall(SarpSlabRead(slab, &checkpoint->file, offset + i * slab->dimension * sizeof(PetscScalar), vectors[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Other ranks or another V may find another slowest mode, whose trace would not go on from the one so far. */
static PetscErrorCode RestoreSlowestMode(Sarp sarp, Checkpoint *checkpoint)
{
  struct _n_SarpRun *run    = sarp->run;
  const PetscInt64   offset = SarpCheckpointChainOffset(&checkpoint->header, run->settings.chains);
  Vec                saved;
  PetscBool          same;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(run->chains[0].point.x, &saved));
  PetscCall(SarpSlabRead(&run->storage->slab, &checkpoint->file, offset, saved));
  PetscCall(VecEqual(saved, run->slowest, &same));
  if (!same) PetscCall(SarpHold(&run->slowest, saved));
  PetscCall(VecDestroy(&saved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SarpWork RestoredWork(const SarpSavedWork *saved)
{
  return (SarpWork){saved->products,        saved->phi_evaluations, saved->gradient_evaluations,
                    saved->pc_applications, saved->pc_draws,        saved->seconds};
}

static PetscErrorCode Restore(Sarp sarp, Checkpoint *checkpoint)
{
  struct _n_SarpRun          *run    = sarp->run;
  const SarpCheckpointHeader *header = &checkpoint->header;

  PetscFunctionBegin;
  PetscCall(ReadHeader(&checkpoint->file, &checkpoint->header));
  PetscCall(CheckBody(&checkpoint->file, header));
  PetscCall(ReadRecords(checkpoint));
  SarpCallInGroups(sarp, CheckSameRun(sarp, checkpoint));
  if (header->spool) PetscCall(ReopenSpool(sarp, checkpoint));

  for (PetscInt i = 0; i < run->chain_count; i++) PetscCall(RestoreChain(sarp, checkpoint, &run->chains[i]));
  if (header->has_slowest) PetscCall(RestoreSlowestMode(sarp, checkpoint));
  run->work[SARP_PHASE_WARMUP]   = run->group ? (SarpWork){0} : RestoredWork(&header->warmup);
  run->work[SARP_PHASE_SAMPLING] = run->group ? (SarpWork){0} : RestoredWork(&header->sampling);
  PetscCall(SarpFileCheck(&checkpoint->file, "read"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpResume(Sarp sarp, PetscBool *resumed)
{
  const char *path       = sarp->run->settings.checkpoint;
  Checkpoint  checkpoint = {0};
  int         exists     = !access(path, F_OK) || errno != ENOENT;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(&exists, 1, MPI_INT, 0, SarpComm(sarp)));
  *resumed = (PetscBool)exists;
  if (!exists) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpFileOpen(SarpComm(sarp), path, O_RDONLY, &checkpoint.file));

  const PetscErrorCode code = Restore(sarp, &checkpoint);
  SarpFileClose(&checkpoint.file);
  PetscCall(PetscFree(checkpoint.records));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
