/** @file
    The preconditioner V, an approximation of the inverse of A. It offers products with V and draws from N(0, V). If it
    has no type, set-up chooses one. */
#pragma once

#include <sarpspectrum.h>
#include <sarptarget.h>

/** A preconditioner V. */
typedef struct _p_SarpPC *SarpPC;

/** The name of a kind of V. docs/choosing.md compares them. */
typedef const char *SarpPCType;
#define SARPPCNONE       "none"
#define SARPPCJACOBI     "jacobi"
#define SARPPCICC        "icc"
#define SARPPCINVERSE    "inverse"
#define SARPPCMULTILEVEL "multilevel"
#define SARPPCMAT        "mat"
#define SARPPCPC         "pc"
#define SARPPCKSP        "ksp"
#define SARPPCSHELL      "shell"

/** Overwrites `y` with V times `x`. It is collective. */
typedef PetscErrorCode SarpPCApplyFn(SarpPC pc, Vec x, Vec y, void *context);

/** Overwrites `w` with a draw from N(0, V). It is collective, and takes all its randomness from SarpNoiseFill() on
    `noise`, with any vectors. */
typedef PetscErrorCode SarpPCDrawFn(SarpPC pc, SarpNoise noise, Vec w, void *context);

/** Creates a preconditioner on `comm`. The caller destroys `pc` with SarpPCDestroy(). A sampler has its own: see
    SarpGetPC(). Collective. */
SARP_EXTERN PetscErrorCode SarpPCCreate(MPI_Comm comm, SarpPC *pc);

/** Gives up the caller's reference to `pc`, and sets it to NULL. Collective. */
SARP_EXTERN PetscErrorCode SarpPCDestroy(SarpPC *pc);

/** Describes `pc` to `viewer`, or to standard output if that is NULL. Collective. */
SARP_EXTERN PetscErrorCode SarpPCView(SarpPC pc, PetscViewer viewer);

/** Puts `prefix`, which is copied, before the names of the options of `pc`. Logically collective. */
SARP_EXTERN PetscErrorCode SarpPCSetOptionsPrefix(SarpPC pc, const char prefix[]);

/** Adds `prefix`, which is copied, to the end of the options prefix of `pc`. Logically collective. */
SARP_EXTERN PetscErrorCode SarpPCAppendOptionsPrefix(SarpPC pc, const char prefix[]);

/** Gives the options prefix of `pc`. `prefix` is borrowed. Not collective. */
SARP_EXTERN PetscErrorCode SarpPCGetOptionsPrefix(SarpPC pc, const char *prefix[]);

/** Applies the options that begin with -sarp_pc_ to `pc`. Collective. */
SARP_EXTERN PetscErrorCode SarpPCSetFromOptions(SarpPC pc);

/** Chooses the kind of V for `pc`. `type` is a name such as SARPPCJACOBI, and is copied. Option: -sarp_pc_type.
    Collective. */
SARP_EXTERN PetscErrorCode SarpPCSetType(SarpPC pc, SarpPCType type);

/** Gives the name of the kind of V that `pc` has. `type` is borrowed, and is NULL until you or set-up have chosen one.
    Collective. */
SARP_EXTERN PetscErrorCode SarpPCGetType(SarpPC pc, SarpPCType *type);

/** Adds a kind of V called `name`, which is copied. `create` fills the table in sarp/private/pcimpl.h. Call it on every
    rank. Not collective. */
SARP_EXTERN PetscErrorCode SarpPCRegister(const char name[], PetscErrorCode (*create)(SarpPC));

/** Makes `pc` approximate the inverse of `A`. V is built from `P`, or from A if that is NULL, and again when that
    matrix changes. Both are referenced. A sampler calls this itself. Collective. */
SARP_EXTERN PetscErrorCode SarpPCSetOperators(SarpPC pc, Mat A, Mat P);

/** Tells `pc` that its vectors live on `dm`, which is referenced. A sampler calls this itself. Collective. */
SARP_EXTERN PetscErrorCode SarpPCSetDM(SarpPC pc, DM dm);

/** Builds V for `pc`, unless it is up to date. Collective. */
SARP_EXTERN PetscErrorCode SarpPCSetUp(SarpPC pc);

/** Overwrites the caller's vector `y` with the V of `pc` times `x`. Collective. */
SARP_EXTERN PetscErrorCode SarpPCApply(SarpPC pc, Vec x, Vec y);

/** Overwrites the caller's vector `w` with a draw from N(0, V), for the V of `pc`. It advances the stream `noise`.
    Collective. */
SARP_EXTERN PetscErrorCode SarpPCDraw(SarpPC pc, SarpNoise noise, Vec w);

/** Gives the spectrum of VA for `pc`. `spectrum` is borrowed. Collective. */
SARP_EXTERN PetscErrorCode SarpPCGetSpectrum(SarpPC pc, SarpSpectrum *spectrum);

/** Makes `pc` apply your own `V` by MatMult(). The matrix is referenced, and must be symmetric positive definite.
    Collective. */
SARP_EXTERN PetscErrorCode SarpPCSetMat(SarpPC pc, Mat V);

/** Makes `pc` apply your own `V` by PCApply(). The PC is referenced, and must be linear, symmetric and positive
    definite. Collective. */
SARP_EXTERN PetscErrorCode SarpPCSetPC(SarpPC pc, PC V);

/** Makes `pc` apply your own `V` by KSPSolve(). The KSP is referenced. V must be linear, symmetric and positive
    definite, so its relative tolerance is lowered to 1e-12. Collective. */
SARP_EXTERN PetscErrorCode SarpPCSetKSP(SarpPC pc, KSP V);

/** Makes `pc` apply your own V by calling `apply` with `context`, which is borrowed. V must be linear, symmetric and
    positive definite. Collective. */
SARP_EXTERN PetscErrorCode SarpPCSetShell(SarpPC pc, SarpPCApplyFn *apply, void *context);

/** Makes `pc` draw from N(0, V) by calling `draw` with `context`, which is borrowed. Call it after setting your own V.
    Without it, draws come from a PC's factor where there is one. Otherwise they come from a series in V, to a relative
    error of 1e-10, at about 15 sqrt(cond V) products each. Logically collective. */
SARP_EXTERN PetscErrorCode SarpPCSetDraw(SarpPC pc, SarpPCDrawFn *draw, void *context);

/** Sets the type of `pc` to multilevel, on your own hierarchy. `interpolations` has `count` matrices, which are
    referenced. The first maps to the finest level. Collective. */
SARP_EXTERN PetscErrorCode SarpPCSetInterpolations(SarpPC pc, PetscInt count, const Mat interpolations[]);

/** Gives `target` a V that goes with its A, such as a prior's. `pc` is referenced. Samplers use it unless their own
    SarpPC has a type. Collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetPC(SarpTarget target, SarpPC pc);
