/* Drifts, noise and sums. The loops are written out because the same work by Vec calls takes three to five passes over
 * memory. */
#include "sampler/impls/kernels.h"
#include "fused/operands.h"

PetscErrorCode SarpDeviation(Sarp sarp, Vec x, Vec deviation)
{
  Vec center;

  PetscFunctionBegin;
  PetscCall(SarpModelGetCenter(sarp->model, &center));
  PetscCall(SarpSubtract(x, center, deviation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetDrift(Sarp sarp, SarpPoint *point)
{
  PetscFunctionBegin;
  PetscCall(SarpTargetResidual(sarp->target, point->x, point->residual));
  if (!point->drift) PetscFunctionReturn(PETSC_SUCCESS);
  if (point->gradient) {
    PetscCall(VecWAXPY(sarp->work[1], 1, point->residual, point->gradient));
    PetscCall(SarpPCApply(sarp->pc, sarp->work[1], point->drift));
  } else if (sarp->pc->is_inverse) {
    PetscCall(SarpDeviation(sarp, point->x, point->drift));
  } else PetscCall(SarpPCApply(sarp->pc, point->residual, point->drift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpDifferenceDotSum(Sarp sarp, Vec a, Vec b, Vec c, Vec d, PetscReal *share)
{
  PetscFunctionBegin;
  PetscCall(VecWAXPY(sarp->work[0], -1, b, a));
  PetscCall(VecWAXPY(sarp->work[1], 1, c, d));
  PetscCall(SarpVecLocalDot(sarp->work[0], sarp->work[1], share));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetFinalDrift(Sarp sarp, SarpMove *move, PetscReal *change, PetscReal *value)
{
  SarpPoint   *from = move->from, *to = move->to;
  Operand      in[] = {OrZeros(from->residual), OrZeros(sarp->target->b), OrOnes(sarp->pc->diagonal)};
  PetscScalar *residual;
  PetscReal    difference = 0, total = 0;
  PetscInt     n;

  PetscFunctionBegin;
  if (to->drift) {
    PetscCall(SarpSetDrift(sarp, to));
    PetscCall(SarpDifferenceDotSum(sarp, to->residual, from->residual, to->drift, from->drift, change));
    if (value) PetscCall(SarpVecLocalDot(to->residual, to->drift, value));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SarpTargetMult(sarp->target, to->x, to->residual));
  PetscCall(VecGetLocalSize(to->x, &n));
  PetscCall(Open(3, in));
  PetscCall(VecGetArray(to->residual, &residual));
  for (PetscInt start = 0; start < n; start += BLOCK) {
    const PetscReal *old = From(&in[0], start), *b = From(&in[1], start), *V = From(&in[2], start);
    PetscReal       *r      = residual + start;
    const PetscInt   length = PetscMin(BLOCK, n - start);
#pragma omp simd reduction(+ : difference, total)
    for (PetscInt i = 0; i < length; i++) {
      r[i] -= b[i];
      difference += V[i] * (r[i] - old[i]) * (r[i] + old[i]);
      total += V[i] * r[i] * r[i];
    }
  }
  PetscCall(VecRestoreArray(to->residual, &residual));
  PetscCall(Close(3, in));
  PetscCall(PetscLogFlops(9.0 * n));
  SarpPCCountFused(sarp->pc, 1, 0);
  *change = difference;
  if (value) *value = total;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SARP_WIDE PetscErrorCode AddDriftAndNoiseFused(Sarp sarp, Vec base, PetscReal a, Vec residual, PetscReal c,
                                                      SarpNoise noise, Vec out)
{
  Operand      in[] = {OrZeros(base == out ? NULL : base), OrZeros(residual), OrOnes(sarp->pc->diagonal_root)};
  SarpOrdering ordering;
  PetscScalar *result;
  _Alignas(SARP_LINE) PetscReal xi[BLOCK];

  PetscFunctionBegin;
  PetscCall(SarpVecGetOrdering(out, &ordering));
  PetscCall(Open(3, in));
  PetscCall(VecGetArray(out, &result));
  for (PetscInt start = 0, n = ordering.runs * ordering.length; start < n; start += BLOCK) {
    const PetscInt   length = PetscMin(BLOCK, n - start);
    PetscReal       *y      = result + start;
    const PetscReal *x = base == out ? y : From(&in[0], start), *r = From(&in[1], start), *root = From(&in[2], start);
    SarpNoiseGenerateLocal(noise, &ordering, start, length, xi);
#pragma omp simd
    for (PetscInt i = 0; i < length; i++) y[i] = x[i] + root[i] * (a * root[i] * r[i] + c * xi[i]);
  }
  noise->count++;
  PetscCall(VecRestoreArray(out, &result));
  PetscCall(Close(3, in));
  PetscCall(PetscLogFlops(6.0 * ordering.runs * ordering.length));
  SarpPCCountFused(sarp->pc, 0, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpAddDriftAndNoise(Sarp sarp, Vec base, PetscReal a, const SarpPoint *point, PetscReal c,
                                    SarpNoise noise, Vec out)
{
  Vec drift = point ? point->drift : NULL, w = base == out ? sarp->work[1] : out;

  PetscFunctionBegin;
  if (SarpFusesDiagonal(sarp) && !drift) {
    PetscCall(AddDriftAndNoiseFused(sarp, base, a, point ? point->residual : NULL, c, noise, out));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SarpPCDraw(sarp->pc, noise, w));
  if (base == out) PetscCall(drift ? VecAXPBYPCZ(out, a, c, 1, drift, w) : VecAXPY(out, c, w));
  else if (base) PetscCall(drift ? VecAXPBYPCZ(out, a, 1, c, drift, base) : VecAYPX(out, c, base));
  else PetscCall(drift ? VecAXPBY(out, a, c, drift) : VecScale(out, c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpKick(PetscReal time, Vec force, Vec drift, Vec v, PetscReal *kinetic)
{
  PetscReal before, after;

  PetscFunctionBegin;
  PetscCall(SarpVecLocalDot(force, v, &before));
  PetscCall(VecAXPY(v, -time, drift));
  PetscCall(SarpVecLocalDot(force, v, &after));
  *kinetic -= time * (before + after) / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}
