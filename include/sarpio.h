/* Readers for the files that users have; docs/formats.md lists them. Each is collective, holds only a rank's share of
   the data, and fails alike on every rank, with the file and the line. */
#pragma once

#include <sarpsys.h>

/* Matrix Market, plain or gzipped, PETSc binary or .npy, as a new AIJ matrix in PETSc's default layout. */
SARP_EXTERN PetscErrorCode SarpReadMatrix(MPI_Comm comm, const char path[], Mat *A);

/* Replaces an AIJ matrix A by (A + A') / 2, which has the same quadratic form, if rounding explains their difference,
   as in a computed inverse. asymmetry, which may be NULL, is the largest |a_ij - a_ji| / sqrt(a_ii a_jj), and 0 if A
   stays as it was. Above 1e-3, and for a lone triangle, the error is SARP_ERR_PRECISION. */
SARP_EXTERN PetscErrorCode SarpSymmetrizeMatrix(Mat A, PetscReal *asymmetry);

/* A new vector in PETSc's default layout. source is FILE or FILE:COLUMN, with a header name or a number from 1. */
SARP_EXTERN PetscErrorCode SarpReadVector(MPI_Comm comm, const char source[], Vec *x);

/* The same for a likelihood's data, where an empty cell, NA or NaN is a missing value and becomes NaN. count is how
   many values are expected, or PETSC_DECIDE: wholly empty rows are missing values only if they make up that number. */
SARP_EXTERN PetscErrorCode SarpReadObservations(MPI_Comm comm, const char source[], PetscInt count, Vec *y);

/* A PGM image as a new vector of values from 0 to 1, row by row from the top, in PETSc's default layout. */
SARP_EXTERN PetscErrorCode SarpReadImage(MPI_Comm comm, const char path[], PetscInt *width, PetscInt *height, Vec *x);
