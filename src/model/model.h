/* The density that a group's chains sample. The model alone owns the user's target, the working reference, V, and the
   noticing of changes. Functions are collective on the group. */
#pragma once

#include "model/coarse/coarse.h"
#include "model/hyper/hyper.h"
#include "model/reference/reference.h"
#include "model/watch.h"
#include <sarp.h>

/* What a new working density shares with the last. Each includes those before it. */
typedef enum {
  SARP_CHANGED_NOTHING,
  SARP_CHANGED_POTENTIAL,  /* phi's values */
  SARP_CHANGED_RIGHT_SIDE, /* b */
  SARP_CHANGED_OPERATORS   /* A, V or their spectrum, or whether there is a phi or a gradient */
} SarpChange;

/* The states of the model's objects when it was last current. */
typedef struct {
  SarpStamp target, pc, laplace, working_pc, spectrum, A, b;
  PetscBool has_potential, has_gradient;
} SarpModelStamps;

/* An object's counters when they were last collected. */
typedef struct {
  PetscObjectId id;
  SarpWork      work;
} SarpCounted;

/* Along which a run checks itself. */
typedef enum {
  SARP_DIRECTION_SLOWEST,
  SARP_DIRECTION_STIFFEST,
  SARP_DIRECTION_DATA,
  SARP_DIRECTION_RANDOM,
  SARP_DIRECTIONS
} SarpDirection;

typedef struct _n_SarpModel {
  MPI_Comm comm; /* MPI_COMM_NULL until the ranks are in groups */

  /* The user's */
  SarpTarget  target;
  SarpPC      pc;
  SarpLaplace laplace;
  Vec         start; /* a state, until the chains have started */

  /* NULL unless the target has hyperparameters. The working density is then that at their anchor. */
  SarpHyper     hyper;
  SarpHyperMove move;
  PetscBool     V_may_be_factor;

  /* NULL unless the target has coarse models. The working density is then that of the cheapest. */
  SarpCoarse coarse;

  /* The same density, with some of phi moved into the reference, and its V */
  SarpTarget working;
  SarpPC     working_pc;

  /* Made when first asked for */
  Vec       center, slowest;
  PetscBool has_center;
  PetscReal lp_offset;
  Vec       directions[SARP_DIRECTIONS]; /* with u'Au = 1 for the working A; NULL for one that does not apply */
  SarpStamp direction_stamps[2];         /* of that A, and of V */

  SarpWatch       watch;
  SarpModelStamps stamps;
  SarpCounted     counted[8];  /* of the targets, the Vs and the Laplace reference */
  SarpWork        uncollected; /* of objects that are gone */
} * SarpModel;

/* ---- model.c ---- */

/* Not collective. */
PetscErrorCode SarpModelCreate(SarpModel *model);
PetscErrorCode SarpModelDestroy(SarpModel *handle);

/* Creates V and the Laplace reference on comm, with the options and the prefix of parent. */
PetscErrorCode SarpModelCreateParts(SarpModel model, MPI_Comm comm, PetscObject parent);

/* target may be NULL. */
PetscErrorCode SarpModelSetTarget(SarpModel model, SarpTarget target);

/* For when the application has had control: looks for changes within its operators. */
PetscErrorCode SarpModelWatchOperators(SarpModel model);

/* Checks the user's target, and sets *is_stale if anything has changed since SarpModelMarkCurrent(). Otherwise it is
   cheap. */
PetscErrorCode SarpModelCheck(SarpModel model, PetscBool *is_stale);

/* Builds the working target and V, as far as they are stale. preset is the type of V unless the user set one, or NULL.
 */
PetscErrorCode SarpModelBuild(SarpModel model, SarpPCType preset, SarpChange *change);
PetscErrorCode SarpModelMarkCurrent(SarpModel model);

/* For a pilot, which changes the working reference in place. */
PetscErrorCode SarpModelForgetCenter(SarpModel model);

/* Builds the working target and V anew, after the coarse models have been corrected. */
PetscErrorCode SarpModelRefit(SarpModel model);

/* The user's density and its coarse versions; 0 if there are none of those. */
static inline PetscInt SarpModelCountLevels(SarpModel model)
{
  return model->coarse ? model->coarse->count + 1 : 0;
}

/* The target that the working one is made from, borrowed. */
static inline SarpTarget SarpModelGetSource(SarpModel model)
{
  if (model->coarse) return model->coarse->at[model->coarse->count - 1].target;
  return model->hyper ? model->hyper->anchor.target : model->target;
}

/* The mean of the sampled density's reference, borrowed; NULL if it is zero. */
PetscErrorCode SarpModelGetCenter(SarpModel model, Vec *center);

/* Finds the center, the mode to monitor, and the constant that lp lacks beside -energy/2 - phi. */
PetscErrorCode SarpModelSetUpMonitoring(SarpModel model);

/* ---- Hyperparameters ---- */

/* Whether x has a density of its own for each chain's values. */
static inline PetscBool SarpModelVaries(SarpModel model)
{
  return (PetscBool)(model->hyper && model->hyper->conditional.target);
}

/* Whether that density also depends on weights. */
static inline PetscBool SarpModelIsMixture(SarpModel model)
{
  return (PetscBool)(model->hyper && model->hyper->mixture);
}

/* Whether the target's are no longer those that the model was last built for. */
static inline PetscBool SarpModelHasNewHyperparameters(SarpModel model)
{
  if (!model->hyper) return SarpTargetHasHyperparameters(model->target);
  return (PetscBool)(model->hyper->version != model->target->hyperparameters.version);
}

/* What a sampler moves x in, borrowed: that density and its V, or else the working ones. */
void SarpModelGetSampled(SarpModel model, SarpTarget *target, SarpPC *pc);

/* Builds the working density anew for these values, searching for its mode from start. */
PetscErrorCode SarpModelMoveAnchor(SarpModel model, const PetscReal values[], Vec start);

/* Between these two calls the hyperparameters stay at the anchor, and the working density may be changed. */
PetscErrorCode SarpModelHoldHyperparameters(SarpModel model);
PetscErrorCode SarpModelReleaseHyperparameters(SarpModel model);

/* ---- work.c ---- */

/* Not collective. Adds the products and evaluations since the last call to total. */
PetscErrorCode SarpModelCollectWork(SarpModel model, SarpWork *total);

/* Not collective. Does so for the next call, before objects are replaced. */
PetscErrorCode SarpModelSaveWork(SarpModel model);

/* ---- timing.c ---- */

/* The time of phi over that of a product with A. */
PetscErrorCode SarpModelMeasurePotentialCost(SarpModel model, PetscReal *cost);
