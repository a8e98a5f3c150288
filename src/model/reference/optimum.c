/* The MAP point, by TAO's Newton method with conjugate gradients. V preconditions them, so that the number of steps
   does not grow with the mesh. */
#include "model/reference/laplace.h"
#include <petsctao.h>

typedef struct {
  SarpLaplace laplace;
  SarpTarget  target;
  SarpPC      pc;
  Vec         point, work; /* point is where the Hessian is taken */
  Mat         hessian;
  Tao         tao;
  PetscReal   last_value;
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

/* The negative log density. Where it fails, the line search backs away. */
static PetscErrorCode Objective(Tao tao PETSC_UNUSED, Vec x, PetscReal *value, Vec gradient, void *context)
{
  Search    *search = context;
  SarpTarget target = search->target;
  PetscReal  quadratic, linear = 0, norm;

  PetscFunctionBegin;
  PetscCall(SarpTargetComputePotential(target, x, value, gradient));
  PetscCall(SarpTargetResidual(target, x, search->work));
  PetscCall(VecAXPY(gradient, 1, search->work));
  PetscCall(VecDot(x, search->work, &quadratic));
  if (target->b) PetscCall(VecDot(x, target->b, &linear));
  PetscCall(VecNorm(gradient, NORM_2, &norm));
  *value += (quadratic - linear) / 2;
  if (!isfinite(*value + norm)) *value = INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Assembly clears the shift that TAO adds where the Hessian is indefinite. */
static PetscErrorCode MoveHessian(Tao tao PETSC_UNUSED, Vec x, Mat hessian, Mat same PETSC_UNUSED, void *context)
{
  Search *search = context;

  PetscFunctionBegin;
  PetscCall(VecCopy(x, search->point));
  PetscCall(MatAssemblyBegin(hessian, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(hessian, MAT_FINAL_ASSEMBLY));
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

/* A gradient's norm depends on units and on the mesh, and a change of the log density does not. A Newton step that
   gains less than this was about a thousandth of a standard deviation long. */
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
  if (reason <= 0 && iteration > 0 && search->last_value - value <= 1e-6 + 1e-14 * fabs(value))
    PetscCall(TaoSetConvergedReason(tao, TAO_CONVERGED_USER));
  search->last_value = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Search *search, Vec x, SarpSearchResult *result)
{
  SarpLaplace        laplace = search->laplace;
  Tao                tao     = search->tao;
  TaoLineSearch      line_search;
  TaoConvergedReason reason;
  KSP                ksp;
  PC                 pc;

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
  PetscCall(TaoGetKSP(tao, &ksp));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_NATURAL));
  PetscCall(KSPSetTolerances(ksp, 0.03, 0, 1e100, 200));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, search));
  PetscCall(PCShellSetApply(pc, Precondition));
  if (laplace->from_options) PetscCall(TaoSetFromOptions(tao));
  PetscCall(TaoSolve(tao));
  PetscCall(TaoGetIterationNumber(tao, &result->newton_steps));
  PetscCall(TaoGetConvergedReason(tao, &reason));
  result->converged = (PetscBool)(reason > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceMinimize(SarpLaplace laplace, SarpTarget target, SarpPC pc, Vec x, SarpSearchResult *result)
{
  Search search = {.laplace = laplace, .target = target, .pc = pc};

  PetscFunctionBegin;
  PetscCall(SarpPCSetUp(pc));
  PetscCall(VecDuplicate(x, &search.point));
  PetscCall(VecDuplicate(x, &search.work));
  PetscCall(SarpMatCreateShell(x, MultiplyHessian, &search, &search.hessian));
  PetscCall(TaoCreate(PetscObjectComm((PetscObject)x), &search.tao));
  const PetscErrorCode code = Solve(&search, x, result);
  PetscCall(TaoDestroy(&search.tao));
  PetscCall(MatDestroy(&search.hessian));
  PetscCall(VecDestroy(&search.work));
  PetscCall(VecDestroy(&search.point));
  PetscFunctionReturn(code);
}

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
  PetscCall(SarpLaplaceMinimize(laplace, laplace->target, laplace->working_pc, x, &result));
  PetscCheck(result.converged, comm, PETSC_ERR_NOT_CONVERGED,
             "TAO did not find the MAP point: see -sarp_laplace_tao_monitor and -sarp_target_test_gradient");
  PetscFunctionReturn(PETSC_SUCCESS);
}
