/* Random probes of operators, in the units of the unknowns. */
#include "target/probes.h"

/* A relative tolerance of 1e-12 holds for a norm of the preconditioned residual; a single row's can be far larger. */
#define ROW_TOLERANCE 1e-7

PetscErrorCode SarpSampleSizes(SarpSampleFn *draw, void *context, SarpNoise noise, Vec sample, Vec sizes)
{
  PetscFunctionBegin;
  PetscCall(VecZeroEntries(sizes));
  for (int i = 0; i < SARP_SIZE_SAMPLES; i++) {
    PetscCall(SarpCheckIn(PetscObjectComm((PetscObject)sizes), "probing the operators"));
    PetscCall(draw(context, noise, sample));
    PetscCall(VecPointwiseMaxAbs(sizes, sizes, sample));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  Mat M;
  Vec scales, probe;
} ScaledProbe;

static PetscErrorCode MultiplyScaledNoise(void *context, SarpNoise noise, Vec product)
{
  const ScaledProbe *scaled = context;

  PetscFunctionBegin;
  PetscCall(SarpNoiseFill(noise, scaled->probe));
  PetscCall(VecPointwiseMult(scaled->probe, scaled->probe, scaled->scales));
  PetscCall(MatMult(scaled->M, scaled->probe, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ruiz's iteration, with the rows' sizes from probes. Each round at least halves the orders of magnitude between them.
 */
static PetscErrorCode Equilibrate(Mat M, Vec units, Vec work[3], PetscInt64 *products)
{
  struct _n_SarpNoise noise  = SarpProbeNoise(10);
  ScaledProbe         scaled = {M, units, work[0]};
  Vec                 sizes  = work[2];
  PetscReal           least, most;

  PetscFunctionBegin;
  PetscCall(VecSet(units, 1));
  for (int round = 0; round < 6; round++) {
    PetscCall(SarpSampleSizes(MultiplyScaledNoise, &scaled, &noise, work[1], sizes));
    *products += SARP_SIZE_SAMPLES;
    PetscCall(VecPointwiseMult(sizes, sizes, units));
    PetscCall(VecMin(sizes, NULL, &least));
    PetscCall(VecMax(sizes, NULL, &most));
    if (!isfinite(most) || least == 0) break;
    if (least > 1e-3 * most) {
      PetscCall(VecScale(units, 1 / sqrt(most)));
      break;
    }
    PetscCall(SarpVecInverseRoot(sizes));
    PetscCall(VecPointwiseMult(units, units, sizes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMatFindUnits(Mat M, Vec units, PetscInt64 *products)
{
  PetscBool has_entries;
  Vec      *work;

  PetscFunctionBegin;
  PetscCall(SarpMatHasEntries(M, &has_entries));
  if (has_entries) {
    PetscCall(MatGetDiagonal(M, units));
    PetscCall(SarpVecInverseRoot(units));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecDuplicateVecs(units, 3, &work));
  const PetscErrorCode code = Equilibrate(M, units, work, products);
  PetscCall(VecDestroyVecs(3, &work));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The right side is a product, so that the solution is modest however ill-conditioned M is. Each row's residual is then
   held against the size of that row's terms. */
static PetscErrorCode MeasureResidual(KSP ksp, Mat M, const char purpose[], Vec work[4], PetscReal *mismatch)
{
  struct _n_SarpNoise noise      = SarpProbeNoise(11);
  ScaledProbe         scaled     = {M, work[0], work[1]};
  Vec                 right_side = work[2], sizes = work[3];
  PetscInt64          products = 0;

  PetscFunctionBegin;
  PetscCall(SarpMatFindUnits(M, scaled.scales, &products));
  PetscCall(SarpSampleSizes(MultiplyScaledNoise, &scaled, &noise, right_side, sizes));
  Vec solution = scaled.probe, product = scaled.scales;
  PetscCall(SarpKSPTighten(ksp));
  PetscCall(SarpKSPSolve(ksp, purpose, right_side, solution));
  PetscCall(MatMult(M, solution, product));
  PetscCall(SarpVecMismatch(product, right_side, sizes, mismatch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpKSPCheckResidual(KSP ksp, const char purpose[], const char advice[])
{
  MPI_Comm     comm = PetscObjectComm((PetscObject)ksp);
  MatNullSpace null_space;
  Mat          M;
  Vec          like, *work;
  PetscReal    mismatch = 0;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &M, NULL));
  PetscCall(MatGetNullSpace(M, &null_space));
  PetscCheck(!null_space, comm, PETSC_ERR_ARG_WRONG,
             "The operator of the KSP for %s carries a null space, which every solve would leave out. If it is "
             "positive definite, call MatSetNullSpace() with NULL",
             purpose);
  PetscCall(SarpMatCreateVec(M, NULL, &like));
  PetscCall(VecDuplicateVecs(like, 4, &work));
  PetscCall(VecDestroy(&like));
  const PetscErrorCode code = MeasureResidual(ksp, M, purpose, work, &mismatch);
  PetscCall(VecDestroyVecs(4, &work));
  PetscCall(code);
  PetscCheck(mismatch <= ROW_TOLERANCE, comm, PETSC_ERR_NOT_CONVERGED,
             "The KSP for %s reports success, but leaves a relative residual of %.1e in a row. %s", purpose, mismatch,
             advice);
  PetscFunctionReturn(PETSC_SUCCESS);
}
