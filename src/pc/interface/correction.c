/* From V0, which a type builds for the sparse part S, to a V for A = S + UU' with its border.

   On the interior, V1 = (V0^-1 + UU')^-1 by Woodbury's identity, with Q = V0 U and G = I + U'Q:

     V1 x = y - Q G^-1 U'y,  y = V0 x;        w1 = w0 - Q G^-1 (U'w0 - xi).

   Z's columns extend each unknown of the border into the interior with the least energy. With the Schur complement
   C = Z'AZ, V = V1 + Z C^-1 Z'. So VA has the eigenvalues of the interior and 1, and V = A^-1 if V0 = S^-1. */
#include "pc/interface/interface.h"
#include <petscblaslapack.h>

/* Any Z gives a valid V, so a V0 that is too poor to finish the solve only loses its trial. */
#define MOST_ITERATIONS 500

struct _n_SarpCorrection {
  struct _SarpPCOps base;     /* the type's own, which give V0 */
  Vec               interior; /* 1 there, and 0 on the border */
  Vec               work;
  PetscInt          rank, border_size;
  Vec              *U, *Q, *Z;
  PetscReal        *G, *C; /* as upper Cholesky factors */
};

static void SolveTriangular(PetscInt order, const PetscReal R[], const char transpose[], PetscReal x[])
{
  const PetscBLASInt n = (PetscBLASInt)order, one = 1;
  const PetscReal    unit = 1;

  BLAStrsm_("L", "U", transpose, "N", &n, &one, &unit, R, &n, x, &n);
}

/* Moves y along Q until U'y is the coefficients, which move too. Where the data are precise, U'y cancels to a few
   digits in the first round, and the second restores the rest. */
