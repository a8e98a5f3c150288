/* The Chebyshev sampler's trajectories for a Gaussian, in bundles. The chains of a convoy share L, and so each pass
   over A and V. A chain alone takes the same way with one lane, and gets the same bits. */
#include "sampler/impls/chebyshev.h"

/* The positions, A and V times them, and for a weak force the start and the right-hand side there. */
enum { NOW, BEFORE, PRODUCT, DRIFT, ORIGIN, RIGHT, BUNDLES };

/* A foreseen move, and what it was made from. */
typedef struct {
  SarpStamp           start;
  struct _n_SarpNoise noise;
  PetscInt            steps;
  PetscReal           h, growth, energy;
  Vec                 x, hidden;
} Arrival;

typedef struct _n_SarpConvoy {
  Vec     bundles[SARP_MOST_LANES / 4][BUNDLES]; /* of 4 and of 8 lanes */
  Arrival arrivals[SARP_MOST_LANES];
} * Convoy;

/* Lanes past count repeat the last chain. */
typedef struct {
  int            lanes, count;
  SarpNoise      noise[SARP_MOST_LANES];
  SarpTrajectory path;
  Vec            at[BUNDLES];
  PetscReal      growth;
} Journey;

static PetscBool StartsFromZero(Sarp sarp, PetscReal h)
{
  return (PetscBool)(!sarp->target->deviation && SarpForceIsWeak(sarp, h));
}

static PetscErrorCode Multiply(Sarp sarp, const Journey *journey, Vec x)
{
  sarp->target->products += journey->count;
  return SarpMatMultBundle(sarp->target->A, journey->lanes, x, journey->at[PRODUCT]);
}

