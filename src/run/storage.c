/* The life of what a run keeps between calls. */
#include "run/storage.h"

PetscErrorCode SarpStorageDestroy(SarpStorage **storage)
{
  PetscFunctionBegin;
  if (!*storage) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpSpoolClose(&(*storage)->spool));
  PetscCall(SarpPointwiseDestroy(&(*storage)->pointwise));
  PetscCall(VecDestroy(&(*storage)->probe));
  PetscCall(SarpSlabDestroy(&(*storage)->slab));
  PetscCall(SarpSlabDestroy(&(*storage)->state_slab));
  PetscCall(SarpSlabDestroy(&(*storage)->data_slab));
  PetscCall(PetscFree((*storage)->results.diagnostics));
  PetscCall(PetscFree(*storage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpStoreDraw(Sarp sarp, const SarpRecord *record)
{
  SarpStorage *storage = sarp->run->storage;

  PetscFunctionBegin;
  if (storage->spool.file.is_open)
    PetscCall(SarpSpoolAppend(&storage->spool, record->chain.index, record->draws - 1, SarpRecordField(record)));
  if (storage->pointwise.spool.file.is_open) PetscCall(SarpPointwiseAppend(sarp, record, &storage->pointwise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool SarpSpoolsHaveFailed(const SarpStorage *storage)
{
  return (PetscBool)(storage->spool.file.error || storage->pointwise.spool.file.error);
}

PetscErrorCode SarpCheckSpools(SarpStorage *storage, const char action[])
{
  PetscFunctionBegin;
  if (storage->spool.file.is_open) PetscCall(SarpFileCheck(&storage->spool.file, action));
  if (storage->pointwise.spool.file.is_open) PetscCall(SarpFileCheck(&storage->pointwise.spool.file, action));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpFlushSpools(SarpStorage *storage, PetscBool sync)
{
  SarpSpool *spools[] = {&storage->spool, &storage->pointwise.spool};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(spools); i++) {
    if (!spools[i]->file.is_open) continue;
    SarpSpoolFlush(spools[i]);
    if (sync) SarpFileSync(&spools[i]->file);
  }
  PetscCall(SarpCheckSpools(storage, "write"));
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
