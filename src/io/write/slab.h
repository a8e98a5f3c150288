/* Vectors in files: in natural order, of which each rank moves one contiguous slab. */
#pragma once

#include "io/write/file.h"

typedef struct {
  PetscInt64 dimension, start;
  PetscInt   length;
  VecScatter scatter;
  Vec        natural; /* NULL where a rank's own entries are a slab already */
} SarpSlab;

/* For vectors laid out like this one. The functions are collective on its communicator, and offsets count bytes. */
PetscErrorCode SarpSlabCreate(Vec like, SarpSlab *slab);
PetscErrorCode SarpSlabDestroy(SarpSlab *slab);

/* Borrows x itself or a reordered copy, whose local entries are the slab. */
PetscErrorCode SarpSlabArrange(const SarpSlab *slab, Vec x, Vec *arranged);

PetscErrorCode SarpSlabWrite(const SarpSlab *slab, SarpFile *file, PetscInt64 offset, Vec x);
PetscErrorCode SarpSlabRead(const SarpSlab *slab, SarpFile *file, PetscInt64 offset, Vec x);

/* SarpSlabWrite() for a vector of counts, which the file has as 64-bit integers. */
PetscErrorCode SarpSlabWriteCounts(const SarpSlab *slab, SarpFile *file, PetscInt64 offset, Vec x);

/* Not collective. Puts such integers in the place of the values. NaN becomes -1, and what is too large the largest. */
void SarpConvertToCounts(PetscInt n, PetscScalar values[]);

/* Not collective. The slabs of vectors that follow each other in the file, packed together in values. */
void SarpSlabWriteRows(const SarpSlab *slab, SarpFile *file, PetscInt64 offset, PetscInt rows,
                       const PetscScalar values[]);
void SarpSlabReadRows(const SarpSlab *slab, SarpFile *file, PetscInt64 offset, PetscInt rows, PetscScalar values[]);
