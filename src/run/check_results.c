/* Pools the chains' checks, and judges them. */
#include "run/results.h"

/* A normal variable passes this once in 150,000 times, and a run has about ten scores. */
static const PetscReal most_z = 4.5;

/* An ESS below this may stand for no mixing at all, so only what lies above it is counted. */
static const PetscReal unreliable_ess = 15;

typedef enum { NORMAL, ONE_SQUARE, ALL_SQUARES } Shape;

static const struct {
  const char *name;
  Shape       shape;            /* on a Gaussian */
  PetscBool   needs_smoothness; /* it comes from integrating by parts, so it fails at a hard constraint */
} identities[] = {
    [SARP_IDENTITY_ENERGY]                             = {"energy", ALL_SQUARES, PETSC_TRUE},
    [SARP_IDENTITY_VIRIAL]                             = {"virial", ALL_SQUARES, PETSC_TRUE},
    [SARP_IDENTITY_DILATION]                           = {"dilation", NORMAL, PETSC_FALSE},
    [SARP_IDENTITY_MEAN + SARP_DIRECTION_SLOWEST]      = {"slowest_mean", NORMAL, PETSC_TRUE},
    [SARP_IDENTITY_MEAN + SARP_DIRECTION_STIFFEST]     = {"stiffest_mean", NORMAL, PETSC_TRUE},
    [SARP_IDENTITY_MEAN + SARP_DIRECTION_DATA]         = {"data_mean", NORMAL, PETSC_TRUE},
    [SARP_IDENTITY_MEAN + SARP_DIRECTION_RANDOM]       = {"random_mean", NORMAL, PETSC_TRUE},
    [SARP_IDENTITY_VARIANCE + SARP_DIRECTION_SLOWEST]  = {"slowest_variance", ONE_SQUARE, PETSC_TRUE},
    [SARP_IDENTITY_VARIANCE + SARP_DIRECTION_STIFFEST] = {"stiffest_variance", ONE_SQUARE, PETSC_TRUE},
    [SARP_IDENTITY_VARIANCE + SARP_DIRECTION_DATA]     = {"data_variance", ONE_SQUARE, PETSC_TRUE},
    [SARP_IDENTITY_VARIANCE + SARP_DIRECTION_RANDOM]   = {"random_variance", ONE_SQUARE, PETSC_TRUE},
    [SARP_IDENTITY_HYPERPARAMETERS]                    = {"hyperparameters", NORMAL, PETSC_FALSE},
};

/* A slow part of a series can be too small for its own batches to show, and still outweigh the rest in its mean. So no
   series is taken to mix faster than the slowest of the built-in scalars. NaN if those have hardly mixed. */
static PetscReal Slowness(Sarp sarp, const SarpResults *results)
{
  const PetscReal draws = (PetscReal)results->statistics.draws * sarp->run->settings.chains;
  PetscReal       ess   = NAN;

  for (int scalar = SARP_TRACE_LP; scalar <= SARP_TRACE_SLOWEST; scalar++)
    ess = fmin(ess, fmin(results->diagnostics[scalar].ess_bulk, results->diagnostics[scalar].ess_tail));
  if (SarpModelVaries(sarp->model)) ess = fmin(ess, results->statistics.ess_min);
  ess -= unreliable_ess;
  return ess > 1 && results->statistics.accepted && !results->is_frozen ? fmax(1 / ess - 1 / draws, 0) : NAN;
}

