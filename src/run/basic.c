/* Sarp's life cycle, prefix and view. */
#include "run/run.h"

PetscErrorCode SarpCreate(MPI_Comm comm, Sarp *result)
{
  Sarp sarp;

  PetscFunctionBegin;
  PetscAssertPointer(result, 2);
  PetscCall(SarpInitializePackage());
  PetscCall(SarpRegisterBuiltInTypes());
  PetscCall(PetscHeaderCreate(sarp, SARP_CLASSID, "Sarp", "Sampler", "Sarp", comm, SarpDestroy, SarpView));
  PetscCall(SarpModelCreate(&sarp->model));
  PetscCall(PetscNew(&sarp->interface));
  PetscCall(PetscNew(&sarp->run));
  sarp->given      = (SarpGiven){.step_size       = PETSC_DECIDE,
                                 .acceptance      = PETSC_DECIDE,
                                 .subchain_length = PETSC_DECIDE,
                                 .time            = PETSC_DECIDE,
                                 .theta           = PETSC_DECIDE,
                                 .phi_cost        = PETSC_DECIDE,
                                 .num_steps       = PETSC_DECIDE,
                                 .gradient        = PETSC_DECIDE};
  *sarp->interface = (struct _n_SarpInterface){.given_warmup = PETSC_DECIDE, .adapt = PETSC_TRUE, .fuse = PETSC_TRUE};
  sarp->run->settings = (SarpSettings){.draws               = 1000,
                                       .thin                = 1,
                                       .chains              = 1,
                                       .groups              = 1,
                                       .checkpoint_interval = PETSC_DECIDE,
                                       .self_check          = PETSC_TRUE,
                                       .store_draws         = PETSC_TRUE};
  *result             = sarp;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpDestroy(Sarp *handle)
{
  Sarp sarp = *handle;

  PetscFunctionBegin;
  if (!sarp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  *handle = NULL;
  if (--sarp->hdr.refct > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpMonitorCancel(sarp));
  MPI_Comm group_comm = sarp->model->comm;
  PetscCall(SarpDropChains(sarp));
  PetscCall(SarpDropType(sarp));
  PetscCall(SarpReleaseSeed(sarp));
  PetscCall(VecDestroy(&sarp->given.direction));
  PetscCall(SarpTargetDestroy(&sarp->target));
  PetscCall(SarpPCDestroy(&sarp->pc));
  PetscCall(SarpModelDestroy(&sarp->model));
  PetscCall(PetscViewerDestroy(&sarp->run->progress));
  if (sarp->run->settings.groups > 1 && group_comm != MPI_COMM_NULL) PetscCallMPI(MPI_Comm_free(&group_comm));
  PetscCall(PetscFree(sarp->interface->warnings));
  PetscCall(PetscFree(sarp->interface));
  PetscCall(PetscFree(sarp->run->shown_notes));
  PetscCall(PetscFree(sarp->run));
  PetscCall(PetscHeaderDestroy(&sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SharePrefix(Sarp sarp)
{
  PetscFunctionBegin;
  if (sarp->model->pc) PetscCall(SarpAdopt((PetscObject)sarp, (PetscObject)sarp->model->pc, NULL));
  if (sarp->model->laplace) PetscCall(SarpAdopt((PetscObject)sarp, (PetscObject)sarp->model->laplace, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetOptionsPrefix(Sarp sarp, const char prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)sarp, prefix));
  PetscCall(SharePrefix(sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpAppendOptionsPrefix(Sarp sarp, const char prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  PetscCall(PetscObjectAppendOptionsPrefix((PetscObject)sarp, prefix));
  PetscCall(SharePrefix(sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGetOptionsPrefix(Sarp sarp, const char *prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  PetscCall(PetscObjectGetOptionsPrefix((PetscObject)sarp, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewGroup(Sarp sarp, PetscViewer viewer)
{
  SarpPC pc = sarp->interface->is_tuned ? sarp->pc : sarp->model->pc;

  PetscFunctionBegin;
  if (sarp->model->target) PetscCall(SarpTargetView(sarp->model->target, viewer));
  if (sarp->interface->is_tuned && sarp->target != sarp->model->target)
    PetscCall(SarpLaplaceView(sarp->model->laplace, viewer));
  if (pc) PetscCall(SarpPCView(pc, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpView(Sarp sarp, PetscViewer viewer)
{
  SarpParameters parameters;
  PetscViewer    group_viewer;

  PetscFunctionBegin;
  SARP_SUSPEND_TRAPS;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  const SarpSettings *settings = &sarp->run->settings;
  PetscCall(SarpViewerResolve((PetscObject)sarp, &viewer));
  if (!viewer) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectPrintClassNamePrefixType((PetscObject)sarp, viewer));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "chains %" PetscInt_FMT " in %" PetscInt_FMT " group(s), draws %" PetscInt_FMT
                                   ", thinning %" PetscInt_FMT ", seed %" PetscInt64_FMT "\n",
                                   settings->chains, settings->groups, settings->draws, settings->thin,
                                   sarp->interface->seed));
  if (sarp->interface->is_tuned) {
    PetscCall(SarpChainGetParameters(sarp, &sarp->run->group.records->chain, &parameters));
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "h %g, L %" PetscInt_FMT " to %" PetscInt_FMT ", warm-up %" PetscInt_FMT "%s%s\n", parameters.step_size,
        parameters.min_steps, parameters.max_steps, sarp->interface->warmup,
        sarp->interface->adapt ? "" : " without adaptation", sarp->use_gradient ? ", with gradients" : ""));
    if (sarp->traits.has_theta) PetscCall(PetscViewerASCIIPrintf(viewer, "theta %g\n", parameters.theta));
  }
  if (settings->groups == 1) {
    PetscCall(ViewGroup(sarp, viewer));
  } else if (sarp->model->comm != MPI_COMM_NULL) {
    PetscCall(PetscViewerGetSubViewer(viewer, sarp->model->comm, &group_viewer));
    if (sarp->run->group.number == 0) PetscCall(ViewGroup(sarp, group_viewer));
    PetscCall(PetscViewerRestoreSubViewer(viewer, sarp->model->comm, &group_viewer));
    PetscCall(PetscViewerFlush(viewer));
  }
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
