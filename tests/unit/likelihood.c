/* What a likelihood refuses, and the checks of a map's derivatives. */
#include "../support/inverse.h"
#include "likelihood/likelihood.h"

static PetscErrorCode SetEntry(Vec x, PetscInt index, PetscReal value)
{
  PetscFunctionBegin;
  PetscCall(VecSetValue(x, index, value, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(x));
  PetscCall(VecAssemblyEnd(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fault is on the last rank, and comes after a good set-up. */
static PetscErrorCode ImpossibleDataAreRefused(MPI_Comm comm)
{
  const struct {
    SarpLikelihoodType type;
    PetscReal          datum, scale;
    const char        *message;
  } faults[] = {
      {SARPLIKELIHOODPOISSON, -1, 1, "Observation 5 is -1, but a poisson count"},
      {SARPLIKELIHOODPOISSON, 2.5, 1, "Observation 5 is 2.5, but a poisson count"},
      {SARPLIKELIHOODPOISSON, 2, 0, "its exposure is 0"},
      {SARPLIKELIHOODPOISSON, 2, -1, "for observation 5 it is -1"},
      {SARPLIKELIHOODBERNOULLI, 2, 1, "0 or 1"},
      {SARPLIKELIHOODGAUSSIAN, NAN, 1, "must be finite"},
      {SARPLIKELIHOODSTUDENT, 1, 0, "for observation 5 it is 0"},
  };

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(faults); k++) {
    Inverse problem = {faults[k].type, MAP_IDENTITY, .unknowns = 5};
    PetscCall(InverseCreate(comm, &problem));
    PetscCall(SarpTargetSetUp(problem.target));
    PetscCall(SetEntry(problem.data, 4, faults[k].datum));
    PetscCall(SetEntry(problem.scales, 4, faults[k].scale));
    for (int again = 0; again < 2; again++) CheckFails(faults[k].message, SarpTargetSetUp(problem.target));
    PetscCall(InverseDestroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OwnPotential(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *phi, void *context PETSC_UNUSED)
{
  return VecNorm(x, NORM_1, phi);
}

static PetscErrorCode WrongSettingsAreRefused(MPI_Comm comm)
{
  Inverse problem = {SARPLIKELIHOODGAUSSIAN, MAP_ASSEMBLED, .unknowns = 5, .observations = 3};

  PetscFunctionBegin;
  PetscCall(InverseCreate(comm, &problem));
  SarpLikelihood likelihood = problem.likelihood;
  CheckFails("Unknown likelihood \"normal\"", SarpLikelihoodSetType(likelihood, "normal"));
  CheckFails("positive and finite", SarpLikelihoodSetNoise(likelihood, 0));
  CheckFails("positive and finite", SarpLikelihoodSetDegreesOfFreedom(likelihood, NAN));
  PetscCall(SarpLikelihoodSetLinearMap(likelihood, NULL));
  CheckFails("3 observations and 5 unknowns", SarpTargetSetUp(problem.target));
  PetscCall(SarpLikelihoodSetLinearMap(likelihood, problem.A));
  CheckFails("3 observations and 5 rows", SarpTargetSetUp(problem.target));
  PetscCall(SarpLikelihoodSetLinearMap(likelihood, problem.F));
  PetscCall(SarpLikelihoodSetNoiseVec(likelihood, problem.point));
  CheckFails("5 standard deviations", SarpTargetSetUp(problem.target));
  PetscCall(SarpLikelihoodSetNoiseVec(likelihood, NULL));
  CheckFails("needs the standard deviation", SarpTargetSetUp(problem.target));
  PetscCall(SarpLikelihoodSetNoise(likelihood, 2));
  PetscCall(SarpLikelihoodSetExposure(likelihood, problem.scales));
  CheckFails("takes no exposure", SarpTargetSetUp(problem.target));
  PetscCall(SarpLikelihoodSetExposure(likelihood, NULL));
  PetscCall(SarpTargetSetUp(problem.target));
  PetscCall(SarpTargetSetPotential(problem.target, OwnPotential, NULL));
  CheckFails("both a likelihood and a phi", SarpTargetSetUp(problem.target));
  PetscCall(SarpTargetSetLikelihood(problem.target, NULL));
  PetscCall(SarpTargetSetUp(problem.target));
  Check(!SarpTargetHasPotential(problem.target), "The likelihood is still there");
  PetscCall(InverseDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* log(1 + exp(z)) as written overflows. */
static PetscErrorCode BernoulliSurvivesLargePredictions(MPI_Comm comm)
{
  Inverse   problem = {SARPLIKELIHOODBERNOULLI, MAP_IDENTITY, .unknowns = 3};
  PetscReal phi, slope;
  Vec       gradient;

  PetscFunctionBegin;
  PetscCall(InverseCreate(comm, &problem));
  PetscCall(VecDuplicate(problem.point, &gradient));
  for (int sign = -1; sign <= 1; sign += 2) {
    PetscCall(VecSet(problem.point, sign * 1e4));
    PetscCall(SarpTargetComputePotential(problem.target, problem.point, &phi, gradient));
    PetscCall(VecSum(gradient, &slope));
    CheckClose(phi, sign > 0 ? 1e4 : 2e4, 0);
    CheckClose(slope, sign > 0 ? 1 : -2, 0);
  }
  PetscCall(VecDestroy(&gradient));
  PetscCall(InverseDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpWithTest(Inverse *problem)
{
  Sarp sarp;

  PetscFunctionBegin;
  PetscCall(SetOptions("-sarp_target_test_gradient"));
  PetscCall(SarpCreate(PetscObjectComm((PetscObject)problem->target), &sarp));
  PetscCall(SarpSetTarget(sarp, problem->target));
  PetscCall(SarpSetFromOptions(sarp));
  const PetscErrorCode code = SarpSetUp(sarp);
  PetscCall(SarpDestroy(&sarp));
  PetscFunctionReturn(code);
}

static PetscErrorCode WrongDerivativesAreFound(MPI_Comm comm)
{
  const struct {
    MapKind     map;
    PetscReal   jacobian, adjoint;
    const char *message;
  } faults[] = {
      {MAP_NONLINEAR, 0, 0, NULL},
      {MAP_ADJOINT_ONLY, 0, 0, NULL},
      {MAP_NONLINEAR, 0.01, 0, "map's Jacobian differs"},
      {MAP_NONLINEAR, 0, 0.01, "map's adjoint differs"},
      {MAP_SHELL, 0, 0.01, "map's adjoint differs"},
  };

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(faults); k++) {
    Inverse problem = {SARPLIKELIHOODSTUDENT,
                       faults[k].map,
                       .unknowns       = 5,
                       .observations   = 4,
                       .jacobian_fault = faults[k].jacobian,
                       .adjoint_fault  = faults[k].adjoint};
    PetscCall(InverseCreate(comm, &problem));
    if (faults[k].message) CheckFails(faults[k].message, SetUpWithTest(&problem));
    else PetscCall(SetUpWithTest(&problem));
    PetscCall(InverseDestroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
      {"impossible_data_are_refused", ImpossibleDataAreRefused, "12"},
      {"wrong_settings_are_refused", WrongSettingsAreRefused, "12"},
      {"bernoulli_survives_large_predictions", BernoulliSurvivesLargePredictions, "1"},
      {"wrong_derivatives_are_found", WrongDerivativesAreFound, "12"},
  };
  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