static void JudgeIdentities(Sarp sarp, const SarpChecks chains[], const SarpChecks *total, SarpResults *results)
{
  SarpCheckResults *found     = &results->check;
  const PetscReal   degrees[] = {[NORMAL] = INFINITY, [ONE_SQUARE] = 1, [ALL_SQUARES] = sarp->interface->order};
  const PetscBool   is_smooth =
      (PetscBool)(!total->invalid &&
                  !(total->non_gaussian && results->statistics.divergences + results->statistics.failed_solves));
  SarpNullLaw law = {.is_known = (PetscBool)!total->non_gaussian, .slowness = Slowness(sarp, results)};

  if (sarp->traits.unadjusted) found->omission = "the identities do not hold for a sampler that is known to be biased";
  else if (isnan(law.slowness)) found->omission = "the chains have not mixed enough to test the identities";
  if (found->omission) return;
  for (int i = 0; i < SARP_IDENTITIES; i++) {
    const int row = PetscMin(i, SARP_IDENTITY_HYPERPARAMETERS); /* all their directions share one */

    law.degrees = degrees[identities[row].shape];

    const PetscReal z = SarpSumsGetScore(sarp->run->settings.chains, &chains->sums[i], sizeof *chains, &law);
    if (isnan(z)) continue;
    if (i == SARP_IDENTITY_DILATION && !SarpModelIsMixture(sarp->model))
      found->omission = sarp->model->coarse ? "the fine gradient is not used, so only gross errors can show"
                                            : "phi has no gradient, so only gross errors can show";
    if (identities[row].needs_smoothness && !is_smooth)
      found->omission = "the identities do not hold where phi is infinite or its solve fails";
    else if (!found->identity || fabs(z) > fabs(found->z)) {
      found->identity = identities[row].name;
      found->z        = z;
    }
  }
}

static void Judge(Sarp sarp, const SarpChecks chains[], SarpResults *results)
{
  SarpCheckResults *found = &results->check;
  SarpChecks        total = {0};

  for (const SarpChecks *chain = chains; chain < chains + sarp->run->settings.chains; chain++) {
    found->checks += chain->checks;
    found->comparisons += chain->comparisons;
    total.non_gaussian += chain->non_gaussian;
    total.invalid += chain->invalid;
    if (chain->slope_trials == SARP_SLOPE_TRIALS && chain->slope_error > SARP_SLOPE_TOLERANCE)
      found->gradient_is_wrong = PETSC_TRUE;
    if (chain->comparisons) found->discrepancy = fmax(found->discrepancy, chain->discrepancy);
  }
  if (found->checks) JudgeIdentities(sarp, chains, &total, results);
  else found->omission = "no draw was checked";

  /* The second term is for rounding and for solvers' tolerances, which touch every mode a little. */
  found->operators_differ = (PetscBool)(found->discrepancy > 0.25 + 0.003 * sqrt(sarp->interface->order));
  if (found->operators_differ || found->gradient_is_wrong || fabs(found->z) > most_z) found->status = SARP_CHECK_FAILED;
  else found->status = found->identity ? SARP_CHECK_PASSED : SARP_CHECK_SKIPPED;
}

PetscErrorCode SarpJudgeChecks(Sarp sarp, SarpResults *results)
{
  const SarpGroup *group = &sarp->run->group;
  SarpChecks      *chains;

  PetscFunctionBegin;
  results->check = (SarpCheckResults){.z = NAN, .discrepancy = NAN};
  if (!sarp->run->settings.self_check) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(sarp->run->settings.chains, &chains));
  for (PetscInt i = 0; SarpLeadsGroup(sarp) && i < group->count; i++)
    chains[group->records[i].chain.index] = group->records[i].checks;
  PetscCall(SarpShareBytes(sarp, chains, sarp->run->settings.chains * sizeof *chains));
  Judge(sarp, chains, results);
  PetscCall(PetscFree(chains));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *SarpCheckStatusName(const SarpCheckResults *check)
{
  static const char *const names[] = {"off", "skipped", "passed", "failed"};

  return names[check->status];
}

PetscErrorCode SarpDoubtChecks(Sarp sarp, const SarpCheckResults *check, SarpString *text)
{
  PetscFunctionBegin;
  if (check->operators_differ)
    PetscCall(SarpStringAppend(text,
                               "The self-check failed: the sampler's gradient of the log density differs from that of "
                               "the given operators by %.2g standard deviations. If a shell or a callback was changed, "
                               "call SarpTargetChanged().\n",
                               check->discrepancy));
  if (check->gradient_is_wrong)
    PetscCall(SarpStringAppend(text, "The self-check failed: phi's gradient disagrees with differences of phi, which "
                                     "slows the chains. Correct it, or give phi alone.\n"));
  if (fabs(check->z) > most_z)
    PetscCall(SarpStringAppend(
        text,
        "The self-check failed: the identity %s is off by %.1f standard errors, so the draws do not fit the given "
        "density. Check %sany V, draws, eigenvalues or sampler of your own, and that changes are announced.\n",
        check->identity, check->z,
        sarp->model->target->gradient ? "phi's gradient with -sarp_target_test_gradient, " : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}
