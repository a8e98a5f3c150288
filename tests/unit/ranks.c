/* The same chain on any number of ranks, and by fused or plain loops. */
#include "../support/model.h"

#define NX 13
#define NY 7

static const char *const samplers[] = {"-sarp_type sla",
                                       "-sarp_type langevin -sarp_theta 0.3 -sarp_num_steps 2 -sarp_pc_type jacobi",
                                       "-sarp_type hmc -sarp_pc_type none",
                                       "-sarp_type hmc -sarp_pc_type jacobi",
                                       "-sarp_type chebyshev -sarp_pc_type none",
                                       "-sarp_type chebyshev -sarp_pc_type jacobi"};

static PetscErrorCode Softplus(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *phi, void *context PETSC_UNUSED)
{
  PetscFunctionBegin;
  PetscCall(VecSum(x, phi));
  *phi = log1p(exp(*phi / 50));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal state[NX * NY], variance[NX * NY], slowest[40];
  PetscInt  order;
} Result;

static PetscErrorCode Sample(Sarp sarp, Vec x, Result *result)
{
  SarpStatistics statistics;

  PetscFunctionBegin;
  PetscCall(SarpSetAdapt(sarp, PETSC_FALSE));
  PetscCall(SarpSetWarmup(sarp, 5));
  PetscCall(SarpSetDraws(sarp, 40));
  PetscCall(SarpSample(sarp));
  PetscCall(SarpGetStatistics(sarp, &statistics));
  Check(statistics.accepted > 5, "The chain has hardly moved");
  PetscCall(VecGetSize(x, &result->order));
  PetscCall(SarpGetState(sarp, x));
  PetscCall(GatherAll(x, result->state));
  PetscCall(SarpGetMoments(sarp, NULL, x));
  PetscCall(GatherAll(x, result->variance));
  PetscCall(SarpGetTrace(sarp, "slowest_mode", result->slowest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OnGrid(MPI_Comm comm, const char options[], Result *result)
{
  Mat        A;
  Vec        b;
  SarpTarget target;
  Sarp       sarp;
  SarpNoise  noise;

  PetscFunctionBegin;
  PetscCall(SetOptions(options));
  PetscCall(GridCreate(comm, NX, NY, 1, 0.1, &A));
  PetscCall(SarpTargetCreate(comm, &target));
  PetscCall(SarpTargetSetReference(target, A, NULL));
  PetscCall(SarpTargetCreateVec(target, &b));
  PetscCall(SarpNoiseCreate(5, &noise));
  PetscCall(SarpNoiseFill(noise, b));
  PetscCall(SarpTargetSetReference(target, A, b));
  PetscCall(SarpTargetSetPotential(target, Softplus, NULL));
  PetscCall(VecDestroy(&b));
  PetscCall(SarpTargetCreateVec(target, &b));
  PetscCall(SarpCreate(comm, &sarp));
  PetscCall(SarpSetSeed(sarp, 0));
  PetscCall(SarpSetTarget(sarp, target));
  PetscCall(SarpSetFromOptions(sarp));
  PetscCall(Sample(sarp, b, result));
  PetscCall(SarpDestroy(&sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(SarpNoiseDestroy(&noise));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two unknowns leave the third rank without rows. */
static PetscErrorCode OnTwoUnknowns(MPI_Comm comm, const char options[], Result *result)
{
  char  all[256];
  Model model;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(all, sizeof all, "-preset_pc %s", options));
  PetscCall(ModelCreate(comm, 2, PETSC_FALSE, all, &model));
  PetscCall(SarpTargetSetPotential(model.target, Softplus, NULL));
  PetscCall(Sample(model.sarp, model.x, result));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAgainstOneRank(MPI_Comm   comm, PetscErrorCode (*run)(MPI_Comm, const char[], Result *),
                                          const char extra[])
{
  char   options[256];
  Result alone, together;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(samplers); i++) {
    PetscCall(PetscSNPrintf(options, sizeof options, "%s %s", samplers[i], extra));
    PetscCall(run(PETSC_COMM_SELF, samplers[i], &alone));
    PetscCall(run(comm, options, &together));
    for (PetscInt k = 0; k < alone.order; k++) {
      CheckClose(together.state[k], alone.state[k], 1e-10);
      CheckClose(together.variance[k], alone.variance[k], 1e-10);
    }
    for (PetscInt k = 0; k < 40; k++) CheckClose(together.slowest[k], alone.slowest[k], 1e-7);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DMDAGrid(MPI_Comm comm)
{
  return CheckAgainstOneRank(comm, OnGrid, "");
}

static PetscErrorCode RankWithoutRows(MPI_Comm comm)
{
  return CheckAgainstOneRank(comm, OnTwoUnknowns, "");
}

static PetscErrorCode PlainVecOperations(MPI_Comm comm)
{
  return CheckAgainstOneRank(comm, OnGrid, "-sarp_fuse 0");
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"dmda", DMDAGrid, "23"},
                        {"rank_without_rows", RankWithoutRows, "3"},
                        {"plain_vec_operations", PlainVecOperations, "12"}};

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
