/* Picks out the observations that are not missing, and puts them in natural order. */
#include "likelihood/pointwise.h"

/* A new vector in natural order, with each observation's global index among the data, or -1 if it is missing. */
static PetscErrorCode LocateObservations(Vec data, Vec *places)
{
  const PetscReal *y;
  SarpOrdering     ordering;
  PetscInt         count, start, end;

  PetscFunctionBegin;
  PetscCall(VecGetSize(data, &count));
  PetscCall(VecGetOwnershipRange(data, &start, &end));
  PetscCall(SarpVecGetOrdering(data, &ordering));
  PetscCall(VecCreateMPI(PetscObjectComm((PetscObject)data), end - start, count, places));
  PetscCall(VecGetArrayRead(data, &y));
  for (PetscInt i = 0; i < end - start; i++)
    PetscCall(
        VecSetValue(*places, (PetscInt)SarpOrderingIndex(&ordering, i), isnan(y[i]) ? -1 : start + i, INSERT_VALUES));
  PetscCall(VecRestoreArrayRead(data, &y));
  PetscCall(VecAssemblyBegin(*places));
  PetscCall(VecAssemblyEnd(*places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpObservedCreate(SarpLikelihood likelihood, SarpObserved *observed)
{
  MPI_Comm         comm = PetscObjectComm((PetscObject)likelihood);
  const PetscReal *place;
  PetscReal       *number;
  PetscInt         start, end, count = 0, *indices;
  Vec              places;
  IS               from;

  PetscFunctionBegin;
  PetscCall(LocateObservations(likelihood->given_data, &places));
  PetscCall(VecGetOwnershipRange(places, &start, &end));
  PetscCall(VecGetArrayRead(places, &place));
  for (PetscInt i = 0; i < end - start; i++) count += place[i] >= 0;
  PetscCall(VecCreateMPI(comm, count, PETSC_DETERMINE, &observed->numbers));
  PetscCall(PetscMalloc1(count, &indices));
  PetscCall(VecGetArrayWrite(observed->numbers, &number));
  for (PetscInt i = 0, k = 0; i < end - start; i++) {
    if (place[i] < 0) continue;
    indices[k]  = (PetscInt)place[i];
    number[k++] = (PetscReal)(start + i);
  }
  PetscCall(VecRestoreArrayWrite(observed->numbers, &number));
  PetscCall(VecRestoreArrayRead(places, &place));
  PetscCall(VecDestroy(&places));
  PetscCall(ISCreateGeneral(comm, count, indices, PETSC_OWN_POINTER, &from));
  PetscCall(VecScatterCreate(likelihood->data, from, observed->numbers, NULL, &observed->select));
  PetscCall(ISDestroy(&from));
  PetscCall(VecDuplicate(observed->numbers, &observed->y));
  PetscCall(SarpObservedSelect(observed, likelihood->data, observed->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpObservedDestroy(SarpObserved *observed)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&observed->numbers));
  PetscCall(VecDestroy(&observed->y));
  PetscCall(VecScatterDestroy(&observed->select));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpObservedSelect(const SarpObserved *observed, Vec all, Vec selected)
{
  PetscFunctionBegin;
  PetscCall(VecScatterBegin(observed->select, all, selected, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(observed->select, all, selected, INSERT_VALUES, SCATTER_FORWARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}
