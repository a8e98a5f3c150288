/* The ESS of the field's entries. A registered type moves each entry of N(0, I) as an AR(1) process whose
   autocorrelation time is known, and the scalars that are traced hardly see a few slow ones. */
#include "../support/check.h"
#include "run/results.h"

static struct {
  PetscInt  first, count; /* the slow entries */
  PetscReal time;         /* theirs; that of the others is 1 */
  PetscReal offset;       /* their mean is this times the chain's number */
} slow;

static PetscErrorCode Propose(Sarp sarp, SarpMove *move)
{
  const PetscReal    rho = (slow.time - 1) / (slow.time + 1), mean = slow.offset * move->noise->chain;
  const PetscScalar *from;
  PetscScalar       *to;
  PetscInt           start, end;

  PetscFunctionBegin;
  PetscCall(SarpNoiseFill(move->noise, move->to->x));
  PetscCall(VecGetOwnershipRange(move->to->x, &start, &end));
  PetscCall(VecGetArrayRead(move->from->x, &from));
  PetscCall(VecGetArray(move->to->x, &to));
  for (PetscInt i = PetscMax(slow.first, start) - start; i < PetscMin(slow.first + slow.count, end) - start; i++)
    to[i] = mean + rho * (from[i] - mean) + sqrt(1 - rho * rho) * to[i];
  PetscCall(VecRestoreArray(move->to->x, &to));
  PetscCall(VecRestoreArrayRead(move->from->x, &from));
  PetscCall(SarpEvaluatePotential(sarp, move->to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateType(Sarp sarp)
{
  sarp->ops->propose   = Propose;
  sarp->traits.pc_type = SARPPCNONE;
  return PETSC_SUCCESS;
}

static PetscErrorCode Never(SarpTarget target PETSC_UNUSED, Vec x PETSC_UNUSED, PetscReal *value,
                            void *context PETSC_UNUSED)
{
  *value = 0;
  return PETSC_SUCCESS;
}

typedef struct {
  SarpStatistics  statistics;
  SarpDiagnostics never;
  PetscReal       ess;
  PetscInt        entry;
  char            doubts[1024], notes[1024];
} Outcome;

static PetscErrorCode Run(MPI_Comm comm, PetscInt order, const char options[], Outcome *outcome)
{
  Mat        A;
  SarpTarget target;
  Sarp       sarp;
  SarpString doubts = {0}, notes = {0};

  PetscFunctionBegin;
  PetscCall(SetOptions(options));
  PetscCall(SarpRegister("entrywise", CreateType));
  PetscCall(MatCreateConstantDiagonal(comm, PETSC_DECIDE, PETSC_DECIDE, order, order, 1, &A));
  PetscCall(SarpTargetCreate(comm, &target));
  PetscCall(SarpTargetSetReference(target, A, NULL));
  PetscCall(SarpTargetAddQuantity(target, "never", Never, NULL));
  PetscCall(SarpCreate(comm, &sarp));
  PetscCall(SarpSetSeed(sarp, 1));
  PetscCall(SarpSetTarget(sarp, target));
  PetscCall(SarpSetType(sarp, "entrywise"));
  PetscCall(SarpSetWarmup(sarp, 1));
  PetscCall(SarpSetFromOptions(sarp));
  PetscCall(SarpSample(sarp));
  PetscCall(SarpGetStatistics(sarp, &outcome->statistics));
  PetscCall(SarpGetDiagnostics(sarp, "never", &outcome->never));
  PetscCall(SarpGetFieldESS(sarp, &outcome->ess, &outcome->entry));
  PetscCall(PetscInfo(NULL, "%" PetscInt_FMT " draws, ess_min %g, x[%" PetscInt_FMT "] %g\n", outcome->statistics.draws,
                      outcome->statistics.ess_min, outcome->entry, outcome->ess));
  PetscCall(SarpAppendDoubts(sarp, SarpFindResults(sarp), &doubts));
  PetscCall(SarpAppendNotes(sarp, &notes));
  PetscCall(PetscStrncpy(outcome->doubts, doubts.data ? doubts.data : "", sizeof outcome->doubts));
  PetscCall(PetscStrncpy(outcome->notes, notes.data ? notes.data : "", sizeof outcome->notes));
  PetscCall(PetscFree(doubts.data));
  PetscCall(PetscFree(notes.data));
  PetscCall(SarpDestroy(&sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void MakeSlow(PetscInt first, PetscInt count, PetscReal time, PetscReal offset)
{
  slow.first  = first;
  slow.count  = count;
  slow.time   = time;
  slow.offset = offset;
}

static PetscErrorCode StuckPairAmongManyIsNoticed(MPI_Comm comm)
{
  Outcome outcome;

  PetscFunctionBegin;
  MakeSlow(40159, 2, 1e4, 0);
  PetscCall(Run(comm, 60000, "-sarp_draws 500", &outcome));
  Check(outcome.statistics.ess_min > 300, "The scalars were meant not to see the pair");
  Check(outcome.entry == 40159 || outcome.entry == 40160, "The worst entry is %" PetscInt_FMT, outcome.entry);
  Check(outcome.ess < 30 && strstr(outcome.doubts, "x[401"), "The ESS is %g: %s", outcome.ess, outcome.doubts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By batch means alone, the least of these ESSs would be about a third of the draws. */
static PetscErrorCode LeastOfManyIsAllowedFor(MPI_Comm comm)
{
  Outcome outcome;

  PetscFunctionBegin;
  MakeSlow(0, 0, 1, 0);
  PetscCall(Run(comm, 60000, "-sarp_draws 400", &outcome));
  Check(outcome.ess > 0.75 * 400 && !outcome.doubts[0], "The ESS is %g: %s", outcome.ess, outcome.doubts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The estimate's standard error is under a fifth, and it errs upwards by about a tenth. */
static PetscErrorCode TargetCoversTheField(MPI_Comm comm)
{
  Outcome outcome;

  PetscFunctionBegin;
  MakeSlow(700, 5, 10, 0);
  PetscCall(Run(comm, 1000, "-sarp_target_ess 500 -sarp_chains 2", &outcome));
  Check(outcome.ess >= 500 && outcome.entry / 5 == 140, "x[%" PetscInt_FMT "] has %g", outcome.entry, outcome.ess);
  CheckClose(log(2 * outcome.statistics.draws / slow.time / 500), 0, 0.5);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Within each chain the entry mixes perfectly. */
static PetscErrorCode ChainsAreComparedEntryByEntry(MPI_Comm comm)
{
  Outcome outcome;

  PetscFunctionBegin;
  MakeSlow(3000, 1, 1, 0.5);
  PetscCall(Run(comm, 4000, "-sarp_draws 400 -sarp_chains 4", &outcome));
  Check(outcome.statistics.ess_min > 1000, "The scalars were meant not to see the entry");
  Check(strstr(outcome.doubts, "x[3000]") && strstr(outcome.doubts, "disagree there"), "%s", outcome.doubts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConstantQuantityHasNoDiagnostics(MPI_Comm comm)
{
  Outcome outcome;

  PetscFunctionBegin;
  MakeSlow(0, 0, 1, 0);
  PetscCall(Run(comm, 4, "-sarp_chains 4 -sarp_target_ess 1000", &outcome));
  Check(isnan(outcome.never.mcse) && isnan(outcome.never.ess_bulk) && isnan(outcome.never.ess_tail),
        "A constant has an ESS of %g", outcome.never.ess_bulk);
  Check(outcome.statistics.ess_min >= 1000 && outcome.statistics.draws < 500, "The constant held the run up");
  Check(strstr(outcome.notes, "never has the same value") && !strstr(outcome.doubts, "never"), "%s%s", outcome.notes,
        outcome.doubts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
      {"stuck_pair_among_many_is_noticed", StuckPairAmongManyIsNoticed, "12"},
      {"least_of_many_is_allowed_for", LeastOfManyIsAllowedFor, "1"},
      {"target_covers_the_field", TargetCoversTheField, "12"},
      {"chains_are_compared_entry_by_entry", ChainsAreComparedEntryByEntry, "12"},
      {"constant_quantity_has_no_diagnostics", ConstantQuantityHasNoDiagnostics, "12"},
  };

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
