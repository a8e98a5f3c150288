/* A mixture's life cycle. */
#include "model/mixture/mixture.h"

static PetscErrorCode CreateFactors(SarpTarget target, Vec like, SarpMixture mixture)
{
  MPI_Comm      comm      = PetscObjectComm((PetscObject)target);
  SarpExtension extension = target->extension;

  PetscFunctionBegin;
  if (SarpTargetHasEdges(target))
    PetscCall(SarpFactorCreate(target->edges.D, like, target->edges.degrees, &mixture->edges));
  if (!target->penalty) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!extension || !extension->constraint || SarpTargetIsBYM2(target), comm, PETSC_ERR_USER_INPUT,
             "A field that sums to zero cannot be nonnegative. Leave out the penalty, or the constraint%s",
             extension->sum_to_zero == PETSC_DECIDE ? " that comes with an intercept" : "");
  PetscCheck(!extension || extension->constraint != SARP_CONSTRAINED_BY_LEVEL, comm, PETSC_ERR_ARG_WRONGSTATE,
             "Call SarpTargetSetNonnegative() before SarpTargetSetCovariates()");
  PetscCall(
      SarpFactorCreate(extension && !extension->is_field ? extension->to_field : NULL, like, 0, &mixture->penalty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMixtureCreate(SarpTarget target, PetscBool keeps_center, SarpMixture *handle)
{
  SarpMixture mixture;
  PetscInt    before = 0, now;

  PetscFunctionBegin;
  PetscCall(PetscNew(&mixture));
  PetscCall(SarpTargetCreateVec(target, &mixture->data_bound));
  PetscCall(VecGetSize(mixture->data_bound, &now));
  if (keeps_center && *handle && (*handle)->center) PetscCall(VecGetSize((*handle)->center, &before));
  if (before == now) PetscCall(SarpHold(&mixture->center, (*handle)->center));
  PetscCall(SarpMixtureDestroy(handle));
  *handle = mixture;
  PetscCall(CreateFactors(target, mixture->data_bound, mixture));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMixtureDestroy(SarpMixture *handle)
{
  SarpMixture mixture = *handle;

  PetscFunctionBegin;
  if (!mixture) PetscFunctionReturn(PETSC_SUCCESS);
  SarpQuadratic *q         = &mixture->quadratic;
  Vec           *vectors[] = {&q->point,   &q->value,        &q->slope,        &q->curvature,     &mixture->data_bound,
                              &mixture->z, &mixture->slopes, &mixture->center, &mixture->slowest, &mixture->average};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  for (int j = 0; j < SARP_MAX_TERMS; j++) PetscCall(VecDestroy(&mixture->term_bounds[j]));
  PetscCall(SarpFactorDestroy(&mixture->edges));
  PetscCall(SarpFactorDestroy(&mixture->penalty));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}
