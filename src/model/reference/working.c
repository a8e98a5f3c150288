/* Hands a form's operators to the working target and V.

   With precise data, b + F'Wy is so large that its rounding outweighs the prior. A form can then give the working
   target its mean instead, which is found from gradients of q that are formed without that sum. */
#include "model/reference/laplace.h"

#define MOST_REFINEMENTS 10

PetscErrorCode SarpPCSetTarget(SarpPC pc, SarpTarget target)
{
  PetscFunctionBegin;
  PetscCall(SarpPCSetOperators(pc, target->A, target->P));
  PetscCall(SarpPCSetDM(pc, target->dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceConfigureSpectrum(SarpLaplace laplace, SarpPC pc)
{
  SarpSpectrum spectrum;

  PetscFunctionBegin;
  if (!laplace->from_options) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpPCGetSpectrum(pc, &spectrum));
  PetscCall(SarpAdopt((PetscObject)laplace, (PetscObject)spectrum, NULL));
  PetscCall(SarpSpectrumSetFromOptions(spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplacePublish(SarpLaplace laplace, Vec b_or_mean)
{
  SarpTarget working = laplace->working;
  PetscBool  ignored;

  PetscFunctionBegin;
  /* A shell that is set again counts as changed. */
  if (working->A != laplace->A || b_or_mean != (working->mean ? working->mean : working->b)) {
    if (b_or_mean == laplace->mean) PetscCall(SarpTargetSetReferenceMean(working, laplace->A, b_or_mean));
    else PetscCall(SarpTargetSetReference(working, laplace->A, b_or_mean));
  }
  PetscCall(SarpTargetSetPreconditioningMatrix(working, laplace->P));
  PetscCall(SarpTargetSetDM(working, laplace->target->dm));
  /* The sum is as symmetric as the user's A, which has been tested. */
  PetscCall(SarpStampUpdate(&working->A_stamp, (PetscObject)laplace->A, &ignored));
  working->symmetric = PETSC_TRUE;
  PetscCall(SarpTargetSetUp(working));
  PetscCall(SarpPCSetTarget(laplace->working_pc, working));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Iterative refinement. A step of under a tenth of a standard deviation leaves next to nothing. */
static PetscErrorCode Refine(SarpLaplace laplace, SarpQuadraticGradientFn *gradient, Vec residual, Vec step,
                             PetscReal *distance)
{
  PetscFunctionBegin;
  *distance = INFINITY;
  for (int i = 0; i < MOST_REFINEMENTS && !(*distance <= 0.1); i++) {
    PetscCall(gradient(laplace, laplace->mean, step));
    PetscCall(SarpTargetResidual(laplace->target, laplace->mean, residual));
    PetscCall(VecAXPY(residual, 1, step));
    PetscCall(SarpPCSolve(laplace->working_pc, residual, 1e-8, step));
    PetscCall(VecAXPY(laplace->mean, -1, step));
    PetscCall(VecDot(residual, step, distance));
    *distance = sqrt(fabs(*distance));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplacePublishMean(SarpLaplace laplace, SarpQuadraticGradientFn *gradient, PetscReal *distance)
{
  Vec *work;

  PetscFunctionBegin;
  PetscCall(SarpLaplacePublish(laplace, laplace->mean));
  PetscCall(VecDuplicateVecs(laplace->mean, 2, &work));
  const PetscErrorCode code = Refine(laplace, gradient, work[0], work[1], distance);
  PetscCall(VecDestroyVecs(2, &work));
  PetscCall(code);
  PetscCall(SarpTargetSetUp(laplace->working));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceSetOffsetAtMean(SarpLaplace laplace, PetscReal excess)
{
  PetscReal quadratic, linear = 0, twice_peak;

  PetscFunctionBegin;
  PetscCall(SarpTargetResidual(laplace->target, laplace->mean, laplace->work));
  PetscCall(VecDot(laplace->mean, laplace->work, &quadratic));
  if (laplace->target->b) PetscCall(VecDot(laplace->mean, laplace->target->b, &linear));
  PetscCall(VecDot(laplace->mean, laplace->working->b, &twice_peak));
  laplace->peak   = (linear - quadratic) / 2 - excess;
  laplace->offset = laplace->peak - twice_peak / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}
