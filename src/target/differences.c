/* The test of phi's gradient against finite differences. */
#include "random/random.h"
#include "target/target.h"

enum { MOST_ENTRIES = 24 };

static PetscErrorCode Difference(SarpTarget target, Vec x, Vec direction, PetscReal step, Vec moved, PetscReal *slope)
{
  PetscReal ahead, behind;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(moved, step, direction, x));
  PetscCall(SarpTargetComputePotential(target, moved, &ahead, NULL));
  PetscCall(VecWAXPY(moved, -step, direction, x));
  PetscCall(SarpTargetComputePotential(target, moved, &behind, NULL));
  *slope = (ahead - behind) / (2 * step);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The relative error of the slope along direction, at the best of several steps; a vague prior needs the shortest. */
static PetscErrorCode SlopeError(SarpTarget target, Vec x, Vec gradient, Vec direction, Vec moved, PetscReal *error)
{
  PetscReal slope, scale, step, difference;

  PetscFunctionBegin;
  PetscCall(VecDot(gradient, direction, &slope));
  PetscCall(VecNorm(gradient, NORM_2, &scale));
  *error = INFINITY;
  for (int digits = 2; digits <= 8 || (digits <= 16 && !(*error < 1e-5)); digits++) {
    PetscCall(SarpDifferenceStep(target, x, direction, pow(10, -digits), &step));
    PetscCall(Difference(target, x, direction, step, moved, &difference));
    *error = fmin(*error, difference == slope ? 0 : fabs(difference - slope) / fmax(scale, fabs(difference)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A large entry hides a small one in the slope along a direction. An entry is wrong if no step confirms it, and two
   steps agree on another value, which would change phi within a standard deviation of the reference. */
static PetscErrorCode TestEntry(SarpTarget target, Vec x, Vec gradient, PetscInt index, Vec unit, Vec moved)
{
  PetscReal entry, deviation, difference, before = NAN, settled = NAN;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(unit));
  PetscCall(VecSetValue(unit, index, 1, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(unit));
  PetscCall(VecAssemblyEnd(unit));
  PetscCall(VecDot(gradient, unit, &entry));
  PetscCall(SarpDifferenceStep(target, x, unit, 1, &deviation));
  for (int digits = 1; digits <= 16; digits++, before = difference) {
    PetscCall(Difference(target, x, unit, deviation * pow(10, -digits), moved, &difference));
    if (difference == 0) break; /* phi is flat, or rounding has taken the step */
    if (fabs(difference - entry) <= fmax(1e-2 * fabs(entry), 1e-3 / deviation)) PetscFunctionReturn(PETSC_SUCCESS);
    if (fabs(difference - before) < 1e-3 * fabs(difference)) settled = difference;
  }
  PetscCheck(isnan(settled), PetscObjectComm((PetscObject)target), PETSC_ERR_USER_INPUT,
             "The gradient of phi differs from finite differences in entry %" PetscInt_FMT
             ": it is %g, and they give %g",
             index, entry, settled);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestEntries(SarpTarget target, Vec x, Vec *work)
{
  PetscInt order;

  PetscFunctionBegin;
  PetscCall(VecGetSize(x, &order));
  const PetscInt count = PetscMin(order, MOST_ENTRIES);
  /* The golden ratio spreads them over consecutive blocks and interlaced fields alike. */
  for (PetscInt i = 0; i < count; i++) {
    const PetscInt index = count == order ? i : (PetscInt)(fmod(i * 0.6180339887498949, 1) * order);
    PetscCall(TestEntry(target, x, work[0], index, work[1], work[2]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetTestGradient(SarpTarget target, Vec x)
{
  MPI_Comm            comm  = PetscObjectComm((PetscObject)target);
  struct _n_SarpNoise noise = SarpProbeNoise(1);
  Vec                *work;
  PetscReal           phi, error = 0, worst = 0;

  PetscFunctionBegin;
  PetscCheck(target->gradient, comm, PETSC_ERR_ARG_WRONGSTATE,
             "-sarp_target_test_gradient: the target has no gradient");
  PetscCall(VecDuplicateVecs(x, 3, &work));
  PetscCall(SarpTargetComputePotential(target, x, &phi, work[0]));
  for (int probe = 0; probe < 3; probe++) {
    PetscCall(SarpNoiseFill(&noise, work[1]));
    PetscCall(SlopeError(target, x, work[0], work[1], work[2], &error));
    worst = fmax(worst, error);
  }
  const PetscErrorCode code = worst < 1e-4 ? TestEntries(target, x, work) : PETSC_SUCCESS;
  PetscCall(VecDestroyVecs(3, &work));
  PetscCall(code);
  PetscCall(PetscPrintf(comm, "Gradient of phi against finite differences: relative error %.1e\n", worst));
  PetscCheck(worst < 1e-4, comm, PETSC_ERR_USER_INPUT,
             "The gradient of phi differs from finite differences by a relative %.1e", worst);
  PetscFunctionReturn(PETSC_SUCCESS);
}
