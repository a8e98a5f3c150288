/* What outlasts a call of SarpSample(), in memory and in a checkpoint, so that the run can go on. */
#pragma once

#include "io/write/checkpoint.h"
#include "run/pointwise.h"
#include "run/results.h"

/* w'Aw and w'b for a probe w, each with the sum of its terms' sizes. They are in units of the log density, whatever
   those of the unknowns, so they can be compared absolutely and no large entry hides a small one. */
typedef struct {
  SarpProbe energy, right_side;
} SarpFingerprint;

typedef struct _n_SarpStorage {
  PetscBool       complete;  /* the last call ended with every chain at the same place, and results for it */
  PetscBool       unwritten; /* but it could not write them, so the next call may try again */
  SarpResults     results;
  SarpStamp       target_stamp, tuning_stamp;
  PetscInt        thin, warmup;
  PetscInt64      seed;
  SarpSlab        slab, state_slab, data_slab; /* of the field that is recorded, of a chain's x, and of the data */
  SarpSpool       spool;
  int             spool_number, obsolete_spool; /* as in the checkpoint's header */
  SarpPointwise   pointwise;
  SarpIdentity    identity;
  Vec             probe; /* a draw from V, in units of the posterior's standard deviations */
  SarpFingerprint fingerprint;
} SarpStorage;

/* ---- storage.c ---- */

/* Not collective. Whether a transfer to or from a spool has failed on this rank. */
PetscBool SarpSpoolsHaveFailed(const SarpStorage *storage);

/* Fails on all ranks if one has. action is "read" or "write". */
PetscErrorCode SarpCheckSpools(SarpStorage *storage, const char action[]);

/* Writes what the spools still hold, and with sync waits until it is on the disk. */
PetscErrorCode SarpFlushSpools(SarpStorage *storage, PetscBool sync);

/* SarpFileReplace() under its log event, with the sampler as the context. */
PetscErrorCode SarpWriteLogged(Sarp sarp, const char path[], SarpFileFillFn *fill);

/* ---- identity.c: on the group ---- */

/* Fills storage->identity and storage->fingerprint. */
PetscErrorCode SarpIdentify(Sarp sarp);

/* The fingerprint of the user's A and b along a probe. */
PetscErrorCode SarpTakeFingerprint(Sarp sarp, Vec probe, SarpFingerprint *fingerprint);

/* Each fails, with the reason, if the checkpoint is of another run. */
PetscErrorCode SarpCheckIdentity(Sarp sarp, const SarpIdentity *saved, PetscBool same_ranks);
PetscErrorCode SarpCheckFingerprint(Sarp sarp, Vec probe, const SarpFingerprint *saved, PetscBool same_ranks);
PetscErrorCode SarpCheckPotential(Sarp sarp, const SarpChain *chain, PetscReal saved, PetscBool same_ranks);

/* The user's phi at a chain's state. */
PetscErrorCode SarpUserPotential(Sarp sarp, const SarpChain *chain, PetscReal *phi);

/* ---- sections.c: not collective ---- */

/* What a section holds: a vector, in natural order, or else bytes that all of a group's ranks have alike. */
typedef struct {
  char      name[SARP_SECTION_NAME];
  Vec       vector;
  void     *bytes;
  size_t    size;
  PetscBool is_optional; /* a checkpoint without it still resumes */
  PetscBool is_field;    /* the vector is laid out like the field, and not like the state */

  BV              basis; /* in place of a vector: so many of them, one after the other */
  PetscInt64      columns;
  const SarpSlab *slab; /* NULL for one of the storage's */
} SarpSavedItem;

enum { SARP_MAX_SAVED_ITEMS = 96 };

/* Lists a chain's state, beside its counters, and gives the number of items. The trace must have its rows. */
PetscInt SarpListSavedItems(Sarp sarp, SarpRecord *record, SarpSavedItem items[SARP_MAX_SAVED_ITEMS]);

static inline const SarpSlab *SarpSavedItemSlab(const SarpStorage *storage, const SarpSavedItem *item)
{
  return item->slab ? item->slab : item->is_field ? &storage->slab : &storage->state_slab;
}

static inline PetscInt64 SarpSavedItemSize(const SarpStorage *storage, const SarpSavedItem *item)
{
  if (!item->vector && !item->basis) return (PetscInt64)item->size;
  return (item->basis ? item->columns : 1) * SarpSavedItemSlab(storage, item)->dimension *
         (PetscInt64)sizeof(PetscScalar);
}

/* Collective on the group. SarpSlabRead() or SarpSlabWrite() for each vector of an item. */
PetscErrorCode SarpTransferVectors(const SarpStorage *storage, const SarpSavedItem *item, PetscBool writes,
                                   SarpFile *file, PetscInt64 offset);

/* ---- lessons.c: on the group ---- */

/* Appends the items, which borrow from kept. */
PetscErrorCode SarpListLessons(Sarp sarp, SarpKeptReference *kept, PetscInt *count, SarpSavedItem items[]);

typedef struct {
  SarpLessons       lessons;
  SarpKeptReference reference;
} SarpRecollection;

/* Before the model is built for a run that is to resume: reads what the checkpoint has, and corrects the coarse models.
 */
PetscErrorCode SarpRecallLessons(Sarp sarp, SarpRecollection *found);

/* ---- save.c and resume.c ---- */

PetscErrorCode SarpSaveCheckpoint(Sarp sarp);

/* Restores the chains and opens their spool, if there is a checkpoint. */
PetscErrorCode SarpResume(Sarp sarp, PetscBool *resumed);

/* The numbers of the spools that the checkpoint on disk needs, or 0. */
PetscErrorCode SarpFindSpoolsInUse(Sarp sarp, int *of_draws, int *of_pointwise);

/* ---- open.c ---- */

/* Extends the record in memory, resumes the checkpoint's, or starts a new one, and prepares the chains. */
PetscErrorCode SarpOpenRecord(Sarp sarp, PetscBool *resumed);

/* Not collective. The draws at which the run stops at the latest. */
PetscInt SarpDrawLimit(Sarp sarp);
