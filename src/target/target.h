/* The inside of SarpTarget. */
#pragma once

#include "target/hyperparameters.h"
#include <sarpinverse.h>

typedef struct {
  char           *name;
  SarpQuantityFn *evaluate;
  void           *context;
  PetscReal       signature[2]; /* of what else defines it, for checkpoints; or zeros */
} SarpQuantity;

/* A prior on the differences Dx. It holds while the target's A has this identity, and that A keeps D. */
typedef struct {
  PetscObjectId id;
  Mat           D;
  SarpStamp     stamp;
  PetscReal     scale;   /* 0 if only a hyperparameter gives it */
  PetscReal     degrees; /* of Student's; 0 for total variation */
} SarpEdgePrior;

#define SARP_MAX_COARSE_MODELS 4

/* A cheaper version of phi, or of the likelihood's forward map. */
typedef struct {
  Mat                  restriction; /* NULL for the same unknowns */
  PetscReal            cost;
  SarpPotentialFn     *potential;
  SarpGradientFn      *gradient;
  SarpMapFn           *map;
  SarpMapDerivativeFn *jacobian, *adjoint;
  void                *context;
} SarpCoarseModel;

struct _p_SarpTarget {
  PETSCHEADER(int);
  Mat       A, P;
  Vec       b, mean;      /* b follows A if the user gave the mean */
  Vec       deviation;    /* room for x - mean, if the mean is so distant that Ax - b would cancel */
  Vec       given_vector; /* one of those two, or the VECNEST that it is a copy of */
  KSP       covariance;
  DM        dm;
  PetscBool dm_is_given;
  PetscInt  grid_dimensions, grid_sizes[3];

  SarpPotentialFn *potential;
  SarpGradientFn  *gradient;
  SarpHessianFn   *hessian;
  void            *potential_context, *gradient_context, *hessian_context;
  Vec              unused_gradient;
  PetscBool        solve_failed; /* in the last callback, on this rank */
  PetscBool        test_gradient, view;

  /* A likelihood's hook: set-up calls it to bring the callbacks up to date, and to learn whether phi has changed. */
  PetscErrorCode (*update_potential)(SarpTarget, PetscBool *changed);
  SarpStamp likelihood_stamp;

  SarpHyperparameters hyperparameters;
  SarpCoarseModel     coarse[SARP_MAX_COARSE_MODELS]; /* the finest first */
  PetscInt            coarse_count;
  SarpEdgePrior       edges;
  PetscReal           penalty; /* for each unit below zero */

  /* NULL unless the state is more than the field. This target is then derived from that of the field alone. */
  SarpTarget               field;
  struct _n_SarpExtension *extension;
  PetscErrorCode (*get_field)(SarpTarget, Vec x, Vec field);
  PetscErrorCode (*check_field)(SarpTarget);         /* fails if what it is derived from has changed since */
  PetscBool has_coefficients, has_flat_coefficients; /* in its state; also set in its anchors */

  SarpQuantity *quantities;
  PetscInt      quantity_count;

  SarpStamp  A_stamp, P_stamp, vector_stamp, covariance_stamp;
  PetscBool  checked, symmetric;
  PetscInt64 announcements; /* calls of SarpTargetChanged() */
  PetscInt64 products, phi_evaluations, gradient_evaluations;
};

static inline PetscBool SarpTargetHasPotential(SarpTarget target)
{
  return (PetscBool)(target->potential || target->gradient);
}

static inline PetscBool SarpTargetHasEdges(SarpTarget target)
{
  return (PetscBool)(target->A && ((PetscObject)target->A)->id == target->edges.id);
}

/* Whether its density has factors that are Gaussian only given their weights. */
static inline PetscBool SarpTargetIsMixture(SarpTarget target)
{
  return (PetscBool)(SarpTargetHasEdges(target) || target->penalty > 0);
}

/* The target whose vectors, DM and grid are the field's; borrowed. */
static inline SarpTarget SarpTargetOfField(SarpTarget target)
{
  return target->field ? target->field : target;
}

/* For the setters of what an extended target is derived from. part is for the message. */
PetscErrorCode SarpTargetCheckNotExtended(SarpTarget target, const char part[]);

/* Checks sizes and symmetry, finds the DM and derives b. Cheap when nothing has changed; otherwise it raises the
   target's object state, which is what dependants watch. */
PetscErrorCode SarpTargetSetUp(SarpTarget target);

/* Gives another target the A of one that is set up, without checking it again or raising its state. */
PetscErrorCode SarpTargetShareReference(SarpTarget target, SarpTarget other);

/* SarpTargetComputePotential() without its reduction: a failed solve shows in solve_failed, perhaps on some ranks only.
 */
PetscErrorCode SarpTargetEvaluate(SarpTarget target, Vec x, PetscReal *phi, Vec gradient);

/* The multiple of direction that moves x by this fraction of the reference's standard deviation, whatever the units;
   or by more where x is large, so that rounding spares the difference. */
PetscErrorCode SarpDifferenceStep(SarpTarget target, Vec x, Vec direction, PetscReal relative, PetscReal *step);

/* The user's Hessian action, or else a central difference of gradients. */
PetscErrorCode SarpTargetApplyHessian(SarpTarget target, Vec x, Vec direction, Vec product);

/* Compares the gradient at x with differences of phi, prints the result, and fails if they disagree. */
PetscErrorCode SarpTargetTestGradient(SarpTarget target, Vec x);

/* Fail unless M is finite, within range and symmetric to rounding, as far as random probes show. name is for the
   message. The first adds its products to a count. */
PetscErrorCode SarpCheckOperator(Mat M, Vec like, const char name[], PetscInt64 *products);
PetscErrorCode SarpCheckSymmetry(Mat M, Vec like, const char name[]);

/* Fails unless x is laid out like the rows of M. */
PetscErrorCode SarpCheckLayout(Mat M, Vec x, const char name[]);

/* y = Ax and r = Ax - b, counted. */
PetscErrorCode SarpTargetMult(SarpTarget target, Vec x, Vec y);
PetscErrorCode SarpTargetResidual(SarpTarget target, Vec x, Vec r);

/* Whether name can be that of another variable of the run file; and a failure if not. */
PetscBool      SarpTargetAllowsName(SarpTarget target, const char name[]);
PetscErrorCode SarpTargetCheckNewName(SarpTarget target, const char name[]);
