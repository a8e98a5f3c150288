/* Cholesky factors as a V. Only PETSc's own sequential factors give the half solve that a draw needs. */
#include "pc/interface/interface.h"

PetscErrorCode SarpPositiveDiagonal(Mat M, DM dm, Vec *diagonal)
{
  PetscReal least;

  PetscFunctionBegin;
  PetscCall(SarpMatCreateVec(M, dm, diagonal));
  PetscCall(MatGetDiagonal(M, *diagonal));
  PetscCall(VecMin(*diagonal, NULL, &least));
  PetscCheck(least > 0, PetscObjectComm((PetscObject)M), SARP_ERR_PRECISION,
             "The precision matrix is %s, not positive definite: it has %g on its diagonal",
             least < 0 ? "indefinite" : "singular or indefinite", least);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new sequential copy of the rows and columns that this rank factors, in the order of elimination. */
static PetscErrorCode CopyBlock(SarpFactor *factor, Mat aij, DM dm, PetscBool incomplete, Mat *block)
{
  SarpFill fill;
  Mat      local;

  PetscFunctionBegin;
  if (incomplete) {
    PetscCall(MatGetDiagonalBlock(aij, &local));
    PetscCall(MatConvert(local, MATSEQAIJ, MAT_INITIAL_MATRIX, block));
  } else {
    if (!factor->ordering) PetscCall(SarpFillCount(aij, dm, &factor->ordering, &fill));
    PetscCall(SarpCheckIn(PetscObjectComm((PetscObject)aij), "factoring"));
    PetscCall(SarpMatGather(aij, factor->ordering, block));
  }
  PetscCall(MatCreateVecs(*block, &factor->in, &factor->out));
  if (!incomplete) PetscCall(VecScatterCreate(factor->work, factor->ordering, factor->in, NULL, &factor->gather));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves a vector between the matrix's layout and the block's. */
static PetscErrorCode Move(SarpFactor *factor, Vec from, Vec to, ScatterMode mode)
{
  const PetscScalar *source;
  PetscScalar       *destination;
  PetscInt           n;

  PetscFunctionBegin;
  if (factor->gather) {
    PetscCall(VecScatterBegin(factor->gather, from, to, INSERT_VALUES, mode));
    PetscCall(VecScatterEnd(factor->gather, from, to, INSERT_VALUES, mode));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetLocalSize(from, &n));
  PetscCall(VecGetArrayRead(from, &source));
  PetscCall(VecGetArrayWrite(to, &destination));
  PetscCall(PetscArraycpy(destination, source, n));
  PetscCall(VecRestoreArrayWrite(to, &destination));
  PetscCall(VecRestoreArrayRead(from, &source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rounding can leave a singular matrix with fair pivots. Inverse iteration finds its null vector at once. */
static PetscErrorCode CheckRegular(SarpFactor *factor)
{
  struct _n_SarpNoise noise = SarpProbeNoise(3);
  PetscReal           growth;

  PetscFunctionBegin;
  PetscCall(SarpNoiseFill(&noise, factor->in));
  for (int i = 0; i < 2; i++) {
    PetscCall(PCApply(factor->solver, factor->in, factor->out));
    PetscCall(VecNormalize(factor->out, &growth));
    PetscCall(VecCopy(factor->out, factor->in));
  }
  PetscCheck(
      growth * SARP_SINGULAR < 1, PETSC_COMM_SELF, SARP_ERR_PRECISION,
      "The precision matrix is singular to rounding, not positive definite: scaled to a unit diagonal, it has an "
      "eigenvalue of %.3g",
      1 / growth);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factor(SarpFactor *factor, Mat block, PetscBool incomplete, PetscReal *nonzeros)
{
  PetscInt       rows, negative, zero, positive;
  PCFailedReason reason;
  Mat            triangle;
  MatInfo        info;

  PetscFunctionBegin;
  PetscCall(MatGetSize(block, &rows, NULL));
  if (!rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDiagonalScale(block, factor->in, factor->in));
  PetscCall(PCCreate(PETSC_COMM_SELF, &factor->solver));
  PetscCall(PCSetOperators(factor->solver, block, block));
  PetscCall(PCSetType(factor->solver, incomplete ? PCICC : PCCHOLESKY));
  PetscCall(PCFactorSetMatSolverType(factor->solver, MATSOLVERPETSC));
  PetscCall(PCFactorSetMatOrderingType(factor->solver, MATORDERINGNATURAL));
  PetscCall(PCFactorSetShiftType(factor->solver, incomplete ? MAT_SHIFT_POSITIVE_DEFINITE : MAT_SHIFT_NONE));
  PetscCall(PCFactorSetZeroPivot(factor->solver, 1e-12));
  PetscCall(PCSetUp(factor->solver));
  PetscCall(PCGetFailedReason(factor->solver, &reason));
  PetscCheck(
      reason == PC_NOERROR, PETSC_COMM_SELF, SARP_ERR_PRECISION,
      "The precision matrix is singular to rounding, not positive definite: its Cholesky factor has a zero pivot");
  PetscCall(PCFactorGetMatrix(factor->solver, &triangle));
  PetscCall(MatGetInertia(triangle, &negative, &zero, &positive));
  PetscCheck(positive == rows, PETSC_COMM_SELF, SARP_ERR_PRECISION,
             "The precision matrix is indefinite, not positive definite: its Cholesky factor has a negative pivot");
  if (!incomplete) PetscCall(CheckRegular(factor));
  PetscCall(MatGetInfo(triangle, MAT_LOCAL, &info));
  *nonzeros = info.nz_used;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorOnAll(SarpFactor *factor, MPI_Comm comm, Mat block, PetscBool incomplete,
                                  PetscReal *nonzeros)
{
  PetscFunctionBegin;
  SarpCallAgreed(comm, Factor(factor, block, incomplete, nonzeros));
  SarpAllreduce(MPI_IN_PLACE, nonzeros, 1, MPIU_REAL, MPI_SUM, comm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpFactorSetUp(SarpFactor *factor, Mat aij, DM dm, PetscBool incomplete)
{
  Mat       block;
  PetscInt  order;
  PetscReal nonzeros = 0;

  PetscFunctionBegin;
  PetscCall(MatGetSize(aij, &order, NULL));
  PetscCall(SarpPositiveDiagonal(aij, dm, &factor->scale));
  PetscCall(VecSqrtAbs(factor->scale));
  PetscCall(VecReciprocal(factor->scale));
  PetscCall(VecDuplicate(factor->scale, &factor->work));
  PetscCall(CopyBlock(factor, aij, dm, incomplete, &block));
  PetscCall(Move(factor, factor->scale, factor->in, SCATTER_FORWARD));
  const PetscErrorCode code = FactorOnAll(factor, PetscObjectComm((PetscObject)aij), block, incomplete, &nonzeros);
  PetscCall(MatDestroy(&block));
  PetscCall(code);
  /* Columns of equal length would take this many multiplications, and real ones up to a few times as many. */
  factor->cost = SarpFillGetWork((SarpFill){nonzeros, nonzeros * nonzeros / order}, order);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveWork(SarpFactor *factor, PetscErrorCode (*solve)(PC, Vec, Vec), Vec y)
{
  PetscFunctionBegin;
  PetscCall(Move(factor, factor->work, factor->in, SCATTER_FORWARD));
  if (factor->solver) PetscCall(solve(factor->solver, factor->in, factor->out));
  PetscCall(Move(factor, factor->out, factor->work, SCATTER_REVERSE));
  PetscCall(VecPointwiseMult(y, factor->scale, factor->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpFactorApply(SarpFactor *factor, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(factor->work, factor->scale, x));
  PetscCall(SolveWork(factor, PCApply, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpFactorDraw(SarpFactor *factor, SarpNoise noise, Vec w)
{
  PetscFunctionBegin;
  PetscCall(SarpNoiseFill(noise, factor->work));
  PetscCall(SolveWork(factor, PCApplySymmetricRight, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpFactorReset(SarpFactor *factor)
{
  PetscFunctionBegin;
  PetscCall(ISDestroy(&factor->ordering));
  PetscCall(VecDestroy(&factor->scale));
  PetscCall(VecDestroy(&factor->work));
  PetscCall(VecDestroy(&factor->in));
  PetscCall(VecDestroy(&factor->out));
  PetscCall(VecScatterDestroy(&factor->gather));
  PetscCall(PCDestroy(&factor->solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}
