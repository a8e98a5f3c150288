/* What a run has found, over all chains, and the texts and files that tell of it. */
#pragma once

#include "io/write/builder.h"
#include "run/run.h"

/* The entry of the field that mixes worst, in natural order. */
typedef struct {
  PetscReal  ess;
  PetscInt64 entry;
  PetscBool  between_chains; /* it is the chains' disagreement that shows it */
} SarpFieldResults;

/* Over all chains, and the same on every rank. */
typedef struct {
  SarpStatistics        statistics;
  SarpTraceDiagnostics *diagnostics; /* for each scalar */
  PetscInt              scalars, stuck_chains;
  PetscInt64            walls; /* divergences that are no cause for doubt */
  PetscReal             ess_tail_min, mean_steps;
  SarpParameters        parameters;   /* the chains' average */
  SarpPrediction        prediction;   /* for those */
  PetscObjectState      tuning_state; /* the sampler's, and its V's type, when the run ended */
  char                  pc_type[32];
  PetscBool             is_frozen;  /* the state never changed */
  PetscBool             starts_far; /* a chain's first draws lie far outside the posterior */
  SarpCheckResults      check;
  SarpFieldResults      field;
  SarpLevelWork         levels[SARP_MAX_COARSE_MODELS];
  PetscReal             mass_below_zero, depth_below_zero; /* NaN without a penalty */
  char                  hyperparameter_notes[2048];
  PetscBool             chains_shared_changes, target_was_changed; /* by callbacks */
} SarpResults;

/* What -sarp_target_ess must reach. */
static inline PetscReal SarpLeastESS(const SarpResults *results)
{
  return fmin(results->statistics.ess_min, results->field.ess);
}

/* ---- results.c ---- */

/* Not collective. The scalars are the log density, the Gaussian energy, the slowest mode and the target's quantities.
 */
PetscInt    SarpScalarColumn(PetscInt scalar);
const char *SarpScalarName(Sarp sarp, PetscInt scalar);
const char *SarpStopReasonName(SarpStopReason reason);

/* Not collective. NULL unless the chains hold the record of a finished SarpSample(). */
const SarpResults *SarpFindResults(Sarp sarp);
PetscErrorCode     SarpRequireResults(Sarp sarp, const SarpResults **results);

/* Fills storage->results: the statistics and diagnostics, and the parameters with their prediction. */
PetscErrorCode SarpDiagnose(Sarp sarp);
PetscErrorCode SarpAverageParameters(Sarp sarp);

/* ---- fields.c ---- */

/* Checks that there are results, and that these vectors fit them. Gives the number of draws over all chains. */
PetscErrorCode SarpCheckFieldRequest(Sarp sarp, Vec first, Vec second, PetscReal *draws);

/* ---- negatives.c ---- */

/* Fills in the mass below zero; and, not collective, gives the report its line. */
PetscErrorCode SarpJudgeNegatives(Sarp sarp, SarpResults *results);
PetscErrorCode SarpDescribeNegatives(Sarp sarp, const SarpResults *results, SarpString *text);

/* ---- levels.c: not collective, but for the first ---- */

/* The coarse models' work over all groups; their lines of the report; their key of the summary; and their warnings. */
PetscErrorCode SarpSumLevelWork(Sarp sarp, SarpLevelWork work[SARP_MAX_COARSE_MODELS]);
PetscErrorCode SarpDescribeLevels(Sarp sarp, const SarpResults *results, SarpString *text);
PetscErrorCode SarpSummarizeLevels(Sarp sarp, const SarpResults *results, SarpString *json);
PetscErrorCode SarpNoteLevels(Sarp sarp, const SarpResults *results, SarpString *text);

/* ---- entries.c ---- */

/* Fills results->field, once the draws have been counted. */
PetscErrorCode SarpJudgeField(Sarp sarp, SarpResults *results);

/* ---- check_results.c ---- */

/* Fills results->check, once the scalars have their diagnostics. */
PetscErrorCode SarpJudgeChecks(Sarp sarp, SarpResults *results);

/* Not collective. The second appends a line for each failure. */
const char    *SarpCheckStatusName(const SarpCheckResults *check);
PetscErrorCode SarpDoubtChecks(Sarp sarp, const SarpCheckResults *check, SarpString *text);

/* ---- hyperparameters.c: not collective, but for the first ---- */

/* Fills in the notes on what the data could not settle, and whether callbacks changed the target. */
PetscErrorCode SarpJudgeHyperparameters(Sarp sarp, SarpResults *results);

/* Their priors and their move: as lines of the report, as keys of the summary, and as one object for the run file. */
PetscErrorCode SarpDescribeHyperparameters(Sarp sarp, SarpString *text);
PetscErrorCode SarpSummarizeHyperparameters(Sarp sarp, SarpString *json);
PetscErrorCode SarpListHyperpriors(Sarp sarp, const char key[], SarpString *json);

/* ---- warnings.c ---- */

/* Not collective. Appends a line for each reason not to trust the run. */
PetscErrorCode SarpAppendDoubts(Sarp sarp, const SarpResults *results, SarpString *text);

/* Appends a line for each warning of set-up and, after a run, of how it ended. */
PetscErrorCode SarpAppendNotes(Sarp sarp, SarpString *text);

/* Prints each line of a text after a label, and frees the text. */
PetscErrorCode SarpPrintLines(PetscViewer viewer, const char label[], SarpString *text);

/* ---- summary.c, runfile.c, views.c and provenance.c ---- */

/* Writes settings.summary, if set; before a run, with the predictions alone. */
PetscErrorCode SarpWriteSummary(Sarp sarp);

PetscErrorCode SarpWriteRunFile(Sarp sarp);
PetscErrorCode SarpViewResultsFromOptions(Sarp sarp);

/* Not collective. The options that decide the draws, as they would be typed. */
PetscErrorCode SarpAppendOptions(Sarp sarp, SarpString *text);
