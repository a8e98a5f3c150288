/* Let B be a fixed approximation of the prior's covariance, and G the forward map divided by the noise. In the
   eigenvectors U of G B G', with eigenvalues gamma, the residuals r = U'(Gx - data) are independent a posteriori. If
   the prior's precision grows a times and the noise's s times, their variances are gamma / (a + s gamma), and their
   means are in proportion to a / (a + s gamma). Adding B G'U gamma^-1 c to x adds exactly c to r, however rough B is.
 */
#include "model/hyper/kriging.h"
#include "fused/stencil.h"
#include "model/reference/laplace.h"
#include "model/reference/subspace.h"

/* Every rank diagonalises a dense matrix of this order. */
#define MOST_OBSERVATIONS 1500

/* B is a series in the prior's V. Its error only lowers the acceptance. */
#define TOLERANCE      0.1
#define MOST_CONDITION 1e4

/* Beside the largest. Rounding in a smaller eigenvalue would enter the Jacobian, so its mode moves like the rest. */
#define LEAST_EIGENVALUE 1e-7

struct _n_SarpKriging {
  SarpKrigingScales scales, mean_scales;
  SarpPC            pc;
  SarpSeries        series;
  Mat               F, U;
  Vec               data, weights, predictions; /* weights are 1 / noise */
  Vec               gamma, mean, before, after; /* of the modes; the last three are residuals */
  Vec              *work;
};

enum { WORK_VECTORS = 4 };

