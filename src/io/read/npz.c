/* NumPy's .npz, a zip archive of .npy arrays: those of savez(), or the parts of a matrix from SciPy's save_npz(). The
   parts are read side by side, so that none is kept. */
#include "io/read/numpy.h"
#include "io/read/zip.h"

typedef struct {
  SarpZipMember  member;
  SarpNumPyArray array;
  PetscInt64     taken;
} Part;

typedef struct {
  SarpInput      *input;
  const SarpSink *sink;
  PetscInt64      rows, columns;
  Part            format, shape, data, outer, inner; /* the last two hold indices */
} Archive;

/* Finds the array of that name, or the only one if name is NULL; otherwise entry has no name. Lists them all. */
static PetscErrorCode Find(SarpInput *input, const char name[], SarpZipEntry *entry, SarpShownText *names)
{
  SarpZipEntry next                         = {0};
  char         list[2 * sizeof names->text] = "";

  PetscFunctionBegin;
  *entry = next;
  for (int count = 1;; count++) {
    PetscCall(SarpZipNextEntry(input, &next));
    const size_t length = strlen(next.name);
    if (!length) break;
    SarpCheckFile(input, length > 4 && !strcmp(next.name + length - 4, ".npy"), "%s",
                  "this zip archive is not an .npz file. Save a spreadsheet as CSV, and unpack other archives");
    SarpCheckFile(input, next.is_readable, "%s",
                  "this zip archive is encrypted, or packed in a way that NumPy does not use for files; save it again");
    next.name[length - 4] = '\0';
    if (!name) *entry = count == 1 ? next : (SarpZipEntry){0};
    else if (!strcmp(name, next.name)) *entry = next;
    if (count > 1) PetscCall(PetscStrlcat(list, ", ", sizeof list));
    PetscCall(PetscStrlcat(list, next.name, sizeof list));
  }
  *names = SarpTextShow(SarpTextOf(list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenMember(SarpInput *input, const char name[], Part *part)
{
  SarpZipEntry  entry;
  SarpShownText names;

  PetscFunctionBegin;
  PetscCall(Find(input, name, &entry, &names));
  SarpCheckFile(input, entry.name[0] || name, "choose one of its arrays (%s), as in %s:NAME", names.text, input->path);
  SarpCheckFile(input, entry.name[0], "no array is named \"%s\"; there are %s", name, names.text);
  PetscCall(SarpZipOpen(input, &entry, &part->member));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* count is the number of values that it must have, unless that is negative. */
static PetscErrorCode OpenPart(SarpInput *input, const char name[], PetscInt64 count, Part *part)
{
  PetscFunctionBegin;
  PetscCall(OpenMember(input, name, part));
  PetscCall(SarpNumPyReadHeader(&part->member.input, &part->array));
  SarpCheckFile(input, count < 0 || part->array.count == count,
                "the sparse matrix's array \"%s\" has %" PetscInt64_FMT " values, not %" PetscInt64_FMT, name,
                part->array.count, count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeIndex(Part *part, PetscInt64 least, PetscInt64 most, PetscInt64 *index)
{
  SarpInput *input = &part->member.input;
  double     value;

  PetscFunctionBegin;
  PetscCall(SarpNumPyTakeValue(input, &part->array, &value));
  SarpCheckFile(input, value >= (double)least && value <= (double)most && value == floor(value),
                "the sparse matrix's array \"%s\" has %.15g at place %" PetscInt64_FMT
                " (from 0), where a whole number from %" PetscInt64_FMT " to %" PetscInt64_FMT " belongs",
                part->member.entry.name, value, part->taken, least, most);
  part->taken++;
  *index = (PetscInt64)value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A value beyond the matrix is the padding of a diagonal. */
static PetscErrorCode PassValue(Archive *archive, PetscInt64 row, PetscInt64 column)
{
  double value;

  PetscFunctionBegin;
  PetscCall(SarpNumPyTakeValue(&archive->data.member.input, &archive->data.array, &value));
  if (row < 0 || row >= archive->rows || column >= archive->columns || value == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpCheckValue(archive->input, row, value));
  PetscCall(archive->sink->entry(archive->sink->context, row, column, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* csr, csc, and bsr, which is csr with blocks for entries. */
static PetscErrorCode ReadCompressed(Archive *archive, bool by_columns)
{
  const SarpNumPyArray *data   = &archive->data.array;
  const PetscInt64      blocks = data->shape[0], height = data->shape[1], width = data->shape[2];
  PetscInt64            k, end, index;

  PetscFunctionBegin;
  SarpCheckFile(archive->input, height && width && archive->rows % height == 0 && archive->columns % width == 0, "%s",
                "the sparse matrix's blocks do not fit its shape");
  SarpCheckFile(archive->input, !data->by_columns || data->count == blocks, "%s",
                "the blocks are in Fortran order; save the matrix's tocsr()");
  const PetscInt64 sizes[] = {archive->rows / height, archive->columns / width}, lines = sizes[by_columns];
  PetscCall(OpenPart(archive->input, "indptr", lines + 1, &archive->outer));
  PetscCall(OpenPart(archive->input, "indices", blocks, &archive->inner));
  PetscCall(TakeIndex(&archive->outer, 0, 0, &k));
  for (PetscInt64 line = 0; line < lines; line++) {
    PetscCall(TakeIndex(&archive->outer, line + 1 < lines ? k : blocks, blocks, &end));
    for (; k < end; k++) {
      PetscCall(TakeIndex(&archive->inner, 0, sizes[!by_columns] - 1, &index));
      const PetscInt64 row = (by_columns ? index : line) * height, column = (by_columns ? line : index) * width;
      for (PetscInt64 i = 0; i < height * width; i++)
        PetscCall(PassValue(archive, row + i / width, column + i % width));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadCoordinates(Archive *archive)
{
  const PetscInt64 count = archive->data.array.count;
  PetscInt64       row, column;

  PetscFunctionBegin;
  PetscCall(OpenPart(archive->input, "row", count, &archive->outer));
  PetscCall(OpenPart(archive->input, "col", count, &archive->inner));
  for (PetscInt64 k = 0; k < count; k++) {
    PetscCall(TakeIndex(&archive->outer, 0, archive->rows - 1, &row));
    PetscCall(TakeIndex(&archive->inner, 0, archive->columns - 1, &column));
    PetscCall(PassValue(archive, row, column));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* data has a row for each diagonal, and a column for each of the matrix's. */
static PetscErrorCode PassDiagonals(Archive *archive, PetscInt64 offsets[])
{
  const SarpNumPyArray *data      = &archive->data.array;
  const PetscInt64      diagonals = data->shape[0], length = data->count / diagonals;

  PetscFunctionBegin;
  for (PetscInt64 k = 0; k < diagonals; k++)
    PetscCall(TakeIndex(&archive->outer, -(1LL << 53), 1LL << 53, &offsets[k]));
  for (PetscInt64 k = 0; k < data->count; k++) {
    const PetscInt64 column = data->by_columns ? k / diagonals : k % length;

    PetscCall(PassValue(archive, column - offsets[data->by_columns ? k % diagonals : k / length], column));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadDiagonals(Archive *archive)
{
  const PetscInt64 diagonals = archive->data.array.shape[0];

  PetscFunctionBegin;
  if (!archive->data.array.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(OpenPart(archive->input, "offsets", diagonals, &archive->outer));
  PetscInt64 *offsets = calloc((size_t)diagonals, sizeof *offsets);
  SarpCheckFile(archive->input, offsets, "%s", "too large for the memory");
  const PetscErrorCode code = PassDiagonals(archive, offsets);
  free(offsets);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Three letters, of one or four bytes each, follow the line end that closes the array's header. */
static PetscErrorCode ReadFormat(Archive *archive, char format[4])
{
  SarpText text;

  PetscFunctionBegin;
  PetscCall(OpenMember(archive->input, "format", &archive->format));
  PetscCall(SarpInputPeek(&archive->format.member.input, 256, &text));
  for (int left = 3; left && text.begin < text.end && *--text.end != '\n';)
    if (*text.end) format[--left] = *text.end;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadArchive(Archive *archive, const char variable[])
{
  SarpInput    *input     = archive->input;
  char          format[4] = "";
  SarpZipEntry  entry;
  SarpShownText names;

  PetscFunctionBegin;
  PetscCall(Find(input, "format", &entry, &names));
  if (variable || !entry.name[0]) {
    PetscCall(OpenMember(input, variable, &archive->data));
    PetscFunctionReturn(SarpParseNumPy(&archive->data.member.input, archive->sink));
  }
  PetscCall(ReadFormat(archive, format));
  PetscCall(OpenPart(input, "shape", 2, &archive->shape));
  PetscCall(TakeIndex(&archive->shape, 1, 1LL << 53, &archive->rows));
  PetscCall(TakeIndex(&archive->shape, 1, 1LL << 53, &archive->columns));
  PetscCall(OpenPart(input, "data", -1, &archive->data));
  PetscCall(archive->sink->shape(archive->sink->context,
                                 (SarpShape){archive->rows, archive->columns, (double)archive->data.array.count}));
  if (!strcmp(format, "coo")) PetscFunctionReturn(ReadCoordinates(archive));
  if (!strcmp(format, "dia")) PetscFunctionReturn(ReadDiagonals(archive));
  SarpCheckFile(input, !strcmp(format, "csr") || !strcmp(format, "csc") || !strcmp(format, "bsr"), "%s",
                "the sparse matrix's format is not csr, csc, bsr, coo or dia");
  PetscCall(ReadCompressed(archive, !strcmp(format, "csc")));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpParseNumPyArchive(SarpInput *input, const char variable[], const SarpSink *sink)
{
  Archive     archive = {.input = input, .sink = sink};
  Part *const parts[] = {&archive.format, &archive.shape, &archive.data, &archive.outer, &archive.inner};

  PetscFunctionBegin;
  const PetscErrorCode code = ReadArchive(&archive, variable);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(parts); i++) SarpZipClose(&parts[i]->member);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
