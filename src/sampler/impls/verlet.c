/* Verlet steps, where hmc and chebyshev spend their time. A step is taken from the last two positions and overwrites
   the older, which moves less memory than a step of position and velocity. */
#include "sampler/impls/kernels.h"

/* The force on the slowest mode is h^2 lambda times its deviation, and is rounded at the size of the position. Below
   this a large mean could drown it, and trajectories are long enough to hide the cost of starting from zero. */
#define WEAKEST_FORCE 1e-3

PetscBool SarpForceIsWeak(Sarp sarp, PetscReal h)
{
  return (PetscBool)(sarp->target->b && h * h * SarpRoundCoarsely(sarp->smallest) < WEAKEST_FORCE);
}

PetscErrorCode SarpChooseFrame(Sarp sarp, PetscReal h, Vec start, Vec residual, Vec storage, SarpFrame *frame)
{
  PetscFunctionBegin;
  if (!sarp->target->b || (!sarp->target->deviation && !SarpForceIsWeak(sarp, h))) {
    *frame = (SarpFrame){.start = start, .b = sarp->target->b};
    if (sarp->pc->is_inverse) PetscCall(SarpModelGetCenter(sarp->model, &frame->b));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (sarp->pc->is_inverse) PetscCall(SarpDeviation(sarp, start, storage));
  else PetscCall(residual ? VecCopy(residual, storage) : SarpTargetResidual(sarp->target, start, storage));
  PetscCall(VecScale(storage, -1));
  *frame = (SarpFrame){.origin = start, .b = storage};
  PetscFunctionReturn(PETSC_SUCCESS);
}

SarpWeights SarpWeighVerlet(const void *context, PetscInt step)
{
  const SarpTrajectory *path   = context;
  const PetscReal       before = step > 0 ? path->h : path->end_move;
  const PetscReal       after  = step < path->steps - 1 ? path->h : path->end_move;

  return (SarpWeights){.current = 1 + after / before, .previous = -after / before, .drift = -after * path->h};
}

/* Sets work[2] to Vr. */
static PetscErrorCode FindDrift(Sarp sarp, Vec q, Vec b, PetscReal *growth)
{
  Vec residual = sarp->work[1], drift = sarp->work[2];

  PetscFunctionBegin;
  if (sarp->pc->is_inverse) {
    PetscCall(SarpSubtract(q, b, drift));
  } else {
    PetscCall(SarpTargetMult(sarp->target, q, residual));
    if (b) PetscCall(VecAXPY(residual, -1, b));
    PetscCall(SarpPCApply(sarp->pc, residual, drift));
    if (growth) PetscCall(SarpVecLocalDot(residual, drift, growth));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The recurrence has neither b nor V, and gets the drift in the place of a product. */
static PetscErrorCode StepWithAnyV(Sarp sarp, const SarpRecurrence *recurrence, Vec b, PetscReal *growth)
{
  PetscFunctionBegin;
  for (PetscInt step = 0; step < recurrence->steps; step++) {
    const SarpWeights of = SarpWeighVerlet(recurrence->context, step);
    Vec               q = recurrence->x[step % 2], next = recurrence->x[1 - step % 2];

    PetscCall(FindDrift(sarp, q, b, step == recurrence->steps - 1 ? growth : NULL));
    if (sarp->fused) {
      PetscCall(SarpRecurOnce(recurrence, step, sarp->work[2]));
    } else {
      if (step == 0) PetscCall(recurrence->start ? VecCopy(recurrence->start, next) : VecZeroEntries(next));
      PetscCall(VecAXPBYPCZ(next, of.current, of.drift, of.previous, q, sarp->work[2]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpVerletSteps(Sarp sarp, const SarpFrame *frame, PetscInt steps, PetscReal h, PetscReal end_move,
                               Vec *q, PetscReal *growth)
{
  const SarpTrajectory path       = {steps, h, end_move};
  SarpRecurrence       recurrence = {
            .steps = steps, .weights = SarpWeighVerlet, .context = &path, .x = {*q, sarp->work[0]}, .start = frame->start};

  PetscFunctionBegin;
  if (growth) *growth = 0;
  if (SarpFusesDiagonal(sarp)) {
    recurrence.b      = frame->b;
    recurrence.V      = sarp->pc->diagonal;
    recurrence.growth = growth;
    PetscCall(SarpRecur(&recurrence, sarp->target->A, sarp->work[1]));
    sarp->target->products += steps;
    SarpPCCountFused(sarp->pc, steps, 0);
  } else PetscCall(StepWithAnyV(sarp, &recurrence, frame->b, growth));
  *q            = recurrence.x[steps % 2];
  sarp->work[0] = recurrence.x[1 - steps % 2];
  PetscFunctionReturn(PETSC_SUCCESS);
}
