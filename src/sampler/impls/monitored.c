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

PetscErrorCode SarpMonitoredShares(Sarp sarp, const SarpPoint *point, Vec center, Vec mode, PetscReal *energy,
                                   PetscReal *slowest)
{
  const PetscBool has_residual = (PetscBool)(point->residual || sarp->target->deviation);
  Vec          product = point->residual ? point->residual : sarp->work[0], b = has_residual ? NULL : sarp->target->b;
  Operand      in[]    = {OrZeros(point->x), OrZeros(b), OrZeros(center), OrZeros(mode), OrZeros(product)};
  SarpStencil *stencil = NULL;
  PetscInt     n;

  PetscFunctionBegin;
  if (!point->residual && has_residual) PetscCall(SarpTargetResidual(sarp->target, point->x, product));
  if (!has_residual && sarp->fused) PetscCall(SarpMatGetStencil(sarp->target->A, &stencil));
  if (!has_residual && !stencil)
    PetscCall(sarp->fused && sarp->needs.same_steps ? SarpMatMultBundle(sarp->target->A, 1, point->x, product)
                                                    : SarpMatMult(sarp->target->A, point->x, product));
  sarp->target->products += !has_residual;
  if (!sarp->fused) {
    if (b) PetscCall(VecAXPY(product, -1, b));
    if (center) PetscCall(VecWAXPY(sarp->work[1], -1, center, point->x));
    PetscCall(SarpVecLocalDot(center ? sarp->work[1] : point->x, product, energy));
    PetscCall(SarpVecLocalDot(point->x, mode, slowest));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  Shares shares = {.in = in};
  PetscCall(VecGetLocalSize(point->x, &n));
  PetscCall(Open(OPERANDS, in));
  if (stencil) {
    PetscCall(SarpStencilMultiplyBlocks(stencil, point->x, NULL, AddShares, &shares));
    for (PetscInt k = 0; k < stencil->border_count; k++) {
      const PetscInt i = stencil->border[k];
      shares.energy += (*From(&in[STATE], i) - *From(&in[CENTER], i)) * stencil->border_sums[k];
    }
  } else
    for (PetscInt first = 0; first < n; first += BLOCK)
      AddShares(&shares, first, PetscMin(BLOCK, n - first), From(&in[PRODUCT], first));
  *energy  = shares.energy;
  *slowest = shares.slowest;
  PetscCall(Close(OPERANDS, in));
  PetscFunctionReturn(PETSC_SUCCESS);
}
