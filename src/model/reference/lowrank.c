/* The low-rank form for any phi with a gradient or a forward map: H = WW'. The working reference has a mean m, and with
   u = x - m and the prior's gradient r = Am - b, the working phi is

     phi(x) + r'u - |W'u|^2 / 2

   That is exact for any m, and none of its terms grows with the size of m. */
#include "model/reference/lowrank.h"
#include "fused/stencil.h"

typedef struct {
  Vec point, slope;              /* q has this slope there */
  Vec prior_gradient, deviation; /* r and u */
} LowRankHessian;

/* y += multiple WW'x, unless y is NULL. W'x stays in coefficients. */
static PetscErrorCode AddHessian(SarpLowRank *low_rank, PetscReal multiple, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(BVDotVec(low_rank->factor, x, low_rank->coefficients));
  if (y) PetscCall(BVMultVec(low_rank->factor, multiple, 1, y, low_rank->coefficients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplySum(Mat sum, Vec x, Vec y)
{
  SarpLaplace laplace;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(sum, &laplace));
  PetscCall(SarpMatMult(laplace->target->A, x, y));
  PetscCall(AddHessian(laplace->low_rank, 1, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Remainder(SarpTarget working, Vec x, PetscReal *phi, Vec gradient, void *context)
{
  SarpLaplace      laplace    = context;
  LowRankHessian  *form       = laplace->data;
  const PetscReal *components = laplace->low_rank->coefficients;
  PetscReal        correction;
  PetscInt         rank;

  PetscFunctionBegin;
  PetscCall(SarpTargetEvaluate(laplace->target, x, phi, gradient));
  working->solve_failed = laplace->target->solve_failed;
  PetscCall(VecWAXPY(form->deviation, -1, laplace->mean, x));
  PetscCall(AddHessian(laplace->low_rank, -1, form->deviation, gradient));
  if (gradient) PetscCall(VecAXPY(gradient, 1, form->prior_gradient));
  PetscCall(VecDot(form->prior_gradient, form->deviation, &correction));
  PetscCall(BVGetActiveColumns(laplace->low_rank->factor, NULL, &rank));
  for (PetscInt i = 0; i < rank; i++) correction -= components[i] * components[i] / 2;
  *phi += correction;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RemainderAlone(SarpTarget working, Vec x, PetscReal *phi, void *context)
{
  return Remainder(working, x, phi, NULL, context);
}

PetscErrorCode SarpLowRankRecoverGradient(SarpLaplace laplace, Vec x, Vec working_gradient, Vec gradient)
{
  LowRankHessian *form = laplace->data;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(gradient, -1, form->prior_gradient, working_gradient));
  PetscCall(VecWAXPY(form->deviation, -1, laplace->mean, x));
  PetscCall(AddHessian(laplace->low_rank, 1, form->deviation, gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode QuadraticGradient(SarpLaplace laplace, Vec x, Vec gradient)
{
  LowRankHessian *form = laplace->data;

  PetscFunctionBegin;
  PetscCall(VecCopy(form->slope, gradient));
  PetscCall(VecWAXPY(form->deviation, -1, form->point, x));
  PetscCall(AddHessian(laplace->low_rank, 1, form->deviation, gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Publish(SarpLaplace laplace)
{
  LowRankHessian *form = laplace->data;
  PetscReal       work, distance;
  PetscInt        order, rank;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateIncrease((PetscObject)laplace->A));
  PetscCall(SarpMatGetWork(laplace->target->A, &work));
  PetscCall(BVGetSizes(laplace->low_rank->factor, NULL, &order, &rank));
  PetscCall(SarpMatSetWork(laplace->A, work + 2 * SARP_DENSE_WORK * order * rank));
  PetscCall(VecCopy(form->point, laplace->mean));
  PetscCall(SarpLaplacePublishMean(laplace, QuadraticGradient, &distance));
  PetscCall(SarpTargetResidual(laplace->target, laplace->mean, form->prior_gradient));
  PetscCall(SarpLaplaceSetOffsetAtMean(laplace, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLowRankExpandAt(SarpLaplace laplace, Vec x, Vec slope)
{
  LowRankHessian *form = laplace->data;

  PetscFunctionBegin;
  PetscCall(VecCopy(x, form->point));
  PetscCall(VecCopy(slope, form->slope));
  PetscCall(Publish(laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SarpLowRankGetExpansion(SarpLaplace laplace, Vec *point, Vec *slope)
{
  *point = ((LowRankHessian *)laplace->data)->point;
  *slope = ((LowRankHessian *)laplace->data)->slope;
}

static PetscErrorCode Fit(SarpLaplace laplace)
{
  LowRankHessian *form = laplace->data;
  PetscReal       phi;

  PetscFunctionBegin;
  if (laplace->target->gradient) {
    PetscCall(SarpTargetComputePotential(laplace->target, laplace->map_point, &phi, form->slope));
    PetscCall(SarpLowRankFactorHessian(laplace, laplace->threshold));
  } else PetscCall(SarpLowRankFitWithoutAdjoint(laplace, form->slope));
  PetscCall(VecCopy(laplace->map_point, form->point));
  PetscCall(Publish(laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Update(SarpLaplace laplace, PetscBool *kept)
{
  PetscFunctionBegin;
  *kept = PETSC_TRUE;
  PetscCall(BVScale(laplace->low_rank->factor, sqrt(laplace->phi.growth)));
  PetscCall(VecScale(((LowRankHessian *)laplace->data)->slope, laplace->phi.growth));
  PetscCall(Publish(laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(SarpLaplace laplace)
{
  LowRankHessian *form;

  PetscFunctionBegin;
  PetscCall(PetscNew(&form));
  laplace->data = form;
  PetscCall(VecDuplicate(laplace->work, &form->point));
  PetscCall(VecDuplicate(laplace->work, &form->slope));
  PetscCall(VecDuplicate(laplace->work, &form->prior_gradient));
  PetscCall(VecDuplicate(laplace->work, &form->deviation));
  PetscCall(SarpLowRankCreate(laplace));
  PetscCall(SarpMatCreateShell(laplace->work, MultiplySum, laplace, &laplace->A));
  PetscCall(SarpTargetSetPotential(laplace->working, RemainderAlone, laplace));
  if (laplace->target->gradient) PetscCall(SarpTargetSetGradient(laplace->working, Remainder, laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(SarpLaplace laplace)
{
  LowRankHessian *form = laplace->data;

  PetscFunctionBegin;
  PetscCall(SarpLowRankDestroy(laplace));
  PetscCall(VecDestroy(&form->point));
  PetscCall(VecDestroy(&form->slope));
  PetscCall(VecDestroy(&form->prior_gradient));
  PetscCall(VecDestroy(&form->deviation));
  PetscCall(PetscFree(laplace->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SarpFormOps SarpLowRankHessian = {
    .name = "low rank", .create = Create, .fit = Fit, .update = Update, .destroy = Destroy};
