/* A run: many chains in groups of ranks, from set-up to the last draw. Functions are collective on the sampler, so over
   all groups, unless they say otherwise. */
#pragma once

#include "run/record.h"

#define SARP_MAX_MONITORS  8
#define SARP_MAX_QUANTILES 16

typedef struct {
  PetscInt  draws, thin, chains, groups;
  PetscReal target_ess, max_seconds; /* 0 for none */
  char      output[PETSC_MAX_PATH_LEN], summary[PETSC_MAX_PATH_LEN], checkpoint[PETSC_MAX_PATH_LEN];
  PetscInt  checkpoint_interval; /* PETSC_DECIDE unless set */
  PetscBool store_draws, store_pointwise, resume, catch_signals, self_check;
  PetscInt  quantile_count;
  PetscReal probabilities[SARP_MAX_QUANTILES];
  PetscBool draws_given; /* with a target ESS, draws is a limit only if the user set it */
} SarpSettings;

/* This rank's group, whose communicator is the model's. Its chains are number, number + groups, ... */
typedef struct {
  PetscInt             number, count;
  SarpRecord          *records;
  SarpRecord          *current;        /* of the chain whose callbacks are running, if any */
  PetscInt64           target_changes; /* that the chains have taken up */
  PetscBool            was_changed;    /* by a callback, during the present record */
  SarpTargetFactoryFn *factory;
  void                *factory_context;
} SarpGroup;

typedef struct {
  SarpMonitorFn *call;
  void          *context;
  SarpDestroyFn *destroy;
} SarpMonitor;

typedef struct {
  SarpMonitor monitors[SARP_MAX_MONITORS];
  PetscInt    monitor_count;
  SarpDrawFn *draw_callback;
  void       *draw_context;
} SarpCallbacks;

/* This group's work, by phase. */
typedef struct {
  SarpWork       work[3];
  PetscLogDouble charged_until;
  PetscReal      counted_setup; /* the seconds of set-up that earlier calls of SarpSample() have answered for */
} SarpLedger;

/* Where the seed came from, and the link in the list of samplers that are drawing from theirs. */
typedef struct {
  enum { SARP_SEED_UNSET, SARP_SEED_DERIVED, SARP_SEED_OPTION, SARP_SEED_GIVEN } origin;
  PetscInt64 option;                /* as it was read */
  PetscInt64 first_turn, last_turn; /* in a count of all samplers' calls that draw; 0 until it is listed */
  PetscBool  is_shared, is_stepping;
  Sarp       next;
} SarpSeeding;

struct _n_SarpRun {
  SarpSettings   settings;
  SarpGroup      group;
  SarpCallbacks  callbacks;
  SarpLedger     ledger;
  SarpSeeding    seeding;
  PetscViewer    progress;
  PetscBool      paths_checked, stops_at_model, defers_pilot, pilot_is_due;
  PetscBool      is_sampling;        /* SarpSample() is advancing the chains */
  SarpStopReason reason, setup_stop; /* of the last run; and of the last set-up, if that was cut short */
  PetscBool      signal_is_pending;  /* SarpSetUp() caught it, for SarpSample() to obey */
  char          *shown_notes;        /* the warnings that the progress viewer has had */

  struct _n_SarpStorage *storage; /* what SarpSample() keeps between calls */
};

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

static inline const char *SarpNameOfV(Sarp sarp)
{
  return sarp->pc ? ((PetscObject)sarp->pc)->type_name : NULL;
}

/* ---- group.c ---- */

/* Splits the communicator into the groups, and creates the objects that live on it. */
PetscErrorCode SarpFormGroups(Sarp sarp);

/* On the group. Gives it its chains with their records, if they are not there, and the vectors that the type needs. */
PetscErrorCode SarpAllocateChains(Sarp sarp);
PetscErrorCode SarpDropChains(Sarp sarp);

/* On the group. Drops the chains and the user's state if they are not laid out like the target's vectors. */
PetscErrorCode SarpFitChainsToTarget(Sarp sarp);

/* ---- seed.c ---- */

/* Gives a sampler that has no seed one of its own. */
PetscErrorCode SarpChooseSeed(Sarp sarp);

