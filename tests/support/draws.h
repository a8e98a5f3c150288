/* Checks of a V against dense algebra. */
#pragma once

#include "pc/pc.h"

/* The draws must have the covariance that V's products apply. what is for the message. */
PetscErrorCode CheckDraws(SarpPC pc, PetscInt count, const char what[]);

PetscErrorCode CheckIsInverse(SarpPC pc);
