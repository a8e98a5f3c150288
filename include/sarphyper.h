/* Hyperparameters: scales of the prior or the likelihood that are learnt from the data, together with x. Each chain has
   its own values, which are traced under their names like a quantity. Functions are logically collective on the target
   unless they say otherwise.

   These names are built in:
     scale, or sd                    c in the precision c A; or c^-1/2, or a Matern or BYM2 prior's standard deviation
     scale                           also of a total-variation or Student prior
     range                           of a Matern prior
     mixing                          of a BYM2 prior
     noise_sd, or noise_precision    of a gaussian or student likelihood; with a vector of noises, a multiple of it
     dispersion                      of a negative binomial likelihood */
#pragma once

#include <sarptarget.h>

/* -sarp_NAME_prior. Makes the hyperparameter unknown. prior is "FAMILY,a[,b]", such as "gamma,2,0.5", or "default" for
   a weak prior on the scale of the data; docs/hyperparameters.md lists the families. */
SARP_EXTERN PetscErrorCode SarpTargetSetHyperprior(SarpTarget target, const char name[], const char prior[]);

/* Sets the value of a known hyperparameter, or the start of an unknown one. Within the target's update, it sets the
   value of the chain whose turn it is. */
SARP_EXTERN PetscErrorCode SarpTargetSetHyperparameter(SarpTarget target, const char name[], PetscReal value);

/* Not collective. Within a callback, the value to evaluate it at; after SarpStep(), that of the chain. */
SARP_EXTERN PetscErrorCode SarpTargetGetHyperparameter(SarpTarget target, const char name[], PetscReal *value);

/* ---- An application's own ---- */

/* Adds a hyperparameter, with its value or start. phi, a forward map and the weights below may depend on it; phi must
   then include every term that does, normalising constants too. It is known until it has a prior, or the target an
   update. A built-in name keeps its meaning, and is only handed to that update. */
SARP_EXTERN PetscErrorCode SarpTargetAddHyperparameter(SarpTarget target, const char name[], PetscReal value);

/* Fills in the weights, which are positive, from SarpTargetGetHyperparameter(). It may set the logarithm of the
   weighted sum's determinant, up to a constant; otherwise Sarp takes that from a Cholesky factor, which needs entries.
 */
typedef PetscErrorCode SarpWeightsFn(SarpTarget target, PetscReal weights[], PetscReal *log_determinant, void *context);

/* Makes the reference a prior whose precision is a weighted sum of up to 8 symmetric positive semidefinite terms. They
   are referenced, and may be shells. mean may be NULL for zero. The names scale and sd are then the application's. */
SARP_EXTERN PetscErrorCode SarpTargetSetPrecisionTerms(SarpTarget target, PetscInt count, const Mat terms[], Vec mean,
                                                       SarpWeightsFn *weights, void *context);

/* One more part of each iteration, such as a Gibbs step, which must leave the joint density as it is. It may change
   state, and the hyperparameters that have no prior, but not the target's objects. x is read-only. All ranks must come
   to the same values, so take all randomness from noise. */
typedef PetscErrorCode SarpUpdateFn(SarpTarget target, Vec x, SarpNoise noise, PetscReal state[], void *context);

/* Each chain has its own copy of the size numbers of initial, which checkpoints keep. A NULL update removes it. */
SARP_EXTERN PetscErrorCode SarpTargetSetUpdate(SarpTarget target, SarpUpdateFn *update, PetscInt size,
                                               const PetscReal initial[], void *context);

/* Not collective. That state, borrowed, of the chain whose turn it is; for phi and other callbacks. */
SARP_EXTERN PetscErrorCode SarpTargetGetUpdateState(SarpTarget target, const PetscReal *state[]);
