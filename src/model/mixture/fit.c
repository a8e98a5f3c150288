/* Fits what a mixture keeps fixed to one state: the quadratic for the data, the bounds, and the slowest mode. */
#include "model/mixture/mixture.h"
#include "sys/ordering.h"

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
  PetscCall(SarpLikelihoodPredict(likelihood, hyper->anchor.target,
                                  mixture->average ? mixture->average : mixture->center, q->point));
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

static PetscErrorCode Picture(SarpHyper hyper, SarpWeighting weighting)
{
  PetscFunctionBegin;
  PetscCall(Bound(hyper));
  PetscCall(SarpMixtureAttach(hyper));
  PetscCall(SarpMixtureWeigh(hyper, hyper->mixture->center, weighting, NULL));
  PetscCall(CheckAllAreBounded(hyper));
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

/* Only a phi that A does not picture can hide whether the posterior is proper. */
static PetscErrorCode CheckProper(SarpHyper hyper)
{
  SarpMixture mixture = hyper->mixture;
  PetscReal   smallest;

  PetscFunctionBegin;
  if (mixture->data == SARP_DATA_IN_PHI && SarpTargetHasPotential(hyper->anchor.target))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindSmallest(hyper, &smallest));
  PetscCheck(smallest > 0, PetscObjectComm((PetscObject)hyper->target), SARP_ERR_PRECISION,
             "The posterior is improper, or too nearly so: %s",
             mixture->edges.D
                 ? "the prior sees only differences, and the data do not fix the level of each connected part"
                 : "the prior's precision and the data together are not positive definite");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A smooth fit to the data. From further away a quadratic for them would reject every move, and the weights of a flat
   field would hold it still. */
static PetscErrorCode FindFirstCenter(SarpHyper hyper, SarpLaplace laplace, Vec start)
{
  SarpMixture      mixture    = hyper->mixture;
  SarpTarget       anchored   = hyper->anchor.target;
  SarpLikelihood   likelihood = hyper->anchor.likelihood;
  SarpConditional *given      = &hyper->conditional;
  const int is_gaussian = likelihood ? !likelihood->map && likelihood->has_adjoint && likelihood->family->is_quadratic
                                     : !SarpTargetHasPotential(anchored);
  SarpSearchResult result;
  PetscReal        phi = 0;

  PetscFunctionBegin;
  if (!start) start = hyper->target->mean;
  PetscCall(start ? VecCopy(start, mixture->center) : VecZeroEntries(mixture->center));
  if (!is_gaussian) PetscCall(SarpTargetComputePotential(anchored, mixture->center, &phi, NULL));
  PetscCheck(isfinite(phi), PetscObjectComm((PetscObject)anchored), PETSC_ERR_ARG_WRONG,
             "phi is not finite at the starting point, which is %s. Give another with SarpSetState()",
             start ? "the given state or mean" : "zero");
  if (!is_gaussian && anchored->gradient) {
    PetscCall(Picture(hyper, SARP_WEIGHTS_EVEN));
    PetscCall(SarpLaplaceMinimize(laplace, given->target, given->pc, mixture->center, &result));
  }
  PetscCall(ExpandData(hyper));
  PetscCall(Picture(hyper, SARP_WEIGHTS_EVEN));
  PetscCall(CheckProper(hyper));
  if (is_gaussian) PetscCall(SarpPCSolve(given->pc, given->target->b, 1e-6, mixture->center));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SupplySpectrum(SarpHyper hyper)
{
  struct _n_SarpNoise noise   = SarpProbeNoise(3);
  SarpMixture         mixture = hyper->mixture;
  PetscReal           ends[]  = {1, 1};
  SarpSpectrum        spectrum;
  PetscInt            order;

  PetscFunctionBegin;
  PetscCall(FindSmallest(hyper, &ends[0]));
  if (!mixture->slowest) {
    PetscCall(VecDuplicate(mixture->center, &mixture->slowest));
    PetscCall(SarpNoiseFill(&noise, mixture->slowest));
    PetscCall(VecGetSize(mixture->center, &order));
    ends[0] = 1.0 / order;
  }
  ends[0] = fmin(SarpRoundCoarsely(ends[0]), 0.25);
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
  if (!mixture->center) { /* without the penalty, whose weights would hide a direction in which x can rise for ever */
    const SarpFactor penalty = mixture->penalty;

    PetscCall(SarpTargetCreateVec(hyper->target, &mixture->center));
    mixture->penalty          = (SarpFactor){0};
    const PetscErrorCode code = FindFirstCenter(hyper, laplace, start);
    mixture->penalty          = penalty;
    if (code) PetscCall(VecDestroy(&mixture->center));
    PetscCall(code);
  }
  PetscCall(ExpandData(hyper));
  PetscCall(Picture(hyper, SARP_WEIGHTS_TYPICAL));
  PetscCall(SupplySpectrum(hyper));
  PetscFunctionReturn(PETSC_SUCCESS);
}
