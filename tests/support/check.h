/* A unit test is a program with a table of named cases. `-list` prints them, and `-case NAME` runs one; otherwise it
   runs those that ask for this number of ranks. A case fails by returning an error. */
#pragma once

#include "sys/sys.h"

typedef struct {
  const char *name;
  PetscErrorCode (*run)(MPI_Comm);
  const char *ranks; /* the digits of the rank counts to run on, such as "123"; after "=", it suits no others */
} Case;

int RunCases(int argc, char **argv, const Case cases[], size_t count);

#define Check(condition, ...) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, __VA_ARGS__)

/* Fails on NaN too. */
#define CheckClose(value, expected, tolerance)                                                                         \
  do {                                                                                                                 \
    const double value_ = (value), expected_ = (expected), tolerance_ = (tolerance);                                   \
    Check(fabs(value_ - expected_) <= tolerance_, "%s is %.15g, not %.15g to within %.3g", #value, value_, expected_,  \
          tolerance_);                                                                                                 \
  } while (0)

/* The call must fail on this rank, with a message that contains text. */
#define CheckFails(text, ...)                                                                                          \
  do {                                                                                                                 \
    SarpCaughtError failure_;                                                                                          \
    PetscCall(SarpCatchBegin(&failure_));                                                                              \
    const PetscErrorCode result_ = __VA_ARGS__;                                                                        \
    PetscCall(SarpCatchEnd(&failure_));                                                                                \
    Check(result_, "%s did not fail", #__VA_ARGS__);                                                                   \
    Check(strstr(failure_.message, text), "Expected \"%s\" in: %s", text, failure_.message);                           \
  } while (0)

/* Replaces the options that earlier calls in this case set. */
PetscErrorCode SetOptions(const char options[]);

/* The path of a file of outside data. If it is missing, the case counts as skipped and should return. */
PetscErrorCode FindData(const char name[], char path[PETSC_MAX_PATH_LEN], PetscBool *found);
