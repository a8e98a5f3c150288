/* The record of a second mode; and the search for the two on either side of a saddle, where symmetry can leave it. */
#include "model/reference/modes.h"
#include "model/reference/lowrank.h"

PetscErrorCode SarpLaplaceMoveTo(SarpLaplace laplace, Vec x, SarpSearchResult search)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(x, laplace->map_point));
  laplace->search = search;
  PetscCall(laplace->form->fit(laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceMeasureDistance(SarpLaplace laplace, Vec x, PetscReal *distance)
{
  Vec *work;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(x, 2, &work));
  PetscCall(VecWAXPY(work[0], -1, laplace->map_point, x));
  PetscCall(SarpTargetMult(laplace->working, work[0], work[1]));
  PetscCall(VecDot(work[0], work[1], distance));
  *distance = sqrt(fabs(*distance));
  PetscCall(VecDestroyVecs(2, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceRecordSecondMode(SarpLaplace laplace, Vec x, PetscReal log_odds, PetscInt64 observation)
{
  SarpSecondMode *second = &laplace->second_mode;

  PetscFunctionBegin;
  if (!(log_odds > log(SARP_LEAST_SHARE))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpHold(&second->x, x));
  second->share       = 1 / (1 + exp(-log_odds));
  second->observation = observation;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceGetSecondMode(SarpLaplace laplace, Vec *x)
{
  PetscFunctionBegin;
  *x = laplace->second_mode.x;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceAppendDoubts(SarpLaplace laplace, SarpString *text)
{
  const SarpSecondMode *second = &laplace->second_mode;

  PetscFunctionBegin;
  if (!second->x) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpStringAppend(text,
                             "The posterior has a second mode, with roughly %.2g%% of the mass. Chains seldom pass "
                             "between modes, so the draws do not weigh them rightly.",
                             fmin(100 * second->share, 99)));
  if (second->observation >= 0)
    PetscCall(SarpStringAppend(text,
                               " Observation %" PetscInt64_FMT " is fitted in one mode and an outlier in the other: "
                               "check it, or use the gaussian likelihood if it is sound.",
                               second->observation + 1));
  PetscCall(SarpStringAppend(text, "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceDescendFromPrior(SarpLaplace laplace, SarpNoise noise, Vec typical, Vec x, PetscBool *done)
{
  SarpTarget target = laplace->target;
  PetscReal  rise;

  PetscFunctionBegin;
  *done = PETSC_FALSE;
  if (laplace->form != &SarpLowRankHessian || !target->gradient) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpPCDrawReference(laplace->plan.pc, noise, 0.05, x));
  if (target->b && !target->mean) PetscCall(SarpPCSolve(laplace->plan.pc, target->b, 1e-8, laplace->work));
  if (target->b) PetscCall(VecAXPY(x, 1, target->mean ? target->mean : laplace->work));
  PetscCall(SarpMeasureRise(target, typical, x, &rise));
  *done = (PetscBool)(isfinite(rise) != 0);
  if (*done && rise > 0) PetscCall(SarpLaplaceDescend(laplace, rise, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The two modes are weighed by their heights alone, as symmetry gives them the same width. */
static PetscErrorCode SearchBothSides(SarpLaplace laplace, Vec sides[2])
{
  SarpSearchResult searches[2];
  PetscReal        rises[2], distance;

  PetscFunctionBegin;
  for (int side = 0; side < 2; side++) {
    PetscCall(VecCopy(laplace->map_point, sides[side]));
    PetscCall(SarpLaplaceNudge(laplace, side ? -1 : 1, sides[side]));
    PetscCall(SarpLaplaceMinimize(laplace, laplace->target, laplace->working_pc, sides[side], &searches[side]));
    PetscCall(SarpMeasureRise(laplace->target, laplace->map_point, sides[side], &rises[side]));
    if (side == 0 && !(rises[0] < -1e-3)) PetscFunctionReturn(PETSC_SUCCESS);
  }
  const int best = rises[1] < rises[0] - 1e-3, other = 1 - best;
  PetscCall(SarpLaplaceMoveTo(laplace, sides[best], searches[best]));
  PetscCall(SarpLaplaceMeasureDistance(laplace, sides[other], &distance));
  if (distance > SARP_FAR_APART && searches[other].converged)
    PetscCall(SarpLaplaceRecordSecondMode(laplace, sides[other], rises[best] - rises[other], -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceLeaveSaddle(SarpLaplace laplace)
{
  Vec *sides;

  PetscFunctionBegin;
  /* A Gauss-Newton Hessian has no negative eigenvalue, so a gradient that was zero from the start counts too. */
  if (!laplace->low_rank || (laplace->search.newton_steps > 0 && !laplace->low_rank->saw_saddle))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateVecs(laplace->map_point, 2, &sides));
  const PetscErrorCode code = SearchBothSides(laplace, sides);
  PetscCall(VecDestroyVecs(2, &sides));
  PetscFunctionReturn(code);
}
