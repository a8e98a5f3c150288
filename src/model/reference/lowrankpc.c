/* V = (V0^-1 + WW')^-1 from products with V0 and draws of it, by Woodbury's identity. W is first rotated so that
   W'V0 W = Gamma is diagonal. With Q = V0 W and w0 ~ N(0, V0),

     V = V0 - Q (I + Gamma)^-1 Q'        w = w0 + Q ((I + Gamma)^-1/2 - I) Gamma^-1 W' w0 */
#include "model/reference/laplace.h"

typedef struct {
  SarpLaplace laplace; /* borrowed; its pc, times scale, is V0, and its factor is W */
  PetscReal   scale;
  BV          Q;
  PetscInt    columns;
  PetscReal  *gamma, *coefficients;
} LowRank;

static PetscErrorCode Rotate(LowRank *low_rank, BV W)
{
  const PetscInt columns = low_rank->columns;
  PetscReal     *rotation;
  Mat            gram;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(columns * columns, &rotation));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, columns, columns, rotation, &gram));
  PetscCall(BVDot(low_rank->Q, W, gram));
  PetscCall(MatDestroy(&gram));
  PetscCall(SarpDiagonalize(columns, rotation, low_rank->gamma));
  PetscCall(SarpBasisRotate(W, rotation));
  PetscCall(SarpBasisRotate(low_rank->Q, rotation));
  PetscCall(PetscFree(rotation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(SarpPC pc)
{
  LowRank    *low_rank = pc->data;
  SarpLaplace laplace  = low_rank->laplace;
  SarpPC      base     = laplace->pc;
  PetscInt    order;
  Vec         column, product;

  PetscFunctionBegin;
  PetscCall(SarpPCGetScale(base, &low_rank->scale));
  PetscCall(BVGetSizes(laplace->factor, NULL, &order, &low_rank->columns));
  PetscCall(PetscMalloc2(low_rank->columns, &low_rank->gamma, low_rank->columns, &low_rank->coefficients));
  PetscCall(SarpPCCreateVec(base, &column));
  PetscCall(VecDuplicate(column, &product));
  PetscCall(SarpBasisCreate(column, low_rank->columns, &low_rank->Q));
  for (PetscInt j = 0; j < low_rank->columns; j++) {
    PetscCall(BVCopyVec(laplace->factor, j, column));
    PetscCall(SarpPCApply(base, column, product));
    PetscCall(BVInsertVec(low_rank->Q, j, product));
  }
  PetscCall(VecDestroy(&product));
  PetscCall(VecDestroy(&column));
  PetscCall(BVScale(low_rank->Q, low_rank->scale));
  PetscCall(Rotate(low_rank, laplace->factor));

  const PetscReal update = 2 * SARP_DENSE_WORK * order * low_rank->columns;
  pc->work = (SarpPCWork){base->work.setup + low_rank->columns * (base->work.apply + update), base->work.apply + update,
                          base->work.draw + update};
  pc->is_inverse = (PetscBool)(base->is_inverse && (!laplace->is_exact || laplace->is_whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(SarpPC pc, Vec x, Vec y)
{
  LowRank *low_rank = pc->data;

  PetscFunctionBegin;
  PetscCall(BVDotVec(low_rank->Q, x, low_rank->coefficients));
  for (PetscInt j = 0; j < low_rank->columns; j++) low_rank->coefficients[j] /= 1 + low_rank->gamma[j];
  PetscCall(SarpPCApply(low_rank->laplace->pc, x, y));
  PetscCall(BVMultVec(low_rank->Q, -1, low_rank->scale, y, low_rank->coefficients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Draw(SarpPC pc, SarpNoise noise, Vec w)
{
  LowRank *low_rank = pc->data;

  PetscFunctionBegin;
  PetscCall(SarpPCDraw(low_rank->laplace->pc, noise, w));
  PetscCall(VecScale(w, sqrt(low_rank->scale)));
  PetscCall(BVDotVec(low_rank->laplace->factor, w, low_rank->coefficients));
  for (PetscInt j = 0; j < low_rank->columns; j++) {
    const PetscReal root = sqrt(1 + low_rank->gamma[j]);
    low_rank->coefficients[j] /= root * (1 + root);
  }
  PetscCall(BVMultVec(low_rank->Q, -1, 1, w, low_rank->coefficients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(SarpPC pc)
{
  LowRank *low_rank = pc->data;

  PetscFunctionBegin;
  PetscCall(BVDestroy(&low_rank->Q));
  PetscCall(PetscFree2(low_rank->gamma, low_rank->coefficients));
  low_rank->columns = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(SarpPC pc, PetscViewer viewer)
{
  LowRank *low_rank = pc->data;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "a correction for the data of %g times\n", low_rank->scale));
  PetscCall(SarpPCView(low_rank->laplace->pc, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLowRankCreatePC(SarpLaplace laplace, SarpPC *wrapper)
{
  LowRank *low_rank;

  PetscFunctionBegin;
  PetscCall(PetscNew(&low_rank));
  low_rank->laplace = laplace;
  PetscCall(SarpPCCreate(PetscObjectComm((PetscObject)laplace), wrapper));
  PetscCall(SarpAdopt((PetscObject)laplace, (PetscObject)*wrapper, NULL));
  PetscCall(PetscObjectChangeTypeName((PetscObject)*wrapper, "lowrank"));
  *(*wrapper)->ops = (struct _SarpPCOps){.setup = SetUp, .apply = Apply, .draw = Draw, .reset = Reset, .view = View};
  (*wrapper)->data = low_rank;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLowRankGetEigenvalues(SarpPC wrapper, PetscInt *rank, const PetscReal *eigenvalues[])
{
  LowRank *low_rank = wrapper->data;

  PetscFunctionBegin;
  *rank        = low_rank->columns && low_rank->gamma[0] > 0 ? low_rank->columns : 0;
  *eigenvalues = low_rank->gamma;
  PetscFunctionReturn(PETSC_SUCCESS);
}
