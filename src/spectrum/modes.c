/* The slowest modes. */
#include "spectrum/spectrum.h"

/* Scales a mode to y'Vy = 1, with the sign that any number of ranks gives it. */
static PetscErrorCode Normalize(SarpSpectrum spectrum, Vec mode)
{
  struct _n_SarpNoise noise = SarpProbeNoise(3);
  Vec                 weighted, start;
  PetscReal           square, overlap;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(mode, &weighted));
  PetscCall(SarpSpectrumCreateVec(spectrum, &start));
  PetscCall(SarpNoiseFill(&noise, start));
  PetscCall(SarpSpectrumApplyV(spectrum, mode, weighted));
  PetscCall(VecDot(mode, weighted, &square));
  PetscCall(VecDot(start, weighted, &overlap));
  PetscCall(VecScale(mode, copysign(1 / sqrt(square), overlap)));
  PetscCall(VecDestroy(&weighted));
  PetscCall(VecDestroy(&start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With V = A^-1 every vector is a slowest mode. V times noise leans to the directions of most variance. */
static PetscErrorCode ChooseAnyMode(SarpSpectrum spectrum)
{
  struct _n_SarpNoise noise = SarpProbeNoise(3);
  Vec                 start;

  PetscFunctionBegin;
  PetscCall(SarpSpectrumCreateVec(spectrum, &start));
  PetscCall(VecDuplicate(start, &spectrum->slowest));
  PetscCall(SarpNoiseFill(&noise, start));
  PetscCall(SarpSpectrumApplyV(spectrum, start, spectrum->slowest));
  PetscCall(VecDestroy(&start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumBorrowSlowest(SarpSpectrum spectrum, Vec *mode)
{
  PetscBool converged, changed = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SarpSpectrumGetEnds(spectrum, NULL, NULL, &converged));
  if (!spectrum->slowest && spectrum->V.is_inverse) PetscCall(ChooseAnyMode(spectrum));
  if (!spectrum->slowest) PetscCall(SarpSpectrumEstimateEnds(spectrum, INFINITY));
  PetscCall(SarpStampUpdate(&spectrum->normalized, (PetscObject)spectrum, &changed));
  if (changed) PetscCall(Normalize(spectrum, spectrum->slowest));
  *mode = spectrum->slowest;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveForModes(SarpSpectrum spectrum, PetscInt count, PetscReal values[], Vec modes[], Vec start)
{
  PetscReal tolerance;
  PetscBool converged;

  PetscFunctionBegin;
  PetscCall(SarpSpectrumFillStart(spectrum, start));
  PetscCall(SarpSpectrumConfigureEPS(spectrum, count, &tolerance));
  PetscCall(SarpSpectrumSolveEPS(spectrum, EPS_SMALLEST_REAL, start, count, values, modes, &converged));
  PetscCheck(converged, PetscObjectComm((PetscObject)spectrum), PETSC_ERR_NOT_CONVERGED,
             "The %" PetscInt_FMT " slowest modes have not converged: raise -sarp_spectrum_eps_max_it", count);
  for (PetscInt i = 0; modes && i < count; i++) PetscCall(Normalize(spectrum, modes[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumGetSlowestModes(SarpSpectrum spectrum, PetscInt count, PetscReal eigenvalues[], Vec modes[])
{
  PetscReal *values;
  PetscInt   order;
  Vec        vector;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(spectrum, SARP_SPECTRUM_CLASSID, 1);
  MPI_Comm comm = PetscObjectComm((PetscObject)spectrum);
  PetscCall(SarpSpectrumGetEnds(spectrum, NULL, NULL, NULL));
  PetscCheck(spectrum->A, comm, PETSC_ERR_ARG_WRONGSTATE, "Modes need an operator: call SarpSpectrumSetOperator()");
  PetscCall(MatGetSize(spectrum->A, &order, NULL));
  PetscCheck(count >= 1 && count <= order, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "Ask for 1 to %" PetscInt_FMT " modes, not %" PetscInt_FMT, order, count);
  if (count == 1) {
    PetscCall(SarpSpectrumBorrowSlowest(spectrum, &vector));
    if (eigenvalues) eigenvalues[0] = spectrum->smallest;
    if (modes) PetscCall(VecCopy(vector, modes[0]));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscMalloc1(count, &values));
  PetscCall(SarpSpectrumCreateVec(spectrum, &vector));
  const PetscErrorCode code = SolveForModes(spectrum, count, eigenvalues ? eigenvalues : values, modes, vector);
  PetscCall(VecDestroy(&vector));
  PetscCall(PetscFree(values));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
