/* The parts of SarpSample(). Functions are collective on the sampler, so over all groups, unless they say otherwise. */
#pragma once

#include "io/write/checkpoint.h"
#include "io/write/spool.h"
#include "io/write/builder.h"
#include "sampler/sampler.h"
#include "target/target.h"
#include <signal.h>

/* Over all chains, and the same on every rank. */
typedef struct {
  SarpStatistics        statistics;
  SarpTraceDiagnostics *diagnostics; /* for each scalar */
  PetscInt              scalars, stuck_chains;
  PetscReal             ess_tail_min, mean_steps;
  SarpParameters        parameters;   /* the chains' average */
  SarpPrediction        prediction;   /* for those */
  PetscObjectState      tuning_state; /* the sampler's, and its V's type, when the run ended */
  char                  pc_type[32];
  PetscBool             is_frozen; /* the state never changed */
} SarpResults;

/* What outlasts a call of SarpSample(), so that the next can extend the run. */
typedef struct _n_SarpStorage {
  PetscBool    complete;  /* the last call ended with every chain at the same place, and results for it */
  PetscBool    unwritten; /* but it could not write them, so the next call may try again */
  SarpResults  results;
  SarpStamp    target_stamp, tuning_stamp;
  PetscInt     thin, warmup;
  PetscInt64   seed;
  SarpSlab     slab;
  SarpSpool    spool;
  int          spool_number, obsolete_spool; /* as in the checkpoint's header */
  SarpIdentity identity;
} SarpStorage;

static inline MPI_Comm SarpComm(Sarp sarp)
{
  return PetscObjectComm((PetscObject)sarp);
}

/* A call on each group's communicator, whose failure in one group must stop them all. */
#define SarpCallInGroups(sarp, ...)                                                                                    \
  do {                                                                                                                 \
    if ((sarp)->run->settings.groups > 1) SarpCallAgreed(SarpComm(sarp), __VA_ARGS__);                                 \
    else PetscCall(__VA_ARGS__);                                                                                       \
  } while (0)

/* ---- gather.c ---- */

/* Not collective. Chain number index if it is this group's, otherwise NULL; and whether this rank speaks for its group.
 */
SarpChain *SarpOwnChain(Sarp sarp, PetscInt index);
PetscBool  SarpLeadsGroup(Sarp sarp);

/* Gives all ranks the bytes that one has filled in, where the others have left zeros. */
PetscErrorCode SarpShareBytes(Sarp sarp, void *bytes, size_t size);

/* A column of all traces, chain by chain. */
PetscErrorCode SarpGatherColumn(Sarp sarp, PetscInt column, PetscReal values[]);

/* Adds a term for each chain, in their order, so that rounding does not depend on the groups. */
typedef PetscErrorCode SarpChainTermFn(const SarpChain *chain, Vec argument, Vec term);
PetscErrorCode         SarpSumOverChains(Sarp sarp, SarpChainTermFn *compute, Vec argument, Vec sum);

/* ---- results.c ---- */

/* Not collective. The scalars are the log density, the Gaussian energy, the slowest mode and the target's quantities.
 */
PetscInt    SarpScalarColumn(PetscInt scalar);
const char *SarpScalarName(Sarp sarp, PetscInt scalar);
const char *SarpStopReasonName(SarpStopReason reason);

/* Not collective. NULL unless the chains hold the record of a finished SarpSample(). */
const SarpResults *SarpFindResults(Sarp sarp);
PetscErrorCode     SarpRequireResults(Sarp sarp, const SarpResults **results);

/* Fills storage->results: the statistics and diagnostics, and the parameters with their prediction. */
PetscErrorCode SarpDiagnose(Sarp sarp);
PetscErrorCode SarpAverageParameters(Sarp sarp);

/* ---- warnings.c ---- */

/* Not collective. Appends a line for each reason not to trust the run. */
PetscErrorCode SarpAppendDoubts(Sarp sarp, const SarpResults *results, SarpString *text);

