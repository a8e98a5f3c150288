#include "draws.h"
#include "dense.h"
#include <petscblaslapack.h>

PetscErrorCode CreateV(Mat A, Mat P, const char options[], SarpPC *pc)
{
  DM dm;

  PetscFunctionBegin;
  PetscCall(SetOptions(options));
  PetscCall(SarpPCCreate(PetscObjectComm((PetscObject)A), pc));
  PetscCall(SarpPCSetOperators(*pc, A, P));
  PetscCall(MatGetDM(P ? P : A, &dm));
  PetscCall(SarpPCSetDM(*pc, dm));
  PetscCall(SarpPCSetFromOptions(*pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V by its products, in the order of memory, on every rank. */
static PetscErrorCode GatherV(SarpPC pc, Vec x, Vec y, PetscInt n, PetscReal V[])
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < n; j++) {
    PetscCall(VecZeroEntries(x));
    PetscCall(VecSetValue(x, j, 1, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(x));
    PetscCall(VecAssemblyEnd(x));
    PetscCall(SarpPCApply(pc, x, y));
    PetscCall(GatherAll(y, V + j * n));
  }
  for (PetscInt i = 0; i < n; i++)
    for (PetscInt j = 0; j < i; j++) CheckClose(V[i * n + j], V[j * n + i], 1e-9 * sqrt(V[i * n + i] * V[j * n + j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whitened by V's Cholesky factor, the draws must have the sample covariance of standard normals: in each entry, in
   the trace, and in the sum of squared errors. */
PetscErrorCode CheckDraws(SarpPC pc, PetscInt count, const char what[])
{
  const PetscReal one = 1, zero = 0, share = 1.0 / count;
  PetscReal      *V, *draws, trace = 0, squares = 0;
  PetscBLASInt    n, columns = (PetscBLASInt)count, info;
  PetscInt        order;
  SarpNoise       noise;
  Vec             x, y;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(pc->A, &x, &y));
  PetscCall(VecSetDM(y, NULL));
  PetscCall(VecGetSize(x, &order));
  n = (PetscBLASInt)order;
  PetscCall(PetscMalloc2(n * n, &V, n * count, &draws));
  PetscCall(GatherV(pc, x, y, n, V));
  PetscCall(SarpNoiseCreate(3, &noise));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(SarpPCDraw(pc, noise, y));
    PetscCall(GatherAll(y, draws + k * n));
  }
  LAPACKpotrf_("L", &n, V, &n, &info);
  Check(!info, "%s: V is not positive definite", what);
  BLAStrsm_("L", "L", "N", "N", &n, &columns, &one, V, &n, draws, &n);
  BLASgemm_("N", "T", &n, &n, &columns, &share, draws, &n, draws, &n, &zero, V, &n);
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt j = 0; j <= i; j++) {
      const PetscReal z = (V[i * n + j] - (i == j)) / sqrt((1 + (i == j)) * share);
      Check(fabs(z) < 5.8, "%s: covariance (%" PetscInt_FMT ", %" PetscInt_FMT ") is off by %.1f standard errors", what,
            i, j, z);
      squares += z * z;
      if (i == j) trace += z / sqrt(n);
    }
  }
  const PetscReal entries = n * (n + 1) / 2.0, excess = (squares - entries) / sqrt(2 * entries * (1 + 2 * n * share));
  Check(fabs(trace) < 4.5 && excess < 4.5, "%s: the trace is off by %.1f standard errors, and the squares by %.1f",
        what, trace, excess);
  PetscCall(SarpNoiseDestroy(&noise));
  PetscCall(PetscFree2(V, draws));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckIsInverse(SarpPC pc)
{
  struct _n_SarpNoise noise = SarpProbeNoise(0);
  Vec                 x, y, z;
  PetscReal           error;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(pc->A, &x, &y));
  PetscCall(VecDuplicate(x, &z));
  PetscCall(SarpNoiseFill(&noise, x));
  PetscCall(MatMult(pc->A, x, y));
  PetscCall(SarpPCApply(pc, y, z));
  PetscCall(VecAXPY(z, -1, x));
  PetscCall(VecNorm(z, NORM_INFINITY, &error));
  CheckClose(error, 0, 1e-9);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&z));
  PetscFunctionReturn(PETSC_SUCCESS);
}
