/* Tuning that several sampler types share. */
#include "sampler/impls/types.h"

static PetscErrorCode Bisect(Sarp sarp, SarpParametersFn *at, PetscReal target, PetscReal most,
                             SarpParameters *parameters)
{
  SarpSymbol  symbol = {.evaluate = sarp->ops->symbol, .parameters = *parameters};
  SarpMeasure measure;
  PetscReal   good = 0, bad = most, h = most;

  PetscFunctionBegin;
  PetscCall(SarpSpectrumGetMeasure(sarp->spectrum, &measure));
  for (int i = 0; i < 100 && good < 0.999 * bad; i++) {
    PetscCall(at(sarp, h, &symbol.parameters));
    if (SarpTheoryAcceptance(&symbol, &measure) >= target) good = h;
    else bad = h;
    h = good > 0 ? sqrt(good * bad) : bad / 4;
  }
  PetscCall(at(sarp, SarpRoundCoarsely(good > 0 ? good : h), parameters));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTuneStepSize(Sarp sarp, SarpParametersFn *at, PetscReal target, PetscReal most,
                                SarpParameters *parameters)
{
  PetscFunctionBegin;
  most = SarpRoundCoarsely(most);
  PetscCall(Bisect(sarp, at, target, most, parameters));
  if (parameters->min_steps < parameters->max_steps || parameters->max_steps < 4) PetscFunctionReturn(PETSC_SUCCESS);
  /* A fixed L makes the symbol oscillate, which takes more nodes. */
  PetscCall(SarpSpectrumWantNodes(sarp->spectrum, parameters->max_steps + 4));
  PetscCall(Bisect(sarp, at, target, most, parameters));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool SarpStepSizeIsFree(Sarp sarp)
{
  const SarpGiven *given = &sarp->given;

  return (PetscBool)(given->step_size == PETSC_DECIDE &&
                     (given->time == PETSC_DECIDE || given->num_steps == PETSC_DECIDE));
}

PetscErrorCode SarpFitTrajectory(Sarp sarp, PetscReal h, PetscReal longest, SarpParameters *parameters)
{
  const SarpGiven *given = &sarp->given;
  const PetscBool  has_h = (PetscBool)(given->step_size != PETSC_DECIDE),
                  has_L  = (PetscBool)(given->num_steps != PETSC_DECIDE);
  const PetscReal T      = given->time;
  PetscReal       L      = given->num_steps;

  PetscFunctionBegin;
  if (has_h) h = given->step_size;
  if (T != PETSC_DECIDE) {
    PetscCheck(!has_h || !has_L || fabs(L * h - T) <= 1e-6 * T, SarpChainComm(sarp), PETSC_ERR_ARG_INCOMP,
               "-sarp_time %g is not -sarp_step_size %g times -sarp_num_steps %.0f; give two of the three", T, h, L);
    if (!has_L) L = fmax(1, has_h ? round(T / h) : ceil(T / h));
    if (!has_h) h = T / L;
  }
  const PetscReal most = L == PETSC_DECIDE ? fmax(1, round(SarpRoundCoarsely(longest / h))) : L;
  PetscCheck(
      most <= SARP_MAX_STEPS, SarpChainComm(sarp), PETSC_ERR_ARG_OUTOFRANGE,
      "A trajectory would take %.3g steps of h = %g. Give a larger -sarp_step_size, a shorter -sarp_time or a better V",
      most, h);
  *parameters =
      (SarpParameters){.step_size = h, .min_steps = L == PETSC_DECIDE ? 1 : (PetscInt)L, .max_steps = (PetscInt)most};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGetBestTime(Sarp sarp, PetscReal *time)
{
  SarpMeasure measure = {1, &sarp->smallest, NULL};

  PetscFunctionBegin;
  if (sarp->given.direction)
    PetscCall(SarpSpectrumGetDirectionMeasure(sarp->spectrum, sarp->given.direction, &measure));
  *time = SarpRoundCoarsely(SarpTheoryBestTime(&measure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpShortenTrajectory(Sarp sarp, PetscReal scale, SarpParameters *parameters)
{
  const PetscReal h = parameters->step_size, longest = scale * h * parameters->max_steps;
  const PetscBool steps_are_free =
      (PetscBool)(sarp->given.num_steps == PETSC_DECIDE && sarp->given.time == PETSC_DECIDE);

  PetscFunctionBegin;
  /* A given T is the user's whole move, and shorter steps would not change it. */
  if (sarp->given.time != PETSC_DECIDE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpFitTrajectory(sarp, steps_are_free ? fmin(h, longest) : scale * h, longest, parameters));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SarpUnitCosts SarpGetUnitCosts(Sarp sarp)
{
  const PetscReal product = sarp->interface->product_work;
  const PetscReal apply = sarp->pc->work.apply / product, pass = SARP_PASS_WORK * sarp->interface->order / product;

  return (SarpUnitCosts){apply, sarp->pc->work.draw / product, pass,
                         sarp->pc->is_inverse ? 2 * pass : sarp->interface->step_work / product};
}
