/* The anchor's target. Its callbacks pass each call on to the user's, which get their own target. */
#include "model/hyper/hyper.h"

static SarpTarget BeginCall(SarpHyper hyper)
{
  hyper->target->solve_failed = PETSC_FALSE;
  return hyper->target;
}

static void EndCall(SarpHyper hyper, SarpTarget anchored)
{
  if (hyper->target->solve_failed) anchored->solve_failed = PETSC_TRUE;
}

static PetscErrorCode Potential(SarpTarget anchored, Vec x, PetscReal *phi, void *context)
{
  PetscFunctionBegin;
  SarpTarget user = BeginCall(context);
  PetscCall(user->potential(user, x, phi, user->potential_context));
  EndCall(context, anchored);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gradient(SarpTarget anchored, Vec x, PetscReal *phi, Vec gradient, void *context)
{
  PetscFunctionBegin;
  SarpTarget user = BeginCall(context);
  PetscCall(user->gradient(user, x, phi, gradient, user->gradient_context));
  EndCall(context, anchored);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Hessian(SarpTarget anchored, Vec x, Vec direction, Vec product, void *context)
{
  PetscFunctionBegin;
  SarpTarget user = BeginCall(context);
  PetscCall(user->hessian(user, x, direction, product, user->hessian_context));
  EndCall(context, anchored);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Map(SarpTarget anchored, Vec x, Vec z, void *context)
{
  PetscFunctionBegin;
  SarpTarget     user = BeginCall(context);
  SarpLikelihood given;
  PetscCall(SarpTargetGetLikelihood(user, &given));
  PetscCall(given->F ? MatMult(given->F, x, z) : given->map(user, x, z, given->context));
  EndCall(context, anchored);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(SarpTarget anchored, Vec x, Vec in, Vec out, void *context)
{
  PetscFunctionBegin;
  SarpTarget     user = BeginCall(context);
  SarpLikelihood given;
  PetscCall(SarpTargetGetLikelihood(user, &given));
  PetscCall(given->F ? MatMult(given->F, in, out) : given->jacobian(user, x, in, out, given->context));
  EndCall(context, anchored);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Adjoint(SarpTarget anchored, Vec x, Vec in, Vec out, void *context)
{
  PetscFunctionBegin;
  SarpTarget     user = BeginCall(context);
  SarpLikelihood given;
  PetscCall(SarpTargetGetLikelihood(user, &given));
  PetscCall(given->F ? MatMultTranspose(given->F, in, out) : given->adjoint(user, x, in, out, given->context));
  EndCall(context, anchored);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether an operator asks for a hyperparameter or the update's state, on any rank. */
static PetscErrorCode ReadsValues(SarpHyper hyper, Mat M, PetscBool *reads)
{
  SarpHyperparameters *all = &hyper->target->hyperparameters;
  Vec                  x, product;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(M, &x, &product));
  PetscCall(VecSet(x, 1));
  all->was_read             = PETSC_FALSE;
  const PetscErrorCode code = MatMult(M, x, product);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&product));
  PetscCall(code);
  int anywhere = all->was_read;
  SarpAllreduce(MPI_IN_PLACE, &anywhere, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)M));
  *reads = (PetscBool)anywhere;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A linear map that depends on the values cannot be part of the reference, and so passes for a nonlinear one. */
static PetscErrorCode CopyLikelihood(SarpHyper hyper, SarpLikelihood given)
{
  const SarpHyperRoles *roles = &hyper->roles;
  const int   has_noise = roles->of_role[SARP_ROLE_NOISE_SD] >= 0 || roles->of_role[SARP_ROLE_NOISE_PRECISION] >= 0;
  SarpAnchor *anchor    = &hyper->anchor;
  PetscBool   varies    = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SarpLikelihoodCopyObservations(given, has_noise ? anchor->point.noise : 0, &anchor->likelihood));
  if (roles->of_role[SARP_ROLE_DISPERSION] >= 0)
    anchor->likelihood->parameter = anchor->point.values[roles->of_role[SARP_ROLE_DISPERSION]];
  if (given->F) PetscCall(ReadsValues(hyper, given->F, &varies));
  if (given->map || varies)
    PetscCall(SarpLikelihoodSetMap(anchor->likelihood, Map, given->jacobian || varies ? Jacobian : NULL,
                                   given->has_adjoint ? Adjoint : NULL, hyper));
  else PetscCall(SarpLikelihoodSetLinearMap(anchor->likelihood, given->F));
  PetscCall(SarpTargetSetLikelihood(anchor->target, anchor->likelihood));
  if (given->map && hyper->target->hessian && hyper->target->hessian_context != given)
    PetscCall(SarpTargetSetHessian(anchor->target, Hessian, hyper));
  PetscCall(SarpTargetSetUp(anchor->target));
  if (!has_noise || roles->noise_scales_phi) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(anchor->likelihood->scales, &anchor->noises));
  PetscCall(VecCopy(anchor->likelihood->scales, anchor->noises));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTermsAreFixed(SarpHyper hyper)
{
  PetscBool reads;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < hyper->terms.count; j++) {
    PetscCall(ReadsValues(hyper, hyper->terms.at[j], &reads));
    PetscCheck(!reads, PetscObjectComm((PetscObject)hyper->target), PETSC_ERR_ARG_WRONG,
               "A product with the precision reads a hyperparameter. Give fixed matrices to "
               "SarpTargetSetPrecisionTerms(), and let their weights depend on it");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpAnchorDestroy(SarpAnchor *anchor)
{
  PetscFunctionBegin;
  PetscCall(SarpTargetDestroy(&anchor->target));
  PetscCall(SarpLikelihoodDestroy(&anchor->likelihood));
  PetscCall(VecDestroy(&anchor->noises));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpHyperSetAnchor(SarpHyper hyper, const PetscReal values[])
{
  MPI_Comm       comm   = PetscObjectComm((PetscObject)hyper->target);
  SarpTarget     user   = hyper->target;
  SarpAnchor    *anchor = &hyper->anchor;
  SarpLikelihood given;

  PetscFunctionBegin;
  PetscCall(SarpAnchorDestroy(anchor));
  PetscCall(SarpHyperSetValues(hyper, values));
  anchor->point = hyper->now;
  PetscCheck(anchor->point.log_normalizer > -INFINITY, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The hyperparameters start where their density is zero: a value is beyond 1e-70 to 1e70, or the "
             "precision's terms do not add up to a positive definite matrix");
  for (PetscInt j = 0; j < hyper->terms.count; j++)
    PetscCheck(anchor->point.weights[j] > 0, comm, PETSC_ERR_ARG_OUTOFRANGE,
               "The weight of the precision's term %" PetscInt_FMT
               " is 0 at the hyperparameters' start, and must be positive",
               j);
  PetscCall(CheckTermsAreFixed(hyper));
  PetscCall(SarpTargetCreate(comm, &anchor->target));
  PetscCall(SarpAdopt((PetscObject)user, (PetscObject)anchor->target, NULL));
  if (hyper->mixture) { /* which has no use for the anchor's prior */
    PetscCall(SarpTargetSetDM(anchor->target, user->dm));
    PetscCall(SarpTargetShareReference(user, anchor->target));
  } else PetscCall(SarpPriorTermsImpose(&hyper->terms, anchor->point.scales, anchor->point.weights, anchor->target));
  anchor->target->has_coefficients      = user->has_coefficients;
  anchor->target->has_flat_coefficients = user->has_flat_coefficients;
  if (user->grid_dimensions) PetscCall(SarpTargetSetGridShape(anchor->target, user->grid_dimensions, user->grid_sizes));
  PetscCall(SarpTargetGetLikelihood(user, &given));
  if (given) PetscCall(CopyLikelihood(hyper, given));
  else {
    PetscCall(SarpTargetSetPotential(anchor->target, user->potential ? Potential : NULL, hyper));
    PetscCall(SarpTargetSetGradient(anchor->target, user->gradient ? Gradient : NULL, hyper));
    PetscCall(SarpTargetSetHessian(anchor->target, user->hessian ? Hessian : NULL, hyper));
  }
  PetscCall(SarpTargetSetUp(anchor->target));
  PetscFunctionReturn(PETSC_SUCCESS);
}
