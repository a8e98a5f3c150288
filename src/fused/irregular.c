/* Products of bundles with an AIJ matrix that has no stencil. MatMult() mispredicts where each row ends, and waits for
   its sum. Rows of one length, four at a time, do neither. No entry is copied but those between ranks. */
#include "fused/paths.h"
#include "fused/stencil.h"

static const char key[] = "SarpIrregular";

typedef struct {
  PetscInt  *order; /* of the rows; NULL if the matrix does not suit */
  SarpBorder border;
  SarpStamp  stamp;
} Irregular;

static PetscErrorCode OrderRows(Irregular *irregular, Mat A)
{
  PetscInt *lengths;
  Mat       inside;
  SarpRows  rows;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonalBlock(A, &inside));
  PetscCall(SarpRowsGet(inside, &rows));
  PetscCall(PetscMalloc1(rows.count + 1, &irregular->order));
  PetscCall(PetscMalloc1(rows.count, &lengths));
  for (PetscInt i = 0; i < rows.count; i++) {
    irregular->order[i] = i;
    lengths[i]          = rows.start[i + 1] - rows.start[i];
  }
  for (PetscInt first = 0; first < rows.count; first += SARP_SORTED_ROWS)
    PetscCall(SarpSortByKey(PetscMin(SARP_SORTED_ROWS, rows.count - first), lengths, irregular->order + first));
  PetscCall(PetscFree(lengths));
  PetscCall(SarpRowsRestore(inside, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(Irregular *irregular)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(irregular->order));
  PetscCall(SarpBorderReset(&irregular->border));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *argument)
{
  Irregular *irregular = SarpContainerPointer(argument);

  PetscFunctionBegin;
  PetscCall(Reset(irregular));
  PetscCall(PetscFree(irregular));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(Irregular *irregular, Mat A)
{
  SarpStencil *stencil;
  SarpEntries  outside;
  PetscBool    suits;
  PetscInt     columns;

  PetscFunctionBegin;
  PetscCall(Reset(irregular));
  PetscCall(SarpMatHasEntries(A, &suits));
  PetscCall(SarpMatGetStencil(A, &stencil));
  if (!suits || stencil) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(OrderRows(irregular, A));
  PetscCall(SarpMatGetOutside(A, &outside));
  PetscCall(MatGetLocalSize(A, NULL, &columns));
  PetscCall(SarpBorderSetUp(&irregular->border, PetscObjectComm((PetscObject)A), columns, &outside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It is kept with A, and is NULL unless A suits. */
static PetscErrorCode GetIrregular(Mat A, Irregular **irregular)
{
  PetscBool is_aij, changed = PETSC_FALSE;

  PetscFunctionBegin;
  *irregular = NULL;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (!is_aij) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpQueryPointer((PetscObject)A, key, irregular));
  if (!*irregular) {
    PetscCall(PetscNew(irregular));
    PetscCall(SarpComposePointer((PetscObject)A, key, *irregular, Destroy));
  }
  PetscCall(SarpStampUpdate(&(*irregular)->stamp, (PetscObject)A, &changed));
  if (changed) PetscCall(SetUp(*irregular, A));
  if (!(*irregular)->order) *irregular = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Irregular *irregular, Mat A, int lanes, Vec x, Vec y)
{
  const PetscScalar *in;
  PetscScalar       *out;
  Mat                inside;
  SarpRows           rows;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(y, &out));
  PetscCall(SarpBorderAddBegin(&irregular->border, lanes, in));
  PetscCall(MatGetDiagonalBlock(A, &inside));
  PetscCall(SarpRowsGet(inside, &rows));
  SarpProductGetPath(0).rows(lanes, &rows, irregular->order, in, out);
  PetscCall(PetscLogFlops(2.0 * lanes * rows.start[rows.count]));
  PetscCall(SarpRowsRestore(inside, &rows));
  PetscCall(SarpBorderAddEnd(&irregular->border, lanes, in, out));
  PetscCall(VecRestoreArrayWrite(y, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMatTakesBundles(Mat A, PetscBool *takes)
{
  Irregular *irregular;

  PetscFunctionBegin;
  PetscCall(GetIrregular(A, &irregular));
  if (irregular) *takes = PETSC_TRUE;
  else PetscCall(SarpShellTakesBlocks(A, takes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMatMultBundle(Mat A, int lanes, Vec x, Vec y)
{
  Irregular *irregular;

  PetscFunctionBegin;
  PetscCall(GetIrregular(A, &irregular));
  if (irregular) PetscCall(Multiply(irregular, A, lanes, x, y));
  else PetscCall(lanes == 1 ? SarpMatMult(A, x, y) : SarpShellMultBundle(A, lanes, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
