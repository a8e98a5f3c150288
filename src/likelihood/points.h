/* The matrix that interpolates a field at points. Every rank has all the points, and looks for them in its own cells.
 */
#pragma once

#include "mesh/mesh.h"

/* A point may lie outside by this share of a cell's width, as rounding in a file may leave it. */
#define SARP_POINT_SLACK 1e-3

typedef struct {
  PetscReal position[3];
  PetscReal distance; /* to the best cell so far; infinite until there is one */
  PetscInt  corners, columns[SARP_MAX_CORNERS];
  PetscReal weights[SARP_MAX_CORNERS];
} SarpSite;

/* Not collective. Fills in the sites that lie in this rank's cells. */
PetscErrorCode SarpLocateOnMesh(DM nodal, PetscInt count, SarpSite sites[]);

/* A DMDA's nodes are evenly spaced over this box. */
typedef struct {
  PetscReal origin[3], spacing[3];
} SarpLattice;

PetscErrorCode SarpMeasureLattice(DM grid, SarpLattice *lattice);

/* Fills in every site that lies on the grid, with the weights of this rank's nodes. */
PetscErrorCode SarpLocateOnGrid(DM grid, const SarpLattice *lattice, PetscInt count, SarpSite sites[]);
