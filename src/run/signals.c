/* A handler only takes note. The run looks at the end of a block of iterations, when it can be saved. */
#define _XOPEN_SOURCE 700 /* SA_RESTART */
#include "run/progress.h"

static const int             numbers[] = {SIGTERM, SIGUSR1};
static volatile sig_atomic_t arrived;
static int                   catchers; /* a callback may run another sampler, and a signal is for both */

static void Note(int number PETSC_UNUSED)
{
  arrived = 1;
}

void SarpSignalsCatch(SarpSignals *signals)
{
  struct sigaction action = {.sa_handler = Note, .sa_flags = SA_RESTART};

  if (!catchers++) arrived = 0;
  (void)sigemptyset(&action.sa_mask);
  for (int i = 0; i < 2; i++) (void)sigaction(numbers[i], &action, &signals->previous[i]);
  signals->installed = PETSC_TRUE;
}

void SarpSignalsRelease(SarpSignals *signals)
{
  if (!signals->installed) return;
  for (int i = 0; i < 2; i++) (void)sigaction(numbers[i], &signals->previous[i], NULL);
  catchers--;
  signals->arrived   = SarpSignalsArrived(signals);
  signals->installed = PETSC_FALSE;
}

PetscBool SarpSignalsArrived(const SarpSignals *signals)
{
  return (PetscBool)(signals->arrived || (signals->installed && arrived));
}
