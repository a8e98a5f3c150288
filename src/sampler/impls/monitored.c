/* The two sums that every draw adds to the trace. */
#include "fused/stencil.h"
#include "sampler/impls/kernels.h"

enum { STATE, RIGHT, CENTER, MODE, PRODUCT, OPERANDS };

typedef struct {
  const Operand *in;
  PetscReal      energy, slowest;
} Shares;

static SARP_WIDE void AddShares(void *context, PetscInt first, PetscInt count, const PetscReal Ax[])
{
  Shares          *shares = context;
  const Operand   *in     = shares->in;
  const PetscReal *x = From(&in[STATE], first), *b = From(&in[RIGHT], first);
  const PetscReal *center = From(&in[CENTER], first), *mode = From(&in[MODE], first);
  PetscReal        energy_sum = 0, mode_sum = 0;

#pragma omp simd reduction(+ : energy_sum, mode_sum)
  for (PetscInt i = 0; i < count; i++) {
    energy_sum += (x[i] - center[i]) * (Ax[i] - b[i]);
    mode_sum += x[i] * mode[i];
  }
  shares->energy += energy_sum;
  shares->slowest += mode_sum;
}

/* A sum for each lane and each row modulo 8, so that the order of a chain's terms is the same in any bundle. */
static SARP_WIDE void SumEnergies(int lanes, PetscInt n, const Operand in[], PetscReal energies[])
{
  _Alignas(SARP_LINE) PetscReal spread[2][BLOCK], terms[BLOCK], sums[BLOCK] = {0};

  for (PetscInt first = 0; first < n; first += BLOCK) {
    const PetscInt   count = PetscMin(BLOCK, n - first), period = 8 * lanes;
    const PetscReal *b = ForLanes(&in[RIGHT], first, count, spread[0]), *x = From(&in[STATE], first);
    const PetscReal *center = ForLanes(&in[CENTER], first, count, spread[1]), *Ax = From(&in[PRODUCT], first);

#pragma omp simd
    for (PetscInt i = 0; i < count; i++) terms[i] = (x[i] - center[i]) * (Ax[i] - b[i]);
    for (PetscInt i = count; i < BLOCK; i++) terms[i] = 0;
    for (PetscInt start = 0; start < BLOCK; start += period) {
#pragma omp simd
      for (PetscInt i = 0; i < period; i++) sums[i] += terms[start + i];
    }
  }
  for (int lane = 0; lane < lanes; lane++) energies[lane] = 0;
  for (int i = 0; i < 8 * lanes; i++) energies[i % lanes] += sums[i];
}

PetscErrorCode SarpEnergyShares(Sarp sarp, int lanes, Vec x, const Vec work[2], PetscReal energies[])
{
  SarpTarget target = sarp->target;
  Vec        center = NULL, b = target->deviation ? NULL : target->b;
  PetscInt   n;

  PetscFunctionBegin;
  if (target->deviation) {
    PetscCall(SarpBundleAdd(x, -1, NULL, target->mean, work[1]));
    x = work[1];
  } else PetscCall(SarpModelGetCenter(sarp->model, &center));
  PetscCall(SarpMatMultBundle(target->A, lanes, x, work[0]));

  Operand in[] = {OrZeros(x), OrZeros(b), OrZeros(center), OrZeros(NULL), OrZeros(work[0])};
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(OpenForLanes(OPERANDS, in, n));
  SumEnergies(lanes, n, in, energies);
  PetscCall(Close(OPERANDS, in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddUp(Operand in[OPERANDS], Shares *shares)
{
  PetscInt n;

  PetscFunctionBegin;
  *shares = (Shares){.in = in};
  PetscCall(VecGetLocalSize(in[STATE].vector, &n));
  PetscCall(Open(OPERANDS, in));
  for (PetscInt first = 0; first < n; first += BLOCK)
    AddShares(shares, first, PetscMin(BLOCK, n - first), From(&in[PRODUCT], first));
  PetscCall(Close(OPERANDS, in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddUpByStencil(SarpStencil *stencil, Operand in[OPERANDS], Shares *shares)
{
  PetscFunctionBegin;
  *shares = (Shares){.in = in};
  PetscCall(Open(OPERANDS, in));
  PetscCall(SarpStencilMultiplyBlocks(stencil, in[STATE].vector, NULL, AddShares, shares));
  for (PetscInt k = 0; k < stencil->border_count; k++) {
    const PetscInt i = stencil->border[k];
    shares->energy += (*From(&in[STATE], i) - *From(&in[CENTER], i)) * stencil->border_sums[k];
  }
  PetscCall(Close(OPERANDS, in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A convoy may have found the energy already. Its product is counted here, so that the count is that of a chain alone.
 */
static PetscErrorCode AddUpAsInConvoy(Sarp sarp, const SarpPoint *point, Vec mode, Shares *shares)
{
  Operand in[] = {OrZeros(point->x), OrZeros(NULL), OrZeros(NULL), OrZeros(mode), OrZeros(NULL)};

  PetscFunctionBegin;
  PetscCall(AddUp(in, shares));
  shares->energy = point->energy;
  if (!point->has_energy) PetscCall(SarpEnergyShares(sarp, 1, point->x, sarp->work, &shares->energy));
  sarp->target->products++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMonitoredShares(Sarp sarp, const SarpPoint *point, Vec center, Vec mode, PetscReal *energy,
                                   PetscReal *slowest)
{
  const PetscBool has_residual = (PetscBool)(point->residual || sarp->target->deviation);
  Vec          product = point->residual ? point->residual : sarp->work[0], b = has_residual ? NULL : sarp->target->b;
  Operand      in[]       = {OrZeros(point->x), OrZeros(b), OrZeros(center), OrZeros(mode), OrZeros(product)};
  SarpStencil *stencil    = NULL;
  PetscBool    in_bundles = PETSC_FALSE;
  Shares       shares     = {0};

  PetscFunctionBegin;
  if (sarp->fused && sarp->needs.same_steps) PetscCall(SarpMatTakesBundles(sarp->target->A, &in_bundles));
  if (!has_residual && sarp->fused) PetscCall(SarpMatGetStencil(sarp->target->A, &stencil));
  if (in_bundles) PetscCall(AddUpAsInConvoy(sarp, point, mode, &shares));
  else if (stencil) {
    PetscCall(AddUpByStencil(stencil, in, &shares));
    sarp->target->products++;
  } else {
    if (!point->residual)
      PetscCall(has_residual ? SarpTargetResidual(sarp->target, point->x, product)
                             : SarpTargetMult(sarp->target, point->x, product));
    if (sarp->fused) PetscCall(AddUp(in, &shares));
    else {
      if (b) PetscCall(VecAXPY(product, -1, b));
      if (center) PetscCall(VecWAXPY(sarp->work[1], -1, center, point->x));
      PetscCall(SarpVecLocalDot(center ? sarp->work[1] : point->x, product, &shares.energy));
      PetscCall(SarpVecLocalDot(point->x, mode, &shares.slowest));
    }
  }
  *energy  = shares.energy;
  *slowest = shares.slowest;
  PetscFunctionReturn(PETSC_SUCCESS);
}
