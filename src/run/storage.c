/* The life of what a run keeps between calls. */
#include "run/storage.h"

PetscErrorCode SarpStorageDestroy(SarpStorage **storage)
{
  PetscFunctionBegin;
  if (!*storage) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpSpoolClose(&(*storage)->spool));
  PetscCall(VecDestroy(&(*storage)->probe));
  PetscCall(SarpSlabDestroy(&(*storage)->slab));
  PetscCall(PetscFree((*storage)->results.diagnostics));
  PetscCall(PetscFree(*storage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpWriteLogged(Sarp sarp, const char path[], SarpFileFillFn *fill)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(SARP_Write, sarp, 0, 0, 0));

  const PetscErrorCode code = SarpFileReplace(SarpComm(sarp), path, fill, sarp);
  PetscCall(PetscLogEventEnd(SARP_Write, sarp, 0, 0, 0));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
