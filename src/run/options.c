/* Sarp's options. */
#include "run/run.h"
#include "sys/options.h"

static PetscErrorCode PrintTransition(Sarp sarp, const SarpTransition *transition, void *context PETSC_UNUSED)
{
  return PetscPrintf(sarp->model->comm,
                     "%5" PetscInt64_FMT " Sarp chain %" PetscInt_FMT "%s h %.4g L %" PetscInt_FMT
                     " log ratio %.4g %s\n",
                     transition->iteration, transition->chain, transition->warmup ? " warm-up" : "",
                     transition->step_size, transition->num_steps, transition->log_ratio,
                     transition->accepted       ? "accepted"
                     : transition->solve_failed ? "failed solve"
                     : transition->diverged     ? "diverged"
                                                : "rejected");
}

static PetscErrorCode ReadPhiCost(Sarp sarp, SarpOptionItems items)
{
  static const char name[] = "-sarp_phi_cost";
  const char       *text   = NULL;
  PetscReal         cost   = 1;
  PetscBool         set, measure;

  PetscFunctionBegin;
  PetscCall(PetscOptionsFindPair(sarp->hdr.options, sarp->hdr.prefix, name, &text, &set));
  PetscCall(PetscStrcasecmp(text, "measure", &measure));
  if (!measure)
    PetscCall(
        SarpOptionsReal(items, name, "The cost of phi in products with A, or measure", SARP_NONNEGATIVE, &cost, &set));
  if (set && !measure) PetscCall(SarpSetPhiCost(sarp, cost));
  if (measure && !sarp->interface->measure_phi_cost) {
    PetscCall(SarpSetPhiCost(sarp, PETSC_DECIDE));
    SarpInvalidateTuning(sarp);
    sarp->interface->measure_phi_cost = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMove(Sarp sarp, SarpOptionItems items)
{
  static const char *const names[] = {"default", "factor", "products"};
  int                      move    = (int)sarp->model->move;

  PetscFunctionBegin;
  PetscCall(SarpOptionsChoice(items, "-sarp_hyperparameter_move", "How x is carried along with the hyperparameters",
                              names, PETSC_STATIC_ARRAY_LENGTH(names), &move));
  if (move != (int)sarp->model->move) SarpInvalidateTuning(sarp);
  sarp->model->move = (SarpHyperMove)move;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadParameters(Sarp sarp, SarpOptionItems items)
{
  SarpGiven given = sarp->given;
  PetscBool set, gradient = (PetscBool)(given.gradient != 0), adapt = sarp->interface->adapt;
  char      type[64] = "";

  PetscFunctionBegin;
  PetscCall(SarpOptionsType(items, "-sarp_type", "The sampler", SarpTypes, type, sizeof type, &set));
  if (set) PetscCall(SarpSetType(sarp, type));
  PetscCall(SarpOptionsReal(items, "-sarp_step_size", "The step size h", SARP_POSITIVE, &given.step_size, &set));
  if (set) PetscCall(SarpSetStepSize(sarp, given.step_size));
  PetscCall(SarpOptionsInt(items, "-sarp_num_steps", "The steps L of a proposal", 1, &given.num_steps, &set));
  if (set) PetscCall(SarpSetNumSteps(sarp, given.num_steps));
  PetscCall(SarpOptionsReal(items, "-sarp_time", "The integration time T", SARP_POSITIVE, &given.time, &set));
  if (set) PetscCall(SarpSetTime(sarp, given.time));
  PetscCall(SarpOptionsReal(items, "-sarp_theta", "Langevin's implicitness", SARP_UNIT_INTERVAL, &given.theta, &set));
  if (set) PetscCall(SarpSetTheta(sarp, given.theta));
  PetscCall(SarpOptionsBool(items, "-sarp_gradient", "Use the gradient of phi in proposals", &gradient, &set));
  if (set) PetscCall(SarpSetUseGradient(sarp, gradient));
  PetscCall(SarpOptionsBool(items, "-sarp_adapt", "Correct the predictions during warm-up", &adapt, &set));
  if (set) PetscCall(SarpSetAdapt(sarp, adapt));
  PetscCall(SarpOptionsReal(items, "-sarp_target_acceptance", "The acceptance that warm-up aims at", SARP_UNIT_INTERVAL,
                            &given.acceptance, &set));
  if (set) PetscCall(SarpSetTargetAcceptance(sarp, given.acceptance));
  PetscCall(SarpOptionsInt(items, "-sarp_subchain_length", "The moves on a coarse model for each on the next finer", 1,
                           &given.subchain_length, &set));
  if (given.subchain_length != sarp->given.subchain_length) SarpInvalidateTuning(sarp);
  sarp->given.subchain_length = given.subchain_length;
  PetscCall(ReadPhiCost(sarp, items));
  PetscCall(ReadMove(sarp, items));
  PetscCall(
      SarpOptionsBool(items, "-sarp_fuse", "Use fused loops on vectors in host memory", &sarp->interface->fuse, &set));
  if (set) SarpInvalidateTuning(sarp);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSeed(Sarp sarp, SarpOptionItems items)
{
  SarpSeeding *seeding = &sarp->run->seeding;
  PetscInt64   seed    = sarp->interface->seed;
  PetscBool    set;

  PetscFunctionBegin;
  PetscCall(SarpOptionsInt64(items, "-sarp_seed", "The seed of all noise", 0, &seed, &set));
  if (!set || (seeding->origin == SARP_SEED_OPTION && seeding->option == seed)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpReleaseSeed(sarp));
  sarp->interface->seed = seeding->option = seed;
  seeding->origin                         = SARP_SEED_OPTION;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadRun(Sarp sarp, SarpOptionItems items)
{
  SarpSettings *settings = &sarp->run->settings;
  PetscInt      draws = settings->draws, warmup = sarp->interface->given_warmup, thin = settings->thin;
  PetscInt      chains = settings->chains, groups = settings->groups;
  PetscBool     set;

  PetscFunctionBegin;
  PetscCall(SarpOptionsInt(items, "-sarp_draws", "Draws kept, per chain", 1, &draws, &set));
  if (set) PetscCall(SarpSetDraws(sarp, draws));
  PetscCall(SarpOptionsInt(items, "-sarp_warmup", "Iterations before the first kept draw", 0, &warmup, &set));
  if (set) PetscCall(SarpSetWarmup(sarp, warmup));
  PetscCall(SarpOptionsInt(items, "-sarp_thin", "Iterations per kept draw", 1, &thin, &set));
  if (set) PetscCall(SarpSetThinning(sarp, thin));
  PetscCall(SarpOptionsInt(items, "-sarp_chains", "The number of chains", 1, &chains, &set));
  if (set) PetscCall(SarpSetChains(sarp, chains));
  PetscCall(
      SarpOptionsInt(items, "-sarp_chain_groups", "Groups of ranks that run chains side by side", 1, &groups, &set));
  if (set) PetscCall(SarpSetChainGroups(sarp, groups));
  PetscCall(ReadSeed(sarp, items));
  PetscCall(SarpOptionsReal(items, "-sarp_target_ess", "Stop at this effective sample size", SARP_NONNEGATIVE,
                            &settings->target_ess, NULL));
  PetscCall(SarpOptionsReal(items, "-sarp_max_seconds", "Save and stop after this wall time", SARP_NONNEGATIVE,
                            &settings->max_seconds, NULL));
  PetscCall(SarpOptionsBool(items, "-sarp_self_check", "Test the draws against the given operators and gradient",
                            &settings->self_check, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadQuantiles(Sarp sarp, SarpOptionItems items)
{
  char      text[1024] = "", *word = text;
  PetscReal probabilities[SARP_MAX_QUANTILES + 1];
  PetscInt  count = 0;
  PetscBool set;

  PetscFunctionBegin;
  PetscCall(SarpOptionsString(items, "-sarp_quantiles",
                              "Probabilities, such as 0.025,0.975, for quantiles of each entry", text, sizeof text,
                              &set));
  for (char *comma; set && word && count <= SARP_MAX_QUANTILES; word = comma ? comma + 1 : NULL) {
    if ((comma = strchr(word, ','))) *comma = '\0';
    PetscCheck(SarpParseOptionReal(word, &probabilities[count++]), SarpComm(sarp), PETSC_ERR_USER_INPUT,
               "Option -sarp_quantiles takes probabilities with commas between them, and \"%s\" is none", word);
  }
  if (set) PetscCall(SarpSetQuantiles(sarp, count, probabilities));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFiles(Sarp sarp, SarpOptionItems items)
{
  SarpSettings *settings = &sarp->run->settings;

  PetscFunctionBegin;
  PetscCall(SarpOptionsString(items, "-sarp_output", "The run file", settings->output, sizeof settings->output, NULL));
  PetscCall(SarpOptionsBool(items, "-sarp_store_draws", "Put the state's draws in the run file", &settings->store_draws,
                            NULL));
  PetscCall(SarpOptionsBool(items, "-sarp_store_pointwise",
                            "Put each observation's log likelihood and predictive draws there",
                            &settings->store_pointwise, NULL));
  PetscCall(
      SarpOptionsString(items, "-sarp_summary", "The JSON summary", settings->summary, sizeof settings->summary, NULL));
  PetscCall(SarpOptionsString(items, "-sarp_checkpoint", "The checkpoint", settings->checkpoint,
                              sizeof settings->checkpoint, NULL));
  PetscCall(SarpOptionsInt(items, "-sarp_checkpoint_interval", "Iterations between checkpoints", 1,
                           &settings->checkpoint_interval, NULL));
  PetscCall(
      SarpOptionsBool(items, "-sarp_resume", "Continue from the checkpoint, if it exists", &settings->resume, NULL));
  PetscCall(SarpOptionsBool(items, "-sarp_catch_signals", "Save and stop on SIGTERM or SIGUSR1",
                            &settings->catch_signals, NULL));
  sarp->run->paths_checked = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadViews(Sarp sarp, SarpOptionItems PetscOptionsObject)
{
  PetscBool set, monitor = PETSC_FALSE, progress = (PetscBool)(sarp->run->progress != NULL);

  PetscFunctionBegin;
  PetscCall(SarpOptionsBool(PetscOptionsObject, "-sarp_monitor", "Print every iteration", &monitor, NULL));
  if (monitor) PetscCall(SarpMonitorSet(sarp, PrintTransition, NULL));
  PetscCall(SarpOptionsBool(PetscOptionsObject, "-sarp_progress", "Print the choices made, warnings and progress",
                            &progress, &set));
  if (set) PetscCall(SarpSetProgress(sarp, progress ? PETSC_VIEWER_STDOUT_(PetscObjectComm((PetscObject)sarp)) : NULL));
  /* SarpSample() acts on these when it ends. */
  PetscCall(PetscOptionsName("-sarp_view", "View the sampler after the run", "SarpView", &set));
  PetscCall(PetscOptionsName("-sarp_report", "Print the report after the run", "SarpReport", &set));
  PetscCall(PetscOptionsName("-sarp_view_mean", "Send the mean to a viewer", "SarpGetMoments", &set));
  PetscCall(PetscOptionsName("-sarp_view_variance", "Send the variance to a viewer", "SarpGetMoments", &set));
  PetscCall(PetscOptionsName("-sarp_view_sd", "Send the standard deviation to a viewer", "SarpGetMoments", &set));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadAll(Sarp sarp, SarpOptionItems items)
{
  PetscFunctionBegin;
  PetscCall(ReadParameters(sarp, items));
  PetscCall(ReadRun(sarp, items));
  PetscCall(ReadQuantiles(sarp, items));
  PetscCall(ReadFiles(sarp, items));
  PetscCall(ReadViews(sarp, items));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetFromOptions(Sarp sarp)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sarp, SARP_CLASSID, 1);
  PetscObjectOptionsBegin((PetscObject)sarp);
  PetscCall(ReadAll(sarp, PetscOptionsObject));
  PetscOptionsEnd();
  sarp->interface->from_options = PETSC_TRUE;
  PetscCall(SarpFormGroups(sarp));
  PetscCall(SarpPCSetFromOptions(sarp->model->pc));
  PetscCall(SarpLaplaceSetFromOptions(sarp->model->laplace));
  if (sarp->model->target) PetscCall(SarpTargetSetFromOptions(sarp->model->target));
  PetscFunctionReturn(PETSC_SUCCESS);
}
