/* V = (V0^-1 + WW')^-1 from products with V0 and draws of it, by Woodbury's identity. W is first rotated so that
   W'V0 W = Gamma is diagonal. With Q = V0 W,

     V = V0 - Q (I + Gamma)^-1 Q' = T V0 T'        T = I - Q (I - (I + Gamma)^-1/2) Gamma^-1 W'

   and T w0 is a draw of V if w0 is one of V0. Where W = F'C for a sparse F, only C is stored, and a product with
   Q takes one with V0. */
#include "model/reference/lowrank.h"

/* The difference loses as many digits as the largest gamma has. The product loses half as many, at twice the work. */
#define MOST_GAMMA_OF_DIFFERENCE 1e6

/* V passes for the inverse if VAw is within so many standard deviations of w, beside the rounding of V0. */
#define INVERSE_TOLERANCE 1e-5

typedef struct {
  SarpLowRank *low_rank; /* borrowed; its base as built, times scale, is V0, and its factor is W */
  PetscReal    scale;
  BV           Q; /* with a map, FQ */
  PetscInt     columns;
  PetscReal   *gamma, *coefficients;
  Vec          work, spread, solved, observed; /* the last three only with a map */
} Woodbury;

/* What turns the base into V0. The base may have been rescaled since. */
static PetscReal ScaleOfBase(const Woodbury *woodbury)
{
  return woodbury->scale / SarpPCGetMultiple(woodbury->low_rank->base);
}

