/* Searches for the modes of a likelihood with heavy tails. They differ in which observations are outliers. */
#pragma once

#include "model/reference/modes.h"

/* An observation has changed sides if its curvature differs between two modes by this factor. */
#define SARP_CHANGE_OF_SIDE 4.0

typedef struct {
  Vec              x;
  SarpSearchResult search;
  SarpQuadratic    misfit;
  PetscReal        log_odds; /* of its mass to the first mode's */
} SarpLocalMode;

typedef struct {
  SarpLaplace    laplace;
  SarpLikelihood likelihood;
  SarpLocalMode  modes[3];
  Vec            state; /* a work vector */

  /* Laid out like the data */
  Vec zeros, variances; /* those of z, in the reference at the first mode */
  Vec perfect;          /* the curvatures of perfect fits */
  Vec weights;          /* of the least-squares fit that starts the next search */
  Vec log_odds;         /* of each observation's other side, roughly */
} SarpSurvey;

/* ---- survey.c ---- */

PetscErrorCode SarpSurveyCreate(SarpLaplace laplace, SarpLikelihood likelihood, SarpSurvey *survey);
PetscErrorCode SarpSurveyDestroy(SarpSurvey *survey);

/* Fills the mode's misfit, and leaves the map linearized there. */
PetscErrorCode SarpSurveyExpandMisfit(const SarpSurvey *survey, SarpLocalMode *mode);

/* Finds a mode from the least-squares fit with the survey's weights. */
PetscErrorCode SarpSurveySearchFromFit(const SarpSurvey *survey, SarpLocalMode *mode);

/* Overwrites the weights. */
PetscErrorCode SarpSurveyEstimateVariances(const SarpSurvey *survey);

/* ---- dissent.c ---- */

/* Looks for modes that fit the MAP point's outliers in place of other observations. */
PetscErrorCode SarpSurveyHearOutliers(SarpSurvey *survey);
