/* What the sums share. A likelihood on a linear map z = Fx has H = F'WF with W diagonal, and q is a sum over the
   observations. */
#pragma once

#include "model/reference/laplace.h"

typedef struct _n_SarpLinearTerm {
  SarpLikelihood likelihood; /* borrowed */
  SarpQuadratic  quadratic;
  Vec            widths;           /* the standard deviations of z in the reference, once they are estimated */
  PetscReal      common_curvature; /* of all observations, which saves a shell a pass; or 0 */
  Vec            z, slopes;        /* work vectors */
  SarpStamp      operators[3];     /* A, P and F as they were summed */
  PetscInt64     announcements;
} SarpLinearTerm;

/* ---- linear.c: entries for a form's table ---- */

PetscErrorCode SarpLinearCreate(SarpLaplace laplace);
PetscErrorCode SarpLinearPrepare(SarpLaplace laplace);
PetscErrorCode SarpLinearFit(SarpLaplace laplace);
PetscErrorCode SarpLinearUpdate(SarpLaplace laplace, PetscBool *kept);
PetscErrorCode SarpLinearDestroy(SarpLaplace laplace);

/* y = F'WFx */
PetscErrorCode SarpLinearApplyHessian(SarpLinearTerm *term, Vec x, Vec y);

/* Replaces *copy by a copy of M that takes new entries. */
PetscErrorCode SarpMatCopyAsAIJ(Mat M, Mat *copy);

/* ---- rounding.c ---- */

/* Whether the form is a sum whose diagonal is somewhere so far above the prior's that rounding may have lost it. */
PetscErrorCode SarpLinearDataDwarfPrior(SarpLaplace laplace, PetscBool *dwarf);

/* Fails with SARP_ERR_NOISE if that has changed the posterior that the assembled A stands for. */
PetscErrorCode SarpLinearCheckRounding(SarpLaplace laplace);

/* ---- assembled.c ---- */

/* Adds F' diag(curvature) F to the entries of sum. */
PetscErrorCode SarpMatAddHessian(Mat sum, Mat F, Vec curvature);

/* ---- shell.c ---- */

/* Makes A the shell for the sum, or tells it that its terms have changed. */
PetscErrorCode SarpShellSumSetOperator(SarpLaplace laplace);
