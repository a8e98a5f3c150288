/* A likelihood whose noise a model can set without touching the user's. */
#include "likelihood/likelihood.h"

PetscErrorCode SarpLikelihoodCopyObservations(SarpLikelihood likelihood, PetscReal noise, SarpLikelihood *copy)
{
  PetscFunctionBegin;
  PetscCall(SarpLikelihoodCreate(PetscObjectComm((PetscObject)likelihood), copy));
  PetscCall(SarpLikelihoodSetType(*copy, likelihood->family->name));
  PetscCall(SarpHold(&(*copy)->given_data, likelihood->given_data));
  PetscCall(SarpHold(&(*copy)->exposure, likelihood->exposure));
  PetscCall(SarpHold(&(*copy)->trials, likelihood->trials));
  (*copy)->parameter               = likelihood->parameter;
  (*copy)->parameter_is_dispersion = likelihood->family->has_dispersion;
  if (!likelihood->noises) {
    (*copy)->noise = noise > 0 ? noise : likelihood->noise;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecDuplicate(likelihood->noises, &(*copy)->noises));
  PetscCall(VecCopy(likelihood->noises, (*copy)->noises));
  if (noise > 0) PetscCall(VecScale((*copy)->noises, noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLikelihoodScaleNoises(SarpLikelihood likelihood, Vec noises, PetscReal multiple)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(noises, likelihood->scales));
  PetscCall(VecScale(likelihood->scales, multiple));
  PetscFunctionReturn(PETSC_SUCCESS);
}
