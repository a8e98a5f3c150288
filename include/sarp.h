/* Sarp: Markov chain Monte Carlo with stochastic autoregressive proposals. This header includes all the others.
   Functions are collective unless they say otherwise. Setters name their option; docs/options.md has the defaults. */
#pragma once

#include <sarphyper.h>
#include <sarpinverse.h>
#include <sarpio.h>

typedef struct _p_Sarp *Sarp;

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

SARP_EXTERN PetscErrorCode SarpCreate(MPI_Comm comm, Sarp *sarp);
SARP_EXTERN PetscErrorCode SarpDestroy(Sarp *sarp);
SARP_EXTERN PetscErrorCode SarpView(Sarp sarp, PetscViewer viewer);

/* The prefix of its options: set, added to at the end, or borrowed, which is not collective. */
SARP_EXTERN PetscErrorCode SarpSetOptionsPrefix(Sarp sarp, const char prefix[]);
SARP_EXTERN PetscErrorCode SarpAppendOptionsPrefix(Sarp sarp, const char prefix[]);
SARP_EXTERN PetscErrorCode SarpGetOptionsPrefix(Sarp sarp, const char *prefix[]);

SARP_EXTERN PetscErrorCode SarpSetFromOptions(Sarp sarp);
SARP_EXTERN PetscErrorCode SarpSetType(Sarp sarp, SarpType type); /* -sarp_type */
SARP_EXTERN PetscErrorCode SarpGetType(Sarp sarp, SarpType *type);

/* Not collective. create fills the table in <sarp/private/sarpimpl.h>. */
SARP_EXTERN PetscErrorCode SarpRegister(const char name[], PetscErrorCode (*create)(Sarp));

/* Checks the output paths, builds V, estimates the spectrum and predicts the parameters. Optional. If a caught signal
   or the time limit cuts it short, SarpGetStopReason() says so, and the next SarpSample() ends at once for that reason.
 */
SARP_EXTERN PetscErrorCode SarpSetUp(Sarp sarp);

/* ---- The problem ---- */

SARP_EXTERN PetscErrorCode SarpSetTarget(Sarp sarp, SarpTarget target);

/* For chains side by side: the ranks split into -sarp_chain_groups groups, and the factory builds a new target on each
   group's communicator. V, states and moments then live on that communicator, so set the groups first. */
typedef PetscErrorCode     SarpTargetFactoryFn(MPI_Comm comm, SarpTarget *target, void *context);
SARP_EXTERN PetscErrorCode SarpSetTargetFactory(Sarp sarp, SarpTargetFactoryFn *factory, void *context);
SARP_EXTERN PetscErrorCode SarpSetChainGroups(Sarp sarp, PetscInt groups);

/* Borrowed references. The spectrum is that of the V and reference in use, once the sampler is set up. */
SARP_EXTERN PetscErrorCode SarpGetTarget(Sarp sarp, SarpTarget *target);
SARP_EXTERN PetscErrorCode SarpGetPC(Sarp sarp, SarpPC *pc);
SARP_EXTERN PetscErrorCode SarpGetSpectrum(Sarp sarp, SarpSpectrum *spectrum);
SARP_EXTERN PetscErrorCode SarpGetLaplace(Sarp sarp, SarpLaplace *laplace);

/* Sets the type to ar1, which proposes L steps of y = Gx + g + N(0, Sigma); g may be NULL. L > 1 needs G Sigma
   symmetric. The noise is a SarpPC with V = Sigma, borrowed, for SarpPCSetDraw(). */
SARP_EXTERN PetscErrorCode SarpAR1SetProposal(Sarp sarp, Mat G, Vec g, Mat Sigma);
SARP_EXTERN PetscErrorCode SarpAR1GetNoise(Sarp sarp, SarpPC *noise);

/* ---- Parameters. What is set is used as given; the rest is tuned. PETSC_DECIDE gives one back to the tuner. ---- */

SARP_EXTERN PetscErrorCode SarpSetStepSize(Sarp sarp, PetscReal h);      /* -sarp_step_size */
SARP_EXTERN PetscErrorCode SarpSetNumSteps(Sarp sarp, PetscInt L);       /* -sarp_num_steps */
SARP_EXTERN PetscErrorCode SarpSetTime(Sarp sarp, PetscReal T);          /* -sarp_time */
SARP_EXTERN PetscErrorCode SarpSetTheta(Sarp sarp, PetscReal theta);     /* -sarp_theta */
SARP_EXTERN PetscErrorCode SarpSetUseGradient(Sarp sarp, PetscBool use); /* -sarp_gradient */
SARP_EXTERN PetscErrorCode SarpSetAdapt(Sarp sarp, PetscBool adapt);     /* -sarp_adapt */

