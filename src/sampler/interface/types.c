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

PetscErrorCode SarpChooseType(Sarp sarp)
{
  PetscFunctionBegin;
  if (sarp->interface->type_is_given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpSetType(sarp, sarp->given.theta == PETSC_DECIDE ? SARPCHEBYSHEV : SARPLANGEVIN));
  sarp->interface->type_is_given = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
