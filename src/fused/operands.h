/* What the fused loops share. */
#pragma once

#include "sys/sys.h"

/* Compiles a function for wider vectors too, to be chosen at run time. Nothing is contracted, so the
   results are the same, but for the order of a sum. Clang exports the function's resolver, so its name must be unique.
 */
#if defined(__clang__)
  #pragma STDC FP_CONTRACT OFF
#endif
#if defined(__x86_64__) && defined(__GLIBC__)
  #define SARP_WIDE __attribute__((target_clones("avx512f", "avx2", "default")))
#else
  #define SARP_WIDE
#endif

/* The bytes of a cache line. A load of AVX-512 that does not start one spans two. */
#define SARP_LINE 64

/* Loops go block by block, so that noise is used from the cache, and so that a vector that is absent can be a block of
   zeros or ones and not another copy of the loop. */
#define BLOCK    512
#define EIGHT(x) x, x, x, x, x, x, x, x
static const _Alignas(SARP_LINE) PetscReal zeros[BLOCK], ones[BLOCK] = {EIGHT(EIGHT(EIGHT(1)))};

typedef struct {
  Vec                vector;
  const PetscScalar *values, *absent;
  int                lanes; /* of a bundle, if this one vector serves them all */
} Operand;

static inline PetscErrorCode Open(size_t count, Operand operands[])
{
  PetscFunctionBegin;
  for (size_t i = 0; i < count; i++)
    if (operands[i].vector) PetscCall(VecGetArrayRead(operands[i].vector, &operands[i].values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode Close(size_t count, Operand operands[])
{
  PetscFunctionBegin;
  for (size_t i = 0; i < count; i++)
    if (operands[i].vector) PetscCall(VecRestoreArrayRead(operands[i].vector, &operands[i].values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline Operand OrZeros(Vec vector)
{
  return (Operand){.vector = vector, .absent = zeros};
}

static inline Operand OrOnes(Vec vector)
{
  return (Operand){.vector = vector, .absent = ones};
}

static inline const PetscReal *From(const Operand *operand, PetscInt start)
{
  return operand->vector ? operand->values + start : operand->absent;
}

/* For a loop over n entries, which may be those of a bundle. */
static inline PetscErrorCode OpenForLanes(size_t count, Operand operands[], PetscInt n)
{
  PetscFunctionBegin;
  for (size_t i = 0; i < count; i++) {
    PetscInt own = n;

    if (operands[i].vector) PetscCall(VecGetLocalSize(operands[i].vector, &own));
    operands[i].lanes = own < n ? (int)(n / own) : 0;
  }
  PetscCall(Open(count, operands));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From() for such a loop. It may fill the block. */
static inline __attribute__((always_inline)) const PetscReal *ForLanes(const Operand *operand, PetscInt start,
                                                                       PetscInt count, PetscReal *restrict block)
{
  if (!operand->lanes) return From(operand, start);
  const PetscReal *values = operand->values + start / operand->lanes;
  if (operand->lanes == 8)
    for (PetscInt i = 0; i < count / 8; i++)
      for (int lane = 0; lane < 8; lane++) block[8 * i + lane] = values[i];
  else
    for (PetscInt i = 0; i < count / 4; i++)
      for (int lane = 0; lane < 4; lane++) block[4 * i + lane] = values[i];
  return block;
}
