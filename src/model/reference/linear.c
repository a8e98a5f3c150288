/* The working target of a likelihood on a linear map, whichever way A + F'WF is held. */
#include "model/reference/linear.h"
#include "fused/stencil.h"

/* Where a prediction is this many times its noise, the working target is given its mean in place of b. */
#define PRECISE 1e4

PetscErrorCode SarpMatCopyAsAIJ(Mat M, Mat *copy)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(copy));
  PetscCall(MatConvert(M, MATAIJ, MAT_INITIAL_MATRIX, copy));
  PetscCall(MatSetOption(*copy, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(*copy, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLinearApplyHessian(SarpLinearTerm *term, Vec x, Vec y)
{
  PetscFunctionBegin;
  if (!term->likelihood->F) {
    PetscCall(VecPointwiseMult(y, x, term->quadratic.curvature));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SarpMapMult(term->likelihood->F, x, term->z));
  PetscCall(VecPointwiseMult(term->z, term->z, term->quadratic.curvature));
  PetscCall(SarpMapMultTranspose(term->likelihood->F, term->z, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* phi - q is a sum over the observations too: one pass and one reduction. */
static PetscErrorCode Remainder(SarpTarget working, Vec x, PetscReal *phi, Vec gradient, void *context)
{
  SarpLaplace     laplace = context;
  SarpLinearTerm *term    = laplace->linear;
  Mat             F       = term->likelihood->F;

  PetscFunctionBegin;
  if (F) PetscCall(SarpMapMult(F, x, term->z));
  PetscCall(SarpLikelihoodSum(term->likelihood, F ? term->z : x, &term->quadratic, phi,
                              F && gradient ? term->slopes : gradient, NULL));
  if (F && gradient) PetscCall(SarpMapMultTranspose(F, term->slopes, gradient));
  SarpAllreduce(MPI_IN_PLACE, phi, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)working));
  laplace->target->phi_evaluations++;
  if (gradient) laplace->target->gradient_evaluations++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RemainderAlone(SarpTarget working, Vec x, PetscReal *phi, void *context)
{
  return Remainder(working, x, phi, NULL, context);
}

enum { VECTORS = 7 };

static Vec *GetVector(SarpLinearTerm *term, int i)
{
  SarpQuadratic *q      = &term->quadratic;
  Vec *vectors[VECTORS] = {&q->point, &q->value, &q->slope, &q->curvature, &term->widths, &term->z, &term->slopes};

  return vectors[i];
}

PetscErrorCode SarpLinearCreate(SarpLaplace laplace)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(&laplace->linear));
  laplace->linear->likelihood = laplace->plan.linear;
  for (int i = 0; i < VECTORS; i++) PetscCall(VecDuplicate(laplace->plan.linear->data, GetVector(laplace->linear, i)));
  if (laplace->plan.phi_is_quadratic) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpTargetSetPotential(laplace->working, RemainderAlone, laplace));
  PetscCall(SarpTargetSetGradient(laplace->working, Remainder, laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLinearDestroy(SarpLaplace laplace)
{
  PetscFunctionBegin;
  for (int i = 0; i < VECTORS && laplace->linear; i++) PetscCall(VecDestroy(GetVector(laplace->linear, i)));
  PetscCall(PetscFree(laplace->linear));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes q at the MAP point. New data alone leave A + H, and with it V and the spectrum, as they are. */
static PetscErrorCode Expand(SarpLaplace laplace, PetscBool *sum_has_changed)
{
  SarpLinearTerm *term        = laplace->linear;
  SarpLikelihood  likelihood  = term->likelihood;
  SarpTarget      target      = laplace->target;
  const Mat       operators[] = {target->A, target->P, likelihood->F};
  Vec             before      = term->slopes;
  PetscBool       same, has_entries = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(VecCopy(term->quadratic.curvature, before));
  if (laplace->plan.phi_is_quadratic) PetscCall(VecCopy(likelihood->data, term->quadratic.point));
  else PetscCall(SarpLikelihoodPredict(likelihood, target, laplace->map_point, term->quadratic.point));
  PetscCall(SarpLikelihoodExpand(likelihood, term->widths, &term->quadratic));
  PetscCall(VecEqual(term->quadratic.curvature, before, &same));
  if (likelihood->F) PetscCall(SarpMatHasEntries(likelihood->F, &has_entries));
  *sum_has_changed = (PetscBool)(!laplace->A || !same || !has_entries || term->announcements != target->announcements);
  term->announcements = target->announcements;
  for (int i = 0; i < 3; i++)
    PetscCall(SarpStampUpdate(&term->operators[i], (PetscObject)operators[i], sum_has_changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* q and its gradient at x, or at 0 if x is NULL. */
static PetscErrorCode EvaluateQuadratic(SarpLaplace laplace, Vec x, PetscReal *value, Vec gradient)
{
  SarpLinearTerm      *term = laplace->linear;
  const SarpQuadratic *q    = &term->quadratic;
  PetscReal            at_point, start, end;

  PetscFunctionBegin;
  PetscCall(x ? SarpLikelihoodPredict(term->likelihood, laplace->target, x, term->z) : VecZeroEntries(term->z));
  PetscCall(VecAXPY(term->z, -1, q->point));
  PetscCall(VecPointwiseMult(term->slopes, term->z, q->curvature));
  PetscCall(VecAXPY(term->slopes, 1, q->slope));
  if (gradient) PetscCall(SarpLikelihoodApplyAdjoint(term->likelihood, laplace->target, term->slopes, gradient));
  if (!value) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecSum(q->value, &at_point));
  PetscCall(VecDot(term->z, q->slope, &start));
  PetscCall(VecDot(term->z, term->slopes, &end));
  *value = at_point + (start + end) / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode QuadraticGradient(SarpLaplace laplace, Vec x, Vec gradient)
{
  return EvaluateQuadratic(laplace, x, NULL, gradient);
}

static PetscErrorCode PublishRightSide(SarpLaplace laplace)
{
  PetscReal at_zero;

  PetscFunctionBegin;
  PetscCall(EvaluateQuadratic(laplace, NULL, &at_zero, laplace->b));
  PetscCall(laplace->target->b ? VecAYPX(laplace->b, -1, laplace->target->b) : VecScale(laplace->b, -1));
  laplace->offset = -at_zero;
  PetscCall(SarpLaplacePublish(laplace, laplace->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PublishMean(SarpLaplace laplace)
{
  PetscReal distance, at_mean;

  PetscFunctionBegin;
  PetscCall(VecCopy(laplace->map_point, laplace->mean));
  PetscCall(SarpLaplacePublishMean(laplace, QuadraticGradient, &distance));
  PetscCheck(distance <= 0.1, PetscObjectComm((PetscObject)laplace), SARP_ERR_NOISE,
             "The noise is too small beside the prior, or beside the data: rounding leaves the posterior's mean "
             "uncertain by %.2g standard deviations. Assume a larger noise",
             distance);
  PetscCall(EvaluateQuadratic(laplace, laplace->mean, &at_mean, NULL));
  PetscCall(SarpLaplaceSetOffsetAtMean(laplace, at_mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A low-rank V is the inverse only to within so much of a standard deviation, which a distant mean would multiply. */
static PetscErrorCode Publish(SarpLaplace laplace)
{
  SarpLinearTerm *term = laplace->linear;
  PetscReal       largest;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(term->z, term->quadratic.point, term->quadratic.point));
  PetscCall(VecPointwiseMult(term->z, term->z, term->quadratic.curvature));
  PetscCall(VecMax(term->z, NULL, &largest));
  PetscCall(largest > PRECISE * PRECISE || laplace->low_rank ? PublishMean(laplace) : PublishRightSide(laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpandAndSum(SarpLaplace laplace)
{
  PetscBool sum_has_changed;

  PetscFunctionBegin;
  PetscCall(Expand(laplace, &sum_has_changed));
  if (sum_has_changed) PetscCall(laplace->form->sum(laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLinearPrepare(SarpLaplace laplace)
{
  PetscFunctionBegin;
  PetscCall(VecZeroEntries(laplace->linear->widths));
  PetscCall(ExpandAndSum(laplace));
  PetscCall(Publish(laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the widths, q's slopes move the reference from the MAP point towards the mean. A + H stays. */
static PetscErrorCode CorrectForSkew(SarpLaplace laplace)
{
  enum { DRAWS = 32 };
  struct _n_SarpNoise noise = SarpProbeNoise(8);
  SarpLinearTerm     *term  = laplace->linear;

  PetscFunctionBegin;
  for (int draw = 0; draw < DRAWS; draw++) {
    PetscCall(SarpCheckIn(PetscObjectComm((PetscObject)laplace), "fitting the Laplace reference"));
    PetscCall(SarpPCDrawReference(laplace->working_pc, &noise, 0.05, laplace->b));
    PetscCall(SarpLikelihoodPredict(term->likelihood, laplace->target, laplace->b, term->z));
    PetscCall(VecPointwiseMult(term->z, term->z, term->z));
    PetscCall(VecAXPY(term->widths, 1.0 / DRAWS, term->z));
  }
  PetscCall(VecSqrtAbs(term->widths));
  PetscCall(SarpLikelihoodExpand(term->likelihood, term->widths, &term->quadratic));
  PetscCall(Publish(laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLinearFit(SarpLaplace laplace)
{
  PetscFunctionBegin;
  PetscCall(SarpLinearPrepare(laplace));
  if (!laplace->plan.phi_is_quadratic) PetscCall(CorrectForSkew(laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyTerm(void *context, PetscInt term, Vec x, Vec y)
{
  SarpLaplace laplace = context;

  return term == 0 ? SarpTargetMult(laplace->target, x, y) : SarpLinearApplyHessian(laplace->linear, x, y);
}

PetscErrorCode SarpLinearUpdate(SarpLaplace laplace, PetscBool *kept)
{
  const SarpTerms terms   = {2, MultiplyTerm, laplace};
  PetscBool       kept_pc = PETSC_FALSE;
  PetscInt        before, now;

  PetscFunctionBegin;
  PetscCall(VecGetSize(laplace->linear->z, &before));
  PetscCall(VecGetSize(laplace->plan.linear->data, &now));
  *kept = (PetscBool)(before == now);
  if (!*kept) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ExpandAndSum(laplace));
  if (!laplace->wants_new_pc) PetscCall(SarpPCKeep(laplace->working_pc, laplace->A, laplace->P, &terms, &kept_pc));
  PetscCall(Publish(laplace));
  if (!kept_pc) PetscCall(SarpPCRemember(laplace->working_pc, &terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}
