/* A prior whose precision depends on hyperparameters: a weighted sum of semidefinite terms, and its determinant. */
#pragma once

#include "pc/pc.h"
#include "target/target.h"

/* The built-in hyperparameters as a prior sees them. An application's weights read the target's values instead. */
typedef struct {
  PetscReal scale, range, mixing;
} SarpPriorScales;

typedef struct SarpPriorTerms SarpPriorTerms;

typedef struct {
  /* The logarithm of the sum's determinant is up to a constant, and -infinity where it is not definite. */
  PetscErrorCode (*weigh)(SarpPriorTerms *, SarpPriorScales, PetscReal weights[], PetscReal *log_determinant);
  /* Optional. Gives another target this prior, with its own V. By default it gets the weighted sum. */
  PetscErrorCode (*impose)(SarpPriorTerms *, SarpPriorScales, SarpTarget);
  /* Optional. For a determinant that is left out: what an auxiliary draw adds to a proposal's log ratio instead. */
  PetscErrorCode (*exchange)(SarpPriorTerms *, SarpPriorScales from, SarpPriorScales to, SarpNoise, PetscReal *);
  PetscErrorCode (*destroy)(SarpPriorTerms *);
} SarpPriorTermOps;

struct SarpPriorTerms {
  SarpTarget       target; /* the user's, borrowed */
  SarpTarget       owner;  /* of the hyperparameters, borrowed; it differs for the field of an extended target */
  PetscInt         count;
  Mat              at[SARP_MAX_TERMS];
  PetscReal        rank;
  SarpPriorTermOps ops;
  void            *data;
};

/* ---- terms.c ---- */

/* For the target's own terms, or else its A times the scale. A rank is found only if the scale will vary. */
PetscErrorCode SarpPriorTermsCreate(SarpTarget target, const char scale_option[], SarpPriorTerms *terms);
PetscErrorCode SarpPriorTermsDestroy(SarpPriorTerms *terms);

/* Gives another target the prior at these weights, and what else the user's has to build V from. */
PetscErrorCode SarpPriorTermsImpose(SarpPriorTerms *terms, SarpPriorScales scales, const PetscReal weights[],
                                    SarpTarget other);

/* y += sum_j weights[j] Q_j x. Terms of weight 0 cost nothing. */
PetscErrorCode SarpPriorTermsAddProduct(const SarpPriorTerms *terms, const PetscReal weights[], Vec x, Vec y, Vec work);

/* ---- rank.c ---- */

/* The rank of the target's A, or a refusal that names option. */
PetscErrorCode SarpTargetFindRank(SarpTarget target, const char option[], PetscReal *rank);

/* Whether each entry of Av vanishes, to this tolerance, beside that of A times v with random signs and sizes. */
PetscErrorCode SarpMatHasNullVector(Mat A, Vec v, PetscReal tolerance, Vec work[3], PetscBool *is_null);

/* Whether each row of the target's A sums to zero. */
PetscErrorCode SarpTargetIsIntrinsic(SarpTarget target, PetscBool *is_intrinsic);

/* Of the target's A on a unit diagonal; or -1 if it has no entries, or they would take over most_products to tell. */
PetscErrorCode SarpTargetCountEigenvaluesBelow(SarpTarget target, PetscReal level, PetscReal most_products,
                                               PetscReal *count);

/* ---- matern_terms.c ---- */

/* Whether the target's A is a Matern prior's, as it was made; and then what it was made with, and its domain's width.
 */
typedef struct {
  PetscBool is_matern;
  PetscReal range, standard_deviation, width;
} SarpMaternFacts;

PetscErrorCode SarpTargetGetMaternFacts(SarpTarget target, SarpMaternFacts *facts);

/* The boundary condition stays that of boundary_range, or if that is 0, the range stays as it was given. A factor for
   the determinant may take the work of most_products products. */
PetscErrorCode SarpMaternTermsCreate(SarpTarget target, PetscReal boundary_range, PetscReal most_products,
                                     SarpPriorTerms *terms);
