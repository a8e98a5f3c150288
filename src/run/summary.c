/* The summary: one JSON object. docs/formats.md lists its keys, which must all stay. */
#include "io/write/file.h"
#include "likelihood/likelihood.h"
#include "run/results.h"
#include <errno.h>

/* Before a run: the predicted parameters, if set-up has come so far, and NaN for all that is observed. */
static PetscErrorCode PredictedResults(Sarp sarp, SarpResults *results)
{
  PetscFunctionBegin;
  *results = (SarpResults){.statistics   = {.acceptance = NAN, .ess_min = NAN, .rhat_max = NAN},
                           .ess_tail_min = NAN,
                           .parameters   = {.step_size = NAN, .theta = NAN},
                           .prediction   = {NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN},
                           .mean_steps   = NAN};
  if (sarp->run->setup_stop) PetscFunctionReturn(PETSC_SUCCESS);
  results->parameters = sarp->predicted;
  results->mean_steps = ((PetscReal)sarp->predicted.min_steps + sarp->predicted.max_steps) / 2;
  SarpCallInGroups(sarp, SarpPredictFor(sarp, &sarp->predicted, &results->prediction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const char *key;
  PetscReal   value; /* counts too: they stay far below 2^53 */
  PetscBool   applies;
} Entry;

static PetscErrorCode AddEntries(SarpString *json, size_t count, const Entry entries[])
{
  PetscFunctionBegin;
  for (size_t i = 0; i < count; i++)
    PetscCall(SarpJSONReal(json, entries[i].key, entries[i].applies ? entries[i].value : NAN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddNumbers(Sarp sarp, const SarpResults *results, PetscBool has_run, SarpString *json)
{
  const struct _n_SarpRun *run        = sarp->run;
  const SarpStatistics    *statistics = &results->statistics;
  const SarpPrediction    *prediction = &results->prediction;
  const PetscReal          h          = results->parameters.step_size;
  const PetscBool          always = PETSC_TRUE, langevin = (PetscBool)(sarp->ops->symbol == SarpSymbolLangevin);
  PetscInt                 dimension;
  PetscMPIInt              ranks;
  SarpLikelihood           likelihood;

  PetscFunctionBegin;
  PetscCall(MatGetSize(SarpTargetOfField(sarp->model->target)->A, &dimension, NULL));
  PetscCallMPI(MPI_Comm_size(SarpComm(sarp), &ranks));
  PetscCall(SarpTargetGetLikelihood(sarp->model->target, &likelihood));

  const Entry entries[] = {
      {"dimension", dimension, always},
      {"missing_observations", likelihood ? (PetscReal)likelihood->missing : 0, (PetscBool)(likelihood != NULL)},
      {"ranks", ranks, always},
      {"chains", run->settings.chains, always},
      {"warmup", sarp->interface->warmup, (PetscBool)!run->setup_stop},
      {"thin", run->settings.thin, always},
      {"draws", statistics->draws, (PetscBool)(has_run || run->setup_stop)},
      {"step_size", h, (PetscBool)(h > 0)},
      {"num_steps", results->mean_steps, always},
      {"time", h * results->mean_steps, sarp->traits.has_time},
      {"theta", results->parameters.theta, langevin},
      {"eigenvalue_min", sarp->smallest, (PetscBool)(sarp->largest > 0)},
      {"eigenvalue_max", sarp->largest, (PetscBool)(sarp->largest > 0)},
      {"kappa", prediction->kappa, always},
      {"tau", prediction->tau, always},
      {"predicted_acceptance", prediction->acceptance, always},
      {"limit_acceptance", prediction->limit_acceptance, always},
      {"lyapunov_ratio", prediction->lyapunov_ratio, always},
      {"predicted_work", prediction->work, always},
      {"variance_bias", prediction->variance_bias, always},
      {"paper_num_steps", SarpTheoryPaperSteps(sarp->interface->phi_cost), (PetscBool)(langevin || !has_run)},
      {"acceptance", statistics->acceptance, has_run},
      {"divergences", (PetscReal)statistics->divergences, has_run},
      {"failed_solves", (PetscReal)statistics->failed_solves, has_run},
      {"ess_min", statistics->ess_min, has_run},
      {"ess_tail_min", results->ess_tail_min, has_run},
      {"ess_field", results->field.ess, has_run},
      {"ess_field_entry", (PetscReal)results->field.entry, (PetscBool)(has_run && results->field.entry >= 0)},
      {"rhat_max", statistics->rhat_max, has_run},
      {"mass_below_zero", results->mass_below_zero, has_run},
      {"depth_below_zero", results->depth_below_zero, has_run},
  };
  PetscCall(AddEntries(json, PETSC_STATIC_ARRAY_LENGTH(entries), entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddWork(Sarp sarp, SarpString *json)
{
  static const char *const phases[] = {"setup", "warmup", "sampling"};
  static const char *const keys[]   = {"products",        "phi_evaluations", "gradient_evaluations",
                                       "pc_applications", "pc_draws",        "seconds"};
  PetscReal                amounts[3][PETSC_STATIC_ARRAY_LENGTH(keys)];

  PetscFunctionBegin;
  for (int phase = 0; phase < 3; phase++) {
    SarpWork work;

    PetscCall(SarpGetWork(sarp, (SarpPhase)phase, &work));

    const PetscReal row[] = {work.products,        work.phi_evaluations, work.gradient_evaluations,
                             work.pc_applications, work.pc_draws,        work.seconds};
    memcpy(amounts[phase], row, sizeof row);
  }
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(keys); i++) {
    PetscCall(SarpJSONOpen(json, keys[i], '{'));
    for (int phase = 0; phase < 3; phase++) PetscCall(SarpJSONReal(json, phases[phase], amounts[phase][i]));
    PetscCall(SarpJSONClose(json, '}'));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddScalars(Sarp sarp, const SarpResults *results, SarpString *json)
{
  PetscFunctionBegin;
  PetscCall(SarpJSONOpen(json, "quantities", '{'));
  for (PetscInt scalar = 0; scalar < results->scalars; scalar++) {
    const SarpTraceDiagnostics *diagnostics = &results->diagnostics[scalar];

    PetscCall(SarpJSONOpen(json, SarpScalarName(sarp, scalar), '{'));
    PetscCall(SarpJSONReal(json, "mean", diagnostics->mean));
    PetscCall(SarpJSONReal(json, "sd", diagnostics->standard_deviation));
    PetscCall(SarpJSONReal(json, "mcse", diagnostics->mcse));
    PetscCall(SarpJSONReal(json, "ess_bulk", diagnostics->ess_bulk));
    PetscCall(SarpJSONReal(json, "ess_tail", diagnostics->ess_tail));
    PetscCall(SarpJSONReal(json, "rhat", diagnostics->rhat));
    PetscCall(SarpJSONClose(json, '}'));
  }
  PetscCall(SarpJSONClose(json, '}'));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddCheck(const SarpCheckResults *check, SarpString *json)
{
  PetscFunctionBegin;
  PetscCall(SarpJSONOpen(json, "self_check", '{'));
  PetscCall(SarpJSONString(json, "status", SarpCheckStatusName(check)));
  PetscCall(SarpJSONReal(json, "z", check->z));
  PetscCall(SarpJSONString(json, "identity", check->identity));
  PetscCall(SarpJSONInteger(json, "checks", check->checks));
  PetscCall(SarpJSONInteger(json, "comparisons", check->comparisons));
  PetscCall(SarpJSONReal(json, "discrepancy", check->discrepancy));
  PetscCall(SarpJSONString(json, "note", check->omission));
  PetscCall(SarpJSONClose(json, '}'));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddWarnings(Sarp sarp, const SarpResults *observed, SarpString *json)
{
  SarpString lines = {0};

  PetscFunctionBegin;
  PetscCall(SarpAppendNotes(sarp, &lines));

  const size_t notes = lines.length;
  if (observed) PetscCall(SarpAppendDoubts(sarp, observed, &lines));
  PetscCall(SarpJSONString(json, "verdict", !observed ? NULL : lines.length > notes ? "doubtful" : "ok"));
  PetscCall(SarpJSONOpen(json, "warnings", '['));
  for (char *rest, *line = lines.data ? strtok_r(lines.data, "\n", &rest) : NULL; line;
       line = strtok_r(NULL, "\n", &rest))
    PetscCall(SarpJSONString(json, NULL, line));
  PetscCall(SarpJSONClose(json, ']'));
  PetscCall(PetscFree(lines.data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compose(Sarp sarp, SarpString *json)
{
  const SarpResults *observed = SarpFindResults(sarp);
  SarpResults        results;

  PetscFunctionBegin;
  if (observed) results = *observed;
  else PetscCall(PredictedResults(sarp, &results));
  PetscCall(SarpJSONOpen(json, NULL, '{'));
  PetscCall(SarpJSONString(json, "version", SARP_VERSION));
  PetscCall(SarpJSONString(json, "type", ((PetscObject)sarp)->type_name));
  PetscCall(SarpJSONString(json, "pc_type", SarpNameOfV(sarp)));
  PetscCall(
      SarpJSONString(json, "stop_reason", SarpStopReasonName(observed ? sarp->run->reason : sarp->run->setup_stop)));
  PetscCall(SarpJSONInteger(json, "seed", sarp->interface->seed));
  PetscCall(AddNumbers(sarp, &results, (PetscBool)(observed != NULL), json));
  PetscCall(AddWork(sarp, json));
  PetscCall(SarpSummarizeLevels(sarp, &results, json));
  PetscCall(AddScalars(sarp, &results, json));
  PetscCall(SarpSummarizeHyperparameters(sarp, json));
  PetscCall(observed ? AddCheck(&observed->check, json) : SarpJSONString(json, "self_check", NULL));
  PetscCall(AddWarnings(sarp, observed, json));
  PetscCall(SarpJSONClose(json, '}'));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(SarpFile *file, void *context)
{
  const SarpString *json = context;

  SarpFileWrite(file, 0, json->data, json->length);
  return PETSC_SUCCESS;
}

static PetscErrorCode Store(const char path[], SarpString *json)
{
  PetscFunctionBegin;
  if (SarpPathIsStream(path)) {
    FILE     *standard = SarpStandardStream(path), *stream = standard ? standard : fopen(path, "a");
    const int written = stream && fputs(json->data, stream) >= 0;
    PetscCheck(stream && !(standard ? fflush(stream) : fclose(stream)) && written, PETSC_COMM_SELF,
               PETSC_ERR_FILE_WRITE, "Cannot write %s: %s", path, strerror(errno));
  } else PetscCall(SarpFileReplace(PETSC_COMM_SELF, path, Fill, json));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComposeAndStore(Sarp sarp, SarpString *json)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(SarpComm(sarp), &rank));
  PetscCall(Compose(sarp, json));
  SarpCallAgreed(SarpComm(sarp), rank == 0 ? Store(sarp->run->settings.summary, json) : PETSC_SUCCESS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpWriteSummary(Sarp sarp)
{
  SarpString json = {0};

  PetscFunctionBegin;
  if (!sarp->run->settings.summary[0]) PetscFunctionReturn(PETSC_SUCCESS);

  const PetscErrorCode code = ComposeAndStore(sarp, &json);
  PetscCall(PetscFree(json.data));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
