/* Sarp as a guest in an application that starts and ends SLEPc itself. */
#include "../support/inverse.h"
#include <slepcsys.h>

static PetscErrorCode UseSlepc(void)
{
  PetscFunctionBegin;
  PetscCall(SlepcInitialize(NULL, NULL, NULL, NULL));
  PetscCall(SlepcFinalize());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both before a sampler exists and between its creation and its run. The nonlinear map takes the low-rank form. */
static PetscErrorCode SlepcMayEndBetweenCalls(MPI_Comm comm)
{
  const MapKind maps[] = {MAP_IDENTITY, MAP_NONLINEAR};
  Sarp          sarp;

  PetscFunctionBegin;
  PetscCall(SetOptions("-sarp_draws 10 -sarp_warmup 10"));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(maps); k++) {
    Inverse problem = {SARPLIKELIHOODPOISSON, maps[k], .unknowns = 5, .observations = 5};

    PetscCall(InverseCreate(comm, &problem));
    PetscCall(UseSlepc());
    PetscCall(SarpCreate(comm, &sarp));
    PetscCall(SarpSetTarget(sarp, problem.target));
    PetscCall(SarpSetFromOptions(sarp));
    PetscCall(UseSlepc());
    PetscCall(SarpSetUp(sarp));
    PetscCall(UseSlepc());
    PetscCall(SarpSample(sarp));
    PetscCall(SarpDestroy(&sarp));
    PetscCall(InverseDestroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"slepc_may_end_between_calls", SlepcMayEndBetweenCalls, "12"}};

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
