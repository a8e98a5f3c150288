/* Priors, likelihoods, the MAP point and the Laplace reference: each builds a target or a V. Functions are collective.
   A prior with a known precision needs nothing from here: it is SarpTargetSetReferenceMean(). */
#pragma once

#include <sarppc.h>

/* ---- Matern priors ---- */

/* Makes the target's reference a Matern field of smoothness nu = 2 - dimensions/2, and gives it a V. The correlation
   falls to about 0.14 at a distance of range. mean may be NULL for zero. The grid is a DMDA with one unknown a node;
   its nodes span the bounding box of its coordinates evenly, or else the unit box. It may be periodic. Or it is a
   DMPlex of segments, triangles, quadrilaterals, tetrahedra or hexahedra, which may be a surface; there is then an
   unknown at each vertex, and the variance doubles at the boundary. */
SARP_EXTERN PetscErrorCode SarpTargetSetMaternPrior(SarpTarget target, DM grid, PetscReal range,
                                                    PetscReal standard_deviation, Vec mean);

/* The same on any mesh, from the assembled stiffness matrix of -Laplacian without boundary conditions, and the mass
   matrix. The boundary's mass matrix gives a Robin condition; if it is NULL, the variance doubles at the boundary. */
SARP_EXTERN PetscErrorCode SarpTargetSetMaternPriorFromMatrices(SarpTarget target, PetscInt dimensions, Mat stiffness,
                                                                Mat mass, Mat boundary_mass, PetscReal range,
                                                                PetscReal standard_deviation, Vec mean);

/* ---- Priors that keep edges sharp, and a penalty on negative entries ---- */

/* A new matrix D with a row for each edge of a DMDA or a DMPlex, which takes the difference of the edge's two ends. On
   a mesh there is an unknown at each vertex. The caller destroys D, which carries the DM for its columns. */
SARP_EXTERN PetscErrorCode SarpCreateDifferences(DM dm, Mat *D);

/* The same for a graph, given as its Laplacian or adjacency matrix. Each difference is times the size of its entry. */
SARP_EXTERN PetscErrorCode SarpCreateGraphDifferences(Mat graph, Mat *D);

/* These replace the target's prior by exp(-scale |Dx|_1), or by a factor (1 + (scale Dx)^2 / degrees)^(-(degrees + 1) /
   2) for each row of D. The data must fix whatever D does not see, such as the level. scale may be PETSC_DECIDE if it
   has a hyperprior. D is referenced. It may be a shell with MatMult() and MatMultTranspose(), if its rows are sparse.
 */
SARP_EXTERN PetscErrorCode SarpTargetSetTotalVariationPrior(SarpTarget target, Mat D, PetscReal scale);
SARP_EXTERN PetscErrorCode SarpTargetSetStudentPrior(SarpTarget target, Mat D, PetscReal scale, PetscReal degrees);

/* Multiplies the density by exp(-penalty max(0, -x)) for each entry x of the field, with any prior; 0 removes that. It
   is no constraint: an entry that the data pull below zero lies about 1 / penalty below it. */
SARP_EXTERN PetscErrorCode SarpTargetSetNonnegative(SarpTarget target, PetscReal penalty);

/* ---- SarpLikelihood: independent observations y, given the predictions z = F(x) of a forward map ---- */

typedef struct _p_SarpLikelihood *SarpLikelihood;

typedef const char *SarpLikelihoodType;
#define SARPLIKELIHOODGAUSSIAN  "gaussian"  /* y = z + noise * N(0, 1); the default */
#define SARPLIKELIHOODSTUDENT   "student"   /* y = z + noise * Student's t */
#define SARPLIKELIHOODPOISSON   "poisson"   /* y is a count with mean exposure * exp(z) */
#define SARPLIKELIHOODBERNOULLI "bernoulli" /* y is 1 with probability 1 / (1 + exp(-z)), and otherwise 0 */
#define SARPLIKELIHOODBINOMIAL  "binomial"  /* y counts the successes in trials with that probability */

/* y is a count with poisson's mean, and the variance mean + mean^2 / dispersion. */
#define SARPLIKELIHOODNEGATIVEBINOMIAL "negative_binomial"

SARP_EXTERN PetscErrorCode SarpLikelihoodCreate(MPI_Comm comm, SarpLikelihood *likelihood);
SARP_EXTERN PetscErrorCode SarpLikelihoodDestroy(SarpLikelihood *likelihood);
SARP_EXTERN PetscErrorCode SarpLikelihoodView(SarpLikelihood likelihood, PetscViewer viewer);
SARP_EXTERN PetscErrorCode SarpLikelihoodSetType(SarpLikelihood likelihood, SarpLikelihoodType type);
SARP_EXTERN PetscErrorCode SarpLikelihoodGetType(SarpLikelihood likelihood, SarpLikelihoodType *type);

