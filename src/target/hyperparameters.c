/* The setters and options of a target's hyperparameters. */
#include "sys/options.h"
#include "target/target.h"

static const char *const built_in[SARP_ROLE_OWN] = {"scale",           "sd",         "range", "noise_sd",
                                                    "noise_precision", "dispersion", "mixing"};

static SarpRole FindRole(const char name[])
{
  SarpRole role = SARP_ROLE_SCALE;

  while (role < SARP_ROLE_OWN && strcmp(name, built_in[role]) != 0) role++;
  return role;
}

PetscBool SarpIsBuiltInHyperparameter(const char name[])
{
  return (PetscBool)(FindRole(name) < SARP_ROLE_OWN);
}

PetscBool SarpTargetHasPrecisionTerms(SarpTarget target)
{
  Mat A = SarpTargetOfField(target)->A;

  return (PetscBool)(A && ((PetscObject)A)->id == target->hyperparameters.sum_id);
}

PetscBool SarpTargetHasHyperparameters(SarpTarget target)
{
  return (PetscBool)(target->hyperparameters.count || target->hyperparameters.update ||
                     SarpTargetHasPrecisionTerms(target) || SarpTargetIsMixture(target));
}

static SarpHyperparameter *Find(SarpTarget target, const char name[])
{
  for (PetscInt i = 0; name && i < target->hyperparameters.count; i++)
    if (!strcmp(name, target->hyperparameters.at[i].name)) return &target->hyperparameters.at[i];
  return NULL;
}

PetscBool SarpTargetHasRole(SarpTarget target, SarpRole one, SarpRole other)
{
  return (PetscBool)(Find(target, built_in[one]) || Find(target, built_in[other]));
}

