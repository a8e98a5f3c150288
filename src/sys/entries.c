/* What a matrix offers beside its product. MatHasOperation() alone can promise too much. */
#include "sys/sys.h"
#include <petsc/private/matimpl.h>

/* The product that each type of matrix comes with. */
static PetscFunctionList own_products;

/* Names the datum that says, until a matrix changes, whether its product was seen to follow its entries. */
static PetscInt verdict_id = -1;

static PetscErrorCode ForgetProducts(void)
{
  verdict_id = -1;
  return PetscFunctionListDestroy(&own_products);
}

static PetscErrorCode HasOwnProduct(Mat A, PetscBool *is_own)
{
  MatType type = ((PetscObject)A)->type_name;
  PetscErrorCode (*own)(Mat, Vec, Vec);
  Mat fresh;

  PetscFunctionBegin;
  if (verdict_id < 0) {
    PetscCall(PetscObjectComposedDataRegister(&verdict_id));
    PetscCall(PetscRegisterFinalize(ForgetProducts));
  }
  PetscCall(PetscFunctionListFind(own_products, type, &own));
  if (!own) {
    PetscCall(MatCreate(PETSC_COMM_SELF, &fresh));
    PetscCall(MatSetType(fresh, type));
    own = fresh->ops->mult;
    PetscCall(PetscFunctionListAdd(&own_products, type, own));
    PetscCall(MatDestroy(&fresh));
  }
  *is_own = (PetscBool)(A->ops->mult == own);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multiplies by A and by a copy of its entries, and holds each row to the rounding of its terms. */
static PetscErrorCode CompareWithEntries(Mat A, PetscReal *mismatch)
{
  Mat         copy;
  Vec         probe, units, found, expected, sizes;
  PetscRandom random;
  PetscInt    rows, columns;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &rows, &columns));
  PetscCall(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, &copy));
  PetscCall(MatCreateVecs(A, &probe, &found));
  PetscCall(VecDuplicate(probe, &units));
  PetscCall(VecDuplicate(found, &expected));
  PetscCall(VecDuplicate(found, &sizes));
  PetscCall(rows == columns ? MatGetDiagonal(copy, units) : VecSet(units, 1));
  PetscCall(SarpVecInverseRoot(units));
  PetscCall(VecZeroEntries(sizes));
  PetscCall(PetscRandomCreate(PetscObjectComm((PetscObject)A), &random));
  PetscCall(PetscRandomSetType(random, PETSCRANDER48));
  PetscCall(PetscRandomSetInterval(random, -1, 1));
  for (int sample = 0; sample < SARP_SIZE_SAMPLES; sample++) {
    PetscCall(VecSetRandom(probe, random));
    PetscCall(VecPointwiseMult(probe, probe, units));
    PetscCall(MatMult(copy, probe, expected));
    PetscCall(VecPointwiseMaxAbs(sizes, sizes, expected));
  }
  PetscCall(PetscRandomDestroy(&random));
  PetscCall(MatDestroy(&copy));
  const PetscErrorCode code = MatMult(A, probe, found);
  if (!code) PetscCall(SarpVecMismatch(found, expected, sizes, mismatch));
  Vec *vectors[] = {&probe, &units, &found, &expected, &sizes};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMatHasEntries(Mat A, PetscBool *has_entries)
{
  PetscBool is_own          = PETSC_FALSE, is_known;
  PetscInt  follows_entries = 0;
  PetscReal mismatch        = 0;

  PetscFunctionBegin;
  PetscCall(MatHasOperation(A, MATOP_GET_ROW, has_entries));
  if (*has_entries) PetscCall(MatHasOperation(A, MATOP_GETINFO, has_entries));
  if (!*has_entries || !A->assembled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(HasOwnProduct(A, &is_own));
  if (is_own) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectComposedDataGetInt((PetscObject)A, verdict_id, follows_entries, is_known));
  if (!is_known) {
    PetscCall(CompareWithEntries(A, &mismatch));
    follows_entries = mismatch <= 1e-12;
    PetscCall(PetscObjectComposedDataSetInt((PetscObject)A, verdict_id, follows_entries));
  }
  *has_entries = (PetscBool)follows_entries;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsOfType(Mat A, MatType type)
{
  return (PetscBool)!strcmp(((PetscObject)A)->type_name, type);
}

/* The diagonal of F'F comes from the whole rows of F, which PETSc asks for without looking. */
static PetscErrorCode NormalHasDiagonal(Mat A, PetscBool *has_diagonal)
{
  PetscBool is_triangle;
  Mat       F;

  PetscFunctionBegin;
  PetscCall(IsOfType(A, MATNORMAL) ? MatNormalGetMat(A, &F) : MatNormalHermitianGetMat(A, &F));
  PetscCall(SarpMatHasEntries(F, has_diagonal));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)F, &is_triangle, MATSEQSBAIJ, MATMPISBAIJ, ""));
  if (is_triangle) *has_diagonal = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shell's parts, such as the one that MatAXPY() adds, cannot be seen; and MATMPISELL's fails in some versions. */
