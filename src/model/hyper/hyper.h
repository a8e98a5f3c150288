/* The joint density of x and the hyperparameters, and the density of x given them.

   The reference, V and the spectrum are built once, for the anchor: one set of values, which warm-up moves to the
   middle of their posterior. With Q = sum_j w_j Q_j, and s the noise's precision over the anchor's, the working
   precision at any other values is s A0 + sum_j (w_j - s w0_j) Q_j. Functions are collective on the target. */
#pragma once

#include "likelihood/likelihood.h"
#include "model/hyper/kriging.h"
#include "pc/weighted.h"
#include "prior/extension.h"

typedef PetscReal SarpHyperValues[SARP_MAX_HYPERPARAMETERS];

/* Further from 1, a positive hyperparameter would overflow what is made of it. */
static inline PetscBool SarpHyperIsModerate(PetscReal value)
{
  return (PetscBool)(value > 1e-70 && value < 1e70);
}

/* A set of values, and what follows from it without x. */
typedef struct {
  SarpHyperValues values;
  SarpPriorScales scales;
  PetscReal       weights[SARP_MAX_TERMS];
  PetscReal       noise;          /* the standard deviation, or its multiple */
  PetscReal       strength;       /* s; 1 where the reference does not follow the noise */
  PetscReal       log_normalizer; /* all of the log density that does not involve x; -infinity outside the support */
} SarpHyperPoint;

static inline SarpKrigingScales SarpHyperGetKrigingScales(const SarpHyperPoint *point)
{
  return (SarpKrigingScales){point->weights[0], point->noise};
}

/* All that the density needs of x: (x - mean)'Q_j (x - mean), and phi; a gaussian likelihood's at the anchor's noise.
 */
typedef struct {
  PetscReal energies[SARP_MAX_TERMS], potential;
  PetscReal edges, negatives[2]; /* a mixture's, as SarpFactorSum() and SarpFactorSumNegatives() give them */
} SarpHyperSums;

typedef enum { SARP_MOVE_DEFAULT, SARP_MOVE_FACTOR, SARP_MOVE_PRODUCTS } SarpHyperMove;

/* What the names mean for this target. */
typedef struct {
  PetscInt        count, unknown_count;
  PetscInt        unknowns[SARP_MAX_HYPERPARAMETERS]; /* those with a prior */
  PetscInt        of_role[SARP_ROLE_OWN];             /* -1 for a role that none has */
  PetscBool       any_varies;
  SarpHyperprior  priors[SARP_MAX_HYPERPARAMETERS];
  SarpHyperValues starts;
  SarpMaternFacts matern;                 /* its standard deviation is also a BYM2 prior's */
  PetscReal       mixing;                 /* that such a prior was made with, or 0 */
  PetscBool       noise_scales_phi;       /* the likelihood is gaussian */
  PetscBool       noise_scales_reference; /* that, or its map is linear, so that a second evaluation of phi is cheap */
  PetscReal       observations;
  PetscReal       edge_scale; /* that a prior on differences was made with, or 0 */
} SarpHyperRoles;

/* The user's target with the anchor's prior, and with a likelihood of its own whose parameters can be set freely. */
typedef struct {
  SarpHyperPoint point;
  SarpTarget     target;
  SarpLikelihood likelihood;
  Vec            noises; /* at the anchor, if the likelihood's own follow the noise */

} SarpAnchor;

/* x given the present values: a target and a V for a sampler. */
typedef struct {
  SarpTarget working; /* the anchor's, with its V and its mean, which may be NULL */
  SarpPC     working_pc;
  Vec        working_center;

  SarpTarget     target;
  SarpPC         pc;
  Vec            center;
  SarpHyperPoint point;           /* that they are for */
  PetscReal      least, greatest; /* of the terms' weights, over the anchor's */
  PetscBool      is_current, has_center;
  Vec            work;
} SarpConditional;

/* How x is carried along: by a factor of the working precision, or else by a shift and a rescaling that are linear in
   the coordinates, and which kriging may correct. That outlasts the anchor. */
typedef struct {
  SarpWeightedFactor factor;
  Vec                slopes[SARP_MAX_HYPERPARAMETERS];
  SarpHyperValues    shrinkages;
  SarpKriging        kriging;
  PetscBool          has_tried_kriging;
} SarpTransport;

/* What a pilot has found of the coordinates' posterior. root is a lower triangular factor of its covariance. */
typedef struct {
  PetscBool       is_fitted;
  SarpHyperValues mean, root[SARP_MAX_HYPERPARAMETERS];
} SarpHyperSpread;

typedef struct _n_SarpHyper {
  SarpTarget      target; /* the user's */
  PetscInt64      version;
  SarpHyperRoles  roles;
  SarpPriorTerms  terms;
  SarpHyperMove   move;
  SarpAnchor      anchor;
  SarpHyperPoint  now; /* what callbacks and the anchor's phi see */
  SarpConditional conditional;
  SarpTransport   transport;
  SarpHyperSpread spread;

  struct _n_SarpMixture *mixture; /* NULL unless the target is one; there is then no transport */

  Vec      level; /* a unit vector that raises the whole field, if no term sees that; otherwise NULL */
  Vec     *work;  /* for the functions of density.c: three, or one if the prior has no terms */
  PetscInt work_count;
} * SarpHyper;

