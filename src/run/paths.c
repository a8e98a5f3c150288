/* Finds out before the work starts whether its results can be written. */
#include "io/write/file.h"
#include "run/run.h"

typedef struct {
  const char *option, *path;
  PetscBool   may_be_stream, appends;
} Output;

PetscErrorCode SarpSpoolPath(Sarp sarp, int number, char path[PETSC_MAX_PATH_LEN])
{
  char suffix[32];

  PetscFunctionBegin;
  (void)snprintf(suffix, sizeof suffix, ".draws%d", number);
  PetscCall(SarpResolvePath(sarp->run->settings.checkpoint, suffix, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks those from first to end, each against all before it. */
static PetscErrorCode CheckOutputs(const Output outputs[], size_t first, size_t end)
{
  char own[PETSC_MAX_PATH_LEN], other[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  for (const Output *output = outputs + first; output < outputs + end; output++) {
    if (!output->path[0] || (output->may_be_stream && SarpPathIsStream(output->path))) continue;
    PetscCall(SarpFileCheckReplaceable(output->option, output->path));
    PetscCall(SarpResolvePath(output->path, "", own));
    for (const Output *earlier = outputs; earlier < output; earlier++) {
      if (!earlier->path[0] || (output->appends && earlier->may_be_stream)) continue;
      PetscCall(SarpResolvePath(earlier->path, "", other));
      PetscCheck(strcmp(own, other), PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "%s and %s name the same file, %s",
                 earlier->option, output->option, output->path);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPaths(Sarp sarp)
{
  enum { NAMED = 3, FILES = 5, VIEWS = 5, FIRST_FIELD = 2 };
  static const char *const options[VIEWS] = {"-sarp_view", "-sarp_report", "-sarp_view_mean", "-sarp_view_variance",
                                             "-sarp_view_sd"};
  const SarpSettings      *settings       = &sarp->run->settings;
  SarpViewOption           views[VIEWS];
  char                     spools[2][PETSC_MAX_PATH_LEN] = {"", ""};
  Output                   outputs[FILES + VIEWS] = {{"-sarp_output", settings->output, PETSC_FALSE, PETSC_FALSE},
                                                     {"-sarp_checkpoint", settings->checkpoint, PETSC_FALSE, PETSC_FALSE},
                                                     {"-sarp_summary", settings->summary, PETSC_TRUE, PETSC_FALSE},
                                                     {"the checkpoint's draws", spools[0], PETSC_FALSE, PETSC_FALSE},
                                                     {"the checkpoint's draws", spools[1], PETSC_FALSE, PETSC_FALSE}};

  PetscFunctionBegin;
  PetscCall(CheckOutputs(outputs, 0, NAMED));
  for (int i = 0; i < 2 && settings->checkpoint[0]; i++) PetscCall(SarpSpoolPath(sarp, i + 1, spools[i]));
  for (int i = 0; i < VIEWS; i++) {
    PetscCall(SarpReadViewOption(sarp, options[i], (PetscBool)(i >= FIRST_FIELD), &views[i]));
    outputs[FILES + i] = (Output){options[i], views[i].path, PETSC_TRUE, views[i].appends};
  }
  PetscCall(CheckOutputs(outputs, NAMED, FILES + VIEWS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCheckOutputPaths(Sarp sarp)
{
  const SarpSettings *settings = &sarp->run->settings;
  PetscMPIInt         rank;

  PetscFunctionBegin;
  PetscCheck(!settings->resume || settings->checkpoint[0], SarpComm(sarp), PETSC_ERR_USER_INPUT,
             "-sarp_resume needs -sarp_checkpoint FILE");
  PetscCheck(settings->checkpoint_interval <= 0 || settings->checkpoint[0], SarpComm(sarp), PETSC_ERR_USER_INPUT,
             "-sarp_checkpoint_interval needs -sarp_checkpoint FILE");
  PetscCallMPI(MPI_Comm_rank(SarpComm(sarp), &rank));
  SarpCallAgreed(SarpComm(sarp), rank == 0 ? CheckPaths(sarp) : PETSC_SUCCESS);
  PetscFunctionReturn(PETSC_SUCCESS);
}
