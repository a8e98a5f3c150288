/* Hamiltonian Monte Carlo with the velocity v ~ N(0, V), so that V^-1 is never needed: L steps of
   v -= h/2 V force(q); q += h v; v -= h/2 V force(q). Where the force is r alone, the steps conserve a quadratic form,
   and the log ratio is -h^2/8 times the change of r'Vr. With phi's gradient in it, the kinetic changes are added up. */
#include "sampler/impls/types.h"

/* Warm-up shortens the time, not only h, once a trajectory would take more gradients than this. */
#define MAX_GRADIENTS 1024

typedef struct {
  PetscReal longest; /* the best time; each trajectory takes a random part of it, or some modes would never mix */
} HMC;

static PetscBool IgnoresPhi(Sarp sarp)
{
  return (PetscBool)(SarpTargetHasPotential(sarp->target) && !sarp->use_gradient);
}

static PetscErrorCode SetUp(Sarp sarp)
{
  PetscFunctionBegin;
  sarp->needs = (SarpNeeds){.residual = PETSC_TRUE, .drift = PETSC_TRUE, .work_vectors = 3, .max_scale = 1};
  if (IgnoresPhi(sarp)) sarp->needs.target_acceptance = SARP_ACCEPTANCE_WITHOUT_GRADIENT;
  else if (SarpStepSizeIsFree(sarp))
    sarp->needs.target_acceptance = sarp->use_gradient ? SARP_ACCEPTANCE_WITH_GRADIENT : SarpTheoryBestHMCAcceptance();
  PetscCall(SarpGetBestTime(sarp, &((HMC *)sarp->data)->longest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AtStepSize(Sarp sarp, PetscReal h, SarpParameters *parameters)
{
  return SarpFitTrajectory(sarp, h, ((HMC *)sarp->data)->longest, parameters);
}

static PetscErrorCode Tune(Sarp sarp, SarpParameters *parameters)
{
  const PetscReal most = 1.8 / sqrt(sarp->largest);

  PetscFunctionBegin;
  if (SarpStepSizeIsFree(sarp))
    PetscCall(SarpTuneStepSize(sarp, AtStepSize, SarpTheoryBestHMCAcceptance(), most, parameters));
  else PetscCall(AtStepSize(sarp, most, parameters));
  if (!IgnoresPhi(sarp)) sarp->needs.max_scale = SarpRoundCoarsely(most / parameters->step_size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rescale(Sarp sarp, PetscReal scale, SarpParameters *parameters)
{
  const PetscReal budget = fmax(MAX_GRADIENTS, 4.0 * parameters->max_steps);
  PetscReal       h      = SarpRoundCoarsely(scale * parameters->step_size);

  if (IgnoresPhi(sarp)) return SarpShortenTrajectory(sarp, scale, parameters);
  if (sarp->given.time != PETSC_DECIDE) h = fmax(h, sarp->given.time / budget);
  return SarpFitTrajectory(sarp, h, fmin(((HMC *)sarp->data)->longest, budget * h), parameters);
}

static PetscErrorCode Cost(Sarp sarp, const SarpParameters *parameters, SarpCost *cost)
{
  const SarpUnitCosts unit = SarpGetUnitCosts(sarp);

  *cost = (SarpCost){sarp->use_gradient ? 1 + unit.apply + 3 * unit.pass : unit.verlet_step, unit.draw + 2 * unit.pass,
                     sarp->use_gradient ? (parameters->min_steps + parameters->max_steps) / 2.0 : 1};
  return PETSC_SUCCESS;
}

static PetscErrorCode Prepare(Sarp sarp, const SarpParameters *parameters PETSC_UNUSED, SarpNoise noise PETSC_UNUSED,
                              SarpPoint *point)
{
  return SarpSetDrift(sarp, point);
}

static PetscErrorCode ProposeWithGradient(Sarp sarp, SarpMove *move)
{
  const PetscReal h    = move->parameters.step_size;
  SarpPoint      *from = move->from, *to = move->to;
  Vec             v = sarp->work[0], force = sarp->work[1]; /* where SarpSetDrift() leaves it */
  PetscReal       kinetic = 0, twice_gaussian;

  PetscFunctionBegin;
  PetscCall(SarpPCDraw(sarp->pc, move->noise, v));
  PetscCall(VecWAXPY(force, 1, from->residual, from->gradient));
  PetscCall(SarpKick(h / 2, force, from->drift, v, &kinetic));
  PetscCall(VecCopy(from->x, to->x));
  for (PetscInt left = move->num_steps; left > 0; left--) {
    PetscCall(VecAXPY(to->x, h, v));
    PetscCall(SarpEvaluatePotential(sarp, to));
    PetscCall(SarpSetDrift(sarp, to));
    PetscCall(SarpKick(left > 1 ? h : h / 2, force, to->drift, v, &kinetic));
  }
  PetscCall(SarpDifferenceDotSum(sarp, to->x, from->x, to->residual, from->residual, &twice_gaussian));
  move->log_ratio = -kinetic - twice_gaussian / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Propose(Sarp sarp, SarpMove *move)
{
  const PetscReal h = move->parameters.step_size;
  PetscReal       change;
  SarpFrame       frame;

  PetscFunctionBegin;
  if (sarp->use_gradient) {
    PetscCall(ProposeWithGradient(sarp, move));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SarpChooseFrame(sarp, h, move->from->x, move->from->residual, move->to->residual, &frame));
  PetscCall(SarpAddDriftAndNoise(sarp, frame.start, -h * h / 2, move->from, h, move->noise, move->to->x));
  PetscCall(SarpVerletSteps(sarp, &frame, move->num_steps - 1, h, h, &move->to->x, NULL));
  if (frame.origin) PetscCall(VecAXPY(move->to->x, 1, frame.origin));
  PetscCall(SarpSetFinalDrift(sarp, move, &change, NULL));
  move->log_ratio = -h * h / 8 * change;
  PetscCall(SarpEvaluatePotential(sarp, move->to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCreate_HMC(Sarp sarp)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc(sizeof(HMC), &sarp->data));
  sarp->traits = (SarpTraits){.allows_gradient = PETSC_TRUE, .has_time = PETSC_TRUE};
  *sarp->ops   = (struct _SarpOps){.setup   = SetUp,
                                   .prepare = Prepare,
                                   .propose = Propose,
                                   .tune    = Tune,
                                   .rescale = Rescale,
                                   .cost    = Cost,
                                   .symbol  = SarpSymbolHMC,
                                   .limit   = SarpTheoryHMCLimit};
  PetscFunctionReturn(PETSC_SUCCESS);
}
