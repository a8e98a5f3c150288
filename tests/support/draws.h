/* Checks of a V against dense algebra. */
#pragma once

#include "pc/pc.h"

/* A new V that has read these options, on the DM of P, or of A if that is NULL. */
PetscErrorCode CreateV(Mat A, Mat P, const char options[], SarpPC *pc);

/* The draws must have the covariance that V's products apply. what is for the message. */
PetscErrorCode CheckDraws(SarpPC pc, PetscInt count, const char what[]);

PetscErrorCode CheckIsInverse(SarpPC pc);
