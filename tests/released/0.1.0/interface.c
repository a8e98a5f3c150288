/* What the public headers of release 0.1.0 declared. It compiles and links only while all of it remains. */
#include <sarp.h>
#include <stddef.h>

typedef struct _p_Sarp *Sarp;
typedef const char *SarpType;
SARP_EXTERN PetscErrorCode SarpCreate(MPI_Comm comm, Sarp *sarp);
SARP_EXTERN PetscErrorCode SarpDestroy(Sarp *sarp);
SARP_EXTERN PetscErrorCode SarpView(Sarp sarp, PetscViewer viewer);
SARP_EXTERN PetscErrorCode SarpSetOptionsPrefix(Sarp sarp, const char prefix[]);
SARP_EXTERN PetscErrorCode SarpSetFromOptions(Sarp sarp);
SARP_EXTERN PetscErrorCode SarpSetType(Sarp sarp, SarpType type);
SARP_EXTERN PetscErrorCode SarpGetType(Sarp sarp, SarpType *type);
SARP_EXTERN PetscErrorCode SarpRegister(const char name[], PetscErrorCode (*create)(Sarp));
SARP_EXTERN PetscErrorCode SarpSetUp(Sarp sarp);
SARP_EXTERN PetscErrorCode SarpSetTarget(Sarp sarp, SarpTarget target);
typedef PetscErrorCode SarpTargetFactoryFn(MPI_Comm comm, SarpTarget *target, void *context);
SARP_EXTERN PetscErrorCode SarpSetTargetFactory(Sarp sarp, SarpTargetFactoryFn *factory, void *context);
SARP_EXTERN PetscErrorCode SarpSetChainGroups(Sarp sarp, PetscInt groups);
SARP_EXTERN PetscErrorCode SarpGetTarget(Sarp sarp, SarpTarget *target);
SARP_EXTERN PetscErrorCode SarpGetPC(Sarp sarp, SarpPC *pc);
SARP_EXTERN PetscErrorCode SarpGetSpectrum(Sarp sarp, SarpSpectrum *spectrum);
SARP_EXTERN PetscErrorCode SarpGetLaplace(Sarp sarp, SarpLaplace *laplace);
SARP_EXTERN PetscErrorCode SarpAR1SetProposal(Sarp sarp, Mat G, Vec g, Mat Sigma);
SARP_EXTERN PetscErrorCode SarpAR1GetNoise(Sarp sarp, SarpPC *noise);
SARP_EXTERN PetscErrorCode SarpSetStepSize(Sarp sarp, PetscReal h);
SARP_EXTERN PetscErrorCode SarpSetNumSteps(Sarp sarp, PetscInt L);
SARP_EXTERN PetscErrorCode SarpSetTime(Sarp sarp, PetscReal T);
SARP_EXTERN PetscErrorCode SarpSetTheta(Sarp sarp, PetscReal theta);
SARP_EXTERN PetscErrorCode SarpSetUseGradient(Sarp sarp, PetscBool use);
SARP_EXTERN PetscErrorCode SarpSetAdapt(Sarp sarp, PetscBool adapt);
SARP_EXTERN PetscErrorCode SarpSetPhiCost(Sarp sarp, PetscReal products);
SARP_EXTERN PetscErrorCode SarpSetDirection(Sarp sarp, Vec direction);
SARP_EXTERN PetscErrorCode SarpGetParameters(Sarp sarp, SarpParameters *parameters);
SARP_EXTERN PetscErrorCode SarpGetPrediction(Sarp sarp, SarpPrediction *prediction);
SARP_EXTERN PetscErrorCode SarpPredict(Sarp sarp, PetscViewer viewer);
SARP_EXTERN PetscErrorCode SarpSetDraws(Sarp sarp, PetscInt draws);
SARP_EXTERN PetscErrorCode SarpSetWarmup(Sarp sarp, PetscInt iterations);
SARP_EXTERN PetscErrorCode SarpSetThinning(Sarp sarp, PetscInt thin);
SARP_EXTERN PetscErrorCode SarpSetChains(Sarp sarp, PetscInt chains);
SARP_EXTERN PetscErrorCode SarpSetSeed(Sarp sarp, PetscInt64 seed);
SARP_EXTERN PetscErrorCode SarpSetTargetESS(Sarp sarp, PetscReal ess);
SARP_EXTERN PetscErrorCode SarpSetMaxSeconds(Sarp sarp, PetscReal limit);
SARP_EXTERN PetscErrorCode SarpSetOutput(Sarp sarp, const char path[], PetscBool store_draws);
SARP_EXTERN PetscErrorCode SarpSetSummary(Sarp sarp, const char path[]);
SARP_EXTERN PetscErrorCode SarpSetCheckpoint(Sarp sarp, const char path[], PetscInt interval, PetscBool resume);
SARP_EXTERN PetscErrorCode SarpSetCatchSignals(Sarp sarp, PetscBool catch_signals);
SARP_EXTERN PetscErrorCode SarpSetProgress(Sarp sarp, PetscViewer viewer);
typedef PetscErrorCode SarpMonitorFn(Sarp sarp, const SarpTransition *transition, void *context);
typedef PetscErrorCode SarpDrawFn(Sarp sarp, PetscInt chain, PetscInt draw, Vec x, void *context);
SARP_EXTERN PetscErrorCode SarpMonitorSet(Sarp sarp, SarpMonitorFn *monitor, void *context);
SARP_EXTERN PetscErrorCode SarpMonitorCancel(Sarp sarp);
SARP_EXTERN PetscErrorCode SarpSetDrawCallback(Sarp sarp, SarpDrawFn *callback, void *context);
SARP_EXTERN PetscErrorCode SarpSample(Sarp sarp);
SARP_EXTERN PetscErrorCode SarpWarmUp(Sarp sarp);
SARP_EXTERN PetscErrorCode SarpStep(Sarp sarp, SarpTransition *transition);
SARP_EXTERN PetscErrorCode SarpSetState(Sarp sarp, Vec x);
SARP_EXTERN PetscErrorCode SarpGetState(Sarp sarp, Vec x);
SARP_EXTERN PetscErrorCode SarpGetStopReason(Sarp sarp, SarpStopReason *reason);
SARP_EXTERN PetscErrorCode SarpGetStatistics(Sarp sarp, SarpStatistics *statistics);
SARP_EXTERN PetscErrorCode SarpGetWork(Sarp sarp, SarpPhase phase, SarpWork *work);
SARP_EXTERN PetscErrorCode SarpGetMoments(Sarp sarp, Vec mean, Vec variance);
SARP_EXTERN PetscErrorCode SarpGetMeanError(Sarp sarp, Vec error);
SARP_EXTERN PetscErrorCode SarpGetDiagnostics(Sarp sarp, const char name[], SarpDiagnostics *diagnostics);
SARP_EXTERN PetscErrorCode SarpGetTrace(Sarp sarp, const char name[], PetscReal values[]);
SARP_EXTERN PetscErrorCode SarpReport(Sarp sarp, PetscViewer viewer);
typedef struct { PetscReal acceptance, lyapunov_ratio; PetscReal kappa, tau, limit_acceptance; PetscReal iterations, work, phi_evaluations; PetscReal variance_bias; } OldSarpPrediction;
typedef struct { PetscInt chain, num_steps; PetscInt64 iteration; PetscReal step_size, log_ratio, acceptance; PetscBool warmup, accepted, diverged, solve_failed; } OldSarpTransition;
typedef struct { PetscReal mean, standard_deviation, mcse, ess_bulk, ess_tail, rhat; } OldSarpDiagnostics;
typedef struct { PetscInt draws; PetscInt64 iterations, accepted, divergences, failed_solves; PetscReal acceptance, ess_min, rhat_max; } OldSarpStatistics;
typedef struct { PetscInt64 products, phi_evaluations, gradient_evaluations, pc_applications, pc_draws; PetscReal seconds; } OldSarpWork;
SARP_EXTERN PetscErrorCode SarpTargetSetMaternPrior(SarpTarget target, DM grid, PetscReal range, PetscReal standard_deviation, Vec mean);
SARP_EXTERN PetscErrorCode SarpTargetSetMaternPriorFromMatrices(SarpTarget target, PetscInt dimensions, Mat stiffness, Mat mass, Mat boundary_mass, PetscReal range, PetscReal standard_deviation, Vec mean);
typedef struct _p_SarpLikelihood *SarpLikelihood;
typedef const char *SarpLikelihoodType;
SARP_EXTERN PetscErrorCode SarpLikelihoodCreate(MPI_Comm comm, SarpLikelihood *likelihood);
SARP_EXTERN PetscErrorCode SarpLikelihoodDestroy(SarpLikelihood *likelihood);
SARP_EXTERN PetscErrorCode SarpLikelihoodView(SarpLikelihood likelihood, PetscViewer viewer);
SARP_EXTERN PetscErrorCode SarpLikelihoodSetType(SarpLikelihood likelihood, SarpLikelihoodType type);
SARP_EXTERN PetscErrorCode SarpLikelihoodGetType(SarpLikelihood likelihood, SarpLikelihoodType *type);
SARP_EXTERN PetscErrorCode SarpLikelihoodSetData(SarpLikelihood likelihood, Vec data);
SARP_EXTERN PetscErrorCode SarpLikelihoodSetNoise(SarpLikelihood likelihood, PetscReal standard_deviation);
SARP_EXTERN PetscErrorCode SarpLikelihoodSetNoiseVec(SarpLikelihood likelihood, Vec standard_deviations);
SARP_EXTERN PetscErrorCode SarpLikelihoodSetExposure(SarpLikelihood likelihood, Vec exposure);
SARP_EXTERN PetscErrorCode SarpLikelihoodSetDegreesOfFreedom(SarpLikelihood likelihood, PetscReal degrees);
SARP_EXTERN PetscErrorCode SarpLikelihoodSetLinearMap(SarpLikelihood likelihood, Mat F);
typedef PetscErrorCode SarpMapFn(SarpTarget target, Vec x, Vec z, void *context);
typedef PetscErrorCode SarpMapDerivativeFn(SarpTarget target, Vec x, Vec in, Vec out, void *context);
SARP_EXTERN PetscErrorCode SarpLikelihoodSetMap(SarpLikelihood likelihood, SarpMapFn *map, SarpMapDerivativeFn *jacobian, SarpMapDerivativeFn *adjoint, void *context);
SARP_EXTERN PetscErrorCode SarpTargetSetLikelihood(SarpTarget target, SarpLikelihood likelihood);
typedef struct _p_SarpLaplace *SarpLaplace;
SARP_EXTERN PetscErrorCode SarpLaplaceCreate(MPI_Comm comm, SarpLaplace *laplace);
SARP_EXTERN PetscErrorCode SarpLaplaceDestroy(SarpLaplace *laplace);
SARP_EXTERN PetscErrorCode SarpLaplaceView(SarpLaplace laplace, PetscViewer viewer);
SARP_EXTERN PetscErrorCode SarpLaplaceSetFromOptions(SarpLaplace laplace);
SARP_EXTERN PetscErrorCode SarpLaplaceSetEnabled(SarpLaplace laplace, PetscBool enabled);
SARP_EXTERN PetscErrorCode SarpLaplaceSetTruncation(SarpLaplace laplace, PetscReal threshold, PetscInt max_rank);
SARP_EXTERN PetscErrorCode SarpLaplaceGetMAP(SarpLaplace laplace, Vec x);
SARP_EXTERN PetscErrorCode SarpLaplaceGetEigenvalues(SarpLaplace laplace, PetscInt *rank, const PetscReal *eigenvalues[]);
SARP_EXTERN PetscErrorCode SarpReadMatrix(MPI_Comm comm, const char path[], Mat *A);
SARP_EXTERN PetscErrorCode SarpReadVector(MPI_Comm comm, const char source[], Vec *x);
SARP_EXTERN PetscErrorCode SarpReadImage(MPI_Comm comm, const char path[], PetscInt *width, PetscInt *height, Vec *x);
typedef struct _p_SarpPC *SarpPC;
typedef const char *SarpPCType;
typedef PetscErrorCode SarpPCApplyFn(SarpPC pc, Vec x, Vec y, void *context);
typedef PetscErrorCode SarpPCDrawFn(SarpPC pc, SarpNoise noise, Vec w, void *context);
SARP_EXTERN PetscErrorCode SarpPCCreate(MPI_Comm comm, SarpPC *pc);
SARP_EXTERN PetscErrorCode SarpPCDestroy(SarpPC *pc);
SARP_EXTERN PetscErrorCode SarpPCView(SarpPC pc, PetscViewer viewer);
SARP_EXTERN PetscErrorCode SarpPCSetOptionsPrefix(SarpPC pc, const char prefix[]);
SARP_EXTERN PetscErrorCode SarpPCSetFromOptions(SarpPC pc);
SARP_EXTERN PetscErrorCode SarpPCSetType(SarpPC pc, SarpPCType type);
SARP_EXTERN PetscErrorCode SarpPCGetType(SarpPC pc, SarpPCType *type);
SARP_EXTERN PetscErrorCode SarpPCRegister(const char name[], PetscErrorCode (*create)(SarpPC));
SARP_EXTERN PetscErrorCode SarpPCSetOperators(SarpPC pc, Mat A, Mat P);
SARP_EXTERN PetscErrorCode SarpPCSetDM(SarpPC pc, DM dm);
SARP_EXTERN PetscErrorCode SarpPCSetUp(SarpPC pc);
SARP_EXTERN PetscErrorCode SarpPCApply(SarpPC pc, Vec x, Vec y);
SARP_EXTERN PetscErrorCode SarpPCDraw(SarpPC pc, SarpNoise noise, Vec w);
SARP_EXTERN PetscErrorCode SarpPCGetSpectrum(SarpPC pc, SarpSpectrum *spectrum);
SARP_EXTERN PetscErrorCode SarpPCSetMat(SarpPC pc, Mat V);
SARP_EXTERN PetscErrorCode SarpPCSetPC(SarpPC pc, PC V);
SARP_EXTERN PetscErrorCode SarpPCSetKSP(SarpPC pc, KSP V);
SARP_EXTERN PetscErrorCode SarpPCSetShell(SarpPC pc, SarpPCApplyFn *apply, void *context);
SARP_EXTERN PetscErrorCode SarpPCSetDraw(SarpPC pc, SarpPCDrawFn *draw, void *context);
SARP_EXTERN PetscErrorCode SarpPCSetInterpolations(SarpPC pc, PetscInt count, const Mat interpolations[]);
SARP_EXTERN PetscErrorCode SarpTargetSetPC(SarpTarget target, SarpPC pc);
typedef struct _p_SarpSpectrum *SarpSpectrum;
typedef PetscReal SarpSpectralFn(PetscReal t, void *context);
SARP_EXTERN PetscErrorCode SarpSpectrumCreate(MPI_Comm comm, SarpSpectrum *spectrum);
SARP_EXTERN PetscErrorCode SarpSpectrumDestroy(SarpSpectrum *spectrum);
SARP_EXTERN PetscErrorCode SarpSpectrumView(SarpSpectrum spectrum, PetscViewer viewer);
SARP_EXTERN PetscErrorCode SarpSpectrumSetOptionsPrefix(SarpSpectrum spectrum, const char prefix[]);
SARP_EXTERN PetscErrorCode SarpSpectrumSetFromOptions(SarpSpectrum spectrum);
SARP_EXTERN PetscErrorCode SarpSpectrumSetOperator(SarpSpectrum spectrum, Mat A);
SARP_EXTERN PetscErrorCode SarpSpectrumSetEigenvalues(SarpSpectrum spectrum, PetscInt count, const PetscReal eigenvalues[], const PetscReal multiplicities[]);
SARP_EXTERN PetscErrorCode SarpSpectrumGetEnds(SarpSpectrum spectrum, PetscReal *smallest, PetscReal *largest, PetscBool *converged);
SARP_EXTERN PetscErrorCode SarpSpectrumGetSlowestModes(SarpSpectrum spectrum, PetscInt count, PetscReal eigenvalues[], Vec modes[]);
SARP_EXTERN PetscErrorCode SarpSpectrumGetMeasure(SarpSpectrum spectrum, SarpMeasure *measure);
SARP_EXTERN PetscErrorCode SarpSpectrumSum(SarpSpectrum spectrum, SarpSpectralFn *f, void *context, PetscReal *sum, PetscReal *error);
typedef struct _n_SarpNoise *SarpNoise;
SARP_EXTERN PetscErrorCode SarpNoiseCreate(PetscInt64 seed, SarpNoise *noise);
SARP_EXTERN PetscErrorCode SarpNoiseDestroy(SarpNoise *noise);
SARP_EXTERN PetscErrorCode SarpNoiseFill(SarpNoise noise, Vec xi);
typedef struct _p_SarpTarget *SarpTarget;
typedef PetscErrorCode SarpPotentialFn(SarpTarget target, Vec x, PetscReal *phi, void *context);
typedef PetscErrorCode SarpGradientFn(SarpTarget target, Vec x, PetscReal *phi, Vec gradient, void *context);
typedef PetscErrorCode SarpHessianFn(SarpTarget target, Vec x, Vec direction, Vec product, void *context);
typedef PetscErrorCode SarpQuantityFn(SarpTarget target, Vec x, PetscReal *value, void *context);
SARP_EXTERN PetscErrorCode SarpTargetCreate(MPI_Comm comm, SarpTarget *target);
SARP_EXTERN PetscErrorCode SarpTargetDestroy(SarpTarget *target);
SARP_EXTERN PetscErrorCode SarpTargetView(SarpTarget target, PetscViewer viewer);
SARP_EXTERN PetscErrorCode SarpTargetSetOptionsPrefix(SarpTarget target, const char prefix[]);
SARP_EXTERN PetscErrorCode SarpTargetSetFromOptions(SarpTarget target);
SARP_EXTERN PetscErrorCode SarpTargetSetReference(SarpTarget target, Mat A, Vec b);
SARP_EXTERN PetscErrorCode SarpTargetSetReferenceMean(SarpTarget target, Mat A, Vec mean);
SARP_EXTERN PetscErrorCode SarpTargetSetReferenceCovariance(SarpTarget target, KSP ksp, Vec mean);
SARP_EXTERN PetscErrorCode SarpTargetGetReference(SarpTarget target, Mat *A, Vec *b);
SARP_EXTERN PetscErrorCode SarpTargetSetPreconditioningMatrix(SarpTarget target, Mat P);
SARP_EXTERN PetscErrorCode SarpTargetSetDM(SarpTarget target, DM dm);
SARP_EXTERN PetscErrorCode SarpTargetSetGridShape(SarpTarget target, PetscInt dimensions, const PetscInt sizes[]);
SARP_EXTERN PetscErrorCode SarpTargetCreateVec(SarpTarget target, Vec *x);
SARP_EXTERN PetscErrorCode SarpTargetSetPotential(SarpTarget target, SarpPotentialFn *potential, void *context);
SARP_EXTERN PetscErrorCode SarpTargetSetGradient(SarpTarget target, SarpGradientFn *gradient, void *context);
SARP_EXTERN PetscErrorCode SarpTargetSetHessian(SarpTarget target, SarpHessianFn *hessian, void *context);
SARP_EXTERN PetscErrorCode SarpTargetSetSolveFailed(SarpTarget target);
SARP_EXTERN PetscErrorCode SarpTargetComputePotential(SarpTarget target, Vec x, PetscReal *phi, Vec gradient);
SARP_EXTERN PetscErrorCode SarpTargetAddQuantity(SarpTarget target, const char name[], SarpQuantityFn *quantity, void *context);
SARP_EXTERN PetscErrorCode SarpTargetChanged(SarpTarget target);
typedef SarpMode SarpSymbolFn(const SarpParameters *parameters, PetscInt L, PetscReal t);
SARP_EXTERN SarpMode SarpSymbolLangevin(const SarpParameters *parameters, PetscInt L, PetscReal t);
SARP_EXTERN SarpMode SarpSymbolHMC(const SarpParameters *parameters, PetscInt L, PetscReal t);
SARP_EXTERN SarpMode SarpSymbolChebyshev(const SarpParameters *parameters, PetscInt L, PetscReal t);
SARP_EXTERN PetscReal SarpTheoryAcceptance(const SarpSymbol *symbol, const SarpMeasure *measure);
SARP_EXTERN PetscReal SarpTheoryLyapunovRatio(const SarpSymbol *symbol, const SarpMeasure *measure);
SARP_EXTERN PetscReal SarpTheoryJump(const SarpSymbol *symbol, const SarpMeasure *measure, PetscReal t);
SARP_EXTERN void SarpTheoryAutocorrelationTimes(const SarpSymbol *symbol, const SarpMeasure *measure, PetscReal t, PetscReal *mode_time, PetscReal *energy_time);
SARP_EXTERN PetscReal SarpTheoryBestLangevinAcceptance(void);
SARP_EXTERN PetscReal SarpTheoryBestHMCAcceptance(void);
SARP_EXTERN PetscReal SarpTheoryKappa(const SarpMeasure *measure, PetscReal dimension);
typedef SarpLimit SarpLimitFn(const SarpParameters *parameters, const SarpMeasure *measure, PetscReal dimension, PetscReal kappa);
SARP_EXTERN SarpLimit SarpTheoryLangevinLimit(const SarpParameters *parameters, const SarpMeasure *measure, PetscReal dimension, PetscReal kappa);
SARP_EXTERN SarpLimit SarpTheoryHMCLimit(const SarpParameters *parameters, const SarpMeasure *measure, PetscReal dimension, PetscReal kappa);
SARP_EXTERN PetscInt SarpTheoryBestSteps(PetscReal step_cost, PetscReal fixed_cost);
SARP_EXTERN PetscInt SarpTheoryPaperSteps(PetscReal phi_cost);
SARP_EXTERN PetscReal SarpTheoryBestTime(const SarpMeasure *direction);
SARP_EXTERN PetscReal SarpTheoryVarianceBias(const SarpSymbol *symbol, const SarpMeasure *measure);
SARP_EXTERN PetscReal SarpTheoryConvergenceRate(const SarpSymbol *symbol, const SarpMeasure *measure);
SARP_EXTERN SarpMode SarpTheoryAR1Mode(PetscReal G, PetscReal g, PetscReal Sigma, PetscInt L, PetscReal mean);
SARP_EXTERN PetscErrorCode SarpTheoryEquilibrium(PetscInt n, const PetscReal G[], const PetscReal g[], const PetscReal Sigma[], PetscReal mean[], PetscReal covariance[], PetscReal *rate);
SARP_EXTERN SarpLogRatio SarpTheoryLogRatio(const SarpMeasure *measure, const SarpMode modes[], const SarpModeMoments moments[]);
SARP_EXTERN SarpInterval SarpTheoryModeJump(SarpMode mode, PetscReal t, PetscReal acceptance);
SARP_EXTERN SarpInterval SarpTheoryPotentialJump(SarpMode mode, PetscReal t, SarpModeMoments moments, PetscReal acceptance);
SARP_EXTERN SarpInterval SarpTheoryPotentialBounds(PetscReal reference_value, PetscReal M);
SARP_EXTERN SarpMismatch SarpTheoryMismatch(const SarpMeasure *measure, const SarpMode modes[]);
typedef struct { PetscInt size; const PetscReal *nodes, *weights; } OldSarpMeasure;
typedef struct { PetscReal step_size, theta; PetscInt min_steps, max_steps; PetscInt steps_per_kick; } OldSarpParameters;
typedef struct { PetscReal G; PetscReal precision; PetscReal weight; PetscReal offset; } OldSarpMode;
typedef struct { SarpSymbolFn *evaluate; SarpParameters parameters; PetscBool always_accepted; } OldSarpSymbol;
typedef struct { PetscReal tau, acceptance; } OldSarpLimit;
typedef struct { PetscReal mean, variance, lyapunov_ratio, acceptance; } OldSarpLogRatio;
typedef struct { PetscReal first, second; } OldSarpModeMoments;
typedef struct { PetscReal lower, upper; } OldSarpInterval;
typedef struct { PetscReal precision, mean, cross; } OldSarpMismatch;

