/* The parsers. Each runs on one rank without MPI, keeps a bounded part of the file, and hands on what it finds. */
#pragma once

#include "io/read/input.h"

typedef enum { SARP_CONTENT_MATRIX, SARP_CONTENT_GRAPH, SARP_CONTENT_VECTOR, SARP_CONTENT_IMAGE } SarpContent;

/* What is to be read. The source may end in :COLUMN or :VARIABLE. A vector arrives as one column, and a graph as the
   positive weights of its edges. */
typedef struct {
  const char    *source;
  SarpContent    content;
  bool           allows_missing; /* such values arrive as NaN */
  PetscInt64     length; /* that the vector should have, if positive: it tells whether empty rows are missing values */
  SarpShownText *name;   /* for one of several columns: receives its name, if it has one */
} SarpRequest;

typedef struct {
  PetscInt64 rows, columns;
  double     entries; /* at most */
} SarpShape;

/* shape is called once. Then come entries within it, finite or missing and counted from 0, in any order. Repeated ones
   add up, and those left out are zero. */
typedef struct {
  PetscErrorCode (*shape)(void *context, SarpShape shape);
  PetscErrorCode (*entry)(void *context, PetscInt64 row, PetscInt64 column, double value);
  void *context;
} SarpSink;

/* Tells the format from the first bytes. */
PetscErrorCode SarpParse(const SarpRequest *request, const SarpSink *sink);

/* Parses the file again for the line that gives an entry, which is 0 in a binary format. */
PetscErrorCode SarpLocateEntry(const SarpRequest *request, PetscInt64 row, PetscInt64 column, PetscInt64 *line);

/* The length of the path within source. Paths and names may both have colons, so it is the longest start that exists.
 */
size_t SarpPathLength(const char source[]);

/* Fails unless a value of a binary file is finite, or missing where the request allows it. */
PetscErrorCode SarpCheckValue(const SarpInput *input, PetscInt64 row, double value);

/* One for each format. column is NULL if the user named none. */
PetscErrorCode SarpParseMatrixMarket(SarpInput *input, const SarpSink *sink);
PetscErrorCode SarpParseNumPy(SarpInput *input, const SarpSink *sink);
PetscErrorCode SarpParsePGM(SarpInput *input, const SarpSink *sink);
PetscErrorCode SarpParsePetscMatrix(SarpInput *input, const SarpSink *sink);
PetscErrorCode SarpParsePetscVector(SarpInput *input, const char column[], const SarpSink *sink);
PetscErrorCode SarpParseTable(SarpInput *input, const char column[], const SarpRequest *request, const SarpSink *sink);
PetscErrorCode SarpParseNumPyArchive(SarpInput *input, const char variable[], const SarpSink *sink);
PetscErrorCode SarpParseMatlab(SarpInput *input, const char variable[], const SarpSink *sink);
PetscErrorCode SarpParseNeighbours(SarpInput *input, const SarpSink *sink);

/* Whether the text starts as a list of neighbours does. */
PetscErrorCode SarpIsListOfNeighbours(SarpInput *input, bool *is_list);

/* Reads from the start of the file to the words that follow %%MatrixMarket; begin is NULL if there is no such line. */
PetscErrorCode SarpFindMatrixMarketHeader(SarpInput *input, SarpText *words);

/* 4 or 8 if these bytes start a PETSc object, otherwise 0. */
size_t SarpPetscIndexSize(SarpText start);
