/* A likelihood on a linear map z = Fx has H = F'WF with W diagonal, which goes into the reference whole. */
#include "model/reference/laplace.h"
#include "fused/stencil.h"

/* The sum of the squares of the rows' lengths, which bounds the non-zeros of F'F. */
static PetscErrorCode CountPairs(Mat F, PetscReal *pairs)
{
  PetscInt first, end, length;

  PetscFunctionBegin;
  *pairs = 0;
  PetscCall(MatGetOwnershipRange(F, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    PetscCall(MatGetRow(F, row, &length, NULL, NULL));
    *pairs += (PetscReal)length * length;
    PetscCall(MatRestoreRow(F, row, &length, NULL, NULL));
  }
  SarpAllreduce(MPI_IN_PLACE, pairs, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLinearIsSparse(Mat A, Mat F, PetscBool *sparse)
{
  PetscReal pairs, A_work, F_work;
  PetscInt  order;

  PetscFunctionBegin;
  PetscCall(SarpMatHasEntries(A, sparse));
  if (!F || !*sparse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)F, sparse, MATSEQAIJ, MATMPIAIJ, MATSEQDENSE, MATMPIDENSE, ""));
  if (!*sparse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CountPairs(F, &pairs));
  PetscCall(MatGetSize(A, &order, NULL));
  PetscCall(SarpMatGetWork(A, &A_work));
  PetscCall(SarpMatGetWork(F, &F_work));
  *sparse = (PetscBool)(fmin(pairs, (PetscReal)order * order) <= 8 * (A_work + F_work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Transpose(SarpLaplace laplace, Vec z, Vec x)
{
  return SarpLikelihoodApplyAdjoint(laplace->linear, laplace->target, z, x);
}

/* Replaces *sum by a copy of M that takes new entries. */
static PetscErrorCode CopyAsAIJ(Mat M, Mat *sum)
{
  Mat copy;

  PetscFunctionBegin;
  PetscCall(MatConvert(M, MATAIJ, MAT_INITIAL_MATRIX, &copy));
  PetscCall(MatSetOption(copy, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(copy, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscCall(MatDestroy(sum));
  *sum = copy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(SarpLaplace laplace)
{
  Mat F, weighted, H;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&laplace->P));
  PetscCall(CopyAsAIJ(laplace->target->A, &laplace->A));
  if (!laplace->linear->F) {
    PetscCall(MatDiagonalSet(laplace->A, laplace->quadratic.curvature, ADD_VALUES));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatConvert(laplace->linear->F, MATAIJ, MAT_INITIAL_MATRIX, &F));
  PetscCall(MatTranspose(F, MAT_INITIAL_MATRIX, &weighted));
  PetscCall(MatDiagonalScale(weighted, NULL, laplace->quadratic.curvature));
  PetscCall(MatMatMult(weighted, F, MAT_INITIAL_MATRIX, 2, &H));
  PetscCall(MatAXPY(laplace->A, 1, H, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&H));
  PetscCall(MatDestroy(&weighted));
  PetscCall(MatDestroy(&F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyHessian(SarpLaplace laplace, Vec x, Vec y)
{
  PetscFunctionBegin;
  if (!laplace->linear->F) {
    PetscCall(VecPointwiseMult(y, x, laplace->quadratic.curvature));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatMult(laplace->linear->F, x, laplace->z));
  PetscCall(VecPointwiseMult(laplace->z, laplace->z, laplace->quadratic.curvature));
  PetscCall(MatMultTranspose(laplace->linear->F, laplace->z, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplySum(Mat sum, Vec x, Vec y)
{
  SarpLaplace laplace;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(sum, &laplace));
  const PetscBool uniform = (PetscBool)(laplace->linear->F && laplace->common_curvature > 0);
  if (uniform) {
    PetscCall(MatMult(laplace->linear->F, x, laplace->z));
    PetscCall(MatMultTranspose(laplace->linear->F, laplace->z, y));
  } else PetscCall(ApplyHessian(laplace, x, y));
  PetscCall(SarpMatMultAYPX(laplace->target->A, x, uniform ? laplace->common_curvature : 1, y, laplace->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A diagonal like H. Row sums are right for smooth vectors, which matter most. They can cancel where F has entries of
   both signs, so H's own diagonal, the variance of F' W^(1/2) xi, replaces those that fall far below it. */
static PetscErrorCode Lump(SarpLaplace laplace, Vec lumped)
{
  enum { PROBES = 16 };
  struct _n_SarpNoise noise = SarpProbeNoise(3);
  Vec                 variance;
  PetscReal          *sums;
  const PetscReal    *diagonal;
  PetscInt            n;

  PetscFunctionBegin;
  PetscCall(VecSet(laplace->work, 1));
  PetscCall(ApplyHessian(laplace, laplace->work, lumped));
  if (!laplace->linear->F) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(lumped, &variance));
  PetscCall(VecZeroEntries(variance));
  PetscCall(VecCopy(laplace->quadratic.curvature, laplace->slopes));
  PetscCall(VecSqrtAbs(laplace->slopes));
  for (int probe = 0; probe < PROBES; probe++) {
    PetscCall(SarpNoiseFill(&noise, laplace->z));
    PetscCall(VecPointwiseMult(laplace->z, laplace->z, laplace->slopes));
    PetscCall(Transpose(laplace, laplace->z, laplace->work));
    PetscCall(VecPointwiseMult(laplace->work, laplace->work, laplace->work));
    PetscCall(VecAXPY(variance, 1.0 / PROBES, laplace->work));
  }
  PetscCall(VecGetLocalSize(lumped, &n));
  PetscCall(VecGetArray(lumped, &sums));
  PetscCall(VecGetArrayRead(variance, &diagonal));
  for (PetscInt i = 0; i < n; i++)
    if (sums[i] < diagonal[i] / 3) sums[i] = diagonal[i];
  PetscCall(VecRestoreArrayRead(variance, &diagonal));
  PetscCall(VecRestoreArray(lumped, &sums));
  PetscCall(VecDestroy(&variance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without entries, A is pictured as its mean eigenvalue times I. */
static PetscErrorCode PictureShell(SarpLaplace laplace, Vec diagonal)
{
  struct _n_SarpNoise noise = SarpProbeNoise(4);
  PetscReal           energy, square;
  PetscInt            n, order;
  Vec                 product;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(diagonal, &product));
  PetscCall(SarpNoiseFill(&noise, laplace->work));
  PetscCall(SarpTargetMult(laplace->target, laplace->work, product));
  PetscCall(VecDot(laplace->work, product, &energy));
  PetscCall(VecDot(laplace->work, laplace->work, &square));
  PetscCall(VecDestroy(&product));
  PetscCall(VecShift(diagonal, SarpRoundCoarsely(fabs(energy) / square)));
  PetscCall(VecGetLocalSize(diagonal, &n));
  PetscCall(VecGetSize(diagonal, &order));
  PetscCall(MatDestroy(&laplace->P));
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)diagonal), n, n, order, order, 1, NULL, 0, NULL, &laplace->P));
  PetscCall(MatDiagonalSet(laplace->P, diagonal, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildShell(SarpLaplace laplace)
{
  Mat       F = laplace->linear->F, P = laplace->target->P ? laplace->target->P : laplace->target->A;
  PetscReal A_work, F_work            = 0, least, most;
  PetscBool has_entries;
  PetscInt  order;
  Vec       lumped;

  PetscFunctionBegin;
  if (!laplace->A) PetscCall(SarpMatCreateShell(laplace->work, MultiplySum, laplace, &laplace->A));
  PetscCall(PetscObjectStateIncrease((PetscObject)laplace->A));
  PetscCall(VecMin(laplace->quadratic.curvature, NULL, &least));
  PetscCall(VecMax(laplace->quadratic.curvature, NULL, &most));
  laplace->common_curvature = least == most ? least : 0;
  PetscCall(SarpMatGetWork(laplace->target->A, &A_work));
  if (F) PetscCall(SarpMatGetWork(F, &F_work));
  PetscCall(MatGetSize(laplace->A, &order, NULL));
  PetscCall(SarpMatSetWork(laplace->A, A_work + 2 * F_work + 2 * SARP_PASS_WORK * order));
  if (laplace->form == SARP_FORM_LOW_RANK) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(VecDuplicate(laplace->work, &lumped));
  PetscCall(Lump(laplace, lumped));
  PetscCall(SarpMatHasEntries(P, &has_entries));
  if (has_entries) {
    PetscCall(CopyAsAIJ(P, &laplace->P));
    PetscCall(MatDiagonalSet(laplace->P, lumped, ADD_VALUES));
  } else PetscCall(PictureShell(laplace, lumped));
  PetscCall(VecDestroy(&lumped));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* phi - q is a sum over the observations too: one pass and one reduction. */
static PetscErrorCode Remainder(SarpTarget working, Vec x, PetscReal *phi, Vec gradient, void *context)
{
  SarpLaplace laplace = context;
  Mat         F       = laplace->linear->F;

  PetscFunctionBegin;
  if (F) PetscCall(MatMult(F, x, laplace->z));
  PetscCall(SarpLikelihoodSum(laplace->linear, F ? laplace->z : x, &laplace->quadratic, phi,
                              F && gradient ? laplace->slopes : gradient, NULL));
  if (F && gradient) PetscCall(MatMultTranspose(F, laplace->slopes, gradient));
  SarpAllreduce(MPI_IN_PLACE, phi, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)working));
  laplace->target->phi_evaluations++;
  if (gradient) laplace->target->gradient_evaluations++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RemainderAlone(SarpTarget working, Vec x, PetscReal *phi, void *context)
{
  return Remainder(working, x, phi, NULL, context);
}

/* New data alone leave A + H, and with it V and the spectrum, as they are. */
static PetscErrorCode Expand(SarpLaplace laplace, PetscBool *changed)
{
  SarpLikelihood likelihood  = laplace->linear;
  const Mat      operators[] = {laplace->target->A, laplace->target->P, likelihood->F};
  PetscBool      same, has_entries = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(VecCopy(laplace->quadratic.curvature, laplace->slopes));
  if (laplace->is_exact) PetscCall(VecCopy(likelihood->data, laplace->z));
  else PetscCall(SarpLikelihoodPredict(likelihood, laplace->target, laplace->center, laplace->z));
  PetscCall(SarpLikelihoodExpand(likelihood, laplace->z, laplace->widths, &laplace->quadratic));
  PetscCall(VecEqual(laplace->quadratic.curvature, laplace->slopes, &same));
  if (likelihood->F) PetscCall(SarpMatHasEntries(likelihood->F, &has_entries));
  *changed = (PetscBool)(!laplace->A || !same || !has_entries);
  for (int i = 0; i < 3; i++)
    PetscCall(SarpStampUpdate(&laplace->operator_stamps[i], (PetscObject)operators[i], changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetPull(SarpLaplace laplace)
{
  PetscFunctionBegin;
  PetscCall(Transpose(laplace, laplace->quadratic.pull, laplace->pull));
  PetscCall(VecSum(laplace->quadratic.constant, &laplace->offset));
  laplace->offset = -laplace->offset;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLinearCorrectSkew(SarpLaplace laplace)
{
  enum { DRAWS = 32 };
  struct _n_SarpNoise noise = SarpProbeNoise(8);
  PetscBool           ignored;
  Vec                 x;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(laplace->work, &x));
  for (int draw = 0; draw < DRAWS; draw++) {
    PetscCall(SarpPCDrawReference(SarpLaplaceWorkingPC(laplace), &noise, 0.05, x));
    PetscCall(SarpLikelihoodPredict(laplace->linear, laplace->target, x, laplace->z));
    PetscCall(VecPointwiseMult(laplace->z, laplace->z, laplace->z));
    PetscCall(VecAXPY(laplace->widths, 1.0 / DRAWS, laplace->z));
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecSqrtAbs(laplace->widths));
  PetscCall(Expand(laplace, &ignored));
  PetscCall(SetPull(laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLinearBuild(SarpLaplace laplace)
{
  SarpQuadratic *quadratic = &laplace->quadratic;
  Vec           *needed[]  = {&quadratic->constant, &quadratic->pull, &quadratic->curvature,
                              &laplace->z,          &laplace->slopes, &laplace->widths};
  PetscBool      changed;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(needed); i++)
    if (!*needed[i]) PetscCall(VecDuplicate(laplace->linear->data, needed[i]));
  PetscCall(Expand(laplace, &changed));
  if (changed) PetscCall(laplace->form == SARP_FORM_ASSEMBLED ? Assemble(laplace) : BuildShell(laplace));
  PetscCall(SetPull(laplace));
  if (!laplace->is_exact) {
    PetscCall(SarpTargetSetPotential(laplace->working, RemainderAlone, laplace));
    PetscCall(SarpTargetSetGradient(laplace->working, Remainder, laplace));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
