/* multilevel: V is one V-cycle with Galerkin coarse matrices, a forward sweep before and a backward sweep after.
   A draw is the second half of that cycle, with noise for its right-hand sides:

     w = P w_coarse;   w += M'^-1 (c - Aw),   c ~ N(0, M + M' - A).

   The additive form with Jacobi is cheaper, but on grids it gave about half as many effective draws a second. */
#include "pc/impls/level.h"

typedef struct {
  PetscInt     order, rows;
  PetscReal    entries;
  SarpSmoother smoother;
  SarpTransfer transfer; /* from the next level, if there is one */
  PetscReal   *natural;  /* the right-hand side from the finer level, and then the correction for it */
  void        *memory;
} Level;

typedef struct {
  Mat           given[SARP_MOST_LEVELS];
  PetscInt      given_count, count;
  SarpHierarchy hierarchy; /* kept only during set-up */
  Level         levels[SARP_MOST_LEVELS];
  int           lanes; /* that there is room for */
  PetscReal     flops; /* of half a cycle, on this rank */

  /* The last level, unless it is smoothed. */
  SarpFactor factor;
  Vec        in, out;
} Multilevel;

static PetscBool IsFactored(const Multilevel *multilevel, const Level *level)
{
  return (PetscBool)(multilevel->in && level == multilevel->levels + multilevel->count - 1);
}

static PetscReal WorkOf(const SarpSlices *slices)
{
  return SARP_RUN_WORK * slices->run_entries + SARP_SLICED_WORK * slices->other_entries;
}

/* This rank's share of a level's work. */
static SarpPCWork LevelWork(const Level *level)
{
  const SarpSmoother *smoother = &level->smoother;
  const PetscReal     sweep    = WorkOf(&smoother->lower) + WorkOf(&smoother->upper) + smoother->coupling.entries.count;
  const PetscReal     outside = level->transfer.outside.entries.count, pass = SARP_PASS_WORK * smoother->places.length;
  const PetscReal     half = sweep + WorkOf(&level->transfer.up) + outside + pass;

  return (SarpPCWork){.apply = half + sweep + WorkOf(&level->transfer.down) + outside + pass,
                      .draw  = half + SARP_BARE_NOISE_WORK * smoother->places.length};
}

static PetscErrorCode SumWork(SarpPC pc, Multilevel *multilevel)
{
  PetscReal sums[2] = {0}, setup = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < multilevel->count; i++) {
    const Level     *level = &multilevel->levels[i];
    const SarpPCWork work  = LevelWork(level);

    const SarpSlices *half[] = {&level->smoother.lower, &level->smoother.upper, &level->transfer.up};

    for (int k = 0; k < 3; k++) multilevel->flops += 2 * (half[k]->run_entries + half[k]->other_entries);
    sums[0] += work.apply;
    sums[1] += work.draw;
    if (IsFactored(multilevel, level)) continue;
    setup += (level->entries + level->order) *
             (multilevel->hierarchy.is_regular[i + 1] ? SARP_GRID_PRODUCTS : SARP_HIERARCHY_PRODUCTS);
  }
  SarpAllreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)pc));
  const SarpPCWork last = multilevel->in ? multilevel->factor.cost : (SarpPCWork){0};
  pc->work              = (SarpPCWork){setup + last.setup, sums[0] + last.apply, sums[1] + last.draw};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its matrix is scaled to a unit diagonal like the others, so that the interpolation from it fits single precision. */
static PetscErrorCode Factor(Multilevel *multilevel, Level *level, Mat A)
{
  const PetscScalar *scale;
  Mat                scaled;

  PetscFunctionBegin;
  PetscCall(SarpPositiveDiagonal(A, NULL, &multilevel->in));
  PetscCall(VecDuplicate(multilevel->in, &multilevel->out));
  PetscCall(SarpVecInverseRoot(multilevel->in));
  PetscCall(PetscMalloc1(level->rows, &level->smoother.places.scale));
  PetscCall(VecGetArrayRead(multilevel->in, &scale));
  PetscCall(PetscArraycpy(level->smoother.places.scale, scale, level->rows));
  PetscCall(VecRestoreArrayRead(multilevel->in, &scale));
  if (multilevel->count == 1) PetscFunctionReturn(SarpFactorSetUp(&multilevel->factor, A, NULL, PETSC_FALSE));
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &scaled));
  PetscCall(MatDiagonalScale(scaled, multilevel->in, multilevel->in));
  const PetscErrorCode code = SarpFactorSetUp(&multilevel->factor, scaled, NULL, PETSC_FALSE);
  PetscCall(MatDestroy(&scaled));
  PetscFunctionReturn(code);
}