/* -sarp_target_acceptance: what warm-up aims at, between 0 and 1. A higher one takes shorter and safer steps. */
SARP_EXTERN PetscErrorCode SarpSetTargetAcceptance(Sarp sarp, PetscReal acceptance);
SARP_EXTERN PetscErrorCode SarpSetPhiCost(Sarp sarp, PetscReal products); /* -sarp_phi_cost */

/* Tunes T for the quantity direction'x in place of the slowest mode. */
SARP_EXTERN PetscErrorCode SarpSetDirection(Sarp sarp, Vec direction);

/* Those of this rank's first chain, with what warm-up has changed so far. */
SARP_EXTERN PetscErrorCode SarpGetParameters(Sarp sarp, SarpParameters *parameters);

/* ---- Predictions ---- */

/* For the reference, so without phi. What does not apply is NaN. */
typedef struct {
  PetscReal acceptance, lyapunov_ratio;
  PetscReal kappa, tau, limit_acceptance;
  PetscReal iterations, work, phi_evaluations; /* per effective draw; work is in products with A, V's included */
  PetscReal variance_bias;                     /* relative, at worst; 0 but for ula */
} SarpPrediction;

SARP_EXTERN PetscErrorCode SarpGetPrediction(Sarp sarp, SarpPrediction *prediction);

/* Prints a table of every sampler and V that applies, or of those that were set, and writes the summary. */
SARP_EXTERN PetscErrorCode SarpPredict(Sarp sarp, PetscViewer viewer);

/* ---- A whole run ---- */

SARP_EXTERN PetscErrorCode SarpSetDraws(Sarp sarp, PetscInt draws);       /* -sarp_draws: kept, per chain */
SARP_EXTERN PetscErrorCode SarpSetWarmup(Sarp sarp, PetscInt iterations); /* -sarp_warmup */
SARP_EXTERN PetscErrorCode SarpSetThinning(Sarp sarp, PetscInt thin);     /* -sarp_thin */
SARP_EXTERN PetscErrorCode SarpSetChains(Sarp sarp, PetscInt chains);     /* -sarp_chains */
SARP_EXTERN PetscErrorCode SarpSetSeed(Sarp sarp, PetscInt64 seed);       /* -sarp_seed */
SARP_EXTERN PetscErrorCode SarpSetTargetESS(Sarp sarp, PetscReal ess);    /* -sarp_target_ess */
SARP_EXTERN PetscErrorCode SarpSetMaxSeconds(Sarp sarp, PetscReal limit); /* -sarp_max_seconds */

/* -sarp_self_check: whether a run tests its draws against the given operators and gradient, as it does by default. */
SARP_EXTERN PetscErrorCode SarpSetSelfCheck(Sarp sarp, PetscBool check);

/* -sarp_output and -sarp_store_draws; -sarp_summary; -sarp_checkpoint, _checkpoint_interval and _resume. */
SARP_EXTERN PetscErrorCode SarpSetOutput(Sarp sarp, const char path[], PetscBool store_draws);
SARP_EXTERN PetscErrorCode SarpSetSummary(Sarp sarp, const char path[]);
SARP_EXTERN PetscErrorCode SarpSetCheckpoint(Sarp sarp, const char path[], PetscInt interval, PetscBool resume);

/* -sarp_store_pointwise: for checking a model that has a likelihood. The run file gets the observations, and at each
   draw their log likelihoods and new ones from the posterior predictive distribution, as ArviZ names them. */
SARP_EXTERN PetscErrorCode SarpSetStorePointwise(Sarp sarp, PetscBool store);

/* -sarp_quantiles: up to 16 increasing probabilities, at which the run file gets quantiles of each entry of the field.
   Each chain then keeps a histogram of each entry, in the memory of 34 vectors. A count of 0 turns that off. */
SARP_EXTERN PetscErrorCode SarpSetQuantiles(Sarp sarp, PetscInt count, const PetscReal probabilities[]);

/* -sarp_catch_signals: within SarpSetUp() and SarpSample(), SIGTERM and SIGUSR1 save the run and stop it. */
SARP_EXTERN PetscErrorCode SarpSetCatchSignals(Sarp sarp, PetscBool catch_signals);

/* -sarp_progress: prints what was chosen and why, early warnings, and progress. NULL, the default, is silent. */
SARP_EXTERN PetscErrorCode SarpSetProgress(Sarp sarp, PetscViewer viewer);

/* One iteration, as a monitor sees it. */
typedef struct {
  PetscInt   chain, num_steps;
  PetscInt64 iteration; /* from 0, warm-up included */
  PetscReal  step_size, log_ratio, acceptance;
  PetscBool  warmup, accepted, diverged, solve_failed;
} SarpTransition;

