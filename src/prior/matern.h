/* What the files of the Matern prior share. */
#pragma once

#include "pc/pc.h"
#include "target/target.h"
#include <sarpinverse.h>

typedef struct {
  PetscInt  nodes, start, count; /* in all, and on this rank */
  PetscReal origin, spacing;
  PetscBool periodic;
} SarpAxis;

/* A discretised domain, and the field that was asked for on it. */
typedef struct {
  PetscInt         dimensions;
  Mat              stiffness, boundary; /* AIJ; the latter is the boundary's mass matrix, or NULL */
  Vec              mass;                /* lumped */
  DM               dm;
  SarpAxis         axes[3]; /* without nodes, unless it is a grid */
  PetscReal        range, standard_deviation;
  PetscObjectState state; /* of the precision, when it was made */
} SarpMatern;

/* The precision is tau_squared K M^-1 K, with K = kappa^2 M + stiffness + robin boundary. */
typedef struct {
  PetscReal kappa, tau_squared, robin;
} SarpMaternCoefficients;

SarpMaternCoefficients SarpMaternGetCoefficients(PetscInt dimensions, PetscReal range, PetscReal standard_deviation);

/* A new K; and a new K M^-1 K for a diagonal M. */
PetscErrorCode SarpMaternCreateOperator(const SarpMatern *matern, SarpMaternCoefficients coefficients, Mat *K);
PetscErrorCode SarpMaternSquare(Mat K, Vec mass, Mat *square);

/* Gives a target the prior with these coefficients, and its V. */
PetscErrorCode SarpMaternImpose(const SarpMatern *matern, SarpMaternCoefficients coefficients, Vec mean,
                                SarpTarget target);

/* The same at the field's own coefficients, after checks. The precision keeps a copy of matern, whose objects this
 * takes over even if it fails. */
PetscErrorCode SarpTargetTakeMatern(SarpTarget target, SarpMatern *matern, Vec mean);

/* That copy, borrowed, or NULL if the target's A is not such a precision or has been changed. */
PetscErrorCode SarpTargetGetMatern(SarpTarget target, const SarpMatern **matern);

/* A V for the precision K M^-1 K, where M is the diagonal mass. dm may be NULL. */
PetscErrorCode SarpMaternCreatePC(Mat K, Vec mass, DM dm, SarpPC *pc);
