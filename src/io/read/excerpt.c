/* Finds a table's delimiter, header and first line of data. The commonest kind of line with a number in it is the model
   of the data, and the lines above the first one like it are titles and the header. */
#include "io/read/excerpt.h"

static PetscErrorCode ReadLines(SarpInput *input, SarpExcerpt *excerpt)
{
  char    *free_space = excerpt->bytes;
  SarpText text;

  PetscFunctionBegin;
  PetscCall(SarpInputStartText(input));
  while (excerpt->count < SARP_EXCERPT_LINES && free_space - excerpt->bytes <= SARP_LONGEST_LINE &&
         !input->unfinished) {
    PetscCall(SarpNextRow(input, &text));
    if (!text.begin) break;
    const bool comment = SarpStripComment(&text);
    if (SarpIsEmptyRow(text) || (input->line == 1 && SarpTextStartsWith(text, "sep="))) continue;
    memcpy(free_space, text.begin, SarpTextLength(text));
    excerpt->lines[excerpt->count++] = (SarpExcerptLine){
        .text = {free_space, free_space + SarpTextLength(text)}, .number = input->line, .comment = comment};
    free_space += SarpTextLength(text);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Splits every line, and finds the model and the number of columns. Returns how many lines are like the model. */
static int Split(SarpExcerpt *excerpt, char delimiter)
{
  int most = 0;

  excerpt->delimiter = delimiter;
  excerpt->model     = NULL;
  excerpt->columns   = 0;
  for (SarpExcerptLine *line = excerpt->lines; line < excerpt->lines + excerpt->count; line++) {
    SarpText rest = line->text, cell;

    *line = (SarpExcerptLine){.text = line->text, .number = line->number, .comment = line->comment};
    while (SarpNextCell(&rest, delimiter, &cell)) {
      line->kinds[SarpCellClassify(cell)]++;
      line->cells++;
      if (cell.begin < cell.end) line->filled = line->cells;
    }
  }
  for (const SarpExcerptLine *line = excerpt->lines; line < excerpt->lines + excerpt->count; line++) {
    int alike = 0, filled = 0;

    if (line->comment || !line->kinds[SARP_CELL_NUMBER]) continue;
    if (excerpt->model && line->cells == excerpt->model->cells) {
      if (line->kinds[SARP_CELL_NUMBER] >= excerpt->model->kinds[SARP_CELL_NUMBER]) excerpt->model = line;
      continue;
    }
    for (const SarpExcerptLine *other = excerpt->lines; other < excerpt->lines + excerpt->count; other++) {
      if (other->comment || other->cells != line->cells) continue;
      alike += other->kinds[SARP_CELL_NUMBER] > 0;
      filled = PetscMax(filled, other->filled);
    }
    if (alike < most || (alike == most && excerpt->model && !excerpt->model->kinds[SARP_CELL_WORD])) continue;
    most             = alike;
    excerpt->model   = line;
    excerpt->columns = filled;
  }
  return most;
}

bool SarpExcerptFits(const SarpExcerpt *excerpt, const SarpExcerptLine *line)
{
  return line->cells >= excerpt->columns && line->filled <= excerpt->columns;
}

/* Whether some line could name every column. R and pandas leave the first name empty. */
static bool HasHeader(const SarpExcerpt *excerpt)
{
  for (const SarpExcerptLine *line = excerpt->lines; line < excerpt->model; line++)
    if (SarpExcerptFits(excerpt, line) && line->filled == excerpt->columns && line->kinds[SARP_CELL_WORD]) return true;
  return false;
}

int SarpExcerptFindName(const SarpExcerpt *excerpt, const SarpExcerptLine *line)
{
  SarpText rest  = line->text, cell;
  int      loose = -1, exact = -1;

  for (int i = 0; SarpNextCell(&rest, excerpt->delimiter, &cell); i++) {
    const SarpShownText name = SarpCellShowName(cell);

    if (strchr(name.text, '"')) cell = SarpTextOf(name.text);
    if (!SarpTextIs(cell, excerpt->wanted)) continue;
    loose = loose == -1 ? i : -2;
    if (!memcmp(cell.begin, excerpt->wanted, SarpTextLength(cell))) exact = exact == -1 ? i : -2;
  }
  return exact == -1 ? loose : exact;
}

static bool NamesColumn(const SarpExcerpt *excerpt)
{
  for (const SarpExcerptLine *line = excerpt->lines; excerpt->wanted && line < excerpt->model; line++)
    if (SarpExcerptFits(excerpt, line) && SarpExcerptFindName(excerpt, line) != -1) return true;
  return false;
}

/* Whether the line names two columns. With a blank after its comma, it is more like a title. */
static bool IsPairOfNames(const SarpExcerptLine *line)
{
  const char *comma = SarpFindUnquoted(line->text, ',');

  return line->filled == 2 && comma && !SarpIsBlank(comma[1]);
}

/* Lines such as 1,5 are one column with decimal commas, or two of integers. A header, the column asked for, or a line
   such as 2, 1,05 or 1,5e-3 tells which. */
static PetscErrorCode SettleCommas(SarpExcerpt *excerpt)
{
  const SarpExcerptLine *example = NULL, *above = NULL;
  bool                   decimal = false;
  SarpNumber             number;

  PetscFunctionBegin;
  if (excerpt->several || excerpt->wanted_number == 2 || (!excerpt->wanted_number && NamesColumn(excerpt)))
    PetscFunctionReturn(PETSC_SUCCESS);
  for (const SarpExcerptLine *line = excerpt->lines; line < excerpt->lines + excerpt->count; line++) {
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
  Split(excerpt, SARP_WHOLE_LINE);
  SarpCheckLineAt(
      excerpt->input, example->number, decimal || (!excerpt->wanted_number && NamesColumn(excerpt)),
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
static bool IsCommon(const SarpExcerpt *excerpt, char character)
{
  int lines = 0, with = 0;

  for (const SarpExcerptLine *line = excerpt->lines + excerpt->count; line-- > excerpt->lines;) {
    if (line->comment) continue;
    if (lines && line < excerpt->lines + excerpt->count / 2 + 1) break;
    lines++;
    const SarpText text = SarpTextTrim(line->text);
    with += SarpFindUnquoted((SarpText){text.begin, character == '\t' ? line->text.end : text.end}, character) != NULL;
  }
  return with && 2 * with >= lines;
}

static PetscErrorCode ChooseDelimiter(SarpExcerpt *excerpt)
{
  bool split = false;

  PetscFunctionBegin;
  for (const char *delimiter = ";\t|, "; *delimiter && !split; delimiter++) {
    if (!IsCommon(excerpt, *delimiter) || !Split(excerpt, *delimiter)) continue;
    split = *delimiter != ',' || HasHeader(excerpt) || !HasTwoNumbersInCell(excerpt->model->text);
  }
  if (!split) Split(excerpt, SARP_WHOLE_LINE);
  if (excerpt->delimiter == ',') PetscCall(SettleCommas(excerpt));
  const SarpExcerptLine *last = excerpt->lines + excerpt->count;
  while (last > excerpt->lines && last[-1].comment) last--;
  SarpCheckFile(excerpt->input, last > excerpt->lines, "%s", "the file has no data");
  SarpCheckLineAt(excerpt->input, last[-1].number, excerpt->model, "no finite number in \"%s\" or above it",
                  SarpTextShow(last[-1].text).text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts, by kind, the line's cells in the columns where the model has numbers. */
static void CompareWithModel(const SarpExcerpt *excerpt, const SarpExcerptLine *line, int kinds[SARP_CELL_KINDS])
{
  SarpText rest = line->text, model = excerpt->model->text, cell, model_cell;

  while (SarpNextCell(&rest, excerpt->delimiter, &cell) && SarpNextCell(&model, excerpt->delimiter, &model_cell)) {
    /* Over numbers, "true" may be a name. */
    const bool odd = SarpCellIsTruth(cell, NULL) && !SarpCellIsTruth(model_cell, NULL);

    if (SarpCellClassify(model_cell) == SARP_CELL_NUMBER) kinds[odd ? SARP_CELL_MISSING : SarpCellClassify(cell)]++;
  }
}

/* Whether a line that is like the data may still be none: the ",0" that pandas puts over an unnamed column, or words
   that a blank line sets apart from the rest. */
static bool StandsApart(const SarpExcerpt *excerpt, const SarpExcerptLine *line)
{
  const char unnamed[] = {excerpt->delimiter, '0', '\0'};

  if (excerpt->header && !excerpt->header->comment) return false;
  if (excerpt->delimiter != SARP_BLANKS && SarpTextStartsWith(line->text, unnamed)) return true;
  return line->kinds[SARP_CELL_WORD] && line + 2 < excerpt->lines + excerpt->count &&
         line[1].number > line->number + 1 && line[2].number == line[1].number + 1;
}

typedef enum { TITLE, HEADER, DOUBTFUL, DATA } Role;

/* For a line above the data, or the first of it. */
static Role FindRole(const SarpExcerpt *excerpt, const SarpExcerptLine *line)
{
  int kinds[SARP_CELL_KINDS] = {0};

  CompareWithModel(excerpt, line, kinds);
  const bool numeric = kinds[SARP_CELL_NUMBER] || kinds[SARP_CELL_DAMAGED];
  if (!SarpExcerptFits(excerpt, line)) {
    if (!line->kinds[SARP_CELL_WORD] && !line->kinds[SARP_CELL_DAMAGED])
      return line->kinds[SARP_CELL_NUMBER] ? DATA : TITLE;
    return numeric && (excerpt->model->kinds[SARP_CELL_WORD] || excerpt->header || !kinds[SARP_CELL_WORD]) ? DOUBTFUL
                                                                                                           : TITLE;
  }
  if (kinds[SARP_CELL_WORD] || kinds[SARP_CELL_DAMAGED]) return numeric ? DOUBTFUL : HEADER;
  /* With one cell at most, it is a title or an empty row that a spreadsheet has padded, or data without its numbers. */
  if (!numeric && !kinds[SARP_CELL_MISSING] && line->filled <= 1) return DOUBTFUL;
  return StandsApart(excerpt, line) ? DOUBTFUL : DATA;
}

/* Finds the first line of data, and the header. A line that could be damaged data is doubted unless a header follows.
 */
static void FindStart(SarpExcerpt *excerpt, const SarpExcerptLine **doubted)
{
  for (excerpt->first = excerpt->lines; excerpt->first < excerpt->model; excerpt->first++) {
    const SarpExcerptLine *line = excerpt->first;
    const Role             role = line->comment ? TITLE : FindRole(excerpt, line);

    if (role == DATA) break;
    if (role != TITLE) *doubted = role == DOUBTFUL ? line : NULL;
    if (role == HEADER ||
        (line->comment && SarpExcerptFits(excerpt, line) && (!excerpt->header || excerpt->header->comment)))
      excerpt->header = line;
  }
}

bool SarpExcerptOmitsRowNames(const SarpExcerpt *excerpt, const SarpExcerptLine *line)
{
  return !line->comment && line->cells == excerpt->columns - 1 && *SarpTextTrim(excerpt->model->text).begin == '"';
}

SarpText SarpExcerptGetCell(const SarpExcerpt *excerpt, const SarpExcerptLine *line, PetscInt64 place)
{
  SarpText rest = line->text, cell = SarpTextOf("");

  for (PetscInt64 i = 0; i <= place; i++)
    if (!SarpNextCell(&rest, excerpt->delimiter, &cell)) return SarpTextOf("");
  return cell;
}

PetscErrorCode SarpExcerptCreate(const SarpInput *input, SarpExcerpt **excerpt)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(1, excerpt));
  memset(*excerpt, 0, offsetof(SarpExcerpt, lines));
  (*excerpt)->input = input;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpExcerptRead(SarpInput *input, SarpExcerpt *excerpt)
{
  PetscFunctionBegin;
  PetscCall(ReadLines(input, excerpt));
  PetscCall(ChooseDelimiter(excerpt));
  FindStart(excerpt, &excerpt->doubted);
  PetscFunctionReturn(PETSC_SUCCESS);
}
