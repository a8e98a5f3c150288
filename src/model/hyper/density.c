/* The joint density, from the user's own terms and phi. It owes nothing to the working reference. */
#include "model/mixture/mixture.h"
#include "fused/stencil.h"

void SarpHyperGetCoordinates(SarpHyper hyper, const PetscReal values[], PetscReal coordinates[])
{
  const SarpHyperRoles *roles = &hyper->roles;

  for (PetscInt j = 0; j < roles->unknown_count; j++)
    coordinates[j] = SarpHyperpriorToCoordinate(&roles->priors[roles->unknowns[j]], values[roles->unknowns[j]]);
}

void SarpHyperSetCoordinate(SarpHyper hyper, PetscInt unknown, PetscReal coordinate, PetscReal values[])
{
  const PetscInt i = hyper->roles.unknowns[unknown];

  values[i] = SarpHyperpriorFromCoordinate(&hyper->roles.priors[i], coordinate);
}

static PetscReal ValueOf(SarpHyper hyper, const PetscReal values[], SarpRole role, PetscReal otherwise)
{
  return hyper->roles.of_role[role] >= 0 ? values[hyper->roles.of_role[role]] : otherwise;
}

static PetscReal LogPrior(const SarpHyperRoles *roles, const PetscReal values[])
{
  PetscReal sum = 0;

  for (int role = 0; role < SARP_ROLE_OWN; role++)
    if (roles->of_role[role] >= 0 && !SarpHyperIsModerate(values[roles->of_role[role]])) return -INFINITY;
  for (PetscInt j = 0; j < roles->unknown_count; j++)
    sum += SarpHyperpriorLogDensity(&roles->priors[roles->unknowns[j]], values[roles->unknowns[j]]);
  return sum;
}