#define SAME_FIELD(type, field) _Static_assert(offsetof(type, field) == offsetof(Old##type, field), #field)
SAME_FIELD(SarpPrediction, acceptance);
SAME_FIELD(SarpPrediction, lyapunov_ratio);
SAME_FIELD(SarpPrediction, kappa);
SAME_FIELD(SarpPrediction, tau);
SAME_FIELD(SarpPrediction, limit_acceptance);
SAME_FIELD(SarpPrediction, iterations);
SAME_FIELD(SarpPrediction, work);
SAME_FIELD(SarpPrediction, phi_evaluations);
SAME_FIELD(SarpPrediction, variance_bias);
SAME_FIELD(SarpTransition, chain);
SAME_FIELD(SarpTransition, num_steps);
SAME_FIELD(SarpTransition, iteration);
SAME_FIELD(SarpTransition, step_size);
SAME_FIELD(SarpTransition, log_ratio);
SAME_FIELD(SarpTransition, acceptance);
SAME_FIELD(SarpTransition, warmup);
SAME_FIELD(SarpTransition, accepted);
SAME_FIELD(SarpTransition, diverged);
SAME_FIELD(SarpTransition, solve_failed);
SAME_FIELD(SarpDiagnostics, mean);
SAME_FIELD(SarpDiagnostics, standard_deviation);
SAME_FIELD(SarpDiagnostics, mcse);
SAME_FIELD(SarpDiagnostics, ess_bulk);
SAME_FIELD(SarpDiagnostics, ess_tail);
SAME_FIELD(SarpDiagnostics, rhat);
SAME_FIELD(SarpStatistics, draws);
SAME_FIELD(SarpStatistics, iterations);
SAME_FIELD(SarpStatistics, accepted);
SAME_FIELD(SarpStatistics, divergences);
SAME_FIELD(SarpStatistics, failed_solves);
SAME_FIELD(SarpStatistics, acceptance);
SAME_FIELD(SarpStatistics, ess_min);
SAME_FIELD(SarpStatistics, rhat_max);
SAME_FIELD(SarpWork, products);
SAME_FIELD(SarpWork, phi_evaluations);
SAME_FIELD(SarpWork, gradient_evaluations);
SAME_FIELD(SarpWork, pc_applications);
SAME_FIELD(SarpWork, pc_draws);
SAME_FIELD(SarpWork, seconds);
_Static_assert(SARP_NOT_STOPPED == 0, "SARP_NOT_STOPPED");
_Static_assert(SARP_STOPPED_DRAWS == 1, "SARP_STOPPED_DRAWS");
_Static_assert(SARP_STOPPED_ESS == 2, "SARP_STOPPED_ESS");
_Static_assert(SARP_STOPPED_TIME == 3, "SARP_STOPPED_TIME");
_Static_assert(SARP_STOPPED_SIGNAL == 4, "SARP_STOPPED_SIGNAL");
_Static_assert(SARP_PHASE_SETUP == 0, "SARP_PHASE_SETUP");
_Static_assert(SARP_PHASE_WARMUP == 1, "SARP_PHASE_WARMUP");
_Static_assert(SARP_PHASE_SAMPLING == 2, "SARP_PHASE_SAMPLING");
#ifndef SARPLANGEVIN
#error "SARPLANGEVIN is gone"
#endif
#define SARPLANGEVIN "langevin"
#ifndef SARPHMC
#error "SARPHMC is gone"
#endif
#define SARPHMC "hmc"
#ifndef SARPCHEBYSHEV
#error "SARPCHEBYSHEV is gone"
#endif
#define SARPCHEBYSHEV "chebyshev"
#ifndef SARPAR1
#error "SARPAR1 is gone"
#endif
#define SARPAR1 "ar1"
#ifndef SARPSLA
#error "SARPSLA is gone"
#endif
#define SARPSLA "sla"
#ifndef SARPULA
#error "SARPULA is gone"
#endif
#define SARPULA "ula"
#ifndef SARPPSLA
#error "SARPPSLA is gone"
#endif
#define SARPPSLA "psla"
#ifndef SARPCN
#error "SARPCN is gone"
#endif
#define SARPCN "cn"
#ifndef SARPPCN
#error "SARPPCN is gone"
#endif
#define SARPPCN "pcn"
#ifndef SARPMALA
#error "SARPMALA is gone"
#endif
#define SARPMALA "mala"
#ifndef SARPPCNL
#error "SARPPCNL is gone"
#endif
#define SARPPCNL "pcnl"
#ifndef SARPLIKELIHOODGAUSSIAN
#error "SARPLIKELIHOODGAUSSIAN is gone"
#endif
#define SARPLIKELIHOODGAUSSIAN "gaussian"
#ifndef SARPLIKELIHOODSTUDENT
#error "SARPLIKELIHOODSTUDENT is gone"
#endif
#define SARPLIKELIHOODSTUDENT "student"
#ifndef SARPLIKELIHOODPOISSON
#error "SARPLIKELIHOODPOISSON is gone"
#endif
#define SARPLIKELIHOODPOISSON "poisson"
#ifndef SARPLIKELIHOODBERNOULLI
#error "SARPLIKELIHOODBERNOULLI is gone"
#endif
#define SARPLIKELIHOODBERNOULLI "bernoulli"
#ifndef SARPPCNONE
#error "SARPPCNONE is gone"
#endif
#define SARPPCNONE "none"
#ifndef SARPPCJACOBI
#error "SARPPCJACOBI is gone"
#endif
#define SARPPCJACOBI "jacobi"
#ifndef SARPPCICC
#error "SARPPCICC is gone"
#endif
#define SARPPCICC "icc"
#ifndef SARPPCINVERSE
#error "SARPPCINVERSE is gone"
#endif
#define SARPPCINVERSE "inverse"
#ifndef SARPPCMULTILEVEL
#error "SARPPCMULTILEVEL is gone"
#endif
#define SARPPCMULTILEVEL "multilevel"
#ifndef SARPPCMAT
#error "SARPPCMAT is gone"
#endif
#define SARPPCMAT "mat"
#ifndef SARPPCPC
#error "SARPPCPC is gone"
#endif
#define SARPPCPC "pc"
#ifndef SARPPCKSP
#error "SARPPCKSP is gone"
#endif
#define SARPPCKSP "ksp"
#ifndef SARPPCSHELL
#error "SARPPCSHELL is gone"
#endif
#define SARPPCSHELL "shell"
SAME_FIELD(SarpMeasure, size);
SAME_FIELD(SarpMeasure, nodes);
SAME_FIELD(SarpMeasure, weights);
SAME_FIELD(SarpParameters, step_size);
SAME_FIELD(SarpParameters, theta);
SAME_FIELD(SarpParameters, min_steps);
SAME_FIELD(SarpParameters, max_steps);
SAME_FIELD(SarpParameters, steps_per_kick);
SAME_FIELD(SarpMode, G);
SAME_FIELD(SarpMode, precision);
SAME_FIELD(SarpMode, weight);
SAME_FIELD(SarpMode, offset);
SAME_FIELD(SarpSymbol, evaluate);
SAME_FIELD(SarpSymbol, parameters);
SAME_FIELD(SarpSymbol, always_accepted);
SAME_FIELD(SarpLimit, tau);
SAME_FIELD(SarpLimit, acceptance);
SAME_FIELD(SarpLogRatio, mean);
SAME_FIELD(SarpLogRatio, variance);
SAME_FIELD(SarpLogRatio, lyapunov_ratio);
SAME_FIELD(SarpLogRatio, acceptance);
SAME_FIELD(SarpModeMoments, first);
SAME_FIELD(SarpModeMoments, second);
SAME_FIELD(SarpInterval, lower);
SAME_FIELD(SarpInterval, upper);
SAME_FIELD(SarpMismatch, precision);
SAME_FIELD(SarpMismatch, mean);
SAME_FIELD(SarpMismatch, cross);
#ifndef SARP_LYAPUNOV_LIMIT
#error "SARP_LYAPUNOV_LIMIT is gone"
#endif
#define SARP_LYAPUNOV_LIMIT 0.25

