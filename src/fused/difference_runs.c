/* Finds the runs of a difference operator. */
#include "fused/differences.h"
#include "sys/ordering.h"

static const char numbers_key[] = "SarpRowNumbers";

PetscErrorCode SarpMatSetRowNumbers(Mat D, PetscInt64 numbers[])
{
  return numbers ? SarpComposePointer((PetscObject)D, numbers_key, numbers, NULL) : PETSC_SUCCESS;
}

/* While runs are being found, their columns are global. */
typedef struct {
  SarpDifferences D;
  PetscInt        first_own, stored, run_room, entry_room;
} Builder;

/* A run's column stays on its side of this rank's ends, and ghosts that follow each other are stored so. */
static PetscBool Continues(const Builder *builder, PetscInt row, PetscInt64 number, PetscInt width,
                           const PetscInt columns[], const PetscReal values[])
{
  SarpDifferences D = builder->D;

  if (row % BLOCK == 0) return PETSC_FALSE;
  const SarpDifferenceRun *run = &D->runs[D->run_count - 1];
  if (run->width != width || run->number + run->length != number) return PETSC_FALSE;
  for (PetscInt k = 0; k < width; k++)
    if (columns[k] != D->columns[run->offset + k] + run->length || values[k] != D->values[run->offset + k] ||
        columns[k] == builder->first_own || columns[k] == builder->first_own + D->own)
      return PETSC_FALSE;
  return PETSC_TRUE;
}

static PetscErrorCode AddRow(Builder *builder, PetscInt row, PetscInt64 number, PetscInt width,
                             const PetscInt columns[], const PetscReal values[])
{
  SarpDifferences D = builder->D;

  PetscFunctionBegin;
  D->entries += width;
  if (Continues(builder, row, number, width, columns, values)) {
    D->runs[D->run_count - 1].length++;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (D->run_count == builder->run_room)
    PetscCall(PetscRealloc(sizeof *D->runs * (builder->run_room += builder->run_room / 2 + 64), &D->runs));
  if (builder->stored + width > builder->entry_room) {
    builder->entry_room += builder->entry_room / 2 + width + 64;
    PetscCall(PetscRealloc(sizeof *D->columns * builder->entry_room, &D->columns));
    PetscCall(PetscRealloc(sizeof *D->values * builder->entry_room, &D->values));
  }
  D->runs[D->run_count++] = (SarpDifferenceRun){row, 1, width, builder->stored, number};
  for (PetscInt k = 0; k < width; k++, builder->stored++) {
    D->columns[builder->stored] = columns[k];
    D->values[builder->stored]  = values[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddRowsOfMatrix(Builder *builder, Mat M)
{
  const PetscInt64 *numbers = NULL;
  const PetscInt   *columns;
  const PetscReal  *values;
  PetscInt          first, end, width;

  PetscFunctionBegin;
  PetscCall(SarpQueryPointer((PetscObject)M, numbers_key, &numbers));
  PetscCall(MatGetOwnershipRange(M, &first, &end));
  builder->D->rows = end - first;
  for (PetscInt row = first; row < end; row++) {
    PetscCall(MatGetRow(M, row, &width, &columns, &values));
    PetscCall(AddRow(builder, row - first, numbers ? numbers[row - first] : row, width, columns, values));
    PetscCall(MatRestoreRow(M, row, &width, &columns, &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddRowsOfIdentity(Builder *builder, Vec like)
{
  SarpOrdering ordering;

  PetscFunctionBegin;
  PetscCall(SarpVecGetOrdering(like, &ordering));
  builder->D->rows = builder->D->own;
  for (PetscInt row = 0; row < builder->D->rows; row++)
    PetscCall(AddRow(builder, row, SarpOrderingIndex(&ordering, row), 1, &(PetscInt){builder->first_own + row}, ones));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the other ranks' columns, with repeats, or counts them if ghosts is NULL. */
static PetscInt ListGhosts(const Builder *builder, PetscInt ghosts[])
{
  SarpDifferences D     = builder->D;
  PetscInt        count = 0;

  for (const SarpDifferenceRun *run = D->runs; run < D->runs + D->run_count; run++)
    for (const PetscInt *column = D->columns + run->offset; column < D->columns + run->offset + run->width; column++) {
      if (*column >= builder->first_own && *column < builder->first_own + D->own) continue;
      for (PetscInt i = 0; ghosts && i < run->length; i++) ghosts[count + i] = *column + i;
      count += run->length;
    }
  return count;
}

static PetscErrorCode Localize(const Builder *builder, Vec like)
{
  SarpDifferences D     = builder->D;
  PetscInt        count = ListGhosts(builder, NULL), *ghosts;
  IS              from;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &ghosts));
  ListGhosts(builder, ghosts);
  PetscCall(PetscSortRemoveDupsInt(&count, ghosts));
  for (PetscInt *column = D->columns; column < D->columns + builder->stored; column++) {
    const PetscInt global = *column;

    *column -= builder->first_own;
    if (*column >= 0 && *column < D->own) continue;
    PetscCall(PetscFindInt(global, count, ghosts, column));
    *column += D->own;
  }
  PetscReal totals[] = {count, D->entries};
  SarpAllreduce(MPI_IN_PLACE, totals, 2, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)like));
  D->entries = totals[1];
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, ghosts, PETSC_OWN_POINTER, &from));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, count, &D->ghosts));
  PetscCall(VecDuplicate(D->ghosts, &D->ghost_sums));
  if (totals[0] > 0) PetscCall(VecScatterCreate(like, from, D->ghosts, NULL, &D->scatter));
  PetscCall(ISDestroy(&from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpDifferencesCreate(Mat D, Vec like, SarpDifferences *result)
{
  Builder builder = {0};

  PetscFunctionBegin;
  PetscCall(PetscNew(result));
  builder.D = *result;
  PetscCall(VecGetLocalSize(like, &builder.D->own));
  PetscCall(VecGetOwnershipRange(like, &builder.first_own, NULL));
  PetscCall(D ? AddRowsOfMatrix(&builder, D) : AddRowsOfIdentity(&builder, like));
  PetscCall(Localize(&builder, like));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpDifferencesDestroy(SarpDifferences *handle)
{
  SarpDifferences D = *handle;

  PetscFunctionBegin;
  if (!D) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(D->runs));
  PetscCall(PetscFree(D->columns));
  PetscCall(PetscFree(D->values));
  PetscCall(VecScatterDestroy(&D->scatter));
  PetscCall(VecDestroy(&D->ghosts));
  PetscCall(VecDestroy(&D->ghost_sums));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}
