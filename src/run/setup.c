/* Brings the model, the tuning and the chains up to date with each other. */
#include "run/storage.h"

static PetscErrorCode TestGradient(Sarp sarp)
{
  struct _n_SarpNoise noise = SarpProbeNoise(6);
  Vec                 x;

  PetscFunctionBegin;
  PetscCall(SarpTargetCreateVec(sarp->model->target, &x));
  PetscCall(SarpNoiseFill(&noise, x));
  PetscCall(VecScale(x, 0.1));
  if (sarp->model->start) PetscCall(VecCopy(sarp->model->start, x));
  else if (sarp->model->target->mean) PetscCall(VecAXPY(x, 1, sarp->model->target->mean));
  PetscErrorCode code = SarpTargetTestMap(sarp->model->target, x);
  if (!code) code = SarpTargetTestGradient(sarp->model->target, x);
  PetscCall(VecDestroy(&x));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ShareLessons(Sarp sarp)
{
  const SarpGroup *group = &sarp->run->group;

  for (SarpRecord *record = group->records; record < group->records + group->count; record++) {
    record->chain.adaptation = sarp->interface->lessons.adaptation;
    record->chain.evidence   = sarp->interface->lessons.evidence;
  }
}

/* Builds the model, with what a checkpoint that is to be resumed has kept of it. */
static PetscErrorCode BuildModel(Sarp sarp, SarpLessons *recalled, SarpChange *change)
{
  SarpModel        model = sarp->model;
  SarpRecollection found = {0};

  PetscFunctionBegin;
  PetscErrorCode code = SarpRecallLessons(sarp, &found);
  SarpLaplaceOfferReference(model->laplace, found.reference.factor ? &found.reference : NULL);
  if (!code) code = SarpModelBuild(model, sarp->interface->type_is_given ? sarp->traits.pc_type : NULL, change);
  SarpLaplaceOfferReference(model->laplace, NULL);
  PetscCall(SarpKeptReferenceDestroy(&found.reference));
  *recalled = found.lessons;
  PetscFunctionReturn(code);
}

/* A pilot counts as warm-up, so chains that have begun theirs keep their reference. */
static PetscErrorCode RunPilotIfDue(Sarp sarp)
{
  struct _n_SarpRun *run = sarp->run;
  const PetscBool    wanted =
      (PetscBool)((SarpWantsPilot(sarp) || SarpModelVaries(sarp->model)) && !run->group.records->chain.warmup_done);

  PetscFunctionBegin;
  run->pilot_is_due = (PetscBool)(wanted && run->defers_pilot);
  if (!wanted || run->defers_pilot) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpChargeWork(sarp, SARP_PHASE_SETUP));
  PetscCall(SarpModelIsMixture(sarp->model) ? SarpRunMixturePilot(sarp) : SarpRunHyperPilot(sarp));
  if (SarpWantsPilot(sarp) && !SarpModelIsMixture(sarp->model)) PetscCall(SarpRunPilot(sarp));
  PetscCall(SarpAllocateChains(sarp)); /* V may now be of another kind */
  ShareLessons(sarp);
  PetscCall(SarpChargeWork(sarp, SARP_PHASE_WARMUP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Weights, corrections and a reference from differences that suit the last target would hold x back in a new one. They
   are kept within a Gibbs loop, whose changes are small and many. */
static PetscErrorCode ForgetLastTarget(Sarp sarp)
{
  SarpModel model = sarp->model;

  PetscFunctionBegin;
  if (!model->stamps.target.id || model->target->hdr.state == model->stamps.target.state)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (sarp->run->is_sampling || sarp->run->seeding.is_stepping) PetscFunctionReturn(PETSC_SUCCESS);
  const int has_differences = !model->hyper && model->working != SarpModelGetSource(model) &&
                              SarpTargetHasPotential(model->working) && !model->working->gradient;
  if (SarpModelIsMixture(model) || model->coarse || has_differences) sarp->interface->needs_warmup = PETSC_TRUE;
  if (!has_differences) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpModelSaveWork(model));
  PetscCall(SarpLaplaceReset(model->laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Redoes what depends on the part of the model that has changed. */
static PetscErrorCode Rebuild(Sarp sarp, PetscBool was_tuned)
{
  SarpModel   model  = sarp->model;
  SarpGroup  *group  = &sarp->run->group;
  SarpChange  change = SARP_CHANGED_OPERATORS;
  SarpLessons recalled;

  PetscFunctionBegin;
  PetscCall(SarpFitChainsToTarget(sarp));
  PetscCall(SarpChooseType(sarp, PETSC_FALSE));
  PetscCall(SarpCheckGivenApplies(sarp, model->target));
  if (model->target->test_gradient && !group->records) PetscCall(TestGradient(sarp));
  PetscCall(ForgetLastTarget(sarp));
  if (SarpModelHasNewHyperparameters(model)) sarp->interface->needs_warmup = PETSC_TRUE;
  PetscCall(BuildModel(sarp, &recalled, &change));
  const PetscObjectState before = sarp->hdr.state;
  PetscCall(SarpChooseType(sarp, PETSC_TRUE));
  if (sarp->run->stops_at_model) PetscFunctionReturn(PETSC_SUCCESS);
  if (sarp->interface->needs_warmup || recalled.iterations) sarp->interface->lessons = recalled;
  PetscCall(VecDestroy(&sarp->interface->pilot_state)); /* which belongs to the last density */
  if (!was_tuned || sarp->hdr.state != before || model->working != sarp->target) change = SARP_CHANGED_OPERATORS;
  if (change == SARP_CHANGED_OPERATORS) PetscCall(SarpTuneForModel(sarp));
  PetscCall(SarpPlanSweep(sarp));
  PetscCall(SarpAllocateChains(sarp));
  for (SarpRecord *record = group->records; record < group->records + group->count; record++) {
    SarpChainNoteChange(&record->chain, change);
    if (sarp->interface->needs_warmup) record->chain.warmup_done = 0;
  }
  if (sarp->interface->needs_warmup) ShareLessons(sarp);
  sarp->interface->needs_warmup = PETSC_FALSE;
  if (change == SARP_CHANGED_OPERATORS) PetscCall(RunPilotIfDue(sarp));
  PetscCall(SarpModelMarkCurrent(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpRefresh(Sarp sarp)
{
  const PetscBool was_tuned = sarp->interface->is_tuned;
  PetscBool       is_stale  = (PetscBool)!was_tuned;

  PetscFunctionBegin;
  PetscCall(SarpModelCheck(sarp->model, &is_stale));
  if (!is_stale) PetscFunctionReturn(PETSC_SUCCESS);
  if (sarp->model->target->hdr.state != sarp->model->stamps.target.state) sarp->run->group.target_changes++;
  sarp->interface->is_tuned = PETSC_FALSE;
  PetscCall(PetscLogEventBegin(SARP_SetUp, sarp, 0, 0, 0));
  const PetscErrorCode code = Rebuild(sarp, was_tuned);
  PetscCall(PetscLogEventEnd(SARP_SetUp, sarp, 0, 0, 0));
  PetscCall(code);
  sarp->interface->is_tuned = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckProblem(Sarp sarp)
{
  MPI_Comm            comm     = PetscObjectComm((PetscObject)sarp);
  const SarpSettings *settings = &sarp->run->settings;
  SarpTarget          target;
  int                 relation;

  PetscFunctionBegin;
  PetscCheck(settings->chains >= settings->groups, comm, PETSC_ERR_ARG_INCOMP,
             "-sarp_chain_groups %" PetscInt_FMT " needs at least as many -sarp_chains", settings->groups);
  PetscCheck(settings->groups == 1 || sarp->run->group.factory, comm, PETSC_ERR_ARG_INCOMP,
             "-sarp_chain_groups needs a target for each group: call SarpSetTargetFactory()");
  PetscCall(SarpGetTarget(sarp, &target));
  PetscCheck(target, comm, PETSC_ERR_ARG_WRONGSTATE, "The sampler has no target: call SarpSetTarget()");
  PetscCallMPI(MPI_Comm_compare(PetscObjectComm((PetscObject)target), sarp->model->comm, &relation));
  PetscCheck(relation == MPI_IDENT || relation == MPI_CONGRUENT, comm, PETSC_ERR_ARG_NOTSAMECOMM,
             "The target is on another communicator than its chains");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpBeginSetUp(Sarp sarp)
{
  PetscFunctionBegin;
  SARP_SUSPEND_TRAPS;
  PetscCall(SarpFormGroups(sarp));
  PetscCall(SarpCheckSettingsAgree(sarp));
  PetscCall(SarpChooseSeed(sarp));
  if (!sarp->run->paths_checked) PetscCall(SarpCheckOutputPaths(sarp));
  sarp->run->paths_checked = PETSC_TRUE;
  sarp->run->setup_stop    = SARP_NOT_STOPPED;
  if (!sarp->interface->is_tuned) PetscCall(CheckProblem(sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetUpGroup(Sarp sarp)
{
  PetscFunctionBegin;
  PetscCall(SarpSkipWork(sarp));
  PetscCall(SarpModelWatchOperators(sarp->model));
  PetscCall(SarpRefresh(sarp));
  PetscCall(SarpChargeWork(sarp, SARP_PHASE_SETUP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCompleteSetUp(Sarp sarp)
{
  PetscFunctionBegin;
  PetscCall(SarpBeginSetUp(sarp));
  SarpCallInGroups(sarp, SarpSetUpGroup(sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetUpWithoutPilot(Sarp sarp)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  sarp->run->defers_pilot   = PETSC_TRUE;
  const PetscErrorCode code = SarpCompleteSetUp(sarp);
  sarp->run->defers_pilot   = PETSC_FALSE;
  PetscFunctionReturn(code);
}

PetscErrorCode SarpSetUpModel(Sarp sarp)
{
  PetscFunctionBegin;
  const PetscBool was_tuned = sarp->interface->is_tuned;
  sarp->run->stops_at_model = (PetscBool)!was_tuned;
  const PetscErrorCode code = SarpSetUpWithoutPilot(sarp);
  sarp->run->stops_at_model = PETSC_FALSE;
  if (!was_tuned) sarp->interface->is_tuned = PETSC_FALSE;
  PetscFunctionReturn(code);
}
