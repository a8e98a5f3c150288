/* What a run keeps of each of its chains. Functions are collective on the group. */
#pragma once

#include "run/check.h"
#include "run/suspects.h"
#include "stats/histograms.h"

/* Since warm-up. */
typedef struct {
  PetscInt64 iterations, accepted, divergences, failed_solves, steps;
  PetscReal  acceptance_sum;
  PetscInt64 walls; /* the divergences that were only rejections by a phi of +infinity */
} SarpTally;

/* The columns of a trace; the target's quantities follow. */
enum {
  SARP_TRACE_LP,
  SARP_TRACE_ENERGY,
  SARP_TRACE_SLOWEST,
  SARP_TRACE_ACCEPTANCE,
  SARP_TRACE_STEP_SIZE,
  SARP_TRACE_STEPS,
  SARP_TRACE_DIVERGING,
  SARP_TRACE_QUANTITIES
};

typedef struct {
  SarpChain      chain;
  SarpTally      tally;
  SarpMoments    moments;
  SarpHistograms histograms;
  PetscReal      negatives[2]; /* the sums of those of SarpHyperSums over the draws */
  SarpChecks     checks;
  SarpSuspects   suspects;
  PetscInt       draws, columns;
  PetscReal     *trace;             /* draws rows, the same on each rank of the group */
  PetscInt       capacity, reduced; /* rows allocated, and summed over the ranks */
  PetscBool      diverged_since_draw;
  Vec            next_state; /* what a callback gave to SarpSetState() */
  Vec            field;      /* of the last draw; NULL if that is the chain's x */
} SarpRecord;

/* The last draw as a run records it, and the layout of the moments; borrowed. */
static inline Vec SarpRecordField(const SarpRecord *record)
{
  return record->field ? record->field : record->chain.point.x;
}

/* Gives the record and its chain their vectors. It starts anew if the target now has other quantities. */
PetscErrorCode SarpRecordAllocate(Sarp sarp, SarpRecord *record);
PetscErrorCode SarpRecordDestroy(SarpRecord *record);

/* Forgets the draws, moments, checks and tally, but not the chain's state or tuning. */
PetscErrorCode SarpRecordClear(SarpRecord *record);

/* Not collective. Makes room in the traces for this many draws. */
PetscErrorCode SarpRecordReserve(SarpRecord *record, PetscInt draws);

PetscErrorCode SarpRecordKeepDraw(Sarp sarp, SarpRecord *record, const SarpTransition *transition);

/* Completes the last rows of the trace, whose sums over the ranks are put off, and fails if the chain has blown up. */
PetscErrorCode SarpRecordFlush(Sarp sarp, SarpRecord *record);
