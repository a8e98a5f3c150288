/* SLEPc's EPS on AV, which is self-adjoint in the V inner product. */
#include "spectrum/spectrum.h"

/* Beyond this order, vectors and products are dear: the basis is small, and the tolerance of the smallest eigenvalue
 * loose. Eigenvalues crowd at that end, and its error is about a tenth of its residual. */
#define LARGE_ORDER 50000

typedef struct {
  SarpSpectrum spectrum;
  Vec          work;
} Operators;

static PetscErrorCode MultiplyV(Mat shell, Vec x, Vec y)
{
  Operators *operators;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &operators));
  PetscCall(SarpSpectrumApplyV(operators->spectrum, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyAV(Mat shell, Vec x, Vec y)
{
  Operators *operators;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &operators));
  PetscCall(SarpSpectrumApplyV(operators->spectrum, x, operators->work));
  PetscCall(SarpSpectrumApplyA(operators->spectrum, operators->work, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumConfigureEPS(SarpSpectrum spectrum, PetscInt count, PetscReal *tolerance)
{
  PetscInt order;

  PetscFunctionBegin;
  PetscCall(MatGetSize(spectrum->A, &order, NULL));
  const PetscBool large = (PetscBool)(order > LARGE_ORDER);
  const PetscInt  basis = count > 1 ? 2 * count + 12 : large ? 2 : 12;
  PetscCall(EPSSetDimensions(spectrum->eps, count, PetscMin(basis, order), PETSC_DECIDE));
  PetscCall(
      EPSSetTolerances(spectrum->eps, large && count == 1 ? 0.7 : SARP_SPECTRUM_TOLERANCE, count > 1 ? 10000 : 200));
  PetscCall(SarpInitializePackage());
  if (spectrum->from_options) PetscCall(EPSSetFromOptions(spectrum->eps));
  PetscCall(EPSGetTolerances(spectrum->eps, tolerance, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumSolveEPS(SarpSpectrum spectrum, EPSWhich which, Vec start, PetscInt count,
                                    PetscReal values[], Vec vectors[], PetscBool *converged)
{
  EPS       eps       = spectrum->eps;
  Operators operators = {.spectrum = spectrum};
  Mat       AV, V;
  BV        basis;
  PetscInt  found;
  PetscBool krylov;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)eps, &krylov, EPSKRYLOVSCHUR, EPSLANCZOS, EPSARNOLDI, ""));
  PetscCheck(krylov || !spectrum->V.apply || !((PetscObject)eps)->type_name, PetscObjectComm((PetscObject)eps),
             PETSC_ERR_SUP, "With a V, -sarp_spectrum_eps_type must be krylovschur, lanczos or arnoldi");
  PetscCall(VecDuplicate(start, &operators.work));
  PetscCall(SarpMatCreateShell(start, MultiplyAV, &operators, &AV));
  PetscCall(SarpMatCreateShell(start, MultiplyV, &operators, &V));
  PetscCall(SarpInitializePackage());
  PetscCall(EPSSetOperators(eps, AV, NULL));
  PetscCall(EPSSetWhichEigenpairs(eps, which));
  PetscCall(EPSSetInitialSpace(eps, 1, &start));
  PetscCall(EPSSetUp(eps));
  PetscCall(EPSGetBV(eps, &basis));
  if (spectrum->V.apply) PetscCall(BVSetMatrix(basis, V, PETSC_FALSE)); /* EPSSetUp() would have dropped it */
  PetscCall(EPSSolve(eps));
  PetscCall(EPSGetConverged(eps, &found));
  *converged = (PetscBool)(found >= count);
  for (PetscInt i = 0; i < count && *converged; i++)
    PetscCall(EPSGetEigenpair(eps, i, &values[i], NULL, vectors ? vectors[i] : NULL, NULL));
  PetscCall(BVSetMatrix(basis, NULL, PETSC_FALSE));
  PetscCall(EPSReset(eps));
  PetscCall(MatDestroy(&AV));
  PetscCall(MatDestroy(&V));
  PetscCall(VecDestroy(&operators.work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
