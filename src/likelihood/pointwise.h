/* The observations one by one, for checking a model against them. Functions are collective, and follow set-up. */
#pragma once

#include "likelihood/likelihood.h"
#include "random/random.h"

/* ---- pointwise.c: for the likelihood's present predictions, and its noises times multiple ---- */

/* Not collective. Whether the family's observations are whole numbers. */
PetscBool SarpLikelihoodHasCounts(SarpLikelihood likelihood);

/* log p(y | z) with all its constants, into a vector like the data. It is 0 for a missing observation. */
PetscErrorCode SarpLikelihoodGetLogDensities(SarpLikelihood likelihood, PetscReal multiple, Vec log_densities);

/* A new y for each observation, from the noise's stream for its natural index. */
PetscErrorCode SarpLikelihoodDrawObservations(SarpLikelihood likelihood, PetscReal multiple, struct _n_SarpNoise noise,
                                              Vec draws);

/* ---- observed.c ---- */

/* The observations that are not missing, in natural order. */
typedef struct {
  Vec        numbers, y; /* their natural indices, and their values */
  VecScatter select;     /* from a vector like the data to one like these */
} SarpObserved;

PetscErrorCode SarpObservedCreate(SarpLikelihood likelihood, SarpObserved *observed);
PetscErrorCode SarpObservedDestroy(SarpObserved *observed);
PetscErrorCode SarpObservedSelect(const SarpObserved *observed, Vec all, Vec selected);
