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
} SarpProgress;

PetscErrorCode SarpProgressBegin(Sarp sarp, PetscBool resumed, PetscInt64 position, PetscReal seconds,
                                 SarpProgress *progress);
PetscErrorCode SarpProgressShow(Sarp sarp, PetscInt64 position, PetscReal seconds, SarpProgress *progress);
PetscErrorCode SarpProgressErase(Sarp sarp, SarpProgress *progress);

/* ---- signals.c: not collective ---- */

typedef struct {
  PetscBool        installed;
  struct sigaction previous[2];
} SarpSignals;

void      SarpSignalsCatch(SarpSignals *signals);
void      SarpSignalsRelease(SarpSignals *signals);
PetscBool SarpSignalsArrived(const SarpSignals *signals);
