/* The draws of a run in progress, in a plain file that only grows, so that no crash can damage what it holds. Each
   chain's draws lie in tiles of at most 64 KiB or else one draw, and the chains' tiles alternate. */
#pragma once

#include "io/write/slab.h"

typedef struct {
  SarpFile        file;
  const SarpSlab *slab;
  PetscInt        chains, tile; /* draws in a tile */
  uint32_t       *checksums;    /* this rank's share in each chain's CRC-32; NULL for a temporary spool */

  PetscScalar *buffer; /* draws first to first + count - 1 of one chain, within one tile */
  PetscInt     chain, first, count;
} SarpSpool;

typedef enum {
  SARP_SPOOL_TEMPORARY, /* has no name once it is open */
  SARP_SPOOL_NEW,
  SARP_SPOOL_EXISTING
} SarpSpoolMode;

/* Collective on comm, the ranks of all chains. The slab is borrowed. */
PetscErrorCode SarpSpoolOpen(MPI_Comm comm, const char path[], SarpSpoolMode mode, PetscInt chains,
                             const SarpSlab *slab, SarpSpool *spool);
PetscErrorCode SarpSpoolClose(SarpSpool *spool);

/* Collective on x. A chain's draws come in order. A failed write stays in spool->file until that is checked. */
PetscErrorCode SarpSpoolAppend(SarpSpool *spool, PetscInt chain, PetscInt draw, Vec x);

/* Not collective, but all of a chain's ranks call them. Scanning sets the chain's checksum from its first draws, and
   copying lays those out one after another in another file, as they are or as counts. */
void SarpSpoolFlush(SarpSpool *spool);
void SarpSpoolScan(SarpSpool *spool, PetscInt chain, PetscInt draws);
void SarpSpoolCopy(SarpSpool *spool, PetscInt chain, PetscInt draws, PetscBool as_counts, SarpFile *file,
                   PetscInt64 offset);
