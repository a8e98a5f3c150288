/* Tests whether a correlated series has the mean zero that an identity promises. Nothing here is collective. */
#pragma once

#include "sys/sys.h"

enum { SARP_SUMS_BATCHES = 32 };

/* Sums of a series, in a fixed size and without padding, so that a checkpoint can hold them. All zero is empty. */
typedef struct {
  PetscInt64 count, doublings; /* a batch has 2^doublings values */
  PetscReal  sum, squares, cubes;
  PetscReal  batches[SARP_SUMS_BATCHES];
} SarpSums;

void SarpSumsAdd(SarpSums *sums, PetscReal value);

/* What is known of a value's distribution if the identity holds. Values are scaled to have variance 1 on a Gaussian. */
typedef struct {
  PetscReal degrees;  /* on a Gaussian it is a standardised chi-squared with these; INFINITY for a normal variable */
  PetscBool is_known; /* the target is that Gaussian; otherwise the variance is taken to be 1 or more */
  PetscReal slowness; /* what slow mixing may add to the variance of the mean, as a share of that of one value */
} SarpNullLaw;

/* How far the mean over all chains is from zero, on the scale of a standard normal, and erring towards zero. NaN if
   there are no values. The chains' sums lie stride bytes apart. */
PetscReal SarpSumsGetScore(PetscInt chains, const SarpSums *sums, size_t stride, const SarpNullLaw *law);
