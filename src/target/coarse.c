/* The coarse models that a user gives, and a restriction for them. */
#include "target/target.h"
#include <petscdm.h>

static PetscErrorCode Add(SarpTarget target, const SarpCoarseModel *model)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  MPI_Comm        comm  = PetscObjectComm((PetscObject)target);
  const PetscReal finer = target->coarse_count ? target->coarse[target->coarse_count - 1].cost : 1;
  if (model->restriction) PetscCheckSameComm(target, 1, model->restriction, 2);
  PetscCheck(model->potential || model->gradient || model->map, comm, PETSC_ERR_ARG_NULL,
             "The coarse model has no function");
  PetscCheck(target->coarse_count < SARP_MAX_COARSE_MODELS, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "A target can have at most %d coarse models", SARP_MAX_COARSE_MODELS);
  PetscCheck(model->cost > 0 && model->cost <= finer, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "A coarse model's cost is its share of the fine one's, and the cheapest comes last. So it must be above 0 "
             "and at most %g, not %g",
             finer, model->cost);
  PetscCall(PetscObjectReference((PetscObject)model->restriction));
  target->coarse[target->coarse_count++] = *model;
  PetscCall(PetscObjectStateIncrease((PetscObject)target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetAddCoarsePotential(SarpTarget target, Mat restriction, PetscReal cost,
                                            SarpPotentialFn *potential, SarpGradientFn *gradient, void *context)
{
  return Add(target,
             &(SarpCoarseModel){restriction, cost, .potential = potential, .gradient = gradient, .context = context});
}

PetscErrorCode SarpTargetAddCoarseMap(SarpTarget target, Mat restriction, PetscReal cost, SarpMapFn *map,
                                      SarpMapDerivativeFn *jacobian, SarpMapDerivativeFn *adjoint, void *context)
{
  return Add(target, &(SarpCoarseModel){restriction, cost, .map = map, .jacobian = jacobian, .adjoint = adjoint,
                                        .context = context});
}

/* A weighted average keeps far more of the fine field than its values at the coarse nodes do. */
PetscErrorCode SarpCreateRestriction(DM fine, DM coarse, Mat *restriction)
{
  Mat interpolation, entries;
  Vec sums;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(fine, DM_CLASSID, 1);
  PetscValidHeaderSpecific(coarse, DM_CLASSID, 2);
  PetscCall(DMCreateInterpolation(coarse, fine, &interpolation, NULL));
  PetscCall(MatConvert(interpolation, MATAIJ, MAT_INITIAL_MATRIX, &entries));
  PetscCall(MatTranspose(entries, MAT_INITIAL_MATRIX, restriction));
  PetscCall(MatCreateVecs(*restriction, NULL, &sums));
  PetscCall(MatGetRowSum(*restriction, sums));
  PetscCall(VecReciprocal(sums));
  PetscCall(MatDiagonalScale(*restriction, sums, NULL));
  PetscCall(PetscObjectCompose((PetscObject)*restriction, "SarpCoarseDM", (PetscObject)coarse));
  PetscCall(VecDestroy(&sums));
  PetscCall(MatDestroy(&entries));
  PetscCall(MatDestroy(&interpolation));
  PetscFunctionReturn(PETSC_SUCCESS);
}
