/* Data that are many orders of magnitude more precise than the prior, or than their own size. */
#include "../support/model.h"
#include <petscdmda.h>

enum { SIDE = 12, OBSERVATIONS = 6, DRAWS = 400 };

static PetscErrorCode Map(SarpTarget target PETSC_UNUSED, Vec x, Vec z, void *F)
{
  return MatMult(F, x, z);
}

static PetscErrorCode Jacobian(SarpTarget target PETSC_UNUSED, Vec x PETSC_UNUSED, Vec in, Vec out, void *F)
{
  return MatMult(F, in, out);
}

static PetscErrorCode Adjoint(SarpTarget target PETSC_UNUSED, Vec x PETSC_UNUSED, Vec in, Vec out, void *F)
{
  return MatMultTranspose(F, in, out);
}

/* Observation i is 0.3 of one unknown and 0.7 of the next. */
static PetscErrorCode CreateMap(Vec x, PetscInt observations, PetscInt stride, Mat *F)
{
  PetscInt local, size, first, end;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &local));
  PetscCall(VecGetSize(x, &size));
  PetscCall(
      MatCreateAIJ(PetscObjectComm((PetscObject)x), PETSC_DECIDE, local, observations, size, 2, NULL, 2, NULL, F));
  PetscCall(MatGetOwnershipRange(*F, &first, &end));
  for (PetscInt i = first; i < end; i++)
    PetscCall(
        MatSetValues(*F, 1, &i, 2, (PetscInt[]){stride * i, stride * i + 1}, (PetscReal[]){0.3, 0.7}, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*F, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*F, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal   noise, mean;
  PetscBool   is_linear;
  const char *options;
} Way;

/* The data lie at the prior's mean, or else on a wave about it. The residuals over the noise are standard normal either
   way. In the first case x'Ax about that mean, which sees the other directions, is chi-squared. */
static PetscErrorCode SampleField(MPI_Comm comm, const Way *way, PetscReal wave)
{
  Average        residuals = {.length = DRAWS}, squares = residuals, energies = residuals;
  DM             grid;
  Vec            mean, x, product, y, z;
  Mat            A, F;
  SarpTarget     target;
  SarpLikelihood likelihood;
  Sarp           sarp;
  PetscReal      value;

  PetscFunctionBegin;
  PetscCall(SetOptions(way->options));
  PetscCall(DMDACreate2d(comm, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, SIDE, SIDE, PETSC_DECIDE,
                         PETSC_DECIDE, 1, 1, NULL, NULL, &grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMCreateGlobalVector(grid, &mean));
  PetscCall(VecDuplicate(mean, &x));
  PetscCall(VecDuplicate(mean, &product));
  PetscCall(VecSet(mean, way->mean));
  PetscCall(CreateMap(mean, OBSERVATIONS, 23, &F));
  PetscCall(MatCreateVecs(F, NULL, &y));
  PetscCall(VecDuplicate(y, &z));
  for (PetscInt i = 0; i < OBSERVATIONS; i++)
    PetscCall(VecSetValue(y, i, way->mean + wave * sin(i + 1.0), INSERT_VALUES));
  PetscCall(VecAssemblyBegin(y));
  PetscCall(VecAssemblyEnd(y));
  PetscCall(SarpTargetCreate(comm, &target));
  PetscCall(SarpTargetSetMaternPrior(target, grid, 0.5, 1, mean));
  PetscCall(SarpTargetGetReference(target, &A, NULL));
  PetscCall(SarpLikelihoodCreate(comm, &likelihood));
  PetscCall(SarpLikelihoodSetData(likelihood, y));
  PetscCall(SarpLikelihoodSetNoise(likelihood, way->noise));
  PetscCall(way->is_linear ? SarpLikelihoodSetLinearMap(likelihood, F)
                           : SarpLikelihoodSetMap(likelihood, Map, Jacobian, Adjoint, F));
  PetscCall(SarpTargetSetLikelihood(target, likelihood));
  PetscCall(SarpCreate(comm, &sarp));
  PetscCall(SarpSetTarget(sarp, target));
  PetscCall(SarpSetWarmup(sarp, 20));
  PetscCall(SarpSetFromOptions(sarp));
  PetscCall(SarpWarmUp(sarp));
  for (int draw = 0; draw < DRAWS; draw++) {
    PetscCall(SarpStep(sarp, NULL));
    PetscCall(SarpGetState(sarp, x));
    PetscCall(MatMult(F, x, z));
    PetscCall(VecAXPY(z, -1, y));
    PetscCall(VecScale(z, 1 / way->noise));
    PetscCall(VecSum(z, &value));
    AverageAdd(&residuals, value / OBSERVATIONS);
    PetscCall(VecDot(z, z, &value));
    AverageAdd(&squares, value / OBSERVATIONS);
    PetscCall(VecAXPY(x, -1, mean));
    PetscCall(MatMult(A, x, product));
    PetscCall(VecDot(x, product, &value));
    AverageAdd(&energies, value);
  }
  PetscCall(CheckAverage(&residuals, 0, 0.06, way->options));
  PetscCall(CheckAverage(&squares, 1, 0.08, way->options));
  if (wave == 0) PetscCall(CheckAverage(&energies, SIDE * SIDE - OBSERVATIONS, 3, way->options));
  PetscCall(SarpDestroy(&sarp));
  PetscCall(SarpLikelihoodDestroy(&likelihood));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(MatDestroy(&F));
  Vec *vectors[] = {&mean, &x, &product, &y, &z};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  PetscCall(DMDestroy(&grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FieldsFitPreciseData(MPI_Comm comm)
{
  const Way ways[] = {
      {1e-5, 0, PETSC_FALSE, ""},
      {1e-7, 300, PETSC_FALSE, ""},
      {1e-7, 300, PETSC_FALSE, "-sarp_type hmc"},
      {1e-7, 300, PETSC_FALSE, "-sarp_pc_type multilevel"},
      {1e-7, 300, PETSC_TRUE, "-sarp_type pcn"},
      {1e-8, 0, PETSC_TRUE, ""},
      {1e-7, 1e5, PETSC_TRUE, "-sarp_pc_type multilevel"},
  };

  PetscFunctionBegin;
  for (size_t w = 0; w < PETSC_STATIC_ARRAY_LENGTH(ways); w++)
    PetscCall(SampleField(comm, &ways[w], ways[w].mean == 0 || w == 1 || w == 4 ? 1 : 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSampler(Matrix prior, SarpLikelihood likelihood, Sarp *sarp)
{
  MPI_Comm   comm = PetscObjectComm((PetscObject)likelihood);
  SarpTarget target;
  Mat        A;

  PetscFunctionBegin;
  PetscCall(ToMat(comm, prior, &A));
  PetscCall(SarpTargetCreate(comm, &target));
  PetscCall(SarpTargetSetReference(target, A, NULL));
  PetscCall(SarpTargetSetLikelihood(target, likelihood));
  PetscCall(SarpCreate(comm, sarp));
  PetscCall(SarpSetTarget(*sarp, target));
  PetscCall(SarpSetFromOptions(*sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMoments(Sarp sarp, Vec x, PetscInt entry, PetscReal mean, PetscReal deviation)
{
  Average first = {.length = 4 * DRAWS}, second = first;
  Vector  state;

  PetscFunctionBegin;
  PetscCall(SarpWarmUp(sarp));
  for (int draw = 0; draw < first.length; draw++) {
    PetscCall(SarpStep(sarp, NULL));
    PetscCall(SarpGetState(sarp, x));
    PetscCall(FromVec(x, &state));
    AverageAdd(&first, (state.at[entry] - mean) / deviation);
    AverageAdd(&second, PetscSqr((state.at[entry] - mean) / deviation));
  }
  PetscCall(CheckAverage(&first, 0, 0.06, "the mean"));
  PetscCall(CheckAverage(&second, 1, 0.09, "the variance"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a prior of I and f = (0.3, 0.7), the first unknown has the mean 0.3 y / f'f and the variance 0.49 / f'f. At a
   noise of 5e-9 the sum is wrong, and still has an incomplete factor. */
static PetscErrorCode RoundingDoesNotLoseThePrior(MPI_Comm comm)
{
  const PetscReal noises[] = {1e-4, 1e-7, 5e-9, 1e-10};
  SarpLikelihood  likelihood;
  Sarp            sarp;
  Vec             x, y;
  Mat             F;

  PetscFunctionBegin;
  PetscCall(VecCreateMPI(comm, PETSC_DECIDE, 4, &x));
  PetscCall(CreateMap(x, 2, 2, &F));
  PetscCall(MatCreateVecs(F, NULL, &y));
  PetscCall(VecSet(y, 1.5));
  PetscCall(SarpLikelihoodCreate(comm, &likelihood));
  PetscCall(SarpLikelihoodSetData(likelihood, y));
  PetscCall(SarpLikelihoodSetLinearMap(likelihood, F));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(noises); i++) {
    PetscCall(SarpLikelihoodSetNoise(likelihood, noises[i]));
    PetscCall(SetOptions("-sarp_laplace_max_rank 2"));
    PetscCall(CreateSampler(Identity(4, 1), likelihood, &sarp));
    PetscCall(CheckMoments(sarp, x, 0, 0.45 / 0.58, sqrt(0.49 / 0.58)));
    PetscCall(SarpDestroy(&sarp));
    if (noises[i] > 5e-8) continue;
    PetscCall(SetOptions("-sarp_laplace_max_rank 1 -sarp_pc_type icc"));
    PetscCall(CreateSampler(Identity(4, 1), likelihood, &sarp));
    CheckFails("The noise is too small beside the prior", SarpSetUp(sarp));
    PetscCall(SarpDestroy(&sarp));
  }
  PetscCall(SarpLikelihoodDestroy(&likelihood));
  PetscCall(MatDestroy(&F));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AHugeCountIsSampled(MPI_Comm comm)
{
  SarpLikelihood likelihood;
  Sarp           sarp;
  Vec            x, y;

  PetscFunctionBegin;
  PetscCall(VecCreateMPI(comm, PETSC_DECIDE, 1, &x));
  PetscCall(VecDuplicate(x, &y));
  PetscCall(VecSet(y, 1e10));
  PetscCall(SarpLikelihoodCreate(comm, &likelihood));
  PetscCall(SarpLikelihoodSetType(likelihood, SARPLIKELIHOODPOISSON));
  PetscCall(SarpLikelihoodSetData(likelihood, y));
  PetscCall(CreateSampler(Identity(1, 0.01), likelihood, &sarp));
  PetscCall(CheckMoments(sarp, x, 0, log(1e10), 1e-5));
  PetscCall(SarpDestroy(&sarp));
  PetscCall(SarpLikelihoodDestroy(&likelihood));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"fields_fit_precise_data", FieldsFitPreciseData, "12"},
                        {"rounding_does_not_lose_the_prior", RoundingDoesNotLoseThePrior, "12"},
                        {"a_huge_count_is_sampled", AHugeCountIsSampled, "12"}};

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
