/* Cuts a matrix into slices. */
#include "fused/paths.h"

/* A tap of a run takes a quarter of the time of another, but as much memory for its values. */
#define MOST_RUN_GROWTH 2

/* Earlier slices are looked up by a hash of their values, in a table that forgets. */
#define REMEMBERED 1024

typedef struct {
  PetscInt *start;
  int32_t  *column;
  float    *value;
} Rows;

typedef struct {
  SarpSlices *slices;
  PetscInt    columns;
  size_t      column_count, tap_count; /* stored so far */
  SarpSlice   earlier[REMEMBERED];
} Cutter;

static PetscErrorCode SortByRow(const SarpEntries *entries, PetscBool transposes, PetscInt count, Rows *rows)
{
  const PetscInt *row    = transposes ? entries->column : entries->row;
  const PetscInt *column = transposes ? entries->row : entries->column;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(count + 2, &rows->start));
  PetscCall(PetscMalloc2(entries->count, &rows->column, entries->count, &rows->value));
  for (PetscInt k = 0; k < entries->count; k++) rows->start[row[k] + 2]++;
  for (PetscInt i = 0; i < count; i++) rows->start[i + 2] += rows->start[i + 1];
  for (PetscInt k = 0; k < entries->count; k++) {
    const PetscInt place = rows->start[row[k] + 1]++;

    rows->column[place] = (int32_t)column[k];
    rows->value[place]  = (float)entries->value[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt LongestRow(const PetscInt start[])
{
  PetscInt longest = 0;

  for (int r = 0; r < SARP_SLICE; r++) longest = PetscMax(longest, start[r + 1] - start[r]);
  return longest;
}

/* Each of these two fills the columns and values of a slice's taps, and gives their number; the first gives -1 if the
   slice is no run. */
static int32_t CutRun(const Cutter *cutter, const Rows *rows, const PetscInt start[], int32_t column[], float value[])
{
  const PetscInt most = MOST_RUN_GROWTH * LongestRow(start);
  int32_t        taps = 0;

  for (int r = 0; r < SARP_SLICE; r++)
    for (PetscInt k = start[r], tap = 0; k < start[r + 1]; k++, tap++) {
      const int32_t first = rows->column[k] - r;

      if (tap >= taps || column[tap] != first)
        for (tap = 0; tap < taps && column[tap] != first;) tap++;
      if (tap == taps) {
        if (taps == most || first < 0 || first + SARP_SLICE > cutter->columns) return -1;
        column[taps++] = first;
        memset(value + SARP_SLICE * tap, 0, SARP_SLICE * sizeof *value);
      }
      value[SARP_SLICE * tap + r] = rows->value[k];
    }
  return taps;
}

static int32_t CutAny(const Rows *rows, const PetscInt start[], int32_t column[], float value[])
{
  const PetscInt taps = LongestRow(start);

  for (int r = 0; r < SARP_SLICE; r++)
    for (PetscInt tap = 0, k = start[r]; tap < taps; tap++, k++) {
      column[SARP_SLICE * tap + r] = rows->column[k < start[r + 1] ? k : start[0]];
      value[SARP_SLICE * tap + r]  = k < start[r + 1] ? rows->value[k] : 0;
    }
  return (int32_t)taps;
}

/* Keeps the values that have just been cut, unless an earlier slice has the same. */
static void ShareValues(Cutter *cutter, SarpSlice *slice)
{
  const float *values = cutter->slices->values, *own = values + SARP_SLICE * (size_t)slice->values;
  const size_t bytes = SARP_SLICE * sizeof *own * (size_t)slice->taps;
  uint64_t     hash  = 0, word;

  for (size_t i = 0; i < bytes; i += sizeof word) {
    memcpy(&word, (const char *)own + i, sizeof word);
    hash = (hash ^ word ^ hash >> 29) * 0x9e3779b97f4a7c15U;
  }
  SarpSlice *earlier = &cutter->earlier[(hash >> 40) % REMEMBERED];
  if (earlier->taps == slice->taps && !memcmp(values + SARP_SLICE * (size_t)earlier->values, own, bytes)) {
    slice->values = earlier->values;
  } else {
    *earlier = *slice;
    cutter->tap_count += (size_t)slice->taps;
  }
}

static void Cut(Cutter *cutter, const Rows *rows, PetscBool is_regular)
{
  SarpSlices *slices = cutter->slices;

  for (PetscInt s = 0; s < slices->count; s++) {
    const PetscInt *start  = rows->start + SARP_SLICE * s;
    int32_t        *column = slices->columns + cutter->column_count;
    float          *value  = slices->values + SARP_SLICE * cutter->tap_count;
    SarpSlice       slice  = {.columns = (uint32_t)cutter->column_count, .values = (uint32_t)cutter->tap_count};

    slice.taps   = is_regular ? CutRun(cutter, rows, start, column, value) : -1;
    slice.is_run = slice.taps >= 0;
    if (!slice.is_run) slice.taps = CutAny(rows, start, column, value);
    if (is_regular) ShareValues(cutter, &slice);
    else cutter->tap_count += (size_t)slice.taps;
    cutter->column_count += (size_t)slice.taps * (slice.is_run ? 1 : SARP_SLICE);
    *(slice.is_run ? &slices->run_entries : &slices->other_entries) += SARP_SLICE * (PetscReal)slice.taps;
    slices->at[s] = slice;
  }
}

PetscErrorCode SarpSlicesSetUp(SarpSlices *slices, const SarpEntries *entries, PetscInt rows, PetscInt columns,
                               PetscBool transposes, PetscBool is_regular)
{
  Cutter cutter = {.slices = slices, .columns = transposes ? rows : columns};
  Rows   sorted;
  size_t most = SARP_SLICE;

  PetscFunctionBegin;
  *slices = (SarpSlices){.count = SarpRoundUpToSlice(transposes ? columns : rows) / SARP_SLICE};
  PetscCall(SortByRow(entries, transposes, SARP_SLICE * slices->count, &sorted));
  for (PetscInt s = 0; s < slices->count; s++) most += SARP_SLICE * (size_t)LongestRow(sorted.start + SARP_SLICE * s);
  PetscCheck(most <= UINT32_MAX / MOST_RUN_GROWTH && (double)cutter.columns <= INT32_MAX, PETSC_COMM_SELF,
             PETSC_ERR_MEM, "A rank's share of the multilevel V has over 2^31 entries: use more ranks");
  PetscCall(PetscMalloc1(slices->count, &slices->at));
  PetscCall(PetscMalloc1(most, &slices->columns));
  PetscCall(PetscMalloc1(most * (is_regular ? MOST_RUN_GROWTH : 1), &slices->values));
  Cut(&cutter, &sorted, is_regular);
  PetscCall(PetscRealloc(sizeof(int32_t) * (cutter.column_count + 1), &slices->columns));
  PetscCall(PetscRealloc(sizeof(float) * SARP_SLICE * (cutter.tap_count + 1), &slices->values));
  PetscCall(PetscFree(sorted.start));
  PetscCall(PetscFree2(sorted.column, sorted.value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSlicesReset(SarpSlices *slices)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(slices->at));
  PetscCall(PetscFree(slices->columns));
  PetscCall(PetscFree(slices->values));
  *slices = (SarpSlices){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SarpSlicesMultiply(int lanes, SarpSlicesProduct product)
{
  SarpProductGetPath(0).slices(lanes, &product);
}
