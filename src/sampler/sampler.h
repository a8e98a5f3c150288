/* What all sampler types share: their tuning, the chains, and the updates that move a chain. It knows nothing of runs.
   Functions are collective on the model's group of ranks. */
#pragma once

#include "fused/bundle.h"
#include "model/model.h"
#include "sampler/chain.h"

#define SARP_MAX_STEPS   100000000
#define SARP_MAX_UPDATES 8

/* Of x in one sweep. Each has that many vectors and numbers of noise to itself. */
#define SARP_MAX_MOVES 16384

/* As in Stan, an integrator whose energy is this wrong has diverged. */
#define SARP_DIVERGENCE 1000.0

/* What a pilot has learnt, and all chains start from. A checkpoint keeps it. All zero is none. */
typedef struct {
  PetscInt64 iterations, warmup; /* the pilot's own, and what a chain still needs by default */
  PetscInt64 repeats;            /* trajectories in an iteration */
  PetscInt64 subchain_lengths[SARP_MAX_COARSE_MODELS];
  PetscReal  spread;            /* what trajectories are longer by */
  PetscReal  time, evaluations; /* of the pilot's last window: iterations an effective draw, and phis an iteration */
  SarpAdaptation adaptation;
  SarpEvidence   evidence;
} SarpLessons;

/* One part of a sweep. It leaves the target's distribution as it is, and fills in what it knows of the transition. */
typedef PetscErrorCode SarpChainUpdateFn(Sarp sarp, SarpChain *chain, SarpTransition *transition);

struct _n_SarpInterface {
  /* Settings, beside sarp->given */
  PetscInt   given_warmup; /* PETSC_DECIDE unless set */
  PetscInt64 seed;
  PetscBool  adapt, fuse, measure_phi_cost, type_is_given, from_options;

  /* From tuning */
  PetscBool          is_tuned;
  PetscBool          needs_warmup; /* a setting has changed, so what the chains have learnt no longer holds */
  PetscInt           order, warmup;
  PetscReal          product_work, step_work, phi_cost, growth_limit;
  char              *warnings; /* made when first asked for */
  SarpChainUpdateFn *sweep[SARP_MAX_UPDATES];
  PetscInt           update_count;
  SarpLessons        lessons;
  Vec                pilot_state;      /* its last; NULL if there was none */
  PetscInt           inherited_warmup; /* the default of the release whose checkpoint is resumed, or 0 */
  PetscBool          is_piloting;      /* so that an iteration is one move, on the coarsest model */

  /* Shared by the chains, which take turns */
  SarpPoint proposed;
  SarpPoint before[SARP_MAX_COARSE_MODELS]; /* each level's subchain */
  PetscInt  work_count;
  PetscBool not_finite, solve_failed; /* phi, somewhere in this proposal, on this rank */
  PetscBool is_undefined;             /* and was not simply infinite */
};

extern PetscFunctionList SarpTypes;

#define SarpCheckArgument(sarp, condition, ...)                                                                        \
  do {                                                                                                                 \
    PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);                                                                   \
    PetscCheck(condition, PetscObjectComm((PetscObject)(sarp)), PETSC_ERR_ARG_OUTOFRANGE, __VA_ARGS__);                \
  } while (0)

static inline PetscBool SarpIsPositive(PetscReal value)
{
  return (PetscBool)(value > 0 && isfinite(value));
}

/* Valid from SarpTune() on. */
static inline MPI_Comm SarpChainComm(Sarp sarp)
{
  return PetscObjectComm((PetscObject)sarp->target);
}

static inline struct _n_SarpNoise SarpChainNoise(Sarp sarp, const SarpChain *chain, SarpPurpose purpose)
{
  return (struct _n_SarpNoise){.seed      = sarp->interface->seed,
                               .chain     = chain->index,
                               .purpose   = purpose,
                               .iteration = chain->iteration,
                               .count     = (PetscInt64)SARP_MAX_MOVES * chain->sweep.moves};
}

