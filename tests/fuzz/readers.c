/* A libFuzzer target for the parsers. Each input is read as every kind of content, and must be refused, or give entries
   that keep the sink's promise. */
#include "io/read/parse.h"
#include <unistd.h>

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

static char path[] = "/tmp/sarp-fuzz-XXXXXX";
static int  file;

static PetscErrorCode TakeShape(void *context, SarpShape shape)
{
  SarpShape *kept = context;

  if (kept->rows || shape.rows < 1 || shape.columns < 1) abort();
  *kept = shape;
  return PETSC_SUCCESS;
}

static PetscErrorCode TakeEntry(void *context, PetscInt64 row, PetscInt64 column, double value)
{
  const SarpShape *shape = context;

  if (row < 0 || row >= shape->rows || column < 0 || column >= shape->columns || !isfinite(value)) abort();
  return PETSC_SUCCESS;
}

static void Parse(const char column[], SarpContent content)
{
  SarpShape      shape = {0};
  const SarpSink sink  = {TakeShape, TakeEntry, &shape};
  char           source[sizeof path + 8];

  (void)snprintf(source, sizeof source, "%s%s", path, column);
  const PetscErrorCode code = SarpParse(&(SarpRequest){.source = source, .content = content}, &sink);
  if (code ? code != PETSC_ERR_FILE_UNEXPECTED : !shape.rows) abort();
}

static void RemoveFile(void)
{
  (void)unlink(path);
}

int LLVMFuzzerInitialize(int *argc PETSC_UNUSED, char ***argv PETSC_UNUSED)
{
  file = mkstemp(path);
  if (file < 0 || atexit(RemoveFile) || PetscPushErrorHandler(PetscReturnErrorHandler, NULL)) abort();
  return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
  static const char *const columns[] = {"", ":1", ":2", ":y"};

  if (pwrite(file, bytes, size, 0) != (ssize_t)size || ftruncate(file, (off_t)size)) abort();
  Parse("", SARP_CONTENT_MATRIX);
  Parse("", SARP_CONTENT_IMAGE);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(columns); i++) Parse(columns[i], SARP_CONTENT_VECTOR);
  return 0;
}
