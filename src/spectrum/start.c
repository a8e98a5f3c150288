/* Where Lanczos starts. A draw from N(0, V^-1) would weigh all modes alike, in any units, but only a diagonal V offers
   one. */
#include "spectrum/spectrum.h"

/* start += x / sqrt(x'Vx) */
static PetscErrorCode AddNormalized(SarpSpectrum spectrum, Vec x, Vec work, Vec start)
{
  PetscReal square;

  PetscFunctionBegin;
  PetscCall(SarpSpectrumApplyV(spectrum, x, work));
  PetscCall(VecDot(x, work, &square));
  PetscCall(VecAXPY(start, square > 0 ? 1 / sqrt(square) : 1, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Aw, for a draw w, weighs the mode of eigenvalue t by exactly t^2, and so shows the largest. Noise over the size of
   such draws shows the smallest: it favours the smooth directions, which V tends to miss, and the entries where V is
   too small. */
static PetscErrorCode MixDraws(SarpSpectrum spectrum, SarpNoise noise, Vec work[3], Vec start)
{
  Vec draw = work[0], sizes = work[1], part = work[2];

  PetscFunctionBegin;
  PetscCall(SarpSampleSizes(spectrum->V.draw, spectrum->V.context, noise, draw, sizes));
  PetscCall(VecZeroEntries(start));
  PetscCall(SarpSpectrumApplyA(spectrum, draw, part));
  PetscCall(AddNormalized(spectrum, part, draw, start));
  PetscCall(SarpNoiseFill(noise, part));
  PetscCall(VecReciprocal(sizes));
  PetscCall(VecPointwiseMult(part, part, sizes));
  PetscCall(AddNormalized(spectrum, part, draw, start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawFromInverseOfDiagonal(Vec diagonal, SarpNoise noise, Vec root, Vec start)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(diagonal, root));
  PetscCall(SarpVecInverseRoot(root));
  PetscCall(SarpNoiseFill(noise, start));
  PetscCall(VecPointwiseMult(start, start, root));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumFillStart(SarpSpectrum spectrum, Vec start)
{
  struct _n_SarpNoise noise    = SarpProbeNoise(3);
  Vec                 diagonal = spectrum->V.diagonal, *work;
  const PetscInt      count    = diagonal ? 1 : 3;

  PetscFunctionBegin;
  if (!spectrum->V.apply) {
    PetscCall(SarpNoiseFill(&noise, start));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecDuplicateVecs(start, count, &work));
  const PetscErrorCode code =
      diagonal ? DrawFromInverseOfDiagonal(diagonal, &noise, work[0], start) : MixDraws(spectrum, &noise, work, start);
  PetscCall(VecDestroyVecs(count, &work));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
