/* Orders a level's rows so that those of a slice do not depend on each other. MatColoring takes several times as long
   as this one greedy pass, and would not give a grid its red and black. */
#include "pc/impls/level.h"

static PetscErrorCode Colour(const SarpRows *rows, PetscInt colour[])
{
  PetscInt *taken_for; /* the last row that has a neighbour of each colour, plus one */

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(rows->count + 1, &taken_for));
  for (PetscInt i = 0; i < rows->count; i++) {
    for (PetscInt k = rows->start[i]; k < rows->start[i + 1] && rows->column[k] < i; k++)
      taken_for[colour[rows->column[k]]] = i + 1;
    for (colour[i] = 0; taken_for[colour[i]] == i + 1;) colour[i]++;
  }
  PetscCall(PetscFree(taken_for));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A slice is as wide as its longest row, so rows of a colour are sorted by their lengths in the two triangles. */
static PetscErrorCode SortByLengths(const SarpRows *rows, const PetscInt colour[], PetscInt order[])
{
  PetscInt *before, *after;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(rows->count, &before, rows->count, &after));
  for (PetscInt i = 0; i < rows->count; i++)
    for (PetscInt k = rows->start[i]; k < rows->start[i + 1] && rows->column[k] < i; k++) {
      const PetscInt j    = rows->column[k];
      const int      swap = j / SARP_WINDOW == i / SARP_WINDOW && colour[j] > colour[i];

      before[swap ? j : i]++;
      after[swap ? i : j]++;
    }
  for (PetscInt first = 0; first < rows->count; first += SARP_WINDOW) {
    PetscCall(SarpSortByKey(PetscMin(SARP_WINDOW, rows->count - first), after, order + first));
    PetscCall(SarpSortByKey(PetscMin(SARP_WINDOW, rows->count - first), before, order + first));
  }
  PetscCall(PetscFree2(before, after));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Place(SarpPlaces *places, const PetscInt colour[], const PetscInt order[])
{
  PetscFunctionBegin;
  places->windows = (places->rows + SARP_WINDOW - 1) / SARP_WINDOW;
  PetscCall(PetscCalloc1(places->windows + 1, &places->starts));
  for (PetscInt window = 0; window < places->windows; window++) {
    const PetscInt first = window * SARP_WINDOW;
    PetscInt       next  = 0;

    for (PetscInt i = first; i < PetscMin(first + SARP_WINDOW, places->rows); i++) {
      if (i > first && colour[order[i]] != colour[order[i - 1]]) next = SarpRoundUpToSlice(next);
      places->place[order[i]] = (uint16_t)next++;
    }
    places->longest_window     = PetscMax(places->longest_window, SarpRoundUpToSlice(next));
    places->starts[window + 1] = places->starts[window] + SarpRoundUpToSlice(next);
  }
  places->length = places->starts[places->windows];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPlacesColour(SarpPlaces *places, MPI_Comm comm, const SarpRows *inside, PetscBool is_regular)
{
  const PetscInt n = inside->count;
  PetscInt      *colour, *order;

  PetscFunctionBegin;
  places->rows = n;
  PetscCall(PetscMalloc1(n, &places->place));
  PetscCall(PetscMalloc2(n, &colour, n, &order));
  for (PetscInt i = 0; i < n; i++) order[i] = i;
  PetscCall(Colour(inside, colour));
  if (!is_regular) PetscCall(SortByLengths(inside, colour, order));
  for (PetscInt first = 0; first < n; first += SARP_WINDOW)
    PetscCall(SarpSortByKey(PetscMin(SARP_WINDOW, n - first), colour, order + first));
  PetscCall(Place(places, colour, order));
  PetscCall(PetscFree2(colour, order));

  const PetscInt64 length = places->length;
  PetscCallMPI(MPI_Scan(&length, &places->first, 1, MPIU_INT64, MPI_SUM, comm));
  places->first -= length;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPlacesReset(SarpPlaces *places)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(places->starts));
  PetscCall(PetscFree(places->place));
  PetscCall(PetscFree(places->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define INLINE static inline __attribute__((always_inline))

/* Loops over single numbers are unrolled and not vectorised, since the processor's gather is slower. */
INLINE void Pick(int lanes, PetscInt count, const uint16_t from[], const PetscReal *restrict in,
                 PetscReal *restrict out)
{
#pragma GCC unroll 8
  for (size_t i = 0; i < (size_t)count; i++) memcpy(out + i * lanes, in + (size_t)from[i] * lanes, lanes * sizeof *in);
}

INLINE void Scale(int lanes, PetscInt count, const PetscReal base[], PetscReal multiple, const PetscReal scale[],
                  const PetscReal in[], PetscReal out[])
{
  if (lanes == 1) {
#pragma omp simd
    for (PetscInt i = 0; i < count; i++) out[i] = base[i] + multiple * scale[i] * in[i];
    return;
  }
  for (PetscInt i = 0; i < count; i++) {
#pragma omp simd
    for (int k = 0; k < lanes; k++) out[i * lanes + k] = base[i * lanes + k] + multiple * scale[i] * in[i * lanes + k];
  }
}

INLINE void Enter(const SarpPlaces *places, PetscInt window, int lanes, PetscBool scales, const PetscReal natural[],
                  PetscReal x[])
{
  const PetscInt                first = window * SARP_WINDOW, count = PetscMin(SARP_WINDOW, places->rows - first);
  const PetscInt                start = places->starts[window], length = places->starts[window + 1] - start;
  const uint16_t               *place = places->place + first;
  _Alignas(SARP_LINE) PetscReal block[BLOCK];

  natural += (size_t)first * lanes;
  x += (size_t)start * lanes;
  if (length > count) memset(x, 0, (size_t)length * lanes * sizeof *x);
  for (PetscInt done = 0; done < count; done += BLOCK / lanes) {
    const PetscInt   some = PetscMin(BLOCK / lanes, count - done);
    const PetscReal *in   = scales ? block : natural + (size_t)done * lanes;

    if (scales) Scale(lanes, some, zeros, 1, places->scale + first + done, natural + (size_t)done * lanes, block);
#pragma GCC unroll 8
    for (size_t i = 0; i < (size_t)some; i++)
      memcpy(x + (size_t)place[done + i] * lanes, in + i * lanes, lanes * sizeof *x);
  }
}

INLINE void Leave(const SarpPlaces *places, PetscInt window, int lanes, const PetscReal x[], SarpDelivery to)
{
  const PetscInt                end = PetscMin((window + 1) * SARP_WINDOW, places->rows);
  _Alignas(SARP_LINE) PetscReal block[BLOCK];

  x += (size_t)places->starts[window] * lanes;
  for (PetscInt first = window * SARP_WINDOW; first < end; first += BLOCK / lanes) {
    const PetscInt some   = PetscMin(BLOCK / lanes, end - first);
    const size_t   offset = (size_t)first * lanes;

    Pick(lanes, some, places->place + first, x, to.multiple != 0 ? block : to.natural + offset);
    if (to.multiple != 0)
      Scale(lanes, some, to.base ? to.base + offset : zeros, to.multiple, places->scale + first, block,
            to.natural + offset);
  }
}

static SARP_WIDE void EnterLanes(const SarpPlaces *places, PetscInt window, int lanes, PetscBool scales,
                                 const PetscReal natural[], PetscReal x[])
{
  if (lanes == 8) Enter(places, window, 8, scales, natural, x);
  else if (lanes == 4) Enter(places, window, 4, scales, natural, x);
  else Enter(places, window, 1, scales, natural, x);
}

static SARP_WIDE void LeaveLanes(const SarpPlaces *places, PetscInt window, int lanes, const PetscReal x[],
                                 SarpDelivery delivery)
{
  if (lanes == 8) Leave(places, window, 8, x, delivery);
  else if (lanes == 4) Leave(places, window, 4, x, delivery);
  else Leave(places, window, 1, x, delivery);
}

void SarpPlacesEnter(const SarpPlaces *places, PetscInt window, int lanes, PetscBool scales, const PetscReal natural[],
                     PetscReal x[])
{
  EnterLanes(places, window, lanes, scales, natural, x);
}

void SarpPlacesLeave(const SarpPlaces *places, PetscInt window, int lanes, const PetscReal x[], SarpDelivery delivery)
{
  LeaveLanes(places, window, lanes, x, delivery);
}

PetscErrorCode SarpFetchAtColumns(Mat M, const SarpEntries *entries, const PetscReal own[], PetscReal **fetched)
{
  SarpEntries picks;
  SarpBorder  border = {0};
  PetscInt    columns;

  PetscFunctionBegin;
  PetscCall(SarpEntriesReserve(entries->count, &picks));
  for (PetscInt k = 0; k < entries->count; k++) SarpEntriesAdd(&picks, k, entries->column[k], 1);
  PetscCall(MatGetLocalSize(M, NULL, &columns));
  PetscCall(SarpBorderSetUp(&border, PetscObjectComm((PetscObject)M), columns, &picks));
  PetscCall(PetscCalloc1(entries->count, fetched));
  PetscCall(SarpBorderAddBegin(&border, 1, own));
  PetscCall(SarpBorderAddEnd(&border, 1, own, *fetched));
  PetscCall(SarpBorderReset(&border));
  PetscFunctionReturn(PETSC_SUCCESS);
}
