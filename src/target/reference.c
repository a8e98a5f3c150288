/* The Gaussian reference: its set-up and products. */
#include "target/target.h"
#include "target/probes.h"
#include "fused/stencil.h"
#include <petscdm.h>

static PetscErrorCode CheckSquare(SarpTarget target)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)target);
  PetscInt rows, columns;

  PetscFunctionBegin;
  PetscCheck(target->A, comm, PETSC_ERR_ARG_WRONGSTATE, "The target has no reference: call SarpTargetSetReference()");
  PetscCall(MatGetSize(target->A, &rows, &columns));
  PetscCheck(rows == columns, comm, PETSC_ERR_ARG_SIZ,
             "The precision matrix is not square: it has %" PetscInt_FMT " rows and %" PetscInt_FMT " columns", rows,
             columns);
  PetscCheck(rows > 0, comm, PETSC_ERR_ARG_SIZ, "The precision matrix is empty");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindDM(SarpTarget target)
{
  Vec given = target->mean ? target->mean : target->b;
  DM  dm    = target->dm;

  PetscFunctionBegin;
  if (!dm) PetscCall(MatGetDM(target->A, &dm));
  if (!dm && target->P) PetscCall(MatGetDM(target->P, &dm));
  if (!dm && given) PetscCall(VecGetDM(given, &dm));
  PetscCall(SarpHold(&target->dm, dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetCreateVec(SarpTarget target, Vec *x)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  PetscCall(CheckSquare(target));
  PetscCall(FindDM(target));
  PetscCall(SarpMatCreateVec(target->A, target->dm, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSizes(SarpTarget target, Vec x)
{
  MPI_Comm    comm  = PetscObjectComm((PetscObject)target);
  Vec         given = target->mean ? target->mean : target->b;
  const char *name  = target->mean ? "mean" : "right-hand side";
  PetscReal   norm;
  PetscInt    size;
  PetscInt64  points = 1;

  PetscFunctionBegin;
  PetscCall(SarpCheckLayout(target->A, x, target->dm ? "DM" : "precision matrix's input"));
  if (target->P) PetscCall(SarpCheckLayout(target->P, x, "state, for the preconditioning matrix,"));
  PetscCall(VecGetSize(x, &size));
  for (PetscInt i = 0; i < target->grid_dimensions; i++) points *= target->grid_sizes[i];
  PetscCheck(!target->grid_dimensions || size % PetscMax(points, 1) == 0, comm, PETSC_ERR_ARG_SIZ,
             "A grid of %" PetscInt64_FMT " points does not match %" PetscInt_FMT " unknowns", points, size);
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpCheckLayout(target->A, given, name));
  PetscCall(VecNorm(given, NORM_1, &norm));
  PetscCheck(isfinite(norm), comm, PETSC_ERR_ARG_WRONG, "The %s has an entry that is not finite", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A is the inverse of a covariance only if the KSP solves. Its settings have no state, so any change is a reason to
 * look. */
static PetscErrorCode CheckCovariance(SarpTarget target, Vec x)
{
  Mat covariance;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(target->covariance, &covariance, NULL));
  if (!target->symmetric) PetscCall(SarpCheckSymmetry(covariance, x, "covariance"));
  PetscCall(SarpKSPCheckResidual(
      target->covariance, "the covariance",
      "Give it a factor of the covariance as it is now, or use -ksp_type cg -ksp_norm_type natural -pc_type jacobi"));
  target->products++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(SarpTarget target)
{
  Vec x;

  PetscFunctionBegin;
  PetscCall(SarpTargetCreateVec(target, &x));
  PetscErrorCode code = CheckSizes(target, x);
  if (!code && target->covariance) code = CheckCovariance(target, x);
  else if (!code && !target->symmetric)
    code = SarpCheckOperator(
        target->A, x, SarpTargetHasEdges(target) ? "difference operator's D'D" : "precision matrix", &target->products);
  PetscCall(VecDestroy(&x));
  PetscCall(code);
  target->symmetric = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A VECNEST keeps its state when a part changes. */
static PetscErrorCode FollowNestedVector(SarpTarget target)
{
  Vec       now = NULL, copy = target->mean ? target->mean : target->b;
  PetscBool same;

  PetscFunctionBegin;
  if (!target->given_vector || target->given_vector == copy) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpVecHoldPlain(&now, target->given_vector));
  PetscCall(VecEqual(now, copy, &same));
  if (!same) PetscCall(VecCopy(now, copy));
  PetscCall(VecDestroy(&now));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* b keeps its state if it keeps its values, since what depends on it is dear. */
static PetscErrorCode MultiplyMean(SarpTarget target)
{
  Vec       product;
  PetscBool same = PETSC_FALSE;

  PetscFunctionBegin;
  if (!target->b) PetscCall(SarpTargetCreateVec(target, &target->b));
  PetscCall(VecDuplicate(target->b, &product));
  PetscErrorCode code = SarpTargetMult(target, target->mean, product);
  if (!code) code = VecEqual(product, target->b, &same);
  if (!code && !same) code = VecCopy(product, target->b);
  PetscCall(VecDestroy(&product));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Residuals are formed relative to a mean that lies over a million standard deviations from zero. */
static PetscErrorCode FollowMean(SarpTarget target)
{
  PetscReal squared_distance;

  PetscFunctionBegin;
  PetscCall(MultiplyMean(target));
  PetscCall(VecDot(target->mean, target->b, &squared_distance));
  if (squared_distance > 1e12) PetscCall(SarpTargetCreateVec(target, &target->deviation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetUp(SarpTarget target)
{
  PetscBool A_changed = PETSC_FALSE, changed = PETSC_FALSE;
  Mat       covariance;

  PetscFunctionBegin;
  if (target->field) PetscCall(target->check_field(target));
  if (target->covariance) {
    PetscCall(KSPGetOperators(target->covariance, &covariance, NULL));
    PetscCall(SarpStampUpdate(&target->covariance_stamp, (PetscObject)covariance, &A_changed));
    if (A_changed) PetscCall(PetscObjectStateIncrease((PetscObject)target->A));
  }
  if (SarpTargetHasEdges(target))
    PetscCall(SarpStampUpdate(&target->edges.stamp, (PetscObject)target->edges.D, &A_changed));
  PetscCall(FollowNestedVector(target));
  PetscCall(SarpStampUpdate(&target->A_stamp, (PetscObject)target->A, &A_changed));
  PetscCall(SarpStampUpdate(&target->P_stamp, (PetscObject)target->P, &changed));
  PetscCall(SarpStampUpdate(&target->vector_stamp, (PetscObject)(target->mean ? target->mean : target->b), &changed));
  if (A_changed) target->symmetric = PETSC_FALSE;
  if (A_changed || changed) target->checked = PETSC_FALSE;
  if (target->update_potential) PetscCall(target->update_potential(target, &changed));
  if (changed) target->checked = PETSC_FALSE;
  if (target->checked) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(Check(target));
  PetscCall(VecDestroy(&target->deviation));
  if (target->mean) PetscCall(FollowMean(target));
  target->checked = PETSC_TRUE;
  PetscCall(PetscObjectStateIncrease((PetscObject)target));
  if (target->view) PetscCall(PetscObjectViewFromOptions((PetscObject)target, NULL, "-sarp_target_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetShareReference(SarpTarget target, SarpTarget other)
{
  PetscFunctionBegin;
  PetscCall(SarpHold(&other->A, target->A));
  other->A_stamp   = target->A_stamp;
  other->symmetric = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetMult(SarpTarget target, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(SarpMatMult(target->A, x, y));
  target->products++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetResidual(SarpTarget target, Vec x, Vec r)
{
  PetscFunctionBegin;
  if (target->deviation) PetscCall(VecWAXPY(target->deviation, -1, target->mean, x));
  PetscCall(SarpTargetMult(target, target->deviation ? target->deviation : x, r));
  if (target->b && !target->deviation) PetscCall(VecAXPY(r, -1, target->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}
