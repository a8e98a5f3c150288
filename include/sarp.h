/** @file
    The sampler, its run and its results. This header includes all the others.

    The comments of all headers use three words for who owns what. An object that is *referenced* gets one more
    reference, so the caller may destroy its own at once, and later changes to it are seen. What is *copied* stays the
    caller's. What is *borrowed* stays with its owner: do not destroy a borrowed result, and keep a borrowed context
    alive while it can be used. Other arguments are used during the call alone.

    All ranks of the object must call a *collective* function together. A *logically collective* one must also get the
    same values on each. docs/options.md has the defaults of the options. */
#pragma once

#include <sarphyper.h>
#include <sarpinverse.h>
#include <sarpio.h>

/** A sampler: its method, its chains and their results. */
typedef struct _p_Sarp *Sarp;

/** The name of a method. docs/choosing.md compares them. */
typedef const char *SarpType;
#define SARPLANGEVIN  "langevin"
#define SARPHMC       "hmc"
#define SARPCHEBYSHEV "chebyshev"
#define SARPNUTS      "nuts"
#define SARPAR1       "ar1"
#define SARPSLA       "sla"
#define SARPULA       "ula"
#define SARPPSLA      "psla"
#define SARPCN        "cn"
#define SARPPCN       "pcn"
#define SARPMALA      "mala"
#define SARPPCNL      "pcnl"

/* ---- Life cycle ---- */

/** Creates a sampler on `comm`. The caller destroys `sarp` with SarpDestroy(). Collective. */
SARP_EXTERN PetscErrorCode SarpCreate(MPI_Comm comm, Sarp *sarp);

/** Gives up the caller's reference to `sarp`, and sets it to NULL. The last reference frees the sampler. Collective. */
SARP_EXTERN PetscErrorCode SarpDestroy(Sarp *sarp);

/** Prints the settings of `sarp` to `viewer`, or to standard output if that is NULL. Collective. */
SARP_EXTERN PetscErrorCode SarpView(Sarp sarp, PetscViewer viewer);

/** Puts `prefix`, which is copied, before the names of the options of `sarp`. Logically collective. */
SARP_EXTERN PetscErrorCode SarpSetOptionsPrefix(Sarp sarp, const char prefix[]);

/** Adds `prefix`, which is copied, to the end of the options prefix of `sarp`. Logically collective. */
SARP_EXTERN PetscErrorCode SarpAppendOptionsPrefix(Sarp sarp, const char prefix[]);

/** Gives the options prefix of `sarp`. `prefix` is borrowed. Not collective. */
SARP_EXTERN PetscErrorCode SarpGetOptionsPrefix(Sarp sarp, const char *prefix[]);

/** Applies the options database to `sarp` and its parts. Call it after your own setters. Collective. */
SARP_EXTERN PetscErrorCode SarpSetFromOptions(Sarp sarp);

/** Chooses the method of `sarp`. `type` is a name such as SARPCHEBYSHEV, and is copied. Option: -sarp_type. Logically
    collective. */
SARP_EXTERN PetscErrorCode SarpSetType(Sarp sarp, SarpType type);

/** Gives the name of the method of `sarp`. `type` is borrowed, and is NULL until you or set-up have chosen one.
    Collective. */
SARP_EXTERN PetscErrorCode SarpGetType(Sarp sarp, SarpType *type);

/** Adds a sampler type called `name`, which is copied. `create` fills the table in sarp/private/sarpimpl.h. Call it on
    every rank. Not collective. */
SARP_EXTERN PetscErrorCode SarpRegister(const char name[], PetscErrorCode (*create)(Sarp));

/** Prepares `sarp`: checks the output paths, builds V, estimates the spectrum and predicts the parameters. SarpSample()
    calls it if you do not. If a caught signal or the time limit cuts it short, SarpGetStopReason() says so, and the
    next SarpSample() ends at once for that reason. Collective. */
SARP_EXTERN PetscErrorCode SarpSetUp(Sarp sarp);

/* ---- The problem ---- */

/** Gives `sarp` the density to sample. `target` is referenced. Collective. */
SARP_EXTERN PetscErrorCode SarpSetTarget(Sarp sarp, SarpTarget target);

/** Builds a new `target` on `comm`, the communicator of one group of ranks. The sampler takes over the reference. */
typedef PetscErrorCode SarpTargetFactoryFn(MPI_Comm comm, SarpTarget *target, void *context);

