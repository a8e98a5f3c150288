/* Which sum suits A + F'WF, from the lengths of F's rows. */
#include "model/reference/laplace.h"

/* A row of length n adds n^2 entries to the sum, where a low-rank term takes some passes over vectors. */
PetscErrorCode SarpPlanFindDenseRows(Mat A, Mat F, PetscInt *count, PetscInt dense[SARP_MOST_DENSE])
{
  PetscReal product;

  PetscFunctionBegin;
  PetscCall(SarpMatGetWork(A, &product));
  PetscCall(SarpMatFindLongRows(F, sqrt(SARP_MOST_ASSEMBLED_GROWTH * product), count, dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal pairs; /* the multiplications in F'F, which bound its non-zeros */
  PetscReal span;  /* of the widest row, which bounds its band */
} Extent;

static PetscErrorCode MeasureRows(Mat F, PetscInt count, const PetscInt dense[], Extent *extent)
{
  MPI_Comm        comm = PetscObjectComm((PetscObject)F);
  const PetscInt *columns;
  PetscInt        first, end, length, place;

  PetscFunctionBegin;
  *extent = (Extent){0};
  PetscCall(MatGetOwnershipRange(F, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    PetscCall(PetscFindInt(row, count, dense, &place));
    if (place >= 0) continue;
    PetscCall(MatGetRow(F, row, &length, &columns, NULL));
    extent->pairs += (PetscReal)length * length;
    if (length) extent->span = fmax(extent->span, columns[length - 1] - columns[0]);
    PetscCall(MatRestoreRow(F, row, &length, &columns, NULL));
  }
  SarpAllreduce(MPI_IN_PLACE, &extent->pairs, 1, MPIU_REAL, MPIU_SUM, comm);
  SarpAllreduce(MPI_IN_PLACE, &extent->span, 1, MPIU_REAL, MPIU_MAX, comm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entries let V know the data exactly, which is worth a dearer product. */
static PetscErrorCode IsWorthAssembling(Mat A, Mat F, PetscInt count, const PetscInt dense[], PetscBool *worth)
{
  PetscReal A_work, F_work;
  PetscInt  order;
  Extent    extent;

  PetscFunctionBegin;
  PetscCall(MeasureRows(F, count, dense, &extent));
  PetscCall(MatGetSize(A, &order, NULL));
  PetscCall(SarpMatGetWork(A, &A_work));
  PetscCall(SarpMatGetWork(F, &F_work));
  const PetscReal entries = fmin(extent.pairs, order * fmin(order, 2 * extent.span + 1));
  *worth                  = (PetscBool)(entries <= SARP_MOST_ASSEMBLED_GROWTH * (A_work + F_work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPlanChooseSum(Mat A, Mat F, SarpForm *form)
{
  PetscInt  count, dense[SARP_MOST_DENSE], observations;
  PetscBool assembles;

  PetscFunctionBegin;
  PetscCall(SarpMatConvertsToAIJ(A, &assembles));
  if (F && assembles)
    PetscCall(
        PetscObjectTypeCompareAny((PetscObject)F, &assembles, MATSEQAIJ, MATMPIAIJ, MATSEQDENSE, MATMPIDENSE, ""));
  *form = assembles ? SARP_FORM_ASSEMBLED : SARP_FORM_SHELL;
  if (!F || !assembles) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IsWorthAssembling(A, F, 0, NULL, &assembles));
  if (assembles) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpPlanFindDenseRows(A, F, &count, dense));
  PetscCall(MatGetSize(F, &observations, NULL));
  if (count && count < observations) PetscCall(IsWorthAssembling(A, F, count, dense, &assembles));
  *form = assembles ? SARP_FORM_SPLIT : SARP_FORM_SHELL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
