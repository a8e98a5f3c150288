/* The model's account of products and evaluations. */
#include "model/model.h"

/* Adds what one object's counters have gained since they were last seen. */
static void Collect(SarpCounted *counted, const void *object, SarpWork now, SarpWork *total)
{
  const PetscObjectId id     = object ? ((const struct _p_PetscObject *)object)->id : 0;
  const SarpWork      before = counted->id == id ? counted->work : (SarpWork){0};

  total->products += PetscMax(now.products - before.products, 0);
  total->phi_evaluations += now.phi_evaluations - before.phi_evaluations;
  total->gradient_evaluations += now.gradient_evaluations - before.gradient_evaluations;
  total->pc_applications += now.pc_applications - before.pc_applications;
  total->pc_draws += now.pc_draws - before.pc_draws;
  counted->id   = id;
  counted->work = now;
}

PetscErrorCode SarpModelCollectWork(SarpModel model, SarpWork *total)
{
  SarpTarget user = model->target, working = model->working == user ? NULL : model->working;
  SarpWork   of_pc = {0}, of_laplace = {0};

  PetscFunctionBegin;
  if (model->working_pc)
    PetscCall(SarpPCGetCounts(model->working_pc, &of_pc.pc_applications, &of_pc.pc_draws, &of_pc.products));
  PetscCall(SarpLaplaceGetProducts(model->laplace, &of_laplace.products));
  Collect(&model->counted[0], user,
          (SarpWork){.products             = user->products,
                     .phi_evaluations      = user->phi_evaluations,
                     .gradient_evaluations = user->gradient_evaluations},
          total);
  Collect(&model->counted[1], working, (SarpWork){.products = working ? working->products : 0}, total);
  Collect(&model->counted[2], model->working_pc, of_pc, total);
  Collect(&model->counted[3], model->laplace, of_laplace, total);
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
