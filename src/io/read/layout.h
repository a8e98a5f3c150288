/* Where the wanted values stand in a table of text. */
#pragma once

#include "io/read/cells.h"
#include "io/read/input.h"

typedef struct {
  char          delimiter;
  PetscInt64    first_line; /* of data */
  PetscInt64    columns;
  PetscInt64    column; /* from 0; negative if the values are the cells of the only row */
  PetscInt64    width;  /* how many columns are taken from there */
  SarpShownText name;   /* of the column in the header, if there is one */
} SarpTableLayout;

/* Both judge by the first lines, and refuse what could be meant in two ways. column is the user's, or NULL, and
   several says that the user has asked for others too. */
PetscErrorCode SarpTableFindLayout(SarpInput *input, const char column[], bool several, SarpTableLayout *layout);
PetscErrorCode SarpTableFindMatrix(SarpInput *input, bool square, SarpTableLayout *layout);
