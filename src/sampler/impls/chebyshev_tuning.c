/* The Chebyshev sampler's h and L, from the ends of the spectrum alone. */
#include "sampler/impls/chebyshev.h"

/* Times the largest lambda. The limit is 2; this stays stable even if that eigenvalue is off by its whole margin. */
#define STEP 1.86

/* With kicks, e must hold little of the variance, since no kick moves it. */
#define STEP_WITH_KICKS 0.5

/* With V = A^-1 there is no e, and one step can be a quarter period. */
#define STEP_OF_ROTATION 1.6

#define MAX_KICKS   256
#define MODEL_NODES 16

/* The work of an effective draw of the slowest mode, of the energy, and of half that mode's square. */
static PetscErrorCode Work(Sarp sarp, const SarpParameters *parameters, PetscReal slowest, PetscReal *work)
{
  const SarpSymbol symbol   = {SarpSymbolChebyshev, *parameters, PETSC_TRUE};
  const PetscReal  smallest = SarpRoundCoarsely(sarp->smallest), largest = SarpRoundCoarsely(sarp->largest);
  PetscReal        nodes[MODEL_NODES], mode_time, energy_time, square_time;
  SarpCost         cost;

  PetscFunctionBegin;
  for (int i = 0; i < MODEL_NODES; i++) nodes[i] = smallest + (largest - smallest) * (i + 0.5) / MODEL_NODES;
  SarpTheoryAutocorrelationTimes(&symbol, &(SarpMeasure){1, &slowest, NULL}, slowest, &mode_time, &square_time);
  SarpTheoryAutocorrelationTimes(&symbol, &(SarpMeasure){MODEL_NODES, nodes, NULL}, slowest, &mode_time, &energy_time);
  PetscUseTypeMethod(sarp, cost, parameters, &cost);
  /* A stencil makes a step cheaper, but whether A has one can depend on the partition, and L must not. */
  const SarpUnitCosts unit = SarpGetUnitCosts(sarp);
  const PetscReal     step = sarp->pc->is_diagonal ? 1 + unit.apply + unit.pass : cost.step;
  const PetscReal     iteration =
      (parameters->min_steps + parameters->max_steps) / 2.0 * step + cost.fixed + sarp->interface->phi_cost;
  *work = iteration * fmax(fmax(mode_time, energy_time), square_time / 2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TuneWithoutKicks(Sarp sarp, SarpParameters *parameters)
{
  const PetscReal best_time = ((Chebyshev *)sarp->data)->best_time, slowest = PetscSqr(PETSC_PI / best_time);
  const PetscReal h = SarpRoundCoarsely(STEP / sqrt(sarp->largest));
  /* On a narrow spectrum, one step of this size makes G nearly zero everywhere. */
  const PetscReal centered = fmin(h, SarpRoundCoarsely(2 / sqrt(sarp->smallest + sarp->largest)));
  PetscReal       least, work;
  SarpParameters  candidate;

  PetscFunctionBegin;
  PetscCall(SarpFitTrajectory(sarp, sarp->largest < 3 * sarp->smallest ? centered : h, centered, parameters));
  if (parameters->step_size * sqrt(sarp->largest) >= 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Work(sarp, parameters, slowest, &least));
  /* The split's series grows long near the stability limit, so a shorter step pays where x is split at every sweep. */
  for (int tenths = 10; tenths >= (SarpModelVaries(sarp->model) ? 4 : 10); tenths--)
    for (int twentieths = 8; twentieths <= 22; twentieths++) {
      PetscCall(SarpFitTrajectory(sarp, tenths < 10 ? SarpRoundCoarsely(h * tenths / 10) : h,
                                  twentieths / 20.0 * best_time, &candidate));
      PetscCall(Work(sarp, &candidate, slowest, &work));
      if (!(work < 0.999 * least)) continue;
      least       = work;
      *parameters = candidate;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Kicks come a fraction scale of the mean time apart. That time is a quarter period of the slowest mode, which
   decorrelates the mode and its square alike, and each trajectory takes from half to one and a half of it; or
   a narrower range, where all modes have the one period. */
static PetscErrorCode TuneWithKicks(Sarp sarp, PetscReal scale, SarpParameters *parameters)
{
  const SarpGiven *given = &sarp->given;
  const PetscBool  fixed = (PetscBool)(given->num_steps != PETSC_DECIDE || given->time != PETSC_DECIDE);
  const PetscReal  most =
      sarp->pc->is_inverse ? STEP_OF_ROTATION : SarpRoundCoarsely(STEP_WITH_KICKS / sqrt(sarp->largest));
  const PetscReal time = given->time != PETSC_DECIDE
                             ? given->time
                             : ((Chebyshev *)sarp->data)->best_time / 2 * fmax(sarp->interface->lessons.spread, 1);
  PetscReal       gap  = given->time != PETSC_DECIDE ? time * fmax(scale, 1.0 / MAX_KICKS) : time * scale;

  PetscFunctionBegin;
  /* A few gaps should divide the time: one too many turns every mode towards its negative, and no square mixes. One
     alone is too few: phi's cubic term swings three times as fast as the state, and the kicks would add to its error.
   */
  if (sarp->pc->is_inverse && scale > 1.0 / 3 && given->num_steps != 1) gap = time / fmax(2, ceil(1 / scale));
  PetscCall(
      SarpFitTrajectory(sarp, fixed ? fmin(most, gap) : SarpRoundCoarsely(gap / ceil(gap / most)), time, parameters));
  PetscInt steps = (PetscInt)fmax(1, round(gap / parameters->step_size));
  if (fixed) {
    steps = PetscMin(steps, parameters->max_steps);
    while (parameters->max_steps % steps) steps--;
  } else {
    const PetscReal mean   = fmin(time / parameters->step_size, (PetscReal)MAX_KICKS * steps);
    const PetscReal fewest = fmax(1, round((sarp->pc->is_inverse ? 0.75 : 0.55) * mean));
    parameters->min_steps  = (PetscInt)fewest;
    parameters->max_steps  = (PetscInt)fmax(fewest, round(2 * mean) - fewest);
  }
  parameters->steps_per_kick = steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest eigenvalue is estimated from below, so the last 1% is refused too. */
PetscReal SarpChebyshevStepLimit(Sarp sarp)
{
  return 0.99 * 2 / sqrt(sarp->largest);
}

PetscErrorCode SarpTune_Chebyshev(Sarp sarp, SarpParameters *parameters)
{
  const PetscReal limit = SarpChebyshevStepLimit(sarp);

  PetscFunctionBegin;
  PetscCall(SarpGetBestTime(sarp, &((Chebyshev *)sarp->data)->best_time));
  PetscCall(((Chebyshev *)sarp->data)->has_orbits ? TuneWithKicks(sarp, 1, parameters)
                                                  : TuneWithoutKicks(sarp, parameters));
  PetscCheck(parameters->step_size < limit, SarpChainComm(sarp), PETSC_ERR_ARG_OUTOFRANGE,
             "-sarp_step_size %g is past the stability limit of chebyshev, which is %.3g here", parameters->step_size,
             limit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpRescale_Chebyshev(Sarp sarp, PetscReal scale, SarpParameters *parameters)
{
  return sarp->use_gradient ? TuneWithKicks(sarp, scale, parameters) : SarpShortenTrajectory(sarp, scale, parameters);
}
