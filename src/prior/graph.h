/* The graph of a symmetric matrix's entries, gathered on the first rank in an order of elimination. The elimination
   tree gives its connected parts, the basis of the fields that sum to zero, and the pattern of a factor. */
#pragma once

#include "target/target.h"

typedef struct {
  PetscInt parts, islands; /* an island is a part of one node */

  /* On the first rank, in that order; empty on the others */
  PetscInt   size;
  Mat        block;
  PetscInt  *parent, *root; /* a parent comes after its children, and a part's root is its own parent */
  PetscInt  *descendants;   /* with the node itself */
  IS         rows;
  Vec        values;
  VecScatter gather;
} SarpGraph;

/* ---- graph.c ---- */

/* Of the target's A, which has entries. The order is the same on any number of ranks. */
PetscErrorCode SarpGraphCreate(SarpTarget target, SarpGraph *graph);
PetscErrorCode SarpGraphDestroy(SarpGraph *graph);

/* Copies a field into graph->values, and back. */
PetscErrorCode SarpGraphGather(const SarpGraph *graph, Vec field);
PetscErrorCode SarpGraphScatter(const SarpGraph *graph, Vec field);

/* ---- sum_to_zero.c ---- */

/* The basis has a vector for each node but the roots: 1 there, and -1 at its link. Fills in the links' rows, or -1. */
PetscErrorCode SarpGraphGetLinks(const SarpGraph *graph, Vec links);

/* Replaces a field by the coordinates, in that basis, of what is left when each part's mean is taken off. */
PetscErrorCode SarpGraphToCoordinates(const SarpGraph *graph, Vec field);

/* ---- variances.c ---- */

/* For a Laplacian: at each node, the geometric mean of the variances on its part, in the intrinsic field that sums to
   zero; and 0 at an island. */
PetscErrorCode SarpGraphGetTypicalVariances(const SarpGraph *graph, Vec variances);
