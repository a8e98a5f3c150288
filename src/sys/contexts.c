/* Ties the context of a callback to the life of the object that calls it. */
#include "sys/sys.h"

typedef struct {
  void          *context;
  SarpDestroyFn *destroy;
} Owned;

static PetscErrorCode DestroyOwned(void *argument)
{
  Owned *owned = SarpContainerPointer(argument);

  PetscFunctionBegin;
  PetscCall(owned->destroy(owned->context));
  PetscCall(PetscFree(owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The key is the context's address, so one that serves several callbacks is destroyed once. */
PetscErrorCode SarpObjectOwnContext(PetscObject object, void *context, SarpDestroyFn *destroy)
{
  Owned *owned;
  char   key[64];

  PetscFunctionBegin;
  PetscValidHeader(object, 1);
  PetscCheck(destroy, PetscObjectComm(object), PETSC_ERR_ARG_NULL, "The destructor is NULL");
  (void)snprintf(key, sizeof key, "SarpContext_%p", context);
  PetscCall(SarpQueryPointer(object, key, &owned));
  if (owned) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&owned));
  *owned = (Owned){context, destroy};
  PetscCall(SarpComposePointer(object, key, owned, DestroyOwned));
  PetscFunctionReturn(PETSC_SUCCESS);
}
