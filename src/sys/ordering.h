/* Where a rank's entries of a vector stand in the natural order, which does not depend on the number of ranks. */
#pragma once

#include "sys/sys.h"

/* Equally long runs of entries that are consecutive both in memory and in the natural order: a DMDA's grid lines, a
   mesh's single vertices, or the rank's whole share. Run k starts at local index k * length. */
typedef struct {
  PetscInt        runs, length;
  PetscInt        runs_per_plane;
  PetscInt64      first, line_stride, plane_stride;
  const PetscInt *indices; /* of each entry, if they follow no pattern; borrowed from the DM */
} SarpOrdering;

/* Not collective, and cheap. */
PetscErrorCode SarpVecGetOrdering(Vec x, SarpOrdering *ordering);

static inline PetscInt64 SarpOrderingStart(const SarpOrdering *ordering, PetscInt run)
{
  if (ordering->indices) return ordering->indices[run];
  return ordering->first + run % ordering->runs_per_plane * ordering->line_stride +
         run / ordering->runs_per_plane * ordering->plane_stride;
}

/* The natural index of a local entry. */
static inline PetscInt64 SarpOrderingIndex(const SarpOrdering *ordering, PetscInt entry)
{
  return SarpOrderingStart(ordering, entry / ordering->length) + entry % ordering->length;
}

/* Not collective. Gives the global vectors of a DM, which may be a shell, these natural indices. They are an IS of the
   general type for each rank's own entries, and together a permutation. */
PetscErrorCode SarpDMSetOrdering(DM dm, IS natural);

/* The largest entry of x, and the first natural index at which it stands. */
PetscErrorCode SarpVecLocateMax(Vec x, PetscInt64 *index, PetscReal *largest);
