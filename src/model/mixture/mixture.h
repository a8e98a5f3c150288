/* Factors of the density that are Gaussian given a weight for each of their terms: an edge-preserving prior, and the
   penalty on negative entries. A sweep draws the weights given x, and then moves x given the weights.

   The precision of x is then the weighted differences, plus the Gaussian terms of the prior, plus a linear map's data.
   V is the inverse of a diagonal that bounds each part, so the eigenvalues of VA are at most 1 for all weights. No
   Laplace reference is built: the mixture fills the hyperparameters' conditional itself. Functions are collective. */
#pragma once

#include "model/hyper/hyper.h"
#include "model/reference/laplace.h"
#include "prior/edges.h"

/* The product over the entries t of Dx of exp(-scale |t|); or if degrees is not 0, of Student's density of scale t. */
typedef struct {
  SarpDifferences D; /* NULL if the factor is absent */
  PetscReal      *weights, degrees;
} SarpFactor;

typedef enum {
  SARP_WEIGHTS_DRAWN,
  SARP_WEIGHTS_TYPICAL, /* of those for this x, without their long tail */
  SARP_WEIGHTS_EVEN     /* as for differences of the prior's own size, which smooths x */
} SarpWeighting;

typedef struct _n_SarpMixture {
  SarpFactor edges, penalty;

  /* Diagonals that are at least the prior's terms, and phi's curvature at the noise for which it was found */
  Vec       term_bounds[SARP_MAX_TERMS], data_bound;
  PetscReal bound_noise;

  /* The quadratic that stands for a linear map's likelihood. A gaussian one is its own, and needs less of it. */
  enum { SARP_DATA_IN_PHI, SARP_DATA_EXPANDED, SARP_DATA_GAUSSIAN } data;
  SarpQuadratic quadratic;
  PetscReal     common_curvature; /* of all observations, or 0 */
  Vec           z, slopes;
  Vec           average; /* of x over a stage of the pilot, for the next quadratic; or NULL */

  /* What a pilot has found: a typical state, the slowest direction there, and the steps of the hyperparameters */
  Vec             center, slowest;
  SarpHyperValues log_steps;
  PetscBool       has_steps, pictures_phi;
} * SarpMixture;

/* ---- factors.c ---- */

/* D is NULL for the identity. */
PetscErrorCode SarpFactorCreate(Mat D, Vec like, PetscReal degrees, SarpFactor *factor);
PetscErrorCode SarpFactorDestroy(SarpFactor *factor);

/* This rank's share of the sum of |t|, or of the negative logarithms of Student's factors. */
PetscErrorCode SarpFactorSum(const SarpFactor *factor, Vec x, PetscReal scale, PetscReal *share);

/* This rank's shares of the number of negative t, and of the sum of their sizes. */
PetscErrorCode SarpFactorSumNegatives(const SarpFactor *factor, Vec x, PetscReal shares[2]);

/* noise is read only for drawn weights. */
PetscErrorCode SarpFactorSetWeights(SarpFactor *factor, Vec x, PetscReal scale, SarpWeighting weighting,
                                    SarpNoise noise);

/* y += multiple D'1; like is any vector of that layout. */
PetscErrorCode SarpFactorAddColumnSums(const SarpFactor *factor, PetscReal multiple, Vec like, Vec y);

/* ---- bounds.c ---- */

/* Fills a diagonal that is at least the semidefinite operator, and as like it as products can show. */
PetscErrorCode SarpFindDiagonalBound(Mat M, Vec bound);

/* ---- gaussian.c ---- */

/* Fills hyper->conditional, for the anchor and the mixture's present picture of the data. */
PetscErrorCode SarpMixtureAttach(SarpHyper hyper);

/* Sets the weights for x, and brings A, b and V to them and to the present hyperparameters. */
PetscErrorCode SarpMixtureWeigh(SarpHyper hyper, Vec x, SarpWeighting weighting, SarpNoise noise);

/* y = Hx, for the curvature H of phi at the center and the anchor. */
PetscErrorCode SarpMixtureApplyCurvature(SarpHyper hyper, Vec x, Vec y);

/* ---- mixture.c ---- */

/* Makes the factors. An earlier mixture leaves its center, if that is to be kept. */
PetscErrorCode SarpMixtureCreate(SarpTarget target, PetscBool keeps_center, SarpMixture *handle);
PetscErrorCode SarpMixtureDestroy(SarpMixture *handle);

/* ---- fit.c ---- */

/* Pictures the data at x and the anchor, and finds the slowest mode there. If x is NULL it takes the last center, or
   else starts out from start, which may be NULL too. */
PetscErrorCode SarpMixtureFit(SarpHyper hyper, SarpLaplace laplace, Vec x, Vec start);
