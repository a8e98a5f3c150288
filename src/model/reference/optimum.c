/* The MAP point, by TAO's Newton method with conjugate gradients. V preconditions them, so that the number of steps
   does not grow with the mesh. */
#include "model/reference/laplace.h"
#include <petsc/private/taolinesearchimpl.h>
#include <petsctao.h>

/* A gradient's norm depends on units and on the mesh, and a change of the log density does not. A Newton step that
   gains less than this was about a thousandth of a standard deviation long. */
#define SMALL_GAIN 1e-6

/* Newton's first step up an exponential is as long as the count. TAO's 30 halvings would not bring back 1e10. */
#define MOST_HALVINGS 80

/* In standard deviations. */
#define NUDGE 0.1

typedef struct {
  SarpLaplace laplace;
  SarpTarget  target;
  SarpPC      pc;
  Vec         point, move, work; /* point is where the Hessian is taken */
  Vec         start, start_residual;
  Mat         hessian;
  Tao         tao;
  PetscReal   last_value, first_value, enough_fall;
} Search;

PetscErrorCode SarpApplyHessianOrZero(SarpTarget target, Vec x, Vec direction, Vec product)
{
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(SarpTargetApplyHessian(target, x, direction, product));
  PetscCall(VecNorm(product, NORM_1, &norm));
  if (target->solve_failed || !isfinite(norm)) PetscCall(VecZeroEntries(product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The negative log density, less the prior's share at the start, which a large mean would make cancel. Where it fails,
   the line search backs away. */
static PetscErrorCode Objective(Tao tao PETSC_UNUSED, Vec x, PetscReal *value, Vec gradient, void *context)
{
  Search   *search = context;
  PetscReal twice_rise, norm;
  Vec       residuals = search->work, move = search->move;

  PetscFunctionBegin;
  PetscCall(SarpTargetComputePotential(search->target, x, value, gradient));
  PetscCall(SarpTargetResidual(search->target, x, residuals));
  PetscCall(VecAXPY(gradient, 1, residuals));
  PetscCall(VecAXPY(residuals, 1, search->start_residual));
  PetscCall(VecWAXPY(move, -1, search->start, x));
  PetscCall(VecDot(move, residuals, &twice_rise));
  PetscCall(VecNorm(gradient, NORM_2, &norm));
  *value += twice_rise / 2;
  if (!isfinite(*value + norm)) *value = INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMeasureRise(SarpTarget target, Vec from, Vec to, PetscReal *rise)
{
  PetscReal before, after, twice_prior;
  Vec      *work;

  PetscFunctionBegin;
  PetscCall(SarpTargetComputePotential(target, from, &before, NULL));
  PetscCall(SarpTargetComputePotential(target, to, &after, NULL));
  PetscCall(VecDuplicateVecs(from, 2, &work));
  PetscCall(SarpTargetResidual(target, from, work[0]));
  PetscCall(SarpTargetResidual(target, to, work[1]));
  PetscCall(VecAXPY(work[0], 1, work[1]));
  PetscCall(VecWAXPY(work[1], -1, from, to));
  PetscCall(VecDot(work[0], work[1], &twice_prior));
  PetscCall(VecDestroyVecs(2, &work));
  *rise = isfinite(after) ? after - before + twice_prior / 2 : INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoveHessian(Tao tao PETSC_UNUSED, Vec x, Mat hessian, Mat same PETSC_UNUSED, void *context)
{
  Search *search = context;

  PetscFunctionBegin;
  PetscCall(VecCopy(x, search->point));
  PetscCall(PetscObjectStateIncrease((PetscObject)hessian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyHessian(Mat hessian, Vec direction, Vec product)
{
  Search *search;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(hessian, &search));
  PetscCall(SarpApplyHessianOrZero(search->target, search->point, direction, product));
  PetscCall(SarpTargetMult(search->target, direction, search->work));
  PetscCall(VecAXPY(product, 1, search->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(PC shell, Vec x, Vec y)
{
  Search *search;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &search));
  PetscCall(SarpPCApply(search->pc, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the Hessian is indefinite, TAO would add a multiple of I, which has no meaning in mixed units. */
static PetscErrorCode IgnoreShift(Mat hessian PETSC_UNUSED, PetscScalar shift PETSC_UNUSED)
{
  return PETSC_SUCCESS;
}

/* Instead a step that leads uphill is reversed, and where there is none V gives one. */
static PetscErrorCode PointDownhill(KSP ksp PETSC_UNUSED, Vec gradient, Vec step, void *context)
{
  PetscReal slope;

  PetscFunctionBegin;
  PetscCall(VecDot(gradient, step, &slope));
  if (slope == 0 || !isfinite(slope)) PetscCall(SarpPCApply(((Search *)context)->pc, gradient, step));
  else if (slope < 0) PetscCall(VecScale(step, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestConvergence(Tao tao, void *context)
{
  Search            *search = context;
  PetscInt           iteration;
  PetscReal          value, norm;
  TaoConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(SarpCheckIn(PetscObjectComm((PetscObject)tao), "searching for the MAP point"));
  PetscCall(TaoDefaultConvergenceTest(tao, NULL));
  PetscCall(TaoGetSolutionStatus(tao, &iteration, &value, &norm, NULL, NULL, &reason));
  if (reason <= 0 && iteration > 0 && search->last_value - value <= SMALL_GAIN + 1e-14 * fabs(value))
    PetscCall(TaoSetConvergedReason(tao, TAO_CONVERGED_USER));
  if (iteration == 0) search->first_value = value;
  if (search->first_value - value >= search->enough_fall) PetscCall(TaoSetConvergedReason(tao, TAO_CONVERGED_USER));
  search->last_value = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A small gain says nothing if the line search has cut the step short, as it does at a wall or with a wrong gradient.
   The gain that a whole Newton step promises then decides. */
static PetscErrorCode Judge(Search *search, Vec x, PetscBool *converged)
{
  PetscReal          value, step, decrement;
  TaoConvergedReason reason;
  KSP                ksp;
  Vec                gradient;

  PetscFunctionBegin;
  PetscCall(TaoGetSolutionStatus(search->tao, NULL, &value, NULL, NULL, &step, &reason));
  *converged = (PetscBool)(reason > 0);
  if (*converged ? step >= 0.25 : reason != TAO_DIVERGED_LS_FAILURE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TaoGetGradient(search->tao, &gradient, NULL, NULL));
  PetscCall(Objective(search->tao, x, &value, gradient, search));
  PetscCall(MoveHessian(search->tao, x, search->hessian, NULL, search));
  PetscCall(TaoGetKSP(search->tao, &ksp));
  PetscCall(KSPSetOperators(ksp, search->hessian, search->hessian));
  PetscCall(KSPSolve(ksp, gradient, search->move));
  PetscCall(VecDot(gradient, search->move, &decrement));
  *converged = (PetscBool)(isfinite(value) && decrement <= 100 * (SMALL_GAIN + 1e-14 * fabs(value)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Search *search, Vec x, SarpSearchResult *result)
{
  SarpLaplace   laplace = search->laplace;
  Tao           tao     = search->tao;
  TaoLineSearch line_search;
  KSP           ksp;
  PC            pc;

  PetscFunctionBegin;
  PetscCall(PetscObjectSetOptions((PetscObject)tao, laplace->hdr.options));
  PetscCall(TaoSetOptionsPrefix(tao, laplace->hdr.prefix));
  PetscCall(TaoAppendOptionsPrefix(tao, "sarp_laplace_"));
  PetscCall(TaoSetType(tao, TAONLS));
  PetscCall(TaoSetSolution(tao, x));
  PetscCall(TaoSetObjectiveAndGradient(tao, NULL, Objective, search));
  PetscCall(TaoSetHessian(tao, search->hessian, search->hessian, MoveHessian, search));
  PetscCall(TaoSetTolerances(tao, 0, 0, 0));
  /* Newton descends an exponential by one unit a step, and a linear map makes steps cheap. */
  PetscCall(TaoSetMaximumIterations(tao, laplace->plan.linear ? 1000 : 100));
  PetscCall(TaoSetConvergenceTest(tao, TestConvergence, search));
  PetscCall(TaoGetLineSearch(tao, &line_search));
  PetscCall(TaoLineSearchSetType(line_search, TAOLINESEARCHARMIJO));
  line_search->max_funcs = MOST_HALVINGS; /* TAO has only options for these */
  line_search->stepmin   = ldexp(1, -MOST_HALVINGS);
  PetscCall(TaoGetKSP(tao, &ksp));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_NATURAL));
  PetscCall(KSPSetTolerances(ksp, 0.03, 0, 1e100, 200));
  PetscCall(KSPSetPostSolve(ksp, PointDownhill, search));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, search));
  PetscCall(PCShellSetApply(pc, Precondition));
  if (laplace->from_options) PetscCall(TaoSetFromOptions(tao));
  PetscCall(TaoSolve(tao));
  PetscCall(TaoGetIterationNumber(tao, &result->newton_steps));
  PetscCall(Judge(search, x, &result->converged));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Minimize(SarpLaplace laplace, SarpTarget target, SarpPC pc, PetscReal fall, Vec x,
                               SarpSearchResult *result)
{
  Search search    = {.laplace = laplace, .target = target, .pc = pc, .enough_fall = fall};
  Vec   *vectors[] = {&search.point, &search.move, &search.work, &search.start, &search.start_residual};

  PetscFunctionBegin;
  PetscCall(SarpPCSetUp(pc));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDuplicate(x, vectors[i]));
  PetscCall(VecCopy(x, search.start));
  PetscCall(SarpTargetResidual(target, x, search.start_residual));
  PetscCall(SarpMatCreateShell(x, MultiplyHessian, &search, &search.hessian));
  PetscCall(MatShellSetManageScalingShifts(search.hessian));
  PetscCall(MatShellSetOperation(search.hessian, MATOP_SHIFT, SarpShellOperation(IgnoreShift)));
  PetscCall(TaoCreate(PetscObjectComm((PetscObject)x), &search.tao));
  const PetscErrorCode code = Solve(&search, x, result);
  PetscCall(TaoDestroy(&search.tao));
  PetscCall(MatDestroy(&search.hessian));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  PetscFunctionReturn(code);
}

PetscErrorCode SarpLaplaceMinimize(SarpLaplace laplace, SarpTarget target, SarpPC pc, Vec x, SarpSearchResult *result)
{
  return Minimize(laplace, target, pc, INFINITY, x, result);
}

PetscErrorCode SarpLaplaceDescend(SarpLaplace laplace, PetscReal fall, Vec x)
{
  SarpSearchResult unused;

  return Minimize(laplace, laplace->target, laplace->working_pc, fall, x, &unused);
}

static PetscErrorCode Nudge(SarpLaplace laplace, PetscReal length, Vec x, Vec draw, Vec moved)
{
  struct _n_SarpNoise noise = SarpProbeNoise(12);
  PetscReal           phi;

  PetscFunctionBegin;
  PetscCall(SarpPCDrawReference(laplace->working_pc, &noise, 0.05, draw));
  for (int attempt = 0; attempt < 4; attempt++, length /= 8) {
    PetscCall(VecWAXPY(moved, length, draw, x));
    PetscCall(SarpTargetComputePotential(laplace->target, moved, &phi, NULL));
    if (!isfinite(phi)) continue;
    PetscCall(VecCopy(moved, x));
    break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceNudge(SarpLaplace laplace, PetscReal sign, Vec x)
{
  Vec *work;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(x, 2, &work));
  const PetscErrorCode code = Nudge(laplace, sign * NUDGE, x, work[0], work[1]);
  PetscCall(VecDestroyVecs(2, &work));
  PetscFunctionReturn(code);
}

/* The search is repeated with the working V, which is the better one, and from a little way off, so that it leaves a
 * saddle. */
PetscErrorCode SarpLaplaceGetMAP(SarpLaplace laplace, Vec x)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(laplace, SARP_LAPLACE_CLASSID, 1);
  PetscValidHeaderSpecific(x, VEC_CLASSID, 2);
  MPI_Comm comm = PetscObjectComm((PetscObject)laplace);
  PetscCheck(laplace->target, comm, PETSC_ERR_ARG_WRONGSTATE, "There is no MAP point before SarpSetUp()");
  PetscCall(SarpCheckLayout(laplace->target->A, x, "vector for the MAP point"));
  SarpTarget       working = laplace->working ? laplace->working : laplace->target;
  SarpSearchResult result;
  if (laplace->form && !laplace->plan.phi_is_quadratic) PetscCall(VecCopy(laplace->map_point, x));
  else if (working->mean) PetscCall(VecCopy(working->mean, x));
  else PetscCall(working->b ? SarpPCSolve(laplace->working_pc, working->b, 1e-12, x) : VecZeroEntries(x));
  if (!SarpTargetHasPotential(working)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(working->gradient, comm, PETSC_ERR_SUP, "The MAP point needs the gradient of phi");
  PetscCall(SarpLaplaceNudge(laplace, 1, x));
  PetscCall(SarpLaplaceMinimize(laplace, laplace->target, laplace->working_pc, x, &result));
  PetscCheck(result.converged, comm, PETSC_ERR_NOT_CONVERGED,
             "TAO did not find the MAP point, which may lie on the edge of phi's domain: see -sarp_laplace_tao_monitor "
             "and -sarp_target_test_gradient");
  PetscFunctionReturn(PETSC_SUCCESS);
}
