/* A bundle holds a vector for each of several chains, with their entries side by side, so that a product reads its
   matrix once for all. It has 1, 4 or 8 lanes, and with one it is an ordinary vector. No kernel mixes the lanes or
   orders a sum by their number, so a chain gets the same bits in any bundle. */
#pragma once

#include "fused/operands.h"

#define SARP_MOST_LANES 8

/* Not collective. A zeroed array that starts on a cache line, within *memory, which the caller frees. */
PetscErrorCode SarpCallocLines(size_t count, void **memory, PetscReal **array);

/* Not collective. A new sequential vector, with this rank's share of several lanes like x. */
PetscErrorCode SarpBundleCreate(Vec x, int lanes, Vec *bundle);

/* Between the lanes and arrays of n entries, or vectors. Unpacking fills the first count. */
void           SarpInterleave(int lanes, PetscInt n, const PetscReal *const arrays[], PetscReal bundle[]);
void           SarpDeinterleave(int lanes, int count, PetscInt n, const PetscReal bundle[], PetscReal *const arrays[]);
PetscErrorCode SarpBundlePack(int lanes, const Vec vectors[], Vec bundle);
PetscErrorCode SarpBundleUnpack(int lanes, int count, Vec bundle, const Vec vectors[]);

/* out = base + multiple diag(weights) x. base is NULL for zero, and weights for ones. Any of the three may be one
   vector for all lanes, or out itself. */
PetscErrorCode SarpBundleAdd(Vec base, PetscReal multiple, Vec weights, Vec x, Vec out);

/* Collective. Whether A multiplies a bundle faster than its lanes in turn: an AIJ matrix without a stencil, or a shell
   that has a product with dense matrices. Any A takes one lane. */
PetscErrorCode SarpMatTakesBundles(Mat A, PetscBool *takes);
PetscErrorCode SarpMatMultBundle(Mat A, int lanes, Vec x, Vec y);

/* ---- Within this folder ---- */

PetscErrorCode SarpShellTakesBlocks(Mat A, PetscBool *takes);
PetscErrorCode SarpShellMultBundle(Mat A, int lanes, Vec x, Vec y);
