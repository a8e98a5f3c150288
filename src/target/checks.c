/* Checks on operators that users hand in. MatIsSymmetric() needs entries and a transposed copy, so these use probes. */
#include "target/target.h"
#include "target/probes.h"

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
static PetscErrorCode EntryAsymmetry(Mat M, Vec units, Vec work[3], PetscReal *asymmetry)
{
  struct _n_SarpNoise noise = SarpProbeNoise(0);
  Vec                 probe = work[0], product = work[1], transposed = work[2];
  PetscReal           largest, total;

  PetscFunctionBegin;
  PetscCall(SarpNoiseFill(&noise, probe));
  PetscCall(VecPointwiseMult(probe, probe, units));
  PetscCall(MatMult(M, probe, product));
  PetscCall(SarpMatMultTranspose(M, probe, transposed));
  PetscCall(VecAXPY(transposed, -1, product));
  PetscCall(VecPointwiseMult(transposed, transposed, units));
  PetscCall(VecPointwiseMult(product, product, units));
  PetscCall(VecNorm(transposed, NORM_1, &total));
  PetscCall(VecNorm(transposed, NORM_INFINITY, asymmetry));
  PetscCall(VecNorm(product, NORM_INFINITY, &largest));
  *asymmetry = isfinite(total) ? *asymmetry / PetscMax(largest, 1) : total;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* p'SMSq - q'SMSp, over the standard deviation of either. */
static PetscErrorCode ProductAsymmetry(Mat M, Vec units, Vec work[3], PetscReal *asymmetry)
{
  struct _n_SarpNoise noise = SarpProbeNoise(0);
  Vec                 p = work[0], q = work[1], product = work[2];
  PetscReal           pq, qp, norm;

  PetscFunctionBegin;
  for (int i = 0; i < 2; i++) {
    PetscCall(SarpNoiseFill(&noise, work[i]));
    PetscCall(VecPointwiseMult(work[i], work[i], units));
  }
  PetscCall(MatMult(M, p, product));
  PetscCall(VecDot(q, product, &qp));
  PetscCall(MatMult(M, q, product));
  PetscCall(VecDot(p, product, &pq));
  PetscCall(VecPointwiseMult(product, product, units));
  PetscCall(VecNorm(product, NORM_2, &norm));
  *asymmetry = norm == 0 ? 0 : fabs(pq - qp) / norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Norms take squares, which must neither overflow nor vanish. */
static PetscErrorCode CheckRange(Vec units, const char name[])
{
  PetscReal least;

  PetscFunctionBegin;
  PetscCall(VecMin(units, NULL, &least));
  PetscCheck(!(least > 0 && isfinite(least)) || (least > 1e-50 && least < 1e50), PetscObjectComm((PetscObject)units),
             PETSC_ERR_ARG_OUTOFRANGE,
             "The %s has entries near 1e%+.0f. Choose units that bring them within 1e-100 to 1e100", name,
             -2 * log10(least));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCheckOperator(Mat M, Vec like, const char name[], PetscInt64 *products)
{
  MPI_Comm  comm = PetscObjectComm((PetscObject)M);
  Vec      *work;
  PetscBool has_entries;
  PetscReal asymmetry = 0;

  PetscFunctionBegin;
  PetscCall(SarpMatHasEntries(M, &has_entries));
  PetscCall(VecDuplicateVecs(like, 4, &work));
  PetscErrorCode code = SarpMatFindUnits(M, work[0], products);
  if (!code) code = CheckRange(work[0], name);
  if (!code) code = (has_entries ? EntryAsymmetry : ProductAsymmetry)(M, work[0], work + 1, &asymmetry);
  PetscCall(VecDestroyVecs(4, &work));
  PetscCall(code);
  *products += 2;
  PetscCheck(isfinite(asymmetry), comm, PETSC_ERR_ARG_WRONG, "A product with the %s is not finite", name);
  /* A shell may hide a solve, whose error is the tolerance times a condition number. */
  PetscCheck(asymmetry <= (has_entries ? 1e-10 : 1e-7), comm, SARP_ERR_PRECISION,
             "The %s is not symmetric: it differs from its transpose by a relative %.1e%s", name, asymmetry,
             has_entries && asymmetry > 1e-3
                 ? ". If it comes from MatView() of an SBAIJ matrix, that wrote only the upper triangle"
                 : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCheckSymmetry(Mat M, Vec like, const char name[])
{
  PetscInt64 products = 0;

  return SarpCheckOperator(M, like, name, &products);
}
