/* From the names that a target has been given to what they mean for it. */
#include "model/hyper/hyper.h"

static const char *Source(const SarpHyperparameter *one)
{
  return one->has_prior ? one->option : one->name;
}

/* With terms of the application's own, the prior's names are its own too. */
static SarpRole RoleOf(SarpTarget target, const SarpHyperparameter *one)
{
  if (one->role == SARP_ROLE_MIXING && one->is_added && !SarpTargetIsBYM2(target)) return SARP_ROLE_OWN;
  return SarpTargetHasPrecisionTerms(target) && one->is_added && one->role <= SARP_ROLE_RANGE ? SARP_ROLE_OWN
                                                                                              : one->role;
}

/* What the target lacks for a role, or NULL. */
static const char *Lack(SarpTarget target, SarpLikelihood likelihood, const SarpMaternFacts *matern, SarpRole role)
{
  if (role <= SARP_ROLE_RANGE && SarpTargetHasPrecisionTerms(target))
    return "the weights of the precision's terms to read it, after SarpTargetAddHyperparameter()";
  if (role <= SARP_ROLE_RANGE && target->b && !target->mean)
    return "the prior's mean in place of its right-hand side b";
  if (role == SARP_ROLE_SD && SarpTargetHasEdges(target)) return "a Gaussian prior; one on differences has a scale";
  if (role == SARP_ROLE_RANGE && !matern->is_matern)
    return "a Matern prior, whose precision has not been changed since";
  if (role == SARP_ROLE_MIXING && !SarpTargetIsBYM2(target)) return "a BYM2 prior";
  if ((role == SARP_ROLE_NOISE_SD || role == SARP_ROLE_NOISE_PRECISION) &&
      !(likelihood && likelihood->family->has_noise))
    return "data with a gaussian or student likelihood";
  if (role == SARP_ROLE_DISPERSION && !(likelihood && likelihood->family->has_dispersion))
    return "data with a negative_binomial likelihood";
  return NULL;
}

const char *SarpHyperScaleOption(SarpTarget target, const SarpHyperRoles *roles)
{
  const PetscInt i = PetscMax(roles->of_role[SARP_ROLE_SCALE], roles->of_role[SARP_ROLE_SD]);

  return i >= 0 && SarpHyperparameterVaries(&target->hyperparameters, i) ? Source(&target->hyperparameters.at[i])
                                                                         : NULL;
}

/* What the target was made with, or 0 if that says nothing. */
static PetscReal GivenValue(SarpLikelihood likelihood, const SarpHyperRoles *roles, SarpRole role)
{
  if (role == SARP_ROLE_SD && (roles->matern.is_matern || roles->mixing > 0)) return roles->matern.standard_deviation;
  if (role == SARP_ROLE_SCALE) return roles->edge_scale;
  if (role == SARP_ROLE_RANGE) return roles->matern.range;
  if (role == SARP_ROLE_MIXING) return roles->mixing;
  if (role == SARP_ROLE_NOISE_SD) return likelihood->noises ? 1 : likelihood->noise;
  if (role == SARP_ROLE_NOISE_PRECISION)
    return likelihood->noises ? 1 : likelihood->noise > 0 ? 1 / PetscSqr(likelihood->noise) : 0;
  return role == SARP_ROLE_DISPERSION && likelihood->parameter_is_dispersion ? likelihood->parameter : 0;
}

/* The value that a prior was made with may be a mere placeholder, in other units than the data's. */
static PetscBool IsPlausible(const SarpHyperprior *prior, PetscReal value)
{
  return (PetscBool)(value > 0 && SarpHyperpriorAllows(prior, value) &&
                     SarpHyperpriorLogDensity(prior, value) >
                         SarpHyperpriorLogDensity(prior, SarpHyperpriorTypicalValue(prior)) - 4);
}

