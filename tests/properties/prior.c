/* A case's prior as PETSc objects, in each of the forms. */
#include "properties.h"

PetscErrorCode CreateMatrix(MPI_Comm comm, const Problem *problem, PetscInt rows, const long double dense[],
                            int row_power, int column_power, Mat *M)
{
  PetscInt columns = problem->recipe.order, local = PETSC_DECIDE, first, end;

  PetscFunctionBegin;
  PetscCall(PetscSplitOwnershipBlock(comm, 2, &local, &columns));
  PetscCall(MatCreateAIJ(comm, rows == columns ? local : PETSC_DECIDE, local, rows, columns, columns, NULL, columns,
                         NULL, M));
  PetscCall(MatGetOwnershipRange(*M, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = 0; j < columns; j++) {
      const long double entry = dense ? dense[i * columns + j] : i == j;
      if (entry != 0)
        PetscCall(MatSetValue(
            *M, i, j, (PetscReal)entry * (pow(problem->units[i], row_power) * pow(problem->units[j], column_power)),
            INSERT_VALUES));
    }
  PetscCall(MatAssemblyBegin(*M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*M, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CreateVector(Mat M, PetscBool for_rows, const Problem *problem, const long double entries[], int power,
                            Vec *x)
{
  PetscScalar *values;
  PetscInt     first, end;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(M, for_rows ? NULL : x, for_rows ? x : NULL));
  PetscCall(VecGetOwnershipRange(*x, &first, &end));
  PetscCall(VecGetArrayWrite(*x, &values));
  for (PetscInt i = first; i < end; i++)
    values[i - first] = (PetscReal)((entries ? entries[i] : 1) * powl(problem->units[i], power));
  PetscCall(VecRestoreArrayWrite(*x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Mat Hidden(Mat shell)
{
  Mat hidden = NULL;

  PetscCallAbort(PETSC_COMM_SELF, PetscObjectQuery((PetscObject)shell, "hidden", (PetscObject *)&hidden));
  return hidden;
}

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  return MatMult(Hidden(shell), x, y);
}

static PetscErrorCode MultiplyTransposed(Mat shell, Vec x, Vec y)
{
  return MatMultTranspose(Hidden(shell), x, y);
}

static PetscErrorCode GetDiagonal(Mat shell, Vec diagonal)
{
  return MatGetDiagonal(Hidden(shell), diagonal);
}

PetscErrorCode Hide(PetscBool with_diagonal, Mat *M)
{
  PetscInt rows, columns;
  Mat      shell;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(*M, &rows, &columns));
  PetscCall(
      MatCreateShell(PetscObjectComm((PetscObject)*M), rows, columns, PETSC_DETERMINE, PETSC_DETERMINE, NULL, &shell));
  PetscCall(PetscObjectCompose((PetscObject)shell, "hidden", (PetscObject)*M));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT, SarpShellOperation(Multiply)));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT_TRANSPOSE, SarpShellOperation(MultiplyTransposed)));
  if (with_diagonal) PetscCall(MatShellSetOperation(shell, MATOP_GET_DIAGONAL, SarpShellOperation(GetDiagonal)));
  PetscCall(MatDestroy(M));
  *M = shell;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two by two blocks, which split each rank's rows. */
static PetscErrorCode CreateNest(Mat whole, Mat *nest, Mat *part)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)whole);
  PetscInt first, end;
  IS       halves[2];
  Mat      blocks[4];

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(whole, &first, &end));
  for (int k = 0; k < 2; k++)
    PetscCall(ISCreateStride(comm, (end - first) / 2, first + k * (end - first) / 2, 1, &halves[k]));
  for (int k = 0; k < 4; k++)
    PetscCall(MatCreateSubMatrix(whole, halves[k / 2], halves[k % 2], MAT_INITIAL_MATRIX, &blocks[k]));
  PetscCall(MatCreateNest(comm, 2, halves, 2, halves, blocks, nest));
  *part = blocks[3];
  for (int k = 0; k < 3; k++) PetscCall(MatDestroy(&blocks[k]));
  for (int k = 0; k < 2; k++) PetscCall(ISDestroy(&halves[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePart(const Problem *problem, Mat whole, Mat *part)
{
  const Form form = problem->recipe.form;

  PetscFunctionBegin;
  if (form == NORMAL)
    PetscCall(
        CreateMatrix(PetscObjectComm((PetscObject)whole), problem, problem->recipe.order, problem->root, 0, -1, part));
  else
    PetscCall(MatConvert(whole,
                         form == BAIJ    ? MATBAIJ
                         : form == SBAIJ ? MATSBAIJ
                         : form == DENSE ? MATDENSE
                         : form == SELL  ? MATSELL
                                         : MATAIJ,
                         MAT_INITIAL_MATRIX, part));
  if (form == COMPOSITE) PetscCall(MatScale(*part, 0.5));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* whole may be changed. */
static PetscErrorCode Wrap(Form form, Mat whole, Mat part, Mat *A)
{
  PetscFunctionBegin;
  if (form == COMPOSITE) {
    PetscCall(MatScale(whole, 0.5));
    PetscCall(MatCreateComposite(PetscObjectComm((PetscObject)whole), 2, (Mat[]){whole, part}, A));
  } else if (form == TRANSPOSE) {
    PetscCall(MatCreateTranspose(part, A));
  } else if (form == NORMAL) {
    PetscCall(MatCreateNormal(part, A));
  } else if (form == REPLACED) {
    PetscCall(MatDuplicate(whole, MAT_COPY_VALUES, A));
    PetscCall(MatScale(*A, 3));
    PetscCall(PetscObjectCompose((PetscObject)*A, "hidden", (PetscObject)part));
    PetscCall(MatSetOperation(*A, MATOP_MULT, SarpShellOperation(Multiply)));
  } else {
    PetscCall(PetscObjectReference((PetscObject)(*A = part)));
    if (form == SHELL || form == SHELL_WITH_P || form == SHELL_WITH_DIAGONAL)
      PetscCall(Hide(form == SHELL_WITH_DIAGONAL, A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveCovariance(MPI_Comm comm, Application *application)
{
  const int by_factor = application->problem->recipe.form == COVARIANCE_BY_FACTOR;
  KSP       ksp;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPCreate(comm, &ksp));
  PetscCall(KSPSetOperators(ksp, application->A, application->A));
  PetscCall(KSPSetType(ksp, by_factor ? KSPPREONLY : KSPCG));
  if (!by_factor) PetscCall(KSPSetNormType(ksp, KSP_NORM_NATURAL));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, by_factor ? PCREDUNDANT : PCJACOBI));
  if (by_factor) {
    KSP inner;
    PetscCall(PCRedundantGetKSP(pc, &inner));
    PetscCall(KSPGetPC(inner, &pc));
    PetscCall(PCFactorSetZeroPivot(pc, 0)); /* PETSc's limit is absolute */
  }
  PetscCall(SarpTargetSetReferenceCovariance(application->target, ksp, application->given));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GivePrior(MPI_Comm comm, Application *application)
{
  const Problem *problem = application->problem;
  const Recipe  *recipe  = &problem->recipe;
  const int      power   = IsCovariance(recipe) ? 1 : -1;
  Mat            whole;
  Vec            mean;

  PetscFunctionBegin;
  PetscCall(CreateMatrix(comm, problem, recipe->order, problem->B, power, power, &whole));
  if (recipe->form == BAIJ || recipe->form == SBAIJ) PetscCall(MatSetOption(whole, MAT_SYMMETRIC, PETSC_TRUE));
  if (recipe->form == BAIJ) PetscCall(MatSetBlockSize(whole, 2));
  PetscCall(CreateVector(whole, PETSC_FALSE, problem, problem->prior_mean, 1, &mean));
  PetscCall(VecDuplicate(mean, &application->given));
  PetscCall(recipe->gives_mean ? VecCopy(mean, application->given) : MatMult(whole, mean, application->given));
  if (recipe->form == NEST) {
    PetscCall(CreateNest(whole, &application->A, &application->part));
  } else {
    PetscCall(CreatePart(problem, whole, &application->part));
    PetscCall(Wrap(recipe->form, whole, application->part, &application->A));
  }
  if (IsCovariance(recipe)) PetscCall(GiveCovariance(comm, application));
  else
    PetscCall((recipe->gives_mean ? SarpTargetSetReferenceMean
                                  : SarpTargetSetReference)(application->target, application->A, application->given));
  if (recipe->form == SHELL_WITH_P) PetscCall(SarpTargetSetPreconditioningMatrix(application->target, whole));
  PetscCall(VecDestroy(&mean));
  PetscCall(MatDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}
