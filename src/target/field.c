/* The field within a state that has other coordinates. */
#include "target/target.h"

PetscErrorCode SarpTargetCreateField(SarpTarget target, Vec *field)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  PetscCall(SarpTargetCreateVec(SarpTargetOfField(target), field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetGetField(SarpTarget target, Vec x, Vec field)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  PetscValidHeaderSpecific(x, VEC_CLASSID, 2);
  PetscValidHeaderSpecific(field, VEC_CLASSID, 3);
  PetscCall(target->field ? target->get_field(target, x, field) : VecCopy(x, field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetCheckNotExtended(SarpTarget target, const char part[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  PetscCheck(!target->field, PetscObjectComm((PetscObject)target), PETSC_ERR_ARG_WRONGSTATE,
             "The %s cannot be set after covariates, a constraint or a BYM2 prior, which change the target's state",
             part);
  PetscFunctionReturn(PETSC_SUCCESS);
}
