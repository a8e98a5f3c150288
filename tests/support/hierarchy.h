/* A small hierarchical model with two hyperparameters, and its posterior by quadrature. */
#pragma once

#include "model.h"

enum { NODES = 6 };

typedef struct {
  Mat            terms[2]; /* a path's Laplacian, and a diagonal */
  Vec            mean, data;
  SarpLikelihood likelihood; /* gaussian, with the noise below; the target has it only if the caller says so */
  SarpTarget     target;     /* whose prior's precision is the diagonal */
  Sarp           sarp;
} Hierarchy;

extern const Vector    hierarchy_mean, hierarchy_data, hierarchy_diagonal;
extern const PetscReal hierarchy_noise;

Matrix    HierarchyPrecision(PetscReal laplacian_weight, PetscReal diagonal_weight);
PetscReal LogDeterminant(Matrix A);

PetscErrorCode HierarchyCreate(MPI_Comm comm, Hierarchy *hierarchy);
PetscErrorCode HierarchyDestroy(Hierarchy *hierarchy);

/* Gives the sampler its target and the options, and samples. */
PetscErrorCode HierarchySample(Hierarchy *hierarchy, const char options[]);

/* The log density of the hyperparameters, with x integrated out, and the first two moments of x[0] given them. */
typedef PetscReal MarginalFn(const PetscReal values[2], PetscReal moments[2]);

/* That marginal without the hyperpriors, for a precision of scale times the diagonal and independent observations. */
typedef PetscReal ObservationFn(PetscInt i, PetscReal x, PetscReal parameter);
PetscReal IntegrateEachEntry(PetscReal scale, ObservationFn *log_likelihood, PetscReal parameter, PetscReal moments[2]);

/* The first two moments of each hyperparameter, and then of x[0]. A NULL name leaves one out of the comparison. */
typedef struct {
  const char *names[2];
  PetscReal   moments[3][2];
} Posterior;

/* The midpoint rule on a box. */
void Integrate(MarginalFn *marginal, const PetscReal lower[2], const PetscReal upper[2], Posterior *posterior);

/* Each mean and variance must match, to a standard error of a twentieth of the standard deviation for the means. */
PetscErrorCode CheckPosterior(Sarp sarp, const Posterior *posterior, const char what[]);
