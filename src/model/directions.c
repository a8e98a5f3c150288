/* The directions along which a run checks itself. The identities hold along any, so these need not be accurate: they
   only lean to where errors are likely. All come from V, so none depends on the units of the unknowns. */
#include "model/check.h"

enum { POWER_STEPS = 4 };

static PetscErrorCode Draw(SarpModel model, SarpDirection which, Vec direction)
{
  struct _n_SarpNoise noise = SarpProbeNoise(100 + which);

  return SarpPCDraw(model->working_pc, &noise, direction);
}

/* To u'Au = 1, leaving Au from before. A direction that vanishes is dropped. */
static PetscErrorCode Normalize(SarpModel model, Vec *direction, Vec product)
{
  PetscReal square;

  PetscFunctionBegin;
  PetscCall(SarpTargetMult(model->working, *direction, product));
  PetscCall(VecDot(*direction, product, &square));
  PetscCall(square > 0 && isfinite(square) ? VecScale(*direction, 1 / sqrt(square)) : VecDestroy(direction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LeanToStiffest(SarpModel model, Vec direction, Vec product)
{
  SarpSpectrum spectrum;

  PetscFunctionBegin;
  PetscCall(SarpPCGetSpectrum(model->working_pc, &spectrum));
  PetscCall(Draw(model, SARP_DIRECTION_STIFFEST, direction));
  for (int step = 0; step < POWER_STEPS; step++) {
    PetscCall(SarpTargetMult(model->working, direction, product));
    PetscCall(VecScale(product, 1 / spectrum->largest));
    PetscCall(SarpPCApply(model->working_pc, product, direction));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V times what the data have added to A, times a draw. */
static PetscErrorCode LeanToData(SarpModel model, Vec direction, Vec work[2])
{
  PetscFunctionBegin;
  PetscCall(Draw(model, SARP_DIRECTION_DATA, direction));
  PetscCall(SarpTargetMult(model->working, direction, work[0]));
  PetscCall(SarpTargetMult(model->hyper ? model->hyper->anchor.target : model->target, direction, work[1]));
  PetscCall(VecAXPY(work[0], -1, work[1]));
  PetscCall(SarpPCApply(model->working_pc, work[0], direction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Make(SarpModel model, SarpDirection which, Vec work[2])
{
  Vec *direction = &model->directions[which];

  PetscFunctionBegin;
  if (which == SARP_DIRECTION_DATA && model->working == model->target) PetscFunctionReturn(PETSC_SUCCESS);
  if (which == SARP_DIRECTION_STIFFEST && model->working_pc->is_inverse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(work[0], direction));
  if (which == SARP_DIRECTION_SLOWEST) PetscCall(SarpPCApply(model->working_pc, model->slowest, *direction));
  else if (which == SARP_DIRECTION_STIFFEST) PetscCall(LeanToStiffest(model, *direction, work[0]));
  else if (which == SARP_DIRECTION_DATA) PetscCall(LeanToData(model, *direction, work));
  else PetscCall(Draw(model, which, *direction));
  PetscCall(Normalize(model, direction, work[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpModelSetUpDirections(SarpModel model, Vec work[2], PetscBool *are_new)
{
  SarpStamp stamps[2] = {model->direction_stamps[0], model->direction_stamps[1]};

  PetscFunctionBegin;
  *are_new = PETSC_FALSE;
  PetscCall(SarpStampUpdate(&stamps[0], (PetscObject)model->working->A, are_new));
  PetscCall(SarpStampUpdate(&stamps[1], (PetscObject)model->working_pc, are_new));
  if (!*are_new) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpModelForgetDirections(model));
  for (SarpDirection which = 0; which < SARP_DIRECTIONS; which++) PetscCall(Make(model, which, work));
  PetscCall(PetscArraycpy(model->direction_stamps, stamps, 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpModelForgetDirections(SarpModel model)
{
  PetscFunctionBegin;
  for (int i = 0; i < SARP_DIRECTIONS; i++) PetscCall(VecDestroy(&model->directions[i]));
  PetscCall(PetscArrayzero(model->direction_stamps, 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}
