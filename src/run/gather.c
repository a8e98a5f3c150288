/* Brings together what the groups of ranks know of their own chains. */
#include "run/run.h"
#include "sys/ordering.h"
#include <petscsf.h>

SarpRecord *SarpOwnRecord(Sarp sarp, PetscInt index)
{
  const PetscInt groups = sarp->run->settings.groups;

  return index % groups == sarp->run->group.number ? &sarp->run->group.records[index / groups] : NULL;
}

PetscBool SarpLeadsGroup(Sarp sarp)
{
  PetscMPIInt rank = 0;

  (void)MPI_Comm_rank(sarp->model->comm, &rank);
  return (PetscBool)(rank == 0);
}

PetscErrorCode SarpShareBytes(Sarp sarp, void *bytes, size_t size)
{
  const size_t most = (size_t)1 << 30;

  PetscFunctionBegin;
  for (size_t done = 0; done < size; done += most)
    SarpAllreduce(MPI_IN_PLACE, (char *)bytes + done, (int)PetscMin(most, size - done), MPI_BYTE, MPI_BOR,
                  SarpComm(sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGatherColumn(Sarp sarp, PetscInt column, PetscReal values[])
{
  const struct _n_SarpRun *run   = sarp->run;
  const size_t             draws = (size_t)run->group.records[0].draws, count = draws * run->settings.chains;
  const PetscBool          leads = SarpLeadsGroup(sarp);

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(values, count));
  for (const SarpRecord *record = run->group.records; leads && record < run->group.records + run->group.count; record++)
    for (size_t draw = 0; draw < draws; draw++)
      values[record->chain.index * draws + draw] = record->trace[draw * run->group.records->columns + column];
  PetscCall(SarpShareBytes(sarp, values, count * sizeof *values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The groups may lay a vector out differently, so they meet in natural order, spread over all ranks. */
static PetscErrorCode CreateMeetingPlace(Sarp sarp, Vec x, PetscSF *forest, PetscInt *roots)
{
  SarpOrdering ordering;
  PetscLayout  layout;
  PetscInt     dimension, *natural;

  PetscFunctionBegin;
  PetscCall(VecGetSize(x, &dimension));
  PetscCall(SarpVecGetOrdering(x, &ordering));

  const PetscInt leaves = ordering.runs * ordering.length;
  PetscCall(PetscMalloc1(leaves, &natural));
  for (PetscInt i = 0; i < leaves; i++) natural[i] = (PetscInt)SarpOrderingIndex(&ordering, i);
  PetscCall(PetscLayoutCreateFromSizes(SarpComm(sarp), PETSC_DECIDE, dimension, 1, &layout));
  PetscCall(PetscLayoutGetLocalSize(layout, roots));
  PetscCall(PetscSFCreate(SarpComm(sarp), forest));
  PetscCall(PetscSFSetGraphLayout(*forest, layout, leaves, NULL, PETSC_COPY_VALUES, natural));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(PetscFree(natural));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumAcrossGroups(Sarp sarp, SarpChainTermFn *compute, Vec argument, Vec sum)
{
  PetscSF      forest;
  PetscInt     roots;
  PetscScalar *total, *values;

  PetscFunctionBegin;
  PetscCall(CreateMeetingPlace(sarp, SarpRecordField(sarp->run->group.records), &forest, &roots));
  PetscCall(PetscCalloc1(roots, &total));
  for (PetscInt index = 0; index < sarp->run->settings.chains; index++) {
    const SarpRecord *record = SarpOwnRecord(sarp, index);

    PetscCall(record ? compute(record, argument, sum) : VecZeroEntries(sum));
    PetscCall(VecGetArray(sum, &values));
    PetscCall(PetscSFReduceBegin(forest, MPIU_SCALAR, values, total, MPI_SUM));
    PetscCall(PetscSFReduceEnd(forest, MPIU_SCALAR, values, total, MPI_SUM));
    PetscCall(VecRestoreArray(sum, &values));
  }
  PetscCall(VecGetArray(sum, &values));
  PetscCall(PetscSFBcastBegin(forest, MPIU_SCALAR, total, values, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(forest, MPIU_SCALAR, total, values, MPI_REPLACE));
  PetscCall(VecRestoreArray(sum, &values));
  PetscCall(PetscFree(total));
  PetscCall(PetscSFDestroy(&forest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSumOverChains(Sarp sarp, SarpChainTermFn *compute, Vec argument, Vec sum)
{
  Vec term = NULL;

  PetscFunctionBegin;
  if (sarp->run->settings.groups > 1) {
    PetscCall(SumAcrossGroups(sarp, compute, argument, sum));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(compute(&sarp->run->group.records[0], argument, sum));
  for (PetscInt i = 1; i < sarp->run->group.count; i++) {
    if (!term) PetscCall(VecDuplicate(sum, &term));
    PetscCall(compute(&sarp->run->group.records[i], argument, term));
    PetscCall(VecAXPY(sum, 1, term));
  }
  PetscCall(VecDestroy(&term));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpChainMean(const SarpRecord *record, Vec argument PETSC_UNUSED, Vec term)
{
  return VecCopy(record->moments.mean, term);
}

PetscErrorCode SarpChainSquaredError(const SarpRecord *record, Vec argument PETSC_UNUSED, Vec term)
{
  return SarpMomentsGetSquaredError(&record->moments, term);
}
