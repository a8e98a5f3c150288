/* Parallel transfers by pread() and pwrite(). Each rank's part is contiguous, so MPI-IO has little to add, and these
   give the errno and the fsync() on which an atomic checkpoint rests. */
#define _XOPEN_SOURCE 700 /* realpath() */
#include "io/write/file.h"
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#define UNFINISHED ".sarp-part"

enum { ENDS_EARLY = INT_MAX }; /* beside errno's values */
enum { MOST_LINKS = 40 };

static void Note(SarpFile *file, long result)
{
  if (result < 0 && !file->error) file->error = errno;
}

PetscErrorCode SarpFileOpen(MPI_Comm comm, const char path[], int flags, SarpFile *file)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  *file = (SarpFile){.comm = comm, .descriptor = -1};
  PetscCall(PetscStrncpy(file->path, path, sizeof file->path));
  if (rank == 0) {
    if (flags & O_CREAT) (void)unlink(path);
    Note(file, file->descriptor = open(path, flags | O_CLOEXEC | (flags & O_CREAT ? O_EXCL : 0), 0666));
  }
  PetscCallMPI(MPI_Bcast(&file->error, 1, MPI_INT, 0, comm));
  if (rank && !file->error) Note(file, file->descriptor = open(path, (flags & ~O_CREAT) | O_CLOEXEC));
  file->is_open = (PetscBool)(file->descriptor >= 0);

  const PetscErrorCode code = SarpFileCheck(file, flags & O_CREAT ? "write" : "read");
  if (code) SarpFileClose(file);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SarpFileClose(SarpFile *file)
{
  if (file->is_open) Note(file, close(file->descriptor));
  file->is_open = PETSC_FALSE;
}

uint32_t SarpChecksumShare(const void *piece, size_t size, PetscInt64 after)
{
  return size ? (uint32_t)crc32_combine(crc32_z(0, piece, size), 0, (z_off_t)after) : 0;
}