static PetscErrorCode TryDiagonal(Mat A, PetscBool *has_diagonal)
{
  SarpCaughtError caught;
  Vec             diagonal;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, NULL, &diagonal));
  PetscCall(SarpCatchBegin(&caught));
  int works = !MatGetDiagonal(A, diagonal);
  PetscCall(SarpCatchEnd(&caught));
  PetscCall(VecDestroy(&diagonal));
  SarpAllreduce(MPI_IN_PLACE, &works, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)A));
  *has_diagonal = (PetscBool)works;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMatHasDiagonal(Mat A, PetscBool *has_diagonal)
{
  MatCompositeType composition;
  PetscInt         count, columns;
  Mat              part, **blocks;

  PetscFunctionBegin;
  PetscCall(MatHasOperation(A, MATOP_GET_DIAGONAL, has_diagonal));
  if (!*has_diagonal) PetscFunctionReturn(PETSC_SUCCESS);
  if (IsOfType(A, MATNORMAL) || IsOfType(A, MATNORMALHERMITIAN)) {
    PetscCall(NormalHasDiagonal(A, has_diagonal));
  } else if (IsOfType(A, MATTRANSPOSEVIRTUAL) || IsOfType(A, MATHERMITIANTRANSPOSEVIRTUAL)) {
    PetscCall(IsOfType(A, MATTRANSPOSEVIRTUAL) ? MatTransposeGetMat(A, &part) : MatHermitianTransposeGetMat(A, &part));
    PetscCall(SarpMatHasDiagonal(part, has_diagonal));
  } else if (IsOfType(A, MATCOMPOSITE)) {
    PetscCall(MatCompositeGetType(A, &composition));
    PetscCall(MatCompositeGetNumberMat(A, &count));
    *has_diagonal = (PetscBool)(composition == MAT_COMPOSITE_ADDITIVE);
    for (PetscInt k = 0; k < count && *has_diagonal; k++) {
      PetscCall(MatCompositeGetMat(A, k, &part));
      PetscCall(SarpMatHasDiagonal(part, has_diagonal));
    }
  } else if (IsOfType(A, MATNEST)) {
    PetscCall(MatNestGetSubMats(A, &count, &columns, &blocks));
    *has_diagonal = (PetscBool)(count == columns);
    for (PetscInt k = 0; k < count && *has_diagonal; k++)
      if (blocks[k][k]) PetscCall(SarpMatHasDiagonal(blocks[k][k], has_diagonal));
  } else if (IsOfType(A, MATSHELL) || IsOfType(A, MATMPISELL)) PetscCall(TryDiagonal(A, has_diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMatEqual(Mat A, Mat B, PetscBool *equal)
{
  const Mat        both[] = {A, B};
  const PetscInt  *columns[2];
  const PetscReal *values[2];
  PetscInt         first, end, counts[2];
  int              same = 1;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt row = first; row < end && same; row++) {
    for (int i = 0; i < 2; i++) PetscCall(MatGetRow(both[i], row, &counts[i], &columns[i], &values[i]));
    same = counts[0] == counts[1];
    for (PetscInt k = 0; same && k < counts[0]; k++)
      same = columns[0][k] == columns[1][k] && values[0][k] == values[1][k];
    for (int i = 0; i < 2; i++) PetscCall(MatRestoreRow(both[i], row, &counts[i], &columns[i], &values[i]));
  }
  SarpAllreduce(MPI_IN_PLACE, &same, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)A));
  *equal = (PetscBool)same;
  PetscFunctionReturn(PETSC_SUCCESS);
}
