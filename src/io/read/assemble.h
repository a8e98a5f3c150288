/* What the public readers share. Both are collective, and make a new object in PETSc's default layout. */
#pragma once

#include "io/read/parse.h"
#include "sys/sys.h"

/* A square matrix has every diagonal entry, zero or not. */
PetscErrorCode SarpAssembleMatrix(MPI_Comm comm, const SarpRequest *request, Mat *A);
PetscErrorCode SarpAssembleVector(MPI_Comm comm, const SarpRequest *request, SarpShape *shape, Vec *x);
