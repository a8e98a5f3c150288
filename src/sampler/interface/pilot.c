/* One pilot chain learns what all chains need: a better reference, where the Laplace one is a poor picture of the
   posterior, and the size and number of their moves. It runs in windows until those have settled. The pilot is the same
   in every group, and comes before the chains, which so share one fixed reference. */
#include "sampler/sampler.h"

enum { FIRST_WINDOW = 16, MOST_WINDOWS = 24 };

/* Evaluations of phi: for the whole pilot, and for the trajectories of one iteration. */
#define MOST_WORK           400000
#define MOST_ITERATION_WORK 2000

/* A given warm-up that is shorter than this asks for no pilot. */
#define LEAST_WARMUP 200

/* At this Fisher divergence from the reference, one or two gradients already give an independent draw. */
#define GOOD_ENOUGH 2.0

/* Below this one, three or so do, and further windows would cost more than they could save. */
#define NEARLY_GAUSSIAN 8.0

/* Below this one, phi is quadratic to rounding. */
#define GAUSSIAN 1e-6

/* Autocorrelation times: above the first, trajectories are made longer and repeated, with the second as their aim. */
#define SLOW_TIME   8.0
#define WANTED_TIME 2.0

/* States times directions, for a window to say something of them. */
#define LEAST_SAMPLE 400

/* A refit that changes a precision by more than the exponential of this has not yet arrived. */
#define LARGE_CHANGE 3.0

/* Where the data inform only a few directions, a window seldom visits their tails. */
static PetscBool HasFewDirections(const SarpWindow *window)
{
  return (PetscBool)((PetscReal)window->directions * SARP_LONGEST_WINDOW / 2 < LEAST_SAMPLE);
}

/* It must also have a state for each unit of divergence, which is about the number of directions to be mended. */
static PetscBool IsAmple(const SarpWindow *window)
{
  const PetscReal length = window->length;

  if (!window->has_gradients) return (PetscBool)(length == SARP_LONGEST_WINDOW); /* a short one hides a random walk */
  if (window->has_pilot && window->divergence < GAUSSIAN) return PETSC_TRUE;
  return (PetscBool)(length == SARP_LONGEST_WINDOW ||
                     (length * window->directions >= LEAST_SAMPLE && length >= window->divergence));
}

static PetscBool IsSlow(Sarp sarp, const SarpWindow *window)
{
  if (window->length < SARP_LONGEST_WINDOW) return (PetscBool)(window->time > fmin(SLOW_TIME, window->length / 6.0));
  return (PetscBool)(window->time > (sarp->interface->lessons.repeats > 1 || HasFewDirections(window) ? 2 * WANTED_TIME
                                                                                                      : 3 * SLOW_TIME));
}

