/* The densities of a target's coarse models. Level 0 is the user's target, and each further level has the same prior
   with a cheaper phi. A sampler moves in the last of them. Functions are collective on the target. */
#pragma once

#include "likelihood/likelihood.h"
#include <slepcbv.h>

/* States at which a map's error is measured, and so the largest rank of its covariance. */
#define SARP_ERROR_SAMPLES 48

/* Of a level since its first set-up; proposals are those after warm-up that the next finer level has judged. */
typedef struct {
  PetscInt64 phi_evaluations, gradient_evaluations, proposals, accepted;
} SarpLevelWork;

typedef struct {
  SarpTarget      user; /* borrowed */
  SarpCoarseModel given;
  SarpTarget      target;
  SarpLikelihood  likelihood; /* NULL for a phi */
  Vec             x, work;    /* on the coarse unknowns; NULL without a restriction */
  SarpLevelWork   done;

  /* A map's correction: its predictions gain shift, and their residuals r, in units of the noise, become r - DD'r. */
  Vec shift, residuals, scaled;
  BV  D;
  BV  errors; /* NULL unless they are being measured */
} SarpLevel;

typedef struct _n_SarpCoarse {
  SarpTarget user; /* borrowed */
  PetscInt   count, samples;
  SarpLevel  at[SARP_MAX_COARSE_MODELS]; /* at[k] is level k + 1 */
} * SarpCoarse;

/* ---- levels.c ---- */

/* Brings the levels up to date with a target that is set up, and keeps their corrections. Without any, it is NULL. */
PetscErrorCode SarpCoarseUpdate(SarpTarget user, SarpCoarse *handle);
PetscErrorCode SarpCoarseDestroy(SarpCoarse *handle);

/* A level's phi, the same on all ranks. It is NaN if a solve fails. */
PetscErrorCode SarpCoarseEvaluate(SarpCoarse coarse, PetscInt level, Vec x, PetscReal *phi, PetscBool *solve_failed);

/* ---- callbacks.c ---- */

/* Gives a level's target its phi. */
PetscErrorCode SarpLevelSetPotential(SarpLevel *level);

/* The predictions of the coarse map as it was given. */
PetscErrorCode SarpLevelPredict(SarpLevel *level, SarpTarget caller, Vec x, Vec z);

/* ---- errors.c ---- */

/* Measures the maps' errors at x, unless one of them fails there or there are SARP_ERROR_SAMPLES already. */
PetscErrorCode SarpCoarseAddErrors(SarpCoarse coarse, Vec x);

/* Corrects each map by the mean and the covariance of its errors, and forgets those. */
PetscErrorCode SarpCoarseFitErrors(SarpCoarse coarse);
