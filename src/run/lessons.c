/* What set-up and the pilot have learnt from the user's solves, on its way to a checkpoint and back. A model with
   hyperparameters has more than this, and learns it all again. */
#include "run/reader.h"
#include <unistd.h>

/* Before there were pilots that end by themselves, this was the default wherever phi had a gradient. */
enum { FIXED_WARMUP = 500 };

static PetscInt ListReference(SarpKeptReference *kept, const SarpSlab *slab, SarpSavedItem items[])
{
  static const char *const names[SARP_KEPT_VECTORS] = {"reference_mode", "reference_point", "reference_slope",
                                                       "second_mode"};
  PetscInt                 count                    = 0;

  for (; count < SARP_KEPT_VECTORS; count++) {
    items[count] = (SarpSavedItem){.vector = kept->vectors[count], .slab = slab};
    (void)snprintf(items[count].name, SARP_SECTION_NAME, "%s", names[count]);
  }
  items[count++] =
      (SarpSavedItem){"reference_factor", .basis = kept->factor, .columns = kept->facts.columns, .slab = slab};
  items[count++] =
      (SarpSavedItem){"reference_values", .bytes = kept->eigenvalues, .size = sizeof(PetscReal) * kept->facts.columns};
  return count;
}

static PetscErrorCode ListCorrections(SarpCoarse coarse, SarpSlab *slab, PetscInt *count, SarpSavedItem items[])
{
  PetscFunctionBegin;
  for (int k = 0; coarse && k < coarse->count; k++) {
    const SarpLevel *level = &coarse->at[k];

    if (!level->likelihood) continue;
    if (!slab->dimension) PetscCall(SarpSlabCreate(level->shift, slab));
    items[*count] = (SarpSavedItem){.vector = level->shift, .slab = slab, .is_optional = PETSC_TRUE};
    (void)snprintf(items[(*count)++].name, SARP_SECTION_NAME, "error_mean_%d", k + 1);
    items[*count] =
        (SarpSavedItem){.basis = level->D, .columns = SARP_ERROR_SAMPLES, .slab = slab, .is_optional = PETSC_TRUE};
    (void)snprintf(items[(*count)++].name, SARP_SECTION_NAME, "error_factor_%d", k + 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpListLessons(Sarp sarp, SarpKeptReference *kept, PetscInt *count, SarpSavedItem items[])
{
  SarpStorage *storage = sarp->run->storage;

  PetscFunctionBegin;
  if (sarp->model->hyper) PetscFunctionReturn(PETSC_SUCCESS);
  items[(*count)++] = (SarpSavedItem){"lessons", .bytes = &sarp->interface->lessons, .size = sizeof(SarpLessons)};
  PetscCall(ListCorrections(sarp->model->coarse, &storage->data_slab, count, items));
  PetscCall(SarpLaplaceBorrowReference(sarp->model->laplace, kept));
  if (!kept->factor) PetscFunctionReturn(PETSC_SUCCESS);
  items[(*count)++] = (SarpSavedItem){"reference", .bytes = &kept->facts, .size = sizeof kept->facts};
  *count += ListReference(kept, &storage->state_slab, items + *count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  SarpCheckpoint checkpoint;
  SarpSlab       states, data;
  Vec            like;
} Source;

static PetscErrorCode Read(Sarp sarp, Source *source, SarpRecollection *found)
{
  SarpModel          model      = sarp->model;
  SarpCheckpoint    *checkpoint = &source->checkpoint;
  SarpSavedItem      items[SARP_MAX_SAVED_ITEMS];
  SarpReferenceFacts facts = {0};
  PetscInt           count = 0;
  PetscBool          has_lessons;

  PetscFunctionBegin;
  PetscCall(SarpCheckpointOpen(model->comm, sarp->run->settings.checkpoint, checkpoint));
  PetscCall(SarpTargetCreateVec(model->target, &source->like));
  PetscCall(SarpSlabCreate(source->like, &source->states));
  if (checkpoint->header.identity.dimension != source->states.dimension) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpCheckpointRead(
      sarp, checkpoint, 0,
      &(SarpSavedItem){"lessons", .bytes = &found->lessons, .size = sizeof found->lessons, .is_optional = PETSC_TRUE},
      &has_lessons));
  if (!has_lessons && checkpoint->header.identity.warmup == FIXED_WARMUP)
    sarp->interface->inherited_warmup = FIXED_WARMUP;
  PetscCall(SarpCheckpointRead(
      sarp, checkpoint, 0,
      &(SarpSavedItem){"reference", .bytes = &facts, .size = sizeof facts, .is_optional = PETSC_TRUE}, NULL));
  if (facts.columns > 0 && facts.columns <= source->states.dimension) {
    PetscCall(SarpKeptReferenceCreate(source->like, &facts, &found->reference));
    count = ListReference(&found->reference, &source->states, items);
  }
  PetscCall(SarpCoarseUpdate(model->target, &model->coarse));
  PetscCall(ListCorrections(model->coarse, &source->data, &count, items));
  for (PetscInt i = 0; i < count; i++) PetscCall(SarpCheckpointRead(sarp, checkpoint, 0, &items[i], NULL));
  PetscCall(SarpFileCheck(&checkpoint->file, "read"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpRecallLessons(Sarp sarp, SarpRecollection *found)
{
  const SarpSettings *settings = &sarp->run->settings;
  SarpTarget          target   = sarp->model->target;
  Source              source   = {0};

  PetscFunctionBegin;
  if (!settings->resume || !settings->checkpoint[0] || sarp->run->reason != SARP_NOT_STOPPED || sarp->run->storage)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (!SarpTargetHasPotential(target) || SarpTargetHasHyperparameters(target)) PetscFunctionReturn(PETSC_SUCCESS);
  int exists = !access(settings->checkpoint, F_OK);
  PetscCallMPI(MPI_Bcast(&exists, 1, MPI_INT, 0, sarp->model->comm));
  if (!exists) PetscFunctionReturn(PETSC_SUCCESS);

  const PetscErrorCode code = Read(sarp, &source, found);
  PetscCall(SarpCheckpointClose(&source.checkpoint));
  PetscCall(SarpSlabDestroy(&source.states));
  PetscCall(SarpSlabDestroy(&source.data));
  PetscCall(VecDestroy(&source.like));
  PetscFunctionReturn(code);
}
