/* The usage, and the list of options, which also supplies the right names for misspelt ones. */
#include "cli/cli.h"
#include <stdarg.h>

PetscErrorCode SarpPrintUsage(MPI_Comm comm)
{
  PetscFunctionBegin;
  PetscCall(PetscPrintf(
      comm, "Usage: [mpirun -n RANKS] sarp -precision FILE | -grid nx[,ny[,nz]] | -graph FILE | -mesh FILE [options]\n"
            "Samples the density exp(-x'Ax/2 + b'x - phi(x)), with A = c (Q + s I) and phi from -data.\n"
            "The sampler, its preconditioner and its step are chosen for you.\n\n"
            "  sarp -grid 64,64 -shift 0.01 -sarp_output run.nc\n"
            "  sarp -precision Q.mtx -mean mu.csv:mean -sarp_draws 5000 -sarp_summary run.json\n"
            "  sarp -precision Q.mtx -data y.csv:cases -likelihood poisson -exposure y.csv:expected\n"
            "  sarp -precision Q.mtx -predict\n\n"
            "-help lists the options with their defaults; after a problem's options, PETSc's too.\n"
            "-version prints the version. The exit status is 0, 2 for bad input, or 1 for other failures.\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadAllOptions(MPI_Comm comm)
{
  SarpSettings settings;
  Sarp         sarp;
  SarpTarget   target;

  PetscFunctionBegin;
  PetscCall(SarpSettingsRead(comm, &settings));
  PetscCall(SarpCreateSampler(comm, &sarp));
  PetscCall(SarpTargetCreate(comm, &target));
  PetscCall(SarpSetTarget(sarp, target));
  PetscCall(SarpSetFromOptions(sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(SarpDestroy(&sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PetscVFPrintf() takes no context. */
static struct {
  PetscBool   print, own_section;
  size_t      count, used;
  const char *names[256];
  char        text[8192];
} listing;

static void KeepName(const char name[], size_t length)
{
  if (listing.count == PETSC_STATIC_ARRAY_LENGTH(listing.names) || listing.used + length >= sizeof listing.text) return;
  listing.names[listing.count++] = memcpy(listing.text + listing.used, name, length);
  listing.used += length + 1;
}

/* Leaves out the sections of SLEPc's and TAO's objects, which run to hundreds of lines. */
static PetscErrorCode TakeLine(FILE *file, const char format[], va_list arguments)
{
  char line[1024];

  (void)vsnprintf(line, sizeof line, format, arguments);
  const int is_option = !strncmp(line, "  -", 3);
  if (line[0] != ' ') listing.own_section = strstr(line, "(Sarp") ? PETSC_TRUE : PETSC_FALSE;
  if (!listing.own_section) return PETSC_SUCCESS;
  if (listing.print) (void)fprintf(file, is_option ? "%s" : "\n%s", line + strspn(line, "-\n"));
  if (is_option) KeepName(line + 3, strcspn(line + 3, " :"));
  return PETSC_SUCCESS;
}

/* New objects read a database that has -help alone, so the user's options stay unused and the defaults show. */
PetscErrorCode SarpListOptions(PetscBool print)
{
  static const char *const general[]                           = {"help", "version", "log_view", "options_file"};
  PetscErrorCode (*const usual)(FILE *, const char[], va_list) = PetscVFPrintf;
  PetscOptions options;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(general); i++) KeepName(general[i], strlen(general[i]));
  listing.print = print;
  PetscVFPrintf = TakeLine;
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsSetValue(options, "-help", NULL));
  PetscCall(PetscOptionsPush(options));
  PetscCall(ReadAllOptions(PETSC_COMM_SELF));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  PetscVFPrintf = usual;
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *SarpNearestOption(const char name[])
{
  return SarpNearestName(name, listing.names, listing.count);
}
