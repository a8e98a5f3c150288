/* SarpTarget's life cycle, options and setters. */
#include "target/target.h"
#include "sys/options.h"
#include <ctype.h>
#include <petscdm.h>

PetscErrorCode SarpTargetCreate(MPI_Comm comm, SarpTarget *result)
{
  SarpTarget target;

  PetscFunctionBegin;
  PetscAssertPointer(result, 2);
  PetscCall(SarpInitializePackage());
  PetscCall(PetscHeaderCreate(target, SARP_TARGET_CLASSID, "SarpTarget", "Target density", "Sarp", comm,
                              SarpTargetDestroy, SarpTargetView));
  *result = target;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForgetReference(SarpTarget target)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&target->A));
  PetscCall(VecDestroy(&target->b));
  PetscCall(VecDestroy(&target->mean));
  PetscCall(VecDestroy(&target->deviation));
  PetscCall(VecDestroy(&target->given_vector));
  PetscCall(KSPDestroy(&target->covariance));
  PetscCall(VecDestroy(&target->unused_gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetDestroy(SarpTarget *handle)
{
  SarpTarget target = *handle;

  PetscFunctionBegin;
  if (!target) PetscFunctionReturn(PETSC_SUCCESS);
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  *handle = NULL;
  if (--target->hdr.refct > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ForgetReference(target));
  PetscCall(SarpTargetDestroy(&target->field));
  for (PetscInt i = 0; i < target->coarse_count; i++) PetscCall(MatDestroy(&target->coarse[i].restriction));
  PetscCall(MatDestroy(&target->P));
  PetscCall(DMDestroy(&target->dm));
  for (PetscInt i = 0; i < target->quantity_count; i++) PetscCall(PetscFree(target->quantities[i].name));
  PetscCall(PetscFree(target->quantities));
  PetscCall(PetscFree2(target->hyperparameters.initial_state, target->hyperparameters.state));
  PetscCall(PetscHeaderDestroy(&target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetView(SarpTarget target, PetscViewer viewer)
{
  PetscInt size;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  PetscCall(SarpViewerResolve((PetscObject)target, &viewer));
  if (!viewer) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectPrintClassNamePrefixType((PetscObject)target, viewer));
  if (target->A) {
    PetscCall(MatGetSize(target->A, &size, NULL));
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "  A: %s of order %" PetscInt_FMT "%s; mean %s\n",
        target->covariance ? "solve with a covariance" : ((PetscObject)target->A)->type_name, size,
        target->P ? ", with a preconditioning matrix" : "", target->b || target->mean ? "not zero" : "zero"));
  }
  PetscCall(PetscViewerASCIIPrintf(viewer, "  phi: %s%s%s\n", SarpTargetHasPotential(target) ? "given" : "zero",
                                   target->gradient ? ", with its gradient" : "",
                                   target->hessian ? " and Hessian" : ""));
  for (PetscInt i = 0; i < target->quantity_count; i++)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  quantity: %s\n", target->quantities[i].name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetOptionsPrefix(SarpTarget target, const char prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)target, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetAppendOptionsPrefix(SarpTarget target, const char prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  PetscCall(PetscObjectAppendOptionsPrefix((PetscObject)target, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetGetOptionsPrefix(SarpTarget target, const char *prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  PetscCall(PetscObjectGetOptionsPrefix((PetscObject)target, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetFromOptions(SarpTarget target)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  PetscObjectOptionsBegin((PetscObject)target);
  PetscCall(SarpOptionsBool(PetscOptionsObject, "-sarp_target_test_gradient",
                            "Compare derivatives with finite differences", &target->test_gradient, NULL));
  PetscCall(
      PetscOptionsName("-sarp_target_view", "View the target when it is set up", "SarpTargetView", &target->view));
  PetscCall(SarpTargetReadHyperpriors(target, PetscOptionsObject));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MarkChanged(SarpTarget target)
{
  PetscFunctionBegin;
  target->checked = PETSC_FALSE;
  PetscCall(PetscObjectStateIncrease((PetscObject)target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetChanged(SarpTarget target)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  target->announcements++;
  PetscCall(MarkChanged(target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetGaussian(SarpTarget target, Mat A, Vec b, Vec mean, KSP covariance)
{
  PetscBool has_entries;

  PetscFunctionBegin;
  PetscCall(SarpTargetCheckNotExtended(target, "prior"));
  PetscValidHeaderSpecific(A, MAT_CLASSID, 2);
  PetscCheckSameComm(target, 1, A, 2);
  if (b) PetscValidHeaderSpecific(b, VEC_CLASSID, 3);
  if (mean) PetscValidHeaderSpecific(mean, VEC_CLASSID, 3);
  if (A != target->A && !target->dm_is_given) PetscCall(DMDestroy(&target->dm));
  PetscCall(SarpHold(&target->A, A));
  PetscCall(SarpHold(&target->given_vector, b ? b : mean));
  PetscCall(SarpVecHoldPlain(&target->b, b));
  PetscCall(SarpVecHoldPlain(&target->mean, mean));
  PetscCall(SarpHold(&target->covariance, covariance));
  PetscCall(VecDestroy(&target->unused_gradient));
  /* A shell that is given again may do something new. */
  PetscCall(SarpMatHasEntries(A, &has_entries));
  if (!has_entries) PetscCall(PetscObjectStateIncrease((PetscObject)A));
  PetscCall(MarkChanged(target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetReference(SarpTarget target, Mat A, Vec b)
{
  return SetGaussian(target, A, b, NULL, NULL);
}

PetscErrorCode SarpTargetSetReferenceMean(SarpTarget target, Mat A, Vec mean)
{
  return SetGaussian(target, A, NULL, mean, NULL);
}

static PetscErrorCode SolveWithCovariance(Mat A, Vec x, Vec y)
{
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &ksp));
  PetscCall(SarpKSPTighten(ksp));
  PetscCall(SarpKSPSolve(ksp, "a product with A, the inverse of the covariance,", x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetReferenceCovariance(SarpTarget target, KSP ksp, Vec mean)
{
  Mat       covariance, A;
  Vec       like;
  PetscBool has_operator;
  PetscReal work;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 2);
  PetscCall(KSPGetOperatorsSet(ksp, &has_operator, NULL));
  PetscCheck(has_operator, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_WRONGSTATE,
             "The KSP has no operator: give it the covariance with KSPSetOperators()");
  PetscCall(KSPGetOperators(ksp, &covariance, NULL));
  PetscCall(SarpMatCreateVec(covariance, NULL, &like));
  PetscCall(SarpMatCreateShell(like, SolveWithCovariance, ksp, &A));
  PetscCall(PetscObjectCompose((PetscObject)A, "SarpCovarianceKSP", (PetscObject)ksp));
  PetscCall(SarpMatGetWork(covariance, &work));
  PetscCall(SarpMatSetWork(A, SARP_SOLVE_PRODUCTS * work));
  PetscCall(SetGaussian(target, A, NULL, mean, ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&like));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetGetReference(SarpTarget target, Mat *A, Vec *b)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  if (b && target->mean) PetscCall(SarpTargetSetUp(target));
  if (A) *A = target->A;
  if (b) *b = target->b;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetPreconditioningMatrix(SarpTarget target, Mat P)
{
  PetscFunctionBegin;
  PetscCall(SarpTargetCheckNotExtended(target, "preconditioning matrix"));
  if (P) PetscValidHeaderSpecific(P, MAT_CLASSID, 2);
  PetscCall(SarpHold(&target->P, P));
  PetscCall(MarkChanged(target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetDM(SarpTarget target, DM dm)
{
  PetscFunctionBegin;
  PetscCall(SarpTargetCheckNotExtended(target, "DM"));
  if (dm) PetscValidHeaderSpecific(dm, DM_CLASSID, 2);
  PetscCall(SarpHold(&target->dm, dm));
  target->dm_is_given = (PetscBool)(dm != NULL);
  PetscCall(MarkChanged(target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetGridShape(SarpTarget target, PetscInt dimensions, const PetscInt sizes[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  PetscValidLogicalCollectiveInt(target, dimensions, 2);
  PetscCheck(dimensions >= 1 && dimensions <= 3, PetscObjectComm((PetscObject)target), PETSC_ERR_ARG_OUTOFRANGE,
             "A grid has 1 to 3 dimensions, not %" PetscInt_FMT, dimensions);
  for (PetscInt i = 0; i < dimensions; i++) PetscValidLogicalCollectiveInt(target, sizes[i], 3);
  SarpTargetOfField(target)->grid_dimensions = dimensions;
  PetscCall(PetscArraycpy(SarpTargetOfField(target)->grid_sizes, sizes, dimensions));
  PetscCall(MarkChanged(target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetPotential(SarpTarget target, SarpPotentialFn *potential, void *context)
{
  PetscFunctionBegin;
  PetscCall(SarpTargetCheckNotExtended(target, "potential"));
  target->potential         = potential;
  target->potential_context = context;
  PetscCall(MarkChanged(target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetGradient(SarpTarget target, SarpGradientFn *gradient, void *context)
{
  PetscFunctionBegin;
  PetscCall(SarpTargetCheckNotExtended(target, "potential"));
  target->gradient         = gradient;
  target->gradient_context = context;
  PetscCall(MarkChanged(target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetHessian(SarpTarget target, SarpHessianFn *hessian, void *context)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  target->hessian         = hessian;
  target->hessian_context = context;
  PetscCall(MarkChanged(target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* netCDF's rule for names, within the lengths that HDF5 and the report handle. */
static PetscBool IsVariableName(const char name[])
{
  const size_t        length = strlen(name);
  const unsigned char first  = (unsigned char)name[0];

  if (length == 0 || length > 128 || name[length - 1] == ' ') return PETSC_FALSE;
  for (size_t i = 0; i < length; i++)
    if (name[i] == '/' || iscntrl((unsigned char)name[i])) return PETSC_FALSE;
  return (PetscBool)(isalnum(first) || first == '_' || first >= 128);
}

PetscBool SarpTargetAllowsName(SarpTarget target, const char name[])
{
  static const char *const reserved[] = {"x", "x_dim_0", "chain", "draw", "lp", "gaussian_energy", "slowest_mode"};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(reserved); i++)
    if (!strcmp(name, reserved[i])) return PETSC_FALSE;
  for (PetscInt i = 0; i < target->quantity_count; i++)
    if (!strcmp(name, target->quantities[i].name)) return PETSC_FALSE;
  return IsVariableName(name);
}

PetscErrorCode SarpTargetCheckNewName(SarpTarget target, const char name[])
{
  PetscFunctionBegin;
  MPI_Comm comm = PetscObjectComm((PetscObject)target);
  PetscCheck(IsVariableName(name), comm, PETSC_ERR_ARG_WRONG,
             "\"%s\" cannot name a quantity: use up to 128 bytes that start with a letter, digit or _, without / or "
             "control characters",
             name);
  PetscCheck(SarpTargetAllowsName(target, name), comm, PETSC_ERR_ARG_WRONG, "The name \"%s\" is already in use", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetAddQuantity(SarpTarget target, const char name[], SarpQuantityFn *quantity, void *context)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  PetscCheck(name && quantity, PetscObjectComm((PetscObject)target), PETSC_ERR_ARG_NULL,
             "A quantity needs a name and a callback");
  PetscCall(SarpTargetCheckNewName(target, name));
  PetscCall(PetscRealloc(sizeof(SarpQuantity) * (target->quantity_count + 1), &target->quantities));
  SarpQuantity *added = &target->quantities[target->quantity_count++];
  *added              = (SarpQuantity){.evaluate = quantity, .context = context};
  PetscCall(PetscStrallocpy(name, &added->name));
  PetscCall(MarkChanged(target));
  PetscFunctionReturn(PETSC_SUCCESS);
}
