static const char help[] = "The benchmark of Aristoff and Bangerth (SIAM Review 65(4), 2023). Each rank runs a chain.\n"
                           "  -data FILE    the 169 measurements; without it, those of the true coefficients\n"
                           "  -theta FILE   prints the model's values for these 64 coefficients, and stops\n";

/* -div(a grad u) = 10 in the unit square and u = 0 around it, on 32 x 32 bilinear elements. a is theta_k on each of 8 x
   8 blocks, and u is measured at 13 x 13 points. The unknown is x = log theta, where the authors' prior is N(4, 4I). */
#include <sarp.h>

enum { CELLS = 32, BLOCKS = 8, POINTS = 13 };
enum { NODES = (CELLS - 1) * (CELLS - 1), UNKNOWNS = BLOCKS * BLOCKS, READINGS = POINTS * POINTS };

static const PetscReal ELEMENT[4][4] = {
    {4, -1, -1, -2}, {-1, 4, -2, -1}, {-1, -2, 4, -1}, {-2, -1, -1, 4}}; /* sixths */

/* The coefficients whose posterior means are well determined. */
static PetscInt WATCHED[] = {2,  3,  4,  5,  6,  9,  10, 15, 16, 17, 23, 24, 31,
                             32, 39, 40, 47, 48, 55, 57, 58, 59, 60, 61, 62, 63};

/* K u = load, and the measurements are sensors u. A run takes 10^5 solves or more, and at this size a banded factor is
   several times as fast as a sparse one. */
typedef struct {
  PetscReal theta[UNKNOWNS];
  PetscReal band[NODES + CELLS][CELLS + 1]; /* K[n + k][n], and then the D and L of K = L D L' */
  Mat       sensors;
  Vec       u, response;
} Model;

/* A cell's four nodes, with -1 for those on the boundary. Returns the cell's block. */
static PetscInt Corners(PetscInt cell, PetscInt nodes[4])
{
  const PetscInt column = cell % CELLS, row = cell / CELLS;

  for (int c = 0; c < 4; c++) {
    const PetscInt i = column + c % 2, j = row + c / 2;
    nodes[c] = i % CELLS && j % CELLS ? i - 1 + (j - 1) * (CELLS - 1) : -1;
  }
  return column / (CELLS / BLOCKS) + row / (CELLS / BLOCKS) * BLOCKS;
}

/* Returns whether every pivot was positive. */
static int Factor(Model *model)
{
  PetscInt  nodes[4];
  PetscReal column[CELLS + 1];

  memset(model->band, 0, sizeof model->band);
  for (PetscInt cell = 0; cell < CELLS * CELLS; cell++) {
    const PetscReal sixth = model->theta[Corners(cell, nodes)] / 6;
    for (int c = 0; c < 4; c++)
      for (int r = c; r < 4; r++)
        if (nodes[c] >= 0 && nodes[r] >= 0) model->band[nodes[c]][nodes[r] - nodes[c]] += sixth * ELEMENT[r][c];
  }
  for (int n = 0; n < NODES; n++) {
    memcpy(column, model->band[n], sizeof column);
    if (!(column[0] > 0)) return 0;
    for (int k = 1; k <= CELLS; k++) {
      const PetscReal multiple = model->band[n][k] = column[k] / column[0];
#pragma omp simd
      for (int i = 0; i <= CELLS - k; i++) model->band[n + k][i] -= multiple * column[k + i];
    }
  }
  return 1;
}

/* Overwrites x with K^-1 x. */
static PetscErrorCode Solve(const Model *model, Vec x)
{
  PetscReal *entries, y[NODES + CELLS] = {0};

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(x, &entries));
  PetscCall(PetscArraycpy(y, entries, NODES));
  for (int n = 0; n < NODES; n++)
    for (int k = 1; k <= CELLS; k++) y[n + k] -= model->band[n][k] * y[n];
  for (int n = NODES - 1; n >= 0; n--) {
    PetscReal sum = y[n] / model->band[n][0];
    for (int k = CELLS; k >= 1; k--) sum -= model->band[n][k] * y[n + k];
    entries[n] = y[n] = sum;
  }
  PetscCall(VecRestoreArray(x, &entries));
  PetscFunctionReturn(0);
}

static PetscErrorCode Map(SarpTarget target, Vec x, Vec z, void *context)
{
  Model           *model = context;
  const PetscReal *logarithm;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(x, &logarithm));
  for (int k = 0; k < UNKNOWNS; k++) model->theta[k] = exp(logarithm[k]);
  PetscCall(VecRestoreArrayRead(x, &logarithm));
  if (!Factor(model)) PetscFunctionReturn(SarpTargetSetSolveFailed(target));
  PetscCall(VecSet(model->u, 10.0 / (CELLS * CELLS)));
  PetscCall(Solve(model, model->u));
  PetscCall(MatMult(model->sensors, model->u, z));
  PetscFunctionReturn(0);
}

