/* Compares two modes observation by observation. */
#include "model/reference/sides.h"

/* An outlier's weight in the joint fit, over the precision that holds its prediction. */
#define DOMINANCE 100.0

/* The log odds of an outlier that the joint search dropped again. */
#define UNHEARD (-20.0)

/* The vectors that the rules below read, and one observation's entries of them. */
enum { PERFECT, VARIANCE, LOG_ODDS, WORK, BASE, TRIAL = BASE + 4, COLUMNS = TRIAL + 4 };
enum { POINT, VALUE, SLOPE, CURVATURE };

PetscErrorCode SarpSurveyApplyRule(const SarpSurvey *survey, SarpRuleFn *rule, Vec result)
{
  const SarpQuadratic *from = &survey->modes[0].misfit, *to = &survey->modes[1].misfit;
  const Vec vectors[COLUMNS] = {survey->perfect, survey->variances, survey->log_odds, survey->modes[2].misfit.point,
                                from->point,     from->value,       from->slope,      from->curvature,
                                to->point,       to->value,         to->slope,        to->curvature};
  const PetscReal *columns[COLUMNS];
  PetscReal       *out, row[COLUMNS];
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(result, &n));
  PetscCall(VecGetArray(result, &out));
  for (int k = 0; k < COLUMNS; k++)
    if (vectors[k] == result) columns[k] = out;
    else PetscCall(VecGetArrayRead(vectors[k], &columns[k]));
  for (PetscInt i = 0; i < n; i++) {
    for (int k = 0; k < COLUMNS; k++) row[k] = columns[k][i];
    out[i] = rule(row);
  }
  for (int k = 0; k < COLUMNS; k++)
    if (vectors[k] != result) PetscCall(VecRestoreArrayRead(vectors[k], &columns[k]));
  PetscCall(VecRestoreArray(result, &out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsOutlier(const PetscReal row[], int mode)
{
  return (PetscBool)(row[PERFECT] > SARP_CHANGE_OF_SIDE * row[mode + CURVATURE]);
}

PetscReal SarpRuleCountOutlier(const PetscReal row[])
{
  return IsOutlier(row, BASE);
}

PetscReal SarpRuleJointWeight(const PetscReal row[])
{
  if (!IsOutlier(row, BASE) || !(row[VARIANCE] > 0)) return row[BASE + CURVATURE];
  return DOMINANCE * fmax(row[PERFECT], 1 / row[VARIANCE]);
}

/* An observation's share of the trial's height over the base's, as in outliers.c. */
PetscReal SarpRuleHeight(const PetscReal row[])
{
  const PetscReal move = row[TRIAL + POINT] - row[BASE + POINT];

  return row[BASE + VALUE] - row[TRIAL + VALUE] + move * (row[BASE + SLOPE] + row[TRIAL + SLOPE]) / 2;
}

/* The work vector has the covariance of the predictions times the heights, so this sums them over replicates. */
static PetscReal PooledHeight(const PetscReal row[])
{
  return row[VARIANCE] > 0 ? row[WORK] / row[VARIANCE] : 0;
}

PetscReal SarpRuleWinnersWeight(const PetscReal row[])
{
  return row[(PooledHeight(row) > SARP_CLEAR_ODDS ? TRIAL : BASE) + CURVATURE];
}

PetscReal SarpRulePromise(const PetscReal row[])
{
  if (!IsOutlier(row, BASE) || !(row[VARIANCE] > 0)) return SARP_NO_CANDIDATE;
  return IsOutlier(row, TRIAL) ? UNHEARD - 1 / (1 + row[VARIANCE] * row[PERFECT]) : PooledHeight(row);
}

PetscReal SarpRulePromiseUnlessHeard(const PetscReal row[])
{
  return IsOutlier(row, TRIAL) == IsOutlier(row, BASE) ? row[LOG_ODDS] : SARP_NO_CANDIDATE;
}

PetscReal SarpRuleStiffening(const PetscReal row[])
{
  return (row[TRIAL + CURVATURE] - row[BASE + CURVATURE]) * PetscSqr(row[TRIAL + POINT] - row[BASE + POINT]);
}

PetscReal SarpRuleChangeOfSide(const PetscReal row[])
{
  return row[PERFECT] > 0 ? fabs(log(row[TRIAL + CURVATURE] / row[BASE + CURVATURE])) : 0;
}
