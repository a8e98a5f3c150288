/* The options that name a viewer, TYPE:FILE:FORMAT:MODE. PETSc would find their faults only after the run, since it
   cannot parse one without opening, and so emptying, its file. */
#include "io/write/file.h"
#include "run/run.h"
#include "sys/options.h"

static PetscErrorCode CheckWord(const char option[], const char kind[], const char word[], const char *const known[])
{
  PetscBool found = PETSC_TRUE;
  PetscEnum ignored;

  PetscFunctionBegin;
  if (word[0]) PetscCall(PetscEnumFind(known, word, &ignored, &found));
  PetscCheck(found, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "Option %s: \"%s\" is not a viewer's %s", option, word,
             kind);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpReadViewOption(Sarp sarp, const char option[], PetscBool is_field, SarpViewOption *view)
{
  char        value[PETSC_MAX_PATH_LEN] = "";
  const char *parts[SARP_VIEWER_PARTS];
  PetscErrorCode (*create)(PetscViewer);

  PetscFunctionBegin;
  *view = (SarpViewOption){0};
  if (sarp->interface->from_options)
    PetscCall(PetscOptionsGetString(sarp->hdr.options, sarp->hdr.prefix, option, value, sizeof value, NULL));
  SarpSplitViewerOption(value, parts);
  const char *type = parts[SARP_VIEWER_TYPE][0] ? parts[SARP_VIEWER_TYPE] : PETSCVIEWERASCII,
             *file = parts[SARP_VIEWER_FILE];
  PetscCall(PetscViewerInitializePackage());
  PetscCall(PetscFunctionListFind(PetscViewerList, type, &create));
  PetscCheck(create, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "Option %s: \"%s\" is not a type of viewer. For a file of text, write ascii:%s", option, type,
             file[0] ? file : type);
  PetscCheck(is_field || !strcmp(type, PETSCVIEWERASCII), PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "Option %s writes text, and takes an ascii viewer, not %s", option, type);
  PetscCheck(
      strcmp(type, PETSCVIEWERVTK) != 0 || !sarp->interface->is_tuned || SarpTargetOfField(sarp->model->target)->dm,
      PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "Option %s: vtk needs a field on a DM. Use ascii, binary or hdf5", option);
  PetscCall(CheckWord(option, "format", parts[SARP_VIEWER_FORMAT], PetscViewerFormats));
  PetscCall(CheckWord(option, "mode", parts[SARP_VIEWER_MODE], PetscFileModes));

  const char *const with_files[] = {PETSCVIEWERASCII, PETSCVIEWERBINARY, PETSCVIEWERHDF5, PETSCVIEWERVTK};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(with_files); i++)
    if (!strcmp(type, with_files[i]) && strcmp(file, "stdout") != 0 && strcmp(file, "stderr") != 0 &&
        !SarpPathIsStream(file))
      PetscCall(PetscStrncpy(view->path, file, sizeof view->path));
  PetscCall(PetscStrcasecmp(parts[SARP_VIEWER_MODE], "append", &view->appends));
  PetscFunctionReturn(PETSC_SUCCESS);
}
