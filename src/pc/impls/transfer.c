/* Interpolation and restriction between scaled levels. Each is the other's transpose to the last bit. */
#include "pc/impls/level.h"

static PetscErrorCode CutInside(SarpTransfer *transfer, Mat interpolation, const SarpPlaces *fine,
                                const PetscReal coarse_scale[], PetscBool is_regular)
{
  PetscBool   is_parallel;
  PetscInt    columns;
  Mat         block = interpolation;
  SarpRows    rows;
  SarpEntries entries;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)interpolation, MATMPIAIJ, &is_parallel));
  if (is_parallel) PetscCall(MatMPIAIJGetSeqAIJ(interpolation, &block, NULL, NULL));
  PetscCall(MatGetLocalSize(interpolation, NULL, &columns));
  PetscCall(SarpRowsGet(block, &rows));
  PetscCall(SarpEntriesReserve(rows.start[rows.count], &entries));
  for (PetscInt i = 0; i < rows.count; i++)
    for (PetscInt k = rows.start[i]; k < rows.start[i + 1]; k++)
      SarpEntriesAdd(&entries, SarpPlaceOf(fine, i), rows.column[k],
                     rows.value[k] * coarse_scale[rows.column[k]] / fine->scale[i]);
  PetscCall(SarpRowsRestore(block, &rows));
  PetscCall(SarpSlicesSetUp(&transfer->up, &entries, fine->length, columns, PETSC_FALSE, is_regular));
  PetscCall(SarpSlicesSetUp(&transfer->down, &entries, fine->length, columns, PETSC_TRUE, is_regular));
  PetscCall(SarpEntriesReset(&entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTransferSetUp(SarpTransfer *transfer, Mat interpolation, const SarpPlaces *fine,
                                 const PetscReal coarse_scale[], PetscBool is_regular)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)interpolation);
  PetscInt    columns;
  PetscReal  *theirs;
  SarpEntries outside;

  PetscFunctionBegin;
  SarpCallAgreed(comm, CutInside(transfer, interpolation, fine, coarse_scale, is_regular));
  PetscCall(SarpMatGetOutside(interpolation, &outside));
  PetscCall(SarpFetchAtColumns(interpolation, &outside, coarse_scale, &theirs));
  for (PetscInt k = 0; k < outside.count; k++) {
    outside.value[k] *= theirs[k] / fine->scale[outside.row[k]];
    outside.row[k] = SarpPlaceOf(fine, outside.row[k]);
  }
  PetscCall(PetscFree(theirs));
  PetscCall(MatGetLocalSize(interpolation, NULL, &columns));
  PetscCall(SarpBorderSetUp(&transfer->outside, comm, columns, &outside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTransferReset(SarpTransfer *transfer)
{
  PetscFunctionBegin;
  PetscCall(SarpSlicesReset(&transfer->up));
  PetscCall(SarpSlicesReset(&transfer->down));
  PetscCall(SarpBorderReset(&transfer->outside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpInterpolate(SarpTransfer *transfer, int lanes, const PetscReal coarse[], PetscReal fine[])
{
  PetscFunctionBegin;
  PetscCall(SarpBorderAddBegin(&transfer->outside, lanes, coarse));
  SarpSlicesMultiply(lanes, (SarpSlicesProduct){.M = &transfer->up, .x = coarse, .y = fine, .end = transfer->up.count});
  PetscCall(SarpBorderAddEnd(&transfer->outside, lanes, coarse, fine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpRestrict(SarpTransfer *transfer, int lanes, const PetscReal fine[], PetscReal coarse[])
{
  PetscFunctionBegin;
  SarpSlicesMultiply(lanes,
                     (SarpSlicesProduct){.M = &transfer->down, .x = fine, .y = coarse, .end = transfer->down.count});
  PetscCall(SarpBorderAddTranspose(&transfer->outside, lanes, fine, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}
