/* Gauss-Seidel within each rank, and the draws that go with it.

   M is the lower triangle of each rank's diagonal block, with the pivot m = d + l/2 in place of A's diagonal d, where l
   sums the sizes of a row's entries on other ranks. Then M + M' - A is diag(d) plus a sum of squares, one for each pair
   of coupled unknowns on different ranks. So the smoother converges on any partition, and its noise has a known factor.

   The triangles are rounded to single precision, and one is the other's transpose to the last bit. V is then exactly
   symmetric, and exactly the covariance of its draws. */
#include "pc/impls/level.h"

/* Sizes are taken at a unit diagonal, so that nothing depends on units. The entries outside are left in that scaling,
   and growth is m / d. */
static PetscErrorCode FindPivots(SarpPlaces *places, Mat A, SarpEntries *outside, PetscReal growth[])
{
  const PetscScalar *values;
  PetscReal         *theirs;
  Vec                diagonal;

  PetscFunctionBegin;
  PetscCall(SarpPositiveDiagonal(A, NULL, &diagonal));
  PetscCall(PetscMalloc1(places->rows, &places->scale));
  PetscCall(VecGetArrayRead(diagonal, &values));
  for (PetscInt i = 0; i < places->rows; i++) places->scale[i] = 1 / sqrt(values[i]), growth[i] = 1;
  PetscCall(VecRestoreArrayRead(diagonal, &values));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(SarpFetchAtColumns(A, outside, places->scale, &theirs));
  for (PetscInt k = 0; k < outside->count; k++) {
    outside->value[k] *= places->scale[outside->row[k]] * theirs[k];
    growth[outside->row[k]] += fabs(outside->value[k]) / 2;
  }
  for (PetscInt i = 0; i < places->rows; i++)
    if (growth[i] > 1) places->scale[i] /= sqrt(growth[i]);
  PetscCall(PetscFree(theirs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CutTriangles(SarpSmoother *smoother, const SarpRows *inside, PetscBool is_regular)
{
  const SarpPlaces *places = &smoother->places;
  SarpEntries       lower;
  PetscInt          count = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < inside->count; i++)
    for (PetscInt k = inside->start[i]; k < inside->start[i + 1]; k++) count += inside->column[k] < i;
  PetscCall(SarpEntriesReserve(count, &lower));
  for (PetscInt i = 0; i < inside->count; i++)
    for (PetscInt k = inside->start[i]; k < inside->start[i + 1] && inside->column[k] < i; k++) {
      const PetscInt j = inside->column[k], here = SarpPlaceOf(places, i), there = SarpPlaceOf(places, j);

      SarpEntriesAdd(&lower, PetscMax(here, there), PetscMin(here, there),
                     -inside->value[k] * places->scale[i] * places->scale[j]);
    }
  PetscCall(SarpSlicesSetUp(&smoother->lower, &lower, places->length, places->length, PETSC_FALSE, is_regular));
  PetscCall(SarpSlicesSetUp(&smoother->upper, &lower, places->length, places->length, PETSC_TRUE, is_regular));
  PetscCall(SarpEntriesReset(&lower));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An entry c at a unit diagonal gives the edge of the lower rank sqrt|c| at one end, and that with the sign of -c at
   the other. */
static PetscErrorCode ListBorder(SarpSmoother *smoother, const SarpEntries *outside, const PetscReal growth[],
                                 const PetscReal their_growth[], const PetscReal their_places[], SarpEntries lists[2])
{
  const SarpPlaces *places   = &smoother->places;
  SarpEntries      *coupling = &lists[0], *edges = &lists[1];

  PetscFunctionBegin;
  for (int i = 0; i < 2; i++) PetscCall(SarpEntriesReserve(2 * outside->count, &lists[i]));
  PetscCall(PetscMalloc2(outside->count, &smoother->border, outside->count, &smoother->border_roots));
  for (PetscInt k = 0; k < outside->count; k++) {
    const PetscInt  i = outside->row[k], place = SarpPlaceOf(places, i);
    const PetscInt  own = (PetscInt)places->first + place, other = (PetscInt)their_places[k];
    const PetscReal c = outside->value[k];

    SarpEntriesAdd(coupling, place, other, -c / sqrt(growth[i] * their_growth[k]));
    if (k == 0 || i != outside->row[k - 1]) {
      SarpEntriesAdd(coupling, place, own, 1 - 1 / growth[i]);
      smoother->has_border[i / SARP_WINDOW]            = PETSC_TRUE;
      smoother->border[smoother->border_count]         = place;
      smoother->border_roots[smoother->border_count++] = 1 / sqrt(growth[i]);
    }
    if (other < own) continue;
    SarpEntriesAdd(edges, smoother->edge_count, own, sqrt(fabs(c) / growth[i]));
    SarpEntriesAdd(edges, smoother->edge_count++, other, copysign(sqrt(fabs(c) / their_growth[k]), -c));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpBetweenRanks(SarpSmoother *smoother, Mat A, const SarpEntries *outside,
                                        const PetscReal growth[])
{
  MPI_Comm          comm   = PetscObjectComm((PetscObject)A);
  const SarpPlaces *places = &smoother->places;
  PetscReal        *own_places, *their_places, *their_growth;
  SarpEntries       lists[2];

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(places->rows, &own_places));
  for (PetscInt i = 0; i < places->rows; i++) own_places[i] = (PetscReal)(places->first + SarpPlaceOf(places, i));
  PetscCall(SarpFetchAtColumns(A, outside, own_places, &their_places));
  PetscCall(SarpFetchAtColumns(A, outside, growth, &their_growth));
  PetscCall(ListBorder(smoother, outside, growth, their_growth, their_places, lists));
  PetscCall(PetscFree(own_places));
  PetscCall(PetscFree(their_places));
  PetscCall(PetscFree(their_growth));
  PetscCall(SarpBorderSetUp(&smoother->coupling, comm, places->length, &lists[0]));
  PetscCall(SarpBorderSetUp(&smoother->edges, comm, places->length, &lists[1]));
  PetscCall(PetscMalloc1((size_t)smoother->edge_count * SARP_MOST_LANES, &smoother->edge_noise));

  const PetscInt64 count = smoother->edge_count;
  PetscCallMPI(MPI_Scan(&count, &smoother->first_edge, 1, MPIU_INT64, MPI_SUM, comm));
  smoother->first_edge -= count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(SarpSmoother *smoother, Mat A, const SarpRows *inside, SarpEntries *outside,
                            PetscReal growth[], PetscBool is_regular)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)A);
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCall(SarpPlacesColour(&smoother->places, comm, inside, is_regular));
  PetscCall(PetscCalloc1(smoother->places.windows, &smoother->has_border));
  PetscCall(FindPivots(&smoother->places, A, outside, growth));
  SarpCallAgreed(comm, CutTriangles(smoother, inside, is_regular));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  if (ranks > 1) PetscCall(SetUpBetweenRanks(smoother, A, outside, growth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSmootherSetUp(SarpSmoother *smoother, Mat A, PetscBool is_regular)
{
  Mat         block;
  SarpRows    inside;
  SarpEntries outside;
  PetscReal  *growth;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonalBlock(A, &block));
  PetscCall(SarpRowsGet(block, &inside));
  PetscCall(SarpMatGetOutside(A, &outside));
  PetscCall(PetscMalloc1(inside.count, &growth));
  const PetscErrorCode code = SetUp(smoother, A, &inside, &outside, growth, is_regular);
  PetscCall(PetscFree(growth));
  PetscCall(SarpEntriesReset(&outside));
  PetscCall(SarpRowsRestore(block, &inside));
  PetscFunctionReturn(code);
}

PetscErrorCode SarpSmootherReset(SarpSmoother *smoother)
{
  PetscFunctionBegin;
  PetscCall(SarpPlacesReset(&smoother->places));
  PetscCall(SarpSlicesReset(&smoother->lower));
  PetscCall(SarpSlicesReset(&smoother->upper));
  PetscCall(SarpBorderReset(&smoother->coupling));
  PetscCall(SarpBorderReset(&smoother->edges));
  PetscCall(PetscFree2(smoother->border, smoother->border_roots));
  PetscCall(PetscFree(smoother->edge_noise));
  PetscCall(PetscFree(smoother->has_border));
  *smoother = (SarpSmoother){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of one window. */
static SarpSlicesProduct Within(const SarpPlaces *places, PetscInt window, SarpSlicesProduct product)
{
  product.first = places->starts[window] / SARP_SLICE;
  product.end   = places->starts[window + 1] / SARP_SLICE;
  return product;
}

/* The residual is -Uc + (I - D - C)c, for the diagonal D and the entries C between ranks. The second half would add c
   to its correction, and so needs b - Lc + (I - D - C)c in the place of b. A run's zeros may read ahead, so the next
   window enters first, and holds no NaN from an earlier call. */
PetscErrorCode SarpSmoothForward(SarpSmoother *smoother, int lanes, PetscBool scales, const PetscReal b[])
{
  const SarpPlaces *places = &smoother->places;
  PetscReal        *c      = smoother->c;

  PetscFunctionBegin;
  for (PetscInt window = -1; window < places->windows; window++) {
    if (window + 1 < places->windows) SarpPlacesEnter(places, window + 1, lanes, scales, b, c);
    if (window < 0) continue;
    const PetscReal *start = c + (size_t)places->starts[window] * lanes;
    SarpSlicesMultiply(
        lanes, Within(places, window, (SarpSlicesProduct){.M = &smoother->lower, .start = start, .x = c, .y = c}));
  }
  PetscCall(SarpBorderAddBegin(&smoother->coupling, lanes, c));
  SarpSlicesMultiply(
      lanes,
      (SarpSlicesProduct){
          .M = &smoother->upper, .x = c, .y = smoother->x, .end = smoother->upper.count, .backwards = PETSC_TRUE});
  PetscCall(SarpBorderAddEnd(&smoother->coupling, lanes, c, smoother->x));
  SarpBorderAddAgain(&smoother->coupling, lanes, c);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FillWindow(const SarpPlaces *places, PetscInt window, int lanes, const SarpNoise noise[], PetscReal c[])
{
  const PetscInt     start    = places->starts[window];
  const SarpOrdering ordering = {1, places->starts[window + 1] - start, 1, .first = places->first + start};

  SarpNoiseGenerateLanes(lanes, noise, &ordering, c);
}

/* c in the windows that have a border. */
static PetscErrorCode DrawAtBorder(SarpSmoother *smoother, int lanes, const SarpNoise noise[])
{
  const SarpPlaces  *places = &smoother->places;
  const SarpOrdering edges  = {1, smoother->edge_count, 1, .first = smoother->first_edge};
  PetscReal         *c      = smoother->c;

  PetscFunctionBegin;
  SarpNoiseGenerateLanes(lanes, noise, &edges, smoother->edge_noise);
  SarpNoiseAdvanceLanes(lanes, noise);
  for (PetscInt window = 0; window < places->windows; window++)
    if (smoother->has_border[window])
      FillWindow(places, window, lanes, noise, c + (size_t)places->starts[window] * lanes);
  for (PetscInt k = 0; k < smoother->border_count; k++)
    for (int lane = 0; lane < lanes; lane++) c[(size_t)smoother->border[k] * lanes + lane] *= smoother->border_roots[k];
  PetscCall(SarpBorderAddTranspose(&smoother->edges, lanes, smoother->edge_noise, c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSmoothBackward(SarpSmoother *smoother, int lanes, const SarpNoise noise[], SarpDelivery delivery)
{
  const SarpPlaces *places = &smoother->places;
  PetscReal        *x      = smoother->x;
  SarpSlicesProduct sweep  = {.M = &smoother->lower, .N = &smoother->upper, .x = x, .y = x, .backwards = PETSC_TRUE};

  PetscFunctionBegin;
  PetscCall(SarpBorderAddBegin(&smoother->coupling, lanes, x));
  if (noise && smoother->edges.sf) PetscCall(DrawAtBorder(smoother, lanes, noise));
  PetscCall(SarpBorderAddEnd(&smoother->coupling, lanes, x, smoother->c));
  for (PetscInt window = places->windows - 1; window >= 0; window--) {
    const PetscBool draws = (PetscBool)(noise && !smoother->has_border[window]);

    if (draws) FillWindow(places, window, lanes, noise, smoother->window);
    sweep.start = draws ? smoother->window : smoother->c + (size_t)places->starts[window] * lanes;
    SarpSlicesMultiply(lanes, Within(places, window, sweep));
    SarpPlacesLeave(places, window, lanes, x, delivery);
  }
  if (noise) SarpNoiseAdvanceLanes(lanes, noise);
  PetscFunctionReturn(PETSC_SUCCESS);
}
