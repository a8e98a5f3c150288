/* Which observations are missing, which are impossible, and what the report says about them. */
#include "likelihood/likelihood.h"
#include "sys/ordering.h"

static PetscErrorCode CheckScale(const SarpFamily *family, PetscInt64 number, PetscReal scale)
{
  const char *name = family->has_noise    ? "standard deviation of the noise"
                     : family->has_trials ? "number of trials"
                                          : "exposure";

  PetscFunctionBegin;
  PetscCheck(!isnan(scale), PETSC_COMM_SELF, family->has_noise ? SARP_ERR_NOISE : SARP_ERR_EXPOSURE,
             "Observation %" PetscInt64_FMT " has a value, but its %s is missing", number, name);
  PetscCheck(!family->has_noise || SarpIsNoise(scale), PETSC_COMM_SELF, SARP_ERR_NOISE,
             "The %s must be positive and finite, and for observation %" PetscInt64_FMT " it is %g", name, number,
             scale);
  PetscCheck(scale >= 0 && isfinite(scale) && (!family->has_trials || scale == floor(scale)), PETSC_COMM_SELF,
             SARP_ERR_EXPOSURE,
             "The %s must be %s and not negative, and for observation %" PetscInt64_FMT " it is %.15g", name,
             family->has_trials ? "whole" : "finite", number, scale);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeObservation(SarpLikelihood likelihood, PetscInt64 number, PetscReal *y, PetscReal *scale)
{
  const SarpFamily *family = likelihood->family;

  PetscFunctionBegin;
  if (isnan(*y)) {
    *y     = 0;
    *scale = SarpFamilyMissingScale(family);
    likelihood->missing++;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(CheckScale(family, number, *scale));
  const char *fault = !isfinite(*y) ? "it must be finite" : family->fault ? family->fault(*y, *scale) : NULL;
  PetscCheck(!fault, PETSC_COMM_SELF, SARP_ERR_DATA, "Observation %" PetscInt64_FMT " is %.15g, but %s", number, *y,
             fault);
  likelihood->unexposed += *y > 0 && *scale == 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Observations are numbered from 1, in the natural order. */
static PetscErrorCode TakeLocalObservations(SarpLikelihood likelihood)
{
  PetscReal     *y, *scale;
  SarpOrdering   order;
  PetscErrorCode code = PETSC_SUCCESS;

  PetscFunctionBegin;
  PetscCall(SarpVecGetOrdering(likelihood->given_data, &order));
  PetscCall(VecGetArray(likelihood->data, &y));
  PetscCall(VecGetArray(likelihood->scales, &scale));
  for (PetscInt run = 0, i = 0; run < order.runs; run++)
    for (PetscInt k = 0; k < order.length && !code; k++, i++)
      code = TakeObservation(likelihood, SarpOrderingStart(&order, run) + k + 1, &y[i], &scale[i]);
  PetscCall(VecRestoreArray(likelihood->scales, &scale));
  PetscCall(VecRestoreArray(likelihood->data, &y));
  PetscFunctionReturn(code);
}

PetscErrorCode SarpLikelihoodTakeObservations(SarpLikelihood likelihood)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)likelihood);

  PetscFunctionBegin;
  likelihood->missing = likelihood->unexposed = 0;
  SarpCallAgreed(comm, TakeLocalObservations(likelihood));
  PetscInt64 counts[] = {likelihood->missing, likelihood->unexposed};
  SarpAllreduce(MPI_IN_PLACE, counts, 2, MPIU_INT64, MPI_SUM, comm);
  likelihood->missing   = counts[0];
  likelihood->unexposed = counts[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLikelihoodAppendNotes(SarpLikelihood likelihood, SarpString *text)
{
  const PetscInt64 missing = likelihood->missing, unexposed = likelihood->unexposed;
  PetscInt         count;

  PetscFunctionBegin;
  if (!likelihood->data) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetSize(likelihood->data, &count));
  if (missing)
    PetscCall(
        SarpStringAppend(text, "%" PetscInt64_FMT " of %" PetscInt_FMT " observations %s missing and left out. %s\n",
                         missing, count, missing == 1 ? "is" : "are",
                         missing == count ? "The draws are from the prior." : "The field is still sampled there."));
  if (unexposed)
    PetscCall(SarpStringAppend(text,
                               "%" PetscInt64_FMT
                               " positive %s an exposure of 0. Such a count y gives the factor exp(y z), "
                               "as the events of a point process do.\n",
                               unexposed, unexposed == 1 ? "count has" : "counts have"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
