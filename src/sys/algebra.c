/* Small services for matrices, vectors and solvers. */
#include "sys/sys.h"
#include <petsc/private/vecimpl.h>
#include <petscdm.h>

static const char work_key[] = "SarpMatWork", copy_key[] = "SarpAIJCopy";

/* The number rides in a vector of one entry, which every PETSc version can compose and destroy alike. */
PetscErrorCode SarpMatSetWork(Mat A, PetscReal work)
{
  Vec holder;

  PetscFunctionBegin;
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, 1, &holder));
  PetscCall(VecSet(holder, work));
  PetscCall(PetscObjectCompose((PetscObject)A, work_key, (PetscObject)holder));
  PetscCall(VecDestroy(&holder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMatGetWork(Mat A, PetscReal *work)
{
  Vec       holder;
  PetscInt  rows;
  PetscBool has_entries;
  MatInfo   info;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &rows, NULL));
  PetscCall(SarpMatHasEntries(A, &has_entries));
  PetscCall(PetscObjectQuery((PetscObject)A, work_key, (PetscObject *)&holder));
  *work = 6.0 * rows;
  if (holder) {
    PetscCall(VecSum(holder, work));
  } else if (has_entries) {
    PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
    *work = info.nz_used + rows;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The copy is kept with the matrix, and takes on its state to show when it is out of date. */
PetscErrorCode SarpMatMultTranspose(Mat A, Vec x, Vec y)
{
  PetscBool is_sell;
  Mat       usable = A;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &is_sell, MATSEQSELL, MATMPISELL, ""));
  if (is_sell) PetscCall(PetscObjectQuery((PetscObject)A, copy_key, (PetscObject *)&usable));
  if (is_sell && (!usable || ((PetscObject)usable)->state != ((PetscObject)A)->state)) {
    PetscCall(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, &usable));
    PetscCall(PetscObjectCompose((PetscObject)A, copy_key, (PetscObject)usable));
    PetscCall(PetscObjectDereference((PetscObject)usable));
    ((PetscObject)usable)->state = ((PetscObject)A)->state;
  }
  PetscCall(MatMultTranspose(usable, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMatCreateShell(Vec like, PetscErrorCode (*multiply)(Mat, Vec, Vec), void *context, Mat *shell)
{
  PetscInt local, size;
  VecType  type;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(like, &local));
  PetscCall(VecGetSize(like, &size));
  PetscCall(VecGetType(like, &type));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)like), local, local, size, size, context, shell));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT, SarpShellOperation(multiply)));
  PetscCall(MatShellSetVecType(*shell, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpVecCopyEntries(Vec x, Vec y)
{
  const PetscScalar *from;
  PetscScalar       *to;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetArrayRead(x, &from));
  PetscCall(VecGetArrayWrite(y, &to));
  PetscCall(PetscArraycpy(to, from, n));
  PetscCall(VecRestoreArrayWrite(y, &to));
  PetscCall(VecRestoreArrayRead(x, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpVecHoldPlain(Vec *slot, Vec x)
{
  PetscBool is_nested;
  PetscInt  n;
  Vec       copy = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)x, VECNEST, &is_nested));
  if (is_nested) {
    PetscCall(VecGetLocalSize(x, &n));
    PetscCall(VecCreate(PetscObjectComm((PetscObject)x), &copy));
    PetscCall(VecSetSizes(copy, n, PETSC_DETERMINE));
    PetscCall(VecSetType(copy, VECSTANDARD));
    PetscCall(SarpVecCopyEntries(x, copy));
  }
  PetscCall(SarpHold(slot, is_nested ? copy : x));
  PetscCall(VecDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMatCreateDiagonal(Vec diagonal, Mat *D)
{
  PetscInt local, size;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(diagonal, &local));
  PetscCall(VecGetSize(diagonal, &size));
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)diagonal), local, local, size, size, 1, NULL, 0, NULL, D));
  PetscCall(MatDiagonalSet(*D, diagonal, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMatCreateVec(Mat A, DM dm, Vec *x)
{
  PetscFunctionBegin;
  if (dm) PetscCall(DMCreateGlobalVector(dm, x));
  else PetscCall(MatCreateVecs(A, x, NULL));
  PetscCall(SarpVecHoldPlain(x, *x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpVecIsOnHost(Vec x, PetscBool *on_host)
{
  return PetscObjectTypeCompareAny((PetscObject)x, on_host, VECSEQ, VECMPI, "");
}

PetscErrorCode SarpRowsGet(Mat block, SarpRows *rows)
{
  PetscBool done;

  PetscFunctionBegin;
  PetscCall(MatGetRowIJ(block, 0, PETSC_FALSE, PETSC_FALSE, &rows->count, &rows->start, &rows->column, &done));
  PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_SUP, "The matrix does not give its rows");
  PetscCall(MatSeqAIJGetArrayRead(block, &rows->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpRowsRestore(Mat block, SarpRows *rows)
{
  PetscBool done;

  PetscFunctionBegin;
  PetscCall(MatSeqAIJRestoreArrayRead(block, &rows->value));
  PetscCall(MatRestoreRowIJ(block, 0, PETSC_FALSE, PETSC_FALSE, &rows->count, &rows->start, &rows->column, &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpVecLocalDot(Vec x, Vec y, PetscReal *share)
{
  PetscFunctionBegin;
  PetscCheck(x->ops->dot_local, PetscObjectComm((PetscObject)x), PETSC_ERR_SUP,
             "Vectors of type %s have no local dot product", ((PetscObject)x)->type_name);
  PetscCall(x->ops->dot_local(x, y, share));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpKSPTighten(KSP ksp)
{
  PetscReal relative, absolute, divergence;
  PetscInt  iterations;

  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(ksp, &relative, &absolute, &divergence, &iterations));
  PetscCall(KSPSetTolerances(ksp, PetscMin(relative, 1e-12), PetscMin(absolute, 1e-50), divergence, iterations));
  PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpKSPSolve(KSP ksp, const char purpose[], Vec b, Vec x)
{
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  if (reason < 0) PetscCall(SarpCheckIn(PetscObjectComm((PetscObject)ksp), "solving for the mean"));
  PetscCheck(reason > 0, PetscObjectComm((PetscObject)ksp), PETSC_ERR_NOT_CONVERGED, "The solve for %s failed: %s",
             purpose, KSPConvergedReasons[reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
