/* Changes of the application's operators that their object states do not show. Each one that is found raises that
   state, which is what everything else watches. */
#include "likelihood/likelihood.h"
#include "sampler/sampler.h"
#include "fused/stencil.h"

static PetscErrorCode ListMatrices(Sarp sarp, Mat matrices[SARP_WATCHED])
{
  SarpTarget     target = sarp->run->target;
  PetscObject    source = sarp->run->pc->source;
  SarpLikelihood likelihood;

  PetscFunctionBegin;
  PetscCall(SarpTargetGetLikelihood(target, &likelihood));
  matrices[0] = target->A;
  matrices[1] = target->P;
  matrices[2] = likelihood ? likelihood->F : NULL;
  matrices[3] = sarp->run->pc->fixed && source != (PetscObject)target->A ? (Mat)source : NULL;
  matrices[4] = NULL;
  if (target->covariance) PetscCall(KSPGetOperators(target->covariance, &matrices[4], NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddStatesOfBlocks(Mat M, PetscObjectState *sum, PetscBool *has_blocks)
{
  PetscBool sparse, dense, nested;
  PetscInt  rows = 0, columns = 0;
  Mat       block = NULL, **blocks;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)M, &sparse, MATMPIAIJ, MATMPIBAIJ, MATMPISBAIJ, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)M, MATMPIDENSE, &dense));
  PetscCall(PetscObjectTypeCompare((PetscObject)M, MATNEST, &nested));
  if (sparse || dense || nested) *has_blocks = PETSC_TRUE;
  if (sparse) PetscCall(MatGetDiagonalBlock(M, &block));
  if (dense) PetscCall(MatDenseGetLocalMatrix(M, &block));
  if (block) *sum += ((PetscObject)block)->state;
  if (nested) PetscCall(MatNestGetSubMats(M, &rows, &columns, &blocks));
  for (PetscInt k = 0; k < rows * columns; k++) {
    if (!(block = blocks[k / columns][k % columns])) continue;
    *sum += ((PetscObject)block)->state;
    PetscCall(AddStatesOfBlocks(block, sum, has_blocks));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A parallel MatAXPY() may change the state of the blocks alone, and so does any change to a block of a MATNEST. */
PetscErrorCode SarpWatchBlocks(Sarp sarp)
{
  Mat       matrices[SARP_WATCHED];
  int       changed[SARP_WATCHED] = {0};
  PetscBool has_blocks            = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(ListMatrices(sarp, matrices));
  for (int i = 0; i < SARP_WATCHED; i++) {
    SarpStamp *seen = &sarp->run->watched[i].blocks, now = {0};
    if (!matrices[i]) continue;
    now.id = ((PetscObject)matrices[i])->id;
    PetscCall(AddStatesOfBlocks(matrices[i], &now.state, &has_blocks));
    if (now.id != seen->id) PetscCall(SarpMatForgetStencil(matrices[i]));
    else changed[i] = now.state != seen->state;
    *seen = now;
  }
  if (has_blocks) SarpAllreduce(MPI_IN_PLACE, changed, SARP_WATCHED, MPI_INT, MPI_MAX, sarp->run->comm);
  for (int i = 0; i < SARP_WATCHED; i++)
    if (changed[i]) PetscCall(PetscObjectStateIncrease((PetscObject)matrices[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* q'Mp for fixed random p and q. */
static PetscErrorCode Probe(Mat M, PetscReal *value)
{
  struct _n_SarpNoise noise = SarpProbeNoise(9);
  Vec                 p, product, q;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(M, &p, &product));
  PetscCall(VecDuplicate(product, &q));
  PetscCall(SarpNoiseFill(&noise, p));
  PetscCall(SarpNoiseFill(&noise, q));
  PetscCall(MatMult(M, p, product));
  PetscCall(VecDot(q, product, value));
  PetscCall(VecDestroy(&p));
  PetscCall(VecDestroy(&product));
  PetscCall(VecDestroy(&q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the object that M applies may differ from what it was when last probed, in the state that it is in now. */
static PetscErrorCode MayDiffer(PetscObject object, Mat M, SarpWatched *watched, PetscBool *differs)
{
  const PetscReal before = watched->probe;

  PetscFunctionBegin;
  *differs = PETSC_FALSE;
  PetscCall(Probe(M, &watched->probe));
  PetscCall(SarpStampUpdate(&watched->probed, object, differs));
  if (watched->probe != before) *differs = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProbeCallbackV(SarpPC pc, SarpWatched *watched)
{
  PetscBool is_callback, differs;
  Mat       V;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &is_callback, SARPPCSHELL, SARPPCPC, SARPPCKSP, ""));
  if (!is_callback || !pc->A) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpPCSetUp(pc));
  PetscCall(SarpPCCreateShell(pc, &V));
  PetscCall(MayDiffer((PetscObject)pc, V, watched, &differs));
  PetscCall(MatDestroy(&V));
  if (differs) PetscCall(SarpPCBuild(pc));
  PetscCall(SarpStampUpdate(&watched->probed, (PetscObject)pc, &differs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Gibbs loop may announce a new phi at every step, and must not pay for a new V each time. */
PetscErrorCode SarpWatchAnnouncements(Sarp sarp)
{
  struct _n_SarpRun *run = sarp->run;
  Mat                matrices[SARP_WATCHED];
  PetscBool          differs;

  PetscFunctionBegin;
  const PetscBool is_news = (PetscBool)(run->announcements != run->target->announcements);
  run->announcements      = run->target->announcements;
  if (!is_news) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ListMatrices(sarp, matrices));
  if (run->target->covariance) matrices[0] = NULL; /* it follows the covariance */
  for (int i = 0; i < SARP_WATCHED; i++) {
    if (!matrices[i]) continue;
    PetscCall(MayDiffer((PetscObject)matrices[i], matrices[i], &run->watched[i], &differs));
    if (differs) PetscCall(PetscObjectStateIncrease((PetscObject)matrices[i]));
    PetscCall(SarpStampUpdate(&run->watched[i].probed, (PetscObject)matrices[i], &differs));
  }
  PetscCall(ProbeCallbackV(run->pc, &run->watched[SARP_WATCHED]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
