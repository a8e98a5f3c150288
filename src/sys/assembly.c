/* Sums of matrix entries from all ranks, in an order that is the same in every run. MatSetValues() adds those of other
   ranks as they arrive, so from three ranks on a resumed run would not have the bits of an unbroken one. */
#include "sys/assembly.h"

typedef struct {
  PetscInt  row, column;
  PetscReal value;
} Term;

PetscErrorCode SarpAssemblyAdd(SarpAssembly *assembly, PetscInt row, PetscInt count, const PetscInt columns[],
                               const PetscReal values[])
{
  PetscInt first, end;
  Term    *terms;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(assembly->M, &first, &end));
  if (row >= first && row < end)
    PetscFunctionReturn(MatSetValues(assembly->M, 1, &row, count, columns, values, ADD_VALUES));
  if (!assembly->abroad) PetscCall(PetscSegBufferCreate(sizeof(Term), 1024, &assembly->abroad));
  PetscCall(PetscSegBufferGet(assembly->abroad, count, &terms));
  for (PetscInt k = 0; k < count; k++) terms[k] = (Term){row, columns[k], values[k]};
  assembly->count += count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GatherAbroad(SarpAssembly *assembly, Mat *B)
{
  PetscInt  *rows, *columns, own[2];
  PetscReal *values;
  Term      *terms = NULL;

  PetscFunctionBegin;
  if (assembly->abroad) PetscCall(PetscSegBufferExtractInPlace(assembly->abroad, &terms));
  PetscCall(PetscMalloc3(assembly->count, &rows, assembly->count, &columns, assembly->count, &values));
  for (PetscInt k = 0; terms && k < assembly->count; k++) {
    rows[k]    = terms[k].row;
    columns[k] = terms[k].column;
    values[k]  = terms[k].value;
  }
  PetscCall(MatGetLocalSize(assembly->M, &own[0], &own[1]));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)assembly->M), B));
  PetscCall(MatSetSizes(*B, own[0], own[1], PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*B, MATAIJ));
  PetscCall(MatSetPreallocationCOO(*B, assembly->count, rows, columns));
  PetscCall(MatSetValuesCOO(*B, values, INSERT_VALUES));
  PetscCall(PetscFree3(rows, columns, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpAssemblyFinish(SarpAssembly *assembly)
{
  const PetscInt  *columns;
  const PetscReal *values;
  PetscInt         first, end, count;
  Mat              B;

  PetscFunctionBegin;
  PetscCall(GatherAbroad(assembly, &B));
  PetscCall(MatGetOwnershipRange(B, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    PetscCall(MatGetRow(B, row, &count, &columns, &values));
    PetscCall(MatSetValues(assembly->M, 1, &row, count, columns, values, ADD_VALUES));
    PetscCall(MatRestoreRow(B, row, &count, &columns, &values));
  }
  PetscCall(MatDestroy(&B));
  PetscCall(MatAssemblyBegin(assembly->M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(assembly->M, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpAssemblyDestroy(SarpAssembly *assembly)
{
  PetscFunctionBegin;
  PetscCall(PetscSegBufferDestroy(&assembly->abroad));
  PetscCall(MatDestroy(&assembly->M));
  PetscFunctionReturn(PETSC_SUCCESS);
}
