/* The rank of a precision, which is the power of its scale in the prior's normaliser. A rank that is off by one biases
   the scale in silence, so what cannot be shown is refused. */
#include "pc/weighted.h"
#include "prior/terms.h"

/* On a unit diagonal. Eigenvalues below the first are rounding errors, and none may lie between the two. */
static const PetscReal zero_level = 1e-13, gap_level = 1e-11;

/* Of a null vector's product, which may come from a matrix that was printed to a file. */
static const PetscReal null_level = 1e-10;

/* Up to this order it costs little to see whether a null space that was given is all of it. */
#define CHECKED_ORDER 50000

PetscErrorCode SarpMatHasNullVector(Mat A, Vec v, PetscReal tolerance, Vec work[3], PetscBool *is_null)
{
  struct _n_SarpNoise noise = SarpProbeNoise(11);
  Vec                 probe = work[0], product = work[1], sizes = work[2];
  PetscReal           excess;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(sizes));
  for (int i = 0; i < 3; i++) {
    PetscCall(SarpNoiseFill(&noise, probe));
    PetscCall(VecPointwiseMult(probe, probe, v));
    PetscCall(MatMult(A, probe, product));
    PetscCall(VecPointwiseMaxAbs(sizes, sizes, product));
  }
  PetscCall(MatMult(A, v, product));
  PetscCall(VecAbs(product));
  PetscCall(VecAXPY(product, -tolerance, sizes));
  PetscCall(VecMax(product, NULL, &excess));
  *is_null = (PetscBool)(excess <= 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetIsIntrinsic(SarpTarget target, PetscBool *is_intrinsic)
{
  Vec ones, *work;

  PetscFunctionBegin;
  PetscCall(SarpTargetCreateVec(target, &ones));
  PetscCall(VecDuplicateVecs(ones, 3, &work));
  PetscCall(VecSet(ones, 1));
  PetscCall(SarpMatHasNullVector(target->A, ones, null_level, work, is_intrinsic));
  PetscCall(VecDestroyVecs(3, &work));
  PetscCall(VecDestroy(&ones));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A null space that a shift has outdated counts for nothing. */
static PetscErrorCode CountGivenNullVectors(SarpTarget target, PetscReal *nullity)
{
  MatNullSpace space;
  PetscBool    has_constant, is_null = PETSC_FALSE;
  PetscInt     count;
  const Vec   *vectors;
  Vec          ones, *work;

  PetscFunctionBegin;
  *nullity = 0;
  PetscCall(MatGetNullSpace(target->A, &space));
  if (!space) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNullSpaceGetVecs(space, &has_constant, &count, &vectors));
  PetscCall(SarpTargetCreateVec(target, &ones));
  PetscCall(VecDuplicateVecs(ones, 3, &work));
  PetscCall(VecSet(ones, 1));
  for (PetscInt i = has_constant ? -1 : 0; i < count; i++) {
    PetscCall(SarpMatHasNullVector(target->A, i < 0 ? ones : vectors[i], null_level, work, &is_null));
    *nullity += is_null;
  }
  PetscCall(VecDestroyVecs(3, &work));
  PetscCall(VecDestroy(&ones));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether A - level D is. An empty row passes at a negative level. */
static PetscErrorCode IsDiagonallyDominant(Mat aij, PetscReal level, PetscBool *is_dominant)
{
  PetscInt         first, end, length;
  const PetscInt  *columns;
  const PetscReal *values;
  int              everywhere = 1;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(aij, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    PetscReal diagonal = 0, rest = 0;
    PetscCall(MatGetRow(aij, row, &length, &columns, &values));
    for (PetscInt k = 0; k < length; k++)
      if (columns[k] == row) diagonal = values[k];
      else rest += fabs(values[k]);
    PetscCall(MatRestoreRow(aij, row, &length, &columns, &values));
    if (!(diagonal - rest > level * diagonal) && !(level < 0 && diagonal == 0 && rest == 0)) everywhere = 0;
  }
  SarpAllreduce(MPI_IN_PLACE, &everywhere, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)aij));
  *is_dominant = (PetscBool)everywhere;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For sums of A and the size D of its diagonal, which is 1 for an empty row. */
static PetscErrorCode CreateShiftedFactor(SarpTarget target, Mat aij, PetscReal most_products,
                                          SarpWeightedFactor *factor)
{
  Mat        terms[2] = {aij};
  PetscReal *entries;
  PetscInt   n;
  Vec        diagonal;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(aij, &diagonal, NULL));
  PetscCall(MatGetDiagonal(aij, diagonal));
  PetscCall(VecGetLocalSize(diagonal, &n));
  PetscCall(VecGetArray(diagonal, &entries));
  for (PetscInt i = 0; i < n; i++) entries[i] = entries[i] != 0 ? fabs(entries[i]) : 1;
  PetscCall(VecRestoreArray(diagonal, &entries));
  PetscCall(SarpMatCreateDiagonal(diagonal, &terms[1]));
  PetscCall(VecDestroy(&diagonal));
  const PetscErrorCode code = SarpWeightedFactorCreate(2, terms, target->dm, most_products, factor);
  PetscCall(MatDestroy(&terms[1]));
  PetscFunctionReturn(code);
}

