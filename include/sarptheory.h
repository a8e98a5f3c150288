/** @file
    The formulas of Norton and Fox, "Tuning of MCMC with Langevin, Hamiltonian, and other stochastic autoregressive
    proposals", as pure functions of a proposal's symbol and the spectrum of VA. They keep no argument, and allocate
    nothing for the caller. */
#pragma once

#include <sarpsys.h>

/** The sum of f over the eigenvalues t of VA is the sum of weights[i] f(nodes[i]). NULL weights are all 1. */
typedef struct {
  PetscInt         size;
  const PetscReal *nodes, *weights;
} SarpMeasure;

/** Each iteration draws its number of steps L uniformly from min_steps to max_steps. */
typedef struct {
  PetscReal step_size, theta;
  PetscInt  min_steps, max_steps;
  PetscInt  steps_per_kick; /**< of chebyshev with gradients, as nearly as L allows; otherwise 0 */
} SarpParameters;

/** What a proposal does along one eigenvector. */
typedef struct {
  PetscReal G;         /**< its autoregressive coefficient */
  PetscReal precision; /**< of its equilibrium; not positive where the step is unstable */
  PetscReal weight;    /**< the share of the variance that G carries over; the rest is drawn afresh */
  PetscReal offset;    /**< the reference's mean less the equilibrium's; 0 for the built-in proposals */
} SarpMode;

typedef SarpMode SarpSymbolFn(const SarpParameters *parameters, PetscInt L, PetscReal t);

/** All that the theory knows of a proposal. */
typedef struct {
  SarpSymbolFn  *evaluate;
  SarpParameters parameters;
  PetscBool      always_accepted; /**< on the reference: it is exact (chebyshev) or has no accept step (ula) */
} SarpSymbol;

/** Says what `L` Langevin steps with these `parameters` do along the eigenvector of `t`. Not collective. */
SARP_EXTERN SarpMode SarpSymbolLangevin(const SarpParameters *parameters, PetscInt L, PetscReal t);

/** Says what `L` leapfrog steps with these `parameters` do along the eigenvector of `t`. Not collective. */
SARP_EXTERN SarpMode SarpSymbolHMC(const SarpParameters *parameters, PetscInt L, PetscReal t);

/** Says what `L` steps of the Chebyshev sampler with these `parameters` do along the eigenvector of `t`. Not
    collective. */
SARP_EXTERN SarpMode SarpSymbolChebyshev(const SarpParameters *parameters, PetscInt L, PetscReal t);

/** Gives the acceptance of the proposal `symbol` on the spectrum `measure`, averaged over L, by Theorem 4.2 at finite
    d. It is 0 if the step is unstable at a node. Not collective. */
SARP_EXTERN PetscReal SarpTheoryAcceptance(const SarpSymbol *symbol, const SarpMeasure *measure);

/** Gives the Lyapunov ratio of Theorem 4.2 for `symbol` on `measure`. Above SARP_LYAPUNOV_LIMIT a few modes dominate,
    and the predicted acceptance is rough. Not collective. */
SARP_EXTERN PetscReal SarpTheoryLyapunovRatio(const SarpSymbol *symbol, const SarpMeasure *measure);

#define SARP_LYAPUNOV_LIMIT 0.25

/** Gives the expected squared jump of `symbol` on `measure` along the eigenvector of `t`, averaged over L, by Theorem
    4.5. Not collective. */
SARP_EXTERN PetscReal SarpTheoryJump(const SarpSymbol *symbol, const SarpMeasure *measure, PetscReal t);

/** Gives the integrated autocorrelation times of `symbol` on `measure`, in iterations: `mode_time` for the eigenvector
    of `t`, and `energy_time` for the Gaussian energy. Either may be NULL. They treat rejections as independent of the
    state, and are infinite without mixing. Not collective. */
SARP_EXTERN void SarpTheoryAutocorrelationTimes(const SarpSymbol *symbol, const SarpMeasure *measure, PetscReal t,
                                                PetscReal *mode_time, PetscReal *energy_time);

/** Gives the acceptance that maximises a Langevin sampler's jump per unit of work as d grows, which is 0.574. Not
    collective. */
SARP_EXTERN PetscReal SarpTheoryBestLangevinAcceptance(void);

/** Gives the acceptance that maximises HMC's jump per unit of work as d grows, which is 0.651. Not collective. */
SARP_EXTERN PetscReal SarpTheoryBestHMCAcceptance(void);

/** Fits lambda_i = c i^kappa to a `measure` of `dimension` eigenvalues, by the variance of log lambda. It gives kappa,
    which is not negative. Not collective. */
SARP_EXTERN PetscReal SarpTheoryKappa(const SarpMeasure *measure, PetscReal dimension);

/** The paper's limit of the acceptance as d grows, and its tau. */
typedef struct {
  PetscReal tau, acceptance;
} SarpLimit;

typedef SarpLimit SarpLimitFn(const SarpParameters *parameters, const SarpMeasure *measure, PetscReal dimension,
                              PetscReal kappa);

/** Gives the limit of Theorems 6.2 and 6.4, with tau in the 6-norm, for these `parameters` on a `measure` of
    `dimension` eigenvalues with this `kappa`. Not collective. */
