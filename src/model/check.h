/* What a run needs of the model to check itself. Functions are collective on the group. */
#pragma once

#include "model/model.h"

/* ---- user.c: the density exp(-U) as the user gave it, by plain MatMult() and the user's own callbacks ---- */

/* grad U at x. It is not valid if phi is not finite there, or its solve fails. */
PetscErrorCode SarpModelUserGradient(SarpModel model, Vec x, Vec gradient, Vec work, PetscBool *is_valid);

/* U(x + step) - U(x), given phi at x; infinite where the sampler would not go. */
PetscErrorCode SarpModelUserDifference(SarpModel model, Vec x, PetscReal phi, Vec step, Vec work[2],
                                       PetscReal *difference);

/* ---- directions.c ---- */

/* Makes model->directions, unless they are those of the present operators. */
PetscErrorCode SarpModelSetUpDirections(SarpModel model, Vec work[2], PetscBool *are_new);
PetscErrorCode SarpModelForgetDirections(SarpModel model);
