/* Checks on operators that users hand in. MatIsSymmetric() needs entries and a transposed copy, so these use probes. */
#include "target/target.h"
#include "random/random.h"

PetscErrorCode SarpCheckLayout(Mat M, Vec x, const char name[])
{
  MPI_Comm comm = PetscObjectComm((PetscObject)M);
  PetscInt rows, local_rows, size, local_size;

  PetscFunctionBegin;
  PetscCall(MatGetSize(M, &rows, NULL));
  PetscCall(MatGetLocalSize(M, &local_rows, NULL));
  PetscCall(VecGetSize(x, &size));
  PetscCall(VecGetLocalSize(x, &local_size));
  PetscCheck(size == rows, comm, PETSC_ERR_ARG_SIZ,
             "Sizes do not match: the %s has %" PetscInt_FMT " entries, and the matrix has %" PetscInt_FMT " rows",
             name, size, rows);
  int differs = local_size != local_rows;
  SarpAllreduce(MPI_IN_PLACE, &differs, 1, MPI_INT, MPI_MAX, comm);
  PetscCheck(!differs, comm, PETSC_ERR_ARG_SIZ, "The %s is not divided among the ranks as the matrix's rows are", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest entry of (S M S - S M' S) xi, where S scales M's diagonal to 1, so that no row hides behind a larger. */
static PetscErrorCode EntryAsymmetry(Mat M, Vec work[4], PetscReal *asymmetry)
{
  struct _n_SarpNoise noise = SarpProbeNoise(0);
  Vec                 root = work[0], probe = work[1], product = work[2], transposed = work[3];
  PetscReal           largest, total;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonal(M, root));
  PetscCall(VecSqrtAbs(root));
  PetscCall(VecNorm(root, NORM_INFINITY, &largest));
  PetscCall(VecShift(root, largest > 0 ? 1e-12 * largest : 1));
  PetscCall(SarpNoiseFill(&noise, probe));
  PetscCall(VecPointwiseDivide(probe, probe, root));
  PetscCall(MatMult(M, probe, product));
  PetscCall(MatMultTranspose(M, probe, transposed));
  PetscCall(VecAXPY(transposed, -1, product));
  PetscCall(VecPointwiseDivide(transposed, transposed, root));
  PetscCall(VecPointwiseDivide(product, product, root));
  PetscCall(VecNorm(transposed, NORM_1, &total));
  PetscCall(VecNorm(transposed, NORM_INFINITY, asymmetry));
  PetscCall(VecNorm(product, NORM_INFINITY, &largest));
  *asymmetry = isfinite(total) ? *asymmetry / PetscMax(largest, 1) : total;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* p'Mq - q'Mp, over the standard deviation of either. */
static PetscErrorCode ProductAsymmetry(Mat M, Vec work[4], PetscReal *asymmetry)
{
  struct _n_SarpNoise noise = SarpProbeNoise(0);
  Vec                 p = work[0], q = work[1], product = work[2];
  PetscReal           pq, qp, norm;

  PetscFunctionBegin;
  PetscCall(SarpNoiseFill(&noise, p));
  PetscCall(SarpNoiseFill(&noise, q));
  PetscCall(MatMult(M, p, product));
  PetscCall(VecDot(q, product, &qp));
  PetscCall(MatMult(M, q, product));
  PetscCall(VecDot(p, product, &pq));
  PetscCall(VecNorm(product, NORM_2, &norm));
  *asymmetry = norm == 0 ? 0 : fabs(pq - qp) / norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCheckSymmetry(Mat M, Vec like, const char name[])
{
  MPI_Comm  comm = PetscObjectComm((PetscObject)M);
  Vec      *work;
  PetscBool has_entries;
  PetscReal asymmetry = 0;

  PetscFunctionBegin;
  PetscCall(SarpMatHasEntries(M, &has_entries));
  PetscCall(VecDuplicateVecs(like, 4, &work));
  const PetscErrorCode code = (has_entries ? EntryAsymmetry : ProductAsymmetry)(M, work, &asymmetry);
  PetscCall(VecDestroyVecs(4, &work));
  PetscCall(code);
  PetscCheck(isfinite(asymmetry), comm, PETSC_ERR_ARG_WRONG, "A product with the %s is not finite", name);
  /* A shell may hide a solve, whose error is the tolerance times a condition number. */
  PetscCheck(asymmetry <= (has_entries ? 1e-10 : 1e-7), comm, SARP_ERR_PRECISION,
             "The %s is not symmetric: it differs from its transpose by a relative %.1e", name, asymmetry);
  PetscFunctionReturn(PETSC_SUCCESS);
}
