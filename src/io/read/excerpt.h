/* The first lines of a table of text, and what they show: its delimiter, header and first line of data. */
#pragma once

#include "io/read/cells.h"

enum { SARP_EXCERPT_LINES = 1000, SARP_EXCERPT_BYTES = 2 * SARP_LONGEST_LINE };

typedef struct {
  SarpText   text;
  PetscInt64 number;
  bool       comment;
  int        cells, filled; /* filled leaves out the empty cells at the end */
  int        kinds[SARP_CELL_KINDS];
} SarpExcerptLine;

typedef struct {
  const SarpInput       *input;
  const char            *wanted;        /* the user's column */
  PetscInt64             wanted_number; /* 0 for a name or none */
  bool                   by_name;       /* the user has said that it is a name */
  bool                   several;       /* columns are wanted, so a comma between digits separates them */
  char                   delimiter;
  int                    count, columns;
  const SarpExcerptLine *model, *header, *first;
  const SarpExcerptLine *doubted; /* above the data: it could be a header or damaged data */
  SarpExcerptLine        lines[SARP_EXCERPT_LINES];
  char                   bytes[SARP_EXCERPT_BYTES];
} SarpExcerpt;

/* A new excerpt for the caller to say what is wanted in, read, and PetscFree(). */
PetscErrorCode SarpExcerptCreate(const SarpInput *input, SarpExcerpt **excerpt);
PetscErrorCode SarpExcerptRead(SarpInput *input, SarpExcerpt *excerpt);

/* Whether the line has as many cells as the data; or one fewer, as R's write.table() has none over its row names. */
bool SarpExcerptFits(const SarpExcerpt *excerpt, const SarpExcerptLine *line);
bool SarpExcerptOmitsRowNames(const SarpExcerpt *excerpt, const SarpExcerptLine *line);

/* The place of the wanted name in the line, or -1; -2 if it is there twice. Letter case only breaks a tie. */
int SarpExcerptFindName(const SarpExcerpt *excerpt, const SarpExcerptLine *line);

/* The line's cell at a place from 0; empty if there is none. */
SarpText SarpExcerptGetCell(const SarpExcerpt *excerpt, const SarpExcerptLine *line, PetscInt64 place);
