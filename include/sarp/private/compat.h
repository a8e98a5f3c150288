/* Every difference between the PETSc and SLEPc versions that Sarp supports. The rest of the code uses the newest names.
 */
#pragma once

#include <petsc/private/petscimpl.h>
#include <sarpsys.h>

#if PETSC_VERSION_LT(3, 18, 0)
  #error "Sarp needs PETSc 3.18 or later"
#endif

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

#if PETSC_VERSION_LT(3, 20, 0)
  #define PetscAssertPointer PetscValidPointer
#endif

#if PETSC_VERSION_LT(3, 22, 0)
  #define PETSC_INT_MAX PETSC_MAX_INT
  #define PETSC_CURRENT PETSC_DEFAULT
  /* Counted by -log_view */
  #define SarpAllreduce(...) PetscCall(MPIU_Allreduce(__VA_ARGS__))
#else
  #define SarpAllreduce(...) PetscCallMPI(MPIU_Allreduce(__VA_ARGS__))
#endif

#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *SarpOptionItems;
#else
typedef PetscOptionItems SarpOptionItems;
#endif

/* A viewer that an option describes, or NULL; the caller destroys it. */
static inline PetscErrorCode SarpOptionsCreateViewer(PetscObject object, const char name[], PetscViewer *viewer,
                                                     PetscViewerFormat *format)
{
  MPI_Comm comm = PetscObjectComm(object);

  PetscFunctionBegin;
  *viewer = NULL;
#if PETSC_VERSION_LT(3, 22, 0)
  PetscCall(PetscOptionsGetViewer(comm, object->options, object->prefix, name, viewer, format, NULL));
  #if PETSC_VERSION_GE(3, 21, 0)
  PetscViewer borrowed = *viewer;
  PetscCall(PetscObjectReference((PetscObject)borrowed));
  PetscCall(PetscOptionsRestoreViewer(&borrowed));
  #endif
#else
  PetscCall(PetscOptionsCreateViewer(comm, object->options, object->prefix, name, viewer, format, NULL));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The type that MatShellSetOperation() takes. */
#if PETSC_VERSION_LT(3, 24, 0)
  #define SarpShellOperation(function) ((void (*)(void))(function))
#else
  #define SarpShellOperation(function) ((PetscErrorCodeFn *)(void (*)(void))(function))
#endif

/* A container's destructor takes a void *, from which SarpContainerPointer() gives what the container holds. */
#if PETSC_VERSION_LT(3, 23, 0)
  #define SarpContainerSetDestroy        PetscContainerSetUserDestroy
  #define SarpContainerPointer(argument) (argument)
#else
  #define SarpContainerSetDestroy(container, destroy)                                                                  \
    PetscContainerSetCtxDestroy(container, (PetscCtxDestroyFn *)(void (*)(void))(destroy))
  #define SarpContainerPointer(argument) (*(void **)(argument))
#endif
