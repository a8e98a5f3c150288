static const char help[] = "Finds a log-permeability field from pressure readings: a nonlinear map with an adjoint.\n"
                           "  -size N       nodes along each side (32)\n"
                           "  -data FILE    the 49 readings, x fastest; without it, those of a built-in field\n"
                           "  -noise_sd X   their noise (0.01)\n"
                           "  -flow_ksp_type, -flow_pc_type, ...        the solver of the flow\n"
                           "  -truth_view, -data_view, -mean_view, -sd_view VIEWER   as for any Vec\n";

/* div(exp(x) grad p) = 0 in the unit square, by finite volumes. The top and bottom are sealed, and the left and right
   sides leak to reservoirs at pressures 1 and 0. Wells on a 7 x 7 lattice read p. */
#include <petscdmda.h>
#include <sarp.h>

enum { WELLS = 7 };
static const PetscReal LEAK       = 100;
static const int       STEP[4][2] = {{1, 0}, {-1, 0}, {0, 1}, {0, -1}};

typedef struct {
  DM            grid;
  DMDALocalInfo info;
  Mat           K, wells; /* K p = inflow, and the readings are wells p */
  KSP           ksp;
  Vec           inflow, source, solution;
  Vec           x, pressure, other; /* with ghost nodes */
  PetscInt      solves;
} Flow;

static int IsInside(const Flow *flow, PetscInt i, PetscInt j)
{
  return i >= 0 && i < flow->info.mx && j >= 0 && j < flow->info.my;
}

/* Between node (i, j) and its neighbour (k, l). The cells on the boundary are half as wide. */
static PetscReal Conductance(const Flow *flow, const PetscReal **x, PetscInt i, PetscInt j, PetscInt k, PetscInt l)
{
  const PetscInt line = i == k ? i : j;

  return exp((x[j][i] + x[l][k]) / 2) * (line == 0 || line == flow->info.mx - 1 ? 0.5 : 1);
}