/* The vectors are laid out like z. They are referenced, not copied, and samplers notice when they change. A NaN among
   the data is a missing observation: it is left out, whatever its noise, exposure or trials. gaussian and student need
   the noise, as one standard deviation or one for each observation. The exposure is 1, and the degrees of freedom are
   4, unless set. A poisson count without exposure gives the factor exp(y z), as a point process's events do. */
SARP_EXTERN PetscErrorCode SarpLikelihoodSetData(SarpLikelihood likelihood, Vec data);
SARP_EXTERN PetscErrorCode SarpLikelihoodSetNoise(SarpLikelihood likelihood, PetscReal standard_deviation);
SARP_EXTERN PetscErrorCode SarpLikelihoodSetNoiseVec(SarpLikelihood likelihood, Vec standard_deviations);
SARP_EXTERN PetscErrorCode SarpLikelihoodSetExposure(SarpLikelihood likelihood, Vec exposure);
SARP_EXTERN PetscErrorCode SarpLikelihoodSetDegreesOfFreedom(SarpLikelihood likelihood, PetscReal degrees);

/* binomial needs each observation's number of trials, in a vector like those above. */
SARP_EXTERN PetscErrorCode SarpLikelihoodSetTrials(SarpLikelihood likelihood, Vec trials);

/* negative_binomial needs it; set it after the type. The larger it is, the nearer the counts are to poisson. */
SARP_EXTERN PetscErrorCode SarpLikelihoodSetDispersion(SarpLikelihood likelihood, PetscReal dispersion);

/* z = Fx. NULL, the default, is the identity. A shell needs MatMult(), and for derivatives MatMultTranspose(). */
SARP_EXTERN PetscErrorCode SarpLikelihoodSetLinearMap(SarpLikelihood likelihood, Mat F);

/* A new matrix F that interpolates at points a field with one unknown at each node of a DMDA, or vertex of a DMPlex.
   There is a vector of the points' coordinates for each axis, and F's rows are laid out like the first. A point near a
   surface is projected onto it. One that lies outside is named in an error with the code SARP_ERR_LOCATION. */
SARP_EXTERN PetscErrorCode SarpCreatePointMap(DM dm, PetscInt axes, const Vec coordinates[], Mat *F);

/* The same for all the nodes, in natural order and PETSc's default layout, which is how the readers give vectors. */
SARP_EXTERN PetscErrorCode SarpCreateNodeMap(DM dm, Mat *F);

/* z = F(x); and out = J in, or J' in, for the Jacobian J at x. A derivative is only asked for at the x of the map's
   latest call, so it can reuse that call's solution and factors. Each may call SarpTargetSetSolveFailed(). */
typedef PetscErrorCode SarpMapFn(SarpTarget target, Vec x, Vec z, void *context);
typedef PetscErrorCode SarpMapDerivativeFn(SarpTarget target, Vec x, Vec in, Vec out, void *context);

/* The adjoint, which may be NULL, gives gradients and the Laplace reference. The Jacobian's action may be NULL too:
   differences of the map then stand in for it. */
SARP_EXTERN PetscErrorCode SarpLikelihoodSetMap(SarpLikelihood likelihood, SarpMapFn *map,
                                                SarpMapDerivativeFn *jacobian, SarpMapDerivativeFn *adjoint,
                                                void *context);

/* Makes phi the negative log likelihood, up to a constant, so that the target's reference is the prior. The target
   keeps a reference to the likelihood, which is checked when a sampler is set up. NULL removes it. */
SARP_EXTERN PetscErrorCode SarpTargetSetLikelihood(SarpTarget target, SarpLikelihood likelihood);

/* ---- Coarse models: cheaper versions of phi, on which subchains run. The distribution stays exact. ---- */

/* Each adds one, from the finest to the cheapest, up to four. Its functions get restriction times x, or x itself if
   that is NULL; the matrix is referenced. cost is the time of an evaluation over that of the target's own. The first
   needs one of potential and gradient. The second is for a target with a likelihood, and predicts the same
   observations; its derivatives may be NULL. Only the cheapest model's derivatives are used. Collective. */
