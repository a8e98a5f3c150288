/* PETSc's wrappers keep their state when a part changes, so they are looked into. What cannot be is multiplied by a
   probe, and the product is compared bit for bit: a sum of its entries would let large ones hide small ones. */
#include "model/watch.h"
#include "fused/stencil.h"
#include "io/write/file.h"
#include "likelihood/likelihood.h"

enum { PRECISION, PRECONDITIONING, FORWARD, OWN_V, COVARIANCE };

static PetscErrorCode ListOperators(SarpTarget target, SarpPC own, Mat operators[SARP_WATCHED])
{
  SarpLikelihood likelihood;

  PetscFunctionBegin;
  PetscCall(SarpTargetGetLikelihood(target, &likelihood));
  operators[PRECISION]       = target->covariance ? NULL : target->A; /* it follows the covariance */
  operators[PRECONDITIONING] = target->P;
  operators[FORWARD]         = likelihood ? likelihood->F : NULL;
  operators[OWN_V]           = own->fixed && own->source != (PetscObject)target->A ? (Mat)own->source : NULL;
  operators[COVARIANCE]      = NULL;
  if (target->covariance) PetscCall(KSPGetOperators(target->covariance, &operators[COVARIANCE], NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscObjectState states;
  PetscBool        has_parts, is_opaque;
} Survey;

static PetscErrorCode SurveyParts(Mat M, Survey *survey);

static PetscErrorCode AddPart(Mat part, Survey *survey)
{
  PetscFunctionBegin;
  survey->has_parts = PETSC_TRUE;
  if (!part) PetscFunctionReturn(PETSC_SUCCESS);
  survey->states += ((PetscObject)part)->state;
  PetscCall(SurveyParts(part, survey));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsOfType(Mat M, MatType type)
{
  return (PetscBool)(((PetscObject)M)->type_name && !strcmp(((PetscObject)M)->type_name, type));
}

static PetscErrorCode SurveyParts(Mat M, Survey *survey)
{
  PetscBool is_distributed, is_plain;
  PetscInt  rows, columns;
  Mat       part = NULL, **blocks;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)M, &is_distributed, MATMPIAIJ, MATMPIBAIJ, MATMPISBAIJ, ""));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)M, &is_plain, MATSEQAIJ, MATSEQBAIJ, MATSEQSBAIJ, MATSEQDENSE,
                                          MATSEQSELL, MATCONSTANTDIAGONAL, MATSHELL, ""));
  if (IsOfType(M, MATNEST)) {
    PetscCall(MatNestGetSubMats(M, &rows, &columns, &blocks));
    for (PetscInt k = 0; k < rows * columns; k++) PetscCall(AddPart(blocks[k / columns][k % columns], survey));
  } else if (IsOfType(M, MATCOMPOSITE)) {
    PetscCall(MatCompositeGetNumberMat(M, &rows));
    for (PetscInt k = 0; k < rows; k++) {
      PetscCall(MatCompositeGetMat(M, k, &part));
      PetscCall(AddPart(part, survey));
    }
  } else {
    if (is_distributed) PetscCall(MatGetDiagonalBlock(M, &part)); /* MatAXPY() may change the blocks' states alone */
    else if (IsOfType(M, MATMPIDENSE)) PetscCall(MatDenseGetLocalMatrix(M, &part));
    else if (IsOfType(M, MATNORMAL)) PetscCall(MatNormalGetMat(M, &part));
    else if (IsOfType(M, MATTRANSPOSEVIRTUAL)) PetscCall(MatTransposeGetMat(M, &part));
    else if (!is_plain) survey->is_opaque = PETSC_TRUE;
    if (part) PetscCall(AddPart(part, survey));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProvideProbe(SarpWatch *watch, SarpTarget target, SarpPC working)
{
  struct _n_SarpNoise noise    = SarpProbeNoise(9);
  PetscInt            sizes[3] = {0};

  PetscFunctionBegin;
  if (watch->probe) PetscCall(VecGetSize(watch->probe, &sizes[0]));
  if (working) PetscCall(MatGetSize(working->A, &sizes[1], NULL));
  PetscCall(MatGetSize(target->A, &sizes[2], NULL));
  if (sizes[0] == sizes[2]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDestroy(&watch->probe));
  if (sizes[1] != sizes[2]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpPCCreateVec(working, &watch->probe));
  PetscCall(SarpPCDraw(working, &noise, watch->probe));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V and a covariance apply to forces, whose units are the inverse of the unknowns'. */
static PetscErrorCode TakeChecksum(Vec probe, Mat M, PetscBool applies_to_forces, uint32_t *checksum)
{
  const PetscScalar *values;
  PetscInt           n;
  Vec                input, product;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(probe, &input));
  PetscCall(VecCopy(probe, input));
  if (applies_to_forces) PetscCall(VecReciprocal(input));
  PetscCall(MatCreateVecs(M, NULL, &product));
  PetscErrorCode code = MatMult(M, input, product);
  if (!code) {
    PetscCall(VecGetLocalSize(product, &n));
    PetscCall(VecGetArrayRead(product, &values));
    *checksum = SarpChecksumShare(values, sizeof *values * n, 0);
    PetscCall(VecRestoreArrayRead(product, &values));
  }
  PetscCall(VecDestroy(&input));
  PetscCall(VecDestroy(&product));
  PetscFunctionReturn(code);
}

/* Whether the object that M applies may differ from what it was when last probed. Without a probe that fits, it may. */
static PetscErrorCode MayDiffer(Vec probe, PetscObject object, Mat M, PetscBool applies_to_forces, SarpWatched *watched,
                                PetscBool *differs)
{
  const uint32_t before = watched->checksum;
  PetscInt       columns, entries = -1;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(M, NULL, &columns));
  if (probe) PetscCall(VecGetLocalSize(probe, &entries));
  int unfit = entries != columns;
  SarpAllreduce(MPI_IN_PLACE, &unfit, 1, MPI_INT, MPI_MAX, PetscObjectComm(object));
  *differs = (PetscBool)unfit;
  if (unfit) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TakeChecksum(probe, M, applies_to_forces, &watched->checksum));
  PetscCall(SarpStampUpdate(&watched->probed, object, differs));
  int anywhere = *differs || watched->checksum != before;
  SarpAllreduce(MPI_IN_PLACE, &anywhere, 1, MPI_INT, MPI_MAX, PetscObjectComm(object));
  *differs = (PetscBool)anywhere;
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum { ALL_OPERATORS, OPAQUE_OPERATORS, OPAQUE_WITHOUT_JUDGING } Scope;