static PetscErrorCode Refit(Sarp sarp, SarpChain *chain, SarpPilot pilot, const SarpWindow *window, PetscReal *change)
{
  SarpLessons    *lessons = &sarp->interface->lessons;
  const PetscReal before  = fmax(lessons->spread, 1);
  SarpRefit       refit;

  PetscFunctionBegin;
  PetscCall(SarpPilotRefit(pilot, &refit));
  *change         = refit.change;
  lessons->spread = fmax(refit.mean_spread, window->time > SLOW_TIME || lessons->repeats > 1 ? refit.widest_spread : 1);
  PetscCall(SarpTune(sarp, sarp->target, sarp->pc));
  PetscCall(SarpModelForgetCenter(sarp->model));
  SarpChainReadapt(chain, before / lessons->spread);
  chain->stage = SARP_CHAIN_HAS_X;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A chain that keeps drifting has left a mode that holds no mass, such as the neck of a funnel. */
static PetscErrorCode StartFromPrior(Sarp sarp, SarpChain *chain, SarpPilot pilot)
{
  PetscFunctionBegin;
  PetscCall(SarpPilotForgetData(pilot));
  sarp->interface->lessons.spread = 1;
  PetscCall(SarpTune(sarp, sarp->target, sarp->pc));
  PetscCall(SarpModelForgetCenter(sarp->model));
  chain->adaptation = (SarpAdaptation){0};
  chain->evidence   = (SarpEvidence){0};
  chain->stage      = SARP_CHAIN_STUCK;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A user who sets the length of warm-up or of a trajectory gets one trajectory an iteration. */
static PetscBool MayRepeat(Sarp sarp)
{
  const SarpGiven *given = &sarp->given;

  return (PetscBool)(sarp->predicted.steps_per_kick && !sarp->model->coarse && !sarp->model->hyper &&
                     sarp->interface->given_warmup == PETSC_DECIDE && !sarp->interface->inherited_warmup &&
                     given->num_steps == PETSC_DECIDE && given->time == PETSC_DECIDE);
}

/* Gives whether they are now repeated more often. */
static PetscBool Repeat(SarpLessons *lessons, const SarpWindow *window)
{
  const PetscReal before = (PetscReal)lessons->repeats, most = fmin(MOST_ITERATION_WORK / window->evaluations, 8);

  lessons->repeats = (PetscInt64)fmax(before * fmin(window->time / WANTED_TIME, most), 1);
  return (PetscBool)((PetscReal)lessons->repeats > 1.2 * before);
}

/* The reference has settled when a refit no longer brings it much nearer, as seen from a window that has mixed. */
static PetscErrorCode RunWindows(Sarp sarp, SarpChain *chain, SarpPilot pilot, SarpWindow *window)
{
  PetscReal    work = 0, change = 0, last_divergence = INFINITY;
  int          drifts = 0, slow_windows = 0;
  SarpLessons *lessons = &sarp->interface->lessons;

  PetscFunctionBegin;
  *window          = (SarpWindow){.length = FIRST_WINDOW};
  lessons->repeats = 1;
  for (int number = 1;; number++) {
    PetscCall(SarpRunWindow(sarp, chain, pilot, window));
    work += window->evaluations * window->length;

    const int is_longest = window->length == SARP_LONGEST_WINDOW, is_poor = window->divergence > GOOD_ENOUGH;
    const int improves = is_poor && (change > LARGE_CHANGE || window->divergence < 0.7 * last_divergence);
    /* Among many directions, one slow window may be a single sticky spell. */
    slow_windows       = is_longest && IsSlow(sarp, window) ? slow_windows + 1 : 0;
    const int may_wait = slow_windows == 1 && lessons->repeats == 1 && !HasFewDirections(window);
    const int is_unmixed =
        IsSlow(sarp, window) && (!is_longest || may_wait || (MayRepeat(sarp) && Repeat(lessons, window)));
    if (number == MOST_WINDOWS || work > MOST_WORK || (number > 1 && IsAmple(window) && !improves && !is_unmixed))
      break;
    last_divergence = window->divergence;
    change          = 0;
    if (is_poor) PetscCall(Refit(sarp, chain, pilot, window, &change));
    if (pilot && IsAmple(window) && window->divergence < NEARLY_GAUSSIAN && window->evaluations < 5) {
      window->time = fmin(window->time, WANTED_TIME);
      break;
    }
    if (drifts < 2) { /* so it starts again only once */
      drifts = change > LARGE_CHANGE && window->time > window->length / 2.5 ? drifts + 1 : 0;
      if (drifts == 2) PetscCall(StartFromPrior(sarp, chain, pilot));
    }
    if (!is_longest && (change <= LARGE_CHANGE || IsSlow(sarp, window))) window->length *= 2;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A chain starts where the pilot has ended, or from the prior, and needs a few autocorrelation times to forget it. */
static PetscErrorCode Learn(Sarp sarp, SarpChain *chain, SarpPilot pilot)
{
  SarpLessons *lessons = &sarp->interface->lessons;
  SarpWindow   window;

  PetscFunctionBegin;
  PetscCall(SarpChainAllocate(sarp, chain));
  PetscCall(RunWindows(sarp, chain, pilot, &window));
  if (sarp->model->hyper) PetscFunctionReturn(PETSC_SUCCESS); /* whose chains move in another density */
  if (MayRepeat(sarp) && (lessons->repeats > 1 || (HasFewDirections(&window) && window.divergence > GOOD_ENOUGH)))
    lessons->repeats = PetscMax(lessons->repeats * 3 / 2, 4); /* a margin for those tails */
  lessons->warmup      = (PetscInt64)PetscClipInterval(8 * window.time, 12, 500);
  lessons->time        = window.time;
  lessons->evaluations = window.evaluations;
  if (sarp->model->coarse) PetscCall(SarpPlanSubchains(sarp, chain, window.time, window.evaluations));
  PetscCall(SarpHold(&sarp->interface->pilot_state, chain->point.x));
  lessons->adaptation = chain->adaptation;
  lessons->evidence   = chain->evidence;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Retune(Sarp sarp)
{
  PetscFunctionBegin;
  PetscCall(SarpTuneForModel(sarp));
  PetscCall(SarpPlanSweep(sarp));
  PetscCall(SarpAllocateWorkspace(sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reference is that of the anchor, so any hyperparameters stay there. */
static PetscErrorCode RunAtAnchor(Sarp sarp, SarpChain *chain, SarpPilot *pilot)
{
  const PetscBool varies = SarpModelVaries(sarp->model);

  PetscFunctionBegin;
  if (sarp->model->coarse) PetscCall(SarpCorrectCoarseModels(sarp));
  if (sarp->use_gradient) PetscCall(SarpPilotCreate(sarp->model->laplace, pilot));
  if (sarp->model->hyper && !*pilot) PetscFunctionReturn(PETSC_SUCCESS);
  if (varies) PetscCall(SarpModelHoldHyperparameters(sarp->model));
  PetscCall(Retune(sarp));
  PetscCall(Learn(sarp, chain, *pilot));
  if (varies) PetscCall(SarpModelReleaseHyperparameters(sarp->model));
  sarp->interface->is_piloting = PETSC_FALSE;
  PetscCall(Retune(sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool SarpWantsPilot(Sarp sarp)
{
  const struct _n_SarpInterface *interface = sarp->interface;

  if (!interface->adapt || (interface->lessons.iterations && !SarpLaplaceAwaitsPilot(sarp->model->laplace)))
    return PETSC_FALSE;
  return (PetscBool)(sarp->model->coarse || (sarp->use_gradient && (interface->given_warmup == PETSC_DECIDE ||
                                                                    interface->given_warmup >= LEAST_WARMUP)));
}

PetscErrorCode SarpRunPilot(Sarp sarp)
{
  struct _n_SarpInterface *interface = sarp->interface;
  SarpChain                chain     = {.index = SARP_MAX_CHAINS};
  SarpPilot                pilot     = NULL;

  PetscFunctionBegin;
  interface->lessons        = (SarpLessons){0};
  interface->is_piloting    = PETSC_TRUE;
  const PetscErrorCode code = RunAtAnchor(sarp, &chain, &pilot);
  interface->is_piloting    = PETSC_FALSE;
  PetscCall(SarpChainDestroy(&chain));
  PetscCall(SarpPilotDestroy(&pilot));
  if (!code) PetscFunctionReturn(PETSC_SUCCESS);
  interface->lessons = (SarpLessons){0}; /* all is half fitted */
  PetscCall(SarpLaplaceReset(sarp->model->laplace));
  PetscCall(SarpCoarseDestroy(&sarp->model->coarse));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
