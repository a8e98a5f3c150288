/** @file
    Priors, likelihoods, coarse models and the Laplace reference. A prior with a known precision needs nothing from
    here: it is SarpTargetSetReferenceMean(). */
#pragma once

#include <sarppc.h>

/* ---- Matern priors ---- */

/** Makes the reference of `target` a Matern field of smoothness nu = 2 - dimensions/2 with this `standard_deviation`,
    and gives it a V. The correlation falls to about 0.14 at the distance `range`. `mean` may be NULL for zero. It and
    `grid` are referenced.

    The grid may be a DMDA with one unknown a node, which may be periodic. Its nodes span the bounding box of its
    coordinates evenly, or else the unit box. The grid may also be a DMPlex of segments, triangles, quadrilaterals,
    tetrahedra or hexahedra, which may be a surface. There is then an unknown at each vertex, and the variance doubles
    at the boundary. Collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetMaternPrior(SarpTarget target, DM grid, PetscReal range,
                                                    PetscReal standard_deviation, Vec mean);

/** Gives `target` a Matern prior on any mesh of so many `dimensions`, with `range`, `standard_deviation` and `mean` as
    in SarpTargetSetMaternPrior(). `stiffness` is the assembled matrix of -Laplacian without boundary conditions, and
    `mass` is the mass matrix. `boundary_mass` gives a Robin condition; if it is NULL, the variance doubles at the
    boundary. The caller may destroy all these objects after the call. Collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetMaternPriorFromMatrices(SarpTarget target, PetscInt dimensions, Mat stiffness,
                                                                Mat mass, Mat boundary_mass, PetscReal range,
                                                                PetscReal standard_deviation, Vec mean);

/* ---- Priors that keep edges sharp, and a penalty on negative entries ---- */

/** Creates a matrix with a row for each edge of `dm`, a DMDA or a DMPlex, which takes the difference of the edge's two
    ends. A mesh has an unknown at each vertex. The caller destroys `D`, which carries the DM for its columns.
    Collective. */
SARP_EXTERN PetscErrorCode SarpCreateDifferences(DM dm, Mat *D);

/** Creates such a matrix for a `graph`, given as its Laplacian or adjacency matrix. Each difference is multiplied by
    the size of its entry. The caller destroys `D`. Collective. */
SARP_EXTERN PetscErrorCode SarpCreateGraphDifferences(Mat graph, Mat *D);

/** Replaces the prior of `target` by exp(-scale |Dx|_1). The data must fix whatever `D` does not see, such as the
    level. D is referenced, and may be a shell with MatMult() and MatMultTranspose() if its rows are sparse. `scale` may
    be PETSC_DECIDE if it has a hyperprior. Collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetTotalVariationPrior(SarpTarget target, Mat D, PetscReal scale);

/** Replaces the prior of `target` by a Student density with so many `degrees` of freedom for each entry of `scale`
    times Dx. The scale and `D`, which is referenced, are as in SarpTargetSetTotalVariationPrior(). Collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetStudentPrior(SarpTarget target, Mat D, PetscReal scale, PetscReal degrees);

/** Multiplies the density of `target` by exp(-penalty max(0, -x)) for each entry x of the field. A `penalty` of 0
    removes that. It is no constraint: an entry that the data pull below zero lies about 1 / penalty below it. Logically
    collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetNonnegative(SarpTarget target, PetscReal penalty);

/* ---- SarpLikelihood: independent observations y, given the predictions z = F(x) of a forward map ---- */

/** The distribution of the observations, given the field. */
typedef struct _p_SarpLikelihood *SarpLikelihood;

/** The name of a family of observations. */
typedef const char *SarpLikelihoodType;
#define SARPLIKELIHOODGAUSSIAN  "gaussian"  /**< y = z + noise * N(0, 1); the default */
#define SARPLIKELIHOODSTUDENT   "student"   /**< y = z + noise * Student's t */
#define SARPLIKELIHOODPOISSON   "poisson"   /**< y is a count with mean exposure * exp(z) */
#define SARPLIKELIHOODBERNOULLI "bernoulli" /**< y is 1 with probability 1 / (1 + exp(-z)), and otherwise 0 */
#define SARPLIKELIHOODBINOMIAL  "binomial"  /**< y counts the successes in trials with that probability */

