/* What the user is told before a run: the choices made, and the reasons for concern. */
#include "sampler/sampler.h"

#define WARNINGS_SIZE 2048

/* Past this many products an effective draw, another sampler or V is nearly always far better. */
#define SLOW_WORK 1000.0

PetscErrorCode SarpDescribeChoice(Sarp sarp, char text[], size_t size)
{
  const char *reason = SarpPCGetReason(sarp->pc), *why_type = "";
  char        reference[256];

  PetscFunctionBegin;
  if (!sarp->interface->type_is_given)
    why_type = sarp->given.theta != PETSC_DECIDE ? " (theta was given)"
               : sarp->traits.has_theta          ? " (independent draws)"
                                                 : " (exact, with a step that does not shrink with d)";
  PetscCall(SarpLaplaceDescribe(sarp->model->laplace, reference, sizeof reference));
  if (SarpModelIsMixture(sarp->model)) reason = "a diagonal that follows the weights";
  (void)snprintf(text, size, "%s%s%s with V = %s%s%s%s%s%s", sarp->hdr.type_name, why_type,
                 sarp->use_gradient ? ", using gradients," : "", sarp->pc->hdr.type_name, reason[0] ? " (" : "", reason,
                 reason[0] ? ")" : "", reference[0] ? "; " : "", reference);
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define Warn(text, ...) (void)snprintf((text) + strlen(text), WARNINGS_SIZE - strlen(text), __VA_ARGS__)

/* V = I wins if the condition number of A itself is below the one at which the two tie. */
static PetscErrorCode CompareWithNone(Sarp sarp, char text[])
{
  SarpPC       none;
  SarpSpectrum spectrum;
  PetscReal    work, work_without, condition;

  PetscFunctionBegin;
  PetscCall(SarpPCGetWorkPerDraw(sarp->pc, sarp->largest / sarp->smallest, &work));
  PetscCall(SarpPCCreate(SarpChainComm(sarp), &none));
  PetscCall(SarpPCSetType(none, SARPPCNONE));
  PetscCall(SarpPCSetOperators(none, sarp->target->A, NULL));
  PetscCall(SarpPCSetDM(none, sarp->target->dm));
  PetscCall(SarpPCGetSpectrum(none, &spectrum));
  const PetscReal limit = fmin(PetscSqr(work / sarp->interface->product_work), 1e8);
  PetscCall(SarpSpectrumGetCondition(spectrum, limit, &condition));
  PetscCall(SarpPCGetWorkPerDraw(none, condition, &work_without));
  PetscCall(SarpPCDestroy(&none));
  if (condition < limit && work_without < work)
    Warn(text,
         "V has no factor, so a draw from it costs %.0f products with A, and V = I would be %.1f times as fast. "
         "Use -sarp_pc_type none, or supply draws with SarpPCSetDraw().\n",
         sarp->pc->work.draw / sarp->interface->product_work, work / work_without);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A type is named only once the planner has found it to be much better. */
static PetscErrorCode AdviseOnV(Sarp sarp, char text[])
{
  SarpPC          pc        = sarp->pc;
  const PetscBool capped    = (PetscBool)(SarpPCGetFactorLimit(pc) < sarp->interface->order);
  const PetscReal condition = sarp->largest / sarp->smallest;
  PetscReal       work, least = INFINITY;
  PetscBool       has_entries;
  char            best[64] = "";

  PetscFunctionBegin;
  PetscCall(SarpMatConvertsToAIJ(pc->P, &has_entries));
  PetscCall(SarpPCGetWorkPerDraw(pc, condition, &work));
  if (has_entries && (capped || SarpPCTypeIsGiven(pc) || SarpPCHasDefaultType(pc)))
    PetscCall(SarpPCFindBestType(pc, best, sizeof best, &least));
  if (2 * least < work)
    Warn(text, " VA has a condition number of %.3g: use -sarp_pc_type %s%s.", condition, best,
         capped && !strcmp(best, SARPPCINVERSE) ? " without -sarp_pc_factor_max_rows" : "");
  else if (condition > 100)
    Warn(text, " VA has a condition number of %.3g%s a V of your own.", condition,
         has_entries ? ", and no built-in V is much better: it takes"
                     : ": give an assembled matrix to build V from, or");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WarnIfSlow(Sarp sarp, const SarpPrediction *prediction, char text[])
{
  const SarpGiven *given = &sarp->given;
  PetscBool        chebyshev;

  PetscFunctionBegin;
  if (!(prediction->work > SLOW_WORK + 10 * sarp->interface->phi_cost)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)sarp, SARPCHEBYSHEV, &chebyshev));
  if (isfinite(prediction->work))
    Warn(text,
         "This run will be very slow: an effective draw takes about %.3g iterations, the work of %.3g products with A.",
         prediction->iterations, prediction->work);
  else Warn(text, "This run will not mix: no move is predicted to be accepted, or to change some mode.");
  if (given->step_size != PETSC_DECIDE || given->num_steps != PETSC_DECIDE || given->time != PETSC_DECIDE)
    Warn(text, " Leave h, L and T to be tuned.");
  if (!chebyshev && sarp->interface->type_is_given)
    Warn(text, " Try -sarp_type chebyshev%s.", given->theta == PETSC_DECIDE ? "" : " without -sarp_theta");
  else if (given->theta != PETSC_DECIDE) Warn(text, " Try it without -sarp_theta.");
  if (SarpModelIsMixture(sarp->model))
    Warn(text, " With weights V is diagonal, so the work grows with the width of what the data leave free.");
  else if (!sarp->pc->is_inverse) PetscCall(AdviseOnV(sarp, text));
  Warn(text, "\n");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether trajectories of one given length turn the fastest mode through about half a period or more. */
static PetscBool MayResonate(Sarp sarp)
{
  const SarpParameters *used  = &sarp->predicted;
  const PetscReal       angle = 2 * asin(fmin(1, used->step_size * sqrt(sarp->largest) / 2));

  return (PetscBool)((sarp->given.time != PETSC_DECIDE || sarp->given.num_steps != PETSC_DECIDE) &&
                     !sarp->traits.has_theta && used->min_steps > 1 && used->min_steps == used->max_steps &&
                     used->max_steps * angle > 0.95 * PETSC_PI);
}

static PetscErrorCode FindWarnings(Sarp sarp, char text[])
{
  SarpPrediction prediction;

  PetscFunctionBegin;
  PetscCall(SarpPredictFor(sarp, &sarp->predicted, &prediction));
  if (!sarp->spectrum->converged)
    Warn(text, "The estimate of the spectrum has not converged, so the slowest mode may be slower than predicted.\n");
  if (prediction.lyapunov_ratio > SARP_LYAPUNOV_LIMIT)
    Warn(text,
         "The predicted acceptance is rough: a few modes dominate, so the normal approximation is poor (Lyapunov "
         "ratio %.2f).\n",
         prediction.lyapunov_ratio);
  if (sarp->traits.unadjusted && (!sarp->traits.exact_on_reference || SarpTargetHasPotential(sarp->target)))
    Warn(text,
         "%s has no accept step, so it is biased: the variance of the reference's modes is wrong by up to %.3g%%.\n",
         sarp->hdr.type_name, 100 * prediction.variance_bias);
  if (MayResonate(sarp))
    Warn(text, "Every trajectory has the same length, so a mode that it turns by a multiple of half a period never "
               "mixes. Leave out -sarp_time and -sarp_num_steps.\n");
  PetscCall(WarnIfSlow(sarp, &prediction, text));
  if (SarpPCDrawsBySeries(sarp->pc) && !sarp->pc->is_inverse) PetscCall(CompareWithNone(sarp, text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGetWarnings(Sarp sarp, char text[], size_t size)
{
  PetscFunctionBegin;
  if (!sarp->interface->warnings) {
    PetscCall(PetscCalloc1(WARNINGS_SIZE, &sarp->interface->warnings));
    PetscCall(FindWarnings(sarp, sarp->interface->warnings));
  }
  PetscCall(PetscStrncpy(text, sarp->interface->warnings, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}
