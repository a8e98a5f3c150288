/* An open checkpoint whose checksums hold. */
#pragma once

#include "run/storage.h"

typedef struct {
  SarpFile             file;
  SarpCheckpointHeader header;
  SarpSection          sections[SARP_MAX_SECTIONS];
  int64_t              section_count;
  SarpSavedChain      *counters; /* of all chains */
} SarpCheckpoint;

/* Collective on comm. It must be closed even if this fails. */
PetscErrorCode SarpCheckpointOpen(MPI_Comm comm, const char path[], SarpCheckpoint *checkpoint);
PetscErrorCode SarpCheckpointClose(SarpCheckpoint *checkpoint);

/* Collective on the group. Reads a chain's copy of an item. It is an error if one that is not optional is not found. */
PetscErrorCode SarpCheckpointRead(Sarp sarp, SarpCheckpoint *checkpoint, PetscInt chain, const SarpSavedItem *item,
                                  PetscBool *found);

/* Not collective. */
PetscBool SarpCheckpointHas(const SarpCheckpoint *checkpoint, const char name[]);
