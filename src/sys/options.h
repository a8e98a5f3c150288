/* Options with checked values, for use between PetscOptionsBegin() and PetscOptionsEnd(). PETSc's own readers ignore a
   missing value, take nan, wrap on overflow, and fail without naming the option. value holds the default on entry, for
   -help, which shows one that is out of range as "unset"; set may be NULL. The program links options.c too, so it must
   use nothing else of the library. */
#pragma once

#include <sarp/private/compat.h>

typedef enum { SARP_ANY, SARP_POSITIVE, SARP_NONNEGATIVE, SARP_UNIT_INTERVAL } SarpRange;

PetscErrorCode SarpOptionsReal(SarpOptionItems items, const char name[], const char help[], SarpRange range,
                               PetscReal *value, PetscBool *set);
PetscErrorCode SarpOptionsInt(SarpOptionItems items, const char name[], const char help[], PetscInt least,
                              PetscInt *value, PetscBool *set);
PetscErrorCode SarpOptionsInt64(SarpOptionItems items, const char name[], const char help[], PetscInt64 least,
                                PetscInt64 *value, PetscBool *set);
PetscErrorCode SarpOptionsBool(SarpOptionItems items, const char name[], const char help[], PetscBool *value,
                               PetscBool *set);

/* Whole numbers with commas between them. count holds the most on entry, and is 0 if the option is absent. */
PetscErrorCode SarpOptionsIntList(SarpOptionItems items, const char name[], const char help[], PetscInt least,
                                  PetscInt values[], PetscInt *count);

/* Text that is not empty and fits in size bytes. */
PetscErrorCode SarpOptionsString(SarpOptionItems items, const char name[], const char help[], char value[], size_t size,
                                 PetscBool *set);

/* One of count names, by its number. */
PetscErrorCode SarpOptionsChoice(SarpOptionItems items, const char name[], const char help[], const char *const names[],
                                 size_t count, int *value);

/* A name in list. The error for any other gives the nearest. */
PetscErrorCode SarpOptionsType(SarpOptionItems items, const char name[], const char help[], PetscFunctionList list,
                               char value[], size_t size, PetscBool *set);

/* Cuts the value of a viewer's option, TYPE:FILE:FORMAT:MODE, at its colons. A part that is left out is empty. */
enum { SARP_VIEWER_TYPE, SARP_VIEWER_FILE, SARP_VIEWER_FORMAT, SARP_VIEWER_MODE, SARP_VIEWER_PARTS };
void SarpSplitViewerOption(char value[], const char *parts[SARP_VIEWER_PARTS]);

/* Whether all of text is a finite decimal number. */
PetscBool SarpParseOptionReal(const char text[], double *value);

/* Insertions, deletions, changes and swaps of neighbours, letter case aside. */
size_t SarpEditDistance(const char a[], const char b[]);

/* The candidate that is the fewest edits away from word; NULL if none is close. */
const char *SarpNearestName(const char word[], const char *const candidates[], size_t count);
