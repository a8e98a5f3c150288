/* The observations' log likelihoods and predictive draws, from a chain's state to their spool. */
#include "run/pointwise.h"

/* The likelihood that has the present hyperparameters, once its noises are times multiple. */
static PetscErrorCode GetLikelihood(SarpModel model, SarpTarget *target, SarpLikelihood *likelihood,
                                    PetscReal *multiple)
{
  const SarpHyper hyper = model->hyper;

  PetscFunctionBegin;
  *target   = hyper ? hyper->anchor.target : model->target;
  *multiple = hyper && hyper->roles.noise_scales_phi ? hyper->now.noise / hyper->anchor.point.noise : 1;
  PetscCall(SarpTargetGetLikelihood(*target, likelihood));
  PetscCheck(*likelihood, model->comm, PETSC_ERR_ARG_WRONGSTATE, "The likelihood was removed during the run");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPointwiseCheckRequest(Sarp sarp)
{
  SarpLikelihood likelihood;

  PetscFunctionBegin;
  if (!sarp->run->settings.store_pointwise) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(sarp->run->settings.output[0], SarpComm(sarp), PETSC_ERR_USER_INPUT,
             "-sarp_store_pointwise needs -sarp_output FILE");
  PetscCall(SarpTargetGetLikelihood(sarp->model->target, &likelihood));
  PetscCheck(likelihood, SarpComm(sarp), PETSC_ERR_USER_INPUT,
             "-sarp_store_pointwise needs observations: the program's -data, or SarpTargetSetLikelihood()");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPointwisePath(Sarp sarp, int number, char path[PETSC_MAX_PATH_LEN])
{
  const SarpSettings *settings = &sarp->run->settings;
  char                suffix[32];

  PetscFunctionBegin;
  (void)snprintf(suffix, sizeof suffix, ".pointwise%d", number);
  PetscCall(number ? SarpResolvePath(settings->checkpoint, suffix, path)
                   : SarpResolvePath(settings->output, ".sarp-pointwise", path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindObserved(SarpModel model, SarpPointwise *pointwise)
{
  SarpTarget     target;
  SarpLikelihood likelihood;
  PetscReal      multiple;
  PetscInt       count;

  PetscFunctionBegin;
  PetscCall(GetLikelihood(model, &target, &likelihood, &multiple));
  PetscCall(VecGetSize(likelihood->data, &count));
  PetscCheck(likelihood->missing < count, model->comm, PETSC_ERR_USER_INPUT,
             "-sarp_store_pointwise needs observations, and all are missing");
  pointwise->has_counts = SarpLikelihoodHasCounts(likelihood);
  PetscCall(SarpObservedCreate(likelihood, &pointwise->observed));
  PetscCall(VecDuplicate(likelihood->data, &pointwise->all));
  PetscCall(VecDuplicate(pointwise->observed.y, &pointwise->row));
  PetscCall(SarpSlabCreate(pointwise->row, &pointwise->slab));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPointwiseOpen(Sarp sarp, PetscBool is_resumed, SarpPointwise *pointwise)
{
  const SarpSettings *settings = &sarp->run->settings;
  const SarpSpoolMode mode     = is_resumed          ? SARP_SPOOL_EXISTING
                                 : pointwise->number ? SARP_SPOOL_NEW
                                                     : SARP_SPOOL_TEMPORARY;
  char                path[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  if (!pointwise->row) SarpCallInGroups(sarp, FindObserved(sarp->model, pointwise));
  PetscCall(SarpPointwisePath(sarp, pointwise->number, path));
  PetscCall(SarpSpoolOpen(SarpComm(sarp), path, mode, SARP_POINTWISE_SERIES * settings->chains, &pointwise->slab,
                          &pointwise->spool));
  if (!pointwise->number) pointwise->spool.file.purpose = settings->output;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPointwiseDestroy(SarpPointwise *pointwise)
{
  PetscFunctionBegin;
  PetscCall(SarpSpoolClose(&pointwise->spool));
  PetscCall(SarpSlabDestroy(&pointwise->slab));
  PetscCall(VecDestroy(&pointwise->all));
  PetscCall(VecDestroy(&pointwise->row));
  PetscCall(SarpObservedDestroy(&pointwise->observed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A nonlinear map is called only if its latest call was elsewhere. If its solve now fails, the predictions are NaN. */
static PetscErrorCode Predict(SarpLikelihood likelihood, SarpTarget target, Vec x)
{
  PetscFunctionBegin;
  target->solve_failed = PETSC_FALSE;
  PetscCall(SarpLikelihoodSetUp(likelihood, target));
  PetscCall(SarpLikelihoodProvideWork(likelihood, x));
  if (!likelihood->map) PetscFunctionReturn(SarpLikelihoodPredict(likelihood, target, x, likelihood->predictions));
  PetscCall(VecLockReadPush(x));
  const PetscErrorCode code = SarpLikelihoodLinearize(likelihood, target, x);
  PetscCall(VecLockReadPop(x));
  PetscCall(code);
  if (!likelihood->point_stamp.id) PetscCall(SarpVecSetUndefined(likelihood->predictions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AppendRow(const SarpRecord *record, int series, SarpPointwise *pointwise)
{
  PetscFunctionBegin;
  PetscCall(SarpObservedSelect(&pointwise->observed, pointwise->all, pointwise->row));
  PetscCall(SarpSpoolAppend(&pointwise->spool, SarpPointwiseSeries(record, series), record->draws - 1, pointwise->row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPointwiseAppend(Sarp sarp, const SarpRecord *record, SarpPointwise *pointwise)
{
  const struct _n_SarpNoise noise = {.seed      = sarp->interface->seed,
                                     .chain     = record->chain.index,
                                     .purpose   = SARP_NOISE_PREDICTIVE,
                                     .iteration = record->chain.iteration};
  SarpTarget                target;
  SarpLikelihood            likelihood;
  PetscReal                 multiple;
  PetscLayout               now, before;
  PetscBool                 same_layout;

  PetscFunctionBegin;
  PetscCall(GetLikelihood(sarp->model, &target, &likelihood, &multiple));
  PetscCall(Predict(likelihood, target, record->chain.point.x));
  PetscCall(VecGetLayout(likelihood->data, &now));
  PetscCall(VecGetLayout(pointwise->all, &before));
  PetscCall(PetscLayoutCompare(now, before, &same_layout));
  PetscCheck(same_layout, sarp->model->comm, PETSC_ERR_ARG_SIZ,
             "-sarp_store_pointwise needs the same observations throughout a run, and their number has changed");
  PetscCall(SarpLikelihoodGetLogDensities(likelihood, multiple, pointwise->all));
  PetscCall(AppendRow(record, SARP_LOG_LIKELIHOOD, pointwise));
  PetscCall(SarpLikelihoodDrawObservations(likelihood, multiple, noise, pointwise->all));
  PetscCall(AppendRow(record, SARP_PREDICTIVE, pointwise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPointwiseDescribe(Sarp sarp, const SarpRecord *record, const SarpPointwise *pointwise,
                                     SarpSavedPointwise *saved)
{
  uint32_t checksum;

  PetscFunctionBegin;
  *saved = (SarpSavedPointwise){.number = pointwise->number};
  for (int series = 0; pointwise->spool.checksums && series < SARP_POINTWISE_SERIES; series++) {
    PetscCall(SarpChecksumTotal(sarp->model->comm, pointwise->spool.checksums[SarpPointwiseSeries(record, series)],
                                &checksum));
    saved->checksums[series] = checksum;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
