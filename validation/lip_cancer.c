/* Joseph's CARstan model of lip cancer in Scotland, through the library, for regression.py. The field's precision is
   tau (D - alpha W), which is tau alpha times the graph's Laplacian plus tau (1 - alpha) times its diagonal.
   -graph is the adjacency matrix, and -data is FILE:OBSERVED,EXPECTED,COVARIATE. */
#include <sarp/private/compat.h>
#include <sarp.h>

static PetscErrorCode Weigh(SarpTarget target, PetscReal weights[], PetscReal *log_determinant PETSC_UNUSED,
                            void *context PETSC_UNUSED)
{
  PetscReal tau, alpha;

  PetscFunctionBegin;
  PetscCall(SarpTargetGetHyperparameter(target, "tau", &tau));
  PetscCall(SarpTargetGetHyperparameter(target, "alpha", &alpha));
  weights[0] = tau * alpha;
  weights[1] = tau * (1 - alpha);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetPrior(SarpTarget target, const char graph[])
{
  Mat terms[2];
  Vec degrees;

  PetscFunctionBegin;
  PetscCall(SarpReadGraph(PETSC_COMM_WORLD, graph, &terms[0]));
  PetscCall(MatCreateVecs(terms[0], &degrees, NULL));
  PetscCall(MatGetDiagonal(terms[0], degrees));
  PetscCall(MatDuplicate(terms[0], MAT_DO_NOT_COPY_VALUES, &terms[1]));
  PetscCall(MatDiagonalSet(terms[1], degrees, INSERT_VALUES));
  PetscCall(SarpTargetAddHyperparameter(target, "tau", 1));
  PetscCall(SarpTargetAddHyperparameter(target, "alpha", 0.5));
  PetscCall(SarpTargetSetHyperprior(target, "tau", "gamma,2,2"));
  PetscCall(SarpTargetSetHyperprior(target, "alpha", "uniform,0,1"));
  PetscCall(SarpTargetSetPrecisionTerms(target, 2, terms, NULL, Weigh, NULL));
  for (int j = 0; j < 2; j++) PetscCall(MatDestroy(&terms[j]));
  PetscCall(VecDestroy(&degrees));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Standardize(Vec z)
{
  PetscReal sum, norm;
  PetscInt  count;

  PetscFunctionBegin;
  PetscCall(VecGetSize(z, &count));
  PetscCall(VecSum(z, &sum));
  PetscCall(VecShift(z, -sum / count));
  PetscCall(VecNorm(z, NORM_2, &norm));
  PetscCall(VecScale(z, sqrt(count - 1.0) / norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetObservations(SarpTarget target, const char source[])
{
  SarpLikelihood likelihood;
  PetscInt       count;
  Vec           *columns;

  PetscFunctionBegin;
  PetscCall(SarpReadColumns(PETSC_COMM_WORLD, source, &count, &columns));
  PetscCheck(count == 3, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-data needs three columns");
  PetscCall(Standardize(columns[2]));
  PetscCall(SarpLikelihoodCreate(PETSC_COMM_WORLD, &likelihood));
  PetscCall(SarpLikelihoodSetType(likelihood, SARPLIKELIHOODPOISSON));
  PetscCall(SarpLikelihoodSetData(likelihood, columns[0]));
  PetscCall(SarpLikelihoodSetExposure(likelihood, columns[1]));
  PetscCall(SarpTargetSetLikelihood(target, likelihood));
  PetscCall(SarpTargetSetCovariates(target, 1, &columns[2], PETSC_TRUE, 1));
  PetscCall(SarpLikelihoodDestroy(&likelihood));
  PetscCall(VecDestroyVecs(count, &columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char       graph[PETSC_MAX_PATH_LEN] = "", source[PETSC_MAX_PATH_LEN] = "";
  SarpTarget target;
  Sarp       sarp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-graph", graph, sizeof graph, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-data", source, sizeof source, NULL));
  PetscCall(SarpTargetCreate(PETSC_COMM_WORLD, &target));
  PetscCall(SetPrior(target, graph));
  PetscCall(SetObservations(target, source));
  PetscCall(SarpCreate(PETSC_COMM_WORLD, &sarp));
  PetscCall(SarpSetTarget(sarp, target));
  PetscCall(SarpSetFromOptions(sarp));
  PetscCall(SarpSample(sarp));
  PetscCall(SarpDestroy(&sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(PetscFinalize());
  return 0;
}