void (*const functions[])(void) = {
  (void (*)(void))SarpCreate,
  (void (*)(void))SarpDestroy,
  (void (*)(void))SarpView,
  (void (*)(void))SarpSetOptionsPrefix,
  (void (*)(void))SarpSetFromOptions,
  (void (*)(void))SarpSetType,
  (void (*)(void))SarpGetType,
  (void (*)(void))SarpRegister,
  (void (*)(void))SarpSetUp,
  (void (*)(void))SarpSetTarget,
  (void (*)(void))SarpSetTargetFactory,
  (void (*)(void))SarpSetChainGroups,
  (void (*)(void))SarpGetTarget,
  (void (*)(void))SarpGetPC,
  (void (*)(void))SarpGetSpectrum,
  (void (*)(void))SarpGetLaplace,
  (void (*)(void))SarpAR1SetProposal,
  (void (*)(void))SarpAR1GetNoise,
  (void (*)(void))SarpSetStepSize,
  (void (*)(void))SarpSetNumSteps,
  (void (*)(void))SarpSetTime,
  (void (*)(void))SarpSetTheta,
  (void (*)(void))SarpSetUseGradient,
  (void (*)(void))SarpSetAdapt,
  (void (*)(void))SarpSetPhiCost,
  (void (*)(void))SarpSetDirection,
  (void (*)(void))SarpGetParameters,
  (void (*)(void))SarpGetPrediction,
  (void (*)(void))SarpPredict,
  (void (*)(void))SarpSetDraws,
  (void (*)(void))SarpSetWarmup,
  (void (*)(void))SarpSetThinning,
  (void (*)(void))SarpSetChains,
  (void (*)(void))SarpSetSeed,
  (void (*)(void))SarpSetTargetESS,
  (void (*)(void))SarpSetMaxSeconds,
  (void (*)(void))SarpSetOutput,
  (void (*)(void))SarpSetSummary,
  (void (*)(void))SarpSetCheckpoint,
  (void (*)(void))SarpSetCatchSignals,
  (void (*)(void))SarpSetProgress,
  (void (*)(void))SarpMonitorSet,
  (void (*)(void))SarpMonitorCancel,
  (void (*)(void))SarpSetDrawCallback,
  (void (*)(void))SarpSample,
  (void (*)(void))SarpWarmUp,
  (void (*)(void))SarpStep,
  (void (*)(void))SarpSetState,
  (void (*)(void))SarpGetState,
  (void (*)(void))SarpGetStopReason,
  (void (*)(void))SarpGetStatistics,
  (void (*)(void))SarpGetWork,
  (void (*)(void))SarpGetMoments,
  (void (*)(void))SarpGetMeanError,
  (void (*)(void))SarpGetDiagnostics,
  (void (*)(void))SarpGetTrace,
  (void (*)(void))SarpReport,
  (void (*)(void))SarpTargetSetMaternPrior,
  (void (*)(void))SarpTargetSetMaternPriorFromMatrices,
  (void (*)(void))SarpLikelihoodCreate,
  (void (*)(void))SarpLikelihoodDestroy,
  (void (*)(void))SarpLikelihoodView,
  (void (*)(void))SarpLikelihoodSetType,
  (void (*)(void))SarpLikelihoodGetType,
  (void (*)(void))SarpLikelihoodSetData,
  (void (*)(void))SarpLikelihoodSetNoise,
  (void (*)(void))SarpLikelihoodSetNoiseVec,
  (void (*)(void))SarpLikelihoodSetExposure,
  (void (*)(void))SarpLikelihoodSetDegreesOfFreedom,
  (void (*)(void))SarpLikelihoodSetLinearMap,
  (void (*)(void))SarpLikelihoodSetMap,
  (void (*)(void))SarpTargetSetLikelihood,
  (void (*)(void))SarpLaplaceCreate,
  (void (*)(void))SarpLaplaceDestroy,
  (void (*)(void))SarpLaplaceView,
  (void (*)(void))SarpLaplaceSetFromOptions,
  (void (*)(void))SarpLaplaceSetEnabled,
  (void (*)(void))SarpLaplaceSetTruncation,
  (void (*)(void))SarpLaplaceGetMAP,
  (void (*)(void))SarpLaplaceGetEigenvalues,
  (void (*)(void))SarpReadMatrix,
  (void (*)(void))SarpReadVector,
  (void (*)(void))SarpReadImage,
  (void (*)(void))SarpPCCreate,
  (void (*)(void))SarpPCDestroy,
  (void (*)(void))SarpPCView,
  (void (*)(void))SarpPCSetOptionsPrefix,
  (void (*)(void))SarpPCSetFromOptions,
  (void (*)(void))SarpPCSetType,
  (void (*)(void))SarpPCGetType,
  (void (*)(void))SarpPCRegister,
  (void (*)(void))SarpPCSetOperators,
  (void (*)(void))SarpPCSetDM,
  (void (*)(void))SarpPCSetUp,
  (void (*)(void))SarpPCApply,
  (void (*)(void))SarpPCDraw,
  (void (*)(void))SarpPCGetSpectrum,
  (void (*)(void))SarpPCSetMat,
  (void (*)(void))SarpPCSetPC,
  (void (*)(void))SarpPCSetKSP,
  (void (*)(void))SarpPCSetShell,
  (void (*)(void))SarpPCSetDraw,
  (void (*)(void))SarpPCSetInterpolations,
  (void (*)(void))SarpTargetSetPC,
  (void (*)(void))SarpSpectrumCreate,
  (void (*)(void))SarpSpectrumDestroy,
  (void (*)(void))SarpSpectrumView,
  (void (*)(void))SarpSpectrumSetOptionsPrefix,
  (void (*)(void))SarpSpectrumSetFromOptions,
  (void (*)(void))SarpSpectrumSetOperator,
  (void (*)(void))SarpSpectrumSetEigenvalues,
  (void (*)(void))SarpSpectrumGetEnds,
  (void (*)(void))SarpSpectrumGetSlowestModes,
  (void (*)(void))SarpSpectrumGetMeasure,
  (void (*)(void))SarpSpectrumSum,
  (void (*)(void))SarpNoiseCreate,
  (void (*)(void))SarpNoiseDestroy,
  (void (*)(void))SarpNoiseFill,
  (void (*)(void))SarpTargetCreate,
  (void (*)(void))SarpTargetDestroy,
  (void (*)(void))SarpTargetView,
  (void (*)(void))SarpTargetSetOptionsPrefix,
  (void (*)(void))SarpTargetSetFromOptions,
  (void (*)(void))SarpTargetSetReference,
  (void (*)(void))SarpTargetSetReferenceMean,
  (void (*)(void))SarpTargetSetReferenceCovariance,
  (void (*)(void))SarpTargetGetReference,
  (void (*)(void))SarpTargetSetPreconditioningMatrix,
  (void (*)(void))SarpTargetSetDM,
  (void (*)(void))SarpTargetSetGridShape,
  (void (*)(void))SarpTargetCreateVec,
  (void (*)(void))SarpTargetSetPotential,
  (void (*)(void))SarpTargetSetGradient,
  (void (*)(void))SarpTargetSetHessian,
  (void (*)(void))SarpTargetSetSolveFailed,
  (void (*)(void))SarpTargetComputePotential,
  (void (*)(void))SarpTargetAddQuantity,
  (void (*)(void))SarpTargetChanged,
  (void (*)(void))SarpSymbolLangevin,
  (void (*)(void))SarpSymbolHMC,
  (void (*)(void))SarpSymbolChebyshev,
  (void (*)(void))SarpTheoryAcceptance,
  (void (*)(void))SarpTheoryLyapunovRatio,
  (void (*)(void))SarpTheoryJump,
  (void (*)(void))SarpTheoryAutocorrelationTimes,
  (void (*)(void))SarpTheoryBestLangevinAcceptance,
  (void (*)(void))SarpTheoryBestHMCAcceptance,
  (void (*)(void))SarpTheoryKappa,
  (void (*)(void))SarpTheoryLangevinLimit,
  (void (*)(void))SarpTheoryHMCLimit,
  (void (*)(void))SarpTheoryBestSteps,
  (void (*)(void))SarpTheoryPaperSteps,
  (void (*)(void))SarpTheoryBestTime,
  (void (*)(void))SarpTheoryVarianceBias,
  (void (*)(void))SarpTheoryConvergenceRate,
  (void (*)(void))SarpTheoryAR1Mode,
  (void (*)(void))SarpTheoryEquilibrium,
  (void (*)(void))SarpTheoryLogRatio,
  (void (*)(void))SarpTheoryModeJump,
  (void (*)(void))SarpTheoryPotentialJump,
  (void (*)(void))SarpTheoryPotentialBounds,
  (void (*)(void))SarpTheoryMismatch,
};

int main(void)
{
  return 0;
}
