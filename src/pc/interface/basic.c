/* SarpPC's life cycle, types and options. */
#include "pc/interface/interface.h"
#include "sys/options.h"
#include <petscdm.h>

static PetscFunctionList types;

static PetscErrorCode DestroyTypes(void)
{
  return PetscFunctionListDestroy(&types);
}

static PetscErrorCode RegisterBuiltInTypes(void)
{
  PetscFunctionBegin;
  if (types) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFunctionListAdd(&types, SARPPCNONE, SarpPCCreate_None));
  PetscCall(PetscFunctionListAdd(&types, SARPPCJACOBI, SarpPCCreate_Jacobi));
  PetscCall(PetscFunctionListAdd(&types, SARPPCICC, SarpPCCreate_ICC));
  PetscCall(PetscFunctionListAdd(&types, SARPPCINVERSE, SarpPCCreate_Inverse));
  PetscCall(PetscFunctionListAdd(&types, SARPPCMULTILEVEL, SarpPCCreate_Multilevel));
  PetscCall(PetscFunctionListAdd(&types, SARPPCMAT, SarpPCCreate_User));
  PetscCall(PetscFunctionListAdd(&types, SARPPCPC, SarpPCCreate_User));
  PetscCall(PetscFunctionListAdd(&types, SARPPCKSP, SarpPCCreate_User));
  PetscCall(PetscFunctionListAdd(&types, SARPPCSHELL, SarpPCCreate_User));
  PetscCall(PetscRegisterFinalize(DestroyTypes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCRegister(const char name[], PetscErrorCode (*create)(SarpPC))
{
  PetscFunctionBegin;
  PetscCall(RegisterBuiltInTypes());
  PetscCall(PetscFunctionListAdd(&types, name, create));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefreshForSpectrum(void *pc)
{
  return SarpPCSetUp(pc);
}

PetscErrorCode SarpPCCreate(MPI_Comm comm, SarpPC *result)
{
  SarpPC pc;

  PetscFunctionBegin;
  PetscAssertPointer(result, 2);
  PetscCall(SarpInitializePackage());
  PetscCall(RegisterBuiltInTypes());
  PetscCall(
      PetscHeaderCreate(pc, SARP_PC_CLASSID, "SarpPC", "Preconditioner V", "Sarp", comm, SarpPCDestroy, SarpPCView));
  PetscCall(PetscNew(&pc->interface));
  pc->interface->scale           = 1;
  pc->interface->factor_max_rows = PETSC_INT_MAX;
  PetscCall(SarpSpectrumCreate(comm, &pc->interface->spectrum));
  pc->interface->spectrum->V = (SarpSpectrumV){.refresh = RefreshForSpectrum, .context = pc};
  *result                    = pc;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCReset(SarpPC pc)
{
  struct _n_SarpPCInterface *interface = pc->interface;

  PetscFunctionBegin;
  PetscCall(SarpPCDropCorrection(pc));
  PetscTryTypeMethod(pc, reset);
  PetscCall(SarpPCForgetRecord(pc));
  interface->is_set_up = pc->is_inverse = pc->is_diagonal = PETSC_FALSE;
  interface->spectrum->V.diagonal                         = NULL;
  PetscCall(VecDestroy(&pc->diagonal));
  PetscCall(VecDestroy(&pc->diagonal_root));
  PetscCall(VecDestroy(&interface->product));
  PetscCall(SarpSeriesReset(&interface->root));
  if (interface->root_work) PetscCall(VecDestroyVecs(3, &interface->root_work));
  PetscCall(PetscObjectStateIncrease((PetscObject)pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCDropType(SarpPC pc)
{
  PetscFunctionBegin;
  PetscCall(SarpPCReset(pc));
  PetscTryTypeMethod(pc, destroy);
  PetscCall(PetscFree(pc->data));
  PetscCall(PetscMemzero(pc->ops, sizeof *pc->ops));
  PetscCall(SarpHold(&pc->source, NULL));
  pc->fixed                  = PETSC_FALSE;
  pc->interface->draw        = NULL;
  pc->interface->must_factor = PETSC_FALSE;
  pc->interface->reason[0]   = '\0';
  PetscCall(PetscObjectChangeTypeName((PetscObject)pc, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCDestroy(SarpPC *handle)
{
  SarpPC pc = *handle;

  PetscFunctionBegin;
  if (!pc) PetscFunctionReturn(PETSC_SUCCESS);
  PetscValidHeaderSpecific(pc, SARP_PC_CLASSID, 1);
  *handle = NULL;
  if (--pc->hdr.refct > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpPCDropType(pc));
  pc->interface->spectrum->V = (SarpSpectrumV){0}; /* someone may still hold the spectrum */
  PetscCall(SarpSpectrumDestroy(&pc->interface->spectrum));
  PetscCall(PetscFree(pc->interface));
  PetscCall(MatDestroy(&pc->A));
  PetscCall(MatDestroy(&pc->P));
  PetscCall(DMDestroy(&pc->dm));
  PetscCall(PetscHeaderDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCView(SarpPC pc, PetscViewer viewer)
{
  PetscReal product;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, SARP_PC_CLASSID, 1);
  PetscCall(SarpViewerResolve((PetscObject)pc, &viewer));
  if (!viewer) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectPrintClassNamePrefixType((PetscObject)pc, viewer));
  if (!pc->interface->is_set_up) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPushTab(viewer));
  if (pc->interface->reason[0]) PetscCall(PetscViewerASCIIPrintf(viewer, "chosen since %s\n", pc->interface->reason));
  PetscCall(SarpMatGetWork(pc->A, &product));
  PetscCall(PetscViewerASCIIPrintf(viewer, "work in products with A: %.3g to set up, %.3g to apply, %.3g to draw\n",
                                   pc->work.setup / product, pc->work.apply / product, pc->work.draw / product));
  if (SarpPCDrawsBySeries(pc))
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "draws by a series of %" PetscInt_FMT " terms\n", pc->interface->root.terms));
  PetscTryTypeMethod(pc, view, viewer);
  PetscCall(SarpPCViewCorrection(pc, viewer));
  PetscCall(SarpSpectrumView(pc->interface->spectrum, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCSetOptionsPrefix(SarpPC pc, const char prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, SARP_PC_CLASSID, 1);
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)pc, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCAppendOptionsPrefix(SarpPC pc, const char prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, SARP_PC_CLASSID, 1);
  PetscCall(PetscObjectAppendOptionsPrefix((PetscObject)pc, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCGetOptionsPrefix(SarpPC pc, const char *prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, SARP_PC_CLASSID, 1);
  PetscCall(PetscObjectGetOptionsPrefix((PetscObject)pc, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCSetFromOptions(SarpPC pc)
{
  char      type[64] = "";
  PetscBool set;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, SARP_PC_CLASSID, 1);
  PetscObjectOptionsBegin((PetscObject)pc);
  PetscCall(
      SarpOptionsType(PetscOptionsObject, "-sarp_pc_type", "The preconditioner V", types, type, sizeof type, &set));
  if (set) PetscCall(SarpPCSetType(pc, type));
  PetscInt rows = pc->interface->factor_max_rows == PETSC_INT_MAX ? PETSC_DECIDE : pc->interface->factor_max_rows;
  PetscCall(SarpOptionsInt(PetscOptionsObject, "-sarp_pc_factor_max_rows",
                           "Largest order to gather on one rank and factor", 0, &rows, &set));
  if (set) pc->interface->factor_max_rows = rows;
  PetscCall(SarpOptionsBool(PetscOptionsObject, "-sarp_pc_multilevel_use_dm", "Coarsen the DM before turning to PCGAMG",
                            &pc->interface->coarsen_dm, NULL));
  PetscOptionsEnd();
  pc->interface->from_options = PETSC_TRUE;
  PetscCall(SarpAdopt((PetscObject)pc, (PetscObject)pc->interface->spectrum, NULL));
  PetscCall(SarpSpectrumSetFromOptions(pc->interface->spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCSwitchType(SarpPC pc, SarpPCType type)
{
  PetscErrorCode (*create)(SarpPC);
  PetscBool same;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, type, &same));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFunctionListFind(types, type, &create));
  PetscCheck(create, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_UNKNOWN_TYPE, "There is no SarpPC type \"%s\"",
             type);
  PetscCall(SarpPCDropType(pc));
  PetscCall(PetscObjectChangeTypeName((PetscObject)pc, type));
  PetscCall(create(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCSetType(SarpPC pc, SarpPCType type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, SARP_PC_CLASSID, 1);
  PetscCall(SarpPCSwitchType(pc, type));
  pc->interface->type_is_given = PETSC_TRUE;
  pc->interface->reason[0]     = '\0';
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCSetDefaultType(SarpPC pc, SarpPCType type)
{
  struct _n_SarpPCInterface *interface = pc->interface;

  PetscFunctionBegin;
  if (!strcmp(type ? type : "", interface->default_type)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrncpy(interface->default_type, type ? type : "", sizeof interface->default_type));
  if (!interface->type_is_given) PetscCall(type ? SarpPCSwitchType(pc, type) : SarpPCDropType(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCForgetChoice(SarpPC pc)
{
  PetscFunctionBegin;
  if (!SarpPCTypeIsGiven(pc) && !SarpPCHasDefaultType(pc)) PetscCall(SarpPCDropType(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCGetType(SarpPC pc, SarpPCType *type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, SARP_PC_CLASSID, 1);
  *type = pc->hdr.type_name;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool SarpPCTypeIsGiven(SarpPC pc)
{
  return pc->interface->type_is_given;
}

PetscBool SarpPCHasDefaultType(SarpPC pc)
{
  return (PetscBool)(pc->interface->default_type[0] != '\0');
}

void SarpPCSetUse(SarpPC pc, SarpPCUse use)
{
  pc->interface->use = use;
}

PetscInt SarpPCGetFactorLimit(SarpPC pc)
{
  return pc->interface->factor_max_rows;
}

void SarpPCSetFactorLimit(SarpPC pc, PetscInt rows)
{
  pc->interface->factor_max_rows = rows;
}

const char *SarpPCGetReason(SarpPC pc)
{
  return pc->interface->reason;
}

PetscErrorCode SarpPCSetOperators(SarpPC pc, Mat A, Mat P)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, SARP_PC_CLASSID, 1);
  PetscValidHeaderSpecific(A, MAT_CLASSID, 2);
  if (P) PetscValidHeaderSpecific(P, MAT_CLASSID, 3);
  if (A != pc->A && pc->is_inverse) PetscCall(SarpPCReset(pc));
  if (A != pc->A) PetscCall(VecDestroy(&pc->interface->product));
  PetscCall(SarpHold(&pc->A, A));
  PetscCall(SarpHold(&pc->P, P ? P : A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCSetDM(SarpPC pc, DM dm)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, SARP_PC_CLASSID, 1);
  if (dm == pc->dm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpHold(&pc->dm, dm));
  PetscCall(SarpPCReset(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCGetSpectrum(SarpPC pc, SarpSpectrum *spectrum)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, SARP_PC_CLASSID, 1);
  *spectrum = pc->interface->spectrum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetSetPC(SarpTarget target, SarpPC pc)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  if (pc) PetscValidHeaderSpecific(pc, SARP_PC_CLASSID, 2);
  PetscCall(PetscObjectCompose((PetscObject)target, "SarpPC", (PetscObject)pc));
  PetscCall(PetscObjectStateIncrease((PetscObject)target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetGetPC(SarpTarget target, SarpPC *pc)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)target, "SarpPC", (PetscObject *)pc));
  if (!*pc && target->covariance) PetscCall(SarpTargetGetCovariancePC(target, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}
