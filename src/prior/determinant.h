/* log det K for a Matern prior's K = kappa^2 M + G, as kappa varies, up to a constant. */
#pragma once

#include "pc/weighted.h"
#include "prior/matern.h"

enum { SARP_REMEMBERED_DETERMINANTS = 16 };

typedef struct {
  Vec mass;     /* borrowed, like the terms */
  Mat terms[2]; /* M and G */

  /* One of these three gives it: the eigenvalues along a grid's axes, a factor, or else solves for auxiliary draws */
  const SarpAxis    *axes;
  PetscReal         *eigenvalues[3];
  SarpWeightedFactor factor;
  SarpPC             solver;
  Mat                shell; /* K at shell_kappa */
  PetscReal          shell_kappa;
  Vec                work[3];

  PetscReal kappas[SARP_REMEMBERED_DETERMINANTS], logarithms[SARP_REMEMBERED_DETERMINANTS];
  PetscInt  next;
} SarpDeterminant;

/* G has the boundary term of typical, whose kappa is one to build a solver's V for. A factor may take most_products
   products. determinant must not move. */
PetscErrorCode SarpDeterminantCreate(const SarpMatern *matern, Mat M, Mat G, SarpMaternCoefficients typical,
                                     PetscReal most_products, SarpDeterminant *determinant);
PetscErrorCode SarpDeterminantDestroy(SarpDeterminant *determinant);

/* 0 where there is a solver. */
PetscErrorCode SarpDeterminantGetLogarithm(SarpDeterminant *determinant, PetscReal kappa, PetscReal *logarithm);

/* With a solver: what a proposal's log ratio gets in place of the change of that logarithm. */
PetscErrorCode SarpDeterminantExchange(SarpDeterminant *determinant, PetscReal from, PetscReal to, SarpNoise noise,
                                       PetscReal *log_ratio);
