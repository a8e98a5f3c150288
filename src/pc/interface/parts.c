/* The parts of a matrix that V is built from. A few dense rows and columns would fill a hierarchy and defeat a
   smoother, so they are set aside as a border, beside any low-rank term that came with the matrix. */
#include "pc/interface/interface.h"

static const char term_key[] = "SarpLowRankTerm";

PetscErrorCode SarpMatSetLowRankTerm(Mat P, Mat U)
{
  return PetscObjectCompose((PetscObject)P, term_key, (PetscObject)U);
}

PetscErrorCode SarpPCHasAllOfA(SarpPC pc, PetscBool *has_all)
{
  PetscObject term;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)pc->P, term_key, &term));
  *has_all = (PetscBool)(pc->P == pc->A || term);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMatConvertsToAIJ(Mat M, PetscBool *converts)
{
  PetscBool is_nest;
  PetscInt  rows, columns;
  Mat     **blocks;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)M, MATNEST, &is_nest));
  if (!is_nest) {
    PetscCall(SarpMatHasEntries(M, converts));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  *converts = PETSC_TRUE;
  PetscCall(MatNestGetSubMats(M, &rows, &columns, &blocks));
  for (PetscInt k = 0; k < rows * columns && *converts; k++)
    if (blocks[k / columns][k % columns]) PetscCall(SarpMatHasEntries(blocks[k / columns][k % columns], converts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMatGetAIJ(Mat M, Mat *aij)
{
  PetscBool is_aij;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)M, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (is_aij) PetscCall(SarpHold(aij, M));
  else PetscCall(MatConvert(M, MATAIJ, MAT_INITIAL_MATRIX, aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsListed(PetscInt index, PetscInt count, const PetscInt list[])
{
  for (PetscInt k = 0; k < count; k++)
    if (list[k] == index) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* MatZeroRowsColumns() would keep the zeros as entries. */
PetscErrorCode SarpMatCopyWithout(Mat M, PetscInt count, const PetscInt dropped[], PetscBool as_border, Mat *copy)
{
  const PetscInt    *columns;
  const PetscScalar *values;
  PetscInt           first, end, length, local_columns, *start, *kept_columns, kept = 0;
  PetscScalar       *kept_values;
  MatInfo            info;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(M, &first, &end));
  PetscCall(MatGetLocalSize(M, NULL, &local_columns));
  PetscCall(MatGetInfo(M, MAT_LOCAL, &info));
  const size_t most = (size_t)info.nz_used + count + 1;
  PetscCall(PetscCalloc3(end - first + 1, &start, most, &kept_columns, most, &kept_values));
  for (PetscInt row = first; row < end; start[++row - first] = kept) {
    if (IsListed(row, count, dropped)) {
      kept_columns[kept] = row;
      kept_values[kept]  = 1;
      kept += as_border;
      continue;
    }
    PetscCall(MatGetRow(M, row, &length, &columns, &values));
    for (PetscInt k = 0; k < length; k++) {
      if (as_border && IsListed(columns[k], count, dropped)) continue;
      kept_columns[kept]  = columns[k];
      kept_values[kept++] = values[k];
    }
    PetscCall(MatRestoreRow(M, row, &length, &columns, &values));
  }
  PetscCall(MatCreate(PetscObjectComm((PetscObject)M), copy));
  PetscCall(MatSetSizes(*copy, end - first, local_columns, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetBlockSizesFromMats(*copy, M, M));
  PetscCall(MatSetType(*copy, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(*copy, start, kept_columns, kept_values));
  PetscCall(MatMPIAIJSetPreallocationCSR(*copy, start, kept_columns, kept_values));
  PetscCall(PetscFree3(start, kept_columns, kept_values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMatFindLongRows(Mat M, PetscReal length, PetscInt *count, PetscInt rows[SARP_MOST_DENSE])
{
  MPI_Comm comm = PetscObjectComm((PetscObject)M);
  PetscInt first, end, entries, own[SARP_MOST_DENSE], found = 0, through;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(M, &first, &end));
  for (PetscInt row = first; row < end && found <= SARP_MOST_DENSE; row++) {
    PetscCall(MatGetRow(M, row, &entries, NULL, NULL));
    if (entries > length) own[found++ % SARP_MOST_DENSE] = row;
    PetscCall(MatRestoreRow(M, row, &entries, NULL, NULL));
  }
  SarpAllreduce(&found, count, 1, MPIU_INT, MPI_SUM, comm);
  if (*count > SARP_MOST_DENSE) *count = 0;
  if (!*count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Scan(&found, &through, 1, MPIU_INT, MPI_SUM, comm));
  PetscCall(PetscArrayzero(rows, SARP_MOST_DENSE));
  PetscCall(PetscArraycpy(rows + through - found, own, found));
  SarpAllreduce(MPI_IN_PLACE, rows, SARP_MOST_DENSE, MPIU_INT, MPI_SUM, comm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The low-rank term may be all that makes A definite, as with an intrinsic field that sums to zero. So the unknown that
   each of its columns informs most, beside what the sparse part knows, joins the border. That pins the rest. */
static PetscErrorCode AddAnchors(Mat aij, SarpParts *parts)
{
  Vec diagonal, weights;

  PetscFunctionBegin;
  PetscCall(MatGetSize(parts->term, NULL, &parts->rank));
  PetscCall(MatCreateVecs(aij, &diagonal, &weights));
  PetscCall(MatGetDiagonal(aij, diagonal));
  PetscCall(VecSqrtAbs(diagonal));
  PetscCall(VecShift(diagonal, 1e-150));
  for (PetscInt j = 0; j < parts->rank; j++) {
    PetscReal most;
    PetscCall(MatGetColumnVector(parts->term, weights, j));
    PetscCall(VecAbs(weights));
    PetscCall(VecPointwiseDivide(weights, weights, diagonal));
    for (PetscInt k = 0; k < parts->border_size; k++)
      PetscCall(VecSetValue(weights, parts->border[k], 0, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(weights));
    PetscCall(VecAssemblyEnd(weights));
    PetscCall(VecMax(weights, &parts->border[parts->border_size], &most));
    if (most > 0) parts->border_size++;
  }
  PetscCall(VecDestroy(&diagonal));
  PetscCall(VecDestroy(&weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row is dense if it is far longer than the mean, and than a plane mesh's separator. */
static PetscErrorCode Divide(SarpParts *parts)
{
  PetscReal    product;
  PetscInt     order;
  MatNullSpace smooth;
  Mat          interior;

  PetscFunctionBegin;
  PetscCall(SarpMatGetAIJ(parts->whole, &parts->sparse));
  PetscCall(MatGetSize(parts->sparse, &order, NULL));
  PetscCall(SarpMatGetWork(parts->sparse, &product));
  PetscCall(SarpMatFindLongRows(parts->sparse, fmax(8 * product / order, 4 * sqrt(order)), &parts->border_size,
                                parts->border));
  PetscCall(PetscObjectQuery((PetscObject)parts->whole, term_key, (PetscObject *)&parts->term));
  if (parts->term) PetscCall(AddAnchors(parts->sparse, parts));
  if (!parts->border_size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpMatCopyWithout(parts->sparse, parts->border_size, parts->border, PETSC_TRUE, &interior));
  PetscCall(MatGetNearNullSpace(parts->whole, &smooth));
  PetscCall(MatSetNearNullSpace(interior, smooth));
  PetscCall(MatDestroy(&parts->sparse));
  parts->sparse = interior;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPartsReset(SarpParts *parts)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&parts->sparse));
  PetscCall(ISDestroy(&parts->ordering));
  *parts = (SarpParts){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCGetParts(SarpPC pc, Mat M, SarpParts **parts)
{
  PetscBool converts;

  PetscFunctionBegin;
  *parts = &pc->interface->parts;
  if ((*parts)->whole == M) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpMatConvertsToAIJ(M, &converts));
  PetscCheck(converts, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "V of type %s needs the entries of A, which offers only products. Choose another -sarp_pc_type, or give "
             "an assembled matrix to SarpTargetSetPreconditioningMatrix()",
             pc->hdr.type_name);
  PetscCall(SarpPartsReset(*parts));
  (*parts)->whole = M;
  PetscCall(Divide(*parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Jacobi needs no more than a diagonal, and looks for a border only where that takes no conversion. */
static PetscErrorCode SetUpType(SarpPC pc)
{
  PetscBool needs_entries, is_jacobi, is_aij;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &needs_entries, SARPPCICC, SARPPCMULTILEVEL, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, SARPPCJACOBI, &is_jacobi));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)pc->P, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (is_jacobi && is_aij) PetscCall(SarpMatHasEntries(pc->P, &is_aij));
  if (!pc->fixed && (needs_entries || (is_jacobi && (is_aij || pc->interface->is_choosing))))
    PetscCall(SarpPCSetUpByParts(pc, pc->P, pc->ops->setup));
  else PetscUseTypeMethod(pc, setup);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCSetUpType(SarpPC pc)
{
  PetscFunctionBegin;
  const PetscErrorCode code = SetUpType(pc);
  if (!pc->interface->is_choosing) PetscCall(SarpPartsReset(&pc->interface->parts));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
