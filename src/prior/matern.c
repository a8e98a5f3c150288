/* Matern priors as solutions of (kappa^2 - Laplacian) x = white noise / tau. With a lumped mass M the precision is
   tau^2 K M^-1 K, where K is the finite element matrix of the left side. From Lindgren, Rue and Lindstrom (2011). */
#include "prior/matern.h"

static const char key[] = "SarpMatern";

SarpMaternCoefficients SarpMaternGetCoefficients(PetscInt dimensions, PetscReal range, PetscReal standard_deviation)
{
  /* In units of kappa, to balance the excess of variance inside a box against the shortfall on its boundary */
  static const PetscReal robin[] = {0.5, 0.7, 1.4};
  const PetscReal        nu = 2 - dimensions / 2.0, kappa = sqrt(8 * nu) / range;
  const PetscReal        tau_squared =
      tgamma(nu) / (pow(4 * PETSC_PI, dimensions / 2.0) * pow(kappa, 2 * nu) * standard_deviation * standard_deviation);

  return (SarpMaternCoefficients){kappa, tau_squared, robin[dimensions - 1] * kappa};
}

PetscErrorCode SarpMaternCreateOperator(const SarpMatern *matern, SarpMaternCoefficients coefficients, Mat *K)
{
  Vec diagonal;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(matern->stiffness, MAT_COPY_VALUES, K));
  if (matern->boundary)
    PetscCall(MatAXPY(*K, coefficients.robin, matern->boundary,
                      matern->axes[0].nodes ? SUBSET_NONZERO_PATTERN : DIFFERENT_NONZERO_PATTERN));
  PetscCall(VecDuplicate(matern->mass, &diagonal));
  PetscCall(VecAXPBY(diagonal, coefficients.kappa * coefficients.kappa, 0, matern->mass));
  PetscCall(MatDiagonalSet(*K, diagonal, ADD_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMaternSquare(Mat K, Vec mass, Mat *square)
{
  Mat scaled;
  Vec inverse;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(mass, &inverse));
  PetscCall(VecCopy(mass, inverse));
  PetscCall(VecReciprocal(inverse));
  PetscCall(MatDuplicate(K, MAT_COPY_VALUES, &scaled));
  PetscCall(MatDiagonalScale(scaled, inverse, NULL));
  PetscCall(MatMatMult(K, scaled, MAT_INITIAL_MATRIX, 3, square));
  PetscCall(MatProductClear(*square));
  PetscCall(MatDestroy(&scaled));
  PetscCall(VecDestroy(&inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMaternImpose(const SarpMatern *matern, SarpMaternCoefficients coefficients, Vec mean,
                                SarpTarget target)
{
  Mat    K, A;
  Vec    mass;
  SarpPC pc;

  PetscFunctionBegin;
  PetscCall(SarpMaternCreateOperator(matern, coefficients, &K));
  PetscCall(VecDuplicate(matern->mass, &mass));
  PetscCall(VecAXPBY(mass, 1 / coefficients.tau_squared, 0, matern->mass));
  PetscCall(SarpMaternSquare(K, mass, &A));
  PetscCall(SarpTargetSetReferenceMean(target, A, mean));
  PetscCall(MatDestroy(&A));
  PetscCall(SarpTargetSetPreconditioningMatrix(target, NULL));
  if (matern->dm) PetscCall(SarpTargetSetDM(target, matern->dm));
  PetscCall(SarpMaternCreatePC(K, mass, matern->dm, &pc));
  PetscCall(SarpAdopt((PetscObject)target, (PetscObject)pc, NULL));
  PetscCall(SarpTargetSetPC(target, pc));
  PetscCall(SarpPCDestroy(&pc));
  PetscCall(MatDestroy(&K));
  PetscCall(VecDestroy(&mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAndImpose(SarpTarget target, const SarpMatern *matern, Vec mean)
{
  const PetscReal range = matern->range, deviation = matern->standard_deviation;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  MPI_Comm comm = PetscObjectComm((PetscObject)target);
  PetscCheck(matern->dimensions >= 1 && matern->dimensions <= 3, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "A Matern prior has 1 to 3 dimensions, not %" PetscInt_FMT, matern->dimensions);
  PetscCheck(range > 0 && isfinite(range), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "A Matern prior's range must be positive and finite, not %g", range);
  PetscCheck(deviation > 0 && isfinite(deviation), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "A Matern prior's standard deviation must be positive and finite, not %g", deviation);
  PetscCall(SarpMaternImpose(matern, SarpMaternGetCoefficients(matern->dimensions, range, deviation), mean, target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Mat holder)
{
  SarpMatern *matern;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(holder, &matern));
  PetscCall(MatDestroy(&matern->stiffness));
  PetscCall(MatDestroy(&matern->boundary));
  PetscCall(VecDestroy(&matern->mass));
  PetscCall(DMDestroy(&matern->dm));
  PetscCall(PetscFree(matern));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shell that is composed with the precision holds the copy, so that it dies with it. */
PetscErrorCode SarpTargetTakeMatern(SarpTarget target, SarpMatern *matern, Vec mean)
{
  SarpMatern *copy;
  Mat         holder;

  PetscFunctionBegin;
  PetscCall(PetscNew(&copy));
  *copy = *matern;
  PetscCall(MatCreateShell(PETSC_COMM_SELF, 1, 1, 1, 1, copy, &holder));
  PetscCall(MatShellSetOperation(holder, MATOP_DESTROY, SarpShellOperation(Destroy)));
  const PetscErrorCode code = CheckAndImpose(target, copy, mean);
  if (!code) {
    PetscCall(PetscObjectCompose((PetscObject)target->A, key, (PetscObject)holder));
    copy->state = ((PetscObject)target->A)->state;
  }
  PetscCall(MatDestroy(&holder));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An announcement raises the state too, so the values are compared where that differs. */
PetscErrorCode SarpTargetGetMatern(SarpTarget target, const SarpMatern **matern)
{
  SarpMatern *kept;
  SarpTarget  again;
  PetscBool   same = PETSC_TRUE;
  Mat         holder;

  PetscFunctionBegin;
  *matern = NULL;
  PetscCall(PetscObjectQuery((PetscObject)target->A, key, (PetscObject *)&holder));
  if (!holder) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatShellGetContext(holder, &kept));
  if (kept->state != ((PetscObject)target->A)->state) {
    PetscCall(SarpTargetCreate(PetscObjectComm((PetscObject)target), &again));
    PetscCall(CheckAndImpose(again, kept, NULL));
    PetscCall(SarpMatEqual(again->A, target->A, &same));
    PetscCall(SarpTargetDestroy(&again));
  }
  if (!same) PetscFunctionReturn(PETSC_SUCCESS);
  kept->state = ((PetscObject)target->A)->state;
  *matern     = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMatrix(Mat M, Vec like, const char name[])
{
  PetscBool has_entries;
  PetscInt  rows, columns;

  PetscFunctionBegin;
  PetscCall(SarpMatHasEntries(M, &has_entries));
  PetscCall(MatGetSize(M, &rows, &columns));
  PetscCheck(has_entries && rows == columns, PetscObjectComm((PetscObject)M), PETSC_ERR_ARG_WRONG,
             "The %s must be assembled and square", name);
  PetscCall(SarpCheckLayout(M, like, "stiffness matrix's diagonal"));
  PetscCall(SarpCheckSymmetry(M, like, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row sums, if each is a fair share of its own diagonal entry. Quadratic elements have some that are negative, or zero
   but for rounding; the diagonal is then scaled to the total mass. */
static PetscErrorCode CheckAndLump(Mat stiffness, Mat mass, Mat boundary_mass, Vec lumped)
{
  PetscReal least_diagonal, least_share, total, trace;
  Vec       shares;

  PetscFunctionBegin;
  PetscCall(CheckMatrix(stiffness, lumped, "stiffness matrix"));
  PetscCall(CheckMatrix(mass, lumped, "mass matrix"));
  if (boundary_mass) PetscCall(CheckMatrix(boundary_mass, lumped, "boundary's mass matrix"));
  PetscCall(VecDuplicate(lumped, &shares));
  PetscCall(MatGetDiagonal(mass, lumped));
  PetscCall(MatGetRowSum(mass, shares));
  PetscCall(VecMin(lumped, NULL, &least_diagonal));
  PetscCall(VecSum(lumped, &trace));
  PetscCall(VecSum(shares, &total));
  PetscCall(VecPointwiseDivide(shares, shares, lumped));
  PetscCall(VecMin(shares, NULL, &least_share));
  PetscCall(VecDestroy(&shares));
  PetscCheck(least_diagonal > 0 && total > 0, PetscObjectComm((PetscObject)mass), PETSC_ERR_ARG_WRONG,
             "The mass matrix is not positive definite");
  if (least_share > 0.1) PetscCall(MatGetRowSum(mass, lumped));
  else PetscCall(VecScale(lumped, total / trace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetMaternPriorFromMatrices(SarpTarget target, PetscInt dimensions, Mat stiffness, Mat mass,
                                                    Mat boundary_mass, PetscReal range, PetscReal standard_deviation,
                                                    Vec mean)
{
  SarpMatern matern = {.dimensions = dimensions, .range = range, .standard_deviation = standard_deviation};
  DM         dm;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(stiffness, MAT_CLASSID, 3);
  PetscValidHeaderSpecific(mass, MAT_CLASSID, 4);
  PetscCall(MatGetDM(stiffness, &dm));
  PetscCall(SarpMatCreateVec(stiffness, dm, &matern.mass));
  const PetscErrorCode code = CheckAndLump(stiffness, mass, boundary_mass, matern.mass);
  if (code) PetscCall(VecDestroy(&matern.mass));
  PetscCall(code);
  PetscCall(SarpHold(&matern.dm, dm));
  PetscCall(MatConvert(stiffness, MATAIJ, MAT_INITIAL_MATRIX, &matern.stiffness));
  if (boundary_mass) PetscCall(MatConvert(boundary_mass, MATAIJ, MAT_INITIAL_MATRIX, &matern.boundary));
  PetscCall(SarpTargetTakeMatern(target, &matern, mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}
