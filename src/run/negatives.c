/* What a run says of the mass that the penalty leaves below zero. */
#include "run/results.h"

PetscErrorCode SarpJudgeNegatives(Sarp sarp, SarpResults *results)
{
  const SarpGroup *group  = &sarp->run->group;
  const PetscInt   chains = sarp->run->settings.chains;
  PetscReal(*of_chains)[2], number = 0, depth = 0;
  PetscInt entries;

  PetscFunctionBegin;
  results->mass_below_zero = results->depth_below_zero = NAN;
  if (!sarp->model->target->penalty || !results->statistics.draws) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(chains, &of_chains));
  for (PetscInt i = 0; SarpLeadsGroup(sarp) && i < group->count; i++)
    PetscCall(PetscArraycpy(of_chains[group->records[i].chain.index], group->records[i].negatives, 2));
  PetscCall(SarpShareBytes(sarp, of_chains, chains * sizeof *of_chains));
  for (PetscInt i = 0; i < chains; i++) number += of_chains[i][0], depth += of_chains[i][1];
  PetscCall(PetscFree(of_chains));
  PetscCall(VecGetSize(SarpRecordField(group->records), &entries));
  results->mass_below_zero  = number / entries / chains / results->statistics.draws;
  results->depth_below_zero = number > 0 ? depth / number : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpDescribeNegatives(Sarp sarp, const SarpResults *results, SarpString *text)
{
  PetscFunctionBegin;
  if (isnan(results->mass_below_zero)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpStringAppend(text, "Penalty     %g below zero, where %.3g%% of an entry's mass lies on average",
                             sarp->model->target->penalty, 100 * results->mass_below_zero));
  if (results->mass_below_zero > 0)
    PetscCall(SarpStringAppend(text, ", at a mean of %.3g", -results->depth_below_zero));
  PetscCall(SarpStringAppend(text, "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
