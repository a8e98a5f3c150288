/* A few long vectors and small dense matrices, on SLEPc's BV and DS. */
#include "model/reference/subspace.h"
#include <slepcds.h>

PetscErrorCode SarpDiagonalize(PetscInt order, PetscReal matrix[], PetscReal eigenvalues[])
{
  DS         dense;
  SlepcSC    sorting;
  PetscReal *entries;

  PetscFunctionBegin;
  PetscCall(SarpInitializePackage());
  PetscCall(DSCreate(PETSC_COMM_SELF, &dense));
  PetscCall(DSSetType(dense, DSHEP));
  PetscCall(DSAllocate(dense, order));
  PetscCall(DSSetDimensions(dense, order, 0, 0));
  PetscCall(DSGetSlepcSC(dense, &sorting));
  sorting->comparison = SlepcCompareLargestReal;
  PetscCall(DSGetArray(dense, DS_MAT_A, &entries));
  PetscCall(PetscArraycpy(entries, matrix, order * order));
  PetscCall(DSRestoreArray(dense, DS_MAT_A, &entries));
  PetscCall(DSSolve(dense, eigenvalues, NULL));
  PetscCall(DSSort(dense, eigenvalues, NULL, NULL, NULL, NULL));
  PetscCall(DSGetArray(dense, DS_MAT_Q, &entries));
  PetscCall(PetscArraycpy(matrix, entries, order * order));
  PetscCall(DSRestoreArray(dense, DS_MAT_Q, &entries));
  PetscCall(DSDestroy(&dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpBasisCreate(Vec x, PetscInt columns, BV *basis)
{
  PetscFunctionBegin;
  PetscCall(SarpInitializePackage());
  PetscCall(BVCreate(PetscObjectComm((PetscObject)x), basis));
  PetscCall(BVSetSizesFromVec(*basis, x, columns));
  PetscCall(BVSetType(*basis, BVSVEC));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpBasisRotate(BV basis, PetscReal rotation[])
{
  PetscInt columns;
  Mat      matrix;

  PetscFunctionBegin;
  PetscCall(BVGetSizes(basis, NULL, NULL, &columns));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, columns, columns, rotation, &matrix));
  PetscCall(BVMultInPlace(basis, matrix, 0, columns));
  PetscCall(MatDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSubspaceCreate(SarpPC pc, PetscInt limit, SarpSubspace *space)
{
  PetscInt order;

  PetscFunctionBegin;
  *space = (SarpSubspace){.pc = pc};
  PetscCall(SarpPCGetScale(pc, &space->scale));
  PetscCall(SarpPCCreateVec(pc, &space->y));
  PetscCall(VecDuplicate(space->y, &space->Vy));
  PetscCall(VecGetSize(space->y, &order));
  space->limit = PetscMin(limit, order);
  PetscCall(SarpBasisCreate(space->y, 1, &space->U));
  PetscCall(SarpBasisCreate(space->y, 1, &space->VU));
  PetscCall(PetscCalloc2(space->limit, &space->components, space->limit, &space->correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSubspaceDestroy(SarpSubspace *space)
{
  PetscFunctionBegin;
  PetscCall(BVDestroy(&space->U));
  PetscCall(BVDestroy(&space->VU));
  PetscCall(VecDestroy(&space->y));
  PetscCall(VecDestroy(&space->Vy));
  PetscCall(PetscFree2(space->components, space->correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeping VU beside U makes this one product with V, where BVOrthogonalizeVec() with a matrix takes three or more. */
PetscErrorCode SarpSubspaceProject(SarpSubspace *space, PetscReal *remainder)
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(space->components, space->size));
  for (int pass = 0; pass < 2 && space->size; pass++) {
    PetscCall(BVDotVec(space->VU, space->y, space->correction));
    PetscCall(BVMultVec(space->U, -1, 1, space->y, space->correction));
    for (PetscInt i = 0; i < space->size; i++) space->components[i] += space->correction[i];
  }
  PetscCall(SarpPCApply(space->pc, space->y, space->Vy));
  PetscCall(VecScale(space->Vy, space->scale));
  PetscCall(VecDot(space->y, space->Vy, remainder));
  *remainder = sqrt(fmax(*remainder, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSubspaceExtend(SarpSubspace *space, PetscReal remainder)
{
  const BV  bases[]   = {space->U, space->VU};
  const Vec columns[] = {space->y, space->Vy};
  PetscInt  capacity;

  PetscFunctionBegin;
  for (int i = 0; i < 2; i++) {
    PetscCall(BVGetSizes(bases[i], NULL, NULL, &capacity));
    if (space->size == capacity)
      PetscCall(BVResize(bases[i], PetscMin(capacity + capacity / 2 + 8, space->limit), PETSC_TRUE));
    PetscCall(VecScale(columns[i], 1 / remainder));
    PetscCall(BVInsertVec(bases[i], space->size, columns[i]));
    PetscCall(BVSetActiveColumns(bases[i], 0, space->size + 1));
  }
  space->size++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCGetScale(SarpPC pc, PetscReal *scale)
{
  SarpSpectrum spectrum;
  PetscReal    smallest, largest;
  PetscBool    converged;

  PetscFunctionBegin;
  PetscCall(SarpPCSetUp(pc));
  PetscCall(SarpPCGetSpectrum(pc, &spectrum));
  PetscCall(SarpSpectrumGetEnds(spectrum, &smallest, &largest, &converged));
  *scale = SarpRoundCoarsely(1 / smallest);
  PetscFunctionReturn(PETSC_SUCCESS);
}
