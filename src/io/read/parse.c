/* From a file's name to its parser. */
#include "io/read/parse.h"
#include <unistd.h>

typedef enum { MATRIX_MARKET, NUMPY, NUMPY_ARCHIVE, MATLAB, PETSC, PGM, NEIGHBOURS, TABLE } Format;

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

/* These two stand before the sink of a graph. */
static PetscErrorCode CheckGraphShape(void *context, SarpShape shape)
{
  const Selection *selection = context;

  PetscFunctionBegin;
  SarpCheckFile(selection->input, shape.rows == shape.columns,
                "an adjacency matrix is square, and this one is %" PetscInt64_FMT " x %" PetscInt64_FMT, shape.rows,
                shape.columns);
  PetscCall(selection->sink->shape(selection->sink->context, shape));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SelectEdge(void *context, PetscInt64 row, PetscInt64 column, double value)
{
  const Selection *selection = context;

  PetscFunctionBegin;
  if (row == column || value == 0) PetscFunctionReturn(PETSC_SUCCESS);
  SarpCheckFile(selection->input, value > 0,
                "the weight in row %" PetscInt64_FMT " and column %" PetscInt64_FMT
                " (from 1) is %g. A graph's weights are not negative; a Laplacian is given as a precision",
                row + 1, column + 1, value);
  PetscCall(selection->sink->entry(selection->sink->context, row, column, value));
  PetscFunctionReturn(PETSC_SUCCESS);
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
  static const char *const formats[][2] = {{"\xd0\xcf\x11\xe0", "an Excel workbook"},
                                           {"\x89HDF", "an HDF5 or netCDF file"},
                                           {"\x89PNG", "a PNG image"},
                                           {"\xff\xd8\xff", "a JPEG image"},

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
  else if (HasMagic(start, "PK\x03\x04")) *format = NUMPY_ARCHIVE;
  else if (HasMagic(start, "MATLAB 5.0 MAT") || HasMagic(start, "MATLAB 7.3 MAT")) *format = MATLAB;
  else if (SarpPetscIndexSize(start)) *format = PETSC;
  else {
    PetscCall(SarpFindMatrixMarketHeader(input, &start));
    bool is_list = false;
    if (!start.begin && content == SARP_CONTENT_GRAPH) PetscCall(SarpIsListOfNeighbours(input, &is_list));
    *format = start.begin ? MATRIX_MARKET : is_list ? NEIGHBOURS : TABLE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseInput(SarpInput *input, const char column[], const SarpRequest *request,
                                 const SarpSink *sink)
{
  const bool      vector    = request->content == SARP_CONTENT_VECTOR;
  Selection       selection = {input, column, sink, 0};
  const SarpSink  selector = {SelectShape, SelectEntry, &selection}, edges = {CheckGraphShape, SelectEdge, &selection};
  const SarpSink *whole = request->content == SARP_CONTENT_GRAPH ? &edges : sink, *array = vector ? &selector : whole;
  Format          format = TABLE;

  PetscFunctionBegin;
  PetscCall(Identify(input, request->content, &format));
  if (format == NUMPY_ARCHIVE || format == MATLAB) selection.name = NULL;
  else
    SarpCheckFile(input, vector || !column, "only an .npz or .mat file has variables to choose from, as \":%s\" would",
                  column);
  switch (format) {
  case PGM:
    PetscFunctionReturn(SarpParsePGM(input, sink));
  case NUMPY:
    PetscFunctionReturn(SarpParseNumPy(input, array));
  case NUMPY_ARCHIVE:
    PetscFunctionReturn(SarpParseNumPyArchive(input, column, array));
  case MATLAB:
    PetscFunctionReturn(SarpParseMatlab(input, column, array));
  case PETSC:
    PetscFunctionReturn(vector ? SarpParsePetscVector(input, column, sink) : SarpParsePetscMatrix(input, whole));
  case MATRIX_MARKET:
    PetscFunctionReturn(SarpParseMatrixMarket(input, array));
  case NEIGHBOURS:
    PetscFunctionReturn(SarpParseNeighbours(input, whole));
  default:
    PetscFunctionReturn(SarpParseTable(input, column, request, whole));
  }
}

size_t SarpPathLength(const char source[])
{
  char path[PETSC_MAX_PATH_LEN];

  (void)snprintf(path, sizeof path, "%s", source);
  for (char *colon; access(path, F_OK); *colon = '\0')
    if (!(colon = strrchr(path, ':'))) return strlen(source);
  return strlen(path);
}

static PetscErrorCode Parse(const SarpRequest *request, SarpInput *input, const SarpSink *sink)
{
  const char *source = request->source;
  char        path[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  PetscCheck(strlen(source) < sizeof path, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Path too long: %.80s...", source);
  const size_t length = request->content == SARP_CONTENT_IMAGE ? strlen(source) : SarpPathLength(source);
  const char  *column = source[length] ? source + length + 1 : NULL;
  PetscCall(PetscStrncpy(path, source, length + 1));
  PetscCheck(!column || column[0], PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "No column follows the colon of %s", source);
  PetscErrorCode code   = SarpInputOpen(path, input);
  input->allows_missing = request->allows_missing;
  if (!code) code = ParseInput(input, column, request, sink);
  SarpInputClose(input);
  input->path = NULL;
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpParse(const SarpRequest *request, const SarpSink *sink)
{
  SarpInput input;

  return Parse(request, &input, sink);
}

typedef struct {
  SarpInput  input;
  PetscInt64 row, column, line;
} Search;

static PetscErrorCode IgnoreShape(void *context PETSC_UNUSED, SarpShape shape PETSC_UNUSED)
{
  return PETSC_SUCCESS;
}

static PetscErrorCode NoteLine(void *context, PetscInt64 row, PetscInt64 column, double value PETSC_UNUSED)
{
  Search *search = context;

  if (row == search->row && column == search->column) search->line = search->input.line;
  return PETSC_SUCCESS;
}

PetscErrorCode SarpLocateEntry(const SarpRequest *request, PetscInt64 row, PetscInt64 column, PetscInt64 *line)
{
  Search search = {.row = row, .column = column};

  PetscFunctionBegin;
  PetscCall(Parse(request, &search.input, &(SarpSink){IgnoreShape, NoteLine, &search}));
  *line = search.line;
  PetscFunctionReturn(PETSC_SUCCESS);
}