/** Lets `sarp` run chains in groups of ranks. It calls `factory` with `context`, which is borrowed, to build a target
    for each group. V, states and moments then live on the group's communicator, so set the groups first. Collective. */
SARP_EXTERN PetscErrorCode SarpSetTargetFactory(Sarp sarp, SarpTargetFactoryFn *factory, void *context);

/** Splits the ranks of `sarp` into `groups` groups, which run chains at the same time. Option: -sarp_chain_groups.
    Collective. */
SARP_EXTERN PetscErrorCode SarpSetChainGroups(Sarp sarp, PetscInt groups);

/** Gives the target of `sarp`. `target` is borrowed. Collective. */
SARP_EXTERN PetscErrorCode SarpGetTarget(Sarp sarp, SarpTarget *target);

/** Gives the object through which you choose the V of `sarp`. `pc` is borrowed. With a Laplace reference the sampler
    may build a separate V, and this one is then not set up; SarpView() shows the V in use. Collective. */
SARP_EXTERN PetscErrorCode SarpGetPC(Sarp sarp, SarpPC *pc);

/** Gives the spectrum of VA, for the V and the reference that `sarp` uses once it is set up. `spectrum` is borrowed.
    Collective. */
SARP_EXTERN PetscErrorCode SarpGetSpectrum(Sarp sarp, SarpSpectrum *spectrum);

/** Gives the Laplace reference of `sarp`, which has the MAP point. `laplace` is borrowed. Collective. */
SARP_EXTERN PetscErrorCode SarpGetLaplace(Sarp sarp, SarpLaplace *laplace);

/** Sets the type of `sarp` to ar1, which proposes L steps of y = Gx + g + N(0, Sigma). `G`, `g` and `Sigma` are
    referenced, and `g` may be NULL. With L > 1, G Sigma must be symmetric. Collective. */
SARP_EXTERN PetscErrorCode SarpAR1SetProposal(Sarp sarp, Mat G, Vec g, Mat Sigma);

/** Gives the source of the noise of an ar1 `sarp`, as a SarpPC with V = Sigma, for SarpPCSetDraw(). `noise` is
    borrowed. Collective. */
SARP_EXTERN PetscErrorCode SarpAR1GetNoise(Sarp sarp, SarpPC *noise);

/* ---- Parameters. What is set is used as given; the rest is tuned. PETSC_DECIDE gives one back to the tuner. ---- */

/** Fixes the step size of `sarp` at `h`. PETSC_DECIDE leaves it to the tuner. Option: -sarp_step_size. Logically
    collective. */
SARP_EXTERN PetscErrorCode SarpSetStepSize(Sarp sarp, PetscReal h);

/** Makes each proposal of `sarp` take `L` steps. PETSC_DECIDE leaves that to the tuner. Option: -sarp_num_steps.
    Logically collective. */
SARP_EXTERN PetscErrorCode SarpSetNumSteps(Sarp sarp, PetscInt L);

/** Fixes the integration time of `sarp` at `T`. PETSC_DECIDE leaves it to the tuner. Option: -sarp_time. Logically
    collective. */
SARP_EXTERN PetscErrorCode SarpSetTime(Sarp sarp, PetscReal T);

/** Sets how implicit a Langevin step of `sarp` is, with `theta` from 0 to 1. Option: -sarp_theta. Logically
    collective. */
SARP_EXTERN PetscErrorCode SarpSetTheta(Sarp sarp, PetscReal theta);

/** Says by `use` whether the proposals of `sarp` use the gradient of phi. Option: -sarp_gradient. Logically
    collective. */
SARP_EXTERN PetscErrorCode SarpSetUseGradient(Sarp sarp, PetscBool use);

/** Says by `adapt` whether the warm-up of `sarp` may correct the predicted parameters. Option: -sarp_adapt. Logically
    collective. */
SARP_EXTERN PetscErrorCode SarpSetAdapt(Sarp sarp, PetscBool adapt);

/** Makes the warm-up of `sarp` aim at `acceptance`, between 0 and 1. A higher one gives shorter and safer steps.
    Option: -sarp_target_acceptance. Logically collective. */
SARP_EXTERN PetscErrorCode SarpSetTargetAcceptance(Sarp sarp, PetscReal acceptance);

