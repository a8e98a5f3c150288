/** @file
    Readers for the files that users have; docs/formats.md lists them. Each fails alike on every rank, and names the
    file and the line. */
#pragma once

#include <sarpsys.h>

/** Reads Matrix Market, PETSc binary, .npy, .npz, .mat or a dense table into a new AIJ matrix on `comm`, in PETSc's
    default layout. `source` is FILE, or FILE:NAME for a variable of an .npz or .mat file. The caller destroys `A`.
    Collective. */
SARP_EXTERN PetscErrorCode SarpReadMatrix(MPI_Comm comm, const char source[], Mat *A);

/** Reads an undirected graph into a new matrix on `comm`, which has minus each edge's weight, and their sums on the
    diagonal. `source` is R-INLA's graph file, GeoDa's GAL, or an adjacency matrix, whose diagonal is ignored. The
    caller destroys `laplacian`. Collective. */
SARP_EXTERN PetscErrorCode SarpReadGraph(MPI_Comm comm, const char source[], Mat *laplacian);

/** Replaces the caller's AIJ matrix `A` by (A + A') / 2, which has the same quadratic form, if rounding explains their
    difference. `asymmetry` may be NULL. It gets the largest |a_ij - a_ji| / sqrt(a_ii a_jj), or 0 if A stays as it was.
    Above 1e-3, and for a lone triangle, the error is SARP_ERR_PRECISION. Collective. */
SARP_EXTERN PetscErrorCode SarpSymmetrizeMatrix(Mat A, PetscReal *asymmetry);

/** Reads a new vector on `comm`, in PETSc's default layout. `source` is FILE or FILE:COLUMN, with a name from the
    header or a number from 1. The caller destroys `x`. Collective. */
SARP_EXTERN PetscErrorCode SarpReadVector(MPI_Comm comm, const char source[], Vec *x);

/** Reads a likelihood's data from `source` onto `comm`, as SarpReadVector() does, but an empty cell, NA or NaN is a
    missing value and becomes NaN. `count` is how many values are expected, or PETSC_DECIDE. Wholly empty rows are
    missing values only if they make up that number. The caller destroys `y`. Collective. */
SARP_EXTERN PetscErrorCode SarpReadObservations(MPI_Comm comm, const char source[], PetscInt count, Vec *y);

/** Reads `count` columns of one length into new vectors on `comm`. `source` is FILE:A,B,... with names or numbers. Each
    vector has its column's name, for PetscObjectGetName(). The caller destroys `columns` with VecDestroyVecs().
    Collective. */
SARP_EXTERN PetscErrorCode SarpReadColumns(MPI_Comm comm, const char source[], PetscInt *count, Vec *columns[]);

/** Reads the file at `path` into a new DMPlex that is distributed over `comm`. It may be in any format of
    DMPlexCreateFromFile(), such as Gmsh's. The mesh has cells and vertices alone, and one unknown at each vertex. The
    first rank holds all of it while it is read. The caller destroys `mesh`. Collective. */
SARP_EXTERN PetscErrorCode SarpReadMesh(MPI_Comm comm, const char path[], DM *mesh);

/** Reads the PGM image at `path` into a new vector on `comm`, and gives its `width` and `height`. The values are from 0
    to 1, row by row from the top, in PETSc's default layout. The caller destroys `x`. Collective. */
SARP_EXTERN PetscErrorCode SarpReadImage(MPI_Comm comm, const char path[], PetscInt *width, PetscInt *height, Vec *x);
