/* Adds up a matrix from the terms of all ranks, to the same bits in every run. */
#pragma once

#include "sys/sys.h"

/* Start with M alone, which is preallocated. */
typedef struct {
  Mat            M;
  PetscSegBuffer abroad; /* the terms for other ranks' rows */
  PetscInt       count;
} SarpAssembly;

/* Not collective. */
PetscErrorCode SarpAssemblyAdd(SarpAssembly *assembly, PetscInt row, PetscInt count, const PetscInt columns[],
                               const PetscReal values[]);

PetscErrorCode SarpAssemblyFinish(SarpAssembly *assembly);

/* Also destroys M. */
PetscErrorCode SarpAssemblyDestroy(SarpAssembly *assembly);
