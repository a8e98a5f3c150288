/* SarpSpectrum's life cycle and options, and its watch on the operators. */
#include "spectrum/spectrum.h"
#include "fused/stencil.h"
#include "sys/options.h"

PetscErrorCode SarpSpectrumCreate(MPI_Comm comm, SarpSpectrum *result)
{
  SarpSpectrum spectrum;

  PetscFunctionBegin;
  PetscAssertPointer(result, 2);
  PetscCall(SarpInitializePackage());
  PetscCall(PetscHeaderCreate(spectrum, SARP_SPECTRUM_CLASSID, "SarpSpectrum", "Spectrum of VA", "Sarp", comm,
                              SarpSpectrumDestroy, SarpSpectrumView));
  spectrum->subject   = "precision matrix";
  spectrum->max_steps = 50000;
  spectrum->probes    = PETSC_DECIDE;
  spectrum->nodes     = PETSC_DECIDE;
  PetscCall(EPSCreate(comm, &spectrum->eps));
  PetscCall(EPSSetProblemType(spectrum->eps, EPS_HEP));
  *result = spectrum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumForget(SarpSpectrum spectrum)
{
  PetscFunctionBegin;
  spectrum->has_ends = spectrum->supplied = PETSC_FALSE;
  PetscCall(VecDestroy(&spectrum->slowest));
  PetscCall(SarpQuadratureReset(&spectrum->measure));
  PetscCall(PetscObjectStateIncrease((PetscObject)spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropFingerprint(SarpSpectrum spectrum)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&spectrum->probe));
  PetscCall(VecDestroy(&spectrum->fingerprint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumDestroy(SarpSpectrum *handle)
{
  SarpSpectrum spectrum = *handle;

  PetscFunctionBegin;
  if (!spectrum) PetscFunctionReturn(PETSC_SUCCESS);
  PetscValidHeaderSpecific(spectrum, SARP_SPECTRUM_CLASSID, 1);
  *handle = NULL;
  if (--spectrum->hdr.refct > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpSpectrumForget(spectrum));
  PetscCall(SarpQuadratureReset(&spectrum->direction));
  PetscCall(SarpLanczosDestroy(&spectrum->lanczos));
  PetscCall(DropFingerprint(spectrum));
  PetscCall(EPSDestroy(&spectrum->eps));
  PetscCall(MatDestroy(&spectrum->A));
  PetscCall(PetscHeaderDestroy(&spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumView(SarpSpectrum spectrum, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(spectrum, SARP_SPECTRUM_CLASSID, 1);
  PetscCall(SarpViewerResolve((PetscObject)spectrum, &viewer));
  if (!viewer) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectPrintClassNamePrefixType((PetscObject)spectrum, viewer));
  if (!spectrum->has_ends) PetscCall(PetscViewerASCIIPrintf(viewer, "  not yet estimated\n"));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer, "  eigenvalues from %g to %g, %s\n", spectrum->smallest, spectrum->largest,
                                     spectrum->supplied    ? "as supplied"
                                     : spectrum->converged ? "converged"
                                                           : "NOT converged"));
  if (spectrum->measure.rules > 1)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  quadrature: %" PetscInt_FMT " probes of %" PetscInt_FMT " nodes\n",
                                     spectrum->measure.rules, spectrum->measure.nodes_per_rule));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  products with A: %" PetscInt64_FMT "\n", spectrum->products));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumSetOptionsPrefix(SarpSpectrum spectrum, const char prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(spectrum, SARP_SPECTRUM_CLASSID, 1);
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)spectrum, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumAppendOptionsPrefix(SarpSpectrum spectrum, const char prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(spectrum, SARP_SPECTRUM_CLASSID, 1);
  PetscCall(PetscObjectAppendOptionsPrefix((PetscObject)spectrum, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumGetOptionsPrefix(SarpSpectrum spectrum, const char *prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(spectrum, SARP_SPECTRUM_CLASSID, 1);
  PetscCall(PetscObjectGetOptionsPrefix((PetscObject)spectrum, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumSetFromOptions(SarpSpectrum spectrum)
{
  const char *prefix;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(spectrum, SARP_SPECTRUM_CLASSID, 1);
  PetscObjectOptionsBegin((PetscObject)spectrum);
  PetscCall(SarpOptionsInt(PetscOptionsObject, "-sarp_spectrum_max_steps", "Most Lanczos steps in search of the ends",
                           1, &spectrum->max_steps, NULL));
  PetscCall(SarpOptionsInt(PetscOptionsObject, "-sarp_spectrum_probes", "Random probes of the quadrature", 2,
                           &spectrum->probes, NULL));
  PetscCall(
      SarpOptionsInt(PetscOptionsObject, "-sarp_spectrum_nodes", "Nodes for each probe", 1, &spectrum->nodes, NULL));
  PetscCall(SarpOptionsBool(PetscOptionsObject, "-sarp_spectrum_allow_unconverged",
                            "Go on, with a warning, from ends that have not converged", &spectrum->allow_unconverged,
                            NULL));
  PetscCall(
      PetscOptionsName("-sarp_spectrum_view", "View each estimate of the ends", "SarpSpectrumView", &spectrum->view));
  PetscOptionsEnd();
  PetscCall(PetscObjectGetOptionsPrefix((PetscObject)spectrum, &prefix));
  PetscCall(PetscObjectSetOptions((PetscObject)spectrum->eps, spectrum->hdr.options));
  PetscCall(EPSSetOptionsPrefix(spectrum->eps, prefix));
  PetscCall(EPSAppendOptionsPrefix(spectrum->eps, "sarp_spectrum_"));
  PetscCall(EPSSetFromOptions(spectrum->eps));
  spectrum->from_options = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumSetOperator(SarpSpectrum spectrum, Mat A)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(spectrum, SARP_SPECTRUM_CLASSID, 1);
  PetscValidHeaderSpecific(A, MAT_CLASSID, 2);
  PetscCheck(!spectrum->V.refresh, PetscObjectComm((PetscObject)spectrum), PETSC_ERR_ARG_WRONGSTATE,
             "This spectrum belongs to a SarpPC: call SarpPCSetOperators()");
  PetscCall(SarpHold(&spectrum->A, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumSetEigenvalues(SarpSpectrum spectrum, PetscInt count, const PetscReal eigenvalues[],
                                          const PetscReal multiplicities[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(spectrum, SARP_SPECTRUM_CLASSID, 1);
  PetscValidLogicalCollectiveInt(spectrum, count, 2);
  MPI_Comm        comm    = PetscObjectComm((PetscObject)spectrum);
  SarpQuadrature *measure = &spectrum->measure;
  PetscCheck(count > 0, comm, PETSC_ERR_ARG_OUTOFRANGE, "Supply at least one eigenvalue");
  for (PetscInt i = 0; i < count; i++) {
    const PetscReal multiplicity = multiplicities ? multiplicities[i] : 1;
    PetscCheck(eigenvalues[i] > 0 && multiplicity > 0 && isfinite(eigenvalues[i] * multiplicity), comm,
               PETSC_ERR_ARG_OUTOFRANGE,
               "Eigenvalue %" PetscInt_FMT " is %g with multiplicity %g; both must be positive", i, eigenvalues[i],
               multiplicity);
  }
  PetscCall(SarpSpectrumForget(spectrum));
  *measure = (SarpQuadrature){.rules = 1, .nodes_per_rule = count};
  PetscCall(PetscMalloc2(count, &measure->nodes, count, &measure->weights));
  spectrum->smallest = spectrum->largest = eigenvalues[0];
  for (PetscInt i = 0; i < count; i++) {
    measure->nodes[i]   = eigenvalues[i];
    measure->weights[i] = multiplicities ? multiplicities[i] : 1;
    spectrum->smallest  = PetscMin(spectrum->smallest, eigenvalues[i]);
    spectrum->largest   = PetscMax(spectrum->largest, eigenvalues[i]);
  }
  spectrum->has_ends = spectrum->converged = spectrum->supplied = spectrum->newly_supplied = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumApplyA(SarpSpectrum spectrum, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(SarpMatMult(spectrum->A, x, y));
  spectrum->products++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumApplyV(SarpSpectrum spectrum, Vec x, Vec y)
{
  return spectrum->V.apply ? spectrum->V.apply(spectrum->V.context, x, y) : VecCopy(x, y);
}

PetscErrorCode SarpSpectrumDrawV(SarpSpectrum spectrum, SarpNoise noise, Vec w)
{
  return spectrum->V.draw ? spectrum->V.draw(spectrum->V.context, noise, w) : SarpNoiseFill(noise, w);
}

PetscErrorCode SarpSpectrumCreateVec(SarpSpectrum spectrum, Vec *x)
{
  DM dm = spectrum->V.dm;

  PetscFunctionBegin;
  if (!dm) PetscCall(MatGetDM(spectrum->A, &dm));
  PetscCall(SarpMatCreateVec(spectrum->A, dm, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factor by which AV has been multiplied since the fingerprint was taken, or 0 if it has changed in another way.
   The norm is V's, which does not depend on the units. */
static PetscErrorCode CompareFingerprints(SarpSpectrum spectrum, Vec before, Vec weighted, PetscReal *factor)
{
  Vec       now = spectrum->fingerprint;
  PetscReal square, overlap, squared_distance;

  PetscFunctionBegin;
  PetscCall(SarpSpectrumApplyV(spectrum, now, weighted));
  PetscCall(VecDot(now, weighted, &square));
  PetscCall(VecDot(before, weighted, &overlap));
  if (!(square > 0 && overlap > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAYPX(before, -square / overlap, now));
  PetscCall(SarpSpectrumApplyV(spectrum, before, weighted));
  PetscCall(VecDot(before, weighted, &squared_distance));
  if (fabs(squared_distance) <= 1e-26 * square) *factor = square / overlap;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeFingerprint(SarpSpectrum spectrum, Vec work)
{
  PetscFunctionBegin;
  PetscCall(SarpSpectrumApplyV(spectrum, spectrum->probe, work));
  PetscCall(SarpSpectrumApplyA(spectrum, work, spectrum->fingerprint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A change that is no rescaling may be one of units, and so needs a new probe. */
static PetscErrorCode FindRescaling(SarpSpectrum spectrum, Vec work[2], PetscReal *factor)
{
  PetscInt size, previous_size = 0;

  PetscFunctionBegin;
  PetscCall(VecGetSize(work[0], &size));
  if (spectrum->probe) PetscCall(VecGetSize(spectrum->probe, &previous_size));
  if (size == previous_size) {
    PetscCall(VecCopy(spectrum->fingerprint, work[0]));
    PetscCall(TakeFingerprint(spectrum, work[1]));
    PetscCall(CompareFingerprints(spectrum, work[0], work[1], factor));
  }
  if (*factor > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DropFingerprint(spectrum));
  PetscCall(VecDuplicate(work[0], &spectrum->probe));
  PetscCall(VecDuplicate(work[0], &spectrum->fingerprint));
  PetscCall(SarpSpectrumFillStart(spectrum, spectrum->probe));
  PetscCall(TakeFingerprint(spectrum, work[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Gibbs loop that only rescales A, with V fixed or following, pays one product for its new spectrum. */
static PetscErrorCode Rescale(SarpSpectrum spectrum, PetscReal factor)
{
  PetscFunctionBegin;
  spectrum->smallest *= factor;
  spectrum->largest *= factor;
  for (PetscInt i = 0; i < spectrum->measure.rules * spectrum->measure.nodes_per_rule; i++)
    spectrum->measure.nodes[i] *= factor;
  PetscCall(PetscObjectStateIncrease((PetscObject)spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumSetBounds(SarpSpectrum spectrum, PetscReal smallest, PetscReal largest)
{
  PetscBool ignored;

  PetscFunctionBegin;
  PetscCall(Rescale(spectrum, sqrt(smallest / spectrum->smallest * largest / spectrum->largest)));
  spectrum->smallest = smallest;
  spectrum->largest  = largest;
  PetscCall(SarpStampUpdate(&spectrum->A_stamp, (PetscObject)spectrum->A, &ignored));
  PetscCall(DropFingerprint(spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpectrumRefresh(SarpSpectrum spectrum)
{
  PetscBool changed = PETSC_FALSE;
  PetscReal factor  = 0;

  PetscFunctionBegin;
  if (spectrum->V.refresh) PetscCall(spectrum->V.refresh(spectrum->V.context));
  PetscCheck(spectrum->A || spectrum->supplied, PetscObjectComm((PetscObject)spectrum), PETSC_ERR_ARG_WRONGSTATE,
             "The spectrum has no operator: call SarpSpectrumSetOperator()");
  const PetscBool same_matrix = (PetscBool)(spectrum->A && spectrum->A_stamp.id == ((PetscObject)spectrum->A)->id);
  PetscCall(SarpStampUpdate(&spectrum->A_stamp, (PetscObject)spectrum->A, &changed));
  if (spectrum->V_version != spectrum->V.version) changed = PETSC_TRUE;
  spectrum->V_version = spectrum->V.version;

  const PetscBool watch =
      (PetscBool)(same_matrix && spectrum->has_ends && !spectrum->supplied && !spectrum->V.is_inverse);
  if (changed && watch) {
    Vec work[2];
    for (int i = 0; i < 2; i++) PetscCall(SarpSpectrumCreateVec(spectrum, &work[i]));
    const PetscErrorCode code = FindRescaling(spectrum, work, &factor);
    for (int i = 0; i < 2; i++) PetscCall(VecDestroy(&work[i]));
    PetscCall(code);
  } else if (changed) PetscCall(DropFingerprint(spectrum));
  if (factor > 0) PetscCall(Rescale(spectrum, factor));
  else if (changed && !spectrum->newly_supplied) PetscCall(SarpSpectrumForget(spectrum));
  spectrum->newly_supplied = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
