/* The default V. Candidates are tried from the cheapest to build, and the search ends once one is good enough. */
#include "pc/interface/interface.h"
#include "fused/stencil.h"

/* Below this condition number Jacobi takes no more work per effective draw than a good hierarchy, unless a stencil
   makes its steps cheaper still. */
#define JACOBI_SUFFICES 250.0

/* A hierarchy that works has a condition number under 10. */
#define MULTILEVEL_SUFFICES 30.0

/* The candidates are built in turn in the one SarpPC, so that two never take memory at once. */
typedef struct {
  SarpPCType type;
  PetscReal  condition, limit, work; /* the condition number is a lower bound if it exceeds the limit */
} Trial;

PetscErrorCode SarpPCGetStepWork(SarpPC pc, PetscReal *work)
{
  SarpStencil *stencil = NULL;
  PetscReal    product;
  PetscInt     order;

  PetscFunctionBegin;
  PetscCall(SarpMatGetWork(pc->A, &product));
  PetscCall(MatGetSize(pc->A, &order, NULL));
  if (pc->is_diagonal) PetscCall(SarpMatGetStencil(pc->A, &stencil));
  *work = SARP_PASS_WORK * order + (stencil && stencil->is_constant ? product / 4 : product + pc->work.apply);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Some 1.3 sqrt(condition) steps, in two trajectories with two draws each. */
PetscErrorCode SarpPCGetWorkPerDraw(SarpPC pc, PetscReal condition, PetscReal *work)
{
  PetscReal product, step;

  PetscFunctionBegin;
  PetscCall(SarpMatGetWork(pc->A, &product));
  PetscCall(SarpPCGetStepWork(pc, &step));
  const PetscReal iterations = PetscMin(sqrt(condition), 2);
  *work                      = 1.3 * sqrt(condition) * step + iterations * (2 * pc->work.draw + product);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Looks no further than a condition number of limit for steps that cost a product or more; cheaper ones raise it. */
static PetscErrorCode Try(SarpPC pc, SarpPCType type, PetscReal limit, Trial *trial)
{
  PetscReal product, step;

  PetscFunctionBegin;
  PetscCall(SarpPCSwitchType(pc, type));
  PetscCall(SarpPCBuild(pc));
  PetscCall(SarpMatGetWork(pc->A, &product));
  PetscCall(SarpPCGetStepWork(pc, &step));
  trial->type  = type;
  trial->limit = limit * PetscSqr(fmax(1, product / step));
  PetscCall(SarpSpectrumGetCondition(pc->interface->spectrum, trial->limit, &trial->condition));
  PetscCall(SarpPCGetWorkPerDraw(pc, trial->condition, &trial->work));
  PetscCall(PetscInfo(pc, "V = %s leaves a condition number of %s%g, and a work of %g products\n", type,
                      trial->condition < trial->limit ? "" : "at least ", trial->condition, trial->work / product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCGAMG fails outright on some matrices, such as those without a graph to coarsen. That only loses the candidate: if
   the matrix is at fault, the next one says so. */
static PetscErrorCode TryMultilevel(SarpPC pc, Trial *trial)
{
  SarpCaughtError caught;

  PetscFunctionBegin;
  PetscCall(SarpCatchBegin(&caught));
  const PetscErrorCode code = Try(pc, SARPPCMULTILEVEL, INFINITY, trial);
  PetscCall(SarpCatchEnd(&caught));
  if (code == PETSC_ERR_MEM || code == SARP_ERR_PRECISION || code == SARP_ERR_STOPPED)
    SETERRQ(PetscObjectComm((PetscObject)pc), code, "%s", caught.message);
  if (code) PetscCall(PetscInfo(pc, "V = multilevel cannot be built: %s\n", caught.message));
  if (code) trial->condition = trial->work = INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define Explain(pc, ...) (void)snprintf((pc)->interface->reason, sizeof(pc)->interface->reason, __VA_ARGS__)

static PetscErrorCode ChooseAfterMultilevelFailed(SarpPC pc, const Trial *jacobi, const Trial *multilevel)
{
  Trial    other, best = *multilevel;
  PetscInt order;

  PetscFunctionBegin;
  PetscCall(MatGetSize(pc->A, &order, NULL));
  const PetscBool  can_factor = (PetscBool)(pc->P == pc->A && order <= pc->interface->factor_max_rows);
  const SarpPCType others[]   = {can_factor ? SARPPCINVERSE : SARPPCICC, SARPPCJACOBI};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(others); i++) {
    PetscReal product;
    PetscCall(SarpMatGetWork(pc->A, &product));
    /* Past this condition number the products with A alone cost more than the best so far. */
    const PetscReal limit = PetscSqr(best.work / product / 1.3);
    if (i > 0 && limit < JACOBI_SUFFICES) break;
    PetscCall(Try(pc, others[i], limit, &other));
    if (other.work < best.work) best = other;
  }
  PetscCall(SarpPCSwitchType(pc, best.type));
  Explain(pc, "it takes the least work: Jacobi leaves a condition number over %.0f, and multilevel one of %.3g",
          jacobi->limit, multilevel->condition);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Choose(SarpPC pc)
{
  PetscBool has_entries, has_diagonal;
  PetscInt  order;
  Trial     jacobi, multilevel;

  PetscFunctionBegin;
  PetscCall(SarpMatHasEntries(pc->P, &has_entries));
  PetscCall(SarpMatHasDiagonal(pc->P, &has_diagonal));
  if (!has_entries) {
    PetscCall(SarpPCSwitchType(pc, has_diagonal ? SARPPCJACOBI : SARPPCNONE));
    Explain(pc, "A offers only products%s", has_diagonal ? " and its diagonal" : "");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetSize(pc->A, &order, NULL));
  /* With phi, the inverse saves the products between gradients and the split of x too. */
  if (pc->interface->use == SARP_USE_KICKS && pc->P == pc->A &&
      order <= PetscMin(5000, pc->interface->factor_max_rows)) {
    PetscReal product;
    PetscCall(SarpPCSwitchType(pc, SARPPCINVERSE));
    PetscCall(SarpPCBuild(pc));
    PetscCall(SarpMatGetWork(pc->A, &product));
    if (pc->work.apply <= 12 * product) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Try(pc, SARPPCJACOBI, JACOBI_SUFFICES, &jacobi));
  if (jacobi.condition < jacobi.limit) {
    Explain(pc, "it leaves a condition number of only %.0f", ceil(jacobi.condition));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetSize(pc->A, &order, NULL));
  if (pc->P == pc->A && order <= PetscMin(SARP_COARSE_ORDER, pc->interface->factor_max_rows)) {
    PetscCall(SarpPCSwitchType(pc, SARPPCINVERSE));
    Explain(pc, "A is small, and Jacobi leaves a condition number over %.0f", jacobi.limit);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(TryMultilevel(pc, &multilevel));
  if (multilevel.condition < MULTILEVEL_SUFFICES)
    Explain(pc, "it leaves a condition number of %.3g, and Jacobi one over %.0f", multilevel.condition, jacobi.limit);
  else PetscCall(ChooseAfterMultilevelFailed(pc, &jacobi, &multilevel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCChoose(SarpPC pc)
{
  PetscFunctionBegin;
  PetscCheck(!pc->interface->spectrum->supplied, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "Supplied eigenvalues are those of VA, so V needs a type: call SarpPCSetType()");
  PetscCall(Choose(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}