/* Before a call that draws: moves off a seed that the options have also given to a sampler that it takes turns with. */
PetscErrorCode SarpClaimSeed(Sarp sarp);
PetscErrorCode SarpReleaseSeed(Sarp sarp);

/* Not collective. Makes the next sampler the program's first. */
void SarpRestartSeeds(void);

/* ---- agreement.c ---- */

/* Fails if the ranks have been given different settings, on which they would part ways. */
PetscErrorCode SarpCheckSettingsAgree(Sarp sarp);

/* ---- setup.c ---- */

/* The two halves of a set-up: the checks, on all ranks, and each group's work. And both, which nothing interrupts. */
PetscErrorCode SarpBeginSetUp(Sarp sarp);
PetscErrorCode SarpSetUpGroup(Sarp sarp);
PetscErrorCode SarpCompleteSetUp(Sarp sarp);

/* On the group. Brings the tuning and the chains up to date: cheap unless the target, V or a setting has changed. */
PetscErrorCode SarpRefresh(Sarp sarp);

/* For a prediction, which should cost far less than a run. It may leave pilot_is_due. */
PetscErrorCode SarpSetUpWithoutPilot(Sarp sarp);

/* Builds the model and chooses the type, without tuning it. */
PetscErrorCode SarpSetUpModel(Sarp sarp);

/* ---- step.c: on the group ---- */

/* What a callback has done to the target or the state, which waits until the draw has been saved. */
PetscErrorCode SarpTakeUpChanges(Sarp sarp, SarpRecord *record);

/* One iteration. During warm-up it adapts; after that it tallies, and records every thin-th state. */
PetscErrorCode SarpAdvanceChain(Sarp sarp, SarpRecord *record);

/* ---- work.c: not collective ---- */

/* Charges the work since the last call to a phase, or to no one if it was the application's. */
PetscErrorCode SarpChargeWork(Sarp sarp, SarpPhase phase);
PetscErrorCode SarpSkipWork(Sarp sarp);

/* ---- gather.c ---- */

/* Not collective. The record of chain number index if it is this group's, otherwise NULL; and whether this rank speaks
 * for its group.
 */
SarpRecord *SarpOwnRecord(Sarp sarp, PetscInt index);
PetscBool   SarpLeadsGroup(Sarp sarp);

/* Gives all ranks the bytes that one has filled in, where the others have left zeros. */
PetscErrorCode SarpShareBytes(Sarp sarp, void *bytes, size_t size);

/* A column of all traces, chain by chain. */
PetscErrorCode SarpGatherColumn(Sarp sarp, PetscInt column, PetscReal values[]);

/* Adds a term for each chain, in their order, so that rounding does not depend on the groups. */
typedef PetscErrorCode SarpChainTermFn(const SarpRecord *record, Vec argument, Vec term);
PetscErrorCode         SarpSumOverChains(Sarp sarp, SarpChainTermFn *compute, Vec argument, Vec sum);

/* Two such terms: a chain's mean, and its squared standard error. */
SarpChainTermFn SarpChainMean, SarpChainSquaredError;

/* ---- paths.c and viewspec.c ---- */

/* Fails if an output cannot be written. Set-up calls it before any long work. */
PetscErrorCode SarpCheckOutputPaths(Sarp sarp);

/* Not collective. The file of draws beside the checkpoint. */
PetscErrorCode SarpSpoolPath(Sarp sarp, int number, char path[PETSC_MAX_PATH_LEN]);

typedef struct {
  char      path[PETSC_MAX_PATH_LEN]; /* empty unless it writes an ordinary file */
  PetscBool appends;
} SarpViewOption;

/* Not collective. Fails if the option's viewer cannot show a field, or else text. */
PetscErrorCode SarpReadViewOption(Sarp sarp, const char option[], PetscBool is_field, SarpViewOption *view);

/* ---- storage.c ---- */

/* On the group. Adds the record's latest draw to what SarpSample() stores. */
PetscErrorCode SarpStoreDraw(Sarp sarp, const SarpRecord *record);

PetscErrorCode SarpStorageDestroy(struct _n_SarpStorage **storage);
