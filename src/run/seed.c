/* Samplers that take turns in one program must not draw the same noise, or a Gibbs loop over them is wrong. So only
   SarpSetSeed() can give two of them one seed. A derived seed is an ordinary one, which the summary reports. */
#include "run/run.h"

typedef enum { ALONE, SHARES, TAKES_TURNS } Company;

static PetscInt64 derived_count, turns;
static Sarp       listed; /* the latest to begin drawing */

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

/* Samplers that run one after the other may share a seed. They take turns if an earlier one is in mid-run, or has drawn
   again since this one began. */
static Company FindCompany(Sarp sarp)
{
  const SarpSeeding *own     = &sarp->run->seeding;
  Company            company = ALONE;

  for (Sarp other = own->first_turn ? own->next : listed; other; other = other->run->seeding.next) {
    const SarpSeeding *its = &other->run->seeding;

    if (other->interface->seed != sarp->interface->seed) continue;
    if (its->is_stepping || other->run->is_sampling || (own->first_turn && its->last_turn > own->first_turn))
      return TAKES_TURNS;
    company = SHARES;
  }
  return company;
}

PetscErrorCode SarpClaimSeed(Sarp sarp)
{
  SarpSeeding *seeding = &sarp->run->seeding;
  PetscInt64   moves   = 0;

  PetscFunctionBegin;
  seeding->last_turn = ++turns;
  if (seeding->first_turn && !seeding->is_shared) PetscFunctionReturn(PETSC_SUCCESS);
  int company = seeding->origin == SARP_SEED_OPTION ? TAKES_TURNS : ALONE;
  while (company == TAKES_TURNS) {
    company = FindCompany(sarp);
    SarpAllreduce(MPI_IN_PLACE, &company, 1, MPI_INT, MPI_MAX, SarpComm(sarp));
    if (company == TAKES_TURNS) sarp->interface->seed = Derive(seeding->option, SARP_MAX_CHAINS - 1, moves++);
  }
  seeding->is_shared = (PetscBool)(company == SHARES);
  if (seeding->first_turn) PetscFunctionReturn(PETSC_SUCCESS);
  seeding->first_turn = turns;
  seeding->next       = listed;
  listed              = sarp;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpReleaseSeed(Sarp sarp)
{
  Sarp *link = &listed;

  PetscFunctionBegin;
  while (*link && *link != sarp) link = &(*link)->run->seeding.next;
  if (*link) *link = sarp->run->seeding.next;
  sarp->run->seeding.first_turn = 0;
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
