/* What the rest of the library knows of SarpPC beyond its public functions. */
#pragma once

#include "pc/cost.h"
#include "spectrum/spectrum.h"
#include <sarp/private/pcimpl.h>

/* A new vector that V applies to, on the DM if there is one. */
PetscErrorCode SarpPCCreateVec(SarpPC pc, Vec *x);

/* What SarpTargetSetPC() was given, or the V of a target's covariance, or NULL. Borrowed. */
PetscErrorCode SarpTargetGetPC(SarpTarget target, SarpPC *pc);

/* The name under which such a V is composed on a SarpPC, for the type inverse to iterate with unless a factor is
   cheaper. */
#define SARP_NATURAL_PC "SarpNaturalPC"

/* Whether the user set the type, and if set-up chose it, why. */
PetscBool   SarpPCTypeIsGiven(SarpPC pc);
const char *SarpPCGetReason(SarpPC pc);

/* Has the next set-up choose the type anew, unless the user or a preset has. */
PetscErrorCode SarpPCForgetChoice(SarpPC pc);

/* A sampler's preset: the type to use unless the user sets one. NULL leaves the choice to set-up. */
PetscErrorCode SarpPCSetDefaultType(SarpPC pc, SarpPCType type);
PetscBool      SarpPCHasDefaultType(SarpPC pc);

/* What V will serve, which the choice of a type weighs: a Gaussian's draws, trajectories that phi's gradient kicks, or
   the solves within another V. */
typedef enum { SARP_USE_DRAWS, SARP_USE_KICKS, SARP_USE_SOLVES } SarpPCUse;

void SarpPCSetUse(SarpPC pc, SarpPCUse use);

/* -sarp_pc_factor_max_rows, or PETSC_INT_MAX. */
PetscInt SarpPCGetFactorLimit(SarpPC pc);
void     SarpPCSetFactorLimit(SarpPC pc, PetscInt rows);

/* The type that set-up would choose for pc's operators if nothing limited it, with its work for an effective draw. */
PetscErrorCode SarpPCFindBestType(SarpPC pc, char type[], size_t size, PetscReal *work);

/* So far: products with V, draws, and the products with A that spectra and solves have made. */
PetscErrorCode SarpPCGetCounts(SarpPC pc, PetscInt64 *applications, PetscInt64 *draws, PetscInt64 *products);

/* Counts what a sampler did with a diagonal V inside its own loops. */
void SarpPCCountFused(SarpPC pc, PetscInt applications, PetscInt draws);

/* ---- bundles.c: V is set up, and count of the lanes are in use. single is two ordinary vectors to overwrite. ---- */

/* Whether V has kernels of its own for bundles. Any other takes their lanes in turn. */
PetscBool SarpPCTakesBundles(SarpPC pc);

/* y = Vx, for a V that is not diagonal; and out = base + multiple w, where base may be NULL but is not out. */
PetscErrorCode SarpPCApplyBundle(SarpPC pc, int lanes, int count, Vec x, Vec y, const Vec single[2]);
PetscErrorCode SarpPCAddDraws(SarpPC pc, int lanes, int count, const SarpNoise noise[], Vec base, PetscReal multiple,
                              Vec out, const Vec single[2]);

/* Solves Ax = b by conjugate gradients preconditioned with V, from zero. */
PetscErrorCode SarpPCSolve(SarpPC pc, Vec b, PetscReal tolerance, Vec x);

/* Builds V of the present type. */
PetscErrorCode SarpPCBuild(SarpPC pc);

/* An operator as a sum of semidefinite terms, each of which may be rescaled. One term alone is the application's own
   matrix, which it changes in place. */
#define SARP_MOST_TERMS 2

typedef struct {
  PetscInt count;
  PetscErrorCode (*multiply)(void *context, PetscInt term, Vec x, Vec y);
  void *context;
} SarpTerms;

/* Sets V up, and records what its A's terms are like. */
PetscErrorCode SarpPCRemember(SarpPC pc, const SarpTerms *terms);

