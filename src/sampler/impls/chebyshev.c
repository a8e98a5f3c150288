/* The Chebyshev sampler; docs/methods.md derives it. Position Verlet from a fresh velocity is reversible for
   N(mu, A^-1 - h^2/4 V) at any stable h. So x = z + e, with z moved by Verlet and e ~ N(0, h^2/4 V), has exactly the
   reference distribution, and only phi can reject. With gradients, e is held and phi kicks the velocity now and then.
 */
#include "sampler/impls/chebyshev.h"

/* A mixture's weights hold x near where it was, so fresh velocities would make it a random walk. This share of the last
   one carries x on. More would slow the energy, and with it the hyperparameters. */
#define PERSISTENCE 0.75

static PetscErrorCode SetUp(Sarp sarp)
{
  Chebyshev *chebyshev = sarp->data;

  PetscFunctionBegin;
  chebyshev->split_step_size = 0;
  sarp->needs                = (SarpNeeds){.hidden       = (PetscBool)!sarp->use_gradient,
                                           .drift        = sarp->use_gradient,
                                           .work_vectors = !sarp->use_gradient    ? 3
                                                           : sarp->pc->is_inverse ? 4
                                                                                  : 6,
                                           .max_scale    = 1};
  sarp->needs.momentum       = (PetscBool)(SarpModelIsMixture(sarp->model) && !SarpTargetHasPotential(sarp->target));
  if (SarpTargetHasPotential(sarp->target))
    sarp->needs.target_acceptance =
        sarp->use_gradient ? SARP_ACCEPTANCE_WITH_GRADIENT : SARP_ACCEPTANCE_WITHOUT_GRADIENT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitSplit(Sarp sarp, PetscReal h)
{
  Chebyshev *chebyshev = sarp->data;

  PetscFunctionBegin;
  if (h == chebyshev->split_step_size) PetscFunctionReturn(PETSC_SUCCESS);
  /* A given h may leave less room below the stability limit than the usual margin. */
  const PetscReal upper  = fmin(SarpRoundCoarsely(SARP_SPECTRUM_MARGIN * sarp->largest), 0.995 * 4 / (h * h));
  const PetscBool scalar = sarp->pc->is_inverse;
  PetscCall(
      SarpSeriesFit(&chebyshev->split, 1, -h * h / 4, 0.5, scalar ? 1 : 0, scalar ? 1 : upper, SARP_SERIES_TOLERANCE));
  chebyshev->split_step_size = h;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Draws e given x, from N(h^2/4 V r, h^2/4 (V - h^2/4 VAV)). Any other e would give a wrong distribution. */
static PetscErrorCode Split(Sarp sarp, PetscReal h, SarpNoise noise, Vec x, Vec e)
{
  Vec *work = sarp->work;

  PetscFunctionBegin;
  PetscCall(FitSplit(sarp, h));
  PetscCall(SarpPCDraw(sarp->pc, noise, work[0]));
  PetscCall(SarpPCApplySeries(sarp->pc, &((Chebyshev *)sarp->data)->split, work[0], e, work + 1));
  PetscCall(SarpTargetResidual(sarp->target, x, work[0]));
  PetscCall(SarpPCApply(sarp->pc, work[0], work[1]));
  PetscCall(VecAXPBY(e, h * h / 4, h / 2, work[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prepare(Sarp sarp, const SarpParameters *parameters, SarpNoise noise, SarpPoint *point)
{
  PetscFunctionBegin;
  if (point->drift) PetscCall(SarpPCApply(sarp->pc, point->gradient, point->drift));
  if (!point->hidden || !noise) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Split(sarp, parameters->step_size, noise, point->x, point->hidden));
  PetscCall(VecAYPX(point->hidden, -1, point->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With V = A^-1 the reference's dynamics are a rotation about its mean e, and take no product. */
static PetscErrorCode Rotate(PetscReal angle, Vec z, Vec v)
{
  PetscFunctionBegin;
  PetscCall(VecAXPY(z, tan(angle / 2), v));
  PetscCall(VecAXPY(v, -sin(angle), z));
  PetscCall(VecAXPY(z, tan(angle / 2), v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Verlet steps of the position work[3] and the velocity work[0], which may be other vectors afterwards. */
static PetscErrorCode FollowReference(Sarp sarp, Vec b, PetscInt steps, PetscReal h)
{
  Vec *work = sarp->work, start = work[3];

  PetscFunctionBegin;
  PetscCall(VecAYPX(work[0], h / 2, start));
  work[3] = work[0];
  work[0] = start;
  PetscCall(SarpVerletSteps(sarp, &(SarpFrame){.start = start, .b = b}, steps, h, h / 2, &work[3], NULL));
  PetscCall(VecAXPBY(work[0], 2 / h, -2 / h, work[3]));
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

/* Zero past the last gap. */
static PetscInt StepsInGap(const Schedule *schedule, PetscInt gap)
{
  const PetscInt64 before = gap * schedule->steps + schedule->offset;

  return gap < schedule->gaps ? (PetscInt)((before + schedule->steps) / schedule->gaps - before / schedule->gaps) : 0;
}

/* The steps between kicks conserve the extended Gaussian energy exactly, so only the kicks enter the ratio. A point's
   drift is V times phi's gradient. */
static PetscErrorCode ProposeWithKicks(Sarp sarp, SarpMove *move)
{
  const PetscReal h    = move->parameters.step_size;
  SarpPoint      *from = move->from, *to = move->to;
  Vec             v = sarp->work[0], z = sarp->work[3], e = sarp->pc->is_inverse ? NULL : sarp->work[4];
  PetscReal       kinetic = 0;
  SarpFrame       frame   = {0};

  PetscFunctionBegin;
  if (sarp->pc->is_inverse) PetscCall(SarpModelGetCenter(sarp->model, &e));
  else PetscCall(Split(sarp, h, move->noise, from->x, e));
  PetscCall(SarpSubtract(from->x, e, z));
  if (!sarp->pc->is_inverse) PetscCall(SarpChooseFrame(sarp, h, z, NULL, sarp->work[5], &frame));
  if (frame.origin) {
    PetscCall(VecZeroEntries(z));
    e = from->x; /* the origin and e together */
  }
  PetscCall(SarpPCDraw(sarp->pc, move->noise, v));
  const Schedule schedule = DrawSchedule(move);
  PetscCall(SarpKick(StepsInGap(&schedule, 0) * h / 2, from->gradient, from->drift, v, &kinetic));
  for (PetscInt gap = 0; gap < schedule.gaps; gap++) {
    const PetscInt m = StepsInGap(&schedule, gap);

    if (sarp->pc->is_inverse) {
      for (PetscInt step = 0; step < m; step++) PetscCall(Rotate(h, z, v));
    } else {
      PetscCall(FollowReference(sarp, frame.b, m, h));
      v = sarp->work[0];
      z = sarp->work[3];
    }
    PetscCall(e ? VecWAXPY(to->x, 1, z, e) : VecCopy(z, to->x));
    PetscCall(SarpEvaluatePotential(sarp, to));
    PetscCall(SarpPCApply(sarp->pc, to->gradient, to->drift));
    PetscCall(SarpKick((m + StepsInGap(&schedule, gap + 1)) * h / 2, to->gradient, to->drift, v, &kinetic));
  }
  move->log_ratio = -kinetic;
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

  PetscFunctionBegin;
  if (sarp->use_gradient) {
    PetscCall(ProposeWithKicks(sarp, move));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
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
    PetscCall(FitSplit(sarp, parameters->step_size));
    cost->fixed += unit.draw + ((Chebyshev *)sarp->data)->split.terms * (1 + unit.apply + 2 * unit.pass);
  }
  if (!parameters->steps_per_kick) PetscFunctionReturn(PETSC_SUCCESS);
  cost->phi_evaluations = fmax(1, (parameters->min_steps + parameters->max_steps) / (2.0 * parameters->steps_per_kick));
  if (sarp->pc->is_inverse) {
    cost->step = 2 * unit.pass;
    cost->fixed += cost->phi_evaluations * (unit.apply + 2 * unit.pass) - unit.draw;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FitSplit(sarp, parameters->step_size));
  cost->fixed += (((Chebyshev *)sarp->data)->split.terms + cost->phi_evaluations) * (1 + unit.apply + 2 * unit.pass);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Sarp sarp)
{
  return SarpSeriesReset(&((Chebyshev *)sarp->data)->split);
}

PetscErrorCode SarpCreate_Chebyshev(Sarp sarp)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc(sizeof(Chebyshev), &sarp->data));
  sarp->traits = (SarpTraits){.allows_gradient = PETSC_TRUE, .exact_on_reference = PETSC_TRUE, .has_time = PETSC_TRUE};
  *sarp->ops   = (struct _SarpOps){.setup   = SetUp,
                                   .prepare = Prepare,
                                   .propose = Propose,
                                   .tune    = SarpTune_Chebyshev,
                                   .rescale = SarpRescale_Chebyshev,
                                   .cost    = Cost,
                                   .destroy = Destroy,
                                   .symbol  = SarpSymbolChebyshev};
  PetscFunctionReturn(PETSC_SUCCESS);
}
