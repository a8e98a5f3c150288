/* Setting V up, and its products, draws and solves. */
#include "pc/interface/interface.h"
#include "fused/stencil.h"

PetscErrorCode SarpPCCreateVec(SarpPC pc, Vec *x)
{
  DM dm = pc->dm;

  PetscFunctionBegin;
  if (!dm) PetscCall(MatGetDM(pc->A, &dm));
  PetscCall(SarpMatCreateVec(pc->A, dm, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(void *context, Vec x, Vec y)
{
  SarpPC pc = context;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(SARP_PCApply, pc, 0, 0, 0));
  PetscUseTypeMethod(pc, apply, x, y);
  if (pc->interface->scale != 1 && !pc->is_diagonal) PetscCall(VecScale(y, pc->interface->scale));
  PetscCall(PetscLogEventEnd(SARP_PCApply, pc, 0, 0, 0));
  pc->interface->applications++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Draw(void *context, SarpNoise noise, Vec w)
{
  SarpPC pc = context;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(SARP_PCDraw, pc, 0, 0, 0));
  if (pc->interface->draw) PetscCall(pc->interface->draw(pc, noise, w, pc->interface->draw_context));
  else if (pc->ops->draw) PetscUseTypeMethod(pc, draw, noise, w);
  else PetscCall(SarpPCDrawByRoot(pc, noise, w));
  if (pc->interface->scale != 1 && !pc->is_diagonal) PetscCall(VecScale(w, sqrt(pc->interface->scale)));
  PetscCall(PetscLogEventEnd(SARP_PCDraw, pc, 0, 0, 0));
  pc->interface->draws++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool SarpPCDrawsBySeries(SarpPC pc)
{
  return (PetscBool)(!pc->interface->draw && !pc->ops->draw);
}

static PetscErrorCode Build(SarpPC pc)
{
  PetscInt order;

  PetscFunctionBegin;
  PetscCall(MatGetSize(pc->A, &order, NULL));
  PetscCall(SarpPCSetUpType(pc));
  if (pc->interface->draw) pc->work.draw = pc->work.apply + SARP_NOISE_WORK * order;
  if (SarpPCDrawsBySeries(pc)) PetscCall(SarpPCSetUpRoot(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the matrix that V comes from has changed since the last call. */
static PetscErrorCode WatchSource(SarpPC pc, PetscBool *changed)
{
  return SarpStampUpdate(&pc->interface->source_stamp, SarpPCGetSource(pc), changed);
}

PetscErrorCode SarpPCBuild(SarpPC pc)
{
  SarpSpectrumV *V       = &pc->interface->spectrum->V;
  PetscBool      changed = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SarpPCReset(pc));
  PetscCall(PetscLogEventBegin(SARP_PCSetUp, pc, 0, 0, 0));
  const PetscErrorCode code = Build(pc);
  PetscCall(PetscLogEventEnd(SARP_PCSetUp, pc, 0, 0, 0));
  PetscCall(code);
  PetscCall(WatchSource(pc, &changed));
  pc->interface->is_set_up = PETSC_TRUE;
  V->apply                 = pc->is_diagonal && !pc->diagonal ? NULL : Apply;
  V->draw                  = Draw;
  V->diagonal              = pc->is_diagonal ? pc->diagonal : NULL;
  V->is_inverse            = pc->is_inverse;
  V->version++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCSetUp(SarpPC pc)
{
  PetscBool changed = PETSC_FALSE;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, SARP_PC_CLASSID, 1);
  SarpSpectrum spectrum = pc->interface->spectrum;
  PetscCheck(pc->A, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "V has no operator: call SarpPCSetOperators(), or set up its sampler. A sampler with a Laplace reference "
             "may use a V of its own, which SarpView() shows");
  if (spectrum->A != pc->A) PetscCall(SarpHold(&spectrum->A, pc->A));

  spectrum->V.dm = pc->dm;
  if (!pc->hdr.type_name) PetscCall(SarpPCChoose(pc));
  PetscCall(WatchSource(pc, &changed));
  if (changed || !pc->interface->is_set_up) PetscCall(SarpPCBuild(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCApply(SarpPC pc, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(SarpPCSetUp(pc));
  PetscCall(Apply(pc, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCDraw(SarpPC pc, SarpNoise noise, Vec w)
{
  PetscFunctionBegin;
  PetscCall(SarpPCSetUp(pc));
  PetscCall(Draw(pc, noise, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCApplyVA(void *context, Vec x, Vec y)
{
  SarpPC                     pc        = context;
  struct _n_SarpPCInterface *interface = pc->interface;

  PetscFunctionBegin;
  interface->products++;
  if (pc->is_diagonal) {
    PetscCall(SarpMatMult(pc->A, x, y));
    if (pc->diagonal) PetscCall(Apply(pc, y, y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!interface->product) PetscCall(VecDuplicate(x, &interface->product));
  PetscCall(SarpMatMult(pc->A, x, interface->product));
  PetscCall(Apply(pc, interface->product, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SarpPCCountFused(SarpPC pc, PetscInt applications, PetscInt draws)
{
  pc->interface->applications += applications;
  pc->interface->draws += draws;
}

PetscErrorCode SarpPCGetCounts(SarpPC pc, PetscInt64 *applications, PetscInt64 *draws, PetscInt64 *products)
{
  PetscFunctionBegin;
  *applications = pc->interface->applications + pc->interface->spectrum->fused_applications;
  *draws        = pc->interface->draws;
  *products     = pc->interface->products + pc->interface->spectrum->products;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCDrawReference(SarpPC pc, SarpNoise noise, PetscReal tolerance, Vec x)
{
  SarpSeries series = {0};
  PetscReal  smallest, largest;
  PetscBool  converged;
  Vec       *work;

  PetscFunctionBegin;
  PetscCall(SarpSpectrumGetEnds(pc->interface->spectrum, &smallest, &largest, &converged));
  if (pc->is_inverse) {
    PetscCall(Draw(pc, noise, x));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SarpSeriesFit(&series, 0, 1, -0.5, SarpRoundCoarsely(0.9 * smallest),
                          SarpRoundCoarsely(SARP_SPECTRUM_MARGIN * largest), tolerance));
  PetscCall(VecDuplicateVecs(x, 3, &work));
  PetscErrorCode code = Draw(pc, noise, work[0]);
  if (!code) code = SarpPCApplySeries(pc, &series, work[0], x, work + 1);
  PetscCall(VecDestroyVecs(3, &work));
  PetscCall(SarpSeriesReset(&series));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyAsPC(PC shell, Vec x, Vec y)
{
  SarpPC pc;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &pc));
  PetscCall(Apply(pc, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyByA(Mat shell, Vec x, Vec y)
{
  SarpPC pc;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &pc));
  PetscCall(SarpMatMult(pc->A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCCreateKSP(SarpPC pc, PetscReal tolerance, KSP *ksp)
{
  PC  shell;
  Mat product;
  Vec like;

  PetscFunctionBegin;
  PetscCall(SarpPCSetUp(pc));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)pc), ksp));
  /* It takes no options, since exactness rests on it. The prefix keeps the application's views away. */
  PetscCall(SarpAdopt((PetscObject)pc, (PetscObject)*ksp, "sarp_solve_"));
  /* Not A itself: a KSP would leave out a null space that A still carries from before it was made definite. */
  PetscCall(SarpPCCreateVec(pc, &like));
  PetscCall(SarpMatCreateShell(like, MultiplyByA, pc, &product));
  PetscCall(KSPSetOperators(*ksp, product, product));
  PetscCall(MatDestroy(&product));
  PetscCall(VecDestroy(&like));
  PetscCall(KSPSetType(*ksp, pc->is_inverse ? KSPPREONLY : KSPCG));
  if (!pc->is_inverse) PetscCall(KSPSetNormType(*ksp, KSP_NORM_NATURAL));
  PetscCall(KSPSetTolerances(*ksp, tolerance, 0, 1e300, 1000000));
  PetscCall(KSPGetPC(*ksp, &shell));
  PetscCall(PCSetType(shell, PCSHELL));
  PetscCall(PCShellSetContext(shell, pc));
  PetscCall(PCShellSetApply(shell, ApplyAsPC));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCSolve(SarpPC pc, Vec b, PetscReal tolerance, Vec x)
{
  KSP       ksp;
  PetscInt  iterations;
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(VecNorm(b, NORM_INFINITY, &norm));
  PetscCall(VecZeroEntries(x));
  if (norm == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpPCCreateKSP(pc, tolerance, &ksp));
  PetscCall(SarpKSPCheckIn(ksp));
  const PetscErrorCode code = SarpKSPSolve(ksp, "the mean", b, x);
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  if (!pc->is_inverse) pc->interface->products += iterations;
  PetscCall(KSPDestroy(&ksp));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
