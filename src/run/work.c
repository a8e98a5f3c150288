/* The account of work and time, by phase. */
#include "run/run.h"

static PetscErrorCode Charge(Sarp sarp, SarpWork *total)
{
  PetscLogDouble now;

  PetscFunctionBegin;
  PetscCall(SarpModelCollectWork(sarp->model, total));
  PetscCall(PetscTime(&now));
  total->seconds += now - sarp->run->ledger.charged_until;
  sarp->run->ledger.charged_until = now;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpChargeWork(Sarp sarp, SarpPhase phase)
{
  return Charge(sarp, &sarp->run->ledger.work[phase]);
}

PetscErrorCode SarpSkipWork(Sarp sarp)
{
  SarpWork unused = {0};

  return Charge(sarp, &unused);
}

PetscErrorCode SarpGetWork(Sarp sarp, SarpPhase phase, SarpWork *work)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  PetscAssertPointer(work, 3);
  PetscCheck((unsigned)phase <= SARP_PHASE_SAMPLING, SarpComm(sarp), PETSC_ERR_ARG_OUTOFRANGE, "There is no phase %d",
             (int)phase);

  const SarpWork own      = sarp->model->target && SarpLeadsGroup(sarp) ? sarp->run->ledger.work[phase] : (SarpWork){0};
  PetscInt64     counts[] = {own.products, own.phi_evaluations, own.gradient_evaluations, own.pc_applications,
                             own.pc_draws};
  PetscReal      seconds  = own.seconds;

  SarpAllreduce(MPI_IN_PLACE, counts, 5, MPIU_INT64, MPI_SUM, SarpComm(sarp));
  SarpAllreduce(MPI_IN_PLACE, &seconds, 1, MPIU_REAL, MPI_SUM, SarpComm(sarp));
  *work = (SarpWork){counts[0], counts[1], counts[2], counts[3], counts[4], seconds};
  PetscFunctionReturn(PETSC_SUCCESS);
}
