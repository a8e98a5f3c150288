/* The tools of the low-rank form. */
#pragma once

#include "pc/pc.h"
#include <slepcbv.h>

/* Overwrites a symmetric matrix, stored by columns, with its eigenvectors, the largest eigenvalue's first. */
PetscErrorCode SarpDiagonalize(PetscInt order, PetscReal matrix[], PetscReal eigenvalues[]);

/* A new set of columns, laid out like x. */
PetscErrorCode SarpBasisCreate(Vec x, PetscInt columns, BV *basis);

/* Multiplies the basis from the right by a square matrix. */
PetscErrorCode SarpBasisRotate(BV basis, PetscReal rotation[]);

/* The scale that puts the smallest eigenvalue of scale VA at 1. */
PetscErrorCode SarpPCGetScale(SarpPC pc, PetscReal *scale);

/* A growing set of directions U, such as gradients, that are orthonormal in the inner product of scale V. U'x are then
   coordinates of x in which the prior is about N(0, I). V includes the scale from here on. */
typedef struct {
  SarpPC     pc;
  PetscReal  scale;
  BV         U, VU;
  PetscInt   size, limit;
  Vec        y, Vy;
  PetscReal *components, *correction;
} SarpSubspace;

PetscErrorCode SarpSubspaceCreate(SarpPC pc, PetscInt limit, SarpSubspace *space);
PetscErrorCode SarpSubspaceDestroy(SarpSubspace *space);

/* Splits y into its components along U and a remainder, which stays in y. Sets Vy, and gives the remainder's length. */
PetscErrorCode SarpSubspaceProject(SarpSubspace *space, PetscReal *remainder);

/* Normalises that remainder, with Vy, and adds it. */
PetscErrorCode SarpSubspaceExtend(SarpSubspace *space, PetscReal remainder);
