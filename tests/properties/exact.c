/* A case's numbers, and its posterior by dense algebra in long double. The precision is kept as a triangular root,
   since with precise data its own condition number would be too high even for that. */
#include "properties.h"

static PetscReal Normal(Recipe *recipe)
{
  const PetscReal radius = sqrt(-2 * log(Uniform(recipe)));

  return radius * cos(2 * PETSC_PI * Uniform(recipe));
}

static PetscReal UnitOf(Recipe *recipe, PetscInt i)
{
  switch (recipe->units) {
  case ALL_SMALL:
    return 1e-8;
  case ALL_LARGE:
    return 1e8;
  case TWO_BLOCKS:
    return i < recipe->order / 3 ? 1e8 : 1e-8;
  case SCATTERED:
    return pow(10, 16 * Uniform(recipe) - 8);
  default:
    return 1;
  }
}

/* The Laplacian of a grid that is 1 or 4 nodes wide, plus a shift. */
static void FillLaplacian(Recipe *recipe, long double B[])
{
  const PetscInt d = recipe->order, width = Uniform(recipe) < 0.5 ? 1 : 4;

  for (PetscInt i = 0; i < d; i++) {
    const PetscInt neighbours[] = {(i + 1) % width ? i + 1 : d, i + width};
    B[i * d + i] += recipe->shift;
    for (int k = 0; k < 2; k++) {
      const PetscInt  j      = neighbours[k];
      const PetscReal weight = recipe->is_uniform ? 1 : 0.5 + Uniform(recipe);
      if (j >= d) continue;
      B[i * d + j] = B[j * d + i] = -weight;
      B[i * d + i] += weight;
      B[j * d + j] += weight;
    }
  }
}

static void FillMap(Recipe *recipe, long double F[])
{
  const PetscInt d = recipe->order, m = recipe->observations;

  for (PetscInt k = 0; k < m; k++) {
    F[k * d + k * d / m] = 1;
    for (int extra = 0; extra < 3 && recipe->design >= AVERAGES; extra++) {
      const PetscInt j = (PetscInt)(d * Uniform(recipe));
      F[k * d + j] += (float)(0.5 * Uniform(recipe));
    }
  }
}

static void Cholesky(PetscInt d, const long double B[], long double U[])
{
  for (PetscInt i = 0; i < d; i++)
    for (PetscInt j = i; j < d; j++) {
      long double sum = B[i * d + j];
      for (PetscInt k = 0; k < i; k++) sum -= U[k * d + i] * U[k * d + j];
      U[i * d + j] = j == i ? sqrtl(sum) : sum / U[i * d + i];
    }
}

static void InvertTriangle(PetscInt d, const long double U[], long double inverse[])
{
  for (PetscInt j = 0; j < d; j++)
    for (PetscInt i = j; i >= 0; i--) {
      long double sum = i == j;
      for (PetscInt k = i + 1; k <= j; k++) sum -= U[i * d + k] * inverse[k * d + j];
      inverse[i * d + j] = sum / U[i * d + i];
    }
}

/* Adds the equation row'x = value to the least squares problem Rx = right, by plane rotations. row is overwritten. */
static void AddEquation(PetscInt d, long double row[], long double value, long double R[], long double right[])
{
  for (PetscInt i = 0; i < d; i++) {
    if (row[i] == 0) continue;
    const long double length = hypotl(R[i * d + i], row[i]), c = R[i * d + i] / length, s = row[i] / length,
                      before = right[i];
    for (PetscInt j = i; j < d; j++) {
      const long double upper = R[i * d + j];
      R[i * d + j]            = c * upper + s * row[j];
      row[j]                  = c * row[j] - s * upper;
    }
    right[i] = c * before + s * value;
    value    = c * value - s * before;
  }
}

long double ProblemVariance(const Problem *problem, const long double c[])
{
  const PetscInt d        = problem->recipe.order;
  long double    variance = 0;

  for (PetscInt j = 0; j < d; j++) {
    long double sum = 0;
    for (PetscInt i = 0; i <= j; i++) sum += c[i] * problem->inverse_R[i * d + j];
    variance += sum * sum;
  }
  return variance;
}

/* Given u, x is Gaussian with a mean that is linear in u. So a Gaussian observation that leaves u the same two moments
   leaves x the same too. Those come from the midpoint rule about the truth. */
