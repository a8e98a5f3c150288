/* theta-Langevin: L steps of y += (I + theta h/2 VA)^-1 (-h/2 V r(y) + sqrt(h) w), with the presets of Table 1 in
   Norton and Fox. The steps are reversible for a Gaussian, so for every L the log ratio is
   (theta - 1/2) h/4 times the change of r'Vr. With phi's gradient in the drift, each step adds a ratio of its own. */
#include "sampler/impls/types.h"

static const struct {
  SarpType   name;
  PetscReal  theta;
  SarpTraits traits;
} presets[] = {
    {SARPLANGEVIN, 0, {.allows_gradient = PETSC_TRUE}},
    {SARPSLA, 0, {.pc_type = SARPPCNONE}},
    {SARPULA,
     0,
     {.pc_type = SARPPCNONE, .allows_gradient = PETSC_TRUE, .needs_gradient = PETSC_TRUE, .unadjusted = PETSC_TRUE}},
    {SARPPSLA, 0, {.pc_type = SARPPCINVERSE}},
    {SARPCN, 0.5, {.pc_type = SARPPCNONE}},
    {SARPPCN, 0.5, {.pc_type = SARPPCINVERSE}},
    {SARPMALA, 0, {.pc_type = SARPPCNONE, .allows_gradient = PETSC_TRUE, .needs_gradient = PETSC_TRUE}},
    {SARPPCNL, 0.5, {.pc_type = SARPPCINVERSE, .allows_gradient = PETSC_TRUE, .needs_gradient = PETSC_TRUE}},
};

typedef struct {
  PetscReal  preset_theta, theta;
  SarpSeries solve; /* for the implicit part */
  PetscReal  solve_step_size;
} Langevin;

static PetscBool NeedsSolve(Sarp sarp)
{
  return (PetscBool)(((Langevin *)sarp->data)->theta > 0 && !sarp->pc->is_inverse);
}