/** y is a count with poisson's mean, and the variance mean + mean^2 / dispersion. */
#define SARPLIKELIHOODNEGATIVEBINOMIAL "negative_binomial"

/** Creates a likelihood on `comm`. The caller destroys `likelihood` with SarpLikelihoodDestroy(). Collective. */
SARP_EXTERN PetscErrorCode SarpLikelihoodCreate(MPI_Comm comm, SarpLikelihood *likelihood);

/** Gives up the caller's reference to `likelihood`, and sets it to NULL. Collective. */
SARP_EXTERN PetscErrorCode SarpLikelihoodDestroy(SarpLikelihood *likelihood);

/** Describes `likelihood` to `viewer`, or to standard output if that is NULL. Collective. */
SARP_EXTERN PetscErrorCode SarpLikelihoodView(SarpLikelihood likelihood, PetscViewer viewer);

/** Chooses the family of `likelihood`. `type` is a name such as SARPLIKELIHOODPOISSON, and is copied. Logically
    collective. */
SARP_EXTERN PetscErrorCode SarpLikelihoodSetType(SarpLikelihood likelihood, SarpLikelihoodType type);

/** Gives the name of the family of `likelihood`. `type` is borrowed. Collective. */
SARP_EXTERN PetscErrorCode SarpLikelihoodGetType(SarpLikelihood likelihood, SarpLikelihoodType *type);

/** Gives `likelihood` its observations. `data` is laid out like z. It is referenced, and samplers notice when it
    changes. A NaN is a missing observation, which is left out whatever its noise, exposure or trials. Collective. */
SARP_EXTERN PetscErrorCode SarpLikelihoodSetData(SarpLikelihood likelihood, Vec data);

/** Gives a gaussian or student `likelihood` one `standard_deviation` for the noise of all observations. Logically
    collective. */
SARP_EXTERN PetscErrorCode SarpLikelihoodSetNoise(SarpLikelihood likelihood, PetscReal standard_deviation);

/** Gives a gaussian or student `likelihood` a noise for each observation. `standard_deviations` is laid out like the
    data, and is referenced. Collective. */
SARP_EXTERN PetscErrorCode SarpLikelihoodSetNoiseVec(SarpLikelihood likelihood, Vec standard_deviations);

/** Gives a `likelihood` of counts the factor of each count's mean, which is otherwise 1. `exposure` is laid out like
    the data, and is referenced. A poisson count whose exposure is 0 gives the factor exp(y z), as the events of a point
    process do. Collective. */
SARP_EXTERN PetscErrorCode SarpLikelihoodSetExposure(SarpLikelihood likelihood, Vec exposure);

/** Gives a student `likelihood` so many `degrees` of freedom, in place of 4. Logically collective. */
SARP_EXTERN PetscErrorCode SarpLikelihoodSetDegreesOfFreedom(SarpLikelihood likelihood, PetscReal degrees);

/** Gives a binomial `likelihood` each observation's number of trials. `trials` is laid out like the data, and is
    referenced. Collective. */
SARP_EXTERN PetscErrorCode SarpLikelihoodSetTrials(SarpLikelihood likelihood, Vec trials);

/** Gives a negative binomial `likelihood` its `dispersion`. Call it after setting the type. The larger it is, the
    nearer the counts are to Poisson's. Logically collective. */
SARP_EXTERN PetscErrorCode SarpLikelihoodSetDispersion(SarpLikelihood likelihood, PetscReal dispersion);

/** Makes `likelihood` predict z = Fx. `F` is referenced, and NULL, the default, is the identity. A shell needs
    MatMult(), and for derivatives MatMultTranspose(). Collective. */
SARP_EXTERN PetscErrorCode SarpLikelihoodSetLinearMap(SarpLikelihood likelihood, Mat F);