/* From the coarsest level up, since an interpolation needs the scales at both ends. */
static PetscErrorCode SetUpLevel(Multilevel *multilevel, PetscInt i)
{
  SarpHierarchy *hierarchy = &multilevel->hierarchy;
  Level         *level     = &multilevel->levels[i];

  PetscFunctionBegin;
  PetscCall(MatGetSize(hierarchy->A[i], &level->order, NULL));
  PetscCall(MatGetLocalSize(hierarchy->A[i], &level->rows, NULL));
  PetscCall(SarpMatGetWork(hierarchy->A[i], &level->entries));
  level->entries -= level->order;
  /* If coarsening stalled early, the last level is only smoothed. */
  if (!hierarchy->interpolations[i] && level->order <= 10 * SARP_COARSE_ORDER)
    PetscCall(Factor(multilevel, level, hierarchy->A[i]));
  else PetscCall(SarpSmootherSetUp(&level->smoother, hierarchy->A[i], hierarchy->is_regular[i]));
  PetscCall(MatDestroy(&hierarchy->A[i]));
  if (hierarchy->interpolations[i])
    PetscCall(SarpTransferSetUp(&level->transfer, hierarchy->interpolations[i], &level->smoother.places,
                                level[1].smoother.places.scale, hierarchy->is_regular[i + 1]));
  PetscCall(MatDestroy(&hierarchy->interpolations[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeRoom(Multilevel *multilevel, int lanes)
{
  PetscFunctionBegin;
  if (lanes <= multilevel->lanes) PetscFunctionReturn(PETSC_SUCCESS);
  for (Level *level = multilevel->levels; level < multilevel->levels + multilevel->count; level++) {
    SarpSmoother *smoother = &level->smoother;
    const size_t  own      = (size_t)smoother->places.length * lanes,
                 window    = (size_t)smoother->places.longest_window * lanes;
    const size_t natural   = level == multilevel->levels ? 0 : (size_t)SarpRoundUpToSlice(level->rows) * lanes;

    PetscCall(PetscFree(level->memory));
    PetscCall(SarpCallocLines(2 * own + window + natural, &level->memory, &smoother->c));
    smoother->x      = smoother->c + own;
    smoother->window = smoother->x + own;
    level->natural   = smoother->window + window;
  }
  multilevel->lanes = lanes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last level's solve in place, or its draw, a lane at a time. */
static PetscErrorCode UseFactor(Multilevel *multilevel, Level *level, int lanes, const SarpNoise noise[])
{
  PetscScalar *values;

  PetscFunctionBegin;
  for (int lane = 0; lane < lanes; lane++) {
    if (!noise) {
      PetscCall(VecGetArrayWrite(multilevel->in, &values));
      for (PetscInt i = 0; i < level->rows; i++) values[i] = level->natural[i * lanes + lane];
      PetscCall(VecRestoreArrayWrite(multilevel->in, &values));
      PetscCall(SarpFactorApply(&multilevel->factor, multilevel->in, multilevel->out));
    } else if (!lane || noise[lane] != noise[lane - 1])
      PetscCall(SarpFactorDraw(&multilevel->factor, noise[lane], multilevel->out));
    PetscCall(VecGetArray(multilevel->out, &values));
    for (PetscInt i = 0; i < level->rows; i++) level->natural[i * lanes + lane] = values[i];
    PetscCall(VecRestoreArray(multilevel->out, &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Descend(Multilevel *multilevel, int lanes, const PetscReal b[])
{
  Level *finest = multilevel->levels, *last = finest + multilevel->count - 1;

  PetscFunctionBegin;
  for (Level *level = finest; level <= last && !IsFactored(multilevel, level); level++) {
    PetscCall(
        SarpSmoothForward(&level->smoother, lanes, (PetscBool)(level == finest), level == finest ? b : level->natural));
    if (level < last) PetscCall(SarpRestrict(&level->transfer, lanes, level->smoother.x, level[1].natural));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The second half of the cycle; or with noise, a draw. out = base + multiple times that. */
static PetscErrorCode Ascend(Multilevel *multilevel, int lanes, const SarpNoise noise[], Vec base, PetscReal multiple,
                             Vec out)
{
  Operand      in     = {.vector = base};
  SarpDelivery result = {.multiple = multiple};

  PetscFunctionBegin;
  PetscCall(Open(1, &in));
  PetscCall(VecGetArrayWrite(out, &result.natural));
  result.base = in.values;
  for (PetscInt i = multilevel->count - 1; i >= 0; i--) {
    Level        *level    = &multilevel->levels[i];
    SarpSmoother *smoother = &level->smoother;

    if (IsFactored(multilevel, level)) {
      PetscCall(UseFactor(multilevel, level, lanes, noise));
      continue;
    }
    if (i < multilevel->count - 1) PetscCall(SarpInterpolate(&level->transfer, lanes, level[1].natural, smoother->x));
    else PetscCall(PetscArrayzero(smoother->x, (size_t)smoother->places.length * lanes));
    PetscCall(SarpSmoothBackward(smoother, lanes, noise, i ? (SarpDelivery){.natural = level->natural} : result));
  }
  PetscCall(VecRestoreArrayWrite(out, &result.natural));
  PetscCall(Close(1, &in));
  PetscCall(PetscLogFlops(lanes * multilevel->flops * (noise ? 1 : 2)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyToBundle(SarpPC pc, int lanes, PetscReal multiple, Vec x, Vec y)
{
  const PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(MakeRoom(pc->data, lanes));
  PetscCall(VecGetArrayRead(x, &values));
  PetscCall(Descend(pc->data, lanes, values));
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCall(Ascend(pc->data, lanes, NULL, NULL, multiple, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddDraws(SarpPC pc, int lanes, const SarpNoise noise[], Vec base, PetscReal multiple, Vec out)
{
  PetscFunctionBegin;
  PetscCall(MakeRoom(pc->data, lanes));
  PetscCall(Ascend(pc->data, lanes, noise, base, multiple, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With one level that is factored, there is no cycle. */
static PetscBool Cycles(const Multilevel *multilevel)
{
  return (PetscBool)!IsFactored(multilevel, multilevel->levels);
}

static PetscErrorCode Apply(SarpPC pc, Vec x, Vec y)
{
  Multilevel *multilevel = pc->data;

  return Cycles(multilevel) ? ApplyToBundle(pc, 1, 1, x, y) : SarpFactorApply(&multilevel->factor, x, y);
}

static PetscErrorCode Draw(SarpPC pc, SarpNoise noise, Vec w)
{
  Multilevel *multilevel = pc->data;

  return Cycles(multilevel) ? AddDraws(pc, 1, &noise, NULL, 1, w) : SarpFactorDraw(&multilevel->factor, noise, w);
}

static PetscErrorCode SetUp(SarpPC pc)
{
  Multilevel *multilevel = pc->data;

  PetscFunctionBegin;
  PetscCall(SarpHierarchyBuild(&multilevel->hierarchy, pc, multilevel->given_count, multilevel->given));
  multilevel->count = multilevel->hierarchy.count;
  for (PetscInt i = multilevel->count - 1; i >= 0; i--) PetscCall(SetUpLevel(multilevel, i));
  PetscCall(SumWork(pc, multilevel));
  const PetscBool cycles = Cycles(multilevel);
  pc->is_inverse         = (PetscBool)(!cycles && pc->P == pc->A);
  pc->ops->apply_bundle  = cycles ? ApplyToBundle : NULL;
  pc->ops->add_draws     = cycles ? AddDraws : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(SarpPC pc)
{
  Multilevel *multilevel = pc->data;

  PetscFunctionBegin;
  for (Level *level = multilevel->levels; level < multilevel->levels + multilevel->count; level++) {
    PetscCall(SarpSmootherReset(&level->smoother));
    PetscCall(SarpTransferReset(&level->transfer));
    PetscCall(PetscFree(level->memory));
  }
  multilevel->count = 0;
  multilevel->lanes = 0;
  multilevel->flops = 0;
  PetscCall(SarpHierarchyReset(&multilevel->hierarchy));
  PetscCall(SarpFactorReset(&multilevel->factor));
  PetscCall(VecDestroy(&multilevel->in));
  PetscCall(VecDestroy(&multilevel->out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForgetInterpolations(SarpPC pc)
{
  Multilevel *multilevel = pc->data;

  PetscFunctionBegin;
  while (multilevel->given_count > 0) PetscCall(MatDestroy(&multilevel->given[--multilevel->given_count]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(SarpPC pc, PetscViewer viewer)
{
  Multilevel *multilevel = pc->data;

  PetscFunctionBegin;
  for (const Level *level = multilevel->levels; level < multilevel->levels + multilevel->count; level++)
    PetscCall(PetscViewerASCIIPrintf(viewer, "level of order %" PetscInt_FMT " with %.0f non-zeros, %s\n", level->order,
                                     level->entries, IsFactored(multilevel, level) ? "factored" : "smoothed"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCCreate_Multilevel(SarpPC pc)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc(sizeof(Multilevel), &pc->data));
  *pc->ops = (struct _SarpPCOps){
      .setup = SetUp, .apply = Apply, .draw = Draw, .reset = Reset, .destroy = ForgetInterpolations, .view = View};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCSetInterpolations(SarpPC pc, PetscInt count, const Mat interpolations[])
{
  PetscFunctionBegin;
  PetscCall(SarpPCSetType(pc, SARPPCMULTILEVEL));
  PetscValidLogicalCollectiveInt(pc, count, 2);
  Multilevel *multilevel = pc->data;
  PetscCheck(count >= 0 && count < SARP_MOST_LEVELS, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "A hierarchy has 0 to %d interpolations, not %" PetscInt_FMT, SARP_MOST_LEVELS - 1, count);
  PetscCall(SarpPCReset(pc));
  PetscCall(ForgetInterpolations(pc));
  for (PetscInt i = 0; i < count; i++)
    PetscCall(SarpHold(&multilevel->given[multilevel->given_count++], interpolations[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