/** Tells `sarp` that one evaluation of phi costs as much as `products` products with A. Option: -sarp_phi_cost.
    Logically collective. */
SARP_EXTERN PetscErrorCode SarpSetPhiCost(Sarp sarp, PetscReal products);

/** Makes `sarp` tune T for the product of `direction` with x, in place of the slowest mode. The vector is referenced.
    Collective. */
SARP_EXTERN PetscErrorCode SarpSetDirection(Sarp sarp, Vec direction);

/** Fills the caller's `parameters` with those of this rank's first chain of `sarp`, as warm-up has left them so far.
    Collective. */
SARP_EXTERN PetscErrorCode SarpGetParameters(Sarp sarp, SarpParameters *parameters);

/* ---- Predictions ---- */

/** For the reference, so without phi. What does not apply is NaN. */
typedef struct {
  PetscReal acceptance, lyapunov_ratio;
  PetscReal kappa, tau, limit_acceptance;
  PetscReal iterations, work, phi_evaluations; /**< per effective draw; work is in products with A, V's included */
  PetscReal variance_bias;                     /**< relative, at worst; 0 but for ula */
} SarpPrediction;

/** Fills the caller's `prediction` with what the theory expects of `sarp`, before any draw. Collective. */
SARP_EXTERN PetscErrorCode SarpGetPrediction(Sarp sarp, SarpPrediction *prediction);

/** Prints to `viewer` a table of every sampler and V that applies to the target of `sarp`, or of those that were set.
    It also writes the summary. Collective. */
SARP_EXTERN PetscErrorCode SarpPredict(Sarp sarp, PetscViewer viewer);

/* ---- A whole run ---- */

/** Makes each chain of `sarp` keep `draws` draws. Option: -sarp_draws. Logically collective. */
SARP_EXTERN PetscErrorCode SarpSetDraws(Sarp sarp, PetscInt draws);

/** Makes each chain of `sarp` take `iterations` iterations before its first kept draw. Option: -sarp_warmup. Logically
    collective. */
SARP_EXTERN PetscErrorCode SarpSetWarmup(Sarp sarp, PetscInt iterations);

/** Makes `sarp` keep one draw in `thin`. Option: -sarp_thin. Logically collective. */
SARP_EXTERN PetscErrorCode SarpSetThinning(Sarp sarp, PetscInt thin);

/** Makes `sarp` run `chains` chains. Option: -sarp_chains. Logically collective. */
SARP_EXTERN PetscErrorCode SarpSetChains(Sarp sarp, PetscInt chains);

/** Makes all the noise of `sarp` follow from `seed`, which is not negative. Option: -sarp_seed. Logically
    collective. */
SARP_EXTERN PetscErrorCode SarpSetSeed(Sarp sarp, PetscInt64 seed);

/** Makes `sarp` stop once it has an effective sample size of `ess`, or never for that reason if it is 0. Option:
    -sarp_target_ess. Logically collective. */
SARP_EXTERN PetscErrorCode SarpSetTargetESS(Sarp sarp, PetscReal ess);

/** Makes `sarp` save and stop after `limit` seconds, or never for that reason if it is 0. Option: -sarp_max_seconds.
    Logically collective. */
SARP_EXTERN PetscErrorCode SarpSetMaxSeconds(Sarp sarp, PetscReal limit);

/** Says by `check` whether `sarp` tests its draws against the given operators and gradient, as it does by default.
    Option: -sarp_self_check. Logically collective. */
SARP_EXTERN PetscErrorCode SarpSetSelfCheck(Sarp sarp, PetscBool check);

/** Makes `sarp` write a run file at `path`, which is copied, or none if that is NULL. The file has the draws of x if
    `store_draws` is true. Options: -sarp_output and -sarp_store_draws. Logically collective. */
SARP_EXTERN PetscErrorCode SarpSetOutput(Sarp sarp, const char path[], PetscBool store_draws);

/** Makes `sarp` write a JSON summary at `path`, which is copied, or none if that is NULL. Option: -sarp_summary.
    Logically collective. */
SARP_EXTERN PetscErrorCode SarpSetSummary(Sarp sarp, const char path[]);

/** Makes `sarp` save itself at `path`, which is copied, every `interval` iterations, or by the clock with PETSC_DECIDE.
    If `resume` is true, it continues from a checkpoint that is there, and otherwise replaces it. A NULL path turns
    saving off. Options: -sarp_checkpoint, -sarp_checkpoint_interval and -sarp_resume. Logically collective. */
