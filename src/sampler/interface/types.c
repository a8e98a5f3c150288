/* A sampler's type. */
#include "sampler/sampler.h"

PetscFunctionList SarpTypes;

void SarpInvalidateTuning(Sarp sarp)
{
  sarp->interface->is_tuned     = PETSC_FALSE;
  sarp->interface->needs_warmup = PETSC_TRUE;
  sarp->hdr.state++;
}

PetscErrorCode SarpDropType(Sarp sarp)
{
  PetscFunctionBegin;
  PetscTryTypeMethod(sarp, destroy);
  PetscCall(PetscFree(sarp->data));
  PetscCall(PetscMemzero(sarp->ops, sizeof *sarp->ops));
  sarp->traits = (SarpTraits){0};
  SarpInvalidateTuning(sarp);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetType(Sarp sarp, SarpType type)
{
  PetscErrorCode (*create)(Sarp);
  PetscBool same;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  PetscCall(PetscFunctionListFind(SarpTypes, type, &create));
  PetscCheck(create, PetscObjectComm((PetscObject)sarp), PETSC_ERR_ARG_UNKNOWN_TYPE, "There is no sampler type \"%s\"",
             type);
  sarp->interface->type_is_given = PETSC_TRUE;
  PetscCall(PetscObjectTypeCompare((PetscObject)sarp, type, &same));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpDropType(sarp));
  PetscCall(PetscObjectChangeTypeName((PetscObject)sarp, type));
  PetscCall(create(sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGetType(Sarp sarp, SarpType *type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  *type = sarp->hdr.type_name;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In the model of pc/cost.h chebyshev takes the least work, but for a Gaussian with V = A^-1. There one step of cn is
   an independent draw, at half the noise and half the solves. */
PetscErrorCode SarpChooseType(Sarp sarp, PetscBool model_is_built)
{
  const SarpGiven *given = &sarp->given;
  SarpModel        model = sarp->model;
  SarpTarget       target;
  SarpPC           pc;
  PetscBool        direct;

  PetscFunctionBegin;
  if (sarp->interface->type_is_given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)sarp, SARPCN, &direct));
  if (model_is_built) {
    SarpModelGetSampled(model, &target, &pc);
    direct = (PetscBool)(pc->is_inverse && !SarpTargetHasPotential(target));
  }
  if (given->step_size != PETSC_DECIDE || given->num_steps != PETSC_DECIDE || given->time != PETSC_DECIDE ||
      given->gradient == 1)
    direct = PETSC_FALSE;
  PetscCall(SarpSetType(sarp, given->theta != PETSC_DECIDE ? SARPLANGEVIN : direct ? SARPCN : SARPCHEBYSHEV));
  sarp->interface->type_is_given = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