/* ---- types.c and impls/builtin.c: not collective ---- */

PetscErrorCode SarpRegisterBuiltInTypes(void);
PetscErrorCode SarpDropType(Sarp sarp);

/* Sets the default type, unless the user has set one. It depends on the model; before that is built, the last one
 * counts.
 */
PetscErrorCode SarpChooseType(Sarp sarp, PetscBool model_is_built);

/* Marks the tuning as out of date, so that the chains warm up again. */
void SarpInvalidateTuning(Sarp sarp);

/* ---- tune.c ---- */

/* Fails if the user has set a parameter that the type, or the target, has no use for. */
PetscErrorCode SarpCheckGivenApplies(Sarp sarp, SarpTarget target);

/* For a working target and its V: the spectrum's ends, the type's setup, and the predicted parameters. */
PetscErrorCode SarpTune(Sarp sarp, SarpTarget target, SarpPC pc);

/* The same for the density that the model has a sampler move in. */
PetscErrorCode SarpTuneForModel(Sarp sarp);

/* ---- window.c ---- */

#define SARP_LONGEST_WINDOW 256

/* Decisions amplify rounding errors, so the figures are coarse. */
typedef struct {
  PetscInt  length, directions; /* that the data inform, as far as is known */
  PetscBool has_gradients, has_pilot;
  PetscReal divergence;  /* of the pilot */
  PetscReal evaluations; /* of phi, in an iteration */
  PetscReal time;        /* of autocorrelation, of the slower of lp and the reference's energy */
} SarpWindow;

/* Runs a chain that adapts for window->length iterations, gives its states to the pilot if there is one, and fills in
   the rest. */
PetscErrorCode SarpRunWindow(Sarp sarp, SarpChain *chain, SarpPilot pilot, SarpWindow *window);

/* ---- pilot.c ---- */

/* Whether the settings allow for a pilot chain; and the pilot, which improves a new Laplace reference where that is
   needed, and tunes again. */
PetscBool      SarpWantsPilot(Sarp sarp);
PetscErrorCode SarpRunPilot(Sarp sarp);

/* ---- advice.c ---- */

/* Reasons for concern that are known before the run, one a line. */
PetscErrorCode SarpGetWarnings(Sarp sarp, char text[], size_t size);

/* One line on the sampler and V in use, and why. */
PetscErrorCode SarpDescribeChoice(Sarp sarp, char text[], size_t size);

/* ---- predict.c ---- */

PetscErrorCode SarpPredictFor(Sarp sarp, const SarpParameters *parameters, SarpPrediction *prediction);

/* ---- adapt.c ---- */

/* The predicted parameters, as far as warm-up has corrected them; and those with moves that are shorter still. */
PetscErrorCode SarpChainShortenParameters(Sarp sarp, const SarpChain *chain, PetscReal multiple,
                                          SarpParameters *parameters);
PetscErrorCode SarpChainGetParameters(Sarp sarp, const SarpChain *chain, SarpParameters *parameters);
PetscErrorCode SarpChainAdapt(Sarp sarp, SarpChain *chain, const SarpSweepTally *sweep);

/* Not collective. After a change of the reference: multiplies the scale, and lets it move freely again. */
void SarpChainReadapt(SarpChain *chain, PetscReal multiple);

/* ---- chain.c ---- */

/* The vectors that the type needs: those that all chains share, and one chain's. */
PetscErrorCode SarpAllocateWorkspace(Sarp sarp);
PetscErrorCode SarpDestroyWorkspace(Sarp sarp);
PetscErrorCode SarpChainAllocate(Sarp sarp, SarpChain *chain);
PetscErrorCode SarpChainDestroy(SarpChain *chain);

/* Not collective. Forgets what the chain has derived from the part of the model that has changed. */
void SarpChainNoteChange(SarpChain *chain, SarpChange change);

/* ---- start.c ---- */

