/* The inside of SarpLaplace. A quadratic q that resembles phi, with Hessian H, moves into the reference: the working
   target has A + H and phi - q, so the density stays the same whatever q is. */
#pragma once

#include "model/reference/reference.h"

typedef enum {
  SARP_FORM_NONE,
  SARP_FORM_ASSEMBLED, /* a linear map's H = F'WF is added to A's entries */
  SARP_FORM_SHELL,     /* the same sum as a shell, and V is built with a diagonal in place of H */
  SARP_FORM_SPLIT,     /* that shell, and V is built with H's sparse part and a low-rank term for the rest */
  SARP_FORM_LOW_RANK   /* V is the prior's, corrected for the leading eigenpairs of H */
} SarpForm;

typedef struct {
  SarpForm       form;
  SarpLikelihood linear;           /* the target's likelihood, borrowed, if its map is linear */
  PetscBool      phi_is_quadratic; /* so that q = phi, and the working target is Gaussian */
  PetscBool      keeps_full_rank;  /* the low-rank V is to be the inverse, and so drops no eigenpair of H */
  SarpPC         pc;               /* the sampler's V or the prior's */
} SarpPlan;

/* A form of the reference. Each of prepare, fit and update leaves a working target and V that are ready for use. */
typedef struct {
  const char *name;
  PetscErrorCode (*create)(SarpLaplace);
  PetscErrorCode (*prepare)(SarpLaplace);                 /* optional: gives the search a V that knows of the data */
  PetscErrorCode (*fit)(SarpLaplace);                     /* takes q at the MAP point */
  PetscErrorCode (*update)(SarpLaplace, PetscBool *kept); /* follows a change, if that needs no new MAP point */
  PetscErrorCode (*sum)(SarpLaplace);                     /* for linear.c: sets A and P from its curvatures */
  PetscErrorCode (*destroy)(SarpLaplace);
} SarpFormOps;

extern const SarpFormOps SarpAssembledSum, SarpShellSum, SarpSplitSum, SarpLowRankSum, SarpLowRankHessian;

/* How a search for the MAP point ended. */
typedef struct {
  PetscInt  newton_steps;
  PetscBool converged;
} SarpSearchResult;

/* A mode that chains would seldom reach from the MAP point. x is NULL if none is known. */
typedef struct {
  Vec        x;
  PetscReal  share;       /* of the mass of the two */
  PetscInt64 observation; /* one that is an outlier in one of them only, or -1 */
} SarpSecondMode;

/* What phi was like when q was taken: its gradient at a probe; or its Hessian on one, if it is quadratic. */
typedef struct {
  Vec       probe, response, sizes; /* the sizes of its entries, or of the prior's force where that is larger */
  Vec       slope;                  /* its gradient at the MAP point, unless it is quadratic */
  PetscReal multiple, growth;       /* phi is now multiple times that phi, and growth times the one last compared */
} SarpPhiRecord;

struct _p_SarpLaplace {
  PETSCHEADER(int);
  PetscInt  enabled, max_rank; /* enabled is PETSC_DECIDE unless set */
  PetscReal threshold;
  PetscBool from_options, allows_differences;
  Vec       start;

  const SarpKeptReference *offer; /* borrowed */

  /* From the latest build */
  SarpTarget  target;
  SarpPlan    plan; /* holds a reference to its pc */
  PetscBool   is_built;
  PetscBool   sum_loses_prior;  /* to rounding, so the low-rank form stands in for it */
  SarpStamp   A_stamp, P_stamp; /* the target's */
  PetscBool   wants_new_pc;     /* the preconditioning matrix has changed by itself */
  const char *refusal;          /* why a target with a gradient has no Laplace reference */

  /* The form, its own state, and the parts that forms share; each is NULL where it does not apply */
  const SarpFormOps        *form;
  void                     *data;
  struct _n_SarpLinearTerm *linear;
  struct _n_SarpLowRank    *low_rank;