SARP_EXTERN PetscErrorCode SarpSetCheckpoint(Sarp sarp, const char path[], PetscInt interval, PetscBool resume);

/** Says by `store` whether the run file of `sarp` gets what is needed to check a model: the observations, and at each
    draw their log likelihoods and new ones from the posterior predictive distribution. Option: -sarp_store_pointwise.
    Logically collective. */
SARP_EXTERN PetscErrorCode SarpSetStorePointwise(Sarp sarp, PetscBool store);

/** Makes `sarp` estimate quantiles of each entry of the field, at `count` increasing `probabilities`, which are copied.
    There may be up to 16, and 0 turns it off. Each chain then keeps histograms in the memory of 34 vectors. Option:
    -sarp_quantiles. Logically collective. */
SARP_EXTERN PetscErrorCode SarpSetQuantiles(Sarp sarp, PetscInt count, const PetscReal probabilities[]);

/** If `catch_signals` is true, SIGTERM and SIGUSR1 make `sarp` save and stop, within SarpSetUp() and SarpSample().
    Option: -sarp_catch_signals. Logically collective. */
SARP_EXTERN PetscErrorCode SarpSetCatchSignals(Sarp sarp, PetscBool catch_signals);

/** Makes `sarp` print its choices, early warnings and progress to `viewer`, which is referenced. NULL, the default, is
    silent. Option: -sarp_progress. Logically collective. */
SARP_EXTERN PetscErrorCode SarpSetProgress(Sarp sarp, PetscViewer viewer);

/** One iteration, as a monitor sees it. */
typedef struct {
  PetscInt   chain, num_steps;
  PetscInt64 iteration; /**< from 0, warm-up included */
  PetscReal  step_size, log_ratio, acceptance;
  PetscBool  warmup, accepted, diverged, solve_failed;
} SarpTransition;

/** Is told of each iteration, on the ranks of the chain's group. Chains that share ranks take turns. `transition` is
    borrowed. */
typedef PetscErrorCode SarpMonitorFn(Sarp sarp, const SarpTransition *transition, void *context);

/** Gets each kept draw, on the ranks of the chain's group. `chain` and `draw` count from 0. `x` is borrowed and
    read-only. */
typedef PetscErrorCode SarpDrawFn(Sarp sarp, PetscInt chain, PetscInt draw, Vec x, void *context);

/** Makes `sarp` call `monitor` with `context`, which is borrowed, after each iteration. Earlier monitors stay.
    Logically collective. */
SARP_EXTERN PetscErrorCode SarpMonitorSet(Sarp sarp, SarpMonitorFn *monitor, void *context);

/** Removes all the monitors of `sarp`. Logically collective. */
SARP_EXTERN PetscErrorCode SarpMonitorCancel(Sarp sarp);

/** Makes `sarp` call `callback` with `context`, which is borrowed, for each kept draw. NULL removes it. Logically
    collective. */
SARP_EXTERN PetscErrorCode SarpSetDrawCallback(Sarp sarp, SarpDrawFn *callback, void *context);

/** Adds `monitor` to `sarp` as SarpMonitorSet() does, and takes over `context`: SarpMonitorCancel() or SarpDestroy()
    calls `destroy` on it. Logically collective. */
SARP_EXTERN PetscErrorCode SarpMonitorSetWithDestroy(Sarp sarp, SarpMonitorFn *monitor, void *context,
                                                     SarpDestroyFn *destroy);

/** Runs `sarp`: warms up, samples until each chain has its draws, and writes the files. If you raise the number of
    draws and call it again, it extends the run. If you do not, or if the target has changed, it discards the earlier
    results and samples anew from the present state. Collective. */
SARP_EXTERN PetscErrorCode SarpSample(Sarp sarp);

/* ---- One step at a time, on this rank's first chain. Nothing is recorded, and the target may change between. ---- */

/** Takes the steps of warm-up that remain for `sarp`. Collective. */
SARP_EXTERN PetscErrorCode SarpWarmUp(Sarp sarp);

/** Takes one iteration of `sarp`, and describes it in the caller's `transition`, which may be NULL. The first steps are
    the warm-up, and their transitions say so. Collective. */
SARP_EXTERN PetscErrorCode SarpStep(Sarp sarp, SarpTransition *transition);

