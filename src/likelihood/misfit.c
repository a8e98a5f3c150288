/* A likelihood as a target's phi: its value, gradient and Gauss-Newton Hessian, through the forward map. */
#include "likelihood/likelihood.h"
#include "fused/stencil.h"

static const char likelihood_key[] = "SarpLikelihood";

PetscErrorCode SarpLikelihoodPredict(SarpLikelihood likelihood, SarpTarget target, Vec x, Vec z)
{
  PetscFunctionBegin;
  likelihood->point_stamp = (SarpStamp){0};
  if (likelihood->map) PetscCall(likelihood->map(target, x, z, likelihood->context));
  else if (likelihood->F) PetscCall(SarpMapMult(likelihood->F, x, z));
  else PetscCall(VecCopy(x, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the linearization at x. A solve that fails on any rank makes phi NaN on all. */
static PetscErrorCode Evaluate(SarpLikelihood likelihood, SarpTarget target, Vec x, PetscReal *phi)
{
  PetscBool ignored;

  PetscFunctionBegin;
  PetscCall(SarpLikelihoodProvideWork(likelihood, x));
  PetscCall(SarpLikelihoodPredict(likelihood, target, x, likelihood->predictions));
  PetscCall(
      SarpLikelihoodSum(likelihood, likelihood->predictions, NULL, phi, likelihood->slopes, likelihood->curvatures));
  if (target->solve_failed) *phi = NAN;
  SarpAllreduce(MPI_IN_PLACE, phi, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)target));
  PetscCall(VecCopy(x, likelihood->point));
  if (isfinite(*phi)) PetscCall(SarpStampUpdate(&likelihood->point_stamp, (PetscObject)target, &ignored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLikelihoodLinearize(SarpLikelihood likelihood, SarpTarget target, Vec x)
{
  SarpStamp stamp = likelihood->point_stamp;
  PetscBool stale = PETSC_FALSE, same = PETSC_FALSE;
  PetscReal phi;

  PetscFunctionBegin;
  PetscCall(SarpStampUpdate(&stamp, (PetscObject)target, &stale));
  if (!stale) PetscCall(VecEqual(x, likelihood->point, &same));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Evaluate(likelihood, target, x, &phi));
  target->phi_evaluations++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (F(x + step in) - F(x)) / step, and the length of that move in standard deviations of the data. The map is called at
   x again, as the adjoint expects. */
static PetscErrorCode TakeDifference(SarpLikelihood likelihood, SarpTarget target, PetscReal step, Vec in, Vec out,
                                     PetscReal *length)
{
  Vec moved;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(in, &moved));
  PetscCall(VecWAXPY(moved, step, in, likelihood->point));
  const PetscErrorCode code = SarpLikelihoodPredict(likelihood, target, moved, out);
  PetscCall(VecDestroy(&moved));
  PetscCall(code);
  target->phi_evaluations++;
  PetscCall(SarpLikelihoodLinearize(likelihood, target, likelihood->point));
  PetscCall(VecAXPBY(out, -1 / step, 1 / step, likelihood->predictions));
  PetscCall(VecDuplicate(out, &moved));
  PetscCall(VecPointwiseMult(moved, out, likelihood->curvatures));
  PetscCall(VecDot(moved, out, length));
  PetscCall(VecDestroy(&moved));
  *length = step * sqrt(*length);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under a vague prior, the map may bend within the first step. */
static PetscErrorCode ApplyDifference(SarpLikelihood likelihood, SarpTarget target, Vec in, Vec out)
{
  PetscReal step, length = NAN;

  PetscFunctionBegin;
  PetscCall(SarpDifferenceStep(target, likelihood->point, in, 1e-6, &step));
  for (int attempt = 0; attempt < 4 && !(length <= 0.1); attempt++) {
    if (attempt) step *= isfinite(length) ? fmax(1e-2 / length, 1e-4) : 1e-2;
    PetscCall(TakeDifference(likelihood, target, step, in, out, &length));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLikelihoodApplyJacobian(SarpLikelihood likelihood, SarpTarget target, Vec in, Vec out)
{
  PetscFunctionBegin;
  if (likelihood->jacobian) PetscCall(likelihood->jacobian(target, likelihood->point, in, out, likelihood->context));
  else if (likelihood->map) PetscCall(ApplyDifference(likelihood, target, in, out));
  else if (likelihood->F) PetscCall(SarpMapMult(likelihood->F, in, out));
  else PetscCall(VecCopy(in, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLikelihoodApplyAdjoint(SarpLikelihood likelihood, SarpTarget target, Vec in, Vec out)
{
  PetscFunctionBegin;
  if (likelihood->map) PetscCall(likelihood->adjoint(target, likelihood->point, in, out, likelihood->context));
  else if (likelihood->F) PetscCall(SarpMapMultTranspose(likelihood->F, in, out));
  else PetscCall(VecCopy(in, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Potential(SarpTarget target, Vec x, PetscReal *phi, void *context)
{
  PetscFunctionBegin;
  PetscCall(SarpLikelihoodSetUp(context, target));
  PetscCall(Evaluate(context, target, x, phi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gradient(SarpTarget target, Vec x, PetscReal *phi, Vec gradient, void *context)
{
  SarpLikelihood likelihood = context;

  PetscFunctionBegin;
  PetscCall(Potential(target, x, phi, context));
  PetscCheck(likelihood->has_adjoint, PetscObjectComm((PetscObject)target), PETSC_ERR_ARG_WRONGSTATE,
             "The target has no gradient, as its forward map has no adjoint");
  if (isfinite(*phi)) PetscCall(SarpLikelihoodApplyAdjoint(likelihood, target, likelihood->slopes, gradient));
  else PetscCall(VecZeroEntries(gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Hessian(SarpTarget target, Vec x, Vec direction, Vec product, void *context)
{
  SarpLikelihood likelihood = context;

  PetscFunctionBegin;
  PetscCall(SarpLikelihoodSetUp(likelihood, target));
  PetscCall(SarpLikelihoodLinearize(likelihood, target, x));
  PetscCall(SarpLikelihoodApplyJacobian(likelihood, target, direction, likelihood->tangent));
  PetscCall(VecPointwiseMult(likelihood->tangent, likelihood->tangent, likelihood->curvatures));
  PetscCall(SarpLikelihoodApplyAdjoint(likelihood, target, likelihood->tangent, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetGetLikelihood(SarpTarget target, SarpLikelihood *likelihood)
{
  return PetscObjectQuery((PetscObject)target, likelihood_key, (PetscObject *)likelihood);
}

/* The map may be set after the likelihood is on the target, so only set-up knows whether there are derivatives. */
static PetscErrorCode UpdatePotential(SarpTarget target, PetscBool *changed)
{
  SarpLikelihood likelihood;

  PetscFunctionBegin;
  PetscCheck(target->potential == Potential && (!target->gradient || target->gradient == Gradient),
             PetscObjectComm((PetscObject)target), PETSC_ERR_ARG_WRONGSTATE,
             "The target has both a likelihood and a phi of its own: first remove the likelihood");
  PetscCall(SarpTargetGetLikelihood(target, &likelihood));
  PetscCall(SarpLikelihoodSetUp(likelihood, target));
  PetscCall(SarpStampUpdate(&target->likelihood_stamp, (PetscObject)likelihood, changed));
  target->gradient = likelihood->has_adjoint ? Gradient : NULL;
  if (!target->hessian || target->hessian == Hessian) {
    target->hessian         = likelihood->has_adjoint ? Hessian : NULL;
    target->hessian_context = likelihood;
  }
  target->gradient_context = likelihood;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetLikelihood(SarpTarget target, SarpLikelihood likelihood)
{
  PetscFunctionBegin;
  PetscCall(SarpTargetCheckNotExtended(target, "likelihood"));
  if (likelihood) {
    PetscValidHeaderSpecific(likelihood, SARP_LIKELIHOOD_CLASSID, 2);
    PetscCheckSameComm(target, 1, likelihood, 2);
  }
  PetscCall(PetscObjectCompose((PetscObject)target, likelihood_key, (PetscObject)likelihood));
  PetscCall(SarpTargetSetPotential(target, likelihood ? Potential : NULL, likelihood));
  PetscCall(SarpTargetSetGradient(target, likelihood ? Gradient : NULL, likelihood));
  PetscCall(SarpTargetSetHessian(target, likelihood ? Hessian : NULL, likelihood));
  target->update_potential = likelihood ? UpdatePotential : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
