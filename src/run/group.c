/* The group of ranks that this one belongs to: its model, and its share of the chains. */
#include "run/run.h"

PetscErrorCode SarpFormGroups(Sarp sarp)
{
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  if (sarp->model->comm != MPI_COMM_NULL) PetscFunctionReturn(PETSC_SUCCESS);
  SarpGroup *group = &sarp->run->group;
  MPI_Comm   comm  = SarpComm(sarp);
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  group->number = rank / (size / sarp->run->settings.groups);
  if (sarp->run->settings.groups > 1) PetscCallMPI(MPI_Comm_split(comm, (int)group->number, rank, &comm));
  PetscCall(SarpModelCreateParts(sarp->model, comm, (PetscObject)sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpAllocateChains(Sarp sarp)
{
  const SarpSettings *settings = &sarp->run->settings;
  SarpGroup          *group    = &sarp->run->group;

  PetscFunctionBegin;
  PetscCall(SarpAllocateWorkspace(sarp));
  if (!group->records) {
    group->count = (settings->chains - group->number + settings->groups - 1) / settings->groups;
    PetscCall(PetscCalloc1(group->count, &group->records));
  }
  for (PetscInt i = 0; i < group->count; i++) {
    group->records[i].chain.index = group->number + i * settings->groups;
    PetscCall(SarpRecordAllocate(sarp, &group->records[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpDropChains(Sarp sarp)
{
  SarpGroup *group = &sarp->run->group;

  PetscFunctionBegin;
  PetscCheck(!group->current, sarp->model->comm, PETSC_ERR_ARG_WRONGSTATE,
             "A callback cannot give its sampler another target or number of chains");
  PetscCall(SarpStorageDestroy(&sarp->run->storage));
  for (PetscInt i = 0; i < group->count; i++) PetscCall(SarpRecordDestroy(&group->records[i]));
  PetscCall(PetscFree(group->records));
  group->count      = 0;
  sarp->run->reason = SARP_NOT_STOPPED;
  PetscCall(SarpDestroyWorkspace(sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpFitChainsToTarget(Sarp sarp)
{
  SarpModel model = sarp->model;
  Vec       held  = model->start ? model->start : sarp->interface->proposed.x;
  PetscInt  entries, rows;

  PetscFunctionBegin;
  if (!held) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(held, &entries));
  PetscCall(MatGetLocalSize(model->target->A, &rows, NULL));
  int differs = entries != rows;
  SarpAllreduce(MPI_IN_PLACE, &differs, 1, MPI_INT, MPI_MAX, model->comm);
  if (!differs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!sarp->run->is_sampling && !sarp->run->group.current, model->comm, PETSC_ERR_ARG_WRONGSTATE,
             "The reference cannot change its size or layout within a run");
  PetscCall(SarpDropChains(sarp));
  PetscCall(VecDestroy(&model->start));
  PetscCall(VecDestroy(&model->watch.probe));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetTarget(Sarp sarp, SarpTarget target)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 2);
  if (target == sarp->model->target) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpDropChains(sarp));
  PetscCall(SarpModelSetTarget(sarp->model, target));
  if (sarp->interface->from_options) PetscCall(SarpTargetSetFromOptions(target));
  SarpInvalidateTuning(sarp);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetTargetFactory(Sarp sarp, SarpTargetFactoryFn *factory, void *context)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  PetscCall(SarpDropChains(sarp));
  PetscCall(SarpModelSetTarget(sarp->model, NULL));
  sarp->run->group.factory         = factory;
  sarp->run->group.factory_context = context;
  SarpInvalidateTuning(sarp);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetChainGroups(Sarp sarp, PetscInt groups)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)sarp), &size));
  SarpCheckArgument(sarp, groups > 0 && size % groups == 0,
                    "-sarp_chain_groups: %d ranks do not divide into %" PetscInt_FMT " equal groups", size, groups);
  SarpCheckArgument(
      sarp, groups == sarp->run->settings.groups || sarp->model->comm == MPI_COMM_NULL,
      "-sarp_chain_groups must be set before the sampler's target, V or Laplace reference is first asked for");
  sarp->run->settings.groups = groups;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CallFactory(Sarp sarp)
{
  struct _n_SarpRun *run    = sarp->run;
  SarpTarget         target = NULL;

  PetscFunctionBegin;
  PetscErrorCode code = run->group.factory(sarp->model->comm, &target, run->group.factory_context);
  if (!code && target) code = SarpSetTarget(sarp, target);
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(code);
  PetscCheck(sarp->model->target, sarp->model->comm, PETSC_ERR_ARG_NULL, "The factory gave no target");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGetTarget(Sarp sarp, SarpTarget *target)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  if (!sarp->model->target && sarp->run->group.factory) {
    PetscCall(SarpFormGroups(sarp));
    SarpCallInGroups(sarp, CallFactory(sarp));
  }
  *target = sarp->model->target;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGetPC(Sarp sarp, SarpPC *pc)
{
  PetscFunctionBegin;
  PetscCall(SarpFormGroups(sarp));
  *pc = sarp->model->pc;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGetSpectrum(Sarp sarp, SarpSpectrum *spectrum)
{
  PetscFunctionBegin;
  PetscCall(SarpFormGroups(sarp));
  PetscCall(SarpPCGetSpectrum(sarp->interface->is_tuned ? sarp->pc : sarp->model->pc, spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGetLaplace(Sarp sarp, SarpLaplace *laplace)
{
  PetscFunctionBegin;
  PetscCall(SarpFormGroups(sarp));
  *laplace = sarp->model->laplace;
  PetscFunctionReturn(PETSC_SUCCESS);
}
