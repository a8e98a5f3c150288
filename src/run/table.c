/* SarpPredict(): every sampler with every V, side by side. */
#include "run/results.h"
#include "sampler/impls/types.h"

#define MAX_ROWS 32

/* A V that needs more Lanczos steps than this is no contender. */
#define TRIAL_STEPS 3000

typedef struct {
  char           type[32], pc_type[32], failure[160];
  PetscReal      smallest, largest, time, setup, total;
  SarpParameters parameters;
  SarpPrediction prediction;
  PetscBool      converged;
} Row;

typedef struct {
  Row        rows[MAX_ROWS];
  PetscInt   count;
  const Row *best;
  PetscBool  default_fails;
} Table;

/* A sampler of another type or V on the same reference, tuned but never run. */
static PetscErrorCode FillRow(Sarp sarp, Sarp trial, SarpPC pc, Row *row)
{
  PetscFunctionBegin;
  PetscCall(SarpSetType(trial, row->type));

  PetscCall(SarpHold(&trial->given.direction, sarp->given.direction));
  trial->given = sarp->given;

  if (!trial->traits.has_theta || !strcmp(row->type, SARPCN)) trial->given.theta = PETSC_DECIDE;
  if (!trial->traits.has_time) trial->given.time = PETSC_DECIDE;
  if (!trial->traits.allows_gradient) trial->given.gradient = PETSC_DECIDE;
  PetscCall(SarpTune(trial, sarp->model->working, pc));
  PetscCall(SarpPredictFor(trial, &trial->predicted, &row->prediction));
  const SarpParameters *parameters = &trial->predicted;
  row->parameters                  = *parameters;
  row->smallest                    = trial->smallest;
  row->largest                     = trial->largest;
  row->converged                   = trial->spectrum->converged;
  row->setup                       = pc->work.setup / trial->interface->product_work;
  row->total                       = row->setup + SARP_PLANNED_DRAWS * row->prediction.work;
  row->time =
      trial->traits.has_time ? parameters->step_size * (parameters->min_steps + parameters->max_steps) / 2 : NAN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A combination that fails keeps its row, with the reason. */
static PetscErrorCode AddRows(Sarp sarp, SarpPC pc, Table *table)
{
  static const SarpType usual[] = {SARPLANGEVIN, SARPCN, SARPHMC, SARPCHEBYSHEV};
  const size_t          count   = sarp->interface->type_is_given ? 1 : PETSC_STATIC_ARRAY_LENGTH(usual);
  SarpCaughtError       caught;
  Sarp                  trial;

  PetscFunctionBegin;
  for (size_t i = 0; i < count; i++) {
    Row *row = &table->rows[table->count++];
    PetscCall(PetscStrncpy(row->type, count == 1 ? sarp->hdr.type_name : usual[i], sizeof row->type));
    PetscCall(PetscStrncpy(row->pc_type, pc->hdr.type_name, sizeof row->pc_type));
    PetscCall(SarpCreate(sarp->model->comm, &trial));
    PetscCall(SarpCatchBegin(&caught));
    const PetscErrorCode code = FillRow(sarp, trial, pc, row);
    PetscCall(SarpCatchEnd(&caught));
    PetscCall(SarpDestroy(&trial));
    PetscCheck(code != SARP_ERR_STOPPED, sarp->model->comm, code, "%s", caught.message);
    if (code) PetscCall(PetscStrncpy(row->failure, caught.message, sizeof row->failure));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddRowsOfType(Sarp sarp, SarpPCType type, Table *table)
{
  SarpPC       chosen = sarp->model->working_pc, pc;
  SarpSpectrum spectrum;

  PetscFunctionBegin;
  PetscCall(SarpPCCreate(sarp->model->comm, &pc));
  PetscCall(SarpAdopt((PetscObject)sarp, (PetscObject)pc, NULL));
  PetscCall(SarpPCSetType(pc, type));
  SarpPCSetFactorLimit(pc, SarpPCGetFactorLimit(sarp->model->pc));
  PetscCall(SarpPCSetOperators(pc, chosen->A, chosen->P));
  PetscCall(SarpPCSetDM(pc, chosen->dm));
  PetscCall(SarpPCGetSpectrum(pc, &spectrum));
  spectrum->allow_unconverged = PETSC_TRUE;
  spectrum->max_steps         = TRIAL_STEPS;
  PetscCall(AddRows(sarp, pc, table));
  PetscCall(SarpPCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillTable(Sarp sarp, Table *table)
{
  static const SarpPCType usual[] = {SARPPCNONE, SARPPCJACOBI, SARPPCICC, SARPPCMULTILEVEL, SARPPCINVERSE};
  const PetscBool only   = (PetscBool)(SarpPCTypeIsGiven(sarp->model->pc) || SarpPCHasDefaultType(sarp->model->pc));
  SarpPC          chosen = sarp->model->working_pc;
  PetscBool       has_entries, has_diagonal, listed = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SarpMatConvertsToAIJ(chosen->P, &has_entries));
  PetscCall(SarpMatHasDiagonal(chosen->P, &has_diagonal));
  const size_t count = only ? 0 : has_entries ? PETSC_STATIC_ARRAY_LENGTH(usual) : has_diagonal ? 2 : 1;
  for (size_t i = 0; i < count; i++) {
    const PetscBool in_use = (PetscBool)!strcmp(usual[i], chosen->hdr.type_name);
    PetscCall(in_use ? AddRows(sarp, chosen, table) : AddRowsOfType(sarp, usual[i], table));
    if (in_use) listed = PETSC_TRUE;
  }
  if (!listed) PetscCall(AddRows(sarp, chosen, table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintNumber(PetscViewer viewer, int width, PetscReal value)
{
  char text[32] = "-";

  if (!isnan(value))
    (void)snprintf(text, sizeof text, fabs(value) >= 1000 && fabs(value) < 1e6 ? "%.0f" : "%.3g", value);
  return PetscViewerASCIIPrintf(viewer, " %*s", width, text);
}

static PetscErrorCode PrintRow(PetscViewer viewer, const Row *row, PetscBool best)
{
  const SarpPrediction *prediction = &row->prediction;
  const PetscReal       steps      = (row->parameters.min_steps + row->parameters.max_steps) / 2.0;
  const PetscReal       values[]   = {
              row->smallest, row->largest,           prediction->tau,  row->parameters.step_size,   steps,
              row->time,     prediction->acceptance, prediction->work, prediction->phi_evaluations, row->setup,
              row->total};

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "%-9s %-10s", row->type, row->pc_type));
  if (row->failure[0]) {
    PetscCall(PetscViewerASCIIPrintf(viewer, " %s\n", row->failure));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(values); i++) PetscCall(PrintNumber(viewer, 8, values[i]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%s%s%s\n", best ? "  <- best" : "",
                                   prediction->lyapunov_ratio > SARP_LYAPUNOV_LIMIT ? "  (rough)" : "",
                                   row->converged ? "" : "  (spectrum not converged)"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The planner's choice, which it made from the same totals before it knew them all; or if that cannot run, the least.
 */
static const Row *FindBest(Sarp sarp, const Table *table)
{
  const Row *least = NULL;

  for (const Row *row = table->rows; row < table->rows + table->count; row++) {
    if (row->failure[0]) continue;
    if (!strcmp(row->type, sarp->hdr.type_name) && !strcmp(row->pc_type, sarp->model->working_pc->hdr.type_name))
      return row;
    if (strcmp(row->type, sarp->hdr.type_name) != 0 && (!least || row->total < least->total)) least = row;
  }
  return least;
}

static PetscErrorCode Print(Sarp sarp, const Table *table, PetscViewer viewer)
{
  const Row *best = table->best;
  char       text[2048];

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "Predictions for d = %" PetscInt_FMT "\n", sarp->interface->order));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%-9s %-10s %8s %8s %8s %8s %8s %8s %8s %8s %8s %8s %8s\n", "sampler", "V",
                                   "eig min", "eig max", "tau", "h", "L", "T", "accept", "work", "phi", "set-up",
                                   "total"));
  for (const Row *row = table->rows; row < table->rows + table->count; row++)
    PetscCall(PrintRow(viewer, row, (PetscBool)(row == best)));
  PetscCall(PetscViewerASCIIPrintf(
      viewer,
      "Eigenvalues are of VA; L and T are means. Work, in products with A and with V's included, and phi\n"
      "evaluations are per effective draw; phi costs %.3g products. Set-up is V's work, once, and the total\n"
      "adds %.0f effective draws.\n",
      sarp->interface->phi_cost, SARP_PLANNED_DRAWS));
  if (SarpTargetHasPotential(sarp->target))
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "These figures are the Gaussian reference's: they ignore what phi rejects.\n"));
  if (table->default_fails) {
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "This step is too long for the default sampler: a run needs -sarp_type %s -sarp_pc_type %s.\n",
        best->type, best->pc_type));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SarpDescribeChoice(sarp, text, sizeof text));
  PetscCall(PetscViewerASCIIPrintf(viewer, "A run would use %s.\n", text));
  PetscCall(SarpGetWarnings(sarp, text, sizeof text));
  for (const char *line = text; *line; line = strchr(line, '\n') + 1)
    PetscCall(PetscViewerASCIIPrintf(viewer, "Warning: %.*s\n", (int)strcspn(line, "\n"), line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The summary is of the sampler that a run would use. A given h may be past the default type's limit, and still suit
   the others; then it is of Langevin, which takes any. */
static PetscErrorCode Tune(Sarp sarp, Table *table)
{
  const Row *best = FindBest(sarp, table);

  PetscFunctionBegin;
  table->default_fails =
      (PetscBool)(best && sarp->given.step_size != PETSC_DECIDE && strcmp(best->type, sarp->hdr.type_name) != 0);
  if (table->default_fails) PetscCall(SarpSetType(sarp, SARPLANGEVIN));
  PetscCall(SarpSetUpWithoutPilot(sarp));
  if (table->default_fails) sarp->interface->type_is_given = PETSC_FALSE;
  table->best = best;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPredict(Sarp sarp, PetscViewer viewer)
{
  Table table = {0};

  PetscFunctionBegin;
  SARP_SUSPEND_TRAPS;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  PetscCall(SarpSetUpModel(sarp));
  PetscCheck(!SarpModelIsMixture(sarp->model), PetscObjectComm((PetscObject)sarp), PETSC_ERR_SUP,
             "With a prior on differences or a penalty below zero the precision changes at every sweep, so the theory "
             "predicts nothing. Make a short run instead");
  PetscCheck(sarp->ops->symbol, PetscObjectComm((PetscObject)sarp), PETSC_ERR_SUP,
             "%s has no symbol, so the theory predicts nothing for it", sarp->hdr.type_name);
  if (sarp->interface->measure_phi_cost && sarp->given.phi_cost == PETSC_DECIDE)
    PetscCall(SarpModelMeasurePotentialCost(sarp->model, &sarp->given.phi_cost));
  PetscCall(SarpViewerResolve((PetscObject)sarp, &viewer));
  PetscCall(FillTable(sarp, &table));
  PetscCall(SarpChargeWork(sarp, SARP_PHASE_SETUP));
  PetscCall(Tune(sarp, &table));
  if (viewer) {
    PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_FALSE));
    PetscCall(Print(sarp, &table, viewer));
    PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_TRUE));
  }
  PetscCall(SarpChargeWork(sarp, SARP_PHASE_SETUP));
  PetscCall(SarpWriteSummary(sarp));
  if (sarp->run->pilot_is_due || table.default_fails) sarp->interface->is_tuned = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
