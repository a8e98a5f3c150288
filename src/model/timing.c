/* The one thing that is timed, and only at the user's request. */
#include "model/model.h"

/* Both are timed at the reference's mean. The best of a few tries is the least disturbed. */
PetscErrorCode SarpModelMeasurePotentialCost(SarpModel model, PetscReal *cost)
{
  PetscLogDouble start, middle, end;
  PetscReal      seconds[2] = {INFINITY, INFINITY}, phi;
  Vec            center, x, product;

  PetscFunctionBegin;
  *cost = 0;
  if (!SarpTargetHasPotential(model->working)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpModelGetCenter(model, &center));
  PetscCall(SarpTargetCreateVec(model->working, &x));
  PetscCall(VecDuplicate(x, &product));
  for (int i = 0; i < 5; i++) {
    PetscCall(center ? VecCopy(center, x) : VecZeroEntries(x));
    PetscCall(VecShift(x, 1e-8 * i)); /* in case phi remembers its last point */
    PetscCall(PetscTime(&start));
    PetscCall(SarpTargetMult(model->working, x, product));
    PetscCall(PetscTime(&middle));
    PetscCall(SarpTargetEvaluate(model->working, x, &phi, NULL));
    PetscCall(PetscTime(&end));
    seconds[0] = fmin(seconds[0], middle - start);
    seconds[1] = fmin(seconds[1], end - middle);
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&product));
  SarpAllreduce(MPI_IN_PLACE, seconds, 2, MPIU_REAL, MPI_MAX, model->comm);
  *cost = SarpRoundCoarsely(seconds[1] / fmax(seconds[0], 1e-9));
  PetscFunctionReturn(PETSC_SUCCESS);
}
