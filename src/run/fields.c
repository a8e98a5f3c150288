/* The mean, variance and standard error of the whole field, pooled over the chains, which have equally many draws. */
#include "run/results.h"

static PetscErrorCode SquaresAbout(const SarpRecord *record, Vec mean, Vec term)
{
  PetscFunctionBegin;
  PetscCall(VecWAXPY(term, -1, mean, record->moments.mean));
  PetscCall(VecPointwiseMult(term, term, term));
  PetscCall(VecAYPX(term, (PetscReal)record->moments.count, record->moments.squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLayout(Vec given, Vec x)
{
  PetscInt length, expected;

  PetscFunctionBegin;
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(given, &length));
  PetscCall(VecGetLocalSize(x, &expected));
  PetscCheck(length == expected, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
             "A vector for the results has %" PetscInt_FMT " entries on a rank where the target has %" PetscInt_FMT
             "; SarpTargetCreateField() makes one that fits",
             length, expected);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCheckFieldRequest(Sarp sarp, Vec first, Vec second, PetscReal *draws)
{
  const SarpResults *results;

  PetscFunctionBegin;
  PetscCall(SarpRequireResults(sarp, &results));
  PetscCheck(results->statistics.draws > 0, SarpComm(sarp), PETSC_ERR_ARG_WRONGSTATE,
             "The run stopped before its first draw, so it has no moments");
  PetscCheck(first != second || !first, SarpComm(sarp), PETSC_ERR_ARG_IDN, "The two results need a vector each");
  SarpCallAgreed(SarpComm(sarp), CheckLayout(first, SarpRecordField(sarp->run->group.records)));
  SarpCallAgreed(SarpComm(sarp), CheckLayout(second, SarpRecordField(sarp->run->group.records)));
  *draws = (PetscReal)results->statistics.draws * sarp->run->settings.chains;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum is made in a vector like x, since the caller's may be of another type. */
static PetscErrorCode SumInto(Sarp sarp, SarpChainTermFn *compute, Vec argument, Vec result)
{
  Vec sum;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(SarpRecordField(sarp->run->group.records), &sum));
  PetscCall(SarpSumOverChains(sarp, compute, argument, sum));
  PetscCall(VecCopy(sum, result));
  PetscCall(VecDestroy(&sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGetMoments(Sarp sarp, Vec mean, Vec variance)
{
  Vec       center;
  PetscReal draws;

  PetscFunctionBegin;
  PetscCall(SarpCheckFieldRequest(sarp, mean, variance, &draws));
  PetscCall(VecDuplicate(SarpRecordField(sarp->run->group.records), &center));
  PetscCall(SarpSumOverChains(sarp, SarpChainMean, NULL, center));
  PetscCall(VecScale(center, 1.0 / sarp->run->settings.chains));
  if (mean) PetscCall(VecCopy(center, mean));
  if (variance && draws > 1) {
    PetscCall(SumInto(sarp, SquaresAbout, center, variance));
    PetscCall(VecScale(variance, 1 / (draws - 1)));
  } else if (variance) PetscCall(SarpVecSetUndefined(variance));
  PetscCall(VecDestroy(&center));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGetMeanError(Sarp sarp, Vec error)
{
  PetscReal draws;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(error, VEC_CLASSID, 2);
  PetscCall(SarpCheckFieldRequest(sarp, error, NULL, &draws));
  PetscCall(SumInto(sarp, SarpChainSquaredError, NULL, error));
  PetscCall(VecSqrtAbs(error));
  PetscCall(VecScale(error, 1.0 / sarp->run->settings.chains));
  PetscFunctionReturn(PETSC_SUCCESS);
}
