/* A diagonal bound on an operator, from its products: a guess at the shape, and Lanczos for the multiple. */
#include "model/mixture/mixture.h"

/* A row's norm is seldom overestimated by more than 1 / 0.6, so the guess stays exact for a diagonal operator. */
enum { PROBES = 24 };
static const PetscReal norm_share = 0.6;

/* Row sums suit a blur or a projection, whose stiffest vectors are smooth. Rows' norms take over where those cancel. */
static PetscErrorCode Guess(Mat M, Vec work[2], Vec guess)
{
  struct _n_SarpNoise noise = SarpProbeNoise(15);
  PetscBool           has_diagonal;

  PetscFunctionBegin;
  PetscCall(SarpMatHasDiagonal(M, &has_diagonal));
  if (has_diagonal) PetscFunctionReturn(MatGetDiagonal(M, guess));
  PetscCall(VecZeroEntries(guess));
  for (int probe = 0; probe < PROBES; probe++) {
    PetscCall(SarpCheckIn(PetscObjectComm((PetscObject)M), "bounding the precision"));
    PetscCall(SarpNoiseFill(&noise, work[0]));
    PetscCall(MatMult(M, work[0], work[1]));
    PetscCall(VecAbs(work[1]));
    PetscCall(VecAXPY(guess, norm_share * sqrt(PETSC_PI / 2) / PROBES, work[1]));
  }
  PetscCall(VecSet(work[0], 1));
  PetscCall(MatMult(M, work[0], work[1]));
  PetscCall(VecPointwiseMaxAbs(guess, guess, work[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  Mat M;
  Vec units, scaled;
} Scaled;

static PetscErrorCode MultiplyScaled(Mat shell, Vec x, Vec y)
{
  Scaled *scaled;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &scaled));
  PetscCall(VecPointwiseMult(scaled->scaled, scaled->units, x));
  PetscCall(MatMult(scaled->M, scaled->scaled, y));
  PetscCall(VecPointwiseMult(y, y, scaled->units));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Bound(Mat M, Vec work[2], Vec bound)
{
  Scaled       scaled = {M, work[0], work[1]};
  SarpSpectrum spectrum;
  PetscReal    largest;
  Mat          shell;
  DM           dm;

  PetscFunctionBegin;
  PetscCall(Guess(M, work, bound));
  PetscCall(VecAbs(bound));
  PetscCall(VecMax(bound, NULL, &largest));
  if (!(largest > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(bound, scaled.units));
  PetscCall(SarpVecInverseRoot(scaled.units));
  PetscCall(SarpMatCreateShell(bound, MultiplyScaled, &scaled, &shell));
  PetscCall(VecGetDM(bound, &dm));
  PetscCall(MatSetDM(shell, dm));
  PetscCall(SarpSpectrumCreate(PetscObjectComm((PetscObject)M), &spectrum));
  PetscCall(SarpSpectrumSetOperator(spectrum, shell));
  PetscCall(MatDestroy(&shell));
  const PetscErrorCode code = SarpSpectrumProbeLargest(spectrum, &largest);
  PetscCall(SarpSpectrumDestroy(&spectrum));
  PetscCall(code);
  if (largest > 0) PetscCall(VecScale(bound, SarpRoundCoarsely(1.01 * largest)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpFindDiagonalBound(Mat M, Vec bound)
{
  Vec *work;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(bound, 2, &work));
  const PetscErrorCode code = Bound(M, work, bound);
  PetscCall(VecDestroyVecs(2, &work));
  PetscFunctionReturn(code);
}
