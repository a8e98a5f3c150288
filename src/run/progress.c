/* Progress: one line that a terminal keeps rewriting, or plain lines, ever more seldom, in a log. */
#include "run/progress.h"
#include "run/storage.h"
#include <sys/statvfs.h>
#include <unistd.h>

/* In seconds. */
static const PetscReal terminal_period = 0.25, first_log_period = 10, longest_log_period = 600;

/* Open MPI gives each rank a terminal for its output, wherever its own goes, so there the launcher's is what counts. */
static PetscBool IsTerminal(FILE *stream)
{
  char link[64], target[16] = "";

  if (!stream || !isatty(fileno(stream))) return PETSC_FALSE;
  if (!getenv("OMPI_COMM_WORLD_SIZE")) return PETSC_TRUE;
  if (getenv("SLURM_JOB_ID") || getenv("PBS_JOBID")) return PETSC_FALSE;
  (void)snprintf(link, sizeof link, "/proc/%ld/fd/%d", (long)getppid(), fileno(stream));
  return (PetscBool)(readlink(link, target, sizeof target - 1) > 0 &&
                     (strstr(target, "/dev/pts/") || strstr(target, "/dev/tty")));
}

static PetscErrorCode GetViewer(Sarp sarp, PetscViewer *viewer)
{
  PetscFunctionBegin;
  *viewer = sarp->run->progress;
  if (*viewer) PetscCall(SarpViewerResolve((PetscObject)sarp, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ScheduleLine(PetscReal seconds, SarpProgress *progress)
{
  progress->next =
      seconds + (progress->terminal ? terminal_period : fmin(seconds - progress->since, longest_log_period));
}

PetscErrorCode SarpProgressBeginSetUp(Sarp sarp, PetscLogDouble start, SarpProgress *progress)
{
  PetscViewer    viewer;
  FILE          *stream = NULL;
  PetscLogDouble now;

  PetscFunctionBegin;
  PetscCall(GetViewer(sarp, &viewer));
  if (viewer) PetscCall(PetscViewerASCIIGetPointer(viewer, &stream));
  if (sarp->run->group.number > 0 || !SarpLeadsGroup(sarp)) stream = NULL;
  *progress = (SarpProgress){.stream = stream, .terminal = IsTerminal(stream)};
  PetscCall(PetscTime(&now));
  progress->next = now - start + (progress->terminal ? terminal_period : first_log_period);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpProgressShowSetUp(const char activity[], PetscReal seconds, SarpProgress *progress)
{
  char line[256];

  PetscFunctionBegin;
  if (!progress->stream || seconds < progress->next) PetscFunctionReturn(PETSC_SUCCESS);
  const int length = snprintf(line, sizeof line, "Set-up, %.0f s: %s", floor(seconds), activity);
  if (progress->terminal) progress->width = PetscMax(progress->width, length);
  PetscCall(PetscFPrintf(PETSC_COMM_SELF, progress->stream, "%-*s%s", progress->width, line,
                         progress->terminal ? "\r" : "\n"));
  (void)fflush(progress->stream);
  ScheduleLine(seconds, progress);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpProgressEndSetUp(SarpProgress *progress)
{
  PetscFunctionBegin;
  if (progress->width) PetscCall(PetscFPrintf(PETSC_COMM_SELF, progress->stream, "%*s\r", progress->width, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The draws are on disk twice while the run file is written. A run that may stop sooner gets the benefit of the doubt.
 */
static PetscErrorCode WarnOfSmallDisk(Sarp sarp, PetscViewer viewer)
{
  const SarpSettings *settings = &sarp->run->settings;
  const SarpStorage  *storage  = sarp->run->storage;
  const PetscReal     draw     = (PetscReal)storage->slab.dimension * settings->chains * sizeof(PetscScalar);
  const PetscReal     needed   = draw * (2.0 * settings->draws - sarp->run->group.records[0].draws);
  PetscReal           room     = INFINITY;
  struct statvfs      disk;

  PetscFunctionBegin;
  if (!storage->spool.file.is_open || settings->target_ess > 0 || settings->max_seconds > 0)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (!fstatvfs(storage->spool.file.descriptor, &disk)) room = (PetscReal)disk.f_bavail * (PetscReal)disk.f_frsize;
  PetscCallMPI(MPI_Bcast(&room, 1, MPIU_REAL, 0, SarpComm(sarp)));
  if (needed > room)
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "Warning: Storing the draws takes %.3g GB, and the disk has %.3g GB free. Keep "
                                     "fewer, with -sarp_draws and -sarp_thin, or none, with -sarp_store_draws 0.\n",
                                     needed / 1e9, room / 1e9));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpProgressBegin(Sarp sarp, PetscBool resumed, PetscInt64 position, PetscReal seconds,
                                 SarpProgress *progress)
{
  PetscViewer viewer;
  SarpString  notes = {0};
  FILE       *stream;
  char        choice[1024];
  int         terminal;

  PetscFunctionBegin;
  PetscCall(GetViewer(sarp, &viewer));
  if (!viewer) PetscFunctionReturn(PETSC_SUCCESS);
  SarpCallInGroups(sarp, SarpDescribeChoice(sarp, choice, sizeof choice));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%s\n", choice));
  PetscCall(SarpAppendNotes(sarp, &notes));
  PetscCall(PetscFree(sarp->run->shown_notes));
  PetscCall(PetscStrallocpy(notes.data, &sarp->run->shown_notes));
  PetscCall(SarpPrintLines(viewer, "Warning: ", &notes));
  PetscCall(WarnOfSmallDisk(sarp, viewer));
  if (resumed)
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "Resuming from %s after %" PetscInt64_FMT " iterations and %" PetscInt_FMT " draws\n",
        sarp->run->settings.checkpoint, position, sarp->run->group.records[0].draws));
  PetscCall(PetscViewerFlush(viewer));
  PetscCall(PetscViewerASCIIGetPointer(viewer, &stream));
  terminal = sarp->run->group.number == 0 && SarpLeadsGroup(sarp) && IsTerminal(stream);
  PetscCall(SarpShareBytes(sarp, &terminal, sizeof terminal));
  *progress = (SarpProgress){.terminal       = (PetscBool)terminal,
                             .next           = seconds + (terminal ? terminal_period : first_log_period),
                             .since          = seconds,
                             .since_position = position};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a target ESS, the last check says how far there is to go. */
static PetscReal SecondsLeft(Sarp sarp, PetscInt64 position, PetscReal seconds, const SarpProgress *progress)
{
  const SarpSettings *settings = &sarp->run->settings;
  const SarpResults  *checked  = &sarp->run->storage->results;
  PetscReal           draws    = SarpDrawLimit(sarp);

  if (settings->target_ess > 0 && SarpLeastESS(checked) > 0)
    draws = fmin(draws, checked->statistics.draws * settings->target_ess / SarpLeastESS(checked));
  else if (settings->target_ess > 0 && !settings->draws_given) return NAN;

  const PetscReal pace = (seconds - progress->since) / (PetscReal)(position - progress->since_position);
  const PetscReal left = fmax(pace * (sarp->interface->warmup + draws * settings->thin - (PetscReal)position), 0);
  return settings->max_seconds > 0 ? fmin(left, settings->max_seconds - seconds) : left;
}

static PetscErrorCode DescribePosition(Sarp sarp, PetscInt64 position, SarpString *line)
{
  const struct _n_SarpRun *run      = sarp->run;
  const PetscReal          ess      = SarpLeastESS(&run->storage->results);
  PetscInt64               accepted = 0;

  PetscFunctionBegin;
  if (position <= sarp->interface->warmup) {
    PetscCall(
        SarpStringAppend(line, "Warm-up %" PetscInt64_FMT " of %" PetscInt_FMT, position, sarp->interface->warmup));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt i = 0; SarpLeadsGroup(sarp) && i < run->group.count; i++)
    accepted += run->group.records[i].tally.accepted;
  SarpAllreduce(MPI_IN_PLACE, &accepted, 1, MPIU_INT64, MPI_SUM, SarpComm(sarp));
  PetscCall(SarpStringAppend(line, "Draw %" PetscInt_FMT, run->group.records[0].draws));
  if (run->settings.target_ess == 0) PetscCall(SarpStringAppend(line, " of %" PetscInt_FMT, run->settings.draws));
  else if (ess > 0) PetscCall(SarpStringAppend(line, ", ESS %.0f of %g", floor(ess), run->settings.target_ess));
  PetscCall(
      SarpStringAppend(line, ", acceptance %.2f",
                       (PetscReal)accepted / (PetscReal)(position - sarp->interface->warmup) / run->settings.chains));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpProgressShow(Sarp sarp, PetscInt64 position, PetscReal seconds, SarpProgress *progress)
{
  PetscViewer viewer;
  SarpString  line = {0};

  PetscFunctionBegin;
  PetscCall(GetViewer(sarp, &viewer));
  if (!viewer || seconds < progress->next) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DescribePosition(sarp, position, &line));

  const PetscReal left = ceil(SecondsLeft(sarp, position, seconds, progress));
  if (!isnan(left))
    PetscCall(SarpStringAppend(&line, ", %.0f:%02.0f:%02.0f left", floor(left / 3600), floor(fmod(left, 3600) / 60),
                               fmod(left, 60)));
  if (progress->terminal) {
    progress->width = PetscMax(progress->width, (int)line.length);
    PetscCall(SarpStringAppend(&line, "%*s", progress->width - (int)line.length, ""));
  }
  PetscCall(PetscViewerASCIIPrintf(viewer, progress->terminal ? "%s\r" : "%s\n", line.data));
  PetscCall(PetscViewerFlush(viewer));
  PetscCall(PetscFree(line.data));
  ScheduleLine(seconds, progress);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpProgressErase(Sarp sarp, SarpProgress *progress)
{
  PetscFunctionBegin;
  if (progress->width) PetscCall(PetscViewerASCIIPrintf(sarp->run->progress, "%*s\r", progress->width, ""));
  progress->width = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
