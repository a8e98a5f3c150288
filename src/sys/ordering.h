/* Where a rank's entries of a vector stand in the natural order, which does not depend on the number of ranks. */
#pragma once

#include "sys/sys.h"

/* Equally long runs of entries that are consecutive both in memory and in the natural order: a DMDA's grid lines, or
   the rank's whole share. Run k starts at local index k * length. */
typedef struct {
  PetscInt   runs, length;
  PetscInt   runs_per_plane;
  PetscInt64 first, line_stride, plane_stride;
} SarpOrdering;

/* Not collective, and cheap. */
PetscErrorCode SarpVecGetOrdering(Vec x, SarpOrdering *ordering);

static inline PetscInt64 SarpOrderingStart(const SarpOrdering *ordering, PetscInt run)
{
  return ordering->first + run % ordering->runs_per_plane * ordering->line_stride +
         run / ordering->runs_per_plane * ordering->plane_stride;
}

/* The largest entry of x, and the first natural index at which it stands. */
PetscErrorCode SarpVecLocateMax(Vec x, PetscInt64 *index, PetscReal *largest);