  /* What the sampler works with */
  SarpTarget working;
  SarpPC     working_pc; /* borrowed */
  Mat        A, P;
  Vec        b, mean, work; /* the working target is given one of b and mean */
  PetscReal  offset, peak;  /* the latter only with a mean */
  PetscInt64 products;

  /* q was taken at this point, which stays when the prior changes */
  Vec              map_point;
  SarpSearchResult search;
  SarpSecondMode   second_mode;
  SarpPhiRecord    phi;
};

/* ---- plan.c ---- */

/* own is the sampler's V. */
PetscErrorCode SarpLaplaceMakePlan(SarpLaplace laplace, SarpTarget target, SarpPC own, SarpPlan *plan);

/* ---- sums.c ---- */

/* The assembled, split or shell sum. F may be NULL. */
PetscErrorCode SarpPlanChooseSum(Mat A, Mat F, SarpForm *form);

/* The rows of F that the split sum leaves out of its matrix, in ascending order. */
PetscErrorCode SarpPlanFindDenseRows(Mat A, Mat F, PetscInt *count, PetscInt dense[SARP_MOST_DENSE]);

/* ---- rescaling.c ---- */

PetscErrorCode SarpLaplaceRememberPhi(SarpLaplace laplace);

/* Whether phi is a moderate multiple of the one remembered. If so, it updates the record's two numbers. */
PetscErrorCode SarpLaplaceComparePhi(SarpLaplace laplace, PetscBool *only_rescaled);

/* Before a new plan: keeps the prior's V, where that is in use, if the target's A has only been rescaled. */
PetscErrorCode SarpLaplaceKeepPriorPC(SarpLaplace laplace, SarpTarget target, PetscBool *has_changed);

/* After it, if A has changed in another way: prepares for the next change. */
PetscErrorCode SarpLaplaceRememberPrior(SarpTarget target, SarpPC pc);

/* ---- optimum.c ---- */

/* Moves x to a mode of target, which is the laplace's or a stand-in for it. pc preconditions the Newton steps. */
PetscErrorCode SarpLaplaceMinimize(SarpLaplace laplace, SarpTarget target, SarpPC pc, Vec x, SarpSearchResult *result);

/* The same with the working V, but only until the negative log density has fallen by so much. */
PetscErrorCode SarpLaplaceDescend(SarpLaplace laplace, PetscReal fall, Vec x);

/* Moves x by a small draw of the reference, with this sign, as far as phi stays finite. */
PetscErrorCode SarpLaplaceNudge(SarpLaplace laplace, PetscReal sign, Vec x);

/* How much the negative log density rises from one point to another. It is infinite where phi is not finite. */
PetscErrorCode SarpMeasureRise(SarpTarget target, Vec from, Vec to, PetscReal *rise);

/* The action of phi's Hessian at x, or zero where that fails. */
PetscErrorCode SarpApplyHessianOrZero(SarpTarget target, Vec x, Vec direction, Vec product);

/* ---- working.c ---- */

/* Gives V the target's operators and DM. */
PetscErrorCode SarpPCSetTarget(SarpPC pc, SarpTarget target);

/* Lets a V that is not the sampler's own take the spectrum's options too. */
PetscErrorCode SarpLaplaceConfigureSpectrum(SarpLaplace laplace, SarpPC pc);

/* Hands A, P and one of the laplace's b and mean to the working target and the working V. */
PetscErrorCode SarpLaplacePublish(SarpLaplace laplace, Vec b_or_mean);

/* The gradient of q at x. */
typedef PetscErrorCode SarpQuadraticGradientFn(SarpLaplace laplace, Vec x, Vec gradient);

/* Moves mean from a first guess to the minimum of the prior's energy plus q, and publishes it. *distance is how far it
   may still be from there, in standard deviations. */
PetscErrorCode SarpLaplacePublishMean(SarpLaplace laplace, SarpQuadraticGradientFn *gradient, PetscReal *distance);

/* Sets offset and peak for a working target with that mean, at which phi exceeds the working phi by excess. */
PetscErrorCode SarpLaplaceSetOffsetAtMean(SarpLaplace laplace, PetscReal excess);
