/* One gap of a trajectory, at the coarsest division that holds its energy. */
#include "sampler/impls/orbit.h"
#include "sampler/impls/chebyshev.h"

/* Far above the error of a gap that warm-up has tuned, and far below that of one that is unstable. It varies by a
   factor between trajectories, or a state whose gap and reverse gap err on either side of it would never be left. */
#define MOST_ERROR 3.0
#define VARIATION  2.5

/* The finest division is taken unless it diverges, so that a jump of phi can be crossed. */
#define FINEST_LEVEL 10

typedef enum { HOLDS, TOO_COARSE, AT_WALL, UNDEFINED, FAILED_SOLVE } Outcome;

void SarpOrbitTakeNode(SarpOrbit *orbit, SarpNode *node)
{
  Vec            *work   = orbit->sarp->work + orbit->used;
  const PetscBool kicked = orbit->sarp->use_gradient;

  *node = (SarpNode){work[0], work[1], kicked ? work[2] : NULL, kicked ? work[3] : NULL, 0};
  orbit->used += SARP_NODE_VECTORS;
}

PetscErrorCode SarpNodeCopy(const SarpNode *from, SarpNode *to)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(from->z, to->z));
  PetscCall(VecCopy(from->v, to->v));
  if (from->gradient) PetscCall(VecCopy(from->gradient, to->gradient));
  if (from->gradient) PetscCall(VecCopy(from->drift, to->drift));
  to->phi = from->phi;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpOrbitBegin(Sarp sarp, SarpMove *move, PetscReal h, SarpOrbit *orbit, SarpNode *start)
{
  const SarpPoint    *from  = move->from;
  SarpFrame           frame = {0};
  struct _n_SarpNoise noise = *move->noise;

  PetscFunctionBegin;
  *orbit        = (SarpOrbit){.sarp = sarp, .move = move, .h = h, .e = sarp->work[3], .used = 5};
  noise.purpose = SARP_NOISE_DIVISION;
  /* Where the posterior bends, few trajectories would get far through the gaps that are only just divided. So some
     start with finer ones, each fineness at about the same work. */
  if (sarp->interface->lessons.repeats > 1 && from->gradient)
    orbit->least_level = (int)fmin(-log2(1 - 0.875 * SarpNoiseUniform(&noise)), 2);
  orbit->most_error = MOST_ERROR * pow(VARIATION, SarpNoiseUniform(&noise) - 0.5);
  SarpOrbitTakeNode(orbit, start);
  SarpOrbitTakeNode(orbit, &orbit->next);
  SarpOrbitTakeNode(orbit, &orbit->back);
  if (sarp->pc->is_inverse) PetscCall(SarpModelGetCenter(sarp->model, &orbit->e));
  else PetscCall(SarpSplit(sarp, h, move->noise, from->x, orbit->e));
  PetscCall(SarpSubtract(from->x, orbit->e, start->z));
  if (!sarp->pc->is_inverse) PetscCall(SarpChooseFrame(sarp, h, start->z, NULL, sarp->work[4], &frame));
  orbit->b = frame.b;
  if (frame.origin) {
    PetscCall(VecZeroEntries(start->z));
    orbit->e = from->x; /* the origin and e together */
  }
  PetscCall(SarpPCDraw(sarp->pc, move->noise, start->v));
  if (from->gradient) PetscCall(VecCopy(from->gradient, start->gradient));
  if (from->gradient) PetscCall(VecCopy(from->drift, start->drift));
  start->phi = from->phi;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Locate(const SarpOrbit *orbit, const SarpNode *node, Vec x)
{
  return orbit->e ? VecWAXPY(x, 1, node->z, orbit->e) : VecCopy(node->z, x);
}

PetscErrorCode SarpOrbitEnd(SarpOrbit *orbit, const SarpNode *node)
{
  SarpMove *move = orbit->move;

  PetscFunctionBegin;
  PetscCall(Locate(orbit, node, move->to->x));
  if (node->gradient) PetscCall(VecCopy(node->gradient, move->to->gradient));
  if (node->gradient) PetscCall(VecCopy(node->drift, move->to->drift));
  move->to->phi           = node->phi;
  move->verdict.is_summed = PETSC_TRUE;
  move->verdict.ease      = (1 - (PetscReal)orbit->divided / orbit->gaps) / (orbit->irreversible ? 2 : 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With V = A^-1 the reference's dynamics are a rotation about its mean e, and take no product. */
static PetscErrorCode Rotate(PetscReal angle, SarpNode *node)
{
  const PetscInt turns = (PetscInt)ceil(fabs(angle) / 2);

  PetscFunctionBegin;
  for (PetscInt turn = 0; turn < turns; turn++) {
    PetscCall(VecAXPY(node->z, tan(angle / turns / 2), node->v));
    PetscCall(VecAXPY(node->v, -sin(angle / turns), node->z));
    PetscCall(VecAXPY(node->z, tan(angle / turns / 2), node->v));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeVerletSteps(const SarpOrbit *orbit, PetscInt steps, SarpNode *node)
{
  Sarp            sarp = orbit->sarp;
  const PetscReal h    = steps < 0 ? -orbit->h : orbit->h;
  Vec             end = node->v, spare = sarp->work[0];

  PetscFunctionBegin;
  PetscCall(VecAYPX(end, h / 2, node->z));
  const PetscErrorCode code =
      SarpVerletSteps(sarp, &(SarpFrame){.start = node->z, .b = orbit->b}, PetscAbsInt(steps), h, h / 2, &end, NULL);
  sarp->work[0] = spare;
  PetscCall(code);
  PetscCall(VecCopy(end, node->z));
  PetscCall(end == spare ? VecAXPBY(node->v, 2 / h, -2 / h, spare) : VecAXPBY(node->v, -2 / h, 2 / h, spare));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the eigenvalues of h^2/4 VA. */
static PetscReal BoundRatio(const SarpOrbit *orbit)
{
  return fmin(orbit->h * orbit->h / 4 * SarpRoundCoarsely(SARP_SPECTRUM_MARGIN * orbit->sarp->largest), 0.995);
}

/* z has the precision (I - h^2/4 AV)^-1 A. Sets work[1] to its force, and work[2] to V times that. */
static PetscErrorCode FindExtendedForce(const SarpOrbit *orbit, Vec z)
{
  Sarp            sarp     = orbit->sarp;
  const PetscReal quarter  = orbit->h * orbit->h / 4;
  const PetscReal ratio    = BoundRatio(orbit);
  Vec             residual = sarp->work[0], force = sarp->work[1], drift = sarp->work[2];

  PetscFunctionBegin;
  PetscCall(SarpTargetMult(sarp->target, z, residual));
  if (orbit->b) PetscCall(VecAXPY(residual, -1, orbit->b));
  PetscCall(VecCopy(residual, force));
  PetscCall(SarpPCApply(sarp->pc, force, drift));
  for (PetscInt term = 1; pow(ratio, term) > SARP_SERIES_TOLERANCE; term++) {
    PetscCall(SarpTargetMult(sarp->target, drift, force));
    PetscCall(VecAYPX(force, quarter, residual));
    PetscCall(SarpPCApply(sarp->pc, force, drift));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a time shorter than h there is no exact step, so this one adds its error to this rank's share. The potential is
   quadratic, and the trapezium rule gives its change exactly. */
static PetscErrorCode Leap(const SarpOrbit *orbit, PetscReal time, PetscBool has_force, SarpNode *node,
                           PetscReal *share)
{
  Vec       force = orbit->sarp->work[1], drift = orbit->sarp->work[2];
  PetscReal before, after;

  PetscFunctionBegin;
  if (!has_force) PetscCall(FindExtendedForce(orbit, node->z));
  PetscCall(SarpKick(time / 2, force, drift, node->v, share));
  PetscCall(SarpVecLocalDot(force, node->v, &before));
  PetscCall(VecAXPY(node->z, time, node->v));
  PetscCall(FindExtendedForce(orbit, node->z));
  PetscCall(SarpVecLocalDot(force, node->v, &after));
  PetscCall(SarpKick(time / 2, force, drift, node->v, share));
  *share += time * (before + after) / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaps would turn a mode further than a Verlet step does, and are slowed to match. Otherwise the plain reverse of a
   gap that leaves a steep slope would stop short of it and hold, and the slope could never be left. */
static PetscReal TimePiece(const SarpOrbit *orbit, PetscInt steps, PetscInt pieces)
{
  const int leaps = !orbit->sarp->pc->is_inverse && steps % pieces;

  return steps * orbit->h / pieces * (leaps ? sqrt(1 - BoundRatio(orbit)) : 1);
}

static PetscErrorCode Follow(const SarpOrbit *orbit, PetscInt steps, PetscInt pieces, PetscInt piece, SarpNode *node,
                             PetscReal *share)
{
  const PetscReal time = TimePiece(orbit, steps, pieces);

  if (orbit->sarp->pc->is_inverse) return Rotate(time, node);
  if (steps % pieces == 0) return TakeVerletSteps(orbit, steps / pieces, node);
  return Leap(orbit, time, (PetscBool)(piece > 0), node, share);
}

/* Twice as many at each level, but of whole steps as long as a piece has any. */
static PetscInt CountPieces(const SarpOrbit *orbit, PetscInt steps, int level)
{
  PetscInt pieces = 1;

  for (int i = 0; i < level; i++)
    pieces = !orbit->sarp->pc->is_inverse && pieces < PetscAbsInt(steps) && steps % (2 * pieces) ? PetscAbsInt(steps)
                                                                                                 : 2 * pieces;
  return pieces;
}

/* A piece that ends where phi has no value has met an obstacle, unless its first kick alone was violent. */
static Outcome JudgeObstacle(PetscReal kick_energy, PetscReal not_finite, PetscReal undefined, PetscReal failed)
{
  if (!(kick_energy <= MOST_ERROR)) return TOO_COARSE;
  return failed > 0 ? FAILED_SOLVE : not_finite > 0 && undefined == 0 ? AT_WALL : UNDEFINED;
}

static PetscErrorCode Attempt(const SarpOrbit *orbit, PetscInt steps, int level, const SarpNode *from, SarpNode *to,
                              PetscReal *error, Outcome *outcome)
{
  Sarp                     sarp      = orbit->sarp;
  struct _n_SarpInterface *interface = sarp->interface;
  const PetscInt           pieces    = CountPieces(orbit, steps, level);
  const PetscReal          half      = TimePiece(orbit, steps, pieces) / 2;
  SarpPoint                point     = {.x = orbit->move->to->x, .gradient = to->gradient};
  PetscReal                lowest = 0, highest = 0, before, after;
  PetscMPIInt              rank;

  PetscFunctionBegin;
  *error   = 0;
  *outcome = HOLDS;
  PetscCallMPI(MPI_Comm_rank(SarpChainComm(sarp), &rank));
  PetscCall(VecCopy(from->z, to->z));
  PetscCall(VecWAXPY(to->v, -half, from->drift, from->v));
  for (PetscInt piece = 0; piece < pieces && *outcome == HOLDS; piece++) {
    const SarpNode *last = piece ? to : from;

    PetscCall(SarpVecLocalDot(last->gradient, last->v, &before));
    if (piece) PetscCall(VecAXPY(to->v, -half, to->drift));
    PetscCall(SarpVecLocalDot(last->gradient, to->v, &after));
    PetscReal share = -half * (before + after) / 2;
    PetscCall(Follow(orbit, steps, pieces, piece, to, &share));
    PetscCall(Locate(orbit, to, point.x));
    interface->not_finite = interface->is_undefined = interface->solve_failed = PETSC_FALSE;
    PetscCall(SarpEvaluatePotential(sarp, &point));
    PetscCall(SarpPCApply(sarp->pc, to->gradient, to->drift));
    PetscCall(SarpKick(half, to->gradient, to->drift, to->v, &share));

    /* One rank's phi is used, so that all decide alike even if theirs differ by rounding. */
    PetscReal sums[] = {share + (rank == 0 ? point.phi - last->phi : 0), half * (before - after) / 2,
                        interface->not_finite, interface->is_undefined, interface->solve_failed};
    SarpAllreduce(MPI_IN_PLACE, sums, 5, MPIU_REAL, MPI_SUM, SarpChainComm(sarp));
    to->phi = point.phi;
    *error += sums[0];
    lowest  = fmin(lowest, *error);
    highest = fmax(highest, *error);
    if (!isfinite(sums[0]) || sums[2] + sums[4] > 0) *outcome = JudgeObstacle(sums[1], sums[2], sums[3], sums[4]);
    else if (highest - lowest > (level < FINEST_LEVEL ? orbit->most_error : SARP_DIVERGENCE)) *outcome = TOO_COARSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpOrbitCross(SarpOrbit *orbit, PetscInt steps, SarpNode *node, PetscReal *energy, PetscBool *crossed)
{
  SarpVerdict *verdict = &orbit->move->verdict;
  Outcome      outcome = TOO_COARSE, reverse = TOO_COARSE;
  PetscReal    error = 0, unused;
  int          level = orbit->least_level - 1;

  PetscFunctionBegin;
  orbit->gaps++;
  *crossed = PETSC_TRUE;
  if (!node->gradient) PetscFunctionReturn(Follow(orbit, steps, 1, 0, node, &unused));
  while (outcome == TOO_COARSE && level < FINEST_LEVEL)
    PetscCall(Attempt(orbit, steps, ++level, node, &orbit->next, &error, &outcome));
  for (int coarser = level - 1; outcome == HOLDS && reverse == TOO_COARSE && coarser >= orbit->least_level; coarser--)
    PetscCall(Attempt(orbit, -steps, coarser, &orbit->next, &orbit->back, &unused, &reverse));
  orbit->divided += level > orbit->least_level;
  orbit->irreversible += reverse != TOO_COARSE;
  if (outcome == TOO_COARSE || outcome == UNDEFINED) verdict->diverged = PETSC_TRUE;
  if (outcome == FAILED_SOLVE) verdict->solve_failed = PETSC_TRUE;
  if (outcome == AT_WALL) verdict->met_wall = PETSC_TRUE;
  *crossed = (PetscBool)(outcome == HOLDS && reverse == TOO_COARSE);
  if (!*crossed) PetscFunctionReturn(PETSC_SUCCESS);

  const SarpNode previous = *node;
  *node                   = orbit->next;
  orbit->next             = previous;
  *energy += error;
  PetscFunctionReturn(PETSC_SUCCESS);
}
