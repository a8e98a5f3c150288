/* SarpLikelihood's life cycle, setters and checks. */
#include "likelihood/likelihood.h"
#include "sys/ordering.h"

PetscErrorCode SarpLikelihoodCreate(MPI_Comm comm, SarpLikelihood *result)
{
  SarpLikelihood likelihood;

  PetscFunctionBegin;
  PetscAssertPointer(result, 2);
  PetscCall(SarpInitializePackage());
  PetscCall(PetscHeaderCreate(likelihood, SARP_LIKELIHOOD_CLASSID, "SarpLikelihood", "Likelihood", "Sarp", comm,
                              SarpLikelihoodDestroy, SarpLikelihoodView));
  likelihood->degrees = 4;
  PetscCall(SarpLikelihoodSetType(likelihood, SARPLIKELIHOODGAUSSIAN));
  *result = likelihood;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyWork(SarpLikelihood likelihood)
{
  PetscFunctionBegin;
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
  PetscCall(VecDestroy(&likelihood->data));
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
  if (likelihood->data) PetscCall(VecGetSize(likelihood->data, &count));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %" PetscInt_FMT " observations of %s%s\n", count,
                                   likelihood->map ? "a nonlinear map" : linear,
                                   likelihood->adjoint ? " with an adjoint" : ""));
  if (likelihood->noise > 0) PetscCall(PetscViewerASCIIPrintf(viewer, "  noise: %g\n", likelihood->noise));
  if (likelihood->family->has_degrees)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  degrees of freedom: %g\n", likelihood->degrees));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLikelihoodSetType(SarpLikelihood likelihood, SarpLikelihoodType type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(likelihood, SARP_LIKELIHOOD_CLASSID, 1);
  const SarpFamily *family = type ? SarpFindFamily(type) : NULL;
  PetscCheck(family, PetscObjectComm((PetscObject)likelihood), PETSC_ERR_ARG_UNKNOWN_TYPE,
             "Unknown likelihood \"%s\": choose gaussian, student, poisson or bernoulli", type ? type : "");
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
  return HoldVec(likelihood, &likelihood->data, data);
}

PetscErrorCode SarpLikelihoodSetExposure(SarpLikelihood likelihood, Vec exposure)
{
  return HoldVec(likelihood, &likelihood->exposure, exposure);
}

