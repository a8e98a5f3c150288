/* What the low-rank forms share: H is about WW', and V is the prior's, corrected for it. */
#pragma once

#include "model/reference/laplace.h"
#include "model/reference/subspace.h"

typedef struct _n_SarpLowRank {
  BV         factor;         /* W */
  PetscReal *coefficients;   /* room for W'x */
  PetscReal  pending_growth; /* of H, which V is to take up when it is next built */
  PetscBool  reached_max_rank;
  PetscBool  saw_saddle;       /* A + H has a negative eigenvalue */
  SarpPC     base, pc;         /* the prior's V, borrowed; and the corrected one */
  PetscInt64 earlier_products; /* those that base had made before it was hidden */

  struct {
    PetscBool has_run;
    PetscInt  states;         /* that W has been fitted to */
    PetscReal variance_ratio; /* of the posterior to the reference */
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

/* ---- lowrank.c, for the pilot ---- */

/* Makes q the quadratic with the present factor and this slope at x, and publishes the result. */
PetscErrorCode SarpLowRankExpandAt(SarpLaplace laplace, Vec x, Vec slope);

/* phi's gradient at x, from the working phi's. */
PetscErrorCode SarpLowRankRecoverGradient(SarpLaplace laplace, Vec x, Vec working_gradient, Vec gradient);
