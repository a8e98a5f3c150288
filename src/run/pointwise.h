/* What a run keeps for checking its model: at each draw, each observation's log likelihood and a predictive draw. They
   wait in a spool of their own, so they need no stored draws of x. */
#pragma once

#include "io/write/spool.h"
#include "likelihood/pointwise.h"
#include "run/run.h"

/* The spool has these rows for each chain. */
enum { SARP_LOG_LIKELIHOOD, SARP_PREDICTIVE, SARP_POINTWISE_SERIES };

static inline PetscInt SarpPointwiseSeries(const SarpRecord *record, int series)
{
  return record->chain.index * SARP_POINTWISE_SERIES + series;
}

typedef struct {
  SarpObserved observed;
  PetscBool    has_counts;
  Vec          all, row; /* like the data, and like the observed ones */
  SarpSlab     slab;
  SarpSpool    spool;            /* open if the record has these values */
  int          number, obsolete; /* as for the spool of draws */
} SarpPointwise;

/* A chain's section of a checkpoint. */
typedef struct {
  int64_t number, checksums[SARP_POINTWISE_SERIES];
} SarpSavedPointwise;

/* Fails if the values are wanted and cannot be had. It is cheap, and can precede the set-up. */
PetscErrorCode SarpPointwiseCheckRequest(Sarp sarp);

/* Not collective. The file beside the checkpoint, whose number is 1 or 2; for 0 a temporary one beside the run file. */
PetscErrorCode SarpPointwisePath(Sarp sarp, int number, char path[PETSC_MAX_PATH_LEN]);

/* Opens the file that pointwise->number names, as it is or else empty. */
PetscErrorCode SarpPointwiseOpen(Sarp sarp, PetscBool is_resumed, SarpPointwise *pointwise);
PetscErrorCode SarpPointwiseDestroy(SarpPointwise *pointwise);

/* On the group. Adds the values of the record's latest draw, while it is still that chain's turn. */
PetscErrorCode SarpPointwiseAppend(Sarp sarp, const SarpRecord *record, SarpPointwise *pointwise);

/* On the group. What a checkpoint says of a chain's values so far. */
PetscErrorCode SarpPointwiseDescribe(Sarp sarp, const SarpRecord *record, const SarpPointwise *pointwise,
                                     SarpSavedPointwise *saved);
