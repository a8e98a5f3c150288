/* What a run says of its hyperparameters. */
#include "run/results.h"

/* Two that are tied this closely are told apart by their priors alone, if neither, one or both are vague by this much
   in their coordinate. On a ridge that bends, a short chain may find only one of them vague. */
static const PetscReal ties[] = {0.97, 0.9, 0.8}, vague = 0.5;

/* A prior is in conflict with the data where its log density is this far below its peak: 4 standard deviations out. */
static const PetscReal conflict = 8;

/* The draws of one unknown, as coordinates. */
typedef struct {
  const SarpHyperparameter *given;
  const SarpHyperprior     *prior;
  PetscReal                *draws, median, spread; /* half the distance between the 16th and 84th percentiles */
  PetscReal                 standard_deviation;    /* of the values */
} Unknown;

static int CompareReals(const void *first, const void *second)
{
  return (*(const PetscReal *)first > *(const PetscReal *)second) -
         (*(const PetscReal *)first < *(const PetscReal *)second);
}

static PetscErrorCode Collect(Sarp sarp, const SarpResults *results, size_t n, Unknown *unknown, PetscReal sorted[])
{
  PetscInt scalar = 0;

  PetscFunctionBegin;
  while (strcmp(SarpScalarName(sarp, scalar), unknown->given->name) != 0) scalar++;
  unknown->standard_deviation = results->diagnostics[scalar].standard_deviation;
  PetscCall(SarpGatherColumn(sarp, SarpScalarColumn(scalar), unknown->draws));
  for (size_t k = 0; k < n; k++)
    sorted[k] = unknown->draws[k] = SarpHyperpriorToCoordinate(unknown->prior, unknown->draws[k]);
  qsort(sorted, n, sizeof *sorted, CompareReals);
  unknown->median = sorted[n / 2];
  unknown->spread = (sorted[n * 84 / 100] - sorted[n * 16 / 100]) / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A half-normal's median is 1.1 standard deviations from its edge. A posterior as wide as the prior has run nowhere. */
static PetscErrorCode NoteEdge(const Unknown *unknown, SarpString *text)
{
  const SarpHyperprior *prior  = unknown->prior;
  const char           *name   = unknown->given->name;
  const PetscReal       median = SarpHyperpriorFromCoordinate(prior, unknown->median);
  PetscReal             lower, upper;

  PetscFunctionBegin;
  SarpHyperpriorGetSupport(prior, &lower, &upper);
  const PetscReal edge = median - lower < upper - median ? lower : upper;
  if (isfinite(upper) && fabs(median - edge) < 1.3 * unknown->standard_deviation &&
      unknown->standard_deviation < 0.15 * (upper - lower))
    PetscCall(SarpStringAppend(text,
                               "%s runs to the edge of its prior, at %g, so that edge shapes the result. Check %s.\n",
                               name, edge, unknown->given->option));
  else if (SarpHyperpriorLogDensity(prior, SarpHyperpriorTypicalValue(prior)) -
                   SarpHyperpriorLogDensity(prior, median) >
               conflict &&
           unknown->spread < 1)
    PetscCall(SarpStringAppend(text,
                               "%s runs to the edge of its prior: the data take it to %.3g, where the prior has next "
                               "to no mass. Check the units of %s.\n",
                               name, median, unknown->given->option));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By how often both are on the same side of their medians, which also sees a ridge that bends. */
static PetscErrorCode NoteTie(const Unknown *first, const Unknown *second, size_t n, SarpString *text)
{
  PetscReal agreement = 0;

  PetscFunctionBegin;
  for (size_t k = 0; k < n; k++)
    agreement += (first->draws[k] > first->median) == (second->draws[k] > second->median) ? 1 : -1;
  const PetscReal correlation = sin(PETSC_PI / 2 * agreement / (PetscReal)n);
  if (fabs(correlation) > ties[(first->spread > vague) + (second->spread > vague)])
    PetscCall(SarpStringAppend(text,
                               "The data can hardly tell %s from %s (correlation %.2f), so their priors decide between "
                               "them. Fix one, or give it a narrower prior.\n",
                               first->given->name, second->given->name, correlation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindNotes(Sarp sarp, const SarpResults *results, SarpString *text)
{
  SarpHyper      hyper = sarp->model->hyper;
  const PetscInt count = hyper->roles.unknown_count;
  const size_t   n     = (size_t)results->statistics.draws * sarp->run->settings.chains;
  Unknown        unknowns[SARP_MAX_HYPERPARAMETERS];
  PetscReal     *room;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n * (count + 1), &room));
  for (PetscInt j = 0; j < count; j++) {
    const PetscInt i = hyper->roles.unknowns[j];

    unknowns[j] =
        (Unknown){&hyper->target->hyperparameters.at[i], &hyper->roles.priors[i], .draws = room + n * (j + 1)};
    PetscCall(Collect(sarp, results, n, &unknowns[j], room));
    PetscCall(NoteEdge(&unknowns[j], text));
    for (PetscInt k = 0; k < j; k++) PetscCall(NoteTie(&unknowns[k], &unknowns[j], n, text));
  }
  PetscCall(PetscFree(room));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpJudgeHyperparameters(Sarp sarp, SarpResults *results)
{
  const SarpGroup *group     = &sarp->run->group;
  int              changed[] = {group->was_changed, group->was_changed && group->count > 1};
  SarpString       notes     = {0};

  PetscFunctionBegin;
  SarpAllreduce(MPI_IN_PLACE, changed, 2, MPI_INT, MPI_MAX, SarpComm(sarp));
  results->target_was_changed    = (PetscBool)changed[0];
  results->chains_shared_changes = (PetscBool)changed[1];
  if (sarp->model->hyper && results->statistics.draws >= 100) PetscCall(FindNotes(sarp, results, &notes));
  PetscCall(
      PetscStrncpy(results->hyperparameter_notes, notes.data ? notes.data : "", sizeof results->hyperparameter_notes));
  PetscCall(PetscFree(notes.data));
  char *last = strrchr(results->hyperparameter_notes, '\n');
  if (last) last[1] = '\0'; /* whole lines alone */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *MoveName(SarpHyper hyper)
{
  return !hyper || !hyper->roles.unknown_count || hyper->mixture ? NULL
         : hyper->transport.factor                               ? "factor"
                                                                 : "products";
}

PetscErrorCode SarpDescribeHyperparameters(Sarp sarp, SarpString *text)
{
  SarpHyper hyper = sarp->model->hyper;
  char      prior[128];

  PetscFunctionBegin;
  for (PetscInt j = 0; hyper && j < hyper->roles.unknown_count; j++) {
    const PetscInt i = hyper->roles.unknowns[j];

    SarpHyperpriorDescribe(&hyper->roles.priors[i], prior, sizeof prior);
    PetscCall(SarpStringAppend(text, "%-12s%s ~ %s%s\n", j ? "" : "Priors", hyper->target->hyperparameters.at[i].name,
                               prior, hyper->roles.priors[i].is_default ? " (the default)" : ""));
  }
  if (MoveName(hyper))
    PetscCall(SarpStringAppend(text, "%-12sx moves with the hyperparameters, %s\n", "",
                               hyper->transport.factor ? "by a Cholesky factor" : "by products alone"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpListHyperpriors(Sarp sarp, const char key[], SarpString *json)
{
  SarpHyper hyper = sarp->model->hyper;
  char      prior[128];

  PetscFunctionBegin;
  PetscCall(SarpJSONOpen(json, key, '{'));
  for (PetscInt j = 0; hyper && j < hyper->roles.unknown_count; j++) {
    const PetscInt i = hyper->roles.unknowns[j];

    SarpHyperpriorDescribe(&hyper->roles.priors[i], prior, sizeof prior);
    PetscCall(SarpJSONString(json, hyper->target->hyperparameters.at[i].name, prior));
  }
  PetscCall(SarpJSONClose(json, '}'));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSummarizeHyperparameters(Sarp sarp, SarpString *json)
{
  PetscFunctionBegin;
  PetscCall(SarpListHyperpriors(sarp, "hyperpriors", json));
  PetscCall(SarpJSONString(json, "hyperparameter_move", MoveName(sarp->model->hyper)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
