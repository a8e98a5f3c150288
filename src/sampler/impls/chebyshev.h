/* What the Chebyshev sampler's proposal and its tuning share. */
#pragma once

#include "sampler/impls/types.h"

typedef struct {
  SarpSeries            split; /* (I - h^2/4 VA)^1/2 */
  PetscReal             split_step_size;
  PetscReal             best_time;
  PetscBool             has_orbits; /* of orbit.h */
  struct _n_SarpConvoy *convoy;
} Chebyshev;

PetscErrorCode SarpFitSplit(Sarp sarp, PetscReal h);

/* Draws e given x, from N(h^2/4 V r, h^2/4 (V - h^2/4 VAV)). Any other e would give a wrong distribution. */
PetscErrorCode SarpSplit(Sarp sarp, PetscReal h, SarpNoise noise, Vec x, Vec e);

/* ---- convoy.c: trajectories of a Gaussian, for several chains at once ---- */

PetscErrorCode SarpForesee_Chebyshev(Sarp sarp, int count, const SarpMove moves[]);
PetscErrorCode SarpConvoyDestroy(Sarp sarp);

/* Makes the move, or takes the one that was foreseen, if bundles suit A or V. */
PetscErrorCode SarpConvoyPropose(Sarp sarp, SarpMove *move, PetscBool *is_done);

/* ---- chebyshev_tuning.c ---- */

PetscErrorCode SarpTune_Chebyshev(Sarp sarp, SarpParameters *parameters);
PetscErrorCode SarpRescale_Chebyshev(Sarp sarp, PetscReal scale, SarpParameters *parameters);
