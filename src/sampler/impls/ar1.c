/* The user's own proposal, L steps of y = Gx + g + N(0, Sigma). If G Sigma is symmetric the steps are reversible for a
   Gaussian, so the ratio of their densities is that of a single step between the two ends (Lemma 6.3 of Norton and
   Fox). Otherwise L must be 1, and the same formula holds. */
#include "sampler/impls/types.h"

typedef struct {
  Mat    G, Sigma;
  Vec    g;
  SarpPC noise;
  KSP    solver; /* with Sigma */
} AR1;

static PetscErrorCode CheckReversible(Sarp sarp, AR1 *ar1, Vec like)
{
  Mat             product, factors[2] = {ar1->Sigma, ar1->G};
  SarpCaughtError caught;

  PetscFunctionBegin;
  PetscCall(MatCreateComposite(SarpChainComm(sarp), 2, factors, &product));
  PetscCall(MatCompositeSetType(product, MAT_COMPOSITE_MULTIPLICATIVE));
  PetscCall(SarpCatchBegin(&caught));
  const PetscErrorCode code = SarpCheckSymmetry(product, like, "product G Sigma");
  PetscCall(SarpCatchEnd(&caught));
  PetscCall(MatDestroy(&product));
  PetscCheck(!code, SarpChainComm(sarp), PETSC_ERR_ARG_INCOMP, "ar1 can take only one step. %s", caught.message);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckProposal(Sarp sarp, AR1 *ar1, Vec like)
{
  PetscInt columns;

  PetscFunctionBegin;
  PetscCall(SarpCheckLayout(ar1->G, like, "state, for G,"));
  PetscCall(SarpCheckLayout(ar1->Sigma, like, "state, for Sigma,"));
  if (ar1->g) PetscCall(SarpCheckLayout(ar1->G, ar1->g, "vector g"));
  PetscCall(MatGetSize(ar1->G, NULL, &columns));
  PetscCheck(columns == sarp->interface->order, SarpChainComm(sarp), PETSC_ERR_ARG_SIZ, "G is not square");
  if (sarp->given.num_steps > 1) PetscCall(CheckReversible(sarp, ar1, like));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(Sarp sarp)
{
  AR1      *ar1 = sarp->data;
  Vec       like;
  PC        pc;
  PetscBool has_diagonal;

  PetscFunctionBegin;
  PetscCheck(ar1->G, SarpChainComm(sarp), PETSC_ERR_ARG_WRONGSTATE,
             "ar1 needs the application's proposal: call SarpAR1SetProposal()");
  PetscCheck(sarp->given.step_size == PETSC_DECIDE, SarpChainComm(sarp), PETSC_ERR_ARG_INCOMP,
             "-sarp_step_size does not apply to ar1");
  PetscCall(SarpTargetCreateVec(sarp->target, &like));
  const PetscErrorCode code = CheckProposal(sarp, ar1, like);
  PetscCall(VecDestroy(&like));
  PetscCall(code);
  PetscCall(SarpPCSetOperators(ar1->noise, sarp->target->A, NULL));
  PetscCall(SarpPCSetDM(ar1->noise, sarp->target->dm));
  PetscCall(SarpPCSetUp(ar1->noise));

  PetscCall(KSPDestroy(&ar1->solver));
  PetscCall(KSPCreate(SarpChainComm(sarp), &ar1->solver));
  PetscCall(SarpAdopt((PetscObject)sarp, (PetscObject)ar1->solver, "sarp_ar1_"));
  PetscCall(KSPSetOperators(ar1->solver, ar1->Sigma, ar1->Sigma));
  PetscCall(KSPSetType(ar1->solver, KSPCG));
  PetscCall(KSPGetPC(ar1->solver, &pc));
  PetscCall(SarpMatHasDiagonal(ar1->Sigma, &has_diagonal));
  PetscCall(PCSetType(pc, has_diagonal ? PCJACOBI : PCNONE));
  if (sarp->interface->from_options) PetscCall(KSPSetFromOptions(ar1->solver));
  PetscCall(SarpKSPTighten(ar1->solver));
  sarp->needs = (SarpNeeds){.residual = PETSC_TRUE, .work_vectors = 3};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Tune(Sarp sarp, SarpParameters *parameters)
{
  parameters->min_steps = parameters->max_steps = PetscMax(sarp->given.num_steps, 1);
  return PETSC_SUCCESS;
}

static PetscErrorCode Prepare(Sarp sarp, const SarpParameters *parameters PETSC_UNUSED, SarpNoise noise PETSC_UNUSED,
                              SarpPoint *point)
{
  return SarpSetDrift(sarp, point);
}

/* mean = Gx + g */
static PetscErrorCode Mean(const AR1 *ar1, Vec x, Vec mean)
{
  PetscFunctionBegin;
  PetscCall(MatMult(ar1->G, x, mean));
  if (ar1->g) PetscCall(VecAXPY(mean, 1, ar1->g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Propose(Sarp sarp, SarpMove *move)
{
  AR1 *ar1 = sarp->data;
  Vec  x = move->from->x, y = move->to->x, forward = sarp->work[0], backward = sarp->work[1], solved = sarp->work[2];
  PetscReal twice_densities, twice_gaussian;

  PetscFunctionBegin;
  for (PetscInt step = 0; step < move->num_steps; step++) {
    PetscCall(Mean(ar1, step > 0 ? y : x, forward));
    PetscCall(SarpPCDraw(ar1->noise, move->noise, y));
    PetscCall(VecAXPY(y, 1, forward));
  }
  /* With u and v the noises of one step forward and back, u'Sigma^-1 u - v'Sigma^-1 v takes one solve. */
  if (move->num_steps > 1) PetscCall(Mean(ar1, x, forward));
  PetscCall(VecAYPX(forward, -1, y));
  PetscCall(Mean(ar1, y, backward));
  PetscCall(VecAYPX(backward, -1, x));
  PetscCall(VecAXPY(forward, 1, backward));
  PetscCall(VecAYPX(backward, -2, forward));
  PetscCall(SarpKSPSolve(ar1->solver, "the density of ar1's noise", forward, solved));
  PetscCall(SarpVecLocalDot(backward, solved, &twice_densities));
  PetscCall(SarpSetDrift(sarp, move->to));
  PetscCall(SarpDifferenceDotSum(sarp, y, x, move->to->residual, move->from->residual, &twice_gaussian));
  move->log_ratio = (twice_densities - twice_gaussian) / 2;
  PetscCall(SarpEvaluatePotential(sarp, move->to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Sarp sarp)
{
  AR1 *ar1 = sarp->data;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&ar1->G));
  PetscCall(MatDestroy(&ar1->Sigma));
  PetscCall(VecDestroy(&ar1->g));
  PetscCall(SarpPCDestroy(&ar1->noise));
  PetscCall(KSPDestroy(&ar1->solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCreate_AR1(Sarp sarp)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc(sizeof(AR1), &sarp->data));
  *sarp->ops =
      (struct _SarpOps){.setup = SetUp, .prepare = Prepare, .propose = Propose, .tune = Tune, .destroy = Destroy};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpAR1SetProposal(Sarp sarp, Mat G, Vec g, Mat Sigma)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(G, MAT_CLASSID, 2);
  PetscValidHeaderSpecific(Sigma, MAT_CLASSID, 4);
  PetscCall(SarpSetType(sarp, SARPAR1));
  AR1 *ar1 = sarp->data;
  PetscCall(SarpHold(&ar1->G, G));
  PetscCall(SarpHold(&ar1->g, g));
  PetscCall(SarpHold(&ar1->Sigma, Sigma));
  if (!ar1->noise) PetscCall(SarpPCCreate(PetscObjectComm((PetscObject)G), &ar1->noise));
  PetscCall(SarpPCSetMat(ar1->noise, Sigma));
  SarpInvalidateTuning(sarp);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpAR1GetNoise(Sarp sarp, SarpPC *noise)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  PetscCheck(sarp->ops->setup == SetUp && ((AR1 *)sarp->data)->noise, PetscObjectComm((PetscObject)sarp),
             PETSC_ERR_ARG_WRONGSTATE, "Call SarpAR1SetProposal() first");
  *noise = ((AR1 *)sarp->data)->noise;
  PetscFunctionReturn(PETSC_SUCCESS);
}