/* work[0] = B G' predictions */
static PetscErrorCode Krige(SarpKriging kriging)
{
  Vec *work = kriging->work;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(kriging->predictions, kriging->predictions, kriging->weights));
  PetscCall(SarpMatMultTranspose(kriging->F, kriging->predictions, work[0]));
  PetscCall(SarpPCApply(kriging->pc, work[0], work[1]));
  PetscCall(SarpPCApplySeries(kriging->pc, &kriging->series, work[1], work[0], work + 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetResiduals(SarpKriging kriging, Vec x, Vec residuals)
{
  PetscFunctionBegin;
  PetscCall(MatMult(kriging->F, x, kriging->predictions));
  PetscCall(VecAXPY(kriging->predictions, -1, kriging->data));
  PetscCall(VecPointwiseMult(kriging->predictions, kriging->predictions, kriging->weights));
  PetscCall(MatMultTranspose(kriging->U, kriging->predictions, residuals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank fills its own rows of G B G', which is stored by columns. */
static PetscErrorCode FillCovariance(SarpKriging kriging, PetscInt count, PetscReal covariance[])
{
  PetscInt   first, end;
  PetscReal *entries;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(kriging->data, &first, &end));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(SarpCheckIn(PetscObjectComm((PetscObject)kriging->F), "preparing the hyperparameters' move"));
    PetscCall(VecGetArrayWrite(kriging->predictions, &entries));
    for (PetscInt i = first; i < end; i++) entries[i - first] = i == j;
    PetscCall(VecRestoreArrayWrite(kriging->predictions, &entries));
    PetscCall(Krige(kriging));
    PetscCall(MatMult(kriging->F, kriging->work[0], kriging->predictions));
    PetscCall(VecPointwiseMult(kriging->predictions, kriging->predictions, kriging->weights));
    PetscCall(VecGetArray(kriging->predictions, &entries));
    PetscCall(PetscArraycpy(covariance + j * count + first, entries, end - first));
    PetscCall(VecRestoreArray(kriging->predictions, &entries));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first rank's eigenvectors serve all, since another's could differ in sign. */
static PetscErrorCode FindModes(SarpKriging kriging, PetscInt count, PetscReal vectors[], PetscReal eigenvalues[])
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)kriging->F);
  PetscInt    first, end, modes = 0;
  PetscMPIInt rank;
  PetscReal  *entries;

  PetscFunctionBegin;
  PetscCall(FillCovariance(kriging, count, vectors));
  SarpAllreduce(MPI_IN_PLACE, vectors, (int)(count * count), MPIU_REAL, MPIU_SUM, comm);
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  SarpCallAgreed(comm, rank ? PETSC_SUCCESS : SarpDiagonalize(count, vectors, eigenvalues));
  PetscCallMPI(MPI_Bcast(vectors, (int)(count * count), MPIU_REAL, 0, comm));
  PetscCallMPI(MPI_Bcast(eigenvalues, (int)count, MPIU_REAL, 0, comm));
  while (modes < count && eigenvalues[modes] > LEAST_EIGENVALUE * eigenvalues[0]) modes++;
  if (!modes) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(VecGetOwnershipRange(kriging->data, &first, &end));
  PetscCall(MatCreateDense(comm, end - first, PETSC_DECIDE, count, modes, NULL, &kriging->U));
  PetscCall(MatDenseGetArrayWrite(kriging->U, &entries));
  for (PetscInt j = 0; j < modes; j++)
    PetscCall(PetscArraycpy(entries + j * (end - first), vectors + j * count + first, end - first));
  PetscCall(MatDenseRestoreArrayWrite(kriging->U, &entries));
  PetscCall(MatAssemblyBegin(kriging->U, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(kriging->U, MAT_FINAL_ASSEMBLY));

  Vec *of_modes[] = {&kriging->gamma, &kriging->mean, &kriging->before, &kriging->after};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(of_modes); i++)
    PetscCall(MatCreateVecs(kriging->U, of_modes[i], NULL));
  PetscCall(VecGetOwnershipRange(kriging->gamma, &first, &end));
  PetscCall(VecGetArrayWrite(kriging->gamma, &entries));
  PetscCall(PetscArraycpy(entries, eigenvalues + first, end - first));
  PetscCall(VecRestoreArrayWrite(kriging->gamma, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the series empty if the prior has no good V. */
static PetscErrorCode FitCovariance(SarpKriging kriging, SarpTarget target)
{
  SarpSpectrum spectrum;
  SarpPC       natural;
  PetscReal    smallest, largest;
  PetscBool    converged;

  PetscFunctionBegin;
  PetscCall(SarpTargetGetPC(target, &natural));
  if (natural) PetscCall(SarpHold(&kriging->pc, natural));
  else {
    PetscCall(SarpPCCreate(PetscObjectComm((PetscObject)target), &kriging->pc));
    SarpPCSetUse(kriging->pc, SARP_USE_SOLVES);
  }
  PetscCall(SarpPCSetTarget(kriging->pc, target));
  PetscCall(SarpPCSetUp(kriging->pc));
  PetscCall(SarpPCGetSpectrum(kriging->pc, &spectrum));
  PetscCall(SarpSpectrumGetEnds(spectrum, &smallest, &largest, &converged));
  if (converged && largest < MOST_CONDITION * smallest)
    PetscCall(SarpSeriesFit(&kriging->series, 0, 1, -1, SarpRoundCoarsely(0.97 * smallest),
                            SarpRoundCoarsely(1.03 * largest), TOLERANCE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(SarpKriging kriging, SarpTarget target, SarpLikelihood likelihood, PetscInt count)
{
  PetscReal *vectors, *eigenvalues;
  Vec        like;

  PetscFunctionBegin;
  PetscCall(FitCovariance(kriging, target));
  if (!kriging->series.terms) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpHold(&kriging->F, likelihood->F));
  PetscCall(SarpHold(&kriging->data, likelihood->data));
  PetscCall(VecDuplicate(likelihood->data, &kriging->predictions));
  PetscCall(VecDuplicate(likelihood->data, &kriging->weights));
  PetscCall(VecCopy(likelihood->scales, kriging->weights));
  PetscCall(VecReciprocal(kriging->weights));
  PetscCall(SarpTargetCreateVec(target, &like));
  PetscCall(VecDuplicateVecs(like, WORK_VECTORS, &kriging->work));
  PetscCall(VecDestroy(&like));
  PetscCall(PetscCalloc2(count * count, &vectors, count, &eigenvalues));
  const PetscErrorCode code = FindModes(kriging, count, vectors, eigenvalues);
  PetscCall(PetscFree2(vectors, eigenvalues));
  PetscFunctionReturn(code);
}

PetscErrorCode SarpKrigingCreate(SarpTarget target, SarpLikelihood likelihood, SarpKrigingScales scales,
                                 SarpKriging *kriging)
{
  PetscInt count, order;

  PetscFunctionBegin;
  PetscCall(MatGetSize(likelihood->F, &count, &order));
  if (count > MOST_OBSERVATIONS || 2 * count > order) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(kriging));
  (*kriging)->scales        = scales;
  const PetscErrorCode code = SetUp(*kriging, target, likelihood, count);
  if (code || !(*kriging)->U) PetscCall(SarpKrigingDestroy(kriging));
  PetscFunctionReturn(code);
}

PetscErrorCode SarpKrigingDestroy(SarpKriging *handle)
{
  SarpKriging kriging = *handle;

  PetscFunctionBegin;
  if (!kriging) PetscFunctionReturn(PETSC_SUCCESS);
  Vec *vectors[] = {&kriging->data, &kriging->weights, &kriging->predictions, &kriging->gamma,
                    &kriging->mean, &kriging->before,  &kriging->after};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  if (kriging->work) PetscCall(VecDestroyVecs(WORK_VECTORS, &kriging->work));
  PetscCall(MatDestroy(&kriging->F));
  PetscCall(MatDestroy(&kriging->U));
  PetscCall(SarpSeriesReset(&kriging->series));
  PetscCall(SarpPCDestroy(&kriging->pc));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpKrigingSetMean(SarpKriging kriging, SarpKrigingScales scales, Vec mean)
{
  kriging->mean_scales = scales;
  return GetResiduals(kriging, mean, kriging->mean);
}

PetscErrorCode SarpKrigingApplyData(SarpKriging kriging, SarpKrigingScales scales, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(MatMult(kriging->F, x, kriging->predictions));
  for (int twice = 0; twice < 2; twice++)
    PetscCall(VecPointwiseMult(kriging->predictions, kriging->predictions, kriging->weights));
  PetscCall(VecScale(kriging->predictions, PetscSqr(kriging->scales.noise / scales.noise)));
  PetscCall(SarpMatMultTranspose(kriging->F, kriging->predictions, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* a + s gamma */
static PetscReal Precision(SarpKriging kriging, SarpKrigingScales scales, PetscReal gamma)
{
  return scales.weight / kriging->scales.weight + gamma * PetscSqr(kriging->scales.noise / scales.noise);
}

PetscErrorCode SarpKrigingCarry(SarpKriging kriging, SarpKrigingScales from, SarpKrigingScales to, Vec x,
                                PetscReal log_factor, Vec y, PetscReal *log_jacobian)
{
  const PetscReal *gamma, *mean, *before;
  PetscReal       *after, correction = 0;
  PetscInt         modes;

  PetscFunctionBegin;
  PetscCall(GetResiduals(kriging, x, kriging->before));
  PetscCall(GetResiduals(kriging, y, kriging->after));
  PetscCall(VecGetLocalSize(kriging->gamma, &modes));
  PetscCall(VecGetArrayRead(kriging->gamma, &gamma));
  PetscCall(VecGetArrayRead(kriging->mean, &mean));
  PetscCall(VecGetArrayRead(kriging->before, &before));
  PetscCall(VecGetArray(kriging->after, &after));
  for (PetscInt i = 0; i < modes; i++) {
    const PetscReal start = Precision(kriging, from, gamma[i]), end = Precision(kriging, to, gamma[i]);
    const PetscReal pull = mean[i] * Precision(kriging, kriging->mean_scales, gamma[i]) / kriging->mean_scales.weight;
    const PetscReal shrinkage = sqrt(start / end);

    after[i] = (pull * to.weight / end + shrinkage * (before[i] - pull * from.weight / start) - after[i]) / gamma[i];
    correction += log(shrinkage) - log_factor;
  }
  PetscCall(VecRestoreArray(kriging->after, &after));
  PetscCall(VecRestoreArrayRead(kriging->before, &before));
  PetscCall(VecRestoreArrayRead(kriging->mean, &mean));
  PetscCall(VecRestoreArrayRead(kriging->gamma, &gamma));
  SarpAllreduce(MPI_IN_PLACE, &correction, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)x));
  *log_jacobian += correction;
  PetscCall(MatMult(kriging->U, kriging->after, kriging->predictions));
  PetscCall(Krige(kriging));
  PetscCall(VecAXPY(y, 1, kriging->work[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
