/* The scalar results of a run: tallies, diagnostics and work, over all chains. */
#include "run/storage.h"

enum { BUILT_IN = SARP_TRACE_SLOWEST + 1 };

PetscInt SarpScalarColumn(PetscInt scalar)
{
  return scalar < BUILT_IN ? scalar : SARP_TRACE_QUANTITIES + scalar - BUILT_IN;
}

const char *SarpScalarName(Sarp sarp, PetscInt scalar)
{
  static const char *const names[BUILT_IN] = {"lp", "gaussian_energy", "slowest_mode"};

  return scalar < BUILT_IN ? names[scalar] : sarp->model->target->quantities[scalar - BUILT_IN].name;
}

const char *SarpStopReasonName(SarpStopReason reason)
{
  static const char *const names[] = {NULL, "draws", "ess", "time", "signal"};

  return names[reason];
}

const SarpResults *SarpFindResults(Sarp sarp)
{
  const struct _n_SarpRun *run = sarp->run;

  if (run->setup_stop || !run->storage || !run->storage->complete || !run->group.records) return NULL;

  const SarpStatistics *statistics = &run->storage->results.statistics;
  return statistics->iterations == run->group.records[0].tally.iterations * run->settings.chains
             ? &run->storage->results
             : NULL;
}

PetscErrorCode SarpRequireResults(Sarp sarp, const SarpResults **results)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  *results = SarpFindResults(sarp);
  PetscCheck(!sarp->run->setup_stop, SarpComm(sarp), PETSC_ERR_ARG_WRONGSTATE,
             "There are no results: the run was stopped during set-up");
  PetscCheck(*results, SarpComm(sarp), PETSC_ERR_ARG_WRONGSTATE, "There are no results yet: call SarpSample() first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  SarpTally      tally;
  SarpParameters parameters;
} ChainState;

