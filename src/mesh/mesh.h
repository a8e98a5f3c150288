/* Fields with one unknown at each vertex of a DMPlex, linear or multilinear on each cell. */
#pragma once

#include "sys/sys.h"
#include <petscdmplex.h>
#include <petscsf.h>

#define SARP_MAX_CORNERS 8

/* ---- nodes.c ---- */

/* Whether dm, which may be NULL, is a DMPlex whose vectors are such fields, and whose cells can all be visited. */
PetscErrorCode SarpMeshIsKnown(DM dm, PetscBool *is_known);

/* A new reference to the mesh if it is nodal, and otherwise to a nodal clone. If the mesh records how it was
   distributed from one rank, its vectors get the natural order of the vertices there. */
PetscErrorCode SarpMeshCreateNodal(DM mesh, DM *nodal);

/* Not collective. As DMPlexSetMigrationSF(), whose forest PETSc 3.18 frees only after DMSetUseNatural(). */
PetscErrorCode SarpMeshSetMigration(DM mesh, PetscSF migration);

/* ---- cells.c ---- */

typedef struct {
  DMPolytopeType shape;
  PetscInt       point, corners;
  PetscInt       vertices[SARP_MAX_CORNERS];
  PetscReal      positions[SARP_MAX_CORNERS][3]; /* zero past the mesh's coordinates */
} SarpCell;

/* Not collective. Calls visit for each cell that this rank owns. It fails for a cell of a kind that has no element. */
typedef PetscErrorCode SarpCellFn(const SarpCell *cell, void *context);
PetscErrorCode         SarpMeshVisitCells(DM mesh, SarpCellFn *visit, void *context);

/* Not collective. The rows of a global vector for a cell's corners. */
PetscErrorCode SarpCellGetRows(DM nodal, const SarpCell *cell, PetscInt rows[]);

/* The pseudo-inverse of the Jacobian J of the map from the reference cell, at a point where the basis functions have
   these slopes. It gives the ratio of the volumes there, or 0 if the cell has collapsed. */
PetscReal SarpCellInvertJacobian(const SarpCell *cell, const PetscReal slopes[], PetscReal inverse[3][3]);

/* PETSc's Lagrange elements of degree 1, each made when it is first asked for. All zero is the start. */
typedef struct {
  PetscFE of_shape[DM_NUM_POLYTOPES];
} SarpElements;

PetscErrorCode SarpElementsGet(SarpElements *elements, DMPolytopeType shape, PetscFE *element);
PetscErrorCode SarpElementsDestroy(SarpElements *elements);

/* ---- gmsh.c ---- */

/* Not collective. Fails if the stream is a text file of Gmsh's whose elements name nodes that it lacks. */
PetscErrorCode SarpCheckGmshNodes(FILE *stream, const char path[]);

/* ---- partition.c ---- */

/* Replaces a mesh that is all on the first rank by one that is spread over all, and records the migration. */
PetscErrorCode SarpMeshDistribute(DM *mesh);
