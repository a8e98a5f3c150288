/* Notices changes of the application's operators that their object states do not show. Each one that is found raises
   that state, which is what everything else watches. */
#pragma once

#include "pc/pc.h"

/* A, the preconditioning matrix, F, V's matrix and the covariance. */
#define SARP_WATCHED 5

typedef struct {
  SarpStamp parts;     /* the sum of the states of what the operator is made of */
  SarpStamp probed;    /* its own state when the checksum was taken */
  uint32_t  checksum;  /* of this rank's share of its product with the probe */
  PetscBool is_opaque; /* it has a part that PETSc can change, and does not show */
} SarpWatched;

/* All zero is the start. */
typedef struct {
  SarpWatched operators[SARP_WATCHED], V;
  PetscInt64  announcements;
  Vec         probe; /* a draw from N(0, V), so that each unknown counts whatever its units */
} SarpWatch;

/* own is the sampler's V, and working the one in use, or NULL before there is one. Each takes at most one reduction,
   beside the probes. */

/* For when the application has had control. */
PetscErrorCode SarpWatchParts(SarpWatch *watch, SarpTarget target, SarpPC own, SarpPC working);

/* Probes the operators if SarpTargetChanged() has been called. */
PetscErrorCode SarpWatchAnnouncements(SarpWatch *watch, SarpTarget target, SarpPC own, SarpPC working);

/* After a set-up: probes the opaque operators, to compare with later. */
PetscErrorCode SarpWatchRemember(SarpWatch *watch, SarpTarget target, SarpPC own, SarpPC working);

PetscErrorCode SarpWatchReset(SarpWatch *watch);
