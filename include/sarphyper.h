/** @file
    Hyperparameters: scales of the prior or the likelihood that are learnt from the data, together with x. Each chain
    has its own values, which are traced under their names. The built-in names are scale, sd, range, mixing, noise_sd,
    noise_precision and dispersion; docs/hyperparameters.md says what each means. */
#pragma once

#include <sarptarget.h>

/** Makes the hyperparameter `name` of `target` unknown. `prior` is "FAMILY,a[,b]", such as "gamma,2,0.5", or "default"
    for a weak prior on the scale of the data. docs/hyperparameters.md lists the families. The caller keeps both
    strings. Option: -sarp_NAME_prior. Logically collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetHyperprior(SarpTarget target, const char name[], const char prior[]);

/** Sets the hyperparameter `name` of `target` to `value`, or starts it there if it is unknown. Within the target's
    update, it sets the value of the chain whose turn it is. Logically collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetHyperparameter(SarpTarget target, const char name[], PetscReal value);

/** Gives the `value` of the hyperparameter `name` of `target`. Within a callback that is the value to evaluate at, and
    after SarpStep() it is that of the chain. Not collective. */
SARP_EXTERN PetscErrorCode SarpTargetGetHyperparameter(SarpTarget target, const char name[], PetscReal *value);

/* ---- An application's own ---- */

/** Adds a hyperparameter to `target`, with its `value` or start. `name` is copied. phi, a forward map and the weights
    of a precision may depend on it; phi must then include every term that does, normalising constants too. It is known
    until it has a prior, or the target has an update. A built-in name keeps its meaning, and is only handed to that
    update. Logically collective. */
SARP_EXTERN PetscErrorCode SarpTargetAddHyperparameter(SarpTarget target, const char name[], PetscReal value);

/** Fills in the weights, which are positive, from SarpTargetGetHyperparameter(). It may set the logarithm of the
    weighted sum's determinant, up to a constant; otherwise Sarp takes that from a Cholesky factor, which needs
    entries. */
typedef PetscErrorCode SarpWeightsFn(SarpTarget target, PetscReal weights[], PetscReal *log_determinant, void *context);

/** Makes the reference of `target` a prior whose precision is a weighted sum of `count` symmetric positive semidefinite
    `terms`. There may be up to 8, and they may be shells. They and `mean`, which may be NULL for zero, are referenced.
    `weights` is called with `context`, which is borrowed. The names scale and sd are then the application's.
    Collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetPrecisionTerms(SarpTarget target, PetscInt count, const Mat terms[], Vec mean,
                                                       SarpWeightsFn *weights, void *context);

/** One more part of each iteration, such as a Gibbs step, which must leave the joint density as it is. It may change
    state, and the hyperparameters that have no prior, but not the target's objects. x is read-only. All ranks must come
    to the same values, so take all randomness from noise. */
typedef PetscErrorCode SarpUpdateFn(SarpTarget target, Vec x, SarpNoise noise, PetscReal state[], void *context);

/** Adds `update` to each iteration on `target`, or removes it if that is NULL. It is called with `context`, which is
    borrowed. Each chain has its own copy of the `size` numbers of `initial`, which checkpoints keep. Logically
    collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetUpdate(SarpTarget target, SarpUpdateFn *update, PetscInt size,
                                               const PetscReal initial[], void *context);

/** Gives those numbers for the chain whose turn it is, to phi and the other callbacks of `target`. `state` is borrowed.
    Not collective. */
SARP_EXTERN PetscErrorCode SarpTargetGetUpdateState(SarpTarget target, const PetscReal *state[]);
