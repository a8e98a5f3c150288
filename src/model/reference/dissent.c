/* Observations of one quantity that disagree give a mode for each party, and a compromise leads to only one of them. So
   the outliers of the MAP point get a hearing: first all together, in a fit that they dominate; then those that gained
   by it; and then the most promising ones singly. The reference moves to a mode with more mass, and all is repeated. */
#include "model/reference/sides.h"
#include "sys/ordering.h"

#define MOST_ROUNDS  4
#define MOST_SINGLES 12

/* The log odds of a start that is not worth a search. */
#define HOPELESS (-40.0)

typedef struct {
  Vec              x;
  SarpSearchResult search;
  PetscReal        log_odds;
  PetscInt64       observation;
} Finding;

typedef struct {
  SarpSurvey    *survey;
  SarpLocalMode *base, *trial;
  Vec            work;             /* like the data */
  Vec            doubts, sides[2]; /* the log odds that outliers.c left, and the predictions of its first two modes */
  Finding        best, rival;      /* the latter among those that are far away */
} Hearing;

static PetscErrorCode Keep(Finding *finding, const SarpLocalMode *mode, PetscReal log_odds, PetscInt64 observation)
{
  PetscFunctionBegin;
  if (!(log_odds > finding->log_odds)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(mode->x, finding->x));
  *finding = (Finding){finding->x, mode->search, log_odds, observation};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Weighs the trial by its height, and by its width along the line from the base. */
static PetscErrorCode Consider(Hearing *hearing)
{
  SarpLaplace laplace = hearing->survey->laplace;
  Vec         work    = hearing->survey->weights;
  PetscReal   distance, rise, stiffening, change;
  PetscInt64  observation;

  PetscFunctionBegin;
  PetscCall(SarpLaplaceMeasureDistance(laplace, hearing->trial->x, &distance));
  if (!(distance > 1) || !hearing->trial->search.converged) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpMeasureRise(laplace->target, hearing->base->x, hearing->trial->x, &rise));
  PetscCall(SarpSurveyApplyRule(hearing->survey, SarpRuleStiffening, work));
  PetscCall(VecSum(work, &stiffening));
  PetscCall(SarpSurveyApplyRule(hearing->survey, SarpRuleChangeOfSide, work));
  PetscCall(SarpVecLocateMax(work, &observation, &change));
  if (!(change > log(SARP_CHANGE_OF_SIDE))) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal way_back = sqrt(fmax(distance * distance + stiffening, 1));
  const PetscReal log_odds = log(distance / way_back) - rise;
  PetscCall(Keep(&hearing->best, hearing->trial, log_odds, observation));
  if (fmax(distance, way_back) > SARP_FAR_APART)
    PetscCall(Keep(&hearing->rival, hearing->trial, log_odds, observation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How x and the predictions move in the reference under these forces on the predictions. */
static PetscErrorCode Respond(const Hearing *hearing, Vec forces, Vec x, Vec z)
{
  const SarpSurvey *survey  = hearing->survey;
  SarpLaplace       laplace = survey->laplace;

  PetscFunctionBegin;
  PetscCall(SarpLikelihoodLinearize(survey->likelihood, laplace->target, hearing->base->x));
  PetscCall(SarpLikelihoodApplyAdjoint(survey->likelihood, laplace->target, forces, survey->state));
  PetscCall(SarpPCSolve(laplace->working_pc, survey->state, 1e-5, x));
  PetscCall(SarpLikelihoodApplyJacobian(survey->likelihood, laplace->target, x, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves each outlier's promise in the survey's log odds. */
static PetscErrorCode HearTogether(Hearing *hearing)
{
  SarpSurvey *survey = hearing->survey;
  PetscReal   most;

  PetscFunctionBegin;
  PetscCall(SarpSurveyEstimateVariances(survey));
  PetscCall(SarpSurveyApplyRule(hearing->survey, SarpRuleJointWeight, survey->weights));
  PetscCall(SarpSurveySearchFromFit(survey, hearing->trial));
  PetscCall(Consider(hearing));
  PetscCall(SarpSurveyApplyRule(hearing->survey, SarpRuleHeight, survey->weights));
  PetscCall(Respond(hearing, survey->weights, hearing->trial->x, hearing->work));
  PetscCall(SarpSurveyApplyRule(hearing->survey, SarpRulePromise, survey->log_odds));
  PetscCall(VecMax(survey->log_odds, NULL, &most));
  if (!(most > SARP_CLEAR_ODDS)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpSurveyApplyRule(hearing->survey, SarpRuleWinnersWeight, survey->weights));
  PetscCall(SarpSurveySearchFromFit(survey, hearing->trial));
  PetscCall(Consider(hearing));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Observations that change sides in the mode that is found need no search of their own. */
static PetscErrorCode SearchFromTrial(Hearing *hearing)
{
  SarpLaplace    laplace = hearing->survey->laplace;
  SarpLocalMode *trial   = hearing->trial;

  PetscFunctionBegin;
  PetscCall(SarpLaplaceMinimize(laplace, laplace->target, laplace->working_pc, trial->x, &trial->search));
  PetscCall(SarpSurveyExpandMisfit(hearing->survey, trial));
  PetscCall(Consider(hearing));
  PetscCall(SarpSurveyApplyRule(hearing->survey, SarpRulePromiseUnlessHeard, hearing->survey->log_odds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetEntry(Vec vector, PetscInt64 natural_index, PetscReal value)
{
  SarpOrdering ordering;
  PetscReal   *entries;

  PetscFunctionBegin;
  PetscCall(SarpVecGetOrdering(vector, &ordering));
  PetscCall(VecGetArray(vector, &entries));
  for (PetscInt i = 0; i < ordering.runs * ordering.length; i++)
    if (SarpOrderingIndex(&ordering, i) == natural_index) entries[i] = value;
  PetscCall(VecRestoreArray(vector, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts from the reference's likeliest state at which this observation's prediction is its entry of goals. */
static PetscErrorCode HearSingly(Hearing *hearing, PetscInt64 observation, Vec goals)
{
  SarpSurvey    *survey  = hearing->survey;
  SarpLaplace    laplace = survey->laplace;
  SarpLocalMode *trial   = hearing->trial;
  Vec            unit    = survey->weights;
  PetscReal      variance, goal, prediction, rise;

  PetscFunctionBegin;
  PetscCall(SetEntry(survey->log_odds, observation, SARP_NO_CANDIDATE));
  PetscCall(VecZeroEntries(unit));
  PetscCall(SetEntry(unit, observation, 1));
  PetscCall(Respond(hearing, unit, trial->x, hearing->work));
  PetscCall(VecDot(unit, hearing->work, &variance));
  PetscCall(VecDot(unit, goals, &goal));
  PetscCall(VecDot(unit, hearing->base->misfit.point, &prediction));
  if (!(variance > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAYPX(trial->x, (goal - prediction) / variance, hearing->base->x));
  PetscCall(SarpMeasureRise(laplace->target, hearing->base->x, trial->x, &rise));
  if (-rise > HOPELESS) PetscCall(SearchFromTrial(hearing));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the observations by their log odds, down to least. Some may be left. */
static PetscErrorCode HearInTurn(Hearing *hearing, Vec goals, PetscReal least, PetscBool *heard_all)
{
  PetscReal  promise;
  PetscInt64 observation;

  PetscFunctionBegin;
  for (int single = 0;; single++) {
    PetscCall(SarpVecLocateMax(hearing->survey->log_odds, &observation, &promise));
    *heard_all = (PetscBool) !(promise > least);
    if (*heard_all || single == MOST_SINGLES) break;
    PetscCall(HearSingly(hearing, observation, goals));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HearAll(Hearing *hearing)
{
  SarpSurvey *survey = hearing->survey;
  PetscReal   outliers;
  PetscBool   ignored;

  PetscFunctionBegin;
  hearing->best.log_odds = 0.01; /* equals are not worth a move */
  hearing->base->search  = survey->laplace->search;
  PetscCall(VecCopy(survey->laplace->map_point, hearing->base->x));
  PetscCall(SarpSurveyExpandMisfit(survey, hearing->base));
  PetscCall(SarpSurveyApplyRule(hearing->survey, SarpRuleCountOutlier, hearing->work));
  PetscCall(VecSum(hearing->work, &outliers));
  if (outliers == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(HearTogether(hearing));
  PetscCall(HearInTurn(hearing, survey->likelihood->data, SARP_NO_CANDIDATE, &ignored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mode that is left becomes the rival. */
static PetscErrorCode MoveToBest(Hearing *hearing)
{
  SarpLaplace laplace = hearing->survey->laplace;
  PetscReal   distance;

  PetscFunctionBegin;
  PetscCall(SarpLaplaceMoveTo(laplace, hearing->best.x, hearing->best.search));
  hearing->rival.log_odds = -INFINITY;
  PetscCall(SarpLaplaceMeasureDistance(laplace, hearing->base->x, &distance));
  if (distance > SARP_FAR_APART)
    PetscCall(Keep(&hearing->rival, hearing->base, -hearing->best.log_odds, hearing->best.observation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* outliers.c weighs each observation by itself, which is wrong for replicates, and against a mode that may since have
   been left. So its doubts are put to the test: each observation is moved to where its two searches left it. */
static PetscErrorCode TestEarlierDoubts(Hearing *hearing)
{
  SarpSurvey *survey = hearing->survey;
  Vec        *second = &survey->laplace->second_mode.x;
  PetscBool   heard_all[2];

  PetscFunctionBegin;
  PetscCall(VecCopy(*second, hearing->trial->x));
  PetscCall(SearchFromTrial(hearing));
  for (int side = 0; side < 2; side++) {
    PetscCall(VecCopy(hearing->doubts, survey->log_odds));
    PetscCall(HearInTurn(hearing, hearing->sides[side], log(SARP_LEAST_SHARE), &heard_all[side]));
  }
  if (heard_all[0] && heard_all[1]) PetscCall(VecDestroy(second));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a user's start, or after the last round, a better mode is reported and not taken. */
static PetscErrorCode HearInRounds(Hearing *hearing)
{
  SarpLaplace    laplace = hearing->survey->laplace;
  const Finding *rival   = &hearing->rival;

  PetscFunctionBegin;
  for (int round = 1; round <= MOST_ROUNDS; round++) {
    hearing->best.observation = -1;
    PetscCall(HearAll(hearing));
    if (hearing->best.observation < 0 || laplace->start || round == MOST_ROUNDS) break;
    PetscCall(MoveToBest(hearing));
  }
  if (laplace->second_mode.x) PetscCall(TestEarlierDoubts(hearing));
  if (!laplace->second_mode.x || 1 / (1 + exp(-rival->log_odds)) > laplace->second_mode.share)
    PetscCall(SarpLaplaceRecordSecondMode(laplace, rival->x, rival->log_odds, rival->observation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The survey's states are left alone, as one of them may be the second mode. */
PetscErrorCode SarpSurveyHearOutliers(SarpSurvey *survey)
{
  SarpLocalMode        base = survey->modes[0], trial = survey->modes[1];
  const SarpQuadratic *spare   = &survey->modes[2].misfit;
  Hearing              hearing = {
                   survey, &base, &trial, spare->point, spare->value, {spare->slope, spare->curvature}, .rival.log_odds = -INFINITY};
  Vec *states[] = {&base.x, &trial.x, &hearing.best.x, &hearing.rival.x};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(states); i++) PetscCall(VecDuplicate(survey->state, states[i]));
  PetscCall(VecCopy(survey->log_odds, hearing.doubts));
  for (int side = 0; side < 2; side++) PetscCall(VecCopy(survey->modes[side].misfit.point, hearing.sides[side]));
  const PetscErrorCode code = HearInRounds(&hearing);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(states); i++) PetscCall(VecDestroy(states[i]));
  PetscFunctionReturn(code);
}
