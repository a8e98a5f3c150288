/* The arrays of NumPy's .npy format, for the parsers that meet them. */
#pragma once

#include "io/read/parse.h"

typedef struct {
  char       kind; /* f, i, u or b */
  size_t     size;
  bool       big_endian, by_columns;
  PetscInt64 shape[3]; /* 1 for an axis that it lacks */
  PetscInt64 count;
} SarpNumPyArray;

/* Leaves the input at the first value. */
PetscErrorCode SarpNumPyReadHeader(SarpInput *input, SarpNumPyArray *array);
PetscErrorCode SarpNumPyTakeValue(SarpInput *input, const SarpNumPyArray *array, double *value);
