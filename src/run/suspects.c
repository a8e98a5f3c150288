/* Chooses the entries that seem to mix worst, traces them, and estimates their autocorrelation time. */
#include "run/suspects.h"
#include "sys/ordering.h"

enum { FIRST_CHOICE = 25 };

/* The last of a set is the entry whose mean seems to mix best. One that only flips its sign has a perfect mean and a
   variance that never mixes, so this one is judged by its squares. */
enum { FLIPPING = SARP_SUSPECTS - 1 };

static PetscErrorCode FindLocally(Vec numerator, Vec denominator, PetscBool skips_constants, int count,
                                  SarpEntry largest[])
{
  const PetscScalar *above, *below;
  SarpOrdering       ordering;

  PetscFunctionBegin;
  for (int k = 0; k <= count; k++) largest[k] = (SarpEntry){-1, -1};
  PetscCall(SarpVecGetOrdering(numerator, &ordering));
  PetscCall(VecGetArrayRead(numerator, &above));
  PetscCall(VecGetArrayRead(denominator, &below));
  for (PetscInt i = 0; i < ordering.runs * ordering.length; i++) {
    const PetscReal ratio = below[i] > 0 ? above[i] / below[i] : INFINITY;
    int             k     = count;

    if (skips_constants && above[i] == 0 && below[i] == 0) continue;
    for (; k > 0 && ratio > largest[k - 1].value; k--)
      if (k < count) largest[k] = largest[k - 1];
    if (k < count)
      largest[k] = (SarpEntry){SarpOrderingStart(&ordering, i / ordering.length) + i % ordering.length, ratio};
  }
  PetscCall(VecRestoreArrayRead(denominator, &below));
  PetscCall(VecRestoreArrayRead(numerator, &above));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpFindLargestRatios(Vec numerator, Vec denominator, PetscBool skips_constants, int count,
                                     SarpEntry largest[])
{
  MPI_Comm         comm = PetscObjectComm((PetscObject)numerator);
  SarpEntry        local[SARP_SUSPECTS + 1];
  const SarpEntry *next = local;

  PetscFunctionBegin;
  PetscCall(FindLocally(numerator, denominator, skips_constants, count, local));
  for (SarpEntry *entry = largest; entry < largest + count; entry++) {
    entry->value = next->value;
    SarpAllreduce(MPI_IN_PLACE, &entry->value, 1, MPIU_REAL, MPIU_MAX, comm);
    entry->index = next->value == entry->value ? next->index : INT64_MAX;
    SarpAllreduce(MPI_IN_PLACE, &entry->index, 1, MPIU_INT64, MPI_MIN, comm);
    if (entry->index >= 0 && entry->index == next->index) next++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The draws at the latest choice, or 0 before the first; and the first column of its set. */
static PetscInt LatestChoice(PetscInt draws, int *column)
{
  PetscInt choice = 0;

  *column = SARP_SUSPECTS;
  for (PetscInt64 next = FIRST_CHOICE; next <= draws; next *= 2) {
    choice  = (PetscInt)next;
    *column = SARP_SUSPECTS - *column;
  }
  return choice;
}

static PetscErrorCode FindPlaces(SarpSuspects *suspects, Vec x)
{
  SarpOrdering ordering;

  PetscFunctionBegin;
  PetscCall(SarpVecGetOrdering(x, &ordering));
  for (int k = 0; k < SARP_SUSPECT_COLUMNS; k++) {
    suspects->places[k] = -1;
    for (PetscInt run = 0; run < ordering.runs; run++) {
      const PetscInt64 offset = suspects->numbers[k] - 1 - SarpOrderingStart(&ordering, run);

      if (offset >= 0 && offset < ordering.length) suspects->places[k] = run * ordering.length + (PetscInt)offset;
    }
  }
  suspects->has_places = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSuspectsAdd(SarpSuspects *suspects, const SarpMoments *moments, Vec x, PetscBool skips_constants)
{
  PetscReal         *row = suspects->trace + (moments->count - 1) * SARP_SUSPECT_COLUMNS;
  const PetscScalar *values;
  SarpEntry          chosen[SARP_SUSPECTS];
  PetscBool          on_host;
  int                column;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(row, SARP_SUSPECT_COLUMNS));
  PetscCall(SarpVecIsOnHost(x, &on_host));
  if (!on_host) PetscFunctionReturn(PETSC_SUCCESS); /* reading an entry would copy the vector */
  if (!suspects->has_places) PetscCall(FindPlaces(suspects, x));
  PetscCall(VecGetArrayRead(x, &values));
  for (int k = 0; k < SARP_SUSPECT_COLUMNS; k++)
    if (suspects->places[k] >= 0) row[k] = values[suspects->places[k]];
  PetscCall(VecRestoreArrayRead(x, &values));
  if (LatestChoice((PetscInt)moments->count, &column) < moments->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpFindLargestRatios(moments->batch_squares, moments->squares, skips_constants, FLIPPING, chosen));
  PetscCall(SarpFindLargestRatios(moments->squares, moments->batch_squares, skips_constants, 1, &chosen[FLIPPING]));
  for (int k = 0; k < SARP_SUSPECTS; k++) suspects->numbers[column + k] = chosen[k].index + 1;
  suspects->has_places = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An ESS of n is estimated to a relative standard error of about sqrt(12 / n). The least of four such estimates is low
   by one of those on average. This allows for one and a half, so that entries that mix as fast as the scalars seldom
   prolong a run. */
static PetscReal AllowForLeast(PetscReal ess)
{
  return ess + 1.5 * sqrt(12 * ess);
}

static void SquareAboutMean(PetscInt length, PetscReal values[])
{
  PetscReal mean = 0;

  for (PetscInt i = 0; i < length; i++) mean += values[i] / length;
  for (PetscInt i = 0; i < length; i++) values[i] = PetscSqr(values[i] - mean);
}

PetscErrorCode SarpSuspectsGetSlowest(const SarpSuspects *suspects, PetscInt draws, SarpEntry *slowest)
{
  int            newer;
  const PetscInt first = LatestChoice(draws, &newer) / 2, length = draws - first;
  PetscReal     *values, ess;

  PetscFunctionBegin;
  *slowest = (SarpEntry){-1, NAN};
  if (first < FIRST_CHOICE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(length, &values));
  for (int k = SARP_SUSPECTS - newer; k < SARP_SUSPECT_COLUMNS - newer; k++) {
    if (!suspects->numbers[k]) continue;
    for (PetscInt i = 0; i < length; i++) values[i] = suspects->trace[(size_t)(first + i) * SARP_SUSPECT_COLUMNS + k];
    if (k % SARP_SUSPECTS == FLIPPING) SquareAboutMean(length, values);
    PetscCall(SarpEffectiveSize(length, values, &ess));

    const PetscReal time = length / AllowForLeast(ess);
    if (slowest->index < 0 || time > slowest->value) *slowest = (SarpEntry){suspects->numbers[k] - 1, time};
  }
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
