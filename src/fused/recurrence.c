/* A step is bound by memory, so its vector work is one loop. Where A has a stencil, one pass over memory makes several
   whole steps: each follows a bandwidth behind the one before, while that one's rows are in the cache. */
#include "fused/recurrence.h"
#include "fused/operands.h"
#include "fused/stencil.h"

/* The rows that should fit in a core's cache, and the most steps that share a pass. */
#define CACHED_ROWS 24000
#define MAX_DEPTH   16

enum { RIGHT, DIAGONAL, SOURCE, START, OPERANDS };

typedef struct {
  const SarpRecurrence *recurrence;
  Operand               in[OPERANDS];
  PetscScalar          *x[2];
  PetscBool             starts_in_place;
} Arrays;

static PetscErrorCode OpenArrays(const SarpRecurrence *recurrence, Arrays *arrays)
{
  const PetscBool in_place = (PetscBool)(recurrence->start == recurrence->x[1]);
  PetscInt        n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(recurrence->x[0], &n));
  *arrays = (Arrays){.recurrence      = recurrence,
                     .in              = {OrZeros(recurrence->b), OrOnes(recurrence->V), OrZeros(recurrence->w),
                                         OrZeros(in_place ? NULL : recurrence->start)},
                     .starts_in_place = in_place};
  PetscCall(OpenForLanes(OPERANDS, arrays->in, n));
  for (int i = 0; i < 2; i++) PetscCall(VecGetArray(recurrence->x[i], &arrays->x[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CloseArrays(Arrays *arrays)
{
  PetscFunctionBegin;
  for (int i = 0; i < 2; i++) PetscCall(VecRestoreArray(arrays->recurrence->x[i], &arrays->x[i]));
  PetscCall(Close(OPERANDS, arrays->in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal *GrowthOf(const SarpRecurrence *recurrence, PetscInt step)
{
  return step == recurrence->steps - 1 ? recurrence->growth : NULL;
}

/* A step of a block of rows, given their product. */
static SARP_WIDE void Update(const Arrays *arrays, PetscInt step, PetscInt first, PetscInt count, const PetscReal Ax[])
{
  const SarpWeights of   = arrays->recurrence->weights(arrays->recurrence->context, step);
  const Operand    *in   = arrays->in;
  PetscReal        *next = arrays->x[1 - step % 2] + first, *growth = GrowthOf(arrays->recurrence, step), total = 0;
  const PetscReal  *x      = arrays->x[step % 2] + first;
  const PetscReal  *before = step == 0 && !arrays->starts_in_place ? From(&in[START], first) : next;
  _Alignas(SARP_LINE) PetscReal spread[2][BLOCK];
  const PetscReal              *b = ForLanes(&in[RIGHT], first, count, spread[0]), *w = From(&in[SOURCE], first);
  const PetscReal              *V = ForLanes(&in[DIAGONAL], first, count, spread[1]);

#pragma omp simd
  for (PetscInt i = 0; i < count; i++)
    next[i] = of.current * x[i] + of.previous * before[i] + of.drift * V[i] * (Ax[i] - b[i]);
  if (in[SOURCE].vector) {
#pragma omp simd
    for (PetscInt i = 0; i < count; i++) next[i] += of.source * w[i];
  }
  if (!growth) return;
#pragma omp simd reduction(+ : total)
  for (PetscInt i = 0; i < count; i++) total += V[i] * (Ax[i] - b[i]) * (Ax[i] - b[i]);
  *growth += total;
}

PetscErrorCode SarpRecurOnce(const SarpRecurrence *recurrence, PetscInt step, Vec product)
{
  const PetscScalar *Ax;
  Arrays             arrays;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(product, &n));
  PetscCall(OpenArrays(recurrence, &arrays));
  PetscCall(VecGetArrayRead(product, &Ax));
  for (PetscInt i = 0; i < n; i += BLOCK) Update(&arrays, step, i, PetscMin(BLOCK, n - i), Ax + i);
  PetscCall(VecRestoreArrayRead(product, &Ax));
  PetscCall(CloseArrays(&arrays));
  PetscCall(PetscLogFlops(8.0 * n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- By A's stencil ---- */

typedef struct {
  Arrays       arrays;
  SarpStencil *stencil;
  SarpRows     rows;
  PetscInt     lag, first, end; /* the bandwidth and the core, widened and narrowed to start on cache lines */
} Sweep;

/* A step of the rows from first to end, if any, without what they get from other ranks. */
static void StepRows(const Sweep *sweep, PetscInt step, PetscInt first, PetscInt end)
{
  _Alignas(SARP_LINE) PetscReal product[BLOCK];

  for (PetscInt i = first; i < end; i += BLOCK) {
    const PetscInt count = PetscMin(BLOCK, end - i);
    SarpStencilMultiply(sweep->stencil, &sweep->rows, i, count, sweep->arrays.x[step % 2], product);
    Update(&sweep->arrays, step, i, count, product);
  }
}

/* The step is linear in Ax, so the entries from other ranks can be added afterwards, once they have arrived. */
static void AddBorder(const Sweep *sweep, PetscInt step)
{
  const SarpStencil *stencil = sweep->stencil;
  const Arrays      *arrays  = &sweep->arrays;
  const SarpWeights  of      = arrays->recurrence->weights(arrays->recurrence->context, step);
  PetscReal         *growth  = GrowthOf(arrays->recurrence, step), inside;

  for (PetscInt k = 0; k < stencil->border_count; k++) {
    const PetscInt  i = stencil->border[k];
    const PetscReal V = *From(&arrays->in[DIAGONAL], i), outside = stencil->border_sums[k];

    arrays->x[1 - step % 2][i] += of.drift * V * outside;
    if (!growth) continue;
    SarpStencilMultiply(stencil, &sweep->rows, i, 1, arrays->x[step % 2], &inside);
    *growth += V * outside * (outside + 2 * (inside - *From(&arrays->in[RIGHT], i)));
  }
}

/* The core needs no other rank, so it takes several steps at once, on a bandwidth less at each end with each step. A
   step overwrites the input of the one before, which by then is a bandwidth ahead and has no more use for it. */
static void StepCore(const Sweep *sweep, PetscInt start, PetscInt depth)
{
  const PetscInt lag = sweep->lag, first = sweep->first, end = sweep->end;

  for (PetscInt front = first; front < end; front += BLOCK)
    for (PetscInt s = 0; s < depth; s++)
      StepRows(sweep, start + s, PetscMax(front - s * lag, first + s * lag), PetscMin(front + BLOCK, end) - s * lag);
}

/* The other rows catch up, with an exchange for each step. The core may change during one, since it is never sent. */
static PetscErrorCode StepTogether(const Sweep *sweep, PetscInt start, PetscInt depth)
{
  PetscFunctionBegin;
  for (PetscInt s = 0; s < depth; s++) {
    Vec x = sweep->arrays.recurrence->x[(start + s) % 2];
    PetscCall(SarpStencilExchangeBegin(sweep->stencil, x));
    if (s == 0) StepCore(sweep, start, depth);
    StepRows(sweep, start + s, 0, sweep->first + s * sweep->lag);
    StepRows(sweep, start + s, sweep->end - s * sweep->lag, sweep->rows.count);
    PetscCall(SarpStencilExchangeEnd(sweep->stencil, x));
    AddBorder(sweep, start + s);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt ChooseDepth(const Sweep *sweep)
{
  const PetscInt fitting = CACHED_ROWS / (sweep->stencil->is_constant ? 1 : 3) / (sweep->lag + BLOCK);
  const PetscInt allowed = 1 + (sweep->end - sweep->first) / 2 / PetscMax(sweep->lag, 1);

  return PetscMin(PetscClipInterval(fitting, 2, MAX_DEPTH), allowed);
}

static PetscInt RoundUpToLine(PetscInt rows)
{
  const PetscInt line = SARP_LINE / sizeof(PetscReal);

  return (rows + line - 1) / line * line;
}

static PetscErrorCode RecurByStencil(const SarpRecurrence *recurrence, SarpStencil *stencil)
{
  Sweep          sweep = {.stencil = stencil,
                          .lag     = RoundUpToLine(stencil->bandwidth),
                          .first   = PetscMin(RoundUpToLine(stencil->core_first), stencil->core_end),
                          .end     = stencil->core_end};
  const PetscInt steps = recurrence->steps, depth = ChooseDepth(&sweep);

  PetscFunctionBegin;
  PetscCall(SarpRowsGet(stencil->inside, &sweep.rows));
  PetscCall(OpenArrays(recurrence, &sweep.arrays));
  for (PetscInt step = 0; step < steps; step += depth)
    PetscCall(StepTogether(&sweep, step, PetscMin(depth, steps - step)));
  PetscCall(CloseArrays(&sweep.arrays));
  PetscCall(PetscLogFlops(steps * (8.0 * sweep.rows.count + 2.0 * sweep.rows.start[sweep.rows.count])));
  PetscCall(SarpRowsRestore(stencil->inside, &sweep.rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpRecur(const SarpRecurrence *recurrence, Mat A, Vec work)
{
  SarpStencil *stencil;

  PetscFunctionBegin;
  PetscCall(SarpMatGetStencil(A, &stencil));
  if (stencil) {
    PetscCall(RecurByStencil(recurrence, stencil));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt step = 0; step < recurrence->steps; step++) {
    PetscCall(MatMult(A, recurrence->x[step % 2], work));
    PetscCall(SarpRecurOnce(recurrence, step, work));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
