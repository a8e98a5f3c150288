/* NumPy's .npy: a header in Python's notation, then the array's bytes. */
#include "io/read/numpy.h"

/* What follows "key": in the header; empty if it is not there. */
static SarpText FindValue(SarpText header, const char key[])
{
  while (header.begin < header.end && !SarpTextStartsWith(header, key)) header.begin++;
  while (header.begin < header.end && *header.begin++ != ':') continue;
  return SarpTextTrim(header);
}

static PetscErrorCode ReadType(const SarpInput *input, SarpText value, SarpNumPyArray *array)
{
  static const char *const types[] = {"f8", "f4", "i8", "i4", "i2", "i1", "u8", "u4", "u2", "u1", "b1"};
  const char              *c       = value.begin;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(types) && SarpTextLength(value) >= 5; i++) {
    if (c[0] != c[4] || (c[1] != '<' && c[1] != '>' && c[1] != '|') || memcmp(c + 2, types[i], 2) != 0) continue;
    array->big_endian = c[1] == '>';
    array->kind       = c[2];
    array->size       = (size_t)(c[3] - '0');
  }
  SarpCheckFile(input, array->kind, "the dtype %s is not float64, float32, an integer or bool",
                SarpTextShow(SarpTextNextWord(&value)).text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadShape(const SarpInput *input, SarpText value, SarpNumPyArray *array)
{
  const char *close = memchr(value.begin, ')', SarpTextLength(value));

  PetscFunctionBegin;
  SarpCheckFile(input, close && *value.begin == '(', "%s", "the .npy header has no shape");
  const SarpText tuple = {value.begin, close + 1};
  SarpText       rest  = SarpTextTrim((SarpText){value.begin + 1, close});

  array->shape[0] = array->shape[1] = array->shape[2] = 1;
  for (int axis = 0; rest.begin < rest.end; axis++) {
    const char *comma = memchr(rest.begin, ',', SarpTextLength(rest));
    SarpText    size  = SarpTextTrim((SarpText){rest.begin, comma ? comma : rest.end});

    if (size.begin < size.end && size.end[-1] == 'L') size.end--; /* from Python 2 */
    SarpCheckFile(input, axis < 3 && SarpTextToCount(size, &array->shape[axis]),
                  "the shape is %s; the array needs one or two axes", SarpTextShow(tuple).text);
    rest.begin = comma ? comma + 1 : rest.end;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpNumPyReadHeader(SarpInput *input, SarpNumPyArray *array)
{
  SarpText magic, header;
  uint64_t length;

  PetscFunctionBegin;
  *array = (SarpNumPyArray){0};
  PetscCall(SarpInputTake(input, 8, &magic));
  SarpCheckFile(input, SarpTextStartsWith(magic, "\x93NUMPY"), "%s", "an array is not in the .npy format");
  const int version = (unsigned char)magic.begin[6];
  SarpCheckFile(input, version >= 1 && version <= 3, "version %d of the .npy format is unknown", version);
  PetscCall(SarpInputTakeInteger(input, version == 1 ? 2 : 4, false, &length));
  SarpCheckFile(input, length <= SARP_LONGEST_LINE, "%s", "the .npy header is too long");
  PetscCall(SarpInputTake(input, length, &header));
  PetscCall(ReadType(input, FindValue(header, "descr"), array));
  PetscCall(ReadShape(input, FindValue(header, "shape"), array));
  const SarpText order = FindValue(header, "fortran_order");
  array->by_columns    = SarpTextStartsWith(order, "True");
  SarpCheckFile(input, array->by_columns || SarpTextStartsWith(order, "False"), "%s",
                "the .npy header has no fortran_order");
  const double count = (double)array->shape[0] * (double)array->shape[1] * (double)array->shape[2];
  SarpCheckFile(input, count * (double)array->size <= input->most_bytes,
                "the header claims %.0f values, more than the file can hold: it is truncated", count);
  array->count = (PetscInt64)count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Decode(const SarpNumPyArray *array, uint64_t bits)
{
  const uint64_t sign   = (uint64_t)1 << (8 * array->size - 1);
  const uint32_t narrow = (uint32_t)bits;
  float          single;
  double         value;

  if (array->kind == 'i') return (double)(int64_t)((bits ^ sign) - sign);
  if (array->kind != 'f') return (double)bits;
  memcpy(&single, &narrow, sizeof single);
  memcpy(&value, &bits, sizeof value);
  return array->size == sizeof single ? single : value;
}

PetscErrorCode SarpNumPyTakeValue(SarpInput *input, const SarpNumPyArray *array, double *value)
{
  uint64_t bits;

  PetscFunctionBegin;
  PetscCall(SarpInputTakeInteger(input, array->size, array->big_endian, &bits));
  *value = Decode(array, bits);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpParseNumPy(SarpInput *input, const SarpSink *sink)
{
  SarpNumPyArray array;
  SarpText       rest;
  double         value;

  PetscFunctionBegin;
  PetscCall(SarpNumPyReadHeader(input, &array));
  SarpCheckFile(input, array.count && array.shape[2] == 1, "%s",
                "the array needs one or two axes, and cannot be empty");
  const PetscInt64 rows = array.shape[0], columns = array.shape[1];
  PetscCall(sink->shape(sink->context, (SarpShape){rows, columns, (double)array.count}));
  for (PetscInt64 k = 0; k < rows * columns; k++) {
    const PetscInt64 row    = array.by_columns ? k % rows : k / columns,
                     column = array.by_columns ? k / rows : k % columns;

    PetscCall(SarpNumPyTakeValue(input, &array, &value));
    PetscCall(SarpCheckValue(input, row, value));
    if (value != 0) PetscCall(sink->entry(sink->context, row, column, value));
  }
  PetscCall(SarpInputPeek(input, 1, &rest));
  SarpCheckFile(input, !SarpTextLength(rest), "%s", "more data follows the array");
  PetscFunctionReturn(PETSC_SUCCESS);
}
