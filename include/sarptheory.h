/* The formulas of Norton and Fox, "Tuning of MCMC with Langevin, Hamiltonian, and other stochastic autoregressive
   proposals", as pure functions of a proposal's symbol and the spectrum of VA. Nothing here is collective. */
#pragma once

#include <sarpsys.h>

/* The sum of f over the eigenvalues t of VA is the sum of weights[i] f(nodes[i]). NULL weights are all 1. */
typedef struct {
  PetscInt         size;
  const PetscReal *nodes, *weights;
} SarpMeasure;

/* Each iteration draws its number of steps L uniformly from min_steps to max_steps. */
typedef struct {
  PetscReal step_size, theta;
  PetscInt  min_steps, max_steps;
  PetscInt  steps_per_kick; /* of chebyshev with gradients, as nearly as L allows; otherwise 0 */
} SarpParameters;

/* What a proposal does along one eigenvector. */
typedef struct {
  PetscReal G;         /* its autoregressive coefficient */
  PetscReal precision; /* of its equilibrium; not positive where the step is unstable */
  PetscReal weight;    /* the share of the variance that G carries over; the rest is drawn afresh */
  PetscReal offset;    /* the reference's mean less the equilibrium's; 0 for the built-in proposals */
} SarpMode;

typedef SarpMode SarpSymbolFn(const SarpParameters *parameters, PetscInt L, PetscReal t);

/* All that the theory knows of a proposal. */
typedef struct {
  SarpSymbolFn  *evaluate;
  SarpParameters parameters;
  PetscBool      always_accepted; /* on the reference: it is exact (chebyshev) or has no accept step (ula) */
} SarpSymbol;

SARP_EXTERN SarpMode SarpSymbolLangevin(const SarpParameters *parameters, PetscInt L, PetscReal t);
SARP_EXTERN SarpMode SarpSymbolHMC(const SarpParameters *parameters, PetscInt L, PetscReal t);
SARP_EXTERN SarpMode SarpSymbolChebyshev(const SarpParameters *parameters, PetscInt L, PetscReal t);

/* Theorem 4.2 at finite d, averaged over L. It is 0 if the step is unstable at a node. */
SARP_EXTERN PetscReal SarpTheoryAcceptance(const SarpSymbol *symbol, const SarpMeasure *measure);

/* The Lyapunov ratio of Theorem 4.2. Above SARP_LYAPUNOV_LIMIT a few modes dominate, and the acceptance is rough. */
SARP_EXTERN PetscReal SarpTheoryLyapunovRatio(const SarpSymbol *symbol, const SarpMeasure *measure);
#define SARP_LYAPUNOV_LIMIT 0.25

/* Theorem 4.5: the expected squared jump along the eigenvector of t, averaged over L. */
SARP_EXTERN PetscReal SarpTheoryJump(const SarpSymbol *symbol, const SarpMeasure *measure, PetscReal t);

/* Integrated autocorrelation times, in iterations, of the mode t and of the Gaussian energy; infinite without mixing.
   They treat rejections as independent of the state. Either result may be NULL. */
SARP_EXTERN void SarpTheoryAutocorrelationTimes(const SarpSymbol *symbol, const SarpMeasure *measure, PetscReal t,
                                                PetscReal *mode_time, PetscReal *energy_time);

/* The acceptances that maximise the jump per unit of work as d grows: 0.574 and 0.651. */
SARP_EXTERN PetscReal SarpTheoryBestLangevinAcceptance(void);
SARP_EXTERN PetscReal SarpTheoryBestHMCAcceptance(void);

/* Fits lambda_i = c i^kappa, with kappa >= 0, to a spectrum of that many eigenvalues, by the variance of log lambda. */
SARP_EXTERN PetscReal SarpTheoryKappa(const SarpMeasure *measure, PetscReal dimension);

/* The paper's limit of the acceptance as d grows, and its tau. */
typedef struct {
  PetscReal tau, acceptance;
} SarpLimit;

typedef SarpLimit SarpLimitFn(const SarpParameters *parameters, const SarpMeasure *measure, PetscReal dimension,
                              PetscReal kappa);

