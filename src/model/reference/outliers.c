/* Heavy tails can explain an observation in two ways: x moves to fit it, or it is an outlier. Each gives a mode. The
   search from the prior's mean tends to find the second, so another starts from the fit that Gaussian noise would give.

   At a mode the prior's gradient is -F's, for the misfit's slopes s. So the difference between two modes' heights is a
   sum over the observations, and so, roughly, is that between their widths. This tells which way each observation
   leans, and a third search starts from the fit that follows them all. */
#include "model/reference/modes.h"
#include "sys/ordering.h"

/* An observation has changed sides if its curvature differs between two modes by this factor. */
#define CHANGE_OF_SIDE 4.0

typedef struct {
  Vec              x;
  SarpSearchResult search;
  SarpQuadratic    misfit;
  PetscReal        log_odds; /* of its mass to the first mode's */
} Mode;

enum { FROM_PRIOR, FROM_DATA, FROM_BOTH, MODES };

typedef struct {
  SarpLaplace    laplace;
  SarpLikelihood likelihood;
  Mode           modes[MODES];

  /* Laid out like the data */
  Vec zeros, variances; /* those of z, in the reference at the first mode */
  Vec weights;          /* of the least-squares fit that starts the next search */
  Vec log_odds;         /* of the less likely side, where the sides are far apart */
} Survey;

