/* From a file's name to its parser. */
#include "io/read/parse.h"
#include <unistd.h>

typedef enum { MATRIX_MARKET, NUMPY, PETSC, PGM, TABLE } Format;

/* Stands between a parser of arrays and the sink of a vector. */
typedef struct {
  const SarpInput *input;
  const char      *name;
  const SarpSink  *sink;
  PetscInt64       column; /* from 0; negative for the array's only row */
} Selection;

static PetscErrorCode SelectShape(void *context, SarpShape shape)
{
  Selection *selection = context;
  PetscInt64 number    = 1;

  PetscFunctionBegin;
  if (selection->name) {
    SarpCheckFile(selection->input,
                  SarpTextToCount(SarpTextOf(selection->name), &number) && number >= 1 && number <= shape.columns,
                  "there is no column \"%s\": they are numbered from 1 to %" PetscInt64_FMT, selection->name,
                  shape.columns);
  } else if (shape.rows == 1) {
    number     = 0;
    shape.rows = shape.columns;
  } else {
    SarpCheckFile(selection->input, shape.columns == 1,
                  "this is a %" PetscInt64_FMT " x %" PetscInt64_FMT " matrix, not a vector; choose a column with %s:1",
                  shape.rows, shape.columns, selection->input->path);
  }
  selection->column = number - 1;
  PetscCall(selection->sink->shape(selection->sink->context,
                                   (SarpShape){shape.rows, 1, fmin(shape.entries, (double)shape.rows)}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SelectEntry(void *context, PetscInt64 row, PetscInt64 column, double value)
{
  const Selection *selection = context;

  if (selection->column >= 0 && column != selection->column) return PETSC_SUCCESS;
  return selection->sink->entry(selection->sink->context, selection->column < 0 ? column : row, 0, value);
}

PetscErrorCode SarpCheckValue(const SarpInput *input, PetscInt64 row, double value)
{
  PetscFunctionBegin;
  SarpCheckFile(input, isfinite(value) || (isnan(value) && input->allows_missing),
                "the value in row %" PetscInt64_FMT " (from 0) is %s", row, isnan(value) ? "NaN" : "infinite");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool HasMagic(SarpText start, const char magic[])
{
  return SarpTextLength(start) >= strlen(magic) && !memcmp(start.begin, magic, strlen(magic));
}

static PetscErrorCode RefuseForeignFormats(const SarpInput *input, SarpText start)
{
  static const char *const formats[][2] = {{"PK\x03\x04", "a zip archive, such as .npz or .xlsx"},
                                           {"\xd0\xcf\x11\xe0", "an Excel workbook"},
                                           {"\x89HDF", "an HDF5 or netCDF file"},
                                           {"\x89PNG", "a PNG image"},
                                           {"\xff\xd8\xff", "a JPEG image"},
                                           {"MATLAB 5.0 MAT", "a MATLAB file"},
                                           {"MATLAB 7.3 MAT", "a MATLAB file"},
                                           {"BZh91AY", "packed by bzip2"},
                                           {"\xfd\x37zXZ", "packed by xz"},
                                           {"\x28\xb5\x2f\xfd", "packed by zstd"},
                                           {"version https://git-lfs", "a Git LFS pointer"}};

  PetscFunctionBegin;
  SarpCheckFile(input, SarpTextLength(start), "%s", "the file is empty");
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(formats); i++)
    SarpCheckFile(input, !HasMagic(start, formats[i][0]), "this is %s, which Sarp does not read", formats[i][1]);
  SarpCheckFile(input, SarpTextLength(start) < 262 || memcmp(start.begin + 256, "\0ustar", 6) != 0, "%s",
                "this is a tar archive; unpack it first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Identify(SarpInput *input, SarpContent content, Format *format)
{
  SarpText start;

  PetscFunctionBegin;
  PetscCall(SarpInputPeek(input, 512, &start));
  PetscCall(RefuseForeignFormats(input, start));
  if (content == SARP_CONTENT_IMAGE) *format = PGM;
  else if (HasMagic(start, "\x93NUMPY")) *format = NUMPY;
  else if (SarpPetscIndexSize(start)) *format = PETSC;
  else {
    PetscCall(SarpFindMatrixMarketHeader(input, &start));
    *format = start.begin ? MATRIX_MARKET : TABLE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseInput(SarpInput *input, const char column[], const SarpRequest *request,
                                 const SarpSink *sink)
{
  const bool     vector    = request->content == SARP_CONTENT_VECTOR;
  Selection      selection = {input, column, sink, 0};
  const SarpSink selector  = {SelectShape, SelectEntry, &selection};
  Format         format    = TABLE;

  PetscFunctionBegin;
  PetscCall(Identify(input, request->content, &format));
  switch (format) {
  case PGM:
    PetscCall(SarpParsePGM(input, sink));
    break;
  case NUMPY:
    PetscCall(SarpParseNumPy(input, vector ? &selector : sink));
    break;
  case PETSC:
    PetscCall(vector ? SarpParsePetscVector(input, column, sink) : SarpParsePetscMatrix(input, sink));
    break;
  case MATRIX_MARKET:
    PetscCall(SarpParseMatrixMarket(input, vector ? &selector : sink));
    break;
  case TABLE:
    SarpCheckLineAt(input, (PetscInt64)1, vector, "%s",
                    "no %%MatrixMarket header; a matrix must be in Matrix Market, PETSc binary or .npy format");
    PetscCall(SarpParseTable(input, column, request->length, sink));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Paths and names may both have colons, so the path is the longest start of source that exists. */
static const char *CutOffColumn(char source[])
{
  if (!access(source, F_OK)) return NULL;
  for (size_t i = strlen(source); i-- > 0;) {
    if (source[i] != ':') continue;
    source[i] = '\0';
    if (!access(source, F_OK)) return source + i + 1;
    source[i] = ':';
  }
  return NULL;
}

PetscErrorCode SarpParse(const SarpRequest *request, const SarpSink *sink)
{
  const char *source = request->source;
  char        path[PETSC_MAX_PATH_LEN];
  SarpInput   input;

  PetscFunctionBegin;
  PetscCheck(strlen(source) < sizeof path, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Path too long: %.80s...", source);
  PetscCall(PetscStrncpy(path, source, sizeof path));
  const char *column = request->content == SARP_CONTENT_VECTOR ? CutOffColumn(path) : NULL;
  PetscCheck(!column || column[0], PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "No column follows the colon of %s", source);
  PetscErrorCode code  = SarpInputOpen(path, &input);
  input.allows_missing = request->allows_missing;
  if (!code) code = ParseInput(&input, column, request, sink);
  SarpInputClose(&input);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
