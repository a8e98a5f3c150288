static const char help[] =
    "Runs chebyshev with V = I on an n x n grid (-n), from set-up to moments, on one rank. Prints the nanoseconds of "
    "a\n"
    "step, the peak resident megabytes, and how many vectors of that peak are beyond A, b and PETSc itself.\n"
    "Options of the sampler change it. With -shuffle, A is like that of a mesh.\n";

#include "grid.h"
#include <sys/resource.h>

static double PeakBytes(void)
{
  struct rusage usage;

  getrusage(RUSAGE_SELF, &usage);
  return 1024.0 * usage.ru_maxrss;
}

int main(int argc, char **argv)
{
  PetscInt       n = 1000;
  PetscLogDouble operators;
  Mat            A;
  Vec            b;
  Sarp           sarp;
  SarpWork       work;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(CreateGridProblem(PETSC_COMM_WORLD, n, &A, &b));
  PetscCall(PetscMemoryGetCurrentUsage(&operators));
  PetscCall(CreateSampler(A, b, SARPCHEBYSHEV, SARPPCNONE, &sarp));
  PetscCall(SarpSetWarmup(sarp, 1));
  PetscCall(SarpSetDraws(sarp, 10));
  PetscCall(SarpSample(sarp));
  PetscCall(SarpGetWork(sarp, SARP_PHASE_SAMPLING, &work));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "step megabytes vectors\n%.0f %.1f %.2f\n",
                        1e9 * work.seconds / work.products, 1e-6 * PeakBytes(),
                        (PeakBytes() - operators) / (sizeof(PetscScalar) * (double)n * n)));
  PetscCall(SarpDestroy(&sarp));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(SlepcFinalize());
  return 0;
}
