/* The report: what was run, what it gave, and whether to trust it. */
#include "run/results.h"

enum { MOST_ROWS = 12, NAME_WIDTH = 16, MOST_NAME_WIDTH = 40 };

static const char *Plural(PetscInt64 count)
{
  return count == 1 ? "" : "s";
}

static PetscErrorCode DescribeSampler(Sarp sarp, const SarpResults *results, SarpString *text)
{
  const SarpParameters *parameters = &results->parameters;
  PetscInt              dimension;
  PetscMPIInt           ranks;

  PetscFunctionBegin;
  PetscCall(VecGetSize(SarpRecordField(sarp->run->group.records), &dimension));
  PetscCallMPI(MPI_Comm_size(SarpComm(sarp), &ranks));
  PetscCall(SarpStringAppend(text, "Sampler     %s with V = %s, for %" PetscInt_FMT " unknown%s on %d rank%s\n",
                             ((PetscObject)sarp)->type_name, SarpNameOfV(sarp), dimension, Plural(dimension), ranks,
                             Plural(ranks)));
  if (sarp->largest > 0)
    PetscCall(SarpStringAppend(text, "Spectrum    of VA, from %.4g to %.4g\n", sarp->smallest, sarp->largest));
  PetscCall(SarpStringAppend(text, "Parameters  "));
  if (parameters->step_size > 0) PetscCall(SarpStringAppend(text, "h = %.4g, ", parameters->step_size));
  PetscCall(SarpStringAppend(text, "L = %.4g", results->mean_steps));
  if (sarp->traits.has_time)
    PetscCall(SarpStringAppend(text, ", T = %.4g", parameters->step_size * results->mean_steps));
  PetscCall(SarpStringAppend(text, "%s\n", parameters->min_steps < parameters->max_steps ? " on average" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeDraws(Sarp sarp, const SarpResults *results, SarpString *text)
{
  const struct _n_SarpRun *run        = sarp->run;
  const SarpStatistics    *statistics = &results->statistics;
  const PetscInt64         warmup     = PetscMin(run->group.records[0].chain.warmup_done, sarp->interface->warmup);

  PetscFunctionBegin;
  PetscCall(SarpStringAppend(text, "Draws       %" PetscInt_FMT " chain%s of %" PetscInt_FMT, run->settings.chains,
                             Plural(run->settings.chains), statistics->draws));
  if (run->settings.thin > 1) PetscCall(SarpStringAppend(text, ", one in %" PetscInt_FMT " kept", run->settings.thin));
  PetscCall(SarpStringAppend(text, ", after %" PetscInt64_FMT " iteration%s of warm-up%s\n", warmup, Plural(warmup),
                             run->reason == SARP_STOPPED_ESS ? "; the target ESS is reached" : ""));
  if (sarp->interface->lessons.iterations)
    PetscCall(SarpStringAppend(text, "Pilot       %" PetscInt64_FMT " iterations, shared by all chains",
                               sarp->interface->lessons.iterations));
  if (sarp->interface->lessons.repeats > 1)
    PetscCall(SarpStringAppend(text, "; it mixed slowly, so an iteration is %" PetscInt64_FMT " trajectories",
                               sarp->interface->lessons.repeats));
  if (sarp->interface->lessons.iterations) PetscCall(SarpStringAppend(text, "\n"));
  if (!statistics->iterations) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpStringAppend(text, "Acceptance  %.3f observed", statistics->acceptance));
  if (!isnan(results->prediction.acceptance))
    PetscCall(SarpStringAppend(text, ", %.3f predicted%s", results->prediction.acceptance,
                               SarpTargetHasPotential(sarp->target) ? " for the reference, without phi" : ""));
  PetscCall(SarpStringAppend(text, "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeCheck(const SarpCheckResults *check, SarpString *text)
{
  PetscFunctionBegin;
  PetscCall(SarpStringAppend(text, "Self-check  %s", SarpCheckStatusName(check)));
  if (check->identity)
    PetscCall(SarpStringAppend(text, " on %" PetscInt64_FMT " draw%s, with z = %.1f at worst (%s)", check->checks,
                               Plural(check->checks), check->z, check->identity));
  if (check->operators_differ || check->gradient_is_wrong)
    PetscCall(SarpStringAppend(text, "; the gradients disagree"));
  if (check->omission) PetscCall(SarpStringAppend(text, "; %s", check->omission));
  PetscCall(SarpStringAppend(text, "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeWork(Sarp sarp, SarpString *text)
{
  SarpWork work[3], total = {0};

  PetscFunctionBegin;
  for (SarpPhase phase = SARP_PHASE_SETUP; phase <= SARP_PHASE_SAMPLING; phase++) {
    PetscCall(SarpGetWork(sarp, phase, &work[phase]));
    total.products += work[phase].products;
    total.phi_evaluations += work[phase].phi_evaluations;
    total.gradient_evaluations += work[phase].gradient_evaluations;
  }
  PetscCall(SarpStringAppend(text, "Work        %" PetscInt64_FMT " products with A", total.products));
  if (total.phi_evaluations)
    PetscCall(SarpStringAppend(text, ", %" PetscInt64_FMT " values of phi", total.phi_evaluations));
  if (total.gradient_evaluations)
    PetscCall(SarpStringAppend(text, ", %" PetscInt64_FMT " gradients", total.gradient_evaluations));
  PetscCall(SarpStringAppend(text, "\nSeconds     %.2f set-up, %.2f warm-up, %.2f sampling%s\n", work[0].seconds,
                             work[1].seconds, work[2].seconds,
                             sarp->run->settings.groups > 1 ? ", summed over the groups" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In characters, not bytes. */
static int Width(const char name[])
{
  int width = 0;

  for (const char *c = name; *c; c++) width += (*c & 0xC0) != 0x80;
  return width;
}

static PetscErrorCode TabulateScalars(Sarp sarp, const SarpResults *results, SarpString *text)
{
  const PetscInt rows  = PetscMin(results->scalars, MOST_ROWS);
  int            width = NAME_WIDTH;

  PetscFunctionBegin;
  for (PetscInt scalar = 0; scalar < rows; scalar++)
    width = PetscClipInterval(Width(SarpScalarName(sarp, scalar)), width, MOST_NAME_WIDTH);
  PetscCall(SarpStringAppend(text, "\n%*s %12s %10s %10s %9s %9s %6s\n", width, "", "mean", "sd", "mcse", "ESS bulk",
                             "ESS tail", "R-hat"));
  for (PetscInt scalar = 0; scalar < rows; scalar++) {
    const SarpTraceDiagnostics *row  = &results->diagnostics[scalar];
    const char                 *name = SarpScalarName(sarp, scalar);

    PetscCall(SarpStringAppend(text, "%s%*s %12.6g %10.4g", name, PetscMax(width - Width(name), 0), "", row->mean,
                               row->standard_deviation));
    if (isnan(row->rhat)) PetscCall(SarpStringAppend(text, " %10s %9s %9s %6s\n", "-", "-", "-", "-"));
    else
      PetscCall(SarpStringAppend(text, " %10.2g %9.0f %9.0f %6.3f\n", row->mcse, floor(row->ess_bulk),
                                 floor(row->ess_tail), row->rhat));
  }
  if (rows < results->scalars)
    PetscCall(SarpStringAppend(
        text,
        "and %" PetscInt_FMT " more in the summary; over all, the least bulk ESS is %.0f and the largest R-hat %.3f\n",
        results->scalars - rows, floor(results->statistics.ess_min), results->statistics.rhat_max));
  if (results->field.entry >= 0)
    PetscCall(SarpStringAppend(text, "The field's worst entry, x[%" PetscInt64_FMT "], has an ESS of about %.0f\n",
                               results->field.entry, floor(results->field.ess)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves out the warnings that the same viewer had when the run began. */
static PetscErrorCode PrintNotes(Sarp sarp, PetscViewer viewer)
{
  const char *shown = viewer == sarp->run->progress ? sarp->run->shown_notes : NULL;
  SarpString  notes = {0};

  PetscFunctionBegin;
  PetscCall(SarpAppendNotes(sarp, &notes));
  for (char *rest, *line = notes.data ? strtok_r(notes.data, "\n", &rest) : NULL; line;
       line = strtok_r(NULL, "\n", &rest))
    if (!shown || !strstr(shown, line)) PetscCall(PetscViewerASCIIPrintf(viewer, "Warning: %s\n", line));
  PetscCall(PetscFree(notes.data));
  PetscCall(PetscViewerFlush(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpReport(Sarp sarp, PetscViewer viewer)
{
  const SarpResults *results;
  SarpString         text = {0};

  PetscFunctionBegin;
  SARP_SUSPEND_TRAPS;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  PetscCall(SarpViewerResolve((PetscObject)sarp, &viewer));
  if (sarp->run->setup_stop) PetscFunctionReturn(viewer ? PrintNotes(sarp, viewer) : PETSC_SUCCESS);
  PetscCall(SarpRequireResults(sarp, &results));
  PetscCheck(results->tuning_state == sarp->hdr.state && !strcmp(results->pc_type, SarpNameOfV(sarp)), SarpComm(sarp),
             PETSC_ERR_ARG_WRONGSTATE, "The sampler has been changed since its run: call SarpReport() before that");
  if (!viewer) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DescribeSampler(sarp, results, &text));
  PetscCall(SarpDescribeHyperparameters(sarp, &text));
  PetscCall(DescribeDraws(sarp, results, &text));
  PetscCall(SarpDescribeNegatives(sarp, results, &text));
  PetscCall(DescribeCheck(&results->check, &text));
  PetscCall(SarpDescribeLevels(sarp, results, &text));
  PetscCall(DescribeWork(sarp, &text));
  if (results->statistics.draws > 1) PetscCall(TabulateScalars(sarp, results, &text));
  PetscCall(SarpStringAppend(&text, "\n"));
  PetscCall(SarpPrintLines(viewer, "", &text));
  PetscCall(PrintNotes(sarp, viewer));
  PetscCall(SarpAppendDoubts(sarp, results, &text));
  PetscCall(PetscViewerASCIIPrintf(viewer, text.length ? "Warning: do not trust this run.\n"
                                                       : "The diagnostics find nothing wrong.\n"));
  PetscCall(SarpPrintLines(viewer, "  ", &text));
  PetscCall(PetscViewerFlush(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