SARP_EXTERN PetscErrorCode SarpTargetAddCoarsePotential(SarpTarget target, Mat restriction, PetscReal cost,
                                                        SarpPotentialFn *potential, SarpGradientFn *gradient,
                                                        void *context);
SARP_EXTERN PetscErrorCode SarpTargetAddCoarseMap(SarpTarget target, Mat restriction, PetscReal cost, SarpMapFn *map,
                                                  SarpMapDerivativeFn *jacobian, SarpMapDerivativeFn *adjoint,
                                                  void *context);

/* A new matrix that averages a field onto a coarser DM, with the weights of DMCreateInterpolation(). The caller
   destroys it. Collective. */
SARP_EXTERN PetscErrorCode SarpCreateRestriction(DM fine, DM coarse, Mat *restriction);

/* ---- Regression terms, constraints and BYM2 ---- */

/* These three give the target's state x other coordinates than the field's: see SarpTargetCreateField(). Call them
   after SarpTargetSetLikelihood(), and the first two after the prior. They take the prior, the likelihood's settings
   and its forward map, which must be linear, as those are then; the values of the data may still change. */

/* Adds to the predictions each column times an unknown coefficient, and perhaps an intercept. The columns are laid out
   like the data. Each coefficient is traced under its column's PetscObjectGetName(), or as "intercept"; a name that is
   taken, or that no variable can have, is changed, and the report says how. Their priors are N(0,
   standard_deviation^2), or flat if that is 0. A column that is not finite, or is collinear under flat priors, is named
   in an error with the code SARP_ERR_COVARIATE. */
#define SARP_ERR_COVARIATE ((PetscErrorCode)220)
SARP_EXTERN PetscErrorCode SarpTargetSetCovariates(SarpTarget target, PetscInt count, const Vec columns[],
                                                   PetscBool intercept, PetscReal standard_deviation);

/* Whether the field sums to zero on each connected part of its precision's graph, which needs the entries of one
   matrix. By default it does if there is an intercept and the field is intrinsic, so that those entries sum to zero in
   each row. */
SARP_EXTERN PetscErrorCode SarpTargetSetSumToZero(SarpTarget target, PetscBool sum_to_zero);

/* The prior of the field sd (sqrt(1 - mixing) v + sqrt(mixing / s) u) on a graph. v is white; u is intrinsic, with the
   Laplacian as its precision, and sums to zero on each connected part; and s is the geometric mean of its variances
   there. A node without neighbours has sd v alone. The hyperparameters are sd and mixing, with 0 < mixing < 1. */
SARP_EXTERN PetscErrorCode SarpTargetSetBYM2Prior(SarpTarget target, Mat laplacian, PetscReal standard_deviation,
                                                  PetscReal mixing);

/* ---- SarpLaplace: moves a quadratic picture of phi, taken at the MAP point, into the reference ---- */

/* The density does not change; samplers only run faster on it. Each sampler has one: see SarpGetLaplace(). */
typedef struct _p_SarpLaplace *SarpLaplace;

SARP_EXTERN PetscErrorCode SarpLaplaceCreate(MPI_Comm comm, SarpLaplace *laplace);
SARP_EXTERN PetscErrorCode SarpLaplaceDestroy(SarpLaplace *laplace);
SARP_EXTERN PetscErrorCode SarpLaplaceView(SarpLaplace laplace, PetscViewer viewer);

/* Options: those below, and TAO's under -sarp_laplace_tao_. */
SARP_EXTERN PetscErrorCode SarpLaplaceSetFromOptions(SarpLaplace laplace);

/* -sarp_laplace. By default it is used wherever phi has a gradient. */
SARP_EXTERN PetscErrorCode SarpLaplaceSetEnabled(SarpLaplace laplace, PetscBool enabled);

/* -sarp_laplace_threshold and _max_rank, for the low-rank form. It keeps the directions in which the data's precision
   is at least threshold times the prior's, at two vectors each. PETSC_DECIDE gives the default. */
SARP_EXTERN PetscErrorCode SarpLaplaceSetTruncation(SarpLaplace laplace, PetscReal threshold, PetscInt max_rank);

/* Once the sampler is set up. Copies the MAP point into x; it is an error if TAO does not find a mode. */
SARP_EXTERN PetscErrorCode SarpLaplaceGetMAP(SarpLaplace laplace, Vec x);

/* Not collective. Those ratios of precisions, borrowed, largest first. The rank is 0 unless the form is low-rank. */
SARP_EXTERN PetscErrorCode SarpLaplaceGetEigenvalues(SarpLaplace laplace, PetscInt *rank,
                                                     const PetscReal *eigenvalues[]);
