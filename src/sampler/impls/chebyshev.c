/* The Chebyshev sampler; docs/methods.md derives it. Position Verlet from a fresh velocity is reversible for
   N(mu, A^-1 - h^2/4 V) at any stable h. So x = z + e, with z moved by Verlet and e ~ N(0, h^2/4 V), has exactly the
   reference distribution, and only phi can reject. With gradients, e is held and phi kicks the velocity now and then.
 */
#include "sampler/impls/chebyshev.h"
#include "sampler/impls/orbit.h"

/* A mixture's weights hold x near where it was, so fresh velocities would make it a random walk. This share of the last
   one carries x on. More would slow the energy, and with it the hyperparameters. */
#define PERSISTENCE 0.75

static PetscErrorCode SetUp(Sarp sarp)
{
  Chebyshev *chebyshev = sarp->data;

  PetscFunctionBegin;
  chebyshev->split_step_size = 0;
  chebyshev->has_orbits      = sarp->use_gradient;
  sarp->needs                = (SarpNeeds){.hidden       = (PetscBool)!sarp->use_gradient,
                                           .drift        = sarp->use_gradient,
                                           .work_vectors = sarp->use_gradient ? SARP_ORBIT_VECTORS : 3,
                                           .max_scale    = 1};
  sarp->needs.momentum       = (PetscBool)(SarpModelIsMixture(sarp->model) && !SarpTargetHasPotential(sarp->target));
  sarp->needs.same_steps     = (PetscBool)(!SarpTargetHasPotential(sarp->target) && !SarpModelVaries(sarp->model) &&
                                       !sarp->model->coarse && !sarp->pc->is_inverse);
  PetscCall(SarpConvoyDestroy(sarp));
  if (SarpTargetHasPotential(sarp->target))
    sarp->needs.target_acceptance =
        sarp->use_gradient ? SARP_ACCEPTANCE_WITH_GRADIENT : SARP_ACCEPTANCE_WITHOUT_GRADIENT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prepare(Sarp sarp, const SarpParameters *parameters, SarpNoise noise, SarpPoint *point)
{
  PetscFunctionBegin;
  if (point->drift) PetscCall(SarpPCApply(sarp->pc, point->gradient, point->drift));
  if (!point->hidden || !noise) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpSplit(sarp, parameters->step_size, noise, point->x, point->hidden));
  PetscCall(VecAYPX(point->hidden, -1, point->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* L is not kept to multiples of a gap, or the modes that a gap turns by a whole period would never mix. So gaps differ
   by a step. The offset makes a schedule as likely as its reverse, which reversibility needs. */
typedef struct {
  PetscInt64 steps, gaps, offset;
} Schedule;

static Schedule DrawSchedule(const SarpMove *move)
{
  const PetscReal gaps = fmax(1, round((PetscReal)move->num_steps / move->parameters.steps_per_kick));

  return (Schedule){move->num_steps, (PetscInt64)gaps,
                    (PetscInt64)fmin(gaps * SarpNoiseUniform(move->noise), gaps - 1)};
}

static PetscInt StepsInGap(const Schedule *schedule, PetscInt gap)
{
  const PetscInt64 before = gap * schedule->steps + schedule->offset;

  return (PetscInt)((before + schedule->steps) / schedule->gaps - before / schedule->gaps);
}

/* Where a gap cannot be crossed the trajectory turns back, which is reversible, and costs no acceptance. */
static PetscErrorCode ProposeWithKicks(Sarp sarp, SarpMove *move)
{
  SarpOrbit orbit;
  SarpNode  node;
  PetscReal energy    = 0;
  PetscInt  direction = 1;
  PetscBool crossed;

  PetscFunctionBegin;
  PetscCall(SarpOrbitBegin(sarp, move, move->parameters.step_size, &orbit, &node));
  const Schedule schedule = DrawSchedule(move);
  move->verdict.stays     = PETSC_TRUE;
  for (PetscInt gap = 0; gap < schedule.gaps && !move->verdict.solve_failed && !move->verdict.diverged; gap++) {
    PetscCall(SarpOrbitCross(&orbit, direction * StepsInGap(&schedule, gap), &node, &energy, &crossed));
    if (crossed) move->verdict.stays = PETSC_FALSE;
    else direction = -direction;
  }
  PetscCall(SarpOrbitEnd(&orbit, &node));
  if (move->verdict.solve_failed || move->verdict.diverged) move->verdict.stays = PETSC_TRUE;
  move->log_ratio = move->verdict.stays ? -INFINITY : -energy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets z to start + h/2 v, for a velocity that keeps part of the last trajectory's. */
static PetscErrorCode StartWithMomentum(Sarp sarp, SarpMove *move, Vec start, Vec z)
{
  const PetscReal kept = move->has_momentum ? PERSISTENCE : 0, h = move->parameters.step_size;

  PetscFunctionBegin;
  PetscCall(SarpNoiseFill(move->noise, z));
  PetscCall(VecAXPBY(move->momentum, sqrt(1 - kept * kept), kept, z));
  PetscCall(VecPointwiseMult(z, move->momentum, sarp->pc->diagonal_root));
  PetscCall(start ? VecAYPX(z, h / 2, start) : VecScale(z, h / 2));
  SarpPCCountFused(sarp->pc, 0, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The steps conserve the extended energy, so the last velocity is again independent of z, and N(0, V). */
static PetscErrorCode KeepMomentum(Sarp sarp, PetscReal h, Vec z, Vec momentum)
{
  PetscFunctionBegin;
  PetscCall(VecAXPBYPCZ(momentum, 2 / h, -2 / h, 0, z, sarp->work[0]));
  PetscCall(VecPointwiseDivide(momentum, momentum, sarp->pc->diagonal_root));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Propose(Sarp sarp, SarpMove *move)
{
  const PetscReal h = move->parameters.step_size;
  Vec            *z = &move->to->hidden;
  SarpFrame       frame;
  PetscBool       is_done;

  PetscFunctionBegin;
  if (sarp->use_gradient) {
    PetscCall(ProposeWithKicks(sarp, move));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SarpConvoyPropose(sarp, move, &is_done));
  if (is_done) PetscFunctionReturn(SarpEvaluatePotential(sarp, move->to));
  PetscCall(SarpChooseFrame(sarp, h, move->from->hidden, NULL, move->to->x, &frame));
  PetscCall(move->momentum ? StartWithMomentum(sarp, move, frame.start, *z)
                           : SarpAddDriftAndNoise(sarp, frame.start, 0, NULL, h / 2, move->noise, *z));
  PetscCall(SarpVerletSteps(sarp, &frame, move->num_steps, h, h / 2, z, &move->growth));
  if (move->momentum) PetscCall(KeepMomentum(sarp, h, *z, move->momentum));
  if (frame.origin) PetscCall(VecAXPY(*z, 1, frame.origin));
  PetscCall(SarpAddDriftAndNoise(sarp, *z, 0, NULL, h / 2, move->noise, move->to->x));
  PetscCall(SarpEvaluatePotential(sarp, move->to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cost(Sarp sarp, const SarpParameters *parameters, SarpCost *cost)
{
  const SarpUnitCosts unit = SarpGetUnitCosts(sarp);

  PetscFunctionBegin;
  /* The one product beyond the steps is for the monitored energy. */
  *cost = (SarpCost){unit.verlet_step, 2 * unit.draw + 1 + 3 * unit.pass, 1};
  if (!parameters->steps_per_kick && SarpModelVaries(sarp->model)) { /* new hyperparameters need a new split */
    PetscCall(SarpFitSplit(sarp, parameters->step_size));
    cost->fixed += unit.draw + ((Chebyshev *)sarp->data)->split.terms * (1 + unit.apply + 2 * unit.pass);
  }
  if (!parameters->steps_per_kick) PetscFunctionReturn(PETSC_SUCCESS);
  cost->phi_evaluations = fmax(1, (parameters->min_steps + parameters->max_steps) / (2.0 * parameters->steps_per_kick));
  if (sarp->pc->is_inverse) {
    cost->step = 2 * unit.pass;
    cost->fixed += cost->phi_evaluations * (unit.apply + 2 * unit.pass) - unit.draw;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SarpFitSplit(sarp, parameters->step_size));
  cost->fixed += (((Chebyshev *)sarp->data)->split.terms + cost->phi_evaluations) * (1 + unit.apply + 2 * unit.pass);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Sarp sarp)
{
  PetscFunctionBegin;
  PetscCall(SarpConvoyDestroy(sarp));
  PetscCall(SarpSeriesReset(&((Chebyshev *)sarp->data)->split));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCreate_Chebyshev(Sarp sarp)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc(sizeof(Chebyshev), &sarp->data));
  sarp->traits = (SarpTraits){.allows_gradient = PETSC_TRUE, .exact_on_reference = PETSC_TRUE, .has_time = PETSC_TRUE};
  *sarp->ops   = (struct _SarpOps){.setup   = SetUp,
                                   .prepare = Prepare,
                                   .propose = Propose,
                                   .foresee = SarpForesee_Chebyshev,
                                   .tune    = SarpTune_Chebyshev,
                                   .rescale = SarpRescale_Chebyshev,
                                   .cost    = Cost,
                                   .destroy = Destroy,
                                   .symbol  = SarpSymbolChebyshev};
  PetscFunctionReturn(PETSC_SUCCESS);
}