/* The derivative of -K u in x, or its transpose, times in. */
static PetscErrorCode Differentiate(const Model *model, PetscBool transpose, Vec in, Vec out)
{
  const PetscReal *u, *given;
  PetscReal       *sums;
  PetscInt         nodes[4];

  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(out));
  PetscCall(VecGetArrayRead(model->u, &u));
  PetscCall(VecGetArrayRead(in, &given));
  PetscCall(VecGetArray(out, &sums));
  for (PetscInt cell = 0; cell < CELLS * CELLS; cell++) {
    const PetscInt block = Corners(cell, nodes);
    for (int r = 0; r < 4; r++) {
      PetscReal force = 0;
      if (nodes[r] < 0) continue;
      for (int c = 0; c < 4; c++) force -= nodes[c] < 0 ? 0 : ELEMENT[r][c] * u[nodes[c]];
      sums[transpose ? block : nodes[r]] += model->theta[block] / 6 * force * given[transpose ? nodes[r] : block];
    }
  }
  PetscCall(VecRestoreArray(out, &sums));
  PetscCall(VecRestoreArrayRead(in, &given));
  PetscCall(VecRestoreArrayRead(model->u, &u));
  PetscFunctionReturn(0);
}

static PetscErrorCode Jacobian(SarpTarget target PETSC_UNUSED, Vec x PETSC_UNUSED, Vec in, Vec out, void *context)
{
  Model *model = context;

  PetscFunctionBeginUser;
  PetscCall(Differentiate(model, PETSC_FALSE, in, model->response));
  PetscCall(Solve(model, model->response));
  PetscCall(MatMult(model->sensors, model->response, out));
  PetscFunctionReturn(0);
}

static PetscErrorCode Adjoint(SarpTarget target PETSC_UNUSED, Vec x PETSC_UNUSED, Vec in, Vec out, void *context)
{
  Model *model = context;

  PetscFunctionBeginUser;
  PetscCall(MatMultTranspose(model->sensors, in, model->response));
  PetscCall(Solve(model, model->response));
  PetscCall(Differentiate(model, PETSC_TRUE, model->response, out));
  PetscFunctionReturn(0);
}

