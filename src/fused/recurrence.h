/* Three-term recurrences in VA, for a diagonal V and vectors in host memory: Verlet steps and Chebyshev series. */
#pragma once

#include "sys/sys.h"

/* A step is next = current x + previous x_before + drift V (Ax - b) + source w. */
typedef struct {
  PetscReal current, previous, drift, source;
} SarpWeights;

typedef struct {
  PetscInt steps;
  SarpWeights (*weights)(const void *context, PetscInt step);
  const void *context;
  Vec         b, V, w; /* NULL for zero, the identity and zero */
  Vec         x[2];    /* step s reads x[s % 2], and overwrites the other, which is its x_before */
  Vec         start;   /* step 0's x_before; it may be x[1], or NULL for zero */
  PetscReal  *growth;  /* if not NULL, gains this rank's share of the last step's (Ax - b)'V(Ax - b) */
} SarpRecurrence;

/* Collective. Takes all the steps, and leaves the result in x[steps % 2]. */
PetscErrorCode SarpRecur(const SarpRecurrence *recurrence, Mat A, Vec work);

/* One step, with this vector in the place of Ax. The vectors may be bundles, and b and V one for all lanes. */
PetscErrorCode SarpRecurOnce(const SarpRecurrence *recurrence, PetscInt step, Vec product);