static PetscErrorCode MarkChanged(SarpTarget target)
{
  PetscFunctionBegin;
  PetscCheck(!target->hyperparameters.is_updating, PetscObjectComm((PetscObject)target), PETSC_ERR_ARG_WRONGSTATE,
             "An update can only set the values of hyperparameters");
  target->hyperparameters.version++;
  PetscCall(PetscObjectStateIncrease((PetscObject)target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TraceValue(SarpTarget target PETSC_UNUSED, Vec x PETSC_UNUSED, PetscReal *value, void *context)
{
  PetscFunctionBegin;
  *value = ((const SarpHyperparameter *)context)->value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TraceThoseThatVary(SarpTarget target)
{
  SarpHyperparameters *all = &target->hyperparameters;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < all->count; i++) {
    if (all->at[i].is_traced || !SarpHyperparameterVaries(all, i)) continue;
    PetscCall(SarpTargetAddQuantity(target, all->at[i].name, TraceValue, &all->at[i]));
    all->at[i].is_traced = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A built-in name is listed when it is first mentioned. */
static PetscErrorCode Provide(SarpTarget target, const char name[], PetscBool may_be_own, SarpHyperparameter **found)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  PetscAssertPointer(name, 2);
  MPI_Comm             comm = PetscObjectComm((PetscObject)target);
  SarpHyperparameters *all  = &target->hyperparameters;
  if ((*found = Find(target, name))) PetscFunctionReturn(PETSC_SUCCESS);
  const SarpRole role = FindRole(name);
  PetscCheck(
      role < SARP_ROLE_OWN || may_be_own, comm, PETSC_ERR_ARG_WRONG,
      "There is no hyperparameter \"%s\". Those built in are scale, sd, range, mixing, noise_sd, noise_precision and "
      "dispersion; add your own with SarpTargetAddHyperparameter()",
      name);
  PetscCheck(all->count < SARP_MAX_HYPERPARAMETERS, comm, PETSC_ERR_SUP,
             "A target has at most %d hyperparameters. Make the others entries of x", SARP_MAX_HYPERPARAMETERS);
  PetscCall(SarpTargetCheckNewName(target, name));
  PetscCall(MarkChanged(target));
  *found         = &all->at[all->count++];
  (*found)->role = role;
  PetscCall(PetscStrncpy((*found)->name, name, sizeof(*found)->name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetPrior(SarpTarget target, const char name[], const char option[], const char text[])
{
  SarpHyperparameter *found;
  SarpHyperprior      prior;
  char                complaint[512];

  PetscFunctionBegin;
  SarpHyperpriorParse(text, &prior, complaint, sizeof complaint);
  PetscCheck(!complaint[0], PetscObjectComm((PetscObject)target), PETSC_ERR_USER_INPUT, "Option %s %.100s: %s", option,
             text, complaint);
  PetscCall(Provide(target, name, PETSC_FALSE, &found));
  if (found->has_prior && prior.family == found->prior.family && prior.a == found->prior.a && prior.b == found->prior.b)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MarkChanged(target));
  found->prior     = prior;
  found->has_prior = PETSC_TRUE;
  PetscCall(PetscStrncpy(found->option, option, sizeof found->option));
  PetscCall(TraceThoseThatVary(target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetHyperprior(SarpTarget target, const char name[], const char prior[])
{
  char option[192];

  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  PetscAssertPointer(name, 2);
  PetscAssertPointer(prior, 3);
  (void)snprintf(option, sizeof option, "-%s_prior", name);
  PetscCall(SetPrior(target, name, option, prior));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadPrior(SarpTarget target, SarpOptionItems items, const char name[])
{
  char      option[192], text[128] = "";
  PetscBool set;

  PetscFunctionBegin;
  if (strchr(name, ' ')) PetscFunctionReturn(PETSC_SUCCESS); /* no option can have such a name */
  (void)snprintf(option, sizeof option, "-sarp_%s_prior", name);
  PetscCall(
      SarpOptionsString(items, option, "FAMILY,a[,b] or default: learn this hyperparameter", text, sizeof text, &set));
  (void)snprintf(option, sizeof option, "-%.32ssarp_%s_prior", target->hdr.prefix ? target->hdr.prefix : "", name);
  const PetscErrorCode code = set ? SetPrior(target, name, option, text) : PETSC_SUCCESS;
  if (code) { /* the error skips PetscOptionsEnd(), which would free these */
    PetscCall(PetscFree(items->prefix));
    PetscCall(PetscFree(items->title));
  }
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetReadHyperpriors(SarpTarget target, SarpOptionItems items)
{
  const SarpHyperparameters *all = &target->hyperparameters;

  PetscFunctionBegin;
  for (int role = 0; role < SARP_ROLE_OWN; role++) PetscCall(ReadPrior(target, items, built_in[role]));
  for (PetscInt i = 0; i < all->count; i++)
    if (all->at[i].role == SARP_ROLE_OWN) PetscCall(ReadPrior(target, items, all->at[i].name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetValue(SarpTarget target, const char name[], PetscBool adds, PetscReal value)
{
  SarpHyperparameter *found;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  MPI_Comm comm = PetscObjectComm((PetscObject)target);
  PetscCheck(isfinite(value), comm, PETSC_ERR_ARG_OUTOFRANGE, "The hyperparameter %s must be finite, not %g", name,
             value);
  PetscCall(Provide(target, name, adds, &found));
  if (target->hyperparameters.is_updating && !adds) {
    PetscCheck(found->is_added && !found->has_prior, comm, PETSC_ERR_ARG_WRONGSTATE,
               "An update cannot set %s: it needs SarpTargetAddHyperparameter(), and no prior of Sarp's", name);
    found->value = value;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MarkChanged(target));
  found->start = found->value = value;
  found->has_start            = PETSC_TRUE;
  if (adds) found->is_added = PETSC_TRUE;
  PetscCall(TraceThoseThatVary(target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetHyperparameter(SarpTarget target, const char name[], PetscReal value)
{
  return SetValue(target, name, PETSC_FALSE, value);
}

PetscErrorCode SarpTargetAddHyperparameter(SarpTarget target, const char name[], PetscReal value)
{
  return SetValue(target, name, PETSC_TRUE, value);
}

PetscErrorCode SarpTargetGetHyperparameter(SarpTarget target, const char name[], PetscReal *value)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  const SarpHyperparameter *found = Find(target, name);
  PetscCheck(found, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The target has no hyperparameter \"%s\"", name ? name : "");
  target->hyperparameters.was_read = PETSC_TRUE;
  *value                           = found->value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetPrecisionTerms(SarpTarget target, PetscInt count, const Mat terms[], Vec mean,
                                           SarpWeightsFn *weights, void *context)
{
  Mat sum;
  Vec like;
  DM  dm;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  MPI_Comm comm = PetscObjectComm((PetscObject)target);
  PetscCheck(count >= 1 && count <= SARP_MAX_TERMS, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "A precision has 1 to %d terms, not %" PetscInt_FMT, SARP_MAX_TERMS, count);
  PetscCheck(weights, comm, PETSC_ERR_ARG_NULL, "The terms of a precision need a callback for their weights");
  for (PetscInt j = 0; j < count; j++) {
    PetscValidHeaderSpecific(terms[j], MAT_CLASSID, 3);
    PetscCall(MatCreateVecs(terms[0], NULL, &like));
    PetscErrorCode code = SarpCheckLayout(terms[j], like, "first term's diagonal, beside another term,");
    if (!code) code = SarpCheckSymmetry(terms[j], like, "precision's term");
    PetscCall(VecDestroy(&like));
    PetscCall(code);
  }
  PetscCall(MarkChanged(target));
  PetscCall(MatCreateComposite(comm, count, terms, &sum));
  PetscCall(MatGetDM(terms[0], &dm));
  if (dm) PetscCall(MatSetDM(sum, dm));
  PetscCall(SarpTargetSetReferenceMean(target, sum, mean));
  target->hyperparameters.sum_id        = ((PetscObject)sum)->id;
  target->hyperparameters.weigh         = weights;
  target->hyperparameters.weigh_context = context;
  PetscCall(MatDestroy(&sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetUpdate(SarpTarget target, SarpUpdateFn *update, PetscInt size, const PetscReal initial[],
                                   void *context)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  SarpHyperparameters *all = &target->hyperparameters;
  PetscCheck(size >= 0 && (!size || (initial && update)), PetscObjectComm((PetscObject)target),
             PETSC_ERR_ARG_OUTOFRANGE, "A state needs its update, its initial values, and a size that is not negative");
  PetscCall(MarkChanged(target));
  PetscCall(PetscFree2(all->initial_state, all->state));
  PetscCall(PetscMalloc2(size, &all->initial_state, size, &all->state));
  PetscCall(PetscArraycpy(all->initial_state, initial, size));
  PetscCall(PetscArraycpy(all->state, initial, size));
  all->update         = update;
  all->update_context = context;
  all->state_size     = size;
  PetscCall(TraceThoseThatVary(target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetGetUpdateState(SarpTarget target, const PetscReal *state[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  target->hyperparameters.was_read = PETSC_TRUE;
  *state                           = target->hyperparameters.state;
  PetscFunctionReturn(PETSC_SUCCESS);
}
