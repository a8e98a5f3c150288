/* The Matern prior's matrices on a DMPlex. */
#pragma once

#include "sys/sys.h"
#include <sarpinverse.h>

static inline PetscBool SarpIsMesh(DM dm)
{
  return (PetscBool)(((PetscObject)dm)->type_name && !strcmp(((PetscObject)dm)->type_name, DMPLEX));
}

/* SarpTargetSetMaternPrior() for a DMPlex. */
PetscErrorCode SarpSetMaternPriorOnMesh(SarpTarget target, DM mesh, PetscReal range, PetscReal standard_deviation,
                                        Vec mean);