static PetscErrorCode TakePrior(SarpTarget target, SarpLikelihood likelihood, PetscInt i, SarpHyperRoles *roles)
{
  MPI_Comm                  comm  = PetscObjectComm((PetscObject)target);
  const SarpHyperparameter *one   = &target->hyperparameters.at[i];
  const SarpRole            role  = RoleOf(target, one);
  SarpHyperprior           *prior = &roles->priors[i];
  PetscReal                 lower, upper;

  PetscFunctionBegin;
  *prior             = one->prior;
  prior->is_positive = (PetscBool)(role != SARP_ROLE_OWN);
  PetscCheck(prior->family || role != SARP_ROLE_OWN, comm, PETSC_ERR_USER_INPUT,
             "Option %s: an application's own hyperparameter has no default prior. Name a family, as in gamma,2,0.5",
             one->option);
  if (!prior->family) PetscCall(SarpHyperDefaultPrior(target, roles, role, prior));
  SarpHyperpriorGetSupport(prior, &lower, &upper);
  PetscCheck(!prior->is_positive || lower >= 0, comm, PETSC_ERR_USER_INPUT,
             "Option %s: %s is positive, so the prior's lower end cannot be %.6g", one->option, one->name, lower);
  PetscCheck(role != SARP_ROLE_MIXING || upper <= 1, comm, PETSC_ERR_USER_INPUT,
             "Option %s: mixing is a share, so its prior must end by 1, as beta and uniform,0,1 do", one->option);
  PetscCheck(!one->has_start || SarpHyperpriorAllows(prior, one->start), comm, PETSC_ERR_USER_INPUT,
             "Option %s: %s starts at %.6g, and must lie strictly between %.6g and %.6g", one->option, one->name,
             one->start, lower, upper);
  const PetscReal given = GivenValue(likelihood, roles, role);
  if (!one->has_start) roles->starts[i] = IsPlausible(prior, given) ? given : SarpHyperpriorTypicalValue(prior);
  PetscCheck(SarpHyperpriorAllows(prior, roles->starts[i]), comm, PETSC_ERR_USER_INPUT,
             "Option %s: the prior lies beyond the range of double precision", one->option);
  PetscCheck(!prior->is_positive || SarpHyperIsModerate(roles->starts[i]), comm, PETSC_ERR_USER_INPUT,
             "Option %s: %s starts at %.3g, beyond 1e-70 to 1e70. Choose units that bring it nearer to 1", one->option,
             one->name, roles->starts[i]);
  roles->unknowns[roles->unknown_count++] = i;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckNotBoth(SarpTarget target, const SarpHyperRoles *roles, SarpRole first, SarpRole second)
{
  const SarpHyperparameter *all = target->hyperparameters.at;

  PetscFunctionBegin;
  PetscCheck(roles->of_role[first] < 0 || roles->of_role[second] < 0, PetscObjectComm((PetscObject)target),
             PETSC_ERR_USER_INPUT, "Options %s and %s are two names for one thing; choose one",
             Source(&all[roles->of_role[first]]), Source(&all[roles->of_role[second]]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpHyperFindRoles(SarpTarget target, SarpHyperRoles *roles)
{
  MPI_Comm                   comm = PetscObjectComm((PetscObject)target);
  const SarpHyperparameters *all  = &target->hyperparameters;
  SarpLikelihood             likelihood;
  PetscInt                   observations;

  PetscFunctionBegin;
  *roles = (SarpHyperRoles){.count = all->count, .any_varies = (PetscBool)(all->update || SarpTargetIsMixture(target))};
  if (SarpTargetHasEdges(target)) roles->edge_scale = target->edges.scale;
  for (int role = 0; role < SARP_ROLE_OWN; role++) roles->of_role[role] = -1;
  PetscCall(SarpTargetGetMaternFacts(SarpTargetOfField(target), &roles->matern));
  if (SarpTargetIsBYM2(target)) {
    roles->matern.standard_deviation = target->extension->standard_deviation;
    roles->mixing                    = target->extension->mixing;
  }
  PetscCall(SarpTargetGetLikelihood(target, &likelihood));
  if (likelihood) {
    PetscCall(VecGetSize(likelihood->data, &observations));
    roles->observations = (PetscReal)(observations - likelihood->missing);
  }
  for (PetscInt i = 0; i < all->count; i++) {
    const SarpHyperparameter *one  = &all->at[i];
    const SarpRole            role = RoleOf(target, one);
    const char               *lack = Lack(target, likelihood, &roles->matern, role);

    PetscCheck(!lack, comm, PETSC_ERR_USER_INPUT, "%s %s needs %s", one->has_prior ? "Option" : "The hyperparameter",
               Source(one), lack);
    PetscCheck(role == SARP_ROLE_OWN || !one->has_start || one->start > 0, comm, PETSC_ERR_USER_INPUT,
               "%s %s: %s must be positive, not %g", one->has_prior ? "Option" : "The hyperparameter", Source(one),
               one->name, one->start);
    if (role != SARP_ROLE_OWN) roles->of_role[role] = i;
    roles->starts[i] = one->start;
    if (one->has_prior) PetscCall(TakePrior(target, likelihood, i, roles));
    if (one->has_prior) roles->any_varies = PETSC_TRUE;
  }
  PetscCheck(!SarpTargetHasEdges(target) || roles->edge_scale > 0 || roles->of_role[SARP_ROLE_SCALE] >= 0, comm,
             PETSC_ERR_USER_INPUT,
             "The prior on differences has no scale: give one, or learn it with SarpTargetSetHyperprior()");
  PetscCall(CheckNotBoth(target, roles, SARP_ROLE_SCALE, SARP_ROLE_SD));
  PetscCall(CheckNotBoth(target, roles, SARP_ROLE_NOISE_SD, SARP_ROLE_NOISE_PRECISION));
  roles->noise_scales_phi       = (PetscBool)(likelihood && likelihood->family->is_quadratic);
  roles->noise_scales_reference = (PetscBool)(roles->noise_scales_phi || (likelihood && !likelihood->map));
  PetscFunctionReturn(PETSC_SUCCESS);
}