/* Theorems 6.2 and 6.4, with tau in the 6-norm; Theorem 6.7, with tau in the weighted 4-norm. */
SARP_EXTERN SarpLimit SarpTheoryLangevinLimit(const SarpParameters *parameters, const SarpMeasure *measure,
                                              PetscReal dimension, PetscReal kappa);
SARP_EXTERN SarpLimit SarpTheoryHMCLimit(const SarpParameters *parameters, const SarpMeasure *measure,
                                         PetscReal dimension, PetscReal kappa);

/* The L that maximises L^(2/3) / (L step_cost + fixed_cost); and the paper's, for phi at phi_cost products. */
SARP_EXTERN PetscInt SarpTheoryBestSteps(PetscReal step_cost, PetscReal fixed_cost);
SARP_EXTERN PetscInt SarpTheoryPaperSteps(PetscReal phi_cost);

/* The T with the largest squared jump along a direction, given the spectral measure of that direction's variance. For
   an eigenvector it is pi / lambda. It looks as far as the longest period, and takes the first of near equals. */
SARP_EXTERN PetscReal SarpTheoryBestTime(const SarpMeasure *direction);

/* The largest relative error of a mode's variance when the proposal runs without an accept step: ula's bias. */
SARP_EXTERN PetscReal SarpTheoryVarianceBias(const SarpSymbol *symbol, const SarpMeasure *measure);

/* ---- The equilibrium of y = Gx + g + N(0, Sigma) without an accept step ---- */

/* The factor by which an iteration shrinks the error of the mean, at worst; infinite if the step is unstable. */
SARP_EXTERN PetscReal SarpTheoryConvergenceRate(const SarpSymbol *symbol, const SarpMeasure *measure);

/* Corollary 2.3 along one eigenvector, for L steps. mean is the reference's. */
SARP_EXTERN SarpMode SarpTheoryAR1Mode(PetscReal G, PetscReal g, PetscReal Sigma, PetscInt L, PetscReal mean);

/* Theorem 2.1 for small n by n matrices stored by columns, which need not commute. rate is the spectral radius of G;
   1 or more is an error. */
SARP_EXTERN PetscErrorCode SarpTheoryEquilibrium(PetscInt n, const PetscReal G[], const PetscReal g[],
                                                 const PetscReal Sigma[], PetscReal mean[], PetscReal covariance[],
                                                 PetscReal *rate);

/* ---- A proposal given by mode: modes[i] is what it does at the measure's node i ---- */

/* The distribution of the log ratio, and the acceptance if that is normal. */
typedef struct {
  PetscReal mean, variance, lyapunov_ratio, acceptance;
} SarpLogRatio;

/* The target's first and second moment of sqrt(t) (x - mu) along an eigenvector: 0 and 1 where phi = 0. */
typedef struct {
  PetscReal first, second;
} SarpModeMoments;

typedef struct {
  PetscReal lower, upper;
} SarpInterval;

/* Theorem 4.2, with T0 to T5. With moments, one for each node, Theorem 5.5, which holds for small jumps. */
SARP_EXTERN SarpLogRatio SarpTheoryLogRatio(const SarpMeasure *measure, const SarpMode modes[],
                                            const SarpModeMoments moments[]);

/* Theorem 4.5: the squared jump is the interval's midpoint, and the theorem's error bound is its radius. */
SARP_EXTERN SarpInterval SarpTheoryModeJump(SarpMode mode, PetscReal t, PetscReal acceptance);

/* Theorem 5.9: the squared jump with phi, for small jumps, from the target's own acceptance and moments. */
SARP_EXTERN SarpInterval SarpTheoryPotentialJump(SarpMode mode, PetscReal t, SarpModeMoments moments,
                                                 PetscReal acceptance);

/* Theorems 5.4 and 5.7: where |phi| <= M, bounds on the acceptance or a squared jump, from the reference's value. */
SARP_EXTERN SarpInterval SarpTheoryPotentialBounds(PetscReal reference_value, PetscReal M);

/* Lemma 4.4's sums of the equilibrium's errors, in its order. The acceptance stays positive as d grows if the first two
   stay bounded and the third stays bounded below. */
typedef struct {
  PetscReal precision, mean, cross;
} SarpMismatch;

SARP_EXTERN SarpMismatch SarpTheoryMismatch(const SarpMeasure *measure, const SarpMode modes[]);