/* The target with Gaussian noise of these precisions. Its setter would count a shell A as changed, and is avoided. */
static PetscErrorCode CreateStandIn(const Survey *survey, SarpTarget *stand_in)
{
  SarpTarget     target = survey->laplace->target;
  SarpLikelihood given  = survey->likelihood, gaussian;
  Vec            noises;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(survey->weights, &noises));
  PetscCall(VecCopy(survey->weights, noises));
  PetscCall(VecShift(noises, 1e-200));
  PetscCall(VecSqrtAbs(noises));
  PetscCall(VecReciprocal(noises));
  PetscCall(SarpLikelihoodCreate(PetscObjectComm((PetscObject)target), &gaussian));
  PetscCall(SarpLikelihoodSetData(gaussian, given->data));
  PetscCall(SarpLikelihoodSetNoiseVec(gaussian, noises));
  PetscCall(VecDestroy(&noises));
  if (given->map)
    PetscCall(SarpLikelihoodSetMap(gaussian, given->map, given->jacobian, given->adjoint, given->context));
  else PetscCall(SarpLikelihoodSetLinearMap(gaussian, given->F));
  PetscCall(SarpTargetCreate(PetscObjectComm((PetscObject)target), stand_in));
  PetscCall(SarpHold(&(*stand_in)->A, target->A));
  PetscCall(SarpHold(&(*stand_in)->b, target->b));
  PetscCall(SarpHold(&(*stand_in)->dm, target->dm));
  PetscCall(SarpTargetSetLikelihood(*stand_in, gaussian));
  PetscCall(SarpLikelihoodDestroy(&gaussian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpandMisfit(const Survey *survey, Mode *mode)
{
  PetscFunctionBegin;
  PetscCall(SarpLikelihoodLinearize(survey->likelihood, survey->laplace->target, mode->x));
  PetscCall(VecCopy(survey->likelihood->predictions, mode->misfit.point));
  PetscCall(SarpLikelihoodExpand(survey->likelihood, survey->zeros, &mode->misfit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SearchFromFit(const Survey *survey, Mode *mode)
{
  SarpLaplace laplace = survey->laplace;
  SarpTarget  target  = laplace->target, stand_in;

  PetscFunctionBegin;
  PetscCall(VecCopy(laplace->map_point, mode->x));
  PetscCall(CreateStandIn(survey, &stand_in));
  const PetscErrorCode code = SarpLaplaceMinimize(laplace, stand_in, laplace->working_pc, mode->x, &mode->search);
  target->products += stand_in->products;
  target->phi_evaluations += stand_in->phi_evaluations;
  target->gradient_evaluations += stand_in->gradient_evaluations;
  survey->likelihood->point_stamp = (SarpStamp){0}; /* the map has been called elsewhere */
  PetscCall(SarpTargetDestroy(&stand_in));
  PetscCall(code);
  PetscCall(SarpLaplaceMinimize(laplace, target, laplace->working_pc, mode->x, &mode->search));
  PetscCall(ExpandMisfit(survey, mode));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EstimateVariances(const Survey *survey)
{
  enum { DRAWS = 32 };
  struct _n_SarpNoise noise   = SarpProbeNoise(10);
  SarpLaplace         laplace = survey->laplace;
  Vec                 draw = survey->modes[FROM_BOTH].x, z = survey->weights;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(survey->variances));
  PetscCall(SarpLikelihoodLinearize(survey->likelihood, laplace->target, laplace->map_point));
  for (int i = 0; i < DRAWS; i++) {
    PetscCall(SarpPCDrawReference(laplace->working_pc, &noise, 0.05, draw));
    PetscCall(SarpLikelihoodApplyJacobian(survey->likelihood, laplace->target, draw, z));
    PetscCall(VecPointwiseMult(z, z, z));
    PetscCall(VecAXPY(survey->variances, 1.0 / DRAWS, z));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the mode's odds; and the survey's weights and odds from the observations' shares of them. The observations are
   divided if some that change sides prefer this mode, and some the first. */
static PetscErrorCode Weigh(const Survey *survey, Mode *mode, PetscBool *divided)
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
    if (fmax(before, after) <= CHANGE_OF_SIDE * fmin(before, after)) continue;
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
static PetscErrorCode Choose(const Survey *survey, int count)
{
  SarpLaplace laplace = survey->laplace;
  const Mode *modes = survey->modes, *chosen = modes, *rival = NULL;
  PetscReal   closest, distance = INFINITY;
  PetscInt64  observation;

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

static PetscErrorCode Explore(Survey *survey)
{
  SarpLaplace    laplace = survey->laplace;
  Mode          *modes   = survey->modes;
  SarpQuadratic *at_data = &modes[FROM_DATA].misfit;
  PetscReal      distance;
  PetscBool      divided, ignored;

  PetscFunctionBegin;
  PetscCall(VecCopy(laplace->map_point, modes[FROM_PRIOR].x));
  modes[FROM_PRIOR].search = laplace->search;
  PetscCall(ExpandMisfit(survey, &modes[FROM_PRIOR]));
  PetscCall(VecCopy(survey->likelihood->data, at_data->point));
  PetscCall(SarpLikelihoodExpand(survey->likelihood, survey->zeros, at_data));
  PetscCall(VecCopy(at_data->curvature, survey->weights));
  PetscCall(SearchFromFit(survey, &modes[FROM_DATA]));
  PetscCall(SarpLaplaceMeasureDistance(laplace, modes[FROM_DATA].x, &distance));
  if (!(distance > 1)) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(EstimateVariances(survey));
  PetscCall(VecSet(survey->log_odds, -PETSC_MAX_REAL));
  PetscCall(Weigh(survey, &modes[FROM_DATA], &divided));
  if (divided) {
    PetscCall(SearchFromFit(survey, &modes[FROM_BOTH]));
    PetscCall(Weigh(survey, &modes[FROM_BOTH], &ignored));
  }
  PetscCall(Choose(survey, divided ? MODES : FROM_BOTH));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceWeighOutliers(SarpLaplace laplace)
{
  enum { LIKE_DATA = 4 * (MODES + 1) };
  Survey survey = {.laplace = laplace};
  Vec   *states, *like_data;

  PetscFunctionBegin;
  PetscCall(SarpTargetGetLikelihood(laplace->target, &survey.likelihood));
  if (!survey.likelihood || !survey.likelihood->family->has_degrees) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateVecs(laplace->map_point, MODES, &states));
  PetscCall(VecDuplicateVecs(survey.likelihood->data, LIKE_DATA, &like_data));
  Vec *next = like_data;
  for (int i = 0; i < MODES; i++, next += 4)
    survey.modes[i] = (Mode){.x = states[i], .misfit = {next[0], next[1], next[2], next[3]}};
  survey.zeros     = next[0];
  survey.variances = next[1];
  survey.weights   = next[2];
  survey.log_odds  = next[3];
  PetscCall(VecZeroEntries(survey.zeros));
  const PetscErrorCode code = Explore(&survey);
  PetscCall(VecDestroyVecs(LIKE_DATA, &like_data));
  PetscCall(VecDestroyVecs(MODES, &states));
  PetscFunctionReturn(code);
}
