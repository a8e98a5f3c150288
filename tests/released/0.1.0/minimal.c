/* The shortest embedding: a random walk tied down at both ends, given a noisy observation of its average. */
#include <sarp.h>

static PetscErrorCode Misfit(SarpTarget target, Vec x, PetscReal *phi, void *observed)
{
  PetscReal total;

  (void)target;
  PetscCall(VecSum(x, &total));
  *phi = PetscSqr(total / 100 - *(PetscReal *)observed) / 2;
  return 0;
}

int main(int argc, char **argv)
{
  PetscReal  observed = 3;
  PetscInt   first, end;
  Mat        A;
  SarpTarget target;
  Sarp       sarp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 100, 100, 3, NULL, 2, NULL, &A));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt  columns[] = {i - 1, i, i < 99 ? i + 1 : -1};
    const PetscReal values[]  = {-1, 2, -1};
    PetscCall(MatSetValues(A, 1, &i, 3, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));

  PetscCall(SarpTargetCreate(PETSC_COMM_WORLD, &target));
  PetscCall(SarpTargetSetReference(target, A, NULL));
  PetscCall(SarpTargetSetPotential(target, Misfit, &observed));
  PetscCall(SarpCreate(PETSC_COMM_WORLD, &sarp));
  PetscCall(SarpSetTarget(sarp, target));
  PetscCall(SarpSetTargetESS(sarp, 400));
  PetscCall(SarpSetFromOptions(sarp));
  PetscCall(SarpSample(sarp));
  PetscCall(SarpReport(sarp, NULL));

  PetscCall(SarpDestroy(&sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(MatDestroy(&A));
  return PetscFinalize();
}
