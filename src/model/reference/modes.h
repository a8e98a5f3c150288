/* Looks for other modes where there is reason to expect them, and fits the reference to the one with the most mass. */
#pragma once

#include "model/reference/laplace.h"

/* Chains pass between modes that are fewer standard deviations apart than this, as the narrower measures them. */
#define SARP_FAR_APART 10.0

/* A mode with less of the mass is not reported. The estimates are rough, so this errs on the low side. */
#define SARP_LEAST_SHARE 1e-4

/* ---- modes.c ---- */

/* Makes x, at which a search has ended, the MAP point, and fits the reference there. */
PetscErrorCode SarpLaplaceMoveTo(SarpLaplace laplace, Vec x, SarpSearchResult search);

/* How far x is from the MAP point, in standard deviations of the reference. */
PetscErrorCode SarpLaplaceMeasureDistance(SarpLaplace laplace, Vec x, PetscReal *distance);

/* Keeps a reference to x, if the odds of its mass to the MAP point's matter. observation is from 0, or -1 for none. */
PetscErrorCode SarpLaplaceRecordSecondMode(SarpLaplace laplace, Vec x, PetscReal log_odds, PetscInt64 observation);

/* Searches on both sides of a MAP point that may be a saddle. */
PetscErrorCode SarpLaplaceLeaveSaddle(SarpLaplace laplace);

/* ---- outliers.c ---- */

/* Searches from the data's side too, if the likelihood has heavy tails. */
PetscErrorCode SarpLaplaceWeighOutliers(SarpLaplace laplace);

/* ---- indefinite.c ---- */

/* Fails if the prior's density grows in some direction, and only a sum would otherwise be factored. V is prepared. */
PetscErrorCode SarpLaplaceCheckSemidefinite(SarpLaplace laplace);

/* ---- unbounded.c ---- */

/* Fails if the search has been following a direction in which the density never falls. */
PetscErrorCode SarpLaplaceCheckBounded(SarpLaplace laplace);
