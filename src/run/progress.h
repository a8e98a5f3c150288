/* What a run shows and heeds while it lasts. */
#pragma once

#include "run/run.h"
#include <signal.h>

/* ---- progress.c ---- */

typedef struct {
  PetscBool  terminal;
  int        width;       /* of the line that the terminal shows */
  PetscReal  next, since; /* seconds: of the next line, and at which the rate is measured from */
  PetscInt64 since_position;
  FILE      *stream; /* in set-up, on the one rank that prints */
} SarpProgress;

PetscErrorCode SarpProgressBegin(Sarp sarp, PetscBool resumed, PetscInt64 position, PetscReal seconds,
                                 SarpProgress *progress);
PetscErrorCode SarpProgressShow(Sarp sarp, PetscInt64 position, PetscReal seconds, SarpProgress *progress);
PetscErrorCode SarpProgressErase(Sarp sarp, SarpProgress *progress);

/* The same for set-up, where the groups go their own ways: only the first of these is collective. */
PetscErrorCode SarpProgressBeginSetUp(Sarp sarp, PetscLogDouble start, SarpProgress *progress);
PetscErrorCode SarpProgressShowSetUp(const char activity[], PetscReal seconds, SarpProgress *progress);
PetscErrorCode SarpProgressEndSetUp(SarpProgress *progress);

/* ---- signals.c: not collective ---- */

typedef struct {
  PetscBool        installed, arrived; /* arrived is for one that came before or while it was installed */
  struct sigaction previous[2];
} SarpSignals;

void      SarpSignalsCatch(SarpSignals *signals);
void      SarpSignalsRelease(SarpSignals *signals);
PetscBool SarpSignalsArrived(const SarpSignals *signals);

/* ---- interrupt.c ---- */

/* Follows SarpBeginSetUp(). It sets setup_stop if a signal or the time limit, counted from start, cuts the work short.
 */
PetscErrorCode SarpSetUpUnlessStopped(Sarp sarp, const SarpSignals *signals, PetscLogDouble start, PetscBool for_run);
