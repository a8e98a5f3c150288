/* Finds a table's delimiter, header and first line of data. The commonest kind of line with a number in it is the model
   of the data, and the lines above the first one like it are titles and the header. */
#include "io/read/layout.h"

#define BY_NAME "name=" /* before a name that could pass for a column's number */

enum { SAMPLE_LINES = 1000, SAMPLE_BYTES = 2 * SARP_LONGEST_LINE };

typedef struct {
  SarpText   text;
  PetscInt64 number;
  bool       comment;
  int        cells, filled; /* filled leaves out the empty cells at the end */
  int        kinds[SARP_CELL_KINDS];
} Line;

typedef struct {
  const SarpInput *input;
  const char      *wanted;        /* the user's column */
  PetscInt64       wanted_number; /* 0 for a name or none */
  bool             by_name;       /* the user has said that it is a name */
  char             delimiter;
  int              count, columns;
  const Line      *model, *header, *first;
  Line             lines[SAMPLE_LINES];
  char             bytes[SAMPLE_BYTES];
} Sample;

static PetscErrorCode ReadSample(SarpInput *input, Sample *sample)
{
  char    *free_space = sample->bytes;
  SarpText text;

  PetscFunctionBegin;
  PetscCall(SarpInputStartText(input));
  while (sample->count < SAMPLE_LINES && free_space - sample->bytes <= SARP_LONGEST_LINE && !input->unfinished) {
    PetscCall(SarpNextRow(input, &text));
    if (!text.begin) break;
    const bool comment = SarpStripComment(&text);
    if (SarpIsEmptyRow(text) || (input->line == 1 && SarpTextStartsWith(text, "sep="))) continue;
    memcpy(free_space, text.begin, SarpTextLength(text));
    sample->lines[sample->count++] =
        (Line){.text = {free_space, free_space + SarpTextLength(text)}, .number = input->line, .comment = comment};
    free_space += SarpTextLength(text);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Splits every line, and finds the model and the number of columns. Returns how many lines are like the model. */
static int Split(Sample *sample, char delimiter)
{
  int most = 0;

  sample->delimiter = delimiter;
  sample->model     = NULL;
  sample->columns   = 0;
  for (Line *line = sample->lines; line < sample->lines + sample->count; line++) {
    SarpText rest = line->text, cell;

    *line = (Line){.text = line->text, .number = line->number, .comment = line->comment};
    while (SarpNextCell(&rest, delimiter, &cell)) {
      line->kinds[SarpCellClassify(cell)]++;
      line->cells++;
      if (cell.begin < cell.end) line->filled = line->cells;
    }
  }
  for (const Line *line = sample->lines; line < sample->lines + sample->count; line++) {
    int alike = 0, filled = 0;

    if (line->comment || !line->kinds[SARP_CELL_NUMBER]) continue;
    if (sample->model && line->cells == sample->model->cells) {
      if (line->kinds[SARP_CELL_NUMBER] >= sample->model->kinds[SARP_CELL_NUMBER]) sample->model = line;
      continue;
    }
    for (const Line *other = sample->lines; other < sample->lines + sample->count; other++) {
      if (other->comment || other->cells != line->cells) continue;
      alike += other->kinds[SARP_CELL_NUMBER] > 0;
      filled = PetscMax(filled, other->filled);
    }
    if (alike < most || (alike == most && sample->model && !sample->model->kinds[SARP_CELL_WORD])) continue;
    most            = alike;
    sample->model   = line;
    sample->columns = filled;
  }
  return most;
}

static bool Fits(const Sample *sample, const Line *line)
{
  return line->cells >= sample->columns && line->filled <= sample->columns;
}

/* Whether some line could name every column. R and pandas leave the first name empty. */
static bool HasHeader(const Sample *sample)
{
  for (const Line *line = sample->lines; line < sample->model; line++)
    if (Fits(sample, line) && line->filled == sample->columns && line->kinds[SARP_CELL_WORD]) return true;
  return false;
}

/* The place of the wanted name in the line, or -1; -2 if it is there twice. Letter case only breaks a tie. */
static int FindName(const Sample *sample, const Line *line)
{
  SarpText rest  = line->text, cell;
  int      loose = -1, exact = -1;

  for (int i = 0; SarpNextCell(&rest, sample->delimiter, &cell); i++) {
    if (!SarpTextIs(cell, sample->wanted)) continue;
    loose = loose == -1 ? i : -2;
    if (!memcmp(cell.begin, sample->wanted, SarpTextLength(cell))) exact = exact == -1 ? i : -2;
  }
  return exact == -1 ? loose : exact;
}

static bool NamesColumn(const Sample *sample)
{
  for (const Line *line = sample->lines; sample->wanted && line < sample->model; line++)
    if (Fits(sample, line) && FindName(sample, line) != -1) return true;
  return false;
}

/* Whether the line names two columns. With a blank after its comma, it is more like a title. */
static bool IsPairOfNames(const Line *line)
{
  const char *comma = SarpFindUnquoted(line->text, ',');

  return line->filled == 2 && comma && !SarpIsBlank(comma[1]);
}

/* Lines such as 1,5 are one column with decimal commas, or two of integers. A header, the column asked for, or a line
   such as 2, 1,05 or 1,5e-3 tells which. */
static PetscErrorCode SettleCommas(Sample *sample)
{
  const Line *example = NULL, *above = NULL;
  bool        decimal = false;
  SarpNumber  number;

  PetscFunctionBegin;
  if (sample->wanted_number == 2 || (!sample->wanted_number && NamesColumn(sample))) PetscFunctionReturn(PETSC_SUCCESS);
  for (const Line *line = sample->lines; line < sample->lines + sample->count; line++) {
    const SarpText text = SarpTextTrim(line->text);

    if (!example && line->kinds[SARP_CELL_WORD]) above = line;
    if (line->comment || !line->kinds[SARP_CELL_NUMBER] || line == above) continue;
    if (!SarpTextToNumber(text, &number) || number.mark == '.') PetscFunctionReturn(PETSC_SUCCESS);
    const char *comma = memchr(text.begin, ',', SarpTextLength(text));
    if (comma && !example) example = line;
    if (!comma || (comma[1] == '0' && comma + 2 < text.end)) decimal = true;
    for (const char *c = comma; c && ++c < text.end;) decimal = decimal || !SarpIsDigit(*c);
  }
  if (!example || (above && IsPairOfNames(above))) PetscFunctionReturn(PETSC_SUCCESS);
  Split(sample, SARP_WHOLE_LINE);
  SarpCheckLineAt(
      sample->input, example->number, decimal || (!sample->wanted_number && NamesColumn(sample)),
      "\"%s\" is ambiguous: one number with a decimal comma, or two. Use decimal points, or give the file a "
      "header and the column's name, as in FILE:NAME",
      SarpTextShow(example->text).text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a cell between commas is like the "5 2" of "1,5 2,25". */
static bool HasTwoNumbersInCell(SarpText line)
{
  SarpText   cell;
  SarpNumber number;

  while (SarpNextCell(&line, ',', &cell)) {
    const SarpText first = SarpTextNextWord(&cell);

    if (SarpTextToNumber(first, &number) && SarpTextToNumber(SarpTextNextWord(&cell), &number)) return true;
  }
  return false;
}

/* Whether at least half of the last lines, which are surely data, have the character within them. */
static bool IsCommon(const Sample *sample, char character)
{
  int lines = 0, with = 0;

  for (const Line *line = sample->lines + sample->count; line-- > sample->lines;) {
    if (line->comment) continue;
    if (lines && line < sample->lines + sample->count / 2 + 1) break;
    lines++;
    const SarpText text = SarpTextTrim(line->text);
    with += SarpFindUnquoted((SarpText){text.begin, character == '\t' ? line->text.end : text.end}, character) != NULL;
  }
  return with && 2 * with >= lines;
}

static PetscErrorCode ChooseDelimiter(Sample *sample)
{
  bool split = false;

  PetscFunctionBegin;
  for (const char *delimiter = ";\t|, "; *delimiter && !split; delimiter++) {
    if (!IsCommon(sample, *delimiter) || !Split(sample, *delimiter)) continue;
    split = *delimiter != ',' || HasHeader(sample) || !HasTwoNumbersInCell(sample->model->text);
  }
  if (!split) Split(sample, SARP_WHOLE_LINE);
  if (sample->delimiter == ',') PetscCall(SettleCommas(sample));
  const Line *last = sample->lines + sample->count;
  while (last > sample->lines && last[-1].comment) last--;
  SarpCheckFile(sample->input, last > sample->lines, "%s", "the file has no data");
  SarpCheckLineAt(sample->input, last[-1].number, sample->model, "no finite number in \"%s\" or above it",
                  SarpTextShow(last[-1].text).text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts, by kind, the line's cells in the columns where the model has numbers. */
static void CompareWithModel(const Sample *sample, const Line *line, int kinds[SARP_CELL_KINDS])
{
  SarpText rest = line->text, model = sample->model->text, cell, model_cell;

  while (SarpNextCell(&rest, sample->delimiter, &cell) && SarpNextCell(&model, sample->delimiter, &model_cell)) {
    /* Over numbers, "true" may be a name. */
    const bool odd = SarpCellIsTruth(cell, NULL) && !SarpCellIsTruth(model_cell, NULL);

    if (SarpCellClassify(model_cell) == SARP_CELL_NUMBER) kinds[odd ? SARP_CELL_MISSING : SarpCellClassify(cell)]++;
  }
}

/* Whether a line that is like the data may still be none: the ",0" that pandas puts over an unnamed column, or words
   that a blank line sets apart from the rest. */
static bool StandsApart(const Sample *sample, const Line *line)
{
  const char unnamed[] = {sample->delimiter, '0', '\0'};

  if (sample->header && !sample->header->comment) return false;
  if (sample->delimiter != SARP_BLANKS && SarpTextStartsWith(line->text, unnamed)) return true;
  return line->kinds[SARP_CELL_WORD] && line + 2 < sample->lines + sample->count && line[1].number > line->number + 1 &&
         line[2].number == line[1].number + 1;
}

typedef enum { TITLE, HEADER, DOUBTFUL, DATA } Role;

/* For a line above the data, or the first of it. */
static Role FindRole(const Sample *sample, const Line *line)
{
  int kinds[SARP_CELL_KINDS] = {0};

  CompareWithModel(sample, line, kinds);
  const bool numeric = kinds[SARP_CELL_NUMBER] || kinds[SARP_CELL_DAMAGED];
  if (!Fits(sample, line)) {
    if (!line->kinds[SARP_CELL_WORD] && !line->kinds[SARP_CELL_DAMAGED])
      return line->kinds[SARP_CELL_NUMBER] ? DATA : TITLE;
    return numeric && (sample->model->kinds[SARP_CELL_WORD] || sample->header || !kinds[SARP_CELL_WORD]) ? DOUBTFUL
                                                                                                         : TITLE;
  }
  if (kinds[SARP_CELL_WORD] || kinds[SARP_CELL_DAMAGED]) return numeric ? DOUBTFUL : HEADER;
  /* With one cell at most, it is a title or an empty row that a spreadsheet has padded, or data without its numbers. */
  if (!numeric && !kinds[SARP_CELL_MISSING] && line->filled <= 1) return DOUBTFUL;
  return StandsApart(sample, line) ? DOUBTFUL : DATA;
}

/* Finds the first line of data, and the header. A line that could be damaged data is doubted unless a header follows.
 */
static void FindStart(Sample *sample, const Line **doubted)
{
  for (sample->first = sample->lines; sample->first < sample->model; sample->first++) {
    const Line *line = sample->first;
    const Role  role = line->comment ? TITLE : FindRole(sample, line);

    if (role == DATA) break;
    if (role != TITLE) *doubted = role == DOUBTFUL ? line : NULL;
    if (role == HEADER || (line->comment && Fits(sample, line) && (!sample->header || sample->header->comment)))
      sample->header = line;
  }
}

/* R's write.table() has no name over its quoted row names. */
static bool OmitsRowNames(const Sample *sample, const Line *line)
{
  return !line->comment && line->cells == sample->columns - 1 && *SarpTextTrim(sample->model->text).begin == '"';
}

static PetscErrorCode FindNamedColumn(Sample *sample, SarpTableLayout *layout)
{
  const Line *line = sample->first, *shown = sample->header ? sample->header : sample->lines;
  int         place = -1;

  PetscFunctionBegin;
  while (place == -1 && line > sample->lines)
    if (Fits(sample, --line) || OmitsRowNames(sample, line)) place = FindName(sample, line);
  /* A header of numbers, such as years, passes for data until one of them is asked for. */
  if (place == -1 && (!sample->header || sample->header->comment) && (sample->wanted_number || sample->by_name) &&
      Fits(sample, sample->first))
    place = FindName(sample, line = sample->first);
  SarpCheckLineAt(sample->input, shown->number, place != -1,
                  "no column is named \"%s\" in \"%s\"; the %d columns can also be numbered from 1", sample->wanted,
                  SarpTextShow(SarpTextTrim(shown->text)).text, sample->columns);
  SarpCheckLineAt(sample->input, line->number, place != -2, "two columns are named \"%s\"; give the number of one",
                  sample->wanted);
  layout->column = place + !Fits(sample, line);
  layout->first_line =
      line->comment && sample->header && !sample->header->comment ? sample->first->number : line->number + 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's number if the line has it as a name, otherwise the name at that place. */
static SarpShownText SuggestName(const Sample *sample, const Line *line)
{
  SarpText rest = line->text, cell = SarpTextOf("NAME");

  if (sample->wanted && FindName(sample, line) >= 0) return SarpTextShow(SarpTextOf(sample->wanted));
  for (PetscInt64 i = 0; i < sample->wanted_number && SarpNextCell(&rest, sample->delimiter, &cell);) i++;
  return SarpTextShow(cell.begin < cell.end ? cell : SarpTextOf("NAME"));
}

static PetscErrorCode FindLayout(SarpInput *input, Sample *sample, SarpTableLayout *layout)
{
  const Line *doubted = NULL;
  int         rows    = 0;

  PetscFunctionBegin;
  PetscCall(ReadSample(input, sample));
  PetscCall(ChooseDelimiter(sample));
  FindStart(sample, &doubted);
  *layout = (SarpTableLayout){sample->delimiter, sample->first->number, sample->columns, sample->wanted_number - 1};
  if (sample->wanted && (sample->wanted_number < 1 || sample->wanted_number > sample->columns)) {
    PetscCall(FindNamedColumn(sample, layout));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  SarpCheckLineAt(input, doubted->number, !doubted,
                  "\"%s\" could be a header or damaged data. Mend it, start it with #, or choose the column by its "
                  "name in it, as in %s:" BY_NAME "%s",
                  SarpTextShow(doubted->text).text, input->path, SuggestName(sample, doubted).text);
  for (const Line *line = sample->first; line < sample->lines + sample->count; line++) rows += !line->comment;
  if (sample->wanted || (rows == 1 && sample->columns > 1)) PetscFunctionReturn(PETSC_SUCCESS);
  const Line *shown = sample->header ? sample->header : sample->model;
  SarpCheckLineAt(input, shown->number, sample->columns == 1,
                  "there are %d columns (\"%s\"); choose one by name or number, as in %s:%d", sample->columns,
                  SarpTextShow(SarpTextTrim(shown->text)).text, input->path, sample->columns);
  layout->column = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTableFindLayout(SarpInput *input, const char column[], SarpTableLayout *layout)
{
  Sample *sample;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(1, &sample));
  memset(sample, 0, offsetof(Sample, lines));
  sample->input   = input;
  sample->by_name = column && !strncmp(column, BY_NAME, strlen(BY_NAME));
  sample->wanted  = sample->by_name ? column + strlen(BY_NAME) : column;
  if (column && !SarpTextToCount(SarpTextOf(column), &sample->wanted_number)) sample->wanted_number = 0;
  const PetscErrorCode code = FindLayout(input, sample, layout);
  PetscCall(PetscFree(sample));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
