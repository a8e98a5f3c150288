/* A pilot chain finds the hyperparameters' posterior, and the anchor follows it there. It is the same in every group
   and comes before the chains, which so share one fixed reference, V and move. */
#include "sampler/sampler.h"

/* While it travels, the pilot is looked at this often, and at most so many times. */
#define STAGE_LENGTH 20
#define MOST_STAGES  100

/* With kriging nearly every sweep is an effective draw, and the problem is too large for a factor. */
#define LAST_WINDOW             200
#define LAST_WINDOW_BY_KRIGING  50
#define SWEEP_PERIOD_BY_KRIGING 10

/* How far from the anchor, in the logarithm of any weight or in any coordinate, the pilot may be: before a stage is cut
   short; after a stage; and at the end. A new anchor costs a set-up. */
#define FAR   3.0
#define NEAR  1.0
#define CLOSE 0.25

typedef struct {
  SarpChain        chain;
  SarpHyperValues *history, middle;
  PetscReal       *column;
  PetscInt         length;
} Pilot;

static PetscReal DistanceFromAnchor(SarpHyper hyper, const SarpHyperPoint *point)
{
  SarpHyperValues anchor, coordinates;
  PetscReal       distance = fabs(log(point->strength));

  SarpHyperGetCoordinates(hyper, hyper->anchor.point.values, anchor);
  SarpHyperGetCoordinates(hyper, point->values, coordinates);
  for (PetscInt j = 0; j < hyper->roles.unknown_count; j++) distance = fmax(distance, fabs(coordinates[j] - anchor[j]));
  for (PetscInt j = 0; j < hyper->terms.count; j++)
    distance = fmax(distance, fabs(log(point->weights[j] / hyper->anchor.point.weights[j])));
  return distance;
}