PetscErrorCode SarpChecksumTotal(MPI_Comm comm, uint32_t share, uint32_t *checksum)
{
  PetscFunctionBegin;
  _Static_assert(sizeof share == sizeof(unsigned), "PETSc without MPI has no MPI_UINT32_T");
  SarpAllreduce(&share, checksum, 1, MPI_UNSIGNED, MPI_BXOR, comm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Transfer(SarpFile *file, PetscBool writing, PetscInt64 offset, char *data, size_t size)
{
  for (size_t done = 0; done < size && !file->error;) {
    const off_t   at    = (off_t)offset + (off_t)done;
    const ssize_t count = writing ? pwrite(file->descriptor, data + done, size - done, at)
                                  : pread(file->descriptor, data + done, size - done, at);

    if (count > 0) done += (size_t)count;
    else if (count == 0) file->error = ENDS_EARLY;
    else if (errno != EINTR) file->error = errno;
  }
  if (file->checksum_end && !file->error)
    file->checksum ^= SarpChecksumShare(data, size, file->checksum_end - offset - (PetscInt64)size);
}

void SarpFileWrite(SarpFile *file, PetscInt64 offset, const void *data, size_t size)
{
  Transfer(file, PETSC_TRUE, offset, (char *)data, size);
}

void SarpFileRead(SarpFile *file, PetscInt64 offset, void *data, size_t size)
{
  Transfer(file, PETSC_FALSE, offset, data, size);
}

void SarpFileSync(SarpFile *file)
{
  if (!file->error && fsync(file->descriptor) && errno != EINVAL) file->error = errno;
}

PetscInt64 SarpFileSize(SarpFile *file)
{
  struct stat status = {0};

  Note(file, fstat(file->descriptor, &status));
  return status.st_size;
}

PetscErrorCode SarpFileCheck(SarpFile *file, const char action[])
{
  PetscFunctionBegin;
  SarpAllreduce(MPI_IN_PLACE, &file->error, 1, MPI_INT, MPI_MAX, file->comm);
  PetscCheck(!file->error, file->comm, strcmp(action, "read") ? PETSC_ERR_FILE_WRITE : PETSC_ERR_FILE_READ,
             "Cannot %s %s: %s", action, file->purpose ? file->purpose : file->path,
             file->error == ENDS_EARLY ? "it ends early" : strerror(file->error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Follows links to the name at their end, which need not exist yet, as it must for realpath(). */
static PetscErrorCode FollowLinks(const char start[], char path[PETSC_MAX_PATH_LEN])
{
  char    target[PETSC_MAX_PATH_LEN];
  ssize_t length;

  PetscFunctionBegin;
  PetscCall(PetscStrncpy(path, start, PETSC_MAX_PATH_LEN));
  for (int links = 0; access(path, F_OK) && (length = readlink(path, target, sizeof target)) > 0; links++) {
    const char  *slash  = strrchr(path, '/');
    const size_t folder = slash && target[0] != '/' ? (size_t)(slash + 1 - path) : 0;
    const int    error  = links == MOST_LINKS ? ELOOP : folder + (size_t)length >= sizeof target ? ENAMETOOLONG : 0;

    PetscCheck(!error, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot write %s: %s", start, strerror(error));
    memcpy(path + folder, target, (size_t)length);
    path[folder + (size_t)length] = '\0';
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpResolvePath(const char given[], const char suffix[], char resolved[PETSC_MAX_PATH_LEN])
{
  char path[PETSC_MAX_PATH_LEN], folder[PETSC_MAX_PATH_LEN], name[PETSC_MAX_PATH_LEN], real[PATH_MAX];
  int  length;

  PetscFunctionBegin;
  PetscCall(FollowLinks(given, path));
  PetscCall(PetscStrncpy(folder, path, sizeof folder));
  PetscCall(PetscStrncpy(name, path, sizeof name));
  if (realpath(path, real)) length = snprintf(resolved, PETSC_MAX_PATH_LEN, "%s%s", real, suffix);
  else if (realpath(dirname(folder), real) && name[strlen(name) - 1] != '/')
    length = snprintf(resolved, PETSC_MAX_PATH_LEN, "%s/%s%s", strcmp(real, "/") ? real : "", basename(name), suffix);
  else length = snprintf(resolved, PETSC_MAX_PATH_LEN, "%s%s", path, suffix);
  PetscCheck(length < PETSC_MAX_PATH_LEN, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "The path is too long: %s", given);
  PetscFunctionReturn(PETSC_SUCCESS);
}

FILE *SarpStandardStream(const char path[])
{
  FILE *const streams[] = {stdout, stderr};
  struct stat status, standard;

  for (int i = 0; i < 2; i++)
    if (!stat(path, &status) && !fstat(fileno(streams[i]), &standard) && standard.st_dev == status.st_dev &&
        standard.st_ino == status.st_ino)
      return streams[i];
  return NULL;
}

PetscBool SarpPathIsStream(const char path[])
{
  struct stat status;

  if (stat(path, &status) || S_ISDIR(status.st_mode)) return PETSC_FALSE;
  return (PetscBool)(!S_ISREG(status.st_mode) || SarpStandardStream(path));
}

PetscErrorCode SarpFileCheckReplaceable(const char option[], const char path[])
{
  char        unfinished[PETSC_MAX_PATH_LEN];
  const char *reason = NULL;
  struct stat status;

  PetscFunctionBegin;
  PetscCall(SarpResolvePath(path, UNFINISHED, unfinished));
  if (!stat(path, &status)) {
    if (S_ISDIR(status.st_mode)) reason = strerror(EISDIR);
    else if (SarpPathIsStream(path)) reason = "it is not an ordinary file";
    else if (access(path, W_OK)) reason = strerror(errno);
  }
  if (!reason) {
    (void)unlink(unfinished);
    const int descriptor = open(unfinished, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);

    if (descriptor < 0 || write(descriptor, "", 1) < 0) reason = strerror(errno);
    if (descriptor >= 0) (void)close(descriptor);
    (void)unlink(unfinished);
  }
  PetscCheck(!reason, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "%s: cannot write %s: %s", option, path, reason);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The new file takes the old one's permissions, and the folder is synced so that the new name outlasts a crash. */
static void Rename(SarpFile *file, char path[])
{
  struct stat status;

  if (!stat(path, &status)) (void)chmod(file->path, status.st_mode & 0777);
  Note(file, rename(file->path, path));

  const int folder = open(dirname(path), O_RDONLY | O_CLOEXEC);
  if (folder < 0) return;
  (void)fsync(folder);
  (void)close(folder);
}

static PetscErrorCode FillAndRename(SarpFile *file, PetscMPIInt rank, const char path[], SarpFileFillFn *fill,
                                    void *context)
{
  char resolved[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  PetscCall(SarpResolvePath(path, "", resolved));
  file->purpose = path;
  PetscCall(fill(file, context));
  SarpFileSync(file);
  SarpFileClose(file);
  PetscCall(SarpFileCheck(file, "write"));
  if (rank == 0) Rename(file, resolved);
  PetscCall(SarpFileCheck(file, "write"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpFileReplace(MPI_Comm comm, const char path[], SarpFileFillFn *fill, void *context)
{
  char        unfinished[PETSC_MAX_PATH_LEN];
  SarpFile    file;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(SarpResolvePath(path, UNFINISHED, unfinished));
  PetscCall(SarpFileOpen(comm, unfinished, O_WRONLY | O_CREAT, &file));

  const PetscErrorCode code = FillAndRename(&file, rank, path, fill, context);
  SarpFileClose(&file);
  if (code && rank == 0) (void)unlink(unfinished);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
