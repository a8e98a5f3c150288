/* What the application wants a run's report to say about the target. */
#pragma once

#include "io/write/builder.h"
#include "target/target.h"

/* Not collective. Appends a line for each call of SarpTargetAddNote(). */
PetscErrorCode SarpTargetAppendNotes(SarpTarget target, SarpString *text);
