/* References, prefixes, states and viewers of PETSc objects. */
#include "sys/sys.h"

PetscErrorCode SarpHoldObject(PetscObject *slot, PetscObject object)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference(object));
  PetscCall(PetscObjectDereference(*slot));
  *slot = object;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpAdopt(PetscObject parent, PetscObject child, const char suffix[])
{
  char prefix[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(prefix, sizeof prefix, "%s%s", parent->prefix ? parent->prefix : "", suffix ? suffix : ""));
  PetscCall(PetscObjectSetOptions(child, parent->options));
  PetscCall(PetscObjectSetOptionsPrefix(child, prefix[0] ? prefix : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpStampUpdate(SarpStamp *stamp, PetscObject object, PetscBool *changed)
{
  const SarpStamp now = {object ? object->id : 0, object ? object->state : 0};

  PetscFunctionBegin;
  if (now.id != stamp->id || now.state != stamp->state) *changed = PETSC_TRUE;
  *stamp = now;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpViewerResolve(PetscObject object, PetscViewer *viewer)
{
  PetscBool ascii;

  PetscFunctionBegin;
  if (!*viewer) PetscCall(PetscViewerASCIIGetStdout(PetscObjectComm(object), viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)*viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) *viewer = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal SarpRoundCoarsely(PetscReal value)
{
  if (value == 0 || !isfinite(value)) return value;
  const PetscReal exponent = floor(log10(fabs(value))) - 2, unit = pow(10, fabs(exponent));
  return exponent < 0 ? round(value * unit) / unit : round(value / unit) * unit;
}

static PetscErrorCode FreePointer(void *argument)
{
  void *pointer = SarpContainerPointer(argument);

  return PetscFree(pointer);
}

PetscErrorCode SarpComposePointer(PetscObject object, const char key[], void *pointer,
                                  PetscErrorCode (*destroy)(void *))
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, pointer));
  PetscCall(SarpContainerSetDestroy(container, destroy ? destroy : FreePointer));
  PetscCall(PetscObjectCompose(object, key, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpQueryPointer(PetscObject object, const char key[], void *pointer)
{
  PetscContainer container;

  PetscFunctionBegin;
  *(void **)pointer = NULL;
  PetscCall(PetscObjectQuery(object, key, (PetscObject *)&container));
  if (container) PetscCall(PetscContainerGetPointer(container, (void **)pointer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
