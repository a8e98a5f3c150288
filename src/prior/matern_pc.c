/* V = B M B for the precision K M^-1 K, where B is K^-1 or a fixed polynomial approximation of it. A draw is
   B M^1/2 xi. Multigrid is poor on the fourth-order operator itself, and good on K. */
#include "prior/matern.h"
#include "fused/stencil.h"
#include "target/probes.h"

typedef struct {
  Mat        K;
  Vec        mass, mass_root;
  SarpPC     inner; /* a V for K */
  SarpSeries series;
  Vec       *work;
} Matern;

enum { WORK_VECTORS = 4 };

/* y = Bx. x may be work[0]. */
static PetscErrorCode Solve(Matern *matern, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(SarpPCApply(matern->inner, x, matern->series.terms ? matern->work[1] : y));
  if (matern->series.terms)
    PetscCall(SarpPCApplySeries(matern->inner, &matern->series, matern->work[1], y, matern->work + 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(SarpPC pc, Vec x, Vec y)
{
  Matern *matern = pc->data;

  PetscFunctionBegin;
  PetscCall(Solve(matern, x, y));
  PetscCall(VecPointwiseMult(matern->work[0], y, matern->mass));
  PetscCall(Solve(matern, matern->work[0], y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Draw(SarpPC pc, SarpNoise noise, Vec w)
{
  Matern *matern = pc->data;

  PetscFunctionBegin;
  PetscCall(SarpNoiseFill(noise, matern->work[0]));
  PetscCall(VecPointwiseMult(matern->work[0], matern->work[0], matern->mass_root));
  PetscCall(Solve(matern, matern->work[0], w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The series bounds the error of BK in the energy norm. VA feels it in the mass norm, where it can be larger by the
   square root of the condition number of M^-1 K. */
static PetscErrorCode FitSeries(Matern *matern)
{
  SarpSpectrum spectrum;
  PetscReal    smallest, largest, stiffest, softest;
  PetscBool    converged;
  Vec          ones = matern->work[0], ratio = matern->work[1];

  PetscFunctionBegin;
  PetscCall(MatGetDiagonal(matern->K, ratio));
  PetscCall(VecPointwiseDivide(ratio, ratio, matern->mass));
  PetscCall(VecMax(ratio, NULL, &stiffest));
  PetscCall(VecSet(ones, 1));
  PetscCall(MatMult(matern->K, ones, ratio));
  PetscCall(VecPointwiseDivide(ratio, ratio, matern->mass));
  PetscCall(VecMin(ratio, NULL, &softest));
  const PetscReal tolerance = SarpRoundCoarsely(PetscClipInterval(sqrt(fabs(softest) / stiffest), 1e-6, 0.1));
  PetscCall(SarpPCGetSpectrum(matern->inner, &spectrum));
  PetscCall(SarpSpectrumGetEnds(spectrum, &smallest, &largest, &converged));
  PetscCall(SarpSeriesFit(&matern->series, 0, 1, -1, SarpRoundCoarsely(0.95 * smallest),
                          SarpRoundCoarsely(1.05 * largest), tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawSample(void *pc, SarpNoise noise, Vec w)
{
  return Draw(pc, noise, w);
}

/* The user may have changed A since it was made. On a draw w, the error of VAw is that of the smoothest modes. */
static PetscErrorCode TestInverse(SarpPC pc)
{
  struct _n_SarpNoise noise = SarpProbeNoise(6);
  PetscReal           error;
  Vec                *work;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(((Matern *)pc->data)->mass, 4, &work));
  Vec w = work[0], sizes = work[1], Aw = work[2], VAw = work[3];
  PetscCall(SarpSampleSizes(DrawSample, pc, &noise, w, sizes));
  PetscCall(SarpMatMult(pc->A, w, Aw));
  PetscCall(Apply(pc, Aw, VAw));
  PetscCall(SarpVecMismatch(VAw, w, sizes, &error));
  PetscCall(VecDestroyVecs(4, &work));
  pc->is_inverse = (PetscBool)(error <= 1e-8);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(SarpPC pc)
{
  Matern   *matern = pc->data;
  SarpPC    inner  = matern->inner;
  PetscReal product;
  PetscInt  order;

  PetscFunctionBegin;
  PetscCall(SarpCheckLayout(pc->A, matern->mass, "Matern prior's V, which SarpTargetSetPC() can remove,"));
  PetscCall(SarpHold(&pc->source, pc->A));
  if (!matern->work) {
    PetscCall(VecDuplicateVecs(matern->mass, WORK_VECTORS, &matern->work));
    PetscCall(SarpAdopt((PetscObject)pc, (PetscObject)inner, "matern_"));
    PetscCall(SarpPCSetFromOptions(inner));
  }
  PetscCall(SarpPCSetUp(inner));
  if (inner->is_inverse) PetscCall(TestInverse(pc));
  else if (!matern->series.terms) PetscCall(FitSeries(matern));
  PetscCall(SarpMatGetWork(matern->K, &product));
  PetscCall(MatGetSize(matern->K, &order, NULL));
  const PetscReal pass = SARP_PASS_WORK * order;
  const PetscReal solve =
      inner->work.apply + PetscMax(matern->series.terms - 1, 0) * (product + inner->work.apply + 2 * pass);
  pc->work = (SarpPCWork){inner->work.setup, 2 * solve + pass, solve + pass + SARP_NOISE_WORK * order};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(SarpPC pc)
{
  Matern *matern = pc->data;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&matern->K));
  PetscCall(VecDestroy(&matern->mass));
  PetscCall(VecDestroy(&matern->mass_root));
  PetscCall(SarpPCDestroy(&matern->inner));
  PetscCall(SarpSeriesReset(&matern->series));
  if (matern->work) PetscCall(VecDestroyVecs(WORK_VECTORS, &matern->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(SarpPC pc, PetscViewer viewer)
{
  Matern *matern = pc->data;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "a solve with K takes %" PetscInt_FMT " applications of\n",
                                   PetscMax(matern->series.terms, 1)));
  PetscCall(SarpPCView(matern->inner, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMaternCreatePC(Mat K, Vec mass, DM dm, SarpPC *pc)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)K);
  Matern  *matern;

  PetscFunctionBegin;
  PetscCall(PetscNew(&matern));
  PetscCall(SarpHold(&matern->K, K));
  PetscCall(SarpHold(&matern->mass, mass));
  PetscCall(VecDuplicate(mass, &matern->mass_root));
  PetscCall(VecCopy(mass, matern->mass_root));
  PetscCall(VecSqrtAbs(matern->mass_root));
  PetscCall(SarpPCCreate(comm, &matern->inner));
  PetscCall(SarpPCSetOperators(matern->inner, K, NULL));
  PetscCall(SarpPCSetDM(matern->inner, dm));
  SarpPCSetUse(matern->inner, SARP_USE_SOLVES);

  PetscCall(SarpPCCreate(comm, pc));
  PetscCall(PetscObjectChangeTypeName((PetscObject)*pc, "matern"));
  *(*pc)->ops = (struct _SarpPCOps){.setup = SetUp, .apply = Apply, .draw = Draw, .destroy = Destroy, .view = View};
  (*pc)->data = matern;
  PetscFunctionReturn(PETSC_SUCCESS);
}