static PetscErrorCode Probe(SarpWatch *watch, SarpTarget target, SarpPC own, SarpPC working, Scope scope)
{
  Mat       operators[SARP_WATCHED];
  PetscBool differs;

  PetscFunctionBegin;
  PetscCall(ListOperators(target, own, operators));
  for (int i = 0; i < SARP_WATCHED; i++) {
    SarpWatched *watched = &watch->operators[i];
    PetscObject  object  = (PetscObject)operators[i];

    if (!object || (scope != ALL_OPERATORS && !watched->is_opaque)) continue;
    PetscCall(ProvideProbe(watch, target, working));
    PetscCall(MayDiffer(watch->probe, object, operators[i], (PetscBool)(i >= OWN_V), watched, &differs));
    if (differs && scope != OPAQUE_WITHOUT_JUDGING) PetscCall(PetscObjectStateIncrease(object));
    if (watch->probe) PetscCall(SarpStampUpdate(&watched->probed, object, &differs));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpWatchParts(SarpWatch *watch, SarpTarget target, SarpPC own, SarpPC working)
{
  Mat       operators[SARP_WATCHED];
  int       changed[SARP_WATCHED] = {0};
  PetscBool has_parts             = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(ListOperators(target, own, operators));
  for (int i = 0; i < SARP_WATCHED; i++) {
    SarpWatched *watched = &watch->operators[i];
    Survey       survey  = {0};

    if (!operators[i]) continue;
    PetscCall(SurveyParts(operators[i], &survey));
    const SarpStamp now = {((PetscObject)operators[i])->id, survey.states};
    if (now.id != watched->parts.id) PetscCall(SarpMatForgetStencil(operators[i]));
    else changed[i] = now.state != watched->parts.state;
    watched->parts     = now;
    watched->is_opaque = survey.is_opaque;
    if (survey.has_parts) has_parts = PETSC_TRUE;
  }
  if (has_parts)
    SarpAllreduce(MPI_IN_PLACE, changed, SARP_WATCHED, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)target));
  for (int i = 0; i < SARP_WATCHED; i++)
    if (changed[i]) PetscCall(PetscObjectStateIncrease((PetscObject)operators[i]));
  PetscCall(Probe(watch, target, own, working, OPAQUE_OPERATORS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpWatchRemember(SarpWatch *watch, SarpTarget target, SarpPC own, SarpPC working)
{
  return Probe(watch, target, own, working, OPAQUE_WITHOUT_JUDGING);
}

static PetscErrorCode ProbeCallbackV(SarpWatch *watch, SarpPC own)
{
  PetscBool is_callback, differs;
  Mat       V;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)own, &is_callback, SARPPCSHELL, SARPPCPC, SARPPCKSP, ""));
  if (!is_callback || !own->A) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpPCSetUp(own));
  PetscCall(SarpPCCreateShell(own, &V));
  const PetscErrorCode code = MayDiffer(watch->probe, (PetscObject)own, V, PETSC_TRUE, &watch->V, &differs);
  PetscCall(MatDestroy(&V));
  PetscCall(code);
  if (differs) PetscCall(SarpPCBuild(own));
  PetscCall(SarpStampUpdate(&watch->V.probed, (PetscObject)own, &differs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Gibbs loop may announce a new phi at every step, and must not pay for a new V each time. */
PetscErrorCode SarpWatchAnnouncements(SarpWatch *watch, SarpTarget target, SarpPC own, SarpPC working)
{
  const PetscBool is_news = (PetscBool)(watch->announcements != target->announcements);

  PetscFunctionBegin;
  watch->announcements = target->announcements;
  if (!is_news || !target->A) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Probe(watch, target, own, working, ALL_OPERATORS));
  PetscCall(ProbeCallbackV(watch, own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpWatchReset(SarpWatch *watch)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&watch->probe));
  *watch = (SarpWatch){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
