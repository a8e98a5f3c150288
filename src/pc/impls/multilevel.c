/* multilevel: V is one V-cycle with Galerkin coarse matrices, a forward sweep before and a backward sweep after.
   A draw is the second half of that cycle, with noise for its right-hand sides:

     w = P w_coarse;   w += M'^-1 (c - Aw),   c ~ N(0, M + M' - A).

   The additive form with Jacobi is cheaper, but on grids it gave about half as many effective draws a second. */
#include "pc/impls/smoother.h"
#include <petscdmda.h>

#define MAX_LEVELS 32

typedef struct {
  Mat          A;             /* kept only during set-up */
  Mat          interpolation; /* to this level from the next */
  PetscInt     order;
  PetscReal    product_work;
  SarpSmoother smoother;
  Vec          b, x, r;
} Level;

typedef struct {
  Mat        given[MAX_LEVELS];
  PetscInt   given_count, count;
  Level      levels[MAX_LEVELS];
  SarpFactor coarse;
  PC         gamg;
} Multilevel;

static PetscErrorCode CoarsestOrder(const Multilevel *multilevel, PetscInt *order)
{
  return MatGetSize(multilevel->levels[multilevel->count - 1].A, order, NULL);
}

/* Adds a level, with the Galerkin matrix unless A is given. */
static PetscErrorCode AddLevel(Multilevel *multilevel, Mat interpolation, Mat A)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)interpolation);
  Level   *fine = &multilevel->levels[multilevel->count - 1];
  PetscInt rows, order;

  PetscFunctionBegin;
  PetscCall(MatGetSize(interpolation, &rows, NULL));
  PetscCall(CoarsestOrder(multilevel, &order));
  PetscCheck(rows == order, comm, PETSC_ERR_ARG_SIZ,
             "Interpolation %" PetscInt_FMT " has %" PetscInt_FMT " rows, and the level that it maps to %" PetscInt_FMT,
             multilevel->count - 1, rows, order);
  PetscCheck(multilevel->count < MAX_LEVELS, comm, PETSC_ERR_SUP, "A hierarchy has at most %d levels", MAX_LEVELS);
  PetscCall(SarpHold(&fine->interpolation, interpolation));
  multilevel->count++;
  if (A) PetscCall(SarpHold(&fine[1].A, A));
  else PetscCall(MatPtAP(fine->A, interpolation, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &fine[1].A));
  PetscCall(MatProductClear(fine[1].A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A DMDA can be halved while its cells pair up and each rank keeps a few points. Other DMs bring their coarse DM. */
static PetscErrorCode Coarsen(DM dm, DM *coarse)
{
  PetscBool      structured;
  PetscInt       dimensions, points[3], ranks[3], width;
  DMBoundaryType boundary[3];

  PetscFunctionBegin;
  *coarse = NULL;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &structured));
  if (!structured) {
    PetscCall(DMGetCoarseDM(dm, coarse));
    PetscCall(PetscObjectReference((PetscObject)*coarse));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(DMDAGetInfo(dm, &dimensions, &points[0], &points[1], &points[2], &ranks[0], &ranks[1], &ranks[2], NULL,
                        &width, &boundary[0], &boundary[1], &boundary[2], NULL));
  for (PetscInt i = 0; i < dimensions; i++) {
    const PetscInt cells = boundary[i] == DM_BOUNDARY_PERIODIC ? points[i] : points[i] - 1;
    if (cells % 2 || cells / 2 < 2 * PetscMax(width, 1) * ranks[i]) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(DMCoarsen(dm, PetscObjectComm((PetscObject)dm), coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddLevelsOfDM(Multilevel *multilevel, DM dm)
{
  DM       coarse;
  Mat      interpolation;
  PetscInt order;

  PetscFunctionBegin;
  PetscCall(CoarsestOrder(multilevel, &order));
  if (order <= SARP_COARSE_ORDER) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Coarsen(dm, &coarse));
  if (!coarse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMCreateInterpolation(coarse, dm, &interpolation, NULL));
  PetscCall(MatConvert(interpolation, MATAIJ, MAT_INPLACE_MATRIX, &interpolation));
  PetscCall(AddLevel(multilevel, interpolation, NULL));
  PetscCall(MatDestroy(&interpolation));
  PetscCall(AddLevelsOfDM(multilevel, coarse));
  PetscCall(DMDestroy(&coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddLevelsOfGAMG(SarpPC pc, Multilevel *multilevel)
{
  Mat      A = multilevel->levels[multilevel->count - 1].A, interpolation;
  KSP      smoother;
  PetscInt order, levels;

  PetscFunctionBegin;
  PetscCall(CoarsestOrder(multilevel, &order));
  if (order <= SARP_COARSE_ORDER) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCCreate(PetscObjectComm((PetscObject)pc), &multilevel->gamg));
  PC gamg = multilevel->gamg;
  PetscCall(SarpAdopt((PetscObject)pc, (PetscObject)gamg, "sarp_multilevel_"));
  PetscCall(PCSetType(gamg, PCGAMG));
  PetscCall(PCSetOperators(gamg, A, A));
  PetscCall(PCGAMGSetCoarseEqLim(gamg, SARP_COARSE_ORDER));
  PetscCall(PCGAMGSetAggressiveLevels(gamg, MAX_LEVELS)); /* or coarse matrices have as many entries as A */
  /* GAMG makes its defaults here, so this is called even if the sampler takes no options. */
  PetscCall(PCSetFromOptions(gamg));
  PetscCall(PCSetUp(gamg));
  PetscCall(PCMGGetLevels(gamg, &levels));
  for (PetscInt level = levels - 1; level > 0; level--) {
    PetscCall(PCMGGetInterpolation(gamg, level, &interpolation));
    PetscCall(PCMGGetSmoother(gamg, level - 1, &smoother));
    PetscCall(KSPGetOperators(smoother, NULL, &A));
    PetscCall(MatGetSize(A, &order, NULL));
    if (order == 0) break;
    PetscCall(AddLevel(multilevel, interpolation, A));
  }
  PetscCall(PCDestroy(&multilevel->gamg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpLevel(SarpPC pc, Multilevel *multilevel, Level *level)
{
  PetscReal transfer = 0;

  PetscFunctionBegin;
  PetscCall(MatGetSize(level->A, &level->order, NULL));
  PetscCall(SarpMatGetWork(level->A, &level->product_work));
  const PetscInt  order = level->order;
  const PetscReal sweep = level->product_work;
  if (level != multilevel->levels) PetscCall(MatCreateVecs(level->A, &level->x, &level->b));
  /* If coarsening stalled early, the last level is only smoothed. */
  if (!level->interpolation && order <= 10 * SARP_COARSE_ORDER) {
    PetscCall(SarpFactorSetUp(&multilevel->coarse, level->A, NULL, PETSC_FALSE));
    pc->work.setup += multilevel->coarse.cost.setup;
    pc->work.apply += multilevel->coarse.cost.apply;
    pc->work.draw += multilevel->coarse.cost.draw;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SarpSmootherSetUp(&level->smoother, level->A));
  PetscCall(MatCreateVecs(level->A, NULL, &level->r));
  if (level->interpolation) PetscCall(SarpMatGetWork(level->interpolation, &transfer));
  pc->work.setup += SARP_HIERARCHY_PRODUCTS * sweep;
  pc->work.apply += SARP_SWEEP_PRODUCTS * sweep + 2 * transfer;
  pc->work.draw += 1.5 * sweep + transfer + SARP_NOISE_WORK * order;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(SarpPC pc)
{
  Multilevel *multilevel = pc->data;

  PetscFunctionBegin;
  PetscCheck(pc->dm || !pc->interface->coarsen_dm, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "-sarp_pc_multilevel_use_dm: the target has no DM");
  multilevel->count = 1;
  PetscCall(SarpHold(&multilevel->levels[0].A, pc->P));
  for (PetscInt i = 0; i < multilevel->given_count; i++) PetscCall(AddLevel(multilevel, multilevel->given[i], NULL));
  if (!multilevel->given_count && pc->interface->coarsen_dm) PetscCall(AddLevelsOfDM(multilevel, pc->dm));
  PetscCall(AddLevelsOfGAMG(pc, multilevel));
  pc->work = (SarpPCWork){0};
  for (PetscInt i = 0; i < multilevel->count; i++) {
    PetscCall(SetUpLevel(pc, multilevel, &multilevel->levels[i]));
    PetscCall(MatDestroy(&multilevel->levels[i].A));
  }
  pc->is_inverse = (PetscBool)(multilevel->count == 1 && multilevel->coarse.scale && pc->P == pc->A);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cycle(Multilevel *multilevel, Level *level, Vec b, Vec x)
{
  Level *coarse = level + 1;

  PetscFunctionBegin;
  if (!level->r) {
    PetscCall(SarpFactorApply(&multilevel->coarse, b, x));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SarpSmoothForward(&level->smoother, b, x, level->r));
  if (level->interpolation) {
    PetscCall(MatMultTranspose(level->interpolation, level->r, coarse->b));
    PetscCall(Cycle(multilevel, coarse, coarse->b, coarse->x));
    PetscCall(MatMultAdd(level->interpolation, coarse->x, x, x));
  }
  PetscCall(SarpSmoothBackward(&level->smoother, b, x, level->r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawOnLevel(Multilevel *multilevel, Level *level, SarpNoise noise, Vec w)
{
  Level *coarse = level + 1;

  PetscFunctionBegin;
  if (!level->r) {
    PetscCall(SarpFactorDraw(&multilevel->coarse, noise, w));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (level->interpolation) {
    PetscCall(DrawOnLevel(multilevel, coarse, noise, coarse->x));
    PetscCall(MatMult(level->interpolation, coarse->x, w));
  } else PetscCall(VecZeroEntries(w));
  PetscCall(SarpSmootherDraw(&level->smoother, noise, level->r));
  PetscCall(SarpSmoothBackward(&level->smoother, level->r, w, level->r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(SarpPC pc, Vec x, Vec y)
{
  Multilevel *multilevel = pc->data;

  return Cycle(multilevel, multilevel->levels, x, y);
}

static PetscErrorCode Draw(SarpPC pc, SarpNoise noise, Vec w)
{
  Multilevel *multilevel = pc->data;

  return DrawOnLevel(multilevel, multilevel->levels, noise, w);
}

static PetscErrorCode Reset(SarpPC pc)
{
  Multilevel *multilevel = pc->data;

  PetscFunctionBegin;
  for (Level *level = multilevel->levels; level < multilevel->levels + multilevel->count; level++) {
    PetscCall(SarpSmootherReset(&level->smoother));
    PetscCall(MatDestroy(&level->A));
    PetscCall(MatDestroy(&level->interpolation));
    PetscCall(VecDestroy(&level->b));
    PetscCall(VecDestroy(&level->x));
    PetscCall(VecDestroy(&level->r));
  }
  multilevel->count = 0;
  PetscCall(SarpFactorReset(&multilevel->coarse));
  PetscCall(PCDestroy(&multilevel->gamg));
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
                                     level->product_work - level->order, level->r ? "smoothed" : "factored"));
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
  PetscCheck(count >= 0 && count < MAX_LEVELS, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "A hierarchy has 0 to %d interpolations, not %" PetscInt_FMT, MAX_LEVELS - 1, count);
  PetscCall(SarpPCReset(pc));
  PetscCall(ForgetInterpolations(pc));
  for (PetscInt i = 0; i < count; i++)
    PetscCall(SarpHold(&multilevel->given[multilevel->given_count++], interpolations[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
