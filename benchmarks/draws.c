static const char help[] =
    "Times the default sampler of N(0, A^-1) in bare MatMults, on one rank.\n"
    "  -precision FILE   A\n"
    "  -sarp_chains, -sarp_draws and any other option of the sampler\n"
    "The columns: matmult, in nanoseconds a row; start, the set-up and warm-up; step, an iteration over its steps; "
    "draw,\n"
    "an iteration with its record; effective, an effective draw; and ess, the least over the energy and the slowest\n"
    "modes. One of those is the one that the sampler traces, and one is found apart, more closely.\n";

#include <sarp.h>
#include <slepcsys.h>

enum { PRODUCTS = 21 };

/* Each product finds its matrix in the cache, if it fits. */
static PetscErrorCode TimeProduct(Mat A, PetscReal *seconds)
{
  PetscReal times[PRODUCTS];
  Vec       x, y;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecSet(x, 1));
  for (int i = 0; i < PRODUCTS; i++) {
    const double start = MPI_Wtime();
    for (int repeat = 0; repeat < 5; repeat++) PetscCall(MatMult(A, x, y));
    times[i] = (MPI_Wtime() - start) / 5;
  }
  PetscCall(PetscSortReal(PRODUCTS, times));
  *seconds = times[PRODUCTS / 2];
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(0);
}

static PetscErrorCode Project(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *value, void *mode)
{
  return VecDot(x, mode, value);
}

/* On a copy of A, so that nothing that an earlier sampler has found out about it is kept. */
static PetscErrorCode CreateSampler(Mat A, Vec mode, Sarp *sarp)
{
  SarpTarget target;
  Mat        copy;

  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &copy));
  PetscCall(SarpTargetCreate(PETSC_COMM_WORLD, &target));
  PetscCall(SarpTargetSetReference(target, copy, NULL));
  if (mode) PetscCall(SarpTargetAddQuantity(target, "mode", Project, mode));
  PetscCall(SarpCreate(PETSC_COMM_WORLD, sarp));
  PetscCall(SarpSetTarget(*sarp, target));
  PetscCall(SarpSetFromOptions(*sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(MatDestroy(&copy));
  PetscFunctionReturn(0);
}

/* Asking for two modes has SLEPc converge them to 2%. */
static PetscErrorCode FindSlowestMode(Mat A, Vec modes[2])
{
  Sarp         sarp;
  SarpSpectrum spectrum;

  PetscFunctionBeginUser;
  PetscCall(CreateSampler(A, NULL, &sarp));
  PetscCall(SarpSetUp(sarp));
  PetscCall(SarpGetSpectrum(sarp, &spectrum));
  PetscCall(MatCreateVecs(A, &modes[0], &modes[1]));
  PetscCall(SarpSpectrumGetSlowestModes(spectrum, 2, NULL, modes));
  PetscCall(SarpDestroy(&sarp));
  PetscFunctionReturn(0);
}

static PetscErrorCode CountSteps(Sarp sarp PETSC_UNUSED, const SarpTransition *transition, void *context)
{
  double *counts = context;

  counts[0] += !transition->warmup;
  counts[1] += transition->warmup ? 0 : transition->num_steps;
  return 0;
}

/* No ESS counts for more than the draws. */
static PetscErrorCode FindLeastESS(Sarp sarp, PetscInt order, PetscReal draws, PetscReal *ess)
{
  const char *const names[] = {"gaussian_energy", "slowest_mode", "mode"};
  SarpDiagnostics   of;

  PetscFunctionBeginUser;
  *ess = draws;
  for (int i = 0; i < 3; i++) {
    PetscCall(SarpGetDiagnostics(sarp, names[i], &of));
    PetscCheck(i > 0 || fabs(of.mean - order) < 4 * of.mcse, PETSC_COMM_WORLD, PETSC_ERR_PLIB,
               "The mean energy is %g +- %g", of.mean, of.mcse);
    *ess = fmin(*ess, of.ess_bulk);
  }
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  char       path[PETSC_MAX_PATH_LEN] = "";
  double     counts[2]                = {0};
  PetscInt   order;
  PetscReal  before, after, ess;
  Mat        A;
  Vec        modes[2];
  Sarp       sarp;
  SarpPC     pc;
  SarpPCType V;
  SarpWork   work[3];

  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-precision", path, sizeof path, NULL));
  PetscCall(SarpReadMatrix(PETSC_COMM_WORLD, path, &A));
  PetscCall(MatGetSize(A, &order, NULL));
  PetscCall(FindSlowestMode(A, modes));
  PetscCall(CreateSampler(A, modes[0], &sarp));
  PetscCall(SarpMonitorSet(sarp, CountSteps, counts));
  PetscCall(TimeProduct(A, &before));
  PetscCall(SarpSample(sarp));
  PetscCall(TimeProduct(A, &after));
  for (int phase = 0; phase < 3; phase++) PetscCall(SarpGetWork(sarp, (SarpPhase)phase, &work[phase]));
  PetscCall(FindLeastESS(sarp, order, counts[0], &ess));
  PetscCall(SarpGetPC(sarp, &pc));
  PetscCall(SarpPCGetType(pc, &V));

  const double product = fmin(before, after), sampling = work[SARP_PHASE_SAMPLING].seconds / product;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "V matmult start step draw effective ess\n%s %.3f %.1f %.3f %.3f %.3f %.0f\n",
                        V, 1e9 * product / order,
                        (work[SARP_PHASE_SETUP].seconds + work[SARP_PHASE_WARMUP].seconds) / product,
                        sampling / counts[1], sampling / counts[0], sampling / ess, ess));
  PetscCall(SarpDestroy(&sarp));
  for (int i = 0; i < 2; i++) PetscCall(VecDestroy(&modes[i]));
  PetscCall(MatDestroy(&A));
  PetscCall(SlepcFinalize());
  return 0;
}
