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

static SarpWork CountsOf(SarpTarget target, PetscBool calls_user)
{
  if (!target) return (SarpWork){0};
  return (SarpWork){.products             = target->products,
                    .phi_evaluations      = calls_user ? target->phi_evaluations : 0,
                    .gradient_evaluations = calls_user ? target->gradient_evaluations : 0};
}

PetscErrorCode SarpModelSaveWork(SarpModel model)
{
  SarpHyper  hyper    = model->hyper;
  SarpTarget anchored = hyper ? hyper->anchor.target : NULL, conditional = hyper ? hyper->conditional.target : NULL;
  SarpTarget cheapest = model->coarse ? SarpModelGetSource(model) : NULL;
  SarpTarget working  = model->working == model->target || model->working == anchored || model->working == cheapest
                            ? NULL
                            : model->working;
  SarpPC     outer_pc = hyper ? hyper->conditional.pc : NULL;
  SarpWork   of_pc = {0}, of_outer = {0}, of_laplace = {0}, *total = &model->uncollected;

  PetscFunctionBegin;
  if (SarpModelIsMixture(model)) conditional = NULL, outer_pc = NULL; /* they are the working ones */
  if (model->working_pc)
    PetscCall(SarpPCGetCounts(model->working_pc, &of_pc.pc_applications, &of_pc.pc_draws, &of_pc.products));
  if (outer_pc) PetscCall(SarpPCGetCounts(outer_pc, &of_outer.pc_applications, &of_outer.pc_draws, &of_outer.products));
  if (outer_pc && !outer_pc->is_inverse) of_outer.pc_draws = 0; /* those of the working V */
  if (outer_pc && !outer_pc->is_inverse && !outer_pc->is_diagonal) of_outer.pc_applications = 0;
  PetscCall(SarpLaplaceGetProducts(model->laplace, &of_laplace.products));
  Collect(&model->counted[0], model->target, CountsOf(model->target, PETSC_TRUE), total);
  Collect(&model->counted[1], anchored, CountsOf(anchored, PETSC_TRUE), total);
  Collect(&model->counted[2], working, CountsOf(working, PETSC_FALSE), total);
  Collect(&model->counted[3], conditional, CountsOf(conditional, PETSC_FALSE), total);
  Collect(&model->counted[4], model->working_pc, of_pc, total);
  Collect(&model->counted[5], outer_pc, of_outer, total);
  Collect(&model->counted[6], model->laplace, of_laplace, total);
  Collect(&model->counted[7], cheapest, CountsOf(cheapest, PETSC_FALSE), total);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpModelCollectWork(SarpModel model, SarpWork *total)
{
  SarpWork *saved = &model->uncollected;

  PetscFunctionBegin;
  PetscCall(SarpModelSaveWork(model));
  total->products += saved->products;
  total->phi_evaluations += saved->phi_evaluations;
  total->gradient_evaluations += saved->gradient_evaluations;
  total->pc_applications += saved->pc_applications;
  total->pc_draws += saved->pc_draws;
  *saved = (SarpWork){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
