/* The default V: the one with the least total in the model of pc/cost.h. Each candidate starts with a hopeful estimate
   that costs next to nothing. The most promising is looked at more closely, until one leads that is known for sure. */
#include "pc/interface/interface.h"

enum { JACOBI, FACTOR, MULTILEVEL, ICC, CANDIDATES };

/* The share of a run that may go into counting a factor that the guess speaks against. */
#define TRIFLE 0.003

static const SarpPCType types[CANDIDATES] = {SARPPCJACOBI, SARPPCINVERSE, SARPPCMULTILEVEL, SARPPCICC};

/* The candidates are built in turn in the one SarpPC, so that two never take memory at once. */
typedef struct {
  SarpPC        pc;
  SarpParts    *parts;
  PetscInt      order;
  SarpGrid      grid;
  PetscReal     product;       /* with the sparse part */
  PetscReal     greatest_gain; /* of any V from P, over Jacobi's condition number */
  SarpCandidate candidates[CANDIDATES];
} Contest;

static PetscErrorCode Expect(Contest *contest, int which, SarpPCWork work, PetscReal condition)
{
  SarpCandidate *V = &contest->candidates[which];

  PetscFunctionBegin;
  V->work      = SarpCorrectWork(work, contest->parts, contest->order);
  V->condition = fmax(condition, 1);
  if (which == FACTOR) PetscCall(SarpPCChargeForOneRank(contest->pc, &V->work));
  PetscCall(SarpCandidateSetTotal(contest->pc, V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void RuleOut(SarpCandidate *V)
{
  V->total      = INFINITY;
  V->is_settled = PETSC_TRUE;
}

/* What Jacobi leaves says what to expect of the others. */
static PetscErrorCode ExpectFromJacobi(Contest *contest)
{
  const PetscReal jacobi = contest->candidates[JACOBI].condition, left = jacobi / contest->greatest_gain;
  const PetscBool on_grid    = (PetscBool)(contest->grid.sides[0] > 0);
  const PetscReal product    = contest->product,
                  cycle      = (on_grid ? SARP_GRID_CYCLE_PRODUCTS : SARP_CYCLE_PRODUCTS) * product;
  const SarpPCWork hierarchy = {(on_grid ? SARP_GRID_PRODUCTS : SARP_HIERARCHY_PRODUCTS) * SARP_HIERARCHY_SIZE *
                                    product,
                                cycle, cycle / 2 + SARP_HIERARCHY_SIZE * SARP_BARE_NOISE_WORK * contest->order};

  PetscFunctionBegin;
  if (!contest->candidates[MULTILEVEL].was_tried)
    PetscCall(
        Expect(contest, MULTILEVEL, hierarchy, fmax(left, on_grid ? SARP_GRID_CONDITION : SARP_HIERARCHY_CONDITION)));
  if (!contest->candidates[ICC].was_tried)
    PetscCall(Expect(contest, ICC, SarpFillGetWork((SarpFill){.entries = product / 2}, contest->order),
                     fmax(left, jacobi / SARP_ICC_GAIN)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The guess can be far too high, so the count is also made once it would be a trifle beside the rest. */
static PetscErrorCode GuessFactor(Contest *contest, PetscBool has_all)
{
  SarpCandidate *V        = &contest->candidates[FACTOR];
  PetscBool      hopeless = (PetscBool)(!has_all || contest->order > contest->pc->interface->factor_max_rows);
  SarpFill       fill     = {0};

  PetscFunctionBegin;
  V->is_inverse = PETSC_TRUE;
  if (!hopeless) PetscCall(SarpFillGuess(contest->parts->sparse, &fill));
  if (!hopeless) PetscCall(SarpFillIsHopeless(contest->parts->sparse, fill, &hopeless));
  PetscCall(Expect(contest, FACTOR, SarpFillGetWork(fill, contest->order), 1));
  if (fill.entries > SARP_MOST_FACTOR_ENTRIES) V->total = INFINITY;
  V->total = fmin(V->total / SARP_TRIAL_MARGIN, SARP_ORDERING_PRODUCTS * contest->product / TRIFLE);
  if (hopeless) RuleOut(V);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountFactor(Contest *contest)
{
  SarpPCWork work;

  PetscFunctionBegin;
  PetscCall(SarpFactorEstimate(contest->parts->sparse, contest->pc->dm, &contest->parts->ordering, &work));
  PetscCall(Expect(contest, FACTOR, work, 1));
  contest->candidates[FACTOR].is_settled = PETSC_TRUE;
  if (!isfinite(work.setup)) RuleOut(&contest->candidates[FACTOR]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Enter(Contest *contest)
{
  SarpPC    pc = contest->pc;
  PetscBool has_all;
  PetscReal lower, upper;

  PetscFunctionBegin;
  PetscCall(SarpPCGetParts(pc, pc->P, &contest->parts));
  PetscCall(MatGetSize(pc->A, &contest->order, NULL));
  PetscCall(SarpMatGetWork(contest->parts->sparse, &contest->product));
  PetscCall(SarpMatFindGrid(contest->parts->sparse, &contest->grid));
  PetscCall(SarpPCHasAllOfA(pc, &has_all));
  PetscCall(SarpJacobiGetBounds(contest->parts->sparse, &lower, &upper));
  contest->greatest_gain = has_all ? INFINITY : upper;
  /* Where there are kicks, the diagonal will vary once the MAP point is found, and a constant stencil is lost. */
  contest->candidates[JACOBI].is_diagonal =
      (PetscBool)(!contest->parts->border_size && pc->interface->use != SARP_USE_KICKS);
  PetscCall(Expect(contest, JACOBI, (SarpPCWork){.draw = SARP_NOISE_WORK * contest->order}, lower));
  PetscCall(ExpectFromJacobi(contest));
  PetscCall(GuessFactor(contest, has_all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A diagonal V has nothing to build, so its trial risks little. */
static PetscReal Handicapped(const SarpCandidate *V)
{
  return V->is_settled || V->is_diagonal ? V->total : SARP_TRIAL_MARGIN * V->total;
}

/* The most promising candidate but one, which may be -1. */
static int Leader(const Contest *contest, int but)
{
  int leader = but == JACOBI ? FACTOR : JACOBI;

  for (int i = 0; i < CANDIDATES; i++)
    if (i != but && Handicapped(&contest->candidates[i]) < Handicapped(&contest->candidates[leader])) leader = i;
  return leader;
}

/* Lanczos stops once the condition number has lost to a candidate that is known. Against a mere estimate it goes some
   way further, since taking the trial up again would start it afresh. */
static PetscErrorCode Try(Contest *contest, int which)
{
  SarpPC         pc    = contest->pc;
  SarpCandidate *V     = &contest->candidates[which];
  PetscReal      rival = 1.5 * Handicapped(&contest->candidates[Leader(contest, which)]), limit;

  PetscFunctionBegin;
  if (V->was_tried) rival = fmax(rival, 4 * V->total);
  V->was_tried = PETSC_TRUE;
  for (const SarpCandidate *other = contest->candidates; other < contest->candidates + CANDIDATES; other++)
    if (other->is_settled) rival = fmin(rival, other->total);
  PetscCall(SarpPCSwitchType(pc, types[which]));
  if (!pc->interface->is_set_up) PetscCall(SarpPCBuild(pc));
  V->work       = pc->work;
  V->is_inverse = pc->is_inverse;
  PetscCall(SarpCandidateGetTie(pc, *V, rival, &limit));
  PetscCall(SarpSpectrumGetCondition(pc->interface->spectrum, limit, &V->condition));
  V->is_settled = (PetscBool)(V->condition < limit || V->is_inverse || limit >= 1 / SARP_SINGULAR);
  V->condition  = SarpRoundCoarsely(V->condition);
  PetscCall(SarpCandidateSetTotal(pc, V));
  if (which == JACOBI) PetscCall(ExpectFromJacobi(contest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCGAMG fails outright on some matrices, such as those without a graph to coarsen. That only loses the candidate: if
   the matrix is at fault, the next one says so. */
static PetscErrorCode TryMultilevel(Contest *contest)
{
  SarpCaughtError caught;

  PetscFunctionBegin;
  PetscCall(SarpCatchBegin(&caught));
  const PetscErrorCode code = Try(contest, MULTILEVEL);
  PetscCall(SarpCatchEnd(&caught));
  if (!code) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(code != PETSC_ERR_MEM && code != SARP_ERR_PRECISION && code != SARP_ERR_STOPPED,
             PetscObjectComm((PetscObject)contest->pc), code, "%s", caught.message);
  PetscCall(PetscInfo(contest->pc, "V = multilevel cannot be built: %s\n", caught.message));
  RuleOut(&contest->candidates[MULTILEVEL]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define Explain(pc, ...) (void)snprintf((pc)->interface->reason, sizeof(pc)->interface->reason, __VA_ARGS__)

static PetscErrorCode Declare(const Contest *contest, int winner)
{
  SarpPC               pc = contest->pc;
  const SarpCandidate *V  = &contest->candidates[winner];
  PetscReal            product;

  PetscFunctionBegin;
  PetscCall(SarpMatGetWork(pc->A, &product));
  for (int i = 0; i < CANDIDATES; i++)
    PetscCall(PetscInfo(pc, "V = %s: a condition number of %g and a total of %g products, %s\n", types[i],
                        contest->candidates[i].condition, contest->candidates[i].total / product,
                        contest->candidates[i].is_settled ? "known" : "hoped for"));
  PetscCall(SarpPCSwitchType(pc, types[winner]));
  pc->interface->must_factor = (PetscBool)(winner == FACTOR);
  if (!pc->interface->is_set_up) PetscCall(SarpPCBuild(pc));
  if (winner == FACTOR)
    Explain(pc, "its factor takes the least work, with %.2g products to a solve", pc->work.apply / product);
  else Explain(pc, "it takes the least work, and leaves a condition number of %.3g", V->condition);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Choose(SarpPC pc)
{
  Contest contest = {.pc = pc};
  int     leader;

  PetscFunctionBegin;
  PetscCall(Enter(&contest));
  while (!contest.candidates[leader = Leader(&contest, -1)].is_settled) {
    PetscCall(SarpCheckIn(PetscObjectComm((PetscObject)pc), "choosing V"));
    if (leader == FACTOR) PetscCall(CountFactor(&contest));
    else PetscCall(leader == MULTILEVEL ? TryMultilevel(&contest) : Try(&contest, leader));
  }
  PetscCall(Declare(&contest, leader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCChoose(SarpPC pc)
{
  PetscBool has_entries, has_diagonal;

  PetscFunctionBegin;
  PetscCheck(!pc->interface->spectrum->supplied, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "Supplied eigenvalues are those of VA, so V needs a type: call SarpPCSetType()");
  PetscCall(SarpMatConvertsToAIJ(pc->P, &has_entries));
  if (!has_entries) {
    PetscCall(SarpMatHasDiagonal(pc->P, &has_diagonal));
    PetscCall(SarpPCSwitchType(pc, has_diagonal ? SARPPCJACOBI : SARPPCNONE));
    Explain(pc, "A offers only products%s", has_diagonal ? " and its diagonal" : "");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  pc->interface->is_choosing = PETSC_TRUE;
  const PetscErrorCode code  = Choose(pc);
  pc->interface->is_choosing = PETSC_FALSE;
  PetscCall(SarpPartsReset(&pc->interface->parts));
  if (code) PetscCall(SarpPCDropType(pc)); /* or the next set-up would take a trial for the choice */
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCFindBestType(SarpPC pc, char type[], size_t size, PetscReal *work)
{
  SarpPC    best;
  PetscReal condition = 1;

  PetscFunctionBegin;
  PetscCall(SarpPCCreate(PetscObjectComm((PetscObject)pc), &best));
  PetscCall(SarpAdopt((PetscObject)pc, (PetscObject)best, NULL));
  SarpPCSetUse(best, pc->interface->use);
  PetscCall(SarpPCSetOperators(best, pc->A, pc->P));
  PetscCall(SarpPCSetDM(best, pc->dm));
  PetscErrorCode code = SarpSpectrumGetCondition(best->interface->spectrum, INFINITY, &condition);
  if (!code) code = SarpPCGetWorkPerDraw(best, condition, work);
  if (!code) code = PetscStrncpy(type, best->hdr.type_name, size);
  PetscCall(SarpPCDestroy(&best));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
