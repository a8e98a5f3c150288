/* icc: V is the inverse of an incomplete Cholesky factorisation of each rank's diagonal block. */
#include "pc/interface/interface.h"

static PetscErrorCode SetUp(SarpPC pc)
{
  SarpFactor *factor = pc->data;

  PetscFunctionBegin;
  PetscCall(SarpFactorSetUp(factor, pc->P, pc->dm, PETSC_TRUE));
  pc->work = factor->cost;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(SarpPC pc, Vec x, Vec y)
{
  return SarpFactorApply(pc->data, x, y);
}

static PetscErrorCode Draw(SarpPC pc, SarpNoise noise, Vec w)
{
  return SarpFactorDraw(pc->data, noise, w);
}

static PetscErrorCode Reset(SarpPC pc)
{
  return SarpFactorReset(pc->data);
}

PetscErrorCode SarpPCCreate_ICC(SarpPC pc)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc(sizeof(SarpFactor), &pc->data));
  *pc->ops = (struct _SarpPCOps){.setup = SetUp, .apply = Apply, .draw = Draw, .reset = Reset};
  PetscFunctionReturn(PETSC_SUCCESS);
}
