/* With a few Gaussian observations, a change of the prior's scale or of the noise moves only the part of x that they
   see in another way than the rest. Kriging finds that part, so that a move can carry it mode by mode. */
#pragma once

#include "likelihood/likelihood.h"

typedef struct _n_SarpKriging *SarpKriging;

/* The weight of the prior's precision, and the noise's standard deviation. */
typedef struct {
  PetscReal weight, noise;
} SarpKrigingScales;

/* For a definite prior, and a gaussian likelihood with a linear map, both at these scales. It takes one rough solve
   with the prior for each observation. *kriging stays NULL if that would cost too much. */
PetscErrorCode SarpKrigingCreate(SarpTarget target, SarpLikelihood likelihood, SarpKrigingScales scales,
                                 SarpKriging *kriging);
PetscErrorCode SarpKrigingDestroy(SarpKriging *handle);

/* Gives it the posterior mean at some scales, from which those at all others follow. */
PetscErrorCode SarpKrigingSetMean(SarpKriging kriging, SarpKrigingScales scales, Vec mean);

/* y = F'WF x at these scales. */
PetscErrorCode SarpKrigingApplyData(SarpKriging kriging, SarpKrigingScales scales, Vec x, Vec y);

/* y is x times exp(log_factor), plus a constant. Replaces its observed part by that of x, carried from one set of
   scales to the other, and corrects the log Jacobian for that. */
PetscErrorCode SarpKrigingCarry(SarpKriging kriging, SarpKrigingScales from, SarpKrigingScales to, Vec x,
                                PetscReal log_factor, Vec y, PetscReal *log_jacobian);
