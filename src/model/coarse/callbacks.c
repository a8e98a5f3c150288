/* A level's phi: the user's coarse callbacks, which get their own target, after the restriction and before the
   correction. */
#include "model/coarse/coarse.h"

/* Gives x on the coarse unknowns. */
static PetscErrorCode BeginCall(SarpLevel *level, Vec x, Vec *coarse)
{
  PetscFunctionBegin;
  level->user->solve_failed = PETSC_FALSE;
  *coarse                   = level->x ? level->x : x;
  if (level->x) PetscCall(MatMult(level->given.restriction, x, level->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes a gradient, unless it is NULL, back to the fine unknowns. */
static PetscErrorCode EndCall(SarpLevel *level, SarpTarget caller, Vec gradient)
{
  PetscFunctionBegin;
  if (level->user->solve_failed) caller->solve_failed = PETSC_TRUE;
  if (gradient && level->x) PetscCall(MatMultTranspose(level->given.restriction, level->work, gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Potential(SarpTarget caller, Vec x, PetscReal *phi, void *context)
{
  SarpLevel *level = context;

  PetscFunctionBegin;
  PetscCall(BeginCall(level, x, &x));
  level->done.phi_evaluations++;
  PetscCall(level->given.potential(level->user, x, phi, level->given.context));
  PetscCall(EndCall(level, caller, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gradient(SarpTarget caller, Vec x, PetscReal *phi, Vec gradient, void *context)
{
  SarpLevel *level = context;

  PetscFunctionBegin;
  PetscCall(BeginCall(level, x, &x));
  level->done.phi_evaluations++;
  level->done.gradient_evaluations++;
  PetscCall(level->given.gradient(level->user, x, phi, level->x ? level->work : gradient, level->given.context));
  PetscCall(EndCall(level, caller, gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLevelPredict(SarpLevel *level, SarpTarget caller, Vec x, Vec z)
{
  PetscFunctionBegin;
  PetscCall(BeginCall(level, x, &x));
  level->done.phi_evaluations++;
  PetscCall(level->given.map(level->user, x, z, level->given.context));
  PetscCall(EndCall(level, caller, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = y - S DD' S^-1 r, for the noises S; or the transpose of that map. A missing observation's noise is infinite, and
   its row of D is zero. y may be r. */
static PetscErrorCode Forgive(SarpLevel *level, PetscBool transpose, Vec r, Vec y)
{
  const PetscReal *noises, *in;
  PetscReal       *scaled, *out, components[SARP_ERROR_SAMPLES];
  PetscInt         n;

  PetscFunctionBegin;
  if (!level->likelihood->family->has_noise) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(r, &n));
  PetscCall(VecGetArrayRead(level->likelihood->scales, &noises));
  PetscCall(VecGetArrayRead(r, &in));
  PetscCall(VecGetArrayWrite(level->scaled, &scaled));
  for (PetscInt i = 0; i < n; i++)
    scaled[i] = !isfinite(noises[i]) ? 0 : transpose ? in[i] * noises[i] : in[i] / noises[i];
  PetscCall(VecRestoreArrayWrite(level->scaled, &scaled));
  PetscCall(VecRestoreArrayRead(r, &in));
  PetscCall(BVDotVec(level->D, level->scaled, components));
  PetscCall(BVMultVec(level->D, 1, 0, level->scaled, components));
  PetscCall(VecGetArrayRead(level->scaled, &in));
  PetscCall(VecGetArray(y, &out));
  for (PetscInt i = 0; i < n; i++)
    out[i] -= !isfinite(noises[i]) ? 0 : transpose ? in[i] / noises[i] : in[i] * noises[i];
  PetscCall(VecRestoreArray(y, &out));
  PetscCall(VecRestoreArrayRead(level->scaled, &in));
  PetscCall(VecRestoreArrayRead(level->likelihood->scales, &noises));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Map(SarpTarget caller, Vec x, Vec z, void *context)
{
  SarpLevel *level = context;

  PetscFunctionBegin;
  PetscCall(SarpLevelPredict(level, caller, x, z));
  PetscCall(VecAXPY(z, 1, level->shift));
  PetscCall(VecWAXPY(level->residuals, -1, level->likelihood->data, z));
  PetscCall(Forgive(level, PETSC_FALSE, level->residuals, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(SarpTarget caller, Vec x, Vec in, Vec out, void *context)
{
  SarpLevel *level = context;

  PetscFunctionBegin;
  level->user->solve_failed = PETSC_FALSE;
  if (level->x) PetscCall(MatMult(level->given.restriction, in, level->work));
  PetscCall(level->given.jacobian(level->user, level->x ? level->x : x, level->x ? level->work : in, out,
                                  level->given.context));
  PetscCall(EndCall(level, caller, NULL));
  PetscCall(Forgive(level, PETSC_FALSE, out, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Adjoint(SarpTarget caller, Vec x, Vec in, Vec out, void *context)
{
  SarpLevel *level = context;

  PetscFunctionBegin;
  level->user->solve_failed = PETSC_FALSE;
  level->done.gradient_evaluations++;
  PetscCall(VecCopy(in, level->residuals));
  PetscCall(Forgive(level, PETSC_TRUE, in, level->residuals));
  PetscCall(level->given.adjoint(level->user, level->x ? level->x : x, level->residuals, level->x ? level->work : out,
                                 level->given.context));
  PetscCall(EndCall(level, caller, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLevelSetPotential(SarpLevel *level)
{
  const SarpCoarseModel *given = &level->given;

  PetscFunctionBegin;
  if (given->map) {
    PetscCall(SarpLikelihoodSetMap(level->likelihood, Map, given->jacobian ? Jacobian : NULL,
                                   given->adjoint ? Adjoint : NULL, level));
    PetscFunctionReturn(SarpTargetSetLikelihood(level->target, level->likelihood));
  }
  PetscCall(SarpTargetSetPotential(level->target, given->potential ? Potential : NULL, level));
  PetscCall(SarpTargetSetGradient(level->target, given->gradient ? Gradient : NULL, level));
  PetscFunctionReturn(PETSC_SUCCESS);
}
