/* The built-in sampler types, and the tuning that they share. */
#pragma once

#include "sampler/impls/kernels.h"

PetscErrorCode SarpCreate_Langevin(Sarp sarp);
PetscErrorCode SarpCreate_HMC(Sarp sarp);
PetscErrorCode SarpCreate_Chebyshev(Sarp sarp);
PetscErrorCode SarpCreate_NUTS(Sarp sarp);
PetscErrorCode SarpCreate_AR1(Sarp sarp);

/* The h from which chebyshev refuses to run. */
PetscReal SarpChebyshevStepLimit(Sarp sarp);

/* Where phi decides the acceptance, warm-up aims at these. At 0.75, gradient steps cost as much per effective draw, and
   now and then diverged or stuck in a stiff tail of the permeability example. */
#define SARP_ACCEPTANCE_WITHOUT_GRADIENT 0.25
#define SARP_ACCEPTANCE_WITH_GRADIENT    0.85

/* The parameters for a step size, at fixed other choices. */
typedef PetscErrorCode SarpParametersFn(Sarp sarp, PetscReal h, SarpParameters *parameters);

/* The parameters at the largest h up to most whose predicted acceptance is still target. */
PetscErrorCode SarpTuneStepSize(Sarp sarp, SarpParametersFn *at, PetscReal target, PetscReal most,
                                SarpParameters *parameters);

/* Whether h is still free, given what the user set. */
PetscBool SarpStepSizeIsFree(Sarp sarp);

/* Steps of h for a time that is uniform up to longest, except as the user set h, L or T. */
PetscErrorCode SarpFitTrajectory(Sarp sarp, PetscReal h, PetscReal longest, SarpParameters *parameters);

/* The time with the largest jump along the user's direction, or else the slowest mode. */
PetscErrorCode SarpGetBestTime(Sarp sarp, PetscReal *time);

/* Shortens a trajectory that does not see phi: by its steps first, and then by h. */
PetscErrorCode SarpShortenTrajectory(Sarp sarp, PetscReal scale, SarpParameters *parameters);

/* In products with A: a product with V, a draw from it, a pass over the vectors, and a Verlet step. */
typedef struct {
  PetscReal apply, draw, pass, verlet_step;
} SarpUnitCosts;

SarpUnitCosts SarpGetUnitCosts(Sarp sarp);
