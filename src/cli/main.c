/* The course of a run. */
#include "cli/cli.h"
#include <signal.h>

typedef struct {
  PetscBool    bare, help, version;
  SarpSettings settings;
  Sarp         sarp;
} Program;

/* Takes the option out, since PETSc would answer it with pages about itself. */
static PetscBool TakeOption(int *argc, char **argv, const char name[])
{
  const int count = *argc;

  *argc = 1;
  for (int i = 1; i < count; i++)
    if (strcmp(argv[i] + !strncmp(argv[i], "--", 2), name) != 0) argv[(*argc)++] = argv[i];
  argv[*argc] = NULL;
  return *argc < count ? PETSC_TRUE : PETSC_FALSE;
}

static PetscErrorCode PrintVersion(MPI_Comm comm)
{
  PetscInt major, minor, patch;

  PetscFunctionBegin;
  PetscCall(PetscGetVersionNumber(&major, &minor, &patch, NULL));
  PetscCall(PetscPrintf(comm, "sarp %s (PETSc %d.%d.%d, SLEPc %d.%d.%d, %d-bit indices)\n", SARP_VERSION, (int)major,
                        (int)minor, (int)patch, SLEPC_VERSION_MAJOR, SLEPC_VERSION_MINOR, SLEPC_VERSION_SUBMINOR,
                        8 * (int)sizeof(PetscInt)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The library knows which input is at fault, but not where it came from. */
static PetscErrorCode Blame(PetscErrorCode code, const SarpSettings *settings)
{
  const struct {
    PetscErrorCode code;
    const char    *option, *value;
  } inputs[] = {{SARP_ERR_PRECISION, "-precision", settings->precision},
                {SARP_ERR_PRECISION, "-graph", settings->graph},
                {SARP_ERR_MESH, "-mesh", settings->mesh},
                {SARP_ERR_LOCATION, "-locations", settings->locations},
                {SARP_ERR_COVARIATE, "-covariates", settings->covariates},
                {SARP_ERR_DATA, "-data", settings->data},
                {SARP_ERR_NOISE, "-noise_sd", settings->noise.text},
                {SARP_ERR_EXPOSURE, "-exposure", settings->exposure.text},
                {SARP_ERR_EXPOSURE, "-trials", settings->trials.text}};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(inputs); i++)
    if (code == inputs[i].code && inputs[i].value[0]) SarpFailureBlame(inputs[i].option, inputs[i].value);
  if (code == SARP_ERR_PRECISION && (settings->intercept || settings->covariates[0]) && settings->coefficient_sd == 0)
    SarpFailureAdvise("The cause may be the coefficients' flat priors, which -coefficient_sd replaces");
  return code;
}

static PetscErrorCode Sample(MPI_Comm comm, Program *program)
{
  PetscViewer    output;
  const char    *destination = NULL;
  PetscBool      reported;
  SarpStopReason stopped;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIGetStdout(comm, &output));
  PetscCall(SarpCreateSampler(comm, &program->sarp));
  PetscCall(SarpSetFromOptions(program->sarp));
  PetscCall(SarpCheckUnusedOptions(comm, PETSC_FALSE));
  PetscCall(SarpSettingsCheck(comm, &program->settings));
  PetscCall(SarpSetTargetFactory(program->sarp, SarpCreateProblem, &program->settings));
  PetscCall(program->settings.predict ? SarpPredict(program->sarp, output) : SarpSetUp(program->sarp));
  PetscCall(SarpGetStopReason(program->sarp, &stopped));
  if (!stopped) PetscCall(SarpCheckUnusedOptions(comm, PETSC_TRUE));
  if (program->settings.predict) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpSample(program->sarp));
  PetscCall(PetscOptionsFindPair(NULL, NULL, "-sarp_report", &destination, &reported));
  if (!reported || destination) PetscCall(SarpReport(program->sarp, output));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* OpenBLAS would start a thread for each core in each rank. Its sums also depend on the number of threads. */
static PetscErrorCode KeepBLASToOneThread(void)
{
  union {
    void *address;
    void (*call)(int);
  } set_threads;

  PetscFunctionBegin;
  PetscCall(PetscDLSym(NULL, "openblas_set_num_threads", &set_threads.address));
  if (set_threads.address && !getenv("OPENBLAS_NUM_THREADS")) set_threads.call(1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(MPI_Comm comm, Program *program)
{
  PetscBool   has_file, has_grid, has_graph, has_mesh;
  PetscMPIInt rank;

  PetscFunctionBegin;
  /* PETSc would take SIGTERM for a crash. A file size limit should be a write error like any other. */
  PetscCall(PetscPopSignalHandler());
  (void)signal(SIGXFSZ, SIG_IGN);
  PetscCall(KeepBLASToOneThread());
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-precision", &has_file));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-grid", &has_grid));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-graph", &has_graph));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-mesh", &has_mesh));
  const int has_problem = has_file || has_grid || has_graph || has_mesh;
  if (program->version) PetscCall(PrintVersion(comm));
  if (program->help || (program->bare && !has_problem)) PetscCall(SarpPrintUsage(comm));
  /* With a problem, each object lists its options as it reads them, as in any PETSc program. */
  if (program->help && has_problem) PetscCall(PetscOptionsSetValue(NULL, "-help", NULL));
  else PetscCall(SarpListOptions(program->help && !rank ? PETSC_TRUE : PETSC_FALSE));
  if (!has_problem && (program->help || program->version)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpCheckArguments(comm));
  PetscCall(SarpSettingsRead(comm, &program->settings));
  PetscCall(Blame(Sample(comm, program), &program->settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static Program program;
  PetscBool      alike;
  int            threads;

  if (MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &threads) != MPI_SUCCESS) return EXIT_FAILURE;
  program.bare = argc == 1 ? PETSC_TRUE : PETSC_FALSE;
  program.help = TakeOption(&argc, argv, "-help");
  if (TakeOption(&argc, argv, "-h")) program.help = PETSC_TRUE;
  program.version = TakeOption(&argc, argv, "-version");
  SarpFailureBegin();
  const PetscErrorCode start  = SlepcInitialize(&argc, &argv, NULL, NULL);
  const int            status = SarpFailureEnd(start ? start : Run(PETSC_COMM_WORLD, &program), &alike);
  if (!start && alike) {
    if (status) (void)PetscOptionsSetValue(NULL, "-options_left", "0");
    PetscErrorCode end = SarpDestroy(&program.sarp);
    if (!end) end = SlepcFinalize();
    if (end && !status) SarpFailureAbort(end);
  }
  (void)MPI_Finalize();
  return status;
}
