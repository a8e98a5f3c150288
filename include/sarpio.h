/* Readers for the files that users have; docs/formats.md lists them. Each is collective, holds only a rank's share of
   the data, and fails alike on every rank, with the file and the line. */
#pragma once

#include <sarpsys.h>

/* Matrix Market, PETSc binary, .npy, .npz, .mat or a dense table, as a new AIJ matrix in PETSc's default layout. source
   is FILE, or FILE:NAME for a variable of an .npz or .mat file. */
SARP_EXTERN PetscErrorCode SarpReadMatrix(MPI_Comm comm, const char source[], Mat *A);

/* The Laplacian of an undirected graph, as such a matrix: minus each edge's weight, and their sums on the diagonal. The
   file is R-INLA's graph file, GeoDa's GAL, or an adjacency matrix, whose diagonal is ignored. */
SARP_EXTERN PetscErrorCode SarpReadGraph(MPI_Comm comm, const char source[], Mat *laplacian);

/* Replaces an AIJ matrix A by (A + A') / 2, which has the same quadratic form, if rounding explains their difference,
   as in a computed inverse. asymmetry, which may be NULL, is the largest |a_ij - a_ji| / sqrt(a_ii a_jj), and 0 if A
   stays as it was. Above 1e-3, and for a lone triangle, the error is SARP_ERR_PRECISION. */
SARP_EXTERN PetscErrorCode SarpSymmetrizeMatrix(Mat A, PetscReal *asymmetry);

/* A new vector in PETSc's default layout. source is FILE or FILE:COLUMN, with a header name or a number from 1. */
SARP_EXTERN PetscErrorCode SarpReadVector(MPI_Comm comm, const char source[], Vec *x);

/* The same for a likelihood's data, where an empty cell, NA or NaN is a missing value and becomes NaN. count is how
   many values are expected, or PETSC_DECIDE: wholly empty rows are missing values only if they make up that number. */
SARP_EXTERN PetscErrorCode SarpReadObservations(MPI_Comm comm, const char source[], PetscInt count, Vec *y);

/* Several columns of one length, from FILE:A,B,... with names or numbers. Each vector has its column's name, for
   PetscObjectGetName(). Free them with VecDestroyVecs(). */
SARP_EXTERN PetscErrorCode SarpReadColumns(MPI_Comm comm, const char source[], PetscInt *count, Vec *columns[]);

/* A mesh in a format that DMPlexCreateFromFile() reads, such as Gmsh's, as a new distributed DMPlex with one unknown at
   each vertex. It has cells and vertices alone. The first rank holds the whole mesh while it is read. */
SARP_EXTERN PetscErrorCode SarpReadMesh(MPI_Comm comm, const char path[], DM *mesh);

/* A PGM image as a new vector of values from 0 to 1, row by row from the top, in PETSc's default layout. */
SARP_EXTERN PetscErrorCode SarpReadImage(MPI_Comm comm, const char path[], PetscInt *width, PetscInt *height, Vec *x);