/* If A's terms are multiples of those recorded, and not too unequal ones, makes A and P the operators, keeps V up to a
   factor, and bounds the spectrum. Otherwise it changes nothing. */
PetscErrorCode SarpPCKeep(SarpPC pc, Mat A, Mat P, const SarpTerms *terms, PetscBool *kept);

/* That factor. */
PetscReal SarpPCGetMultiple(SarpPC pc);

/* V as a new matrix, usable during set-up; pc must outlive it. */
PetscErrorCode SarpPCCreateShell(SarpPC pc, Mat *V);

/* The work of a Verlet step, in non-zeros. */
PetscErrorCode SarpPCGetStepWork(SarpPC pc, PetscReal *work);

/* The work of an effective draw by the Chebyshev sampler, in non-zeros, if VA has this condition number. */
PetscErrorCode SarpPCGetWorkPerDraw(SarpPC pc, PetscReal condition, PetscReal *work);

/* What a Cholesky factor of an AIJ matrix would cost, without making it: one numeric factorisation, a solve and a draw.
   All are infinite if it is too large to make, and then the matrix is seldom gathered. dm may be NULL, and so may
   ordering, which is otherwise replaced by the one for SarpFactorSetUp(). */
PetscErrorCode SarpFactorEstimate(Mat aij, DM dm, IS *ordering, SarpPCWork *work);

/* Whether M has entries, or is a nest of matrices that have; and a new reference to it as an AIJ matrix. */
PetscErrorCode SarpMatConvertsToAIJ(Mat M, PetscBool *converts);
PetscErrorCode SarpMatGetAIJ(Mat M, Mat *aij);

/* Says that A = P + UU', where U is dense with at most SARP_MOST_DENSE columns. A V built from P then takes U in. */
PetscErrorCode SarpMatSetLowRankTerm(Mat P, Mat U);

/* The rows with more entries than length, in ascending order; none if there are too many. */
PetscErrorCode SarpMatFindLongRows(Mat M, PetscReal length, PetscInt *count, PetscInt rows[SARP_MOST_DENSE]);

/* A new AIJ copy in which these rows are empty; or as a border, in which they and their columns are the identity's. */
PetscErrorCode SarpMatCopyWithout(Mat M, PetscInt count, const PetscInt dropped[], PetscBool as_border, Mat *copy);

/* Whether draws come from a series in V. */
PetscBool SarpPCDrawsBySeries(SarpPC pc);

/* y = VAx, counted, for SarpSeriesApply(); the context is the SarpPC. */
PetscErrorCode SarpPCApplyVA(void *context, Vec x, Vec y);

/* A draw from N(0, A^-1) as (VA)^-1/2 w, by a series with this tolerance. */
PetscErrorCode SarpPCDrawReference(SarpPC pc, SarpNoise noise, PetscReal tolerance, Vec x);

/* The relative error of the series that enter a distribution. */
#define SARP_SERIES_TOLERANCE 1e-10

/* A Chebyshev series for (shift + slope VA)^power, for eigenvalues of VA from lower to upper, to a relative tolerance.
   With power -1 it is a linear solver without reductions. */
typedef struct {
  PetscReal  lower, upper;
  PetscInt   terms;
  PetscReal *coefficients;
} SarpSeries;

PetscErrorCode SarpSeriesFit(SarpSeries *series, PetscReal shift, PetscReal slope, PetscReal power, PetscReal lower,
                             PetscReal upper, PetscReal tolerance);
PetscErrorCode SarpSeriesReset(SarpSeries *series);

/* y = series(T) x for the operator T that multiply applies.  */
PetscErrorCode SarpSeriesApply(const SarpSeries *series, SarpMultiplyFn *multiply, void *context, Vec x, Vec y,
                               Vec work[2]);

/* The same for T = VA, with its products counted. A may be applied to y. */
PetscErrorCode SarpPCApplySeries(SarpPC pc, const SarpSeries *series, Vec x, Vec y, Vec work[2]);
