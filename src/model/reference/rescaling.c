/* Tells a phi or a prior that has only been multiplied by a number, as in a Gibbs loop on a precision, from one that
   has changed in another way. The MAP point, the Hessian and V then still serve, and keeping the first two keeps the
   reference independent of the chain's past. */
#include "model/reference/laplace.h"

/* Of each entry, so that a large one hides no other. The user's solves round far more than a product does. */
#define TOLERANCE 1e-6

/* Beyond this factor, either way, the MAP point is too far from the old one. */
#define MOST_GROWTH 100.0

/* The number that turns the recorded response into this one, which is overwritten; or 0 if there is none. */
static PetscErrorCode FindMultiple(const SarpPhiRecord *phi, Vec response, PetscReal *multiple)
{
  PetscReal overlap, square, mismatch;

  PetscFunctionBegin;
  PetscCall(VecDotNorm2(response, phi->response, &overlap, &square));
  *multiple = square > 0 ? overlap / square : 1;
  PetscCall(VecAXPY(response, -*multiple, phi->response));
  PetscCall(SarpVecMismatch(response, NULL, phi->sizes, &mismatch));
  if (!(mismatch <= TOLERANCE * *multiple)) *multiple = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the Hessian of a quadratic phi matters, and none of it to a sum, which is formed anew. */
static PetscBool IsWatched(SarpLaplace laplace)
{
  return (PetscBool)(!laplace->plan.phi_is_quadratic || laplace->low_rank);
}

static PetscErrorCode Respond(SarpLaplace laplace, Vec response, PetscBool *finite)
{
  PetscReal phi = 0, norm;

  PetscFunctionBegin;
  if (laplace->plan.phi_is_quadratic)
    PetscCall(SarpApplyHessianOrZero(laplace->target, laplace->map_point, laplace->phi.probe, response));
  else PetscCall(SarpTargetComputePotential(laplace->target, laplace->phi.probe, &phi, response));
  PetscCall(VecNorm(response, NORM_1, &norm));
  *finite = (PetscBool)isfinite(phi + norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The probe lies a draw of V from the MAP point, where the gradient shows the curvature as well as the slope. */
PetscErrorCode SarpLaplaceRememberPhi(SarpLaplace laplace)
{
  struct _n_SarpNoise noise = SarpProbeNoise(7);
  SarpPhiRecord      *phi   = &laplace->phi;
  PetscBool           finite, converged;
  PetscReal           smallest, largest, value;
  SarpSpectrum        spectrum;

  PetscFunctionBegin;
  phi->multiple = phi->growth = 1;
  if (!IsWatched(laplace)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!phi->probe) {
    PetscCall(VecDuplicate(laplace->work, &phi->probe));
    PetscCall(VecDuplicate(laplace->work, &phi->response));
    PetscCall(VecDuplicate(laplace->work, &phi->sizes));
  }
  PetscCall(SarpPCGetSpectrum(laplace->working_pc, &spectrum));
  PetscCall(SarpSpectrumGetEnds(spectrum, &smallest, &largest, &converged));
  PetscCall(SarpPCDraw(laplace->working_pc, &noise, phi->probe));
  PetscCall(VecScale(phi->probe, 1 / sqrt(largest)));
  PetscCall(SarpTargetMult(laplace->target, phi->probe, phi->sizes));
  if (!laplace->plan.phi_is_quadratic) PetscCall(VecAXPY(phi->probe, 1, laplace->map_point));
  PetscCall(Respond(laplace, phi->response, &finite));
  if (!finite) {
    PetscCall(VecCopy(laplace->map_point, phi->probe));
    PetscCall(Respond(laplace, phi->response, &finite));
  }
  PetscCall(VecPointwiseMaxAbs(phi->sizes, phi->sizes, phi->response));
  if (laplace->plan.phi_is_quadratic) PetscFunctionReturn(PETSC_SUCCESS);
  if (!phi->slope) PetscCall(VecDuplicate(laplace->work, &phi->slope));
  PetscCall(SarpTargetComputePotential(laplace->target, laplace->map_point, &value, phi->slope));
  PetscCall(VecPointwiseMaxAbs(phi->sizes, phi->sizes, phi->slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If phi varies along one direction only, as with one observation, any change makes a multiple at one point. */
static PetscErrorCode ConfirmAtMAP(SarpLaplace laplace, PetscReal multiple, PetscBool *confirmed)
{
  PetscReal value, mismatch = NAN;

  PetscFunctionBegin;
  PetscCall(SarpTargetComputePotential(laplace->target, laplace->map_point, &value, laplace->work));
  PetscCall(VecAXPY(laplace->work, -multiple, laplace->phi.slope));
  if (isfinite(value)) PetscCall(SarpVecMismatch(laplace->work, NULL, laplace->phi.sizes, &mismatch));
  *confirmed = (PetscBool)(mismatch <= TOLERANCE * multiple);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceComparePhi(SarpLaplace laplace, PetscBool *only_rescaled)
{
  SarpPhiRecord *phi      = &laplace->phi;
  PetscReal      multiple = 0;

  PetscFunctionBegin;
  *only_rescaled = PETSC_TRUE;
  if (!IsWatched(laplace)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Respond(laplace, laplace->work, only_rescaled));
  if (*only_rescaled) PetscCall(FindMultiple(phi, laplace->work, &multiple));
  *only_rescaled = (PetscBool)(multiple > 1 / MOST_GROWTH && multiple < MOST_GROWTH);
  if (*only_rescaled && !laplace->plan.phi_is_quadratic && multiple != phi->multiple)
    PetscCall(ConfirmAtMAP(laplace, multiple, only_rescaled));
  if (!*only_rescaled) PetscFunctionReturn(PETSC_SUCCESS);
  phi->growth   = multiple / phi->multiple;
  phi->multiple = multiple;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyPrior(void *target, PetscInt term PETSC_UNUSED, Vec x, Vec y)
{
  return SarpTargetMult(target, x, y);
}

PetscErrorCode SarpLaplaceKeepPriorPC(SarpLaplace laplace, SarpTarget target, PetscBool *has_changed)
{
  const PetscObjectId last_P    = laplace->P_stamp.id;
  SarpPC              pc        = laplace->plan.pc;
  PetscBool           A_changed = PETSC_FALSE, P_changed = PETSC_FALSE, kept = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SarpStampUpdate(&laplace->A_stamp, (PetscObject)target->A, &A_changed));
  PetscCall(SarpStampUpdate(&laplace->P_stamp, (PetscObject)target->P, &P_changed));
  laplace->wants_new_pc = (PetscBool)(laplace->P_stamp.id != last_P || (P_changed && !A_changed));
  *has_changed          = (PetscBool)(A_changed && target == laplace->target && pc->A == target->A);
  if (*has_changed && !laplace->wants_new_pc)
    PetscCall(SarpPCKeep(pc, target->A, target->P, &(SarpTerms){1, MultiplyPrior, target}, &kept));
  if (kept) *has_changed = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceRememberPrior(SarpTarget target, SarpPC pc)
{
  return SarpPCRemember(pc, &(SarpTerms){1, MultiplyPrior, target});
}
