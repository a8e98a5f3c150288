/* Builds the reference and V that a sampler works with, and redoes as little as it can when the target changes. */
#include "model/reference/linear.h"
#include "model/reference/lowrank.h"
#include "model/reference/modes.h"

PetscErrorCode SarpLaplaceReset(SarpLaplace laplace)
{
  Vec *vectors[] = {&laplace->b,         &laplace->mean,      &laplace->work,
                    &laplace->map_point, &laplace->phi.probe, &laplace->phi.response,
                    &laplace->phi.sizes, &laplace->phi.slope, &laplace->second_mode.x};

  PetscFunctionBegin;
  if (laplace->form) PetscCall(laplace->form->destroy(laplace));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  PetscCall(SarpTargetDestroy(&laplace->working));
  PetscCall(MatDestroy(&laplace->A));
  PetscCall(MatDestroy(&laplace->P));
  laplace->form       = NULL;
  laplace->working_pc = laplace->plan.pc;
  laplace->offset     = 0;
  laplace->search     = (SarpSearchResult){0};
  laplace->refusal    = NULL;
  laplace->is_built   = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const SarpFormOps *FindForm(const SarpPlan *plan)
{
  if (plan->form == SARP_FORM_LOW_RANK) return plan->phi_is_quadratic ? &SarpLowRankSum : &SarpLowRankHessian;
  if (plan->form == SARP_FORM_SPLIT) return &SarpSplitSum;
  return plan->form == SARP_FORM_ASSEMBLED ? &SarpAssembledSum : &SarpShellSum;
}

static PetscErrorCode CreateForm(SarpLaplace laplace)
{
  Vec *vectors[] = {&laplace->b, &laplace->mean, &laplace->work, &laplace->map_point};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++)
    PetscCall(SarpTargetCreateVec(laplace->target, vectors[i]));
  PetscCall(SarpTargetCreate(PetscObjectComm((PetscObject)laplace->target), &laplace->working));
  laplace->form = FindForm(&laplace->plan);
  PetscCall(laplace->form->create(laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's state, or the prior's mean where that is known or has a V to solve with; a summed prior may be singular.
 */
static PetscErrorCode ChooseStart(SarpLaplace laplace, Vec x)
{
  SarpTarget target = laplace->target;
  PetscInt   size   = 0, order;

  PetscFunctionBegin;
  PetscCall(VecGetSize(x, &order));
  if (laplace->start) PetscCall(VecGetSize(laplace->start, &size));
  if (size == order) PetscCall(VecCopy(laplace->start, x));
  else if (target->mean) PetscCall(VecCopy(target->mean, x));
  else if (target->b && laplace->low_rank) PetscCall(SarpPCSolve(laplace->plan.pc, target->b, 1e-8, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitAtMode(SarpLaplace laplace)
{
  Vec       gradient = laplace->target->gradient ? laplace->work : NULL;
  PetscReal phi, norm = 0;

  PetscFunctionBegin;
  PetscCall(SarpTargetComputePotential(laplace->target, laplace->map_point, &phi, gradient));
  if (gradient) PetscCall(VecNorm(gradient, NORM_1, &norm));
  if (!isfinite(phi + norm)) {
    PetscCall(SarpLaplaceReset(laplace));
    laplace->refusal = "no Laplace reference, as phi is not finite at the start";
    PetscCall(SarpPCSetTarget(laplace->plan.pc, laplace->target));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!gradient) PetscFunctionReturn(laplace->form->fit(laplace));
  if (laplace->form->prepare) PetscCall(laplace->form->prepare(laplace));
  PetscCall(SarpLaplaceCheckSemidefinite(laplace));
  PetscCall(SarpLaplaceMinimize(laplace, laplace->target, laplace->plan.pc, laplace->map_point, &laplace->search));
  PetscCall(SarpLaplaceCheckBounded(laplace));
  PetscCall(laplace->form->fit(laplace));
  PetscCall(SarpLaplaceLeaveSaddle(laplace));
  PetscCall(SarpLaplaceWeighOutliers(laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildAfresh(SarpLaplace laplace)
{
  PetscFunctionBegin;
  PetscCall(CreateForm(laplace));
  PetscCall(ChooseStart(laplace, laplace->map_point));
  if (laplace->plan.linear) PetscCall(SarpLikelihoodCheckTranspose(laplace->plan.linear, laplace->work));
  if (laplace->offer && laplace->form == &SarpLowRankHessian) PetscCall(SarpLowRankRestore(laplace));
  else PetscCall(laplace->plan.phi_is_quadratic ? laplace->form->fit(laplace) : FitAtMode(laplace));
  if (laplace->refusal) PetscFunctionReturn(PETSC_SUCCESS);
  if (laplace->target->gradient) PetscCall(SarpLaplaceRememberPhi(laplace));
  else laplace->phi.growth = 1; /* a new fit at each change would cost hundreds of solves */
  laplace->is_built = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitsPlan(SarpLaplace laplace, SarpTarget target, const SarpPlan *plan, PetscBool *fits)
{
  const SarpPlan *built = &laplace->plan;
  PetscInt        before, now;

  PetscFunctionBegin;
  *fits = (PetscBool)(laplace->is_built && target == laplace->target && plan->form == built->form &&
                      plan->linear == built->linear && plan->phi_is_quadratic == built->phi_is_quadratic &&
                      plan->keeps_full_rank == built->keeps_full_rank && plan->pc == built->pc &&
                      target->dm == laplace->working->dm &&
                      (laplace->form != &SarpLowRankHessian || !target->gradient == !laplace->working->gradient));
  if (!*fits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetSize(laplace->map_point, &before));
  PetscCall(MatGetSize(target->A, &now, NULL));
  *fits = (PetscBool)(before == now);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(SarpLaplace laplace, SarpTarget target, SarpPC own)
{
  SarpPlan  plan;
  PetscBool kept, prior_has_changed;

  PetscFunctionBegin;
  PetscCall(SarpLaplaceKeepPriorPC(laplace, target, &prior_has_changed));
  PetscCall(SarpLaplaceMakePlan(laplace, target, own, &plan));
  if (laplace->sum_loses_prior && plan.linear && plan.form != SARP_FORM_LOW_RANK) {
    plan.form            = SARP_FORM_LOW_RANK;
    plan.keeps_full_rank = plan.phi_is_quadratic;
  }
  PetscCall(FitsPlan(laplace, target, &plan, &kept));
  if (plan.form == SARP_FORM_NONE || plan.form == SARP_FORM_LOW_RANK) {
    PetscCall(SarpPCSetTarget(plan.pc, target));
    if (prior_has_changed && plan.pc == laplace->plan.pc) PetscCall(SarpLaplaceRememberPrior(target, plan.pc));
  }
  if (kept && target->gradient) PetscCall(SarpLaplaceComparePhi(laplace, &kept));
  if (kept) PetscCall(laplace->form->update(laplace, &kept));
  if (kept) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(SarpLaplaceReset(laplace));
  PetscCall(SarpHold(&laplace->target, target));
  if (plan.pc != own && plan.pc != laplace->plan.pc) PetscCall(SarpLaplaceConfigureSpectrum(laplace, plan.pc));
  PetscCall(SarpHold(&laplace->plan.pc, plan.pc));
  laplace->plan       = plan;
  laplace->working_pc = plan.pc;
  if (plan.form != SARP_FORM_NONE) PetscCall(BuildAfresh(laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildQuietly(SarpLaplace laplace, SarpTarget target, SarpPC own, SarpCaughtError *caught,
                                   PetscErrorCode *code)
{
  PetscFunctionBegin;
  PetscCall(SarpCatchBegin(caught));
  *code = Build(laplace, target, own);
  PetscCall(SarpCatchEnd(caught));
  if (*code) laplace->is_built = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool MayBeRounding(PetscErrorCode code)
{
  return (PetscBool)(code == SARP_ERR_PRECISION || code == SARP_ERR_NOISE || code == PETSC_ERR_NOT_CONVERGED);
}

/* A sum that rounding has spoilt looks singular, and it is not the prior's fault. The low-rank form adds no entries. */
static PetscErrorCode BuildOrBlameNoise(SarpLaplace laplace, SarpTarget target, SarpPC own, SarpLikelihood likelihood)
{
  MPI_Comm        comm = PetscObjectComm((PetscObject)laplace);
  SarpCaughtError caught;
  PetscErrorCode  code;
  PetscBool       dwarf = PETSC_FALSE;
  PetscInt        observations;

  PetscFunctionBegin;
  PetscCall(BuildQuietly(laplace, target, own, &caught, &code));
  if (MayBeRounding(code)) PetscCall(SarpLinearDataDwarfPrior(laplace, &dwarf));
  PetscCall(VecGetSize(likelihood->data, &observations));
  if (dwarf && observations <= laplace->max_rank) {
    laplace->sum_loses_prior = PETSC_TRUE;
    PetscCall(BuildQuietly(laplace, target, own, &caught, &code));
  }
  if (code) laplace->sum_loses_prior = PETSC_FALSE;
  PetscCheck(!dwarf || !MayBeRounding(code), comm, SARP_ERR_NOISE,
             "The noise is too small beside the prior, which is lost in rounding when the data's precision is added to "
             "it. If a scale is learnt, start it in the units of the data. Otherwise assume a larger noise%s",
             observations <= laplace->max_rank ? ", or make the prior proper"
                                               : ", or raise -sarp_laplace_max_rank to the number of observations");
  PetscCheck(!code, comm, code, "%s", caught.message);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceBuildReference(SarpLaplace laplace, SarpTarget target, SarpPC pc, SarpTarget *working_target,
                                         SarpPC *working_pc)
{
  SarpLikelihood likelihood;

  PetscFunctionBegin;
  PetscCall(SarpTargetGetLikelihood(target, &likelihood));
  const PetscBool may_round = (PetscBool)(likelihood && likelihood->F && likelihood->family->has_noise);
  if (target != laplace->target || !may_round) laplace->sum_loses_prior = PETSC_FALSE;
  PetscCall(PetscLogEventBegin(SARP_Laplace, laplace, 0, 0, 0));
  const PetscErrorCode code =
      may_round ? BuildOrBlameNoise(laplace, target, pc, likelihood) : Build(laplace, target, pc);
  PetscCall(PetscLogEventEnd(SARP_Laplace, laplace, 0, 0, 0));
  if (code) laplace->is_built = PETSC_FALSE;
  PetscCall(code);
  *working_target = laplace->working ? laplace->working : target;
  *working_pc     = laplace->working_pc;
  PetscFunctionReturn(PETSC_SUCCESS);
}
