/* Says when a run should not be trusted, and what to try. */
#include "likelihood/likelihood.h"
#include "run/results.h"
#include "target/notes.h"

/* Vehtari and others' limits. Between the two halves of one chain, chance alone often takes R-hat past 1.01. */
static const PetscReal least_ess_per_chain = 100, most_rhat = 1.01, most_rhat_of_one_chain = 1.05;

PetscErrorCode SarpPrintLines(PetscViewer viewer, const char label[], SarpString *text)
{
  PetscFunctionBegin;
  for (char *line = text->data, *end; line && (end = strchr(line, '\n')); line = end + 1) {
    *end = '\0';
    PetscCall(PetscViewerASCIIPrintf(viewer, "%s%s\n", label, line));
  }
  PetscCall(PetscFree(text->data));
  *text = (SarpString){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DoubtDivergences(Sarp sarp, const SarpStatistics *statistics, SarpString *text)
{
  const char *advice = sarp->model->coarse
                           ? "check that phi is a number, and that each coarse model is finite wherever phi is"
                       : sarp->predicted.steps_per_kick || !sarp->traits.has_time
                           ? "check that phi is a number everywhere, or +infinity, and raise -sarp_target_acceptance"
                       : sarp->given.step_size > 0 ? "lower -sarp_step_size"
                                                   : "raise -sarp_target_acceptance, or leave out -sarp_type";

  PetscFunctionBegin;
  PetscCall(SarpStringAppend(text,
                             "%" PetscInt64_FMT " of %" PetscInt64_FMT " proposals diverged or had no finite density. "
                             "Unless phi is meant to rule them out, part of the target may have been missed: %s.\n",
                             statistics->divergences, statistics->iterations, advice));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DoubtMoves(Sarp sarp, const SarpResults *results, SarpString *text)
{
  const SarpStatistics *statistics = &results->statistics;

  PetscFunctionBegin;
  if (results->stuck_chains) {
    PetscCall(SarpStringAppend(text, "No move was accepted"));
    if (statistics->accepted)
      PetscCall(SarpStringAppend(text, " in %" PetscInt_FMT " of the chains", results->stuck_chains));
    PetscCall(SarpStringAppend(text, ". %s\n",
                               sarp->given.step_size > 0 ? "Lower -sarp_step_size, or leave it out."
                                                         : "Try a longer -sarp_warmup, or a small -sarp_step_size."));
  }
  if (results->is_frozen && statistics->accepted)
    PetscCall(SarpStringAppend(text, "The moves are lost in rounding, and the state never changes. Lengthen them, or "
                                     "subtract a mean that is far larger than the standard deviation.\n"));
  if (statistics->divergences > results->walls) PetscCall(DoubtDivergences(sarp, statistics, text));
  if (statistics->failed_solves)
    PetscCall(
        SarpStringAppend(text,
                         "%" PetscInt64_FMT " of %" PetscInt64_FMT " proposals were rejected for a failed solve, so "
                         "the draws leave out the states where phi's solver fails. Make that solver more robust.\n",
                         statistics->failed_solves, statistics->iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal LeastESS(const SarpTraceDiagnostics *diagnostics)
{
  return fmin(diagnostics->ess_bulk, diagnostics->ess_tail);
}

static PetscErrorCode DoubtMixing(Sarp sarp, const SarpResults *results, SarpString *text)
{
  const SarpTraceDiagnostics *all    = results->diagnostics;
  const PetscInt              chains = sarp->run->settings.chains;
  const PetscReal limit = chains > 1 ? most_rhat : most_rhat_of_one_chain, least = least_ess_per_chain * chains;
  PetscInt        highest = 0, lowest = 0, undefined = -1;

  PetscFunctionBegin;
  for (PetscInt scalar = 0; scalar < results->scalars; scalar++) {
    if (all[scalar].rhat == results->statistics.rhat_max) highest = scalar;
    if (LeastESS(&all[scalar]) < LeastESS(&all[lowest]) || isnan(LeastESS(&all[lowest]))) lowest = scalar;
    if (isnan(all[scalar].ess_bulk) && all[scalar].standard_deviation != 0) undefined = scalar;
  }
  const int may_have_modes = chains > 1 && all[highest].rhat > 1.2 && SarpTargetHasPotential(sarp->target);
  if (all[highest].rhat > limit)
    PetscCall(SarpStringAppend(
        text, "R-hat is %.3f for %s, above %.2f: %s disagree. Raise -sarp_draws and -sarp_warmup.%s\n",
        all[highest].rhat, SarpScalarName(sarp, highest), limit, chains > 1 ? "the chains" : "the chain's halves",
        may_have_modes ? " If they still do, the posterior has several modes, which Sarp cannot weigh." : ""));
  if (LeastESS(&all[lowest]) < least)
    PetscCall(SarpStringAppend(text,
                               "The ESS is only %.0f for %s, below %.0f. Raise -sarp_draws, set "
                               "-sarp_target_ess, or try another -sarp_type or -sarp_pc_type.\n",
                               floor(LeastESS(&all[lowest])), SarpScalarName(sarp, lowest), least));
  if (undefined >= 0)
    PetscCall(SarpStringAppend(text, "%s is not finite at some draws, so it has no diagnostics. Check its callback.\n",
                               SarpScalarName(sarp, undefined)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It says nothing if a scalar has already shown as much. */
static PetscErrorCode DoubtField(Sarp sarp, const SarpResults *results, SarpString *text)
{
  const SarpFieldResults *field = &results->field;
  const PetscReal         least = least_ess_per_chain * sarp->run->settings.chains;

  PetscFunctionBegin;
  if (field->ess < least && field->ess < results->statistics.ess_min)
    PetscCall(SarpStringAppend(
        text,
        "The ESS is only %.0f for x[%" PetscInt64_FMT
        "], below %.0f%s. Raise -sarp_draws, set -sarp_target_ess, or try another -sarp_type or -sarp_pc_type.\n",
        floor(field->ess), field->entry, least, field->between_chains ? ": the chains disagree there" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpAppendDoubts(Sarp sarp, const SarpResults *results, SarpString *text)
{
  PetscFunctionBegin;
  PetscCall(SarpLaplaceAppendDoubts(sarp->model->laplace, text));
  PetscCall(SarpDoubtChecks(sarp, &results->check, text));
  if (results->chains_shared_changes)
    PetscCall(SarpStringAppend(text,
                               "A callback changed the target, which the chains share, so each has stepped under the "
                               "others' changes. Give each its own hyperparameters with SarpTargetSetUpdate().\n"));
  PetscCall(DoubtMoves(sarp, results, text));
  if (results->starts_far && !results->target_was_changed)
    PetscCall(SarpStringAppend(
        text, "The first draws lie far outside the posterior, and spoil the moments. Raise -sarp_warmup. After a large "
              "change of the target or the state, take some steps before you sample.\n"));
  if (results->statistics.draws < 4)
    PetscCall(SarpStringAppend(text, "There are too few draws for any diagnostics.\n"));
  else if (results->statistics.accepted) {
    PetscCall(DoubtMixing(sarp, results, text));
    PetscCall(DoubtField(sarp, results, text));
    if (results->statistics.ess_min < 0.02 * results->statistics.draws * sarp->run->settings.chains && text->data &&
        SarpTargetHasPotential(sarp->target) && !sarp->target->gradient && !sarp->model->coarse)
      PetscCall(SarpStringAppend(text, "phi has no gradient. With one, or with an adjoint of the forward map, the "
                                       "chains usually mix far faster, above all where scales are learnt.\n"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoteEnding(Sarp sarp, const SarpResults *results, SarpString *text)
{
  const SarpSettings  *settings = &sarp->run->settings;
  const SarpStopReason reason   = sarp->run->reason;

  PetscFunctionBegin;
  if (reason == SARP_STOPPED_TIME || reason == SARP_STOPPED_SIGNAL)
    PetscCall(SarpStringAppend(
        text, "%s stopped the run early%s. %s\n", reason == SARP_STOPPED_TIME ? "The time limit" : "A signal",
        settings->output[0] && !results->statistics.draws ? ", with no draws for a run file" : "",
        settings->checkpoint[0] ? "It is saved, and -sarp_resume continues it."
                                : "With -sarp_checkpoint it could have been resumed."));
  else if (settings->target_ess > 0 && !(SarpLeastESS(results) >= settings->target_ess))
    PetscCall(SarpStringAppend(text,
                               "The run reached its limit of draws before the target ESS of %g. Raise -sarp_draws.\n",
                               settings->target_ess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoteConstants(Sarp sarp, const SarpResults *results, SarpString *text)
{
  PetscInt count = 0, first = 0;

  PetscFunctionBegin;
  if (results->statistics.draws < 4 || results->is_frozen) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt scalar = 0; scalar < results->scalars; scalar++)
    if (results->diagnostics[scalar].standard_deviation == 0 && !count++) first = scalar;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpStringAppend(text, "%s has the same value at every draw, so it has no ESS or standard error",
                             SarpScalarName(sarp, first)));
  if (count > 1) PetscCall(SarpStringAppend(text, "; nor have %" PetscInt_FMT " more", count - 1));
  PetscCall(SarpStringAppend(text, ". If it stands for an event, the run was too short to see that change.\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpAppendNotes(Sarp sarp, SarpString *text)
{
  const SarpResults *results = SarpFindResults(sarp);
  char               lines[4096];
  SarpLikelihood     likelihood;

  PetscFunctionBegin;
  if (sarp->run->setup_stop) {
    PetscCall(
        SarpStringAppend(text, "%s stopped the run during set-up, before any draw.%s\n",
                         sarp->run->setup_stop == SARP_STOPPED_TIME ? "The time limit" : "A signal",
                         sarp->run->settings.checkpoint[0] ? " The checkpoint, if there is one, is as it was." : ""));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SarpTargetAppendNotes(sarp->model->target, text));
  PetscCall(SarpTargetGetLikelihood(sarp->model->target, &likelihood));
  if (likelihood) PetscCall(SarpLikelihoodAppendNotes(likelihood, text));
  SarpCallInGroups(sarp, SarpGetWarnings(sarp, lines, sizeof lines));
  /* Groups of different sizes may differ in their warnings, and printing is collective. */
  PetscCallMPI(MPI_Bcast(lines, sizeof lines, MPI_CHAR, 0, SarpComm(sarp)));
  if (lines[0]) PetscCall(SarpStringAppend(text, "%s%s", lines, lines[strlen(lines) - 1] == '\n' ? "" : "\n"));
  if (results) PetscCall(NoteConstants(sarp, results, text));
  if (results) PetscCall(SarpStringAppend(text, "%s", results->hyperparameter_notes));
  if (results && results->target_was_changed && sarp->run->settings.checkpoint[0])
    PetscCall(SarpStringAppend(text, "A callback changed the target, and the checkpoint does not hold that change. "
                                     "Keep such state with SarpTargetSetUpdate().\n"));
  if (results) PetscCall(SarpNoteLevels(sarp, results, text));
  if (results) PetscCall(NoteEnding(sarp, results, text));
  PetscFunctionReturn(PETSC_SUCCESS);
}