static PetscErrorCode ChooseFrame(Sarp sarp, const Journey *journey, Vec z, SarpFrame *frame)
{
  SarpTarget target = sarp->target;

  PetscFunctionBegin;
  if (target->deviation) {
    *frame = (SarpFrame){.origin = target->mean, .start = journey->at[BEFORE]};
    PetscCall(SarpBundleAdd(z, -1, NULL, target->mean, frame->start));
  } else if (StartsFromZero(sarp, journey->path.h)) {
    *frame = (SarpFrame){.origin = z, .b = journey->at[RIGHT]};
    PetscCall(Multiply(sarp, journey, z));
    PetscCall(SarpBundleAdd(target->b, -1, NULL, journey->at[PRODUCT], frame->b));
  } else *frame = (SarpFrame){.start = z, .b = target->b};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step(Sarp sarp, Journey *journey, const SarpRecurrence *recurrence, Vec b, PetscInt step)
{
  Vec residual = journey->at[PRODUCT], drift = journey->at[DRIFT];

  PetscFunctionBegin;
  PetscCall(Multiply(sarp, journey, recurrence->x[step % 2]));
  if (sarp->pc->is_diagonal) {
    SarpPCCountFused(sarp->pc, journey->count, 0);
    PetscFunctionReturn(SarpRecurOnce(recurrence, step, residual));
  }
  if (b) PetscCall(SarpBundleAdd(residual, -1, NULL, b, residual));
  PetscCall(SarpPCApplyBundle(sarp->pc, journey->lanes, journey->count, residual, drift, sarp->work + 1));
  if (step == recurrence->steps - 1) PetscCall(SarpVecLocalDot(residual, drift, &journey->growth));
  PetscCall(SarpRecurOnce(recurrence, step, drift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From z, which may be at[BEFORE] unless the steps start from zero. The new z is at[NOW], and if x is NULL, that is
   at[BEFORE]. */
static PetscErrorCode Travel(Sarp sarp, Journey *journey, Vec z, Vec x)
{
  SarpPC          pc   = sarp->pc;
  const PetscReal half = journey->path.end_move;
  Vec            *at   = journey->at;
  SarpFrame       frame;

  PetscFunctionBegin;
  PetscCall(ChooseFrame(sarp, journey, z, &frame));
  SarpRecurrence recurrence = {.steps   = journey->path.steps,
                               .weights = SarpWeighVerlet,
                               .context = &journey->path,
                               .x       = {at[NOW], at[BEFORE]},
                               .start   = frame.start};
  if (pc->is_diagonal) {
    recurrence.b      = frame.b;
    recurrence.V      = pc->diagonal;
    recurrence.growth = &journey->growth;
  }
  PetscCall(
      SarpPCAddDraws(pc, journey->lanes, journey->count, journey->noise, frame.start, half, at[NOW], sarp->work + 1));
  for (PetscInt step = 0; step < recurrence.steps; step++) PetscCall(Step(sarp, journey, &recurrence, frame.b, step));
  at[NOW]    = recurrence.x[recurrence.steps % 2];
  at[BEFORE] = recurrence.x[1 - recurrence.steps % 2];
  if (frame.origin) PetscCall(SarpBundleAdd(frame.origin, 1, NULL, at[NOW], at[NOW]));
  PetscCall(SarpPCAddDraws(pc, journey->lanes, journey->count, journey->noise, at[NOW], half, x ? x : at[BEFORE],
                           sarp->work + 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SarpTrajectory PathOf(const SarpMove *move)
{
  return (SarpTrajectory){move->num_steps, move->parameters.step_size, move->parameters.step_size / 2};
}

static PetscErrorCode TravelAlone(Sarp sarp, SarpMove *move)
{
  Vec    *work    = sarp->work;
  Journey journey = {
      1, 1, {move->noise}, PathOf(move), {move->to->hidden, work[0], move->to->x, work[1], NULL, work[2]}, 0};

  PetscFunctionBegin;
  PetscCall(Travel(sarp, &journey, move->from->hidden, move->to->x));
  move->to->hidden = journey.at[NOW];
  work[0]          = journey.at[BEFORE];
  move->growth     = journey.growth;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProvideBundles(Sarp sarp, Convoy convoy, Journey *journey)
{
  Vec *kept = convoy->bundles[journey->lanes / 4 - 1];

  PetscFunctionBegin;
  for (int i = 0; i < BUNDLES; i++) {
    const int is_needed = i < DRIFT || (i == DRIFT ? !sarp->pc->is_diagonal : StartsFromZero(sarp, journey->path.h));

    if (is_needed && !kept[i]) PetscCall(SarpBundleCreate(sarp->work[0], journey->lanes, &kept[i]));
    journey->at[i] = kept[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TravelTogether(Sarp sarp, Convoy convoy, int count, const SarpMove *const moves[])
{
  Journey   journey = {.lanes = count > 4 ? 8 : 4, .count = count, .path = PathOf(moves[0])};
  Vec       starts[SARP_MOST_LANES], x[SARP_MOST_LANES], hidden[SARP_MOST_LANES];
  PetscReal energies[SARP_MOST_LANES];
  PetscBool ignored;

  PetscFunctionBegin;
  PetscCall(ProvideBundles(sarp, convoy, &journey));
  for (int lane = 0; lane < journey.lanes; lane++) {
    journey.noise[lane] = moves[PetscMin(lane, count - 1)]->noise;
    starts[lane]        = moves[PetscMin(lane, count - 1)]->from->hidden;
  }
  for (int lane = 0; lane < count; lane++) {
    Arrival *arrival = &convoy->arrivals[lane];

    if (!arrival->x) PetscCall(SarpTargetCreateVec(sarp->target, &arrival->x));
    if (!arrival->hidden) PetscCall(SarpTargetCreateVec(sarp->target, &arrival->hidden));
    arrival->start = (SarpStamp){0};
    arrival->noise = *journey.noise[lane];
    arrival->steps = journey.path.steps;
    arrival->h     = journey.path.h;
    x[lane]        = arrival->x;
    hidden[lane]   = arrival->hidden;
  }
  Vec z = journey.at[StartsFromZero(sarp, journey.path.h) ? ORIGIN : BEFORE];
  PetscCall(SarpBundlePack(journey.lanes, starts, z));
  PetscCall(Travel(sarp, &journey, z, NULL));
  PetscCall(SarpBundleUnpack(journey.lanes, count, journey.at[NOW], hidden));
  PetscCall(SarpBundleUnpack(journey.lanes, count, journey.at[BEFORE], x));
  PetscCall(SarpEnergyShares(sarp, journey.lanes, journey.at[BEFORE], (Vec[]){journey.at[PRODUCT], journey.at[NOW]},
                             energies));
  for (int lane = 0; lane < count; lane++) {
    convoy->arrivals[lane].energy = energies[lane];
    convoy->arrivals[lane].growth = journey.growth / journey.lanes;
    PetscCall(SarpStampUpdate(&convoy->arrivals[lane].start, (PetscObject)starts[lane], &ignored));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpForesee_Chebyshev(Sarp sarp, int count, const SarpMove moves[])
{
  Chebyshev      *chebyshev = sarp->data;
  const SarpMove *alike[SARP_MOST_LANES];
  int             alike_count = 0;
  PetscBool       suits       = (PetscBool)(sarp->needs.same_steps && sarp->fused);

  PetscFunctionBegin;
  if (suits) PetscCall(SarpMatTakesBundles(sarp->target->A, &suits));
  for (int i = 0; i < count; i++)
    if (moves[i].num_steps == moves[0].num_steps && moves[i].parameters.step_size == moves[0].parameters.step_size)
      alike[alike_count++] = &moves[i];
  if (!suits || alike_count < 2) PetscFunctionReturn(PETSC_SUCCESS);
  if (!chebyshev->convoy) PetscCall(PetscNew(&chebyshev->convoy));
  PetscCall(TravelTogether(sarp, chebyshev->convoy, alike_count, alike));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A callback may since have set the state or the seed. Any other change draws the hidden state anew, or sets the type
   up again. */
static PetscErrorCode TakeArrival(Convoy convoy, SarpMove *move, PetscBool *is_taken)
{
  PetscFunctionBegin;
  for (Arrival *arrival = convoy->arrivals; arrival < convoy->arrivals + SARP_MOST_LANES; arrival++) {
    const struct _n_SarpNoise *own = move->noise, *foreseen = &arrival->noise;
    PetscBool                  changed = PETSC_FALSE;

    if (!arrival->start.id || own->chain != foreseen->chain) continue;
    PetscCall(SarpStampUpdate(&arrival->start, (PetscObject)move->from->hidden, &changed));
    arrival->start = (SarpStamp){0};
    if (changed || own->seed != foreseen->seed || own->iteration != foreseen->iteration ||
        own->count != foreseen->count || arrival->steps != move->num_steps || arrival->h != move->parameters.step_size)
      continue;
    const Arrival taken  = *arrival;
    arrival->x           = move->to->x;
    arrival->hidden      = move->to->hidden;
    move->to->x          = taken.x;
    move->to->hidden     = taken.hidden;
    move->to->energy     = taken.energy;
    move->to->has_energy = PETSC_TRUE;
    move->growth         = taken.growth;
    *is_taken            = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpConvoyPropose(Sarp sarp, SarpMove *move, PetscBool *is_done)
{
  Convoy convoy = ((Chebyshev *)sarp->data)->convoy;

  PetscFunctionBegin;
  *is_done = PETSC_FALSE;
  if (!sarp->needs.same_steps || !sarp->fused) PetscFunctionReturn(PETSC_SUCCESS);
  if (convoy) PetscCall(TakeArrival(convoy, move, is_done));
  if (*is_done) PetscFunctionReturn(PETSC_SUCCESS);
  if (SarpPCTakesBundles(sarp->pc)) *is_done = PETSC_TRUE;
  else PetscCall(SarpMatTakesBundles(sarp->target->A, is_done));
  if (*is_done) PetscCall(TravelAlone(sarp, move));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpConvoyDestroy(Sarp sarp)
{
  Convoy *convoy = &((Chebyshev *)sarp->data)->convoy;

  PetscFunctionBegin;
  if (!*convoy) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < SARP_MOST_LANES / 4 * BUNDLES; i++)
    PetscCall(VecDestroy(&(*convoy)->bundles[i / BUNDLES][i % BUNDLES]));
  for (int lane = 0; lane < SARP_MOST_LANES; lane++) {
    PetscCall(VecDestroy(&(*convoy)->arrivals[lane].x));
    PetscCall(VecDestroy(&(*convoy)->arrivals[lane].hidden));
  }
  PetscCall(PetscFree(*convoy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
