/* Start-up, log events, errors that all ranks agree on, and small services for PETSc objects. */
#pragma once

#include <sarp/private/compat.h>
#include <petscdm.h>

extern PetscClassId SARP_CLASSID, SARP_TARGET_CLASSID, SARP_SPECTRUM_CLASSID, SARP_PC_CLASSID, SARP_LIKELIHOOD_CLASSID,
    SARP_LAPLACE_CLASSID;
extern PetscLogEvent SARP_SetUp, SARP_Step, SARP_Record, SARP_Write, SARP_Potential, SARP_Spectrum, SARP_PCSetUp,
    SARP_PCApply, SARP_PCDraw, SARP_Laplace;

/* Registers the classes and events. Every constructor calls it, and so does code that makes SLEPc create objects. */
PetscErrorCode SarpInitializePackage(void);

/* Makes a call that may fail on some ranks only, and then fails on all of comm, with the first such rank's message.
   The call must not leave the other ranks waiting when it fails. */
#define SarpCallAgreed(comm, ...)                                                                                      \
  do {                                                                                                                 \
    SarpCaughtError caught_;                                                                                           \
    PetscCall(SarpCatchBegin(&caught_));                                                                               \
    const PetscErrorCode code_ = __VA_ARGS__;                                                                          \
    PetscCall(SarpCatchEnd(&caught_));                                                                                 \
    PetscCall(SarpAgreeOnError(comm, code_, caught_.message));                                                         \
  } while (0)

/* Between these two calls errors are returned in silence, and the first one's message is kept. */
typedef struct {
  char message[2048];
} SarpCaughtError;

PetscErrorCode SarpCatchBegin(SarpCaughtError *caught);
PetscErrorCode SarpCatchEnd(SarpCaughtError *caught);
PetscErrorCode SarpAgreeOnError(MPI_Comm comm, PetscErrorCode code, const char message[]);

/* Collective on comm. The long loops of set-up call this now and then, with a literal of a few words on what they do,
   so that a run can show progress. It fails with SARP_ERR_STOPPED if the run is to stop, and no caller may swallow
   that. */
PetscErrorCode SarpCheckIn(MPI_Comm comm, const char activity[]);

/* Has a KSP of Sarp's own check in at each iteration. */
PetscErrorCode SarpKSPCheckIn(KSP ksp);

/* Not collective. Who hears of that; NULL for no one. Gives the listener that it replaces, to be put back. */
typedef struct {
  PetscErrorCode (*hear)(MPI_Comm comm, const char activity[], void *context);
  void *context;
} SarpListener;

SarpListener SarpExchangeListener(SarpListener listener);

/* Points *slot at object, which may be NULL, and moves the reference from what it held. */
#define SarpHold(slot, object) SarpHoldObject((PetscObject *)(slot), (PetscObject)(object))
PetscErrorCode SarpHoldObject(PetscObject *slot, PetscObject object);

/* Has object keep a pointer under key. In the end it goes to destroy, through SarpContainerPointer(), or to PetscFree()
   if that is NULL. The query sets *pointer, which is NULL if there is none. */
PetscErrorCode SarpComposePointer(PetscObject object, const char key[], void *pointer,
                                  PetscErrorCode (*destroy)(void *));
PetscErrorCode SarpQueryPointer(PetscObject object, const char key[], void *pointer);

/* Gives child its parent's options, and the parent's prefix followed by suffix, which may be NULL. */
PetscErrorCode SarpAdopt(PetscObject parent, PetscObject child, const char suffix[]);

/* An object's identity and state when last seen. */
typedef struct {
  PetscObjectId    id;
  PetscObjectState state;
} SarpStamp;

/* Sets *changed if object, which may be NULL, differs from the stamp, and leaves it otherwise. Updates the stamp. */
PetscErrorCode SarpStampUpdate(SarpStamp *stamp, PetscObject object, PetscBool *changed);

/* For a view function: NULL becomes standard output, and a viewer that is not ASCII becomes NULL. */
PetscErrorCode SarpViewerResolve(PetscObject object, PetscViewer *viewer);

/* The work of a product: non-zeros plus rows; for a shell what SarpMatSetWork() said, or else a 5-point stencil's. */
PetscErrorCode SarpMatGetWork(Mat A, PetscReal *work);
PetscErrorCode SarpMatSetWork(Mat A, PetscReal work);

