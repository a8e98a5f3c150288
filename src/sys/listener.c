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

/* An error from within KSPSolve() would leave the right-hand side locked. So the solve is made to fail, and
   SarpKSPSolve() then checks in once more. */
static PetscErrorCode TestAndCheckIn(KSP ksp, PetscInt iteration, PetscReal norm, KSPConvergedReason *reason,
                                     void *context)
{
  PetscFunctionBegin;
  PetscCall(KSPConvergedDefault(ksp, iteration, norm, reason, context));
  const PetscErrorCode code =
      *reason ? PETSC_SUCCESS : SarpCheckIn(PetscObjectComm((PetscObject)ksp), "solving for the mean");
  if (code == SARP_ERR_STOPPED) *reason = KSP_DIVERGED_ITS;
  else PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpKSPCheckIn(KSP ksp)
{
  void *context;

  PetscFunctionBegin;
  PetscCall(KSPConvergedDefaultCreate(&context));
  PetscCall(KSPSetConvergenceTest(ksp, TestAndCheckIn, context, KSPConvergedDefaultDestroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
