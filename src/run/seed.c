/* Samplers that take turns in one program must not draw the same noise, or a Gibbs loop over them is wrong. So only
   SarpSetSeed() can give two of them one seed. A derived seed is an ordinary one, which the summary reports. */
#include "run/run.h"

static PetscInt64 derived_count;
static Sarp       listed;

void SarpRestartSeeds(void)
{
  derived_count = 0;
}

/* Below 2^53, so that it survives JSON. */
static PetscInt64 Derive(PetscInt64 seed, PetscInt family, PetscInt64 number)
{
  struct _n_SarpNoise noise = {.seed      = seed,
                               .chain     = family % SARP_MAX_CHAINS,
                               .purpose   = SARP_NOISE_SEED,
                               .iteration = number,
                               .count     = family / SARP_MAX_CHAINS};

  return (PetscInt64)ldexp(SarpNoiseUniform(&noise), 53);
}

/* Samplers on different ranks cannot count each other, so the first of their ranks tells them apart. */
PetscErrorCode SarpChooseSeed(Sarp sarp)
{
  PetscFunctionBegin;
  if (sarp->run->seeding.origin != SARP_SEED_UNSET) PetscFunctionReturn(PETSC_SUCCESS);
  PetscInt64 largest[] = {derived_count, -PetscGlobalRank};
  SarpAllreduce(MPI_IN_PLACE, largest, 2, MPIU_INT64, MPI_MAX, SarpComm(sarp));
  derived_count             = largest[0] + 1;
  sarp->run->seeding.origin = SARP_SEED_DERIVED;
  sarp->interface->seed     = largest[0] || largest[1] ? Derive(0, (PetscInt)-largest[1], largest[0]) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsInUse(PetscInt64 seed)
{
  for (Sarp other = listed; other; other = other->run->seeding.next)
    if (other->interface->seed == seed && (other->run->seeding.is_stepping || other->run->is_sampling))
      return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscErrorCode SarpClaimSeed(Sarp sarp)
{
  SarpSeeding *seeding = &sarp->run->seeding;

  PetscFunctionBegin;
  if (seeding->is_listed) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt64 number = 0; seeding->origin == SARP_SEED_OPTION; number++) {
    int in_use = IsInUse(sarp->interface->seed);
    SarpAllreduce(MPI_IN_PLACE, &in_use, 1, MPI_INT, MPI_MAX, SarpComm(sarp));
    if (!in_use) break;
    sarp->interface->seed = Derive(seeding->option, SARP_MAX_CHAINS - 1, number);
  }
  seeding->is_listed = PETSC_TRUE;
  seeding->next      = listed;
  listed             = sarp;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpReleaseSeed(Sarp sarp)
{
  Sarp *link = &listed;

  PetscFunctionBegin;
  while (*link && *link != sarp) link = &(*link)->run->seeding.next;
  if (*link) *link = sarp->run->seeding.next;
  sarp->run->seeding.is_listed = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetSeed(Sarp sarp, PetscInt64 seed)
{
  PetscFunctionBegin;
  SarpCheckArgument(sarp, seed >= 0, "-sarp_seed must not be negative, and is %" PetscInt64_FMT, seed);
  sarp->interface->seed     = seed;
  sarp->run->seeding.origin = SARP_SEED_GIVEN;
  PetscFunctionReturn(PETSC_SUCCESS);
}
