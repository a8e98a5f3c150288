/* Samplers as guests in an application: several at once, their prefixes and contexts, and ranks that disagree. */
#include "../support/model.h"

enum { ORDER = 200, SWEEPS = 200 };

/* One half of a pair (u, v) with the precision [2 -1; -1 2] for each entry. Given the other half, b is that half. */
typedef struct {
  Vec  x, b;
  Sarp sarp;
} Block;

static PetscErrorCode CreateBlock(MPI_Comm comm, Block *block)
{
  SarpTarget target;
  Mat        A;

  PetscFunctionBegin;
  PetscCall(MatCreateConstantDiagonal(comm, PETSC_DECIDE, PETSC_DECIDE, ORDER, ORDER, 2, &A));
  PetscCall(MatCreateVecs(A, &block->x, &block->b));
  PetscCall(SarpTargetCreate(comm, &target));
  PetscCall(SarpTargetSetReference(target, A, block->b));
  PetscCall(SarpCreate(comm, &block->sarp));
  PetscCall(SarpSetTarget(block->sarp, target));
  PetscCall(SarpSetFromOptions(block->sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyBlock(Block *block)
{
  PetscFunctionBegin;
  PetscCall(SarpDestroy(&block->sarp));
  PetscCall(VecDestroy(&block->x));
  PetscCall(VecDestroy(&block->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  Block   u, v;
  Average covariance;
} Pair;

static PetscErrorCode Update(Block *block, Vec other, PetscBool by_run)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(other, block->b));
  PetscCall(by_run ? SarpSample(block->sarp) : SarpStep(block->sarp, NULL));
  PetscCall(SarpGetState(block->sarp, block->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Record(Pair *pair, PetscInt sweep)
{
  PetscReal product;

  PetscFunctionBegin;
  PetscCall(VecDot(pair->u.x, pair->v.x, &product));
  if (sweep >= 10) AverageAdd(&pair->covariance, product / ORDER);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateFromCallback(Sarp sarp PETSC_UNUSED, PetscInt chain PETSC_UNUSED, PetscInt draw, Vec u,
                                         void *context)
{
  Pair *pair = context;

  PetscFunctionBegin;
  PetscCall(VecCopy(u, pair->u.x));
  PetscCall(Update(&pair->v, u, PETSC_FALSE));
  PetscCall(VecCopy(pair->v.x, pair->u.b));
  PetscCall(Record(pair, draw));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum { BY_STEPS, BY_RUNS, BY_RUNS_THEN_STEPS, FROM_CALLBACK } Way;

/* With shared noise the covariance is 0.9. */
static PetscErrorCode CheckGibbs(MPI_Comm comm, Way way)
{
  Pair pair = {.covariance = {.length = SWEEPS}};

  PetscFunctionBegin;
  PetscCall(CreateBlock(comm, &pair.u));
  PetscCall(CreateBlock(comm, &pair.v));
  if (way == FROM_CALLBACK) {
    PetscCall(SarpSetDraws(pair.u.sarp, 10 + SWEEPS));
    PetscCall(SarpSetDrawCallback(pair.u.sarp, UpdateFromCallback, &pair));
    PetscCall(SarpSample(pair.u.sarp));
  }
  for (PetscInt sweep = 0; way != FROM_CALLBACK && sweep < 10 + SWEEPS; sweep++) {
    const PetscBool by_run = (PetscBool)(way == BY_RUNS || (way == BY_RUNS_THEN_STEPS && sweep == 0));

    PetscCall(Update(&pair.u, pair.v.x, by_run));
    PetscCall(Update(&pair.v, pair.u.x, by_run));
    PetscCall(Record(&pair, sweep));
  }
  PetscCall(CheckAverage(&pair.covariance, 1.0 / 3, 0.02, "covariance of the blocks"));
  PetscCall(DestroyBlock(&pair.u));
  PetscCall(DestroyBlock(&pair.v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BlockGibbs(MPI_Comm comm)
{
  PetscFunctionBegin;
  for (int seeded = 0; seeded < 2; seeded++) {
    PetscCall(SetOptions(seeded ? "-sarp_warmup 0 -sarp_draws 1 -sarp_seed 7" : "-sarp_warmup 0 -sarp_draws 1"));
    for (Way way = BY_STEPS; way <= FROM_CALLBACK; way++) PetscCall(CheckGibbs(comm, way));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumOfLastDraw(Block *block, PetscReal *sum)
{
  PetscFunctionBegin;
  PetscCall(Update(block, block->x, PETSC_TRUE));
  PetscCall(VecSum(block->x, sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Release 0.1.0 gave every sampler the seed 0. */
static PetscErrorCode WhoSharesASeed(MPI_Comm comm)
{
  Block     blocks[5];
  PetscReal sums[5];

  PetscFunctionBegin;
  for (int i = 0; i < 5; i++) {
    PetscCall(SetOptions(i < 3 ? "-sarp_draws 2" : "-sarp_draws 2 -sarp_seed 5"));
    PetscCall(CreateBlock(comm, &blocks[i]));
    if (i == 2) PetscCall(SarpSetSeed(blocks[i].sarp, 0));
    PetscCall(SumOfLastDraw(&blocks[i], &sums[i]));
  }
  Check(sums[0] == sums[2], "The first sampler does not have the seed 0");
  Check(sums[0] != sums[1], "The second sampler has the first one's noise");
  Check(sums[3] == sums[4], "Runs one after the other do not both take -sarp_seed");
  for (int i = 0; i < 5; i++) PetscCall(DestroyBlock(&blocks[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OneSamplerOnEachRank(MPI_Comm comm)
{
  Block     block;
  PetscReal sum, least, most;

  PetscFunctionBegin;
  PetscCall(SetOptions("-sarp_draws 2"));
  PetscCall(CreateBlock(PETSC_COMM_SELF, &block));
  PetscCall(SumOfLastDraw(&block, &sum));
  PetscCallMPI(MPI_Allreduce(&sum, &least, 1, MPIU_REAL, MPI_MIN, comm));
  PetscCallMPI(MPI_Allreduce(&sum, &most, 1, MPIU_REAL, MPI_MAX, comm));
  Check(least < most, "The ranks' samplers have the same noise");
  PetscCall(DestroyBlock(&block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RanksThatDisagree(MPI_Comm comm)
{
  const char *options[] = {"-sarp_draws 3",       "-sarp_seed 3",       "-sarp_type hmc",
                           "-sarp_step_size 0.1", "-sarp_pc_type none", "-sarp_catch_signals"};
  char        name[32];
  Block       block;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(options); i++) {
    PetscCall(SetOptions(PetscGlobalRank ? options[i] : ""));
    PetscCall(CreateBlock(comm, &block));
    (void)snprintf(name, sizeof name, "%.*s:", (int)strcspn(options[i], " "), options[i]);
    CheckFails(name, SarpSample(block.sarp));
    PetscCall(DestroyBlock(&block));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prefixes(MPI_Comm comm)
{
  Block        block;
  SarpTarget   target;
  SarpPC       pc;
  SarpSpectrum spectrum;
  SarpPCType   type;
  const char  *prefixes[4];

  PetscFunctionBegin;
  PetscCall(SetOptions("-outer_inner_sarp_pc_type none"));
  PetscCall(CreateBlock(comm, &block));
  PetscCall(SarpSetOptionsPrefix(block.sarp, "outer_"));
  PetscCall(SarpAppendOptionsPrefix(block.sarp, "inner_"));
  PetscCall(SarpSetFromOptions(block.sarp));
  PetscCall(SarpGetTarget(block.sarp, &target));
  PetscCall(SarpGetPC(block.sarp, &pc));
  PetscCall(SarpGetSpectrum(block.sarp, &spectrum));
  PetscCall(SarpPCGetType(pc, &type));
  Check(type && !strcmp(type, SARPPCNONE), "V did not take the appended prefix");
  PetscCall(SarpTargetAppendOptionsPrefix(target, "t_"));
  PetscCall(SarpPCAppendOptionsPrefix(pc, "v_"));
  PetscCall(SarpSpectrumAppendOptionsPrefix(spectrum, "s_"));
  PetscCall(SarpGetOptionsPrefix(block.sarp, &prefixes[0]));
  PetscCall(SarpTargetGetOptionsPrefix(target, &prefixes[1]));
  PetscCall(SarpPCGetOptionsPrefix(pc, &prefixes[2]));
  PetscCall(SarpSpectrumGetOptionsPrefix(spectrum, &prefixes[3]));
  const char *expected[] = {"outer_inner_", "t_", "outer_inner_v_", "outer_inner_s_"};
  for (int i = 0; i < 4; i++) Check(!strcmp(prefixes[i], expected[i]), "%s is not %s", prefixes[i], expected[i]);
  PetscCall(DestroyBlock(&block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountDestruction(void *count)
{
  ++*(int *)count;
  return PETSC_SUCCESS;
}

static PetscErrorCode Ignore(Sarp sarp PETSC_UNUSED, const SarpTransition *transition PETSC_UNUSED,
                             void *context PETSC_UNUSED)
{
  return PETSC_SUCCESS;
}

static PetscErrorCode Destructors(MPI_Comm comm)
{
  Block      block;
  SarpTarget target;
  int        of_target = 0, of_monitor = 0;

  PetscFunctionBegin;
  PetscCall(CreateBlock(comm, &block));
  PetscCall(SarpGetTarget(block.sarp, &target));
  for (int twice = 0; twice < 2; twice++) {
    PetscCall(SarpObjectOwnContext((PetscObject)target, &of_target, CountDestruction));
    PetscCall(SarpMonitorSetWithDestroy(block.sarp, Ignore, &of_monitor, CountDestruction));
  }
  PetscCall(SarpStep(block.sarp, NULL));
  PetscCall(SarpMonitorCancel(block.sarp));
  Check(of_target == 0 && of_monitor == 1, "Destroyed %d and %d times", of_target, of_monitor);
  PetscCall(SarpMonitorSetWithDestroy(block.sarp, Ignore, &of_monitor, CountDestruction));
  PetscCall(DestroyBlock(&block));
  Check(of_target == 1 && of_monitor == 2, "Destroyed %d and %d times", of_target, of_monitor);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"block_gibbs", BlockGibbs, "12"},
                        {"who_shares_a_seed", WhoSharesASeed, "12"},
                        {"one_sampler_on_each_rank", OneSamplerOnEachRank, "2"},
                        {"ranks_that_disagree", RanksThatDisagree, "2"},
                        {"prefixes", Prefixes, "1"},
                        {"destructors", Destructors, "12"}};

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
