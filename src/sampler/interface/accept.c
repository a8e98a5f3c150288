/* The update of x, for any sampler: a proposal, and the one accept step. */
#include "sampler/sampler.h"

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
  if (!(point->phi == INFINITY)) sarp->interface->is_undefined = PETSC_TRUE;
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

/* A reference that the data have narrowed has lighter tails than the posterior, and a move that does not see phi sticks
   in those unless it is short. So every other move is shorter, by a random factor. */
static PetscErrorCode Shorten(Sarp sarp, SarpChain *chain, SarpParameters *parameters, PetscBool *is_shorter)
{
  struct _n_SarpNoise noise = SarpChainNoise(sarp, chain, SARP_NOISE_SHORTEN);

  PetscFunctionBegin;
  *is_shorter = PETSC_FALSE;
  if (sarp->use_gradient || sarp->target == SarpModelGetSource(sarp->model) || !SarpTargetHasPotential(sarp->target) ||
      sarp->model->hyper)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (!sarp->interface->adapt || sarp->needs.target_acceptance == 0 || sarp->given.step_size != PETSC_DECIDE)
    PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal halvings = floor(6 * SarpNoiseUniform(&noise)) - 2;
  *is_shorter              = (PetscBool)(halvings > 0);
  if (*is_shorter) PetscCall(SarpChainShortenParameters(sarp, chain, pow(0.5, halvings), parameters));
  if (sarp->needs.hidden) PetscUseTypeMethod(sarp, prepare, parameters, &noise, &chain->point);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt DrawSteps(Sarp sarp, const SarpChain *chain, const SarpParameters *parameters)
{
  struct _n_SarpNoise noise = SarpChainNoise(sarp, chain, SARP_NOISE_STEPS);

  if (sarp->needs.same_steps) noise.chain = 0;
  const PetscInt  choices = parameters->max_steps - parameters->min_steps + 1;
  const PetscInt  choice  = (PetscInt)(choices * SarpNoiseUniform(&noise));
  const PetscInt  steps   = parameters->min_steps + PetscMin(choice, choices - 1);
  const PetscReal stretch = Stretch(sarp);

  return stretch > 1 ? (PetscInt)fmin(steps * stretch + SarpNoiseUniform(&noise), SARP_MAX_STEPS) : steps;
}

/* Two would gain little from a bundle of four. */
PetscErrorCode SarpCountCompanions(Sarp sarp, PetscInt count, int *companions)
{
  PetscBool gains = (PetscBool)(count > 2 && sarp->ops->foresee && sarp->needs.same_steps && sarp->fused);

  PetscFunctionBegin;
  if (gains) PetscCall(SarpMatTakesBundles(sarp->target->A, &gains));
  if (sarp->interface->order > PETSC_INT_MAX / SARP_MOST_LANES) {
    PetscInt rows;

    PetscCall(MatGetLocalSize(sarp->target->A, &rows, NULL));
    SarpAllreduce(MPI_IN_PLACE, &rows, 1, MPIU_INT, MPI_MAX, SarpChainComm(sarp));
    if (rows > PETSC_INT_MAX / SARP_MOST_LANES) gains = PETSC_FALSE;
  }
  *companions = gains ? (int)PetscMin(count, SARP_MOST_LANES) : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpForesee(Sarp sarp, int count, SarpChain *const chains[])
{
  struct _n_SarpNoise noise[SARP_MOST_LANES];
  SarpMove            moves[SARP_MOST_LANES];
  int                 ready = 0;

  PetscFunctionBegin;
  for (int i = 0; i < count; i++) {
    SarpChain *chain = chains[i];

    if (chain->stage != SARP_CHAIN_READY) continue;
    noise[ready] = SarpChainNoise(sarp, chain, SARP_NOISE_PROPOSAL);
    moves[ready] = (SarpMove){.parameters = chain->parameters,
                              .num_steps  = DrawSteps(sarp, chain, &chain->parameters),
                              .noise      = &noise[ready],
                              .from       = &chain->point};
    ready++;
  }
  PetscCall(PetscLogEventBegin(SARP_Step, sarp, 0, 0, 0));
  const PetscErrorCode code = sarp->ops->foresee(sarp, ready, moves);
  PetscCall(PetscLogEventEnd(SARP_Step, sarp, 0, 0, 0));
  PetscFunctionReturn(code);
}

/* The one reduction of a type that has made none. An infinite phi is a wall, unless an unstable integrator may have
   overflowed there. */
static PetscErrorCode Sum(Sarp sarp, SarpChain *chain, SarpMove *move)
{
  const struct _n_SarpInterface *interface = sarp->interface;
  SarpVerdict                   *verdict   = &move->verdict;
  PetscMPIInt                    rank;

  PetscFunctionBegin;
  /* One rank's phi is used, so that all decide alike even if theirs differ by rounding. */
  PetscCallMPI(MPI_Comm_rank(SarpChainComm(sarp), &rank));
  PetscReal sums[] = {move->log_ratio + (rank == 0 ? move->from->phi - move->to->phi : 0), move->growth,
                      interface->not_finite, interface->solve_failed, interface->is_undefined};
  SarpAllreduce(MPI_IN_PLACE, sums, 5, MPIU_REAL, MPI_SUM, SarpChainComm(sarp));
  PetscCall(SarpCheckGrowth(sarp, chain, sums[1]));

  const PetscBool integrates =
      (PetscBool)(sarp->traits.has_time && (sarp->use_gradient || !SarpTargetHasPotential(sarp->target)));
  verdict->stays        = (PetscBool)(!isfinite(sums[0]) || sums[2] + sums[3] > 0);
  verdict->solve_failed = (PetscBool)(sums[3] > 0);
  verdict->met_wall     = (PetscBool)(sums[2] > 0 && sums[4] == 0 && !integrates);
  verdict->diverged     = (PetscBool)(verdict->stays ? !verdict->solve_failed && !verdict->met_wall
                                                     : integrates && sums[0] < -SARP_DIVERGENCE);
  move->log_ratio       = verdict->stays ? -INFINITY : sums[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Decide(Sarp sarp, SarpChain *chain, SarpMove *move, SarpTransition *transition)
{
  struct _n_SarpNoise noise   = SarpChainNoise(sarp, chain, SARP_NOISE_ACCEPT);
  const SarpVerdict  *verdict = &move->verdict;

  PetscFunctionBegin;
  if (!verdict->is_summed && !SarpTargetHasPotential(sarp->target) &&
      (sarp->traits.exact_on_reference || sarp->traits.unadjusted)) {
    transition->accepted        = PETSC_TRUE;
    transition->acceptance      = 1;
    chain->growth               = isnan(move->growth) ? INFINITY : fmax(chain->growth, fabs(move->growth));
    chain->has_unchecked_growth = PETSC_TRUE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!verdict->is_summed) PetscCall(Sum(sarp, chain, move));
  transition->log_ratio    = move->log_ratio;
  transition->solve_failed = verdict->solve_failed;
  transition->diverged     = verdict->diverged;
  transition->acceptance   = verdict->is_chosen        ? verdict->acceptance
                             : verdict->stays          ? 0
                             : sarp->traits.unadjusted ? 1
                                                       : exp(fmin(move->log_ratio, 0));
  transition->accepted =
      (PetscBool)(verdict->is_chosen ? !verdict->stays : SarpNoiseUniform(&noise) < transition->acceptance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpUpdateField(Sarp sarp, SarpChain *chain, SarpTransition *transition)
{
  struct _n_SarpInterface *interface = sarp->interface;
  struct _n_SarpNoise      noise     = SarpChainNoise(sarp, chain, SARP_NOISE_PROPOSAL);
  SarpMove                 move      = {.parameters   = chain->parameters,
                                        .noise        = &noise,
                                        .from         = &chain->point,
                                        .to           = &interface->proposed,
                                        .momentum     = chain->momentum,
                                        .has_momentum = chain->has_momentum,
                                        .verdict      = {.ease = 1}};
  PetscBool                is_shorter;

  PetscFunctionBegin;
  PetscCall(Shorten(sarp, chain, &move.parameters, &is_shorter));
  move.num_steps        = DrawSteps(sarp, chain, &move.parameters);
  interface->not_finite = interface->is_undefined = interface->solve_failed = PETSC_FALSE;
  chain->point.has_energy = interface->proposed.has_energy = PETSC_FALSE;
  PetscUseTypeMethod(sarp, propose, &move);
  transition->num_steps = move.num_steps;
  transition->step_size = move.parameters.step_size;
  chain->has_momentum   = PETSC_TRUE;
  PetscCall(Decide(sarp, chain, &move, transition));
  chain->sweep.divergences += move.verdict.diverged;
  if (move.verdict.met_wall && !move.verdict.is_summed) transition->diverged = PETSC_TRUE; /* as users count them */
  chain->sweep.moves++;
  chain->sweep.accepted += transition->accepted;
  chain->sweep.merit += is_shorter ? sarp->needs.target_acceptance : transition->acceptance * move.verdict.ease;
  chain->sweep.walls += move.verdict.met_wall;
  if (transition->accepted) {
    const SarpPoint previous = chain->point;
    chain->point             = interface->proposed;
    chain->hyper.has_sums    = PETSC_FALSE;
    interface->proposed      = previous;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
