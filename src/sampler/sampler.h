/* The part of Sarp that all types share: chains, the run, and its results. */
#pragma once

#include "model/reference/reference.h"
#include "stats/stats.h"
#include <sarp/private/sarpimpl.h>

/* Dual averaging of the logarithm of the scale that ops->rescale takes. All zero is the start. */
typedef struct {
  PetscInt64 updates;
  PetscReal  mean_error, log_scale, averaged_log_scale;
} SarpAdaptation;

/* Since warm-up. */
typedef struct {
  PetscInt64 iterations, accepted, divergences, failed_solves, steps;
  PetscReal  acceptance_sum;
} SarpTally;

/* The columns of a trace; the target's quantities follow. */
enum {
  SARP_TRACE_LP,
  SARP_TRACE_ENERGY,
  SARP_TRACE_SLOWEST,
  SARP_TRACE_ACCEPTANCE,
  SARP_TRACE_STEP_SIZE,
  SARP_TRACE_STEPS,
  SARP_TRACE_DIVERGING,
  SARP_TRACE_QUANTITIES
};

typedef struct {
  /* A checkpoint keeps these, with point.x, point.hidden and point.phi. */
  PetscInt       index;
  PetscInt64     iteration; /* counts the noise, so it never goes back */
  PetscInt64     warmup_done;
  SarpAdaptation adaptation;
  SarpTally      tally;
  SarpMoments    moments;
  PetscInt       draws;
  PetscReal     *trace; /* draws rows of run->columns, the same on each rank of the group */
  PetscBool      diverged_since_draw;

  /* SarpChainPrepare() derives the rest. */
  SarpPoint      point;
  SarpParameters parameters;
  enum {
    SARP_CHAIN_EMPTY,    /* no x yet */
    SARP_CHAIN_HAS_X,    /* x alone is valid */
    SARP_CHAIN_RESTORED, /* x, hidden and phi are valid, for the present V and parameters */
    SARP_CHAIN_READY
  } stage;
  PetscInt  capacity, reduced; /* rows of the trace allocated, and summed over the ranks */
  PetscReal growth;            /* this rank's largest since the last flush, if moved without a reduction */
  PetscBool moved;
  Vec       next_state; /* what a callback gave to SarpSetState() */
} SarpChain;

typedef struct {
  PetscInt   draws, warmup, thin, chains, groups; /* warmup is PETSC_DECIDE unless set */
  PetscInt64 seed;
  PetscBool  adapt, measure_phi_cost;
  PetscReal  target_ess, max_seconds; /* 0 for none */
  char       output[PETSC_MAX_PATH_LEN], summary[PETSC_MAX_PATH_LEN], checkpoint[PETSC_MAX_PATH_LEN];
  PetscInt   checkpoint_interval; /* PETSC_DECIDE unless set */
  PetscBool  store_draws, resume, catch_signals, fuse;
  PetscBool  draws_given; /* with a target ESS, draws is a limit only if the user set it */
} SarpSettings;

/* An operator of the application's: A, the preconditioning matrix, F, V's matrix or the covariance. */
#define SARP_WATCHED 5

typedef struct {
  SarpStamp blocks, probed;
  PetscReal probe;
} SarpWatched;

#define SARP_MAX_MONITORS 8
#define SARP_MAX_STEPS    100000000

extern PetscFunctionList SarpTypes;

struct _n_SarpRun {
  SarpSettings settings;

  /* The user's objects, on the group's communicator */
  MPI_Comm             comm;
  PetscInt             group;
  SarpTargetFactoryFn *factory;
  void                *factory_context;
  SarpTarget           target;
  SarpPC               pc;
  SarpLaplace          laplace;
  Vec                  initial; /* the user's state, until the chains have started */

  struct {
    SarpMonitorFn *call;
    void          *context;
  } monitors[SARP_MAX_MONITORS];
  PetscInt    monitor_count;
  SarpDrawFn *draw_callback;
  void       *draw_context;
  PetscViewer progress;

  /* From set-up */
  PetscBool   from_options, type_is_given, paths_checked, is_set_up;
  SarpStamp   target_stamp, pc_stamp, laplace_stamp, working_pc_stamp, spectrum_stamp;
  SarpWatched watched[SARP_WATCHED + 1]; /* the last is V itself */
  PetscInt64  announcements;
  PetscBool   defers_pilot, pilot_is_due;
  PetscInt    order;
  PetscReal   product_work, step_work;
  char       *warnings; /* made when first asked for */
  PetscReal   phi_cost;
  PetscInt    warmup; /* iterations in force */
  Vec         center; /* the reference's mean, NULL if zero; with slowest, made when first needed */
  Vec         slowest;
  PetscBool   has_center;
  PetscReal   lp_offset;

  /* This group's chains: numbers group, group + groups, ... */
  SarpChain *chains;
  PetscInt   chain_count, columns;
  SarpChain *current;     /* the one whose callbacks are running, if any */
  PetscBool  is_sampling; /* SarpSample() is advancing them */
  SarpPoint  proposed;
  PetscInt   work_count;
  PetscBool  not_finite, solve_failed; /* phi, somewhere in this proposal, on this rank */
  PetscReal  growth_limit;

  SarpWork work[3]; /* this group's, by phase */
  struct {
    PetscObjectId id;
    SarpWork      work;
  } charged[4]; /* of the two targets, V and the Laplace reference */
  PetscLogDouble charged_until;
  SarpStopReason reason;

  struct _n_SarpStorage *storage; /* files and signals of SarpSample() */
};

/* ---- setup.c ---- */

