/* Adds a sampler type and a V to Sarp from outside, with nothing but its installed headers. The sampler is a random
   walk, and V is diagonal. They sample a chain of four unknowns, whose first is skewed by phi. */
#include <sarp/private/sarpimpl.h>

enum { ORDER = 4 };

/* ---- V is the reciprocal of A's diagonal ---- */

static PetscErrorCode SetUpDiagonal(SarpPC pc)
{
  Vec      roots;
  PetscInt order;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(pc->P, &roots, NULL));
  pc->data = roots;
  PetscCall(MatGetDiagonal(pc->P, roots));
  PetscCall(VecPow(roots, -0.5));
  PetscCall(VecGetSize(roots, &order));
  pc->work = (SarpPCWork){.setup = order, .apply = 2 * order, .draw = order};
  PetscFunctionReturn(0);
}

static PetscErrorCode ApplyDiagonal(SarpPC pc, Vec x, Vec y)
{
  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(y, pc->data, x));
  PetscCall(VecPointwiseMult(y, pc->data, y));
  PetscFunctionReturn(0);
}

static PetscErrorCode DrawFromDiagonal(SarpPC pc, SarpNoise noise, Vec w)
{
  PetscFunctionBeginUser;
  PetscCall(SarpNoiseFill(noise, w));
  PetscCall(VecPointwiseMult(w, pc->data, w));
  PetscFunctionReturn(0);
}

static PetscErrorCode ResetDiagonal(SarpPC pc)
{
  Vec roots = pc->data;

  pc->data = NULL;
  return VecDestroy(&roots);
}

static PetscErrorCode CreateDiagonal(SarpPC pc)
{
  pc->ops->setup = SetUpDiagonal;
  pc->ops->apply = ApplyDiagonal;
  pc->ops->draw  = DrawFromDiagonal;
  pc->ops->reset = ResetDiagonal;
  return 0;
}

/* ---- The sampler proposes y = x + hw, where w is drawn from N(0, V) ---- */

static PetscErrorCode SetUpWalk(Sarp sarp)
{
  sarp->needs = (SarpNeeds){.work_vectors = 2, .target_acceptance = 0.25, .max_scale = 10};
  return 0;
}

static PetscErrorCode TuneWalk(Sarp sarp, SarpParameters *parameters)
{
  *parameters = (SarpParameters){.step_size = sarp->given.step_size, .min_steps = 1, .max_steps = 1};
  if (parameters->step_size == PETSC_DECIDE) parameters->step_size = 1 / sqrt(sarp->largest);
  return 0;
}

static PetscErrorCode RescaleWalk(Sarp sarp PETSC_UNUSED, PetscReal scale, SarpParameters *parameters)
{
  parameters->step_size *= scale;
  return 0;
}

/* Without phi, the log ratio is -hw'(Am - b) at the midpoint m. Each rank gives a share, and Sarp adds them up. */
static PetscErrorCode ProposeWalk(Sarp sarp, SarpMove *move)
{
  const PetscReal h = move->parameters.step_size;
  Vec             w = sarp->work[0], residual = sarp->work[1], y = move->to->x, b;
  Mat             A;
  PetscReal       slope;
  PetscMPIInt     ranks;

  PetscFunctionBeginUser;
  PetscCall(SarpTargetGetReference(sarp->target, &A, &b));
  PetscCall(SarpPCDraw(sarp->pc, move->noise, w));
  PetscCall(VecWAXPY(y, h / 2, w, move->from->x));
  PetscCall(MatMult(A, y, residual));
  if (b) PetscCall(VecAXPY(residual, -1, b));
  PetscCall(VecAXPY(y, h / 2, w));
  PetscCall(VecDot(w, residual, &slope));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)w), &ranks));
  move->log_ratio = -h * slope / ranks;
  PetscCall(SarpEvaluatePotential(sarp, move->to));
  PetscFunctionReturn(0);
}

static PetscErrorCode CreateWalk(Sarp sarp)
{
  sarp->ops->setup   = SetUpWalk;
  sarp->ops->tune    = TuneWalk;
  sarp->ops->rescale = RescaleWalk;
  sarp->ops->propose = ProposeWalk;
  return 0;
}

/* ---- A problem for them ---- */

static PetscErrorCode Skew(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *phi, void *first_axis)
{
  PetscFunctionBeginUser;
  PetscCall(VecDot(x, first_axis, phi));
  *phi = exp(*phi);
  PetscFunctionReturn(0);
}

/* A has 2, 3, 4 and 5 on its diagonal, and -1 beside it. */
static PetscErrorCode CreatePrecision(Mat *A)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, ORDER, ORDER, 3, NULL, 2, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt  columns[] = {i - 1, i, i + 1 < ORDER ? i + 1 : -1};
    const PetscReal values[]  = {-1, 2 + i, -1};
    PetscCall(MatSetValues(*A, 1, &i, 3, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  Mat        A;
  Vec        b, first_axis;
  SarpTarget target;
  Sarp       sarp;
  SarpPC     pc;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreatePrecision(&A));
  PetscCall(MatCreateVecs(A, &b, &first_axis));
  PetscCall(VecSet(b, 1));
  PetscCall(VecSetValue(first_axis, 0, 1, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(first_axis));
  PetscCall(VecAssemblyEnd(first_axis));
  PetscCall(SarpTargetCreate(PETSC_COMM_WORLD, &target));
  PetscCall(SarpTargetSetReference(target, A, b));
  PetscCall(SarpTargetSetPotential(target, Skew, first_axis));

  PetscCall(SarpRegister("walk", CreateWalk));
  PetscCall(SarpPCRegister("diagonal", CreateDiagonal));
  PetscCall(SarpCreate(PETSC_COMM_WORLD, &sarp));
  PetscCall(SarpSetType(sarp, "walk"));
  PetscCall(SarpGetPC(sarp, &pc));
  PetscCall(SarpPCSetType(pc, "diagonal"));

  PetscCall(SarpSetTarget(sarp, target));
  PetscCall(SarpSetDraws(sarp, 40000));
  PetscCall(SarpSetFromOptions(sarp));
  PetscCall(SarpSample(sarp));
  PetscCall(SarpReport(sarp, NULL));

  PetscCall(SarpDestroy(&sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(VecDestroy(&first_axis));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  return PetscFinalize();
}
