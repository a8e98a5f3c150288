/* An application's own Gibbs step. Student's noise is a mixture of Gaussians, whose precisions are the update's state;
   and the prior's scale, which is gamma(4, 2), is drawn from its conjugate posterior. */
#include "../support/hierarchy.h"
#include "../support/scratch.h"

/* After the precisions, the state has the scale that it was made with, and how often it has been updated. */
enum { LAST_SCALE = NODES, UPDATES, STATE_SIZE };

enum { DEGREES = 4, CHAINS = 3, DRAWS = 40, WARMUP = 60 };

static PetscErrorCode Gradient(SarpTarget target, Vec x, PetscReal *phi, Vec gradient, void *context PETSC_UNUSED)
{
  const PetscReal *precisions;
  Vector           entries;

  PetscFunctionBegin;
  PetscCall(SarpTargetGetUpdateState(target, &precisions));
  PetscCall(FromVec(x, &entries));
  const Vector residual = Sum(1, entries, -1, hierarchy_data);
  for (int i = 0; i < NODES; i++) entries.at[i] = precisions[i] * residual.at[i] / PetscSqr(hierarchy_noise);
  *phi = Dot(entries, residual) / 2;
  PetscCall(ToVec(entries, gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawPrecisions(SarpTarget target PETSC_UNUSED, Vec x, SarpNoise noise, PetscReal state[],
                                     void *context PETSC_UNUSED)
{
  Vector entries;

  PetscFunctionBegin;
  PetscCall(FromVec(x, &entries));
  for (int i = 0; i < NODES; i++) {
    PetscCall(SarpNoiseGetGamma(noise, (DEGREES + 1) / 2.0, &state[i]));
    state[i] /= (DEGREES + PetscSqr((entries.at[i] - hierarchy_data.at[i]) / hierarchy_noise)) / 2;
  }
  state[UPDATES]++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawScale(SarpTarget target, Vec x, SarpNoise noise, PetscReal state[],
                                void *context PETSC_UNUSED)
{
  PetscReal scale;
  Vector    entries;

  PetscFunctionBegin;
  PetscCall(SarpTargetGetHyperparameter(target, "scale", &scale));
  CheckClose(scale, state[LAST_SCALE], 0);
  PetscCall(FromVec(x, &entries));
  PetscCall(SarpNoiseGetGamma(noise, 4 + NODES / 2.0, &state[LAST_SCALE]));
  state[LAST_SCALE] /= 2 + Form(HierarchyPrecision(0, 1), Sum(1, entries, -1, hierarchy_mean)) / 2;
  PetscCall(SarpTargetSetHyperparameter(target, "scale", state[LAST_SCALE]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawBoth(SarpTarget target, Vec x, SarpNoise noise, PetscReal state[], void *context)
{
  PetscFunctionBegin;
  PetscCall(DrawPrecisions(target, x, noise, state, context));
  PetscCall(DrawScale(target, x, noise, state, context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountUpdates(SarpTarget target, Vec x PETSC_UNUSED, PetscReal *value, void *context PETSC_UNUSED)
{
  const PetscReal *state;

  PetscFunctionBegin;
  PetscCall(SarpTargetGetUpdateState(target, &state));
  *value = state[UPDATES];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scale is Sarp's to draw if the update leaves it, and the noise is Gaussian if it leaves the precisions. */
static PetscErrorCode Create(MPI_Comm comm, SarpUpdateFn *update, Hierarchy *h)
{
  const PetscReal initial[STATE_SIZE] = {1, 1, 1, 1, 1, 1, [LAST_SCALE] = 1};

  PetscFunctionBegin;
  PetscCall(HierarchyCreate(comm, h));
  PetscCall(update == DrawPrecisions ? SarpTargetSetHyperprior(h->target, "scale", "gamma,4,2")
                                     : SarpTargetAddHyperparameter(h->target, "scale", initial[LAST_SCALE]));
  PetscCall(update == DrawScale ? SarpTargetSetLikelihood(h->target, h->likelihood)
                                : SarpTargetSetGradient(h->target, Gradient, NULL));
  PetscCall(SarpTargetSetUpdate(h->target, update, STATE_SIZE, initial, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal LogStudent(PetscInt i, PetscReal x, PetscReal noise)
{
  return -(DEGREES + 1) / 2.0 * log1p(PetscSqr((hierarchy_data.at[i] - x) / noise) / DEGREES);
}

static PetscReal LogGaussian(PetscInt i, PetscReal x, PetscReal noise)
{
  return -PetscSqr((hierarchy_data.at[i] - x) / noise) / 2;
}

static PetscReal StudentMarginal(const PetscReal values[2], PetscReal moments[2])
{
  return 3 * log(values[0]) - 2 * values[0] + IntegrateEachEntry(values[0], LogStudent, hierarchy_noise, moments);
}

static PetscReal GaussianMarginal(const PetscReal values[2], PetscReal moments[2])
{
  return 3 * log(values[0]) - 2 * values[0] + IntegrateEachEntry(values[0], LogGaussian, hierarchy_noise, moments);
}

static PetscErrorCode CheckUpdate(MPI_Comm comm, SarpUpdateFn *update, const char options[])
{
  Posterior posterior = {.names = {"scale"}};
  Hierarchy h;

  PetscFunctionBegin;
  Integrate(update == DrawScale ? GaussianMarginal : StudentMarginal, (PetscReal[]){0, 0}, (PetscReal[]){10, 0},
            &posterior);
  PetscCall(Create(comm, update, &h));
  PetscCall(HierarchySample(&h, options));
  PetscCall(CheckPosterior(h.sarp, &posterior, options));
  PetscCall(HierarchyDestroy(&h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChainsMatchQuadrature(MPI_Comm comm)
{
  return CheckUpdate(comm, DrawBoth, "-sarp_chains 4 -sarp_draws 2000");
}

static PetscErrorCode UpdateJoinsSarpsMoves(MPI_Comm comm)
{
  return CheckUpdate(comm, DrawPrecisions, "-sarp_chains 2 -sarp_draws 4000");
}

static PetscErrorCode UpdateOfGaussianPosterior(MPI_Comm comm)
{
  PetscFunctionBegin;
  PetscCall(CheckUpdate(comm, DrawScale, "-sarp_chains 2 -sarp_draws 2000 -sarp_hyperparameter_move factor"));
  PetscCall(CheckUpdate(comm, DrawScale, "-sarp_chains 2 -sarp_draws 2000 -sarp_hyperparameter_move products"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *const traced[] = {"updates", "scale", "first", "lp"};
typedef PetscReal        Traces[PETSC_STATIC_ARRAY_LENGTH(traced)][CHAINS * DRAWS];

static PetscErrorCode Run(MPI_Comm comm, SarpUpdateFn *update, PetscInt draws, const char checkpoint[],
                          PetscInt interval, Traces traces)
{
  Hierarchy h;

  PetscFunctionBegin;
  PetscCall(Create(comm, update, &h));
  PetscCall(SarpTargetAddQuantity(h.target, "updates", CountUpdates, NULL));
  PetscCall(SarpSetChains(h.sarp, CHAINS));
  PetscCall(SarpSetWarmup(h.sarp, WARMUP));
  PetscCall(SarpSetDraws(h.sarp, draws));
  if (checkpoint) PetscCall(SarpSetCheckpoint(h.sarp, checkpoint, interval, PETSC_TRUE));
  PetscCall(HierarchySample(&h, ""));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(traced); k++) PetscCall(SarpGetTrace(h.sarp, traced[k], traces[k]));
  PetscCall(HierarchyDestroy(&h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A checkpoint at every iteration makes the chains take turns that often. */
static PetscErrorCode ResumesBitForBit(MPI_Comm comm)
{
  SarpUpdateFn *const updates[] = {DrawBoth, DrawPrecisions, DrawScale};
  Traces              whole, resumed;
  char                path[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  for (size_t u = 0; u < PETSC_STATIC_ARRAY_LENGTH(updates); u++) {
    PetscCall(Run(comm, updates[u], DRAWS, NULL, 0, whole));
    for (int i = 0; i < CHAINS * DRAWS && updates[u] != DrawScale; i++)
      CheckClose(whole[0][i], WARMUP + i % DRAWS + 1, 0);
    PetscCall(ScratchWrite(comm, "", 0, PETSC_FALSE, path));
    PetscCall(ScratchRemove(comm, path));
    PetscCallMPI(MPI_Barrier(comm));
    PetscCall(Run(comm, updates[u], DRAWS - 5, path, 7 * DRAWS, resumed));
    PetscCall(Run(comm, updates[u], DRAWS, path, 1, resumed));
    PetscCall(ScratchRemove(comm, path));
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(traced); k++)
      for (int i = 0; i < CHAINS * DRAWS; i++) CheckClose(resumed[k][i], whole[k][i], 0);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new V or spectrum would be made of new objects, which PETSc numbers. */
static PetscErrorCode CountObjects(Hierarchy *h, PetscInt steps, PetscObjectId *count)
{
  Vec marks[2];

  PetscFunctionBegin;
  PetscCall(VecDuplicate(h->mean, &marks[0]));
  for (PetscInt i = 0; i < steps; i++) PetscCall(SarpStep(h->sarp, NULL));
  PetscCall(VecDuplicate(h->mean, &marks[1]));
  *count = ((PetscObject)marks[1])->id - ((PetscObject)marks[0])->id;
  for (int i = 0; i < 2; i++) PetscCall(VecDestroy(&marks[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rescale(SarpTarget target, Vec x PETSC_UNUSED, SarpNoise noise, PetscReal state[] PETSC_UNUSED,
                              void *context PETSC_UNUSED)
{
  PetscReal scale;

  PetscFunctionBegin;
  PetscCall(SarpNoiseGetGamma(noise, 4, &scale));
  PetscCall(SarpTargetSetHyperparameter(target, "scale", scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RescalingBuildsNothing(MPI_Comm comm)
{
  Hierarchy     h;
  PetscObjectId idle, busy;
  PetscReal     before, after;

  PetscFunctionBegin;
  PetscCall(Create(comm, DrawScale, &h));
  PetscCall(SarpTargetSetUpdate(h.target, Rescale, 0, NULL, NULL));
  PetscCall(HierarchySample(&h, "-sarp_draws 5 -sarp_pc_type multilevel"));
  PetscCall(SarpTargetGetHyperparameter(h.target, "scale", &before));
  PetscCall(CountObjects(&h, 0, &idle));
  PetscCall(CountObjects(&h, 20, &busy));
  PetscCall(SarpTargetGetHyperparameter(h.target, "scale", &after));
  Check(after != before, "The scale has not changed");
  CheckClose(busy, idle, 0);
  PetscCall(HierarchyDestroy(&h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RescaleShared(Sarp sarp PETSC_UNUSED, PetscInt chain PETSC_UNUSED, PetscInt draw,
                                    Vec x PETSC_UNUSED, void *A)
{
  return MatScale(A, draw % 2 ? 2 : 0.5);
}

/* A draw callback that changes the target has no state of the chain's own. */
static PetscErrorCode SharedChangesAreReported(MPI_Comm comm)
{
  char        path[PETSC_MAX_PATH_LEN], report[8192];
  Hierarchy   h;
  PetscViewer viewer;

  PetscFunctionBegin;
  for (int chains = 1; chains <= 2; chains++) {
    PetscCall(ScratchWrite(comm, "", 0, PETSC_FALSE, path));
    PetscCall(ScratchRemove(comm, path));
    PetscCall(HierarchyCreate(comm, &h));
    PetscCall(SarpSetChains(h.sarp, chains));
    PetscCall(SarpSetCheckpoint(h.sarp, path, 100, PETSC_FALSE));
    PetscCall(SarpSetDrawCallback(h.sarp, RescaleShared, h.terms[1]));
    PetscCall(HierarchySample(&h, "-sarp_draws 10"));
    PetscCall(PetscViewerASCIIOpen(comm, path, &viewer));
    PetscCall(SarpReport(h.sarp, viewer));
    PetscCall(PetscViewerDestroy(&viewer));
    PetscCall(HierarchyDestroy(&h));
    FILE *file = fopen(path, "r");
    Check(file, "Cannot read %s", path);
    report[fread(report, 1, sizeof report - 1, file)] = '\0';
    (void)fclose(file);
    PetscCall(ScratchRemove(comm, path));
    Check(strstr(report, "the checkpoint does not hold that change"), "%s", report);
    Check(!strstr(report, "under the others' changes") == (chains == 1), "%s", report);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetScaleTo(SarpTarget target, Vec x PETSC_UNUSED, SarpNoise noise PETSC_UNUSED, PetscReal state[],
                                 void *context PETSC_UNUSED)
{
  return SarpTargetSetHyperparameter(target, "scale", state[0]);
}

static PetscErrorCode SetPrior(SarpTarget target, Vec x PETSC_UNUSED, SarpNoise noise PETSC_UNUSED,
                               PetscReal state[] PETSC_UNUSED, void *context PETSC_UNUSED)
{
  return SarpTargetSetHyperprior(target, "scale", "gamma,1,1");
}

static PetscErrorCode MisuseIsNamed(MPI_Comm comm)
{
  const struct {
    SarpUpdateFn *update;
    PetscReal     state;
    const char   *options, *message;
  } refusals[] = {{SetScaleTo, -1, "", "Check what the update sets"},
                  {SetScaleTo, INFINITY, "", "must be finite"},
                  {SetScaleTo, 2, "-sarp_scale_prior gamma,1,1", "An update cannot set scale"},
                  {SetPrior, 0, "", "can only set the values"}};
  Hierarchy h;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(refusals); i++) {
    PetscCall(Create(comm, DrawScale, &h));
    CheckFails("its initial values", SarpTargetSetUpdate(h.target, DrawScale, 1, NULL, NULL));
    PetscCall(SarpTargetSetUpdate(h.target, refusals[i].update, 1, &refusals[i].state, NULL));
    CheckFails(refusals[i].message, HierarchySample(&h, refusals[i].options));
    PetscCall(HierarchyDestroy(&h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
      {"chains_match_quadrature", ChainsMatchQuadrature, "1"},
      {"update_joins_sarps_moves", UpdateJoinsSarpsMoves, "1"},
      {"update_of_gaussian_posterior", UpdateOfGaussianPosterior, "1"},
      {"resumes_bit_for_bit", ResumesBitForBit, "12"},
      {"rescaling_builds_nothing", RescalingBuildsNothing, "1"},
      {"shared_changes_are_reported", SharedChangesAreReported, "1"},
      {"misuse_is_named", MisuseIsNamed, "12"},
  };

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
