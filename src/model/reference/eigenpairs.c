/* The leading eigenpairs of HV, by Lanczos in the V inner product on SLEPc's BV and DS. Every action of H costs two
   solves of the user's model, and an EPS would spend them on restarts and on converging pairs that need only be roughly
   right. It also needs their number in advance, and misses the copies of a repeated eigenvalue. */
#include "model/reference/lowrank.h"

PetscErrorCode SarpLowRankSetFactor(SarpLowRank *low_rank, const SarpSubspace *space, PetscReal hessian[],
                                    PetscReal threshold)
{
  const PetscInt size = space->size;
  PetscReal     *eigenvalues;
  PetscInt       rank = 0;

  PetscFunctionBegin;
  PetscCall(BVDestroy(&low_rank->factor));
  PetscCall(PetscFree(low_rank->coefficients));
  PetscCall(PetscMalloc1(size, &eigenvalues));
  if (size) PetscCall(SarpDiagonalize(size, hessian, eigenvalues));
  low_rank->saw_saddle = (PetscBool)(size && eigenvalues[size - 1] < -1 - 1e-8 * fabs(eigenvalues[0]));
  for (; rank < size && eigenvalues[rank] > threshold; rank++)
    for (PetscInt i = 0; i < size; i++) hessian[rank * size + i] *= sqrt(eigenvalues[rank]);
  PetscCall(PetscFree(eigenvalues));

  /* Rank 0 is one column of zeros. */
  PetscCall(SarpBasisCreate(space->y, PetscMax(rank, 1), &low_rank->factor));
  PetscCall(PetscMalloc1(PetscMax(rank, 1), &low_rank->coefficients));
  PetscCall(BVScale(low_rank->factor, 0));
  if (rank) {
    Mat weights;
    PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, size, rank, hessian, &weights));
    PetscCall(BVMult(low_rank->factor, 1, 0, space->U, weights));
    PetscCall(MatDestroy(&weights));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts from H w for a draw w of N(0, V) outside the subspace. Its squared length estimates the sum of the squares of
   the eigenvalues that have not been found. */
static PetscErrorCode Restart(SarpLaplace laplace, SarpSubspace *space, SarpNoise noise, PetscReal *remainder)
{
  PetscFunctionBegin;
  PetscCall(SarpPCDraw(space->pc, noise, space->Vy));
  PetscCall(VecScale(space->Vy, sqrt(space->scale)));
  if (space->size) {
    PetscCall(BVDotVec(space->U, space->Vy, space->correction));
    PetscCall(BVMultVec(space->VU, -1, 1, space->Vy, space->correction));
  }
  PetscCall(SarpApplyHessianOrZero(laplace->target, laplace->map_point, space->Vy, space->y));
  PetscCall(SarpSubspaceProject(space, remainder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the lower triangle of U'VHVU, row by row. A run ends when it has little left to couple to; the search ends with
   a run that finds nothing above the threshold. */
static PetscErrorCode Explore(SarpLaplace laplace, SarpSubspace *space, PetscReal *threshold, PetscReal **packed)
{
  struct _n_SarpNoise noise = SarpProbeNoise(5);
  PetscReal           remainder, peak;

  PetscFunctionBegin;
  do {
    PetscCall(Restart(laplace, space, &noise, &remainder));
    for (peak = 0; remainder > *threshold / 4 && space->size < space->limit;) {
      const PetscInt row = space->size;
      PetscCall(SarpCheckIn(PetscObjectComm((PetscObject)laplace), "finding the directions that the data inform"));
      PetscCall(SarpSubspaceExtend(space, remainder));
      PetscCall(SarpApplyHessianOrZero(laplace->target, laplace->map_point, space->Vy, space->y));
      PetscCall(SarpSubspaceProject(space, &remainder));
      PetscCall(PetscRealloc(sizeof(PetscReal) * (row + 1) * (row + 2) / 2, packed));
      PetscCall(PetscArraycpy(*packed + row * (row + 1) / 2, space->components, row + 1));
      peak       = fmax(peak, space->components[row] + remainder);
      *threshold = fmax(*threshold, 1e-13 * peak);
    }
  } while (peak > *threshold && space->size < space->limit);
  laplace->low_rank->reached_max_rank = (PetscBool)(space->size == laplace->max_rank && remainder > *threshold);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLowRankFactorHessian(SarpLaplace laplace, PetscReal threshold)
{
  SarpSubspace   space;
  SarpLikelihood likelihood;
  PetscReal     *packed = NULL, *hessian = NULL;

  PetscFunctionBegin;
  PetscCall(SarpTargetGetLikelihood(laplace->target, &likelihood));
  const PetscReal share = likelihood ? SarpLikelihoodCurvatureShare(likelihood) : 1;
  PetscCall(SarpSubspaceCreate(laplace->plan.pc, laplace->max_rank, &space));
  const PetscErrorCode code = Explore(laplace, &space, &threshold, &packed);
  if (!code) {
    PetscCall(PetscMalloc1(space.size * space.size, &hessian));
    for (PetscInt i = 0, k = 0; i < space.size; i++)
      for (PetscInt j = 0; j <= i; j++, k++)
        hessian[i * space.size + j] = hessian[j * space.size + i] = share * packed[k];
    PetscCall(SarpLowRankSetFactor(laplace->low_rank, &space, hessian, threshold));
  }
  PetscCall(PetscFree(hessian));
  PetscCall(PetscFree(packed));
  PetscCall(SarpSubspaceDestroy(&space));
  PetscFunctionReturn(code);
}