/* What the model of work charges for a solve by a user's KSP, in products with its operator. */
#define SARP_SOLVE_PRODUCTS 30.0

/* Collective. Whether A stores its entries and multiplies by them, which MatSetOperation() can undo; and whether
   MatGetDiagonal() works, which for a wrapper depends on its parts. */
PetscErrorCode SarpMatHasEntries(Mat A, PetscBool *has_entries);
PetscErrorCode SarpMatHasDiagonal(Mat A, PetscBool *has_diagonal);

/* For two matrices with one layout. MatEqual() fails on a rank where their columns on other ranks differ in number. */
PetscErrorCode SarpMatEqual(Mat A, Mat B, PetscBool *equal);

/* Collective. The largest |found - expected| / sizes over the entries, where a norm would let large entries hide small
   ones. It is infinite if one is not finite. found is overwritten, and expected may be NULL for zero. */
PetscErrorCode SarpVecMismatch(Vec found, Vec expected, Vec sizes, PetscReal *mismatch);

/* The size of a random entry is the largest of this many samples. Among a million entries, the least is then a
   twentieth of its standard deviation. */
#define SARP_SIZE_SAMPLES 4

/* Replaces each entry by 1 / sqrt|entry|, and zeros by 1. */
PetscErrorCode SarpVecInverseRoot(Vec x);

/* MatMultTranspose() for a user's matrix. PETSc's is wrong for MATSELL in some versions, so that takes an AIJ copy. */
PetscErrorCode SarpMatMultTranspose(Mat A, Vec x, Vec y);

/* A new square shell with the layout and type of like, whose MatMult() is multiply. */
PetscErrorCode SarpMatCreateShell(Vec like, PetscErrorCode (*multiply)(Mat, Vec, Vec), void *context, Mat *shell);

/* A VECNEST lacks operations that samplers and SLEPc need, and mixes with no other type. So this holds a plain copy of
   one, and any other x, which may be NULL, as it is. */
PetscErrorCode SarpVecHoldPlain(Vec *slot, Vec x);

/* VecCopy() between vectors of any types, in host memory. */
PetscErrorCode SarpVecCopyEntries(Vec x, Vec y);

/* A new AIJ matrix with this diagonal. */
PetscErrorCode SarpMatCreateDiagonal(Vec diagonal, Mat *D);

/* A new plain vector for A, from dm unless that is NULL. */
PetscErrorCode SarpMatCreateVec(Mat A, DM dm, Vec *x);

/* Whether x is a plain vector in host memory, whose array costs nothing to get. */
PetscErrorCode SarpVecIsOnHost(Vec x, PetscBool *on_host);

/* The rows of a sequential AIJ matrix. */
typedef struct {
  PetscInt           count;
  const PetscInt    *start, *column;
  const PetscScalar *value;
} SarpRows;

PetscErrorCode SarpRowsGet(Mat block, SarpRows *rows);
PetscErrorCode SarpRowsRestore(Mat block, SarpRows *rows);

/* This rank's share of x'y, without communication. */
PetscErrorCode SarpVecLocalDot(Vec x, Vec y, PetscReal *share);

/* Lowers the tolerances of a user's KSP until it is linear to rounding, before each solve since its owner may change
   them; and a solve whose failure is an error. */
PetscErrorCode SarpKSPTighten(KSP ksp);
PetscErrorCode SarpKSPSolve(KSP ksp, const char purpose[], Vec b, Vec x);

/* Sorts n indices by their small keys, and keeps the order of equals, which PETSc's sorts do not. Keys past 255 count
   as 255. */
PetscErrorCode SarpSortByKey(PetscInt n, const PetscInt keys[], PetscInt indices[]);

/* Rounds to three significant digits, so that rounding errors seldom reach a decision. */
PetscReal SarpRoundCoarsely(PetscReal value);

/* Sarp computes with NaN and infinity: for what does not apply, and for trajectories that diverge. So this declaration
   suspends the application's floating-point traps, if it has any, until the end of the block. */
#define SARP_SUSPEND_TRAPS                                                                                             \
  __attribute__((cleanup(SarpResumeTraps), unused)) const PetscBool had_traps_ = SarpSuspendTraps()
PetscBool SarpSuspendTraps(void);
void      SarpResumeTraps(const PetscBool *had_traps);
