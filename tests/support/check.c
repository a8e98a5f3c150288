#include "check.h"
#include "run/run.h"

static PetscBool skipped;

PetscErrorCode SetOptions(const char options[])
{
  PetscFunctionBegin;
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(PetscOptionsInsertString(NULL, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FindData(const char name[], char path[PETSC_MAX_PATH_LEN], PetscBool *found)
{
  const char *folder = getenv("SARP_TEST_DATA");

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(path, PETSC_MAX_PATH_LEN, "%s/%s", folder ? folder : "../shared/data", name));
  PetscCall(PetscTestFile(path, 'r', found));
  if (!*found) skipped = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(const Case *test)
{
  PetscLogDouble start, end;

  PetscFunctionBegin;
  skipped = PETSC_FALSE;
  SarpRestartSeeds();
  PetscCall(SetOptions(""));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "begin %s\n", test->name));
  PetscCall(PetscTime(&start));
  PetscCall(test->run(PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  PetscCall(PetscTime(&end));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s %s (%.2f s)\n", skipped ? "skip" : "ok", test->name, end - start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int RunCases(int argc, char **argv, const Case cases[], size_t count)
{
  char        only[256] = "";
  PetscMPIInt size;
  PetscBool   parallel;

  if (argc == 2 && !strcmp(argv[1], "-list")) {
    for (size_t i = 0; i < count; i++) printf("%s %s\n", cases[i].name, cases[i].ranks);
    return 0;
  }
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-case", only, sizeof only, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-parallel_cases", &parallel)); /* on any number of ranks */
  for (size_t i = 0; i < count; i++) {
    const int suits  = parallel && cases[i].ranks[0] != '=' ? strcmp(cases[i].ranks, "1") != 0
                                                            : strchr(cases[i].ranks, '0' + size) != NULL;
    const int wanted = only[0] ? !strcmp(only, cases[i].name) : suits;
    if (wanted) PetscCallAbort(PETSC_COMM_WORLD, Run(&cases[i]));
  }
  PetscCall(PetscFinalize());
  return 0;
}