PetscErrorCode SarpHyperSetPoint(SarpHyper hyper, const SarpHyperPoint *point)
{
  SarpLikelihood likelihood = hyper->anchor.likelihood;

  PetscFunctionBegin;
  hyper->now = *point;
  for (PetscInt i = 0; i < hyper->roles.count; i++) hyper->target->hyperparameters.at[i].value = point->values[i];
  if (!likelihood || point->log_normalizer == -INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  likelihood->point_stamp = (SarpStamp){0};
  likelihood->parameter   = ValueOf(hyper, point->values, SARP_ROLE_DISPERSION, likelihood->parameter);
  if (hyper->anchor.noises)
    PetscCall(SarpLikelihoodScaleNoises(likelihood, hyper->anchor.noises, point->noise / hyper->anchor.point.noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpHyperSetValues(SarpHyper hyper, const PetscReal values[])
{
  const SarpHyperRoles *roles = &hyper->roles;
  SarpHyperPoint        point = {.strength = 1, .log_normalizer = LogPrior(roles, values)};
  PetscReal             log_determinant;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(point.values, values, roles->count));
  for (PetscInt i = 0; i < roles->count; i++) hyper->target->hyperparameters.at[i].value = values[i];
  if (point.log_normalizer > -INFINITY) {
    const PetscReal sd = ValueOf(hyper, values, SARP_ROLE_SD, roles->matern.standard_deviation);

    point.scales.scale =
        ValueOf(hyper, values, SARP_ROLE_SCALE,
                roles->edge_scale > 0 ? roles->edge_scale : PetscSqr(roles->matern.standard_deviation / sd));
    point.scales.range  = ValueOf(hyper, values, SARP_ROLE_RANGE, roles->matern.range);
    point.scales.mixing = ValueOf(hyper, values, SARP_ROLE_MIXING, roles->mixing);
    point.noise =
        ValueOf(hyper, values, SARP_ROLE_NOISE_SD, 1 / sqrt(ValueOf(hyper, values, SARP_ROLE_NOISE_PRECISION, 1)));
    if (roles->noise_scales_reference && hyper->anchor.target)
      point.strength = PetscSqr(hyper->anchor.point.noise / point.noise);
    PetscCall(hyper->terms.ops.weigh(&hyper->terms, point.scales, point.weights, &log_determinant));
    point.log_normalizer +=
        log_determinant / 2 - (roles->noise_scales_phi ? roles->observations * log(point.noise) : 0);
    if (!isfinite(point.log_normalizer)) point.log_normalizer = -INFINITY;
  }
  PetscCall(SarpHyperSetPoint(hyper, &point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x less the prior's mean, in work or as x itself. An intrinsic field loses its level too, since the rounding of a
   distant one could make an energy negative, and so drive the scale to infinity. */
static PetscErrorCode Deviate(SarpHyper hyper, Vec x, Vec work, Vec *deviation)
{
  PetscReal level;

  PetscFunctionBegin;
  *deviation = hyper->target->mean ? work : x;
  if (hyper->target->mean) PetscCall(VecWAXPY(work, -1, hyper->target->mean, x));
  if (!hyper->level) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDot(hyper->level, *deviation, &level));
  PetscCall(hyper->target->mean ? VecAXPY(work, -level, hyper->level) : VecWAXPY(work, -level, hyper->level, x));
  *deviation = work;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The anchor's phi; or this rank's share of it, where a mixture can spare the likelihood its vectors. */
static PetscErrorCode EvaluatePotential(SarpHyper hyper, Vec x, PetscReal *phi, PetscBool *is_share)
{
  SarpTarget anchored = hyper->anchor.target;

  PetscFunctionBegin;
  *is_share = (PetscBool)(hyper->mixture && hyper->mixture->data != SARP_DATA_IN_PHI);
  if (!*is_share) PetscFunctionReturn(SarpTargetEvaluate(anchored, x, phi, NULL));
  PetscCall(SarpLikelihoodPredict(hyper->anchor.likelihood, anchored, x, hyper->mixture->z));
  PetscCall(SarpLikelihoodSum(hyper->anchor.likelihood, hyper->mixture->z, NULL, phi, NULL, NULL));
  anchored->phi_evaluations++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpHyperGetSums(SarpHyper hyper, Vec x, SarpHyperSums *sums)
{
  SarpTarget     anchored = hyper->anchor.target;
  const PetscInt count    = hyper->terms.count;
  Vec            deviation, product = count ? hyper->work[1] : NULL, b = hyper->target->mean ? NULL : hyper->target->b;
  PetscReal      shares[SARP_MAX_TERMS + 5] = {0}, phi;
  PetscBool      is_share;
  PetscMPIInt    rank;

  PetscFunctionBegin;
  PetscCall(Deviate(hyper, x, hyper->work[0], &deviation));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(SarpMatMult(hyper->terms.at[j], deviation, product));
    if (b && j == 0) PetscCall(VecAXPY(product, -2, b));
    PetscCall(SarpVecLocalDot(deviation, product, &shares[j]));
  }
  anchored->products++;
  if (hyper->mixture) {
    PetscCall(SarpFactorSum(&hyper->mixture->edges, x, hyper->now.scales.scale, &shares[count + 2]));
    PetscCall(SarpFactorSumNegatives(&hyper->mixture->penalty, x, &shares[count + 3]));
  }
  PetscCall(EvaluatePotential(hyper, x, &phi, &is_share));
  if (hyper->anchor.likelihood && !hyper->roles.noise_scales_phi &&
      (hyper->anchor.noises || hyper->roles.of_role[SARP_ROLE_DISPERSION] >= 0))
    PetscCall(SarpLikelihoodSumNormalizers(hyper->anchor.likelihood, &shares[count]));
  /* One rank's phi is used, so that all decide alike even if theirs differ by rounding. */
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)anchored), &rank));
  if (anchored->solve_failed || !isfinite(phi)) shares[count + 1] = 1;
  else if (rank == 0 || is_share) shares[count] += phi;
  SarpAllreduce(MPI_IN_PLACE, shares, (int)count + 5, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)anchored));
  PetscCall(PetscArraycpy(sums->energies, shares, count));
  PetscCall(PetscArraycpy(sums->negatives, shares + count + 3, 2));
  sums->edges     = shares[count + 2];
  sums->potential = shares[count + 1] > 0 ? INFINITY : shares[count];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal PotentialFactor(SarpHyper hyper, const SarpHyperPoint *point)
{
  return hyper->roles.noise_scales_phi ? point->strength : 1;
}

PetscReal SarpHyperLogDensity(SarpHyper hyper, const SarpHyperPoint *point, const SarpHyperSums *sums)
{
  PetscReal log_density = point->log_normalizer;

  if (log_density == -INFINITY || !isfinite(sums->potential)) return -INFINITY;
  for (PetscInt j = 0; j < hyper->terms.count; j++) log_density -= point->weights[j] * sums->energies[j] / 2;
  log_density -= PotentialFactor(hyper, point) * sums->potential;
  log_density -= (hyper->target->edges.degrees ? 1 : point->scales.scale) * sums->edges +
                 hyper->target->penalty * sums->negatives[1];
  return isfinite(log_density) ? log_density : -INFINITY;
}

/* phi may read a name that the application has added, built in or not. */
PetscBool SarpHyperKeepsSums(SarpHyper hyper, PetscInt unknown)
{
  const PetscInt *of_role = hyper->roles.of_role, i = hyper->roles.unknowns[unknown];

  if (hyper->target->hyperparameters.at[i].is_added) return PETSC_FALSE;
  if (i == of_role[SARP_ROLE_NOISE_SD] || i == of_role[SARP_ROLE_NOISE_PRECISION]) return hyper->roles.noise_scales_phi;
  if (SarpTargetHasEdges(hyper->target) && hyper->target->edges.degrees) return PETSC_FALSE;
  return (PetscBool)(i == of_role[SARP_ROLE_SCALE] || i == of_role[SARP_ROLE_SD]);
}

PetscErrorCode SarpHyperGetGradient(SarpHyper hyper, Vec x, Vec gradient, PetscBool *is_valid)
{
  SarpTarget anchored = hyper->anchor.target;
  PetscReal  phi      = 0;
  Vec        deviation;

  PetscFunctionBegin;
  if (anchored->gradient) PetscCall(SarpTargetComputePotential(anchored, x, &phi, gradient));
  *is_valid = (PetscBool)(isfinite(phi) != 0);
  if (!*is_valid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(anchored->gradient ? VecScale(gradient, PotentialFactor(hyper, &hyper->now)) : VecZeroEntries(gradient));
  PetscCall(Deviate(hyper, x, hyper->work[0], &deviation));
  for (PetscInt j = 0; j < hyper->terms.count; j++) {
    PetscCall(MatMult(hyper->terms.at[j], deviation, hyper->work[1]));
    PetscCall(VecAXPY(gradient, hyper->now.weights[j], hyper->work[1]));
  }
  anchored->products++;
  if (hyper->target->b && !hyper->target->mean) PetscCall(VecAXPY(gradient, -1, hyper->target->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpHyperGetFixedPotential(SarpHyper hyper, Vec x, PetscReal *phi)
{
  SarpHyperparameters *all   = &hyper->target->hyperparameters;
  PetscReal           *state = all->state;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < all->count; i++)
    all->at[i].value = all->at[i].has_prior ? SarpHyperpriorTypicalValue(&hyper->roles.priors[i]) : all->at[i].start;
  all->state                = all->initial_state;
  const PetscErrorCode code = SarpTargetComputePotential(hyper->target, x, phi, NULL);
  all->state                = state;
  PetscCall(SarpHyperSetPoint(hyper, &hyper->now));
  PetscCall(code);
  if (!isfinite(*phi)) *phi = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
