/** @file
    The density exp(-x'Ax/2 + b'x - phi(x)). Its Gaussian part, with the precision A and the mean that solves A mu = b,
    is called the reference. A target notices when PETSc changes the objects that it references. After changing what a
    shell or a callback does, call SarpTargetChanged(). */
#pragma once

#include <sarpsys.h>

/** A density to sample. */
typedef struct _p_SarpTarget *SarpTarget;

/** Evaluates `phi` at `x`, which is borrowed and read-only. It is collective, and every rank returns the whole
    value. */
typedef PetscErrorCode SarpPotentialFn(SarpTarget target, Vec x, PetscReal *phi, void *context);

/** Does the same, and overwrites `gradient` with the gradient of phi. */
typedef PetscErrorCode SarpGradientFn(SarpTarget target, Vec x, PetscReal *phi, Vec gradient, void *context);

/** Overwrites `product` with the Hessian of phi at `x`, or an approximation of it, times `direction`. It is
    collective. */
typedef PetscErrorCode SarpHessianFn(SarpTarget target, Vec x, Vec direction, Vec product, void *context);

/** Gives the `value` of a scalar for the field `x`. It is collective, and every rank returns the whole value. */
typedef PetscErrorCode SarpQuantityFn(SarpTarget target, Vec x, PetscReal *value, void *context);

/** Creates a target on `comm`. The caller destroys `target` with SarpTargetDestroy(). Collective. */
SARP_EXTERN PetscErrorCode SarpTargetCreate(MPI_Comm comm, SarpTarget *target);

/** Gives up the caller's reference to `target`, and sets it to NULL. Collective. */
SARP_EXTERN PetscErrorCode SarpTargetDestroy(SarpTarget *target);

/** Describes `target` to `viewer`, or to standard output if that is NULL. Collective. */
SARP_EXTERN PetscErrorCode SarpTargetView(SarpTarget target, PetscViewer viewer);

/** Puts `prefix`, which is copied, before the names of the options of `target`. Logically collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetOptionsPrefix(SarpTarget target, const char prefix[]);

/** Adds `prefix`, which is copied, to the end of the options prefix of `target`. Logically collective. */
SARP_EXTERN PetscErrorCode SarpTargetAppendOptionsPrefix(SarpTarget target, const char prefix[]);

/** Gives the options prefix of `target`. `prefix` is borrowed. Not collective. */
SARP_EXTERN PetscErrorCode SarpTargetGetOptionsPrefix(SarpTarget target, const char *prefix[]);

/** Applies -sarp_target_view and -sarp_target_test_gradient to `target`. SarpSetFromOptions() calls it. Collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetFromOptions(SarpTarget target);

/** Gives `target` the Gaussian part exp(-x'Ax/2 + b'x). `A` is symmetric positive definite, and needs only MatMult().
    `b` may be NULL for zero. Both are referenced. Collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetReference(SarpTarget target, Mat A, Vec b);

/** Gives `target` the Gaussian part with the precision `A` and this `mean`, which may be NULL for zero. Both are
    referenced. Collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetReferenceMean(SarpTarget target, Mat A, Vec mean);

/** Gives `target` the Gaussian part whose covariance is the operator of `ksp`, so that a solve applies A. `mean` may be
    NULL for zero. Both are referenced. An inexact solve would change the target, so a relative tolerance above 1e-12 is
    lowered to that. A failed solve is an error, and so is a true residual that shows the KSP not to solve.
    Collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetReferenceCovariance(SarpTarget target, KSP ksp, Vec mean);

/** Gives `A` and `b` of `target`. Both are borrowed, and b is NULL if it is zero. Either argument may be NULL.
    Collective. */
SARP_EXTERN PetscErrorCode SarpTargetGetReference(SarpTarget target, Mat *A, Vec *b);

/** Gives `target` an assembled matrix `P` like A to build V from, as KSPSetOperators() does with its second matrix. It
    is referenced. Collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetPreconditioningMatrix(SarpTarget target, Mat P);

/** Tells `target` that x lives on `dm`, which is referenced. This is needed only if neither A nor b has the DM. A DMDA
    gives noise and files their natural order. Collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetDM(SarpTarget target, DM dm);

/** Gives `target` the shape of a field without a DM, which the run file records for plots. `sizes` has `dimensions`
    entries, x first, and is copied. Logically collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetGridShape(SarpTarget target, PetscInt dimensions, const PetscInt sizes[]);

/** Creates a vector laid out like the state of `target`. The caller destroys `x`. Collective. */
SARP_EXTERN PetscErrorCode SarpTargetCreateVec(SarpTarget target, Vec *x);

/** Creates a vector laid out like the field of `target`. The caller destroys `field`. The field is what a run records,
    and what quantities and the draw callback get. It is the state itself, unless covariates, a constraint or a BYM2
    prior have given the state other coordinates. Collective. */
SARP_EXTERN PetscErrorCode SarpTargetCreateField(SarpTarget target, Vec *field);

/** Fills the caller's vector `field` with the field that belongs to the state `x` of `target`. Collective. */
SARP_EXTERN PetscErrorCode SarpTargetGetField(SarpTarget target, Vec x, Vec field);

/** Makes `target` evaluate phi by calling `potential` with `context`, which is borrowed. A proposal whose phi is NaN or
    infinite is rejected and counted. Logically collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetPotential(SarpTarget target, SarpPotentialFn *potential, void *context);

/** Makes `target` evaluate phi and its gradient by calling `gradient` with `context`, which is borrowed. It needs no
    SarpTargetSetPotential() beside it. Logically collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetGradient(SarpTarget target, SarpGradientFn *gradient, void *context);

/** Makes `target` call `hessian` with `context`, which is borrowed, for the action of a positive semidefinite
    approximation of phi's Hessian, such as Gauss-Newton's. Logically collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetHessian(SarpTarget target, SarpHessianFn *hessian, void *context);

/** Tells `target`, from within a callback, that a solve has failed. The proposal is rejected and counted. Not
    collective. */
SARP_EXTERN PetscErrorCode SarpTargetSetSolveFailed(SarpTarget target);

/** Evaluates the `phi` of `target` at `x`, which is NaN after a failed solve. It also fills the caller's vector
    `gradient`, unless that is NULL. Collective. */
SARP_EXTERN PetscErrorCode SarpTargetComputePotential(SarpTarget target, Vec x, PetscReal *phi, Vec gradient);

/** Adds to `target` a scalar that is traced, diagnosed and saved with each kept draw. `name` is copied, and names its
    variable in the run file. `quantity` is called with `context`, which is borrowed. Logically collective. */
SARP_EXTERN PetscErrorCode SarpTargetAddQuantity(SarpTarget target, const char name[], SarpQuantityFn *quantity,
                                                 void *context);

/** Says that a callback or a shell of `target`, or a sampler's V, may have changed. At their next step, samplers probe
    each operator, and derive anew what depends on those that differ. Logically collective. */
SARP_EXTERN PetscErrorCode SarpTargetChanged(SarpTarget target);

/** Adds a sentence about how `target` was made to a run's report and to the warnings of its summary. `note` is copied.
    It leaves the verdict as it is. Logically collective. */
SARP_EXTERN PetscErrorCode SarpTargetAddNote(SarpTarget target, const char note[]);
