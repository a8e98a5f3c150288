/* The levels of the multilevel V. Each holds its vectors scaled and in an order of its own, in which Gauss-Seidel has
   a unit pivot and takes a slice of rows at a time. Between levels, vectors are scaled but in the natural order. */
#pragma once

#include "fused/slices.h"
#include "pc/interface/interface.h"

#define SARP_MOST_LEVELS 32

/* ---- hierarchy.c and grid.c ---- */

/* Galerkin matrices from the finest on, and the interpolations to each from the next. A regular level is a grid's. */
typedef struct {
  PetscInt  count;
  Mat       A[SARP_MOST_LEVELS], interpolations[SARP_MOST_LEVELS];
  PetscBool is_regular[SARP_MOST_LEVELS];
  PC        gamg;
} SarpHierarchy;

/* For pc->P, beginning with the interpolations that were given. */
PetscErrorCode SarpHierarchyBuild(SarpHierarchy *hierarchy, SarpPC pc, PetscInt count, const Mat given[]);
PetscErrorCode SarpHierarchyReset(SarpHierarchy *hierarchy);

/* A new interpolation to this grid, whose rows are those of A, from the grid of every other node; which it then is. */
PetscErrorCode SarpGridCoarsen(SarpGrid *grid, Mat A, Mat *interpolation);

/* ---- colours.c ---- */

/* Rows move only within windows of this many. A window goes through several operations while it is in the cache. */
#define SARP_WINDOW 4096

/* Rows of one colour have no entry in common, and within a window each colour fills whole slices. */
typedef struct {
  PetscInt   rows, length; /* this rank's, without and with that padding */
  PetscInt   windows, *starts, longest_window;
  uint16_t  *place; /* of each row, from its window's start */
  PetscReal *scale; /* of each row: the reciprocal of its pivot's square root */
  PetscInt64 first; /* place, over all ranks */
} SarpPlaces;

static inline PetscInt SarpPlaceOf(const SarpPlaces *places, PetscInt row)
{
  return places->starts[row / SARP_WINDOW] + places->place[row];
}

/* A level's result: natural = base + multiple scale x; or natural = x if multiple is 0. base may be NULL. */
typedef struct {
  const PetscReal *base;
  PetscReal        multiple, *natural;
} SarpDelivery;

/* Collective. Sets all but the scale, for the pattern of a diagonal block's lower triangle. */
PetscErrorCode SarpPlacesColour(SarpPlaces *places, MPI_Comm comm, const SarpRows *inside, PetscBool is_regular);
PetscErrorCode SarpPlacesReset(SarpPlaces *places);

/* One window's rows, to their places and back. On the finest level they are scaled on the way. */
void SarpPlacesEnter(const SarpPlaces *places, PetscInt window, int lanes, PetscBool scales, const PetscReal natural[],
                     PetscReal x[]);
void SarpPlacesLeave(const SarpPlaces *places, PetscInt window, int lanes, const PetscReal x[], SarpDelivery delivery);

/* Collective. For entries whose columns are global rows of M: a new array with own[] at each, from its owner. */
PetscErrorCode SarpFetchAtColumns(Mat M, const SarpEntries *entries, const PetscReal own[], PetscReal **fetched);

/* ---- smoother.c ---- */

typedef struct {
  SarpPlaces places;
  SarpSlices lower, upper; /* minus the triangles of the diagonal block */
  SarpBorder coupling;     /* the rest of I - A: between ranks, and on the diagonal beside those */
  SarpBorder edges;        /* a row for each pair that is coupled between ranks */
  PetscInt   edge_count, border_count, *border;
  PetscInt64 first_edge;
  PetscReal *border_roots, *edge_noise; /* the first of A's scaled diagonal */
  PetscBool *has_border;                /* each window */
  PetscReal *c, *x, *window;            /* bundles that the owner provides; the last of the longest window */
} SarpSmoother;

PetscErrorCode SarpSmootherSetUp(SarpSmoother *smoother, Mat A, PetscBool is_regular);
PetscErrorCode SarpSmootherReset(SarpSmoother *smoother);

/* The first half of a cycle: c = M^-1 b, and x = b - Ac. c then becomes what the second half takes. */
PetscErrorCode SarpSmoothForward(SarpSmoother *smoother, int lanes, PetscBool scales, const PetscReal b[]);

/* The second half, from the coarse correction in x: it delivers x + M'^-1 (c - Ax). With noise, c is drawn from
   N(0, M + M' - A). */
PetscErrorCode SarpSmoothBackward(SarpSmoother *smoother, int lanes, const SarpNoise noise[], SarpDelivery delivery);

/* ---- transfer.c ---- */

/* An interpolation to a level's own order from the next one's natural order. */
typedef struct {
  SarpSlices up, down;
  SarpBorder outside;
} SarpTransfer;

PetscErrorCode SarpTransferSetUp(SarpTransfer *transfer, Mat interpolation, const SarpPlaces *fine,
                                 const PetscReal coarse_scale[], PetscBool is_regular);
PetscErrorCode SarpTransferReset(SarpTransfer *transfer);

/* fine = P coarse, and coarse = P'fine, in whole slices. */
PetscErrorCode SarpInterpolate(SarpTransfer *transfer, int lanes, const PetscReal coarse[], PetscReal fine[]);
PetscErrorCode SarpRestrict(SarpTransfer *transfer, int lanes, const PetscReal fine[], PetscReal coarse[]);
