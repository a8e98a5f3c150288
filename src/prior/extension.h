/* A target whose state is more than the field. For each node the state has the field's coordinate, and for BYM2 then
   that of u; the coefficients follow on the last rank. Its prior is again a weighted sum of terms and its forward map
   is linear, so samplers, V and the hyperparameters' moves see an ordinary target. Functions are collective. */
#pragma once

#include "prior/graph.h"
#include "prior/terms.h"

/* How the intrinsic field, which is x or BYM2's u, comes to sum to zero. */
typedef enum {
  SARP_UNCONSTRAINED,
  SARP_CONSTRAINED_BY_BASIS, /* a root has no flow, so its coordinate is a standard normal that nothing reads */
  SARP_CONSTRAINED_BY_LEVEL  /* the state keeps the field's mean, which is the first coefficient, a flat intercept */
} SarpConstraint;

/* The state holds the coefficients of orthonormal columns, which have neither the units of the user's nor their
   correlations. The matrices are upper triangular, and stored by rows. */
typedef struct {
  PetscInt   count; /* with the intercept, which is the first */
  PetscBool  has_intercept;
  PetscReal  standard_deviation; /* of the user's coefficients; 0 for flat priors */
  Vec       *columns;
  PetscReal *to_user, *from_user;
  PetscReal *values, *work; /* the user's coefficients in the last state whose field was asked for */
} SarpCoefficients;

typedef struct _n_SarpExtension {
  /* What was asked for */
  PetscInt                  sum_to_zero;                /* PETSC_DECIDE unless set */
  PetscReal                 standard_deviation, mixing; /* 0 unless the prior is BYM2 */
  SarpCoefficients          coefficients;
  struct _p_SarpLikelihood *likelihood; /* of the field, or NULL */

  /* What the state's prior and likelihood were derived from */
  SarpStamp sources[4];
  PetscReal noise, parameter;
  PetscBool is_outdated;

  /* Found when first needed */
  SarpGraph graph;
  Vec       typical_variances;
  PetscBool has_noted_islands;

  /* The state */
  SarpConstraint constraint;
  PetscInt       per_node, stored; /* coordinates, and coefficients */
  PetscBool      is_field;         /* it has the field's own layout */
  Vec            like, mean, b;
  DM             dm;                     /* for its natural order, if the field has a DM */
  Mat            to_field, to_intrinsic; /* without regard to a level; one matrix, but for BYM2 */
  Mat            fixed;                  /* the precision of the coefficients and the roots' coordinates */
  PetscBool      has_fixed;              /* that is not zero */
} * SarpExtension;

static inline PetscBool SarpTargetIsBYM2(SarpTarget target)
{
  return (PetscBool)(target->extension && target->extension->mixing > 0);
}

/* ---- state.c ---- */

/* Lays out the state, and makes its matrices, for the constraint that has been chosen. */
PetscErrorCode SarpExtensionCreateState(SarpExtension extension, SarpTarget field);
PetscErrorCode SarpExtensionDestroyState(SarpExtension extension);

/* A new square matrix on the state, whose only entries are this block for the stored coefficients. block has a row and
   a column for every coefficient. */
PetscErrorCode SarpExtensionCreateBlock(SarpExtension extension, const PetscReal block[], Mat *M);

/* The target's get_field. It also leaves the values of the coefficients. */
PetscErrorCode SarpExtensionGetField(SarpTarget target, Vec x, Vec field);

/* ---- product.c ---- */

/* A new L'MR + S. All but R may be NULL. It is a shell if M has no entries, and L is then R or NULL. */
PetscErrorCode SarpMatCreateProduct(Mat L, Mat M, Mat R, Mat S, Mat *product);

/* ---- extended_prior.c ---- */

/* Gives another target the prior on the state that goes with this one on the field. Not for BYM2. */
PetscErrorCode SarpExtensionImpose(SarpExtension extension, SarpTarget field, SarpTarget other);

/* The state's terms, from the field's, which they take over even if this fails. scale_option is as for those. */
PetscErrorCode SarpExtendedTermsCreate(SarpTarget target, const char scale_option[], SarpPriorTerms *of_field,
                                       SarpPriorTerms *terms);

/* ---- extended_pc.c ---- */

/* A V for the state, from the field's own. */
PetscErrorCode SarpExtensionCreatePC(SarpExtension extension, SarpTarget field, SarpPC of_field, SarpPC *pc);

/* ---- bym2.c ---- */

PetscErrorCode SarpBYM2TermsCreate(SarpTarget target, SarpExtension extension, SarpTarget field, SarpPriorTerms *terms);
