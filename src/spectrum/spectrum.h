/* The inside of SarpSpectrum. */
#pragma once

#include "target/probes.h"
#include <sarpspectrum.h>

/* Smaller eigenvalues, relative to the largest, are lost in rounding. */
#define SARP_SINGULAR 1e-13

/* The largest eigenvalue is estimated from below, and shown to be under this multiple of the estimate. */
#define SARP_SPECTRUM_MARGIN 1.1

/* Of an end's residual, relative to its eigenvalue; the largest always has this or less. */
#define SARP_SPECTRUM_TOLERANCE 0.02

typedef PetscErrorCode SarpMultiplyFn(void *context, Vec x, Vec y);

/* V, as the SarpPC that owns a spectrum provides it. All zero is V = I. */
typedef struct {
  PetscErrorCode (*refresh)(void *context); /* sets V up, and then updates this description and the spectrum's A */
  SarpSampleFn   *draw;
  SarpMultiplyFn *apply;
  void           *context;

  Vec        diagonal; /* borrowed, like dm: V, if it is diagonal and not I */
  DM         dm;
  PetscInt64 version;
  PetscBool  is_inverse;
} SarpSpectrumV;

/* The three-term recurrence, on AV in the V inner product or on VA in the A inner product. SLEPc's BVMatLanczos()
   stores a basis and takes three products a step; this takes one, in four vectors, for any number of steps. */
typedef struct {
  PetscBool  in_A;
  Vec        vector, previous, weighted, product; /* vector is not normalised; weighted is V or A times it */
  PetscReal  start_norm, norm, previous_norm;
  PetscInt   steps, capacity;
  PetscReal *alpha, *beta;
  PetscBool  exhausted; /* the Krylov space is invariant */
} SarpLanczos;

/* Gauss rules, one after another; a rule that ended early is filled with zero weights. */
typedef struct {
  PetscInt   rules, nodes_per_rule;
  PetscReal *nodes, *weights;
} SarpQuadrature;

struct _p_SarpSpectrum {
  PETSCHEADER(int);
  Mat           A;
  SarpSpectrumV V;
  const char   *subject; /* what messages call A */
  EPS           eps;
  PetscInt      max_steps, probes, nodes; /* the last two are PETSC_DECIDE unless set */
  PetscInt      wanted_nodes;
  PetscBool     allow_unconverged, from_options, view;

  SarpStamp  A_stamp;
  PetscInt64 V_version;
  Vec        probe, fingerprint; /* AV times the probe; kept once an operator has changed */
  PetscBool  supplied, newly_supplied;

  PetscBool      has_ends, converged;
  PetscReal      smallest, largest;
  Vec            slowest;
  SarpStamp      normalized; /* the spectrum's state when slowest was last scaled */
  SarpQuadrature measure, direction;

  SarpLanczos lanczos;
  PetscInt64  products, fused_applications; /* with A; and with V, past V.apply */
};

/* ---- For the rest of the library ---- */

/* Notices changes of the operators, and raises the object's state if the eigenvalues are no longer the same. */
PetscErrorCode SarpSpectrumRefresh(SarpSpectrum spectrum);

/* Drops the eigenvalues, for operators that change without raising their state. */
PetscErrorCode SarpSpectrumForget(SarpSpectrum spectrum);

/* Takes the caller's word that the eigenvalues of the present operators lie within these, in place of the last ends. */
PetscErrorCode SarpSpectrumSetBounds(SarpSpectrum spectrum, PetscReal smallest, PetscReal largest);

/* Estimates the ends, but gives up as soon as their ratio is seen to exceed limit. The ratio is then too low. */
PetscErrorCode SarpSpectrumGetCondition(SarpSpectrum spectrum, PetscReal limit, PetscReal *condition);

/* A lower bound on the largest eigenvalue of the operators as they act now, whatever was estimated or supplied. */
PetscErrorCode SarpSpectrumProbeLargest(SarpSpectrum spectrum, PetscReal *largest);

/* Asks for Gauss rules of at least this many nodes, for a symbol that oscillates. */
PetscErrorCode SarpSpectrumWantNodes(SarpSpectrum spectrum, PetscInt nodes);

/* The spectral measure of the variance of direction'x; borrowed. */
PetscErrorCode SarpSpectrumGetDirectionMeasure(SarpSpectrum spectrum, Vec direction, SarpMeasure *measure);

/* The first of SarpSpectrumGetSlowestModes(), borrowed. */
PetscErrorCode SarpSpectrumBorrowSlowest(SarpSpectrum spectrum, Vec *mode);

/* w ~ N(0, V) */
PetscErrorCode SarpSpectrumDrawV(SarpSpectrum spectrum, SarpNoise noise, Vec w);

/* ---- Within this folder ---- */

PetscErrorCode SarpSpectrumApplyA(SarpSpectrum spectrum, Vec x, Vec y);
PetscErrorCode SarpSpectrumApplyV(SarpSpectrum spectrum, Vec x, Vec y);
PetscErrorCode SarpSpectrumCreateVec(SarpSpectrum spectrum, Vec *x);
PetscErrorCode SarpSpectrumFillStart(SarpSpectrum spectrum, Vec start);
PetscErrorCode SarpSpectrumEstimateEnds(SarpSpectrum spectrum, PetscReal condition_limit);
PetscErrorCode SarpQuadratureReset(SarpQuadrature *quadrature);

/* Allocates spectrum->lanczos. The caller fills its vector and calls SarpLanczosStart(). */
PetscErrorCode SarpLanczosCreate(SarpSpectrum spectrum);
PetscErrorCode SarpLanczosStart(SarpSpectrum spectrum, PetscBool in_A);
PetscErrorCode SarpLanczosStep(SarpSpectrum spectrum);
PetscErrorCode SarpLanczosDestroy(SarpLanczos *lanczos);

/* The smallest or largest Ritz value, its residual, and its lanczos->steps coefficients. */
PetscErrorCode SarpLanczosRitzPair(const SarpLanczos *lanczos, PetscBool largest, PetscReal *value, PetscReal *residual,
                                   PetscReal coefficients[]);

/* Whether the start vector has less than this weight on eigenvalues beyond t, which lies outside the Ritz values. */
PetscBool SarpLanczosExcludes(const SarpLanczos *lanczos, PetscReal t, PetscReal weight);

/* SLEPc's count eigenpairs at one end, from start, which vectors[0] may alias; vectors may be NULL. */
PetscErrorCode SarpSpectrumConfigureEPS(SarpSpectrum spectrum, PetscInt count, PetscReal *tolerance);
PetscErrorCode SarpSpectrumSolveEPS(SarpSpectrum spectrum, EPSWhich which, Vec start, PetscInt count,
                                    PetscReal values[], Vec vectors[], PetscBool *converged);
