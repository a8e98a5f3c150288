/* A rank's share of the entries of a file. */
#pragma once

#include "io/read/parse.h"

typedef struct {
  PetscInt    row, column;
  PetscScalar value;
} SarpEntry;

/* Rows are split as in PETSc's default layout. A vector or an image has one for each of its values. */
typedef struct {
  SarpShape  shape; /* as the parser gave it */
  PetscInt   rows, first_row, local_rows;
  size_t     count, capacity;
  SarpEntry *entries; /* in the order of the file */
} SarpShare;

/* The first rank parses the file and sends the entries on in batches. The caller calls free(share->entries), also after
   an error, which is the same on all ranks. */
PetscErrorCode SarpShareRead(MPI_Comm comm, const SarpRequest *request, SarpShare *share);
