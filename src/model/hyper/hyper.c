/* The life of a target's hyperparameters within a model. */
#include "model/mixture/mixture.h"

static PetscErrorCode CreateTermsOfField(SarpHyper hyper, SarpPriorTerms *terms)
{
  const SarpHyperRoles *roles          = &hyper->roles;
  const PetscInt        range          = roles->of_role[SARP_ROLE_RANGE];
  PetscReal             boundary_range = 0;
  SarpTarget            field          = SarpTargetOfField(hyper->target);

  PetscFunctionBegin;
  if (!roles->matern.is_matern) {
    PetscCall(SarpPriorTermsCreate(field, SarpHyperScaleOption(hyper->target, roles), terms));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* So that the model depends on the prior, and not on where the chains start. */
  if (range >= 0)
    boundary_range =
        roles->priors[range].family ? SarpHyperpriorTypicalValue(&roles->priors[range]) : roles->starts[range];
  PetscCall(SarpMaternTermsCreate(field, boundary_range, hyper->move == SARP_MOVE_PRODUCTS ? 0 : SARP_REFACTOR_PRODUCTS,
                                  terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateTerms(SarpHyper hyper)
{
  SarpTarget      target = hyper->target;
  SarpPriorTerms *of_field;

  PetscFunctionBegin;
  if (SarpTargetHasEdges(target))
    PetscFunctionReturn(SarpEdgeTermsCreate(target, hyper->mixture->edges.D,
                                            SarpHyperScaleOption(target, &hyper->roles), &hyper->terms));
  if (!target->field) PetscFunctionReturn(CreateTermsOfField(hyper, &hyper->terms));
  if (SarpTargetIsBYM2(target))
    PetscFunctionReturn(SarpBYM2TermsCreate(target, target->extension, target->field, &hyper->terms));
  PetscCall(PetscNew(&of_field));
  const PetscErrorCode code = CreateTermsOfField(hyper, of_field);
  if (code) PetscCall(SarpPriorTermsDestroy(of_field));
  if (code) PetscCall(PetscFree(of_field));
  PetscCall(code);
  PetscCall(SarpExtendedTermsCreate(target, SarpHyperScaleOption(target, &hyper->roles), of_field, &hyper->terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindLevel(SarpHyper hyper)
{
  SarpTarget target = hyper->target;
  PetscReal  norm;
  Vec        ones;

  PetscFunctionBegin;
  if (!hyper->terms.count || (target->b && !target->mean)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(hyper->work[0], &hyper->level));
  PetscCall(SarpTargetCreateField(target, &ones));
  PetscCall(VecSet(ones, 1));
  PetscCall(target->field ? MatMultTranspose(target->extension->to_field, ones, hyper->level)
                          : VecSet(hyper->level, 1));
  if (SarpTargetIsBYM2(target))
    PetscCall(MatMultTransposeAdd(target->extension->to_intrinsic, ones, hyper->level, hyper->level));
  PetscCall(VecDestroy(&ones));
  PetscCall(VecNorm(hyper->level, NORM_2, &norm));
  PetscBool is_unseen = (PetscBool)(norm > 0);
  for (PetscInt j = 0; j < hyper->terms.count && is_unseen; j++)
    PetscCall(SarpMatHasNullVector(hyper->terms.at[j], hyper->level, 1e-14, hyper->work, &is_unseen));
  PetscCall(is_unseen ? VecScale(hyper->level, 1 / norm) : VecDestroy(&hyper->level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Release(SarpHyper hyper)
{
  PetscFunctionBegin;
  PetscCall(SarpHyperDetach(hyper));
  PetscCall(SarpKrigingDestroy(&hyper->transport.kriging));
  hyper->transport.has_tried_kriging = PETSC_FALSE;
  PetscCall(SarpAnchorDestroy(&hyper->anchor));
  PetscCall(SarpPriorTermsDestroy(&hyper->terms));
  PetscCall(VecDestroy(&hyper->level));
  if (hyper->work) PetscCall(VecDestroyVecs(hyper->work_count, &hyper->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpHyperCreate(SarpTarget target, SarpHyperMove move, SarpHyper *handle)
{
  Vec like;

  PetscFunctionBegin;
  if (!*handle) PetscCall(PetscNew(handle));
  SarpHyper hyper = *handle;
  const int is_known =
      hyper->target == target && hyper->version == target->hyperparameters.version && hyper->anchor.target;
  PetscCall(Release(hyper));
  PetscCall(SarpHold(&hyper->target, target));
  hyper->version = target->hyperparameters.version;
  hyper->move    = move;
  PetscCall(SarpHyperFindRoles(target, &hyper->roles));
  if (!is_known) {
    PetscCall(PetscArraycpy(hyper->anchor.point.values, hyper->roles.starts, hyper->roles.count));
    hyper->spread = (SarpHyperSpread){0};
  }
  PetscCall(PetscArraycpy(target->hyperparameters.state, target->hyperparameters.initial_state,
                          target->hyperparameters.state_size));
  PetscCall(SarpTargetIsMixture(target) ? SarpMixtureCreate(target, (PetscBool)is_known, &hyper->mixture)
                                        : SarpMixtureDestroy(&hyper->mixture));
  PetscCall(CreateTerms(hyper));
  hyper->work_count = hyper->terms.count ? 3 : 1;
  PetscCall(SarpTargetCreateVec(target, &like));
  PetscCall(VecDuplicateVecs(like, hyper->work_count, &hyper->work));
  PetscCall(VecDestroy(&like));
  PetscCall(FindLevel(hyper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpHyperDestroy(SarpHyper *hyper)
{
  PetscFunctionBegin;
  if (!*hyper) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Release(*hyper));
  PetscCall(SarpMixtureDestroy(&(*hyper)->mixture));
  PetscCall(SarpTargetDestroy(&(*hyper)->target));
  PetscCall(PetscFree(*hyper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the working precision is likely to have entries and a cheap factor, if the prior's own V is left aside. */
static PetscErrorCode PromisesFactor(SarpHyper hyper, PetscBool *promises)
{
  SarpTarget     anchored   = hyper->anchor.target;
  SarpLikelihood likelihood = hyper->anchor.likelihood;
  SarpForm       form       = SARP_FORM_ASSEMBLED;
  SarpPCWork     work;
  PetscReal      product;
  Mat            aij = NULL;

  PetscFunctionBegin;
  PetscCall(SarpMatHasEntries(anchored->A, promises));
  if (anchored->gradient && (!likelihood || likelihood->map)) *promises = PETSC_FALSE;
  if (*promises && anchored->gradient) PetscCall(SarpPlanChooseSum(anchored->A, likelihood->F, &form));
  if (form != SARP_FORM_ASSEMBLED) *promises = PETSC_FALSE;
  if (!*promises || hyper->move == SARP_MOVE_FACTOR) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpMatGetAIJ(anchored->A, &aij));
  PetscCall(SarpMatGetWork(aij, &product));
  const PetscErrorCode code = SarpFactorEstimate(aij, anchored->dm, NULL, &work);
  PetscCall(MatDestroy(&aij));
  PetscCall(code);
  *promises = (PetscBool)(work.setup <= SARP_REFACTOR_PRODUCTS * product);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpHyperMoveAnchor(SarpHyper hyper, const PetscReal values[], PetscBool V_may_be_factor)
{
  SarpHyperValues copy;
  PetscBool       promises = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(copy, values, hyper->roles.count));
  PetscCall(SarpHyperDetach(hyper));
  PetscCall(SarpHyperSetAnchor(hyper, copy));
  if (!hyper->roles.any_varies || hyper->mixture || hyper->move == SARP_MOVE_PRODUCTS)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (V_may_be_factor || hyper->move == SARP_MOVE_FACTOR) PetscCall(PromisesFactor(hyper, &promises));
  if (promises) PetscCall(SarpTargetSetPC(hyper->anchor.target, NULL));
  else if (hyper->move == SARP_MOVE_DEFAULT) hyper->move = SARP_MOVE_PRODUCTS;
  PetscCall(SarpTargetSetUp(hyper->anchor.target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpHyperAttach(SarpHyper hyper, SarpTarget working, SarpPC pc, Vec center)
{
  PetscFunctionBegin;
  PetscCall(SarpHyperDetach(hyper));
  PetscCall(SarpHold(&hyper->conditional.working, working));
  PetscCall(SarpHold(&hyper->conditional.working_pc, pc));
  PetscCall(SarpHold(&hyper->conditional.working_center, center));
  PetscCall(SarpTransportCreate(hyper));
  PetscCall(SarpConditionalCreate(hyper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpHyperDetach(SarpHyper hyper)
{
  PetscFunctionBegin;
  PetscCall(SarpConditionalDestroy(&hyper->conditional));
  PetscCall(SarpTransportDestroy(&hyper->transport));
  if (hyper->anchor.target && hyper->version == hyper->target->hyperparameters.version)
    PetscCall(SarpHyperSetPoint(hyper, &hyper->anchor.point));
  PetscFunctionReturn(PETSC_SUCCESS);
}
