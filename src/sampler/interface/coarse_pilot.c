/* What warm-up learns of the coarse models: their errors, and how long a subchain on each is worth running. */
#include "sampler/sampler.h"

/* Draws of the reference for a first correction, and states at which the corrected models are tried. */
enum { FIRST_SAMPLES = 12, TRIALS = 24 };

PetscErrorCode SarpCorrectCoarseModels(Sarp sarp)
{
  struct _n_SarpNoise noise  = SarpProbeNoise(21);
  SarpCoarse          coarse = sarp->model->coarse;
  Vec                 x      = sarp->interface->proposed.x, center;

  PetscFunctionBegin;
  if (!coarse->at[coarse->count - 1].likelihood) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpModelGetCenter(sarp->model, &center));
  for (int i = 0; i < FIRST_SAMPLES; i++) {
    PetscCall(SarpCheckIn(SarpChainComm(sarp), "measuring the error of the coarse models"));
    PetscCall(SarpPCDrawReference(sarp->pc, &noise, 0.05, x));
    if (center) PetscCall(VecAXPY(x, 1, center));
    PetscCall(SarpCoarseAddErrors(coarse, x));
  }
  PetscCall(SarpCoarseFitErrors(coarse));
  PetscCall(SarpModelRefit(sarp->model));
  PetscCall(SarpTuneForModel(sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Wander(Sarp sarp, SarpChain *chain, PetscReal time)
{
  SarpTransition transition;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < (PetscInt)PetscClipInterval(time / 2, 1, 200); i++) {
    PetscCall(SarpCheckIn(SarpChainComm(sarp), "measuring the error of the coarse models"));
    chain->warmup_done = 0;
    PetscCall(SarpChainSweep(sarp, chain, &transition));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The spread s of a normal difference of phis, at which independent proposals would be accepted as often as these are
   between each other: that is erfc(s / 2). */
static PetscReal FindSpread(const PetscReal differences[TRIALS])
{
  PetscReal least = INFINITY, accepted = 0, weights = 0, low = 0, high = 8;

  for (int i = 0; i < TRIALS; i++) least = fmin(least, differences[i]);
  for (int i = 0; i < TRIALS; i++) {
    weights += isfinite(differences[i]) ? exp(least - differences[i]) : 0;
    for (int j = 0; j < TRIALS; j++)
      if (j != i && isfinite(differences[i] + differences[j]))
        accepted += exp(least - fmax(differences[i], differences[j])) / (TRIALS - 1);
  }
  for (int i = 0; i < 10; i++) *(erfc((low + high) / 4) * weights > accepted ? &low : &high) = (low + high) / 2;
  return low;
}

/* A kernel whose steps each keep a correlation and have a cost, in units of the fine phi. */
typedef struct {
  PetscReal correlation, cost;
} Kernel;

/* The length with the least cost for an effective draw; kernel becomes that of the finer level. */
static PetscInt ChooseLength(PetscReal spread, PetscReal finer_cost, Kernel *kernel)
{
  PetscReal least = INFINITY;
  PetscInt  best  = 1;
  Kernel    finer = *kernel;

  for (PetscInt length = 1; length <= 1024; length += 1 + length / 4) {
    const PetscReal renewed = 1 - pow(kernel->correlation, length), moved = renewed * erfc(spread * sqrt(renewed) / 2);
    const PetscReal cost = finer_cost + length * kernel->cost;

    if (!(cost * (2 - moved) / moved < least)) continue;
    least = cost * (2 - moved) / moved;
    best  = length;
    finer = (Kernel){1 - moved, cost};
  }
  *kernel = finer;
  return best;
}

PetscErrorCode SarpPlanSubchains(Sarp sarp, SarpChain *chain, PetscReal time, PetscReal evaluations)
{
  SarpCoarse     coarse = sarp->model->coarse;
  const PetscInt count  = coarse->count;
  PetscReal      differences[SARP_MAX_COARSE_MODELS][TRIALS], phi[SARP_MAX_COARSE_MODELS + 1];
  PetscBool      failed, has_map = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++)
    if (coarse->at[k].likelihood) has_map = PETSC_TRUE;
  for (int i = 0; has_map && i < SARP_ERROR_SAMPLES; i++) {
    PetscCall(Wander(sarp, chain, time));
    PetscCall(SarpCoarseAddErrors(coarse, chain->point.x));
  }
  PetscCall(SarpCoarseFitErrors(coarse));
  SarpChainNoteChange(chain, SARP_CHANGED_POTENTIAL);
  for (int i = 0; i < TRIALS; i++) {
    PetscCall(Wander(sarp, chain, time));
    for (PetscInt level = 0; level <= count; level++)
      PetscCall(SarpCoarseEvaluate(coarse, level, chain->point.x, &phi[level], &failed));
    for (PetscInt k = 0; k < count; k++) differences[k][i] = phi[k] - phi[k + 1];
  }
  Kernel kernel = {fmax((time - 1) / (time + 1), 0.1), evaluations * coarse->at[count - 1].given.cost};
  for (PetscInt k = count - 1; k >= 0; k--)
    sarp->interface->lessons.subchain_lengths[k] =
        ChooseLength(FindSpread(differences[k]), k ? coarse->at[k - 1].given.cost : 1, &kernel);
  sarp->interface->lessons.warmup = (PetscInt64)PetscClipInterval(10 / (1 - kernel.correlation), 20, 200);
  PetscFunctionReturn(PETSC_SUCCESS);
}
