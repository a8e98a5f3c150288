/* A Gibbs loop rescales the prior and the noise. V and the spectrum are kept, and the draws stay right. */
#include "../support/model.h"
#include "model/reference/laplace.h"

enum { NX = 24, NY = 16, FEW = 12 };

typedef enum { NO_DATA, ALL_OBSERVED, SHELL_OF_ALL, SHELL_OF_FEW } Data;

/* The prior's mean is 3 and the data agree with it, so the posterior's is too. */
typedef struct {
  Mat            A, F, hidden;
  PetscReal      noise;
  SarpTarget     target;
  SarpLikelihood likelihood;
  Sarp           sarp;
} Problem;

static PetscErrorCode Forward(Mat shell, Vec x, Vec z)
{
  Mat F;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &F));
  PetscCall(MatMult(F, x, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Backward(Mat shell, Vec z, Vec x)
{
  Mat F;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &F));
  PetscCall(MatMultTranspose(F, z, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Observe(Problem *problem, Data data)
{
  MPI_Comm       comm = PetscObjectComm((PetscObject)problem->A);
  const PetscInt rows = data == SHELL_OF_FEW ? FEW : NX * NY;
  PetscInt       columns, first, end;
  Vec            y;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(problem->A, NULL, &columns));
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, columns, rows, NX * NY, 1, NULL, 1, NULL, &problem->F));
  PetscCall(MatGetOwnershipRange(problem->F, &first, &end));
  for (PetscInt i = first; i < end; i++) PetscCall(MatSetValue(problem->F, i, i * (NX * NY / rows), 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(problem->F, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(problem->F, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateShell(comm, end - first, columns, rows, NX * NY, problem->F, &problem->hidden));
  PetscCall(MatShellSetOperation(problem->hidden, MATOP_MULT, SarpShellOperation(Forward)));
  PetscCall(MatShellSetOperation(problem->hidden, MATOP_MULT_TRANSPOSE, SarpShellOperation(Backward)));
  PetscCall(MatCreateVecs(problem->F, NULL, &y));
  PetscCall(VecSet(y, 3));
  PetscCall(SarpLikelihoodCreate(comm, &problem->likelihood));
  PetscCall(SarpLikelihoodSetData(problem->likelihood, y));
  PetscCall(SarpLikelihoodSetNoise(problem->likelihood, problem->noise = data == SHELL_OF_FEW ? 0.3 : 2));
  PetscCall(SarpLikelihoodSetLinearMap(problem->likelihood, data == ALL_OBSERVED ? problem->F : problem->hidden));
  PetscCall(SarpTargetSetLikelihood(problem->target, problem->likelihood));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(MPI_Comm comm, Data data, PetscBool has_P, const char options[], Problem *problem)
{
  Vec mean;
  Mat P;

  PetscFunctionBegin;
  *problem = (Problem){0};
  PetscCall(SetOptions(options));
  PetscCall(GridCreate(comm, NX, NY, 1, 0.01, &problem->A));
  PetscCall(MatCreateVecs(problem->A, &mean, NULL));
  PetscCall(VecSet(mean, 3));
  PetscCall(SarpTargetCreate(comm, &problem->target));
  PetscCall(SarpTargetSetReferenceMean(problem->target, problem->A, mean));
  PetscCall(VecDestroy(&mean));
  if (has_P) {
    PetscCall(MatDuplicate(problem->A, MAT_COPY_VALUES, &P));
    PetscCall(SarpTargetSetPreconditioningMatrix(problem->target, P));
    PetscCall(MatDestroy(&P));
  }
  if (data != NO_DATA) PetscCall(Observe(problem, data));
  PetscCall(SarpCreate(comm, &problem->sarp));
  PetscCall(SarpSetTarget(problem->sarp, problem->target));
  PetscCall(SarpSetFromOptions(problem->sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Problem *problem)
{
  PetscFunctionBegin;
  PetscCall(SarpDestroy(&problem->sarp));
  PetscCall(SarpTargetDestroy(&problem->target));
  PetscCall(SarpLikelihoodDestroy(&problem->likelihood));
  PetscCall(MatDestroy(&problem->A));
  PetscCall(MatDestroy(&problem->F));
  PetscCall(MatDestroy(&problem->hidden));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rescale(Problem *problem, PetscReal prior, PetscReal data)
{
  PetscFunctionBegin;
  PetscCall(MatScale(problem->A, prior));
  if (problem->F) PetscCall(SarpLikelihoodSetNoise(problem->likelihood, problem->noise /= sqrt(data)));
  PetscCall(SarpStep(problem->sarp, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The posterior's energy has the mean d and the variance 2d, with an autocorrelation time of at most 3. */
static PetscErrorCode CheckEnergy(const Problem *problem)
{
  enum { SETTLE = 20, DRAWS = 60 };
  Vec       x, product, z = NULL;
  PetscReal prior, misfit = 0, mean = 0;

  PetscFunctionBegin;
  PetscCall(SarpTargetCreateVec(problem->target, &x));
  PetscCall(VecDuplicate(x, &product));
  if (problem->F) PetscCall(MatCreateVecs(problem->F, NULL, &z));
  for (int step = 0; step < SETTLE + DRAWS; step++) {
    PetscCall(SarpStep(problem->sarp, NULL));
    PetscCall(SarpGetState(problem->sarp, x));
    PetscCall(VecShift(x, -3));
    PetscCall(MatMult(problem->A, x, product));
    PetscCall(VecDot(x, product, &prior));
    if (z) PetscCall(MatMult(problem->F, x, z));
    if (z) PetscCall(VecNorm(z, NORM_2, &misfit));
    if (step >= SETTLE) mean += (prior + (z ? PetscSqr(misfit / problem->noise) : 0)) / (NX * NY) / DRAWS;
  }
  CheckClose(mean, 1, 4.5 * sqrt(6.0 / (NX * NY) / DRAWS));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&product));
  PetscCall(VecDestroy(&z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The builds of the working V and of the one beneath it, and the products that their spectra have taken. */
static PetscErrorCode CountEffort(const Problem *problem, PetscInt64 *builds, PetscInt64 *products)
{
  SarpLaplace  laplace;
  SarpSpectrum working, base;

  PetscFunctionBegin;
  PetscCall(SarpGetLaplace(problem->sarp, &laplace));
  PetscCall(SarpPCGetSpectrum(laplace->working_pc, &working));
  PetscCall(SarpPCGetSpectrum(laplace->plan.pc, &base));
  *builds   = working->V.version + base->V.version;
  *products = working->products + base->products;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckBounds(const Problem *problem)
{
  SarpLaplace  laplace;
  SarpSpectrum spectrum;
  PetscReal    bound, found;

  PetscFunctionBegin;
  PetscCall(SarpGetLaplace(problem->sarp, &laplace));
  PetscCall(SarpPCGetSpectrum(laplace->working_pc, &spectrum));
  PetscCall(SarpSpectrumGetEnds(spectrum, NULL, &bound, NULL));
  PetscCall(SarpSpectrumProbeLargest(spectrum, &found));
  Check(found <= 1.02 * bound && bound <= 4.1 * found, "The largest eigenvalue is %g, and its bound %g", found, bound);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepsVAndTheSpectrum(MPI_Comm comm)
{
  const struct {
    Data        data;
    PetscBool   has_P;
    const char *options;
  } ways[] = {
      {NO_DATA, PETSC_FALSE, ""},
      {NO_DATA, PETSC_FALSE, "-sarp_pc_type multilevel"},
      {NO_DATA, PETSC_TRUE, "-sarp_pc_type multilevel"},
      {NO_DATA, PETSC_FALSE, "-sarp_type pcn"},
      {ALL_OBSERVED, PETSC_FALSE, "-sarp_pc_type jacobi"},
      {ALL_OBSERVED, PETSC_FALSE, "-sarp_pc_type multilevel"},
      {ALL_OBSERVED, PETSC_TRUE, "-sarp_pc_type multilevel"},
      {SHELL_OF_ALL, PETSC_TRUE, "-sarp_laplace_max_rank 5"},
      {SHELL_OF_FEW, PETSC_FALSE, "-sarp_pc_type multilevel"},
  };
  PetscInt64 builds[2], products[2];
  Problem    problem;

  PetscFunctionBegin;
  for (size_t w = 0; w < PETSC_STATIC_ARRAY_LENGTH(ways); w++) {
    PetscCall(Create(comm, ways[w].data, ways[w].has_P, ways[w].options, &problem));
    for (int step = 0; step < 3; step++) PetscCall(Rescale(&problem, 1.1, 0.9)); /* the first changes are recorded */
    PetscCall(CountEffort(&problem, &builds[0], &products[0]));
    for (int step = 0; step < 6; step++) PetscCall(Rescale(&problem, step % 2 ? 1.3 : 1.7, step % 2 ? 2 : 1.2));
    PetscCall(CountEffort(&problem, &builds[1], &products[1]));
    Check(builds[1] == builds[0] && products[1] == products[0], "Way %zu took %d builds, and %d products for spectra",
          w, (int)(builds[1] - builds[0]), (int)(products[1] - products[0]));
    PetscCall(CheckBounds(&problem));
    PetscCall(CheckEnergy(&problem));
    PetscCall(Rescale(&problem, 0.05, 10)); /* too far for the bounds */
    PetscCall(CheckBounds(&problem));
    PetscCall(CheckEnergy(&problem));
    PetscCall(Destroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shift is 1e-10 of the diagonal, and doubles the smallest eigenvalue. */
static PetscErrorCode ATinyShiftIsNoRescaling(MPI_Comm comm)
{
  PetscInt64 builds[2], products;
  Problem    problem;

  PetscFunctionBegin;
  PetscCall(Create(comm, NO_DATA, PETSC_FALSE, "-sarp_pc_type inverse", &problem));
  PetscCall(MatShift(problem.A, 4e-10 - 0.01));
  for (int step = 0; step < 2; step++) PetscCall(Rescale(&problem, 2, 1));
  PetscCall(CountEffort(&problem, &builds[0], &products));
  PetscCall(Rescale(&problem, 0.25, 1));
  PetscCall(CountEffort(&problem, &builds[1], &products));
  Check(builds[1] == builds[0], "The factor was not kept");
  PetscCall(MatShift(problem.A, 4e-10));
  PetscCall(Rescale(&problem, 1, 1));
  PetscCall(CountEffort(&problem, &builds[1], &products));
  Check(builds[1] > builds[0], "The factor was kept");
  PetscCall(Destroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts of (1e13, 3, 3, ...) are corrected to (1e13, 8, 8, ...). The reference must move with the small ones. */
static PetscErrorCode ALargeCountHidesNoChange(MPI_Comm comm)
{
  SarpLikelihood likelihood;
  SarpLaplace    laplace;
  Problem        problem;
  PetscReal      least;
  Vec            counts;

  PetscFunctionBegin;
  PetscCall(Create(comm, NO_DATA, PETSC_FALSE, "", &problem));
  PetscCall(SarpTargetCreateVec(problem.target, &counts));
  PetscCall(MatScale(problem.A, 1e-3));
  PetscCall(SarpLikelihoodCreate(comm, &likelihood));
  PetscCall(SarpLikelihoodSetType(likelihood, SARPLIKELIHOODPOISSON));
  PetscCall(SarpLikelihoodSetData(likelihood, counts));
  PetscCall(SarpTargetSetLikelihood(problem.target, likelihood));
  PetscCall(SarpGetLaplace(problem.sarp, &laplace));
  for (int count = 3; count <= 8; count += 5) {
    PetscCall(VecSet(counts, count));
    PetscCall(VecSetValue(counts, 0, 1e13, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(counts));
    PetscCall(VecAssemblyEnd(counts));
    PetscCall(SarpSetUp(problem.sarp));
    PetscCall(VecMin(laplace->map_point, NULL, &least));
    CheckClose(least, log(count), 0.02);
  }
  PetscCall(VecDestroy(&counts));
  PetscCall(SarpLikelihoodDestroy(&likelihood));
  PetscCall(Destroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"keeps_v_and_the_spectrum", KeepsVAndTheSpectrum, "12"},
                        {"a_tiny_shift_is_no_rescaling", ATinyShiftIsNoRescaling, "12"},
                        {"a_large_count_hides_no_change", ALargeCountHidesNoChange, "12"}};

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
