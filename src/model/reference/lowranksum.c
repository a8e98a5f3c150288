/* The low-rank form for a linear map with Gaussian noise. The working A is the shell sum, which holds all of H, so no
   phi remains. The leading eigenpairs of H only serve V. */
#include "model/reference/linear.h"
#include "model/reference/lowrank.h"

static PetscErrorCode Create(SarpLaplace laplace)
{
  PetscFunctionBegin;
  PetscCall(SarpLinearCreate(laplace));
  PetscCall(SarpLowRankCreate(laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether one more product with the prior's V, and two with F, take far less than a dense column for each observation.
   Fewer columns might do, and on a small problem they stay in the cache. */
static PetscErrorCode PrefersMap(SarpLaplace laplace, PetscBool *prefers)
{
  Mat       F = laplace->plan.linear->F;
  PetscInt  observations, order;
  PetscReal product;

  PetscFunctionBegin;
  *prefers = PETSC_FALSE;
  if (F) PetscCall(PetscObjectTypeCompareAny((PetscObject)F, prefers, MATSEQAIJ, MATMPIAIJ, ""));
  if (!*prefers) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpPCSetUp(laplace->plan.pc));
  PetscCall(MatGetSize(F, &observations, &order));
  PetscCall(SarpMatGetWork(F, &product));
  const PetscReal entries = (PetscReal)observations * order;
  *prefers                = (PetscBool)(observations <= laplace->max_rank && entries > SARP_CACHED_ENTRIES &&
                         laplace->plan.pc->work.apply + 2 * product < SARP_DENSE_WORK * entries);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* H = F'CC'F, where C is diagonal and holds the roots of the observations' precisions. */
static PetscErrorCode FactorByMap(SarpLaplace laplace)
{
  SarpLowRank    *low_rank = laplace->low_rank;
  SarpLinearTerm *term     = laplace->linear;
  PetscInt        observations, first, end;

  PetscFunctionBegin;
  PetscCall(VecCopy(term->likelihood->data, term->quadratic.point));
  PetscCall(SarpLikelihoodExpand(term->likelihood, term->widths, &term->quadratic));
  PetscCall(VecGetSize(term->z, &observations));
  PetscCall(VecGetOwnershipRange(term->z, &first, &end));
  PetscCall(BVDestroy(&low_rank->factor));
  PetscCall(SarpBasisCreate(term->z, observations, &low_rank->factor));
  for (PetscInt j = 0; j < observations; j++) {
    PetscScalar *unit;

    PetscCall(VecGetArrayWrite(term->z, &unit));
    for (PetscInt i = first; i < end; i++) unit[i - first] = i == j;
    PetscCall(VecRestoreArrayWrite(term->z, &unit));
    PetscCall(VecPointwiseMult(term->z, term->z, term->quadratic.curvature));
    PetscCall(VecSqrtAbs(term->z));
    PetscCall(BVInsertVec(low_rank->factor, j, term->z));
  }
  PetscCall(MatDestroy(&laplace->A)); /* the sum is then made anew */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fit(SarpLaplace laplace)
{
  SarpLowRank *low_rank = laplace->low_rank;
  PetscBool    by_map;

  PetscFunctionBegin;
  PetscCall(PrefersMap(laplace, &by_map));
  PetscCall(MatDestroy(&low_rank->map));
  if (by_map) PetscCall(MatDuplicate(laplace->plan.linear->F, MAT_COPY_VALUES, &low_rank->map));
  low_rank->least_reported = laplace->plan.keeps_full_rank ? 0 : laplace->threshold;
  PetscCall(by_map ? FactorByMap(laplace) : SarpLowRankFactorHessian(laplace, low_rank->least_reported));
  PetscCall(SarpLinearFit(laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Update(SarpLaplace laplace, PetscBool *kept)
{
  PetscFunctionBegin;
  laplace->low_rank->pending_growth *= laplace->phi.growth;
  PetscCall(PetscObjectStateIncrease((PetscObject)laplace->A)); /* the prior's V may have changed too */
  PetscCall(SarpLinearUpdate(laplace, kept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(SarpLaplace laplace)
{
  PetscFunctionBegin;
  PetscCall(SarpLowRankDestroy(laplace));
  PetscCall(SarpLinearDestroy(laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SarpFormOps SarpLowRankSum = {.name    = "low rank",
                                    .create  = Create,
                                    .fit     = Fit,
                                    .update  = Update,
                                    .sum     = SarpShellSumSetOperator,
                                    .destroy = Destroy};
