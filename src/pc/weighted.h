/* Cholesky factors U'U of a weighted sum of matrices, for weights that change at every step. The sum is gathered on one
   rank and ordered once, so new weights take a numeric factorisation alone. */
#pragma once

#include "pc/pc.h"

typedef struct _n_SarpWeightedFactor *SarpWeightedFactor;

/* *factor is NULL if a term lacks entries, or a factorisation would take more work than most_products products with the
   sum. dm may be NULL. */
PetscErrorCode SarpWeightedFactorCreate(PetscInt count, const Mat terms[], DM dm, PetscReal most_products,
                                        SarpWeightedFactor *factor);
PetscErrorCode SarpWeightedFactorDestroy(SarpWeightedFactor *handle);
SarpPCWork     SarpWeightedFactorGetWork(SarpWeightedFactor factor);

/* Of the sum. Its logarithm is -infinity unless all pivots are positive. */
typedef struct {
  PetscReal log_determinant, negative_pivots, zero_pivots;
} SarpPivots;

/* Makes this the factor that solves use. It is free for the weights of the last call, and for those that were kept. */
PetscErrorCode SarpWeightedFactorSetWeights(SarpWeightedFactor factor, const PetscReal weights[], SarpPivots *pivots);
void           SarpWeightedFactorKeep(SarpWeightedFactor factor);

/* y = U'^-1 x, U^-1 x, or both in turn; y may be x. */
typedef enum { SARP_SOLVE_FORWARD, SARP_SOLVE_BACKWARD, SARP_SOLVE_WHOLE } SarpSolveKind;

PetscErrorCode SarpWeightedFactorSolve(SarpWeightedFactor factor, SarpSolveKind kind, Vec x, Vec y);
