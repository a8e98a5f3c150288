/* Several moves of x in one sweep. With coarse models this is Christen and Fox's delayed acceptance: a fixed number of
   steps of one reversible kernel is reversible too, so its end is a proposal for the next finer level. */
#include "sampler/sampler.h"

PetscInt SarpSubchainLength(Sarp sarp, PetscInt coarse)
{
  const PetscInt  count  = sarp->model->coarse->count;
  const PetscReal given  = sarp->given.subchain_length,
                  learnt = (PetscReal)sarp->interface->lessons.subchain_lengths[coarse];

  return (PetscInt)fmin(given > 0 ? given : fmax(learnt, 1), floor(pow(SARP_MAX_MOVES, 1.0 / count)));
}

static PetscErrorCode CopyPoint(const SarpPoint *from, SarpPoint *to)
{
  const Vec sources[] = {from->x, from->residual, from->drift, from->gradient, from->hidden};
  const Vec copies[]  = {to->x, to->residual, to->drift, to->gradient, to->hidden};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(sources); i++)
    if (sources[i]) PetscCall(VecCopy(sources[i], copies[i]));
  to->phi = from->phi;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One move, whose steps and troubles add to those so far. */
static PetscErrorCode AddMove(Sarp sarp, SarpChain *chain, SarpTransition *transition)
{
  const SarpTransition before = *transition;

  PetscFunctionBegin;
  PetscCall(SarpUpdateField(sarp, chain, transition));
  transition->num_steps = (PetscInt)PetscMin((PetscInt64)transition->num_steps + before.num_steps, SARP_MAX_STEPS);
  if (before.diverged) transition->diverged = PETSC_TRUE;
  if (before.solve_failed) transition->solve_failed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the user's own phi may have a wall: a coarse one would keep the chain from states that the target allows. */
static PetscErrorCode Evaluate(Sarp sarp, SarpChain *chain, PetscInt level, SarpTransition *transition)
{
  PetscReal *phi = &chain->level_phi[level];
  PetscBool  failed;

  PetscFunctionBegin;
  PetscCall(SarpCoarseEvaluate(sarp->model->coarse, level, chain->point.x, phi, &failed));
  if (failed) transition->solve_failed = PETSC_TRUE;
  else if (!isfinite(*phi) && (level > 0 || *phi != INFINITY)) transition->diverged = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step that is reversible for this level's density. It leaves level_phi valid from this level on, but for the last.
 */
static PetscErrorCode Step(Sarp sarp, SarpChain *chain, PetscInt level,
                           SarpTransition *transition) /* NOLINT(misc-no-recursion) */
{
  SarpCoarse coarse = sarp->model->coarse;
  PetscReal  before[SARP_MAX_COARSE_MODELS + 1], *phi = chain->level_phi;
  PetscBool  moved = PETSC_FALSE;

  PetscFunctionBegin;
  if (level == coarse->count) PetscFunctionReturn(AddMove(sarp, chain, transition));
  PetscCall(PetscArraycpy(before, phi, coarse->count + 1));
  PetscCall(CopyPoint(&chain->point, &sarp->interface->before[level]));
  for (PetscInt i = 0; i < SarpSubchainLength(sarp, level); i++) {
    PetscCall(Step(sarp, chain, level + 1, transition));
    if (transition->accepted) moved = PETSC_TRUE;
  }
  transition->acceptance = 0;
  if (!moved) PetscFunctionReturn(PETSC_SUCCESS);
  if (level + 1 == coarse->count) PetscCall(Evaluate(sarp, chain, level + 1, transition));
  PetscCall(Evaluate(sarp, chain, level, transition));

  struct _n_SarpNoise noise = SarpChainNoise(sarp, chain, SARP_NOISE_SUBCHAIN);
  const PetscReal     ratio = (before[level] - phi[level]) - (before[level + 1] - phi[level + 1]);
  noise.count += level - SARP_MAX_MOVES; /* that of the last move */
  transition->log_ratio  = isfinite(ratio) ? ratio : -INFINITY;
  transition->acceptance = exp(fmin(transition->log_ratio, 0));
  transition->accepted   = (PetscBool)(SarpNoiseUniform(&noise) < transition->acceptance);
  /* Far from the posterior the models may differ so much that no way back would be accepted. */
  if (isfinite(ratio) && chain->warmup_done < sarp->interface->warmup / 2) transition->accepted = PETSC_TRUE;
  coarse->at[level].done.proposals += !transition->warmup;
  coarse->at[level].done.accepted += !transition->warmup && transition->accepted;
  if (transition->accepted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CopyPoint(&sarp->interface->before[level], &chain->point));
  PetscCall(PetscArraycpy(phi, before, coarse->count + 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpUpdateBySubchains(Sarp sarp, SarpChain *chain, SarpTransition *transition)
{
  const struct _n_SarpInterface *interface = sarp->interface;
  const PetscInt64               repeats   = PetscClipInterval(interface->lessons.repeats, 1, SARP_MAX_MOVES);
  PetscReal                      total     = 0;

  PetscFunctionBegin;
  if (sarp->model->coarse && !interface->is_piloting) {
    PetscCall(Step(sarp, chain, 0, transition));
    if (chain->sweep.walls) transition->diverged = PETSC_TRUE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt64 i = 0; i < repeats; i++) {
    PetscCall(AddMove(sarp, chain, transition));
    total += transition->acceptance;
  }
  transition->acceptance = total / (PetscReal)repeats;
  transition->accepted   = (PetscBool)(chain->sweep.accepted > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}