static void Straighten(long double prior_mean, long double prior_variance, long double truth, long double *datum,
                       long double *noise)
{
  long double mass = 0, first = 0, second = 0;

  for (int k = -1000; k <= 1000; k++) {
    const long double offset = 0.02L * k * *noise, u = truth + offset, misfit = (Bend(u) - *datum) / *noise;
    const long double weight = expl(-(misfit * misfit + (u - prior_mean) * (u - prior_mean) / prior_variance) / 2);
    mass += weight;
    first += weight * offset;
    second += weight * offset * offset;
  }
  const long double mean = truth + first / mass, variance = second / mass - first * first / mass / mass;
  const long double precision = 1 / variance - 1 / prior_variance;
  *noise                      = 1 / sqrtl(precision);
  *datum                      = prior_mean + (mean - prior_mean) / variance / precision;
}

/* The data come from a draw of the prior. work has room for three vectors, which start as zero. */
static void Observe(Problem *problem, long double work[])
{
  Recipe        *recipe = &problem->recipe;
  const PetscInt d      = recipe->order;
  long double   *row = work, *right = work + d, *truth = work + 2 * d;

  InvertTriangle(d, problem->R, problem->inverse_R);
  for (PetscInt j = 0; j < d; j++) {
    const PetscReal normal = Normal(recipe);
    for (PetscInt i = 0; i <= j; i++) truth[i] += problem->inverse_R[i * d + j] * normal;
  }
  for (PetscInt k = 0; k < recipe->observations; k++) {
    const long double *f        = problem->F + k * d;
    long double        expected = 0, u = 0, noise = recipe->noise;
    for (PetscInt j = 0; j < d; j++) expected += f[j] * problem->prior_mean[j];
    for (PetscInt j = 0; j < d; j++) u += f[j] * (problem->prior_mean[j] + truth[j]);
    long double datum = problem->data[k] = (PetscReal)((recipe->design == BENT ? Bend(u) : u) + noise * Normal(recipe));
    if (recipe->design == BENT) Straighten(expected, ProblemVariance(problem, f), u, &datum, &noise);
    for (PetscInt j = 0; j < d; j++) row[j] = f[j] / noise;
    AddEquation(d, row, (datum - expected) / noise, problem->R, right);
  }
  InvertTriangle(d, problem->R, problem->inverse_R);
  for (PetscInt i = 0; i < d; i++) {
    problem->mean[i] = problem->prior_mean[i];
    for (PetscInt j = i; j < d; j++) problem->mean[i] += problem->inverse_R[i * d + j] * right[j];
  }
}

/* A covariance U'U has the precision W W', where W = U^-1. */
static void StartFromPrior(Problem *problem, long double row[], long double zeros[])
{
  const PetscInt d = problem->recipe.order;

  if (!IsCovariance(&problem->recipe)) {
    memcpy(problem->R, problem->root, sizeof(long double) * d * d);
    return;
  }
  InvertTriangle(d, problem->root, problem->inverse_R);
  for (PetscInt j = d - 1; j >= 0; j--) {
    for (PetscInt i = 0; i < d; i++) row[i] = problem->inverse_R[i * d + j];
    AddEquation(d, row, 0, problem->R, zeros);
  }
}

PetscErrorCode ProblemCreate(PetscInt number, Problem *problem)
{
  long double *work;

  PetscFunctionBegin;
  *problem              = (Problem){.recipe = ChooseRecipe(number)};
  Recipe        *recipe = &problem->recipe;
  const PetscInt d      = recipe->order;
  PetscCall(PetscCalloc5(d * d, &problem->B, d * d, &problem->root, d * d, &problem->F, d * d, &problem->R, d * d,
                         &problem->inverse_R));
  PetscCall(PetscCalloc4(d, &problem->prior_mean, d, &problem->data, d, &problem->mean, d, &problem->units));
  PetscCall(PetscCalloc1(3 * d, &work));
  for (PetscInt i = 0; i < d; i++) {
    problem->units[i]      = UnitOf(recipe, i);
    problem->prior_mean[i] = recipe->level * (0.5 + Uniform(recipe));
  }
  FillLaplacian(recipe, problem->B);
  FillMap(recipe, problem->F);
  Cholesky(d, problem->B, problem->root);
  StartFromPrior(problem, work, work + d);
  Observe(problem, work);
  PetscCall(PetscFree(work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemDestroy(Problem *problem)
{
  PetscFunctionBegin;
  PetscCall(PetscFree5(problem->B, problem->root, problem->F, problem->R, problem->inverse_R));
  PetscCall(PetscFree4(problem->prior_mean, problem->data, problem->mean, problem->units));
  PetscFunctionReturn(PETSC_SUCCESS);
}
