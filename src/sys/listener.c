/* Lets a run hear from the long loops of its set-up, which know nothing of it. */
#include "sys/sys.h"

static SarpListener current;

SarpListener SarpExchangeListener(SarpListener listener)
{
  const SarpListener previous = current;

  current = listener;
  return previous;
}

PetscErrorCode SarpCheckIn(MPI_Comm comm, const char activity[])
{
  PetscFunctionBegin;
  if (current.hear) PetscCall(current.hear(comm, activity, current.context));
  PetscFunctionReturn(PETSC_SUCCESS);
}