static PetscErrorCode SetUp(Sarp sarp)
{
  Langevin *langevin = sarp->data;

  PetscFunctionBegin;
  langevin->theta                 = sarp->given.theta == PETSC_DECIDE ? langevin->preset_theta : sarp->given.theta;
  langevin->solve_step_size       = 0;
  sarp->traits.exact_on_reference = (PetscBool)(langevin->theta == 0.5);
  sarp->needs                     = (SarpNeeds){.residual     = PETSC_TRUE,
                                                .drift        = PETSC_TRUE,
                                                .work_vectors = sarp->use_gradient ? 8
                                                                : NeedsSolve(sarp) ? 4
                                                                                   : 2};
  if (sarp->given.step_size != PETSC_DECIDE || sarp->traits.unadjusted) PetscFunctionReturn(PETSC_SUCCESS);
  if (sarp->use_gradient || langevin->theta != 0.5) sarp->needs.target_acceptance = SarpTheoryBestLangevinAcceptance();
  else if (SarpTargetHasPotential(sarp->target)) sarp->needs.target_acceptance = SARP_ACCEPTANCE_WITHOUT_GRADIENT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitSolve(Sarp sarp, PetscReal h)
{
  Langevin *langevin = sarp->data;

  PetscFunctionBegin;
  if (h == langevin->solve_step_size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpSeriesFit(&langevin->solve, 1, langevin->theta * h / 2, -1, 0,
                          SarpRoundCoarsely(SARP_SPECTRUM_MARGIN * sarp->largest), 0.01 * SARP_SERIES_TOLERANCE));
  langevin->solve_step_size = h;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cost(Sarp sarp, const SarpParameters *parameters, SarpCost *cost)
{
  const SarpUnitCosts unit = SarpGetUnitCosts(sarp);

  PetscFunctionBegin;
  const PetscReal apply = sarp->pc->is_inverse && !sarp->use_gradient ? unit.pass : unit.apply;
  *cost = (SarpCost){1 + apply + unit.draw + unit.pass, unit.pass, sarp->use_gradient ? parameters->max_steps : 1};
  if (!NeedsSolve(sarp)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FitSolve(sarp, parameters->step_size));
  cost->step += (((Langevin *)sarp->data)->solve.terms - 1) * (1 + unit.apply + 2 * unit.pass);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AtStepSize(Sarp sarp PETSC_UNUSED, PetscReal h, SarpParameters *parameters)
{
  parameters->step_size = h;
  return PETSC_SUCCESS;
}

/* Past 4 / sqrt(smallest largest), which is 4 for pcn, the fastest mode flips more than the slowest one gains. An
   explicit step must also be stable. */
static PetscReal LargestUsefulStep(Sarp sarp, PetscReal theta)
{
  const PetscReal balanced = 4 / sqrt(sarp->smallest * sarp->largest);

  return theta < 0.5 ? fmin(balanced, 3.6 / ((1 - 2 * theta) * sarp->largest)) : balanced;
}

static PetscErrorCode Tune(Sarp sarp, SarpParameters *parameters)
{
  const PetscReal theta = ((Langevin *)sarp->data)->theta, most = SarpRoundCoarsely(LargestUsefulStep(sarp, theta));
  const PetscBool has_h = (PetscBool)(sarp->given.step_size != PETSC_DECIDE);
  PetscInt        L     = sarp->given.num_steps;
  SarpCost        cost;

  PetscFunctionBegin;
  *parameters = (SarpParameters){
      .step_size = has_h ? sarp->given.step_size : 1 / sarp->largest, .theta = theta, .min_steps = 1, .max_steps = 1};
  if (L == PETSC_DECIDE) {
    /* More steps only share out the cost of phi, and only while h is what limits the acceptance. */
    PetscCall(Cost(sarp, parameters, &cost));
    const PetscBool shares = (PetscBool)(theta != 0.5 && !sarp->use_gradient && !has_h && !sarp->traits.unadjusted);
    L                      = shares ? SarpTheoryBestSteps(cost.step, cost.fixed + sarp->interface->phi_cost) : 1;
  }
  parameters->min_steps = parameters->max_steps = L;
  if (!has_h && theta == 0.5) parameters->step_size = most;
  else if (!has_h) PetscCall(SarpTuneStepSize(sarp, AtStepSize, SarpTheoryBestLangevinAcceptance(), most, parameters));
  sarp->needs.max_scale = most / parameters->step_size;
  PetscCheck(!sarp->traits.unadjusted || SarpSymbolLangevin(parameters, 1, 1.01 * sarp->largest).precision > 0,
             SarpChainComm(sarp), PETSC_ERR_ARG_OUTOFRANGE, "-sarp_step_size %g is past the stability limit of %.3g",
             parameters->step_size, 4 / ((1 - 2 * theta) * sarp->largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rescale(Sarp sarp, PetscReal scale, SarpParameters *parameters)
{
  return AtStepSize(sarp, SarpRoundCoarsely(scale * parameters->step_size), parameters);
}

static PetscErrorCode Prepare(Sarp sarp, const SarpParameters *parameters PETSC_UNUSED, SarpNoise noise PETSC_UNUSED,
                              SarpPoint *point)
{
  return SarpSetDrift(sarp, point);
}

/* y may be from->x. */
static PetscErrorCode Step(Sarp sarp, const SarpMove *move, const SarpPoint *from, Vec y)
{
  const PetscReal h = move->parameters.step_size, scalar_solve = 1 / (1 + move->parameters.theta * h / 2);
  Vec            *work = sarp->work;

  PetscFunctionBegin;
  if (!NeedsSolve(sarp)) {
    PetscCall(SarpAddDriftAndNoise(sarp, from->x, -h / 2 * scalar_solve, from, sqrt(h) * scalar_solve, move->noise, y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FitSolve(sarp, h));
  PetscCall(SarpAddDriftAndNoise(sarp, NULL, -h / 2, from, sqrt(h), move->noise, work[0]));
  PetscCall(SarpPCApplySeries(sarp->pc, &((Langevin *)sarp->data)->solve, work[0], work[1], work + 2));
  PetscCall(y == from->x ? VecAXPY(y, 1, work[1]) : VecWAXPY(y, 1, work[1], from->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of one step with gradients g: (y - x)'(g(x) + g(y))/2 + ((theta - 1/2) h/4 dr - h/8 dg)'(drift(x) + drift(y)). */
static PetscErrorCode AddRatioWithGradient(Sarp sarp, SarpMove *move, const SarpPoint *x, const SarpPoint *y)
{
  const PetscReal h = move->parameters.step_size;
  PetscReal       along, of_residual, of_gradient;

  PetscFunctionBegin;
  PetscCall(SarpDifferenceDotSum(sarp, y->x, x->x, y->gradient, x->gradient, &along));
  PetscCall(SarpDifferenceDotSum(sarp, y->residual, x->residual, y->drift, x->drift, &of_residual));
  PetscCall(SarpDifferenceDotSum(sarp, y->gradient, x->gradient, y->drift, x->drift, &of_gradient));
  move->log_ratio += along / 2 + (move->parameters.theta - 0.5) * h / 4 * of_residual - h / 8 * of_gradient;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProposeWithGradient(Sarp sarp, SarpMove *move)
{
  Vec       *work  = sarp->work;
  SarpPoint  spare = {.x = work[4], .residual = work[5], .drift = work[6], .gradient = work[7]};
  SarpPoint *from  = move->from;

  PetscFunctionBegin;
  for (PetscInt left = move->num_steps; left > 0; left--) {
    SarpPoint *to = left % 2 ? move->to : &spare;
    PetscCall(Step(sarp, move, from, to->x));
    PetscCall(SarpEvaluatePotential(sarp, to));
    PetscCall(SarpSetDrift(sarp, to));
    PetscCall(AddRatioWithGradient(sarp, move, from, to));
    from = to;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Propose(Sarp sarp, SarpMove *move)
{
  /* An accept step makes up for a wrong spectrum, but not for a wrong solve. */
  const PetscBool watches = (PetscBool)(sarp->traits.unadjusted || (NeedsSolve(sarp) && move->parameters.theta >= 0.5));
  PetscReal       change;

  PetscFunctionBegin;
  if (sarp->use_gradient) {
    PetscCall(ProposeWithGradient(sarp, move));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt step = 0; step < move->num_steps; step++) {
    if (step > 0) PetscCall(SarpSetDrift(sarp, move->to));
    PetscCall(Step(sarp, move, step > 0 ? move->to : move->from, move->to->x));
  }
  PetscCall(SarpSetFinalDrift(sarp, move, &change, watches ? &move->growth : NULL));
  move->log_ratio = (move->parameters.theta - 0.5) * move->parameters.step_size / 4 * change;
  PetscCall(SarpEvaluatePotential(sarp, move->to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Sarp sarp)
{
  return SarpSeriesReset(&((Langevin *)sarp->data)->solve);
}

PetscErrorCode SarpCreate_Langevin(Sarp sarp)
{
  size_t preset = 0;

  PetscFunctionBegin;
  while (strcmp(presets[preset].name, sarp->hdr.type_name) != 0) preset++;
  PetscCall(PetscCalloc(sizeof(Langevin), &sarp->data));
  ((Langevin *)sarp->data)->preset_theta = presets[preset].theta;
  sarp->traits                           = presets[preset].traits;
  sarp->traits.has_theta                 = PETSC_TRUE;
  *sarp->ops                             = (struct _SarpOps){.setup   = SetUp,
                                                             .prepare = Prepare,
                                                             .propose = Propose,
                                                             .tune    = Tune,
                                                             .rescale = Rescale,
                                                             .cost    = Cost,
                                                             .destroy = Destroy,
                                                             .symbol  = SarpSymbolLangevin,
                                                             .limit   = SarpTheoryLangevinLimit};
  PetscFunctionReturn(PETSC_SUCCESS);
}
