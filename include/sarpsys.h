/* The version, and the noise that every random choice comes from. */
#pragma once

#include <petscksp.h>

#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
  #error "Sarp needs a PETSc with real scalars in double precision"
#endif

#define SARP_VERSION "0.1.0"

#if defined(__cplusplus)
  #define SARP_EXTERN extern "C" __attribute__((visibility("default")))
#else
  #define SARP_EXTERN extern __attribute__((visibility("default")))
#endif

/* Error codes, beside PETSc's, for an application that wants to say where a bad input came from. */
#define SARP_ERR_PRECISION ((PetscErrorCode)201) /* A is not symmetric positive definite */
#define SARP_ERR_DATA      ((PetscErrorCode)202) /* an observation is impossible */
#define SARP_ERR_NOISE     ((PetscErrorCode)203) /* so is its noise */
#define SARP_ERR_EXPOSURE  ((PetscErrorCode)204) /* or its exposure or number of trials */
#define SARP_ERR_STOPPED   ((PetscErrorCode)205) /* a signal or the time limit has ended the set-up */
#define SARP_ERR_LOCATION  ((PetscErrorCode)206) /* a point is not on the mesh or the grid */
#define SARP_ERR_MESH      ((PetscErrorCode)207) /* a cell is collapsed, or of a kind that has no element */

/* Not collective. Calls destroy on context when the object, such as a target, a likelihood or a sampler, is destroyed.
   It is for the contexts of that object's callbacks; giving one twice changes nothing. */
typedef PetscErrorCode     SarpDestroyFn(void *context);
SARP_EXTERN PetscErrorCode SarpObjectOwnContext(PetscObject object, void *context, SarpDestroyFn *destroy);

/* A stream of standard normal vectors. An entry depends on the stream, on how many vectors the stream has given, and on
   the entry's natural index (a DMDA's, or a mesh file's), so never on the number of ranks. */
typedef struct _n_SarpNoise *SarpNoise;

/* Not collective; give every rank the same seed. The stream is independent of a sampler's with that seed. */
SARP_EXTERN PetscErrorCode SarpNoiseCreate(PetscInt64 seed, SarpNoise *noise);
SARP_EXTERN PetscErrorCode SarpNoiseDestroy(SarpNoise *noise);

/* Logically collective. Overwrites xi with the stream's next vector. */
SARP_EXTERN PetscErrorCode SarpNoiseFill(SarpNoise noise, Vec xi);

/* Not collective. The stream's next number, which is the same on all ranks that ask in the same order: uniform on
   (0, 1), standard normal, or gamma with this positive shape and a rate of 1. */
SARP_EXTERN PetscErrorCode SarpNoiseGetUniform(SarpNoise noise, PetscReal *value);
SARP_EXTERN PetscErrorCode SarpNoiseGetNormal(SarpNoise noise, PetscReal *value);
SARP_EXTERN PetscErrorCode SarpNoiseGetGamma(SarpNoise noise, PetscReal shape, PetscReal *value);
