/* Given x, the hyperparameters of its prior are pinned ever more tightly as d grows. So they move together with x,
   which keeps its place within a Gaussian picture of its posterior. Any such picture leaves the chain exact. */
#include "model/hyper/hyper.h"

/* Of a coordinate, for derivatives at the anchor. */
#define DIFFERENCE_STEP 1e-3

/* The traces are dominated by modes on which draws agree, so a few rough ones are enough. */
#define TRACE_DRAWS    8
#define DRAW_TOLERANCE 0.05

void SarpHyperGetMultiples(SarpHyper hyper, const SarpHyperPoint *point, PetscReal multiples[SARP_MAX_TERMS + 1])
{
  for (PetscInt j = 0; j < hyper->terms.count; j++)
    multiples[j] = point->weights[j] - point->strength * hyper->anchor.point.weights[j];
  multiples[hyper->terms.count] = point->strength;
}

/* ---- With a factor U'U of the working precision, U (x - mean) stays ---- */

/* Makes the point's factor the one in use, and sets whitened to U (x - mean). */
static PetscErrorCode Whiten(SarpHyper hyper, const SarpHyperPoint *point, Vec x, Vec whitened,
                             PetscReal *log_determinant)
{
  PetscReal  multiples[SARP_MAX_TERMS + 1];
  SarpPivots pivots;
  Vec        mean = hyper->target->mean;

  PetscFunctionBegin;
  SarpHyperGetMultiples(hyper, point, multiples);
  PetscCall(SarpWeightedFactorSetWeights(hyper->transport.factor, multiples, &pivots));
  *log_determinant = pivots.log_determinant;
  if (*log_determinant == -INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpTargetResidual(hyper->conditional.working, x, whitened));
  PetscCall(VecScale(whitened, point->strength));
  if (mean) PetscCall(VecWAXPY(hyper->work[0], -1, mean, x));
  PetscCall(SarpPriorTermsAddProduct(&hyper->terms, multiples, mean ? hyper->work[0] : x, whitened, hyper->work[1]));
  if (!mean && hyper->target->b) PetscCall(VecAXPY(whitened, -multiples[0], hyper->target->b));
  PetscCall(SarpWeightedFactorSolve(hyper->transport.factor, SARP_SOLVE_FORWARD, whitened, whitened));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TransportByFactor(SarpHyper hyper, const SarpHyperPoint *from, const SarpHyperPoint *to, Vec x,
                                        Vec y, PetscReal *log_jacobian)
{
  Vec       whitened = hyper->work[2];
  PetscReal before, after = -INFINITY;

  PetscFunctionBegin;
  *log_jacobian = -INFINITY;
  PetscCall(Whiten(hyper, from, x, whitened, &before));
  SarpWeightedFactorKeep(hyper->transport.factor);
  if (before > -INFINITY) PetscCall(Whiten(hyper, to, x, y, &after));
  if (after == -INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAYPX(y, -1, whitened));
  PetscCall(SarpWeightedFactorSolve(hyper->transport.factor, SARP_SOLVE_BACKWARD, y, y));
  PetscCall(VecAXPY(y, 1, x));
  *log_jacobian = (before - after) / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- From products alone, the mean moves linearly and the deviation from it is rescaled ---- */

/* y = factor x + (1 - factor) m0 + sum_j (to - anchor - factor (from - anchor))_j slope_j; x is not read if factor is
 * 0. */
static PetscErrorCode Shift(SarpHyper hyper, const PetscReal from[], const PetscReal to[], PetscReal factor, Vec x,
                            Vec y)
{
  SarpHyperValues anchor, multiples;
  Vec             center = hyper->conditional.working_center;

  PetscFunctionBegin;
  SarpHyperGetCoordinates(hyper, hyper->anchor.point.values, anchor);
  for (PetscInt j = 0; j < hyper->roles.unknown_count; j++)
    multiples[j] = to[j] - anchor[j] - factor * (from[j] - anchor[j]);
  if (factor == 0) PetscCall(center ? VecCopy(center, y) : VecZeroEntries(y));
  else PetscCall(center ? VecAXPBYPCZ(y, factor, 1 - factor, 0, x, center) : VecAXPBY(y, factor, 0, x));
  if (hyper->roles.unknown_count)
    PetscCall(VecMAXPY(y, hyper->roles.unknown_count, multiples, hyper->transport.slopes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpHyperTransport(SarpHyper hyper, const SarpHyperPoint *from, const SarpHyperPoint *to, Vec x, Vec y,
                                  PetscReal *log_jacobian)
{
  SarpHyperValues start, end;
  PetscReal       log_factor = 0;
  PetscInt        order;

  PetscFunctionBegin;
  if (hyper->mixture) {
    *log_jacobian = 0;
    PetscFunctionReturn(VecCopy(x, y));
  }
  if (hyper->transport.factor) {
    PetscCall(TransportByFactor(hyper, from, to, x, y, log_jacobian));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  SarpHyperGetCoordinates(hyper, from->values, start);
  SarpHyperGetCoordinates(hyper, to->values, end);
  for (PetscInt j = 0; j < hyper->roles.unknown_count; j++)
    log_factor -= hyper->transport.shrinkages[j] * (end[j] - start[j]) / 2;
  if (hyper->transport.kriging) log_factor = log(from->weights[0] / to->weights[0]) / 2;
  PetscCall(VecGetSize(x, &order));
  *log_jacobian = fabs(log_factor) < 100 ? order * log_factor : -INFINITY;
  if (*log_jacobian == -INFINITY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Shift(hyper, start, end, exp(log_factor), x, y));
  if (hyper->transport.kriging)
    PetscCall(SarpKrigingCarry(hyper->transport.kriging, SarpHyperGetKrigingScales(from), SarpHyperGetKrigingScales(to),
                               x, log_factor, y, log_jacobian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpHyperTransportCenter(SarpHyper hyper, const SarpHyperPoint *to, Vec center)
{
  Vec             anchor = hyper->conditional.working_center, step = hyper->work[2];
  SarpHyperValues end;
  PetscReal       log_determinant;

  PetscFunctionBegin;
  if (!hyper->transport.factor) {
    SarpHyperGetCoordinates(hyper, to->values, end);
    PetscCall(Shift(hyper, end, end, 0, NULL, center));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(anchor ? VecCopy(anchor, center) : VecZeroEntries(center));
  PetscCall(Whiten(hyper, to, center, step, &log_determinant));
  PetscCall(SarpWeightedFactorSolve(hyper->transport.factor, SARP_SOLVE_BACKWARD, step, step));
  PetscCall(VecAXPY(center, -1, step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The traces of A0^-1 Q_j, and then of I, over d. */
static PetscErrorCode EstimateTraces(SarpHyper hyper, PetscReal traces[SARP_MAX_TERMS + 1])
{
  struct _n_SarpNoise noise = SarpProbeNoise(13);
  const PetscInt      count = hyper->terms.count;
  Vec                 w = hyper->work[0], product = hyper->work[1];
  PetscReal           energy;

  PetscFunctionBegin;
  for (int draw = 0; draw < TRACE_DRAWS; draw++) {
    PetscCall(SarpCheckIn(PetscObjectComm((PetscObject)w), "preparing the hyperparameters' move"));
    PetscCall(SarpPCDrawReference(hyper->conditional.working_pc, &noise, DRAW_TOLERANCE, w));
    for (PetscInt j = 0; j <= count; j++) {
      PetscCall(j < count ? MatMult(hyper->terms.at[j], w, product)
                          : SarpTargetMult(hyper->conditional.working, w, product));
      PetscCall(VecDot(w, product, &energy));
      traces[j] += energy;
    }
  }
  for (PetscInt j = 0; j <= count; j++) traces[j] /= traces[count];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The slope is -A0^-1 times the derivative of the gradient at the mean, and the shrinkage tr(A0^-1 dA) / d. If A0 is
   the prior's alone, its mean stays: phi's gradient without phi's curvature would carry x much too far. */
static PetscErrorCode Differentiate(SarpHyper hyper, PetscInt unknown, const PetscReal traces[], Vec mean, Vec force)
{
  Vec             slope     = hyper->transport.slopes[unknown];
  PetscReal      *shrinkage = &hyper->transport.shrinkages[unknown], multiples[SARP_MAX_TERMS + 1];
  SarpHyperValues coordinates, values;
  PetscBool       is_valid = PETSC_TRUE;

  PetscFunctionBegin;
  SarpHyperGetCoordinates(hyper, hyper->anchor.point.values, coordinates);
  PetscCall(PetscArraycpy(values, hyper->anchor.point.values, hyper->roles.count));
  PetscCall(VecZeroEntries(force));
  *shrinkage = 0;
  for (int side = -1; side <= 1 && is_valid; side += 2) {
    SarpHyperSetCoordinate(hyper, unknown, coordinates[unknown] + side * DIFFERENCE_STEP, values);
    PetscCall(SarpHyperSetValues(hyper, values));
    is_valid = (PetscBool)(hyper->now.log_normalizer > -INFINITY);
    if (is_valid) PetscCall(SarpHyperGetGradient(hyper, mean, slope, &is_valid));
    if (is_valid) PetscCall(VecAXPY(force, -side / (2 * DIFFERENCE_STEP), slope));
    SarpHyperGetMultiples(hyper, &hyper->now, multiples);
    for (PetscInt j = 0; j <= hyper->terms.count; j++)
      *shrinkage += side * multiples[j] * traces[j] / (2 * DIFFERENCE_STEP);
  }
  PetscCall(SarpHyperSetPoint(hyper, &hyper->anchor.point));
  if (!is_valid) *shrinkage = 0;
  const int has_slope = is_valid && hyper->conditional.working != hyper->anchor.target;
  PetscCall(has_slope ? SarpPCSolve(hyper->conditional.working_pc, force, 1e-6, slope) : VecZeroEntries(slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It needs a definite prior that changes by a factor alone, and a reference that is the posterior. */
static PetscErrorCode TryKriging(SarpHyper hyper, Vec mean)
{
  SarpTransport    *transport = &hyper->transport;
  const SarpAnchor *anchor    = &hyper->anchor;
  PetscInt          order;

  PetscFunctionBegin;
  PetscCall(VecGetSize(mean, &order));
  if (!transport->has_tried_kriging && hyper->terms.count == 1 && hyper->terms.rank == order &&
      hyper->roles.noise_scales_phi && anchor->likelihood->F && !SarpTargetHasPotential(hyper->conditional.working))
    PetscCall(SarpKrigingCreate(anchor->target, anchor->likelihood, SarpHyperGetKrigingScales(&anchor->point),
                                &transport->kriging));
  transport->has_tried_kriging = PETSC_TRUE;
  if (transport->kriging)
    PetscCall(SarpKrigingSetMean(transport->kriging, SarpHyperGetKrigingScales(&anchor->point), mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitLinearMove(SarpHyper hyper, Vec zeros)
{
  PetscReal traces[SARP_MAX_TERMS + 1] = {0};
  Vec       center                     = hyper->conditional.working_center;

  PetscFunctionBegin;
  if (!hyper->roles.unknown_count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TryKriging(hyper, center ? center : zeros));
  if (!hyper->transport.kriging) PetscCall(EstimateTraces(hyper, traces));
  for (PetscInt j = 0; j < hyper->roles.unknown_count; j++) {
    PetscCall(VecDuplicate(zeros, &hyper->transport.slopes[j]));
    PetscCall(Differentiate(hyper, j, traces, center ? center : zeros, hyper->work[2]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTransportCreate(SarpHyper hyper)
{
  const PetscInt count = hyper->terms.count;
  Mat            terms[SARP_MAX_TERMS + 1];
  Vec            zeros;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(terms, hyper->terms.at, count));
  terms[count] = hyper->conditional.working->A;
  if (hyper->move != SARP_MOVE_PRODUCTS)
    PetscCall(SarpWeightedFactorCreate(count + 1, terms, hyper->target->dm,
                                       hyper->move == SARP_MOVE_FACTOR ? INFINITY : SARP_REFACTOR_PRODUCTS,
                                       &hyper->transport.factor));
  PetscCheck(hyper->transport.factor || hyper->move != SARP_MOVE_FACTOR, PetscObjectComm((PetscObject)hyper->target),
             PETSC_ERR_SUP,
             "-sarp_hyperparameter_move factor needs a precision with entries, a forward map that is a sparse matrix, "
             "and a factor that fits on one rank. Leave the option out");
  if (hyper->transport.factor) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(hyper->work[0], &zeros));
  PetscCall(VecZeroEntries(zeros));
  const PetscErrorCode code = FitLinearMove(hyper, zeros);
  PetscCall(VecDestroy(&zeros));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTransportDestroy(SarpTransport *transport)
{
  PetscFunctionBegin;
  PetscCall(SarpWeightedFactorDestroy(&transport->factor));
  for (int j = 0; j < SARP_MAX_HYPERPARAMETERS; j++) PetscCall(VecDestroy(&transport->slopes[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
