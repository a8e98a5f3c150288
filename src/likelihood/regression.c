/* Covariates, the sum-to-zero constraint and BYM2. The first of these calls moves the target's prior and likelihood
   aside, to the field. Each then derives the prior and the likelihood of the state anew. */
#include "likelihood/covariates.h"

static PetscErrorCode DestroyExtension(void *context)
{
  SarpExtension extension = context;

  PetscFunctionBegin;
  PetscCall(SarpExtensionDestroyState(extension));
  PetscCall(SarpCoefficientsDestroy(&extension->coefficients));
  PetscCall(SarpLikelihoodDestroy(&extension->likelihood));
  PetscCall(SarpGraphDestroy(&extension->graph));
  PetscCall(VecDestroy(&extension->typical_variances));
  PetscCall(PetscFree(extension));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyPrior(SarpTarget target, SarpTarget field)
{
  SarpPC natural;

  PetscFunctionBegin;
  PetscCall(SarpAdopt((PetscObject)target, (PetscObject)field, NULL));
  PetscCall(target->mean ? SarpTargetSetReferenceMean(field, target->A, target->mean)
                         : SarpTargetSetReference(field, target->A, target->b));
  PetscCall(SarpHold(&field->covariance, target->covariance));
  PetscCall(SarpTargetSetPreconditioningMatrix(field, target->P));
  PetscCall(SarpTargetSetDM(field, target->dm));
  if (target->grid_dimensions) PetscCall(SarpTargetSetGridShape(field, target->grid_dimensions, target->grid_sizes));
  PetscCall(SarpTargetGetPC(target, &natural));
  PetscCall(SarpTargetSetPC(field, natural));
  field->hyperparameters.sum_id = target->hyperparameters.sum_id;
  PetscCall(SarpTargetSetUp(field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAndCopy(SarpTarget target, SarpLikelihood likelihood, SarpTarget field)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)target);
  Vec      like;

  PetscFunctionBegin;
  PetscCheck(target->A, comm, PETSC_ERR_ARG_WRONGSTATE, "Set the target's prior before covariates or a constraint");
  PetscCheck(!SarpTargetHasEdges(target), comm, PETSC_ERR_SUP,
             "Covariates and a constraint do not apply to a total-variation or Student prior, whose level is free");
  PetscCheck(likelihood ? !likelihood->map : !SarpTargetHasPotential(target), comm, PETSC_ERR_SUP,
             "Covariates, a constraint and BYM2 need phi to be a likelihood with a linear map, or zero");
  PetscCheck(!likelihood || likelihood->given_data, comm, PETSC_ERR_ARG_WRONGSTATE,
             "The likelihood has no data: call SarpLikelihoodSetData()");
  PetscCall(CopyPrior(target, field));
  PetscCall(SarpTargetCreateVec(field, &like));
  const PetscErrorCode code = likelihood ? SarpLikelihoodCheckMap(likelihood, like) : PETSC_SUCCESS;
  PetscCall(VecDestroy(&like));
  PetscFunctionReturn(code);
}

static PetscErrorCode NoteSources(SarpTarget target, PetscBool *changed)
{
  SarpExtension  extension = target->extension;
  SarpTarget     field     = target->field;
  SarpLikelihood given     = extension->likelihood;
  Mat            A         = field->A;

  PetscFunctionBegin;
  if (field->covariance) PetscCall(KSPGetOperators(field->covariance, &A, NULL));
  const PetscObject sources[] = {(PetscObject)A, (PetscObject)field->P, (PetscObject)field->given_vector,
                                 given ? (PetscObject)given->F : NULL};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(sources); i++)
    PetscCall(SarpStampUpdate(&extension->sources[i], sources[i], changed));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  if (given->noise != extension->noise || given->parameter != extension->parameter) *changed = PETSC_TRUE;
  extension->noise     = given->noise;
  extension->parameter = given->parameter;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSources(SarpTarget target)
{
  PetscFunctionBegin;
  PetscCall(NoteSources(target, &target->extension->is_outdated));
  PetscCheck(!target->extension->is_outdated, PetscObjectComm((PetscObject)target), PETSC_ERR_ARG_WRONGSTATE,
             "The prior, the forward map or the noise has changed since covariates, a constraint or a BYM2 prior were "
             "set. Make a new target, or let a hyperparameter carry the change");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Extend(SarpTarget target)
{
  SarpLikelihood likelihood;
  SarpTarget     field;

  PetscFunctionBegin;
  if (target->field) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpTargetGetLikelihood(target, &likelihood));
  PetscCall(SarpTargetCreate(PetscObjectComm((PetscObject)target), &field));
  const PetscErrorCode code = CheckAndCopy(target, likelihood, field);
  if (code) PetscCall(SarpTargetDestroy(&field));
  PetscCall(code);
  PetscCall(PetscNew(&target->extension));
  PetscCall(SarpObjectOwnContext((PetscObject)target, target->extension, DestroyExtension));
  PetscCall(SarpHold(&target->extension->likelihood, likelihood));
  target->extension->sum_to_zero = PETSC_DECIDE;
  target->field                  = field;
  target->get_field              = SarpExtensionGetField;
  target->check_field            = CheckSources;
  target->grid_dimensions        = 0;
  PetscBool unused;
  PetscCall(NoteSources(target, &unused));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether adding a constant to the field is the same as adding it to an intercept with a flat prior. */
static PetscErrorCode LevelIsIntercept(SarpExtension extension, PetscBool *is_intercept)
{
  const SarpCoefficients *coefficients = &extension->coefficients;
  PetscReal               difference;
  Vec                     ones, sums;

  PetscFunctionBegin;
  *is_intercept = (PetscBool)(coefficients->has_intercept && coefficients->standard_deviation == 0);
  if (!*is_intercept || !extension->likelihood->F) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(extension->likelihood->F, &ones, &sums));
  PetscCall(VecSet(ones, 1));
  PetscCall(MatMult(extension->likelihood->F, ones, sums));
  PetscCall(VecShift(sums, -1));
  PetscCall(VecNorm(sums, NORM_INFINITY, &difference));
  *is_intercept = (PetscBool)(difference < 1e-13);
  PetscCall(VecDestroy(&ones));
  PetscCall(VecDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoteIslands(SarpTarget target)
{
  SarpExtension extension = target->extension;
  char          note[192];

  PetscFunctionBegin;
  if (!extension->graph.islands || extension->has_noted_islands) PetscFunctionReturn(PETSC_SUCCESS);
  extension->has_noted_islands = PETSC_TRUE;
  (void)snprintf(note, sizeof note,
                 "The field sums to zero on each connected part, so it is 0 at the %" PetscInt_FMT
                 " node%s without neighbours. -field bym2 lets it vary there.",
                 extension->graph.islands, extension->graph.islands == 1 ? "" : "s");
  PetscCall(SarpTargetAddNote(target, note));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseConstraint(SarpTarget target)
{
  MPI_Comm        comm         = PetscObjectComm((PetscObject)target);
  SarpExtension   extension    = target->extension;
  SarpTarget      field        = target->field;
  const PetscBool is_bym2      = SarpTargetIsBYM2(target);
  PetscBool       is_intrinsic = PETSC_FALSE, level_is_intercept, has_entries;
  SarpMaternFacts matern;

  PetscFunctionBegin;
  PetscCall(SarpTargetGetMaternFacts(field, &matern));
  const PetscBool is_one_matrix =
      (PetscBool)(!matern.is_matern && !field->covariance && !SarpTargetHasPrecisionTerms(field));
  if (is_one_matrix) PetscCall(SarpTargetIsIntrinsic(field, &is_intrinsic));
  PetscCall(LevelIsIntercept(extension, &level_is_intercept));
  PetscCheck(is_intrinsic || !is_bym2, comm, SARP_ERR_PRECISION,
             "BYM2 needs a graph's Laplacian, whose rows sum to zero");
  PetscCheck(extension->sum_to_zero || !is_bym2, comm, PETSC_ERR_USER_INPUT,
             "Option -sum_to_zero cannot be turned off for BYM2, whose spatial part is defined with it");
  PetscCheck(
      extension->sum_to_zero || !is_intrinsic || !level_is_intercept, comm, PETSC_ERR_USER_INPUT,
      "Without -sum_to_zero, nothing tells the field's level from the intercept. Leave out the intercept, or give "
      "a -coefficient_sd");
  extension->constraint = SARP_UNCONSTRAINED;
  if (extension->sum_to_zero == PETSC_DECIDE ? !is_bym2 && !(is_intrinsic && extension->coefficients.has_intercept)
                                             : !extension->sum_to_zero)
    PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(SarpMatConvertsToAIJ(field->A, &has_entries));
  PetscCheck(is_one_matrix && has_entries, comm, PETSC_ERR_USER_INPUT,
             "%s needs the entries of one precision matrix, %s",
             extension->sum_to_zero == PETSC_DECIDE ? "With an intercept an intrinsic field sums to zero, which"
                                                    : "Option -sum_to_zero",
             is_one_matrix ? "and not products alone, as with -matrix_free"
                           : "and not a Matern prior, a covariance or a sum of terms");
  if (!extension->graph.parts) PetscCall(SarpGraphCreate(field, &extension->graph));
  if (!is_bym2) PetscCall(NoteIslands(target));
  extension->constraint = is_intrinsic && level_is_intercept && !target->penalty && extension->graph.parts == 1 &&
                                  !extension->graph.islands && (field->mean || !field->b)
                              ? SARP_CONSTRAINED_BY_LEVEL
                              : SARP_CONSTRAINED_BY_BASIS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ImposeBYM2(SarpExtension extension, SarpTarget field, SarpTarget target)
{
  const SarpPriorScales scales = {.scale = 1, .mixing = extension->mixing};
  SarpPriorTerms        terms;
  PetscReal             weights[SARP_MAX_TERMS], unused;

  PetscFunctionBegin;
  if (!extension->typical_variances) {
    PetscCall(SarpTargetCreateVec(field, &extension->typical_variances));
    PetscCall(SarpGraphGetTypicalVariances(&extension->graph, extension->typical_variances));
  }
  PetscCall(SarpTargetSetDM(target, extension->dm));
  PetscCall(SarpBYM2TermsCreate(target, extension, field, &terms));
  PetscCall(terms.ops.weigh(&terms, scales, weights, &unused));
  PetscCall(SarpPriorTermsImpose(&terms, scales, weights, target));
  PetscCall(SarpPriorTermsDestroy(&terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ImposeLikelihood(SarpExtension extension, SarpTarget target)
{
  SarpLikelihood given = extension->likelihood, likelihood;
  Mat            X = NULL, F = NULL;

  PetscFunctionBegin;
  if (extension->stored) PetscCall(SarpCoefficientsCreateMap(extension, &X));
  PetscCall(extension->is_field ? SarpHold(&F, given->F)
                                : SarpMatCreateProduct(NULL, given->F, extension->to_field, X, &F));
  PetscCall(SarpLikelihoodCopyObservations(given, 0, &likelihood));
  PetscCall(SarpHold(&likelihood->noises, given->noises));
  likelihood->parameter_is_dispersion = given->parameter_is_dispersion;
  PetscCall(SarpLikelihoodSetLinearMap(likelihood, F));
  PetscCall(SarpTargetSetLikelihood(target, likelihood));
  PetscCall(SarpLikelihoodDestroy(&likelihood));
  PetscCall(MatDestroy(&F));
  PetscCall(MatDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Derive(SarpTarget target)
{
  SarpExtension extension = target->extension;
  SarpTarget    field     = target->field;

  PetscFunctionBegin;
  PetscCall(ChooseConstraint(target));
  PetscCall(SarpExtensionCreateState(extension, field));
  target->field       = NULL; /* so that the setters accept */
  PetscErrorCode code = (extension->mixing > 0 ? ImposeBYM2 : SarpExtensionImpose)(extension, field, target);
  if (!code && extension->likelihood) code = ImposeLikelihood(extension, target);
  target->field            = field;
  target->has_coefficients = (PetscBool)(extension->stored > 0);
  target->has_flat_coefficients =
      (PetscBool)(extension->coefficients.count && extension->coefficients.standard_deviation == 0);
  PetscFunctionReturn(code);
}

PetscErrorCode SarpTargetSetCovariates(SarpTarget target, PetscInt count, const Vec columns[], PetscBool intercept,
                                       PetscReal standard_deviation)
{
  SarpLikelihood likelihood;

  PetscFunctionBegin;
  SARP_SUSPEND_TRAPS;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  MPI_Comm comm = PetscObjectComm((PetscObject)target);
  PetscCheck(count >= 0 && (columns || !count), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "Covariates need their columns, and a count that is not negative");
  for (PetscInt j = 0; j < count; j++) PetscValidHeaderSpecific(columns[j], VEC_CLASSID, 3);
  PetscCheck(standard_deviation == 0 || (standard_deviation >= 1e-100 && standard_deviation <= 1e100), comm,
             PETSC_ERR_ARG_OUTOFRANGE,
             "The coefficients' standard deviation must be from 1e-100 to 1e100, or 0 for flat priors, not %g",
             standard_deviation);
  if (!count && !intercept) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpTargetGetLikelihood(target, &likelihood));
  PetscCheck(likelihood && likelihood->given_data, comm, PETSC_ERR_ARG_WRONGSTATE,
             "Covariates need a likelihood with data: call SarpTargetSetLikelihood() first");
  PetscCheck(!target->extension || !target->extension->coefficients.count, comm, PETSC_ERR_ARG_WRONGSTATE,
             "The target has its covariates already: give them all in one call");

  SarpCoefficients coefficients = {.count              = count + !!intercept,
                                   .has_intercept      = (PetscBool)(!!intercept),
                                   .standard_deviation = standard_deviation};
  PetscCall(SarpCoefficientsCreate(likelihood, columns, &coefficients));
  const PetscErrorCode code = Extend(target);
  if (code) PetscCall(SarpCoefficientsDestroy(&coefficients));
  PetscCall(code);
  target->extension->coefficients = coefficients;
  PetscCall(SarpCoefficientsTrace(&target->extension->coefficients, columns, target));
  PetscCall(Derive(target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetSumToZero(SarpTarget target, PetscBool sum_to_zero)
{
  PetscFunctionBegin;
  SARP_SUSPEND_TRAPS;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  PetscValidLogicalCollectiveBool(target, sum_to_zero, 2);
  PetscCall(Extend(target));
  target->extension->sum_to_zero = !!sum_to_zero;
  if (!sum_to_zero || !target->extension->constraint) PetscCall(Derive(target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetBYM2Prior(SarpTarget target, Mat laplacian, PetscReal standard_deviation, PetscReal mixing)
{
  PetscFunctionBegin;
  SARP_SUSPEND_TRAPS;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  MPI_Comm comm = PetscObjectComm((PetscObject)target);
  PetscCheck(standard_deviation > 1e-70 && standard_deviation < 1e70, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "BYM2's standard deviation must be positive, and within 1e-70 to 1e70, not %g", standard_deviation);
  PetscCheck(mixing > 0 && mixing < 1, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "BYM2's mixing must lie strictly between 0 and 1, not %g", mixing);
  PetscCall(SarpTargetSetReference(target, laplacian, NULL));
  PetscCall(SarpTargetSetPreconditioningMatrix(target, NULL));
  PetscCall(SarpTargetSetPC(target, NULL));
  PetscCall(Extend(target));
  target->extension->standard_deviation = standard_deviation;
  target->extension->mixing             = mixing;
  PetscCall(Derive(target));
  PetscFunctionReturn(PETSC_SUCCESS);
}
