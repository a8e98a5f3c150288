/* The update of x, for any sampler: a proposal, and the one accept step. */
#include "sampler/sampler.h"

/* As in Stan, an integrator whose energy is this wrong has diverged. */
#define DIVERGENCE 1000.0

/* Longer trajectories would cost more than the rare visits that need them are worth. */
#define MOST_STRETCH 10.0

PetscErrorCode SarpEvaluatePotential(Sarp sarp, SarpPoint *point)
{
  PetscScalar *gradient;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(SarpTargetEvaluate(sarp->target, point->x, &point->phi, point->gradient));
  if (point->gradient) PetscCall(PetscObjectStateIncrease((PetscObject)point->gradient));
  if (isfinite(point->phi) && !sarp->target->solve_failed) PetscFunctionReturn(PETSC_SUCCESS);

  /* The other ranks may not know, so the trajectory goes on, harmlessly, to the reduction that rejects it. */
  if (sarp->target->solve_failed) sarp->interface->solve_failed = PETSC_TRUE;
  else sarp->interface->not_finite = PETSC_TRUE;
  if (!point->gradient) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(point->gradient, &n));
  PetscCall(VecGetArrayWrite(point->gradient, &gradient));
  PetscCall(PetscArrayzero(gradient, n));
  PetscCall(VecRestoreArrayWrite(point->gradient, &gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In equilibrium r'Vr is about the sum of the eigenvalues. Far more means a distant state, which is harmless, or a mode
   that the step amplifies; a fresh look at the operators tells which. */
PetscErrorCode SarpCheckGrowth(Sarp sarp, const SarpChain *chain, PetscReal growth)
{
  struct _n_SarpInterface *interface = sarp->interface;
  const PetscReal          ratio     = growth / ((interface->order + 30.0) * sarp->largest);
  PetscReal                largest;

  PetscFunctionBegin;
  if (ratio <= fmax(interface->growth_limit, 3)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpSpectrumProbeLargest(sarp->spectrum, &largest));
  const PetscBool stable = (PetscBool)(largest <= SARP_SPECTRUM_MARGIN * sarp->largest &&
                                       sarp->ops->symbol(&chain->parameters, 1, largest).precision > 0);
  PetscCheck(
      stable && isfinite(growth), SarpChainComm(sarp), PETSC_ERR_NOT_CONVERGED,
      "The chain has blown up: h = %g is past the stability limit. It was set for eigenvalues of VA up to %g, and "
      "there is now one of %g. If an operator was changed, call SarpTargetChanged()",
      chain->parameters.step_size, sarp->largest, largest);
  interface->growth_limit = 10 * ratio;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Away from the hyperparameters' anchor the slowest mode is slower, by at most this factor. */
static PetscReal Stretch(Sarp sarp)
{
  if (!SarpModelVaries(sarp->model) || sarp->pc->is_inverse || !sarp->traits.has_time) return 1;
  if (sarp->given.num_steps != PETSC_DECIDE || sarp->given.time != PETSC_DECIDE) return 1;
  return fmin(sqrt(sarp->model->hyper->conditional.greatest / sarp->model->hyper->conditional.least), MOST_STRETCH);
}

static PetscInt DrawSteps(Sarp sarp, const SarpChain *chain)
{
  const SarpParameters *parameters = &chain->parameters;
  struct _n_SarpNoise   noise      = SarpChainNoise(sarp, chain, SARP_NOISE_STEPS);
  const PetscInt        choices    = parameters->max_steps - parameters->min_steps + 1;
  const PetscInt        choice     = (PetscInt)(choices * SarpNoiseUniform(&noise));
  const PetscInt        steps      = parameters->min_steps + PetscMin(choice, choices - 1);
  const PetscReal       stretch    = Stretch(sarp);

  return stretch > 1 ? (PetscInt)fmin(steps * stretch + SarpNoiseUniform(&noise), SARP_MAX_STEPS) : steps;
}

static PetscErrorCode Decide(Sarp sarp, SarpChain *chain, const SarpMove *move, SarpTransition *transition)
{
  struct _n_SarpInterface *interface = sarp->interface;
  struct _n_SarpNoise      noise     = SarpChainNoise(sarp, chain, SARP_NOISE_ACCEPT);
  PetscMPIInt              rank;

  PetscFunctionBegin;
  if (!SarpTargetHasPotential(sarp->target) && (sarp->traits.exact_on_reference || sarp->traits.unadjusted)) {
    transition->accepted        = PETSC_TRUE;
    transition->acceptance      = 1;
    chain->growth               = isnan(move->growth) ? INFINITY : fmax(chain->growth, fabs(move->growth));
    chain->has_unchecked_growth = PETSC_TRUE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* One rank's phi is used, so that all decide alike even if theirs differ by rounding. */
  PetscCallMPI(MPI_Comm_rank(SarpChainComm(sarp), &rank));
  PetscReal sums[4] = {move->log_ratio + (rank == 0 ? move->from->phi - move->to->phi : 0), move->growth,
                       interface->not_finite, interface->solve_failed};
  SarpAllreduce(MPI_IN_PLACE, sums, 4, MPIU_REAL, MPI_SUM, SarpChainComm(sarp));
  PetscCall(SarpCheckGrowth(sarp, chain, sums[1]));

  const PetscReal log_ratio = sums[0];
  const PetscBool valid     = (PetscBool)(isfinite(log_ratio) && sums[2] == 0 && sums[3] == 0);
  const PetscBool integrates =
      (PetscBool)(sarp->traits.has_time && (sarp->use_gradient || !SarpTargetHasPotential(sarp->target)));
  transition->log_ratio    = valid ? log_ratio : -INFINITY;
  transition->solve_failed = (PetscBool)(sums[3] > 0);
  transition->diverged     = (PetscBool)(valid ? integrates && log_ratio < -DIVERGENCE : !transition->solve_failed);
  transition->acceptance   = !valid ? 0 : sarp->traits.unadjusted ? 1 : exp(fmin(log_ratio, 0));
  transition->accepted     = (PetscBool)(SarpNoiseUniform(&noise) < transition->acceptance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpUpdateField(Sarp sarp, SarpChain *chain, SarpTransition *transition)
{
  struct _n_SarpInterface *interface = sarp->interface;
  struct _n_SarpNoise      noise     = SarpChainNoise(sarp, chain, SARP_NOISE_PROPOSAL);
  SarpMove                 move      = {.parameters   = chain->parameters,
                                        .num_steps    = DrawSteps(sarp, chain),
                                        .noise        = &noise,
                                        .from         = &chain->point,
                                        .to           = &interface->proposed,
                                        .momentum     = chain->momentum,
                                        .has_momentum = chain->has_momentum};

  PetscFunctionBegin;
  transition->num_steps = move.num_steps;
  transition->step_size = move.parameters.step_size;
  interface->not_finite = interface->solve_failed = PETSC_FALSE;
  PetscUseTypeMethod(sarp, propose, &move);
  chain->has_momentum = PETSC_TRUE;
  PetscCall(Decide(sarp, chain, &move, transition));
  if (transition->accepted) {
    const SarpPoint previous = chain->point;
    chain->point             = interface->proposed;
    chain->hyper.has_sums    = PETSC_FALSE;
    interface->proposed      = previous;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
