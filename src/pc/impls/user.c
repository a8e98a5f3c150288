/* mat, pc, ksp and shell: the user's own V. */
#include "pc/interface/interface.h"
#include "target/probes.h"

typedef struct {
  Mat            mat;
  PC             pc;
  KSP            ksp;
  SarpPCApplyFn *apply;
  void          *context;
  Vec            xi;
  Mat            shell;
} User;

static PetscErrorCode Solve(KSP ksp, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(SarpKSPTighten(ksp));
  PetscCall(SarpKSPSolve(ksp, "a product with V", x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(SarpPC pc, Vec x, Vec y)
{
  User *user = pc->data;

  if (user->mat) return MatMult(user->mat, x, y);
  if (user->pc) return PCApply(user->pc, x, y);
  if (user->ksp) return Solve(user->ksp, x, y);
  return user->apply(pc, x, y, user->context);
}

static PetscErrorCode DrawByFactor(SarpPC pc, SarpNoise noise, Vec w)
{
  User *user = pc->data;

  PetscFunctionBegin;
  PetscCall(SarpNoiseFill(noise, user->xi));
  PetscCall(PCApplySymmetricRight(user->pc, user->xi, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether PCApplySymmetricRight() is a factor F with FF' = V. PETSc offers it for more types than it is right for. */
static PetscErrorCode HasFactor(PC pc, PetscBool *has_factor)
{
  PetscBool     is_factor, is_blocked;
  MatSolverType package;
  PetscInt      blocks;
  PetscMPIInt   ranks_of_block = 0;
  KSP          *solvers;
  PC            inner;
  Mat           P;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, has_factor, PCNONE, PCJACOBI, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &is_factor, PCICC, PCCHOLESKY, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCBJACOBI, &is_blocked));
  if (is_factor) {
    PetscCall(PCFactorGetMatSolverType(pc, &package));
    PetscCall(PCGetOperators(pc, NULL, &P));
    PetscCall(PetscObjectTypeCompare((PetscObject)P, MATSEQAIJ, has_factor));
    if (strcmp(package, MATSOLVERPETSC) != 0) *has_factor = PETSC_FALSE;
  } else if (is_blocked) {
    PetscCall(PCSetUpOnBlocks(pc));
    PetscCall(PCBJacobiGetSubKSP(pc, &blocks, NULL, &solvers));
    if (blocks == 1) PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)solvers[0]), &ranks_of_block));
    if (ranks_of_block == 1) PetscCall(PetscObjectTypeCompare((PetscObject)solvers[0], KSPPREONLY, has_factor));
    if (!*has_factor) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(KSPGetPC(solvers[0], &inner));
    PetscCall(HasFactor(inner, has_factor));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As with a KSP, a solver without operators gets those of the problem. */
static PetscErrorCode SetUpSolver(SarpPC pc, User *user)
{
  PC        solver = user->pc;
  PetscBool has_operator, has_factor = PETSC_FALSE;
  Mat       A, P;

  PetscFunctionBegin;
  if (user->ksp) PetscCall(KSPGetPC(user->ksp, &solver));
  PetscCall(PCGetOperatorsSet(solver, &has_operator, NULL));
  if (!has_operator)
    PetscCall(user->ksp ? KSPSetOperators(user->ksp, pc->A, pc->P) : PCSetOperators(solver, pc->A, pc->P));
  PetscCall(PCGetOperators(solver, &A, &P));
  PetscCall(SarpCheckLayout(A, user->xi, "state, for V,"));
  PetscCall(SarpHold(&pc->source, user->ksp ? A : P));
  PetscCall(user->ksp ? KSPSetUp(user->ksp) : PCSetUp(solver));
  /* Draws by a series follow whatever the KSP does, and the user's own follow what it is meant to do. */
  if (user->ksp && pc->interface->draw)
    PetscCall(SarpKSPCheckResidual(user->ksp, "V", "Let it solve, or give its PC to SarpPCSetPC() if V is only that"));
  if (user->pc) PetscCall(HasFactor(solver, &has_factor));
  int everywhere = has_factor;
  SarpAllreduce(MPI_IN_PLACE, &everywhere, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)pc));
  pc->ops->draw = everywhere ? DrawByFactor : NULL;
  PetscCall(SarpMatGetWork(P, &pc->work.apply));
  pc->work.apply *= user->ksp ? SARP_SOLVE_PRODUCTS : everywhere ? 1 : 4;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether V is the covariance that A solves with. */
static PetscErrorCode IsCovariance(SarpPC pc, Mat V, PetscBool *is_covariance)
{
  KSP ksp;
  Mat covariance = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)pc->A, "SarpCovarianceKSP", (PetscObject *)&ksp));
  if (ksp) PetscCall(KSPGetOperators(ksp, &covariance, NULL));
  *is_covariance = (PetscBool)(covariance == V);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(SarpPC pc)
{
  User    *user = pc->data;
  PetscInt order;

  PetscFunctionBegin;
  PetscCheck(user->mat || user->pc || user->ksp || user->apply, PetscObjectComm((PetscObject)pc),
             PETSC_ERR_ARG_WRONGSTATE,
             "V of type %s is the application's own, and none was given: call SarpPCSetMat(), SarpPCSetPC(), "
             "SarpPCSetKSP() or SarpPCSetShell(), or choose another -sarp_pc_type",
             pc->hdr.type_name);
  PetscCall(SarpPCCreateVec(pc, &user->xi));
  PetscCall(VecGetSize(user->xi, &order));
  pc->work = (SarpPCWork){.apply = 6.0 * order};
  if (user->mat) {
    PetscCall(SarpCheckLayout(user->mat, user->xi, "state, for V,"));
    PetscCall(SarpMatGetWork(user->mat, &pc->work.apply));
    PetscCall(IsCovariance(pc, user->mat, &pc->is_inverse));
  } else if (!user->apply) PetscCall(SetUpSolver(pc, user));
  pc->work.draw = pc->work.apply / 2 + SARP_NOISE_WORK * order;
  PetscCall(SarpPCCreateShell(pc, &user->shell));
  PetscCall(SarpCheckSymmetry(user->shell, user->xi, "preconditioner V"));
  if (!pc->ops->draw) PetscCall(VecDestroy(&user->xi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(SarpPC pc)
{
  User *user = pc->data;

  PetscFunctionBegin;
  PetscCall(VecDestroy(&user->xi));
  PetscCall(MatDestroy(&user->shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(SarpPC pc)
{
  User *user = pc->data;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&user->mat));
  PetscCall(PCDestroy(&user->pc));
  PetscCall(KSPDestroy(&user->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCCreate_User(SarpPC pc)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc(sizeof(User), &pc->data));
  *pc->ops  = (struct _SarpPCOps){.setup = SetUp, .apply = Apply, .reset = Reset, .destroy = Destroy};
  pc->fixed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Replace(SarpPC pc, SarpPCType type)
{
  PetscFunctionBegin;
  PetscCall(SarpPCSetType(pc, type));
  PetscCall(SarpPCSetDraw(pc, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCSetMat(SarpPC pc, Mat V)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(V, MAT_CLASSID, 2);
  PetscCall(Replace(pc, SARPPCMAT));
  PetscCall(SarpHold(&((User *)pc->data)->mat, V));
  PetscCall(SarpHold(&pc->source, V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCSetPC(SarpPC pc, PC V)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(V, PC_CLASSID, 2);
  PetscCall(Replace(pc, SARPPCPC));
  PetscCall(SarpHold(&((User *)pc->data)->pc, V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCSetKSP(SarpPC pc, KSP V)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(V, KSP_CLASSID, 2);
  PetscCall(Replace(pc, SARPPCKSP));
  PetscCall(SarpHold(&((User *)pc->data)->ksp, V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCSetShell(SarpPC pc, SarpPCApplyFn *apply, void *context)
{
  PetscFunctionBegin;
  PetscCall(Replace(pc, SARPPCSHELL));
  ((User *)pc->data)->apply   = apply;
  ((User *)pc->data)->context = context;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCSetDraw(SarpPC pc, SarpPCDrawFn *draw, void *context)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, SARP_PC_CLASSID, 1);
  PetscCheck(pc->ops->setup == SetUp, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "Draws can be given only for the application's own V, and after it");
  PetscCall(SarpPCReset(pc));
  pc->interface->draw         = draw;
  pc->interface->draw_context = context;
  PetscFunctionReturn(PETSC_SUCCESS);
}