PetscErrorCode SarpLikelihoodSetNoiseVec(SarpLikelihood likelihood, Vec standard_deviations)
{
  PetscFunctionBegin;
  PetscCall(HoldVec(likelihood, &likelihood->noises, standard_deviations));
  likelihood->noise = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its inverse square must not overflow. */
static PetscBool IsNoise(PetscReal standard_deviation)
{
  return (PetscBool)(standard_deviation >= 1e-150 && isfinite(standard_deviation));
}

PetscErrorCode SarpLikelihoodSetNoise(SarpLikelihood likelihood, PetscReal standard_deviation)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(likelihood, SARP_LIKELIHOOD_CLASSID, 1);
  PetscCheck(IsNoise(standard_deviation), PetscObjectComm((PetscObject)likelihood), PETSC_ERR_ARG_OUTOFRANGE,
             "The noise's standard deviation must be positive and finite, and at least 1e-150, not %g",
             standard_deviation);
  PetscCall(SarpLikelihoodSetNoiseVec(likelihood, NULL));
  likelihood->noise = standard_deviation;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLikelihoodSetDegreesOfFreedom(SarpLikelihood likelihood, PetscReal degrees)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(likelihood, SARP_LIKELIHOOD_CLASSID, 1);
  PetscCheck(degrees > 0 && isfinite(degrees), PetscObjectComm((PetscObject)likelihood), PETSC_ERR_ARG_OUTOFRANGE,
             "The degrees of freedom must be positive and finite, not %g", degrees);
  likelihood->degrees = degrees;
  likelihood->checked = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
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

static PetscErrorCode CheckSizes(SarpLikelihood likelihood, Vec scales)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)likelihood);
  PetscLayout observations, unknowns, rows, columns;

  PetscFunctionBegin;
  PetscCall(VecGetLayout(likelihood->data, &observations));
  PetscCall(VecGetLayout(likelihood->point, &unknowns));
  if (scales) {
    PetscCall(VecGetLayout(scales, &rows));
    PetscCall(CheckSameLayout(comm, observations, "observations", rows,
                              likelihood->noises ? "standard deviations" : "exposures"));
  }
  if (likelihood->F) {
    PetscCall(MatGetLayouts(likelihood->F, &rows, &columns));
    PetscCall(CheckSameLayout(comm, observations, "observations", rows, "rows of the forward map"));
    PetscCall(CheckSameLayout(comm, unknowns, "unknowns", columns, "columns of the forward map"));
  } else if (!likelihood->map) {
    PetscCall(CheckSameLayout(comm, observations, "observations", unknowns, "unknowns, with no forward map"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckObservation(const SarpFamily *family, PetscInt64 number, PetscReal y, PetscReal scale)
{
  PetscFunctionBegin;
  PetscCheck(!family->has_noise || IsNoise(scale), PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "The noise's standard deviation must be positive and finite, and for observation %" PetscInt64_FMT
             " it is %g",
             number, scale);
  PetscCheck(scale >= 0 && isfinite(scale), PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "An exposure must be finite and not negative, and for observation %" PetscInt64_FMT " it is %g", number,
             scale);
  const char *fault = !isfinite(y) ? "it must be finite" : family->fault ? family->fault(y, scale) : NULL;
  PetscCheck(!fault, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "Observation %" PetscInt64_FMT " is %.15g, but %s", number,
             y, fault);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Observations are numbered from 1, in the natural order. */
static PetscErrorCode CheckLocalData(SarpLikelihood likelihood)
{
  const PetscReal *y, *scale;
  SarpOrdering     order;
  PetscErrorCode   code = PETSC_SUCCESS;

  PetscFunctionBegin;
  PetscCall(SarpVecGetOrdering(likelihood->data, &order));
  PetscCall(VecGetArrayRead(likelihood->data, &y));
  PetscCall(VecGetArrayRead(likelihood->scales, &scale));
  for (PetscInt run = 0, i = 0; run < order.runs; run++)
    for (PetscInt k = 0; k < order.length && !code; k++, i++)
      code = CheckObservation(likelihood->family, SarpOrderingStart(&order, run) + k + 1, y[i], scale[i]);
  PetscCall(VecRestoreArrayRead(likelihood->scales, &scale));
  PetscCall(VecRestoreArrayRead(likelihood->data, &y));
  PetscFunctionReturn(code);
}

static PetscErrorCode CheckSettings(SarpLikelihood likelihood)
{
  MPI_Comm          comm      = PetscObjectComm((PetscObject)likelihood);
  const SarpFamily *family    = likelihood->family;
  const PetscBool   has_noise = (PetscBool)(likelihood->noises || likelihood->noise > 0);

  PetscFunctionBegin;
  PetscCheck(likelihood->data, comm, PETSC_ERR_ARG_WRONGSTATE,
             "The likelihood has no data: call SarpLikelihoodSetData()");
  PetscCheck(has_noise == family->has_noise, comm, PETSC_ERR_ARG_WRONGSTATE,
             "The %s likelihood %s standard deviation of the noise", family->name,
             has_noise ? "takes no" : "needs the");
  PetscCheck(!likelihood->exposure || family->has_exposure, comm, PETSC_ERR_ARG_WRONGSTATE,
             "The %s likelihood takes no exposure", family->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLikelihoodSetUp(SarpLikelihood likelihood, SarpTarget target)
{
  Vec       scales  = likelihood->noises ? likelihood->noises : likelihood->exposure;
  PetscBool changed = (PetscBool)!likelihood->checked;
  PetscInt  unknowns, order;

  PetscFunctionBegin;
  PetscCall(SarpStampUpdate(&likelihood->data_stamp, (PetscObject)likelihood->data, &changed));
  PetscCall(SarpStampUpdate(&likelihood->scales_stamp, (PetscObject)scales, &changed));
  PetscCall(SarpStampUpdate(&likelihood->F_stamp, (PetscObject)likelihood->F, &changed));
  if (!changed && target->A) {
    PetscCall(VecGetSize(likelihood->point, &unknowns));
    PetscCall(MatGetSize(target->A, &order, NULL));
    if (unknowns == order) PetscFunctionReturn(PETSC_SUCCESS);
  }

  likelihood->checked     = PETSC_FALSE;
  likelihood->point_stamp = (SarpStamp){0};
  PetscCall(CheckSettings(likelihood));
  PetscCall(DestroyWork(likelihood));
  PetscCall(SarpTargetCreateVec(target, &likelihood->point));
  PetscCall(CheckSizes(likelihood, scales));
  PetscCall(VecDuplicate(likelihood->data, &likelihood->scales));
  PetscCall(VecDuplicate(likelihood->data, &likelihood->predictions));
  PetscCall(VecDuplicate(likelihood->data, &likelihood->slopes));
  PetscCall(VecDuplicate(likelihood->data, &likelihood->curvatures));
  PetscCall(VecDuplicate(likelihood->data, &likelihood->tangent));
  if (scales) PetscCall(VecCopy(scales, likelihood->scales));
  else PetscCall(VecSet(likelihood->scales, likelihood->noise > 0 ? likelihood->noise : 1));
  SarpCallAgreed(PetscObjectComm((PetscObject)likelihood), CheckLocalData(likelihood));
  likelihood->has_adjoint = (PetscBool)(!likelihood->map || likelihood->adjoint);
  if (likelihood->F) PetscCall(MatHasOperation(likelihood->F, MATOP_MULT_TRANSPOSE, &likelihood->has_adjoint));
  likelihood->checked = PETSC_TRUE;
  PetscCall(PetscObjectStateIncrease((PetscObject)likelihood));
  PetscFunctionReturn(PETSC_SUCCESS);
}
