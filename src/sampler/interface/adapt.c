/* Warm-up's correction of the predictions: dual averaging, after Hoffman and Gelman, "The No-U-Turn Sampler". It acts
   on a multiple of the predicted move, which therefore stays right when a Gibbs loop changes the operators. */
#include "sampler/sampler.h"

#define SHRINKAGE 0.1
#define DELAY     10.0
#define DECAY     0.75

/* A correction this small is noise, and the prediction stands. */
#define NEGLIGIBLE 0.06

/* Beyond this a smaller move will not help, and would only cost steps. */
#define LEAST_LOG_SCALE (-25.0)

/* After so many rejections in a row, at ever smaller scales, it is the state that is at fault. */
#define MOST_REJECTIONS 60

/* The average may lie above every scale that has lately worked, where a few calm states have raised it. */
static PetscReal FrozenLogScale(const SarpChain *chain)
{
  const PetscReal average = chain->adaptation.averaged_log_scale;

  if (chain->evidence.successes) return fmin(average, chain->evidence.proven_log_scale);
  return chain->evidence.rejections ? fmin(average, chain->adaptation.log_scale) : average;
}

static void WeighEvidence(Sarp sarp, SarpChain *chain, const SarpSweepTally *sweep)
{
  SarpEvidence   *evidence = &chain->evidence;
  const PetscReal tried = chain->adaptation.log_scale, fading = 0.1 * sarp->needs.target_acceptance;

  evidence->rejections = sweep->accepted ? 0 : evidence->rejections + 1;
  if (sweep->merit < 0.5 * sarp->needs.target_acceptance * sweep->moves) {
    if (tried < evidence->proven_log_scale)
      evidence->proven_log_scale = fmax(tried, evidence->proven_log_scale - fading);
  } else evidence->proven_log_scale = evidence->successes++ ? fmax(tried, evidence->proven_log_scale) : tried;
}

PetscErrorCode SarpChainShortenParameters(Sarp sarp, const SarpChain *chain, PetscReal multiple,
                                          SarpParameters *parameters)
{
  const PetscBool frozen    = (PetscBool)(chain->warmup_done >= sarp->interface->warmup);
  const PetscReal log_scale = frozen ? FrozenLogScale(chain) : chain->adaptation.log_scale;

  PetscFunctionBegin;
  *parameters = sarp->predicted;
  if (sarp->needs.target_acceptance == 0 || (multiple == 1 && fabs(log_scale) <= (frozen ? NEGLIGIBLE : 0)))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscUseTypeMethod(sarp, rescale, multiple * fmin(exp(round(64 * log_scale) / 64), sarp->needs.max_scale),
                     parameters);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpChainGetParameters(Sarp sarp, const SarpChain *chain, SarpParameters *parameters)
{
  return SarpChainShortenParameters(sarp, chain, 1, parameters);
}

void SarpChainReadapt(SarpChain *chain, PetscReal multiple)
{
  SarpAdaptation *adaptation = &chain->adaptation;
  const PetscReal log_scale  = fmin(adaptation->averaged_log_scale + log(multiple), 0),
                  n          = fmin((PetscReal)adaptation->updates, 4 * DELAY);

  if (n > 0) *adaptation = (SarpAdaptation){(PetscInt64)n, -log_scale * SHRINKAGE / sqrt(n), log_scale, log_scale};
  chain->evidence = (SarpEvidence){0};
}

PetscErrorCode SarpChainAdapt(Sarp sarp, SarpChain *chain, const SarpSweepTally *sweep)
{
  SarpAdaptation     *adaptation = &chain->adaptation;
  struct _n_SarpNoise noise      = SarpChainNoise(sarp, chain, SARP_NOISE_SPLIT);
  const PetscReal     step_size  = chain->parameters.step_size;

  PetscFunctionBegin;
  chain->warmup_done++;
  if (!sarp->interface->adapt || sarp->needs.target_acceptance == 0) PetscFunctionReturn(PETSC_SUCCESS);
  WeighEvidence(sarp, chain, sweep);
  if (chain->evidence.rejections >= MOST_REJECTIONS && chain->warmup_done < sarp->interface->warmup / 2 &&
      !SarpModelVaries(sarp->model)) {
    chain->adaptation = sarp->interface->lessons.adaptation;
    chain->evidence   = (SarpEvidence){0};
    chain->stage      = SARP_CHAIN_STUCK;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* Adaptation amplifies rounding errors, so its input is coarse. */
  const PetscReal n = (PetscReal)++adaptation->updates, gain = sqrt(n) / SHRINKAGE;
  const PetscReal error = sarp->needs.target_acceptance - round(64 * sweep->merit / sweep->moves) / 64;
  const PetscReal mean  = adaptation->mean_error + (error - adaptation->mean_error) / (n + DELAY);
  /* The scale may overshoot its maximum a little, so that its average can reach it. */
  adaptation->log_scale  = PetscClipInterval(-gain * mean, LEAST_LOG_SCALE, log(sarp->needs.max_scale) + 0.5);
  adaptation->mean_error = -adaptation->log_scale / gain;
  adaptation->averaged_log_scale += pow(n, -DECAY) * (adaptation->log_scale - adaptation->averaged_log_scale);

  PetscCall(SarpChainGetParameters(sarp, chain, &chain->parameters));
  if (sarp->needs.hidden && chain->parameters.step_size != step_size)
    PetscUseTypeMethod(sarp, prepare, &chain->parameters, &noise, &chain->point);
  PetscFunctionReturn(PETSC_SUCCESS);
}
