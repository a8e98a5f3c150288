/* x given the weights and the hyperparameters: a target and a V for a sampler. */
#include "fused/stencil.h"
#include "model/mixture/mixture.h"

/* Where no gradient shows what phi holds in place, the picture lets nothing be slower than this, over the order. */
#define LEAST_EIGENVALUE 0.1

static PetscReal PotentialFactor(SarpHyper hyper, const SarpHyperPoint *point)
{
  return hyper->roles.noise_scales_phi ? point->strength : 1;
}

/* y = multiple F' diag(curvature) Fx */
static PetscErrorCode ApplyQuadratic(SarpHyper hyper, PetscReal multiple, Vec x, Vec y)
{
  SarpMixture mixture = hyper->mixture;
  Mat         F       = hyper->anchor.likelihood->F;
  Vec         z       = F ? mixture->z : y;

  PetscFunctionBegin;
  PetscCall(F ? SarpMapMult(F, x, z) : VecCopy(x, z));
  if (mixture->common_curvature) multiple *= mixture->common_curvature;
  else PetscCall(VecPointwiseMult(z, z, mixture->quadratic.curvature));
  PetscCall(VecScale(z, multiple));
  if (F) PetscCall(SarpMapMultTranspose(F, z, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMixtureApplyCurvature(SarpHyper hyper, Vec x, Vec y)
{
  SarpTarget anchored = hyper->anchor.target;

  PetscFunctionBegin;
  if (hyper->mixture->data != SARP_DATA_IN_PHI) PetscCall(ApplyQuadratic(hyper, 1, x, y));
  else
    PetscCall(anchored->gradient ? SarpApplyHessianOrZero(anchored, hyper->mixture->center, x, y) : VecZeroEntries(y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  SarpHyper hyper;
  PetscInt  order;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &hyper));
  SarpMixture           mixture = hyper->mixture;
  const SarpHyperPoint *point   = &hyper->conditional.point;
  if (mixture->data != SARP_DATA_IN_PHI) PetscCall(ApplyQuadratic(hyper, PotentialFactor(hyper, point), x, y));
  else if (!mixture->pictures_phi) PetscCall(VecZeroEntries(y));
  else {
    PetscCall(SarpMixtureApplyCurvature(hyper, x, y));
    PetscCall(VecGetSize(x, &order));
    PetscCall(VecPointwiseDivide(hyper->work[0], x, hyper->conditional.pc->diagonal));
    PetscCall(VecAXPY(y, hyper->anchor.target->gradient ? 1e-8 : LEAST_EIGENVALUE / order, hyper->work[0]));
  }
  if (hyper->terms.count) PetscCall(SarpPriorTermsAddProduct(&hyper->terms, point->weights, x, y, hyper->work[0]));
  if (mixture->edges.D) PetscCall(SarpDifferencesAddWeighted(mixture->edges.D, mixture->edges.weights, x, y));
  if (mixture->penalty.D) PetscCall(SarpDifferencesAddWeighted(mixture->penalty.D, mixture->penalty.weights, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the quadratic leaves of a linear map's likelihood. */
static PetscErrorCode Remainder(SarpHyper hyper, Vec x, PetscReal *phi, Vec gradient)
{
  SarpMixture    mixture    = hyper->mixture;
  SarpTarget     anchored   = hyper->anchor.target;
  SarpLikelihood likelihood = hyper->anchor.likelihood;

  PetscFunctionBegin;
  PetscCall(SarpLikelihoodPredict(likelihood, anchored, x, mixture->z));
  PetscCall(SarpLikelihoodSum(likelihood, mixture->z, &mixture->quadratic, phi, mixture->slopes, NULL));
  if (gradient) PetscCall(SarpLikelihoodApplyAdjoint(likelihood, anchored, mixture->slopes, gradient));
  SarpAllreduce(MPI_IN_PLACE, phi, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)x));
  anchored->phi_evaluations++;
  if (gradient) anchored->gradient_evaluations++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gradient(SarpTarget target, Vec x, PetscReal *phi, Vec gradient, void *context)
{
  SarpHyper       hyper  = context;
  const PetscReal factor = PotentialFactor(hyper, &hyper->now);

  PetscFunctionBegin;
  if (hyper->mixture->data == SARP_DATA_EXPANDED) PetscFunctionReturn(Remainder(hyper, x, phi, gradient));
  PetscCall(SarpTargetEvaluate(hyper->anchor.target, x, phi, gradient));
  target->solve_failed = hyper->anchor.target->solve_failed;
  *phi *= factor;
  if (gradient) PetscCall(VecScale(gradient, factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Potential(SarpTarget target, Vec x, PetscReal *phi, void *context)
{
  return Gradient(target, x, phi, NULL, context);
}

/* For the search that starts a pilot, which is at the anchor and has the whole of phi. */
static PetscErrorCode Hessian(SarpTarget target PETSC_UNUSED, Vec x, Vec direction, Vec product, void *context)
{
  return SarpApplyHessianOrZero(((SarpHyper)context)->anchor.target, x, direction, product);
}

static PetscErrorCode SetUpV(SarpPC pc)
{
  PetscInt order;

  PetscFunctionBegin;
  PetscCall(SarpPCCreateVec(pc, &pc->diagonal));
  PetscCall(VecDuplicate(pc->diagonal, &pc->diagonal_root));
  PetscCall(VecGetSize(pc->diagonal, &order));
  pc->is_diagonal = PETSC_TRUE;
  pc->work        = (SarpPCWork){.apply = order, .draw = (1 + SARP_NOISE_WORK) * order};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyV(SarpPC pc, Vec x, Vec y)
{
  return VecPointwiseMult(y, pc->diagonal, x);
}

static PetscErrorCode DrawFromV(SarpPC pc, SarpNoise noise, Vec w)
{
  PetscFunctionBegin;
  PetscCall(SarpNoiseFill(noise, w));
  PetscCall(VecPointwiseMult(w, w, pc->diagonal_root));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountWork(SarpHyper hyper, Mat A)
{
  SarpMixture mixture = hyper->mixture;
  PetscReal   work, total = 0;
  PetscInt    order;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < hyper->terms.count; j++) {
    PetscCall(SarpMatGetWork(hyper->terms.at[j], &work));
    total += work;
  }
  if (mixture->data != SARP_DATA_IN_PHI && hyper->anchor.likelihood->F) {
    PetscCall(SarpMatGetWork(hyper->anchor.likelihood->F, &work));
    total += 2 * work;
  }
  if (mixture->edges.D) total += mixture->edges.D->entries;
  if (mixture->penalty.D) total += mixture->penalty.D->entries;
  PetscCall(MatGetSize(A, &order, NULL));
  PetscCall(SarpMatSetWork(A, total + order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMixtureAttach(SarpHyper hyper)
{
  MPI_Comm         comm        = PetscObjectComm((PetscObject)hyper->target);
  SarpConditional *conditional = &hyper->conditional;
  SarpTarget       anchored    = hyper->anchor.target;
  const int        has_phi     = SarpTargetHasPotential(anchored) && hyper->mixture->data != SARP_DATA_GAUSSIAN;
  Mat              A;
  Vec              b;

  PetscFunctionBegin;
  PetscCall(SarpConditionalDestroy(conditional));
  conditional->least = conditional->greatest = 1;
  conditional->has_center                    = PETSC_TRUE;
  PetscCall(SarpHold(&conditional->center, hyper->mixture->center));
  PetscCall(VecDuplicate(conditional->center, &b));
  PetscCall(SarpMatCreateShell(b, Multiply, hyper, &A));
  PetscCall(CountWork(hyper, A));
  PetscCall(SarpTargetCreate(comm, &conditional->target));
  PetscCall(SarpTargetSetReference(conditional->target, A, b));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&b));
  PetscCall(SarpTargetSetDM(conditional->target, anchored->dm));
  PetscCall(SarpTargetSetPotential(conditional->target, has_phi ? Potential : NULL, hyper));
  PetscCall(SarpTargetSetGradient(conditional->target, has_phi && anchored->gradient ? Gradient : NULL, hyper));
  PetscCall(SarpTargetSetHessian(conditional->target, Hessian, hyper));

  PetscCall(SarpPCCreate(comm, &conditional->pc));
  PetscCall(PetscObjectChangeTypeName((PetscObject)conditional->pc, SARPPCJACOBI));
  *conditional->pc->ops  = (struct _SarpPCOps){.setup = SetUpV, .apply = ApplyV, .draw = DrawFromV};
  conditional->pc->fixed = PETSC_TRUE;
  PetscCall(SarpPCSetTarget(conditional->pc, conditional->target));
  PetscCall(SarpPCSetUp(conditional->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The penalty X max(0, -x) is X |x| / 2 - X x / 2. */
static PetscErrorCode SetRightSide(SarpHyper hyper, Vec b)
{
  SarpMixture          mixture    = hyper->mixture;
  SarpLikelihood       likelihood = hyper->anchor.likelihood;
  const SarpQuadratic *q          = &mixture->quadratic;
  Vec                  mean = hyper->target->mean, z = mixture->z;

  PetscFunctionBegin;
  if (mixture->data == SARP_DATA_IN_PHI) PetscCall(VecZeroEntries(b));
  else {
    PetscCall(mixture->common_curvature ? VecAXPBY(z, mixture->common_curvature, 0, q->point)
                                        : VecPointwiseMult(z, q->curvature, q->point));
    if (q->slope) PetscCall(VecAXPY(z, -1, q->slope));
    PetscCall(VecScale(z, PotentialFactor(hyper, &hyper->now)));
    PetscCall(SarpLikelihoodApplyAdjoint(likelihood, hyper->anchor.target, z, b));
  }
  if (mean) PetscCall(SarpPriorTermsAddProduct(&hyper->terms, hyper->now.weights, mean, b, hyper->work[0]));
  else if (hyper->target->b) PetscCall(VecAXPY(b, hyper->now.weights[0], hyper->target->b));
  PetscCall(SarpFactorAddColumnSums(&mixture->penalty, hyper->target->penalty / 2, mixture->center, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An entry that nothing bounds keeps a 0, which the fit refuses. */
static SARP_WIDE PetscErrorCode InvertBound(Vec diagonal, Vec diagonal_root)
{
  PetscReal *V, *root;
  PetscInt   n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(diagonal, &n));
  PetscCall(VecGetArray(diagonal, &V));
  PetscCall(VecGetArrayWrite(diagonal_root, &root));
#pragma omp simd
  for (PetscInt i = 0; i < n; i++) {
    V[i]    = (V[i] > 0 ? 1 : 0) / (V[i] > 0 ? V[i] : 1);
    root[i] = sqrt(V[i]);
  }
  PetscCall(VecRestoreArrayWrite(diagonal_root, &root));
  PetscCall(VecRestoreArray(diagonal, &V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetV(SarpHyper hyper, SarpPC pc)
{
  SarpMixture     mixture  = hyper->mixture;
  const PetscReal strength = hyper->roles.noise_scales_phi ? PetscSqr(mixture->bound_noise / hyper->now.noise) : 1;

  PetscFunctionBegin;
  PetscCall(VecAXPBY(pc->diagonal, strength, 0, mixture->data_bound));
  if (hyper->terms.count)
    PetscCall(VecMAXPY(pc->diagonal, hyper->terms.count, hyper->now.weights, mixture->term_bounds));
  for (const SarpFactor *factor = &mixture->edges; factor;
       factor                   = factor == &mixture->edges ? &mixture->penalty : NULL)
    if (factor->D) PetscCall(SarpDifferencesAddWeighted(factor->D, factor->weights, NULL, pc->diagonal));
  PetscCall(InvertBound(pc->diagonal, pc->diagonal_root));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMixtureWeigh(SarpHyper hyper, Vec x, SarpWeighting weighting, SarpNoise noise)
{
  SarpMixture         mixture     = hyper->mixture;
  SarpConditional    *conditional = &hyper->conditional;
  struct _n_SarpNoise second      = noise ? *noise : (struct _n_SarpNoise){0};
  PetscBool           same_weights;

  PetscFunctionBegin;
  second.purpose = SARP_NOISE_PENALTY;
  PetscCall(SarpFactorSetWeights(&mixture->edges, x, hyper->now.scales.scale, weighting, noise));
  PetscCall(SarpFactorSetWeights(&mixture->penalty, x, hyper->target->penalty / 2,
                                 weighting == SARP_WEIGHTS_EVEN ? SARP_WEIGHTS_TYPICAL : weighting, &second));
  PetscCall(PetscArraycmp(conditional->point.weights, hyper->now.weights, hyper->terms.count, &same_weights));
  if (!conditional->is_current || !same_weights || conditional->point.strength != hyper->now.strength)
    PetscCall(SetRightSide(hyper, conditional->target->b));
  conditional->point      = hyper->now;
  conditional->is_current = PETSC_TRUE;
  PetscCall(SetV(hyper, conditional->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}
