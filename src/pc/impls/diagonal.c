/* none, V = I, and jacobi, V = diag(A)^-1. Samplers fuse both into their own loops. */
#include "pc/interface/interface.h"

static PetscErrorCode SetUpNone(SarpPC pc)
{
  PetscInt order;

  PetscFunctionBegin;
  PetscCall(MatGetSize(pc->A, &order, NULL));
  pc->is_diagonal = PETSC_TRUE;
  pc->work        = (SarpPCWork){.draw = SARP_NOISE_WORK * order};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpJacobi(SarpPC pc)
{
  PetscBool has_diagonal;
  PetscInt  order;

  PetscFunctionBegin;
  PetscCall(SarpMatHasDiagonal(pc->P, &has_diagonal));
  PetscCheck(has_diagonal, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "V of type jacobi needs the diagonal of A, which offers only products. Choose another -sarp_pc_type, or "
             "give an assembled matrix to SarpTargetSetPreconditioningMatrix()");
  PetscCall(SetUpNone(pc));
  PetscCall(SarpPositiveDiagonal(pc->P, NULL, &pc->diagonal));
  PetscCall(VecReciprocal(pc->diagonal));
  PetscCall(VecDuplicate(pc->diagonal, &pc->diagonal_root));
  PetscCall(VecCopy(pc->diagonal, pc->diagonal_root));
  PetscCall(VecSqrtAbs(pc->diagonal_root));
  PetscCall(VecGetSize(pc->diagonal, &order));
  pc->work.setup = 4 * SARP_PASS_WORK * order;
  pc->work.apply = 0.3 * order;
  pc->work.draw += 0.3 * order;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x may be y. */
static PetscErrorCode Apply(SarpPC pc, Vec x, Vec y)
{
  return pc->diagonal ? VecPointwiseMult(y, pc->diagonal, x) : VecCopy(x, y);
}

static PetscErrorCode Draw(SarpPC pc, SarpNoise noise, Vec w)
{
  PetscFunctionBegin;
  PetscCall(SarpNoiseFill(noise, w));
  if (pc->diagonal) PetscCall(VecPointwiseMult(w, pc->diagonal_root, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCCreate_None(SarpPC pc)
{
  PetscFunctionBegin;
  *pc->ops  = (struct _SarpPCOps){.setup = SetUpNone, .apply = Apply, .draw = Draw};
  pc->fixed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCCreate_Jacobi(SarpPC pc)
{
  PetscFunctionBegin;
  *pc->ops = (struct _SarpPCOps){.setup = SetUpJacobi, .apply = Apply, .draw = Draw};
  PetscFunctionReturn(PETSC_SUCCESS);
}
