/* x given the hyperparameters. Without a factor V is the anchor's, divided by the most that any term of the precision
   has grown. The eigenvalues of VA then stay below the anchor's largest, so the step and its series never change. */
#include "model/hyper/hyper.h"
#include "fused/stencil.h"

/* With few observations the anchor's precision costs as much as the prior's, so one product is spared. */
static PetscErrorCode MultiplyBesideFewData(SarpHyper hyper, Vec x, Vec y)
{
  const SarpHyperPoint *point = &hyper->conditional.point;

  PetscFunctionBegin;
  PetscCall(SarpKrigingApplyData(hyper->transport.kriging, SarpHyperGetKrigingScales(point), x, y));
  PetscCall(SarpMatMult(hyper->terms.at[0], x, hyper->conditional.work));
  PetscCall(VecAXPY(y, point->weights[0], hyper->conditional.work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  PetscReal multiples[SARP_MAX_TERMS + 1];
  SarpHyper hyper;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &hyper));
  if (hyper->transport.kriging) PetscFunctionReturn(MultiplyBesideFewData(hyper, x, y));
  const SarpConditional *conditional   = &hyper->conditional;
  PetscReal              multiple_of_y = conditional->point.strength;
  SarpHyperGetMultiples(hyper, &conditional->point, multiples);
  PetscCall(SarpMatMult(conditional->working->A, x, y));
  for (PetscInt j = 0; j < hyper->terms.count; j++) {
    if (multiples[j] == 0) continue;
    PetscCall(SarpMatMult(hyper->terms.at[j], x, conditional->work));
    PetscCall(VecAXPBY(y, multiples[j], multiple_of_y, conditional->work));
    multiple_of_y = 1;
  }
  PetscCall(VecScale(y, multiple_of_y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* phi - s q, from the working phi - q. A gaussian likelihood's phi is s times the anchor's, so there that is all. */
static PetscErrorCode Gradient(SarpTarget target, Vec x, PetscReal *phi, Vec gradient, void *context)
{
  SarpHyper              hyper       = context;
  const SarpConditional *conditional = &hyper->conditional;
  const PetscReal        strength    = conditional->point.strength;
  PetscReal              whole;

  PetscFunctionBegin;
  PetscCall(SarpTargetEvaluate(conditional->working, x, phi, gradient));
  target->solve_failed = conditional->working->solve_failed;
  if (strength == 1) PetscFunctionReturn(PETSC_SUCCESS);
  *phi *= strength;
  if (gradient) PetscCall(VecScale(gradient, strength));
  if (hyper->roles.noise_scales_phi) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpTargetEvaluate(hyper->anchor.target, x, &whole, gradient ? conditional->work : NULL));
  *phi += (1 - strength) * whole;
  if (gradient) PetscCall(VecAXPY(gradient, 1 - strength, conditional->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Potential(SarpTarget target, Vec x, PetscReal *phi, void *context)
{
  return Gradient(target, x, phi, NULL, context);
}

static SarpHyper HyperOf(SarpPC pc)
{
  return *(SarpHyper *)pc->data;
}

static PetscErrorCode SetUpV(SarpPC pc)
{
  SarpHyper hyper  = HyperOf(pc);
  SarpPC    anchor = hyper->conditional.working_pc;

  PetscFunctionBegin;
  pc->work        = hyper->transport.factor ? SarpWeightedFactorGetWork(hyper->transport.factor) : anchor->work;
  pc->is_inverse  = (PetscBool)(hyper->transport.factor != NULL);
  pc->is_diagonal = (PetscBool)(!pc->is_inverse && anchor->is_diagonal);
  if (pc->is_diagonal) PetscCall(VecDuplicate(hyper->conditional.work, &pc->diagonal));
  if (pc->is_diagonal) PetscCall(VecDuplicate(hyper->conditional.work, &pc->diagonal_root));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyV(SarpPC pc, Vec x, Vec y)
{
  SarpHyper hyper = HyperOf(pc);

  PetscFunctionBegin;
  if (pc->is_inverse) PetscCall(SarpWeightedFactorSolve(hyper->transport.factor, SARP_SOLVE_WHOLE, x, y));
  else if (pc->is_diagonal) PetscCall(VecPointwiseMult(y, pc->diagonal, x));
  else {
    PetscCall(SarpPCApply(hyper->conditional.working_pc, x, y));
    PetscCall(VecScale(y, 1 / hyper->conditional.greatest));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawFromV(SarpPC pc, SarpNoise noise, Vec w)
{
  SarpHyper hyper = HyperOf(pc);

  PetscFunctionBegin;
  PetscCall(pc->is_inverse ? SarpNoiseFill(noise, w) : SarpPCDraw(hyper->conditional.working_pc, noise, w));
  PetscCall(pc->is_inverse ? SarpWeightedFactorSolve(hyper->transport.factor, SARP_SOLVE_BACKWARD, w, w)
                           : VecScale(w, 1 / sqrt(hyper->conditional.greatest)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateV(SarpHyper hyper)
{
  SarpConditional *conditional = &hyper->conditional;
  SarpSpectrum     spectrum;
  PetscReal        ends[2];

  PetscFunctionBegin;
  PetscCall(SarpPCCreate(PetscObjectComm((PetscObject)hyper->target), &conditional->pc));
  SarpPC pc = conditional->pc;
  PetscCall(PetscObjectChangeTypeName(
      (PetscObject)pc, hyper->transport.factor ? SARPPCINVERSE : conditional->working_pc->hdr.type_name));
  *pc->ops  = (struct _SarpPCOps){.setup = SetUpV, .apply = ApplyV, .draw = DrawFromV};
  pc->fixed = PETSC_TRUE; /* whatever its name, it is not made from its operator */
  PetscCall(PetscMalloc(sizeof hyper, &pc->data));
  *(SarpHyper *)pc->data = hyper;
  PetscCall(SarpPCSetOperators(pc, conditional->target->A, NULL));
  PetscCall(SarpPCSetDM(pc, conditional->target->dm));
  PetscCall(SarpPCSetUp(pc));
  if (pc->is_inverse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpPCGetSpectrum(conditional->working_pc, &spectrum));
  PetscCall(SarpSpectrumGetEnds(spectrum, &ends[0], &ends[1], NULL));
  PetscCall(SarpPCGetSpectrum(pc, &spectrum));
  PetscCall(SarpSpectrumSetEigenvalues(spectrum, 2, ends, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpConditionalCreate(SarpHyper hyper)
{
  SarpConditional *conditional = &hyper->conditional;
  SarpTarget       working     = conditional->working;
  PetscReal        work, total;
  Mat              A;
  Vec              b = NULL;

  PetscFunctionBegin;
  PetscCall(SarpTargetCreateVec(working, &conditional->work));
  PetscCall(VecDuplicate(conditional->work, &conditional->center));
  PetscCall(SarpMatCreateShell(conditional->work, Multiply, hyper, &A));
  PetscCall(SarpMatGetWork(working->A, &total));
  for (PetscInt j = 0; j < hyper->terms.count; j++) {
    PetscCall(SarpMatGetWork(hyper->terms.at[j], &work));
    total += work;
  }
  PetscCall(SarpMatSetWork(A, total));
  if (working->b) PetscCall(VecDuplicate(conditional->work, &b));
  PetscCall(SarpTargetCreate(PetscObjectComm((PetscObject)working), &conditional->target));
  PetscCall(SarpTargetSetReference(conditional->target, A, b));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&b));
  PetscCall(SarpTargetSetDM(conditional->target, working->dm));
  PetscCall(SarpTargetSetPotential(conditional->target, working->potential ? Potential : NULL, hyper));
  PetscCall(SarpTargetSetGradient(conditional->target, working->gradient ? Gradient : NULL, hyper));
  PetscCall(CreateV(hyper));
  PetscCall(SarpConditionalUpdate(hyper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpConditionalDestroy(SarpConditional *conditional)
{
  PetscFunctionBegin;
  PetscCall(SarpTargetDestroy(&conditional->working));
  PetscCall(SarpPCDestroy(&conditional->working_pc));
  PetscCall(VecDestroy(&conditional->working_center));
  PetscCall(SarpTargetDestroy(&conditional->target));
  PetscCall(SarpPCDestroy(&conditional->pc));
  PetscCall(VecDestroy(&conditional->center));
  PetscCall(VecDestroy(&conditional->work));
  *conditional = (SarpConditional){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetDiagonal(Vec anchor, PetscReal multiple, Vec diagonal)
{
  PetscFunctionBegin;
  PetscCall(anchor ? VecAXPBY(diagonal, multiple, 0, anchor) : VecSet(diagonal, multiple));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The data's term counts only if it is part of the working precision. */
static PetscErrorCode RescaleV(SarpHyper hyper)
{
  SarpConditional *conditional = &hyper->conditional;
  const int        has_data    = conditional->working != hyper->anchor.target;

  PetscFunctionBegin;
  conditional->least    = has_data ? conditional->point.strength : INFINITY;
  conditional->greatest = has_data ? conditional->point.strength : 0;
  for (PetscInt j = 0; j < hyper->terms.count; j++) {
    const PetscReal growth = conditional->point.weights[j] / hyper->anchor.point.weights[j];
    conditional->least     = fmin(conditional->least, growth);
    conditional->greatest  = fmax(conditional->greatest, growth);
  }
  if (!conditional->pc->is_diagonal) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetDiagonal(conditional->working_pc->diagonal, 1 / conditional->greatest, conditional->pc->diagonal));
  PetscCall(SetDiagonal(conditional->working_pc->diagonal_root, 1 / sqrt(conditional->greatest),
                        conditional->pc->diagonal_root));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpConditionalUpdate(SarpHyper hyper)
{
  SarpConditional *conditional = &hyper->conditional;
  PetscReal        multiples[SARP_MAX_TERMS + 1];
  PetscBool        same = PETSC_FALSE;
  SarpPivots       pivots;
  Vec              b = conditional->target->b;

  PetscFunctionBegin;
  PetscCheck(hyper->now.log_normalizer > -INFINITY, PetscObjectComm((PetscObject)hyper->target),
             PETSC_ERR_ARG_OUTOFRANGE,
             "The hyperparameters have come to values at which their density is zero. Check what the update sets");
  if (hyper->mixture) PetscFunctionReturn(PETSC_SUCCESS); /* it follows with the weights */
  SarpHyperGetMultiples(hyper, &hyper->now, multiples);
  if (hyper->transport.factor) {
    PetscCall(SarpWeightedFactorSetWeights(hyper->transport.factor, multiples, &pivots));
    SarpWeightedFactorKeep(hyper->transport.factor);
    PetscCheck(pivots.log_determinant > -INFINITY, PetscObjectComm((PetscObject)hyper->target), SARP_ERR_PRECISION,
               "The precision is not positive definite at the values that the hyperparameters have come to");
  }
  if (conditional->is_current)
    PetscCall(PetscArraycmp(conditional->point.values, hyper->now.values, hyper->roles.count, &same));
  if (same) PetscCall(PetscArraycmp(conditional->point.weights, hyper->now.weights, hyper->terms.count, &same));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  conditional->point      = hyper->now;
  conditional->is_current = PETSC_TRUE;
  conditional->has_center = PETSC_FALSE;
  PetscCall(RescaleV(hyper));
  if (!b) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPBY(b, hyper->now.strength, 0, conditional->working->b));
  if (hyper->target->mean)
    PetscCall(SarpPriorTermsAddProduct(&hyper->terms, multiples, hyper->target->mean, b, conditional->work));
  else if (hyper->target->b) PetscCall(VecAXPY(b, multiples[0], hyper->target->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpConditionalGetCenter(SarpHyper hyper, Vec *center)
{
  SarpConditional *conditional = &hyper->conditional;

  PetscFunctionBegin;
  if (!conditional->has_center) PetscCall(SarpHyperTransportCenter(hyper, &conditional->point, conditional->center));
  conditional->has_center = PETSC_TRUE;
  *center                 = conditional->center;
  PetscFunctionReturn(PETSC_SUCCESS);
}
