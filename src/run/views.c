/* The views that options ask for at the end of a run. */
#include "run/results.h"

/* Older versions of PETSc do not check what they print, and newer ones do not name the file. */
static PetscErrorCode CheckWritten(PetscViewer viewer, const char option[])
{
  PetscBool   is_text;
  FILE       *stream;
  const char *path;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)viewer), &rank));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &is_text));
  if (!is_text || rank > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIGetPointer(viewer, &stream));
  PetscCall(PetscViewerFileGetName(viewer, &path));
  PetscCheck(!fflush(stream) && !ferror(stream), PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE,
             "Option %s: cannot write all of %s. Is the disk full?", option, path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef PetscErrorCode ViewFn(PetscObject, PetscViewer);

static PetscErrorCode View(PetscObject object, const char option[], ViewFn *view, PetscViewer viewer)
{
  PetscFunctionBegin;
  const PetscErrorCode code = view(object, viewer);
  if (!code || code == PETSC_ERR_FILE_WRITE) SarpCallAgreed(PetscObjectComm(object), CheckWritten(viewer, option));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The viewer is on the object's communicator, and is described by an option with the object's prefix. */
static PetscErrorCode ViewFromOption(PetscObject object, const char option[], ViewFn *view)
{
  PetscViewer       viewer;
  PetscViewerFormat format;

  PetscFunctionBegin;
  PetscCall(SarpOptionsCreateViewer(object, option, &viewer, &format));
  if (!viewer) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerPushFormat(viewer, format));

  const PetscErrorCode code = View(object, option, view, viewer);
  PetscCall(PetscViewerPopFormat(viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewField(Sarp sarp, const char option[], const char name[], Vec field)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectSetName((PetscObject)field, name));
  PetscCall(SarpAdopt((PetscObject)sarp, (PetscObject)field, NULL));
  if (sarp->run->group.number == 0) PetscCall(ViewFromOption((PetscObject)field, option, PetscObjectView));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewFields(Sarp sarp, Vec mean, Vec variance)
{
  PetscFunctionBegin;
  PetscCall(SarpGetMoments(sarp, mean, variance));
  SarpCallInGroups(sarp, ViewField(sarp, "-sarp_view_mean", "mean", mean));
  SarpCallInGroups(sarp, ViewField(sarp, "-sarp_view_variance", "variance", variance));
  PetscCall(VecSqrtAbs(variance));
  SarpCallInGroups(sarp, ViewField(sarp, "-sarp_view_sd", "sd", variance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewSampler(PetscObject sarp, PetscViewer viewer)
{
  return SarpView((Sarp)sarp, viewer);
}

static PetscErrorCode ViewReport(PetscObject sarp, PetscViewer viewer)
{
  return SarpReport((Sarp)sarp, viewer);
}

PetscErrorCode SarpViewResultsFromOptions(Sarp sarp)
{
  const PetscObject object = (PetscObject)sarp;
  PetscBool         wanted[3];
  Vec               mean, variance;

  PetscFunctionBegin;
  PetscCall(ViewFromOption(object, "-sarp_view", ViewSampler));
  PetscCall(ViewFromOption(object, "-sarp_report", ViewReport));
  PetscCall(PetscOptionsHasName(object->options, object->prefix, "-sarp_view_mean", &wanted[0]));
  PetscCall(PetscOptionsHasName(object->options, object->prefix, "-sarp_view_variance", &wanted[1]));
  PetscCall(PetscOptionsHasName(object->options, object->prefix, "-sarp_view_sd", &wanted[2]));
  if (!(wanted[0] || wanted[1] || wanted[2]) || sarp->run->setup_stop || !sarp->run->group.records[0].draws)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpTargetCreateField(sarp->model->target, &mean));
  PetscCall(VecDuplicate(mean, &variance));

  const PetscErrorCode code = ViewFields(sarp, mean, variance);
  PetscCall(VecDestroy(&mean));
  PetscCall(VecDestroy(&variance));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
