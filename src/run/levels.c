/* The work of the coarse models, level by level, and whether they have paid for it. */
#include "run/results.h"

PetscErrorCode SarpSumLevelWork(Sarp sarp, SarpLevelWork work[SARP_MAX_COARSE_MODELS])
{
  SarpCoarse coarse = sarp->model->coarse;

  PetscFunctionBegin;
  for (int k = 0; k < SARP_MAX_COARSE_MODELS; k++)
    work[k] = coarse && SarpLeadsGroup(sarp) ? coarse->at[k].done : (SarpLevelWork){0};
  SarpAllreduce(MPI_IN_PLACE, work, SARP_MAX_COARSE_MODELS * sizeof *work / sizeof(PetscInt64), MPIU_INT64, MPI_SUM,
                SarpComm(sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Acceptance(const SarpLevelWork *work)
{
  return work->proposals ? (PetscReal)work->accepted / (PetscReal)work->proposals : NAN;
}

PetscErrorCode SarpDescribeLevels(Sarp sarp, const SarpResults *results, SarpString *text)
{
  SarpCoarse coarse = sarp->model->coarse;

  PetscFunctionBegin;
  for (PetscInt k = 0; coarse && k < coarse->count; k++) {
    const SarpLevelWork *work = &results->levels[k];

    PetscCall(SarpStringAppend(text,
                               "Coarse %-4" PetscInt_FMT " %" PetscInt64_FMT " values and %" PetscInt64_FMT
                               " gradients at a cost of %.3g each; subchains of %" PetscInt_FMT,
                               k + 1, work->phi_evaluations, work->gradient_evaluations, coarse->at[k].given.cost,
                               SarpSubchainLength(sarp, k)));
    if (work->proposals) PetscCall(SarpStringAppend(text, ", of which %.3f are accepted", Acceptance(work)));
    PetscCall(SarpStringAppend(text, "\n"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSummarizeLevels(Sarp sarp, const SarpResults *results, SarpString *json)
{
  SarpCoarse coarse = sarp->model->coarse;

  PetscFunctionBegin;
  PetscCall(SarpJSONOpen(json, "coarse_models", '['));
  for (PetscInt k = 0; coarse && k < coarse->count; k++) {
    PetscCall(SarpJSONOpen(json, NULL, '{'));
    PetscCall(SarpJSONReal(json, "cost", coarse->at[k].given.cost));
    PetscCall(SarpJSONInteger(json, "subchain_length", SarpSubchainLength(sarp, k)));
    PetscCall(SarpJSONReal(json, "acceptance", Acceptance(&results->levels[k])));
    PetscCall(SarpJSONInteger(json, "phi_evaluations", results->levels[k].phi_evaluations));
    PetscCall(SarpJSONInteger(json, "gradient_evaluations", results->levels[k].gradient_evaluations));
    PetscCall(SarpJSONClose(json, '}'));
  }
  PetscCall(SarpJSONClose(json, ']'));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without them, an effective draw would take as many fine evaluations as the pilot took coarse ones. That holds only
   if the fine model has a gradient wherever the coarse one does. */
PetscErrorCode SarpNoteLevels(Sarp sarp, const SarpResults *results, SarpString *text)
{
  SarpCoarse         coarse  = sarp->model->coarse;
  const SarpLessons *lessons = &sarp->interface->lessons;
  PetscReal          steps = 1, cost = 1;

  PetscFunctionBegin;
  if (!coarse || !lessons->iterations || results->statistics.iterations < 50) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < coarse->count; k++) {
    steps *= SarpSubchainLength(sarp, k);
    cost += steps * coarse->at[k].given.cost * (k + 1 == coarse->count ? lessons->evaluations : 1);
    if (Acceptance(&results->levels[k]) < 0.1)
      PetscCall(SarpStringAppend(
          text, "Only %.1f%% of the subchains on coarse model %" PetscInt_FMT " are accepted. Make it more accurate.\n",
          100 * Acceptance(&results->levels[k]), k + 1));
  }
  const PetscReal draws = (PetscReal)results->statistics.iterations, plain = lessons->time * lessons->evaluations;
  const PetscReal spent = cost * draws / results->diagnostics[SARP_TRACE_LP].ess_bulk;
  if (spent > fmax(plain, lessons->evaluations * sarp->run->settings.thin) &&
      (coarse->user->gradient || !sarp->use_gradient))
    PetscCall(SarpStringAppend(text,
                               "The coarse model is not paying: at the stated costs an effective draw takes the work "
                               "of %.3g fine evaluations, against about %.3g without it.\n",
                               spent, plain));
  PetscFunctionReturn(PETSC_SUCCESS);
}
