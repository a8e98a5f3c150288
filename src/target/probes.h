/* Random probes of operators, in the units of the unknowns. Functions are collective. */
#pragma once

#include "random/random.h"

typedef PetscErrorCode SarpSampleFn(void *context, SarpNoise noise, Vec sample);

/* The typical size of each entry of a random vector, for SarpVecMismatch(). The last sample is left in sample. */
PetscErrorCode SarpSampleSizes(SarpSampleFn *draw, void *context, SarpNoise noise, Vec sample, Vec sizes);

/* Scales S that give S M S a diagonal of 1; or, from products alone, rows of roughly equal size. Adds the products to
 *products. */
PetscErrorCode SarpMatFindUnits(Mat M, Vec units, PetscInt64 *products);

/* Fails unless a solve, of which ksp may say what it likes, leaves a small true residual in every row. The advice is
   for the message. */
PetscErrorCode SarpKSPCheckResidual(KSP ksp, const char purpose[], const char advice[]);
