/* covariance: V = C for a reference that is given by its covariance. A draw is Cw for w ~ N(0, C^-1), which is a half
   solve with a factor of C: that of the user's KSP if it offers one, or else one of this V's own. A factor that would
   be too dear leaves the draws to a series. */
#include "pc/interface/interface.h"

typedef struct {
  KSP        ksp;
  PC         users; /* borrowed */
  Mat        aij;
  SarpFactor own;
  Vec        noise, work;
} Covariance;

static PetscErrorCode Apply(SarpPC pc, Vec x, Vec y)
{
  return MatMult((Mat)pc->source, x, y);
}

static PetscErrorCode Draw(SarpPC pc, SarpNoise noise, Vec w)
{
  Covariance *covariance = pc->data;

  PetscFunctionBegin;
  if (covariance->users) {
    PetscCall(SarpNoiseFill(noise, covariance->noise));
    PetscCall(PCApplySymmetricRight(covariance->users, covariance->noise, covariance->work));
  } else PetscCall(SarpFactorDraw(&covariance->own, noise, covariance->work));
  PetscCall(Apply(pc, covariance->work, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only PETSc's own Cholesky factor of an AIJ matrix has the half solve. It must be of C itself, unshifted, and have
   positive pivots. */
static PetscErrorCode BorrowFactor(SarpPC pc, Covariance *covariance)
{
  PetscBool          is_cholesky, is_aij;
  MatSolverType      package;
  MatFactorShiftType shift;
  PCFailedReason     failure;
  PetscInt           order, negative, zero, positive;
  PC                 solver;
  Mat                P, triangle;
  MatInfo            info;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(covariance->ksp, &solver));
  PetscCall(PCGetOperators(solver, NULL, &P));
  PetscCall(PetscObjectTypeCompare((PetscObject)solver, PCCHOLESKY, &is_cholesky));
  PetscCall(PetscObjectTypeCompare((PetscObject)P, MATSEQAIJ, &is_aij));
  if (!is_cholesky || !is_aij || (PetscObject)P != pc->source) PetscFunctionReturn(PETSC_SUCCESS);
  PetscBool is_stale;
  PetscCall(PCGetReusePreconditioner(solver, &is_stale));
  PetscCall(KSPSetUp(covariance->ksp));
  PetscCall(PCFactorGetMatSolverType(solver, &package));
  PetscCall(PCFactorGetShiftType(solver, &shift));
  PetscCall(PCGetFailedReason(solver, &failure));
  if (is_stale || strcmp(package, MATSOLVERPETSC) != 0 || shift != MAT_SHIFT_NONE || failure != PC_NOERROR)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCFactorGetMatrix(solver, &triangle));
  PetscCall(MatGetSize(P, &order, NULL));
  PetscCall(MatGetInertia(triangle, &negative, &zero, &positive));
  if (positive < order) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetInfo(triangle, MAT_LOCAL, &info));
  PetscCall(VecDuplicate(covariance->work, &covariance->noise));
  covariance->users = solver;
  pc->work.draw += SarpFillGetWork((SarpFill){.entries = info.nz_used}, order).draw;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeFactor(SarpPC pc, Covariance *covariance)
{
  SarpCaughtError caught;
  SarpPCWork      work;
  PetscBool       has_entries;
  PetscInt        order;

  PetscFunctionBegin;
  PetscCall(SarpMatConvertsToAIJ((Mat)pc->source, &has_entries));
  PetscCall(MatGetSize(pc->A, &order, NULL));
  if (!has_entries || order > pc->interface->factor_max_rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpMatGetAIJ((Mat)pc->source, &covariance->aij));
  PetscCall(SarpFactorEstimate(covariance->aij, pc->dm, &covariance->own.ordering, &work));
  PetscCall(SarpPCChargeForOneRank(pc, &work));
  if (work.setup / SARP_PLANNED_DRAWS + work.draw > SARP_SERIES_PRODUCTS * pc->work.apply)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpCatchBegin(&caught));
  const PetscErrorCode code = SarpFactorSetUp(&covariance->own, covariance->aij, pc->dm, PETSC_FALSE);
  PetscCall(SarpCatchEnd(&caught));
  PetscCheck(!code, PetscObjectComm((PetscObject)pc), code, "%s",
             code == SARP_ERR_PRECISION
                 ? "The covariance is singular to rounding or indefinite, not positive definite. Add to its diagonal"
                 : caught.message);
  pc->work.setup = covariance->own.cost.setup;
  pc->work.draw += covariance->own.cost.draw;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(SarpPC pc)
{
  Covariance *covariance = pc->data;
  KSP         of_A;
  PetscReal   product;

  PetscFunctionBegin;
  PetscCall(SarpPCCreateVec(pc, &covariance->work));
  PetscCall(SarpCheckSymmetry((Mat)pc->source, covariance->work, "covariance"));
  PetscCall(SarpMatGetWork((Mat)pc->source, &product));
  pc->work = (SarpPCWork){.apply = product, .draw = product};
  PetscCall(BorrowFactor(pc, covariance));
  if (!covariance->users) PetscCall(MakeFactor(pc, covariance));
  PetscCall(MatDestroy(&covariance->aij));
  pc->ops->draw = covariance->users || covariance->own.scale ? Draw : NULL;
  PetscCall(PetscObjectQuery((PetscObject)pc->A, "SarpCovarianceKSP", (PetscObject *)&of_A));
  pc->is_inverse = (PetscBool)(of_A == covariance->ksp);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(SarpPC pc)
{
  Covariance *covariance = pc->data;

  PetscFunctionBegin;
  covariance->users = NULL;
  PetscCall(MatDestroy(&covariance->aij));
  PetscCall(SarpFactorReset(&covariance->own));
  PetscCall(VecDestroy(&covariance->noise));
  PetscCall(VecDestroy(&covariance->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(SarpPC pc)
{
  return KSPDestroy(&((Covariance *)pc->data)->ksp);
}

static PetscErrorCode View(SarpPC pc, PetscViewer viewer)
{
  PetscFunctionBegin;
  if (pc->ops->draw)
    PetscCall(PetscViewerASCIIPrintf(viewer, "draws by %s Cholesky factor\n",
                                     ((Covariance *)pc->data)->users ? "the KSP's" : "a"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(KSP ksp, Mat C, SarpPC *result)
{
  Covariance *covariance;

  PetscFunctionBegin;
  PetscCall(PetscNew(&covariance));
  PetscCall(SarpHold(&covariance->ksp, ksp));
  PetscCall(SarpPCCreate(PetscObjectComm((PetscObject)ksp), result));
  SarpPC pc = *result;
  PetscCall(PetscObjectChangeTypeName((PetscObject)pc, SARPPCMAT)); /* as summaries and checkpoints know it */
  *pc->ops = (struct _SarpPCOps){.setup = SetUp, .apply = Apply, .reset = Reset, .destroy = Destroy, .view = View};
  pc->data = covariance;
  PetscCall(SarpHold(&pc->source, C));
  PetscCall(PetscStrncpy(pc->interface->reason, "it is the covariance", sizeof pc->interface->reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetGetCovariancePC(SarpTarget target, SarpPC *pc)
{
  Mat C;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(target->covariance, &C, NULL));
  PetscCall(PetscObjectQuery((PetscObject)target, "SarpCovariancePC", (PetscObject *)pc));
  if (*pc && (*pc)->source == (PetscObject)C && ((Covariance *)(*pc)->data)->ksp == target->covariance)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Create(target->covariance, C, pc));
  PetscCall(PetscObjectCompose((PetscObject)target, "SarpCovariancePC", (PetscObject)*pc));
  PetscCall(PetscObjectDereference((PetscObject)*pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}
