/* The prior of one hyperparameter, and the unconstrained coordinate on which it is sampled. Nothing here is collective.
 */
#pragma once

#include "sys/sys.h"

typedef struct SarpHyperfamily SarpHyperfamily;

typedef struct {
  const SarpHyperfamily *family; /* NULL for the default, until it is resolved */
  PetscReal              a, b;
  PetscBool              is_positive; /* the role rules out other values, so a normal prior is cut off at 0 */
  PetscBool              is_default;
} SarpHyperprior;

/* Reads "FAMILY,a[,b]" or "default". If it cannot, it writes why into complaint, which is otherwise left empty. */
void SarpHyperpriorParse(const char text[], SarpHyperprior *prior, char complaint[], size_t size);

/* family must be a known one. */
SarpHyperprior SarpHyperpriorDefault(const char family[], PetscReal a, PetscReal b);

/* As it would be typed. */
void SarpHyperpriorDescribe(const SarpHyperprior *prior, char text[], size_t size);

/* The support, without its ends. */
void      SarpHyperpriorGetSupport(const SarpHyperprior *prior, PetscReal *lower, PetscReal *upper);
PetscBool SarpHyperpriorAllows(const SarpHyperprior *prior, PetscReal value);

PetscReal SarpHyperpriorToCoordinate(const SarpHyperprior *prior, PetscReal value);
PetscReal SarpHyperpriorFromCoordinate(const SarpHyperprior *prior, PetscReal coordinate);

/* The log density of the coordinate, so with the transform's Jacobian, at a value; up to a constant. */
PetscReal SarpHyperpriorLogDensity(const SarpHyperprior *prior, PetscReal value);

/* The value at which that is largest. */
PetscReal SarpHyperpriorTypicalValue(const SarpHyperprior *prior);
