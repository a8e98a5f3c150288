/* Lets set-up show its progress, and stop at a signal or the time limit. The clock decides when the ranks look, and
   whether they go on; a set-up that goes on is the same as without this. */
#include "run/progress.h"

/* A look costs a reduction, so quick loops get one about this often, and at least once in so many calls. */
static const PetscReal  look_seconds = 0.05;
static const PetscInt64 most_calls   = 64;

typedef struct {
  Sarp               sarp;
  const SarpSignals *signals;
  PetscLogDouble     start;
  PetscReal          seconds; /* at the last look, as the group has agreed */
  const char        *activity;
  PetscInt64         calls, stride;
  SarpStopReason     reason;
  SarpProgress       progress;
  PetscMPIInt        tag; /* of the word that a group has stopped */
} Vigil;

/* Groups do not wait for each other in set-up, so one that stops sends word to the others' first ranks. */
static PetscErrorCode TellOtherGroups(Vigil *vigil, int *senders)
{
  Sarp           sarp   = vigil->sarp;
  const PetscInt groups = sarp->run->settings.groups;
  PetscMPIInt    size;
  MPI_Request    request;

  PetscFunctionBegin;
  *senders = vigil->reason && SarpLeadsGroup(sarp);
  PetscCallMPI(MPI_Comm_size(sarp->model->comm, &size));
  for (PetscInt group = 0; *senders && group < groups; group++) {
    PetscCallMPI(MPI_Isend(NULL, 0, MPI_INT, (int)group * size, vigil->tag, SarpComm(sarp), &request));
    PetscCallMPI(MPI_Request_free(&request));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Look(Vigil *vigil)
{
  Sarp            sarp  = vigil->sarp;
  const PetscReal limit = sarp->run->settings.max_seconds;
  PetscLogDouble  now;
  int             told = 0;

  PetscFunctionBegin;
  PetscCall(PetscTime(&now));
  if (sarp->run->settings.groups > 1)
    PetscCallMPI(MPI_Iprobe(MPI_ANY_SOURCE, vigil->tag, SarpComm(sarp), &told, MPI_STATUS_IGNORE));

  PetscReal news[] = {now - vigil->start, SarpSignalsArrived(vigil->signals) || told};
  SarpAllreduce(MPI_IN_PLACE, news, 2, MPIU_REAL, MPIU_MAX, sarp->model->comm);
  const PetscReal fitting = look_seconds * (PetscReal)vigil->calls / fmax(news[0] - vigil->seconds, 1e-9);
  vigil->stride           = (PetscInt64)PetscClipInterval(fitting, 1, PetscMin(2 * vigil->calls, most_calls));
  vigil->calls            = 0;
  vigil->seconds          = news[0];
  if (limit > 0 && vigil->seconds >= limit) vigil->reason = SARP_STOPPED_TIME;
  else if (news[1] > 0) vigil->reason = SARP_STOPPED_SIGNAL;
  else PetscCall(SarpProgressShowSetUp(vigil->activity, vigil->seconds, &vigil->progress));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A callback may use Sarp on other ranks than the group's, which cannot decide for it. */
static PetscErrorCode Hear(MPI_Comm comm, const char activity[], void *context)
{
  Vigil *vigil = context;
  int    relation;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_compare(comm, vigil->sarp->model->comm, &relation));
  if (relation != MPI_IDENT && relation != MPI_CONGRUENT) PetscFunctionReturn(PETSC_SUCCESS);
  if (strcmp(activity, vigil->activity) != 0) vigil->calls = vigil->stride = 0;
  vigil->activity = activity;
  if (!vigil->reason && ++vigil->calls >= vigil->stride) PetscCall(Look(vigil));
  PetscCheck(!vigil->reason, comm, SARP_ERR_STOPPED, "Set-up was stopped while %s", activity);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A stop is no failure, and gets no traceback. Other errors go to the application's handler. */
static PetscErrorCode HushStop(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code,
                               PetscErrorType type, const char *message, void *context PETSC_UNUSED)
{
  if (code == SARP_ERR_STOPPED) return code;
  (void)PetscPopErrorHandler();
  code = PetscError(comm, line, function, file, code, type, "%s", message ? message : " ");
  (void)PetscPushErrorHandler(HushStop, NULL);
  return code;
}

static PetscErrorCode SetUpGroup(Vigil *vigil, PetscBool for_run, int *senders)
{
  Sarp               sarp     = vigil->sarp;
  const SarpListener previous = SarpExchangeListener((SarpListener){Hear, vigil});
  PetscErrorCode     code     = PETSC_SUCCESS;

  PetscFunctionBegin;
  if (!sarp->interface->is_tuned) code = SarpCheckIn(sarp->model->comm, "building V");
  if (!code) code = SarpSetUpGroup(sarp);
  if (!code && for_run) code = SarpModelSetUpMonitoring(sarp->model);
  SarpExchangeListener(previous);
  if (sarp->run->settings.groups > 1) PetscCall(TellOtherGroups(vigil, senders));
  PetscFunctionReturn(vigil->reason ? SARP_ERR_STOPPED : code);
}

static PetscErrorCode SetUpGroups(Vigil *vigil, PetscBool for_run, int *senders)
{
  PetscFunctionBegin;
  SarpCallInGroups(vigil->sarp, SetUpGroup(vigil, for_run, senders));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The time limit comes first, since a group that is told to stop takes that for a signal. */
static PetscErrorCode AgreeOnReason(Vigil *vigil, int senders)
{
  Sarp sarp     = vigil->sarp;
  int  counts[] = {senders, vigil->reason == SARP_STOPPED_TIME, vigil->reason == SARP_STOPPED_SIGNAL};

  PetscFunctionBegin;
  SarpAllreduce(MPI_IN_PLACE, counts, 3, MPI_INT, MPI_SUM, SarpComm(sarp));
  for (int i = 0; SarpLeadsGroup(sarp) && i < counts[0]; i++)
    PetscCallMPI(MPI_Recv(NULL, 0, MPI_INT, MPI_ANY_SOURCE, vigil->tag, SarpComm(sarp), MPI_STATUS_IGNORE));
  sarp->run->setup_stop = counts[1] ? SARP_STOPPED_TIME : counts[2] ? SARP_STOPPED_SIGNAL : SARP_NOT_STOPPED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetUpUnlessStopped(Sarp sarp, const SarpSignals *signals, PetscLogDouble start, PetscBool for_run)
{
  const struct _n_SarpRun *run     = sarp->run;
  Vigil                    vigil   = {.sarp = sarp, .signals = signals, .start = start, .activity = ""};
  int                      senders = 0;

  PetscFunctionBegin;
  if (!run->settings.catch_signals && !run->progress && run->settings.max_seconds == 0) {
    SarpCallInGroups(sarp, SarpSetUpGroup(sarp));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscObjectGetNewTag((PetscObject)sarp, &vigil.tag));
  PetscCall(SarpProgressBeginSetUp(sarp, start, &vigil.progress));
  PetscCall(PetscPushErrorHandler(HushStop, NULL));
  const PetscErrorCode code = SetUpGroups(&vigil, for_run, &senders);
  PetscCall(PetscPopErrorHandler());
  PetscCall(SarpProgressEndSetUp(&vigil.progress));
  if (code != SARP_ERR_STOPPED) PetscCall(code);
  if (!code) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AgreeOnReason(&vigil, senders));
  if (!run->setup_stop) PetscCall(code); /* it is the set-up of an outer sampler that has been stopped */
  PetscCall(SarpChargeWork(sarp, SARP_PHASE_SETUP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSetUp(Sarp sarp)
{
  SarpSignals    signals = {0};
  PetscLogDouble start;

  PetscFunctionBegin;
  PetscCall(SarpBeginSetUp(sarp));
  struct _n_SarpRun *run = sarp->run;
  if (run->group.current) {
    SarpCallInGroups(sarp, SarpSetUpGroup(sarp));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscTime(&start));
  if (run->settings.catch_signals) SarpSignalsCatch(&signals);
  const PetscErrorCode code = SarpSetUpUnlessStopped(sarp, &signals, start, PETSC_FALSE);
  SarpSignalsRelease(&signals);
  run->signal_is_pending = (PetscBool)(signals.arrived || run->setup_stop == SARP_STOPPED_SIGNAL);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
