/* What a target has been told of its hyperparameters. The model gives them their meaning. */
#pragma once

#include "target/hyperprior.h"
#include <sarphyper.h>

#define SARP_MAX_HYPERPARAMETERS 16
#define SARP_MAX_TERMS           8

typedef enum {
  SARP_ROLE_SCALE,
  SARP_ROLE_SD,
  SARP_ROLE_RANGE,
  SARP_ROLE_NOISE_SD,
  SARP_ROLE_NOISE_PRECISION,
  SARP_ROLE_DISPERSION,
  SARP_ROLE_MIXING,
  SARP_ROLE_OWN
} SarpRole;

typedef struct {
  char           name[129];
  char           option[192]; /* that gave the prior, for messages */
  SarpRole       role;
  SarpHyperprior prior;
  PetscBool      has_prior, has_start, is_added, is_traced;
  PetscReal      start;
  PetscReal      value; /* that callbacks see */
} SarpHyperparameter;

typedef struct {
  SarpHyperparameter at[SARP_MAX_HYPERPARAMETERS];
  PetscInt           count;
  PetscInt64         version;  /* raised by each change of what is here, other than the values of a chain */
  PetscBool          was_read; /* by a callback, since this was last cleared */

  /* The target's A is the sum of these terms while it has this identity. */
  PetscObjectId  sum_id;
  SarpWeightsFn *weigh;
  void          *weigh_context;

  SarpUpdateFn *update;
  void         *update_context;
  PetscInt      state_size;
  PetscReal    *initial_state, *state; /* the latter is that of the chain whose turn it is */
  PetscBool     is_updating;
} SarpHyperparameters;

/* Whether the model has to make sense of them. */
PetscBool SarpTargetHasHyperparameters(SarpTarget target);
PetscBool SarpTargetHasPrecisionTerms(SarpTarget target);

PetscBool SarpIsBuiltInHyperparameter(const char name[]);

/* Whether either is a hyperparameter, so that a likelihood needs no value of its own for it. */
PetscBool SarpTargetHasRole(SarpTarget target, SarpRole one, SarpRole other);

/* Whether a chain's value of it can change. */
static inline PetscBool SarpHyperparameterVaries(const SarpHyperparameters *all, PetscInt i)
{
  return (PetscBool)(all->at[i].has_prior || (all->at[i].is_added && all->update));
}

/* Reads -sarp_NAME_prior for the built-in names and those that have been added. */
PetscErrorCode SarpTargetReadHyperpriors(SarpTarget target, SarpOptionItems items);
