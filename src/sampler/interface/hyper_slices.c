/* The Gibbs update of a scale that only multiplies a sum over x. With a gamma prior that is the conjugate one; Neal's
   slice sampler serves every family alike, and takes no work on vectors. */
#include "sampler/sampler.h"

/* Of the first interval, in the coordinate. Shrinking to a posterior a thousand times narrower takes a dozen tries. */
#define WIDTH      4.0
#define MOST_TRIES 100

static PetscErrorCode Slice(SarpHyper hyper, SarpChainHyperparameters *own, PetscInt unknown, SarpNoise noise)
{
  const SarpHyperPoint start = hyper->now;
  const PetscReal      level = SarpHyperLogDensity(hyper, &start, &own->sums) + log(SarpNoiseUniform(noise));
  SarpHyperValues      coordinates, values;

  PetscFunctionBegin;
  SarpHyperGetCoordinates(hyper, start.values, coordinates);
  PetscCall(PetscArraycpy(values, start.values, hyper->roles.count));
  PetscReal lower = -WIDTH * SarpNoiseUniform(noise), upper = lower + WIDTH;
  for (int try = 0; try < MOST_TRIES; try++) {
    const PetscReal step = lower + (upper - lower) * SarpNoiseUniform(noise);

    SarpHyperSetCoordinate(hyper, unknown, coordinates[unknown] + step, values);
    PetscCall(SarpHyperSetValues(hyper, values));
    if (SarpHyperLogDensity(hyper, &hyper->now, &own->sums) > level) {
      PetscCall(PetscArraycpy(own->values, values, hyper->roles.count));
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    *(step < 0 ? &lower : &upper) = step;
  }
  PetscCall(SarpHyperSetPoint(hyper, &start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpUpdateScales(Sarp sarp, SarpChain *chain, SarpTransition *transition PETSC_UNUSED)
{
  SarpHyper           hyper = sarp->model->hyper;
  struct _n_SarpNoise noise = SarpChainNoise(sarp, chain, SARP_NOISE_CONJUGATE);
  PetscReal           log_density;

  PetscFunctionBegin;
  if (SarpChainIsSettling(sarp, chain)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpChainGetLogDensity(sarp, chain, &log_density));
  for (PetscInt j = 0; j < hyper->roles.unknown_count; j++) {
    if (!SarpHyperKeepsSums(hyper, j)) continue;
    PetscCall(Slice(hyper, &chain->hyper, j, &noise));
    SarpChainNoteChange(chain, SARP_CHANGED_OPERATORS);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
