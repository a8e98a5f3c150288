/* The list of sampler types. */
#include "sampler/impls/types.h"

static PetscErrorCode DestroyTypes(void)
{
  return PetscFunctionListDestroy(&SarpTypes);
}

PetscErrorCode SarpRegisterBuiltInTypes(void)
{
  static const char *const langevin[] = {SARPLANGEVIN, SARPSLA, SARPULA, SARPPSLA, SARPCN, SARPPCN, SARPMALA, SARPPCNL};

  PetscFunctionBegin;
  if (SarpTypes) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(langevin); i++)
    PetscCall(PetscFunctionListAdd(&SarpTypes, langevin[i], SarpCreate_Langevin));
  PetscCall(PetscFunctionListAdd(&SarpTypes, SARPHMC, SarpCreate_HMC));
  PetscCall(PetscFunctionListAdd(&SarpTypes, SARPCHEBYSHEV, SarpCreate_Chebyshev));
  PetscCall(PetscFunctionListAdd(&SarpTypes, SARPNUTS, SarpCreate_NUTS));
  PetscCall(PetscFunctionListAdd(&SarpTypes, SARPAR1, SarpCreate_AR1));
  PetscCall(PetscRegisterFinalize(DestroyTypes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpRegister(const char name[], PetscErrorCode (*create)(Sarp))
{
  PetscFunctionBegin;
  PetscCall(SarpRegisterBuiltInTypes());
  PetscCall(PetscFunctionListAdd(&SarpTypes, name, create));
  PetscFunctionReturn(PETSC_SUCCESS);
}