static PetscErrorCode CreateModel(Model *model)
{
  PetscInt nodes[4];

  PetscFunctionBeginUser;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, READINGS, NODES, 4, NULL, &model->sensors));
  for (PetscInt n = 0; n < READINGS; n++) {
    const PetscInt  p = n / POINTS + 1, q = n % POINTS + 1; /* here y runs fastest */
    const PetscReal x = p * CELLS / (POINTS + 1.0), y = q * CELLS / (POINTS + 1.0), s = x - floor(x), t = y - floor(y);
    const PetscReal weights[] = {(1 - s) * (1 - t), s * (1 - t), (1 - s) * t, s * t};
    (void)Corners((PetscInt)x + (PetscInt)y * CELLS, nodes);
    PetscCall(MatSetValues(model->sensors, 1, &n, 4, nodes, weights, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(model->sensors, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(model->sensors, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(model->sensors, &model->u, NULL));
  PetscCall(VecDuplicate(model->u, &model->response));
  PetscFunctionReturn(0);
}

/* The file that an option names, or NULL. */
static PetscErrorCode ReadOption(MPI_Comm comm, const char name[], PetscInt size, Vec *x)
{
  char     path[PETSC_MAX_PATH_LEN] = "";
  PetscInt found;

  PetscFunctionBeginUser;
  *x = NULL;
  PetscCall(PetscOptionsGetString(NULL, NULL, name, path, sizeof path, NULL));
  if (!path[0]) PetscFunctionReturn(0);
  PetscCall(SarpReadVector(comm, path, x));
  PetscCall(VecGetSize(*x, &found));
  PetscCheck(found == size, comm, PETSC_ERR_USER_INPUT, "%s needs %" PetscInt_FMT " numbers", name, size);
  PetscFunctionReturn(0);
}

static PetscErrorCode MakeData(SarpTarget target, Model *model, Vec *data)
{
  const PetscInt  blocks[] = {9, 10, 17, 18, 45, 46, 53, 54};
  const PetscReal soft = log(0.1), stiff = log(10), values[] = {soft, soft, soft, soft, stiff, stiff, stiff, stiff};
  Vec             truth;

  PetscFunctionBeginUser;
  PetscCall(SarpTargetCreateVec(target, &truth));
  PetscCall(VecSetValues(truth, 8, blocks, values, INSERT_VALUES));
  PetscCall(VecCreateSeq(PetscObjectComm((PetscObject)target), READINGS, data));
  PetscCall(Map(target, truth, *data, model));
  PetscCall(VecDestroy(&truth));
  PetscFunctionReturn(0);
}

static PetscErrorCode Theta(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *value, void *block)
{
  PetscFunctionBeginUser;
  PetscCall(VecGetValues(x, 1, block, value));
  *value = exp(*value);
  PetscFunctionReturn(0);
}

/* The sampler calls this on each rank's own communicator. */
static PetscErrorCode CreateTarget(MPI_Comm comm, SarpTarget *target, void *model)
{
  Mat            A;
  Vec            mean, data;
  SarpLikelihood likelihood;
  char           name[32];

  PetscFunctionBeginUser;
  PetscCall(MatCreateConstantDiagonal(comm, UNKNOWNS, UNKNOWNS, UNKNOWNS, UNKNOWNS, 0.25, &A));
  PetscCall(MatConvert(A, MATAIJ, MAT_INPLACE_MATRIX, &A));
  PetscCall(MatCreateVecs(A, &mean, NULL));
  PetscCall(VecSet(mean, 4));
  PetscCall(SarpTargetCreate(comm, target));
  PetscCall(SarpTargetSetReferenceMean(*target, A, mean));

  PetscCall(ReadOption(comm, "-data", READINGS, &data));
  if (!data) PetscCall(MakeData(*target, model, &data));
  PetscCall(SarpLikelihoodCreate(comm, &likelihood));
  PetscCall(SarpLikelihoodSetMap(likelihood, Map, Jacobian, Adjoint, model));
  PetscCall(SarpLikelihoodSetData(likelihood, data));
  PetscCall(SarpLikelihoodSetNoise(likelihood, 0.05));
  PetscCall(SarpTargetSetLikelihood(*target, likelihood));

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(WATCHED); i++) {
    PetscCall(PetscSNPrintf(name, sizeof name, "theta_%" PetscInt_FMT, WATCHED[i]));
    PetscCall(SarpTargetAddQuantity(*target, name, Theta, &WATCHED[i]));
  }
  PetscCall(SarpLikelihoodDestroy(&likelihood));
  PetscCall(VecDestroy(&data));
  PetscCall(VecDestroy(&mean));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(0);
}

/* The values of the authors' test cases. Their log prior is a density in theta: that in x, less the sum of x. */
static PetscErrorCode Evaluate(Model *model, Vec x)
{
  SarpTarget target;
  Mat        A;
  Vec        b, product, z;
  PetscReal  phi, quadratic, linear, sum, reading;

  PetscFunctionBeginUser;
  PetscCall(VecLog(x));
  PetscCall(CreateTarget(PETSC_COMM_SELF, &target, model));
  PetscCall(SarpTargetComputePotential(target, x, &phi, NULL));
  PetscCall(SarpTargetGetReference(target, &A, &b));
  PetscCall(VecDuplicate(x, &product));
  PetscCall(MatMult(A, x, product));
  PetscCall(VecDot(x, product, &quadratic));
  PetscCall(VecDot(x, b, &linear));
  PetscCall(VecSum(x, &sum));
  PetscCall(
      PetscPrintf(PETSC_COMM_WORLD, "log likelihood: %.15e\nlog prior: %.15e\nz:", -phi, linear - quadratic / 2 - sum));
  PetscCall(MatCreateVecs(model->sensors, NULL, &z));
  PetscCall(Map(target, x, z, model));
  for (PetscInt n = 0; n < READINGS; n++) {
    PetscCall(VecGetValues(z, 1, &n, &reading));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %.15e%s", reading, n + 1 < READINGS ? "" : "\n"));
  }
  PetscCall(VecDestroy(&z));
  PetscCall(VecDestroy(&product));
  PetscCall(SarpTargetDestroy(&target));
  PetscFunctionReturn(0);
}

static PetscErrorCode Sample(Model *model)
{
  PetscMPIInt ranks;
  Sarp        sarp;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(SarpCreate(PETSC_COMM_WORLD, &sarp));
  PetscCall(SarpSetChainGroups(sarp, ranks));
  PetscCall(SarpSetChains(sarp, ranks));
  PetscCall(SarpSetTargetFactory(sarp, CreateTarget, model));
  PetscCall(SarpSetFromOptions(sarp));
  PetscCall(SarpSample(sarp));
  PetscCall(SarpReport(sarp, PETSC_VIEWER_STDOUT_WORLD));
  PetscCall(SarpDestroy(&sarp));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  static Model model;
  Vec          theta;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(CreateModel(&model));
  PetscCall(ReadOption(PETSC_COMM_SELF, "-theta", UNKNOWNS, &theta));
  PetscCall(theta ? Evaluate(&model, theta) : Sample(&model));
  PetscCall(VecDestroy(&theta));
  PetscCall(MatDestroy(&model.sensors));
  PetscCall(VecDestroy(&model.u));
  PetscCall(VecDestroy(&model.response));
  PetscCall(PetscFinalize());
  return 0;
}
