/* What the two halves of the Matern prior share. */
#pragma once

#include "pc/pc.h"
#include "target/target.h"
#include <sarpinverse.h>

/* A V for the precision K M^-1 K, where M is the diagonal mass. dm may be NULL. */
PetscErrorCode SarpMaternCreatePC(Mat K, Vec mass, DM dm, SarpPC *pc);
