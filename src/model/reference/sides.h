/* Rules that give a number for each observation, from its misfits in a survey's first mode, the base, and its second,
   the trial. The third mode's point serves as a work vector. */
#pragma once

#include "model/reference/survey.h"

/* A difference in height that widths seldom reverse. */
#define SARP_CLEAR_ODDS 2.0

#define SARP_NO_CANDIDATE (-PETSC_MAX_REAL)

typedef PetscReal SarpRuleFn(const PetscReal row[]);

SarpRuleFn SarpRuleCountOutlier;       /* 1 for an outlier of the base */
SarpRuleFn SarpRuleJointWeight;        /* for a fit that those outliers dominate */
SarpRuleFn SarpRuleHeight;             /* its share of the trial's height over the base's */
SarpRuleFn SarpRuleWinnersWeight;      /* for a fit that follows the trial where that is higher */
SarpRuleFn SarpRulePromise;            /* the log odds of fitting an outlier, roughly */
SarpRuleFn SarpRulePromiseUnlessHeard; /* the survey's log odds, unless the trial has changed its side */
SarpRuleFn SarpRuleStiffening;         /* how much more it adds to the squared distance in the trial's metric */
SarpRuleFn SarpRuleChangeOfSide;       /* the size of the logarithm of its curvatures' ratio */

PetscErrorCode SarpSurveyApplyRule(const SarpSurvey *survey, SarpRuleFn *rule, Vec result);
