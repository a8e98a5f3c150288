/* The choice of the reference's form, and of the V that it starts from. */
#include "model/reference/laplace.h"

/* By the user or a preset. */
static PetscBool TypeIsFixed(SarpPC pc)
{
  return (PetscBool)(SarpPCTypeIsGiven(pc) || SarpPCHasDefaultType(pc));
}

static PetscBool IsFixedAs(SarpPC pc, SarpPCType type)
{
  return (PetscBool)(TypeIsFixed(pc) && !strcmp(pc->hdr.type_name, type));
}

static PetscBool IsUsersOwn(SarpPC pc)
{
  return (PetscBool)(IsFixedAs(pc, SARPPCMAT) || IsFixedAs(pc, SARPPCPC) || IsFixedAs(pc, SARPPCKSP) ||
                     IsFixedAs(pc, SARPPCSHELL));
}

/* The V for the target's own A. Where the inverse is asked for, a natural V is it, or else serves to compute it. */
static PetscErrorCode ChoosePriorPC(SarpTarget target, SarpPC own, SarpPC *pc)
{
  SarpPC natural;

  PetscFunctionBegin;
  *pc = own;
  PetscCall(SarpTargetGetPC(target, &natural));
  if (!natural) PetscFunctionReturn(PETSC_SUCCESS);
  if (!TypeIsFixed(own)) *pc = natural;
  else if (IsFixedAs(own, SARPPCINVERSE)) {
    PetscCall(SarpPCSetTarget(natural, target));
    PetscCall(SarpPCSetUp(natural));
    if (natural->is_inverse) *pc = natural;
    else PetscCall(PetscObjectCompose((PetscObject)own, SARP_NATURAL_PC, (PetscObject)natural));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A linear map's Hessian is added whole, and V is built for the sum. The low-rank form is for few observations where
   that sum would be dense or would lose the prior's own V; and for a prior that offers nothing but its own V. It needs
   a V for the prior alone, which covers coefficients only if it is the prior's own. */
static PetscErrorCode ChooseLinearForm(SarpTarget target, SarpLikelihood linear, SarpPC own, PetscInt max_rank,
                                       SarpForm *form)
{
  PetscInt  observations;
  PetscBool has_entries;
  SarpPC    natural = NULL;

  PetscFunctionBegin;
  PetscCall(VecGetSize(linear->data, &observations));
  PetscCall(SarpPlanChooseSum(target->A, linear->F, form));
  PetscCall(SarpMatConvertsToAIJ(target->P ? target->P : target->A, &has_entries));
  if (!SarpPCTypeIsGiven(own)) PetscCall(SarpTargetGetPC(target, &natural));
  const PetscBool few = (PetscBool)(observations <= max_rank);
  if (IsFixedAs(own, SARPPCNONE) || IsUsersOwn(own)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!natural && target->has_coefficients) PetscFunctionReturn(PETSC_SUCCESS);
  if (natural ? few || !has_entries : few && *form == SARP_FORM_SHELL && linear->F) *form = SARP_FORM_LOW_RANK;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceMakePlan(SarpLaplace laplace, SarpTarget target, SarpPC own, SarpPlan *plan)
{
  SarpLikelihood likelihood;

  PetscFunctionBegin;
  *plan = (SarpPlan){.pc = own};
  PetscCall(PetscObjectCompose((PetscObject)own, SARP_NATURAL_PC, NULL));
  PetscCall(SarpTargetGetLikelihood(target, &likelihood));
  const PetscBool has_picture = (PetscBool)(target->gradient || (likelihood && laplace->allows_differences));
  PetscCheck(laplace->enabled != PETSC_TRUE || has_picture || !SarpTargetHasPotential(target),
             PetscObjectComm((PetscObject)laplace), PETSC_ERR_SUP, "-sarp_laplace needs the gradient of phi");
  if (has_picture && laplace->enabled != PETSC_FALSE) {
    plan->form = SARP_FORM_LOW_RANK;
    if (target->gradient && likelihood && !likelihood->map) {
      plan->linear           = likelihood;
      plan->phi_is_quadratic = likelihood->family->is_quadratic;
      PetscCall(ChooseLinearForm(target, likelihood, own, laplace->max_rank, &plan->form));
    }
  }
  if (plan->form == SARP_FORM_NONE || plan->form == SARP_FORM_LOW_RANK)
    PetscCall(ChoosePriorPC(target, own, &plan->pc));
  SarpPCSetUse(own, target->gradient && !plan->phi_is_quadratic ? SARP_USE_KICKS : SARP_USE_DRAWS);
  /* V must then be the inverse of the whole sum, so no eigenvalue is dropped. */
  plan->keeps_full_rank =
      (PetscBool)(plan->phi_is_quadratic && plan->form == SARP_FORM_LOW_RANK && IsFixedAs(own, SARPPCINVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
