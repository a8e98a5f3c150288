/* A mixture's factors: their density, and their weights given x. */
#include "model/mixture/mixture.h"

PetscErrorCode SarpFactorCreate(Mat D, Vec like, PetscReal degrees, SarpFactor *factor)
{
  Mat aij = NULL;

  PetscFunctionBegin;
  if (D) PetscCall(SarpMatFindEntries(D, &aij));
  PetscCall(SarpDifferencesCreate(aij, like, &factor->D));
  PetscCall(MatDestroy(&aij));
  PetscCall(PetscCalloc1(factor->D->rows, &factor->weights));
  factor->degrees = degrees;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpFactorDestroy(SarpFactor *factor)
{
  PetscFunctionBegin;
  PetscCall(SarpDifferencesDestroy(&factor->D));
  PetscCall(PetscFree(factor->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const SarpFactor *factor;
  PetscReal         scale, sums[2];
  SarpWeighting     weighting;
  SarpNoise         noise;
} Pass;

static SARP_WIDE void SumSizes(void *context, const SarpDifferenceRun runs[] PETSC_UNUSED, PetscInt first PETSC_UNUSED,
                               PetscInt count, PetscReal t[])
{
  PetscReal sum = 0;

#pragma omp simd reduction(+ : sum)
  for (PetscInt i = 0; i < count; i++) sum += fabs(t[i]);
  ((Pass *)context)->sums[0] += sum;
}

/* Most of the time would go to logarithms, so one serves several factors, unless their rounding or size forbids. */
static void SumStudent(void *context, const SarpDifferenceRun runs[] PETSC_UNUSED, PetscInt first PETSC_UNUSED,
                       PetscInt count, PetscReal t[])
{
  Pass           *pass    = context;
  const PetscReal degrees = pass->factor->degrees, multiple = pass->scale * pass->scale / degrees;
  PetscReal       sum = 0, excess = 0; /* of the product over 1 */

  for (PetscInt i = 0; i < count; i++) {
    const PetscReal square = multiple * t[i] * t[i];

    excess += square * (1 + excess);
    if (excess < 1e100 && i < count - 1) continue;
    sum += log1p(excess);
    excess = 0;
  }
  pass->sums[0] += (degrees + 1) / 2 * sum;
}

PetscErrorCode SarpFactorSum(const SarpFactor *factor, Vec x, PetscReal scale, PetscReal *share)
{
  Pass pass = {factor, .scale = scale};

  PetscFunctionBegin;
  if (factor->D) PetscCall(SarpDifferencesVisit(factor->D, x, factor->degrees ? SumStudent : SumSizes, &pass, NULL));
  *share = pass.sums[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SARP_WIDE void SumNegatives(void *context, const SarpDifferenceRun runs[] PETSC_UNUSED,
                                   PetscInt first PETSC_UNUSED, PetscInt count, PetscReal t[])
{
  PetscReal number = 0, depth = 0;

#pragma omp simd reduction(+ : number, depth)
  for (PetscInt i = 0; i < count; i++) {
    number += t[i] < 0 ? 1 : 0;
    depth += (fabs(t[i]) - t[i]) / 2;
  }
  ((Pass *)context)->sums[0] += number;
  ((Pass *)context)->sums[1] += depth;
}

PetscErrorCode SarpFactorSumNegatives(const SarpFactor *factor, Vec x, PetscReal shares[2])
{
  Pass pass = {.factor = factor};

  PetscFunctionBegin;
  if (factor->D) PetscCall(SarpDifferencesVisit(factor->D, x, SumNegatives, &pass, NULL));
  PetscCall(PetscArraycpy(shares, pass.sums, 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each row has a pair of normals and a uniform. */
typedef struct {
  uint64_t  numbers[BLOCK];
  PetscReal normals[2 * BLOCK], uniforms[2 * BLOCK];
} Variates;

/* Michael, Schucany and Haas's inverse Gaussian of mean scale / |t| and shape scale^2, written so that t may be 0. */
static SARP_WIDE void DrawInverseGaussians(PetscReal scale, PetscInt count, const PetscReal t[],
                                           const Variates *variates, PetscReal weights[])
{
#pragma omp simd
  for (PetscInt i = 0; i < count; i++) {
    const PetscReal size = scale * fabs(t[i]), half_square = PetscSqr(variates->normals[2 * i]) / 2;
    const PetscReal root     = size + half_square + sqrt(half_square * (half_square + 2 * size));
    const int       is_lower = variates->uniforms[2 * i] * (root + size) <= root;

    weights[i] = scale * scale * (is_lower ? 1 : root) / (is_lower ? root : size * size);
  }
}

/* A gamma variate of rate 1. The block's variates give Marsaglia and Tsang's first try, which nearly always succeeds.
 */
static PetscReal DrawGamma(PetscReal shape, const Variates *variates, PetscInt i, SarpNoise noise)
{
  const PetscReal normal = variates->normals[2 * i], square = normal * normal, d = shape - 1.0 / 3;

  if (shape == 1) return (square + PetscSqr(variates->normals[2 * i + 1])) / 2;
  if (shape > 1) {
    const PetscReal base = 1 + normal / sqrt(9 * d), cube = base * base * base, uniform = variates->uniforms[2 * i];
    if (cube > 0 && (uniform < 1 - 0.0331 * square * square || log(uniform) < square / 2 + d * (1 - cube + log(cube))))
      return d * cube;
  }
  struct _n_SarpNoise own = *noise;
  own.count += 2;
  own.entry = (PetscInt64)variates->numbers[i];
  return SarpNoiseGamma(&own, shape);
}

static void DrawWeights(const Pass *pass, const SarpDifferenceRun *run, PetscInt count, const PetscReal t[],
                        PetscReal weights[])
{
  const PetscReal     degrees = pass->factor->degrees, spread = degrees / PetscSqr(pass->scale);
  struct _n_SarpNoise second = *pass->noise;
  Variates            variates;

  variates.numbers[0] = run->number;
  for (PetscInt i = 0; i < count; i += run++->length)
    for (PetscInt k = 0; k < run->length; k++) variates.numbers[i + k] = run->number + k;
  second.count++;
  SarpNoiseGeneratePairs(pass->noise, SARP_NORMALS, count, variates.numbers, variates.normals);
  if (degrees != 1) SarpNoiseGeneratePairs(&second, SARP_UNIFORMS, count, variates.numbers, variates.uniforms);
  if (!degrees) DrawInverseGaussians(pass->scale, count, t, &variates, weights);
  else
    for (PetscInt i = 0; i < count; i++)
      weights[i] = 2 * DrawGamma((degrees + 1) / 2, &variates, i, pass->noise) / (spread + t[i] * t[i]);
}

static void SetWeights(void *context, const SarpDifferenceRun runs[], PetscInt first, PetscInt count, PetscReal t[])
{
  const Pass     *pass    = context;
  const PetscReal degrees = pass->factor->degrees, scale = pass->scale;
  PetscReal      *weights = pass->factor->weights + first;

  if (pass->weighting == SARP_WEIGHTS_DRAWN) DrawWeights(pass, runs, count, t, weights);
  else
    for (PetscInt i = 0; i < count; i++) {
      const PetscReal size = pass->weighting == SARP_WEIGHTS_EVEN ? 1 : scale * fabs(t[i]);
      weights[i]           = scale * scale * (degrees ? (degrees + 1) / (degrees + size * size) : 1 / (1 + size));
    }
}

PetscErrorCode SarpFactorSetWeights(SarpFactor *factor, Vec x, PetscReal scale, SarpWeighting weighting,
                                    SarpNoise noise)
{
  Pass pass = {factor, .scale = scale, .weighting = weighting, .noise = noise};

  return factor->D ? SarpDifferencesVisit(factor->D, x, SetWeights, &pass, NULL) : PETSC_SUCCESS;
}

static void SetConstant(void *context, const SarpDifferenceRun runs[] PETSC_UNUSED, PetscInt first PETSC_UNUSED,
                        PetscInt count, PetscReal t[])
{
  for (PetscInt i = 0; i < count; i++) t[i] = *(const PetscReal *)context;
}

PetscErrorCode SarpFactorAddColumnSums(const SarpFactor *factor, PetscReal multiple, Vec like, Vec y)
{
  return factor->D ? SarpDifferencesVisit(factor->D, like, SetConstant, &multiple, y) : PETSC_SUCCESS;
}