/* Both run on the ranks of the chain's group. Chains that share ranks take turns. x is borrowed and read-only. */
typedef PetscErrorCode     SarpMonitorFn(Sarp sarp, const SarpTransition *transition, void *context);
typedef PetscErrorCode     SarpDrawFn(Sarp sarp, PetscInt chain, PetscInt draw, Vec x, void *context);
SARP_EXTERN PetscErrorCode SarpMonitorSet(Sarp sarp, SarpMonitorFn *monitor, void *context);
SARP_EXTERN PetscErrorCode SarpMonitorCancel(Sarp sarp);
SARP_EXTERN PetscErrorCode SarpSetDrawCallback(Sarp sarp, SarpDrawFn *callback, void *context);

/* SarpMonitorSet(), after which SarpMonitorCancel() or SarpDestroy() calls destroy on the context. */
SARP_EXTERN PetscErrorCode SarpMonitorSetWithDestroy(Sarp sarp, SarpMonitorFn *monitor, void *context,
                                                     SarpDestroyFn *destroy);

/* Warms up, samples until each chain has its draws, and writes the files. A later call with more draws extends the run;
   otherwise, or once the target has changed, it starts a new record from the present state. */
SARP_EXTERN PetscErrorCode SarpSample(Sarp sarp);

/* ---- One step at a time, on this rank's first chain. Nothing is recorded, and the target may change between. ---- */

/* The first steps are the warm-up, and say so in their transition. SarpWarmUp() takes those that remain. */
SARP_EXTERN PetscErrorCode SarpWarmUp(Sarp sarp);
SARP_EXTERN PetscErrorCode SarpStep(Sarp sarp, SarpTransition *transition); /* transition may be NULL */
SARP_EXTERN PetscErrorCode SarpSetState(Sarp sarp, Vec x);                  /* copies x in */
SARP_EXTERN PetscErrorCode SarpGetState(Sarp sarp, Vec x);                  /* copies x out */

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
  PetscInt   draws;                                            /* per chain */
  PetscInt64 iterations, accepted, divergences, failed_solves; /* after warm-up */
  PetscReal  acceptance, ess_min, rhat_max;
} SarpStatistics;

typedef enum { SARP_PHASE_SETUP, SARP_PHASE_WARMUP, SARP_PHASE_SAMPLING } SarpPhase;

/* A call for phi with its gradient counts under both; an action of phi's Hessian counts as a gradient. */
typedef struct {
  PetscInt64 products, phi_evaluations, gradient_evaluations, pc_applications, pc_draws;
  PetscReal  seconds;
} SarpWork;

SARP_EXTERN PetscErrorCode SarpGetStopReason(Sarp sarp, SarpStopReason *reason);
SARP_EXTERN PetscErrorCode SarpGetStatistics(Sarp sarp, SarpStatistics *statistics);
SARP_EXTERN PetscErrorCode SarpGetWork(Sarp sarp, SarpPhase phase, SarpWork *work);

/* Entry by entry, into the caller's vectors; mean or variance may be NULL. error is the mean's standard error. */
SARP_EXTERN PetscErrorCode SarpGetMoments(Sarp sarp, Vec mean, Vec variance);
SARP_EXTERN PetscErrorCode SarpGetMeanError(Sarp sarp, Vec error);

/* After a run with SarpSetQuantiles(), at any probability. resolution gets the mean width of the chains' bins, and the
   quantile is within a bin of that of the draws. Either vector may be NULL. */
SARP_EXTERN PetscErrorCode SarpGetQuantile(Sarp sarp, PetscReal probability, Vec quantile, Vec resolution);

/* The ESS of the field's entry that mixes worst, with an allowance for being the least of many; and that entry, from 0
   in natural order. With under 4 draws they are NaN and -1. Either argument may be NULL. */
SARP_EXTERN PetscErrorCode SarpGetFieldESS(Sarp sarp, PetscReal *ess, PetscInt *entry);

/* For "lp", "gaussian_energy", "slowest_mode" or a quantity of the target. values holds chains * draws numbers, chain
   by chain. */
SARP_EXTERN PetscErrorCode SarpGetDiagnostics(Sarp sarp, const char name[], SarpDiagnostics *diagnostics);
SARP_EXTERN PetscErrorCode SarpGetTrace(Sarp sarp, const char name[], PetscReal values[]);

/* -sarp_report: what was run, what it gave, and any reason not to trust it. */
SARP_EXTERN PetscErrorCode SarpReport(Sarp sarp, PetscViewer viewer);
