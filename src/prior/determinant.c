/* Three exact ways to the determinant. The last is an exchange step: w = K M^-1/2 n has a density with 1 / det K in it,
   which cancels the prior's. */
#include "prior/determinant.h"
#include "fused/stencil.h"
#include <petscblaslapack.h>

/* Of M^-1 G on one axis. Those of a grid are their sums. */
static PetscErrorCode FindEigenvalues(const SarpAxis *axis, PetscReal robin, PetscReal eigenvalues[])
{
  const PetscReal h = axis->spacing;
  PetscBLASInt    n, info;
  PetscReal      *beside;

  PetscFunctionBegin;
  PetscCall(PetscBLASIntCast(axis->nodes, &n));
  for (PetscInt k = 0; k < n; k++)
    eigenvalues[k] = axis->periodic ? PetscSqr(2 * sin(PETSC_PI * k / n) / h) : 2 / (h * h);
  if (axis->periodic) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(n, &beside));
  for (PetscInt k = 0; k < n; k++) beside[k] = (k == 0 || k == n - 2 ? -PETSC_SQRT2 : -1) / (h * h);
  eigenvalues[0] = eigenvalues[n - 1] = 2 / (h * h) + 2 * robin / h;
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  LAPACKREALsteqr_("N", &n, eigenvalues, beside, NULL, &n, NULL, &info);
  PetscCall(PetscFPTrapPop());
  PetscCall(PetscFree(beside));
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK found no eigenvalues of a grid's axis");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumOverGrid(const SarpDeterminant *determinant, PetscReal kappa, PetscReal *logarithm)
{
  const SarpAxis   *axes  = determinant->axes;
  PetscReal *const *along = determinant->eigenvalues;

  PetscFunctionBegin;
  *logarithm = 0;
  for (PetscInt k = axes[2].start; k < axes[2].start + axes[2].count; k++)
    for (PetscInt j = axes[1].start; j < axes[1].start + axes[1].count; j++) {
      PetscReal line = 0;
      for (PetscInt i = axes[0].start; i < axes[0].start + axes[0].count; i++)
        line += log(kappa * kappa + along[0][i] + along[1][j] + along[2][k]);
      *logarithm += line;
    }
  SarpAllreduce(MPI_IN_PLACE, logarithm, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)determinant->mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  SarpDeterminant *determinant;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &determinant));
  PetscCall(VecPointwiseMult(y, determinant->mass, x));
  PetscCall(SarpMatMultAYPX(determinant->terms[1], x, PetscSqr(determinant->shell_kappa), y, determinant->work[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(const SarpMatern *matern, SarpMaternCoefficients typical,
                                   SarpDeterminant *determinant)
{
  Mat K;

  PetscFunctionBegin;
  for (int i = 0; i < 3; i++) PetscCall(VecDuplicate(matern->mass, &determinant->work[i]));
  determinant->shell_kappa = typical.kappa;
  PetscCall(SarpMatCreateShell(matern->mass, Multiply, determinant, &determinant->shell));
  PetscCall(SarpMaternCreateOperator(matern, typical, &K));
  PetscCall(SarpPCCreate(PetscObjectComm((PetscObject)K), &determinant->solver));
  PetscCall(SarpPCSetOperators(determinant->solver, determinant->shell, K));
  PetscCall(MatDestroy(&K));
  PetscCall(SarpPCSetDM(determinant->solver, matern->dm));
  PetscCall(SarpPCSetUp(determinant->solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpDeterminantCreate(const SarpMatern *matern, Mat M, Mat G, SarpMaternCoefficients typical,
                                     PetscReal most_products, SarpDeterminant *determinant)
{
  PetscFunctionBegin;
  *determinant = (SarpDeterminant){.mass = matern->mass, .terms = {M, G}};
  if (matern->axes[0].nodes) {
    determinant->axes = matern->axes;
    for (PetscInt a = 0; a < 3; a++) {
      PetscCall(PetscCalloc1(matern->axes[a].nodes, &determinant->eigenvalues[a]));
      if (a < matern->dimensions)
        PetscCall(FindEigenvalues(&matern->axes[a], typical.robin, determinant->eigenvalues[a]));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SarpWeightedFactorCreate(2, determinant->terms, matern->dm, most_products, &determinant->factor));
  if (!determinant->factor) PetscCall(CreateSolver(matern, typical, determinant));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpDeterminantDestroy(SarpDeterminant *determinant)
{
  PetscFunctionBegin;
  for (int i = 0; i < 3; i++) {
    PetscCall(PetscFree(determinant->eigenvalues[i]));
    PetscCall(VecDestroy(&determinant->work[i]));
  }
  PetscCall(SarpWeightedFactorDestroy(&determinant->factor));
  PetscCall(SarpPCDestroy(&determinant->solver));
  PetscCall(MatDestroy(&determinant->shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpDeterminantGetLogarithm(SarpDeterminant *determinant, PetscReal kappa, PetscReal *logarithm)
{
  SarpPivots pivots = {0};

  PetscFunctionBegin;
  for (int i = 0; i < SARP_REMEMBERED_DETERMINANTS; i++) {
    *logarithm = determinant->logarithms[i];
    if (determinant->kappas[i] == kappa) PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (determinant->axes) PetscCall(SumOverGrid(determinant, kappa, &pivots.log_determinant));
  else if (determinant->factor)
    PetscCall(SarpWeightedFactorSetWeights(determinant->factor, (PetscReal[]){kappa * kappa, 1}, &pivots));
  *logarithm = determinant->logarithms[determinant->next] = pivots.log_determinant;
  determinant->kappas[determinant->next]                  = kappa;
  determinant->next                                       = (determinant->next + 1) % SARP_REMEMBERED_DETERMINANTS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With y = M^-1/2 n, K(to)^-1 K(from) y is y + s, where K(to) s = (from^2 - to^2) M y. */
PetscErrorCode SarpDeterminantExchange(SarpDeterminant *determinant, PetscReal from, PetscReal to, SarpNoise noise,
                                       PetscReal *log_ratio)
{
  Vec       My = determinant->work[0], s = determinant->work[1];
  PetscReal cross, square;

  PetscFunctionBegin;
  PetscCall(SarpNoiseFill(noise, My));
  PetscCall(VecCopy(determinant->mass, s));
  PetscCall(VecSqrtAbs(s));
  PetscCall(VecPointwiseMult(My, My, s));
  determinant->shell_kappa = to;
  PetscCall(SarpPCSolve(determinant->solver, My, 1e-10, s));
  PetscCall(VecScale(s, (from - to) * (from + to)));
  PetscCall(VecDot(My, s, &cross));
  PetscCall(VecPointwiseMult(My, determinant->mass, s));
  PetscCall(VecDot(My, s, &square));
  *log_ratio = -cross - square / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}
