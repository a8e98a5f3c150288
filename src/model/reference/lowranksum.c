/* The low-rank form for a linear map with Gaussian noise. The working A is the shell sum, which holds all of H, so no
   phi remains. The leading eigenpairs of H only serve V. */
#include "model/reference/linear.h"
#include "model/reference/lowrank.h"

static PetscErrorCode Create(SarpLaplace laplace)
{
  PetscFunctionBegin;
  PetscCall(SarpLinearCreate(laplace));
  PetscCall(SarpLowRankCreate(laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fit(SarpLaplace laplace)
{
  PetscFunctionBegin;
  PetscCall(SarpLowRankFactorHessian(laplace, laplace->plan.keeps_full_rank ? 0 : laplace->threshold));
  PetscCall(SarpLinearFit(laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Update(SarpLaplace laplace, PetscBool *kept)
{
  PetscFunctionBegin;
  laplace->low_rank->pending_growth *= laplace->phi.growth;
  PetscCall(PetscObjectStateIncrease((PetscObject)laplace->A)); /* the prior's V may have changed too */
  PetscCall(SarpLinearUpdate(laplace, kept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(SarpLaplace laplace)
{
  PetscFunctionBegin;
  PetscCall(SarpLowRankDestroy(laplace));
  PetscCall(SarpLinearDestroy(laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SarpFormOps SarpLowRankSum = {.name    = "low rank",
                                    .create  = Create,
                                    .fit     = Fit,
                                    .update  = Update,
                                    .sum     = SarpShellSumSetOperator,
                                    .destroy = Destroy};