/* With kriging the moves hardly depend on x, whose update is the dear part of a sweep, so most iterations omit it. */
static PetscErrorCode Iterate(Sarp sarp, Pilot *pilot)
{
  SarpTransition transition = {.warmup = PETSC_TRUE};

  PetscFunctionBegin;
  if (!sarp->model->hyper->transport.kriging || pilot->length % SWEEP_PERIOD_BY_KRIGING == 0)
    PetscFunctionReturn(SarpChainSweep(sarp, &pilot->chain, &transition));
  PetscCall(SarpUpdateHyperparameters(sarp, &pilot->chain, &transition));
  pilot->chain.iteration++;
  pilot->chain.warmup_done++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The middle is the median of each value over the second half. */
static PetscErrorCode RunWindow(Sarp sarp, Pilot *pilot, PetscInt length, PetscReal most_distance)
{
  SarpHyper hyper  = sarp->model->hyper;
  int       is_far = 0;

  PetscFunctionBegin;
  pilot->chain.warmup_done = 0;
  for (pilot->length = 0; pilot->length < length && !is_far; pilot->length++) {
    PetscCall(SarpCheckIn(SarpChainComm(sarp), "looking for the hyperparameters"));
    PetscCall(Iterate(sarp, pilot));
    PetscCall(PetscArraycpy(pilot->history[pilot->length], pilot->chain.hyper.values, hyper->roles.count));
    is_far = DistanceFromAnchor(hyper, &hyper->now) > most_distance;
  }
  const PetscInt count = is_far ? 1 : (pilot->length + 1) / 2;
  for (PetscInt i = 0; i < hyper->roles.count; i++) {
    for (PetscInt k = 0; k < count; k++) pilot->column[k] = pilot->history[pilot->length - count + k][i];
    PetscCall(PetscSortReal(count, pilot->column));
    pilot->middle[i] = pilot->column[count / 2];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Follow(Sarp sarp, Pilot *pilot, PetscReal most_distance)
{
  SarpHyper hyper = sarp->model->hyper;

  PetscFunctionBegin;
  PetscCall(SarpHyperSetValues(hyper, pilot->middle));
  const PetscReal distance = hyper->now.log_normalizer > -INFINITY ? DistanceFromAnchor(hyper, &hyper->now) : 0;
  if (!(distance > most_distance && isfinite(distance))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(sarp, "The anchor moves by %g after %" PetscInt64_FMT " iterations\n", distance,
                      pilot->chain.iteration));
  PetscCall(SarpModelMoveAnchor(sarp->model, pilot->middle, pilot->chain.point.x));
  PetscCall(SarpTuneForModel(sarp));
  PetscCall(SarpAllocateWorkspace(sarp));
  PetscCall(SarpChainAllocate(sarp, &pilot->chain));
  SarpChainNoteChange(&pilot->chain, SARP_CHANGED_OPERATORS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A chain on its way goes one way. It has arrived once each value has turned round twice, whatever its units. */
static PetscErrorCode Travel(Sarp sarp, Pilot *pilot)
{
  SarpHyper       hyper = sarp->model->hyper;
  const PetscInt  count = hyper->roles.count;
  SarpHyperValues last;
  int             ways[SARP_MAX_HYPERPARAMETERS] = {0}, turns[SARP_MAX_HYPERPARAMETERS] = {0}, fewest_turns = 0;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(last, hyper->anchor.point.values, count));
  for (int stage = 0; stage < MOST_STAGES && fewest_turns < 2; stage++) {
    PetscCall(RunWindow(sarp, pilot, hyper->transport.kriging ? STAGE_LENGTH / 2 : STAGE_LENGTH,
                        hyper->transport.factor && !SarpTargetHasPotential(sarp->target) ? 4 * FAR : FAR));
    fewest_turns = 2;
    for (PetscInt i = 0; i < count; i++) {
      const int way = (pilot->middle[i] > last[i]) - (pilot->middle[i] < last[i]);
      turns[i] += way * ways[i] < 0 || way == 0;
      fewest_turns = PetscMin(fewest_turns, turns[i]);
      ways[i]      = way;
      last[i]      = pilot->middle[i];
    }
    PetscCall(Follow(sarp, pilot, NEAR));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The window's mean, and the Cholesky factor of its covariance, which is drawn a little towards its diagonal. A
   coordinate that has not moved leaves all as it was. */
static void FitSpread(SarpHyper hyper, Pilot *pilot)
{
  const PetscInt  count = hyper->roles.unknown_count, n = pilot->length;
  SarpHyperSpread fit = {.is_fitted = PETSC_TRUE};
  SarpHyperValues coordinates;

  for (PetscInt k = 0; k < n; k++) {
    SarpHyperGetCoordinates(hyper, pilot->history[k], coordinates);
    for (PetscInt i = 0; i < count; i++) {
      coordinates[i] -= fit.mean[i];
      fit.mean[i] += coordinates[i] / (k + 1);
      for (PetscInt j = 0; j <= i; j++)
        fit.root[i][j] += coordinates[i] * coordinates[j] * k / (k + 1) / (n + (i != j));
    }
  }
  for (PetscInt i = 0; i < count; i++)
    for (PetscInt j = 0; j <= i; j++) {
      for (PetscInt k = 0; k < j; k++) fit.root[i][j] -= fit.root[i][k] * fit.root[j][k];
      if (j == i && !(fit.root[i][i] > 0)) return;
      fit.root[i][j] = j < i ? fit.root[i][j] / fit.root[j][j] : sqrt(fit.root[i][i]);
    }
  hyper->spread = fit;
  for (PetscInt j = 0; j < count; j++) pilot->chain.hyper.log_steps[j] = 0;
}

static PetscErrorCode Run(Sarp sarp, Pilot *pilot, PetscInt longest)
{
  PetscFunctionBegin;
  PetscCall(SarpChainAllocate(sarp, &pilot->chain));
  PetscCall(Travel(sarp, pilot));
  for (PetscInt length = longest / 2; length <= longest; length *= 2) {
    PetscCall(RunWindow(sarp, pilot, length, INFINITY));
    FitSpread(sarp->model->hyper, pilot);
    PetscCall(Follow(sarp, pilot, 2 * length > longest ? CLOSE : NEAR));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpRunHyperPilot(Sarp sarp)
{
  Pilot pilot = {.chain = {.index = SARP_MAX_CHAINS}};

  PetscFunctionBegin;
  if (!SarpModelVaries(sarp->model) || !sarp->interface->adapt || sarp->interface->warmup < STAGE_LENGTH)
    PetscFunctionReturn(PETSC_SUCCESS);
  const PetscInt given   = sarp->interface->given_warmup;
  const PetscInt longest = given != PETSC_DECIDE                   ? 2 * PetscMax(given / 5, STAGE_LENGTH)
                           : sarp->model->hyper->transport.kriging ? LAST_WINDOW_BY_KRIGING
                                                                   : LAST_WINDOW;
  PetscCall(PetscMalloc2(longest, &pilot.history, longest, &pilot.column));
  const PetscErrorCode code = Run(sarp, &pilot, longest);
  PetscCall(SarpChainDestroy(&pilot.chain));
  PetscCall(PetscFree2(pilot.history, pilot.column));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
