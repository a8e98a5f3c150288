/* The pilot chain that refits a poor Laplace reference. */
#include "../support/inverse.h"

static PetscErrorCode ZeroHessian(SarpTarget target PETSC_UNUSED, Vec x PETSC_UNUSED, Vec direction PETSC_UNUSED,
                                  Vec product, void *context PETSC_UNUSED)
{
  return VecZeroEntries(product);
}

/* phi = 50 (x_0 - 1)^2 + 10 (x_1 + x_2)^2 / 2, against a prior of I: its eigenvalues are 100 and 20. */
static PetscErrorCode Quadratic(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *phi, Vec gradient,
                                void *context PETSC_UNUSED)
{
  PetscReal all[MAX_UNKNOWNS], *mine;
  PetscInt  first, end;

  PetscFunctionBegin;
  PetscCall(InverseGather(x, all));
  *phi = 50 * PetscSqr(all[0] - 1) + 5 * PetscSqr(all[1] + all[2]);
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayWrite(gradient, &mine));
  for (PetscInt i = first; i < end; i++)
    mine[i - first] = i == 0 ? 100 * (all[0] - 1) : i < 3 ? 10 * (all[1] + all[2]) : 0;
  PetscCall(VecRestoreArrayWrite(gradient, &mine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateTarget(MPI_Comm comm, SarpTarget *target, void *wrong_hessian)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(MatCreateConstantDiagonal(comm, PETSC_DECIDE, PETSC_DECIDE, 5, 5, 1, &A));
  PetscCall(SarpTargetCreate(comm, target));
  PetscCall(SarpTargetSetReference(*target, A, NULL));
  PetscCall(SarpTargetSetGradient(*target, Quadratic, NULL));
  if (*(PetscBool *)wrong_hessian) PetscCall(SarpTargetSetHessian(*target, ZeroHessian, NULL));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt   rank;
  PetscReal  eigenvalues[2];
  PetscInt64 pilot_gradients;
} Fit;

static PetscErrorCode SetUp(MPI_Comm comm, const char options[], PetscBool wrong_hessian, PetscBool predict, Fit *fit)
{
  const PetscReal *eigenvalues;
  SarpLaplace      laplace;
  SarpWork         work;
  PetscViewer      silent;
  Sarp             sarp;

  PetscFunctionBegin;
  PetscCall(SetOptions(options));
  PetscCall(SarpCreate(comm, &sarp));
  PetscCall(SarpSetSeed(sarp, 0));
  PetscCall(SarpSetTargetFactory(sarp, CreateTarget, &wrong_hessian));
  PetscCall(SarpSetFromOptions(sarp));
  if (predict) {
    PetscCall(PetscViewerASCIIOpen(comm, "/dev/null", &silent));
    PetscCall(SarpPredict(sarp, silent));
    PetscCall(PetscViewerDestroy(&silent));
    PetscCall(SarpGetWork(sarp, SARP_PHASE_WARMUP, &work));
    CheckClose(work.gradient_evaluations, 0, 0);
  }
  PetscCall(SarpSetUp(sarp));
  PetscCall(SarpGetLaplace(sarp, &laplace));
  PetscCall(SarpLaplaceGetEigenvalues(laplace, &fit->rank, &eigenvalues));
  PetscCall(PetscArraycpy(fit->eigenvalues, eigenvalues, PetscMin(fit->rank, 2)));
  PetscCall(SarpGetWork(sarp, SARP_PHASE_WARMUP, &work));
  fit->pilot_gradients = work.gradient_evaluations;
  PetscCall(SarpDestroy(&sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starting from rank 0, it must find the directions as well. A prediction does not pay for it. */
static PetscErrorCode MendsAWrongHessian(MPI_Comm comm)
{
  Fit fit;

  PetscFunctionBegin;
  PetscCall(SetUp(comm, "", PETSC_TRUE, PETSC_TRUE, &fit));
  CheckClose(fit.rank, 2, 0);
  /* It stops at a Fisher divergence of 2, which a precision that is wrong by a factor of 3.7 uses up. */
  CheckClose(log((1 + fit.eigenvalues[0]) / 101), 0, log(3.7));
  CheckClose(log((1 + fit.eigenvalues[1]) / 21), 0, log(3.7));
  PetscCall(SetUp(comm, "-sarp_adapt 0", PETSC_TRUE, PETSC_FALSE, &fit));
  CheckClose(fit.rank + fit.pilot_gradients, 0, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LeavesAGoodReferenceAlone(MPI_Comm comm)
{
  Fit fit;

  PetscFunctionBegin;
  PetscCall(SetUp(comm, "", PETSC_FALSE, PETSC_FALSE, &fit));
  CheckClose(fit.eigenvalues[0], 100, 1e-5);
  CheckClose(fit.eigenvalues[1], 20, 1e-5);
  /* Its start, and one or two for each of the first window's 16 iterations. A second window would take 32 more. */
  Check(fit.pilot_gradients >= 17 && fit.pilot_gradients <= 40, "The pilot took %d gradients",
        (int)fit.pilot_gradients);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsTheSameInEveryGroup(MPI_Comm comm)
{
  Fit grouped, alone;

  PetscFunctionBegin;
  PetscCall(SetUp(comm, "-sarp_chains 2 -sarp_chain_groups 2", PETSC_TRUE, PETSC_FALSE, &grouped));
  PetscCall(SetUp(PETSC_COMM_SELF, "", PETSC_TRUE, PETSC_FALSE, &alone));
  CheckClose(grouped.eigenvalues[0], alone.eigenvalues[0], 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
      {"mends_a_wrong_hessian", MendsAWrongHessian, "12"},
      {"leaves_a_good_reference_alone", LeavesAGoodReferenceAlone, "1"},
      {"is_the_same_in_every_group", IsTheSameInEveryGroup, "=2"},
  };
  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
