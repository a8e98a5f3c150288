/* A libFuzzer target for the parsers. Each input is read as every kind of content, and must be refused, or give entries
   that keep the sink's promise. */
#include "io/read/parse.h"
#include <unistd.h>

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

static char path[] = "/tmp/sarp-fuzz-XXXXXX";
static int  file;

typedef struct {
  SarpShape shape;
  bool      allows_missing;
} Reading;

static PetscErrorCode TakeShape(void *context, SarpShape shape)
{
  SarpShape *kept = &((Reading *)context)->shape;

  if (kept->rows || shape.rows < 1 || shape.columns < 1) abort();
  *kept = shape;
  return PETSC_SUCCESS;
}

static PetscErrorCode TakeEntry(void *context, PetscInt64 row, PetscInt64 column, double value)
{
  const Reading   *reading = context;
  const SarpShape *shape   = &reading->shape;

  if (row < 0 || row >= shape->rows || column < 0 || column >= shape->columns) abort();
  if (isinf(value) || (isnan(value) && !reading->allows_missing)) abort();
  return PETSC_SUCCESS;
}

static void Parse(const char column[], SarpContent content, bool allows_missing)
{
  char           source[sizeof path + 8];
  Reading        reading = {.allows_missing = allows_missing};
  const SarpSink sink    = {TakeShape, TakeEntry, &reading};

  (void)snprintf(source, sizeof source, "%s%s", path, column);
  const PetscErrorCode code = SarpParse(&(SarpRequest){source, content, allows_missing, 3, NULL}, &sink);
  if (code ? code != PETSC_ERR_FILE_UNEXPECTED : !reading.shape.rows) abort();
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
  if (size >= 6 && !memcmp(bytes, "MATLAB", 6)) return 0; /* that parser is matio's */
  Parse("", SARP_CONTENT_MATRIX, false);
  Parse("", SARP_CONTENT_GRAPH, false);
  Parse("", SARP_CONTENT_IMAGE, false);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(columns); i++) Parse(columns[i], SARP_CONTENT_VECTOR, i % 2);
  return 0;
}
