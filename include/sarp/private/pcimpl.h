/** @file
    What a SarpPC type fills in. Like PETSc's private headers, this one may change between releases. */
#pragma once

#include <sarp/private/compat.h>
#include <sarppc.h>

struct _SarpPCOps {
  PetscErrorCode (*setup)(SarpPC); /**< builds V from P, and sets the work */
  PetscErrorCode (*apply)(SarpPC, Vec, Vec);
  PetscErrorCode (*draw)(SarpPC, SarpNoise, Vec); /**< if NULL, draws come from a series in V */
  PetscErrorCode (*reset)(SarpPC);                /**< undoes setup, even a failed one */
  PetscErrorCode (*destroy)(SarpPC);
  PetscErrorCode (*view)(SarpPC, PetscViewer);

  /** Both or neither, for vectors in host memory that hold the entries of 1, 4 or 8 chains side by side: y = multiple
     Vx, and out = base + multiple w, where base may be NULL. Lanes that share a noise are the last, and share the draw.
   */
  PetscErrorCode (*apply_bundle)(SarpPC, int lanes, PetscReal multiple, Vec x, Vec y);
  PetscErrorCode (*add_draws)(SarpPC, int lanes, const SarpNoise[], Vec base, PetscReal multiple, Vec out);
};

/** Work is counted in non-zeros touched, over all ranks. */
typedef struct {
  PetscReal setup, apply, draw;
} SarpPCWork;

struct _p_SarpPC {
  PETSCHEADER(struct _SarpPCOps);
  Mat         A, P; /**< P is A unless the user gave another */
  DM          dm;
  PetscObject source; /**< if set, V is built again when this changes, and not when P does */
  PetscBool   fixed;  /**< V depends on no matrix */
  void       *data;

  /* Set by setup */
  SarpPCWork work;
  PetscBool  is_inverse;  /**< V = A^-1 to rounding, so VA = I */
  PetscBool  is_diagonal; /**< V = diag(diagonal), or I if that is NULL; samplers then fuse it into their loops */
  Vec        diagonal, diagonal_root;

  struct _n_SarpPCInterface *interface;
};