static PetscErrorCode Condition(SarpCorrection correction, PetscReal coefficients[], Vec y)
{
  const PetscInt rank = correction->rank;
  PetscReal      step[SARP_MOST_DENSE];

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(y, correction->interior, y));
  for (int round = 0; round < 2 && rank; round++) {
    PetscCall(VecMDot(y, rank, correction->U, step));
    for (PetscInt j = 0; j < rank; j++) step[j] = coefficients[j] - step[j];
    SolveTriangular(rank, correction->G, "T", step);
    SolveTriangular(rank, correction->G, "N", step);
    for (PetscInt j = 0; j < rank; j++) coefficients[j] -= step[j];
    PetscCall(VecMAXPY(y, rank, step, correction->Q));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyInside(SarpPC pc, Vec x, Vec y)
{
  SarpCorrection correction             = pc->interface->correction;
  PetscReal      zeros[SARP_MOST_DENSE] = {0};

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(correction->work, correction->interior, x));
  PetscCall(correction->base.apply(pc, correction->work, y));
  PetscCall(Condition(correction, zeros, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(SarpPC pc, Vec x, Vec y)
{
  SarpCorrection correction = pc->interface->correction;
  PetscReal      border[2 * SARP_MOST_DENSE];

  PetscFunctionBegin;
  PetscCall(VecMDot(x, correction->border_size, correction->Z, border));
  SolveTriangular(correction->border_size, correction->C, "T", border);
  SolveTriangular(correction->border_size, correction->C, "N", border);
  PetscCall(ApplyInside(pc, x, y));
  PetscCall(VecMAXPY(y, correction->border_size, border, correction->Z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Draw(SarpPC pc, SarpNoise noise, Vec w)
{
  SarpCorrection correction = pc->interface->correction;
  PetscReal      normals[3 * SARP_MOST_DENSE], *border = normals + correction->rank;

  PetscFunctionBegin;
  PetscCall(correction->base.draw(pc, noise, w));
  SarpNoiseGenerate(noise, 0, correction->rank + correction->border_size, normals);
  noise->count++;
  PetscCall(Condition(correction, normals, w));
  SolveTriangular(correction->border_size, correction->C, "N", border);
  PetscCall(VecMAXPY(w, correction->border_size, border, correction->Z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorSmall(PetscInt order, PetscReal matrix[], PetscBool *definite)
{
  const PetscBLASInt n = (PetscBLASInt)order;
  PetscBLASInt       info;

  PetscFunctionBegin;
  LAPACKpotrf_("U", &n, matrix, &n, &info);
  *definite = (PetscBool)!info;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpTerm(SarpPC pc, SarpCorrection correction, Mat term)
{
  const PetscInt rank = correction->rank;
  PetscBool      definite;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(correction->work, rank, &correction->U));
  PetscCall(VecDuplicateVecs(correction->work, rank, &correction->Q));
  for (PetscInt j = 0; j < rank; j++) {
    PetscCall(MatGetColumnVector(term, correction->work, j));
    PetscCall(VecPointwiseMult(correction->U[j], correction->interior, correction->work));
    PetscCall(correction->base.apply(pc, correction->U[j], correction->work));
    PetscCall(VecPointwiseMult(correction->Q[j], correction->interior, correction->work));
    PetscCall(VecMDot(correction->Q[j], j + 1, correction->U, correction->G + j * rank));
    correction->G[j * rank + j] += 1;
  }
  PetscCall(FactorSmall(rank, correction->G, &definite));
  PetscCheck(definite, PetscObjectComm((PetscObject)pc), SARP_ERR_PRECISION,
             "The dense rows of the forward map repeat each other, with noise that is too small beside the prior");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(PC shell, Vec x, Vec y)
{
  SarpPC pc;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &pc));
  PetscCall(ApplyInside(pc, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V1 is zero on the border, so an iteration on Az = 0 leaves z's border as it is. With an exact V1 a second step only
   removes the first one's rounding. */
static PetscErrorCode CreateExtender(SarpPC pc, KSP *ksp)
{
  PC shell;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)pc), ksp));
  PetscCall(SarpAdopt((PetscObject)pc, (PetscObject)*ksp, "sarp_solve_"));
  PetscCall(KSPSetOperators(*ksp, pc->A, pc->A));
  PetscCall(KSPSetType(*ksp, pc->is_inverse ? KSPRICHARDSON : KSPCG));
  PetscCall(KSPSetNormType(*ksp, pc->is_inverse ? KSP_NORM_NONE : KSP_NORM_NATURAL));
  PetscCall(KSPSetTolerances(*ksp, 1e-8, 0, 1e300, pc->is_inverse ? 2 : MOST_ITERATIONS));
  PetscCall(KSPSetInitialGuessNonzero(*ksp, PETSC_TRUE));
  PetscCall(KSPConvergedDefaultSetUIRNorm(*ksp));
  PetscCall(KSPGetPC(*ksp, &shell));
  PetscCall(PCSetType(shell, PCSHELL));
  PetscCall(PCShellSetContext(shell, pc));
  PetscCall(PCShellSetApply(shell, Precondition));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetEntry(Vec x, PetscInt index, PetscReal value)
{
  PetscFunctionBegin;
  PetscCall(VecSetValue(x, index, value, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(x));
  PetscCall(VecAssemblyEnd(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Extend(SarpPC pc, SarpCorrection correction, const PetscInt border[])
{
  const PetscInt size = correction->border_size;
  PetscInt       iterations;
  Vec            zero;
  KSP            ksp;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(correction->work, size, &correction->Z));
  PetscCall(VecDuplicate(correction->work, &zero));
  PetscCall(VecZeroEntries(zero));
  PetscCall(CreateExtender(pc, &ksp));
  for (PetscInt j = 0; j < size; j++) {
    PetscCall(VecZeroEntries(correction->Z[j]));
    PetscCall(SetEntry(correction->Z[j], border[j], 1));
    PetscCall(KSPSolve(ksp, zero, correction->Z[j]));
    PetscCall(KSPGetIterationNumber(ksp, &iterations));
    PetscCall(MatMult(pc->A, correction->Z[j], correction->work));
    PetscCall(VecMDot(correction->work, j + 1, correction->Z, correction->C + j * size));
    pc->interface->products += iterations + 1;
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&zero));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If A is singular, a pivot of C is what rounding leaves of z'Az, beside z' diag(S) z. */
static PetscErrorCode FactorBorder(SarpPC pc, SarpCorrection correction, Mat whole)
{
  const PetscInt size = correction->border_size;
  PetscBool      definite;
  PetscReal      scale;

  PetscFunctionBegin;
  PetscCall(FactorSmall(size, correction->C, &definite));
  for (PetscInt j = 0; j < size && definite; j++) {
    PetscCall(MatGetDiagonal(whole, correction->work));
    PetscCall(VecPointwiseMult(correction->work, correction->work, correction->Z[j]));
    PetscCall(VecDot(correction->work, correction->Z[j], &scale));
    definite = (PetscBool)(PetscSqr(correction->C[j * size + j]) > SARP_SINGULAR * scale);
  }
  PetscCheck(definite, PetscObjectComm((PetscObject)pc), SARP_ERR_PRECISION,
             "The precision matrix is singular to rounding or indefinite, not positive definite: the unknowns of its "
             "dense rows have no precision left beside the others");
  PetscFunctionReturn(PETSC_SUCCESS);
}

SarpPCWork SarpCorrectWork(SarpPCWork work, const SarpParts *parts, PetscInt order)
{
  if (!parts->border_size) return work;
  const PetscReal dense = (2 * SARP_PASS_WORK + SARP_DENSE_WORK * (4 * parts->rank + 2 * parts->border_size)) * order;
  return (SarpPCWork){work.setup + (parts->rank + 2 * parts->border_size) * (work.apply + dense), work.apply + dense,
                      work.draw + dense};
}

static PetscErrorCode Correct(SarpPC pc, const SarpParts *parts)
{
  SarpCorrection correction;
  PetscInt       order;

  PetscFunctionBegin;
  PetscCall(PetscNew(&correction));
  *correction = (struct _n_SarpCorrection){.base = *pc->ops, .rank = parts->rank, .border_size = parts->border_size};
  pc->interface->correction = correction;
  pc->ops->apply            = Apply;
  pc->ops->draw             = Draw;
  pc->ops->apply_bundle     = NULL;
  pc->ops->add_draws        = NULL;
  pc->is_diagonal           = PETSC_FALSE;
  PetscCall(PetscCalloc2(PetscSqr(parts->rank), &correction->G, PetscSqr(parts->border_size), &correction->C));
  PetscCall(SarpPCCreateVec(pc, &correction->work));
  PetscCall(VecDuplicate(correction->work, &correction->interior));
  PetscCall(VecSet(correction->interior, 1));
  for (PetscInt j = 0; j < parts->border_size; j++) PetscCall(SetEntry(correction->interior, parts->border[j], 0));
  if (parts->rank) PetscCall(SetUpTerm(pc, correction, parts->term));
  PetscCall(Extend(pc, correction, parts->border));
  PetscCall(FactorBorder(pc, correction, parts->whole));
  PetscCall(MatGetSize(pc->A, &order, NULL));
  pc->work = SarpCorrectWork(pc->work, parts, order);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCSetUpByParts(SarpPC pc, Mat M, PetscErrorCode (*setup)(SarpPC))
{
  SarpParts *parts;
  Mat        P = pc->P;

  PetscFunctionBegin;
  PetscCall(SarpPCGetParts(pc, M, &parts));
  pc->P                     = parts->sparse;
  const PetscErrorCode code = setup(pc);
  pc->P                     = P;
  PetscCall(code);
  if (parts->border_size) PetscCall(Correct(pc, parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCDropCorrection(SarpPC pc)
{
  SarpCorrection correction = pc->interface->correction;

  PetscFunctionBegin;
  if (!correction) PetscFunctionReturn(PETSC_SUCCESS);
  *pc->ops = correction->base;
  if (correction->U) PetscCall(VecDestroyVecs(correction->rank, &correction->U));
  if (correction->Q) PetscCall(VecDestroyVecs(correction->rank, &correction->Q));
  if (correction->Z) PetscCall(VecDestroyVecs(correction->border_size, &correction->Z));
  PetscCall(VecDestroy(&correction->interior));
  PetscCall(VecDestroy(&correction->work));
  PetscCall(PetscFree2(correction->G, correction->C));
  PetscCall(PetscFree(pc->interface->correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCViewCorrection(SarpPC pc, PetscViewer viewer)
{
  SarpCorrection correction = pc->interface->correction;

  PetscFunctionBegin;
  if (correction)
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "with a term of rank %" PetscInt_FMT " and a border of %" PetscInt_FMT " split off\n", correction->rank,
        correction->border_size));
  PetscFunctionReturn(PETSC_SUCCESS);
}
