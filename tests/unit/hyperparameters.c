/* An application's own hyperparameters, against quadrature: in its precision, its phi and its forward map. */
#include "../support/hierarchy.h"

/* ---- The precision strength (share L + (1 - share) D), with the priors gamma(3, 4) and beta(2, 3) ---- */

/* There is a context if it is to give the determinant. */
static PetscErrorCode Weigh(SarpTarget target, PetscReal weights[], PetscReal *log_determinant, void *context)
{
  PetscReal strength, share;

  PetscFunctionBegin;
  PetscCall(SarpTargetGetHyperparameter(target, "strength", &strength));
  PetscCall(SarpTargetGetHyperparameter(target, "share", &share));
  weights[0] = strength * share;
  weights[1] = strength * (1 - share);
  if (context) *log_determinant = LogDeterminant(HierarchyPrecision(weights[0], weights[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal SumMarginal(const PetscReal values[2], PetscReal moments[2])
{
  const PetscReal strength = values[0], share = values[1];
  const Matrix    prior    = Inverted(HierarchyPrecision(strength * share, strength * (1 - share)));
  const Matrix    of_data  = Inverted(Combine(1, prior, 1, Identity(NODES, PetscSqr(hierarchy_noise))));
  const Matrix    gain     = Product(prior, of_data);
  const Vector    residual = Sum(1, hierarchy_data, -1, hierarchy_mean);

  moments[0] = hierarchy_mean.at[0] + Times(gain, residual).at[0];
  moments[1] = PetscSqr(moments[0]) + PetscSqr(hierarchy_noise) * gain.at[0][0];
  return 2 * log(strength) - 4 * strength + log(share) + 2 * log1p(-share) +
         (LogDeterminant(of_data) - Form(of_data, residual)) / 2;
}

static PetscErrorCode CreateSum(MPI_Comm comm, PetscBool has_shell, PetscBool has_determinant, Hierarchy *h)
{
  PetscFunctionBegin;
  PetscCall(HierarchyCreate(comm, h));
  Mat terms[] = {h->terms[0], h->terms[1]};
  if (has_shell) PetscCall(HideEntries(h->terms[0], &terms[0]));
  PetscCall(SarpTargetAddHyperparameter(h->target, "strength", 5));
  PetscCall(SarpTargetAddHyperparameter(h->target, "share", 0.9));
  PetscCall(SarpTargetSetHyperprior(h->target, "strength", "gamma,3,4"));
  PetscCall(SarpTargetSetHyperprior(h->target, "share", "beta,2,3"));
  PetscCall(SarpTargetSetPrecisionTerms(h->target, 2, terms, h->mean, Weigh, has_determinant ? h : NULL));
  PetscCall(SarpTargetSetLikelihood(h->target, h->likelihood));
  if (has_shell) PetscCall(MatDestroy(&terms[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSum(MPI_Comm comm, PetscBool has_shell, PetscBool has_determinant, const char options[])
{
  Posterior posterior = {.names = {"strength", "share"}};
  Hierarchy h;

  PetscFunctionBegin;
  Integrate(SumMarginal, (PetscReal[]){0, 0}, (PetscReal[]){4, 1}, &posterior);
  PetscCall(CreateSum(comm, has_shell, has_determinant, &h));
  PetscCall(HierarchySample(&h, options));
  PetscCall(CheckPosterior(h.sarp, &posterior, options));
  PetscCall(HierarchyDestroy(&h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumByFactor(MPI_Comm comm)
{
  return CheckSum(comm, PETSC_FALSE, PETSC_FALSE, "-sarp_draws 3000 -sarp_hyperparameter_move factor");
}

static PetscErrorCode SumByProducts(MPI_Comm comm)
{
  return CheckSum(comm, PETSC_FALSE, PETSC_FALSE,
                  "-sarp_draws 4000 -sarp_hyperparameter_move products -sarp_pc_type icc");
}

static PetscErrorCode SumWithShell(MPI_Comm comm)
{
  return CheckSum(comm, PETSC_TRUE, PETSC_TRUE, "-sarp_draws 2000 -sarp_chains 2");
}

/* ---- Counts with the mean exp(level + x), where level is normal(0.5, 0.8) and the scale is gamma(4, 2) ---- */

static PetscReal LogCount(PetscInt i, PetscReal x, PetscReal level)
{
  return hierarchy_data.at[i] * (level + x) - exp(level + x);
}

static PetscErrorCode CountGradient(SarpTarget target, Vec x, PetscReal *phi, Vec gradient, void *context PETSC_UNUSED)
{
  Vector    entries;
  PetscReal level;

  PetscFunctionBegin;
  PetscCall(SarpTargetGetHyperparameter(target, "level", &level));
  PetscCall(FromVec(x, &entries));
  *phi = 0;
  for (int i = 0; i < NODES; i++) {
    *phi -= LogCount(i, entries.at[i], level);
    entries.at[i] = exp(level + entries.at[i]) - hierarchy_data.at[i];
  }
  if (gradient) PetscCall(ToVec(entries, gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountPotential(SarpTarget target, Vec x, PetscReal *phi, void *context)
{
  return CountGradient(target, x, phi, NULL, context);
}

static PetscReal LogScalePrior(PetscReal scale)
{
  return 3 * log(scale) - 2 * scale;
}

static PetscReal CountMarginal(const PetscReal values[2], PetscReal moments[2])
{
  return LogScalePrior(values[0]) - PetscSqr((values[1] - 0.5) / 0.8) / 2 +
         IntegrateEachEntry(values[0], LogCount, values[1], moments);
}

static PetscErrorCode ScalarOfPhi(MPI_Comm comm)
{
  Posterior posterior = {.names = {"scale", "level"}};
  Hierarchy h;

  PetscFunctionBegin;
  Integrate(CountMarginal, (PetscReal[]){0, -3}, (PetscReal[]){10, 3}, &posterior);
  for (int has_gradient = 0; has_gradient < 2; has_gradient++) {
    PetscCall(HierarchyCreate(comm, &h));
    PetscCall(SarpTargetAddHyperparameter(h.target, "level", 2));
    PetscCall(has_gradient ? SarpTargetSetGradient(h.target, CountGradient, NULL)
                           : SarpTargetSetPotential(h.target, CountPotential, NULL));
    PetscCall(SarpSetDraws(h.sarp, has_gradient ? 4000 : 16000));
    PetscCall(HierarchySample(&h, "-sarp_scale_prior gamma,4,2 -sarp_level_prior normal,0.5,0.8"));
    PetscCall(CheckPosterior(h.sarp, &posterior, has_gradient ? "with a gradient" : "without a gradient"));
    PetscCall(HierarchyDestroy(&h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- The map z = x + exp(x) / 3, with a noise that is lognormal(-0.3, 0.3) ---- */

static PetscReal Bend(PetscReal x)
{
  return x + exp(x) / 3;
}

static PetscErrorCode Map(SarpTarget target PETSC_UNUSED, Vec x, Vec z, void *context PETSC_UNUSED)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(x, z));
  PetscCall(VecExp(z));
  PetscCall(VecAYPX(z, 1.0 / 3, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Derivative(SarpTarget target PETSC_UNUSED, Vec x, Vec in, Vec out, void *context PETSC_UNUSED)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(x, out));
  PetscCall(VecExp(out));
  PetscCall(VecPointwiseMult(out, out, in));
  PetscCall(VecAYPX(out, 1.0 / 3, in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal LogGaussian(PetscInt i, PetscReal x, PetscReal noise)
{
  return -PetscSqr((hierarchy_data.at[i] - Bend(x)) / noise) / 2;
}

static PetscReal LogStudent(PetscInt i, PetscReal x, PetscReal noise)
{
  return -2.5 * log1p(-LogGaussian(i, x, noise) / 2);
}

static PetscReal MapMarginal(ObservationFn *log_likelihood, const PetscReal values[2], PetscReal moments[2])
{
  return LogScalePrior(values[0]) - PetscSqr((log(values[1]) + 0.3) / 0.3) / 2 - (NODES + 1) * log(values[1]) +
         IntegrateEachEntry(values[0], log_likelihood, values[1], moments);
}

static PetscReal GaussianMarginal(const PetscReal values[2], PetscReal moments[2])
{
  return MapMarginal(LogGaussian, values, moments);
}

static PetscReal StudentMarginal(const PetscReal values[2], PetscReal moments[2])
{
  return MapMarginal(LogStudent, values, moments);
}

static PetscErrorCode NonlinearMap(MPI_Comm comm)
{
  Hierarchy h;

  PetscFunctionBegin;
  for (int is_student = 0; is_student < 2; is_student++) {
    const SarpLikelihoodType type      = is_student ? SARPLIKELIHOODSTUDENT : SARPLIKELIHOODGAUSSIAN;
    Posterior                posterior = {.names = {"scale", "noise_sd"}};

    Integrate(is_student ? StudentMarginal : GaussianMarginal, (PetscReal[]){0, 0.1}, (PetscReal[]){10, 3}, &posterior);
    PetscCall(HierarchyCreate(comm, &h));
    PetscCall(SarpLikelihoodSetType(h.likelihood, type));
    PetscCall(SarpLikelihoodSetMap(h.likelihood, Map, Derivative, Derivative, NULL));
    PetscCall(SarpTargetSetLikelihood(h.target, h.likelihood));
    PetscCall(
        HierarchySample(&h, "-sarp_draws 6000 -sarp_scale_prior gamma,4,2 -sarp_noise_sd_prior lognormal,-0.3,0.3"));
    PetscCall(CheckPosterior(h.sarp, &posterior, type));
    PetscCall(HierarchyDestroy(&h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- A linear map z = gain x, as a shell, with a gain that is uniform(0.5, 2) ---- */

static PetscErrorCode Amplify(Mat shell, Vec x, Vec z)
{
  SarpTarget target;
  PetscReal  gain;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &target));
  PetscCall(SarpTargetGetHyperparameter(target, "gain", &gain));
  PetscCall(VecAXPBY(z, gain, 0, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal LogAmplified(PetscInt i, PetscReal x, PetscReal gain)
{
  return -PetscSqr((hierarchy_data.at[i] - gain * x) / hierarchy_noise) / 2;
}

static PetscReal GainMarginal(const PetscReal values[2], PetscReal moments[2])
{
  return IntegrateEachEntry(1, LogAmplified, values[0], moments);
}

static PetscErrorCode ScalarOfLinearMap(MPI_Comm comm)
{
  Posterior posterior = {.names = {"gain"}};
  Hierarchy h;
  Mat       F;

  PetscFunctionBegin;
  Integrate(GainMarginal, (PetscReal[]){0.5, 0}, (PetscReal[]){2, 0}, &posterior);
  PetscCall(HierarchyCreate(comm, &h));
  PetscCall(SarpTargetAddHyperparameter(h.target, "gain", 1));
  PetscCall(SarpMatCreateShell(h.mean, Amplify, h.target, &F));
  PetscCall(MatShellSetOperation(F, MATOP_MULT_TRANSPOSE, SarpShellOperation(Amplify)));
  PetscCall(SarpLikelihoodSetLinearMap(h.likelihood, F));
  PetscCall(MatDestroy(&F));
  PetscCall(SarpTargetSetLikelihood(h.target, h.likelihood));
  PetscCall(HierarchySample(&h, "-sarp_draws 4000 -sarp_gain_prior uniform,0.5,2"));
  PetscCall(CheckPosterior(h.sarp, &posterior, "a shell"));
  PetscCall(HierarchyDestroy(&h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Misuse ---- */

static PetscErrorCode MisuseIsNamed(MPI_Comm comm)
{
  Hierarchy h;
  PetscReal value;
  Mat       small;

  PetscFunctionBegin;
  PetscCall(CreateSum(comm, PETSC_TRUE, PETSC_FALSE, &h));
  CheckFails("SarpTargetAddHyperparameter()", SarpTargetSetHyperprior(h.target, "shore", "gamma,1,1"));
  CheckFails("no hyperparameter \"shore\"", SarpTargetGetHyperparameter(h.target, "shore", &value));
  CheckFails("first", SarpTargetAddHyperparameter(h.target, "first", 1));
  CheckFails("must be finite", SarpTargetSetHyperparameter(h.target, "share", INFINITY));
  CheckFails("Did you mean gamma?", SarpTargetSetHyperprior(h.target, "share", "gama,1,1"));
  CheckFails("1 to 8 terms", SarpTargetSetPrecisionTerms(h.target, 0, h.terms, NULL, Weigh, NULL));
  CheckFails("callback for their weights", SarpTargetSetPrecisionTerms(h.target, 2, h.terms, NULL, NULL, NULL));
  PetscCall(ToMat(comm, Identity(NODES - 1, 1), &small));
  CheckFails("term", SarpTargetSetPrecisionTerms(h.target, 2, (Mat[]){h.terms[0], small}, NULL, Weigh, NULL));
  PetscCall(MatDestroy(&small));
  CheckFails("must set the log determinant", HierarchySample(&h, ""));
  PetscCall(HierarchyDestroy(&h));

  const char *const refusals[][2] = {
      {"-sarp_hyperparameter_move factor", "needs a precision with entries"},
      {"-sarp_share_prior default", "has no default prior"},
      {"-sarp_share_prior uniform,0,0.5", "share starts at 0.9"},
      {"-sarp_share_prior normal,0.5,1", "is negative"},
      {"-sarp_scale_prior gamma,1,1", "SarpTargetAddHyperparameter()"},
  };
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(refusals); i++) {
    PetscCall(CreateSum(comm, PETSC_TRUE, PETSC_TRUE, &h));
    CheckFails(refusals[i][1], HierarchySample(&h, refusals[i][0]));
    PetscCall(HierarchyDestroy(&h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
      {"sum_by_factor", SumByFactor, "1"},      {"sum_by_products", SumByProducts, "1"},
      {"sum_with_shell", SumWithShell, "12"},   {"scalar_of_phi", ScalarOfPhi, "1"},
      {"nonlinear_map", NonlinearMap, "1"},     {"scalar_of_linear_map", ScalarOfLinearMap, "1"},
      {"misuse_is_named", MisuseIsNamed, "12"},
  };

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
