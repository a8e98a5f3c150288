/* The frame of a netCDF-4 file, whose variables the ranks then write as plain arrays. */
#pragma once

#include "io/write/file.h"

typedef enum { SARP_ELEMENT_REAL, SARP_ELEMENT_INT64, SARP_ELEMENT_FLAG /* one byte */ } SarpElement;

typedef struct {
  const char *name;
  PetscInt64  size;
} SarpDimension;

/* One that is named like its dimension holds the coordinates. A group has one for each of its dimensions. */
typedef struct {
  const char   *group, *name;
  SarpElement   element;
  SarpDimension dimensions[3]; /* the slowest first; unused ones have no name */
  PetscInt64    offset;        /* on return: where its values go, in bytes */
} SarpVariable;

/* Text, or else count integers. */
typedef struct {
  const char       *name, *text;
  const PetscInt64 *integers;
  PetscInt          count;
} SarpAttribute;

/* Collective on the file, which is open and empty. The bytes depend on the first rank's arguments alone. */
PetscErrorCode SarpNetCDFLayOut(SarpFile *file, PetscInt attribute_count, const SarpAttribute attributes[],
                                PetscInt variable_count, SarpVariable variables[]);
