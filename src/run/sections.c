/* The state of a chain that a checkpoint keeps. The names are those of its sections, so they never change. */
#include "run/storage.h"

PetscInt SarpListSavedItems(Sarp sarp, SarpRecord *record, SarpSavedItem items[SARP_MAX_SAVED_ITEMS])
{
  const SarpMoments *moments  = &record->moments;
  const SarpPoint   *point    = &record->chain.point;
  SarpSuspects      *suspects = &record->suspects;
  PetscInt           count    = 0;

  items[count++] =
      (SarpSavedItem){"trace", .bytes = record->trace, .size = sizeof *record->trace * record->draws * record->columns};
  items[count++] = (SarpSavedItem){"x", .vector = point->x};
  items[count++] = (SarpSavedItem){"mean", .vector = moments->mean, .is_field = PETSC_TRUE};
  items[count++] = (SarpSavedItem){"squares", .vector = moments->squares, .is_field = PETSC_TRUE};
  items[count++] = (SarpSavedItem){"batched_mean", .vector = moments->batched_mean, .is_field = PETSC_TRUE};
  items[count++] = (SarpSavedItem){"batch_squares", .vector = moments->batch_squares, .is_field = PETSC_TRUE};
  if (point->hidden) items[count++] = (SarpSavedItem){"hidden", .vector = point->hidden, .is_optional = PETSC_TRUE};
  items[count++] =
      (SarpSavedItem){"checks", .bytes = &record->checks, .size = sizeof record->checks, .is_optional = PETSC_TRUE};
  items[count++] = (SarpSavedItem){"suspects", .bytes = suspects->numbers, .size = sizeof suspects->numbers,
                                   .is_optional = PETSC_TRUE};
  items[count++] = (SarpSavedItem){"suspects_trace", .bytes = suspects->trace,
                                   .size        = sizeof *suspects->trace * record->draws * SARP_SUSPECT_COLUMNS,
                                   .is_optional = PETSC_TRUE};
  items[count++] = (SarpSavedItem){"evidence", .bytes = &record->chain.evidence, .size = sizeof record->chain.evidence,
                                   .is_optional = PETSC_TRUE};
  items[count++] = (SarpSavedItem){"walls", .bytes = &record->tally.walls, .size = sizeof record->tally.walls,
                                   .is_optional = PETSC_TRUE};
  if (sarp->model->coarse)
    items[count++] = (SarpSavedItem){"level_phi", .bytes = record->chain.level_phi,
                                     .size = sizeof record->chain.level_phi, .is_optional = PETSC_TRUE};
  if (record->chain.momentum) items[count++] = (SarpSavedItem){"momentum", .vector = record->chain.momentum};
  for (int k = 0; k < SARP_HISTOGRAM_VECTORS && record->histograms.vectors[k]; k++) {
    items[count] = (SarpSavedItem){.vector = record->histograms.vectors[k], .is_field = PETSC_TRUE};
    (void)snprintf(items[count++].name, SARP_SECTION_NAME, "histograms_%d", k);
  }
  if (sarp->model->target->penalty > 0)
    items[count++] = (SarpSavedItem){"negatives", .bytes = record->negatives, .size = sizeof record->negatives};
  if (!SarpModelVaries(sarp->model)) return count;

  SarpHyper                 hyper = sarp->model->hyper;
  SarpChainHyperparameters *own   = &record->chain.hyper;
  items[count++] =
      (SarpSavedItem){"hyperparameters", .bytes = own->values, .size = sizeof(PetscReal) * hyper->roles.count};
  items[count++] = (SarpSavedItem){"hyperparameter_steps", .bytes = own->log_steps,
                                   .size = sizeof(PetscReal) * hyper->roles.unknown_count};
  items[count++] = (SarpSavedItem){"update_state", .bytes = own->state,
                                   .size = sizeof(PetscReal) * hyper->target->hyperparameters.state_size};
  return count;
}

PetscErrorCode SarpTransferVectors(const SarpStorage *storage, const SarpSavedItem *item, PetscBool writes,
                                   SarpFile *file, PetscInt64 offset)
{
  const SarpSlab *slab = SarpSavedItemSlab(storage, item);
  Vec             column;

  PetscFunctionBegin;
  if (item->vector) PetscFunctionReturn((writes ? SarpSlabWrite : SarpSlabRead)(slab, file, offset, item->vector));
  for (PetscInt j = 0; j < item->columns; j++, offset += slab->dimension * (PetscInt64)sizeof(PetscScalar)) {
    PetscCall(BVGetColumn(item->basis, j, &column));
    const PetscErrorCode code = (writes ? SarpSlabWrite : SarpSlabRead)(slab, file, offset, column);
    PetscCall(BVRestoreColumn(item->basis, j, &column));
    PetscCall(code);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
