/* Changes that A's own state does not show: in a part of one of PETSc's wrappers, or in one small entry of a shell. */
#include "../support/model.h"

enum { N = 6 };

/* Each makes A from part, which is 2 I, and gives the multiples of I that A is before and after part is doubled. */
typedef PetscErrorCode WrapFn(Mat part, Mat *A, PetscReal multiples[2]);

#define Multiples(before, after) (multiples[0] = (before), multiples[1] = (after))

static PetscErrorCode Composite(Mat part, Mat *A, PetscReal multiples[2])
{
  Multiples(4, 8);
  return MatCreateComposite(PetscObjectComm((PetscObject)part), 2, (Mat[]){part, part}, A);
}

static PetscErrorCode Normal(Mat part, Mat *A, PetscReal multiples[2])
{
  Multiples(4, 16);
  return MatCreateNormal(part, A);
}

static PetscErrorCode Transpose(Mat part, Mat *A, PetscReal multiples[2])
{
  Multiples(2, 4);
  return MatCreateTranspose(part, A);
}

static PetscErrorCode Submatrix(Mat part, Mat *A, PetscReal multiples[2])
{
  PetscInt first, end;
  IS       rows;

  PetscFunctionBegin;
  Multiples(2, 4);
  PetscCall(MatGetOwnershipRange(part, &first, &end));
  PetscCall(ISCreateStride(PetscObjectComm((PetscObject)part), end - first, first, 1, &rows));
  PetscCall(MatCreateSubMatrixVirtual(part, rows, rows, A));
  PetscCall(ISDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LowRankUpdate(Mat part, Mat *A, PetscReal multiples[2])
{
  Mat U;

  PetscFunctionBegin;
  Multiples(6, 8);
  PetscCall(MatConvert(part, MATDENSE, MAT_INITIAL_MATRIX, &U));
  PetscCall(MatCreateLRC(part, U, NULL, NULL, A));
  PetscCall(MatDestroy(&U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SchurComplement(Mat part, Mat *A, PetscReal multiples[2])
{
  Mat one;

  PetscFunctionBegin;
  Multiples(1, 3);
  PetscCall(ToMat(PetscObjectComm((PetscObject)part), Identity(N, 1), &one));
  PetscCall(MatCreateSchurComplement(one, one, one, one, part, A));
  PetscCall(MatDestroy(&one));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Nested(Mat part, Mat *A, PetscReal multiples[2])
{
  Mat normal, composite;

  PetscFunctionBegin;
  PetscCall(Normal(part, &normal, multiples));
  PetscCall(Composite(normal, &composite, multiples));
  PetscCall(MatCreateNest(PetscObjectComm((PetscObject)part), 1, NULL, 1, NULL, &composite, A));
  PetscCall(MatDestroy(&normal));
  PetscCall(MatDestroy(&composite));
  Multiples(8, 32);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSampler(Mat A, SarpTarget *target, Sarp *sarp)
{
  Vec mean;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &mean, NULL));
  PetscCall(VecSet(mean, 10));
  PetscCall(SarpTargetCreate(PetscObjectComm((PetscObject)A), target));
  PetscCall(SarpTargetSetReferenceMean(*target, A, mean));
  PetscCall(VecDestroy(&mean));
  PetscCall(SarpCreate(PetscObjectComm((PetscObject)A), sarp));
  PetscCall(SarpSetTarget(*sarp, *target));
  PetscCall(SarpSetFromOptions(*sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last unknown has the mean 10, which a stale b would move, and this precision. */
static PetscErrorCode CheckLastUnknown(Sarp sarp, SarpTarget target, PetscReal precision)
{
  enum { SETTLE = 20, DRAWS = 400 };
  Average mean = {.length = DRAWS}, square = {.length = DRAWS};
  Vector  state;
  Vec     x;

  PetscFunctionBegin;
  PetscCall(SarpTargetCreateVec(target, &x));
  for (int step = -SETTLE; step < DRAWS; step++) {
    PetscCall(SarpStep(sarp, NULL));
    if (step < 0) continue;
    PetscCall(SarpGetState(sarp, x));
    PetscCall(FromVec(x, &state));
    AverageAdd(&mean, (state.at[N - 1] - 10) * sqrt(precision));
    AverageAdd(&square, PetscSqr(state.at[N - 1] - 10) * precision);
  }
  PetscCall(CheckAverage(&mean, 0, 0.15, "standardised mean"));
  PetscCall(CheckAverage(&square, 1, 0.15, "standardised variance"));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangedParts(MPI_Comm comm)
{
  WrapFn *wrappers[] = {Composite, Normal, Transpose, Submatrix, LowRankUpdate, SchurComplement, Nested};

  PetscFunctionBegin;
  PetscCall(SetOptions("-sarp_pc_type none"));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(wrappers); i++) {
    PetscReal  multiples[2];
    Mat        part, A;
    SarpTarget target;
    Sarp       sarp;

    PetscCall(ToMat(comm, Identity(N, 2), &part));
    PetscCall(wrappers[i](part, &A, multiples));
    PetscCall(CreateSampler(A, &target, &sarp));
    PetscCall(SarpWarmUp(sarp));
    PetscCall(MatScale(part, 2));
    PetscCall(CheckLastUnknown(sarp, target, multiples[1]));
    PetscCall(MatScale(part, 0.5));
    PetscCall(CheckLastUnknown(sarp, target, multiples[0]));
    PetscCall(SarpDestroy(&sarp));
    PetscCall(SarpTargetDestroy(&target));
    PetscCall(MatDestroy(&A));
    PetscCall(MatDestroy(&part));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyByDiagonal(Mat A, Vec x, Vec y)
{
  Vec diagonal;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &diagonal));
  PetscCall(VecPointwiseMult(y, diagonal, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetDiagonal(Mat A, Vec copy)
{
  Vec diagonal;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &diagonal));
  PetscCall(VecCopy(diagonal, copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OneSmallEntry(MPI_Comm comm)
{
  Vector     entries = {N, {1e14, 1e14, 1e14, 1e14, 1e14, 1e-4}};
  Vec        diagonal;
  Mat        A;
  SarpTarget target;
  Sarp       sarp;

  PetscFunctionBegin;
  PetscCall(VecCreateMPI(comm, PETSC_DECIDE, N, &diagonal));
  PetscCall(ToVec(entries, diagonal));
  PetscCall(SarpMatCreateShell(diagonal, MultiplyByDiagonal, diagonal, &A));
  PetscCall(MatShellSetOperation(A, MATOP_GET_DIAGONAL, SarpShellOperation(GetDiagonal)));
  PetscCall(CreateSampler(A, &target, &sarp));
  for (int change = 0; change < 3; change++) {
    PetscCall(CheckLastUnknown(sarp, target, entries.at[N - 1]));
    entries.at[N - 1] *= 9;
    PetscCall(ToVec(entries, diagonal));
    PetscCall(SarpTargetChanged(target));
  }
  PetscCall(SarpDestroy(&sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Tilt(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *phi, void *slope)
{
  PetscFunctionBegin;
  PetscCall(VecSum(x, phi));
  *phi *= *(PetscReal *)slope;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Splitting the state takes a series of products and a draw from V. A step itself takes two draws. */
static PetscErrorCode NewPhiKeepsTheSplit(MPI_Comm comm)
{
  PetscReal  slope = 1e-3;
  SarpWork   before, after;
  Mat        A;
  SarpTarget target;
  Sarp       sarp;

  PetscFunctionBegin;
  PetscCall(SetOptions("-sarp_type chebyshev -sarp_pc_type jacobi -sarp_warmup 0"));
  PetscCall(GridCreate(comm, 8, 8, 1, 1, &A));
  PetscCall(CreateSampler(A, &target, &sarp));
  PetscCall(SarpTargetSetPotential(target, Tilt, &slope));
  for (int step = -2; step < 10; step++) {
    if (step == 0) PetscCall(SarpGetWork(sarp, SARP_PHASE_SAMPLING, &before));
    slope = -slope;
    PetscCall(SarpTargetChanged(target));
    PetscCall(SarpStep(sarp, NULL));
  }
  PetscCall(SarpGetWork(sarp, SARP_PHASE_SAMPLING, &after));
  CheckClose((PetscReal)(after.pc_draws - before.pc_draws), 2 * 10, 0);
  CheckClose((PetscReal)(after.phi_evaluations - before.phi_evaluations), 2 * 10, 0);
  PetscCall(SarpDestroy(&sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"changed_parts", ChangedParts, "12"},
                        {"one_small_entry", OneSmallEntry, "12"},
                        {"new_phi_keeps_the_split", NewPhiKeepsTheSplit, "12"}};

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
