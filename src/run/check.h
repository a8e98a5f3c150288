/* A run's check of itself: identities that hold for the user's density, whatever the sampler. */
#pragma once

#include "sampler/sampler.h"
#include "stats/score.h"

/* With U the negative log density, c the center, and u one of the model's directions. A new identity needs a name here,
   a row in the table in check_results.c, and a call of SarpSumsAdd() with values of mean zero. */
typedef enum {
  SARP_IDENTITY_ENERGY,   /* E (x - c)'A(x - c) = d on a Gaussian, from the trace of every draw */
  SARP_IDENTITY_VIRIAL,   /* E (x - c)'grad U = d */
  SARP_IDENTITY_DILATION, /* the same by differences of U, where there is no gradient */
  SARP_IDENTITY_MEAN,     /* E u'grad U = 0 */
  SARP_IDENTITY_VARIANCE        = SARP_IDENTITY_MEAN + SARP_DIRECTIONS,     /* E (u'A(x - c)) (u'grad U) = u'Au */
  SARP_IDENTITY_HYPERPARAMETERS = SARP_IDENTITY_VARIANCE + SARP_DIRECTIONS, /* a move and its inverse balance */
  SARP_IDENTITIES               = SARP_IDENTITY_HYPERPARAMETERS + SARP_MAX_HYPERPARAMETERS
} SarpCheckedIdentity;

/* phi's gradient is wrong if its slope is off by this many standard deviations at each of so many draws. */
#define SARP_SLOPE_TOLERANCE 0.05
#define SARP_SLOPE_TRIALS    4

/* One chain's, the same on each rank of its group, and without padding. All zero is the start. */
typedef struct {
  PetscInt64 checks, comparisons;         /* so far; the latter with the user's own gradient */
  PetscInt64 next_check, next_comparison; /* the draws at which they are due */
  PetscInt64 interval;                    /* in draws, between checks */
  PetscInt64 non_gaussian, invalid;       /* checks at which the working target had a phi; and no finite gradient */
  PetscReal  discrepancy;                 /* the largest between the two gradients, in standard deviations */
  PetscInt64 slope_trials;                /* comparisons of the gradient with differences */
  PetscReal  slope_error;                 /* the least of theirs */
  SarpSums   sums[SARP_IDENTITIES];
} SarpChecks;

/* Over all chains. */
typedef struct {
  enum { SARP_CHECK_OFF, SARP_CHECK_SKIPPED, SARP_CHECK_PASSED, SARP_CHECK_FAILED } status;
  PetscInt64  checks, comparisons;
  PetscReal   z, discrepancy;
  const char *identity; /* the worst; NULL if none was judged */
  const char *omission; /* what was not checked, and why; or NULL */
  PetscBool   operators_differ, gradient_is_wrong;
} SarpCheckResults;

/* ---- check.c: on the group ---- */

/* Makes what the checks need, ahead of the first. */
PetscErrorCode SarpPrepareChecks(Sarp sarp);

/* Checks the chain's state, which is kept as this draw, if a check is due. */
PetscErrorCode SarpCheckDraw(Sarp sarp, SarpChain *chain, PetscInt draw, PetscInt thin, SarpChecks *checks);

/* Not collective. Takes a draw's traced energy. */
void SarpCheckEnergy(Sarp sarp, PetscReal energy, SarpChecks *checks);
