/* Tells a checkpoint of this run from one of another. A and b are known by their products with fixed noise in natural
   order, which needs no entries and agrees to rounding on any number of ranks. */
#include "random/random.h"
#include "run/storage.h"

enum { PROBE = 0x5a17 }; /* a stream of its own; checkpoints on disk depend on it */

static PetscErrorCode Probe(Vec noise, Vec x, SarpProbe *probe)
{
  PetscReal norms[2];

  PetscFunctionBegin;
  PetscCall(VecDot(noise, x, &probe->value));
  PetscCall(VecNorm(noise, NORM_2, &norms[0]));
  PetscCall(VecNorm(x, NORM_2, &norms[1]));
  probe->scale = norms[0] * norms[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProbeReference(Sarp sarp, SarpIdentity *identity)
{
  SarpTarget          target = sarp->model->target;
  struct _n_SarpNoise stream = SarpProbeNoise(PROBE);
  Vec                 noise, product;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(sarp->run->group.records[0].chain.point.x, &noise));
  PetscCall(VecDuplicate(noise, &product));
  PetscCall(SarpNoiseFill(&stream, noise));
  PetscCall(SarpTargetMult(target, noise, product));
  PetscCall(SarpNoiseFill(&stream, noise));
  PetscCall(Probe(noise, product, &identity->precision));
  if (target->b) PetscCall(Probe(noise, target->b, &identity->right_side));
  PetscCall(VecDestroy(&noise));
  PetscCall(VecDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumTerms(Vec probe, Vec force, Vec terms, SarpProbe *sums)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(terms, probe, force));
  PetscCall(VecSum(terms, &sums->value));
  PetscCall(VecNorm(terms, NORM_1, &sums->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTakeFingerprint(Sarp sarp, Vec probe, SarpFingerprint *fingerprint)
{
  SarpTarget target = sarp->model->target;
  Vec        work;

  PetscFunctionBegin;
  *fingerprint = (SarpFingerprint){0};
  PetscCall(VecDuplicate(probe, &work));
  PetscCall(SarpTargetMult(target, probe, work));
  PetscCall(SumTerms(probe, work, work, &fingerprint->energy));
  if (target->b) PetscCall(SumTerms(probe, target->b, work, &fingerprint->right_side));
  PetscCall(VecDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawProbe(Sarp sarp, SarpStorage *storage)
{
  struct _n_SarpNoise stream = SarpProbeNoise(PROBE);

  PetscFunctionBegin;
  if (!storage->probe) PetscCall(VecDuplicate(sarp->run->group.records->chain.point.x, &storage->probe));
  PetscCall(SarpPCDraw(sarp->pc, &stream, storage->probe));
  PetscCall(VecScale(storage->probe, 1 / sqrt(SarpRoundCoarsely(sarp->largest))));
  PetscCall(SarpTakeFingerprint(sarp, storage->probe, &storage->fingerprint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the priors, and of the values that are known. */
static uint32_t ChecksumOfHyperparameters(SarpHyper hyper)
{
  const SarpHyperparameters *all      = &hyper->target->hyperparameters;
  uint32_t                   checksum = 0;
  char                       text[128];

  for (PetscInt i = 0; i < all->count; i++) {
    if (all->at[i].has_prior) SarpHyperpriorDescribe(&hyper->roles.priors[i], text, sizeof text);
    else (void)snprintf(text, sizeof text, "%.12g", SarpHyperparameterVaries(all, i) ? 0 : all->at[i].start);
    checksum ^= SarpChecksumShare(text, strlen(text), 1000 * (i + 1));
  }
  if (!hyper->mixture) return checksum;
  (void)snprintf(text, sizeof text, "%.12g %.12g %.12g",
                 hyper->roles.of_role[SARP_ROLE_SCALE] < 0 ? hyper->roles.edge_scale : 0,
                 SarpTargetHasEdges(hyper->target) ? hyper->target->edges.degrees : -1, hyper->target->penalty);
  return checksum ^ SarpChecksumShare(text, strlen(text), 500);
}

PetscErrorCode SarpIdentify(Sarp sarp)
{
  const struct _n_SarpRun *run      = sarp->run;
  SarpIdentity            *identity = &run->storage->identity;
  const SarpTarget         target   = sarp->model->target;

  PetscFunctionBegin;
  *identity = (SarpIdentity){.dimension = run->storage->state_slab.dimension,
                             .chains    = run->settings.chains,
                             .seed      = sarp->interface->seed,
                             .warmup    = sarp->interface->warmup,
                             .thin      = run->settings.thin,
                             .adapt     = sarp->interface->adapt,
                             .gradient  = sarp->use_gradient,
                             .num_steps = sarp->given.num_steps,
                             .columns   = run->group.records->columns,
                             .step_size = sarp->given.step_size,
                             .time      = sarp->given.time,
                             .theta     = sarp->given.theta};
  (void)snprintf(identity->type, sizeof identity->type, "%s", ((PetscObject)sarp)->type_name);
  (void)snprintf(identity->pc_type, sizeof identity->pc_type, "%s", SarpNameOfV(sarp));
  for (PetscInt i = 0; i < target->quantity_count; i++) {
    const SarpQuantity *quantity = &target->quantities[i];

    identity->names_checksum ^= SarpChecksumShare(quantity->name, strlen(quantity->name), i);
    if (quantity->signature[0] != 0 || quantity->signature[1] != 0)
      identity->names_checksum ^= SarpChecksumShare(quantity->signature, sizeof quantity->signature, 200 + 16 * i);
  }
  if (sarp->model->hyper) identity->names_checksum ^= ChecksumOfHyperparameters(sarp->model->hyper);
  PetscCall(ProbeReference(sarp, identity));
  PetscCall(DrawProbe(sarp, run->storage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Agree(SarpProbe a, SarpProbe b, PetscReal tolerance)
{
  return (PetscBool)(fabs(a.value - b.value) <= tolerance * a.scale &&
                     fabs(a.scale - b.scale) <= 1e3 * tolerance * a.scale);
}

static PetscErrorCode CheckSettings(MPI_Comm comm, const char path[], const SarpIdentity *saved,
                                    const SarpIdentity *own)
{
  const struct {
    const char *option;
    PetscReal   saved, own;
  } settings[] = {
      {"-sarp_chains", saved->chains, own->chains},
      {"-sarp_thin", saved->thin, own->thin},
      {"-sarp_step_size", saved->step_size, own->step_size},
      {"-sarp_num_steps", saved->num_steps, own->num_steps},
      {"-sarp_time", saved->time, own->time},
      {"-sarp_theta", saved->theta, own->theta},
      {"-sarp_gradient", saved->gradient, own->gradient},
      {"-sarp_adapt", saved->adapt, own->adapt},
      {"-sarp_warmup", saved->warmup, own->warmup},
  };
  char value[32];

  PetscFunctionBegin;
  PetscCheck(saved->seed == own->seed, comm, PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint %s is of another run: it was made with -sarp_seed %" PetscInt64_FMT, path,
             (PetscInt64)saved->seed);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(settings); i++) {
    const PetscBool given = (PetscBool)(settings[i].saved >= 0);

    (void)snprintf(value, sizeof value, " %.15g", settings[i].saved);
    PetscCheck(settings[i].saved == settings[i].own, comm, PETSC_ERR_FILE_UNEXPECTED,
               "The checkpoint %s is of another run: it was made %s %s%s", path, given ? "with" : "without",
               settings[i].option, given ? value : "");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCheckIdentity(Sarp sarp, const SarpIdentity *saved, PetscBool same_ranks)
{
  const SarpIdentity *own  = &sarp->run->storage->identity;
  const char         *path = sarp->run->settings.checkpoint;
  MPI_Comm            comm = sarp->model->comm;
  /* Where A is a solve, its error is not just rounding. */
  const PetscReal tolerance = sarp->model->target->covariance ? 1e-8 : 1e-12;

  PetscFunctionBegin;
  PetscCheck(saved->dimension == own->dimension, comm, PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint %s is of another problem: it has %" PetscInt64_FMT " unknowns, not %" PetscInt64_FMT, path,
             (PetscInt64)saved->dimension, (PetscInt64)own->dimension);
  PetscCheck(Agree(saved->precision, own->precision, tolerance), comm, PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint %s is of another problem: the precision A differs", path);
  PetscCheck(Agree(saved->right_side, own->right_side, 100 * tolerance), comm, PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint %s is of another problem: b, or the mean, differs", path);
  PetscCheck(saved->columns == own->columns && saved->names_checksum == own->names_checksum, comm,
             PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint %s is of another problem: it traces other quantities or covariates, or its "
             "prior or its hyperparameters have other settings",
             path);
  /* The planner goes from one of these to the other with V, and neither adapts anything on a Gaussian. */
  const PetscBool both_default = (PetscBool)(!sarp->interface->type_is_given && !SarpTargetHasPotential(sarp->target) &&
                                             strcmp(own->type, SARPLANGEVIN) != 0 &&
                                             (!strcmp(saved->type, SARPCHEBYSHEV) || !strcmp(saved->type, SARPCN)));
  PetscCheck(both_default || !strcmp(saved->type, own->type), comm, PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint %s is of another run: it was made with -sarp_type %s, not %s", path, saved->type,
             own->type);
  /* On other ranks, or in another release, the planner may choose another V, and a run can go on with any. */
  PetscCheck(!same_ranks || !SarpPCTypeIsGiven(sarp->model->pc) || !strcmp(saved->pc_type, own->pc_type), comm,
             PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint %s is of another run: it was made with -sarp_pc_type %s, not %s", path, saved->pc_type,
             own->pc_type);
  PetscCall(CheckSettings(comm, path, saved, own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpUserPotential(Sarp sarp, const SarpChain *chain, PetscReal *phi)
{
  SarpTarget target = sarp->model->target;

  PetscFunctionBegin;
  *phi = 0;
  if (!SarpTargetHasPotential(target)) PetscFunctionReturn(PETSC_SUCCESS);
  if (sarp->model->hyper) PetscCall(SarpHyperGetFixedPotential(sarp->model->hyper, chain->point.x, phi));
  else if (sarp->model->coarse && chain->stage == SARP_CHAIN_READY) *phi = chain->level_phi[0];
  else if (sarp->target == target && chain->stage == SARP_CHAIN_READY) *phi = chain->point.phi;
  else PetscCall(SarpTargetComputePotential(target, chain->point.x, phi, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In units of the log density: what rounding, or a solver that stops elsewhere on other ranks, can explain. */
static PetscReal Allowance(PetscBool same_ranks, PetscReal size)
{
  return same_ranks ? 1e-4 + 1e-13 * size : 1e-2 + 1e-12 * size;
}

PetscErrorCode SarpCheckFingerprint(Sarp sarp, Vec probe, const SarpFingerprint *saved, PetscBool same_ranks)
{
  const char     *path        = sarp->run->settings.checkpoint;
  const PetscReal inexactness = sarp->model->target->covariance ? 1e4 : 1;
  SarpFingerprint own;

  PetscFunctionBegin;
  PetscCall(SarpTakeFingerprint(sarp, probe, &own));
  PetscCheck(fabs(own.energy.value - saved->energy.value) <= Allowance(same_ranks, inexactness * own.energy.scale),
             sarp->model->comm, PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint %s is of another problem: the precision A differs", path);
  PetscCheck(fabs(own.right_side.value - saved->right_side.value) <=
                 Allowance(same_ranks, inexactness * own.right_side.scale),
             sarp->model->comm, PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint %s is of another problem: b, or the mean, differs", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* phi is known by its value at a saved state, which is sure to be in its domain. */
PetscErrorCode SarpCheckPotential(Sarp sarp, const SarpChain *chain, PetscReal saved, PetscBool same_ranks)
{
  PetscReal phi;

  PetscFunctionBegin;
  PetscCall(SarpUserPotential(sarp, chain, &phi));
  PetscCheck(fabs(phi - saved) <=
                 fmin((same_ranks ? 1e-7 : 1e-5) * (1 + fabs(saved)), Allowance(same_ranks, fabs(saved))),
             sarp->model->comm, PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint %s is of another problem: phi, or its data, differs (at the saved state it was %.15g and "
             "is now %.15g)",
             sarp->run->settings.checkpoint, saved, phi);
  PetscFunctionReturn(PETSC_SUCCESS);
}
