/* Finds a dense matrix in a table of text, without the names that R and pandas give its rows and columns. */
#include "io/read/excerpt.h"
#include "io/read/layout.h"

static bool StartsWithQuote(const SarpExcerptLine *line)
{
  return SarpTextStartsWith(SarpTextTrim(line->text), "\"");
}

/* Whether the line leaves out the name over the rows' names, or leaves it empty. Unlike data that have lost their first
   value, it goes on with words, quotes, rising numbers or codes of several digits. */
static bool NamesAllButFirst(const SarpExcerpt *excerpt, const SarpExcerptLine *line)
{
  SarpText rest = line->text, cell;

  if (SarpExcerptOmitsRowNames(excerpt, line)) return true;
  if (line->comment || line->filled != excerpt->columns || line->filled < 2) return false;
  if (!SarpNextCell(&rest, excerpt->delimiter, &cell) || SarpTextLength(cell)) return false;
  if (line->kinds[SARP_CELL_WORD] || SarpTextStartsWith(SarpTextTrim(rest), "\"")) return true;
  for (PetscInt64 i = 1, previous = -1, number; i < line->filled && SarpNextCell(&rest, excerpt->delimiter, &cell);
       i++, previous              = number)
    if (!SarpTextToCount(cell, &number) || (number <= previous && number < 10)) return false;
  return true;
}

static int CountRows(const SarpExcerpt *excerpt)
{
  int rows = 0;

  for (const SarpExcerptLine *line = excerpt->first; line < excerpt->lines + excerpt->count; line++)
    rows += !line->comment;
  return rows;
}

/* The 0,1,2 of pandas differs from data that have decimal marks, and is a row too many for a square matrix. */
static bool NumbersColumns(const SarpExcerpt *excerpt, bool square)
{
  SarpText   rest = excerpt->first->text, model = excerpt->model->text, cell;
  SarpNumber number;
  bool       decimals = true;

  for (int i = 0; i < excerpt->columns; i++) {
    if (!SarpNextCell(&rest, excerpt->delimiter, &cell) || !SarpTextToNumber(cell, &number) || number.mark ||
        number.value != i)
      return false;
    decimals =
        decimals && SarpNextCell(&model, excerpt->delimiter, &cell) && SarpTextToNumber(cell, &number) && number.mark;
  }
  return square ? CountRows(excerpt) != excerpt->columns || decimals : excerpt->columns > 1 && decimals;
}

/* Whether the lines are sizes and entries, as in a Matrix Market file that has lost its banner. */
static bool IsListOfEntries(const SarpExcerpt *excerpt)
{
  const int  entries = CountRows(excerpt) - 1;
  PetscInt64 sizes[3], index;

  if (excerpt->columns != 3 || !strchr(" \t", excerpt->delimiter) || !entries) return false;
  for (int i = 0; i < 3; i++)
    if (!SarpTextToCount(SarpExcerptGetCell(excerpt, excerpt->first, i), &sizes[i])) return false;
  for (const SarpExcerptLine *line = excerpt->first + 1; line < excerpt->lines + excerpt->count; line++)
    for (int i = 0; i < 2 && !line->comment; i++)
      if (!SarpTextToCount(SarpExcerptGetCell(excerpt, line, i), &index) || index < 1 || index > sizes[i]) return false;
  return sizes[2] == entries || (sizes[2] > entries && excerpt->count == SARP_EXCERPT_LINES);
}

static PetscErrorCode FindMatrix(SarpInput *input, SarpExcerpt *excerpt, bool square, SarpTableLayout *layout)
{
  PetscFunctionBegin;
  PetscCall(SarpExcerptRead(input, excerpt));
  const SarpExcerptLine *first = excerpt->first, *header = excerpt->header, *doubted = excerpt->doubted, *above = first;

  while (above > excerpt->lines && (--above)->comment) continue;
  if (above != first && NamesAllButFirst(excerpt, above)) header = above;
  else if ((!header || header->comment) && first != excerpt->model &&
           (NamesAllButFirst(excerpt, first) || (StartsWithQuote(first) && !StartsWithQuote(excerpt->model)) ||
            NumbersColumns(excerpt, square)))
    header = first;
  SarpCheckLineAt(input, doubted->number, !doubted || (header && header >= doubted),
                  "\"%s\" could be a header or damaged data. Mend it, or start it with #",
                  SarpTextShow(doubted->text).text);
  SarpCheckLineAt(input, first->number, !IsListOfEntries(excerpt), "%s",
                  "no %%MatrixMarket header above what looks like sizes and entries. If this is a dense matrix, put "
                  "commas between its values");
  const bool named_rows = (header && NamesAllButFirst(excerpt, header)) ||
                          SarpCellClassify(SarpExcerptGetCell(excerpt, excerpt->model, 0)) == SARP_CELL_WORD;
  *layout = (SarpTableLayout){excerpt->delimiter, first->number + (header == first), excerpt->columns,
                              named_rows,         excerpt->columns - named_rows,     {""}};
  SarpCheckLineAt(input, first->number, layout->width > 0, "%s", "the rows have names but no values");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTableFindMatrix(SarpInput *input, bool square, SarpTableLayout *layout)
{
  SarpExcerpt *excerpt;

  PetscFunctionBegin;
  PetscCall(SarpExcerptCreate(input, &excerpt));
  excerpt->several          = true;
  const PetscErrorCode code = FindMatrix(input, excerpt, square, layout);
  PetscCall(PetscFree(excerpt));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