SARP_EXTERN SarpLimit SarpTheoryLangevinLimit(const SarpParameters *parameters, const SarpMeasure *measure,
                                              PetscReal dimension, PetscReal kappa);

/** Gives the limit of Theorem 6.7, with tau in the weighted 4-norm, for these `parameters` on a `measure` of
    `dimension` eigenvalues with this `kappa`. Not collective. */
SARP_EXTERN SarpLimit SarpTheoryHMCLimit(const SarpParameters *parameters, const SarpMeasure *measure,
                                         PetscReal dimension, PetscReal kappa);

/** Gives the L that maximises L^(2/3) over the cost of an iteration, which is L times `step_cost`, plus `fixed_cost`.
    Not collective. */
SARP_EXTERN PetscInt SarpTheoryBestSteps(PetscReal step_cost, PetscReal fixed_cost);

/** Gives the paper's best L, where phi costs `phi_cost` products. Not collective. */
SARP_EXTERN PetscInt SarpTheoryPaperSteps(PetscReal phi_cost);

/** Gives the T with the largest squared jump along a direction, from the spectral measure `direction` of its variance.
    For an eigenvector it is pi / lambda. It looks as far as the longest period, and takes the first of near equals. Not
    collective. */
SARP_EXTERN PetscReal SarpTheoryBestTime(const SarpMeasure *direction);

/** Gives the largest relative error of a mode's variance when `symbol` runs on `measure` without an accept step, as ula
    does. Not collective. */
SARP_EXTERN PetscReal SarpTheoryVarianceBias(const SarpSymbol *symbol, const SarpMeasure *measure);

/* ---- The equilibrium of y = Gx + g + N(0, Sigma) without an accept step ---- */

/** Gives the factor by which an iteration of `symbol` shrinks the error of the mean, at the worst node of `measure`. It
    is infinite if the step is unstable. Not collective. */
SARP_EXTERN PetscReal SarpTheoryConvergenceRate(const SarpSymbol *symbol, const SarpMeasure *measure);

/** Says what `L` steps with the numbers `G`, `g` and `Sigma` do along one eigenvector, by Corollary 2.3. `mean` is the
    reference's. Not collective. */
SARP_EXTERN SarpMode SarpTheoryAR1Mode(PetscReal G, PetscReal g, PetscReal Sigma, PetscInt L, PetscReal mean);

/** Fills the caller's `mean` and `covariance` with the equilibrium of `G`, `g` and `Sigma`, by Theorem 2.1. The
    matrices are small, `n` by n, and stored by columns. They need not commute. `rate` gets the spectral radius of G,
    and 1 or more is an error. Not collective. */
SARP_EXTERN PetscErrorCode SarpTheoryEquilibrium(PetscInt n, const PetscReal G[], const PetscReal g[],
                                                 const PetscReal Sigma[], PetscReal mean[], PetscReal covariance[],
                                                 PetscReal *rate);

/* ---- A proposal given by mode: modes[i] is what it does at the measure's node i ---- */

/** The distribution of the log ratio, and the acceptance if that is normal. */
typedef struct {
  PetscReal mean, variance, lyapunov_ratio, acceptance;
} SarpLogRatio;

/** The target's first and second moment of sqrt(t) (x - mu) along an eigenvector: 0 and 1 where phi = 0. */
typedef struct {
  PetscReal first, second;
} SarpModeMoments;

typedef struct {
  PetscReal lower, upper;
} SarpInterval;

/** Gives the distribution of the log ratio for `modes` on `measure`, by Theorem 4.2. `moments` may be NULL. If it has
    an entry for each node, the result is that of Theorem 5.5, which holds for small jumps. Not collective. */
SARP_EXTERN SarpLogRatio SarpTheoryLogRatio(const SarpMeasure *measure, const SarpMode modes[],
                                            const SarpModeMoments moments[]);

/** Gives the squared jump of a `mode` with the eigenvalue `t` at this `acceptance`, by Theorem 4.5. It is the
    interval's midpoint, and the theorem's error bound is its radius. Not collective. */
SARP_EXTERN SarpInterval SarpTheoryModeJump(SarpMode mode, PetscReal t, PetscReal acceptance);

/** Gives the squared jump of a `mode` with the eigenvalue `t` where there is a phi, from the target's own `moments` and
    `acceptance`. This is Theorem 5.9, which holds for small jumps. Not collective. */
SARP_EXTERN SarpInterval SarpTheoryPotentialJump(SarpMode mode, PetscReal t, SarpModeMoments moments,
                                                 PetscReal acceptance);

/** Bounds the acceptance or a squared jump where |phi| is at most `M`, from its `reference_value` without phi, by
    Theorems 5.4 and 5.7. Not collective. */
SARP_EXTERN SarpInterval SarpTheoryPotentialBounds(PetscReal reference_value, PetscReal M);

/** Lemma 4.4's sums of the equilibrium's errors, in its order. The acceptance stays positive as d grows if the first
    two stay bounded and the third stays bounded below. */
typedef struct {
  PetscReal precision, mean, cross;
} SarpMismatch;

/** Gives the sums of Lemma 4.4 for `modes` on `measure`. Not collective. */
SARP_EXTERN SarpMismatch SarpTheoryMismatch(const SarpMeasure *measure, const SarpMode modes[]);
