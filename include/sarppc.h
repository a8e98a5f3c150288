/* SarpPC: the preconditioner V, an approximation of A^-1, with products Vx and draws from N(0, V). Functions are
   collective. Without a type, set-up takes the cheapest to build that is good enough. */
#pragma once

#include <sarpspectrum.h>
#include <sarptarget.h>

typedef struct _p_SarpPC *SarpPC;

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

typedef PetscErrorCode SarpPCApplyFn(SarpPC pc, Vec x, Vec y, void *context);

/* Fills w with a draw from N(0, V). All its randomness comes from SarpNoiseFill(noise, ...), on any vectors. */
typedef PetscErrorCode SarpPCDrawFn(SarpPC pc, SarpNoise noise, Vec w, void *context);

SARP_EXTERN PetscErrorCode SarpPCCreate(MPI_Comm comm, SarpPC *pc);
SARP_EXTERN PetscErrorCode SarpPCDestroy(SarpPC *pc);
SARP_EXTERN PetscErrorCode SarpPCView(SarpPC pc, PetscViewer viewer);

/* The prefix of its options: set, added to at the end, or borrowed, which is not collective. */
SARP_EXTERN PetscErrorCode SarpPCSetOptionsPrefix(SarpPC pc, const char prefix[]);
SARP_EXTERN PetscErrorCode SarpPCAppendOptionsPrefix(SarpPC pc, const char prefix[]);
SARP_EXTERN PetscErrorCode SarpPCGetOptionsPrefix(SarpPC pc, const char *prefix[]);

SARP_EXTERN PetscErrorCode SarpPCSetFromOptions(SarpPC pc);
SARP_EXTERN PetscErrorCode SarpPCSetType(SarpPC pc, SarpPCType type);
SARP_EXTERN PetscErrorCode SarpPCGetType(SarpPC pc, SarpPCType *type);

/* Not collective. create fills the table in <sarp/private/pcimpl.h>. */
SARP_EXTERN PetscErrorCode SarpPCRegister(const char name[], PetscErrorCode (*create)(SarpPC));

/* A sampler calls these two itself. V is built from P, or from A if P is NULL, and again when that matrix changes. */
SARP_EXTERN PetscErrorCode SarpPCSetOperators(SarpPC pc, Mat A, Mat P);
SARP_EXTERN PetscErrorCode SarpPCSetDM(SarpPC pc, DM dm);

SARP_EXTERN PetscErrorCode SarpPCSetUp(SarpPC pc);
SARP_EXTERN PetscErrorCode SarpPCApply(SarpPC pc, Vec x, Vec y);
SARP_EXTERN PetscErrorCode SarpPCDraw(SarpPC pc, SarpNoise noise, Vec w);

/* The spectrum of VA, borrowed. */
SARP_EXTERN PetscErrorCode SarpPCGetSpectrum(SarpPC pc, SarpSpectrum *spectrum);

/* The user's own V, applied by MatMult(), PCApply(), KSPSolve() or a callback; each sets the type. V must be linear,
   symmetric and positive definite, so a KSP's relative tolerance is lowered to 1e-12. */
SARP_EXTERN PetscErrorCode SarpPCSetMat(SarpPC pc, Mat V);
SARP_EXTERN PetscErrorCode SarpPCSetPC(SarpPC pc, PC V);
SARP_EXTERN PetscErrorCode SarpPCSetKSP(SarpPC pc, KSP V);
SARP_EXTERN PetscErrorCode SarpPCSetShell(SarpPC pc, SarpPCApplyFn *apply, void *context);

/* Draws for the user's own V; set it after V. Without it they come from a PC's factor where there is one, and otherwise
   from a series in V, to a relative error of 1e-10, at about 15 sqrt(cond V) products each. */
SARP_EXTERN PetscErrorCode SarpPCSetDraw(SarpPC pc, SarpPCDrawFn *draw, void *context);

/* Sets the type to multilevel on the user's hierarchy. interpolations[0] maps to the finest level. */
SARP_EXTERN PetscErrorCode SarpPCSetInterpolations(SarpPC pc, PetscInt count, const Mat interpolations[]);

/* The V that goes with a target's A, such as a prior's. Samplers use it unless their own SarpPC has a type. */
SARP_EXTERN PetscErrorCode SarpTargetSetPC(SarpTarget target, SarpPC pc);
