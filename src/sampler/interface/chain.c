/* The memory of the chains, and their start. */
#include "sampler/sampler.h"

static PetscErrorCode Provide(Sarp sarp, PetscBool needed, Vec *vector)
{
  PetscFunctionBegin;
  if (!needed) PetscCall(VecDestroy(vector));
  else if (!*vector) PetscCall(SarpTargetCreateVec(sarp->target, vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPointAllocate(Sarp sarp, SarpPoint *point)
{
  const PetscBool fuses_drift = (PetscBool)(sarp->fused && sarp->pc->is_diagonal && !sarp->use_gradient);

  PetscFunctionBegin;
  PetscCall(Provide(sarp, PETSC_TRUE, &point->x));
  PetscCall(Provide(sarp, sarp->needs.residual, &point->residual));
  PetscCall(Provide(sarp, (PetscBool)(sarp->needs.drift && !fuses_drift), &point->drift));
  PetscCall(Provide(sarp, sarp->use_gradient, &point->gradient));
  PetscCall(Provide(sarp, sarp->needs.hidden, &point->hidden));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPointDestroy(SarpPoint *point)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&point->x));
  PetscCall(VecDestroy(&point->residual));
  PetscCall(VecDestroy(&point->drift));
  PetscCall(VecDestroy(&point->gradient));
  PetscCall(VecDestroy(&point->hidden));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProvideWork(Sarp sarp, PetscInt count)
{
  struct _n_SarpRun *run = sarp->run;

  PetscFunctionBegin;
  if (count == run->work_count) PetscFunctionReturn(PETSC_SUCCESS);
  while (run->work_count > 0) PetscCall(VecDestroy(&sarp->work[--run->work_count]));
  PetscCall(PetscFree(sarp->work));
  PetscCall(PetscMalloc1(count, &sarp->work));
  while (run->work_count < count) PetscCall(SarpTargetCreateVec(sarp->target, &sarp->work[run->work_count++]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpChainsDestroy(Sarp sarp)
{
  struct _n_SarpRun *run = sarp->run;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < run->chain_count; i++) {
    PetscCall(SarpPointDestroy(&run->chains[i].point));
    PetscCall(SarpMomentsDestroy(&run->chains[i].moments));
    PetscCall(PetscFree(run->chains[i].trace));
    PetscCall(VecDestroy(&run->chains[i].next_state));
  }
  PetscCall(PetscFree(run->chains));
  run->chain_count = 0;
  run->reason      = SARP_NOT_STOPPED;
  PetscCall(SarpPointDestroy(&run->proposed));
  PetscCall(ProvideWork(sarp, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpChainsFitTarget(Sarp sarp)
{
  struct _n_SarpRun *run  = sarp->run;
  Vec                held = run->initial ? run->initial : run->proposed.x;
  PetscInt           entries, rows;

  PetscFunctionBegin;
  if (!held) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(held, &entries));
  PetscCall(MatGetLocalSize(run->target->A, &rows, NULL));
  int differs = entries != rows;
  SarpAllreduce(MPI_IN_PLACE, &differs, 1, MPI_INT, MPI_MAX, run->comm);
  if (!differs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!run->is_sampling && !run->current, run->comm, PETSC_ERR_ARG_WRONGSTATE,
             "The reference cannot change its size or layout within a run");
  PetscCall(SarpStorageDestroy(sarp));
  PetscCall(SarpChainsDestroy(sarp));
  PetscCall(VecDestroy(&run->initial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpChainsCreate(Sarp sarp)
{
  struct _n_SarpRun  *run      = sarp->run;
  const SarpSettings *settings = &run->settings;
  const PetscInt      columns  = SARP_TRACE_QUANTITIES + run->target->quantity_count;

  PetscFunctionBegin;
  PetscCall(ProvideWork(sarp, PetscMax(sarp->needs.work_vectors, 2)));
  PetscCall(SarpVecIsOnHost(sarp->work[0], &sarp->fused));
  if (!settings->fuse) sarp->fused = PETSC_FALSE;
  PetscCall(SarpPointAllocate(sarp, &run->proposed));
  if (!run->chains) {
    run->chain_count = (settings->chains - run->group + settings->groups - 1) / settings->groups;
    PetscCall(PetscCalloc1(run->chain_count, &run->chains));
  }
  for (PetscInt i = 0; i < run->chain_count; i++) {
    SarpChain *chain = &run->chains[i];
    chain->index     = run->group + i * settings->groups;
    PetscCall(SarpPointAllocate(sarp, &chain->point));
    if (!chain->moments.mean) PetscCall(SarpMomentsCreate(chain->point.x, &chain->moments));
    if (columns != run->columns) PetscCall(SarpChainClearRecord(sarp, chain));
    if (chain->stage != SARP_CHAIN_EMPTY) chain->stage = SARP_CHAIN_HAS_X;
  }
  run->columns = columns;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets phi, and says whether it and its gradient are finite on all ranks. */
static PetscErrorCode Evaluate(Sarp sarp, SarpPoint *point, PetscBool *valid)
{
  struct _n_SarpRun *run  = sarp->run;
  PetscReal          norm = 0;

  PetscFunctionBegin;
  run->not_finite = run->solve_failed = PETSC_FALSE;
  PetscCall(SarpEvaluatePotential(sarp, point));
  if (point->gradient) PetscCall(VecNorm(point->gradient, NORM_1, &norm));
  int trouble[2] = {run->not_finite || !isfinite(norm), run->solve_failed};
  if (SarpTargetHasPotential(sarp->target)) SarpAllreduce(MPI_IN_PLACE, trouble, 2, MPI_INT, MPI_MAX, run->comm);
  run->solve_failed = (PetscBool)trouble[1];
  *valid            = (PetscBool)(!trouble[0] && !trouble[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Doubles the slowest mode of a deviation from the mean. A wider start in every mode would cost a long warm-up. */
static PetscErrorCode Disperse(Sarp sarp, Vec deviation)
{
  Vec       mode;
  PetscReal value;

  PetscFunctionBegin;
  PetscCall(SarpSpectrumBorrowSlowest(sarp->spectrum, &mode));
  PetscCall(VecDot(mode, deviation, &value));
  PetscCall(SarpPCApply(sarp->pc, mode, sarp->work[0]));
  PetscCall(VecAXPY(deviation, value, sarp->work[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step tuned for equilibrium is nearly always rejected from the mean, so start from a draw of the reference. If phi
   does not allow that point, retreat towards the user's state, or else the mean. */
static PetscErrorCode Start(Sarp sarp, SarpChain *chain, PetscBool *valid)
{
  struct _n_SarpNoise noise = SarpChainNoise(sarp, chain, SARP_NOISE_START);
  Vec                 x     = chain->point.x, center;

  PetscFunctionBegin;
  PetscCall(SarpGetCenter(sarp, &center));
  PetscCall(SarpPCDrawReference(sarp->pc, &noise, fmin(0.01, 0.3 / sqrt(sarp->run->order)), x));
  if (chain->index > 0) PetscCall(Disperse(sarp, x));
  if (center) PetscCall(VecAXPY(x, 1, center));
  PetscCall(Evaluate(sarp, &chain->point, valid));
  Vec anchor = sarp->run->initial ? sarp->run->initial : center;
  for (int retreats = 0; retreats < 10 && !*valid; retreats++) {
    PetscCall(anchor ? VecAXPBY(x, 0.75, 0.25, anchor) : VecScale(x, 0.25));
    PetscCall(Evaluate(sarp, &chain->point, valid));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpChainPrepare(Sarp sarp, SarpChain *chain)
{
  struct _n_SarpRun  *run      = sarp->run;
  struct _n_SarpNoise noise    = SarpChainNoise(sarp, chain, SARP_NOISE_SPLIT);
  const PetscBool     restored = (PetscBool)(chain->stage == SARP_CHAIN_RESTORED);
  const PetscReal     phi      = chain->point.phi;
  PetscBool           valid    = PETSC_TRUE;

  PetscFunctionBegin;
  if (chain->stage == SARP_CHAIN_READY) PetscFunctionReturn(PETSC_SUCCESS);
  if (chain->stage == SARP_CHAIN_EMPTY && chain->index == 0 && run->initial) {
    PetscCall(VecCopy(run->initial, chain->point.x));
    chain->stage = SARP_CHAIN_HAS_X;
  }
  if (chain->stage == SARP_CHAIN_EMPTY) PetscCall(Start(sarp, chain, &valid));
  else if (!restored || sarp->use_gradient) PetscCall(Evaluate(sarp, &chain->point, &valid));
  PetscCheck(valid, run->comm, PETSC_ERR_ARG_WRONG,
             "%s at the starting point. Check the prior and the data, or give a start with SarpSetState()",
             run->solve_failed ? "The solve within phi failed" : "phi or its gradient is not finite");
  if (restored) chain->point.phi = phi;
  PetscCall(SarpChainGetParameters(sarp, chain, &chain->parameters));
  PetscTryTypeMethod(sarp, prepare, &chain->parameters, restored ? NULL : &noise, &chain->point);
  chain->stage = SARP_CHAIN_READY;
  PetscFunctionReturn(PETSC_SUCCESS);
}
