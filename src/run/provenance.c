/* The options that a run file records. Those that cannot change its contents are left out, so that a run which was
   stopped and resumed gives the same bytes as one that was not. */
#include "run/results.h"
#include <ctype.h>

static PetscErrorCode AppendGiven(SarpString *text, const char option[], PetscReal value)
{
  PetscFunctionBegin;
  if (value < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpStringAppend(text, " %s ", option));
  PetscCall(SarpStringAppendReal(text, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AppendSettings(Sarp sarp, SarpString *text)
{
  const struct _n_SarpRun *run = sarp->run;

  PetscFunctionBegin;
  PetscCall(
      SarpStringAppend(text, "-sarp_type %s -sarp_pc_type %s", ((PetscObject)sarp)->type_name, SarpNameOfV(sarp)));
  PetscCall(AppendGiven(text, "-sarp_step_size", sarp->given.step_size));
  PetscCall(AppendGiven(text, "-sarp_num_steps", sarp->given.num_steps));
  PetscCall(AppendGiven(text, "-sarp_time", sarp->given.time));
  PetscCall(AppendGiven(text, "-sarp_theta", sarp->given.theta));
  PetscCall(AppendGiven(text, "-sarp_phi_cost", sarp->given.phi_cost));
  PetscCall(AppendGiven(text, "-sarp_target_acceptance", sarp->given.acceptance));
  PetscCall(AppendGiven(text, "-sarp_subchain_length", sarp->given.subchain_length));
  PetscCall(AppendGiven(text, "-sarp_gradient", sarp->use_gradient));
  PetscCall(AppendGiven(text, "-sarp_adapt", sarp->interface->adapt));
  PetscCall(AppendGiven(text, "-sarp_chains", run->settings.chains));
  if (sarp->interface->given_warmup != PETSC_DECIDE ||
      !sarp->interface->lessons.warmup) /* to give it would change the pilot */
    PetscCall(AppendGiven(text, "-sarp_warmup", sarp->interface->warmup));
  PetscCall(AppendGiven(text, "-sarp_draws", run->group.records[0].draws));
  PetscCall(AppendGiven(text, "-sarp_thin", run->settings.thin));
  PetscCall(SarpStringAppend(text, " -sarp_seed %" PetscInt64_FMT, sarp->interface->seed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the library's options, those of the objects that the sampler holds; of the rest, all but PETSc's own reports. */
static PetscBool IsRecorded(const char option[])
{
  static const char *const parts[]   = {"sarp_pc_", "sarp_spectrum_", "sarp_laplace", "_prior", "sarp_hyperparameter_"};
  static const char *const ignored[] = {"sarp_pc_type", "view",  "monitor",   "-log_",      "-options_",
                                        "-malloc",      "-info", "-on_error", "-no_signal", "-objects_dump"};
  PetscBool                recorded  = (PetscBool)!strstr(option, "sarp_");

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(parts); i++)
    if (strstr(option, parts[i])) recorded = PETSC_TRUE;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(ignored); i++)
    if (strstr(option, ignored[i])) recorded = PETSC_FALSE;
  return recorded;
}

static int CompareText(const void *first, const void *second)
{
  return strcmp(*(char *const *)first, *(char *const *)second);
}

/* Sorted, since later versions of PETSc keep them in the order in which they were typed. */
static PetscErrorCode AppendDatabase(Sarp sarp, SarpString *text)
{
  char  *all, **options, name[256];
  size_t count = 0;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetAll(((PetscObject)sarp)->options, &all));

  size_t length = strlen(all);
  while (length && all[length - 1] == ' ') all[--length] = '\0';
  PetscCall(PetscMalloc1(length / 2 + 1, &options));
  for (char *c = all; c < all + length; c++) {
    if (c[0] != '-' || !isalpha((unsigned char)c[1]) || (c > all && c[-1] != ' ')) continue;
    if (c > all) c[-1] = '\0';
    options[count++] = c;
  }
  qsort(options, count, sizeof *options, CompareText);
  for (size_t i = 0; i < count; i++) {
    (void)snprintf(name, sizeof name, "%.*s", (int)strcspn(options[i], " "), options[i]);
    PetscCall(PetscStrtolower(name));
    if (IsRecorded(name)) PetscCall(SarpStringAppend(text, " %s", options[i]));
  }
  PetscCall(PetscFree(options));
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpAppendOptions(Sarp sarp, SarpString *text)
{
  PetscFunctionBegin;
  PetscCall(AppendSettings(sarp, text));
  if (sarp->interface->from_options) PetscCall(AppendDatabase(sarp, text));
  SarpStringMakeUTF8(text);
  PetscFunctionReturn(PETSC_SUCCESS);
}
