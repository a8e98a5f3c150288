/* What is kept of a draw: its row of the trace, and its part in the moments. */
#include "run/run.h"
#include "sampler/impls/kernels.h"

/* Rows share a reduction. Each always has the same place in it, so its rounding does not depend on when it is made. */
#define BATCH  32
#define SHARES (2 + SARP_SUSPECT_COLUMNS)

static PetscReal *SuspectsRow(const SarpRecord *record, PetscInt draw)
{
  return record->suspects.trace + (size_t)draw * SARP_SUSPECT_COLUMNS;
}

PetscErrorCode SarpRecordFlush(Sarp sarp, SarpRecord *record)
{
  PetscReal      sums[BATCH + 1][SHARES] = {{0}};
  const PetscInt columns                 = record->columns;

  PetscFunctionBegin;
  if (record->reduced == record->draws && !record->chain.has_unchecked_growth) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt draw = record->reduced; draw < record->draws; draw++) {
    const PetscReal *row  = record->trace + (size_t)draw * columns;
    sums[draw % BATCH][0] = row[SARP_TRACE_ENERGY];
    sums[draw % BATCH][1] = row[SARP_TRACE_SLOWEST];
    PetscCall(PetscArraycpy(sums[draw % BATCH] + 2, SuspectsRow(record, draw), SARP_SUSPECT_COLUMNS));
  }
  sums[BATCH][0] = record->chain.growth;
  SarpAllreduce(MPI_IN_PLACE, sums, SHARES * (BATCH + 1), MPIU_REAL, MPI_SUM, SarpChainComm(sarp));
  for (; record->reduced < record->draws; record->reduced++) {
    PetscReal *row          = record->trace + (size_t)record->reduced * columns;
    row[SARP_TRACE_ENERGY]  = sums[record->reduced % BATCH][0];
    row[SARP_TRACE_SLOWEST] = sums[record->reduced % BATCH][1];
    if (!SarpModelVaries(sarp->model)) row[SARP_TRACE_LP] -= row[SARP_TRACE_ENERGY] / 2;
    PetscCall(
        PetscArraycpy(SuspectsRow(record, record->reduced), sums[record->reduced % BATCH] + 2, SARP_SUSPECT_COLUMNS));
    if (sarp->run->settings.self_check) SarpCheckEnergy(sarp, row[SARP_TRACE_ENERGY], &record->checks);
  }
  record->chain.growth               = 0;
  record->chain.has_unchecked_growth = PETSC_FALSE;
  PetscCall(SarpCheckGrowth(sarp, &record->chain, sums[BATCH][0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A checkpoint may lack the suspects' rows, so they start as zeros. */
PetscErrorCode SarpRecordReserve(SarpRecord *record, PetscInt draws)
{
  PetscFunctionBegin;
  if (draws <= record->capacity) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscRealloc(sizeof(PetscReal) * draws * record->columns, &record->trace));
  PetscCall(PetscRealloc(sizeof(PetscReal) * draws * SARP_SUSPECT_COLUMNS, &record->suspects.trace));
  PetscCall(
      PetscArrayzero(SuspectsRow(record, record->capacity), (size_t)(draws - record->capacity) * SARP_SUSPECT_COLUMNS));
  record->capacity = draws;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepDraw(Sarp sarp, SarpRecord *record, const SarpTransition *transition)
{
  SarpModel  model  = sarp->model;
  SarpTarget target = model->target;
  Vec        center;

  PetscFunctionBegin;
  PetscCall(SarpModelSetUpMonitoring(model));
  PetscCall(SarpModelGetCenter(model, &center));
  if (record->draws >= record->capacity)
    PetscCall(SarpRecordReserve(record, (PetscInt)PetscMin(2.0 * record->draws + 256, PETSC_INT_MAX)));
  PetscReal *row = record->trace + (size_t)record->draws * record->columns;
  PetscCall(SarpMonitoredShares(sarp, &record->chain.point, center, model->slowest, &row[SARP_TRACE_ENERGY],
                                &row[SARP_TRACE_SLOWEST]));
  row[SARP_TRACE_LP] = model->lp_offset - record->chain.point.phi;
  if (model->coarse) row[SARP_TRACE_LP] -= record->chain.level_phi[0] - record->chain.level_phi[model->coarse->count];
  if (SarpModelVaries(model)) PetscCall(SarpChainGetLogDensity(sarp, &record->chain, &row[SARP_TRACE_LP]));
  row[SARP_TRACE_ACCEPTANCE]  = transition->acceptance;
  row[SARP_TRACE_STEP_SIZE]   = transition->step_size;
  row[SARP_TRACE_STEPS]       = transition->num_steps;
  row[SARP_TRACE_DIVERGING]   = record->diverged_since_draw;
  record->diverged_since_draw = PETSC_FALSE;
  Vec field                   = SarpRecordField(record);
  if (record->field) PetscCall(SarpTargetGetField(target, record->chain.point.x, field));
  for (PetscInt i = 0; i < target->quantity_count; i++)
    PetscCall(
        target->quantities[i].evaluate(target, field, &row[SARP_TRACE_QUANTITIES + i], target->quantities[i].context));
  PetscCall(SarpMomentsAdd(&record->moments, field, sarp->fused));
  if (SarpHistogramWidths(&record->histograms)) PetscCall(SarpHistogramsAdd(&record->histograms, field));
  for (int i = 0; i < 2 && target->penalty > 0; i++) record->negatives[i] += record->chain.hyper.sums.negatives[i];
  PetscCall(SarpSuspectsAdd(&record->suspects, &record->moments, field, (PetscBool)(record->field != NULL)));
  if (sarp->run->settings.self_check)
    PetscCall(SarpCheckDraw(sarp, &record->chain, record->draws, sarp->run->settings.thin, &record->checks));
  if (++record->draws % BATCH == 0) PetscCall(SarpRecordFlush(sarp, record));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpRecordKeepDraw(Sarp sarp, SarpRecord *record, const SarpTransition *transition)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(SARP_Record, sarp, 0, 0, 0));
  const PetscErrorCode code = KeepDraw(sarp, record, transition);
  PetscCall(PetscLogEventEnd(SARP_Record, sarp, 0, 0, 0));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpRecordClear(SarpRecord *record)
{
  PetscFunctionBegin;
  PetscCall(SarpMomentsClear(&record->moments));
  PetscCall(SarpHistogramsReset(&record->histograms, NULL));
  PetscCall(PetscArrayzero(record->negatives, 2));
  PetscCall(PetscFree(record->trace));
  PetscCall(PetscFree(record->suspects.trace));
  record->draws = record->capacity = record->reduced = 0;
  record->tally                                      = (SarpTally){0};
  record->checks                                     = (SarpChecks){0};
  record->suspects                                   = (SarpSuspects){0};
  record->diverged_since_draw                        = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpRecordAllocate(Sarp sarp, SarpRecord *record)
{
  const PetscInt columns = SARP_TRACE_QUANTITIES + sarp->model->target->quantity_count;

  PetscFunctionBegin;
  PetscCall(SarpChainAllocate(sarp, &record->chain));
  if (sarp->model->target->field && !record->field)
    PetscCall(SarpTargetCreateField(sarp->model->target, &record->field));
  if (!record->moments.mean) PetscCall(SarpMomentsCreate(SarpRecordField(record), &record->moments));
  if (columns != record->columns) PetscCall(SarpRecordClear(record));
  record->columns = columns;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpRecordDestroy(SarpRecord *record)
{
  PetscFunctionBegin;
  PetscCall(SarpChainDestroy(&record->chain));
  PetscCall(SarpMomentsDestroy(&record->moments));
  PetscCall(SarpHistogramsReset(&record->histograms, NULL));
  PetscCall(PetscFree(record->trace));
  PetscCall(PetscFree(record->suspects.trace));
  PetscCall(VecDestroy(&record->next_state));
  PetscCall(VecDestroy(&record->field));
  PetscFunctionReturn(PETSC_SUCCESS);
}
