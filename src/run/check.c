/* Evaluates the identities at a draw; docs/diagnostics.md lists them.

   A check takes the gradient that the chain has already, and so costs no evaluation of phi. Now and then it takes the
   user's own instead, and compares the two exactly. How often follows from counts of work, never from the clock. */
#include "run/check.h"
#include "model/check.h"

/* Of the sampling's work: for the checks, for the comparisons, and for checks that must each evaluate phi. */
static const PetscReal check_share = 0.013, comparison_share = 0.004, potential_share = 0.02;

static const PetscReal sweeps_per_check = 10; /* with hyperparameters */

typedef struct {
  Vec deviation, gradient, product; /* x - c, grad U, and A(x - c) for the working A */
} Scratch;

/* The proposed point is free between iterations. */
static Scratch BorrowScratch(Sarp sarp)
{
  return (Scratch){sarp->work[0], sarp->work[1], sarp->interface->proposed.x};
}

/* A mixture's chain has only the gradient given the weights, which would not show an error in those; and with coarse
   models it has only theirs. */
static PetscBool LacksGradient(SarpTarget target)
{
  return (PetscBool)((SarpTargetHasPotential(target) && !target->gradient) || SarpTargetIsMixture(target) ||
                     target->coarse_count);
}

PetscErrorCode SarpPrepareChecks(Sarp sarp)
{
  PetscBool are_new;

  PetscFunctionBegin;
  if (!LacksGradient(sarp->model->target)) PetscCall(SarpModelSetUpDirections(sarp->model, sarp->work, &are_new));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SarpCheckEnergy(Sarp sarp, PetscReal energy, SarpChecks *checks)
{
  const PetscReal order = sarp->interface->order;

  if (!SarpTargetHasPotential(sarp->target) && !SarpModelIsMixture(sarp->model) && isfinite(energy))
    SarpSumsAdd(&checks->sums[SARP_IDENTITY_ENERGY], (energy - order) / sqrt(2 * order));
}

/* For any density, a move and its inverse carry equal flows under Barker's rule, whose probability is
   (1 + tanh(log ratio / 2)) / 2. For a slight dilation about c this tends to the virial identity. */
static PetscErrorCode CheckDilation(Sarp sarp, const SarpChain *chain, const Scratch *scratch, SarpChecks *checks)
{
  struct _n_SarpNoise noise = SarpChainNoise(sarp, chain, SARP_NOISE_CHECK);
  const PetscReal     order = sarp->interface->order, spread = 0.4; /* of a Gaussian's log ratio */
  const PetscReal     sign = SarpNoiseUniform(&noise) < 0.5 ? -1 : 1, log_factor = sign * spread / sqrt(2 * order);
  PetscReal           difference, phi                                            = chain->point.phi;

  PetscFunctionBegin;
  if (sarp->model->coarse) phi = chain->level_phi[0];
  else if (!sarp->model->hyper && sarp->target != sarp->model->target)
    PetscCall(SarpTargetComputePotential(sarp->model->target, chain->point.x, &phi, NULL));
  PetscCall(VecScale(scratch->deviation, expm1(log_factor)));
  PetscCall(SarpModelUserDifference(sarp->model, chain->point.x, phi, scratch->deviation,
                                    (Vec[]){scratch->gradient, scratch->product}, &difference));
  SarpSumsAdd(&checks->sums[SARP_IDENTITY_DILATION], sign * tanh((difference - order * log_factor) / 2) * 2 / spread);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for a move of the hyperparameters, along each of their directions in turn. */
static PetscErrorCode CheckHyperparameters(Sarp sarp, SarpChain *chain, SarpChecks *checks)
{
  struct _n_SarpNoise noise = SarpChainNoise(sarp, chain, SARP_NOISE_CHECK);
  const PetscInt      count = sarp->model->hyper->roles.unknown_count;
  PetscReal           log_ratio;

  PetscFunctionBegin;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  noise.count               = 1; /* past the dilation's */
  const PetscInt  direction = (PetscInt)(checks->checks % count);
  const PetscReal sign      = SarpNoiseUniform(&noise) < 0.5 ? -1 : 1,
                  spread    = 0.5; /* of the log ratio: a tuned step's is 2 */
  PetscCall(SarpProbeHyperparameters(sarp, chain, direction, sign * spread / 2, &noise, &log_ratio));
  SarpSumsAdd(&checks->sums[SARP_IDENTITY_HYPERPARAMETERS + direction], sign * tanh(log_ratio / 2) * 2 / spread);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The directions have unit length in the anchor's A. */
static PetscErrorCode GetPositionsAtAnchor(Sarp sarp, const Scratch *scratch, PetscInt count, const Vec directions[],
                                           PetscReal positions[])
{
  Vec product = sarp->model->hyper->work[2];

  PetscFunctionBegin;
  PetscCall(SarpTargetMult(sarp->model->working, scratch->deviation, product));
  PetscCall(VecMDot(product, count, directions, positions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckGradient(Sarp sarp, const Scratch *scratch, Vec gradient, SarpChecks *checks)
{
  const PetscReal order = sarp->interface->order;
  Vec             vectors[SARP_DIRECTIONS + 1];
  PetscReal       slopes[SARP_DIRECTIONS + 1], positions[SARP_DIRECTIONS], total = 0;
  PetscInt        count = 0;

  PetscFunctionBegin;
  for (int i = 0; i < SARP_DIRECTIONS; i++)
    if (sarp->model->directions[i]) vectors[count++] = sarp->model->directions[i];
  vectors[count] = scratch->deviation;
  PetscCall(VecMDot(gradient, count + 1, vectors, slopes));
  if (SarpModelVaries(sarp->model)) PetscCall(GetPositionsAtAnchor(sarp, scratch, count, vectors, positions));
  else if (SarpTargetHasPotential(sarp->target)) PetscCall(VecMDot(scratch->product, count, vectors, positions));
  else PetscCall(PetscArraycpy(positions, slopes, count));
  for (PetscInt k = 0; k <= count; k++) total += slopes[k];
  if (!isfinite(total)) {
    checks->invalid++;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  SarpSumsAdd(&checks->sums[SARP_IDENTITY_VIRIAL], (slopes[count] - order) / sqrt(2 * order));
  for (int i = 0, k = 0; i < SARP_DIRECTIONS; i++) {
    if (!sarp->model->directions[i]) continue;
    SarpSumsAdd(&checks->sums[SARP_IDENTITY_MEAN + i], slopes[k]);
    SarpSumsAdd(&checks->sums[SARP_IDENTITY_VARIANCE + i], (positions[k] * slopes[k] - 1) / PETSC_SQRT2);
    k++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An error e of the gradient moves the mean by sqrt(e'A^-1 e) standard deviations, and V bounds that from below. The
   center was solved for to 1e-12 of its own size, which is allowed for. It overwrites the scratch. */
static PetscErrorCode CompareGradients(Sarp sarp, const SarpChain *chain, const Scratch *scratch, SarpChecks *checks)
{
  Vec       error = scratch->gradient;
  PetscReal square, center_square = 0;

  PetscFunctionBegin;
  PetscCall(VecAXPY(error, -1, scratch->product));
  if (chain->point.gradient) PetscCall(VecAXPY(error, -1, chain->point.gradient));
  PetscCall(SarpPCApply(sarp->pc, error, scratch->product));
  PetscCall(VecDot(error, scratch->product, &square));
  if (sarp->model->center) PetscCall(VecDot(sarp->model->center, sarp->target->b, &center_square));
  checks->discrepancy =
      fmax(checks->discrepancy, sqrt(fabs(square) / sarp->largest) - 1e-11 * sqrt(fabs(center_square)));
  checks->comparisons++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool DoubtsSlope(Sarp sarp, const SarpChecks *checks)
{
  return (PetscBool)(SarpTargetHasPotential(sarp->target) && checks->slope_trials < SARP_SLOPE_TRIALS &&
                     (!checks->slope_trials || checks->slope_error > SARP_SLOPE_TOLERANCE));
}

/* A wrong gradient slows the chain so much that the identities can hardly show it. So the slope of U along x - c is
   also compared with central differences, until they agree once: kinks and solvers' noise spoil only some. */
static PetscErrorCode CompareSlope(Sarp sarp, const SarpChain *chain, const Scratch *scratch, PetscReal slope,
                                   PetscReal square, SarpChecks *checks)
{
  Vec       step = scratch->deviation, work[] = {scratch->gradient, scratch->product};
  PetscReal error = square > 0 ? INFINITY : 0, ahead, behind;

  PetscFunctionBegin;
  for (int k = 0; k < 2 && error > SARP_SLOPE_TOLERANCE; k++) {
    PetscCall(VecScale(step, k ? -0.01 : 0.01));
    PetscCall(SarpModelUserDifference(sarp->model, chain->point.x, 0, step, work, &ahead));
    PetscCall(VecScale(step, -1));
    PetscCall(SarpModelUserDifference(sarp->model, chain->point.x, 0, step, work, &behind));

    const PetscReal width = k ? 2e-4 : 2e-2, rounding = 1e-13 * fabs(ahead);
    error = isfinite(ahead - behind)
                ? fmin(error, (fabs(ahead - behind - width * slope) - rounding) / (width * sqrt(square)))
                : 0;
  }
  checks->slope_error = checks->slope_trials++ ? fmin(checks->slope_error, error) : error;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool KnowsGradient(Sarp sarp)
{
  return (PetscBool)(sarp->use_gradient || !SarpTargetHasPotential(sarp->target));
}

static PetscErrorCode Check(Sarp sarp, SarpChain *chain, PetscBool asks_user, SarpChecks *checks)
{
  const Scratch scratch = BorrowScratch(sarp);
  Vec           x = chain->point.x, center, gradient = scratch.gradient;
  PetscBool     is_valid = PETSC_TRUE;
  PetscReal     dots[2]  = {0};

  PetscFunctionBegin;
  checks->checks++;
  checks->non_gaussian += SarpTargetHasPotential(sarp->target) || SarpModelVaries(sarp->model);
  if (SarpModelVaries(sarp->model)) PetscCall(CheckHyperparameters(sarp, chain, checks));
  PetscCall(SarpModelGetCenter(sarp->model, &center));
  PetscCall(center ? VecWAXPY(scratch.deviation, -1, center, x) : VecCopy(x, scratch.deviation));
  if (LacksGradient(sarp->model->target)) {
    PetscCall(CheckDilation(sarp, chain, &scratch, checks));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (asks_user) PetscCall(SarpModelUserGradient(sarp->model, x, gradient, scratch.product, &is_valid));
  checks->invalid += !is_valid;
  if (!is_valid) PetscFunctionReturn(PETSC_SUCCESS);
  /* With hyperparameters the center may be only near the mean. */
  PetscCall(SarpModelVaries(sarp->model) ? SarpTargetResidual(sarp->target, x, scratch.product)
                                         : SarpTargetMult(sarp->target, scratch.deviation, scratch.product));
  if (!asks_user && chain->point.gradient) PetscCall(VecWAXPY(gradient, 1, scratch.product, chain->point.gradient));
  else if (!asks_user) gradient = scratch.product;
  PetscCall(CheckGradient(sarp, &scratch, gradient, checks));
  const PetscBool tests_slope = (PetscBool)(asks_user && DoubtsSlope(sarp, checks));
  if (tests_slope) PetscCall(VecMDot(scratch.deviation, 2, (Vec[]){gradient, scratch.product}, dots));
  if (asks_user && KnowsGradient(sarp)) PetscCall(CompareGradients(sarp, chain, &scratch, checks));
  if (tests_slope) PetscCall(CompareSlope(sarp, chain, &scratch, dots[0], dots[1], checks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In iterations. */
typedef struct {
  PetscReal check, comparison;
  PetscReal renewal; /* what a check must wait longer if the operators have changed, and it has made new directions */
} Intervals;

/* What phi costs is not known, so both the evaluations of phi
   and the rest of the work keep to their shares. Work is in products with the working A. */
static PetscErrorCode FindIntervals(Sarp sarp, const SarpChain *chain, Intervals *intervals)
{
  const PetscReal product = sarp->interface->product_work, pass = SARP_PASS_WORK * sarp->interface->order / product;
  const PetscReal steps   = (chain->parameters.min_steps + chain->parameters.max_steps) / 2.0;
  const PetscBool has_phi = SarpTargetHasPotential(sarp->target);
  SarpCost        cost    = {.fixed = sarp->pc->work.draw / product, .phi_evaluations = 1};
  PetscReal       users_product;

  PetscFunctionBegin;
  PetscTryTypeMethod(sarp, cost, &chain->parameters, &cost);
  PetscCall(SarpMatGetWork(sarp->model->target->A, &users_product));

  const PetscReal iteration = steps * cost.step + cost.fixed + 4 * pass; /* with the keeping of a draw */
  const PetscReal own = 1 + (has_phi ? 8 : 4) * pass, users = users_product / product + 4 * pass;
  /* A gradient costs about two values. */
  const PetscReal evaluation = (sarp->use_gradient || !sarp->target->gradient ? 1 : 2) / cost.phi_evaluations;
  if (sarp->model->coarse) intervals->check = intervals->comparison = 1 / potential_share;
  else if (KnowsGradient(sarp)) {
    intervals->check = own / iteration / check_share;
    intervals->comparison =
        fmax((users + sarp->pc->work.apply / product) / iteration, has_phi * evaluation) / comparison_share;
  } else intervals->check = intervals->comparison = fmax((own + users) / iteration, evaluation) / potential_share;
  /* A check then adds one proposal to the several of a sweep, whose cost is not in the count. */
  if (SarpModelVaries(sarp->model) && KnowsGradient(sarp)) intervals->check = sweeps_per_check;
  intervals->renewal =
      (10 + (3 * sarp->pc->work.draw + 6 * sarp->pc->work.apply) / product + 12 * pass) / iteration / check_share;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCheckDraw(Sarp sarp, SarpChain *chain, PetscInt draw, PetscInt thin, SarpChecks *checks)
{
  Intervals intervals = {0};
  PetscBool renewed   = PETSC_FALSE;

  PetscFunctionBegin;
  if (draw < checks->next_check) PetscFunctionReturn(PETSC_SUCCESS);
  if (!LacksGradient(sarp->model->target)) PetscCall(SarpModelSetUpDirections(sarp->model, sarp->work, &renewed));

  const PetscBool asks_user =
      (PetscBool)(draw >= checks->next_comparison || !KnowsGradient(sarp) || DoubtsSlope(sarp, checks));
  PetscCall(Check(sarp, chain, asks_user, checks));
  if (asks_user || renewed) {
    PetscCall(FindIntervals(sarp, chain, &intervals));
    checks->interval = (PetscInt64)ceil(intervals.check / thin);
  }
  checks->next_check = draw + checks->interval + (renewed ? (PetscInt64)ceil(intervals.renewal / thin) : 0);
  if (!asks_user) PetscFunctionReturn(PETSC_SUCCESS);
  checks->next_comparison = draw + (PetscInt64)ceil(intervals.comparison / thin);
  /* A phi that has gone into the reference may be far dearer than the iterations, which never evaluate it. */
  if (SarpTargetHasPotential(sarp->model->target) && !SarpTargetHasPotential(sarp->target))
    checks->next_comparison = PetscMax(checks->next_comparison, 2 * (PetscInt64)draw);
  PetscFunctionReturn(PETSC_SUCCESS);
}
