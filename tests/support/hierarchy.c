#include "hierarchy.h"

const Vector    hierarchy_mean     = {NODES, {0.4, -0.3, 0.2, 0.6, -0.1, 0.3}};
const Vector    hierarchy_data     = {NODES, {2, 0, 1, 3, 1, 0}};
const Vector    hierarchy_diagonal = {NODES, {1, 2, 0.7, 1.5, 3, 1.2}};
const PetscReal hierarchy_noise    = 0.6;

Matrix HierarchyPrecision(PetscReal laplacian_weight, PetscReal diagonal_weight)
{
  Matrix A = {.n = NODES};

  for (int i = 0; i < NODES; i++) {
    A.at[i][i] = laplacian_weight * ((i > 0) + (i < NODES - 1)) + diagonal_weight * hierarchy_diagonal.at[i];
    if (i > 0) A.at[i][i - 1] = A.at[i - 1][i] = -laplacian_weight;
  }
  return A;
}

PetscReal LogDeterminant(Matrix A)
{
  PetscReal sum = 0;

  for (int k = 0; k < A.n; k++) {
    sum += log(A.at[k][k]);
    for (int i = k + 1; i < A.n; i++)
      for (int j = k + 1; j < A.n; j++) A.at[i][j] -= A.at[i][k] * A.at[k][j] / A.at[k][k];
  }
  return sum;
}

static PetscErrorCode FirstEntry(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *value, void *context PETSC_UNUSED)
{
  Vector entries;

  PetscFunctionBegin;
  PetscCall(FromVec(x, &entries));
  *value = entries.at[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HierarchyCreate(MPI_Comm comm, Hierarchy *hierarchy)
{
  PetscFunctionBegin;
  PetscCall(ToMat(comm, HierarchyPrecision(1, 0), &hierarchy->terms[0]));
  PetscCall(ToMat(comm, HierarchyPrecision(0, 1), &hierarchy->terms[1]));
  PetscCall(MatCreateVecs(hierarchy->terms[0], &hierarchy->mean, &hierarchy->data));
  PetscCall(ToVec(hierarchy_mean, hierarchy->mean));
  PetscCall(ToVec(hierarchy_data, hierarchy->data));
  PetscCall(SarpLikelihoodCreate(comm, &hierarchy->likelihood));
  PetscCall(SarpLikelihoodSetData(hierarchy->likelihood, hierarchy->data));
  PetscCall(SarpLikelihoodSetNoise(hierarchy->likelihood, hierarchy_noise));
  PetscCall(SarpTargetCreate(comm, &hierarchy->target));
  PetscCall(SarpTargetSetReferenceMean(hierarchy->target, hierarchy->terms[1], hierarchy->mean));
  PetscCall(SarpTargetAddQuantity(hierarchy->target, "first", FirstEntry, NULL));
  PetscCall(SarpCreate(comm, &hierarchy->sarp));
  PetscCall(SarpSetSeed(hierarchy->sarp, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HierarchyDestroy(Hierarchy *hierarchy)
{
  PetscFunctionBegin;
  PetscCall(SarpDestroy(&hierarchy->sarp));
  PetscCall(SarpTargetDestroy(&hierarchy->target));
  PetscCall(SarpLikelihoodDestroy(&hierarchy->likelihood));
  PetscCall(VecDestroy(&hierarchy->mean));
  PetscCall(VecDestroy(&hierarchy->data));
  for (int j = 0; j < 2; j++) PetscCall(MatDestroy(&hierarchy->terms[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HierarchySample(Hierarchy *hierarchy, const char options[])
{
  PetscFunctionBegin;
  PetscCall(SetOptions(options));
  PetscCall(SarpSetTarget(hierarchy->sarp, hierarchy->target));
  PetscCall(SarpSetFromOptions(hierarchy->sarp));
  PetscCall(SarpSample(hierarchy->sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal IntegrateEachEntry(PetscReal scale, ObservationFn *log_likelihood, PetscReal parameter, PetscReal moments[2])
{
  PetscReal log_density = 0;

  for (int i = NODES - 1; i >= 0; i--) {
    const PetscReal precision = scale * hierarchy_diagonal.at[i];
    PetscReal       mass      = 1e-300;

    moments[0] = moments[1] = 0;
    for (int k = -160; k <= 160; k++) {
      const PetscReal x = k / 20.0;
      const PetscReal weight =
          exp(log_likelihood(i, x, parameter) - precision * PetscSqr(x - hierarchy_mean.at[i]) / 2);

      mass += weight;
      moments[0] += weight * x;
      moments[1] += weight * x * x;
    }
    for (int power = 0; power < 2; power++) moments[power] /= mass;
    log_density += log(mass) + log(precision) / 2;
  }
  return log_density;
}

void Integrate(MarginalFn *marginal, const PetscReal lower[2], const PetscReal upper[2], Posterior *posterior)
{
  const int cells[2] = {80, upper[1] > lower[1] ? 40 : 1};
  PetscReal mass     = 0;

  for (int i = 0; i < cells[0]; i++)
    for (int j = 0; j < cells[1]; j++) {
      const PetscReal values[2] = {lower[0] + (upper[0] - lower[0]) * (i + 0.5) / cells[0],
                                   lower[1] + (upper[1] - lower[1]) * (j + 0.5) / cells[1]};
      PetscReal       moments[2];
      const PetscReal weight = exp(marginal(values, moments));

      mass += weight;
      for (int power = 0; power < 2; power++) {
        for (int k = 0; k < 2; k++) posterior->moments[k][power] += weight * pow(values[k], power + 1);
        posterior->moments[2][power] += weight * moments[power];
      }
    }
  for (int k = 0; k < 3; k++)
    for (int power = 0; power < 2; power++) posterior->moments[k][power] /= mass;
}

static PetscErrorCode CheckTrace(const PetscReal trace[], PetscInt length, const PetscReal moments[2],
                                 const char what[])
{
  const PetscReal variance = moments[1] - PetscSqr(moments[0]);
  Average         mean = {.length = length}, square = {.length = length};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < length; i++) {
    AverageAdd(&mean, trace[i]);
    AverageAdd(&square, PetscSqr(trace[i] - moments[0]));
  }
  PetscCall(CheckAverage(&mean, moments[0], sqrt(variance) / 20, what));
  PetscCall(CheckAverage(&square, variance, variance / 6, what));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckPosterior(Sarp sarp, const Posterior *posterior, const char what[])
{
  const char *const names[] = {posterior->names[0], posterior->names[1], "first"};
  SarpStatistics    statistics;
  PetscReal        *trace;
  char              label[256];

  PetscFunctionBegin;
  PetscCall(SarpGetStatistics(sarp, &statistics));
  PetscCall(PetscMalloc1(statistics.iterations, &trace));
  for (int k = 0; k < 3; k++) {
    if (!names[k]) continue;
    PetscCall(PetscSNPrintf(label, sizeof label, "%s, %s", what, names[k]));
    PetscCall(SarpGetTrace(sarp, names[k], trace));
    PetscCall(CheckTrace(trace, (PetscInt)statistics.iterations, posterior->moments[k], label));
  }
  PetscCall(PetscFree(trace));
  PetscFunctionReturn(PETSC_SUCCESS);
}
