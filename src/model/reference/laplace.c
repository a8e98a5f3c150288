/* SarpLaplace's life cycle, options and results. */
#include "model/reference/lowrank.h"
#include "sys/options.h"

PetscErrorCode SarpLaplaceCreate(MPI_Comm comm, SarpLaplace *result)
{
  SarpLaplace laplace;

  PetscFunctionBegin;
  PetscAssertPointer(result, 2);
  PetscCall(SarpInitializePackage());
  PetscCall(PetscHeaderCreate(laplace, SARP_LAPLACE_CLASSID, "SarpLaplace", "Laplace reference", "Sarp", comm,
                              SarpLaplaceDestroy, SarpLaplaceView));
  laplace->enabled = PETSC_DECIDE;
  PetscCall(SarpLaplaceSetTruncation(laplace, PETSC_DECIDE, PETSC_DECIDE));
  *result = laplace;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceDestroy(SarpLaplace *handle)
{
  SarpLaplace laplace = *handle;

  PetscFunctionBegin;
  if (!laplace) PetscFunctionReturn(PETSC_SUCCESS);
  PetscValidHeaderSpecific(laplace, SARP_LAPLACE_CLASSID, 1);
  *handle = NULL;
  if (--laplace->hdr.refct > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpLaplaceReset(laplace));
  PetscCall(SarpTargetDestroy(&laplace->target));
  PetscCall(SarpPCDestroy(&laplace->plan.pc));
  PetscCall(VecDestroy(&laplace->start));
  PetscCall(PetscHeaderDestroy(&laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceDescribe(SarpLaplace laplace, char text[], size_t size)
{
  const SarpLowRank *low_rank = laplace->low_rank;
  const char        *laplace_name =
      low_rank && low_rank->pilot.states ? "a Laplace reference refitted to a pilot chain" : "a Laplace reference";
  const char *name          = laplace->plan.phi_is_quadratic ? "the data in the reference" : laplace_name;
  char        rank_text[64] = "";
  PetscInt    rank;

  PetscFunctionBegin;
  PetscCall(SarpLaplaceGetEigenvalues(laplace, &rank, NULL));
  if (low_rank)
    PetscCall(PetscSNPrintf(rank_text, sizeof rank_text, " at rank %" PetscInt_FMT "%s", rank,
                            low_rank->reached_max_rank ? ", the most allowed" : ""));
  if (!laplace->form) PetscCall(PetscStrncpy(text, laplace->refusal ? laplace->refusal : "", size));
  else
    PetscCall(
        PetscSNPrintf(text, size, "%s%s%s", name, rank_text,
                      laplace->plan.phi_is_quadratic || laplace->search.converged ? "" : ", short of the MAP point"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceView(SarpLaplace laplace, PetscViewer viewer)
{
  const PetscReal *eigenvalues;
  PetscInt         rank;
  char             text[256];

  PetscFunctionBegin;
  PetscValidHeaderSpecific(laplace, SARP_LAPLACE_CLASSID, 1);
  PetscCall(SarpViewerResolve((PetscObject)laplace, &viewer));
  if (!viewer) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectPrintClassNamePrefixType((PetscObject)laplace, viewer));
  PetscCall(SarpLaplaceDescribe(laplace, text, sizeof text));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  form: %s%s%s\n", laplace->form ? laplace->form->name : "none",
                                   text[0] ? "; " : "", text));
  if (laplace->search.newton_steps)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  Newton steps: %" PetscInt_FMT "\n", laplace->search.newton_steps));
  PetscCall(SarpLaplaceGetEigenvalues(laplace, &rank, &eigenvalues));
  if (rank)
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "  eigenvalues: %.3g down to %.3g\n", eigenvalues[0], eigenvalues[rank - 1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceSetEnabled(SarpLaplace laplace, PetscBool enabled)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(laplace, SARP_LAPLACE_CLASSID, 1);
  PetscValidLogicalCollectiveBool(laplace, enabled, 2);
  if (laplace->enabled == (PetscInt)enabled) PetscFunctionReturn(PETSC_SUCCESS);
  laplace->enabled = enabled;
  PetscCall(PetscObjectStateIncrease((PetscObject)laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceSetTruncation(SarpLaplace laplace, PetscReal threshold, PetscInt max_rank)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(laplace, SARP_LAPLACE_CLASSID, 1);
  PetscValidLogicalCollectiveReal(laplace, threshold, 2);
  PetscValidLogicalCollectiveInt(laplace, max_rank, 3);
  if (threshold == PETSC_DECIDE) threshold = 0.05;
  if (max_rank == PETSC_DECIDE) max_rank = 500;
  PetscCheck(threshold >= 0 && isfinite(threshold) && max_rank >= 1, PetscObjectComm((PetscObject)laplace),
             PETSC_ERR_ARG_OUTOFRANGE,
             "The threshold must be finite and not negative, and the rank positive; they are %g and %" PetscInt_FMT,
             threshold, max_rank);
  if (threshold == laplace->threshold && max_rank == laplace->max_rank) PetscFunctionReturn(PETSC_SUCCESS);
  laplace->threshold = threshold;
  laplace->max_rank  = max_rank;
  laplace->is_built  = PETSC_FALSE;
  PetscCall(PetscObjectStateIncrease((PetscObject)laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceSetFromOptions(SarpLaplace laplace)
{
  PetscBool enabled, set;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(laplace, SARP_LAPLACE_CLASSID, 1);
  PetscReal threshold = laplace->threshold;
  PetscInt  max_rank  = laplace->max_rank;
  enabled             = (PetscBool)(laplace->enabled != PETSC_FALSE);
  PetscObjectOptionsBegin((PetscObject)laplace);
  PetscCall(SarpOptionsBool(PetscOptionsObject, "-sarp_laplace", "Move a quadratic picture of phi into the reference",
                            &enabled, &set));
  if (set) PetscCall(SarpLaplaceSetEnabled(laplace, enabled));
  PetscCall(SarpOptionsReal(PetscOptionsObject, "-sarp_laplace_threshold",
                            "The least ratio of the data's precision to the prior's that the low-rank form keeps",
                            SARP_NONNEGATIVE, &threshold, NULL));
  PetscCall(SarpOptionsInt(PetscOptionsObject, "-sarp_laplace_max_rank", "The largest rank of the low-rank form", 1,
                           &max_rank, NULL));
  PetscOptionsEnd();
  PetscCall(SarpLaplaceSetTruncation(laplace, threshold, max_rank));
  laplace->from_options = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceGetEigenvalues(SarpLaplace laplace, PetscInt *rank, const PetscReal *eigenvalues[])
{
  const PetscReal *values = NULL;
  PetscInt         count  = 0;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(laplace, SARP_LAPLACE_CLASSID, 1);
  if (laplace->low_rank) PetscCall(SarpLowRankGetEigenvalues(laplace->low_rank, &count, &values));
  if (rank) *rank = count;
  if (eigenvalues) *eigenvalues = values;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceSetStart(SarpLaplace laplace, Vec start)
{
  return SarpHold(&laplace->start, start);
}

void SarpLaplaceAllowDifferences(SarpLaplace laplace, PetscBool allow)
{
  laplace->allows_differences = allow;
}

PetscErrorCode SarpLaplaceGetOffset(SarpLaplace laplace, PetscReal *offset)
{
  PetscFunctionBegin;
  *offset = laplace->offset;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLaplaceGetPeak(SarpLaplace laplace, Vec center, PetscReal *peak)
{
  PetscReal twice_rise = 0;

  PetscFunctionBegin;
  if (center) PetscCall(VecDot(center, (laplace->working ? laplace->working : laplace->target)->b, &twice_rise));
  *peak = laplace->working && laplace->working->mean ? laplace->peak : laplace->offset + twice_rise / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}
