/* The work of a run with a V, from that V's own work and the condition number that it leaves. */
#include "pc/interface/interface.h"
#include "fused/stencil.h"

/* What warm-up ends on for counts and binary data: the gradients of a trajectory, and the trajectories of an effective
   draw, with a share of warm-up's. */
#define GRADIENTS    4.0
#define TRAJECTORIES 2.5

/* With any other V there are more of both: on a 40^2 grid of counts, 7 gradients and 3.2 trajectories. */
#define WITHOUT_INVERSE 2.0

/* The terms of the series that splits the state before each trajectory with kicks. */
#define SPLIT_TERMS 6.0

/* The solves that an effective draw takes of a V that serves another. */
#define SOLVES 4.0

/* A product with A and with V, and the passes of a step. */
static PetscErrorCode GetStepWork(Mat A, const SarpCandidate *V, PetscReal *work)
{
  SarpStencil *stencil = NULL;
  PetscReal    product;
  PetscInt     order;

  PetscFunctionBegin;
  PetscCall(SarpMatGetWork(A, &product));
  PetscCall(MatGetSize(A, &order, NULL));
  if (V->is_diagonal) PetscCall(SarpMatGetStencil(A, &stencil));
  *work = stencil && stencil->is_constant ? SARP_STENCIL_SHARE * product + SARP_STENCIL_OVERHEAD
                                          : product + V->work.apply + SARP_PASS_WORK * order;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetWorkPerDraw(SarpPC pc, const SarpCandidate *V, PetscReal *work)
{
  const PetscReal root = sqrt(V->condition);
  PetscReal       product, step;
  PetscInt        order;

  PetscFunctionBegin;
  PetscCall(SarpMatGetWork(pc->A, &product));
  PetscCall(MatGetSize(pc->A, &order, NULL));
  PetscCall(GetStepWork(pc->A, V, &step));
  const PetscReal pass = SARP_PASS_WORK * order, record = product + 3 * pass;
  switch (pc->interface->use) {
  case SARP_USE_DRAWS: /* the theory gives 1.1 sqrt(condition) steps, in 1 to 1.8 trajectories of two draws */
    if (V->is_inverse) *work = V->work.draw + record;
    else *work = 1.1 * root * step + fmin(0.85 + 0.15 * root, 1.8) * (2 * V->work.draw + record);
    break;
  case SARP_USE_KICKS: /* a quarter period in short steps; the inverse rotates instead, and needs no split */
    *work = V->work.draw + record + GRADIENTS * (V->work.apply + product + SARP_NOISE_WORK * order + 4 * pass);
    if (!V->is_inverse) *work += V->work.draw + (SPLIT_TERMS + fmax(GRADIENTS, PETSC_PI * root)) * step;
    *work *= V->is_inverse ? TRAJECTORIES : WITHOUT_INVERSE * TRAJECTORIES;
    break;
  case SARP_USE_SOLVES: /* by a series, which gains a factor of e in sqrt(condition) / 2 terms */
    *work = SOLVES * (V->is_inverse ? V->work.apply : 3 * root * step);
    break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCandidateSetTotal(SarpPC pc, SarpCandidate *V)
{
  PetscReal work;

  PetscFunctionBegin;
  PetscCall(GetWorkPerDraw(pc, V, &work));
  V->total = V->work.setup + SARP_PLANNED_DRAWS * work;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By bisection of its logarithm, since the total rises with it. */
PetscErrorCode SarpCandidateGetTie(SarpPC pc, SarpCandidate V, PetscReal total, PetscReal *condition)
{
  PetscReal low = 1, high = 1 / SARP_SINGULAR;

  PetscFunctionBegin;
  *condition = INFINITY;
  if (!isfinite(total)) PetscFunctionReturn(PETSC_SUCCESS);
  while (high > 1.05 * low) {
    V.condition = sqrt(low * high);
    PetscCall(SarpCandidateSetTotal(pc, &V));
    if (V.total < total) low = V.condition;
    else high = V.condition;
  }
  *condition = high;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCChargeForOneRank(SarpPC pc, SarpPCWork *work)
{
  PetscMPIInt ranks;
  PetscReal   product;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &ranks));
  PetscCall(SarpMatGetWork(pc->P, &product));
  const PetscReal useful = PetscClipInterval(product / SARP_WORK_PER_RANK, 1, ranks);
  *work                  = (SarpPCWork){useful * work->setup, useful * work->apply, useful * work->draw};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SarpCandidate AsBuilt(SarpPC pc, PetscReal condition)
{
  return (SarpCandidate){
      .work = pc->work, .condition = condition, .is_inverse = pc->is_inverse, .is_diagonal = pc->is_diagonal};
}

PetscErrorCode SarpPCGetStepWork(SarpPC pc, PetscReal *work)
{
  const SarpCandidate V = AsBuilt(pc, 1);

  return GetStepWork(pc->A, &V, work);
}

PetscErrorCode SarpPCGetWorkPerDraw(SarpPC pc, PetscReal condition, PetscReal *work)
{
  const SarpCandidate V = AsBuilt(pc, condition);

  return GetWorkPerDraw(pc, &V, work);
}
