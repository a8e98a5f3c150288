/* Priors on the differences Dx of a field, which keep its edges sharp. Functions are collective. */
#pragma once

#include "fused/differences.h"
#include "prior/terms.h"
#include <sarpinverse.h>

/* ---- edges.c ---- */

/* No Gaussian term, and the normaliser: the scale to the power of D's rank. option is as for SarpPriorTermsCreate(). */
PetscErrorCode SarpEdgeTermsCreate(SarpTarget target, SarpDifferences D, const char option[], SarpPriorTerms *terms);

/* ---- probing.c ---- */

/* A new reference to D as an AIJ matrix. The entries of a shell are found from a few of its products. */
PetscErrorCode SarpMatFindEntries(Mat D, Mat *aij);

/* ---- components.c ---- */

/* The connected parts of the graph whose edges are the rows of D; or -1 unless each is a difference of two entries. */
PetscErrorCode SarpDifferencesCountParts(SarpDifferences D, Vec like, PetscReal *parts);
