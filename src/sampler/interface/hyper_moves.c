/* Metropolis moves of the hyperparameters, with x carried along. A random walk goes along each of the directions in
   which a pilot found their posterior to be uncorrelated. With a factor or kriging that posterior is nearly all that a
   move sees, so an independent proposal is made too; alone it would stick in a long tail. */
#include "sampler/sampler.h"

/* Steps keep away from zero, as in Yang and Rodriguez's Bactrian kernel, which is best at this acceptance. */
#define HUMP              0.95
#define TARGET_ACCEPTANCE 0.3

/* Of the independent proposal, a Student's t. */
#define DEGREES 4.0

/* Without either a move costs far less than x's update, so each direction is tried this often: more on a Gaussian,
 * where phi is a product. */
#define ROUNDS_BY_PRODUCTS 2
#define ROUNDS_ON_GAUSSIAN 3

/* The spread that a coordinate is taken to have until it is measured. */
#define FIRST_SPREAD 0.3

static void AddDirection(SarpHyper hyper, PetscInt direction, PetscReal step, PetscReal coordinates[])
{
  if (!hyper->spread.is_fitted) coordinates[direction] += FIRST_SPREAD * step;
  else
    for (PetscInt j = direction; j < hyper->roles.unknown_count; j++)
      coordinates[j] += step * hyper->spread.root[j][direction];
}

