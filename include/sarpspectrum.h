/* SarpSpectrum: the eigenvalues of VA, from products with A and V alone. Estimates are made when first asked for, and
   again after an operator has changed. Functions are collective. */
#pragma once

#include <sarptheory.h>
#include <slepceps.h>

typedef struct _p_SarpSpectrum *SarpSpectrum;

typedef PetscReal SarpSpectralFn(PetscReal t, void *context);

SARP_EXTERN PetscErrorCode SarpSpectrumCreate(MPI_Comm comm, SarpSpectrum *spectrum);
SARP_EXTERN PetscErrorCode SarpSpectrumDestroy(SarpSpectrum *spectrum);
SARP_EXTERN PetscErrorCode SarpSpectrumView(SarpSpectrum spectrum, PetscViewer viewer);

/* The prefix of its options: set, added to at the end, or borrowed, which is not collective. */
SARP_EXTERN PetscErrorCode SarpSpectrumSetOptionsPrefix(SarpSpectrum spectrum, const char prefix[]);
SARP_EXTERN PetscErrorCode SarpSpectrumAppendOptionsPrefix(SarpSpectrum spectrum, const char prefix[]);
SARP_EXTERN PetscErrorCode SarpSpectrumGetOptionsPrefix(SarpSpectrum spectrum, const char *prefix[]);

/* Options: -sarp_spectrum_max_steps, _probes, _nodes, _allow_unconverged, _view, and SLEPc's under
   -sarp_spectrum_eps_. */
SARP_EXTERN PetscErrorCode SarpSpectrumSetFromOptions(SarpSpectrum spectrum);

/* The spectrum of A itself. SarpPCGetSpectrum() gives that of VA. */
SARP_EXTERN PetscErrorCode SarpSpectrumSetOperator(SarpSpectrum spectrum, Mat A);

/* Known eigenvalues of VA, copied and used in place of estimates until an operator changes. NULL multiplicities are
   all 1. */
SARP_EXTERN PetscErrorCode SarpSpectrumSetEigenvalues(SarpSpectrum spectrum, PetscInt count,
                                                      const PetscReal eigenvalues[], const PetscReal multiplicities[]);

/* The smallest and largest eigenvalue. An indefinite or singular operator is an error. So is an estimate that has not
   converged, unless converged is not NULL or -sarp_spectrum_allow_unconverged is given. */
SARP_EXTERN PetscErrorCode SarpSpectrumGetEnds(SarpSpectrum spectrum, PetscReal *smallest, PetscReal *largest,
                                               PetscBool *converged);

/* The count smallest eigenvalues, and eigenvectors y of AV with y'Vy = 1: y'x is that mode of x. Either array may be
   NULL. */
SARP_EXTERN PetscErrorCode SarpSpectrumGetSlowestModes(SarpSpectrum spectrum, PetscInt count, PetscReal eigenvalues[],
                                                       Vec modes[]);

/* Stochastic Lanczos quadrature. The measure is borrowed, and valid until the spectrum is next used. */
SARP_EXTERN PetscErrorCode SarpSpectrumGetMeasure(SarpSpectrum spectrum, SarpMeasure *measure);

/* The sum of f over the eigenvalues, for f(0) = 0, and its standard error. */
SARP_EXTERN PetscErrorCode SarpSpectrumSum(SarpSpectrum spectrum, SarpSpectralFn *f, void *context, PetscReal *sum,
                                           PetscReal *error);