/* The coefficients W'x, or Q'x. */
static PetscErrorCode Project(Woodbury *woodbury, PetscBool on_Q, Vec x)
{
  const SarpLowRank *low_rank = woodbury->low_rank;

  PetscFunctionBegin;
  if (!low_rank->map) PetscFunctionReturn(BVDotVec(on_Q ? woodbury->Q : low_rank->factor, x, woodbury->coefficients));
  if (on_Q) PetscCall(SarpPCApply(low_rank->base, x, woodbury->solved));
  PetscCall(MatMult(low_rank->map, on_Q ? woodbury->solved : x, woodbury->observed));
  if (on_Q) PetscCall(VecScale(woodbury->observed, ScaleOfBase(woodbury)));
  PetscCall(BVDotVec(low_rank->factor, woodbury->observed, woodbury->coefficients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = keep y - W coefficients, or with Q. */
static PetscErrorCode Subtract(Woodbury *woodbury, PetscBool of_Q, PetscReal keep, Vec y)
{
  const SarpLowRank *low_rank = woodbury->low_rank;

  PetscFunctionBegin;
  if (!low_rank->map)
    PetscFunctionReturn(BVMultVec(of_Q ? woodbury->Q : low_rank->factor, -1, keep, y, woodbury->coefficients));
  PetscCall(
      BVMultVec(low_rank->factor, of_Q ? ScaleOfBase(woodbury) : 1, 0, woodbury->observed, woodbury->coefficients));
  PetscCall(MatMultTranspose(low_rank->map, woodbury->observed, woodbury->spread));
  if (of_Q) PetscCall(SarpPCApply(low_rank->base, woodbury->spread, woodbury->solved));
  PetscCall(VecAXPBY(y, -1, keep, of_Q ? woodbury->solved : woodbury->spread));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x = Tx, or T'x. */
static PetscErrorCode Shrink(Woodbury *woodbury, PetscBool transpose, Vec x)
{
  PetscFunctionBegin;
  PetscCall(Project(woodbury, transpose, x));
  for (PetscInt j = 0; j < woodbury->columns; j++) {
    const PetscReal root = sqrt(1 + woodbury->gamma[j]);
    woodbury->coefficients[j] /= root * (1 + root);
  }
  PetscCall(Subtract(woodbury, (PetscBool)!transpose, 1, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyProduct(SarpPC pc, Vec x, Vec y)
{
  Woodbury *woodbury = pc->data;

  PetscFunctionBegin;
  PetscCall(VecAXPBY(woodbury->work, ScaleOfBase(woodbury), 0, x));
  PetscCall(Shrink(woodbury, PETSC_TRUE, woodbury->work));
  PetscCall(SarpPCApply(woodbury->low_rank->base, woodbury->work, y));
  PetscCall(Shrink(woodbury, PETSC_FALSE, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyDifference(SarpPC pc, Vec x, Vec y)
{
  Woodbury       *woodbury = pc->data;
  const PetscBool has_map  = (PetscBool)(woodbury->low_rank->map != NULL);

  PetscFunctionBegin;
  PetscCall(SarpPCApply(woodbury->low_rank->base, x, y));
  PetscCall(has_map ? Project(woodbury, PETSC_FALSE, y) : Project(woodbury, PETSC_TRUE, x));
  for (PetscInt j = 0; j < woodbury->columns; j++)
    woodbury->coefficients[j] /= (1 + woodbury->gamma[j]) / (has_map ? ScaleOfBase(woodbury) : 1);
  PetscCall(Subtract(woodbury, PETSC_TRUE, ScaleOfBase(woodbury), y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Draw(SarpPC pc, SarpNoise noise, Vec w)
{
  Woodbury *woodbury = pc->data;

  PetscFunctionBegin;
  PetscCall(SarpPCDraw(woodbury->low_rank->base, noise, w));
  PetscCall(VecScale(w, sqrt(ScaleOfBase(woodbury))));
  PetscCall(Shrink(woodbury, PETSC_FALSE, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets Q. */
static PetscErrorCode MultiplyFactor(Woodbury *woodbury)
{
  Mat map = woodbury->low_rank->map;
  Vec product;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(woodbury->work, &product));
  for (PetscInt j = 0; j < woodbury->columns; j++) {
    PetscCall(BVCopyVec(woodbury->low_rank->factor, j, map ? woodbury->observed : woodbury->work));
    if (map) PetscCall(MatMultTranspose(map, woodbury->observed, woodbury->work));
    PetscCall(SarpPCApply(woodbury->low_rank->base, woodbury->work, product));
    if (map) PetscCall(MatMult(map, product, woodbury->observed));
    PetscCall(BVInsertVec(woodbury->Q, j, map ? woodbury->observed : product));
  }
  PetscCall(VecDestroy(&product));
  PetscCall(BVScale(woodbury->Q, ScaleOfBase(woodbury)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rotate(Woodbury *woodbury)
{
  const PetscInt columns = woodbury->columns;
  BV             W       = woodbury->low_rank->factor;
  PetscReal     *rotation;
  Mat            gram;

  PetscFunctionBegin;
  PetscCall(MultiplyFactor(woodbury));
  PetscCall(PetscMalloc1(columns * columns, &rotation));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, columns, columns, rotation, &gram));
  PetscCall(BVDot(woodbury->Q, W, gram));
  PetscCall(MatDestroy(&gram));
  PetscCall(SarpDiagonalize(columns, rotation, woodbury->gamma));
  PetscCall(SarpBasisRotate(W, rotation));
  PetscCall(SarpBasisRotate(woodbury->Q, rotation));
  PetscCall(PetscFree(rotation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In the norm of A a draw weighs all modes alike, and the tolerance is absolute, so none hides behind the others. */
static PetscErrorCode TestInverse(SarpPC pc)
{
  struct _n_SarpNoise noise = SarpProbeNoise(7);
  PetscReal           square;
  PetscInt            order;
  Vec                *work;

  PetscFunctionBegin;
  PetscCall(MatGetSize(pc->A, &order, NULL));
  PetscCall(VecDuplicateVecs(((Woodbury *)pc->data)->work, 3, &work));
  Vec draw = work[0], force = work[1], error = work[2];
  pc->is_inverse = PETSC_TRUE;
  for (int probe = 0; probe < 2 && pc->is_inverse; probe++) {
    PetscCall(Draw(pc, &noise, draw));
    PetscCall(MatMult(pc->A, draw, force));
    PetscUseTypeMethod(pc, apply, force, error);
    PetscCall(VecAXPY(error, -1, draw));
    PetscCall(MatMult(pc->A, error, force));
    PetscCall(VecDot(error, force, &square));
    PetscCall(PetscInfo(pc, "VA moves a draw by %g standard deviations\n", sqrt(fabs(square))));
    pc->is_inverse = (PetscBool)(fabs(square) <= PetscSqr(INVERSE_TOLERANCE) + 1e-14 * order);
  }
  PetscCall(VecDestroyVecs(3, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(SarpPC pc)
{
  Woodbury *woodbury = pc->data;
  SarpPC    base     = woodbury->low_rank->base;
  BV        W        = woodbury->low_rank->factor;
  Mat       map      = woodbury->low_rank->map;
  PetscInt  order;
  PetscReal map_work = 0;

  PetscFunctionBegin;
  PetscCall(SarpPCGetScale(base, &woodbury->scale));
  woodbury->scale *= SarpPCGetMultiple(base);
  PetscCall(BVScale(W, sqrt(woodbury->low_rank->pending_growth)));
  woodbury->low_rank->pending_growth = 1;
  PetscCall(BVGetSizes(W, NULL, &order, &woodbury->columns));
  PetscCall(PetscCalloc2(woodbury->columns, &woodbury->gamma, woodbury->columns, &woodbury->coefficients));
  PetscCall(SarpPCCreateVec(base, &woodbury->work));
  if (map) {
    PetscCall(VecDuplicate(woodbury->work, &woodbury->spread));
    PetscCall(VecDuplicate(woodbury->work, &woodbury->solved));
    PetscCall(MatCreateVecs(map, NULL, &woodbury->observed));
    PetscCall(SarpMatGetWork(map, &map_work));
  }
  PetscCall(SarpBasisCreate(map ? woodbury->observed : woodbury->work, woodbury->columns, &woodbury->Q));
  const PetscReal *known = woodbury->low_rank->known_eigenvalues;
  if (known) PetscCall(PetscArraycpy(woodbury->gamma, known, woodbury->columns));
  else PetscCall(Rotate(woodbury));
  /* A checkpoint keeps only the rotated W, and Q must follow from that to the last bit. */
  if (known || woodbury->low_rank->is_kept) PetscCall(MultiplyFactor(woodbury));

  const PetscBool is_stiff = (PetscBool)(woodbury->gamma[0] > MOST_GAMMA_OF_DIFFERENCE);
  const PetscReal update =
      2 * SARP_DENSE_WORK * order * woodbury->columns + (map ? 2 * map_work + base->work.apply : 0);
  pc->ops->apply = is_stiff ? ApplyProduct : ApplyDifference;
  pc->work       = (SarpPCWork){base->work.setup + woodbury->columns * (base->work.apply + update),
                                base->work.apply + (is_stiff ? 2 : 1) * update, base->work.draw + update};
  if (base->is_inverse) PetscCall(TestInverse(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(SarpPC pc)
{
  Woodbury *woodbury = pc->data;

  PetscFunctionBegin;
  PetscCall(BVDestroy(&woodbury->Q));
  PetscCall(VecDestroy(&woodbury->work));
  PetscCall(VecDestroy(&woodbury->spread));
  PetscCall(VecDestroy(&woodbury->solved));
  PetscCall(VecDestroy(&woodbury->observed));
  PetscCall(PetscFree2(woodbury->gamma, woodbury->coefficients));
  woodbury->columns = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(SarpPC pc, PetscViewer viewer)
{
  Woodbury *woodbury = pc->data;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "a correction for the data of %g times\n", ScaleOfBase(woodbury)));
  PetscCall(SarpPCView(woodbury->low_rank->base, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLowRankCreate(SarpLaplace laplace)
{
  SarpLowRank *low_rank;
  Woodbury    *woodbury;
  PetscInt64   applications, draws;

  PetscFunctionBegin;
  PetscCall(PetscNew(&low_rank));
  laplace->low_rank        = low_rank;
  low_rank->base           = laplace->plan.pc;
  low_rank->pending_growth = 1;
  low_rank->is_kept        = (PetscBool)(laplace->form == &SarpLowRankHessian);
  PetscCall(SarpPCGetCounts(low_rank->base, &applications, &draws, &low_rank->earlier_products));
  PetscCall(SarpPCCreate(PetscObjectComm((PetscObject)laplace), &low_rank->pc));
  PetscCall(SarpAdopt((PetscObject)laplace, (PetscObject)low_rank->pc, NULL));
  PetscCall(PetscObjectChangeTypeName((PetscObject)low_rank->pc, "lowrank"));
  PetscCall(PetscNew(&woodbury));
  woodbury->low_rank = low_rank;
  low_rank->pc->data = woodbury;
  *low_rank->pc->ops =
      (struct _SarpPCOps){.setup = SetUp, .apply = ApplyDifference, .draw = Draw, .reset = Reset, .view = View};
  laplace->working_pc = low_rank->pc;
  PetscCall(SarpLaplaceConfigureSpectrum(laplace, low_rank->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Those of the prior's V, while the low-rank V hides it from the sampler. */
PetscErrorCode SarpLaplaceGetProducts(SarpLaplace laplace, PetscInt64 *products)
{
  PetscInt64 applications, draws, of_base;

  PetscFunctionBegin;
  *products = laplace->products;
  if (!laplace->low_rank) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpPCGetCounts(laplace->low_rank->base, &applications, &draws, &of_base));
  *products += of_base - laplace->low_rank->earlier_products;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLowRankDestroy(SarpLaplace laplace)
{
  SarpLowRank *low_rank = laplace->low_rank;

  PetscFunctionBegin;
  if (!low_rank) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpLaplaceGetProducts(laplace, &laplace->products));
  PetscCall(SarpPCDestroy(&low_rank->pc));
  PetscCall(BVDestroy(&low_rank->factor));
  PetscCall(MatDestroy(&low_rank->map));
  PetscCall(PetscFree(low_rank->coefficients));
  PetscCall(PetscFree(laplace->low_rank));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLowRankGetEigenvalues(const SarpLowRank *low_rank, PetscInt *rank, const PetscReal *eigenvalues[])
{
  const Woodbury *woodbury = low_rank->pc->data;

  PetscFunctionBegin;
  *rank = woodbury->columns && woodbury->gamma[0] > 0 ? woodbury->columns : 0;
  while (low_rank->map && *rank > 0 && woodbury->gamma[*rank - 1] <= low_rank->least_reported) --*rank;
  *eigenvalues = woodbury->gamma;
  PetscFunctionReturn(PETSC_SUCCESS);
}