/* Leaves the model at the proposed values, and the proposed x in the shared point. */
static PetscErrorCode Propose(Sarp sarp, SarpChain *chain, const PetscReal coordinates[], SarpNoise noise,
                              SarpHyperSums *sums, PetscReal *log_ratio)
{
  SarpHyper            hyper = sarp->model->hyper;
  const SarpHyperPoint from  = hyper->now;
  Vec                  y     = sarp->interface->proposed.x;
  SarpHyperValues      start, values;
  PetscReal            before, log_jacobian = -INFINITY, exchanged = 0;

  PetscFunctionBegin;
  *log_ratio = -INFINITY;
  PetscCall(SarpChainGetLogDensity(sarp, chain, &before));
  SarpHyperGetCoordinates(hyper, from.values, start);
  PetscCall(PetscArraycpy(values, from.values, hyper->roles.count));
  for (PetscInt j = 0; j < hyper->roles.unknown_count; j++)
    if (coordinates[j] != start[j]) SarpHyperSetCoordinate(hyper, j, coordinates[j], values);
  PetscCall(SarpHyperSetValues(hyper, values));
  if (hyper->now.log_normalizer > -INFINITY)
    PetscCall(SarpHyperTransport(hyper, &from, &hyper->now, chain->point.x, y, &log_jacobian));
  if (log_jacobian == -INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpHyperGetSums(hyper, y, sums));
  if (hyper->terms.ops.exchange)
    PetscCall(hyper->terms.ops.exchange(&hyper->terms, from.scales, hyper->now.scales, noise, &exchanged));
  const PetscReal after = SarpHyperLogDensity(hyper, &hyper->now, sums);
  if (after > -INFINITY) *log_ratio = after - before + log_jacobian + exchanged;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* log_correction is that of the proposal's density, or infinite for a move that is forced. */
static PetscErrorCode Move(Sarp sarp, SarpChain *chain, const PetscReal coordinates[], PetscReal log_correction,
                           SarpNoise noise, PetscReal *acceptance)
{
  SarpHyper            hyper = sarp->model->hyper;
  const SarpHyperPoint from  = hyper->now;
  SarpHyperSums        sums  = {0};
  PetscReal            log_ratio;

  PetscFunctionBegin;
  PetscCall(Propose(sarp, chain, coordinates, noise, &sums, &log_ratio));
  *acceptance = log_ratio > -INFINITY ? exp(fmin(log_ratio + log_correction, 0)) : 0;
  if (SarpNoiseUniform(noise) >= *acceptance) {
    PetscCall(SarpHyperSetPoint(hyper, &from));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  Vec previous                = chain->point.x;
  chain->point.x              = sarp->interface->proposed.x;
  sarp->interface->proposed.x = previous;
  PetscCall(PetscArraycpy(chain->hyper.values, hyper->now.values, hyper->roles.count));
  chain->hyper.sums = sums;
  SarpChainNoteChange(chain, SARP_CHANGED_OPERATORS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpProbeHyperparameters(Sarp sarp, SarpChain *chain, PetscInt direction, PetscReal step,
                                        SarpNoise noise, PetscReal *log_ratio)
{
  SarpHyper       hyper = sarp->model->hyper;
  SarpHyperValues coordinates;
  SarpHyperSums   sums;

  PetscFunctionBegin;
  SarpHyperGetCoordinates(hyper, chain->hyper.values, coordinates);
  AddDirection(hyper, direction, step * exp(chain->hyper.log_steps[direction]), coordinates);
  PetscCall(Propose(sarp, chain, coordinates, noise, &sums, log_ratio));
  PetscCall(SarpChainTakeTurn(sarp, chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adaptation amplifies rounding errors, so its input is coarse. */
static PetscErrorCode Walk(Sarp sarp, SarpChain *chain, PetscInt direction, PetscBool adapts, SarpNoise noise)
{
  const PetscReal hump     = SarpNoiseUniform(noise) < 0.5 ? -HUMP : HUMP;
  PetscReal      *log_step = &chain->hyper.log_steps[direction], acceptance;
  SarpHyperValues coordinates;

  PetscFunctionBegin;
  SarpHyperGetCoordinates(sarp->model->hyper, chain->hyper.values, coordinates);
  AddDirection(sarp->model->hyper, direction, exp(*log_step) * (hump + sqrt(1 - HUMP * HUMP) * SarpNoiseNormal(noise)),
               coordinates);
  PetscCall(Move(sarp, chain, coordinates, 0, noise, &acceptance));
  if (adapts)
    *log_step = PetscClipInterval(*log_step + 2 * pow(4.0 + (PetscReal)chain->warmup_done, -0.6) *
                                                  (round(64 * acceptance) / 64 - TARGET_ACCEPTANCE),
                                  -30, 5);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal LogStudent(SarpHyper hyper, const PetscReal coordinates[])
{
  const SarpHyperSpread *spread = &hyper->spread;
  SarpHyperValues        white;
  PetscReal              square = 0;

  for (PetscInt j = 0; j < hyper->roles.unknown_count; j++) {
    white[j] = coordinates[j] - spread->mean[j];
    for (PetscInt k = 0; k < j; k++) white[j] -= spread->root[j][k] * white[k];
    white[j] /= spread->root[j][j];
    square += white[j] * white[j];
  }
  return -(DEGREES + hyper->roles.unknown_count) / 2 * log1p(square / DEGREES);
}

static PetscErrorCode Jump(Sarp sarp, SarpChain *chain, PetscBool is_forced, SarpNoise noise)
{
  SarpHyper       hyper = sarp->model->hyper;
  const PetscReal width = is_forced ? 1.5 : sqrt(DEGREES / 2 / SarpNoiseGamma(noise, DEGREES / 2));
  SarpHyperValues start, coordinates;
  PetscReal       acceptance;

  PetscFunctionBegin;
  SarpHyperGetCoordinates(hyper, chain->hyper.values, start);
  PetscCall(PetscArraycpy(coordinates, hyper->spread.mean, hyper->roles.unknown_count));
  for (PetscInt j = 0; j < hyper->roles.unknown_count; j++)
    AddDirection(hyper, j, width * SarpNoiseNormal(noise), coordinates);
  PetscCall(Move(sarp, chain, coordinates,
                 is_forced ? INFINITY : LogStudent(hyper, start) - LogStudent(hyper, coordinates), noise, &acceptance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All chains but the first start with a jump, so that R-hat has different starts to compare. */
PetscErrorCode SarpUpdateHyperparameters(Sarp sarp, SarpChain *chain, SarpTransition *transition)
{
  SarpHyper           hyper         = sarp->model->hyper;
  struct _n_SarpNoise noise         = SarpChainNoise(sarp, chain, SARP_NOISE_HYPERPARAMETERS);
  const int           follows_modes = hyper->transport.factor || hyper->transport.kriging;
  const int rounds = follows_modes ? 1 : SarpTargetHasPotential(sarp->target) ? ROUNDS_BY_PRODUCTS : ROUNDS_ON_GAUSSIAN;
  const PetscBool adapts = (PetscBool)(transition->warmup && sarp->interface->adapt);

  PetscFunctionBegin;
  if (SarpChainIsSettling(sarp, chain)) PetscFunctionReturn(PETSC_SUCCESS);
  if (hyper->spread.is_fitted && chain->iteration == 0 && chain->index > 0 && chain->index < SARP_MAX_CHAINS &&
      transition->warmup)
    PetscCall(Jump(sarp, chain, PETSC_TRUE, &noise));
  for (int round = 0; round < rounds; round++)
    for (PetscInt j = 0; j < hyper->roles.unknown_count; j++)
      if (!hyper->mixture ||
          !SarpHyperKeepsSums(hyper, j)) /* a mixture carries no x along, so a slice has done as much */
        PetscCall(Walk(sarp, chain, j, adapts, &noise));
  if (hyper->spread.is_fitted && follows_modes) PetscCall(Jump(sarp, chain, PETSC_FALSE, &noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}
