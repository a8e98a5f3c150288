/* A Markov chain: all that its next iteration depends on, beside the model and the seed. */
#pragma once

#include "model/hyper/hyper.h"
#include <sarp/private/sarpimpl.h>

/* Dual averaging of the logarithm of the scale that ops->rescale takes. All zero is the start. */
typedef struct {
  PetscInt64 updates;
  PetscReal  mean_error, log_scale, averaged_log_scale;
} SarpAdaptation;

/* What warm-up has seen of its scales. All zero is the start. */
typedef struct {
  PetscInt64 successes, rejections; /* iterations that have moved well; and those in a row that have not moved */
  PetscReal  proven_log_scale;      /* the largest that has lately moved well */
} SarpEvidence;

/* The moves of x within the present sweep. */
typedef struct {
  PetscInt  moves, accepted, walls, divergences; /* the last are not at walls */
  PetscReal merit;                               /* the sum of what warm-up takes for their acceptances */
} SarpSweepTally;

/* How much of a chain's point is valid. Each includes those before it. */
typedef enum {
  SARP_CHAIN_STUCK = -1, /* it is to start again, and not from the user's state */
  SARP_CHAIN_EMPTY,
  SARP_CHAIN_HAS_X,
  SARP_CHAIN_HAS_HIDDEN,
  SARP_CHAIN_RESTORED, /* phi too, if a checkpoint's value proves to be that of the present reference */
  SARP_CHAIN_READY
} SarpChainStage;

/* A chain's own hyperparameters. */
typedef struct {
  PetscBool  is_started;
  PetscInt64 version; /* of the target's hyperparameters */

  /* A checkpoint keeps these. */
  SarpHyperValues values;
  SarpHyperValues log_steps; /* of the random walk, along each of the pilot's directions */
  PetscReal      *state;     /* of the application's update */

  SarpHyperSums sums;
  PetscBool     has_sums; /* for the present x and values */
} SarpChainHyperparameters;

typedef struct {
  /* A checkpoint keeps these, with point.x, point.hidden and point.phi. */
  PetscInt       index;
  PetscInt64     iteration; /* counts the noise, so it never goes back */
  PetscInt64     warmup_done;
  SarpAdaptation adaptation;
  SarpEvidence   evidence;
  PetscReal      level_phi[SARP_MAX_COARSE_MODELS + 1]; /* with coarse models: the user's phi, and then theirs */
  Vec            momentum;                              /* NULL unless the type needs it */
  PetscBool      has_momentum;

  SarpChainHyperparameters hyper;

  /* SarpChainPrepare() derives the rest. */
  SarpChainStage stage;
  SarpPoint      point;
  SarpParameters parameters;
  SarpSweepTally sweep;
  PetscReal      growth;               /* this rank's largest since it was last checked */
  PetscBool      has_unchecked_growth; /* it has moved without a reduction */
} SarpChain;
