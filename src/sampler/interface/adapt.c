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

PetscErrorCode SarpChainGetParameters(Sarp sarp, const SarpChain *chain, SarpParameters *parameters)
{
  const SarpAdaptation *adaptation = &chain->adaptation;
  const PetscBool       frozen     = (PetscBool)(chain->warmup_done >= sarp->interface->warmup);
  const PetscReal       log_scale  = frozen ? adaptation->averaged_log_scale : adaptation->log_scale;

  PetscFunctionBegin;
  *parameters = sarp->predicted;
  if (sarp->needs.target_acceptance == 0 || fabs(log_scale) <= (frozen ? NEGLIGIBLE : 0))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscUseTypeMethod(sarp, rescale, fmin(exp(round(64 * log_scale) / 64), sarp->needs.max_scale), parameters);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpChainAdapt(Sarp sarp, SarpChain *chain, PetscReal acceptance)
{
  SarpAdaptation     *adaptation = &chain->adaptation;
  struct _n_SarpNoise noise      = SarpChainNoise(sarp, chain, SARP_NOISE_SPLIT);
  const PetscReal     step_size  = chain->parameters.step_size;

  PetscFunctionBegin;
  chain->warmup_done++;
  if (!sarp->interface->adapt || sarp->needs.target_acceptance == 0) PetscFunctionReturn(PETSC_SUCCESS);
  /* Adaptation amplifies rounding errors, so its input is coarse. */
  const PetscReal n = (PetscReal)++adaptation->updates, gain = sqrt(n) / SHRINKAGE;
  const PetscReal error = sarp->needs.target_acceptance - round(64 * acceptance) / 64;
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
