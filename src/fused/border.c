/* Products with the entries that join ranks. */
#include "fused/border.h"

PetscErrorCode SarpEntriesReserve(PetscInt most, SarpEntries *entries)
{
  entries->count = 0;
  return PetscMalloc3(most, &entries->row, most, &entries->column, most, &entries->value);
}

PetscErrorCode SarpEntriesReset(SarpEntries *entries)
{
  entries->count = 0;
  return PetscFree3(entries->row, entries->column, entries->value);
}

PetscErrorCode SarpMatGetOutside(Mat A, SarpEntries *entries)
{
  const PetscInt *global;
  PetscBool       is_parallel;
  Mat             outside;
  SarpRows        rows;

  PetscFunctionBegin;
  *entries = (SarpEntries){0};
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPIAIJ, &is_parallel));
  if (!is_parallel) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMPIAIJGetSeqAIJ(A, NULL, &outside, &global));
  PetscCall(SarpRowsGet(outside, &rows));
  PetscCall(SarpEntriesReserve(rows.start[rows.count], entries));
  for (PetscInt i = 0; i < rows.count; i++)
    for (PetscInt k = rows.start[i]; k < rows.start[i + 1]; k++)
      SarpEntriesAdd(entries, i, global[rows.column[k]], rows.value[k]);
  PetscCall(SarpRowsRestore(outside, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindGhosts(SarpBorder *border, MPI_Comm comm, PetscInt own_columns)
{
  SarpEntries *entries = &border->entries;
  PetscInt    *global;
  PetscLayout  layout;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(entries->count, &global));
  PetscCall(PetscArraycpy(global, entries->column, entries->count));
  border->ghost_count = entries->count;
  PetscCall(PetscSortRemoveDupsInt(&border->ghost_count, global));
  for (PetscInt k = 0; k < entries->count; k++)
    PetscCall(PetscFindInt(entries->column[k], border->ghost_count, global, &entries->column[k]));
  PetscCall(PetscLayoutCreateFromSizes(comm, own_columns, PETSC_DETERMINE, 1, &layout));
  PetscCall(PetscSFCreate(comm, &border->sf));
  PetscCall(PetscSFSetGraphLayout(border->sf, layout, border->ghost_count, NULL, PETSC_COPY_VALUES, global));
  PetscCall(PetscSFSetUp(border->sf));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(PetscFree(global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpBorderSetUp(SarpBorder *border, MPI_Comm comm, PetscInt own_columns, SarpEntries *entries)
{
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  if (ranks == 1) PetscFunctionReturn(SarpEntriesReset(entries));
  border->entries = *entries;
  *entries        = (SarpEntries){0};
  for (int i = 0; i < SARP_MOST_LANES / 4; i++) {
    PetscCallMPI(MPI_Type_contiguous(4 * (i + 1), MPIU_REAL, &border->units[i]));
    PetscCallMPI(MPI_Type_commit(&border->units[i]));
  }
  PetscCall(FindGhosts(border, comm, own_columns));
  PetscCall(PetscMalloc1((size_t)border->ghost_count * SARP_MOST_LANES, &border->ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpBorderReset(SarpBorder *border)
{
  PetscFunctionBegin;
  if (!border->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFDestroy(&border->sf));
  for (int i = 0; i < SARP_MOST_LANES / 4; i++) PetscCallMPI(MPI_Type_free(&border->units[i]));
  PetscCall(PetscFree(border->ghosts));
  PetscCall(SarpEntriesReset(&border->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static MPI_Datatype Unit(const SarpBorder *border, int lanes)
{
  return lanes == 1 ? MPIU_REAL : border->units[lanes / 4 - 1];
}

static inline __attribute__((always_inline)) void AddLanes(int lanes, const SarpEntries *entries, const PetscInt to[],
                                                           const PetscInt from[], const PetscReal *restrict x,
                                                           PetscReal *restrict y)
{
  for (PetscInt k = 0; k < entries->count; k++) {
    const PetscReal value = entries->value[k], *in = x + (size_t)from[k] * lanes;
    PetscReal      *out = y + (size_t)to[k] * lanes;

#pragma omp simd
    for (int lane = 0; lane < lanes; lane++) out[lane] += value * in[lane];
  }
}

static SARP_WIDE void AddBorderEntries(int lanes, const SarpEntries *entries, const PetscInt to[],
                                       const PetscInt from[], const PetscReal x[], PetscReal y[])
{
  if (lanes == 8) AddLanes(8, entries, to, from, x, y);
  else if (lanes == 4) AddLanes(4, entries, to, from, x, y);
  else AddLanes(1, entries, to, from, x, y);
}

PetscErrorCode SarpBorderAddBegin(SarpBorder *border, int lanes, const PetscReal x[])
{
  return border->sf ? PetscSFBcastBegin(border->sf, Unit(border, lanes), x, border->ghosts, MPI_REPLACE)
                    : PETSC_SUCCESS;
}

void SarpBorderAddAgain(const SarpBorder *border, int lanes, PetscReal y[])
{
  AddBorderEntries(lanes, &border->entries, border->entries.row, border->entries.column, border->ghosts, y);
}

PetscErrorCode SarpBorderAddEnd(SarpBorder *border, int lanes, const PetscReal x[], PetscReal y[])
{
  PetscFunctionBegin;
  if (!border->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFBcastEnd(border->sf, Unit(border, lanes), x, border->ghosts, MPI_REPLACE));
  SarpBorderAddAgain(border, lanes, y);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpBorderAddTranspose(SarpBorder *border, int lanes, const PetscReal x[], PetscReal y[])
{
  PetscFunctionBegin;
  if (!border->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscArrayzero(border->ghosts, (size_t)border->ghost_count * lanes));
  AddBorderEntries(lanes, &border->entries, border->entries.column, border->entries.row, x, border->ghosts);
  PetscCall(PetscSFReduceBegin(border->sf, Unit(border, lanes), border->ghosts, y, MPIU_SUM));
  PetscCall(PetscSFReduceEnd(border->sf, Unit(border, lanes), border->ghosts, y, MPIU_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}
