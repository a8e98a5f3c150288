/* A stretch of the pilot chain, and what it shows. */
#include "sampler/sampler.h"
#include "stats/stats.h"

/* Of x - origin, in the norm of A. origin may be NULL. */
static PetscErrorCode MeasureSquare(Sarp sarp, Vec x, Vec origin, PetscReal *square)
{
  PetscFunctionBegin;
  PetscCall(origin ? VecWAXPY(sarp->work[0], -1, origin, x) : VecCopy(x, sarp->work[0]));
  PetscCall(SarpTargetMult(sarp->target, sarp->work[0], sarp->work[1]));
  PetscCall(VecDot(sarp->work[0], sarp->work[1], square));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpRunWindow(Sarp sarp, SarpChain *chain, SarpPilot pilot, SarpWindow *window)
{
  const PetscInt64     before = sarp->target->phi_evaluations;
  const PetscInt       length = window->length;
  SarpTransition       transition;
  SarpTraceDiagnostics found;
  PetscReal            traces[2][SARP_LONGEST_WINDOW], jump, jumps = 0;
  Vec                  center;

  PetscFunctionBegin;
  *window = (SarpWindow){.length        = length,
                         .has_gradients = sarp->use_gradient,
                         .has_pilot     = (PetscBool)(pilot != NULL),
                         .directions    = sarp->interface->order};
  for (PetscInt i = 0; i < length; i++) {
    PetscCall(SarpCheckIn(SarpChainComm(sarp), "running a pilot chain"));
    chain->warmup_done = 0;
    PetscCall(SarpChainSweep(sarp, chain, &transition));
    if (pilot) PetscCall(SarpPilotAdd(pilot, chain->point.x, chain->point.gradient));
    PetscCall(SarpModelGetCenter(sarp->model, &center));
    PetscCall(MeasureSquare(sarp, chain->point.x, center, &traces[0][i]));
    if (!sarp->use_gradient && transition.accepted) { /* the last state is then the proposed one */
      PetscCall(MeasureSquare(sarp, chain->point.x, sarp->interface->proposed.x, &jump));
      jumps += jump;
    }
    traces[1][i] = traces[0][i] / 2 + chain->point.phi;
  }
  PetscCallMPI(MPI_Bcast(traces[1], (int)length, MPIU_REAL, 0, SarpChainComm(sarp))); /* one rank's phi */
  for (int k = 0; k < 2; k++) {
    PetscCall(SarpDiagnoseTrace(1, length, traces[k], &found));
    const PetscReal ess = length < SARP_LONGEST_WINDOW ? found.ess_bulk : fmin(found.ess_bulk, found.ess_tail);
    window->time        = fmax(window->time, SarpRoundCoarsely(found.standard_deviation > 0 ? length / ess : length));
  }
  /* A random walk is slower than one window can show, but its jumps tell how slow. */
  if (jumps > 0)
    window->time = fmax(window->time, SarpRoundCoarsely(4.0 * sarp->interface->order * length / jumps - 1));
  if (pilot) PetscCall(SarpLaplaceGetEigenvalues(sarp->model->laplace, &window->directions, NULL));
  window->divergence  = pilot ? SarpRoundCoarsely(SarpPilotGetDivergence(pilot)) : 0;
  window->evaluations = (PetscReal)(sarp->target->phi_evaluations - before) / length;
  sarp->interface->lessons.iterations += length;
  PetscCall(PetscInfo(
      sarp, "A window of %" PetscInt_FMT ": divergence %g, autocorrelation time %g, %g evaluations an iteration\n",
      length, window->divergence, window->time, window->evaluations));
  PetscFunctionReturn(PETSC_SUCCESS);
}
