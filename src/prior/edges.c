/* The total-variation and Student priors, and the penalty on negative entries. The target's A is D'D, which gives it
   its layout and tells its checkpoints from those of another D, but is no part of its density. */
#include "prior/edges.h"

static PetscErrorCode MultiplyNormal(Mat normal, Vec x, Vec y)
{
  Mat D;
  Vec differences;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(normal, &D));
  PetscCall(MatCreateVecs(D, NULL, &differences));
  PetscErrorCode code = MatMult(D, x, differences);
  if (!code) code = SarpMatMultTranspose(D, differences, y);
  PetscCall(VecDestroy(&differences));
  PetscFunctionReturn(code);
}

static PetscErrorCode SetEdges(SarpTarget target, Mat D, PetscReal scale, PetscReal degrees)
{
  PetscBool has_transpose;
  Mat       normal;
  Vec       like;
  DM        dm;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(D, MAT_CLASSID, 2);
  PetscCheckSameComm(target, 1, D, 2);
  PetscValidLogicalCollectiveReal(target, scale, 3);
  MPI_Comm comm = PetscObjectComm((PetscObject)target);
  PetscCall(SarpTargetCheckNotExtended(target, "prior"));
  PetscCheck(scale == PETSC_DECIDE || (scale > 1e-70 && scale < 1e70), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The scale of the differences must be positive, and within 1e-70 to 1e70, not %g%s", scale,
             scale == 0 ? ": that would be no prior at all" : "");
  PetscCall(MatHasOperation(D, MATOP_MULT_TRANSPOSE, &has_transpose));
  PetscCheck(has_transpose, comm, PETSC_ERR_ARG_WRONG, "The difference operator needs MatMultTranspose()");
  PetscCall(MatGetDM(D, &dm));
  PetscCall(SarpMatCreateVec(D, NULL, &like));
  PetscCall(SarpMatCreateShell(like, MultiplyNormal, D, &normal));
  PetscCall(VecDestroy(&like));
  PetscCall(PetscObjectCompose((PetscObject)normal, "SarpDifferences", (PetscObject)D));
  PetscCall(MatSetDM(normal, dm));
  PetscCall(SarpTargetSetReference(target, normal, NULL));
  PetscCall(SarpTargetSetPreconditioningMatrix(target, NULL));
  PetscCall(SarpTargetSetPC(target, NULL));
  target->edges = (SarpEdgePrior){((PetscObject)normal)->id, D, .scale = fmax(scale, 0), .degrees = degrees};
  target->hyperparameters.version++;
  PetscCall(MatDestroy(&normal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetTotalVariationPrior(SarpTarget target, Mat D, PetscReal scale)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  PetscCall(SetEdges(target, D, scale, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetStudentPrior(SarpTarget target, Mat D, PetscReal scale, PetscReal degrees)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  PetscValidLogicalCollectiveReal(target, degrees, 4);
  PetscCheck(degrees > 0 && isfinite(degrees), PetscObjectComm((PetscObject)target), PETSC_ERR_ARG_OUTOFRANGE,
             "The degrees of freedom of the differences must be positive and finite, not %g", degrees);
  PetscCall(SetEdges(target, D, scale, degrees));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetNonnegative(SarpTarget target, PetscReal penalty)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  PetscValidLogicalCollectiveReal(target, penalty, 2);
  PetscCheck(penalty == 0 || (penalty > 1e-70 && penalty < 1e70), PetscObjectComm((PetscObject)target),
             PETSC_ERR_ARG_OUTOFRANGE, "The penalty below zero must be within 1e-70 to 1e70, or 0 for none, not %g",
             penalty);
  target->penalty = penalty;
  target->hyperparameters.version++;
  PetscCall(PetscObjectStateIncrease((PetscObject)target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The prior's density is homogeneous in the scale, so its normaliser has a power for each dimension that D sees. */
static PetscErrorCode Weigh(SarpPriorTerms *terms, SarpPriorScales scales, PetscReal weights[] PETSC_UNUSED,
                            PetscReal *log_determinant)
{
  PetscFunctionBegin;
  *log_determinant = 2 * terms->rank * log(scales.scale);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindRankOfNormal(SarpTarget target, const char option[], PetscReal *rank)
{
  MatNullSpace null_space;
  SarpTarget   gaussian;
  Mat          aij = NULL, normal;

  PetscFunctionBegin;
  PetscCall(SarpMatFindEntries(target->edges.D, &aij));
  PetscCall(MatTransposeMatMult(aij, aij, MAT_INITIAL_MATRIX, 2, &normal));
  PetscCall(MatDestroy(&aij));
  PetscCall(MatGetNullSpace(target->edges.D, &null_space));
  PetscCall(MatSetNullSpace(normal, null_space));
  PetscCall(SarpTargetCreate(PetscObjectComm((PetscObject)target), &gaussian));
  PetscCall(SarpTargetSetReference(gaussian, normal, NULL));
  PetscCall(SarpTargetSetDM(gaussian, target->dm));
  PetscCall(MatDestroy(&normal));
  const PetscErrorCode code = SarpTargetFindRank(gaussian, option, rank);
  PetscCall(SarpTargetDestroy(&gaussian));
  PetscFunctionReturn(code);
}

PetscErrorCode SarpEdgeTermsCreate(SarpTarget target, SarpDifferences D, const char option[], SarpPriorTerms *terms)
{
  PetscReal parts;
  PetscInt  order;
  Vec       like;

  PetscFunctionBegin;
  *terms = (SarpPriorTerms){.target = target, .owner = target, .ops = {.weigh = Weigh}};
  if (!option) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpTargetCreateVec(target, &like));
  PetscCall(VecGetSize(like, &order));
  PetscCall(SarpDifferencesCountParts(D, like, &parts));
  PetscCall(VecDestroy(&like));
  terms->rank = order - parts;
  if (parts < 0) PetscCall(FindRankOfNormal(target, option, &terms->rank));
  PetscFunctionReturn(PETSC_SUCCESS);
}
