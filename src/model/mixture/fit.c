/* Fits what a mixture keeps fixed to one state: the quadratic for the data, the bounds, and the slowest mode. */
#include "model/mixture/mixture.h"
#include "sys/ordering.h"

/* The weights hold x back more than the slowest mode does, so trajectories are tuned as if that were this much faster.
 */
#define HASTE (getenv("HASTE") ? atof(getenv("HASTE")) : 1.0)

static PetscErrorCode MultiplyByCurvature(Mat shell, Vec x, Vec y)
{
  SarpHyper hyper;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &hyper));
  PetscCall(SarpMixtureApplyCurvature(hyper, x, y));
  hyper->anchor.target->products++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Bound(SarpHyper hyper)
{
  SarpMixture mixture = hyper->mixture;
  Mat         curvature;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < hyper->terms.count && !mixture->bound_noise; j++) {
    if (!mixture->term_bounds[j]) PetscCall(VecDuplicate(mixture->center, &mixture->term_bounds[j]));
    PetscCall(SarpFindDiagonalBound(hyper->terms.at[j], mixture->term_bounds[j]));
  }
  if (mixture->bound_noise && mixture->data == SARP_DATA_GAUSSIAN) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpMatCreateShell(mixture->center, MultiplyByCurvature, hyper, &curvature));
  const PetscErrorCode code = SarpFindDiagonalBound(curvature, mixture->data_bound);
  PetscCall(MatDestroy(&curvature));
  PetscCall(code);
  mixture->bound_noise = hyper->anchor.point.noise;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeGaussianData(SarpMixture mixture, SarpLikelihood likelihood)
{
  SarpQuadratic *q = &mixture->quadratic;
  PetscReal      least, most;

  PetscFunctionBegin;
  PetscCall(SarpHold(&q->point, likelihood->data));
  if (!q->curvature) PetscCall(VecDuplicate(likelihood->data, &q->curvature));
  PetscCall(VecPointwiseMult(q->curvature, likelihood->scales, likelihood->scales));
  PetscCall(VecReciprocal(q->curvature));
  PetscCall(VecMin(q->curvature, NULL, &least));
  PetscCall(VecMax(q->curvature, NULL, &most));
  mixture->common_curvature = least == most ? least : 0;
  if (mixture->common_curvature) PetscCall(VecDestroy(&q->curvature));
  mixture->data = SARP_DATA_GAUSSIAN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpandData(SarpHyper hyper)
{
  SarpMixture    mixture    = hyper->mixture;
  SarpLikelihood likelihood = hyper->anchor.likelihood;
  SarpQuadratic *q          = &mixture->quadratic;
  Vec           *vectors[]  = {&q->point, &q->value, &q->slope, &q->curvature, &mixture->slopes};

  PetscFunctionBegin;
  if (!likelihood || likelihood->map || !likelihood->has_adjoint) PetscFunctionReturn(PETSC_SUCCESS);
  if (!mixture->z) {
    PetscCall(SarpLikelihoodCheckTranspose(likelihood, hyper->work[0]));
    PetscCall(VecDuplicate(likelihood->data, &mixture->z));
  }
  if (likelihood->family->is_quadratic) PetscFunctionReturn(TakeGaussianData(mixture, likelihood));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++)
    if (!*vectors[i]) PetscCall(VecDuplicate(likelihood->data, vectors[i]));
  PetscCall(SarpLikelihoodPredict(likelihood, hyper->anchor.target, mixture->center, q->point));
  PetscCall(VecZeroEntries(mixture->z));
  PetscCall(SarpLikelihoodExpand(likelihood, mixture->z, q));
  mixture->data = SARP_DATA_EXPANDED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAllAreBounded(SarpHyper hyper)
{
  PetscInt64 entry;
  PetscReal  least;

  PetscFunctionBegin;
  PetscCall(VecAXPBY(hyper->work[0], -1, 0, hyper->conditional.pc->diagonal));
  PetscCall(SarpVecLocateMax(hyper->work[0], &entry, &least));
  PetscCheck(least < 0, PetscObjectComm((PetscObject)hyper->target), SARP_ERR_PRECISION,
             "Nothing holds x[%" PetscInt64_FMT "] in place: it has no neighbour, and %s", entry,
             hyper->anchor.target->potential && !hyper->anchor.target->gradient
                 ? "phi has no gradient to give it a scale"
                 : "no data depend on it");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A quadratic that was taken far from the data would reject every move, so a smooth fit to them comes first. */
static PetscErrorCode FindFirstCenter(SarpHyper hyper, SarpLaplace laplace, Vec start)
{
  SarpMixture      mixture    = hyper->mixture;
  SarpTarget       anchored   = hyper->anchor.target;
  SarpLikelihood   likelihood = hyper->anchor.likelihood;
  SarpSearchResult result;
  PetscReal        phi;

  PetscFunctionBegin;
  PetscCall(SarpTargetCreateVec(hyper->target, &mixture->center));
  if (!start) start = hyper->target->mean;
  PetscCall(start ? VecCopy(start, mixture->center) : VecZeroEntries(mixture->center));
  if (likelihood && !likelihood->map && likelihood->family->is_quadratic) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpTargetComputePotential(anchored, mixture->center, &phi, NULL));
  PetscCheck(isfinite(phi), PetscObjectComm((PetscObject)anchored), PETSC_ERR_ARG_WRONG,
             "phi is not finite at the starting point, which is %s. Give another with SarpSetState()",
             start ? "the given state or mean" : "zero");
  if (!anchored->gradient) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Bound(hyper));
  PetscCall(SarpMixtureAttach(hyper));
  PetscCall(SarpMixtureWeigh(hyper, mixture->center, SARP_WEIGHTS_EVEN, NULL));
  PetscCall(CheckAllAreBounded(hyper));
  PetscCall(SarpLaplaceMinimize(laplace, hyper->conditional.target, hyper->conditional.pc, mixture->center, &result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of VA as it stands, with a picture of phi if A has none. It is 0 if that is singular. */
static PetscErrorCode FindSmallest(SarpHyper hyper, PetscReal *smallest)
{
  SarpMixture     mixture = hyper->mixture;
  SarpSpectrum    spectrum;
  SarpCaughtError caught;
  PetscBool       converged;
  Vec             mode = NULL;

  PetscFunctionBegin;
  PetscCall(VecDestroy(&mixture->slowest));
  PetscCall(SarpPCGetSpectrum(hyper->conditional.pc, &spectrum));
  PetscCall(SarpSpectrumForget(spectrum));
  mixture->pictures_phi = SarpTargetHasPotential(hyper->anchor.target);
  PetscCall(SarpCatchBegin(&caught));
  PetscErrorCode code = SarpSpectrumGetEnds(spectrum, smallest, NULL, &converged);
  if (!code) code = SarpSpectrumBorrowSlowest(spectrum, &mode);
  PetscCall(SarpCatchEnd(&caught));
  mixture->pictures_phi = PETSC_FALSE;
  PetscCheck(!code || code == SARP_ERR_PRECISION, PetscObjectComm((PetscObject)spectrum), code, "%s", caught.message);
  if (code) *smallest = 0;
  PetscCall(SarpHold(&mixture->slowest, mode));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The penalty's weights would hide a direction in which the field can rise for ever. */
static PetscErrorCode FindSmallestWithoutPenalty(SarpHyper hyper, PetscReal *smallest)
{
  SarpFactor *penalty = &hyper->mixture->penalty;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(penalty->weights, penalty->D->rows));
  PetscCall(FindSmallest(hyper, smallest));
  PetscCall(SarpMixtureWeigh(hyper, hyper->mixture->center, SARP_WEIGHTS_TYPICAL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SupplySpectrum(SarpHyper hyper, PetscBool is_first)
{
  struct _n_SarpNoise noise    = SarpProbeNoise(3);
  SarpMixture         mixture  = hyper->mixture;
  const int           is_known = mixture->data != SARP_DATA_IN_PHI || !SarpTargetHasPotential(hyper->anchor.target);
  PetscReal           ends[]   = {1, 1};
  SarpSpectrum        spectrum;
  PetscInt            order;

  PetscFunctionBegin;
  if (is_first && is_known && mixture->penalty.D) PetscCall(FindSmallestWithoutPenalty(hyper, &ends[0]));
  if (ends[0] > 0) PetscCall(FindSmallest(hyper, &ends[0]));
  PetscCheck(ends[0] > 0 || !is_known || !is_first, PetscObjectComm((PetscObject)hyper->target), SARP_ERR_PRECISION,
             "The posterior is improper, or too nearly so: %s",
             mixture->edges.D
                 ? "the prior sees only differences, and the data do not fix the level of each connected part"
                 : "the prior's precision and the data together are not positive definite");
  if (!mixture->slowest) {
    PetscCall(VecDuplicate(mixture->center, &mixture->slowest));
    PetscCall(SarpNoiseFill(&noise, mixture->slowest));
    PetscCall(VecGetSize(mixture->center, &order));
    ends[0] = 1.0 / order;
  }
  ends[0] = fmin(SarpRoundCoarsely(HASTE * ends[0]), 0.25);
  PetscCall(SarpPCGetSpectrum(hyper->conditional.pc, &spectrum));
  PetscCall(SarpSpectrumSetEigenvalues(spectrum, 2, ends, NULL));
  PetscCall(SarpSpectrumRefresh(spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMixtureFit(SarpHyper hyper, SarpLaplace laplace, Vec x, Vec start)
{
  SarpMixture mixture = hyper->mixture;

  PetscFunctionBegin;
  if (x) PetscCall(VecCopy(x, mixture->center));
  if (!mixture->center) PetscCall(FindFirstCenter(hyper, laplace, start));
  PetscCall(ExpandData(hyper));
  PetscCall(Bound(hyper));
  PetscCall(SarpMixtureAttach(hyper));
  PetscCall(SarpMixtureWeigh(hyper, mixture->center, SARP_WEIGHTS_TYPICAL, NULL));
  PetscCall(CheckAllAreBounded(hyper));
  PetscCall(SupplySpectrum(hyper, (PetscBool)!x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
