/* The setters are logically collective. PETSc checks that only in its debugging builds, and with a reduction each. */
#include "io/write/file.h"
#include "run/run.h"

static PetscReal Checksum(const char text[])
{
  return text ? SarpChecksumShare(text, strlen(text), 0) : 0;
}

PetscErrorCode SarpCheckSettingsAgree(Sarp sarp)
{
  const SarpSettings            *settings  = &sarp->run->settings;
  const struct _n_SarpInterface *interface = sarp->interface;
  const struct {
    const char *option;
    PetscReal   value;
  } values[] = {
      {"type", Checksum(interface->type_is_given ? sarp->hdr.type_name : NULL)},
      {"pc_type", Checksum(SarpPCTypeIsGiven(sarp->model->pc) ? sarp->model->pc->hdr.type_name : NULL)},
      {"seed", SarpChecksumShare(&interface->seed, sizeof interface->seed, 0)},
      {"step_size", sarp->given.step_size},
      {"num_steps", sarp->given.num_steps},
      {"time", sarp->given.time},
      {"theta", sarp->given.theta},
      {"target_acceptance", sarp->given.acceptance},
      {"subchain_length", sarp->given.subchain_length},
      {"gradient", sarp->given.gradient},
      {"phi_cost", interface->measure_phi_cost ? PETSC_DECIDE : sarp->given.phi_cost},
      {"adapt", interface->adapt},
      {"warmup", interface->given_warmup},
      {"draws", settings->draws},
      {"thin", settings->thin},
      {"chains", settings->chains},
      {"target_ess", settings->target_ess},
      {"max_seconds", settings->max_seconds},
      {"quantiles", SarpChecksumShare(settings->probabilities, sizeof(PetscReal) * settings->quantile_count, 0)},
      {"self_check", settings->self_check},
      {"output", Checksum(settings->output)},
      {"summary", Checksum(settings->summary)},
      {"checkpoint", Checksum(settings->checkpoint)},
      {"checkpoint_interval", settings->checkpoint_interval},
      {"store_draws", settings->store_draws},
      {"resume", settings->resume},
      {"catch_signals", settings->catch_signals},
      {"progress", sarp->run->progress != NULL}};
  enum { COUNT = PETSC_STATIC_ARRAY_LENGTH(values) };
  PetscReal largest[COUNT][2];

  PetscFunctionBegin;
  for (size_t i = 0; i < COUNT; i++) {
    largest[i][0] = values[i].value;
    largest[i][1] = -values[i].value;
  }
  SarpAllreduce(MPI_IN_PLACE, largest, 2 * COUNT, MPIU_REAL, MPIU_MAX, SarpComm(sarp));
  for (size_t i = 0; i < COUNT; i++)
    PetscCheck(largest[i][0] == -largest[i][1], SarpComm(sarp), PETSC_ERR_ARG_WRONG,
               "The ranks have different values for -sarp_%s: give all of them the same", values[i].option);
  PetscFunctionReturn(PETSC_SUCCESS);
}
