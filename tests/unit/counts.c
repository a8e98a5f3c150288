/* Poisson and binomial variates against their probabilities, on both sides of each change of method. */
#include "../support/check.h"
#include "random/counts.h"

enum { DRAWS = 200000, MOST = 2000 };

/* Poisson's, if there are no trials. */
typedef struct {
  PetscReal trials, parameter;
} Law;

static PetscReal Draw(Law law, PetscInt64 entry)
{
  struct _n_SarpNoise noise = {.seed = 7, .purpose = SARP_NOISE_PREDICTIVE, .entry = entry};

  return law.trials > 0 ? SarpNoiseBinomial(&noise, law.trials, law.parameter)
                        : SarpNoisePoisson(&noise, law.parameter);
}

static PetscReal Mass(Law law, PetscReal k)
{
  const PetscReal n = law.trials, p = law.parameter;

  if (n == 0) return exp(k * log(p) - p - lgamma(k + 1));
  return k > n ? 0 : exp(lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1) + k * log(p) + (n - k) * log1p(-p));
}

/* By Dvoretzky, Kiefer and Wolfowitz, each law fails with a chance below 1e-5. */
static PetscErrorCode MatchTheirProbabilities(MPI_Comm comm PETSC_UNUSED)
{
  const Law laws[] = {{0, 0.02}, {0, 29.9}, {0, 30.1},  {0, 700},   {1, 0.3},
                      {9, 0.9},  {61, 0.5}, {64, 0.48}, {900, 0.7}, {1e6, 4e-5}};

  PetscFunctionBegin;
  for (const Law *law = laws; law < laws + PETSC_STATIC_ARRAY_LENGTH(laws); law++) {
    PetscReal shares[MOST] = {0}, difference = 0;

    for (int i = 0; i < DRAWS; i++) {
      const PetscReal k = Draw(*law, i);

      Check(k >= 0 && k < MOST && k == floor(k), "%g is no such count", k);
      shares[(int)k] += 1.0 / DRAWS;
    }
    for (int k = 0; k < MOST; k++) {
      difference += shares[k] - Mass(*law, k);
      CheckClose(difference, 0, 2.5 / sqrt(DRAWS));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EndAtExtremes(MPI_Comm comm PETSC_UNUSED)
{
  PetscFunctionBegin;
  for (int i = 0; i < 100; i++) {
    Check(Draw((Law){0, 0}, i) == 0 && Draw((Law){5, 0}, i) == 0 && Draw((Law){5, 1}, i) == 5, "A sure count is wrong");
    Check(isnan(Draw((Law){0, NAN}, i)) && isnan(Draw((Law){5, NAN}, i)), "NaN gave a count");
    Check(isinf(Draw((Law){0, INFINITY}, i)), "An infinite mean gave a count");
    CheckClose(Draw((Law){0, 1e20}, i), 1e20, 6e10);
    CheckClose(Draw((Law){1e300, 0.25}, i), 2.5e299, 1e288);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"match_their_probabilities", MatchTheirProbabilities, "1"},
                        {"end_at_extremes", EndAtExtremes, "1"}};

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
