/* Evaluates the identities at a draw; docs/clusters.md lists them.

   A check takes the gradient that the chain has already, and so costs no evaluation of phi. Now and then it takes the
   user's own instead, and compares the two exactly. How often follows from counts of work, never from the clock. */
#include "run/check.h"
#include "model/check.h"

/* Of the sampling's work: for the checks, for the comparisons, and for checks that must each evaluate phi. */
static const PetscReal check_share = 0.013, comparison_share = 0.004, potential_share = 0.02;

typedef struct {
  Vec deviation, gradient, product; /* x - c, grad U, and A(x - c) for the working A */
} Scratch;

/* The proposed point is free between iterations. */
static Scratch BorrowScratch(Sarp sarp)
{
  return (Scratch){sarp->work[0], sarp->work[1], sarp->interface->proposed.x};
}

static PetscBool LacksGradient(SarpTarget target)
{
  return (PetscBool)(SarpTargetHasPotential(target) && !target->gradient);
}

PetscErrorCode SarpPrepareChecks(Sarp sarp)
{
  PetscFunctionBegin;
  if (!LacksGradient(sarp->model->target)) PetscCall(SarpModelSetUpDirections(sarp->model, sarp->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SarpCheckEnergy(Sarp sarp, PetscReal energy, SarpChecks *checks)
{
  const PetscReal order = sarp->interface->order;

  if (!SarpTargetHasPotential(sarp->target) && isfinite(energy))
    SarpSumsAdd(&checks->sums[SARP_IDENTITY_ENERGY], (energy - order) / sqrt(2 * order));
}

/* For any density, a move and its inverse carry equal flows under Barker's rule, whose probability is
   (1 + tanh(log ratio / 2)) / 2. For a slight dilation about c this tends to the virial identity. */
static PetscErrorCode CheckDilation(Sarp sarp, const SarpChain *chain, const Scratch *scratch, SarpChecks *checks)
{
  struct _n_SarpNoise noise = SarpChainNoise(sarp, chain, SARP_NOISE_CHECK);
  const PetscReal     order = sarp->interface->order, spread = 0.4; /* of a Gaussian's log ratio */
  const PetscReal     sign = SarpNoiseUniform(&noise) < 0.5 ? -1 : 1, log_factor = sign * spread / sqrt(2 * order);
  PetscReal           difference;

  PetscFunctionBegin;
  PetscCall(VecScale(scratch->deviation, expm1(log_factor)));
  PetscCall(SarpModelUserDifference(sarp->model, chain->point.x, chain->point.phi, scratch->deviation,
                                    (Vec[]){scratch->gradient, scratch->product}, &difference));
  SarpSumsAdd(&checks->sums[SARP_IDENTITY_DILATION], sign * tanh((difference - order * log_factor) / 2) * 2 / spread);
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
  if (SarpTargetHasPotential(sarp->target)) PetscCall(VecMDot(scratch->product, count, vectors, positions));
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

static PetscBool KnowsGradient(Sarp sarp)
{
  return (PetscBool)(sarp->use_gradient || !SarpTargetHasPotential(sarp->target));
}

static PetscErrorCode Check(Sarp sarp, const SarpChain *chain, PetscBool asks_user, SarpChecks *checks)
{
  const Scratch scratch = BorrowScratch(sarp);
  Vec           x = chain->point.x, center = sarp->model->center, gradient = scratch.gradient;
  PetscBool     is_valid = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(SarpPrepareChecks(sarp));
  checks->checks++;
  checks->non_gaussian += SarpTargetHasPotential(sarp->target);
  PetscCall(center ? VecWAXPY(scratch.deviation, -1, center, x) : VecCopy(x, scratch.deviation));
  if (LacksGradient(sarp->model->target)) {
    PetscCall(CheckDilation(sarp, chain, &scratch, checks));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (asks_user) PetscCall(SarpModelUserGradient(sarp->model, x, gradient, scratch.product, &is_valid));
  checks->invalid += !is_valid;
  if (!is_valid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpTargetMult(sarp->target, scratch.deviation, scratch.product));
  if (!asks_user && chain->point.gradient) PetscCall(VecWAXPY(gradient, 1, scratch.product, chain->point.gradient));
  else if (!asks_user) gradient = scratch.product;
  PetscCall(CheckGradient(sarp, &scratch, gradient, checks));
  if (asks_user && KnowsGradient(sarp)) PetscCall(CompareGradients(sarp, chain, &scratch, checks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The iterations between checks and between comparisons. What phi costs is not known, so both the evaluations of phi
   and the rest of the work keep to their shares. Work is in products with the working A. */
static PetscErrorCode FindIntervals(Sarp sarp, const SarpChain *chain, PetscReal *check, PetscReal *comparison)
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
  if (KnowsGradient(sarp)) {
    *check      = own / iteration / check_share;
    *comparison = fmax((users + sarp->pc->work.apply / product) / iteration, has_phi * evaluation) / comparison_share;
  } else *check = *comparison = fmax((own + users) / iteration, evaluation) / potential_share;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCheckDraw(Sarp sarp, const SarpChain *chain, PetscInt draw, PetscInt thin, SarpChecks *checks)
{
  const PetscBool asks_user = (PetscBool)(draw >= checks->next_comparison || !KnowsGradient(sarp));
  PetscReal       check = 0, comparison = 0;

  PetscFunctionBegin;
  if (draw < checks->next_check) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Check(sarp, chain, asks_user, checks));
  if (asks_user) {
    PetscCall(FindIntervals(sarp, chain, &check, &comparison));
    checks->interval        = (PetscInt64)ceil(check / thin);
    checks->next_comparison = draw + (PetscInt64)ceil(comparison / thin);
  }
  checks->next_check = draw + checks->interval;
  /* A phi that has gone into the reference may be far dearer than the iterations, which never evaluate it. */
  if (asks_user && SarpTargetHasPotential(sarp->model->target) && !SarpTargetHasPotential(sarp->target))
    checks->next_comparison = PetscMax(checks->next_comparison, 2 * (PetscInt64)draw);
  PetscFunctionReturn(PETSC_SUCCESS);
}
