/* The columns of a regression. Functions are collective. */
#pragma once

#include "likelihood/likelihood.h"
#include "prior/extension.h"

/* Checks the columns, and makes orthonormal ones. The coefficients come with their count, intercept and prior. */
PetscErrorCode SarpCoefficientsCreate(SarpLikelihood likelihood, const Vec given[], SarpCoefficients *coefficients);
PetscErrorCode SarpCoefficientsDestroy(SarpCoefficients *coefficients);

/* Adds a quantity for each. */
PetscErrorCode SarpCoefficientsTrace(SarpCoefficients *coefficients, const Vec given[], SarpTarget target);

/* A new matrix from the state to what the stored coefficients add to the predictions. */
PetscErrorCode SarpCoefficientsCreateMap(SarpExtension extension, Mat *X);
