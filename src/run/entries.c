/* The ESS of the field's worst entry: the least of three estimates, each of which allows for being the least of many.

   The chains' traced suspects give the sharpest. Batch means cover every entry and every draw, and the spread of the
   chains' means shows an entry in which they have not met. Those two are noisy, so they enter as upper bounds. */
#include "run/results.h"

/* What the largest of so many chi-squareds, each divided by its degrees, passes less than once in 100 times. It is
   Wilson and Hilferty's approximation. */
static PetscReal LargestByChance(PetscReal degrees, PetscReal count)
{
  const PetscReal variance = 2 / (9 * degrees);

  return pow(1 - variance + sqrt(2 * log(100 * count) * variance), 3);
}

static PetscErrorCode Squares(const SarpRecord *record, Vec argument PETSC_UNUSED, Vec term)
{
  return VecCopy(record->moments.squares, term);
}

static PetscErrorCode SquaredDistance(const SarpRecord *record, Vec mean, Vec term)
{
  PetscFunctionBegin;
  PetscCall(VecWAXPY(term, -1, mean, record->moments.mean));
  PetscCall(VecPointwiseMult(term, term, term));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void KeepLeast(SarpFieldResults *field, PetscInt64 entry, PetscReal ess, PetscBool between_chains)
{
  if (entry >= 0 && (field->entry < 0 || ess < field->ess)) *field = (SarpFieldResults){ess, entry, between_chains};
}

/* The variance of a pooled mean goes with the average of the chains' autocorrelation times. */
static PetscErrorCode JudgeSuspects(Sarp sarp, PetscInt draws, SarpFieldResults *field)
{
  const SarpGroup *group  = &sarp->run->group;
  const PetscInt   chains = sarp->run->settings.chains;
  SarpEntry       *slowest, worst = {-1, 0};
  PetscReal        time = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(chains, &slowest));
  for (PetscInt i = 0; SarpLeadsGroup(sarp) && i < group->count; i++)
    PetscCall(SarpSuspectsGetSlowest(&group->records[i].suspects, draws, &slowest[group->records[i].chain.index]));
  PetscCall(SarpShareBytes(sarp, slowest, chains * sizeof *slowest));
  for (PetscInt i = 0; i < chains; i++) {
    time += slowest[i].value / chains;
    if (slowest[i].value > worst.value) worst = slowest[i];
  }
  PetscCall(PetscFree(slowest));
  if (time > 0) KeepLeast(field, worst.index, (PetscReal)chains * draws / time, PETSC_FALSE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode JudgeMoments(Sarp sarp, PetscReal draws, Vec work[3], SarpFieldResults *field)
{
  const PetscReal chains     = sarp->run->settings.chains;
  const PetscBool is_derived = (PetscBool)(sarp->model->target->field != NULL);
  Vec             squares = work[0], errors = work[1], mean = work[2];
  SarpEntry       worst;
  PetscInt        order;

  PetscFunctionBegin;
  PetscCall(VecGetSize(mean, &order));
  PetscCall(SarpSumOverChains(sarp, Squares, NULL, squares));
  PetscCall(SarpSumOverChains(sarp, SarpChainSquaredError, NULL, errors));
  PetscCall(SarpFindLargestRatios(errors, squares, is_derived, 1, &worst));
  KeepLeast(field, worst.index,
            chains / ((draws - 1) * worst.value) * LargestByChance(chains * SarpMomentsErrorDegrees(draws), order),
            PETSC_FALSE);
  if (chains == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpSumOverChains(sarp, SarpChainMean, NULL, mean));
  PetscCall(VecScale(mean, 1 / chains));
  PetscCall(SarpSumOverChains(sarp, SquaredDistance, mean, errors));
  PetscCall(SarpFindLargestRatios(errors, squares, is_derived, 1, &worst));
  KeepLeast(field, worst.index, (chains - 1) / ((draws - 1) * worst.value) * LargestByChance(chains - 1, order),
            PETSC_TRUE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpJudgeField(Sarp sarp, SarpResults *results)
{
  SarpFieldResults *field   = &results->field;
  const PetscInt    draws   = results->statistics.draws;
  Vec               derived = sarp->run->group.records->field, *work = NULL;

  PetscFunctionBegin;
  *field = (SarpFieldResults){.ess = NAN, .entry = -1};
  if (draws < 4) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(JudgeSuspects(sarp, draws, field));
  /* The sampler's work vectors and its proposed point are free between iterations, if they are laid out alike. */
  if (derived) PetscCall(VecDuplicateVecs(derived, 3, &work));
  PetscCall(JudgeMoments(sarp, draws, work ? work : (Vec[]){sarp->work[0], sarp->work[1], sarp->interface->proposed.x},
                         field));
  if (work) PetscCall(VecDestroyVecs(3, &work));
  field->ess = fmax(field->ess, sarp->run->settings.chains);
  PetscFunctionReturn(PETSC_SUCCESS);
}
