/* Checks of a forward map's Jacobian and adjoint. */
#include "likelihood/likelihood.h"
#include "random/random.h"

/* One side of a linear map: the scales of its entries, and room for a probe and a product. */
typedef struct {
  Vec scales, probe, product;
} Side;

static PetscErrorCode MultiplyProbe(Mat F, PetscBool transpose, SarpNoise noise, const Side *from, const Side *to)
{
  PetscFunctionBegin;
  PetscCall(SarpNoiseFill(noise, from->probe));
  PetscCall(VecPointwiseMult(from->probe, from->probe, from->scales));
  PetscCall((transpose ? SarpMatMultTranspose : MatMult)(F, from->probe, to->product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes a side's scales the inverses of the sizes of the products there. One without any keeps its scale. */
static PetscErrorCode Balance(Mat F, PetscBool transpose, SarpNoise noise, const Side *from, const Side *to)
{
  const PetscReal *size;
  PetscReal       *scale;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(to->probe));
  for (int sample = 0; sample < 4; sample++) {
    PetscCall(MultiplyProbe(F, transpose, noise, from, to));
    PetscCall(VecPointwiseMaxAbs(to->probe, to->probe, to->product));
  }
  PetscCall(VecGetLocalSize(to->probe, &n));
  PetscCall(VecGetArrayRead(to->probe, &size));
  PetscCall(VecGetArray(to->scales, &scale));
  for (PetscInt i = 0; i < n; i++)
    if (size[i] > 0) scale[i] = 1 / size[i];
  PetscCall(VecRestoreArray(to->scales, &scale));
  PetscCall(VecRestoreArrayRead(to->probe, &size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u'Fx against (F'u)'x, with rows and columns balanced first, so that none hides behind another's units. */
static PetscErrorCode MeasureTransposeError(Mat F, const Side *columns, const Side *rows, PetscReal *error)
{
  struct _n_SarpNoise noise = SarpProbeNoise(2);
  PetscReal           pushed, pulled, size;

  PetscFunctionBegin;
  PetscCall(VecSet(columns->scales, 1));
  PetscCall(VecSet(rows->scales, 1));
  for (int round = 0; round < 2; round++) {
    PetscCall(Balance(F, PETSC_FALSE, &noise, columns, rows));
    PetscCall(Balance(F, PETSC_TRUE, &noise, rows, columns));
  }
  PetscCall(MultiplyProbe(F, PETSC_FALSE, &noise, columns, rows));
  PetscCall(MultiplyProbe(F, PETSC_TRUE, &noise, rows, columns));
  PetscCall(VecDot(rows->product, rows->probe, &pushed));
  PetscCall(VecDot(columns->product, columns->probe, &pulled));
  PetscCall(VecPointwiseMult(rows->product, rows->product, rows->scales));
  PetscCall(VecNorm(rows->product, NORM_2, &size));
  *error = pushed == pulled ? 0 : fabs(pushed - pulled) / size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLikelihoodCheckTranspose(SarpLikelihood likelihood, Vec x)
{
  PetscBool has_entries = PETSC_TRUE;
  PetscReal error       = 0;
  Vec      *like_x, *like_data;

  PetscFunctionBegin;
  if (likelihood->F) PetscCall(SarpMatHasEntries(likelihood->F, &has_entries));
  if (has_entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateVecs(x, 2, &like_x));
  PetscCall(VecDuplicateVecs(likelihood->data, 3, &like_data));
  const Side           columns = {like_x[0], x, like_x[1]}, rows = {like_data[0], like_data[1], like_data[2]};
  const PetscErrorCode code = MeasureTransposeError(likelihood->F, &columns, &rows, &error);
  PetscCall(VecDestroyVecs(2, &like_x));
  PetscCall(VecDestroyVecs(3, &like_data));
  PetscCall(code);
  PetscCheck(
      error <= 1e-6, PetscObjectComm((PetscObject)x), PETSC_ERR_USER_INPUT,
      "The forward map's MatMultTranspose() is not the transpose of its MatMult(): they differ by a relative %.1e",
      error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Random vectors on both sides of the map, with J direction and J' weights. */
typedef struct {
  Vec direction, pulled, moved;       /* like x */
  Vec weights, pushed, ahead, behind; /* like z */
} Probe;

static PetscReal RelativeError(PetscReal error, PetscReal scale)
{
  return error == 0 ? 0 : error / scale;
}

/* Against central differences, at the best of several steps. The adjoint is tested through weights'J direction, whose
   size is typically the norm of J direction. */
static PetscErrorCode Compare(SarpLikelihood likelihood, SarpTarget target, Vec x, const Probe *probe,
                              PetscReal *jacobian_error, PetscReal *adjoint_error)
{
  PetscReal step, size, pulled, pushed, distance;

  PetscFunctionBegin;
  *jacobian_error = *adjoint_error = INFINITY;
  PetscCall(VecDot(probe->pulled, probe->direction, &pulled));
  for (int digits = 2; digits <= 8 || (digits <= 16 && !(*adjoint_error < 1e-5)); digits++) {
    PetscCall(SarpDifferenceStep(target, x, probe->direction, pow(10, -digits), &step));
    PetscCall(VecWAXPY(probe->moved, step, probe->direction, x));
    PetscCall(SarpLikelihoodPredict(likelihood, target, probe->moved, probe->ahead));
    PetscCall(VecWAXPY(probe->moved, -step, probe->direction, x));
    PetscCall(SarpLikelihoodPredict(likelihood, target, probe->moved, probe->behind));
    target->phi_evaluations += 2;
    PetscCall(VecAXPBY(probe->ahead, -0.5 / step, 0.5 / step, probe->behind));
    PetscCall(VecNorm(probe->ahead, NORM_2, &size));
    PetscCall(VecDot(probe->ahead, probe->weights, &pushed));
    PetscCall(VecAXPY(probe->ahead, -1, probe->pushed));
    PetscCall(VecNorm(probe->ahead, NORM_2, &distance));
    *jacobian_error = fmin(*jacobian_error, RelativeError(distance, size));
    *adjoint_error  = fmin(*adjoint_error, RelativeError(fabs(pushed - pulled), size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(MPI_Comm comm, const char name[], PetscReal error)
{
  PetscFunctionBegin;
  PetscCall(PetscPrintf(comm, "Forward map's %s against finite differences: relative error %.1e\n", name, error));
  PetscCheck(error < 1e-4, comm, PETSC_ERR_USER_INPUT,
             "The forward map's %s differs from finite differences by a relative %.1e", name, error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(SarpLikelihood likelihood, SarpTarget target, Vec x, const Probe *probe)
{
  MPI_Comm            comm  = PetscObjectComm((PetscObject)target);
  struct _n_SarpNoise noise = SarpProbeNoise(2);
  PetscReal           jacobian_error, adjoint_error;

  PetscFunctionBegin;
  PetscCall(SarpNoiseFill(&noise, probe->direction));
  PetscCall(SarpNoiseFill(&noise, probe->weights));
  PetscCall(SarpLikelihoodLinearize(likelihood, target, x));
  PetscCall(SarpLikelihoodApplyJacobian(likelihood, target, probe->direction, probe->pushed));
  PetscCall(SarpLikelihoodApplyAdjoint(likelihood, target, probe->weights, probe->pulled));
  target->gradient_evaluations++;
  PetscCall(Compare(likelihood, target, x, probe, &jacobian_error, &adjoint_error));
  if (likelihood->jacobian) PetscCall(Judge(comm, "Jacobian", jacobian_error));
  PetscCall(Judge(comm, "adjoint", adjoint_error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetTestMap(SarpTarget target, Vec x)
{
  SarpLikelihood likelihood;
  Vec           *states, *predictions;

  PetscFunctionBegin;
  PetscCall(SarpTargetGetLikelihood(target, &likelihood));
  if (!likelihood || !likelihood->has_adjoint || !(likelihood->map || likelihood->F))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateVecs(x, 3, &states));
  PetscCall(VecDuplicateVecs(likelihood->data, 4, &predictions));
  const Probe probe = {states[0], states[1], states[2], predictions[0], predictions[1], predictions[2], predictions[3]};
  const PetscErrorCode code = Test(likelihood, target, x, &probe);
  PetscCall(VecDestroyVecs(3, &states));
  PetscCall(VecDestroyVecs(4, &predictions));
  PetscFunctionReturn(code);
}