/* Sylvester's law: A - level D has a negative pivot for each eigenvalue below that level. An empty row counts as one.
 */
static PetscErrorCode CountByInertia(SarpTarget target, Mat aij, PetscReal *nullity)
{
  SarpWeightedFactor factor;
  SarpPivots         below_gap;

  PetscFunctionBegin;
  PetscCall(CreateShiftedFactor(target, aij, INFINITY, &factor));
  if (!factor) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpWeightedFactorSetWeights(factor, (PetscReal[]){1, -gap_level}, &below_gap));
  SarpPivots below_zero = below_gap;
  if (below_gap.negative_pivots + below_gap.zero_pivots > 0)
    PetscCall(SarpWeightedFactorSetWeights(factor, (PetscReal[]){1, -zero_level}, &below_zero));
  PetscCall(SarpWeightedFactorDestroy(&factor));
  if (below_gap.zero_pivots + below_zero.zero_pivots == 0 &&
      (below_zero.negative_pivots == below_gap.negative_pivots || below_zero.negative_pivots == 0))
    *nullity = below_zero.negative_pivots;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShowDefiniteByProducts(SarpTarget target, PetscReal *nullity)
{
  SarpCaughtError caught;
  SarpSpectrum    spectrum;
  SarpPC          pc;
  PetscBool       converged = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SarpTargetGetPC(target, &pc));
  PetscCall(pc ? PetscObjectReference((PetscObject)pc) : SarpPCCreate(PetscObjectComm((PetscObject)target), &pc));
  PetscCall(SarpPCSetOperators(pc, target->A, target->P));
  PetscCall(SarpPCSetDM(pc, target->dm));
  PetscCall(SarpPCGetSpectrum(pc, &spectrum));
  PetscCall(SarpCatchBegin(&caught));
  const PetscErrorCode code = SarpSpectrumGetEnds(spectrum, NULL, NULL, &converged);
  PetscCall(SarpCatchEnd(&caught));
  PetscCall(SarpPCDestroy(&pc));
  PetscCheck(!code || code == SARP_ERR_PRECISION, PetscObjectComm((PetscObject)target), code, "%s", caught.message);
  if (!code && converged) *nullity = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves nullity as it is if the entries do not tell. */
static PetscErrorCode CountByEntries(SarpTarget target, PetscReal *nullity)
{
  PetscBool is_dominant;
  Mat       aij = NULL;

  PetscFunctionBegin;
  PetscCall(SarpMatGetAIJ(target->A, &aij));
  PetscCall(IsDiagonallyDominant(aij, gap_level, &is_dominant));
  if (is_dominant) *nullity = 0;
  const PetscErrorCode code = is_dominant ? PETSC_SUCCESS : CountByInertia(target, aij, nullity);
  PetscCall(MatDestroy(&aij));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetFindRank(SarpTarget target, const char option[], PetscReal *rank)
{
  PetscBool has_entries;
  PetscReal given;
  PetscInt  order;

  PetscFunctionBegin;
  PetscCall(MatGetSize(target->A, &order, NULL));
  PetscCall(SarpMatHasEntries(target->A, &has_entries));
  PetscCall(CountGivenNullVectors(target, &given));
  PetscReal nullity = target->covariance ? 0 : -1;
  if (has_entries && (given == 0 || order <= CHECKED_ORDER)) PetscCall(CountByEntries(target, &nullity));
  if (given > 0) nullity = fmax(nullity, given);
  if (nullity < 0) PetscCall(ShowDefiniteByProducts(target, &nullity));
  PetscCheck(nullity >= 0, PetscObjectComm((PetscObject)target), PETSC_ERR_USER_INPUT,
             "Option %s needs the rank of the precision, which is singular or nearly so, and whose rank cannot be "
             "found%s. Shift its diagonal, or give it all of its null space with MatSetNullSpace()",
             option, has_entries ? "" : " from products, as with -matrix_free, but only from entries");
  *rank = order - nullity;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetCountEigenvaluesBelow(SarpTarget target, PetscReal level, PetscReal most_products,
                                               PetscReal *count)
{
  SarpWeightedFactor factor = NULL;
  SarpPivots         pivots;
  PetscBool          has_entries, is_dominant;
  Mat                aij = NULL;

  PetscFunctionBegin;
  *count = -1;
  PetscCall(SarpMatHasEntries(target->A, &has_entries));
  if (!has_entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpMatGetAIJ(target->A, &aij));
  PetscCall(IsDiagonallyDominant(aij, level, &is_dominant));
  if (is_dominant) *count = 0;
  const PetscErrorCode code = is_dominant ? PETSC_SUCCESS : CreateShiftedFactor(target, aij, most_products, &factor);
  PetscCall(MatDestroy(&aij));
  PetscCall(code);
  if (!factor) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpWeightedFactorSetWeights(factor, (PetscReal[]){1, -level}, &pivots));
  PetscCall(SarpWeightedFactorDestroy(&factor));
  if (pivots.zero_pivots == 0) *count = pivots.negative_pivots;
  PetscFunctionReturn(PETSC_SUCCESS);
}
