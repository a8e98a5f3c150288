/* The program sarp: options and files in, a report out, through the library's public interface. */
#pragma once

#include "sys/options.h"
#include <sarp.h>

/* ---- settings.c: the program's own options ---- */

typedef char SarpPath[PETSC_MAX_PATH_LEN];

/* An option that is a number for all entries, or FILE[:COLUMN]. */
typedef struct {
  SarpPath  text;
  PetscBool is_number;
  PetscReal number;
} SarpValues;

/* -NAME_prior and -NAME. */
typedef enum {
  SARP_SCALE,
  SARP_SD,
  SARP_RANGE,
  SARP_NOISE_SD,
  SARP_NOISE_PRECISION,
  SARP_DISPERSION,
  SARP_MIXING,
  SARP_NAMES
} SarpName;

typedef struct {
  char      prior[128];
  PetscReal value;
} SarpHyperOption;

/* A text is empty, and a number without a default is 0, if its option was not given. */
typedef struct {
  SarpPath   precision, graph, mesh, data, forward, locations, covariates;
  SarpValues rhs, mean, noise, exposure, trials;
  char       likelihood[32], field[32];
  PetscInt   dimensions, grid[3];
  PetscReal  shift, scale, degrees, dispersion, range, sd, coefficient_sd, field_degrees, penalty;
  PetscBool  matrix_free, predict, intercept, sum_to_zero, has_sum_to_zero;

  SarpHyperOption hyper[SARP_NAMES];
} SarpSettings;

PetscErrorCode SarpSettingsRead(MPI_Comm comm, SarpSettings *settings);

/* With the program's defaults where they differ from the library's. */
PetscErrorCode SarpCreateSampler(MPI_Comm comm, Sarp *sarp);

/* Refuses options that are missing, contradict each other or do not apply. */
PetscErrorCode SarpSettingsCheck(MPI_Comm comm, const SarpSettings *settings);

/* Refuses the option if it is given and does not apply. */
PetscErrorCode SarpOnlyWith(MPI_Comm comm, const char option[], int applies, const char condition[]);

static inline int SarpIsMatern(const SarpSettings *settings)
{
  return !strcmp(settings->field, "matern");
}

static inline int SarpIsBYM2(const SarpSettings *settings)
{
  return !strcmp(settings->field, "bym2");
}

static inline int SarpHasEdges(const SarpSettings *settings)
{
  return !strcmp(settings->field, "total_variation") || !strcmp(settings->field, "student");
}

/* ---- hyperparameters.c ---- */

/* After the other settings, whose scale and noise it may replace. */
PetscErrorCode SarpReadHyperOptions(SarpOptionItems items, SarpSettings *settings);
PetscErrorCode SarpCheckHyperOptions(MPI_Comm comm, const SarpSettings *settings);
PetscErrorCode SarpSetHyperpriors(const SarpSettings *settings, SarpTarget target);

static inline int SarpIsUnknown(const SarpSettings *settings, SarpName name)
{
  return settings->hyper[name].prior[0] != '\0';
}

/* ---- help.c ---- */

PetscErrorCode SarpPrintUsage(MPI_Comm comm);

/* Not collective. Learns the names of the program's and the library's options from their help, which it may also print.
   PETSc gives each part of the help once only, so call it before any option is read. */
PetscErrorCode SarpListOptions(PetscBool print);

/* The nearest of those names, or NULL; both without the dash. */
const char *SarpNearestOption(const char name[]);

/* ---- arguments.c ---- */

/* Refuses words of the command line that are neither an option nor its value. */
PetscErrorCode SarpCheckArguments(MPI_Comm comm);

/* Refuses options that nothing has used. Before set-up, those of objects that do not exist yet pass. */
PetscErrorCode SarpCheckUnusedOptions(MPI_Comm comm, PetscBool set_up);

/* ---- problem.c and grid.c ---- */

/* A SarpTargetFactoryFn whose context is the settings. */
PetscErrorCode SarpCreateProblem(MPI_Comm comm, SarpTarget *target, void *context);

/* scale (graph Laplacian + shift I) */
PetscErrorCode SarpCreateGridMatrix(MPI_Comm comm, const SarpSettings *settings, Mat *A);

/* Refuses a grid that is too large. */
PetscErrorCode SarpCountGridNodes(MPI_Comm comm, const SarpSettings *settings, PetscInt *rows);

/* ---- places.c: -mesh, -field matern and -locations ---- */

/* Both are NULL unless the settings need them. */
typedef struct {
  DM  dm;
  Mat to_natural;
} SarpPlaces;

PetscErrorCode SarpReadPlaceOptions(SarpOptionItems items, SarpSettings *settings);
PetscErrorCode SarpCheckPlaceOptions(MPI_Comm comm, const SarpSettings *settings);
PetscErrorCode SarpPlacesCreate(MPI_Comm comm, const SarpSettings *settings, SarpPlaces *places);
PetscErrorCode SarpPlacesDestroy(SarpPlaces *places);

/* mean is in natural order, or NULL. */
PetscErrorCode SarpPlacesSetMatern(const SarpPlaces *places, const SarpSettings *settings, Vec mean, SarpTarget target);

/* Makes F from -locations, or fits that of -forward, which is NULL for the identity, to the order of the unknowns. */
PetscErrorCode SarpPlacesMakeForward(const SarpPlaces *places, const SarpSettings *settings, Mat *F);

/* ---- regression.c: -covariates, -intercept, -sum_to_zero and -field bym2 ---- */

PetscErrorCode SarpReadRegressionOptions(SarpOptionItems items, SarpSettings *settings);
PetscErrorCode SarpCheckRegressionOptions(MPI_Comm comm, const SarpSettings *settings);

/* After the target has its Q and its likelihood. */
PetscErrorCode SarpSetRegression(const SarpSettings *settings, SarpTarget target);

/* ---- edges.c: -field total_variation and student, and -nonnegative ---- */

PetscErrorCode SarpReadEdgeOptions(SarpOptionItems items, SarpSettings *settings);
PetscErrorCode SarpCheckEdgeOptions(MPI_Comm comm, const SarpSettings *settings);
PetscErrorCode SarpSetEdgePrior(const SarpSettings *settings, const SarpPlaces *places, SarpTarget target);

/* ---- failure.c: one message and one exit status, whichever ranks fail ---- */

/* Call it between MPI_Init() and PetscInitialize(). */
void SarpFailureBegin(void);

/* Puts an option and its value before the message of the error that has just been raised. */
void SarpFailureBlame(const char option[], const char value[]);

/* Adds a sentence to the message. */
void SarpFailureAdvise(const char advice[]);

/* Gives the exit status once all ranks have called it. A rank that has failed waits only so long, then ends the job.
   alike says that all ranks have the same code, so that collective calls are still safe. */
int SarpFailureEnd(PetscErrorCode code, PetscBool *alike);

/* Prints the message and ends the job at once. */
void SarpFailureAbort(PetscErrorCode code);
