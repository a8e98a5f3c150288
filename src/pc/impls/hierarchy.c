/* The matrices of the multilevel V: from the user's interpolations, a DM or a uniform grid, and then from PCGAMG. */
#include "pc/impls/level.h"
#include "fused/stencil.h"
#include <petscdmda.h>

static PetscErrorCode CoarsestOrder(const SarpHierarchy *hierarchy, PetscInt *order)
{
  return MatGetSize(hierarchy->A[hierarchy->count - 1], order, NULL);
}

/* Adds a level, with the Galerkin matrix unless A is given. */
static PetscErrorCode AddLevel(SarpHierarchy *hierarchy, Mat interpolation, Mat A, PetscBool is_regular)
{
  MPI_Comm       comm = PetscObjectComm((PetscObject)interpolation);
  const PetscInt fine = hierarchy->count - 1;
  PetscInt       rows, order;

  PetscFunctionBegin;
  PetscCall(MatGetSize(interpolation, &rows, NULL));
  PetscCall(CoarsestOrder(hierarchy, &order));
  PetscCheck(rows == order, comm, PETSC_ERR_ARG_SIZ,
             "Interpolation %" PetscInt_FMT " has %" PetscInt_FMT " rows, and the level that it maps to %" PetscInt_FMT,
             fine, rows, order);
  PetscCheck(hierarchy->count < SARP_MOST_LEVELS, comm, PETSC_ERR_SUP, "A hierarchy has at most %d levels",
             SARP_MOST_LEVELS);
  PetscCall(SarpMatGetAIJ(interpolation, &hierarchy->interpolations[fine]));
  hierarchy->is_regular[hierarchy->count++] = is_regular;
  if (is_regular) hierarchy->is_regular[fine] = PETSC_TRUE;
  if (A) PetscCall(SarpHold(&hierarchy->A[fine + 1], A));
  else
    PetscCall(MatPtAP(hierarchy->A[fine], hierarchy->interpolations[fine], MAT_INITIAL_MATRIX, PETSC_DEFAULT,
                      &hierarchy->A[fine + 1]));
  PetscCall(MatProductClear(hierarchy->A[fine + 1]));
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

static PetscErrorCode AddLevelsOfDM(SarpHierarchy *hierarchy, DM dm)
{
  DM        coarse;
  Mat       interpolation;
  PetscInt  order;
  PetscBool structured;

  PetscFunctionBegin;
  PetscCall(CoarsestOrder(hierarchy, &order));
  if (order <= SARP_COARSE_ORDER) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Coarsen(dm, &coarse));
  if (!coarse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMCreateInterpolation(coarse, dm, &interpolation, NULL));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &structured));
  PetscCall(AddLevel(hierarchy, interpolation, NULL, structured));
  PetscCall(MatDestroy(&interpolation));
  PetscCall(AddLevelsOfDM(hierarchy, coarse));
  PetscCall(DMDestroy(&coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Options for PCGAMG ask for PCGAMG. */
static PetscErrorCode HasOptionsForGAMG(SarpPC pc, PetscBool *has)
{
  char *all;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetAll(pc->hdr.options, &all));
  *has = (PetscBool)(strstr(all, "sarp_multilevel_") != NULL);
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddLevelsOfGrid(SarpPC pc, SarpHierarchy *hierarchy)
{
  SarpGrid  grid;
  PetscBool wants_gamg = PETSC_FALSE;
  Mat       interpolation;

  PetscFunctionBegin;
  PetscCall(HasOptionsForGAMG(pc, &wants_gamg));
  if (wants_gamg) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpMatFindGrid(hierarchy->A[0], &grid));
  while (grid.sides[0] * grid.sides[1] * grid.sides[2] > SARP_COARSE_ORDER) {
    PetscCall(SarpGridCoarsen(&grid, hierarchy->A[hierarchy->count - 1], &interpolation));
    PetscCall(AddLevel(hierarchy, interpolation, NULL, PETSC_TRUE));
    PetscCall(MatDestroy(&interpolation));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasEntry(const SarpRows *rows, PetscInt i, PetscInt j)
{
  for (PetscInt k = rows->start[i]; k < rows->start[i + 1]; k++)
    if (rows->column[k] == j) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Whether most nodes' last neighbours are joined to another of their neighbours, as in a mesh of any elements. */
static PetscErrorCode HasTriangles(Mat A, PetscBool *has)
{
  PetscReal votes = 0;
  Mat       block;
  SarpRows  rows;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonalBlock(A, &block));
  PetscCall(SarpRowsGet(block, &rows));
  for (PetscInt i = 0; i < rows.count; i += 1 + rows.count / 1000) {
    const PetscInt last  = rows.start[i + 1] - 1;
    PetscBool      found = PETSC_FALSE;

    if (last < rows.start[i] || rows.column[last] == i) continue;
    for (PetscInt k = rows.start[i]; k < last && !found; k++)
      found = (PetscBool)(rows.column[k] != i && HasEntry(&rows, rows.column[last], rows.column[k]));
    votes += found ? 1 : -1;
  }
  PetscCall(SarpRowsRestore(block, &rows));
  SarpAllreduce(MPI_IN_PLACE, &votes, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)A));
  *has = (PetscBool)(votes > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddLevelsOfGAMG(SarpPC pc, SarpHierarchy *hierarchy)
{
  Mat       A = hierarchy->A[hierarchy->count - 1], interpolation;
  KSP       smoother;
  PetscInt  order, levels;
  PetscBool is_mesh = PETSC_FALSE, is_steered = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(CoarsestOrder(hierarchy, &order));
  if (order <= SARP_COARSE_ORDER) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCCreate(PetscObjectComm((PetscObject)pc), &hierarchy->gamg));
  PC gamg = hierarchy->gamg;
  PetscCall(SarpAdopt((PetscObject)pc, (PetscObject)gamg, "sarp_multilevel_"));
  PetscCall(PCSetType(gamg, PCGAMG));
  PetscCall(PCSetOperators(gamg, A, A));
  PetscCall(PCGAMGSetCoarseEqLim(gamg, SARP_COARSE_ORDER));
  /* GAMG makes its defaults here, so this is called even if the sampler takes no options. */
  PetscCall(PCSetFromOptions(gamg));
  /* On a mesh, small aggregates take less work for an effective draw. Without triangles they hardly coarsen. */
  PetscCall(HasTriangles(A, &is_mesh));
  PetscCall(HasOptionsForGAMG(pc, &is_steered));
  if (!is_steered) PetscCall(PCGAMGSetAggressiveLevels(gamg, is_mesh ? 0 : 1));
  PetscCall(PCSetUp(gamg));
  PetscCall(PCMGGetLevels(gamg, &levels));
  for (PetscInt level = levels - 1; level > 0; level--) {
    PetscCall(PCMGGetInterpolation(gamg, level, &interpolation));
    PetscCall(PCMGGetSmoother(gamg, level - 1, &smoother));
    PetscCall(KSPGetOperators(smoother, NULL, &A));
    PetscCall(MatGetSize(A, &order, NULL));
    if (order == 0) break;
    PetscCall(AddLevel(hierarchy, interpolation, A, PETSC_FALSE));
  }
  PetscCall(PCDestroy(&hierarchy->gamg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(SarpHierarchy *hierarchy, SarpPC pc, PetscInt count, const Mat given[])
{
  SarpStencil *stencil;

  PetscFunctionBegin;
  PetscCheck(pc->dm || !pc->interface->coarsen_dm, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "-sarp_pc_multilevel_use_dm: the target has no DM");
  PetscCall(SarpMatGetStencil(pc->P, &stencil));
  *hierarchy = (SarpHierarchy){.count = 1, .is_regular = {(PetscBool)(stencil != NULL)}};
  PetscCall(SarpHold(&hierarchy->A[0], pc->P));
  for (PetscInt i = 0; i < count; i++) PetscCall(AddLevel(hierarchy, given[i], NULL, hierarchy->is_regular[0]));
  if (!count) PetscCall(pc->interface->coarsen_dm ? AddLevelsOfDM(hierarchy, pc->dm) : AddLevelsOfGrid(pc, hierarchy));
  PetscCall(AddLevelsOfGAMG(pc, hierarchy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's default MatPtAP() adds the other ranks' terms as they arrive, so from three ranks on no two runs would have
 * the same bits. Within PCGAMG, only an option can choose another. */
PetscErrorCode SarpHierarchyBuild(SarpHierarchy *hierarchy, SarpPC pc, PetscInt count, const Mat given[])
{
  static const char option[] = "-matptap_via";
  PetscMPIInt       ranks;
  PetscBool         is_chosen;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &ranks));
  PetscCall(PetscOptionsHasName(NULL, NULL, option, &is_chosen));
  if (ranks < 3 || is_chosen) PetscFunctionReturn(Build(hierarchy, pc, count, given));
  PetscCall(PetscOptionsSetValue(NULL, option, "allatonce"));
  const PetscErrorCode code = Build(hierarchy, pc, count, given);
  PetscCall(PetscOptionsClearValue(NULL, option));
  PetscFunctionReturn(code);
}

PetscErrorCode SarpHierarchyReset(SarpHierarchy *hierarchy)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < hierarchy->count; i++) {
    PetscCall(MatDestroy(&hierarchy->A[i]));
    PetscCall(MatDestroy(&hierarchy->interpolations[i]));
  }
  hierarchy->count = 0;
  PetscCall(PCDestroy(&hierarchy->gamg));
  PetscFunctionReturn(PETSC_SUCCESS);
}
