/* SarpLikelihood's life cycle, setters and checks. */
#include "likelihood/likelihood.h"

enum { DEFAULT_DEGREES = 4 };

PetscErrorCode SarpLikelihoodCreate(MPI_Comm comm, SarpLikelihood *result)
{
  SarpLikelihood likelihood;

  PetscFunctionBegin;
  PetscAssertPointer(result, 2);
  PetscCall(SarpInitializePackage());
  PetscCall(PetscHeaderCreate(likelihood, SARP_LIKELIHOOD_CLASSID, "SarpLikelihood", "Likelihood", "Sarp", comm,
                              SarpLikelihoodDestroy, SarpLikelihoodView));
  likelihood->parameter = DEFAULT_DEGREES;
  PetscCall(SarpLikelihoodSetType(likelihood, SARPLIKELIHOODGAUSSIAN));
  *result = likelihood;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyWork(SarpLikelihood likelihood)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&likelihood->data));
  PetscCall(VecDestroy(&likelihood->scales));
  PetscCall(VecDestroy(&likelihood->predictions));
  PetscCall(VecDestroy(&likelihood->slopes));
  PetscCall(VecDestroy(&likelihood->curvatures));
  PetscCall(VecDestroy(&likelihood->tangent));
  PetscCall(VecDestroy(&likelihood->point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLikelihoodDestroy(SarpLikelihood *handle)
{
  SarpLikelihood likelihood = *handle;

  PetscFunctionBegin;
  if (!likelihood) PetscFunctionReturn(PETSC_SUCCESS);
  PetscValidHeaderSpecific(likelihood, SARP_LIKELIHOOD_CLASSID, 1);
  *handle = NULL;
  if (--likelihood->hdr.refct > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DestroyWork(likelihood));
  PetscCall(VecDestroy(&likelihood->given_data));
  PetscCall(VecDestroy(&likelihood->trials));
  PetscCall(VecDestroy(&likelihood->noises));
  PetscCall(VecDestroy(&likelihood->exposure));
  PetscCall(MatDestroy(&likelihood->F));
  PetscCall(PetscHeaderDestroy(&likelihood));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLikelihoodView(SarpLikelihood likelihood, PetscViewer viewer)
{
  PetscInt count = 0;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(likelihood, SARP_LIKELIHOOD_CLASSID, 1);
  PetscCall(SarpViewerResolve((PetscObject)likelihood, &viewer));
  if (!viewer) PetscFunctionReturn(PETSC_SUCCESS);
  const char *linear = likelihood->F ? "a linear map" : "x itself";
  PetscCall(PetscObjectPrintClassNamePrefixType((PetscObject)likelihood, viewer));
  if (likelihood->given_data) PetscCall(VecGetSize(likelihood->given_data, &count));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %" PetscInt_FMT " observations of %s%s\n", count,
                                   likelihood->map ? "a nonlinear map" : linear,
                                   likelihood->adjoint ? " with an adjoint" : ""));
  if (likelihood->noise > 0) PetscCall(PetscViewerASCIIPrintf(viewer, "  noise: %g\n", likelihood->noise));
  if (likelihood->family->has_degrees)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  degrees of freedom: %g\n", likelihood->parameter));
  if (likelihood->family->has_dispersion && likelihood->parameter_is_dispersion)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  dispersion: %g\n", likelihood->parameter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLikelihoodSetType(SarpLikelihood likelihood, SarpLikelihoodType type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(likelihood, SARP_LIKELIHOOD_CLASSID, 1);
  const SarpFamily *family = type ? SarpFindFamily(type) : NULL;
  PetscCheck(family, PetscObjectComm((PetscObject)likelihood), PETSC_ERR_ARG_UNKNOWN_TYPE,
             "Unknown likelihood \"%s\": choose gaussian, student, poisson, negative_binomial, bernoulli or binomial",
             type ? type : "");
  if (!family->has_dispersion && likelihood->parameter_is_dispersion)
    PetscCall(SarpLikelihoodSetDegreesOfFreedom(likelihood, DEFAULT_DEGREES));
  likelihood->family  = family;
  likelihood->checked = PETSC_FALSE;
  PetscCall(PetscObjectChangeTypeName((PetscObject)likelihood, family->name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLikelihoodGetType(SarpLikelihood likelihood, SarpLikelihoodType *type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(likelihood, SARP_LIKELIHOOD_CLASSID, 1);
  *type = likelihood->family->name;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HoldVec(SarpLikelihood likelihood, Vec *slot, Vec x)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(likelihood, SARP_LIKELIHOOD_CLASSID, 1);
  if (x) {
    PetscValidHeaderSpecific(x, VEC_CLASSID, 2);
    PetscCheckSameComm(likelihood, 1, x, 2);
  }
  PetscCall(SarpHold(slot, x));
  likelihood->checked = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLikelihoodSetData(SarpLikelihood likelihood, Vec data)
{
  return HoldVec(likelihood, &likelihood->given_data, data);
}

PetscErrorCode SarpLikelihoodSetExposure(SarpLikelihood likelihood, Vec exposure)
{
  return HoldVec(likelihood, &likelihood->exposure, exposure);
}

PetscErrorCode SarpLikelihoodSetTrials(SarpLikelihood likelihood, Vec trials)
{
  return HoldVec(likelihood, &likelihood->trials, trials);
}

PetscErrorCode SarpLikelihoodSetNoiseVec(SarpLikelihood likelihood, Vec standard_deviations)
{
  PetscFunctionBegin;
  PetscCall(HoldVec(likelihood, &likelihood->noises, standard_deviations));
  likelihood->noise = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLikelihoodSetNoise(SarpLikelihood likelihood, PetscReal standard_deviation)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(likelihood, SARP_LIKELIHOOD_CLASSID, 1);
  PetscValidLogicalCollectiveReal(likelihood, standard_deviation, 2);
  PetscCheck(SarpIsNoise(standard_deviation), PetscObjectComm((PetscObject)likelihood), PETSC_ERR_ARG_OUTOFRANGE,
             "The noise's standard deviation must be positive and finite, and at least 1e-150, not %g",
             standard_deviation);
  PetscCall(SarpLikelihoodSetNoiseVec(likelihood, NULL));
  likelihood->noise = standard_deviation;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetParameter(SarpLikelihood likelihood, PetscBool is_dispersion, PetscReal value)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(likelihood, SARP_LIKELIHOOD_CLASSID, 1);
  PetscValidLogicalCollectiveReal(likelihood, value, 2);
  PetscCheck(isfinite(value) && value > 0, PetscObjectComm((PetscObject)likelihood), PETSC_ERR_ARG_OUTOFRANGE,
             "The %s must be positive and finite, not %g", is_dispersion ? "dispersion" : "degrees of freedom", value);
  likelihood->parameter               = value;
  likelihood->parameter_is_dispersion = is_dispersion;
  likelihood->checked                 = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLikelihoodSetDegreesOfFreedom(SarpLikelihood likelihood, PetscReal degrees)
{
  return SetParameter(likelihood, PETSC_FALSE, degrees);
}

PetscErrorCode SarpLikelihoodSetDispersion(SarpLikelihood likelihood, PetscReal dispersion)
{
  return SetParameter(likelihood, PETSC_TRUE, dispersion);
}

PetscErrorCode SarpLikelihoodSetMap(SarpLikelihood likelihood, SarpMapFn *map, SarpMapDerivativeFn *jacobian,
                                    SarpMapDerivativeFn *adjoint, void *context)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(likelihood, SARP_LIKELIHOOD_CLASSID, 1);
  PetscCheck(map || !(jacobian || adjoint), PetscObjectComm((PetscObject)likelihood), PETSC_ERR_ARG_NULL,
             "A Jacobian or adjoint needs its map");
  PetscCall(MatDestroy(&likelihood->F));
  likelihood->map      = map;
  likelihood->jacobian = jacobian;
  likelihood->adjoint  = adjoint;
  likelihood->context  = context;
  likelihood->checked  = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLikelihoodSetLinearMap(SarpLikelihood likelihood, Mat F)
{
  PetscFunctionBegin;
  if (F) {
    PetscValidHeaderSpecific(F, MAT_CLASSID, 2);
    PetscCheckSameComm(likelihood, 1, F, 2);
  }
  PetscCall(PetscObjectReference((PetscObject)F));
  PetscCall(SarpLikelihoodSetMap(likelihood, NULL, NULL, NULL, NULL));
  likelihood->F = F;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Checks ---- */

static PetscErrorCode CheckSameLayout(MPI_Comm comm, PetscLayout first, const char first_name[], PetscLayout second,
                                      const char second_name[])
{
  int differs = first->n != second->n;

  PetscFunctionBegin;
  PetscCheck(first->N == second->N, comm, PETSC_ERR_ARG_SIZ,
             "Sizes do not match: there are %" PetscInt_FMT " %s and %" PetscInt_FMT " %s", first->N, first_name,
             second->N, second_name);
  SarpAllreduce(MPI_IN_PLACE, &differs, 1, MPI_INT, MPI_MAX, comm);
  PetscCheck(!differs, comm, PETSC_ERR_ARG_SIZ, "The %s are not divided among the ranks as the %s are", first_name,
             second_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLikelihoodCheckMap(SarpLikelihood likelihood, Vec x)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)likelihood);
  PetscLayout observations, unknowns, rows, columns;

  PetscFunctionBegin;
  PetscCall(VecGetLayout(likelihood->given_data, &observations));
  PetscCall(VecGetLayout(x, &unknowns));
  if (likelihood->F) {
    PetscCall(MatGetLayouts(likelihood->F, &rows, &columns));
    PetscCall(CheckSameLayout(comm, observations, "observations", rows, "rows of the forward map"));
    PetscCall(CheckSameLayout(comm, unknowns, "unknowns", columns, "columns of the forward map"));
  } else if (!likelihood->map) {
    PetscCall(CheckSameLayout(comm, observations, "observations", unknowns, "unknowns, with no forward map"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSizes(SarpLikelihood likelihood, SarpTarget target, Vec scales)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)likelihood);
  PetscLayout observations, rows;
  Vec         like;

  PetscFunctionBegin;
  PetscCall(VecGetLayout(likelihood->given_data, &observations));
  if (scales) {
    PetscCall(VecGetLayout(scales, &rows));
    PetscCall(CheckSameLayout(comm, observations, "observations", rows,
                              likelihood->noises   ? "standard deviations"
                              : likelihood->trials ? "numbers of trials"
                                                   : "exposures"));
  }
  PetscCall(SarpTargetCreateVec(target, &like));
  PetscCall(VecGetSize(like, &likelihood->unknowns));
  const PetscErrorCode code = SarpLikelihoodCheckMap(likelihood, like);
  PetscCall(VecDestroy(&like));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSettings(SarpLikelihood likelihood, SarpTarget target)
{
  MPI_Comm          comm      = PetscObjectComm((PetscObject)likelihood);
  const SarpFamily *family    = likelihood->family;
  const PetscBool   has_noise = (PetscBool)(likelihood->noises || likelihood->noise > 0);

  PetscFunctionBegin;
  PetscCheck(likelihood->given_data, comm, PETSC_ERR_ARG_WRONGSTATE,
             "The likelihood has no data: call SarpLikelihoodSetData()");
  PetscCheck(has_noise == family->has_noise ||
                 (!has_noise && SarpTargetHasRole(target, SARP_ROLE_NOISE_SD, SARP_ROLE_NOISE_PRECISION)),
             comm, PETSC_ERR_ARG_WRONGSTATE, "The %s likelihood %s standard deviation of the noise", family->name,
             has_noise ? "takes no" : "needs the");
  PetscCheck(!likelihood->exposure || family->has_exposure, comm, PETSC_ERR_ARG_WRONGSTATE,
             "The %s likelihood takes no exposure", family->name);
  PetscCheck(!likelihood->trials == !family->has_trials, comm, PETSC_ERR_ARG_WRONGSTATE,
             "The %s likelihood %s numbers of trials", family->name, likelihood->trials ? "takes no" : "needs the");
  PetscCheck(likelihood->parameter_is_dispersion == family->has_dispersion ||
                 (family->has_dispersion && SarpTargetHasRole(target, SARP_ROLE_DISPERSION, SARP_ROLE_DISPERSION)),
             comm, PETSC_ERR_ARG_WRONGSTATE, "The %s likelihood %s dispersion", family->name,
             family->has_dispersion ? "needs the" : "takes no");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLikelihoodSetUp(SarpLikelihood likelihood, SarpTarget target)
{
  Vec scales = likelihood->noises ? likelihood->noises : likelihood->trials ? likelihood->trials : likelihood->exposure;
  PetscBool changed = (PetscBool)!likelihood->checked;
  PetscInt  order;

  PetscFunctionBegin;
  PetscCall(SarpStampUpdate(&likelihood->data_stamp, (PetscObject)likelihood->given_data, &changed));
  PetscCall(SarpStampUpdate(&likelihood->scales_stamp, (PetscObject)scales, &changed));
  PetscCall(SarpStampUpdate(&likelihood->F_stamp, (PetscObject)likelihood->F, &changed));
  if (!changed && target->A) {
    PetscCall(MatGetSize(target->A, &order, NULL));
    if (likelihood->unknowns == order) PetscFunctionReturn(PETSC_SUCCESS);
  }

  likelihood->checked     = PETSC_FALSE;
  likelihood->point_stamp = (SarpStamp){0};
  PetscCall(CheckSettings(likelihood, target));
  PetscCall(DestroyWork(likelihood));
  PetscCall(CheckSizes(likelihood, target, scales));
  PetscCall(VecDuplicate(likelihood->given_data, &likelihood->data));
  PetscCall(VecDuplicate(likelihood->data, &likelihood->scales));
  PetscCall(VecCopy(likelihood->given_data, likelihood->data));
  if (scales) PetscCall(VecCopy(scales, likelihood->scales));
  else PetscCall(VecSet(likelihood->scales, likelihood->noise > 0 ? likelihood->noise : 1));
  PetscCall(SarpLikelihoodTakeObservations(likelihood));
  likelihood->has_adjoint = (PetscBool)(!likelihood->map || likelihood->adjoint);
  if (likelihood->F) PetscCall(MatHasOperation(likelihood->F, MATOP_MULT_TRANSPOSE, &likelihood->has_adjoint));
  likelihood->checked = PETSC_TRUE;
  PetscCall(PetscObjectStateIncrease((PetscObject)likelihood));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLikelihoodProvideWork(SarpLikelihood likelihood, Vec x)
{
  PetscFunctionBegin;
  if (likelihood->point) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(x, &likelihood->point));
  PetscCall(VecDuplicate(likelihood->data, &likelihood->predictions));
  PetscCall(VecDuplicate(likelihood->data, &likelihood->slopes));
  PetscCall(VecDuplicate(likelihood->data, &likelihood->curvatures));
  PetscCall(VecDuplicate(likelihood->data, &likelihood->tangent));
  PetscFunctionReturn(PETSC_SUCCESS);
}
