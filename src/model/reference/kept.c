/* The low-rank reference as a checkpoint keeps it, so that a resumed job spends no solves on it. */
#include "model/reference/lowrank.h"

PetscErrorCode SarpKeptReferenceCreate(Vec like, const SarpReferenceFacts *facts, SarpKeptReference *kept)
{
  PetscFunctionBegin;
  kept->facts = *facts;
  for (int i = 0; i < SARP_KEPT_VECTORS; i++) PetscCall(VecDuplicate(like, &kept->vectors[i]));
  PetscCall(SarpBasisCreate(like, (PetscInt)facts->columns, &kept->factor));
  PetscCall(PetscMalloc1(facts->columns, &kept->eigenvalues));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpKeptReferenceDestroy(SarpKeptReference *kept)
{
  PetscFunctionBegin;
  for (int i = 0; i < SARP_KEPT_VECTORS; i++) PetscCall(VecDestroy(&kept->vectors[i]));
  PetscCall(BVDestroy(&kept->factor));
  PetscCall(PetscFree(kept->eigenvalues));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceBorrowReference(SarpLaplace laplace, SarpKeptReference *kept)
{
  const SarpLowRank    *low_rank = laplace->low_rank;
  const SarpSecondMode *second   = &laplace->second_mode;
  const PetscReal      *eigenvalues;
  PetscInt              columns;

  PetscFunctionBegin;
  *kept = (SarpKeptReference){0};
  if (laplace->form != &SarpLowRankHessian) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpLowRankGetEigenvalues(low_rank, &columns, &eigenvalues));
  PetscCall(BVGetSizes(low_rank->factor, NULL, NULL, &columns));
  kept->facts                          = (SarpReferenceFacts){columns,
                                                              low_rank->pilot.has_run,
                                                              low_rank->pilot.states,
                                                              low_rank->reached_max_rank,
                                                              laplace->search.newton_steps,
                                                              laplace->search.converged,
                                                              second->observation,
                                     second->x ? second->share : 0};
  kept->factor                         = low_rank->factor;
  kept->eigenvalues                    = (PetscReal *)eigenvalues;
  kept->vectors[SARP_KEPT_MODE]        = laplace->map_point;
  kept->vectors[SARP_KEPT_SECOND_MODE] = second->x ? second->x : laplace->map_point;
  SarpLowRankGetExpansion(laplace, &kept->vectors[SARP_KEPT_POINT], &kept->vectors[SARP_KEPT_SLOPE]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SarpLaplaceOfferReference(SarpLaplace laplace, const SarpKeptReference *kept)
{
  laplace->offer = kept;
}

PetscErrorCode SarpLowRankRestore(SarpLaplace laplace)
{
  const SarpKeptReference  *kept     = laplace->offer;
  const SarpReferenceFacts *facts    = &kept->facts;
  SarpLowRank              *low_rank = laplace->low_rank;

  PetscFunctionBegin;
  PetscCall(VecCopy(kept->vectors[SARP_KEPT_MODE], laplace->map_point));
  laplace->search = (SarpSearchResult){(PetscInt)facts->newton_steps, (PetscBool)(facts->converged != 0)};
  if (facts->second_share > 0) PetscCall(SarpHold(&laplace->second_mode.x, kept->vectors[SARP_KEPT_SECOND_MODE]));
  laplace->second_mode.share       = facts->second_share;
  laplace->second_mode.observation = facts->outlier;
  low_rank->reached_max_rank       = (PetscBool)(facts->reached_max_rank != 0);
  low_rank->pilot.has_run          = (PetscBool)(facts->has_had_pilot != 0);
  low_rank->pilot.states           = (PetscInt)facts->states;
  PetscCall(SarpHold(&low_rank->factor, kept->factor));
  PetscCall(PetscMalloc1(facts->columns, &low_rank->coefficients));
  low_rank->known_eigenvalues = kept->eigenvalues;
  const PetscErrorCode code =
      SarpLowRankExpandAt(laplace, kept->vectors[SARP_KEPT_POINT], kept->vectors[SARP_KEPT_SLOPE]);
  low_rank->known_eigenvalues = NULL;
  PetscFunctionReturn(code);
}