/* Brings a chain to SARP_CHAIN_READY, starting it near the reference's equilibrium if it is empty. */
PetscErrorCode SarpChainPrepare(Sarp sarp, SarpChain *chain);

/* ---- accept.c ---- */

/* The update of x: the type's proposal, and the one accept step. */
SarpChainUpdateFn SarpUpdateField;

/* How many of count chains should advance side by side; and before each of their sweeps, the type's foresee. */
PetscErrorCode SarpCountCompanions(Sarp sarp, PetscInt count, int *companions);
PetscErrorCode SarpForesee(Sarp sarp, int count, SarpChain *const chains[]);

/* Fails if growth, the sum of the moves' shares, is large and the operators have outgrown their spectrum. */
PetscErrorCode SarpCheckGrowth(Sarp sarp, const SarpChain *chain, PetscReal growth);

/* ---- subchains.c ---- */

/* The update of x by several moves: plain repeats, or subchains on coarse models that the finer ones accept or reject.
 */
SarpChainUpdateFn SarpUpdateBySubchains;

/* Not collective. The moves on a coarse model for each on the next finer. */
PetscInt SarpSubchainLength(Sarp sarp, PetscInt coarse);

/* ---- coarse_pilot.c ---- */

/* The first corrects the coarse models by draws of the reference, and rebuilds that. The second corrects them by the
   states of a pilot chain that has this autocorrelation time, and chooses the subchains' lengths. */
PetscErrorCode SarpCorrectCoarseModels(Sarp sarp);
PetscErrorCode SarpPlanSubchains(Sarp sarp, SarpChain *chain, PetscReal time, PetscReal evaluations);

/* ---- turn.c ---- */

/* Gives a chain the anchor's hyperparameters, unless it has its own. */
PetscErrorCode SarpChainStartHyperparameters(Sarp sarp, SarpChain *chain);

/* Tells the model whose turn it is: its callbacks and the density of x then have this chain's values. */
PetscErrorCode SarpChainTakeTurn(Sarp sarp, SarpChain *chain);

/* In its turn. The joint log density of the chain's x and hyperparameters. */
PetscErrorCode SarpChainGetLogDensity(Sarp sarp, SarpChain *chain, PetscReal *log_density);

/* ---- hyper_moves.c, hyper_slices.c and application.c: the other updates ---- */

/* The hyperparameters with x carried along; those that scale a sum, given x; and the application's own update. */
SarpChainUpdateFn SarpUpdateHyperparameters, SarpUpdateScales, SarpUpdateByApplication;

/* The log ratio of a proposal that takes the coordinates a step along one of the pilot's directions, in units of the
   chain's own. It leaves the chain as it is. */
PetscErrorCode SarpProbeHyperparameters(Sarp sarp, SarpChain *chain, PetscInt direction, PetscReal step,
                                        SarpNoise noise, PetscReal *log_ratio);

/* ---- hyper_pilot.c ---- */

/* Moves the anchor to the middle of the hyperparameters' posterior, and measures its spread. */
PetscErrorCode SarpRunHyperPilot(Sarp sarp);

/* ---- weights.c and mixture_pilot.c ---- */

SarpChainUpdateFn SarpUpdateWeights;

/* Not collective. Whether a mixture's chain is so near its start that the hyperparameters wait: a flat x, or a smoothed
   one, would drive the scale so high that x could hardly move again. */
PetscBool SarpChainIsSettling(Sarp sarp, const SarpChain *chain);

PetscErrorCode SarpRunMixturePilot(Sarp sarp);

/* ---- sweep.c ---- */

/* Lists the updates that the model needs. */
PetscErrorCode SarpPlanSweep(Sarp sarp);

/* One iteration: each update in turn, and then warm-up's adaptation. It records nothing and calls no monitor. */
PetscErrorCode SarpChainSweep(Sarp sarp, SarpChain *chain, SarpTransition *transition);
