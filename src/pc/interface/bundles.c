/* Products with V and draws from it, for the bundles of several chains. */
#include "pc/interface/interface.h"
#include "fused/bundle.h"

PetscBool SarpPCTakesBundles(SarpPC pc)
{
  return (PetscBool)(pc->ops->apply_bundle && !pc->interface->draw);
}

/* From a lane to an ordinary vector, or from that to the lanes from this one to end. */
static PetscErrorCode CopyLane(int lanes, int lane, int end, Vec bundle, Vec single)
{
  PetscScalar *all, *one;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(single, &n));
  PetscCall(VecGetArray(bundle, &all));
  PetscCall(VecGetArray(single, &one));
  for (size_t i = 0; i < (size_t)n && !end; i++) one[i] = all[i * lanes + lane];
  for (; lane < end; lane++)
    for (size_t i = 0; i < (size_t)n; i++) all[i * lanes + lane] = one[i];
  PetscCall(VecRestoreArray(single, &one));
  PetscCall(VecRestoreArray(bundle, &all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCApplyBundle(SarpPC pc, int lanes, int count, Vec x, Vec y, const Vec single[2])
{
  PetscFunctionBegin;
  if (SarpPCTakesBundles(pc)) {
    PetscCall(PetscLogEventBegin(SARP_PCApply, pc, 0, 0, 0));
    PetscUseTypeMethod(pc, apply_bundle, lanes, pc->interface->scale, x, y);
    PetscCall(PetscLogEventEnd(SARP_PCApply, pc, 0, 0, 0));
    SarpPCCountFused(pc, count, 0);
  } else if (lanes == 1) PetscCall(SarpPCApply(pc, x, y));
  else
    for (int lane = 0; lane < count; lane++) {
      PetscCall(CopyLane(lanes, lane, 0, x, single[0]));
      PetscCall(SarpPCApply(pc, single[0], single[1]));
      PetscCall(CopyLane(lanes, lane, lane + 1 < count ? lane + 1 : lanes, y, single[1]));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillWithNoise(int lanes, const SarpNoise noise[], Vec like, Vec bundle)
{
  SarpOrdering ordering;
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(SarpVecGetOrdering(like, &ordering));
  PetscCall(VecGetArrayWrite(bundle, &values));
  SarpNoiseGenerateLanes(lanes, noise, &ordering, values);
  SarpNoiseAdvanceLanes(lanes, noise);
  PetscCall(VecRestoreArrayWrite(bundle, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCAddDraws(SarpPC pc, int lanes, int count, const SarpNoise noise[], Vec base, PetscReal multiple,
                              Vec out, const Vec single[2])
{
  PetscFunctionBegin;
  if (SarpPCTakesBundles(pc)) {
    PetscCall(PetscLogEventBegin(SARP_PCDraw, pc, 0, 0, 0));
    PetscUseTypeMethod(pc, add_draws, lanes, noise, base, multiple * sqrt(pc->interface->scale), out);
    PetscCall(PetscLogEventEnd(SARP_PCDraw, pc, 0, 0, 0));
    SarpPCCountFused(pc, 0, count);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (pc->is_diagonal) {
    PetscCall(FillWithNoise(lanes, noise, single[0], out));
    SarpPCCountFused(pc, 0, count);
  } else if (lanes == 1) PetscCall(SarpPCDraw(pc, noise[0], out));
  else
    for (int lane = 0; lane < count; lane++) {
      PetscCall(SarpPCDraw(pc, noise[lane], single[0]));
      PetscCall(CopyLane(lanes, lane, lane + 1 < count ? lane + 1 : lanes, out, single[0]));
    }
  PetscCall(SarpBundleAdd(base, multiple, pc->is_diagonal ? pc->diagonal_root : NULL, out, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}
