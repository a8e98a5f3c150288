/** @file
    What a sampler type fills in: a proposal with its log ratio, and its symbol. Accepting, predicting, adapting,
    monitoring and saving are shared. Like PETSc's private headers, this one may change between releases. */
#pragma once

#include <sarp.h>
#include <sarp/private/pcimpl.h>

/** A state, and what is kept of it so that a rejection costs nothing. Vectors that the type does not use are NULL. */
typedef struct {
  Vec       x;
  Vec       residual; /**< Ax - b */
  Vec       drift;    /**< V times the residual, plus phi's gradient if that is used */
  Vec       gradient; /**< of phi */
  Vec       hidden;   /**< the part of the state that x does not determine; checkpoints keep it */
  PetscReal phi;
  PetscReal energy;     /**< this rank's share of the Gaussian energy, if propose has found it */
  PetscBool has_energy; /**< until the next proposal */
} SarpPoint;

/** What is known of a proposal on all ranks. Most types leave it to the accept step. */
typedef struct {
  PetscBool is_summed; /**< the type has filled this in, and its log_ratio is the whole one, with phi */
  PetscBool is_chosen; /**< and has made its own choice, so that nothing is left to reject */
  PetscBool stays, diverged, solve_failed, met_wall;
  PetscReal acceptance; /**< of a choice: the mean over its candidates */
  PetscReal ease;       /**< below 1 if the steps had to be divided; warm-up multiplies the acceptance by it */
} SarpVerdict;

/** One proposal. */
typedef struct {
  SarpParameters parameters;
  PetscInt       num_steps;
  SarpNoise      noise;
  SarpPoint     *from, *to;
  Vec            momentum;     /**< if the type needs it: the chain's own N(0, I) vector, for it to update */
  PetscBool      has_momentum; /**< that has been filled */
  PetscReal      log_ratio;    /**< this rank's share, without phi(from) - phi(to) */
  PetscReal      growth;       /**< this rank's share of r'Vr near to, from a type that is wrong if the spectrum is */
  SarpVerdict    verdict;
} SarpMove;

/** The work of an iteration, in products with A: L step + fixed, phi aside. */
typedef struct {
  PetscReal step, fixed, phi_evaluations;
} SarpCost;

/** Only propose is required. */
struct _SarpOps {
  /** Sets the needs below, and target_acceptance. Called again when the target or a parameter changes. */
  PetscErrorCode (*setup)(Sarp);
  /** Fills what a point keeps beside x, phi and gradient. If noise is NULL, hidden is still valid. */
  PetscErrorCode (*prepare)(Sarp, const SarpParameters *, SarpNoise, SarpPoint *);
  /** Fills move->to, calling SarpEvaluatePotential() on it, and move->log_ratio, without a reduction. */
  PetscErrorCode (*propose)(Sarp, SarpMove *);
  /** Told of the next moves of several chains, with only their parameters, steps, noise and from, so that it can do
     their work together. propose still follows for each, and must give what it would have given without this. */
  PetscErrorCode (*foresee)(Sarp, int count, const SarpMove[]);
  /** The parameters that the theory gives; and those parameters with moves made scale times as long, for warm-up. */
  PetscErrorCode (*tune)(Sarp, SarpParameters *);
  PetscErrorCode (*rescale)(Sarp, PetscReal scale, SarpParameters *);
  PetscErrorCode (*cost)(Sarp, const SarpParameters *, SarpCost *);
  PetscErrorCode (*destroy)(Sarp);
  SarpSymbolFn *symbol; /**< NULL if there is none */
  SarpLimitFn  *limit;
};

/** What the user set; PETSC_DECIDE elsewhere. */
typedef struct {
  PetscReal step_size, time, theta, phi_cost, acceptance;
  PetscInt  num_steps, gradient, subchain_length;
  Vec       direction;
} SarpGiven;

/** What a type says of itself when it is created. */
typedef struct {
  SarpPCType pc_type; /**< a preset's V, or NULL */
  PetscBool  allows_gradient, needs_gradient;
  PetscBool  exact_on_reference; /**< nothing is rejected where phi = 0 */
  PetscBool  unadjusted;         /**< nothing is rejected at all, so the chain is biased */
  PetscBool  has_time;           /**< L h is an integration time */
  PetscBool  has_theta;
} SarpTraits;

/** What a type's setup asks for. */
typedef struct {
  PetscBool residual, drift, hidden, momentum;
  PetscBool same_steps; /**< for all chains in an iteration, which foresee needs */
  PetscInt  work_vectors;
  PetscReal target_acceptance; /**< of warm-up; 0 if there is nothing to adapt */
  PetscReal max_scale;
} SarpNeeds;

struct _p_Sarp {
  PETSCHEADER(struct _SarpOps);
  SarpGiven  given;
  SarpTraits traits;
  SarpNeeds  needs;
  void      *data;

  /* Valid from setup on. The target has the user's density, but its reference may hold some of phi. */
  SarpTarget     target;
  SarpPC         pc;
  SarpSpectrum   spectrum;
  PetscReal      smallest, largest; /**< eigenvalues of VA */
  PetscBool      use_gradient, fused;
  SarpParameters predicted;
  Vec           *work;

  struct _n_SarpModel     *model;
  struct _n_SarpInterface *interface;
  struct _n_SarpRun       *run; /**< of no concern to a type */
};

/** Evaluates the target of `sarp` at the x of `point`, which is borrowed. It sets the point's phi, and its gradient if
    gradients are in use. Collective. */
SARP_EXTERN PetscErrorCode SarpEvaluatePotential(Sarp sarp, SarpPoint *point);
