/* SarpTarget: the density exp(-x'Ax/2 + b'x - phi(x)). Its Gaussian part N(mu, A^-1), A mu = b, is the reference.
   Functions are collective unless they say otherwise. A target keeps references to what it is given, not copies, and
   notices when PETSc changes them. After changing what a shell or a callback does, call SarpTargetChanged(). */
#pragma once

#include <sarpsys.h>

typedef struct _p_SarpTarget *SarpTarget;

/* The callbacks are collective, and every rank returns the whole value. */
typedef PetscErrorCode SarpPotentialFn(SarpTarget target, Vec x, PetscReal *phi, void *context);
typedef PetscErrorCode SarpGradientFn(SarpTarget target, Vec x, PetscReal *phi, Vec gradient, void *context);
typedef PetscErrorCode SarpHessianFn(SarpTarget target, Vec x, Vec direction, Vec product, void *context);
typedef PetscErrorCode SarpQuantityFn(SarpTarget target, Vec x, PetscReal *value, void *context);

SARP_EXTERN PetscErrorCode SarpTargetCreate(MPI_Comm comm, SarpTarget *target);
SARP_EXTERN PetscErrorCode SarpTargetDestroy(SarpTarget *target);
SARP_EXTERN PetscErrorCode SarpTargetView(SarpTarget target, PetscViewer viewer);

/* The prefix of its options: set, added to at the end, or borrowed, which is not collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetOptionsPrefix(SarpTarget target, const char prefix[]);
SARP_EXTERN PetscErrorCode SarpTargetAppendOptionsPrefix(SarpTarget target, const char prefix[]);
SARP_EXTERN PetscErrorCode SarpTargetGetOptionsPrefix(SarpTarget target, const char *prefix[]);

/* Options: -sarp_target_view, -sarp_target_test_gradient. SarpSetFromOptions() calls it. */
SARP_EXTERN PetscErrorCode SarpTargetSetFromOptions(SarpTarget target);

/* A is symmetric positive definite and needs only MatMult(). b, or the mean, may be NULL for zero. */
SARP_EXTERN PetscErrorCode SarpTargetSetReference(SarpTarget target, Mat A, Vec b);
SARP_EXTERN PetscErrorCode SarpTargetSetReferenceMean(SarpTarget target, Mat A, Vec mean);

/* For a known covariance: it is the operator of ksp, and a solve applies A. An inexact solve would change the target,
   so a relative tolerance above 1e-12 is lowered to that, a failed solve is an error, and so is a true residual
   that shows the KSP not to solve. */
SARP_EXTERN PetscErrorCode SarpTargetSetReferenceCovariance(SarpTarget target, KSP ksp, Vec mean);

/* Borrowed references; b is NULL if it is zero. Either argument may be NULL. */
SARP_EXTERN PetscErrorCode SarpTargetGetReference(SarpTarget target, Mat *A, Vec *b);

/* An assembled matrix like A to build V from, as the second matrix of KSPSetOperators(). */
SARP_EXTERN PetscErrorCode SarpTargetSetPreconditioningMatrix(SarpTarget target, Mat P);

/* The DM that x lives on, if neither A nor b has it. A DMDA gives noise and files their natural order. */
SARP_EXTERN PetscErrorCode SarpTargetSetDM(SarpTarget target, DM dm);

/* For a field without a DM: its sizes, x first, which the run file records for plots. */
SARP_EXTERN PetscErrorCode SarpTargetSetGridShape(SarpTarget target, PetscInt dimensions, const PetscInt sizes[]);

/* A new vector laid out like x. */
SARP_EXTERN PetscErrorCode SarpTargetCreateVec(SarpTarget target, Vec *x);

/* The field is what a run records: its moments and stored draws, and the vector that quantities and the draw callback
   get. It is x itself, unless covariates, a constraint or a BYM2 prior have given the state x other coordinates. These
   make a new vector for it, and fill one from a state. */
SARP_EXTERN PetscErrorCode SarpTargetCreateField(SarpTarget target, Vec *field);
SARP_EXTERN PetscErrorCode SarpTargetGetField(SarpTarget target, Vec x, Vec field);

/* phi; phi with its gradient, which is enough alone; and the action of a positive semidefinite approximation of its
   Hessian, such as Gauss-Newton's. A proposal whose phi is NaN or infinite is rejected and counted. */
SARP_EXTERN PetscErrorCode SarpTargetSetPotential(SarpTarget target, SarpPotentialFn *potential, void *context);
SARP_EXTERN PetscErrorCode SarpTargetSetGradient(SarpTarget target, SarpGradientFn *gradient, void *context);
SARP_EXTERN PetscErrorCode SarpTargetSetHessian(SarpTarget target, SarpHessianFn *hessian, void *context);

/* Not collective. Within a callback, says that its solve failed: the proposal is rejected and counted. */
SARP_EXTERN PetscErrorCode SarpTargetSetSolveFailed(SarpTarget target);

/* phi at x, NaN after a failed solve; and its gradient, unless that is NULL. */
SARP_EXTERN PetscErrorCode SarpTargetComputePotential(SarpTarget target, Vec x, PetscReal *phi, Vec gradient);

/* A scalar to trace, diagnose and save with each kept draw. The name is its variable in the run file. */
SARP_EXTERN PetscErrorCode SarpTargetAddQuantity(SarpTarget target, const char name[], SarpQuantityFn *quantity,
                                                 void *context);

/* Logically collective. Says that a callback, a shell or a sampler's V may have changed. At their next step, samplers
   probe each operator, and derive anew what depends on those that differ. */
SARP_EXTERN PetscErrorCode SarpTargetChanged(SarpTarget target);

/* Logically collective. A sentence about how the target was made, for a run's report and the warnings of its summary.
   It leaves the verdict as it is. */
SARP_EXTERN PetscErrorCode SarpTargetAddNote(SarpTarget target, const char note[]);
