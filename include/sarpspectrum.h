/** @file
    The eigenvalues of VA, from products with A and V alone. Estimates are made when they are first asked for, and again
    after an operator has changed. */
#pragma once

#include <sarptheory.h>
#include <slepceps.h>

/** The eigenvalues of VA. */
typedef struct _p_SarpSpectrum *SarpSpectrum;

/** A function of an eigenvalue `t`. */
typedef PetscReal SarpSpectralFn(PetscReal t, void *context);

/** Creates a spectrum on `comm`. The caller destroys `spectrum` with SarpSpectrumDestroy(). A sampler has its own: see
    SarpGetSpectrum(). Collective. */
SARP_EXTERN PetscErrorCode SarpSpectrumCreate(MPI_Comm comm, SarpSpectrum *spectrum);

/** Gives up the caller's reference to `spectrum`, and sets it to NULL. Collective. */
SARP_EXTERN PetscErrorCode SarpSpectrumDestroy(SarpSpectrum *spectrum);

/** Describes `spectrum` to `viewer`, or to standard output if that is NULL. Collective. */
SARP_EXTERN PetscErrorCode SarpSpectrumView(SarpSpectrum spectrum, PetscViewer viewer);

/** Puts `prefix`, which is copied, before the names of the options of `spectrum`. Logically collective. */
SARP_EXTERN PetscErrorCode SarpSpectrumSetOptionsPrefix(SarpSpectrum spectrum, const char prefix[]);

/** Adds `prefix`, which is copied, to the end of the options prefix of `spectrum`. Logically collective. */
SARP_EXTERN PetscErrorCode SarpSpectrumAppendOptionsPrefix(SarpSpectrum spectrum, const char prefix[]);

/** Gives the options prefix of `spectrum`. `prefix` is borrowed. Not collective. */
SARP_EXTERN PetscErrorCode SarpSpectrumGetOptionsPrefix(SarpSpectrum spectrum, const char *prefix[]);

/** Applies the options that begin with -sarp_spectrum_ to `spectrum`. SLEPc's have the prefix -sarp_spectrum_eps_.
    Collective. */
SARP_EXTERN PetscErrorCode SarpSpectrumSetFromOptions(SarpSpectrum spectrum);

/** Makes `spectrum` that of `A` itself, which is referenced. SarpPCGetSpectrum() gives that of VA. Collective. */
SARP_EXTERN PetscErrorCode SarpSpectrumSetOperator(SarpSpectrum spectrum, Mat A);

/** Gives `spectrum` `count` known `eigenvalues` of VA, which it uses in place of estimates until an operator changes.
    `multiplicities` may be NULL if they are all 1. Both arrays are copied. Collective. */
SARP_EXTERN PetscErrorCode SarpSpectrumSetEigenvalues(SarpSpectrum spectrum, PetscInt count,
                                                      const PetscReal eigenvalues[], const PetscReal multiplicities[]);

/** Gives the `smallest` and the `largest` eigenvalue of `spectrum`. An indefinite or singular operator is an error. So
    is an estimate that has not converged, unless `converged` is not NULL or -sarp_spectrum_allow_unconverged is given.
    Collective. */
SARP_EXTERN PetscErrorCode SarpSpectrumGetEnds(SarpSpectrum spectrum, PetscReal *smallest, PetscReal *largest,
                                               PetscBool *converged);

/** Fills the caller's `eigenvalues` with the `count` smallest of `spectrum`, and the caller's vectors `modes` with
    eigenvectors y of AV that have y'Vy = 1. y'x is then that mode of x. Either array may be NULL. Collective. */
SARP_EXTERN PetscErrorCode SarpSpectrumGetSlowestModes(SarpSpectrum spectrum, PetscInt count, PetscReal eigenvalues[],
                                                       Vec modes[]);

/** Estimates the distribution of the eigenvalues of `spectrum` by stochastic Lanczos quadrature. The arrays of
    `measure` are borrowed, and valid until the spectrum is next used. Collective. */
SARP_EXTERN PetscErrorCode SarpSpectrumGetMeasure(SarpSpectrum spectrum, SarpMeasure *measure);

/** Estimates the `sum` of `f` over the eigenvalues of `spectrum`, and its standard `error`. f(0) must be 0. It is
    called with `context`, which is borrowed. Collective. */
SARP_EXTERN PetscErrorCode SarpSpectrumSum(SarpSpectrum spectrum, SarpSpectralFn *f, void *context, PetscReal *sum,
                                           PetscReal *error);
