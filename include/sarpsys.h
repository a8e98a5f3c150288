/** @file
    The version, and the noise that every random choice comes from. */
#pragma once

#include <petscksp.h>

#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
  #error "Sarp needs a PETSc with real scalars in double precision"
#endif

#define SARP_VERSION "0.2.0"

#if defined(__cplusplus)
  #define SARP_EXTERN extern "C" __attribute__((visibility("default")))
#else
  #define SARP_EXTERN extern __attribute__((visibility("default")))
#endif

/* Error codes, beside PETSc's, for an application that wants to say where a bad input came from. */
#define SARP_ERR_PRECISION ((PetscErrorCode)201) /**< A is not symmetric positive definite */
#define SARP_ERR_DATA      ((PetscErrorCode)202) /**< an observation is impossible */
#define SARP_ERR_NOISE     ((PetscErrorCode)203) /**< so is its noise */
#define SARP_ERR_EXPOSURE  ((PetscErrorCode)204) /**< or its exposure or number of trials */
#define SARP_ERR_STOPPED   ((PetscErrorCode)205) /**< a signal or the time limit has ended the set-up */
#define SARP_ERR_LOCATION  ((PetscErrorCode)206) /**< a point is not on the mesh or the grid */
#define SARP_ERR_MESH      ((PetscErrorCode)207) /**< a cell is collapsed, or of a kind that has no element */

/** Frees a callback's `context`. */
typedef PetscErrorCode SarpDestroyFn(void *context);

/** Hands `context` over to `object`, such as a target, a likelihood or a sampler, which calls `destroy` on it when it
    is itself destroyed. This is for the contexts of that object's callbacks. Giving one twice changes nothing. Not
    collective. */
SARP_EXTERN PetscErrorCode SarpObjectOwnContext(PetscObject object, void *context, SarpDestroyFn *destroy);

/** A stream of standard normal vectors. An entry depends on the stream, on how many vectors the stream has given, and
    on the entry's natural index (a DMDA's, or a mesh file's), so never on the number of ranks. */
typedef struct _n_SarpNoise *SarpNoise;

/** Creates a stream from `seed`, which must be the same on every rank. The caller destroys `noise` with
    SarpNoiseDestroy(). The stream is independent of a sampler's with that seed. Not collective. */
SARP_EXTERN PetscErrorCode SarpNoiseCreate(PetscInt64 seed, SarpNoise *noise);

/** Frees `noise`, and sets it to NULL. Not collective. */
SARP_EXTERN PetscErrorCode SarpNoiseDestroy(SarpNoise *noise);

/** Overwrites the caller's vector `xi` with the next vector of `noise`. Logically collective. */
SARP_EXTERN PetscErrorCode SarpNoiseFill(SarpNoise noise, Vec xi);

/** Gives the next `value` of `noise`, uniform between 0 and 1. It is the same on all ranks that ask in the same order.
    Not collective. */
SARP_EXTERN PetscErrorCode SarpNoiseGetUniform(SarpNoise noise, PetscReal *value);

/** Gives the next `value` of `noise`, standard normal. It is the same on all ranks that ask in the same order. Not
    collective. */
SARP_EXTERN PetscErrorCode SarpNoiseGetNormal(SarpNoise noise, PetscReal *value);

/** Gives the next `value` of `noise`, from the gamma distribution with this positive `shape` and a rate of 1. It is the
    same on all ranks that ask in the same order. Not collective. */
SARP_EXTERN PetscErrorCode SarpNoiseGetGamma(SarpNoise noise, PetscReal shape, PetscReal *value);
