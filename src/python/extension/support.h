/* What the extension does better in C: error and signal handlers, and runs of PETSc calls. */
#pragma once

#include <Python.h>
#include <hdf5.h>
#include <petscdmda.h>
#include <sarp.h>
#include <sarp/private/compat.h>
#include <signal.h>

/* ---- Errors ---- */

static char           last_message[2 * PETSC_MAX_PATH_LEN];
static PetscErrorCode last_code;

/* Keeps the latest error, since the library may recover from earlier ones. */
static PetscErrorCode Record(MPI_Comm comm PETSC_UNUSED, int line PETSC_UNUSED, const char *function PETSC_UNUSED,
                             const char *file PETSC_UNUSED, PetscErrorCode code, PetscErrorType type,
                             const char *message, void *context PETSC_UNUSED)
{
  if (type != PETSC_ERROR_INITIAL && code == last_code) return code;
  if (!message || strlen(message) < 2) (void)PetscErrorMessage(code, &message, NULL);
  (void)snprintf(last_message, sizeof last_message, "%s", message ? message : "Unknown error");
  return last_code = code;
}

/* The handler is in place for one call, since the application's PETSc has a handler of its own. Finish() pops it. */
#define TRY(call) (last_code = PETSC_SUCCESS, (void)PetscPushErrorHandler(Record, NULL), Finish(call))

static int IsBadInput(PetscErrorCode code)
{
  static const PetscErrorCode codes[] = {
      PETSC_ERR_USER_INPUT,       PETSC_ERR_SUP,        PETSC_ERR_ARG_SIZ,        PETSC_ERR_ARG_WRONG,
      PETSC_ERR_FILE_UNEXPECTED,  PETSC_ERR_ARG_INCOMP, PETSC_ERR_ARG_OUTOFRANGE, PETSC_ERR_ARG_WRONGSTATE,
      PETSC_ERR_ARG_UNKNOWN_TYPE, PETSC_ERR_USER,       PETSC_ERR_ARG_NOTSAMECOMM};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(codes); i++)
    if (code == codes[i]) return 1;
  return 0;
}

static void Finalize(void)
{
  if (!PetscFinalizeCalled) (void)PetscFinalize();
}

/* Python's signal handlers stay as they are. */
static PetscErrorCode Start(void)
{
  static char *words[] = {"python", "-no_signal_handler", NULL}, **argv = words;
  static int   argc = 2;

  const PetscErrorCode code = PetscInitialize(&argc, &argv, NULL, NULL);
  if (!code) (void)Py_AtExit(Finalize);
  return code;
}

/* ---- Ctrl-C. The library stops cleanly at SIGUSR1, also within set-up, where no Python handler would run. ---- */

static struct sigaction      previous_interrupt, previous_stop;
static volatile sig_atomic_t interrupted;
static int                   catches_interrupt;

static void AskToStop(void)
{
  (void)raise(SIGUSR1);
}

/* A second Ctrl-C goes to Python, and so ends a callback that is stuck. */
static void Interrupt(int number)
{
  interrupted = 1;
  (void)sigaction(number, &previous_interrupt, NULL);
  AskToStop();
}

/* For a SIGUSR1 that comes just before or after the library listens. */
static void Overhear(int number PETSC_UNUSED)
{
}

static void CatchInterrupt(int catches)
{
  struct sigaction action = {.sa_handler = Overhear, .sa_flags = SA_RESTART};

  interrupted       = 0;
  catches_interrupt = catches;
  (void)sigemptyset(&action.sa_mask);
  (void)sigaction(SIGUSR1, &action, &previous_stop);
  action.sa_handler = Interrupt;
  if (catches) (void)sigaction(SIGINT, &action, &previous_interrupt);
}

static int ReleaseInterrupt(void)
{
  if (catches_interrupt) (void)sigaction(SIGINT, &previous_interrupt, NULL);
  (void)sigaction(SIGUSR1, &previous_stop, NULL);
  return interrupted;
}

/* ---- PETSc's objects. Sizes are those on this rank. ---- */

typedef PetscErrorCode MultiplyFn(Mat A, Vec x, Vec y);

