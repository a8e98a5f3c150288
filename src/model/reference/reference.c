/* Builds the reference and V that a sampler works with, and redoes as little as it can when the target changes. */
#include "model/reference/laplace.h"

PetscErrorCode SarpLaplaceReset(SarpLaplace laplace)
{
  Vec *vectors[] = {&laplace->b,
                    &laplace->work,
                    &laplace->pull,
                    &laplace->center,
                    &laplace->fingerprint,
                    &laplace->z,
                    &laplace->slopes,
                    &laplace->widths,
                    &laplace->quadratic.constant,
                    &laplace->quadratic.pull,
                    &laplace->quadratic.curvature};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  if (laplace->wrapper) PetscCall(SarpLaplaceGetProducts(laplace, &laplace->products));
  PetscCall(SarpPCDestroy(&laplace->wrapper));
  PetscCall(SarpTargetDestroy(&laplace->working));
  PetscCall(MatDestroy(&laplace->A));
  PetscCall(MatDestroy(&laplace->P));
  PetscCall(BVDestroy(&laplace->factor));
  PetscCall(PetscFree(laplace->coefficients));
  laplace->form         = SARP_FORM_NONE;
  laplace->offset       = 0;
  laplace->newton_steps = laplace->pilot_states = 0;
  laplace->refusal                              = NULL;
  laplace->is_built = laplace->center_is_current = PETSC_FALSE;
  laplace->is_whole = laplace->is_capped = laplace->has_had_pilot = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Those of the prior's V, while a wrapper hides it from the sampler. */
PetscErrorCode SarpLaplaceGetProducts(SarpLaplace laplace, PetscInt64 *products)
{
  PetscInt64 applications, draws, hidden = 0;

  PetscFunctionBegin;
  if (laplace->wrapper) PetscCall(SarpPCGetCounts(laplace->pc, &applications, &draws, &hidden));
  *products = laplace->products + (laplace->wrapper ? hidden - laplace->products_seen : 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplacePublish(SarpLaplace laplace)
{
  SarpTarget target = laplace->target, working = laplace->working;
  PetscBool  ignored;

  PetscFunctionBegin;
  if (target->b) PetscCall(VecWAXPY(laplace->b, 1, target->b, laplace->pull));
  else PetscCall(VecCopy(laplace->pull, laplace->b));
  PetscCall(SarpTargetSetReference(working, laplace->A, laplace->b));
  PetscCall(SarpTargetSetPreconditioningMatrix(working, laplace->P));
  PetscCall(SarpTargetSetDM(working, target->dm));
  /* The sum is as symmetric as the user's A, which has been tested. */
  PetscCall(SarpStampUpdate(&working->A_stamp, (PetscObject)laplace->A, &ignored));
  working->symmetric = PETSC_TRUE;
  PetscCall(SarpTargetSetUp(working));
  PetscCall(SarpPCSetTarget(SarpLaplaceWorkingPC(laplace), working));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsSummed(SarpLaplace laplace)
{
  return (PetscBool)(laplace->is_exact || laplace->form != SARP_FORM_LOW_RANK);
}

/* What shows whether phi has changed: its gradient at the center; or its Hessian on a probe, if only that matters. */
static PetscErrorCode TakeFingerprint(SarpLaplace laplace, Vec fingerprint, PetscBool *finite)
{
  struct _n_SarpNoise noise = SarpProbeNoise(7);
  PetscReal           phi   = 0, norm;

  PetscFunctionBegin;
  if (laplace->is_exact) {
    PetscCall(SarpNoiseFill(&noise, laplace->b));
    PetscCall(SarpLaplaceApplyHessian(laplace, laplace->center, laplace->b, fingerprint));
  } else PetscCall(SarpTargetComputePotential(laplace->target, laplace->center, &phi, fingerprint));
  PetscCall(VecNorm(fingerprint, NORM_2, &norm));
  *finite = (PetscBool)isfinite(phi + norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Gibbs loop changes the prior, or rescales phi. The MAP point and the Hessian then still serve, and keeping them
   keeps the reference independent of the chain's past. */
static PetscErrorCode TryToKeep(SarpLaplace laplace, PetscBool *kept)
{
  PetscReal along, square, growth, norm, misfit;

  PetscFunctionBegin;
  *kept = PETSC_TRUE;
  if (laplace->is_exact && laplace->form != SARP_FORM_LOW_RANK) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TakeFingerprint(laplace, laplace->work, kept));
  if (!*kept) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDot(laplace->work, laplace->fingerprint, &along));
  PetscCall(VecDot(laplace->fingerprint, laplace->fingerprint, &square));
  const PetscReal strength = square > 0 ? along / square : 1;
  PetscCall(VecNorm(laplace->work, NORM_2, &norm));
  PetscCall(VecAXPY(laplace->work, -strength, laplace->fingerprint));
  PetscCall(VecNorm(laplace->work, NORM_2, &misfit));
  *kept = (PetscBool)(misfit <= 1e-9 * norm && strength > 0.01 && strength < 100);
  if (!*kept || !laplace->factor) PetscFunctionReturn(PETSC_SUCCESS);
  growth            = strength / laplace->strength;
  laplace->strength = strength;
  PetscCall(BVScale(laplace->factor, sqrt(growth)));
  PetscCall(VecScale(laplace->pull, growth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From q to the working target and V. */
static PetscErrorCode Complete(SarpLaplace laplace)
{
  PetscFunctionBegin;
  PetscCall(IsSummed(laplace) ? SarpLinearBuild(laplace) : SarpLowRankBuild(laplace));
  PetscCall(SarpLaplacePublish(laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts from the user's state, or the prior's mean where that is known or has a V to solve with; a summed prior may be
 * singular. */
static PetscErrorCode Start(SarpLaplace laplace)
{
  SarpTarget target    = laplace->target;
  Vec       *vectors[] = {&laplace->b, &laplace->work, &laplace->pull, &laplace->center, &laplace->fingerprint};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(SarpTargetCreateVec(target, vectors[i]));
  PetscCall(SarpTargetCreate(PetscObjectComm((PetscObject)target), &laplace->working));
  laplace->strength = 1;
  if (laplace->form == SARP_FORM_LOW_RANK) {
    PetscInt64 applications, draws;
    PetscCall(SarpPCGetCounts(laplace->pc, &applications, &draws, &laplace->products_seen));
    PetscCall(SarpLowRankCreatePC(laplace, &laplace->wrapper));
  }
  PetscInt size = 0, order;
  PetscCall(VecGetSize(laplace->center, &order));
  if (laplace->start) PetscCall(VecGetSize(laplace->start, &size));
  if (size == order) PetscCall(VecCopy(laplace->start, laplace->center));
  else if (target->mean) PetscCall(VecCopy(target->mean, laplace->center));
  else if (target->b && laplace->wrapper) PetscCall(SarpPCSolve(laplace->pc, target->b, 1e-8, laplace->center));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V may only pass for the inverse if WW' is H to rounding. The fingerprint's probe is still in b. */
static PetscErrorCode TestWhole(SarpLaplace laplace)
{
  PetscReal norm, error;

  PetscFunctionBegin;
  PetscCall(VecCopy(laplace->fingerprint, laplace->work));
  PetscCall(SarpLowRankAddHessian(laplace, -1, laplace->b, laplace->work));
  PetscCall(VecNorm(laplace->fingerprint, NORM_2, &norm));
  PetscCall(VecNorm(laplace->work, NORM_2, &error));
  laplace->is_whole = (PetscBool)(error <= 1e-11 * norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A V that is not the sampler's own takes the spectrum's options too. */
static PetscErrorCode ConfigureSpectrum(SarpLaplace laplace, SarpPC pc)
{
  SarpSpectrum spectrum;

  PetscFunctionBegin;
  if (!laplace->from_options) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpPCGetSpectrum(pc, &spectrum));
  PetscCall(SarpAdopt((PetscObject)laplace, (PetscObject)spectrum, NULL));
  PetscCall(SarpSpectrumSetFromOptions(spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildAfresh(SarpLaplace laplace)
{
  PetscBool finite = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(Start(laplace));
  if (laplace->linear) PetscCall(SarpLikelihoodCheckTranspose(laplace->linear, laplace->work));
  if (!laplace->is_exact) PetscCall(TakeFingerprint(laplace, laplace->fingerprint, &finite));
  if (!finite) {
    PetscCall(SarpLaplaceReset(laplace));
    laplace->refusal = "no Laplace reference, as phi is not finite at the start";
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!laplace->is_exact) {
    if (IsSummed(laplace)) PetscCall(Complete(laplace)); /* for a V that knows of the data */
    PetscCall(SarpLaplaceMinimize(laplace, laplace->pc, laplace->center));
    laplace->center_is_current = PETSC_TRUE;
  }
  if (!laplace->is_exact || laplace->wrapper) PetscCall(TakeFingerprint(laplace, laplace->fingerprint, &finite));
  if (laplace->wrapper) PetscCall(SarpLaplaceFactorHessian(laplace, laplace->is_complete ? 0 : laplace->threshold));
  if (laplace->is_complete) PetscCall(TestWhole(laplace));
  if (laplace->wrapper) PetscCall(ConfigureSpectrum(laplace, laplace->wrapper));
  if (!IsSummed(laplace)) PetscCall(SarpLowRankSetSlope(laplace, laplace->center, laplace->fingerprint));
  PetscCall(Complete(laplace));
  if (IsSummed(laplace) && !laplace->is_exact) {
    PetscCall(SarpLinearCorrectSkew(laplace));
    PetscCall(SarpLaplacePublish(laplace));
  }
  laplace->is_built = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitsPlan(SarpLaplace laplace, SarpTarget target, const SarpPlan *plan, PetscBool *fits)
{
  PetscInt sizes[4] = {0};

  PetscFunctionBegin;
  *fits = (PetscBool)(laplace->is_built && target == laplace->target && plan->form == laplace->form &&
                      plan->linear == laplace->linear && plan->is_exact == laplace->is_exact &&
                      plan->is_complete == laplace->is_complete && plan->pc == laplace->pc &&
                      target->dm == laplace->working->dm);
  if (!*fits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetSize(laplace->center, &sizes[0]));
  PetscCall(MatGetSize(target->A, &sizes[1], NULL));
  if (laplace->z) {
    PetscCall(VecGetSize(laplace->z, &sizes[2]));
    PetscCall(VecGetSize(plan->linear->data, &sizes[3]));
  }
  *fits = (PetscBool)(sizes[0] == sizes[1] && sizes[2] == sizes[3]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(SarpLaplace laplace, SarpTarget target, SarpPC own)
{
  SarpPlan  plan;
  PetscBool kept;

  PetscFunctionBegin;
  PetscCall(SarpLaplaceMakePlan(laplace, target, own, &plan));
  PetscCall(FitsPlan(laplace, target, &plan, &kept));
  if (plan.form == SARP_FORM_NONE || plan.form == SARP_FORM_LOW_RANK) PetscCall(SarpPCSetTarget(plan.pc, target));
  if (kept) PetscCall(TryToKeep(laplace, &kept));
  if (kept) {
    laplace->center_is_current = PETSC_FALSE;
    PetscCall(Complete(laplace));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SarpLaplaceReset(laplace));
  PetscCall(SarpHold(&laplace->target, target));
  if (plan.pc != own && plan.pc != laplace->pc) PetscCall(ConfigureSpectrum(laplace, plan.pc));
  PetscCall(SarpHold(&laplace->pc, plan.pc));
  laplace->form        = plan.form;
  laplace->linear      = plan.linear;
  laplace->is_exact    = plan.is_exact;
  laplace->is_complete = plan.is_complete;
  if (plan.form != SARP_FORM_NONE) PetscCall(BuildAfresh(laplace));
  if (laplace->refusal) PetscCall(SarpPCSetTarget(plan.pc, target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceBuildReference(SarpLaplace laplace, SarpTarget target, SarpPC pc, SarpTarget *working_target,
                                         SarpPC *working_pc)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(SARP_Laplace, laplace, 0, 0, 0));
  const PetscErrorCode code = Build(laplace, target, pc);
  PetscCall(PetscLogEventEnd(SARP_Laplace, laplace, 0, 0, 0));
  if (code) laplace->is_built = PETSC_FALSE;
  PetscCall(code);
  *working_target = laplace->working ? laplace->working : target;
  *working_pc     = SarpLaplaceWorkingPC(laplace);
  PetscFunctionReturn(PETSC_SUCCESS);
}
