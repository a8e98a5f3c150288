/* The vector work of the samplers. With a diagonal V in host memory each function is one pass beside its product with
   A; otherwise it is plain Vec operations. Sums are this rank's share. r is Ax - b, and w a fresh draw from N(0, V). */
#pragma once

#include "fused/recurrence.h"
#include "sampler/sampler.h"

static inline PetscBool SarpFusesDiagonal(Sarp sarp)
{
  return (PetscBool)(sarp->fused && sarp->pc->is_diagonal);
}

/* difference = x - y, where y is NULL for zero. */
static inline PetscErrorCode SarpSubtract(Vec x, Vec y, Vec difference)
{
  return y ? VecWAXPY(difference, -1, y, x) : VecCopy(x, difference);
}

/* x - mu, which is Vr for V = A^-1, at the cost of neither a product nor a solve. */
PetscErrorCode SarpDeviation(Sarp sarp, Vec x, Vec deviation);

/* Sets the point's residual, and its drift if it keeps one. Overwrites work[1]. */
PetscErrorCode SarpSetDrift(Sarp sarp, SarpPoint *point);

/* The same for move->to, where the change of r'Vr from move->from is needed; and its new value. Overwrites work[0..1].
 */
PetscErrorCode SarpSetFinalDrift(Sarp sarp, SarpMove *move, PetscReal *change, PetscReal *value);

/* out = base + a drift + c w, with the drift of point. base and point may be NULL, and out may be base. Overwrites
 * work[1]. */
PetscErrorCode SarpAddDriftAndNoise(Sarp sarp, Vec base, PetscReal a, const SarpPoint *point, PetscReal c,
                                    SarpNoise noise, Vec out);

/* The coordinates of a trajectory. Its positions are relative to origin, which like start is NULL for zero; b is the
   right-hand side there, or the mean if V = A^-1. */
typedef struct {
  Vec origin, start, b;
} SarpFrame;

/* Whether steps of h must start from zero, since rounding at the size of x could drown the slowest mode's force. */
PetscBool SarpForceIsWeak(Sarp sarp, PetscReal h);

/* The weights of a trajectory's steps, for a SarpRecurrence whose context it is. */
typedef struct {
  PetscInt  steps;
  PetscReal h, end_move;
} SarpTrajectory;

SarpWeights SarpWeighVerlet(const void *context, PetscInt step);

/* For steps of h from start, whose residual may be NULL. The frame's b may be kept in storage. */
PetscErrorCode SarpChooseFrame(Sarp sarp, PetscReal h, Vec start, Vec residual, Vec storage, SarpFrame *frame);

/* Verlet steps v -= h Vr(q), q += h v. The velocity is implicit in a move of end_move v at either end:
     on entry  *q = frame->start + end_move v, where that start may be work[0];
     on exit   *q = work[0] + end_move v, unless there were no steps.
   If growth is not NULL it receives the last r'Vr. Overwrites work[0..2], and may exchange *q for work[0]. */
PetscErrorCode SarpVerletSteps(Sarp sarp, const SarpFrame *frame, PetscInt steps, PetscReal h, PetscReal end_move,
                               Vec *q, PetscReal *growth);

/* v -= time drift, where drift is V force; adds the change of kinetic energy to *kinetic. */
PetscErrorCode SarpKick(PetscReal time, Vec force, Vec drift, Vec v, PetscReal *kinetic);

/* (a - b)'(c + d), which cancels less than its four terms would. Overwrites work[0..1]. */
PetscErrorCode SarpDifferenceDotSum(Sarp sarp, Vec a, Vec b, Vec c, Vec d, PetscReal *share);

/* (x - center)'r for each lane of a bundle, without counting the product. Overwrites those bundles of work. */
PetscErrorCode SarpEnergyShares(Sarp sarp, int lanes, Vec x, const Vec work[2], PetscReal energies[]);

/* (x - center)'r and mode'x; center may be NULL. Overwrites work[0..1]. */
PetscErrorCode SarpMonitoredShares(Sarp sarp, const SarpPoint *point, Vec center, Vec mode, PetscReal *energy,
                                   PetscReal *slowest);
