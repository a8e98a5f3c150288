/* Products D' f(Dx) with a sparse difference operator, in one pass and without a vector for Dx. Rows that repeat the
   one before, a column further on, form a run, which is stored once and vectorises. Functions are collective. */
#pragma once

#include "fused/operands.h"

/* No run spans two blocks of rows. Its entries start at offset, and those of its later rows have later columns. */
typedef struct {
  PetscInt   first, length, width, offset;
  PetscInt64 number; /* of its first row, whatever the ranks; the others follow */
} SarpDifferenceRun;

typedef struct {
  PetscInt           rows, own, run_count; /* this rank's rows and columns */
  SarpDifferenceRun *runs;
  PetscInt          *columns; /* local; from own on, a place among the ghosts */
  PetscReal         *values;
  VecScatter         scatter; /* NULL if no rank has ghosts */
  Vec                ghosts, ghost_sums;
  PetscReal          entries; /* on all ranks */
} * SarpDifferences;

/* Not collective. Gives the rows of D numbers that do not depend on the ranks, and takes the array over. Rows are
   otherwise known by their place. */
PetscErrorCode SarpMatSetRowNumbers(Mat D, PetscInt64 numbers[]);

/* From the entries of D, or for the identity if it is NULL. like is a vector that it applies to. */
PetscErrorCode SarpDifferencesCreate(Mat D, Vec like, SarpDifferences *result);
PetscErrorCode SarpDifferencesDestroy(SarpDifferences *handle);

/* Sees up to BLOCK entries of Dx, from this rank's row first on, with their rows' runs. It may change them. */
typedef void SarpDifferenceFn(void *context, const SarpDifferenceRun runs[], PetscInt first, PetscInt count,
                              PetscReal differences[]);

/* y += D' visit(Dx), unless y is NULL. If x is NULL, it is y += |D|' visit(|D| 1). */
PetscErrorCode SarpDifferencesVisit(SarpDifferences D, Vec x, SarpDifferenceFn *visit, void *context, Vec y);

/* y += D' diag(weights) Dx; or if x is NULL, a diagonal that is at least that matrix. */
PetscErrorCode SarpDifferencesAddWeighted(SarpDifferences D, PetscReal weights[], Vec x, Vec y);