static PetscErrorCode CreateShell(MPI_Comm comm, PetscInt rows, PetscInt columns, void *context, MultiplyFn *multiply,
                                  MultiplyFn *transpose, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(MatCreateShell(comm, rows, columns, PETSC_DETERMINE, PETSC_DETERMINE, context, A));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT, SarpShellOperation(multiply)));
  if (transpose) PetscCall(MatShellSetOperation(*A, MATOP_MULT_TRANSPOSE, SarpShellOperation(transpose)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSparse(MPI_Comm comm, PetscInt rows, PetscInt columns, const PetscInt starts[],
                                   const PetscInt indices[], const PetscScalar values[], Mat *A)
{
  PetscFunctionBegin;
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetSizes(*A, rows, columns, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(*A, starts, indices, values));
  PetscCall(MatMPIAIJSetPreallocationCSR(*A, starts, indices, values));
  PetscCall(MatSetOption(*A, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(*A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A B', with the entries in the order in which the program has them. */
static PetscErrorCode MultiplyByTranspose(Mat A, Mat B, Mat *product)
{
  Mat transpose;

  PetscFunctionBegin;
  PetscCall(MatTranspose(B, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(MatMatMult(A, transpose, MAT_INITIAL_MATRIX, 1, product));
  PetscCall(MatProductClear(*product));
  PetscCall(MatDestroy(&transpose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateGrid(MPI_Comm comm, PetscInt dimensions, const PetscInt sizes[3],
                                 const PetscReal spacings[3], int periodic, DM *grid)
{
  DMBoundaryType sides[3];
  PetscReal      ends[3];

  PetscFunctionBegin;
  for (PetscInt axis = 0; axis < 3; axis++) {
    sides[axis] = periodic && axis < dimensions ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;
    ends[axis]  = spacings[axis] * (PetscReal)(sizes[axis] - (sides[axis] == DM_BOUNDARY_NONE));
  }
  PetscCall(DMDACreate(comm, grid));
  PetscCall(DMSetDimension(*grid, dimensions));
  PetscCall(DMDASetSizes(*grid, sizes[0], sizes[1], sizes[2]));
  PetscCall(DMDASetBoundaryType(*grid, sides[0], sides[1], sides[2]));
  PetscCall(DMDASetDof(*grid, 1));
  PetscCall(DMDASetStencilType(*grid, DMDA_STENCIL_STAR));
  PetscCall(DMDASetStencilWidth(*grid, 1));
  PetscCall(DMSetUp(*grid));
  PetscCall(DMDASetUniformCoordinates(*grid, 0, ends[0], 0, ends[1], 0, ends[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves with a covariance: by its inverse if there is one, by a factor if it has entries, and otherwise by CG. */
static PetscErrorCode CreateSolver(Mat covariance, Mat inverse, KSP *ksp)
{
  PetscBool is_shell;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)covariance, MATSHELL, &is_shell));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)covariance), ksp));
  PetscCall(KSPSetOperators(*ksp, covariance, inverse ? inverse : covariance));
  PetscCall(KSPSetType(*ksp, is_shell && !inverse ? KSPCG : KSPPREONLY));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(KSPSetOptionsPrefix(*ksp, "covariance_"));
  PetscCall(PCSetType(pc, inverse ? PCMAT : is_shell ? PCNONE : PCREDUNDANT));
  if (!inverse && !is_shell) {
    KSP whole;

    PetscCall(PCRedundantGetKSP(pc, &whole));
    PetscCall(KSPGetPC(whole, &pc));
    PetscCall(PCFactorSetZeroPivot(pc, 0)); /* PETSc's limit is absolute, so it would depend on the units */
  }
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where an array of a run file starts, so that NumPy can map it without h5py; or -1. */
static int64_t FindArray(const char path[], const char name[])
{
  const hid_t file   = H5Fopen(path, H5F_ACC_RDONLY, H5P_DEFAULT);
  const hid_t array  = file >= 0 && H5Lexists(file, name, H5P_DEFAULT) > 0 ? H5Dopen2(file, name, H5P_DEFAULT) : -1;
  haddr_t     offset = HADDR_UNDEF;

  if (array >= 0) offset = H5Dget_offset(array);
  if (array >= 0) (void)H5Dclose(array);
  if (file >= 0) (void)H5Fclose(file);
  return offset == HADDR_UNDEF ? -1 : (int64_t)offset;
}
