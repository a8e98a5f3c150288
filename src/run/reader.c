/* Opens a checkpoint, checks it, and finds its sections. */
#include "run/reader.h"
#include <fcntl.h>

static PetscErrorCode ReadHeader(SarpFile *file, SarpCheckpointHeader *header)
{
  char             bytes[sizeof *header];
  const PetscInt64 size = SarpFileSize(file);

  PetscFunctionBegin;
  SarpFileRead(file, 0, bytes, (size_t)PetscMin(size, (PetscInt64)sizeof bytes));
  PetscCall(SarpFileCheck(file, "read"));

  const char *problem = SarpCheckpointParse(bytes, size, header);
  PetscCheck(!problem, file->comm, PETSC_ERR_FILE_UNEXPECTED, "The checkpoint %s %s", file->path, problem);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckBody(SarpFile *file, const SarpCheckpointHeader *header)
{
  const PetscInt64 piece = 1 << 20, end = SarpCheckpointSize(header);
  PetscMPIInt      rank, size;
  uint32_t         checksum;
  char            *buffer;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(file->comm, &rank));
  PetscCallMPI(MPI_Comm_size(file->comm, &size));
  PetscCall(PetscMalloc1(piece, &buffer));
  file->checksum_end = end;
  for (PetscInt64 offset = sizeof *header + rank * piece; offset < end; offset += size * piece)
    SarpFileRead(file, offset, buffer, (size_t)PetscMin(piece, end - offset));
  file->checksum_end = 0;
  PetscCall(PetscFree(buffer));
  PetscCall(SarpFileCheck(file, "read"));
  PetscCall(SarpChecksumTotal(file->comm, file->checksum, &checksum));
  PetscCheck(checksum == header->body_checksum, file->comm, PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint %s is damaged: its contents have the wrong checksum", file->path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const SarpSection *FindSection(const SarpCheckpoint *checkpoint, const char name[], PetscInt64 size)
{
  for (const SarpSection *section = checkpoint->sections; section < checkpoint->sections + checkpoint->section_count;
       section++)
    if (!strcmp(section->name, name) && section->size == size) return section;
  return NULL;
}

PetscBool SarpCheckpointHas(const SarpCheckpoint *checkpoint, const char name[])
{
  for (PetscInt i = 0; i < checkpoint->section_count; i++)
    if (!strcmp(checkpoint->sections[i].name, name)) return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscErrorCode ReadCounters(SarpCheckpoint *checkpoint)
{
  const SarpCheckpointHeader *header  = &checkpoint->header;
  const SarpSection          *section = FindSection(checkpoint, "counters", sizeof(SarpSavedChain));
  const PetscInt64            chains  = header->identity.chains;
  SarpFile                   *file    = &checkpoint->file;

  PetscFunctionBegin;
  PetscCheck(section, file->comm, PETSC_ERR_FILE_UNEXPECTED, "The checkpoint %s is damaged: it has no counters",
             file->path);
  PetscCheck(chains == 1 || section->stride >= section->size, file->comm, PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint %s is damaged: its table has impossible values", file->path);
  PetscCall(PetscCalloc1(chains, &checkpoint->counters));
  for (PetscInt i = 0; i < chains; i++)
    SarpFileRead(file, section->offset + i * section->stride, &checkpoint->counters[i], sizeof(SarpSavedChain));
  PetscCall(SarpFileCheck(file, "read"));
  for (PetscInt i = 0; i < chains; i++) {
    const char *problem = SarpCheckpointCheckRecord(header, &checkpoint->counters[i]);

    if (checkpoint->counters[i].iterations != checkpoint->counters[0].iterations)
      problem = "is damaged: its chains differ in length";
    if (!FindSection(checkpoint, "trace", 8 * header->draws * header->identity.columns))
      problem = "is damaged: it has no trace";
    if (header->draws > PETSC_INT_MAX) problem = "has more draws than 32-bit indices can count";
    PetscCheck(!problem, file->comm, PETSC_ERR_FILE_UNEXPECTED, "The checkpoint %s %s", file->path, problem);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTable(SarpCheckpoint *checkpoint)
{
  const SarpCheckpointHeader *header = &checkpoint->header;
  SarpFile                   *file   = &checkpoint->file;

  PetscFunctionBegin;
  SarpFileRead(file, sizeof *header, checkpoint->sections, SarpCheckpointTableLength(header) * sizeof(SarpSection));
  PetscCall(SarpFileCheck(file, "read"));
  const char *problem = SarpCheckpointListSections(header, checkpoint->sections, &checkpoint->section_count);
  PetscCheck(!problem, file->comm, PETSC_ERR_FILE_UNEXPECTED, "The checkpoint %s %s", file->path, problem);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSpoolNumbers(const char path[], SarpCheckpoint *checkpoint, int numbers[2])
{
  SarpSavedPointwise saved = {0};

  PetscFunctionBegin;
  PetscCall(SarpFileOpen(PETSC_COMM_SELF, path, O_RDONLY, &checkpoint->file));
  PetscCall(ReadHeader(&checkpoint->file, &checkpoint->header));
  numbers[0] = (int)checkpoint->header.spool;
  PetscCall(ReadTable(checkpoint));

  const SarpSection *section = FindSection(checkpoint, "pointwise", sizeof saved);
  if (section) SarpFileRead(&checkpoint->file, section->offset, &saved, sizeof saved);
  if (saved.number == 1 || saved.number == 2) numbers[1] = (int)saved.number;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpFindSpoolsInUse(Sarp sarp, int *of_draws, int *of_pointwise)
{
  int numbers[2] = {0};

  PetscFunctionBegin;
  if (sarp->run->group.number == 0 && SarpLeadsGroup(sarp)) {
    SarpCheckpoint  checkpoint = {0};
    SarpCaughtError ignored;

    PetscCall(SarpCatchBegin(&ignored));
    (void)ReadSpoolNumbers(sarp->run->settings.checkpoint, &checkpoint, numbers);
    PetscCall(SarpCatchEnd(&ignored));
    SarpFileClose(&checkpoint.file);
  }
  PetscCall(SarpShareBytes(sarp, numbers, sizeof numbers));
  *of_draws     = numbers[0];
  *of_pointwise = numbers[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCheckpointOpen(MPI_Comm comm, const char path[], SarpCheckpoint *checkpoint)
{
  SarpCheckpointHeader *header = &checkpoint->header;
  SarpFile             *file   = &checkpoint->file;

  PetscFunctionBegin;
  PetscCall(SarpFileOpen(comm, path, O_RDONLY, file));
  PetscCall(ReadHeader(file, header));
  PetscCall(CheckBody(file, header));
  PetscCall(ReadTable(checkpoint));
  PetscCall(ReadCounters(checkpoint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCheckpointClose(SarpCheckpoint *checkpoint)
{
  PetscFunctionBegin;
  SarpFileClose(&checkpoint->file);
  PetscCall(PetscFree(checkpoint->counters));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCheckpointRead(Sarp sarp, SarpCheckpoint *checkpoint, PetscInt chain, const SarpSavedItem *item,
                                  PetscBool *found)
{
  const SarpStorage *storage = sarp->run->storage;
  const SarpSection *section = FindSection(checkpoint, item->name, SarpSavedItemSize(storage, item));

  PetscFunctionBegin;
  if (found) *found = (PetscBool)(section != NULL);
  PetscCheck(section || item->is_optional, sarp->model->comm, PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint %s is of another problem, or damaged: it has no %s of this run's size",
             checkpoint->file.path, item->name);
  if (!section) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscInt64 offset = section->offset + chain * section->stride;
  if (item->vector || item->basis)
    PetscCall(SarpTransferVectors(storage, item, PETSC_FALSE, &checkpoint->file, offset));
  else SarpFileRead(&checkpoint->file, offset, item->bytes, item->size);
  PetscFunctionReturn(PETSC_SUCCESS);
}
