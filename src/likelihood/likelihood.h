/* The inside of SarpLikelihood. */
#pragma once

#include "io/write/builder.h"
#include "target/target.h"
#include <sarpinverse.h>

/* An observation's negative log likelihood, its derivative in z, and a positive stand-in for its second derivative. */
typedef struct {
  PetscReal value, slope, curvature;
} SarpMisfit;

/* scale is an observation's noise, exposure or number of trials, and parameter is the degrees of freedom or the
   dispersion. The misfit's value and the normalizer, which has all that does not depend on z, add up to -log p(y | z).
 */
typedef struct {
  SarpLikelihoodType name;
  SarpMisfit (*misfit)(PetscReal y, PetscReal z, PetscReal scale, PetscReal parameter);
  PetscReal (*normalizer)(PetscReal y, PetscReal scale, PetscReal parameter);
  const char *(*fault)(PetscReal y, PetscReal scale); /* why a finite y is impossible, or NULL */
  PetscBool has_noise, has_exposure, has_trials, has_degrees, has_dispersion, is_quadratic;
} SarpFamily;

/* NULL for an unknown name. */
const SarpFamily *SarpFindFamily(const char name[]);

/* A missing observation is kept as y = 0 with this scale, at which its misfit and normalizer are zero for every z. */
static inline PetscReal SarpFamilyMissingScale(const SarpFamily *family)
{
  return family->has_noise ? INFINITY : 0;
}

struct _p_SarpLikelihood {
  PETSCHEADER(int);
  const SarpFamily *family;
  Vec               given_data, noises, exposure, trials;
  PetscReal         noise;     /* 0 unless set */
  PetscReal         parameter; /* read at each evaluation */
  PetscBool         parameter_is_dispersion;

  Mat                  F; /* the identity, if this and map are NULL */
  SarpMapFn           *map;
  SarpMapDerivativeFn *jacobian, *adjoint;
  void                *context;

  /* From set-up; laid out like the data */
  SarpStamp  data_stamp, scales_stamp, F_stamp;
  PetscBool  checked, has_adjoint;
  Vec        data, scales;                             /* without NaN: see SarpFamilyMissingScale() */
  Vec        predictions, slopes, curvatures, tangent; /* NULL until SarpLikelihoodProvideWork() */
  PetscInt   unknowns;
  PetscInt64 missing, unexposed; /* on all ranks: observations that are NaN, and positive counts without exposure */

  /* Where the map was last called, and for which target */
  Vec       point;
  SarpStamp point_stamp;
};

/* Checks the data and the sizes. Cheap when nothing has changed; otherwise it raises the object state. */
PetscErrorCode SarpLikelihoodSetUp(SarpLikelihood likelihood, SarpTarget target);

/* After set-up. Makes the vectors of an evaluation, which a likelihood that has gone into the reference never needs. */
PetscErrorCode SarpLikelihoodProvideWork(SarpLikelihood likelihood, Vec x);

/* The part of those checks that fits the data to the forward map, and that to vectors like x. */
PetscErrorCode SarpLikelihoodCheckMap(SarpLikelihood likelihood, Vec x);

/* Not collective; after set-up. Appends a line for each thing about the data that the report should mention. */
PetscErrorCode SarpLikelihoodAppendNotes(SarpLikelihood likelihood, SarpString *text);

/* Counts and blanks the missing ones among data and scales, and fails alike on all ranks if one is impossible. */
PetscErrorCode SarpLikelihoodTakeObservations(SarpLikelihood likelihood);

/* This rank's share of the normalizers: with phi, they add up to the whole negative log likelihood. */
PetscErrorCode SarpLikelihoodSumNormalizers(SarpLikelihood likelihood, PetscReal *share);

/* Whether a standard deviation is positive and finite, and its inverse square does not overflow. */
static inline PetscBool SarpIsNoise(PetscReal standard_deviation)
{
  return (PetscBool)(isfinite(standard_deviation) && standard_deviation >= 1e-150);
}

/* The likelihood that gives the target's phi, borrowed, or NULL. */
PetscErrorCode SarpTargetGetLikelihood(SarpTarget target, SarpLikelihood *likelihood);

/* A quadratic in each z: value + slope u + curvature u^2 / 2 for u = z - point, so that a large z does not cancel. */
typedef struct {
  Vec point, value, slope, curvature;
} SarpQuadratic;

/* Fills the quadratic that meets the misfit at its point, and whose slope is the misfit's mean over point +- widths. */
PetscErrorCode SarpLikelihoodExpand(SarpLikelihood likelihood, Vec widths, const SarpQuadratic *quadratic);

/* This rank's share of the misfit of z, less a quadratic unless that is NULL; slopes and curvatures may be NULL. */
PetscErrorCode SarpLikelihoodSum(SarpLikelihood likelihood, Vec z, const SarpQuadratic *less, PetscReal *share,
                                 Vec slopes, Vec curvatures);

/* The share of the curvature that a Gaussian picture of the likelihood should have. */
PetscReal SarpLikelihoodCurvatureShare(SarpLikelihood likelihood);

/* Calls the map at x, unless its latest call was there, and leaves predictions, slopes and curvatures. */
PetscErrorCode SarpLikelihoodLinearize(SarpLikelihood likelihood, SarpTarget target, Vec x);

/* z = F(x), and the derivatives at the point of the latest linearization. */
PetscErrorCode SarpLikelihoodPredict(SarpLikelihood likelihood, SarpTarget target, Vec x, Vec z);
PetscErrorCode SarpLikelihoodApplyJacobian(SarpLikelihood likelihood, SarpTarget target, Vec in, Vec out);
PetscErrorCode SarpLikelihoodApplyAdjoint(SarpLikelihood likelihood, SarpTarget target, Vec in, Vec out);

/* Fails if a linear map is a shell whose transpose is wrong, which would change the density. x is overwritten. */
PetscErrorCode SarpLikelihoodCheckTranspose(SarpLikelihood likelihood, Vec x);

/* If the target has a forward map with derivatives, compares them with differences at x, prints the results, and fails
 * if they disagree. */
PetscErrorCode SarpTargetTestMap(SarpTarget target, Vec x);

/* A new likelihood on the same data, whose noises are noise times this one's, or that number itself unless they are
   a vector. With 0 they stay. It has no forward map yet. */
PetscErrorCode SarpLikelihoodCopyObservations(SarpLikelihood likelihood, PetscReal noise, SarpLikelihood *copy);

/* After set-up, and unnoticed by samplers: makes the noises in use multiple times these. */
PetscErrorCode SarpLikelihoodScaleNoises(SarpLikelihood likelihood, Vec noises, PetscReal multiple);
