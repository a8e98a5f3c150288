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

/* Replaces *copy by a copy of M that takes new entries. */
PetscErrorCode SarpMatCopyAsAIJ(Mat M, Mat *copy);

/* ---- shell.c ---- */

/* Makes A the shell for the sum, or tells it that its terms have changed. */
PetscErrorCode SarpShellSumSetOperator(SarpLaplace laplace);
