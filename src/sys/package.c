/* Registration of the classes and log events. */
#include "sys/sys.h"
#include <slepcsys.h>

PetscClassId SARP_CLASSID, SARP_TARGET_CLASSID, SARP_SPECTRUM_CLASSID, SARP_PC_CLASSID, SARP_LIKELIHOOD_CLASSID,
    SARP_LAPLACE_CLASSID;
PetscLogEvent SARP_SetUp, SARP_Step, SARP_Record, SARP_Write, SARP_Potential, SARP_Spectrum, SARP_PCSetUp, SARP_PCApply,
    SARP_PCDraw, SARP_Laplace;

static PetscBool initialized, started_slepc;

static PetscErrorCode FinalizePackage(void)
{
  PetscFunctionBegin;
  if (started_slepc) SlepcInitializeCalled = PETSC_FALSE;
  initialized = started_slepc = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpInitializePackage(void)
{
  PetscFunctionBegin;
  /* An application need only call PetscInitialize(). SLEPc's classes check this flag and register themselves, whereas
     SlepcInitialize() would replace the application's -help and -version. Its own SlepcFinalize() clears the flag. */
  if (!SlepcInitializeCalled) started_slepc = SlepcInitializeCalled = PETSC_TRUE;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  initialized = PETSC_TRUE;
  PetscCall(PetscClassIdRegister("Sampler", &SARP_CLASSID));
  PetscCall(PetscClassIdRegister("Sampler Target", &SARP_TARGET_CLASSID));
  PetscCall(PetscClassIdRegister("Sampler Spectrum", &SARP_SPECTRUM_CLASSID));
  PetscCall(PetscClassIdRegister("Sampler PC", &SARP_PC_CLASSID));
  PetscCall(PetscClassIdRegister("Sampler Likelihood", &SARP_LIKELIHOOD_CLASSID));
  PetscCall(PetscClassIdRegister("Sampler Laplace", &SARP_LAPLACE_CLASSID));
  PetscCall(PetscLogEventRegister("SarpSetUp", SARP_CLASSID, &SARP_SetUp));
  PetscCall(PetscLogEventRegister("SarpStep", SARP_CLASSID, &SARP_Step));
  PetscCall(PetscLogEventRegister("SarpRecord", SARP_CLASSID, &SARP_Record));
  PetscCall(PetscLogEventRegister("SarpWrite", SARP_CLASSID, &SARP_Write));
  PetscCall(PetscLogEventRegister("SarpPotential", SARP_TARGET_CLASSID, &SARP_Potential));
  PetscCall(PetscLogEventRegister("SarpSpectrum", SARP_SPECTRUM_CLASSID, &SARP_Spectrum));
  PetscCall(PetscLogEventRegister("SarpPCSetUp", SARP_PC_CLASSID, &SARP_PCSetUp));
  PetscCall(PetscLogEventRegister("SarpPCApply", SARP_PC_CLASSID, &SARP_PCApply));
  PetscCall(PetscLogEventRegister("SarpPCDraw", SARP_PC_CLASSID, &SARP_PCDraw));
  PetscCall(PetscLogEventRegister("SarpLaplace", SARP_LAPLACE_CLASSID, &SARP_Laplace));
  PetscCall(PetscRegisterFinalize(FinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}
