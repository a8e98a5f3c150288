/* Test problems: a small dense one with b != 0, its own V and a skewed phi, and grids. */
#pragma once

#include "dense.h"
#include <sarp.h>

#define MODEL_PATH 32

typedef struct {
  Matrix     A, V;
  Vector     b;
  PetscBool  skewed;
  Mat        precision;
  Vec        x;
  SarpTarget target;
  Sarp       sarp;
  Vector     path[MODEL_PATH]; /* where phi was evaluated since visits was last set to 0 */
  PetscInt   visits;
} Model;

/* The sampler takes the options. Its V is the model's own, as a Mat, unless they name a type or say -preset_pc. */
PetscErrorCode ModelCreate(MPI_Comm comm, PetscInt n, PetscBool skewed, const char options[], Model *model);
PetscErrorCode ModelDestroy(Model *model);

/* The V that the sampler uses, from its products. */
PetscErrorCode ModelGetV(Model *model, Matrix *V);

PetscReal ModelPhi(const Model *model, Vector x);
Vector    ModelGradient(const Model *model, Vector x);
PetscReal ModelLogDensity(const Model *model, Vector x);

/* A proposal for ar1 whose equilibrium is near the reference. If reversible, G Sigma is symmetric. */
PetscErrorCode ModelSetAR1(Model *model, PetscBool reversible, Matrix *G, Vector *g, Matrix *Sigma);

/* The Laplacian of an nx by ny grid plus shift, on a DMDA, with dof coupled unknowns a node. */
PetscErrorCode GridCreate(MPI_Comm comm, PetscInt nx, PetscInt ny, PetscInt dof, PetscReal shift, Mat *A);

/* Its eigenvalue number i + nx j, for one unknown a node. */
PetscReal GridEigenvalue(PetscInt nx, PetscInt ny, PetscReal shift, PetscInt number);

/* The Laplacian of a grid with these sides plus shift, in natural order and without a DM. An irregular one has its
   nodes shuffled, and units that span six orders of magnitude. */
PetscErrorCode LatticeCreate(MPI_Comm comm, const PetscInt sides[3], PetscReal shift, PetscBool is_irregular, Mat *A);

/* A shell that offers A's MatMult() alone, and holds a reference to it. */
PetscErrorCode HideEntries(Mat A, Mat *shell);

/* The mean of a correlated series, with a standard error from batch means. */
#define BATCHES 40

typedef struct {
  PetscInt  count, length; /* length is that of the whole series */
  PetscReal sums[BATCHES];
} Average;

void AverageAdd(Average *average, PetscReal value);

/* Fails if the mean is more than 4.5 standard errors from expected, or if the standard error exceeds resolution. */
PetscErrorCode CheckAverage(const Average *average, PetscReal expected, PetscReal resolution, const char what[]);