static PetscErrorCode GatherStates(Sarp sarp, ChainState **states)
{
  const struct _n_SarpRun *run = sarp->run;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(run->settings.chains, states));
  for (PetscInt i = 0; SarpLeadsGroup(sarp) && i < run->group.count; i++)
    (*states)[run->group.records[i].chain.index] =
        (ChainState){run->group.records[i].tally, run->group.records[i].chain.parameters};
  PetscCall(SarpShareBytes(sarp, *states, run->settings.chains * sizeof **states));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Tally(Sarp sarp, SarpResults *results)
{
  SarpStatistics *total = &results->statistics;
  ChainState     *states;

  PetscFunctionBegin;
  PetscCall(GatherStates(sarp, &states));
  *total                = (SarpStatistics){.draws = sarp->run->group.records[0].draws};
  results->stuck_chains = 0;
  results->walls        = 0;
  for (PetscInt i = 0; i < sarp->run->settings.chains; i++) {
    const SarpTally *tally = &states[i].tally;

    total->iterations += tally->iterations;
    total->accepted += tally->accepted;
    total->divergences += tally->divergences;
    results->walls += tally->walls;
    total->failed_solves += tally->failed_solves;
    results->stuck_chains += tally->iterations && !tally->accepted;
  }
  total->acceptance = total->iterations ? (PetscReal)total->accepted / (PetscReal)total->iterations : NAN;
  PetscCall(PetscFree(states));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ESS and R-hat go by ranks, and so overlook a few early draws that are far enough off to ruin the moments. In
   equilibrium the log density has an exponential tail, and is never this many standard deviations low. */
static PetscBool StartsFar(PetscInt chains, PetscInt draws, const PetscReal densities[])
{
  const PetscReal far  = 50;
  const PetscInt  late = draws / 2;

  for (PetscInt chain = 0; chain < chains && late >= 50; chain++) {
    const PetscReal *own = densities + (size_t)chain * draws, *half = own + draws - late;
    PetscReal        mean = 0, squares = 0;

    for (PetscInt i = 0; i < late; i++) mean += (half[i] - half[0]) / late;
    for (PetscInt i = 0; i < late; i++) squares += PetscSqr(half[i] - half[0] - mean);
    if (squares > 0 && half[0] + mean - own[0] > far * fmax(1, sqrt(squares / late))) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* The ranks take a scalar each in turn. */
static PetscErrorCode DiagnoseScalars(Sarp sarp, SarpResults *results)
{
  const PetscInt chains = sarp->run->settings.chains, draws = results->statistics.draws;
  PetscReal     *own, *other;
  PetscMPIInt    rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(SarpComm(sarp), &rank));
  PetscCallMPI(MPI_Comm_size(SarpComm(sarp), &size));
  results->scalars = BUILT_IN + sarp->run->group.records->columns - SARP_TRACE_QUANTITIES;
  PetscCall(PetscFree(results->diagnostics));
  PetscCall(PetscCalloc1(results->scalars, &results->diagnostics));
  PetscCall(PetscMalloc2((size_t)chains * draws, &own, size > 1 ? (size_t)chains * draws : 0, &other));
  for (PetscInt first = 0; first < results->scalars; first += size) {
    for (PetscInt scalar = first; scalar < PetscMin(first + size, results->scalars); scalar++)
      PetscCall(SarpGatherColumn(sarp, SarpScalarColumn(scalar), scalar == first + rank ? own : other));
    if (first + rank < results->scalars)
      PetscCall(SarpDiagnoseTrace(chains, draws, own, &results->diagnostics[first + rank]));
    if (first == 0) results->starts_far = (PetscBool)(rank == 0 && StartsFar(chains, draws, own));
  }
  PetscCallMPI(MPI_Bcast(&results->starts_far, sizeof results->starts_far, MPI_BYTE, 0, SarpComm(sarp)));
  PetscCall(PetscFree2(own, other));
  PetscCall(SarpShareBytes(sarp, results->diagnostics, results->scalars * sizeof *results->diagnostics));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpDiagnose(Sarp sarp)
{
  SarpResults    *results    = &sarp->run->storage->results;
  SarpStatistics *statistics = &results->statistics;

  PetscFunctionBegin;
  PetscCall(Tally(sarp, results));
  PetscCall(DiagnoseScalars(sarp, results));
  statistics->ess_min = statistics->rhat_max = results->ess_tail_min = NAN;
  for (PetscInt scalar = 0; scalar < results->scalars; scalar++) {
    SarpTraceDiagnostics *own = &results->diagnostics[scalar];

    /* The estimators take a constant for perfectly known, but it may be an event that has not happened yet. */
    if (own->standard_deviation == 0) own->mcse = own->ess_bulk = own->ess_tail = NAN;
    statistics->ess_min   = fmin(statistics->ess_min, own->ess_bulk);
    results->ess_tail_min = fmin(results->ess_tail_min, own->ess_tail);
    statistics->rhat_max  = fmax(statistics->rhat_max, own->rhat);
  }
  /* A chain that never moved is worth one draw. */
  const SarpTraceDiagnostics *energy = &results->diagnostics[SARP_TRACE_ENERGY];
  results->is_frozen = (PetscBool)(statistics->draws > 3 && energy->standard_deviation <= 1e-13 * energy->mean);
  if (statistics->draws && (!statistics->accepted || results->is_frozen))
    statistics->ess_min = results->ess_tail_min = sarp->run->settings.chains;
  PetscCall(SarpJudgeField(sarp, results));
  PetscCall(SarpJudgeChecks(sarp, results));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpAverageParameters(Sarp sarp)
{
  SarpResults    *results     = &sarp->run->storage->results;
  SarpParameters *average     = &results->parameters;
  const PetscInt  chains      = sarp->run->settings.chains;
  PetscReal       step_offset = 0, min_steps = 0, max_steps = 0, steps = 0;
  ChainState     *states;

  PetscFunctionBegin;
  PetscCall(GatherStates(sarp, &states));
  *average = states[0].parameters;
  for (PetscInt i = 0; i < chains; i++) {
    step_offset += states[i].parameters.step_size - average->step_size; /* so that a given h comes out exactly */
    min_steps += states[i].parameters.min_steps;
    max_steps += states[i].parameters.max_steps;
    steps += (PetscReal)states[i].tally.steps;
  }
  PetscCall(PetscFree(states));
  average->step_size += step_offset / chains;
  average->min_steps = (PetscInt)round(min_steps / chains);
  average->max_steps = (PetscInt)round(max_steps / chains);
  results->mean_steps =
      steps ? steps / (PetscReal)results->statistics.iterations : (min_steps + max_steps) / 2 / chains;
  SarpCallInGroups(sarp, SarpPredictFor(sarp, average, &results->prediction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGetStopReason(Sarp sarp, SarpStopReason *reason)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  PetscAssertPointer(reason, 2);
  *reason = sarp->run->setup_stop ? sarp->run->setup_stop : sarp->run->reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGetStatistics(Sarp sarp, SarpStatistics *statistics)
{
  const SarpResults *results;

  PetscFunctionBegin;
  PetscAssertPointer(statistics, 2);
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  *statistics = (SarpStatistics){.acceptance = NAN, .ess_min = NAN, .rhat_max = NAN};
  if (sarp->run->setup_stop) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpRequireResults(sarp, &results));
  *statistics = results->statistics;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGetFieldESS(Sarp sarp, PetscReal *ess, PetscInt *entry)
{
  const SarpResults *results;

  PetscFunctionBegin;
  PetscCall(SarpRequireResults(sarp, &results));
  if (ess) *ess = results->field.ess;
  if (entry) *entry = (PetscInt)results->field.entry;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindScalar(Sarp sarp, const char name[], PetscInt *scalar)
{
  const SarpResults *results;

  PetscFunctionBegin;
  PetscAssertPointer(name, 2);
  PetscCall(SarpRequireResults(sarp, &results));
  for (*scalar = 0; *scalar < results->scalars; ++*scalar)
    if (!strcmp(name, SarpScalarName(sarp, *scalar))) PetscFunctionReturn(PETSC_SUCCESS);
  SETERRQ(SarpComm(sarp), PETSC_ERR_ARG_WRONG,
          "\"%s\" was not traced: there are lp, gaussian_energy, slowest_mode and the target's quantities", name);
}

PetscErrorCode SarpGetDiagnostics(Sarp sarp, const char name[], SarpDiagnostics *diagnostics)
{
  PetscInt scalar;

  PetscFunctionBegin;
  PetscAssertPointer(diagnostics, 3);
  PetscCall(FindScalar(sarp, name, &scalar));

  const SarpTraceDiagnostics *found = &sarp->run->storage->results.diagnostics[scalar];
  *diagnostics                      = (SarpDiagnostics){found->mean,     found->standard_deviation, found->mcse,
                                                        found->ess_bulk, found->ess_tail,           found->rhat};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGetTrace(Sarp sarp, const char name[], PetscReal values[])
{
  PetscInt scalar;

  PetscFunctionBegin;
  PetscCall(FindScalar(sarp, name, &scalar));
  PetscCall(SarpGatherColumn(sarp, SarpScalarColumn(scalar), values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
