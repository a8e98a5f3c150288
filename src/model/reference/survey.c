/* What the searches for the modes of a heavy-tailed likelihood share. */
#include "model/reference/survey.h"

static PetscErrorCode Visit(SarpSurvey *survey, PetscErrorCode (*action)(Vec like, Vec *vector))
{
  Vec  x = survey->laplace->map_point, y = survey->likelihood->data;
  Vec *like_data[] = {&survey->zeros, &survey->variances, &survey->weights, &survey->log_odds, &survey->perfect};

  PetscFunctionBegin;
  PetscCall(action(x, &survey->state));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(like_data); i++) PetscCall(action(y, like_data[i]));
  for (SarpLocalMode *mode = survey->modes; mode < survey->modes + PETSC_STATIC_ARRAY_LENGTH(survey->modes); mode++) {
    Vec *parts[] = {&mode->misfit.point, &mode->misfit.value, &mode->misfit.slope, &mode->misfit.curvature};
    PetscCall(action(x, &mode->x));
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(parts); i++) PetscCall(action(y, parts[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Vec like PETSC_UNUSED, Vec *vector)
{
  return VecDestroy(vector);
}

PetscErrorCode SarpSurveyCreate(SarpLaplace laplace, SarpLikelihood likelihood, SarpSurvey *survey)
{
  PetscFunctionBegin;
  *survey = (SarpSurvey){.laplace = laplace, .likelihood = likelihood};
  PetscCall(Visit(survey, VecDuplicate));
  PetscCall(VecZeroEntries(survey->zeros));
  SarpQuadratic *at_data = &survey->modes[0].misfit;
  PetscCall(VecCopy(likelihood->data, at_data->point));
  PetscCall(SarpLikelihoodExpand(likelihood, survey->zeros, at_data));
  PetscCall(VecCopy(at_data->curvature, survey->perfect));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSurveyDestroy(SarpSurvey *survey)
{
  return Visit(survey, Destroy);
}

/* The target with Gaussian noise of these precisions. Its setter would count a shell A as changed, and is avoided. */
static PetscErrorCode CreateStandIn(const SarpSurvey *survey, SarpTarget *stand_in)
{
  SarpTarget     target = survey->laplace->target;
  SarpLikelihood given  = survey->likelihood, gaussian;
  Vec            noises;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(survey->weights, &noises));
  PetscCall(VecCopy(survey->weights, noises));
  PetscCall(VecShift(noises, 1e-200));
  PetscCall(VecSqrtAbs(noises));
  PetscCall(VecReciprocal(noises));
  PetscCall(SarpLikelihoodCreate(PetscObjectComm((PetscObject)target), &gaussian));
  PetscCall(SarpLikelihoodSetData(gaussian, given->data));
  PetscCall(SarpLikelihoodSetNoiseVec(gaussian, noises));
  PetscCall(VecDestroy(&noises));
  if (given->map)
    PetscCall(SarpLikelihoodSetMap(gaussian, given->map, given->jacobian, given->adjoint, given->context));
  else PetscCall(SarpLikelihoodSetLinearMap(gaussian, given->F));
  PetscCall(SarpTargetCreate(PetscObjectComm((PetscObject)target), stand_in));
  PetscCall(SarpHold(&(*stand_in)->A, target->A));
  PetscCall(SarpHold(&(*stand_in)->b, target->b));
  PetscCall(SarpHold(&(*stand_in)->dm, target->dm));
  PetscCall(SarpTargetSetLikelihood(*stand_in, gaussian));
  PetscCall(SarpLikelihoodDestroy(&gaussian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSurveyExpandMisfit(const SarpSurvey *survey, SarpLocalMode *mode)
{
  PetscFunctionBegin;
  PetscCall(SarpLikelihoodLinearize(survey->likelihood, survey->laplace->target, mode->x));
  PetscCall(VecCopy(survey->likelihood->predictions, mode->misfit.point));
  PetscCall(SarpLikelihoodExpand(survey->likelihood, survey->zeros, &mode->misfit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSurveySearchFromFit(const SarpSurvey *survey, SarpLocalMode *mode)
{
  SarpLaplace laplace = survey->laplace;
  SarpTarget  target  = laplace->target, stand_in;

  PetscFunctionBegin;
  PetscCall(VecCopy(laplace->map_point, mode->x));
  PetscCall(CreateStandIn(survey, &stand_in));
  const PetscErrorCode code = SarpLaplaceMinimize(laplace, stand_in, laplace->working_pc, mode->x, &mode->search);
  target->products += stand_in->products;
  target->phi_evaluations += stand_in->phi_evaluations;
  target->gradient_evaluations += stand_in->gradient_evaluations;
  survey->likelihood->point_stamp = (SarpStamp){0}; /* the map has been called elsewhere */
  PetscCall(SarpTargetDestroy(&stand_in));
  PetscCall(code);
  PetscCall(SarpLaplaceMinimize(laplace, target, laplace->working_pc, mode->x, &mode->search));
  PetscCall(SarpSurveyExpandMisfit(survey, mode));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSurveyEstimateVariances(const SarpSurvey *survey)
{
  enum { DRAWS = 32 };
  struct _n_SarpNoise noise   = SarpProbeNoise(10);
  SarpLaplace         laplace = survey->laplace;
  Vec                 draw = survey->state, z = survey->weights;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(survey->variances));
  PetscCall(SarpLikelihoodLinearize(survey->likelihood, laplace->target, laplace->map_point));
  for (int i = 0; i < DRAWS; i++) {
    PetscCall(SarpPCDrawReference(laplace->working_pc, &noise, 0.05, draw));
    PetscCall(SarpLikelihoodApplyJacobian(survey->likelihood, laplace->target, draw, z));
    PetscCall(VecPointwiseMult(z, z, z));
    PetscCall(VecAXPY(survey->variances, 1.0 / DRAWS, z));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
