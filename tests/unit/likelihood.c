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
      {SARPLIKELIHOODPOISSON, 2, NAN, "its exposure is missing"},
      {SARPLIKELIHOODPOISSON, 2, -1, "for observation 5 it is -1"},
      {SARPLIKELIHOODBERNOULLI, 2, 1, "0 or 1"},
      {SARPLIKELIHOODGAUSSIAN, INFINITY, 1, "must be finite"},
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

/* -log p(y | z = 0.4) is from scipy.stats. At the huge dispersion it is poisson's. */
static PetscErrorCode FamiliesAreWholeDensities(MPI_Comm comm PETSC_UNUSED)
{
  const struct {
    SarpLikelihoodType type;
    PetscReal          y, scale, parameter, expected;
  } points[] = {
      {SARPLIKELIHOODGAUSSIAN, 3, 5, 0, 2.66357644564},
      {SARPLIKELIHOODSTUDENT, 3, 5, 2.5, 2.80580422480},
      {SARPLIKELIHOODSTUDENT, 3, 5, 4000, 2.66366817494},
      {SARPLIKELIHOODPOISSON, 3, 5, 0, 3.22256922013},
      {SARPLIKELIHOODNEGATIVEBINOMIAL, 3, 5, 2.5, 2.44127766002},
      {SARPLIKELIHOODNEGATIVEBINOMIAL, 0, 5, 2.5, 3.45549583164},
      {SARPLIKELIHOODNEGATIVEBINOMIAL, 3, 5, 1e14, 3.22256922013},
      {SARPLIKELIHOODBERNOULLI, 1, 1, 0, 0.51301525240},
      {SARPLIKELIHOODBINOMIAL, 3, 5, 0, 1.06249116901},
  };

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(points); k++) {
    const SarpFamily *family = SarpFindFamily(points[k].type);
    const PetscReal   y = points[k].y, scale = points[k].scale, parameter = points[k].parameter, z = 0.4, h = 1e-5;
    const PetscReal   none = SarpFamilyMissingScale(family);
    const SarpMisfit  at = family->misfit(y, z, scale, parameter), missing = family->misfit(0, z, none, parameter);
    const SarpMisfit  above = family->misfit(y, z + h, scale, parameter),
                     below  = family->misfit(y, z - h, scale, parameter);

    CheckClose(at.value + family->normalizer(y, scale, parameter), points[k].expected, 1e-9);
    CheckClose(at.slope, (above.value - below.value) / (2 * h), 1e-8);
    if (!family->has_degrees) CheckClose(at.curvature, (above.slope - below.slope) / (2 * h), 1e-8);
    CheckClose(fabs(missing.value) + fabs(missing.slope) + missing.curvature, 0, 0);
    CheckClose(family->normalizer(0, none, parameter), 0, 0);
  }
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
      {"families_are_whole_densities", FamiliesAreWholeDensities, "1"},
      {"wrong_derivatives_are_found", WrongDerivativesAreFound, "12"},
  };
  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
