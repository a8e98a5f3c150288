/* Comparisons of vectors that do not depend on the units of their entries. */
#include "sys/sys.h"

PetscErrorCode SarpVecInverseRoot(Vec x)
{
  PetscScalar *entries;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetArray(x, &entries));
  for (PetscInt i = 0; i < n; i++) entries[i] = entries[i] == 0 ? 1 : 1 / sqrt(fabs(entries[i]));
  PetscCall(VecRestoreArray(x, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* VecMaxPointwiseDivide() passes over NaN, and takes a size of 0 for 1. */
PetscErrorCode SarpVecMismatch(Vec found, Vec expected, Vec sizes, PetscReal *mismatch)
{
  const PetscScalar *error, *size;
  PetscInt           n;

  PetscFunctionBegin;
  *mismatch = 0;
  PetscCall(VecGetLocalSize(found, &n));
  if (expected) PetscCall(VecAXPY(found, -1, expected));
  PetscCall(VecGetArrayRead(found, &error));
  PetscCall(VecGetArrayRead(sizes, &size));
  for (PetscInt i = 0; i < n; i++) {
    if (error[i] == 0) continue;
    const int is_measurable = isfinite(error[i]) && isfinite(size[i]) && size[i] > 0;
    *mismatch               = fmax(*mismatch, is_measurable ? fabs(error[i]) / size[i] : INFINITY);
  }
  PetscCall(VecRestoreArrayRead(sizes, &size));
  PetscCall(VecRestoreArrayRead(found, &error));
  SarpAllreduce(MPI_IN_PLACE, mismatch, 1, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)found));
  PetscFunctionReturn(PETSC_SUCCESS);
}
