/* The cells of a table's line. */
#include "io/read/cells.h"

#define FULL_WIDTH "\xef\xbc" /* the start of East Asian forms of digits */

const char *SarpFindUnquoted(SarpText line, char character)
{
  bool quoted = false;

  for (const char *c = line.begin; c < line.end; c++) {
    if (SarpIsDigit(*c)) continue;
    if (*c == '"') quoted = !quoted;
    else if (!quoted && (character == SARP_BLANKS ? SarpBlankLength(c, line.end) : *c == character)) return c;
  }
  return NULL;
}

static SarpText Unquote(SarpText cell)
{
  cell = SarpTextTrim(cell);
  if (SarpTextLength(cell) < 2 || (*cell.begin != '"' && *cell.begin != '\'') || cell.end[-1] != *cell.begin)
    return cell;
  return SarpTextTrim((SarpText){cell.begin + 1, cell.end - 1});
}

bool SarpNextCell(SarpText *rest, char delimiter, SarpText *cell)
{
  if (!rest->begin) return false;
  if (delimiter == SARP_BLANKS) *rest = SarpTextTrim(*rest);
  if (delimiter == SARP_BLANKS && rest->begin == rest->end) return false;
  const char *stop = SarpFindUnquoted(*rest, delimiter);
  *cell            = Unquote((SarpText){rest->begin, stop ? stop : rest->end});
  rest->begin      = stop ? stop + PetscMax(SarpBlankLength(stop, rest->end), 1) : NULL;
  return true;
}

SarpShownText SarpCellShowName(SarpText cell)
{
  SarpShownText name = SarpTextShow(cell);

  for (char *quote = name.text; (quote = strstr(quote, "\"\"")); quote++) memmove(quote, quote + 1, strlen(quote));
  return name;
}

/* Spreadsheets write these, and they must not pass for comments. */
static bool IsSpreadsheetError(SarpText text)
{
  static const char *const errors[] = {"#N/A",  "#NV",   "#DIV/0!", "#VALUE!", "#WERT!",
                                       "#NUM!", "#REF!", "#NAME?",  "#NULL!"};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(errors) && *text.begin == '#'; i++) {
    if (!SarpTextStartsWith(text, errors[i])) continue;
    const char *next = text.begin + strlen(errors[i]);
    if (next == text.end || strchr(",;|\t ", *next)) return true;
  }
  return false;
}

bool SarpCellIsTruth(SarpText cell, double *value)
{
  const bool yes = SarpTextIs(cell, "true");

  if (value) *value = yes;
  return yes || SarpTextIs(cell, "false");
}

bool SarpCellIsAbsent(SarpText cell)
{
  static const char *const words[] = {"",     "na",   "nan",  "-nan",    "n/a",      "n.a.",      "#n/a", "#nv",
                                      "<na>", "null", "none", "missing", "nan(ind)", "-nan(ind)", "."};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(words); i++)
    if (SarpTextIs(cell, words[i])) return true;
  return false;
}

SarpCellKind SarpCellClassify(SarpText cell)
{
  static const char *const unusable[] = {"nil", "inf", "?", "infinity"};
  SarpNumber               ignored;

  if (cell.begin == cell.end) return SARP_CELL_EMPTY;
  if (SarpTextToNumber(cell, &ignored) || SarpCellIsTruth(cell, NULL)) return SARP_CELL_NUMBER;
  if (IsSpreadsheetError(cell)) return SARP_CELL_MISSING;
  while (cell.begin < cell.end && strchr("+-.,*$([\"'", *cell.begin)) cell.begin++;
  if (SarpCellIsAbsent(cell)) return SARP_CELL_MISSING;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(unusable); i++)
    if (SarpTextIs(cell, unusable[i])) return SARP_CELL_MISSING;
  const bool bound = (*cell.begin == '<' || *cell.begin == '>') && SarpTextLength(cell) > 1;
  if (SarpIsDigit(cell.begin[bound]) || SarpTextStartsWith(cell, FULL_WIDTH)) return SARP_CELL_DAMAGED;
  SarpText last = {cell.end, cell.end};
  while (last.begin > cell.begin && !SarpIsBlank(last.begin[-1])) last.begin--;
  return SarpTextToNumber(last, &ignored) && ignored.mark ? SARP_CELL_DAMAGED : SARP_CELL_WORD;
}

