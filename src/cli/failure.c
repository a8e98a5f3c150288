/* One message and one exit status, whichever ranks fail. */
#include "cli/cli.h"
#include <time.h>

enum { EXIT_BAD_INPUT = 2, PATIENCE_SECONDS = 3 };

static struct {
  MPI_Comm       comm; /* apart from the traffic that an error may have cut short */
  PetscErrorCode code;
  char           message[2 * PETSC_MAX_PATH_LEN], place[256];
} failure;

/* Keeps the latest error, since the library may recover from earlier ones. */
static PetscErrorCode Record(MPI_Comm comm PETSC_UNUSED, int line, const char *function, const char *file,
                             PetscErrorCode code, PetscErrorType type, const char *message, void *context PETSC_UNUSED)
{
  if (type != PETSC_ERROR_INITIAL && code == failure.code) return code;
  if (!message || strlen(message) < 2) (void)PetscErrorMessage(code, &message, NULL);
  failure.code = code;
  (void)snprintf(failure.message, sizeof failure.message, "%s", message ? message : "Unknown error");
  (void)snprintf(failure.place, sizeof failure.place, " (error %d in %s, %s:%d)", (int)code, function, file, line);
  return code;
}

void SarpFailureBegin(void)
{
  (void)MPI_Comm_dup(MPI_COMM_WORLD, &failure.comm);
  (void)PetscPushErrorHandler(Record, NULL);
}

void SarpFailureBlame(const char option[], const char value[])
{
  char message[sizeof failure.message];

  if (snprintf(message, sizeof message, "%s %s: %s", option, value, failure.message) > 0)
    memcpy(failure.message, message, sizeof message);
}

void SarpFailureAdvise(const char advice[])
{
  const size_t length = strlen(failure.message);

  (void)snprintf(failure.message + length, sizeof failure.message - length, ". %s", advice);
}

static int ExitStatus(PetscErrorCode code)
{
  static const PetscErrorCode bad_input[] = {PETSC_ERR_USER_INPUT,
                                             PETSC_ERR_SUP,
                                             PETSC_ERR_NOT_CONVERGED,
                                             PETSC_ERR_ARG_SIZ,
                                             PETSC_ERR_ARG_WRONG,
                                             PETSC_ERR_ARG_INCOMP,
                                             PETSC_ERR_ARG_OUTOFRANGE,
                                             PETSC_ERR_ARG_WRONGSTATE,
                                             PETSC_ERR_ARG_UNKNOWN_TYPE,
                                             PETSC_ERR_FILE_OPEN,
                                             PETSC_ERR_FILE_READ,
                                             PETSC_ERR_FILE_WRITE,
                                             PETSC_ERR_FILE_UNEXPECTED,
                                             PETSC_ERR_USER,
                                             SARP_ERR_PRECISION,
                                             SARP_ERR_DATA,
                                             SARP_ERR_NOISE,
                                             SARP_ERR_EXPOSURE,
                                             SARP_ERR_LOCATION,
                                             SARP_ERR_MESH,
                                             SARP_ERR_COVARIATE};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(bad_input); i++)
    if (code == bad_input[i]) return EXIT_BAD_INPUT;
  return code ? EXIT_FAILURE : EXIT_SUCCESS;
}

static void PrintMessage(PetscErrorCode code)
{
  for (char *c = failure.message; *c; c++)
    if ((unsigned char)*c < ' ') *c = ' ';
  (void)fflush(stdout);
  (void)fprintf(stderr, "sarp: %s%s\n", failure.message, ExitStatus(code) == EXIT_BAD_INPUT ? "" : failure.place);
}

void SarpFailureAbort(PetscErrorCode code)
{
  PrintMessage(code);
  (void)MPI_Abort(MPI_COMM_WORLD, code ? ExitStatus(code) : EXIT_FAILURE);
}

/* The others may be waiting for this rank elsewhere. Higher ranks are more patient, so that one alone speaks. */
static void WaitOrAbort(MPI_Request *request, PetscErrorCode code, int rank)
{
  const struct timespec pause    = {.tv_nsec = 1000000};
  const double          deadline = MPI_Wtime() + PATIENCE_SECONDS + log2(1 + rank);
  int                   done     = 0;

  while (MPI_Test(request, &done, MPI_STATUS_IGNORE) == MPI_SUCCESS && !done && (!code || MPI_Wtime() < deadline))
    (void)nanosleep(&pause, NULL);
  if (!done) SarpFailureAbort(code);
}

int SarpFailureEnd(PetscErrorCode code, PetscBool *alike)
{
  MPI_Request request;
  int         rank, size, status = ExitStatus(code);

  (void)MPI_Comm_rank(failure.comm, &rank);
  (void)MPI_Comm_size(failure.comm, &size);
  int least[] = {code ? rank : size, (int)code, -(int)code};
  if (size > 1) { /* without MPI, PETSc's MPI_Test() would never report the end */
    (void)MPI_Iallreduce(MPI_IN_PLACE, least, 3, MPI_INT, MPI_MIN, failure.comm, &request);
    WaitOrAbort(&request, code, rank);
  }
  if (rank == least[0]) PrintMessage(code);
  if (least[0] < size) (void)MPI_Bcast(&status, 1, MPI_INT, least[0], failure.comm);
  (void)MPI_Comm_free(&failure.comm);
  *alike = least[1] == -least[2] ? PETSC_TRUE : PETSC_FALSE;
  return status;
}
