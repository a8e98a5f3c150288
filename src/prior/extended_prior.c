/* The prior of an extended state: the field's, carried over, and a term for the rest that no hyperparameter changes. */
#include "prior/extension.h"

/* rest may be NULL. */
static PetscErrorCode CarryOver(SarpExtension extension, Mat M, Mat rest, Mat *carried)
{
  PetscFunctionBegin;
  *carried = NULL;
  if (!M || extension->is_field) PetscCall(SarpHold(carried, M));
  else PetscCall(SarpMatCreateProduct(extension->to_field, M, extension->to_field, rest, carried));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CarryOverPC(SarpExtension extension, SarpTarget field, SarpTarget other)
{
  SarpPC natural, pc = NULL;

  PetscFunctionBegin;
  PetscCall(SarpTargetGetPC(field, &natural));
  if (extension->is_field) PetscCall(SarpHold(&pc, natural));
  else if (natural && extension->constraint != SARP_CONSTRAINED_BY_BASIS &&
           extension->coefficients.standard_deviation > 0)
    PetscCall(SarpExtensionCreatePC(extension, field, natural, &pc));
  PetscCall(SarpTargetSetPC(other, pc));
  PetscCall(SarpPCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpExtensionImpose(SarpExtension extension, SarpTarget field, SarpTarget other)
{
  Mat M;

  PetscFunctionBegin;
  PetscCall(CarryOver(extension, field->A, extension->fixed, &M));
  PetscCall(extension->mean ? SarpTargetSetReferenceMean(other, M, extension->mean)
                            : SarpTargetSetReference(other, M, extension->b));
  PetscCall(MatDestroy(&M));
  PetscCall(CarryOver(extension, field->P, extension->fixed, &M));
  PetscCall(SarpTargetSetPreconditioningMatrix(other, M));
  PetscCall(MatDestroy(&M));
  PetscCall(SarpTargetSetDM(other, extension->dm));
  PetscCall(CarryOverPC(extension, field, other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Weigh(SarpPriorTerms *terms, SarpPriorScales scales, PetscReal weights[],
                            PetscReal *log_determinant)
{
  SarpPriorTerms *of_field = terms->data;

  PetscFunctionBegin;
  weights[terms->count - 1] = 1;
  PetscCall(of_field->ops.weigh(of_field, scales, weights, log_determinant));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Impose(SarpPriorTerms *terms, SarpPriorScales scales, SarpTarget other)
{
  SarpPriorTerms *of_field = terms->data;
  PetscReal       weights[SARP_MAX_TERMS], unused;
  SarpTarget      field;

  PetscFunctionBegin;
  PetscCall(of_field->ops.weigh(of_field, scales, weights, &unused));
  PetscCall(SarpTargetCreate(PetscObjectComm((PetscObject)other), &field));
  PetscErrorCode code = SarpAdopt((PetscObject)other, (PetscObject)field, NULL);
  if (!code) code = SarpPriorTermsImpose(of_field, scales, weights, field);
  if (!code) code = SarpExtensionImpose(terms->target->extension, field, other);
  PetscCall(SarpTargetDestroy(&field));
  PetscFunctionReturn(code);
}

static PetscErrorCode Exchange(SarpPriorTerms *terms, SarpPriorScales from, SarpPriorScales to, SarpNoise noise,
                               PetscReal *log_ratio)
{
  SarpPriorTerms *of_field = terms->data;

  return of_field->ops.exchange(of_field, from, to, noise, log_ratio);
}

static PetscErrorCode Destroy(SarpPriorTerms *terms)
{
  PetscFunctionBegin;
  PetscCall(SarpPriorTermsDestroy(terms->data));
  PetscCall(PetscFree(terms->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each part's constraint takes one from the rank, unless it only removes a constant that the precision ignores. */
static PetscErrorCode ConstrainRank(SarpTarget target, const char option[], PetscReal *rank)
{
  PetscBool is_intrinsic;
  PetscInt  order;

  PetscFunctionBegin;
  PetscCall(MatGetSize(target->field->A, &order, NULL));
  PetscCall(SarpTargetIsIntrinsic(target->field, &is_intrinsic));
  PetscCheck(is_intrinsic || *rank == (PetscReal)order, PetscObjectComm((PetscObject)target), PETSC_ERR_USER_INPUT,
             "Option %s with -sum_to_zero needs a precision that is positive definite, or whose rows all sum to zero",
             option);
  *rank = fmin(*rank, order - target->extension->graph.parts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpExtendedTermsCreate(SarpTarget target, const char scale_option[], SarpPriorTerms *of_field,
                                       SarpPriorTerms *terms)
{
  SarpExtension extension = target->extension;

  PetscFunctionBegin;
  of_field->owner = target;
  *terms          = (SarpPriorTerms){
               .target = target, .data = of_field, .ops = {Weigh, Impose, of_field->ops.exchange ? Exchange : NULL, Destroy}};
  PetscCheck(of_field->count + extension->has_fixed <= SARP_MAX_TERMS, PetscObjectComm((PetscObject)target),
             PETSC_ERR_SUP, "Beside the coefficients' prior, a precision has at most %d terms", SARP_MAX_TERMS - 1);
  if (scale_option && extension->constraint) PetscCall(ConstrainRank(target, scale_option, &of_field->rank));
  for (; terms->count < of_field->count; terms->count++)
    PetscCall(CarryOver(extension, of_field->at[terms->count], NULL, &terms->at[terms->count]));
  if (extension->has_fixed) PetscCall(SarpHold(&terms->at[terms->count++], extension->fixed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
