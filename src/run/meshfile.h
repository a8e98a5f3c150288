/* The run file's group "mesh", for a field on a DMPlex: the vertices' coordinates, and the cells of each shape. */
#pragma once

#include "io/write/netcdf.h"

enum { SARP_MOST_MESH_VARIABLES = 8 };

/* Both are collective on dm. The first lists no variable unless dm, which may be NULL, is a nodal mesh. */
PetscErrorCode SarpListMeshVariables(DM dm, SarpVariable variables[SARP_MOST_MESH_VARIABLES], PetscInt *count);
PetscErrorCode SarpWriteMeshVariables(DM dm, SarpFile *file, PetscInt count, const SarpVariable variables[]);
