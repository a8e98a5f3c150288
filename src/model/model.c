/* From the user's target to the working density, and again whenever something has changed. */
#include "model/check.h"
#include "model/mixture/mixture.h"

PetscErrorCode SarpModelCreate(SarpModel *model)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(model));
  (*model)->comm = MPI_COMM_NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpModelDestroy(SarpModel *handle)
{
  SarpModel model = *handle;

  PetscFunctionBegin;
  PetscCall(SarpModelSetTarget(model, NULL));
  PetscCall(SarpModelForgetCenter(model));
  PetscCall(SarpModelForgetDirections(model));
  PetscCall(SarpTargetDestroy(&model->working));
  PetscCall(SarpPCDestroy(&model->working_pc));
  PetscCall(SarpLaplaceDestroy(&model->laplace));
  PetscCall(SarpPCDestroy(&model->pc));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpModelCreateParts(SarpModel model, MPI_Comm comm, PetscObject parent)
{
  PetscFunctionBegin;
  model->comm = comm;
  PetscCall(SarpPCCreate(comm, &model->pc));
  PetscCall(SarpAdopt(parent, (PetscObject)model->pc, NULL));
  PetscCall(SarpLaplaceCreate(comm, &model->laplace));
  PetscCall(SarpAdopt(parent, (PetscObject)model->laplace, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpModelSetTarget(SarpModel model, SarpTarget target)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&model->start));
  PetscCall(SarpWatchReset(&model->watch));
  PetscCall(SarpHyperDestroy(&model->hyper));
  PetscCall(SarpCoarseDestroy(&model->coarse));
  PetscCall(SarpHold(&model->target, target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The working V, if it is safe to draw from. */
static SarpPC CurrentPC(SarpModel model)
{
  return model->stamps.working_pc.id ? model->working_pc : NULL;
}

PetscErrorCode SarpModelWatchOperators(SarpModel model)
{
  return SarpWatchParts(&model->watch, model->target, model->pc, CurrentPC(model));
}

static PetscErrorCode StampOperators(SarpModel model, SarpModelStamps *stamps, PetscBool *changed)
{
  SarpSpectrum spectrum = NULL;

  PetscFunctionBegin;
  if (model->working_pc) PetscCall(SarpPCGetSpectrum(model->working_pc, &spectrum));
  PetscCall(SarpStampUpdate(&stamps->working_pc, (PetscObject)model->working_pc, changed));
  PetscCall(SarpStampUpdate(&stamps->spectrum, (PetscObject)spectrum, changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StampUsersObjects(SarpModel model, SarpModelStamps *stamps, PetscBool *changed)
{
  PetscFunctionBegin;
  PetscCall(SarpStampUpdate(&stamps->target, (PetscObject)model->target, changed));
  PetscCall(SarpStampUpdate(&stamps->pc, (PetscObject)model->pc, changed));
  PetscCall(SarpStampUpdate(&stamps->laplace, (PetscObject)model->laplace, changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StampWorking(SarpModel model, SarpModelStamps *stamps, SarpChange *change)
{
  const PetscBool has_potential = SarpTargetHasPotential(model->working);
  const PetscBool has_gradient  = (PetscBool)(model->working->gradient != NULL);
  PetscBool       right_side    = PETSC_FALSE;
  PetscBool operators = (PetscBool)(has_potential != stamps->has_potential || has_gradient != stamps->has_gradient);

  PetscFunctionBegin;
  stamps->has_potential = has_potential;
  stamps->has_gradient  = has_gradient;
  PetscCall(StampOperators(model, stamps, &operators));
  PetscCall(SarpStampUpdate(&stamps->A, (PetscObject)model->working->A, &operators));
  PetscCall(SarpStampUpdate(&stamps->b, (PetscObject)model->working->b, &right_side));
  *change = operators ? SARP_CHANGED_OPERATORS : right_side ? SARP_CHANGED_RIGHT_SIDE : SARP_CHANGED_POTENTIAL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpModelCheck(SarpModel model, PetscBool *is_stale)
{
  SarpModelStamps stamps = model->stamps;

  PetscFunctionBegin;
  PetscCall(SarpWatchAnnouncements(&model->watch, model->target, model->pc, CurrentPC(model)));
  PetscCall(SarpTargetSetUp(model->target));
  PetscCall(StampUsersObjects(model, &stamps, is_stale));
  PetscCall(StampOperators(model, &stamps, is_stale));
  if (*is_stale) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpPCSetUp(model->working_pc)); /* the user's own V may have changed */
  PetscCall(StampOperators(model, &stamps, is_stale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildWorking(SarpModel model, Vec start)
{
  SarpTarget   working;
  SarpPC       pc;
  SarpSpectrum spectrum;

  PetscFunctionBegin;
  PetscCall(SarpLaplaceSetStart(model->laplace, start));
  SarpLaplaceAllowDifferences(model->laplace, (PetscBool)!model->hyper);
  PetscCall(SarpLaplaceBuildReference(model->laplace, SarpModelGetSource(model), model->pc, &working, &pc));
  PetscCall(SarpHold(&model->working, working));
  PetscCall(SarpHold(&model->working_pc, pc));
  PetscCall(SarpPCGetSpectrum(pc, &spectrum));
  PetscCall(SarpSpectrumRefresh(spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpModelRefit(SarpModel model)
{
  Vec center, start = NULL;

  PetscFunctionBegin;
  PetscCall(SarpModelGetCenter(model, &center));
  PetscCall(SarpHold(&start, center));
  PetscCall(SarpModelSaveWork(model));
  PetscCall(SarpLaplaceReset(model->laplace));
  const PetscErrorCode code = BuildWorking(model, start);
  PetscCall(VecDestroy(&start));
  PetscCall(code);
  PetscCall(SarpModelForgetCenter(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpModelHoldHyperparameters(SarpModel model)
{
  PetscFunctionBegin;
  PetscCall(SarpModelSaveWork(model));
  if (model->hyper) PetscCall(SarpHyperDetach(model->hyper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpModelReleaseHyperparameters(SarpModel model)
{
  Vec center;

  PetscFunctionBegin;
  if (!model->hyper || !model->hyper->roles.any_varies) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpModelGetCenter(model, &center));
  PetscCall(SarpHyperAttach(model->hyper, model->working, model->working_pc, center));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mixture's own target and V are the working ones. It is fitted at x, or if that is NULL, where it can start. */
static PetscErrorCode FitMixture(SarpModel model, const PetscReal values[], Vec x)
{
  SarpHyper hyper = model->hyper;

  PetscFunctionBegin;
  PetscCall(SarpModelSaveWork(model));
  PetscCall(SarpModelForgetCenter(model));
  PetscCall(SarpLaplaceReset(model->laplace));
  PetscCall(SarpTargetDestroy(&model->working));
  PetscCall(SarpPCDestroy(&model->working_pc));
  PetscCall(SarpHyperMoveAnchor(hyper, values, PETSC_FALSE));
  PetscCall(SarpMixtureFit(hyper, model->laplace, x, model->start));
  PetscCall(SarpHold(&model->working, hyper->conditional.target));
  PetscCall(SarpHold(&model->working_pc, hyper->conditional.pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpModelMoveAnchor(SarpModel model, const PetscReal values[], Vec start)
{
  PetscFunctionBegin;
  if (model->hyper->mixture) PetscFunctionReturn(FitMixture(model, values, start));
  PetscCall(SarpModelSaveWork(model));
  PetscCall(SarpHyperMoveAnchor(model->hyper, values, model->V_may_be_factor));
  PetscCall(SarpPCForgetChoice(model->pc));
  PetscCall(BuildWorking(model, start));
  PetscCall(SarpModelForgetCenter(model));
  PetscCall(SarpModelReleaseHyperparameters(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SarpModelGetSampled(SarpModel model, SarpTarget *target, SarpPC *pc)
{
  *target = SarpModelVaries(model) ? model->hyper->conditional.target : model->working;
  *pc     = SarpModelVaries(model) ? model->hyper->conditional.pc : model->working_pc;
}

PetscErrorCode SarpModelBuild(SarpModel model, SarpPCType preset, SarpChange *change)
{
  SarpModelStamps last = model->stamps;

  PetscFunctionBegin;
  model->stamps = (SarpModelStamps){0}; /* after a failure nothing counts as unchanged */
  PetscCall(SarpPCSetDefaultType(model->pc, preset));
  PetscCall(SarpModelSaveWork(model));
  PetscCall(SarpCoarseUpdate(model->target, &model->coarse));
  if (SarpTargetHasHyperparameters(model->target)) {
    const char *fixed_type = SarpPCTypeIsGiven(model->pc) ? model->pc->hdr.type_name : preset;
    model->V_may_be_factor = (PetscBool)(!fixed_type || !strcmp(fixed_type, SARPPCINVERSE));
    PetscCheck(!SarpTargetIsMixture(model->target) || !fixed_type || !strcmp(fixed_type, SARPPCJACOBI), model->comm,
               PETSC_ERR_ARG_INCOMP,
               "With a prior on differences or a penalty below zero, V is a diagonal that follows the weights, so it "
               "cannot be %s. Leave out -sarp_pc_type, and any -sarp_type that has a V of its own",
               fixed_type);
    PetscCall(SarpHyperCreate(model->target, model->move, &model->hyper));
    PetscCall(
        SarpModelMoveAnchor(model, model->hyper->anchor.point.values, model->hyper->mixture ? NULL : model->start));
  } else {
    PetscCall(SarpHyperDestroy(&model->hyper));
    PetscCall(BuildWorking(model, model->start));
  }
  PetscCall(StampWorking(model, &last, change));
  if (model->hyper) *change = SARP_CHANGED_OPERATORS;
  else PetscCall(*change >= SARP_CHANGED_RIGHT_SIDE ? SarpModelForgetCenter(model) : VecDestroy(&model->slowest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpModelMarkCurrent(SarpModel model)
{
  PetscBool  ignored;
  SarpChange change;

  PetscFunctionBegin;
  PetscCall(SarpWatchRemember(&model->watch, model->target, model->pc, model->working_pc));
  PetscCall(StampUsersObjects(model, &model->stamps, &ignored));
  PetscCall(StampWorking(model, &model->stamps, &change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpModelForgetCenter(SarpModel model)
{
  PetscFunctionBegin;
  model->has_center = PETSC_FALSE;
  PetscCall(VecDestroy(&model->center));
  PetscCall(VecDestroy(&model->slowest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpModelGetCenter(SarpModel model, Vec *center)
{
  PetscFunctionBegin;
  if (SarpModelVaries(model)) {
    PetscCall(SarpConditionalGetCenter(model->hyper, center));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!model->has_center) {
    PetscCall(SarpHold(&model->center, model->working->mean));
    if (!model->center && model->working->b) {
      PetscCall(SarpTargetCreateVec(model->working, &model->center));
      PetscCall(SarpPCSolve(model->working_pc, model->working->b, 1e-12, model->center));
    }
    model->has_center = PETSC_TRUE;
  }
  *center = model->center;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpModelSetUpMonitoring(SarpModel model)
{
  SarpSpectrum spectrum;
  Vec          center, mode;

  PetscFunctionBegin;
  if (model->slowest) PetscFunctionReturn(PETSC_SUCCESS);
  if (SarpModelIsMixture(model)) PetscFunctionReturn(SarpHold(&model->slowest, model->hyper->mixture->slowest));
  PetscCall(SarpModelGetCenter(model, &center));
  if (!SarpModelVaries(model)) PetscCall(SarpLaplaceGetPeak(model->laplace, center, &model->lp_offset));
  PetscCall(SarpPCGetSpectrum(model->working_pc, &spectrum));
  PetscCall(SarpSpectrumBorrowSlowest(spectrum, &mode));
  PetscCall(SarpHold(&model->slowest, mode));
  PetscFunctionReturn(PETSC_SUCCESS);
}
