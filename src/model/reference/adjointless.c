/* The low-rank picture of a forward map that has no adjoint. Its Jacobian is taken along the directions in which the
   prior varies most, at one solve each, and Gauss-Newton steps within those lead to the posterior's middle. */
#include "model/reference/lowrank.h"

enum { BLOCK = 8, MOST_STEPS = 8, MOST_HALVINGS = 12 };

/* Directions end when a block of them adds less than this to the data's precision, and steps when they gain less. */
#define NEGLIGIBLE_BLOCK 0.02
#define SMALL_GAIN       0.5

/* Below this sum of the data's precisions over the prior's, the prior serves, and its tails are never too light. */
#define LEAST_INFORMATION 100.0

typedef struct {
  SarpLaplace    laplace;
  SarpLikelihood likelihood;
  SarpSubspace   space;
  BV             tangents; /* J times each direction, in units of the noise */
  Vec            roots, trial;
  PetscReal     *hessian, *slopes, *step, *eigenvalues;
} Ensemble;

/* A block Krylov space of the prior's covariance, which soon holds its leading eigenvectors, repeated ones too. */
static PetscErrorCode AddDirection(SarpSubspace *space, SarpNoise noise)
{
  PetscReal before, remainder = 0;

  PetscFunctionBegin;
  for (int attempt = space->size < BLOCK; attempt < 2; attempt++) {
    PetscCall(attempt ? SarpPCDraw(space->pc, noise, space->y) : BVCopyVec(space->VU, space->size - BLOCK, space->y));
    if (attempt && space->size >= BLOCK) PetscCall(SarpNoiseFill(noise, space->y));
    PetscCall(SarpSubspaceProject(space, &remainder));
    before = remainder;
    for (PetscInt i = 0; i < space->size; i++) before = hypot(before, space->components[i]);
    if (remainder > 1e-8 * before) break;
  }
  if (remainder > 1e-8 * before) PetscCall(SarpSubspaceExtend(space, remainder));
  else space->limit = space->size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A short difference, or zero where the map fails. Gives the square of its length. */
static PetscErrorCode TakeTangent(Ensemble *ensemble, Vec x, PetscInt j, PetscReal *square)
{
  SarpLikelihood  likelihood = ensemble->likelihood;
  SarpTarget      target     = ensemble->laplace->target;
  Vec             tangent    = likelihood->tangent;
  const PetscReal step       = 1e-3;

  PetscFunctionBegin;
  PetscCall(SarpCheckIn(PetscObjectComm((PetscObject)target), "finding the directions that the data inform"));
  PetscCall(BVCopyVec(ensemble->space.VU, j, ensemble->trial));
  PetscCall(VecAYPX(ensemble->trial, step, x));
  target->solve_failed = PETSC_FALSE;
  target->phi_evaluations++;
  PetscCall(SarpLikelihoodPredict(likelihood, target, ensemble->trial, tangent));
  PetscCall(VecAXPBY(tangent, -1 / step, 1 / step, likelihood->predictions));
  PetscCall(VecDot(tangent, likelihood->slopes, &ensemble->slopes[j]));
  PetscCall(VecPointwiseMult(tangent, tangent, ensemble->roots));
  PetscCall(VecDot(tangent, tangent, square));
  int failed = target->solve_failed || !isfinite(*square + ensemble->slopes[j]);
  SarpAllreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)target));
  if (failed) {
    PetscCall(VecZeroEntries(tangent));
    *square = ensemble->slopes[j] = 0;
  }
  PetscCall(BVInsertVec(ensemble->tangents, j, tangent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills tangents and slopes. A space that holds every unknown can need no more, so a small one is taken whole. */
static PetscErrorCode Linearize(Ensemble *ensemble, Vec x, SarpNoise noise)
{
  SarpSubspace *space = &ensemble->space;
  PetscReal     square, block = INFINITY, sum = 0;
  PetscInt      order;

  PetscFunctionBegin;
  PetscCall(VecGetSize(x, &order));
  PetscCall(SarpLikelihoodLinearize(ensemble->likelihood, ensemble->laplace->target, x));
  PetscCall(VecCopy(ensemble->likelihood->curvatures, ensemble->roots));
  PetscCall(VecSqrtAbs(ensemble->roots));
  for (PetscInt j = 0; j < space->limit && (j < space->size || block > NEGLIGIBLE_BLOCK || order == space->limit);
       j++) {
    if (j == space->size) PetscCall(AddDirection(space, noise));
    if (j == space->size) break;
    PetscCall(TakeTangent(ensemble, x, j, &square));
    sum += square;
    if ((j + 1) % (2 * BLOCK)) continue;
    block = sum / 2;
    sum   = 0;
  }
  PetscCall(BVSetActiveColumns(ensemble->tangents, 0, space->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets hessian to a share of the tangents' products. trace may be NULL. */
static PetscErrorCode FormHessian(Ensemble *ensemble, PetscReal share, PetscReal *trace)
{
  const PetscInt size = ensemble->space.size;
  Mat            gram;

  PetscFunctionBegin;
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, size, size, ensemble->hessian, &gram));
  PetscCall(BVDot(ensemble->tangents, ensemble->tangents, gram));
  PetscCall(MatScale(gram, share));
  if (trace) PetscCall(MatGetTrace(gram, trace));
  PetscCall(MatDestroy(&gram));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets space.Vy to the Gauss-Newton step, and gives what it should gain. hessian is overwritten. */
static PetscErrorCode FindStep(Ensemble *ensemble, Vec x, PetscReal *gain)
{
  SarpSubspace  *space = &ensemble->space;
  const PetscInt size  = space->size;

  PetscFunctionBegin;
  PetscCall(SarpTargetResidual(ensemble->laplace->target, x, space->y));
  PetscCall(BVDotVec(space->VU, space->y, space->components));
  PetscCall(FormHessian(ensemble, 1, NULL));
  PetscCall(SarpDiagonalize(size, ensemble->hessian, ensemble->eigenvalues));
  PetscCall(PetscArrayzero(ensemble->step, size));
  *gain = 0;
  for (PetscInt j = 0; j < size; j++) {
    const PetscReal *vector = ensemble->hessian + (size_t)j * size;
    PetscReal        slope  = 0;

    for (PetscInt i = 0; i < size; i++) slope += vector[i] * (space->components[i] + ensemble->slopes[i]);
    for (PetscInt i = 0; i < size; i++) ensemble->step[i] -= vector[i] * slope / (1 + fabs(ensemble->eigenvalues[j]));
    *gain += slope * slope / (1 + fabs(ensemble->eigenvalues[j])) / 2;
  }
  PetscCall(BVMultVec(space->VU, 1, 0, space->Vy, ensemble->step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Descend(Ensemble *ensemble, Vec x, PetscBool *moved)
{
  PetscReal gain = 0, rise = 0;

  PetscFunctionBegin;
  PetscCall(FindStep(ensemble, x, &gain));
  ensemble->laplace->search.converged = (PetscBool)(gain <= SMALL_GAIN);
  for (int halvings = 0; gain > SMALL_GAIN && halvings < MOST_HALVINGS && !(rise < 0); halvings++) {
    PetscCall(VecWAXPY(ensemble->trial, ldexp(1, -halvings), ensemble->space.Vy, x));
    PetscCall(SarpMeasureRise(ensemble->laplace->target, x, ensemble->trial, &rise));
  }
  *moved = (PetscBool)(rise < 0);
  if (*moved) PetscCall(VecCopy(ensemble->trial, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Search(Ensemble *ensemble, Vec slope)
{
  struct _n_SarpNoise noise       = SarpProbeNoise(22);
  SarpLaplace         laplace     = ensemble->laplace;
  const PetscReal     share       = SarpLikelihoodCurvatureShare(ensemble->likelihood);
  PetscBool           moved       = PETSC_TRUE;
  PetscReal           information = 0;

  PetscFunctionBegin;
  for (; moved; laplace->search.newton_steps += moved) {
    PetscCall(Linearize(ensemble, laplace->map_point, &noise));
    moved = PETSC_FALSE;
    if (laplace->search.newton_steps < MOST_STEPS) PetscCall(Descend(ensemble, laplace->map_point, &moved));
  }
  PetscCall(FormHessian(ensemble, share, &information));
  const int is_worth = information > LEAST_INFORMATION;
  PetscCall(SarpLowRankSetFactor(laplace->low_rank, &ensemble->space, ensemble->hessian,
                                 is_worth ? laplace->threshold : INFINITY));
  PetscCall(BVMultVec(ensemble->space.U, is_worth, 0, slope, ensemble->slopes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLowRankFitWithoutAdjoint(SarpLaplace laplace, Vec slope)
{
  Ensemble ensemble = {.laplace = laplace};

  PetscFunctionBegin;
  PetscCall(SarpTargetGetLikelihood(laplace->target, &ensemble.likelihood));
  PetscCall(SarpSubspaceCreate(laplace->plan.pc, laplace->max_rank, &ensemble.space));
  const PetscInt limit = ensemble.space.limit;
  PetscCall(SarpBasisCreate(ensemble.likelihood->data, limit, &ensemble.tangents));
  PetscCall(VecDuplicate(ensemble.likelihood->data, &ensemble.roots));
  PetscCall(VecDuplicate(slope, &ensemble.trial));
  PetscCall(PetscMalloc4(limit * limit, &ensemble.hessian, limit, &ensemble.slopes, limit, &ensemble.step, limit,
                         &ensemble.eigenvalues));
  const PetscErrorCode code = Search(&ensemble, slope);
  PetscCall(PetscFree4(ensemble.hessian, ensemble.slopes, ensemble.step, ensemble.eigenvalues));
  PetscCall(VecDestroy(&ensemble.trial));
  PetscCall(VecDestroy(&ensemble.roots));
  PetscCall(BVDestroy(&ensemble.tangents));
  PetscCall(SarpSubspaceDestroy(&ensemble.space));
  PetscFunctionReturn(code);
}