bool SarpStripComment(SarpText *line)
{
  SarpText text = SarpTextTrim(*line);

  if (text.begin == text.end || IsSpreadsheetError(text)) return false;
  if (SarpIsDigit(*text.begin) && !memchr(text.begin, '#', SarpTextLength(text))) return false;
  if (*text.begin == '#' || *text.begin == '%' || *text.begin == '!' || SarpTextStartsWith(text, "//")) {
    for (const char marker = *text.begin; text.begin < text.end && *text.begin == marker;) text.begin++;
    *line = text;
    return true;
  }
  /* Only after a digit and a blank, since names have the sign too: "Well #3", "# of cases". */
  for (const char *sign; (sign = SarpFindUnquoted(text, '#')); text.begin = sign + 1) {
    const SarpText before = SarpTextTrim((SarpText){text.begin, sign});

    if (before.begin == before.end || before.end == sign || !SarpIsDigit(before.end[-1])) continue;
    if (IsSpreadsheetError((SarpText){sign, text.end})) continue;
    line->end = before.end;
    break;
  }
  return false;
}

bool SarpIsEmptyRow(SarpText line)
{
  bool delimited = false, quoted = false;

  line = SarpTextTrim(line);
  for (const char *c = line.begin; c < line.end; c++) {
    if (*c == '"') quoted = true;
    else if (*c == ',' || *c == ';' || *c == '\t') delimited = true;
    else if (*c != ' ') return false;
  }
  return delimited || !quoted; /* "" alone is how one empty cell is written */
}

static bool EndsCell(char c)
{
  return c && strchr(",;|\t \r\n", c);
}

/* Where the row that starts text ends, and how many line ends it has within. NULL if a quote that opens a cell is not
   closed at a cell's end: it was then no more than a character. */
static const char *FindEndOfRow(SarpText text, int *breaks)
{
  bool quoted = false;

  *breaks = 0;
  for (const char *c = text.begin; c < text.end; c++) {
    const bool last = c + 1 == text.end;

    if (!*c) return NULL;
    if (*c == '\n' || *c == '\r') {
      if (!quoted) return c;
      *breaks += *c == '\n' || last || c[1] != '\n';
    }
    if (*c != '"') continue;
    if (!quoted) quoted = c == text.begin || EndsCell(c[-1]);
    else if (last || EndsCell(c[1])) quoted = false;
    else if (*++c != '"') return NULL;
  }
  return quoted ? NULL : text.end;
}

PetscErrorCode SarpNextRow(SarpInput *input, SarpText *row)
{
  const bool continued = input->unfinished;
  SarpText   ahead;
  int        breaks;

  PetscFunctionBegin;
  PetscCall(SarpInputNextLine(input, row));
  if (!row->begin || continued || input->unfinished || !memchr(row->begin, '"', SarpTextLength(*row)))
    PetscFunctionReturn(PETSC_SUCCESS);
  ahead = *row;
  if (SarpStripComment(&ahead) || FindEndOfRow(ahead, &breaks)) PetscFunctionReturn(PETSC_SUCCESS);
  SarpInputResumeAt(input, row->begin);
  input->line--;
  PetscCall(SarpInputPeek(input, SARP_LONGEST_LINE, &ahead));
  const char *end = FindEndOfRow(ahead, &breaks);
  if (!end || end - ahead.begin == SARP_LONGEST_LINE) PetscFunctionReturn(SarpInputNextLine(input, row));
  input->line += breaks;
  PetscCall(SarpInputNextLineFrom(input, (size_t)(end - ahead.begin), row));
  PetscFunctionReturn(PETSC_SUCCESS);
}
