/* PETSc's binary format, with indices of either width. MatLoad() and VecLoad() read only the width that PETSc was built
   with, hang on a truncated file, and let an index out of range pass. */
#include "io/read/parse.h"

enum { DENSE = -1, FIRST_CLASSID = 1211200, LAST_CLASSID = 1211299 };

/* A matrix is its header, row lengths, column indices and values; a dense one or a vector, header and values. */
typedef struct {
  size_t     index_size;
  PetscInt64 classid, rows, columns, entries;
  bool       sparse;
  PetscInt64 lengths_offset, indices_offset, values_offset, end_offset;
} Object;

size_t SarpPetscIndexSize(SarpText start)
{
  for (size_t size = 4; size <= 8 && size <= SarpTextLength(start); size += 4) {
    uint64_t classid = 0;

    for (size_t i = 0; i < size; i++) classid = classid << 8 | (unsigned char)start.begin[i];
    if (classid >= FIRST_CLASSID && classid <= LAST_CLASSID) return size;
  }
  return 0;
}

static PetscErrorCode TakeIndex(SarpInput *input, size_t size, PetscInt64 *index)
{
  uint64_t bits;

  PetscFunctionBegin;
  PetscCall(SarpInputTakeInteger(input, size, true, &bits));
  *index = size == 4 ? (int32_t)bits : (int64_t)bits;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PassValue(SarpInput *input, const Object *object, PetscInt64 row, PetscInt64 column,
                                const SarpSink *sink)
{
  uint64_t bits;
  double   value;

  PetscFunctionBegin;
  PetscCall(SarpInputTakeInteger(input, sizeof value, true, &bits));
  memcpy(&value, &bits, sizeof value);
  PetscCall(SarpCheckValue(input, row, value));
  if (object->sparse || value != 0) PetscCall(sink->entry(sink->context, row, column, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A count that does not fit in the header stands there as the largest index. The row lengths, which follow, give it. */
static PetscErrorCode AddUpLengths(SarpInput *input, const Object *object, PetscInt64 *entries)
{
  PetscInt64 length;

  PetscFunctionBegin;
  *entries = 0;
  for (PetscInt64 row = 0; row < object->rows; row++) {
    PetscCall(TakeIndex(input, object->index_size, &length));
    SarpCheckFile(input, length >= 0 && length <= object->columns, "row %" PetscInt64_FMT " has an impossible length",
                  row);
    *entries += length;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSizes(SarpInput *input, PetscInt64 offset, Object *object)
{
  const bool   matrix = object->classid == MAT_FILE_CLASSID;
  const size_t size   = object->index_size;
  PetscInt64   stored = DENSE;

  PetscFunctionBegin;
  object->columns = 1;
  PetscCall(TakeIndex(input, size, &object->rows));
  if (matrix) PetscCall(TakeIndex(input, size, &object->columns));
  if (matrix) PetscCall(TakeIndex(input, size, &stored));
  SarpCheckFile(input, object->rows > 0 && object->columns > 0 && stored >= DENSE, "%s",
                "the header has a size that is not positive");
  if (size == 4 && stored == INT32_MAX) PetscCall(AddUpLengths(input, object, &stored));
  object->sparse       = stored != DENSE;
  const double entries = object->sparse ? (double)stored : (double)object->rows * (double)object->columns;
  const double bytes   = 8 * entries + (object->sparse ? (double)size * ((double)object->rows + entries) : 0);
  SarpCheckFile(input, (double)offset + bytes <= input->most_bytes,
                "the header claims %" PetscInt64_FMT " rows and %.0f entries, more than the file can hold: it is "
                "truncated, or not in double precision",
                object->rows, entries);
  object->entries        = (PetscInt64)entries;
  object->lengths_offset = offset + (matrix ? 4 : 2) * (PetscInt64)size;
  object->indices_offset = object->lengths_offset + (object->sparse ? object->rows * (PetscInt64)size : 0);
  object->end_offset     = object->lengths_offset + (PetscInt64)bytes;
  object->values_offset  = object->end_offset - 8 * object->entries;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The class is 0 at the end of the file. Only that of a matrix or a vector comes with sizes. */
static PetscErrorCode ReadObject(SarpInput *input, PetscInt64 offset, Object *object)
{
  SarpText start;

  PetscFunctionBegin;
  *object = (Object){0};
  /* Taking the previous object's last byte shows that it is whole. */
  PetscCall(SarpInputSeek(input, PetscMax(offset - 1, 0)));
  if (offset) PetscCall(SarpInputTake(input, 1, &start));
  PetscCall(SarpInputPeek(input, 8, &start));
  if (!SarpTextLength(start)) PetscFunctionReturn(PETSC_SUCCESS);
  object->index_size = SarpPetscIndexSize(start);
  SarpCheckFile(input, object->index_size,
                "no PETSc object starts at byte %" PetscInt64_FMT
                ": the file is damaged, or not in real double precision",
                offset);
  PetscCall(TakeIndex(input, object->index_size, &object->classid));
  if (object->classid == MAT_FILE_CLASSID || object->classid == VEC_FILE_CLASSID)
    PetscCall(ReadSizes(input, offset, object));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadDense(SarpInput *input, const Object *object, const SarpSink *sink)
{
  PetscFunctionBegin;
  PetscCall(SarpInputSeek(input, object->values_offset));
  for (PetscInt64 row = 0; row < object->rows; row++)
    for (PetscInt64 column = 0; column < object->columns; column++)
      PetscCall(PassValue(input, object, row, column, sink));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the three arrays side by side, so that none is kept. */
static PetscErrorCode ReadSparse(SarpInput *lengths, SarpInput *indices, SarpInput *values, const Object *object,
                                 const SarpSink *sink)
{
  PetscInt64 left = object->entries, length, column;

  PetscFunctionBegin;
  PetscCall(SarpInputOpen(lengths->path, indices));
  PetscCall(SarpInputOpen(lengths->path, values));
  PetscCall(SarpInputSeek(lengths, object->lengths_offset));
  PetscCall(SarpInputSeek(indices, object->indices_offset));
  PetscCall(SarpInputSeek(values, object->values_offset));
  for (PetscInt64 row = 0; row < object->rows; row++, left -= length) {
    PetscCall(TakeIndex(lengths, object->index_size, &length));
    SarpCheckFile(lengths, length >= 0 && length <= left && (length == left || row + 1 < object->rows),
                  "the row lengths do not add up to the %" PetscInt64_FMT " entries of the header", object->entries);
    for (PetscInt64 k = 0; k < length; k++) {
      PetscCall(TakeIndex(indices, object->index_size, &column));
      SarpCheckFile(indices, column >= 0 && column < object->columns,
                    "the column index %" PetscInt64_FMT " in row %" PetscInt64_FMT
                    " is out of range: it must be from 0 to %" PetscInt64_FMT,
                    column, row, object->columns - 1);
      PetscCall(PassValue(values, object, row, column, sink));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadEntries(SarpInput *input, const Object *object, const SarpSink *sink)
{
  SarpInput indices = {0}, values = {0};

  PetscFunctionBegin;
  PetscCall(sink->shape(sink->context, (SarpShape){object->rows, object->columns, (double)object->entries}));
  const PetscErrorCode code =
      object->sparse ? ReadSparse(input, &indices, &values, object, sink) : ReadDense(input, object, sink);
  SarpInputClose(&indices);
  SarpInputClose(&values);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpParsePetscMatrix(SarpInput *input, const SarpSink *sink)
{
  Object matrix, next;

  PetscFunctionBegin;
  PetscCall(ReadObject(input, 0, &matrix));
  SarpCheckFile(input, matrix.classid == MAT_FILE_CLASSID, "this PETSc file starts with %s, not a matrix",
                matrix.classid == VEC_FILE_CLASSID ? "a vector" : "another object");
  /* The header does not say what the scalars are. Complex ones show by what follows. */
  PetscCall(ReadObject(input, matrix.end_offset, &next));
  PetscCall(ReadEntries(input, &matrix, sink));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpParsePetscVector(SarpInput *input, const char column[], const SarpSink *sink)
{
  Object     object = {0}, vector = {0};
  PetscInt64 wanted = 1, count = 0;

  PetscFunctionBegin;
  if (column && !SarpTextToCount(SarpTextOf(column), &wanted)) wanted = 0;
  do {
    PetscCall(ReadObject(input, object.end_offset, &object));
    if (object.classid == VEC_FILE_CLASSID && ++count == wanted) vector = object;
  } while (object.end_offset);
  SarpCheckFile(input, count, "%s", "this PETSc file holds no vector");
  SarpCheckFile(input, vector.classid && (column || count == 1),
                "choose one of its vectors, with %s:1 to :%" PetscInt64_FMT, input->path, count);
  PetscCall(ReadEntries(input, &vector, sink));
  PetscFunctionReturn(PETSC_SUCCESS);
}
