/* Finds the column of a table that the user means. */
#include "io/read/layout.h"
#include "io/read/excerpt.h"

#define BY_NAME "name=" /* before a name that could pass for a column's number */

/* A row of units may have nothing in the chosen column, and would pass for a missing observation. */
static bool IsLikeUnits(const SarpExcerpt *excerpt, const SarpExcerptLine *line, PetscInt64 column)
{
  SarpText rest = line->text, model = excerpt->model->text, cell, model_cell;

  if (line->comment || line->kinds[SARP_CELL_NUMBER] || !SarpCellIsAbsent(SarpExcerptGetCell(excerpt, line, column)))
    return false;
  while (SarpNextCell(&rest, excerpt->delimiter, &cell) && SarpNextCell(&model, excerpt->delimiter, &model_cell))
    if (!SarpCellIsAbsent(cell) && SarpCellClassify(model_cell) == SARP_CELL_NUMBER) return true;
  return false;
}

static PetscErrorCode FindNamedColumn(SarpExcerpt *excerpt, SarpTableLayout *layout)
{
  const SarpExcerptLine *line = excerpt->first, *shown = excerpt->header ? excerpt->header : excerpt->lines;
  int                    place = -1;

  PetscFunctionBegin;
  while (place == -1 && line > excerpt->lines)
    if (SarpExcerptFits(excerpt, --line) || SarpExcerptOmitsRowNames(excerpt, line))
      place = SarpExcerptFindName(excerpt, line);
  /* A header of numbers, such as years, passes for data until one of them is asked for. */
  if (place == -1 && (!excerpt->header || excerpt->header->comment) && (excerpt->wanted_number || excerpt->by_name) &&
      SarpExcerptFits(excerpt, excerpt->first))
    place = SarpExcerptFindName(excerpt, line = excerpt->first);
  SarpCheckLineAt(excerpt->input, shown->number, place != -1,
                  "no column is named \"%s\" in \"%s\"; the %d columns can also be numbered from 1", excerpt->wanted,
                  SarpTextShow(SarpTextTrim(shown->text)).text, excerpt->columns);
  SarpCheckLineAt(excerpt->input, line->number, place != -2, "two columns are named \"%s\"; give the number of one",
                  excerpt->wanted);
  layout->name   = SarpCellShowName(SarpExcerptGetCell(excerpt, line, place));
  layout->column = place + !SarpExcerptFits(excerpt, line);
  layout->first_line =
      line->comment && excerpt->header && !excerpt->header->comment ? excerpt->first->number : line->number + 1;
  SarpCheckLineAt(excerpt->input, line[1].number,
                  line >= excerpt->model || line[1].number < layout->first_line ||
                      !IsLikeUnits(excerpt, line + 1, layout->column),
                  "\"%s\" could be units or data without numbers. Start it with #, or put NA in its numeric columns",
                  SarpTextShow(line[1].text).text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's number if the line has it as a name, otherwise the name at that place. */
static SarpShownText SuggestName(const SarpExcerpt *excerpt, const SarpExcerptLine *line)
{
  const SarpText cell = SarpExcerptGetCell(excerpt, line, excerpt->wanted_number - 1);

  if (excerpt->wanted && SarpExcerptFindName(excerpt, line) >= 0) return SarpTextShow(SarpTextOf(excerpt->wanted));
  return SarpTextShow(cell.begin < cell.end ? cell : SarpTextOf("NAME"));
}

static PetscErrorCode FindLayout(SarpInput *input, SarpExcerpt *excerpt, SarpTableLayout *layout)
{
  int rows = 0;

  PetscFunctionBegin;
  PetscCall(SarpExcerptRead(input, excerpt));
  const SarpExcerptLine *doubted = excerpt->doubted;
  *layout                        = (SarpTableLayout){
                             excerpt->delimiter, excerpt->first->number, excerpt->columns, excerpt->wanted_number - 1, 1, {""}};
  if (excerpt->wanted && (excerpt->wanted_number < 1 || excerpt->wanted_number > excerpt->columns)) {
    PetscCall(FindNamedColumn(excerpt, layout));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  SarpCheckLineAt(input, doubted->number, !doubted,
                  "\"%s\" could be a header or damaged data. Mend it, start it with #, or choose the column by its "
                  "name in it, as in %s:" BY_NAME "%s",
                  SarpTextShow(doubted->text).text, input->path, SuggestName(excerpt, doubted).text);
  if (excerpt->header) layout->name = SarpCellShowName(SarpExcerptGetCell(excerpt, excerpt->header, layout->column));
  for (const SarpExcerptLine *line = excerpt->first; line < excerpt->lines + excerpt->count; line++)
    rows += !line->comment;
  if (excerpt->wanted || (rows == 1 && excerpt->columns > 1)) PetscFunctionReturn(PETSC_SUCCESS);
  const SarpExcerptLine *shown = excerpt->header ? excerpt->header : excerpt->model;
  SarpCheckLineAt(input, shown->number, excerpt->columns == 1,
                  "there are %d columns (\"%s\"); choose one by name or number, as in %s:%d", excerpt->columns,
                  SarpTextShow(SarpTextTrim(shown->text)).text, input->path, excerpt->columns);
  layout->column = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTableFindLayout(SarpInput *input, const char column[], bool several, SarpTableLayout *layout)
{
  SarpExcerpt *excerpt;

  PetscFunctionBegin;
  PetscCall(SarpExcerptCreate(input, &excerpt));
  excerpt->several = several;
  excerpt->by_name = column && !strncmp(column, BY_NAME, strlen(BY_NAME));
  excerpt->wanted  = excerpt->by_name ? column + strlen(BY_NAME) : column;
  if (column && !SarpTextToCount(SarpTextOf(column), &excerpt->wanted_number)) excerpt->wanted_number = 0;
  const PetscErrorCode code = FindLayout(input, excerpt, layout);
  PetscCall(PetscFree(excerpt));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