/** Creates a matrix that interpolates a field at points. The field has one unknown at each node of `dm`, a DMDA or a
    DMPlex. `coordinates` has a vector for each of the `axes`, and the rows are laid out like the first. The caller
    destroys `F`. A point near a surface is projected onto it. One that lies outside is named in an error with the code
    SARP_ERR_LOCATION. Collective. */
SARP_EXTERN PetscErrorCode SarpCreatePointMap(DM dm, PetscInt axes, const Vec coordinates[], Mat *F);

/** Creates a matrix that takes a field on `dm` to a vector in natural order and PETSc's default layout, which is how
    the readers give vectors. The caller destroys `F`. Collective. */
SARP_EXTERN PetscErrorCode SarpCreateNodeMap(DM dm, Mat *F);

/** Overwrites `z` with the predictions for `x`. It is collective, and may call SarpTargetSetSolveFailed(). */
typedef PetscErrorCode SarpMapFn(SarpTarget target, Vec x, Vec z, void *context);

/** Overwrites `out` with J times `in` if it is the Jacobian's action, or with J' times `in` if it is the adjoint. J is
    the Jacobian at `x`. It is only called at the x of the map's latest call, so it can reuse that call's solution and
    factors. It is collective, and may call SarpTargetSetSolveFailed(). */
typedef PetscErrorCode SarpMapDerivativeFn(SarpTarget target, Vec x, Vec in, Vec out, void *context);

/** Makes `likelihood` predict by calling `map` with `context`, which is borrowed. `adjoint` gives gradients, and may be
    NULL. `jacobian` may be NULL too, and differences of the map then stand in for it. Logically collective. */
SARP_EXTERN PetscErrorCode SarpLikelihoodSetMap(SarpLikelihood likelihood, SarpMapFn *map,
                                                SarpMapDerivativeFn *jacobian, SarpMapDerivativeFn *adjoint,
                                                void *context);

/** Makes the phi of `target` the negative log likelihood, up to a constant, so that its reference is the prior.
    `likelihood` is referenced, and is checked when a sampler is set up. NULL removes it. Collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetLikelihood(SarpTarget target, SarpLikelihood likelihood);

/* ---- Coarse models: cheaper versions of phi, on which subchains run. The distribution stays exact. ---- */

/** Adds a cheaper version of phi to `target`. Add up to four, from the finest to the cheapest. One of `potential` and
    `gradient` is needed, and only the cheapest model's gradient is used. They get `context`, which is borrowed, and
    `restriction` times x, or x itself if that is NULL. The matrix is referenced. `cost` is the time of an evaluation
    over that of the target's own. Collective. */
SARP_EXTERN PetscErrorCode SarpTargetAddCoarsePotential(SarpTarget target, Mat restriction, PetscReal cost,
                                                        SarpPotentialFn *potential, SarpGradientFn *gradient,
                                                        void *context);

/** Adds a cheaper `map` that predicts the same observations to a `target` with a likelihood. `jacobian` and `adjoint`
    may be NULL. `restriction` is referenced and `context` is borrowed; they and `cost` are as in
    SarpTargetAddCoarsePotential(). Collective. */
SARP_EXTERN PetscErrorCode SarpTargetAddCoarseMap(SarpTarget target, Mat restriction, PetscReal cost, SarpMapFn *map,
                                                  SarpMapDerivativeFn *jacobian, SarpMapDerivativeFn *adjoint,
                                                  void *context);

/** Creates a matrix that averages a field from the DM `fine` onto `coarse`, with the weights of
    DMCreateInterpolation(). The caller destroys `restriction`. Collective. */
SARP_EXTERN PetscErrorCode SarpCreateRestriction(DM fine, DM coarse, Mat *restriction);

/* ---- Regression terms, constraints and BYM2 ---- */

/* These three give the target's state x other coordinates than the field's: see SarpTargetCreateField(). Call them
   after SarpTargetSetLikelihood(), and the first two after the prior. They take the prior, the likelihood's settings
   and its forward map, which must be linear, as those are then; the values of the data may still change. */

#define SARP_ERR_COVARIATE ((PetscErrorCode)220) /**< a covariate is not finite, or is collinear */

