/* A vector or a matrix from a table of text. One pass checks and counts the values, and a second hands them on. */
#include "io/read/layout.h"
#include "io/read/parse.h"

enum { POINT, COMMA };

/* What the file shows of a point or a comma within numbers. */
typedef struct {
  PetscInt64    line; /* of the first wanted value with it */
  SarpShownText example;
  bool          decimal, decimal_elsewhere; /* it cannot be separating thousands; the same in other columns */
} Mark;

typedef struct {
  SarpInput      *input;
  SarpTableLayout layout;
  const SarpSink *sink; /* NULL in the first pass */
  PetscInt64      count, expected;
  Mark            marks[2];
  PetscInt64      number_line, truth_line; /* the latest with a number, and with TRUE or FALSE */
  PetscInt64      gaps, blank_lines;       /* empty rows that could be missing values; blank lines just read */
  bool            keeps_gaps;
  PetscInt64      total_line; /* the latest row, if its label says that it has totals */
} Table;

static PetscErrorCode Emit(Table *table, double value)
{
  const PetscInt64 width = table->layout.width;

  PetscFunctionBegin;
  if (table->sink && table->count < table->expected && (value != 0 || width == 1))
    PetscCall(table->sink->entry(table->sink->context, table->count / width, table->count % width, value));
  table->count++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeValue(Table *table, SarpText cell, PetscInt64 column)
{
  const SarpInput *input = table->input;
  SarpNumber       number;

  PetscFunctionBegin;
  if (SarpTextToNumber(cell, &number)) table->number_line = input->line;
  else if (input->allows_missing && SarpCellIsAbsent(cell)) number = (SarpNumber){.value = NAN};
  else {
    SarpCheckLine(input, cell.begin < cell.end, "the cell in column %" PetscInt64_FMT " is empty", column + 1);
    SarpCheckLine(input, SarpCellIsTruth(cell, &number.value),
                  "\"%s\" in column %" PetscInt64_FMT " is not a finite number", SarpTextShow(cell).text, column + 1);
    table->truth_line = input->line;
  }
  Mark *mark = &table->marks[number.mark == ','];
  if (number.mark && !mark->line) {
    mark->line    = table->input->line;
    mark->example = SarpTextShow(cell);
  }
  if (number.mark && !number.like_thousands) mark->decimal = true;
  PetscCall(Emit(table, number.value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsTotal(SarpText label)
{
  return SarpTextIs(label, "total") || SarpTextIs(label, "totals") || SarpTextIs(label, "grand total") ||
         SarpTextIs(label, "sum");
}

static PetscErrorCode ReadColumnsOfLine(Table *table, SarpText rest)
{
  const SarpTableLayout *layout  = &table->layout;
  const bool             settled = table->sink || table->marks[POINT].decimal || table->marks[COMMA].decimal;
  SarpText               cell, first = {NULL, NULL}, following = first;
  PetscInt64             cells = 0, filled = 0;
  SarpNumber             number;

  PetscFunctionBegin;
  SarpCheckLine(table->input, !table->input->unfinished, "the line is longer than %d bytes", SARP_LONGEST_LINE);
  while (SarpNextCell(&rest, layout->delimiter, &cell)) {
    if (!cells) table->total_line = IsTotal(cell) ? table->input->line : 0;
    if (cells++ == layout->column) {
      first     = cell;
      following = rest;
    } else if (!settled && SarpTextToNumber(cell, &number) && number.mark && !number.like_thousands)
      table->marks[number.mark == ','].decimal_elsewhere = true;
    if (cell.begin < cell.end) filled = cells;
  }
  SarpCheckLine(table->input, cells >= layout->columns && filled <= layout->columns,
                "the number of cells is %" PetscInt64_FMT " here and %" PetscInt64_FMT " in other lines", cells,
                layout->columns);
  PetscCall(TakeValue(table, first, layout->column));
  for (PetscInt64 i = 1; i < layout->width && SarpNextCell(&following, layout->delimiter, &cell); i++)
    PetscCall(TakeValue(table, cell, layout->column + i));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The row may be of any length, so it comes in pieces, which are cut at a delimiter. */
static PetscErrorCode ReadPieceOfRow(Table *table, SarpText rest)
{
  const char delimiter = table->layout.delimiter;
  SarpInput *input     = table->input;
  SarpText   cell;

  PetscFunctionBegin;
  SarpCheckLine(input, input->line == table->layout.first_line, "%s",
                "a second row; choose a column by name or number, as in FILE:2");
  if (input->unfinished) {
    while (rest.begin < rest.end && rest.end[-1] != delimiter) rest.end--;
    SarpCheckLine(input, rest.begin < rest.end, "a cell is longer than %d bytes", SARP_LONGEST_LINE);
    SarpInputResumeAt(input, rest.end--);
  } else {
    rest = SarpTextTrim(rest);
    if (rest.begin < rest.end && rest.end[-1] == delimiter) rest.end--;
  }
  while (SarpNextCell(&rest, delimiter, &cell)) PetscCall(TakeValue(table, cell, table->count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row of empty cells may be a missing value or mere layout. So may a blank line in a single column, if more follows.
 */
static PetscErrorCode CountGaps(Table *table, SarpText row)
{
  const bool blank = row.begin == row.end;

  PetscFunctionBegin;
  if (blank) table->blank_lines += table->layout.columns == 1;
  if (blank || table->layout.column < 0) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscInt64 gaps = table->blank_lines + SarpIsEmptyRow(row);
  for (PetscInt64 i = 0; i < gaps && table->keeps_gaps; i++) PetscCall(Emit(table, NAN));
  table->gaps += gaps;
  table->blank_lines = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadValues(Table *table)
{
  SarpInput *input = table->input;
  SarpText   line;

  PetscFunctionBegin;
  table->count = table->blank_lines = 0;
  PetscCall(SarpInputStartText(input));
  for (;;) {
    const bool continued = input->unfinished;

    PetscCall(SarpNextRow(input, &line));
    if (!line.begin) break;
    if (input->line < table->layout.first_line) continue;
    if (!input->unfinished && !continued && SarpStripComment(&line)) continue;
    PetscCall(CountGaps(table, line));
    if (!input->unfinished && SarpIsEmptyRow(line)) continue;
    PetscCall(table->layout.column < 0 ? ReadPieceOfRow(table, line) : ReadColumnsOfLine(table, line));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 1.234 and 1,234 are read as decimals only if the rest of the file, or failing that its delimiter, speaks for it. */
static PetscErrorCode CheckMarks(const Table *table)
{
  const int usual = table->layout.delimiter == ';' ? COMMA : POINT;

  PetscFunctionBegin;
  for (int kind = POINT; kind <= COMMA; kind++) {
    const Mark *mark = &table->marks[kind], *other = &table->marks[!kind];

    if (!mark->line) continue;
    SarpCheckLineAt(table->input, mark->line, !other->line || other->line > mark->line,
                    "\"%s\" and the \"%s\" of line %" PetscInt64_FMT " have different decimal marks",
                    mark->example.text, other->example.text, other->line);
    SarpCheckLineAt(
        table->input, mark->line,
        mark->decimal || other->line || (!other->decimal_elsewhere && (mark->decimal_elsewhere || kind == usual)),
        "\"%s\" is ambiguous: the %s may separate thousands. Remove it if so, and otherwise add a 0 at the end",
        mark->example.text, kind == POINT ? "point" : "comma");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpParseTable(SarpInput *input, const char column[], const SarpRequest *request, const SarpSink *sink)
{
  Table table = {.input = input};

  PetscFunctionBegin;
  if (request->content == SARP_CONTENT_VECTOR)
    PetscCall(SarpTableFindLayout(input, column, request->name != NULL, &table.layout));
  else PetscCall(SarpTableFindMatrix(input, request->content == SARP_CONTENT_GRAPH, &table.layout));
  if (request->name && table.layout.name.text[0]) *request->name = table.layout.name;
  PetscCall(ReadValues(&table));
  SarpCheckFile(input, table.count, "%s", "the file has no data");
  PetscCall(CheckMarks(&table));
  SarpCheckLineAt(input, table.total_line, !table.total_line, "%s",
                  "the last row seems to have totals. Start it with #, or give it another label if it is data");
  SarpCheckLineAt(input, table.truth_line, !table.truth_line || !table.number_line,
                  "TRUE or FALSE stands among numbers, such as that of line %" PetscInt64_FMT, table.number_line);
  table.keeps_gaps = input->allows_missing && table.count + table.gaps == request->length;
  if (table.keeps_gaps) table.count = request->length;
  PetscCall(sink->shape(sink->context,
                        (SarpShape){table.count / table.layout.width, table.layout.width, (double)table.count}));
  table.sink     = sink;
  table.expected = table.count;
  PetscCall(ReadValues(&table));
  SarpCheckFile(input, table.count == table.expected, "%s", "the file changed while it was read");
  PetscFunctionReturn(PETSC_SUCCESS);
}
