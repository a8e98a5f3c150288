/* The stencil that is kept with a matrix, and its products across ranks. */
#include "fused/stencil.h"

static const char key[] = "SarpStencil";

static PetscErrorCode Reset(SarpStencil *stencil)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(stencil->runs.at, stencil->runs.of_block));
  PetscCall(PetscFree2(stencil->strays.at, stencil->strays.of_block));
  PetscCall(VecScatterDestroy(&stencil->scatter));
  PetscCall(VecDestroy(&stencil->ghosts));
  PetscCall(MatDestroy(&stencil->transpose));
  PetscCall(PetscFree2(stencil->border, stencil->border_sums));
  *stencil = (SarpStencil){.stamp = stencil->stamp};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpBorder(SarpStencil *stencil, Mat A, const PetscInt global[])
{
  PetscInt ghosts;
  IS       wanted;
  Vec      x;
  SarpRows rows;

  PetscFunctionBegin;
  PetscCall(MatGetSize(stencil->outside, NULL, &ghosts));
  PetscCall(MatCreateVecs(A, &x, NULL));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, ghosts, &stencil->ghosts));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, ghosts, global, PETSC_COPY_VALUES, &wanted));
  PetscCall(VecScatterCreate(x, wanted, stencil->ghosts, NULL, &stencil->scatter));
  PetscCall(ISDestroy(&wanted));
  PetscCall(VecDestroy(&x));
  PetscCall(SarpRowsGet(stencil->outside, &rows));
  const PetscInt most = PetscMin(rows.count, rows.start[rows.count]);
  PetscCall(PetscMalloc2(most, &stencil->border, most, &stencil->border_sums));
  stencil->core_end = 0;
  for (PetscInt i = 0, first = 0; i < rows.count; i++) {
    if (rows.start[i + 1] > rows.start[i]) {
      stencil->border[stencil->border_count++] = i;
      first                                    = i + 1;
    } else if (i + 1 - first > stencil->core_end - stencil->core_first) {
      stencil->core_first = first;
      stencil->core_end   = i + 1;
    }
  }
  PetscCall(SarpRowsRestore(stencil->outside, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(SarpStencil *stencil, Mat A, PetscBool parallel)
{
  const PetscInt *global = NULL;
  PetscBool       suits;

  PetscFunctionBegin;
  PetscCall(Reset(stencil));
  PetscCall(SarpMatHasEntries(A, &suits));
  if (!suits) PetscFunctionReturn(PETSC_SUCCESS);
  stencil->inside = A;
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(A, &stencil->inside, &stencil->outside, &global));
  PetscCall(SarpStencilFindRuns(stencil, PetscObjectComm((PetscObject)A), &suits));
  if (!suits) PetscCall(Reset(stencil));
  else if (parallel) PetscCall(SetUpBorder(stencil, A, global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpStencilExchangeBegin(SarpStencil *stencil, Vec x)
{
  PetscFunctionBegin;
  if (stencil->outside)
    PetscCall(VecScatterBegin(stencil->scatter, x, stencil->ghosts, INSERT_VALUES, SCATTER_FORWARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpStencilExchangeEnd(SarpStencil *stencil, Vec x)
{
  const PetscScalar *ghosts;
  SarpRows           rows;

  PetscFunctionBegin;
  if (!stencil->outside) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecScatterEnd(stencil->scatter, x, stencil->ghosts, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(SarpRowsGet(stencil->outside, &rows));
  PetscCall(VecGetArrayRead(stencil->ghosts, &ghosts));
  for (PetscInt k = 0; k < stencil->border_count; k++)
    stencil->border_sums[k] = SarpRowTimes(&rows, stencil->border[k], ghosts);
  PetscCall(VecRestoreArrayRead(stencil->ghosts, &ghosts));
  PetscCall(SarpRowsRestore(stencil->outside, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SARP_WIDE PetscReal Dot(PetscInt count, const PetscReal x[], const PetscReal y[])
{
  PetscReal sum = 0;

#pragma omp simd reduction(+ : sum)
  for (PetscInt i = 0; i < count; i++) sum += x[i] * y[i];
  return sum;
}

PetscErrorCode SarpStencilMultiplyBlocks(SarpStencil *stencil, Vec x, PetscReal result[], SarpBlockFn *use,
                                         void *context)
{
  _Alignas(SARP_LINE) PetscReal block[BLOCK];
  const PetscScalar            *values;
  SarpRows                      rows;

  PetscFunctionBegin;
  PetscCall(SarpStencilExchangeBegin(stencil, x));
  PetscCall(SarpRowsGet(stencil->inside, &rows));
  PetscCall(VecGetArrayRead(x, &values));
  for (PetscInt first = 0; first < rows.count; first += BLOCK) {
    const PetscInt count   = PetscMin(BLOCK, rows.count - first);
    PetscReal     *product = result ? result + first : block;
    SarpStencilMultiply(stencil, &rows, first, count, values, product);
    use(context, first, count, product);
  }
  PetscCall(PetscLogFlops(2.0 * rows.start[rows.count]));
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCall(SarpRowsRestore(stencil->inside, &rows));
  PetscCall(SarpStencilExchangeEnd(stencil, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const PetscScalar *x;
  PetscScalar       *y;
  PetscReal          keep, *dot;
} Sum;

static SARP_WIDE void AddBlock(void *context, PetscInt first, PetscInt count, const PetscReal product[])
{
  const Sum      *sum  = context;
  const PetscReal keep = sum->keep;
  PetscReal      *y    = sum->y + first;

  if (keep != 0) {
#pragma omp simd
    for (PetscInt i = 0; i < count; i++) y[i] = product[i] + keep * y[i];
  }
  if (sum->dot) *sum->dot += Dot(count, sum->x + first, y);
}

/* y = Ax + keep y, where y is not read if keep is 0. Adds this rank's share of x'y to *dot unless that is NULL. */
static PetscErrorCode MultiplyAdd(SarpStencil *stencil, Vec x, PetscReal keep, Vec y, PetscReal *dot)
{
  Sum sum = {.keep = keep, .dot = dot};

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &sum.x));
  PetscCall(VecGetArray(y, &sum.y));
  PetscCall(SarpStencilMultiplyBlocks(stencil, x, keep == 0 ? sum.y : NULL, AddBlock, &sum));
  for (PetscInt k = 0; k < stencil->border_count; k++) {
    sum.y[stencil->border[k]] += stencil->border_sums[k];
    if (dot) *dot += sum.x[stencil->border[k]] * stencil->border_sums[k];
  }
  PetscCall(VecRestoreArray(y, &sum.y));
  PetscCall(VecRestoreArrayRead(x, &sum.x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat holder, Vec x, Vec y)
{
  SarpStencil *stencil;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(holder, &stencil));
  PetscCall(MultiplyAdd(stencil, x, 0, y, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Mat holder)
{
  SarpStencil *stencil;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(holder, &stencil));
  PetscCall(Reset(stencil));
  PetscCall(PetscFree(stencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shell that is composed with A holds the stencil, so that it dies with A, and -log_view counts its products. */
static PetscErrorCode GetHolder(Mat A, Mat *holder, SarpStencil **stencil)
{
  PetscBool sequential, parallel, assembled, changed = PETSC_FALSE;
  PetscInt  rows, columns;

  PetscFunctionBegin;
  *stencil = NULL;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATSEQAIJ, &sequential));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
  PetscCall(MatAssembled(A, &assembled));
  if (!assembled || (!sequential && !parallel)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectQuery((PetscObject)A, key, (PetscObject *)holder));
  if (!*holder) {
    PetscCall(PetscNew(stencil));
    PetscCall(MatGetLocalSize(A, &rows, &columns));
    PetscCall(MatCreateShell(PetscObjectComm((PetscObject)A), rows, columns, PETSC_DETERMINE, PETSC_DETERMINE, *stencil,
                             holder));
    PetscCall(MatShellSetOperation(*holder, MATOP_MULT, SarpShellOperation(Multiply)));
    PetscCall(MatShellSetOperation(*holder, MATOP_DESTROY, SarpShellOperation(Destroy)));
    PetscCall(PetscObjectCompose((PetscObject)A, key, (PetscObject)*holder));
    PetscCall(PetscObjectDereference((PetscObject)*holder));
  }
  PetscCall(MatShellGetContext(*holder, stencil));
  PetscCall(SarpStampUpdate(&(*stencil)->stamp, (PetscObject)A, &changed));
  if (changed) PetscCall(SetUp(*stencil, A, parallel));
  if (!(*stencil)->inside) *stencil = NULL;
  else if (sequential) (*stencil)->inside = A; /* MatHeaderReplace() may have moved it */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMatGetStencil(Mat A, SarpStencil **stencil)
{
  Mat holder;

  return GetHolder(A, &holder, stencil);
}

PetscErrorCode SarpMatForgetStencil(Mat A)
{
  return PetscObjectCompose((PetscObject)A, key, NULL);
}

PetscErrorCode SarpMatMult(Mat A, Vec x, Vec y)
{
  SarpStencil *stencil;
  Mat          holder = NULL;

  PetscFunctionBegin;
  PetscCall(GetHolder(A, &holder, &stencil));
  PetscCall(MatMult(stencil ? holder : A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMatMultAYPX(Mat A, Vec x, PetscReal keep, Vec y, Vec work)
{
  SarpStencil *stencil;

  PetscFunctionBegin;
  PetscCall(SarpMatGetStencil(A, &stencil));
  PetscCall(stencil ? MultiplyAdd(stencil, x, keep, y, NULL) : MatMult(A, x, work));
  if (!stencil) PetscCall(VecAYPX(y, keep, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMatMultDot(Mat A, Vec x, Vec y, PetscReal *dot)
{
  SarpStencil *stencil;

  PetscFunctionBegin;
  PetscCall(SarpMatGetStencil(A, &stencil));
  if (!stencil) {
    PetscCall(MatMult(A, x, y));
    PetscCall(VecDot(x, y, dot));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  *dot = 0;
  PetscCall(MultiplyAdd(stencil, x, 0, y, dot));
  SarpAllreduce(MPI_IN_PLACE, dot, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