/** Adds to the predictions of `target` each of `count` `columns` times an unknown coefficient, and an `intercept` if
    that is true. The columns are laid out like the data, and the caller may destroy them after the call. The
    coefficients' priors are normal with this `standard_deviation`, or flat if it is 0.

    Each coefficient is traced under its column's PetscObjectGetName(), or as "intercept". A name that is taken, or that
    no variable can have, is changed, and the report says how. A column that is not finite, or is collinear under flat
    priors, is named in an error with the code SARP_ERR_COVARIATE. Collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetCovariates(SarpTarget target, PetscInt count, const Vec columns[],
                                                   PetscBool intercept, PetscReal standard_deviation);

/** Says by `sum_to_zero` whether the field of `target` sums to zero on each connected part of its precision's graph,
    which needs the entries of one matrix. By default it does if there is an intercept and the field is intrinsic, so
    that those entries sum to zero in each row. Collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetSumToZero(SarpTarget target, PetscBool sum_to_zero);

/** Gives `target` the prior of the field sd (sqrt(1 - mixing) v + sqrt(mixing / s) u) on a graph, where sd is
    `standard_deviation`, and `mixing` is between 0 and 1. The caller may destroy the graph's `laplacian` after the
    call.

    v is white noise. u is intrinsic, with the Laplacian as its precision, and sums to zero on each connected part. s is
    the geometric mean of its variances there. A node without neighbours has sd v alone. Collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetBYM2Prior(SarpTarget target, Mat laplacian, PetscReal standard_deviation,
                                                  PetscReal mixing);

/* ---- SarpLaplace: moves a quadratic picture of phi, taken at the MAP point, into the reference ---- */

/** The density does not change; samplers only run faster on it. Each sampler has one: see SarpGetLaplace(). */
typedef struct _p_SarpLaplace *SarpLaplace;

/** Creates a Laplace reference on `comm`. The caller destroys `laplace` with SarpLaplaceDestroy(). A sampler has its
    own: see SarpGetLaplace(). Collective. */
SARP_EXTERN PetscErrorCode SarpLaplaceCreate(MPI_Comm comm, SarpLaplace *laplace);

/** Gives up the caller's reference to `laplace`, and sets it to NULL. Collective. */
SARP_EXTERN PetscErrorCode SarpLaplaceDestroy(SarpLaplace *laplace);

/** Describes `laplace` to `viewer`, or to standard output if that is NULL. Collective. */
SARP_EXTERN PetscErrorCode SarpLaplaceView(SarpLaplace laplace, PetscViewer viewer);

/** Applies the options that begin with -sarp_laplace to `laplace`. TAO's have the prefix -sarp_laplace_tao_.
    Collective. */
SARP_EXTERN PetscErrorCode SarpLaplaceSetFromOptions(SarpLaplace laplace);

/** Says by `enabled` whether `laplace` is used. By default it is, wherever phi has a gradient. Option: -sarp_laplace.
    Logically collective. */
SARP_EXTERN PetscErrorCode SarpLaplaceSetEnabled(SarpLaplace laplace, PetscBool enabled);

/** Makes the low-rank form of `laplace` keep the directions in which the data's precision is at least `threshold` times
    the prior's, up to `max_rank` of them, at two vectors each. PETSC_DECIDE gives the default. Options:
    -sarp_laplace_threshold and -sarp_laplace_max_rank. Logically collective. */
SARP_EXTERN PetscErrorCode SarpLaplaceSetTruncation(SarpLaplace laplace, PetscReal threshold, PetscInt max_rank);

/** Copies the MAP point of `laplace` into the caller's vector `x`, once the sampler is set up. It is an error if TAO
    does not find a mode. Collective. */
SARP_EXTERN PetscErrorCode SarpLaplaceGetMAP(SarpLaplace laplace, Vec x);

/** Gives the ratios of the data's precision to the prior's that `laplace` has kept, largest first. `eigenvalues` is
    borrowed. Their number, `rank`, is 0 unless the form is low-rank. Not collective. */
SARP_EXTERN PetscErrorCode SarpLaplaceGetEigenvalues(SarpLaplace laplace, PetscInt *rank,
                                                     const PetscReal *eigenvalues[]);
