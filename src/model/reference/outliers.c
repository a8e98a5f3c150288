/* Heavy tails can explain an observation in two ways: x moves to fit it, or it is an outlier. Each gives a mode. The
   search from the prior's mean tends to find the second, so another starts from the fit that Gaussian noise would give.

   At a mode the prior's gradient is -F's, for the misfit's slopes s. So the difference between two modes' heights is a
   sum over the observations, and so, roughly, is that between their widths. This tells which way each observation
   leans, and a third search starts from the fit that follows them all. */
#include "model/reference/survey.h"
#include "sys/ordering.h"

enum { FROM_PRIOR, FROM_DATA, FROM_BOTH, MODES };

/* Sets the mode's odds; and the survey's weights and odds from the observations' shares of them. The observations are
   divided if some that change sides prefer this mode, and some the first. */
static PetscErrorCode Weigh(const SarpSurvey *survey, SarpLocalMode *mode, PetscBool *divided)
{
  enum { POINT, VALUE, SLOPE, CURVATURE, PARTS };
  const SarpQuadratic *from = &survey->modes[FROM_PRIOR].misfit, *to = &mode->misfit;
  const Vec            parts[2][PARTS] = {{from->point, from->value, from->slope, from->curvature},
                                          {to->point, to->value, to->slope, to->curvature}};
  const PetscReal     *first[PARTS], *other[PARTS], *variance;
  PetscReal           *weight, *log_odds, sums[3] = {0};
  PetscInt             n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(survey->weights, &n));
  for (int k = 0; k < PARTS; k++) PetscCall(VecGetArrayRead(parts[0][k], &first[k]));
  for (int k = 0; k < PARTS; k++) PetscCall(VecGetArrayRead(parts[1][k], &other[k]));
  PetscCall(VecGetArrayRead(survey->variances, &variance));
  PetscCall(VecGetArrayWrite(survey->weights, &weight));
  PetscCall(VecGetArray(survey->log_odds, &log_odds));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal before = first[CURVATURE][i], after = other[CURVATURE][i], move = other[POINT][i] - first[POINT][i];
    const PetscReal height    = first[VALUE][i] - other[VALUE][i] + move * (first[SLOPE][i] + other[SLOPE][i]) / 2;
    const PetscReal narrowing = fmax(1 + (after - before) * variance[i], after < before ? after / before : 1);
    const PetscReal gain      = height - log(narrowing) / 2;

    weight[i] = gain > 0 ? after : before;
    sums[0] += gain;
    if (fmax(before, after) <= SARP_CHANGE_OF_SIDE * fmin(before, after)) continue;
    sums[gain > 0 ? 1 : 2]++;
    if (fabs(move) * sqrt(fmax(before, after)) > SARP_FAR_APART) log_odds[i] = fmax(log_odds[i], -fabs(gain));
  }
  PetscCall(VecRestoreArray(survey->log_odds, &log_odds));
  PetscCall(VecRestoreArrayWrite(survey->weights, &weight));
  PetscCall(VecRestoreArrayRead(survey->variances, &variance));
  for (int k = 0; k < PARTS; k++) PetscCall(VecRestoreArrayRead(parts[1][k], &other[k]));
  for (int k = 0; k < PARTS; k++) PetscCall(VecRestoreArrayRead(parts[0][k], &first[k]));
  SarpAllreduce(MPI_IN_PLACE, sums, 3, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)mode->x));
  mode->log_odds = isfinite(sums[0]) ? sums[0] : -INFINITY;
  *divided       = (PetscBool)(sums[1] > 0 && sums[2] > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A user's start says which mode is wanted, so the reference then stays. */
static PetscErrorCode Choose(const SarpSurvey *survey, int count)
{
  SarpLaplace          laplace = survey->laplace;
  const SarpLocalMode *modes = survey->modes, *chosen = modes, *rival = NULL;
  PetscReal            closest, distance = INFINITY;
  PetscInt64           observation;

  PetscFunctionBegin;
  for (int i = 1; i < count && !laplace->start; i++)
    if (modes[i].log_odds > chosen->log_odds) chosen = &modes[i];
  if (chosen != modes) PetscCall(SarpLaplaceMoveTo(laplace, chosen->x, chosen->search));
  for (int i = 0; i < count; i++) {
    PetscCall(SarpLaplaceMeasureDistance(laplace, modes[i].x, &distance));
    if (distance > 1 && (!rival || modes[i].log_odds > rival->log_odds)) rival = &modes[i];
  }
  PetscCall(SarpVecLocateMax(survey->log_odds, &observation, &closest));
  if (rival && closest > -PETSC_MAX_REAL)
    PetscCall(
        SarpLaplaceRecordSecondMode(laplace, rival->x, fmax(closest, rival->log_odds - chosen->log_odds), observation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Explore(SarpSurvey *survey)
{
  SarpLaplace    laplace = survey->laplace;
  SarpLocalMode *modes   = survey->modes;
  PetscReal      distance;
  PetscBool      divided, ignored;

  PetscFunctionBegin;
  PetscCall(VecCopy(laplace->map_point, modes[FROM_PRIOR].x));
  modes[FROM_PRIOR].search = laplace->search;
  PetscCall(SarpSurveyExpandMisfit(survey, &modes[FROM_PRIOR]));
  PetscCall(VecCopy(survey->perfect, survey->weights));
  PetscCall(SarpSurveySearchFromFit(survey, &modes[FROM_DATA]));
  PetscCall(SarpLaplaceMeasureDistance(laplace, modes[FROM_DATA].x, &distance));
  if (!(distance > 1)) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(SarpSurveyEstimateVariances(survey));
  PetscCall(VecSet(survey->log_odds, -PETSC_MAX_REAL));
  PetscCall(Weigh(survey, &modes[FROM_DATA], &divided));
  if (divided) {
    PetscCall(SarpSurveySearchFromFit(survey, &modes[FROM_BOTH]));
    PetscCall(Weigh(survey, &modes[FROM_BOTH], &ignored));
  }
  PetscCall(Choose(survey, divided ? MODES : FROM_BOTH));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceWeighOutliers(SarpLaplace laplace)
{
  SarpLikelihood likelihood;
  SarpSurvey     survey;

  PetscFunctionBegin;
  PetscCall(SarpTargetGetLikelihood(laplace->target, &likelihood));
  if (!likelihood || !likelihood->family->has_degrees) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpSurveyCreate(laplace, likelihood, &survey));
  PetscErrorCode code = Explore(&survey);
  if (!code) code = SarpSurveyHearOutliers(&survey);
  PetscCall(SarpSurveyDestroy(&survey));
  PetscFunctionReturn(code);
}
