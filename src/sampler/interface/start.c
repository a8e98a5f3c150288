/* A chain's start, and what it derives from its state. */
#include "sampler/sampler.h"

/* A checkpoint's phi is kept for its last bits, which a solver's initial guess can change. Past this it is that of
 * another reference. */
#define SAME_POTENTIAL 1e-6

/* Draws of the reference to try as a start: enough for a domain that holds one in fifty. */
#define MOST_DRAWS 500

/* Sets phi, and says whether it and its gradient are finite on all ranks. */
static PetscErrorCode Evaluate(Sarp sarp, SarpChain *chain, PetscBool *valid)
{
  SarpPoint               *point     = &chain->point;
  struct _n_SarpInterface *interface = sarp->interface;
  PetscReal                norm      = 0;

  PetscFunctionBegin;
  interface->not_finite = interface->solve_failed = PETSC_FALSE;
  PetscCall(SarpEvaluatePotential(sarp, point));
  if (point->gradient) PetscCall(VecNorm(point->gradient, NORM_1, &norm));
  int trouble[2] = {interface->not_finite || !isfinite(norm), interface->solve_failed};
  if (SarpTargetHasPotential(sarp->target))
    SarpAllreduce(MPI_IN_PLACE, trouble, 2, MPI_INT, MPI_MAX, SarpChainComm(sarp));
  interface->solve_failed = (PetscBool)trouble[1];
  *valid                  = (PetscBool)(!trouble[0] && !trouble[1]);
  for (PetscInt level = SarpModelCountLevels(sarp->model) - 1; *valid && level >= 0 && !interface->is_piloting;
       level--) {
    const PetscReal saved = chain->level_phi[level];

    PetscCall(
        SarpCoarseEvaluate(sarp->model->coarse, level, point->x, &chain->level_phi[level], &interface->solve_failed));
    *valid = (PetscBool)isfinite(chain->level_phi[level]);
    if (chain->stage == SARP_CHAIN_RESTORED && fabs(chain->level_phi[level] - saved) <= SAME_POTENTIAL)
      chain->level_phi[level] = saved;
  }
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

static PetscErrorCode DrawStart(Sarp sarp, SarpChain *chain, SarpNoise noise, Vec center, PetscBool *valid)
{
  Vec x = chain->point.x;

  PetscFunctionBegin;
  PetscCall(SarpPCDrawReference(sarp->pc, noise, fmin(0.01, 0.3 / sqrt(sarp->interface->order)), x));
  /* A pilot's reference is untried, and its draws may be far off a bent ridge. A trajectory from near the mode is not.
   */
  if (sarp->interface->is_piloting && sarp->predicted.steps_per_kick) PetscCall(VecScale(x, 0.01));
  else if (chain->index > 0) PetscCall(Disperse(sarp, x));
  if (center) PetscCall(VecAXPY(x, 1, center));
  PetscCall(Evaluate(sarp, chain, valid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pilot's state is on the data's side, and in equilibrium. Every other chain comes from the prior, downhill until it
   is as high as that state, and so finds any mode that attracts much of the prior. */
static PetscErrorCode StartAfterPilot(Sarp sarp, SarpChain *chain, SarpNoise noise, PetscBool *valid)
{
  Vec       typical   = sarp->interface->pilot_state;
  PetscBool is_placed = PETSC_TRUE;

  PetscFunctionBegin;
  if (chain->index % 2)
    PetscCall(SarpLaplaceDescendFromPrior(sarp->model->laplace, noise, typical, chain->point.x, &is_placed));
  else PetscCall(VecCopy(typical, chain->point.x));
  if (is_placed) PetscCall(Evaluate(sarp, chain, valid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step tuned for equilibrium is nearly always rejected from the mean, so start from a draw of the reference. If phi
   does not allow that point, retreat towards the user's state, or else the mean; and if not even those, draw again. One
   chain in four starts at a second mode, so that R-hat shows whether they pass between the two. */
static PetscErrorCode Start(Sarp sarp, SarpChain *chain, PetscBool *valid)
{
  struct _n_SarpNoise noise = SarpChainNoise(sarp, chain, SARP_NOISE_START);
  Vec                 x     = chain->point.x, center, second_mode;

  PetscFunctionBegin;
  if (SarpModelIsMixture(sarp->model)) {
    PetscCall(SarpModelGetCenter(sarp->model, &center));
    PetscCall(VecCopy(center, x));
    PetscFunctionReturn(Evaluate(sarp, chain, valid));
  }
  PetscCall(SarpLaplaceGetSecondMode(sarp->model->laplace, &second_mode));
  *valid = PETSC_FALSE;
  if (sarp->interface->pilot_state && chain->stage != SARP_CHAIN_STUCK && !(second_mode && chain->index % 4 == 1))
    PetscCall(StartAfterPilot(sarp, chain, &noise, valid));
  if (*valid) PetscFunctionReturn(PETSC_SUCCESS);
  if (second_mode && chain->index % 4 == 1) center = second_mode;
  else PetscCall(SarpModelGetCenter(sarp->model, &center));
  PetscCall(DrawStart(sarp, chain, &noise, center, valid));
  Vec anchor = sarp->model->start ? sarp->model->start : center;
  for (int retreats = 0; retreats < 10 && !*valid; retreats++) {
    PetscCall(anchor ? VecAXPBY(x, 0.75, 0.25, anchor) : VecScale(x, 0.25));
    PetscCall(Evaluate(sarp, chain, valid));
  }
  for (int draws = 1; draws < MOST_DRAWS && !*valid; draws++) {
    PetscCall(SarpCheckIn(SarpChainComm(sarp), "looking for a start at which phi is finite"));
    PetscCall(DrawStart(sarp, chain, &noise, center, valid));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpChainPrepare(Sarp sarp, SarpChain *chain)
{
  struct _n_SarpNoise noise     = SarpChainNoise(sarp, chain, SARP_NOISE_SPLIT);
  const PetscReal     saved_phi = chain->point.phi;
  PetscBool           valid     = PETSC_TRUE;

  PetscFunctionBegin;
  if (SarpModelVaries(sarp->model)) PetscCall(SarpChainTakeTurn(sarp, chain));
  if (chain->stage == SARP_CHAIN_READY) PetscFunctionReturn(PETSC_SUCCESS);
  chain->hyper.has_sums = PETSC_FALSE;
  if (chain->stage == SARP_CHAIN_EMPTY && chain->index == 0 && sarp->model->start) {
    PetscCall(VecCopy(sarp->model->start, chain->point.x));
    chain->stage = SARP_CHAIN_HAS_X;
  }
  PetscCall(chain->stage <= SARP_CHAIN_EMPTY ? Start(sarp, chain, &valid) : Evaluate(sarp, chain, &valid));
  PetscCheck(valid, SarpChainComm(sarp), PETSC_ERR_ARG_WRONG,
             "%s at the starting point. Check the prior%s and the data, or give a start with SarpSetState()",
             sarp->interface->solve_failed ? "The solve within phi failed" : "phi or its gradient is not finite",
             sarp->model->coarse ? ", the coarse models" : "");
  if (chain->stage == SARP_CHAIN_RESTORED) {
    int differs = !(fabs(chain->point.phi - saved_phi) <= SAME_POTENTIAL);
    SarpAllreduce(MPI_IN_PLACE, &differs, 1, MPI_INT, MPI_MAX, SarpChainComm(sarp));
    if (differs) chain->stage = SARP_CHAIN_HAS_X;
    else chain->point.phi = saved_phi;
  }
  PetscCall(SarpChainGetParameters(sarp, chain, &chain->parameters));
  PetscTryTypeMethod(sarp, prepare, &chain->parameters, chain->stage >= SARP_CHAIN_HAS_HIDDEN ? NULL : &noise,
                     &chain->point);
  chain->stage = SARP_CHAIN_READY;
  PetscFunctionReturn(PETSC_SUCCESS);
}
