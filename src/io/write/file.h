/* A file that every rank reads and writes at offsets of its own. */
#pragma once

#include "sys/sys.h"

/* After a failure a rank's transfers do nothing, so the ranks stay in step until SarpFileCheck(). */
typedef struct {
  MPI_Comm    comm;
  PetscBool   is_open;
  int         descriptor, error; /* the first errno on this rank */
  char        path[PETSC_MAX_PATH_LEN];
  const char *purpose;      /* if not NULL, the file that messages name in its place */
  PetscInt64  checksum_end; /* if not 0, transfers add to checksum, for a range of the file that ends here */
  uint32_t    checksum;     /* this rank's share */
} SarpFile;

/* flags are those of open(). With O_CREAT, a file that was there is replaced by an empty one. */
PetscErrorCode SarpFileOpen(MPI_Comm comm, const char path[], int flags, SarpFile *file);

/* Not collective. */
void       SarpFileClose(SarpFile *file);
void       SarpFileWrite(SarpFile *file, PetscInt64 offset, const void *data, size_t size);
void       SarpFileRead(SarpFile *file, PetscInt64 offset, void *data, size_t size);
void       SarpFileSync(SarpFile *file);
PetscInt64 SarpFileSize(SarpFile *file);

/* Fails on all ranks if any has met an error. action is "read" or "write". */
PetscErrorCode SarpFileCheck(SarpFile *file, const char action[]);

/* The share that a piece has in the CRC-32 of a range which goes on for after more bytes. Shares add by XOR. */
uint32_t       SarpChecksumShare(const void *piece, size_t size, PetscInt64 after);
PetscErrorCode SarpChecksumTotal(MPI_Comm comm, uint32_t share, uint32_t *checksum);

/* Has fill write a new file beside path, and gives it that name only once all of it is on disk. */
typedef PetscErrorCode SarpFileFillFn(SarpFile *file, void *context);
PetscErrorCode         SarpFileReplace(MPI_Comm comm, const char path[], SarpFileFillFn *fill, void *context);

/* Not collective. Fails if SarpFileReplace() could not write path, which option has named. */
PetscErrorCode SarpFileCheckReplaceable(const char option[], const char path[]);

/* Not collective. The absolute path without links, of a file that need not exist, followed by suffix. */
PetscErrorCode SarpResolvePath(const char given[], const char suffix[], char resolved[PETSC_MAX_PATH_LEN]);

/* Not collective. Whether path names a terminal, a pipe or the like, which can be written to but not replaced. */
PetscBool SarpPathIsStream(const char path[]);

/* Not collective. stdout or stderr, if that is what path names; otherwise NULL. */
FILE *SarpStandardStream(const char path[]);
