/* The terms of a scaled precision and of an application's own sum, and the matrices that are made of them. */
#include "prior/terms.h"
#include "fused/stencil.h"
#include "pc/weighted.h"

static PetscErrorCode WeighByScale(SarpPriorTerms *terms, SarpPriorScales scales, PetscReal weights[],
                                   PetscReal *log_determinant)
{
  PetscFunctionBegin;
  weights[0]       = scales.scale;
  *log_determinant = terms->rank * log(scales.scale);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorForDeterminant(SarpPriorTerms *terms, const PetscReal weights[], PetscReal *log_determinant)
{
  SarpPivots pivots;

  PetscFunctionBegin;
  if (!terms->data)
    PetscCall(SarpWeightedFactorCreate(terms->count, terms->at, terms->target->dm, INFINITY,
                                       (SarpWeightedFactor *)&terms->data));
  PetscCheck(terms->data, PetscObjectComm((PetscObject)terms->target), PETSC_ERR_SUP,
             "The precision's terms are shells, or too large to factor, so the callback for their weights must set the "
             "log determinant");
  PetscCall(SarpWeightedFactorSetWeights(terms->data, weights, &pivots));
  *log_determinant = pivots.log_determinant;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WeighByCallback(SarpPriorTerms *terms, SarpPriorScales scales PETSC_UNUSED, PetscReal weights[],
                                      PetscReal *log_determinant)
{
  const SarpHyperparameters *all = &terms->owner->hyperparameters;

  PetscFunctionBegin;
  *log_determinant = PETSC_MAX_REAL;
  for (PetscInt j = 0; j < terms->count; j++) weights[j] = -1;
  PetscCall(all->weigh(terms->owner, weights, log_determinant, all->weigh_context));
  for (PetscInt j = 0; j < terms->count; j++) {
    PetscCheck(!isless(weights[j], 0), PetscObjectComm((PetscObject)terms->target), PETSC_ERR_ARG_OUTOFRANGE,
               "The weight of the precision's term %" PetscInt_FMT
               " is negative, or was not set. Write the precision with semidefinite terms and positive weights, as (1 "
               "- a) D + a (D - W) for D - a W",
               j);
    if (!isfinite(weights[j])) *log_determinant = -INFINITY;
  }
  if (*log_determinant == PETSC_MAX_REAL) PetscCall(FactorForDeterminant(terms, weights, log_determinant));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyFactor(SarpPriorTerms *terms)
{
  return SarpWeightedFactorDestroy((SarpWeightedFactor *)&terms->data);
}

PetscErrorCode SarpPriorTermsCreate(SarpTarget target, const char scale_option[], SarpPriorTerms *terms)
{
  Mat term;

  PetscFunctionBegin;
  *terms = (SarpPriorTerms){.target = target, .owner = target, .count = 1, .ops = {.weigh = WeighByScale}};
  if (!SarpTargetHasPrecisionTerms(target)) {
    PetscCall(SarpHold(&terms->at[0], target->A));
    if (scale_option) PetscCall(SarpTargetFindRank(target, scale_option, &terms->rank));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  terms->ops = (SarpPriorTermOps){.weigh = WeighByCallback, .destroy = DestroyFactor};
  PetscCall(MatCompositeGetNumberMat(target->A, &terms->count));
  for (PetscInt j = 0; j < terms->count; j++) {
    PetscCall(MatCompositeGetMat(target->A, j, &term));
    PetscCall(SarpHold(&terms->at[j], term));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPriorTermsDestroy(SarpPriorTerms *terms)
{
  PetscFunctionBegin;
  if (terms->ops.destroy) PetscCall(terms->ops.destroy(terms));
  for (PetscInt j = 0; j < terms->count; j++) PetscCall(MatDestroy(&terms->at[j]));
  *terms = (SarpPriorTerms){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPriorTermsAddProduct(const SarpPriorTerms *terms, const PetscReal weights[], Vec x, Vec y, Vec work)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < terms->count; j++) {
    if (weights[j] == 0) continue;
    PetscCall(SarpMatMult(terms->at[j], x, work));
    PetscCall(VecAXPY(y, weights[j], work));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MATCOMPOSITE would do, but its diagonal ignores whether the terms have one. */
typedef struct {
  SarpPriorTerms terms; /* its matrices alone */
  PetscReal      weights[SARP_MAX_TERMS];
  Vec            work;
} ShellSum;

static PetscErrorCode MultiplySum(Mat shell, Vec x, Vec y)
{
  ShellSum *sum;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &sum));
  PetscCall(VecZeroEntries(y));
  PetscCall(SarpPriorTermsAddProduct(&sum->terms, sum->weights, x, y, sum->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetDiagonalOfSum(Mat shell, Vec diagonal)
{
  ShellSum *sum;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &sum));
  PetscCall(VecZeroEntries(diagonal));
  for (PetscInt j = 0; j < sum->terms.count; j++) {
    PetscCall(MatGetDiagonal(sum->terms.at[j], sum->work));
    PetscCall(VecAXPY(diagonal, sum->weights[j], sum->work));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySum(Mat shell)
{
  ShellSum *sum;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &sum));
  PetscCall(SarpPriorTermsDestroy(&sum->terms));
  PetscCall(VecDestroy(&sum->work));
  PetscCall(PetscFree(sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateShellSum(SarpTarget target, PetscInt count, const Mat terms[], const PetscReal weights[],
                                     Mat *shell)
{
  ShellSum *sum;
  PetscBool has_diagonal = PETSC_TRUE;
  PetscReal work, total = 0;

  PetscFunctionBegin;
  PetscCall(PetscNew(&sum));
  PetscCall(SarpTargetCreateVec(target, &sum->work));
  PetscCall(SarpMatCreateShell(sum->work, MultiplySum, sum, shell));
  PetscCall(MatShellSetOperation(*shell, MATOP_DESTROY, SarpShellOperation(DestroySum)));
  sum->terms.count = count;
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(SarpHold(&sum->terms.at[j], terms[j]));
    sum->weights[j] = weights[j];
    if (has_diagonal) PetscCall(SarpMatHasDiagonal(terms[j], &has_diagonal));
    PetscCall(SarpMatGetWork(terms[j], &work));
    total += work;
  }
  if (has_diagonal) PetscCall(MatShellSetOperation(*shell, MATOP_GET_DIAGONAL, SarpShellOperation(GetDiagonalOfSum)));
  PetscCall(SarpMatSetWork(*shell, total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new reference to the sum, with entries if all terms have them. */
static PetscErrorCode CreateSum(SarpTarget target, PetscInt count, const Mat terms[], const PetscReal weights[],
                                Mat *sum)
{
  PetscBool    has_entries = PETSC_TRUE;
  MatNullSpace near_null;
  Mat          term = NULL;

  PetscFunctionBegin;
  *sum = NULL;
  for (PetscInt j = 0; j < count && has_entries; j++) PetscCall(SarpMatHasEntries(terms[j], &has_entries));
  if (count == 1 && weights[0] == 1) PetscCall(SarpHold(sum, terms[0]));
  else if (!has_entries) PetscCall(CreateShellSum(target, count, terms, weights, sum));
  if (*sum) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatConvert(terms[0], MATAIJ, MAT_INITIAL_MATRIX, sum));
  PetscCall(MatSetOption(*sum, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(*sum, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscCall(MatScale(*sum, weights[0]));
  for (PetscInt j = 1; j < count; j++) {
    PetscCall(SarpMatGetAIJ(terms[j], &term));
    PetscCall(MatAXPY(*sum, weights[j], term, DIFFERENT_NONZERO_PATTERN));
    PetscCall(MatDestroy(&term));
  }
  PetscCall(MatGetNearNullSpace(terms[0], &near_null));
  PetscCall(MatSetNearNullSpace(*sum, near_null));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPriorTermsImpose(SarpPriorTerms *terms, SarpPriorScales scales, const PetscReal weights[],
                                    SarpTarget other)
{
  SarpTarget target = terms->target;
  SarpPC     natural;
  Mat        sum;

  PetscFunctionBegin;
  PetscCall(SarpTargetSetDM(other, target->dm));
  if (terms->ops.impose) {
    PetscCall(terms->ops.impose(terms, scales, other));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(CreateSum(target, terms->count, terms->at, weights, &sum));
  PetscCall(target->mean ? SarpTargetSetReferenceMean(other, sum, target->mean)
                         : SarpTargetSetReference(other, sum, target->b));
  PetscCall(MatDestroy(&sum));
  if (target->P) PetscCall(CreateSum(target, 1, &target->P, &scales.scale, &sum));
  PetscCall(SarpTargetSetPreconditioningMatrix(other, sum));
  PetscCall(MatDestroy(&sum));
  PetscCall(SarpTargetGetPC(target, &natural));
  PetscCall(SarpTargetSetPC(other, natural));
  PetscFunctionReturn(PETSC_SUCCESS);
}
