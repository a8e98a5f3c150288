/* What the theory predicts for a sampler, from its symbol and its cost. */
#include "sampler/sampler.h"

PetscErrorCode SarpPredictFor(Sarp sarp, const SarpParameters *parameters, SarpPrediction *prediction)
{
  const SarpSymbol symbol = {sarp->ops->symbol, *parameters,
                             (PetscBool)(sarp->traits.exact_on_reference || sarp->traits.unadjusted)};
  SarpMeasure      measure;
  SarpCost         cost;
  PetscReal        mode_time, energy_time;

  PetscFunctionBegin;
  *prediction = (SarpPrediction){NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, 0};
  if (!symbol.evaluate) PetscFunctionReturn(PETSC_SUCCESS);
  if (parameters->min_steps == parameters->max_steps && !symbol.always_accepted)
    PetscCall(SarpSpectrumWantNodes(sarp->spectrum, parameters->max_steps + 4));
  PetscCall(SarpSpectrumGetMeasure(sarp->spectrum, &measure));
  const PetscBool stable = (PetscBool)(symbol.evaluate(parameters, 1, sarp->largest).precision > 0);
  prediction->acceptance = stable ? SarpTheoryAcceptance(&symbol, &measure) : 0;
  prediction->kappa      = SarpTheoryKappa(&measure, sarp->interface->order);
  if (stable && !symbol.always_accepted) prediction->lyapunov_ratio = SarpTheoryLyapunovRatio(&symbol, &measure);
  if (sarp->traits.unadjusted)
    prediction->variance_bias = SarpTheoryVarianceBias(&symbol, &(SarpMeasure){1, &sarp->largest, NULL});
  if (sarp->ops->limit) {
    const SarpLimit limit        = sarp->ops->limit(parameters, &measure, sarp->interface->order, prediction->kappa);
    prediction->tau              = limit.tau;
    prediction->limit_acceptance = sarp->traits.unadjusted ? 1 : limit.acceptance;
  }
  SarpTheoryAutocorrelationTimes(&symbol, &measure, sarp->smallest, &mode_time, &energy_time);
  prediction->iterations = stable ? fmax(mode_time, energy_time) : INFINITY;
  if (!sarp->ops->cost) PetscFunctionReturn(PETSC_SUCCESS);
  PetscUseTypeMethod(sarp, cost, parameters, &cost);
  const PetscReal steps       = (parameters->min_steps + parameters->max_steps) / 2.0;
  prediction->phi_evaluations = prediction->iterations * cost.phi_evaluations;
  prediction->work =
      prediction->iterations * (steps * cost.step + cost.fixed + cost.phi_evaluations * sarp->interface->phi_cost);
  PetscFunctionReturn(PETSC_SUCCESS);
}
