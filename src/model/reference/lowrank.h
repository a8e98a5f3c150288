/* What the low-rank forms share: H is about WW', and V is the prior's, corrected for it. */
#pragma once

#include "model/reference/laplace.h"
#include "model/reference/subspace.h"

typedef struct _n_SarpLowRank {
  BV               factor;            /* W; or C, if there is a map and W = map'C */
  Mat              map;               /* F as it was then */
  PetscReal        least_reported;    /* of the eigenvalues */
  PetscReal       *coefficients;      /* room for W'x */
  PetscReal        pending_growth;    /* of H, which V is to take up when it is next built */
  const PetscReal *known_eigenvalues; /* borrowed, while a factor that is already rotated is being restored */
  PetscBool        reached_max_rank, is_kept;
  PetscBool        saw_saddle;       /* A + H has a negative eigenvalue */
  SarpPC           base, pc;         /* the prior's V, borrowed; and the corrected one */
  PetscInt64       earlier_products; /* those that base had made before it was hidden */

  struct {
    PetscBool has_run;
    PetscInt  states; /* that W has been fitted to */
  } pilot;
} SarpLowRank;

/* ---- lowrankpc.c ---- */

/* Gives the laplace its low_rank, as yet without a factor, and makes the corrected V the working one. */
PetscErrorCode SarpLowRankCreate(SarpLaplace laplace);
PetscErrorCode SarpLowRankDestroy(SarpLaplace laplace);
PetscErrorCode SarpLowRankGetEigenvalues(const SarpLowRank *low_rank, PetscInt *rank, const PetscReal *eigenvalues[]);

/* ---- eigenpairs.c ---- */

/* Sets factor to the part of phi's Hessian at the MAP point that is above threshold times the prior's precision. */
PetscErrorCode SarpLowRankFactorHessian(SarpLaplace laplace, PetscReal threshold);

/* The same for H = U hessian U'. hessian is overwritten. */
PetscErrorCode SarpLowRankSetFactor(SarpLowRank *low_rank, const SarpSubspace *space, PetscReal hessian[],
                                    PetscReal threshold);

/* ---- adjointless.c ---- */

/* Moves the MAP point from its start, and sets factor and phi's slope there, from the forward map alone. */
PetscErrorCode SarpLowRankFitWithoutAdjoint(SarpLaplace laplace, Vec slope);

/* ---- kept.c ---- */

/* Takes the reference on offer, and publishes it. */
PetscErrorCode SarpLowRankRestore(SarpLaplace laplace);

/* ---- lowrank.c, for the pilot and for checkpoints ---- */

/* Not collective. q has this slope at this point; both are borrowed. */
void SarpLowRankGetExpansion(SarpLaplace laplace, Vec *point, Vec *slope);

/* Makes q the quadratic with the present factor and this slope at x, and publishes the result. */
PetscErrorCode SarpLowRankExpandAt(SarpLaplace laplace, Vec x, Vec slope);

/* phi's gradient at x, from the working phi's. */
PetscErrorCode SarpLowRankRecoverGradient(SarpLaplace laplace, Vec x, Vec working_gradient, Vec gradient);
