/* The cells of a table's line. */
#pragma once

#include "io/read/input.h"

/* Delimiters that are no single character: any run of blanks, and none at all. */
enum { SARP_BLANKS = ' ', SARP_WHOLE_LINE = '\n' };

typedef enum {
  SARP_CELL_EMPTY,
  SARP_CELL_NUMBER,
  SARP_CELL_MISSING, /* NaN, NA, #N/A and the like */
  SARP_CELL_DAMAGED, /* such as 1.2.3, <5 and "about 1.5" */
  SARP_CELL_WORD,
  SARP_CELL_KINDS
} SarpCellKind;

/* Takes the next cell off rest, without its blanks and quotes. False if there is none. */
bool SarpNextCell(SarpText *rest, char delimiter, SarpText *cell);

/* A header's cell as a name, in which a doubled quote is one. */
SarpShownText SarpCellShowName(SarpText cell);

SarpCellKind SarpCellClassify(SarpText cell);

/* Whether the cell is TRUE or FALSE, which count as the numbers 1 and 0. value may be NULL. */
bool SarpCellIsTruth(SarpText cell, double *value);

/* Whether the cell says that nothing was observed, as an empty one, NA and NaN do, but Inf and #DIV/0! do not. */
bool SarpCellIsAbsent(SarpText cell);

/* SarpInputNextLine(), but a cell in quotes may span lines. input->line is then the last of them. */
PetscErrorCode SarpNextRow(SarpInput *input, SarpText *row);

/* The first such character outside quotes, or NULL. */
const char *SarpFindUnquoted(SarpText line, char character);

/* If the line is a comment, takes the marker off and returns true. Otherwise takes off a comment at its end. */
bool SarpStripComment(SarpText *line);

/* Whether the line has only blanks and delimiters, as an empty row of a spreadsheet does. */
bool SarpIsEmptyRow(SarpText line);
