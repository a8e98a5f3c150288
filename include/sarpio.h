/* Readers for the files that users have; docs/formats.md lists them. Each is collective, holds only a rank's share of
   the data, and fails alike on every rank, with the file and the line. */
#pragma once

#include <sarpsys.h>

/* Matrix Market, plain or gzipped, PETSc binary or .npy, as a new AIJ matrix in PETSc's default layout. */
SARP_EXTERN PetscErrorCode SarpReadMatrix(MPI_Comm comm, const char path[], Mat *A);

/* A new vector in PETSc's default layout. source is FILE or FILE:COLUMN, with a header name or a number from 1. */
SARP_EXTERN PetscErrorCode SarpReadVector(MPI_Comm comm, const char source[], Vec *x);

/* A PGM image as a new vector of values from 0 to 1, row by row from the top, in PETSc's default layout. */
SARP_EXTERN PetscErrorCode SarpReadImage(MPI_Comm comm, const char path[], PetscInt *width, PetscInt *height, Vec *x);