static PetscErrorCode Assemble(Flow *flow)
{
  const PetscInt    last = flow->info.mx - 1;
  const PetscReal **x;
  PetscReal       **inflow;

  PetscFunctionBeginUser;
  PetscCall(DMDAVecGetArrayRead(flow->grid, flow->x, &x));
  PetscCall(DMDAVecGetArray(flow->grid, flow->inflow, &inflow));
  for (PetscInt j = flow->info.ys; j < flow->info.ys + flow->info.ym; j++)
    for (PetscInt i = flow->info.xs; i < flow->info.xs + flow->info.xm; i++) {
      const PetscReal leak     = LEAK / last * (j == 0 || j == last ? 0.5 : 1);
      MatStencil      nodes[5] = {{.i = i, .j = j}};
      PetscReal       row[5]   = {i == 0 || i == last ? leak : 0};
      PetscInt        count    = 1;
      for (int side = 0; side < 4; side++) {
        const PetscInt k = i + STEP[side][0], l = j + STEP[side][1];
        if (!IsInside(flow, k, l)) continue;
        nodes[count] = (MatStencil){.i = k, .j = l};
        row[count]   = -Conductance(flow, x, i, j, k, l);
        row[0] -= row[count++];
      }
      PetscCall(MatSetValuesStencil(flow->K, 1, nodes, count, nodes, row, INSERT_VALUES));
      inflow[j][i] = i == 0 ? leak : 0;
    }
  PetscCall(DMDAVecRestoreArray(flow->grid, flow->inflow, &inflow));
  PetscCall(DMDAVecRestoreArrayRead(flow->grid, flow->x, &x));
  PetscCall(MatAssemblyBegin(flow->K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(flow->K, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

/* A failed solve makes the sampler reject that proposal. */
static PetscErrorCode Solve(SarpTarget target, Flow *flow, Vec source)
{
  KSPConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(KSPSolve(flow->ksp, source, flow->solution));
  PetscCall(KSPGetConvergedReason(flow->ksp, &reason));
  if (reason < 0) PetscCall(SarpTargetSetSolveFailed(target));
  flow->solves++;
  PetscFunctionReturn(0);
}

static PetscErrorCode Map(SarpTarget target, Vec x, Vec readings, void *context)
{
  Flow *flow = context;

  PetscFunctionBeginUser;
  PetscCall(DMGlobalToLocal(flow->grid, x, INSERT_VALUES, flow->x));
  PetscCall(Assemble(flow));
  PetscCall(Solve(target, flow, flow->inflow));
  PetscCall(DMGlobalToLocal(flow->grid, flow->solution, INSERT_VALUES, flow->pressure));
  PetscCall(MatMult(flow->wells, flow->solution, readings));
  PetscFunctionReturn(0);
}

/* The derivative of -K p in x, times in; with a sign of -1, its transpose. */
static PetscErrorCode Differentiate(Flow *flow, PetscReal sign, Vec in, Vec out)
{
  const PetscReal **x, **p, **u;
  PetscReal       **sum;

  PetscFunctionBeginUser;
  PetscCall(DMGlobalToLocal(flow->grid, in, INSERT_VALUES, flow->other));
  PetscCall(VecZeroEntries(out));
  PetscCall(DMDAVecGetArrayRead(flow->grid, flow->x, &x));
  PetscCall(DMDAVecGetArrayRead(flow->grid, flow->pressure, &p));
  PetscCall(DMDAVecGetArrayRead(flow->grid, flow->other, &u));
  PetscCall(DMDAVecGetArray(flow->grid, out, &sum));
  for (PetscInt j = flow->info.ys; j < flow->info.ys + flow->info.ym; j++)
    for (PetscInt i = flow->info.xs; i < flow->info.xs + flow->info.xm; i++)
      for (int side = 0; side < 4; side++) {
        const PetscInt k = i + STEP[side][0], l = j + STEP[side][1];
        if (IsInside(flow, k, l))
          sum[j][i] -= Conductance(flow, x, i, j, k, l) * (p[j][i] - p[l][k]) * (u[j][i] + sign * u[l][k]) / 2;
      }
  PetscCall(DMDAVecRestoreArray(flow->grid, out, &sum));
  PetscCall(DMDAVecRestoreArrayRead(flow->grid, flow->other, &u));
  PetscCall(DMDAVecRestoreArrayRead(flow->grid, flow->pressure, &p));
  PetscCall(DMDAVecRestoreArrayRead(flow->grid, flow->x, &x));
  PetscFunctionReturn(0);
}

/* Both derivatives reuse the matrix, its factor and the pressure that Map() left. */
static PetscErrorCode Jacobian(SarpTarget target, Vec x PETSC_UNUSED, Vec in, Vec out, void *context)
{
  Flow *flow = context;

  PetscFunctionBeginUser;
  PetscCall(Differentiate(flow, 1, in, flow->source));
  PetscCall(Solve(target, flow, flow->source));
  PetscCall(MatMult(flow->wells, flow->solution, out));
  PetscFunctionReturn(0);
}

static PetscErrorCode Adjoint(SarpTarget target, Vec x PETSC_UNUSED, Vec in, Vec out, void *context)
{
  Flow *flow = context;

  PetscFunctionBeginUser;
  PetscCall(MatMultTranspose(flow->wells, in, flow->source));
  PetscCall(Solve(target, flow, flow->source));
  PetscCall(Differentiate(flow, -1, flow->solution, out));
  PetscFunctionReturn(0);
}

/* Bilinear interpolation: each rank fills in the columns of its own nodes. */
static PetscErrorCode CreateWells(Flow *flow)
{
  const DMDALocalInfo *info  = &flow->info;
  const PetscReal      apart = (info->mx - 1.0) / (WELLS + 1);
  PetscInt             node;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, info->xm * info->ym, WELLS * WELLS, PETSC_DETERMINE, 4, NULL,
                         4, NULL, &flow->wells));
  PetscCall(VecGetOwnershipRange(flow->solution, &node, NULL));
  for (PetscInt j = info->ys; j < info->ys + info->ym; j++)
    for (PetscInt i = info->xs; i < info->xs + info->xm; i++, node++)
      for (PetscInt well = 0; well < WELLS * WELLS; well++) {
        const PetscInt  column = well % WELLS + 1, row = well / WELLS + 1;
        const PetscReal weight = fmax(1 - fabs(i - column * apart), 0) * fmax(1 - fabs(j - row * apart), 0);
        if (weight > 0) PetscCall(MatSetValue(flow->wells, well, node, weight, INSERT_VALUES));
      }
  PetscCall(MatAssemblyBegin(flow->wells, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(flow->wells, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

static PetscErrorCode CreateFlow(PetscInt size, Flow *flow)
{
  PetscMPIInt ranks;
  PC          pc;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, size, size,
                         PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &flow->grid));
  PetscCall(DMSetUp(flow->grid));
  PetscCall(DMDAGetLocalInfo(flow->grid, &flow->info));
  PetscCall(DMCreateMatrix(flow->grid, &flow->K));
  PetscCall(MatSetOption(flow->K, MAT_SPD, PETSC_TRUE));
  PetscCall(DMCreateGlobalVector(flow->grid, &flow->inflow));
  PetscCall(DMCreateGlobalVector(flow->grid, &flow->source));
  PetscCall(DMCreateGlobalVector(flow->grid, &flow->solution));
  PetscCall(DMCreateLocalVector(flow->grid, &flow->x));
  PetscCall(DMCreateLocalVector(flow->grid, &flow->pressure));
  PetscCall(DMCreateLocalVector(flow->grid, &flow->other));
  PetscCall(CreateWells(flow));

  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &flow->ksp));
  PetscCall(KSPSetOptionsPrefix(flow->ksp, "flow_"));
  PetscCall(KSPSetOperators(flow->ksp, flow->K, flow->K));
  PetscCall(KSPSetType(flow->ksp, ranks == 1 ? KSPPREONLY : KSPCG));
  PetscCall(KSPSetTolerances(flow->ksp, 1e-11, 0, 1e10, 10000));
  PetscCall(KSPGetPC(flow->ksp, &pc));
  PetscCall(PCSetType(pc, ranks == 1 ? PCCHOLESKY : PCBJACOBI));
  PetscCall(PCFactorSetMatOrderingType(pc, MATORDERINGND));
  PetscCall(KSPSetFromOptions(flow->ksp));
  PetscFunctionReturn(0);
}

static PetscErrorCode DestroyFlow(Flow *flow)
{
  Vec *vectors[] = {&flow->inflow, &flow->source, &flow->solution, &flow->x, &flow->pressure, &flow->other};

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  PetscCall(KSPDestroy(&flow->ksp));
  PetscCall(MatDestroy(&flow->K));
  PetscCall(MatDestroy(&flow->wells));
  PetscCall(DMDestroy(&flow->grid));
  PetscFunctionReturn(0);
}

/* Noisy readings of a field with one open patch and one tight one. */
static PetscErrorCode MakeData(SarpTarget target, Flow *flow, PetscReal noise_sd, Vec *data)
{
  Vec         truth, errors;
  PetscReal **field;
  SarpNoise   noise;

  PetscFunctionBeginUser;
  PetscCall(DMCreateGlobalVector(flow->grid, &truth));
  PetscCall(DMDAVecGetArray(flow->grid, truth, &field));
  for (PetscInt j = flow->info.ys; j < flow->info.ys + flow->info.ym; j++)
    for (PetscInt i = flow->info.xs; i < flow->info.xs + flow->info.xm; i++) {
      const PetscReal x = i / (flow->info.mx - 1.0), y = j / (flow->info.my - 1.0);
      field[j][i] =
          1.5 * exp(-pow(hypot(x - 0.3, y - 0.7) / 0.2, 2)) - 2 * exp(-pow(hypot(x - 0.65, y - 0.35) / 0.2, 2));
    }
  PetscCall(DMDAVecRestoreArray(flow->grid, truth, &field));
  PetscCall(VecViewFromOptions(truth, NULL, "-truth_view"));
  PetscCall(MatCreateVecs(flow->wells, NULL, data));
  PetscCall(Map(target, truth, *data, flow));
  PetscCall(VecDuplicate(*data, &errors));
  PetscCall(SarpNoiseCreate(1, &noise));
  PetscCall(SarpNoiseFill(noise, errors));
  PetscCall(VecAXPY(*data, noise_sd, errors));
  PetscCall(VecViewFromOptions(*data, NULL, "-data_view"));
  PetscCall(SarpNoiseDestroy(&noise));
  PetscCall(VecDestroy(&errors));
  PetscCall(VecDestroy(&truth));
  PetscFunctionReturn(0);
}

static PetscErrorCode Average(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *value, void *context PETSC_UNUSED)
{
  return VecMean(x, value);
}

int main(int argc, char **argv)
{
  char           path[PETSC_MAX_PATH_LEN] = "";
  PetscInt       size                     = 32;
  PetscReal      noise_sd                 = 0.01;
  Flow           flow                     = {0};
  Vec            data, mean, deviation;
  SarpLikelihood likelihood;
  SarpTarget     target;
  Sarp           sarp;
  SarpStatistics statistics;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-size", &size, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-noise_sd", &noise_sd, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-data", path, sizeof path, NULL));
  PetscCall(CreateFlow(size, &flow));

  PetscCall(SarpTargetCreate(PETSC_COMM_WORLD, &target));
  PetscCall(SarpTargetSetMaternPrior(target, flow.grid, 0.5, 1, NULL)); /* range, standard deviation, mean */
  PetscCall(SarpTargetAddQuantity(target, "average", Average, NULL));

  if (path[0]) PetscCall(SarpReadVector(PETSC_COMM_WORLD, path, &data));
  else PetscCall(MakeData(target, &flow, noise_sd, &data));
  PetscCall(SarpLikelihoodCreate(PETSC_COMM_WORLD, &likelihood));
  PetscCall(SarpLikelihoodSetMap(likelihood, Map, Jacobian, Adjoint, &flow));
  PetscCall(SarpLikelihoodSetData(likelihood, data));
  PetscCall(SarpLikelihoodSetNoise(likelihood, noise_sd));
  PetscCall(SarpTargetSetLikelihood(target, likelihood));

  PetscCall(SarpCreate(PETSC_COMM_WORLD, &sarp));
  PetscCall(SarpSetTarget(sarp, target));
  PetscCall(SarpSetFromOptions(sarp));
  PetscCall(SarpSample(sarp));
  PetscCall(SarpReport(sarp, PETSC_VIEWER_STDOUT_WORLD));
  PetscCall(SarpGetStatistics(sarp, &statistics));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "PDE solves per effective draw, all phases counted: %.1f\n",
                        flow.solves / statistics.ess_min));

  PetscCall(SarpTargetCreateVec(target, &mean));
  PetscCall(SarpTargetCreateVec(target, &deviation));
  PetscCall(SarpGetMoments(sarp, mean, deviation));
  PetscCall(VecSqrtAbs(deviation));
  PetscCall(VecViewFromOptions(mean, NULL, "-mean_view"));
  PetscCall(VecViewFromOptions(deviation, NULL, "-sd_view"));

  PetscCall(VecDestroy(&mean));
  PetscCall(VecDestroy(&deviation));
  PetscCall(VecDestroy(&data));
  PetscCall(SarpDestroy(&sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(SarpLikelihoodDestroy(&likelihood));
  PetscCall(DestroyFlow(&flow));
  PetscCall(PetscFinalize());
  return 0;
}