/** Copies `x` into the state of `sarp`. Before the first step, this sets where the first chain starts. Collective. */
SARP_EXTERN PetscErrorCode SarpSetState(Sarp sarp, Vec x);

/** Copies the state of `sarp` into the caller's vector `x`. Collective. */
SARP_EXTERN PetscErrorCode SarpGetState(Sarp sarp, Vec x);

/* ---- Results of SarpSample(), over all chains ---- */

typedef enum {
  SARP_NOT_STOPPED,
  SARP_STOPPED_DRAWS,
  SARP_STOPPED_ESS,
  SARP_STOPPED_TIME,
  SARP_STOPPED_SIGNAL
} SarpStopReason;

typedef struct {
  PetscReal mean, standard_deviation, mcse, ess_bulk, ess_tail, rhat;
} SarpDiagnostics;

typedef struct {
  PetscInt   draws;                                            /**< per chain */
  PetscInt64 iterations, accepted, divergences, failed_solves; /**< after warm-up */
  PetscReal  acceptance, ess_min, rhat_max;
} SarpStatistics;

typedef enum { SARP_PHASE_SETUP, SARP_PHASE_WARMUP, SARP_PHASE_SAMPLING } SarpPhase;

/** A call for phi with its gradient counts under both; an action of phi's Hessian counts as a gradient. */
typedef struct {
  PetscInt64 products, phi_evaluations, gradient_evaluations, pc_applications, pc_draws;
  PetscReal  seconds;
} SarpWork;

/** Gives the `reason` why the last run or set-up of `sarp` ended. Collective. */
SARP_EXTERN PetscErrorCode SarpGetStopReason(Sarp sarp, SarpStopReason *reason);

/** Fills the caller's `statistics` with the counts and the worst diagnostics of the run of `sarp`. Collective. */
SARP_EXTERN PetscErrorCode SarpGetStatistics(Sarp sarp, SarpStatistics *statistics);

/** Fills the caller's `work` with what `sarp` has spent in one `phase`. Collective. */
SARP_EXTERN PetscErrorCode SarpGetWork(Sarp sarp, SarpPhase phase, SarpWork *work);

/** Copies the mean and the variance of each entry of the field from `sarp` into the caller's vectors `mean` and
    `variance`. Either may be NULL. Collective. */
SARP_EXTERN PetscErrorCode SarpGetMoments(Sarp sarp, Vec mean, Vec variance);

/** Copies the standard error of each entry's mean from `sarp` into the caller's vector `error`. Collective. */
SARP_EXTERN PetscErrorCode SarpGetMeanError(Sarp sarp, Vec error);

/** Copies each entry's quantile at any `probability` from `sarp` into the caller's vector `quantile`, after a run with
    SarpSetQuantiles(). `resolution` gets the mean width of the chains' bins, and the quantile is within a bin of that
    of the draws. Either vector may be NULL. Collective. */
SARP_EXTERN PetscErrorCode SarpGetQuantile(Sarp sarp, PetscReal probability, Vec quantile, Vec resolution);

/** Gives the `ess` of the field's entry that mixes worst in the run of `sarp`, with an allowance for being the least of
    many. `entry` gets its number from 0 in natural order. With under 4 draws they are NaN and -1. Either may be NULL.
    Collective. */
SARP_EXTERN PetscErrorCode SarpGetFieldESS(Sarp sarp, PetscReal *ess, PetscInt *entry);

/** Fills the caller's `diagnostics` for a scalar that `sarp` has traced. `name` is "lp", "gaussian_energy",
    "slowest_mode", or that of a quantity or hyperparameter. Collective. */
SARP_EXTERN PetscErrorCode SarpGetDiagnostics(Sarp sarp, const char name[], SarpDiagnostics *diagnostics);

/** Copies the draws of the scalar `name` from `sarp` into the caller's `values`, chain by chain. That array holds
    chains times draws numbers. Collective. */
SARP_EXTERN PetscErrorCode SarpGetTrace(Sarp sarp, const char name[], PetscReal values[]);

/** Prints what `sarp` ran, what it gave, and any reason not to trust it, to `viewer`, or to standard output if that is
    NULL. Option: -sarp_report. Collective. */
SARP_EXTERN PetscErrorCode SarpReport(Sarp sarp, PetscViewer viewer);
