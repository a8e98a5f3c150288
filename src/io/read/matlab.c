/* MATLAB's .mat files, through matio. It reads a variable whole, so here alone one rank holds all of a matrix. */
#include "io/read/parse.h"

#ifdef SARP_HAVE_MATIO
  #include <matio.h>

static double Value(enum matio_types type, const void *data, size_t k)
{
  switch (type) {
  case MAT_T_DOUBLE:
    return ((const double *)data)[k];
  case MAT_T_SINGLE:
    return ((const float *)data)[k];
  case MAT_T_INT8:
    return ((const int8_t *)data)[k];
  case MAT_T_UINT8:
    return ((const uint8_t *)data)[k];
  case MAT_T_INT16:
    return ((const int16_t *)data)[k];
  case MAT_T_UINT16:
    return ((const uint16_t *)data)[k];
  case MAT_T_INT32:
    return ((const int32_t *)data)[k];
  case MAT_T_UINT32:
    return ((const uint32_t *)data)[k];
  case MAT_T_INT64:
    return (double)((const int64_t *)data)[k];
  case MAT_T_UINT64:
    return (double)((const uint64_t *)data)[k];
  default:
    return INFINITY;
  }
}

static bool IsMatrix(const matvar_t *variable)
{
  return variable->name && variable->rank == 2 && variable->class_type >= MAT_C_SPARSE &&
         variable->class_type <= MAT_C_UINT64;
}

/* The variable of that name, or else the only matrix that is more than a scalar, or the only matrix. */
static PetscErrorCode Choose(const SarpInput *input, mat_t *file, const char wanted[], char chosen[], size_t size)
{
  char list[256] = "";
  int  best = 0, equals = 0;

  PetscFunctionBegin;
  for (matvar_t *variable; (variable = Mat_VarReadNextInfo(file)); Mat_VarFree(variable)) {
    if (!IsMatrix(variable)) continue;
    const int merit = wanted ? !strcmp(wanted, variable->name) : 1 + (variable->dims[0] * variable->dims[1] > 1);

    if (list[0]) PetscCall(PetscStrlcat(list, ", ", sizeof list));
    PetscCall(PetscStrlcat(list, variable->name, sizeof list));
    equals = merit > best ? 1 : equals + (merit == best);
    if (merit > best) PetscCall(PetscStrncpy(chosen, variable->name, size));
    best = PetscMax(best, merit);
  }
  const SarpShownText names = SarpTextShow(SarpTextOf(list));
  SarpCheckFile(
      input, list[0], "%s",
      "no variable is a numeric matrix, or the file is damaged. In MATLAB, save a struct's fields with -struct");
  SarpCheckFile(input, best, "no matrix is named \"%s\"; there are %s", wanted, names.text);
  SarpCheckFile(input, equals == 1, "choose one of its matrices (%s), as in %s:NAME", names.text, input->path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Pass(const SarpInput *input, size_t row, size_t column, double value, const SarpSink *sink)
{
  PetscFunctionBegin;
  PetscCall(SarpCheckValue(input, (PetscInt64)row, value));
  if (value != 0) PetscCall(sink->entry(sink->context, (PetscInt64)row, (PetscInt64)column, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PassSparse(const SarpInput *input, const matvar_t *variable, const SarpSink *sink)
{
  const mat_sparse_t *sparse = variable->data;
  const size_t rows = variable->dims[0], columns = variable->dims[1], count = PetscMin(sparse->nir, sparse->ndata);

  PetscFunctionBegin;
  SarpCheckFile(input, sparse->jc && sparse->njc == columns + 1 && (!count || (sparse->ir && sparse->data)), "%s",
                "the sparse matrix is truncated or damaged");
  for (size_t column = 0; column < columns; column++) {
    const size_t begin = sparse->jc[column], end = sparse->jc[column + 1];

    SarpCheckFile(input, begin <= end && end <= count, "%s", "the sparse matrix is truncated or damaged");
    for (size_t k = begin; k < end; k++) {
      SarpCheckFile(input, (size_t)sparse->ir[k] < rows, "%s", "the sparse matrix has a row index out of range");
      PetscCall(Pass(input, sparse->ir[k], column, Value(variable->data_type, sparse->data, k), sink));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadVariable(const SarpInput *input, mat_t *file, const char wanted[], matvar_t **read,
                                   const SarpSink *sink)
{
  char name[256];

  PetscFunctionBegin;
  PetscCall(Choose(input, file, wanted, name, sizeof name));
  const matvar_t *variable = *read = Mat_VarRead(file, name);
  SarpCheckFile(input, variable && IsMatrix(variable) && variable->data && variable->dims[0] && variable->dims[1],
                "the matrix %s is empty, truncated or damaged", SarpTextShow(SarpTextOf(name)).text);
  SarpCheckFile(input, !variable->isComplex, "the matrix %s is complex", SarpTextShow(SarpTextOf(name)).text);
  const bool   is_sparse = variable->class_type == MAT_C_SPARSE;
  const size_t rows = variable->dims[0], columns = variable->dims[1];
  const size_t count = is_sparse ? (size_t)((mat_sparse_t *)variable->data)->ndata : rows * columns;
  PetscCall(sink->shape(sink->context, (SarpShape){(PetscInt64)rows, (PetscInt64)columns, (double)count}));
  if (is_sparse) PetscFunctionReturn(PassSparse(input, variable, sink));
  for (size_t k = 0; k < count; k++)
    PetscCall(Pass(input, k % rows, k / rows, Value(variable->data_type, variable->data, k), sink));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* matio leaves what a truncated file lacks at zero. In version 5 each variable gives its size, so they can be added up.
 */
static PetscErrorCode CheckLength(SarpInput *input)
{
  SarpText text;
  uint64_t type, size;

  PetscFunctionBegin;
  SarpCheckFile(input, gzdirect(input->file), "%s", "a MATLAB file cannot be read while it is gzipped");
  PetscCall(SarpInputTake(input, 128, &text));
  if (!SarpTextStartsWith(text, "MATLAB 5")) PetscFunctionReturn(PETSC_SUCCESS);
  const bool big_endian = text.begin[126] == 'M';
  for (PetscInt64 offset = 128; (double)offset + 8 <= input->most_bytes;) {
    PetscCall(SarpInputTakeInteger(input, 4, big_endian, &type));
    PetscCall(SarpInputTakeInteger(input, 4, big_endian, &size));
    PetscCall(SarpInputSeek(input, offset += 8 + (PetscInt64)size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpParseMatlab(SarpInput *input, const char variable[], const SarpSink *sink)
{
  matvar_t *read = NULL;

  PetscFunctionBegin;
  PetscCall(CheckLength(input));
  mat_t *file = Mat_Open(input->path, MAT_ACC_RDONLY);
  SarpCheckFile(input, file, "%s", "matio cannot open this MATLAB file. If it is not damaged, save it with -v7");
  const PetscErrorCode code = ReadVariable(input, file, variable, &read, sink);
  Mat_VarFree(read);
  (void)Mat_Close(file);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else

PetscErrorCode SarpParseMatlab(SarpInput *input, const char variable[] PETSC_UNUSED, const SarpSink *sink PETSC_UNUSED)
{
  PetscFunctionBegin;
  SETERRQ(
      PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED,
      "%s: this is a MATLAB file, and Sarp was built without matio. Install that (Debian's libmatio-dev) and run make "
      "again, or write the matrix with writematrix(full(A), 'A.csv')",
      input->path);
}

#endif
