/* Fits the low-rank H to a chain's states and gradients. In coordinates a where the prior is N(0, I), let g be the
   gradient of the negative log density. The precision S with S Cov(a) S = Cov(g), the geometric mean of Cov(g) and
   Cov(a)^-1, is right for any Gaussian from any sample, however badly the chain has mixed. Otherwise it is the one
   that brings the posterior nearest to a standard normal in Fisher divergence. */
#include "model/reference/lowrank.h"
#include <petscblaslapack.h>

/* The present reference counts as this many states, and so holds the directions that a short chain has not seen. */
#define PRIOR_WEIGHT 2.0

/* A gradient that leaves the subspace by this much adds a direction for the next window. */
#define NEW_DIRECTION 0.5

/* Just past a quarter period, a mean gains in proportion, and a square loses only to second order. */
#define LEAST_SPREAD 1.15

enum { STATE, GRADIENT };

struct _n_SarpPilot {
  SarpLaplace  laplace;
  SarpSubspace space;

  /* This window's: the subspace's size at its start, and running moments of a and g, and of x and phi's gradient */
  PetscInt   size, count;
  PetscReal *sample[2], *mean[2], *scatter[2];
  Vec        average[2];
  PetscReal  divergence;
};

static PetscErrorCode FreeWindow(SarpPilot pilot)
{
  PetscFunctionBegin;
  for (int k = STATE; k <= GRADIENT; k++) PetscCall(PetscFree3(pilot->sample[k], pilot->mean[k], pilot->scatter[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartWindow(SarpPilot pilot)
{
  const PetscInt size = pilot->size = pilot->space.size;

  PetscFunctionBegin;
  PetscCall(FreeWindow(pilot));
  for (int k = STATE; k <= GRADIENT; k++) {
    PetscCall(
        PetscCalloc3(pilot->space.limit, &pilot->sample[k], size, &pilot->mean[k], size * size, &pilot->scatter[k]));
    PetscCall(VecZeroEntries(pilot->average[k]));
  }
  pilot->count      = 0;
  pilot->divergence = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool SarpLaplaceAwaitsPilot(SarpLaplace laplace)
{
  return (PetscBool)(laplace->form == &SarpLowRankHessian && laplace->target->gradient &&
                     !laplace->low_rank->pilot.has_run);
}

PetscErrorCode SarpPilotCreate(SarpLaplace laplace, SarpPilot *result)
{
  SarpPilot pilot;
  PetscReal remainder;
  PetscInt  rank;

  PetscFunctionBegin;
  *result = NULL;
  if (laplace->form != &SarpLowRankHessian) PetscFunctionReturn(PETSC_SUCCESS);
  laplace->low_rank->pilot.has_run = PETSC_TRUE;
  PetscCall(PetscNew(&pilot));
  *result        = pilot;
  pilot->laplace = laplace;
  PetscCall(SarpLaplaceGetEigenvalues(laplace, &rank, NULL));
  PetscCall(SarpSubspaceCreate(laplace->plan.pc, PetscMin(2 * rank + 16, laplace->max_rank), &pilot->space));
  for (PetscInt j = 0; j < rank; j++) {
    PetscCall(BVCopyVec(laplace->low_rank->factor, j, pilot->space.y));
    PetscCall(SarpSubspaceProject(&pilot->space, &remainder));
    PetscCall(SarpSubspaceExtend(&pilot->space, remainder));
  }
  for (int k = STATE; k <= GRADIENT; k++) PetscCall(VecDuplicate(pilot->space.y, &pilot->average[k]));
  PetscCall(StartWindow(pilot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPilotDestroy(SarpPilot *pilot)
{
  PetscFunctionBegin;
  if (!*pilot) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FreeWindow(*pilot));
  PetscCall(SarpSubspaceDestroy(&(*pilot)->space));
  for (int k = STATE; k <= GRADIENT; k++) PetscCall(VecDestroy(&(*pilot)->average[k]));
  PetscCall(PetscFree(*pilot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Welford's update. */
static void Accumulate(PetscInt size, PetscInt count, PetscReal sample[], PetscReal mean[], PetscReal scatter[])
{
  for (PetscInt i = 0; i < size; i++) {
    sample[i] -= mean[i];
    mean[i] += sample[i] / count;
  }
  for (PetscInt i = 0; i < size; i++)
    for (PetscInt j = 0; j < size; j++) scatter[i * size + j] += (1 - 1.0 / count) * sample[i] * sample[j];
}

PetscErrorCode SarpPilotAdd(SarpPilot pilot, Vec x, Vec working_gradient)
{
  SarpSubspace   *space  = &pilot->space;
  const PetscReal weight = 1.0 / ++pilot->count;
  PetscReal       remainder, square;

  PetscFunctionBegin;
  PetscCall(SarpPCApply(pilot->laplace->working_pc, working_gradient, space->Vy));
  PetscCall(VecDot(working_gradient, space->Vy, &square));
  pilot->divergence += weight * (square - pilot->divergence);

  PetscCall(SarpLowRankRecoverGradient(pilot->laplace, x, working_gradient, space->y));
  PetscCall(VecAXPBY(pilot->average[STATE], weight, 1 - weight, x));
  PetscCall(VecAXPBY(pilot->average[GRADIENT], weight, 1 - weight, space->y));
  if (pilot->size) PetscCall(BVDotVec(space->U, x, pilot->sample[STATE]));
  PetscCall(SarpSubspaceProject(space, &remainder));
  for (PetscInt i = 0; i < pilot->size; i++)
    pilot->sample[GRADIENT][i] = pilot->sample[STATE][i] + space->components[i];
  for (int k = STATE; k <= GRADIENT; k++)
    Accumulate(pilot->size, pilot->count, pilot->sample[k], pilot->mean[k], pilot->scatter[k]);
  if (remainder > NEW_DIRECTION && space->size < space->limit) PetscCall(SarpSubspaceExtend(space, remainder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal SarpPilotGetDivergence(SarpPilot pilot)
{
  return pilot->divergence;
}

/* ---- Small square matrices ---- */

/* out = multiple left right' + keep out */
static PetscErrorCode Multiply(PetscInt size, PetscInt inner, PetscReal multiple, const PetscReal left[],
                               const PetscReal right[], PetscReal keep, PetscReal out[])
{
  PetscBLASInt n, k;

  PetscFunctionBegin;
  PetscCall(PetscBLASIntCast(size, &n));
  PetscCall(PetscBLASIntCast(inner, &k));
  PetscCallBLAS("BLASgemm", BLASgemm_("N", "T", &n, &n, &k, &multiple, left, &n, right, &n, &keep, out, &n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* out = multiple M^power + keep out, for a symmetric positive definite M. work holds a matrix and a row more. */
static PetscErrorCode Power(PetscInt size, PetscReal multiple, const PetscReal M[], PetscReal power, PetscReal keep,
                            PetscReal out[], PetscReal work[])
{
  PetscReal *eigenvalues = work + size * size;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(work, M, size * size));
  PetscCall(SarpDiagonalize(size, work, eigenvalues));
  for (PetscInt j = 0; j < size; j++) {
    const PetscReal root = pow(fmax(eigenvalues[j], PETSC_MACHINE_EPSILON * eigenvalues[0]), power / 2);
    for (PetscInt i = 0; i < size; i++) work[j * size + i] *= root;
  }
  PetscCall(Multiply(size, size, multiple, work, work, keep, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* M = outer M outer, for symmetric matrices. */
static PetscErrorCode Sandwich(PetscInt size, const PetscReal outer[], PetscReal M[], PetscReal work[])
{
  PetscFunctionBegin;
  PetscCall(Multiply(size, size, 1, outer, M, 0, work));
  PetscCall(Multiply(size, size, 1, work, outer, 0, M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* I + H in the window's coordinates. */
static PetscErrorCode GetPrecision(SarpPilot pilot, PetscReal precision[])
{
  const PetscInt size = pilot->size;
  PetscInt       rank;
  PetscReal     *components;
  Mat            matrix;

  PetscFunctionBegin;
  PetscCall(BVGetActiveColumns(pilot->laplace->low_rank->factor, NULL, &rank));
  PetscCall(PetscMalloc1(size * rank, &components));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, size, rank, components, &matrix));
  PetscCall(BVDot(pilot->laplace->low_rank->factor, pilot->space.VU, matrix));
  PetscCall(MatDestroy(&matrix));
  PetscCall(Multiply(size, rank, 1, components, components, 0, precision));
  for (PetscInt i = 0; i < size; i++) precision[i * size + i] += 1;
  PetscCall(PetscFree(components));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The roots of these eigenvalues are the sample's variances where the new reference's are 1. A short window may still
   be on its way from the start. */
static void MeasureSpread(SarpPilot pilot, const PetscReal eigenvalues[], SarpRefit *refit)
{
  const PetscReal states = pilot->count - 1 + PRIOR_WEIGHT;
  PetscReal       sum    = 0;

  for (PetscInt i = 0; i < pilot->size; i++) sum += sqrt(fabs(eigenvalues[i])) / states;
  refit->mean_spread =
      SarpRoundCoarsely(pilot->count < 100 ? LEAST_SPREAD : PetscClipInterval(sum / pilot->size, LEAST_SPREAD, 2.5));
  refit->widest_spread = SarpRoundCoarsely(sqrt(sqrt(fabs(eigenvalues[0])) / states));
}

/* Of one precision against another, which is overwritten. */
static PetscErrorCode MeasureChange(PetscInt size, const PetscReal after[], PetscReal before[], PetscReal work[],
                                    PetscReal *change)
{
  PetscReal *eigenvalues = work + size * size, *ratio;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(size * size, &ratio));
  PetscCall(PetscArraycpy(ratio, after, size * size));
  PetscCall(Power(size, 1, before, -0.5, 0, before, work));
  PetscCall(Sandwich(size, before, ratio, work));
  PetscCall(SarpDiagonalize(size, ratio, eigenvalues));
  *change = SarpRoundCoarsely(fmax(fabs(log(fabs(eigenvalues[0]))), fabs(log(fabs(eigenvalues[size - 1])))));
  PetscCall(PetscFree(ratio));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With C and G the scatters of a and g, S = C^-1/2 (C^1/2 G C^1/2)^1/2 C^-1/2. It takes the place of G. */
static PetscErrorCode FitHessian(SarpPilot pilot, SarpRefit *refit)
{
  const PetscInt size = pilot->size;
  PetscReal     *C = pilot->scatter[STATE], *G = pilot->scatter[GRADIENT], *M, *work;
  SarpSubspace   window = pilot->space;

  PetscFunctionBegin;
  window.size = size;
  PetscCall(BVSetActiveColumns(window.U, 0, size));
  PetscCall(BVSetActiveColumns(window.VU, 0, size));
  PetscCall(PetscMalloc2(size * size, &M, size * (size + 1), &work));
  PetscCall(GetPrecision(pilot, M));
  PetscCall(Power(size, PRIOR_WEIGHT, M, -1, 1, C, work));
  for (PetscInt i = 0; i < size * size; i++) G[i] += PRIOR_WEIGHT * M[i];
  PetscCall(Power(size, 1, C, 0.5, 0, M, work));
  PetscCall(Sandwich(size, M, G, work));
  PetscCall(Power(size, 1, G, 0.5, 0, G, work));
  MeasureSpread(pilot, work + size * size, refit);
  PetscCall(Power(size, 1, C, -0.5, 0, M, work));
  PetscCall(Sandwich(size, M, G, work));
  PetscCall(GetPrecision(pilot, M));
  PetscCall(MeasureChange(size, G, M, work, &refit->change));
  PetscCall(PetscFree2(M, work));
  for (PetscInt i = 0; i < size; i++) G[i * size + i] -= 1;
  PetscCall(SarpLowRankSetFactor(pilot->laplace->low_rank, &window, G, pilot->laplace->threshold));
  PetscCall(BVSetActiveColumns(window.U, 0, pilot->space.size));
  PetscCall(BVSetActiveColumns(window.VU, 0, pilot->space.size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPilotRefit(SarpPilot pilot, SarpRefit *refit)
{
  SarpLaplace laplace = pilot->laplace;

  PetscFunctionBegin;
  *refit = (SarpRefit){1, 1, 0};
  if (pilot->size) PetscCall(FitHessian(pilot, refit));
  PetscCall(SarpLowRankExpandAt(laplace, pilot->average[STATE], pilot->average[GRADIENT]));
  laplace->low_rank->pilot.states += pilot->count;
  PetscCall(StartWindow(pilot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPilotForgetData(SarpPilot pilot)
{
  SarpLaplace  laplace = pilot->laplace;
  SarpSubspace none    = pilot->space;

  PetscFunctionBegin;
  none.size = 0;
  PetscCall(SarpLowRankSetFactor(laplace->low_rank, &none, NULL, 0));
  PetscCall(StartWindow(pilot));
  PetscCall(SarpLowRankExpandAt(laplace, pilot->average[STATE], pilot->average[GRADIENT])); /* which are zero */
  PetscFunctionReturn(PETSC_SUCCESS);
}