/* ---- roles.c ---- */

/* Checks that the target has what each name refers to, and fills in the default priors and starts. */
PetscErrorCode SarpHyperFindRoles(SarpTarget target, SarpHyperRoles *roles);

/* The option that gives the scale a prior, or its name if the application's update varies it; otherwise NULL. */
const char *SarpHyperScaleOption(SarpTarget target, const SarpHyperRoles *roles);

/* ---- defaults.c ---- */

/* A weak prior on the scale of the data and the domain. */
PetscErrorCode SarpHyperDefaultPrior(SarpTarget target, const SarpHyperRoles *roles, SarpRole role,
                                     SarpHyperprior *prior);

/* ---- density.c ---- */

/* Makes these the present values, and fills hyper->now; or a point that it has filled before. */
PetscErrorCode SarpHyperSetValues(SarpHyper hyper, const PetscReal values[]);
PetscErrorCode SarpHyperSetPoint(SarpHyper hyper, const SarpHyperPoint *point);

/* Not collective. Between the unknown values and their unconstrained coordinates. The other values are left. */
void SarpHyperGetCoordinates(SarpHyper hyper, const PetscReal values[], PetscReal coordinates[]);
void SarpHyperSetCoordinate(SarpHyper hyper, PetscInt unknown, PetscReal coordinate, PetscReal values[]);

/* At the present values. The potential is infinite where phi is not finite, or its solve has failed. */
PetscErrorCode SarpHyperGetSums(SarpHyper hyper, Vec x, SarpHyperSums *sums);

/* Not collective. The joint log density of x and the coordinates, up to a constant. */
PetscReal SarpHyperLogDensity(SarpHyper hyper, const SarpHyperPoint *point, const SarpHyperSums *sums);

/* Not collective. Whether an unknown leaves the sums as they are, so that its density given x takes no vector. */
PetscBool SarpHyperKeepsSums(SarpHyper hyper, PetscInt unknown);

/* The gradient in x of the negative log density, at the present values, by the user's own operators. It lacks phi's
   part if phi has no gradient. */
PetscErrorCode SarpHyperGetGradient(SarpHyper hyper, Vec x, Vec gradient, PetscBool *is_valid);

/* The user's phi at values that no run changes, by which to know it again; or 0 if it is not finite there. */
PetscErrorCode SarpHyperGetFixedPotential(SarpHyper hyper, Vec x, PetscReal *phi);

/* ---- anchor.c ---- */

/* Replaces the anchor by one at these values, which become the present ones. */
PetscErrorCode SarpHyperSetAnchor(SarpHyper hyper, const PetscReal values[]);
PetscErrorCode SarpAnchorDestroy(SarpAnchor *anchor);

/* ---- conditional.c ---- */

/* After the transport, on the anchor's working target. */
PetscErrorCode SarpConditionalCreate(SarpHyper hyper);
PetscErrorCode SarpConditionalDestroy(SarpConditional *conditional);

/* Brings it to the present values. */
PetscErrorCode SarpConditionalUpdate(SarpHyper hyper);

/* Its mean, or a linear approximation of that where there is no factor; borrowed. */
PetscErrorCode SarpConditionalGetCenter(SarpHyper hyper, Vec *center);

/* ---- transport.c ---- */

PetscErrorCode SarpTransportCreate(SarpHyper hyper);
PetscErrorCode SarpTransportDestroy(SarpTransport *transport);

/* Not collective. The multiples of the terms, and then of the anchor's working precision, that make that of a point. */
void SarpHyperGetMultiples(SarpHyper hyper, const SarpHyperPoint *point, PetscReal multiples[SARP_MAX_TERMS + 1]);

/* y is x carried from one point to another. The log Jacobian is -infinity if that cannot be done. */
PetscErrorCode SarpHyperTransport(SarpHyper hyper, const SarpHyperPoint *from, const SarpHyperPoint *to, Vec x, Vec y,
                                  PetscReal *log_jacobian);

/* The image of the anchor's mean. */
PetscErrorCode SarpHyperTransportCenter(SarpHyper hyper, const SarpHyperPoint *to, Vec center);

/* ---- hyper.c ---- */

/* Keeps the anchor's values and the spread of an earlier one, if they are for the same hyperparameters. */
PetscErrorCode SarpHyperCreate(SarpTarget target, SarpHyperMove move, SarpHyper *handle);
PetscErrorCode SarpHyperDestroy(SarpHyper *hyper);

/* Sets the anchor, and decides on the move if that is still open. A factor is an option only if it may also be V. */
PetscErrorCode SarpHyperMoveAnchor(SarpHyper hyper, const PetscReal values[], PetscBool V_may_be_factor);

/* For the anchor's working target. */
PetscErrorCode SarpHyperAttach(SarpHyper hyper, SarpTarget working, SarpPC pc, Vec center);
PetscErrorCode SarpHyperDetach(SarpHyper hyper);
