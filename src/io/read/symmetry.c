/* Compares a matrix with its transpose entry by entry, and mends what rounding explains. */
#include "io/read/symmetry.h"
#include <sarpio.h>

/* An inverse that was computed in single precision at a condition number of 10^4 differs by up to the second. */
static const PetscReal rounding = 1e-13, most_asymmetry = 1e-3;

static void ComparePair(PetscInt row, PetscInt column, PetscReal value, PetscReal mirror, PetscReal unit,
                        SarpAsymmetry *found)
{
  if (value == mirror || fabs(value) < fabs(mirror)) return;
  const PetscReal size = fabs(value - mirror) / fmax(unit, fabs(value));
  if (size <= rounding) return;
  if (mirror != 0 || column < row) found->upper_only = PETSC_FALSE;
  if (mirror != 0 || column > row) found->lower_only = PETSC_FALSE;
  if (size > found->size)
    *found = (SarpAsymmetry){size, row, column, value, mirror, found->upper_only, found->lower_only};
}

/* Both rows come sorted. A pair that the matrix lacks in this row is met in the other. */
static PetscErrorCode CompareRow(Mat A, Mat transpose, PetscInt row, PetscReal unit, SarpAsymmetry *found)
{
  const PetscInt    *columns, *mirror_columns;
  const PetscScalar *values, *mirrors;
  PetscInt           count, mirror_count;

  PetscFunctionBegin;
  PetscCall(MatGetRow(A, row, &count, &columns, &values));
  PetscCall(MatGetRow(transpose, row, &mirror_count, &mirror_columns, &mirrors));
  for (PetscInt k = 0, m = 0; k < count; k++) {
    while (m < mirror_count && mirror_columns[m] < columns[k]) m++;
    ComparePair(row, columns[k], values[k], m < mirror_count && mirror_columns[m] == columns[k] ? mirrors[m] : 0, unit,
                found);
  }
  PetscCall(MatRestoreRow(transpose, row, &mirror_count, &mirror_columns, &mirrors));
  PetscCall(MatRestoreRow(A, row, &count, &columns, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpFindAsymmetry(Mat A, PetscReal unit, SarpAsymmetry *asymmetry)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)A);
  Mat         transpose;
  PetscInt    first, end;
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  *asymmetry = (SarpAsymmetry){.upper_only = PETSC_TRUE, .lower_only = PETSC_TRUE};
  PetscCall(MatTranspose(A, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt row = first; row < end; row++) PetscCall(CompareRow(A, transpose, row, unit, asymmetry));
  PetscCall(MatDestroy(&transpose));

  PetscReal most[] = {asymmetry->size, !asymmetry->upper_only, !asymmetry->lower_only};
  SarpAllreduce(MPI_IN_PLACE, most, 3, MPIU_REAL, MPIU_MAX, comm);
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscMPIInt owner = asymmetry->size == most[0] ? rank : size;
  SarpAllreduce(MPI_IN_PLACE, &owner, 1, MPI_INT, MPI_MIN, comm);
  PetscCallMPI(MPI_Bcast(asymmetry, (int)sizeof *asymmetry, MPI_BYTE, owner, comm));
  asymmetry->upper_only = (PetscBool)(most[0] > 0 && most[1] == 0);
  asymmetry->lower_only = (PetscBool)(most[0] > 0 && most[2] == 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpAverageWithTranspose(Mat A)
{
  Mat transpose;

  PetscFunctionBegin;
  PetscCall(MatScale(A, 0.5));
  PetscCall(MatTranspose(A, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(MatAXPY(A, 1, transpose, UNKNOWN_NONZERO_PATTERN));
  PetscCall(MatDestroy(&transpose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In the units that make the diagonal 1. */
static PetscErrorCode FindScaledAsymmetry(Mat A, SarpAsymmetry *asymmetry)
{
  Mat scaled;
  Vec scales;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, NULL, &scales));
  PetscCall(MatGetDiagonal(A, scales));
  PetscCall(VecSqrtAbs(scales));
  PetscCall(VecShift(scales, 1e-100)); /* for a zero on the diagonal */
  PetscCall(VecReciprocal(scales));
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &scaled));
  PetscCall(MatDiagonalScale(scaled, scales, scales));
  PetscCall(SarpFindAsymmetry(scaled, 1, asymmetry));
  PetscCall(MatDestroy(&scaled));
  PetscCall(VecDestroy(&scales));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSymmetrizeMatrix(Mat A, PetscReal *asymmetry)
{
  SarpAsymmetry found;
  PetscInt      rows, columns;
  PetscBool     is_aij;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(A, MAT_CLASSID, 1);
  MPI_Comm comm = PetscObjectComm((PetscObject)A);
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCheck(is_aij, comm, PETSC_ERR_SUP, "Only an AIJ matrix can be symmetrized");
  PetscCall(MatGetSize(A, &rows, &columns));
  PetscCheck(rows == columns, comm, SARP_ERR_PRECISION,
             "The matrix is %" PetscInt_FMT " x %" PetscInt_FMT ", not square", rows, columns);
  PetscCall(FindScaledAsymmetry(A, &found));
  /* A triangle may as well be a Cholesky factor, so it is not mirrored. */
  PetscCheck(!(found.upper_only || found.lower_only) || found.size <= 1e-10, comm, SARP_ERR_PRECISION,
             "The matrix is not symmetric: entries such as that in row %" PetscInt_FMT " and column %" PetscInt_FMT
             " (from 1) stand in the %s triangle alone. Write the whole matrix%s",
             found.row + 1, found.column + 1, found.upper_only ? "upper" : "lower",
             found.upper_only ? ", or give a Matrix Market file the word symmetric in its header. In PETSc, convert an "
                                "SBAIJ matrix to MATAIJ before MatView()"
                              : ", or give a Matrix Market file the word symmetric in its header");
  PetscCheck(found.size <= most_asymmetry, comm, SARP_ERR_PRECISION,
             "The matrix is not symmetric: the entry in row %" PetscInt_FMT " and column %" PetscInt_FMT
             " (from 1) differs from its mirror image by a relative %.1e, which is more than rounding explains",
             found.row + 1, found.column + 1, found.size);
  if (found.size > 0) PetscCall(SarpAverageWithTranspose(A));
  if (asymmetry) *asymmetry = found.size;
  PetscFunctionReturn(PETSC_SUCCESS);
}
