/* inverse: V = A^-1. An A with entries is factored where that is cheaper. Otherwise an inner V0 is chosen as usual; a
   product is then a solve by conjugate gradients, and a draw is (V0 A)^-1/2 w0 for w0 ~ N(0, V0). */
#include "pc/interface/interface.h"

typedef struct {
  SarpFactor factor;
  SarpPC     inner;
  KSP        ksp;
  SarpSeries root;
  Vec       *work;
} Inverse;

static PetscErrorCode CreateInner(SarpPC pc, SarpPC *inner)
{
  PetscFunctionBegin;
  PetscCall(SarpPCCreate(PetscObjectComm((PetscObject)pc), inner));
  PetscCall(SarpAdopt((PetscObject)pc, (PetscObject)*inner, "sarp_inverse_"));
  (*inner)->interface->factor_max_rows = pc->interface->factor_max_rows;
  SarpPCSetUse(*inner, SARP_USE_SOLVES);
  if (pc->interface->from_options) PetscCall(SarpPCSetFromOptions(*inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpIterative(SarpPC pc, Inverse *inverse)
{
  SarpSpectrum spectrum;
  PetscReal    product;
  PetscInt     order;
  Vec          like;

  PetscFunctionBegin;
  if (!inverse->inner) PetscCall(CreateInner(pc, &inverse->inner));
  SarpPC inner = inverse->inner;
  PetscCall(SarpPCSetOperators(inner, pc->A, pc->P));
  PetscCall(SarpPCSetDM(inner, pc->dm));
  PetscCall(SarpPCGetSpectrum(inner, &spectrum));
  PetscCall(SarpPCCreateVec(pc, &like));
  PetscCall(VecDuplicateVecs(like, 3, &inverse->work));
  PetscCall(VecDestroy(&like));
  PetscCall(SarpSeriesFitRoot(&inverse->root, PETSC_TRUE, spectrum, SarpPCApplyVA, inner, inverse->work[0]));
  PetscCall(SarpPCCreateKSP(inner, 1e-12, &inverse->ksp));
  PetscCall(KSPSetTolerances(inverse->ksp, 1e-12, 1e-300, 1e300, 1000000));

  PetscCall(SarpMatGetWork(pc->A, &product));
  PetscCall(MatGetSize(pc->A, &order, NULL));
  const PetscReal series = inverse->root.terms * (product + inner->work.apply + 3 * SARP_PASS_WORK * order);
  pc->work = (SarpPCWork){.setup = inner->work.setup + 3 * series, .apply = series, .draw = inner->work.draw + series};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpFactor(SarpPC pc)
{
  Inverse *inverse = pc->data;

  PetscFunctionBegin;
  PetscCall(SarpHold(&inverse->factor.ordering, pc->interface->parts.ordering));
  PetscCall(SarpFactorSetUp(&inverse->factor, pc->P, pc->dm, PETSC_FALSE));
  pc->work       = inverse->factor.cost;
  pc->is_inverse = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A limit on the rows that the user has given is taken as the wish for a factor within it. */
static PetscErrorCode FactorPays(SarpPC pc, Mat M, PetscBool *pays)
{
  const PetscInt limit = pc->interface->factor_max_rows;
  SarpParts     *parts;
  SarpPCWork     work;
  PetscReal      product;
  PetscInt       order;

  PetscFunctionBegin;
  PetscCall(MatGetSize(M, &order, NULL));
  PetscCall(SarpMatConvertsToAIJ(M, pays));
  if (order > limit) *pays = PETSC_FALSE;
  if (!*pays || pc->interface->is_choosing || (limit < PETSC_INT_MAX && !pc->interface->must_factor))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpPCGetParts(pc, M, &parts));
  PetscCall(SarpFactorEstimate(parts->sparse, pc->dm, &parts->ordering, &work));
  PetscCall(SarpPCChargeForOneRank(pc, &work));
  PetscCall(SarpMatGetWork(M, &product));
  const PetscReal per_draw = work.setup / SARP_PLANNED_DRAWS + work.draw;
  *pays = (PetscBool)(pc->interface->must_factor ? isfinite(per_draw) : per_draw <= SARP_SERIES_PRODUCTS * product);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(SarpPC pc)
{
  Inverse  *inverse = pc->data;
  PetscBool P_has_all, factors;
  SarpPC    natural;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)pc, SARP_NATURAL_PC, (PetscObject *)&natural));
  PetscCall(SarpHold(&inverse->inner, natural));
  PetscCall(SarpHold(&pc->source, pc->A));
  PetscCall(SarpPCHasAllOfA(pc, &P_has_all));
  PetscCall(FactorPays(pc, P_has_all ? pc->P : pc->A, &factors));
  PetscCall(factors ? SarpPCSetUpByParts(pc, P_has_all ? pc->P : pc->A, SetUpFactor) : SetUpIterative(pc, inverse));
  pc->is_inverse = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(SarpPC pc, Vec x, Vec y)
{
  Inverse *inverse = pc->data;

  return inverse->ksp ? SarpKSPSolve(inverse->ksp, "V = A^-1", x, y) : SarpFactorApply(&inverse->factor, x, y);
}

static PetscErrorCode Draw(SarpPC pc, SarpNoise noise, Vec w)
{
  Inverse *inverse = pc->data;

  PetscFunctionBegin;
  if (inverse->ksp) {
    PetscCall(SarpPCDraw(inverse->inner, noise, inverse->work[0]));
    PetscCall(SarpPCApplySeries(inverse->inner, &inverse->root, inverse->work[0], w, inverse->work + 1));
  } else PetscCall(SarpFactorDraw(&inverse->factor, noise, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(SarpPC pc)
{
  Inverse *inverse = pc->data;

  PetscFunctionBegin;
  PetscCall(SarpFactorReset(&inverse->factor));
  PetscCall(KSPDestroy(&inverse->ksp));
  PetscCall(SarpPCDestroy(&inverse->inner));
  PetscCall(SarpSeriesReset(&inverse->root));
  if (inverse->work) PetscCall(VecDestroyVecs(3, &inverse->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(SarpPC pc, PetscViewer viewer)
{
  Inverse *inverse = pc->data;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, inverse->ksp ? "by conjugate gradients with\n" : "by a Cholesky factor\n"));
  if (inverse->ksp) PetscCall(SarpPCView(inverse->inner, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCCreate_Inverse(SarpPC pc)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc(sizeof(Inverse), &pc->data));
  *pc->ops = (struct _SarpPCOps){.setup = SetUp, .apply = Apply, .draw = Draw, .reset = Reset, .view = View};
  PetscFunctionReturn(PETSC_SUCCESS);
}