/* Splits the communicator into the groups, and creates the objects that live on it. */
PetscErrorCode SarpCreateGroupObjects(Sarp sarp);

/* SarpSetUp() on one group: cheap unless the target, V or a setting has changed. */
PetscErrorCode SarpRefresh(Sarp sarp);

/* From sarp->target and sarp->pc: the spectrum's ends, the type's setup, and the predicted parameters. */
PetscErrorCode SarpTune(Sarp sarp);

/* The reference's mean, borrowed; NULL if it is zero. */
PetscErrorCode SarpGetCenter(Sarp sarp, Vec *center);

/* Marks the tuning as out of date, so that the chains warm up again. */
void SarpInvalidateTuning(Sarp sarp);

/* ---- watch.c ---- */

/* For when the application has had control. It takes a reduction. */
PetscErrorCode SarpWatchBlocks(Sarp sarp);

/* Probes the operators if SarpTargetChanged() has been called. */
PetscErrorCode SarpWatchAnnouncements(Sarp sarp);

/* ---- refine.c ---- */

/* Improves a new Laplace reference by a pilot chain, where that is needed, and tunes again. It counts as warm-up. */
PetscErrorCode SarpRefineReference(Sarp sarp);

/* For a prediction, which should cost far less than a run. It may leave pilot_is_due. */
PetscErrorCode SarpSetUpWithoutPilot(Sarp sarp);

/* ---- advice.c ---- */

/* Reasons for concern that are known before the run, one a line. */
PetscErrorCode SarpGetWarnings(Sarp sarp, char text[], size_t size);

/* One line on the sampler and V in use, and why. */
PetscErrorCode SarpDescribeChoice(Sarp sarp, char text[], size_t size);

/* ---- work.c ---- */

/* Charges the work since the last call to a phase, or to no one if it was the application's. */
PetscErrorCode SarpChargeWork(Sarp sarp, SarpPhase phase);
PetscErrorCode SarpSkipWork(Sarp sarp);

/* The time of phi over that of a product with A. */
PetscErrorCode SarpMeasurePhiCost(Sarp sarp, PetscReal *cost);

/* ---- predict.c ---- */

PetscErrorCode SarpPredictFor(Sarp sarp, const SarpParameters *parameters, SarpPrediction *prediction);

/* ---- adapt.c ---- */

/* The predicted parameters, as far as warm-up has corrected them. */
PetscErrorCode SarpChainGetParameters(Sarp sarp, const SarpChain *chain, SarpParameters *parameters);
PetscErrorCode SarpChainAdapt(Sarp sarp, SarpChain *chain, PetscReal acceptance);

/* ---- chain.c, iterate.c, trace.c and step.c: all on the group's communicator ---- */

/* Allocates this group's chains, with their points and moments, if they are not there. */
PetscErrorCode SarpChainsCreate(Sarp sarp);

PetscErrorCode SarpChainsDestroy(Sarp sarp);

/* Drops the chains, their record and the user's state if they are not laid out like the target's vectors. */
PetscErrorCode SarpChainsFitTarget(Sarp sarp);

/* Gives a point the vectors that the type needs. */
PetscErrorCode SarpPointAllocate(Sarp sarp, SarpPoint *point);
PetscErrorCode SarpPointDestroy(SarpPoint *point);

static inline struct _n_SarpNoise SarpChainNoise(Sarp sarp, const SarpChain *chain, SarpPurpose purpose)
{
  return (struct _n_SarpNoise){
      .seed = sarp->run->settings.seed, .chain = chain->index, .purpose = purpose, .iteration = chain->iteration};
}

/* Brings a chain to SARP_CHAIN_READY, starting it near the reference's equilibrium if it is empty. */
PetscErrorCode SarpChainPrepare(Sarp sarp, SarpChain *chain);

/* One iteration, which adapts during warm-up. It records nothing and calls no monitor. */
PetscErrorCode SarpChainIterate(Sarp sarp, SarpChain *chain, SarpTransition *transition);

/* Fails if growth, the sum of the moves' shares, is large and the operators have outgrown their spectrum. */
PetscErrorCode SarpCheckGrowth(Sarp sarp, const SarpChain *chain, PetscReal growth);

/* What a callback has done to the target or the state, which waits until the draw has been saved. */
PetscErrorCode SarpChainTakeUpChanges(Sarp sarp, SarpChain *chain);

/* Finds the mode to monitor, and the constant that lp lacks beside -energy/2 - phi. */
PetscErrorCode SarpSetUpMonitoring(Sarp sarp);

PetscErrorCode SarpChainKeepDraw(Sarp sarp, SarpChain *chain, const SarpTransition *transition);

/* One iteration. While warmup_done < run->warmup it adapts; after that it tallies, and records every thin-th state. */
PetscErrorCode SarpChainAdvance(Sarp sarp, SarpChain *chain);

/* Completes the last rows of the trace, whose sums over the ranks are put off, and fails if the chain has blown up. */
PetscErrorCode SarpChainFlush(Sarp sarp, SarpChain *chain);

/* Forgets the draws, moments and tally, but not the state or the tuning. */
PetscErrorCode SarpChainClearRecord(Sarp sarp, SarpChain *chain);

/* ---- The run ---- */

/* Fails if an output cannot be written. Set-up calls it before any long work. */
PetscErrorCode SarpCheckOutputPaths(Sarp sarp);

/* Writes settings.summary, if set; before a run, with the predictions alone. */
PetscErrorCode SarpWriteSummary(Sarp sarp);

PetscErrorCode SarpStorageDestroy(Sarp sarp);
