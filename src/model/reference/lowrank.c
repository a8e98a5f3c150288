/* The working target of the low-rank form, H = WW'. */
#include "model/reference/laplace.h"
#include "fused/stencil.h"

PetscErrorCode SarpLowRankAddHessian(SarpLaplace laplace, PetscReal multiple, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(BVDotVec(laplace->factor, x, laplace->coefficients));
  if (y) PetscCall(BVMultVec(laplace->factor, multiple, 1, y, laplace->coefficients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplySum(Mat sum, Vec x, Vec y)
{
  SarpLaplace laplace;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(sum, &laplace));
  PetscCall(SarpMatMult(laplace->target->A, x, y));
  PetscCall(SarpLowRankAddHessian(laplace, 1, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* phi - q. */
static PetscErrorCode Remainder(SarpTarget working, Vec x, PetscReal *phi, Vec gradient, void *context)
{
  SarpLaplace laplace = context;
  PetscReal   pulled;
  PetscInt    rank;

  PetscFunctionBegin;
  PetscCall(SarpTargetEvaluate(laplace->target, x, phi, gradient));
  working->solve_failed = laplace->target->solve_failed;
  PetscCall(SarpLowRankAddHessian(laplace, -1, x, gradient));
  if (gradient) PetscCall(VecAXPY(gradient, 1, laplace->pull));
  PetscCall(VecDot(laplace->pull, x, &pulled));
  PetscCall(BVGetActiveColumns(laplace->factor, NULL, &rank));
  for (PetscInt i = 0; i < rank; i++) pulled -= laplace->coefficients[i] * laplace->coefficients[i] / 2;
  *phi += pulled;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RemainderAlone(SarpTarget working, Vec x, PetscReal *phi, void *context)
{
  return Remainder(working, x, phi, NULL, context);
}

PetscErrorCode SarpLowRankSetSlope(SarpLaplace laplace, Vec x, Vec slope)
{
  PetscFunctionBegin;
  PetscCall(VecAXPBY(laplace->pull, -1, 0, slope));
  PetscCall(SarpLowRankAddHessian(laplace, 1, x, laplace->pull));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLowRankBuild(SarpLaplace laplace)
{
  PetscReal work;
  PetscInt  order, rank;

  PetscFunctionBegin;
  if (!laplace->A) PetscCall(SarpMatCreateShell(laplace->work, MultiplySum, laplace, &laplace->A));
  PetscCall(PetscObjectStateIncrease((PetscObject)laplace->A));
  PetscCall(SarpMatGetWork(laplace->target->A, &work));
  PetscCall(BVGetSizes(laplace->factor, NULL, &order, &rank));
  PetscCall(SarpMatSetWork(laplace->A, work + 2 * SARP_DENSE_WORK * order * rank));
  PetscCall(SarpTargetSetPotential(laplace->working, RemainderAlone, laplace));
  PetscCall(SarpTargetSetGradient(laplace->working, Remainder, laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}
