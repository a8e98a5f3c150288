/* The entries of a matrix that join ranks, and their products with the arrays of bundles. MATMAIJ does this too, but
   passes over every row, and rounds a bundle's sums otherwise than a single vector's. */
#pragma once

#include "fused/bundle.h"
#include <petscsf.h>

/* Entries of a sparse matrix, in any order. */
typedef struct {
  PetscInt   count, *row, *column;
  PetscReal *value;
} SarpEntries;

PetscErrorCode SarpEntriesReserve(PetscInt most, SarpEntries *entries);
PetscErrorCode SarpEntriesReset(SarpEntries *entries);

/* Those of an AIJ matrix in this rank's rows and other ranks' columns. The rows are local, and the columns global. */
PetscErrorCode SarpMatGetOutside(Mat A, SarpEntries *entries);

static inline void SarpEntriesAdd(SarpEntries *entries, PetscInt row, PetscInt column, PetscReal value)
{
  entries->row[entries->count]     = row;
  entries->column[entries->count]  = column;
  entries->value[entries->count++] = value;
}

/* All zero is an empty border, whose products do nothing. */
typedef struct {
  SarpEntries  entries; /* with the ghosts as columns */
  PetscSF      sf;
  PetscInt     ghost_count;
  PetscReal   *ghosts;
  MPI_Datatype units[SARP_MOST_LANES / 4]; /* of 4 and of 8 lanes */
} SarpBorder;

/* Collective. Takes over entries with this rank's rows, and global columns of which this rank owns so many. On one
   rank there are none. */
PetscErrorCode SarpBorderSetUp(SarpBorder *border, MPI_Comm comm, PetscInt own_columns, SarpEntries *entries);
PetscErrorCode SarpBorderReset(SarpBorder *border);

/* Collective. y += Bx, where x must not change between the two calls. */
PetscErrorCode SarpBorderAddBegin(SarpBorder *border, int lanes, const PetscReal x[]);
PetscErrorCode SarpBorderAddEnd(SarpBorder *border, int lanes, const PetscReal x[], PetscReal y[]);

/* Not collective. Adds that product to another y too. */
void SarpBorderAddAgain(const SarpBorder *border, int lanes, PetscReal y[]);

/* Collective. y += B'x. */
PetscErrorCode SarpBorderAddTranspose(SarpBorder *border, int lanes, const PetscReal x[], PetscReal y[]);