/* Appends a line for each warning of set-up and, after a run, of how it ended. */
PetscErrorCode SarpAppendNotes(Sarp sarp, SarpString *text);

/* Prints each line of a text after a label, and frees the text. */
PetscErrorCode SarpPrintLines(PetscViewer viewer, const char label[], SarpString *text);

/* ---- progress.c ---- */

typedef struct {
  PetscBool  terminal;
  int        width;       /* of the line that the terminal shows */
  PetscReal  next, since; /* seconds: of the next line, and at which the rate is measured from */
  PetscInt64 since_position;
} SarpProgress;

PetscErrorCode SarpProgressBegin(Sarp sarp, PetscBool resumed, PetscInt64 position, PetscReal seconds,
                                 SarpProgress *progress);
PetscErrorCode SarpProgressShow(Sarp sarp, PetscInt64 position, PetscReal seconds, SarpProgress *progress);
PetscErrorCode SarpProgressErase(Sarp sarp, SarpProgress *progress);

/* ---- signals.c: not collective ---- */

typedef struct {
  PetscBool        installed;
  struct sigaction previous[2];
} SarpSignals;

void      SarpSignalsCatch(SarpSignals *signals);
void      SarpSignalsRelease(SarpSignals *signals);
PetscBool SarpSignalsArrived(const SarpSignals *signals);

/* ---- identity.c ---- */

/* Fills storage->identity. */
PetscErrorCode SarpIdentify(Sarp sarp);

/* Fails, with the reason, if the checkpoint is of another run. */
PetscErrorCode SarpCheckIdentity(Sarp sarp, const SarpIdentity *saved, PetscBool same_ranks);

/* On the group. The user's phi at a chain's state. */
PetscErrorCode SarpUserPotential(Sarp sarp, const SarpChain *chain, PetscReal *phi);

/* ---- save.c, resume.c ---- */

/* Not collective. The file of draws beside the checkpoint, and a chain's vectors in the checkpoint's order. */
PetscErrorCode SarpSpoolPath(Sarp sarp, int number, char path[PETSC_MAX_PATH_LEN]);
PetscInt       SarpSavedVectors(const SarpChain *chain, Vec vectors[SARP_CHECKPOINT_VECTORS + 1]);

PetscErrorCode SarpSaveCheckpoint(Sarp sarp);

/* Restores the chains and opens their spool, if there is a checkpoint. */
PetscErrorCode SarpResume(Sarp sarp, PetscBool *resumed);

/* The number of the spool that the checkpoint on disk needs, or 0. */
PetscErrorCode SarpFindSpoolInUse(Sarp sarp, int *number);

/* ---- record.c ---- */

/* Extends the record in memory, resumes the checkpoint's, or starts a new one, and prepares the chains. */
PetscErrorCode SarpOpenRecord(Sarp sarp, PetscBool *resumed);

/* Not collective. The draws at which the run stops at the latest. */
PetscInt SarpDrawLimit(Sarp sarp);

/* ---- paths.c, runfile.c, provenance.c, views.c, viewspec.c ---- */

typedef struct {
  char      path[PETSC_MAX_PATH_LEN]; /* empty unless it writes an ordinary file */
  PetscBool appends;
} SarpViewOption;

/* Not collective. Fails if the option's viewer cannot show a field, or else text. */
PetscErrorCode SarpReadViewOption(Sarp sarp, const char option[], PetscBool is_field, SarpViewOption *view);

/* SarpFileReplace() under its log event, with the sampler as the context. */
PetscErrorCode SarpWriteLogged(Sarp sarp, const char path[], SarpFileFillFn *fill);

PetscErrorCode SarpWriteRunFile(Sarp sarp);
PetscErrorCode SarpViewResultsFromOptions(Sarp sarp);

/* Not collective. The options that decide the draws, as they would be typed. */
PetscErrorCode SarpAppendOptions(Sarp sarp, SarpString *text);

static inline const char *SarpNameOfV(Sarp sarp)
{
  return ((PetscObject)sarp->pc)->type_name;
}
