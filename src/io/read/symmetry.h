/* Where a matrix from a file differs from its transpose. */
#pragma once

#include "sys/sys.h"

typedef struct {
  PetscReal size;        /* the largest difference between an entry and its mirror image; 0 for none */
  PetscInt  row, column; /* of the larger of that pair, from 0 */
  PetscReal value, mirror;
  PetscBool upper_only, lower_only; /* wherever a pair differs, the other triangle has zero */
} SarpAsymmetry;

/* Collective. A is square and AIJ. Differences count relative to the larger of unit and the pair's own size, and those
   from rounding do not count. */
PetscErrorCode SarpFindAsymmetry(Mat A, PetscReal unit, SarpAsymmetry *asymmetry);

/* A = (A + A') / 2 */
PetscErrorCode SarpAverageWithTranspose(Mat A);
