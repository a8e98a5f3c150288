/* Matrix Market (Boisvert, Pozo and Remington, 1996), which PETSc does not read. */
#include "io/read/parse.h"

typedef struct {
  SarpInput      *input;
  const SarpSink *sink;
  bool            vector, coordinate, pattern;
  int             mirror; /* the factor from an entry to its transpose's; 0 in general storage */
  PetscInt64      rows, columns, entries;
  PetscInt64      triangle_lines[2]; /* where the lower and the upper triangle were first seen */
} Market;

static bool IsComment(SarpText text)
{
  return text.begin < text.end && (*text.begin == '%' || *text.begin == '#');
}

PetscErrorCode SarpFindMatrixMarketHeader(SarpInput *input, SarpText *words)
{
  PetscFunctionBegin;
  PetscCall(SarpInputStartText(input));
  for (;;) {
    PetscCall(SarpInputNextLine(input, words));
    if (!words->begin) break;
    *words = SarpTextTrim(*words);
    if (words->begin < words->end && SarpIsDigit(*words->begin)) break;
    const char *start = words->begin;
    while (words->begin < words->end && (*words->begin == '%' || *words->begin == ' ')) words->begin++;
    if (words->begin > start && SarpTextIs(SarpTextNextWord(words), "MatrixMarket")) PetscFunctionReturn(PETSC_SUCCESS);
    if (input->line > 100 || input->unfinished) break;
  }
  *words = (SarpText){NULL, NULL};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadHeader(Market *market)
{
  SarpInput *input = market->input;
  SarpText   rest;

  PetscFunctionBegin;
  PetscCall(SarpFindMatrixMarketHeader(input, &rest));
  SarpCheckFile(input, rest.begin, "%s", "the file changed while it was read");
  const SarpText object = SarpTextNextWord(&rest), format = SarpTextNextWord(&rest), field = SarpTextNextWord(&rest),
                 symmetry = SarpTextNextWord(&rest);

  market->vector     = SarpTextIs(object, "vector");
  market->coordinate = SarpTextIs(format, "coordinate");
  market->pattern    = SarpTextIs(field, "pattern");
  if (SarpTextIs(symmetry, "symmetric") || SarpTextIs(symmetry, "hermitian")) market->mirror = 1;
  if (SarpTextIs(symmetry, "skew-symmetric")) market->mirror = -1;
  SarpCheckLine(input, market->vector || SarpTextIs(object, "matrix"), "the object is \"%s\", not matrix or vector",
                SarpTextShow(object).text);
  SarpCheckLine(input, market->coordinate || SarpTextIs(format, "array"),
                "the format is \"%s\", not coordinate or array", SarpTextShow(format).text);
  SarpCheckLine(input,
                SarpTextIs(field, "real") || SarpTextIs(field, "double") || SarpTextIs(field, "integer") ||
                    SarpTextIs(field, "unsigned-integer") || (market->pattern && market->coordinate),
                "the field is \"%s\", not real, integer or (with coordinates) pattern", SarpTextShow(field).text);
  SarpCheckLine(input, market->mirror || SarpTextIs(symmetry, "general"),
                "the symmetry is \"%s\", not general, symmetric or skew-symmetric", SarpTextShow(symmetry).text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Skips blank lines and comments. */
static PetscErrorCode NextDataLine(SarpInput *input, SarpText *line)
{
  PetscFunctionBegin;
  do {
    PetscCall(SarpInputNextLine(input, line));
    if (!line->begin) break;
    SarpCheckLine(input, !input->unfinished, "the line is longer than %d bytes", SARP_LONGEST_LINE);
    *line = SarpTextTrim(*line);
  } while (line->begin == line->end || IsComment(*line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool NothingLeft(SarpText rest)
{
  const SarpText word = SarpTextNextWord(&rest);

  return word.begin == word.end || IsComment(word);
}

static PetscErrorCode ReadSizes(Market *market)
{
  SarpInput *input = market->input;
  SarpText   line, rest;

  PetscFunctionBegin;
  PetscCall(NextDataLine(input, &line));
  SarpCheckLine(input, line.begin, "%s", "the file is truncated: it ends before the sizes");
  rest            = line;
  market->columns = 1;
  SarpCheckLine(input,
                SarpTextToCount(SarpTextNextWord(&rest), &market->rows) &&
                    (market->vector || SarpTextToCount(SarpTextNextWord(&rest), &market->columns)) &&
                    (!market->coordinate || SarpTextToCount(SarpTextNextWord(&rest), &market->entries)) &&
                    NothingLeft(rest),
                "expected the sizes (rows%s%s), not \"%s\"", market->vector ? "" : " columns",
                market->coordinate ? " entries" : "", SarpTextShow(line).text);
  SarpCheckLine(input, market->rows && market->columns, "%s", "the matrix is empty");
  SarpCheckLine(input, !market->mirror || market->rows == market->columns, "%s", "a symmetric matrix must be square");

  const double rows    = (double)market->rows;
  double       entries = (double)market->entries;
  if (!market->coordinate)
    entries = market->mirror ? rows * (rows + market->mirror) / 2 : rows * (double)market->columns;
  SarpCheckLine(input, 2 * entries <= input->most_bytes,
                "the header claims %.0f entries, more than the file can hold: it is truncated or the sizes are wrong",
                entries);
  market->entries = (PetscInt64)entries;
  PetscCall(market->sink->shape(market->sink->context,
                                (SarpShape){market->rows, market->columns, market->mirror ? 2 * entries : entries}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeIndex(const SarpInput *input, SarpText *rest, const char kind[], PetscInt64 size,
                                PetscInt64 *index)
{
  const SarpText word = SarpTextNextWord(rest);

  PetscFunctionBegin;
  SarpCheckLine(input, SarpTextToCount(word, index) && *index >= 1 && *index <= size,
                "the %s index \"%s\" is out of range: it must be a whole number from 1 to %" PetscInt64_FMT, kind,
                SarpTextShow(word).text, size);
  --*index;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeValue(const SarpInput *input, SarpText *rest, double *value)
{
  const SarpText word = SarpTextNextWord(rest);
  SarpNumber     number;

  PetscFunctionBegin;
  SarpCheckLine(input, word.begin < word.end, "%s", "the entry has no value");
  *value = NAN;
  if (input->allows_missing && (SarpTextIs(word, "nan") || SarpTextIs(word, "na"))) PetscFunctionReturn(PETSC_SUCCESS);
  SarpCheckLine(input, SarpTextToNumber(word, &number), "\"%s\" is not a finite number", SarpTextShow(word).text);
  SarpCheckLine(input, number.mark != ',', "\"%s\" has a comma; Matrix Market needs a decimal point",
                SarpTextShow(word).text);
  *value = number.value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Emit(Market *market, PetscInt64 row, PetscInt64 column, double value)
{
  const SarpSink *sink  = market->sink;
  const bool      upper = column > row;

  PetscFunctionBegin;
  PetscCall(sink->entry(sink->context, row, column, value));
  SarpCheckLine(market->input, market->mirror >= 0 || row != column || value == 0, "%s",
                "a skew-symmetric matrix has a zero diagonal");
  if (!market->mirror || row == column) PetscFunctionReturn(PETSC_SUCCESS);
  /* Whether both (i, j) and (j, i) mean one value or their sum, other programs disagree. */
  SarpCheckLine(market->input, !market->triangle_lines[!upper],
                "this entry is %s the diagonal and that of line %" PetscInt64_FMT " %s it. Symmetric storage holds one "
                "triangle; if the file has the whole matrix, its header must say general",
                upper ? "above" : "below", market->triangle_lines[!upper], upper ? "below" : "above");
  if (!market->triangle_lines[upper]) market->triangle_lines[upper] = market->input->line;
  PetscCall(sink->entry(sink->context, column, row, market->mirror * value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An array is stored column by column, from the diagonal or just below it if it is mirrored. */
static PetscInt64 FirstRow(const Market *market, PetscInt64 column)
{
  return market->mirror ? column + (market->mirror < 0) : 0;
}

PetscErrorCode SarpParseMatrixMarket(SarpInput *input, const SarpSink *sink)
{
  Market   market = {.input = input, .sink = sink};
  SarpText rest;

  PetscFunctionBegin;
  PetscCall(ReadHeader(&market));
  PetscCall(ReadSizes(&market));
  for (PetscInt64 k = 0, column = 0, row = FirstRow(&market, 0); k < market.entries; k++) {
    double value = 1;

    PetscCall(NextDataLine(input, &rest));
    SarpCheckLine(input, rest.begin,
                  "the file is truncated: it ends after %" PetscInt64_FMT " of %" PetscInt64_FMT " entries", k,
                  market.entries);
    if (market.coordinate) PetscCall(TakeIndex(input, &rest, "row", market.rows, &row));
    if (market.coordinate && !market.vector) PetscCall(TakeIndex(input, &rest, "column", market.columns, &column));
    if (!market.pattern) PetscCall(TakeValue(input, &rest, &value));
    SarpCheckLine(input, NothingLeft(rest), "\"%s\" follows the entry", SarpTextShow(SarpTextTrim(rest)).text);
    if (market.coordinate || value != 0) PetscCall(Emit(&market, row, column, value));
    if (!market.coordinate && ++row == market.rows) row = FirstRow(&market, ++column);
  }
  PetscCall(NextDataLine(input, &rest));
  SarpCheckLine(input, !rest.begin, "more than the %" PetscInt64_FMT " entries that the header gives", market.entries);
  PetscFunctionReturn(PETSC_SUCCESS);
}
