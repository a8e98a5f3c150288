/* Products, Verlet steps, series and sums by a stencil, against MatMult(). */
#include "../support/model.h"
#include "sampler/impls/kernels.h"
#include "fused/stencil.h"

#define WIDEST 20

static PetscInt Below(SarpNoise noise, PetscInt limit)
{
  return (PetscInt)(limit * SarpNoiseUniform(noise));
}

/* Stretches of rows of any width, empty ones too, with the same or varying values. Few patterns, so that they recur. */
static PetscErrorCode CreateRandom(MPI_Comm comm, SarpNoise noise, Mat *A)
{
  const PetscInt n = 50 + Below(noise, 3000);
  PetscInt       first, end;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, n, n, WIDEST, NULL, WIDEST, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt row = 0; row < n;) {
    const PetscInt length = 1 + Below(noise, Below(noise, 2) ? 12 : 700), width = Below(noise, WIDEST + 1);
    const PetscInt gap = 1 + Below(noise, 2), scale = 1 + Below(noise, 2), varies = !Below(noise, 3);
    for (const PetscInt stop = PetscMin(row + length, n); row < stop; row++)
      for (PetscInt k = 0; k < width && row >= first && row < end; k++) {
        const PetscInt column = row + gap * (k - width / 2);
        if (column < n) PetscCall(MatSetValue(*A, row, column, scale * cos(k + 1.0 * varies * row), INSERT_VALUES));
      }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites found. */
static PetscErrorCode CheckSame(Vec found, Vec expected)
{
  PetscReal error, size;

  PetscFunctionBegin;
  PetscCall(VecAXPY(found, -1, expected));
  PetscCall(VecNorm(found, NORM_2, &error));
  PetscCall(VecNorm(expected, NORM_2, &size));
  CheckClose(error, 0, 1e-13 * size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckProducts(Mat A, SarpNoise noise)
{
  Vec       x, *work;
  PetscReal dot, expected_dot;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &x, NULL));
  PetscCall(VecDuplicateVecs(x, 3, &work));
  PetscCall(SarpNoiseFill(noise, x));
  PetscCall(MatMult(A, x, work[0]));
  PetscCall(SarpMatMult(A, x, work[1]));
  PetscCall(CheckSame(work[1], work[0]));
  PetscCall(SarpMatMultDot(A, x, work[1], &dot));
  PetscCall(CheckSame(work[1], work[0]));
  PetscCall(VecDot(x, work[0], &expected_dot));
  CheckClose(dot, expected_dot, 1e-10 * (1 + fabs(expected_dot)));
  PetscCall(SarpMapMult(A, x, work[1]));
  PetscCall(CheckSame(work[1], work[0]));
  PetscCall(VecCopy(x, work[1]));
  PetscCall(SarpMatMultAYPX(A, x, 0.3, work[1], work[2]));
  PetscCall(VecAXPY(work[0], 0.3, x));
  PetscCall(CheckSame(work[1], work[0]));
  PetscCall(MatMultTranspose(A, x, work[0]));
  PetscCall(SarpMapMultTranspose(A, x, work[1]));
  PetscCall(CheckSame(work[1], work[0]));
  PetscCall(VecDestroyVecs(3, &work));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each matrix then changes one value, and gains an entry far from the diagonal. */
static PetscErrorCode Products(MPI_Comm comm)
{
  struct _n_SarpNoise noise         = {.seed = 1};
  int                 with_stencils = 0;

  PetscFunctionBegin;
  for (int trial = 0; trial < 25; trial++) {
    SarpStencil *stencil;
    PetscInt     n;
    Mat          A;

    PetscCall(CreateRandom(comm, &noise, &A));
    PetscCall(SarpMatGetStencil(A, &stencil));
    with_stencils += stencil != NULL;
    PetscCall(CheckProducts(A, &noise));
    PetscCall(MatGetSize(A, &n, NULL));
    PetscCall(MatSetOption(A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    for (int far = 0; far < 2; far++) {
      const PetscInt row = Below(&noise, n);
      PetscCall(MatSetValue(A, row, far ? n - 1 - row : row, 7, INSERT_VALUES));
      PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
      PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
      PetscCall(CheckProducts(A, &noise));
    }
    PetscCall(MatDestroy(&A));
  }
  Check(with_stencils >= 20, "Only %d matrices had a stencil", with_stencils);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckVerletSteps(Sarp sarp, SarpNoise noise, PetscInt steps, int in_place)
{
  const PetscReal h = 0.4;
  PetscReal       growth, expected_growth = 0;
  Vec            *vectors;
  enum { POSITION, VELOCITY, RESIDUAL, DRIFT, COUNT };

  PetscFunctionBegin;
  Vec *q = &sarp->interface->proposed.x, start = in_place ? sarp->work[0] : sarp->interface->proposed.hidden;
  PetscCall(VecDuplicateVecs(start, COUNT, &vectors));
  PetscCall(SarpNoiseFill(noise, vectors[POSITION]));
  PetscCall(SarpNoiseFill(noise, vectors[VELOCITY]));
  PetscCall(VecCopy(vectors[POSITION], *q));
  PetscCall(VecWAXPY(start, -h / 2, vectors[VELOCITY], *q));
  for (PetscInt left = steps; left > 0; left--) {
    PetscCall(MatMult(sarp->target->A, vectors[POSITION], vectors[RESIDUAL]));
    PetscCall(VecAXPY(vectors[RESIDUAL], -1, sarp->target->b));
    PetscCall(SarpPCApply(sarp->pc, vectors[RESIDUAL], vectors[DRIFT]));
    PetscCall(VecDot(vectors[RESIDUAL], vectors[DRIFT], &expected_growth));
    PetscCall(VecAXPY(vectors[VELOCITY], -h, vectors[DRIFT]));
    PetscCall(VecAXPY(vectors[POSITION], left > 1 ? h : h / 2, vectors[VELOCITY]));
  }
  PetscCall(SarpVerletSteps(sarp, &(SarpFrame){.start = start, .b = sarp->target->b}, steps, h, h / 2, q, &growth));
  SarpAllreduce(MPI_IN_PLACE, &growth, 1, MPIU_REAL, MPIU_SUM, sarp->model->comm);
  CheckClose(growth, expected_growth, 1e-12 * expected_growth);
  PetscCall(VecAXPBY(sarp->work[0], 2 / h, -2 / h, *q));
  PetscCall(CheckSame(sarp->work[0], vectors[VELOCITY]));
  PetscCall(CheckSame(*q, vectors[POSITION]));
  PetscCall(VecDestroyVecs(COUNT, &vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the power -1 a series solves VA y = x. */
static PetscErrorCode CheckSeries(Sarp sarp, SarpNoise noise)
{
  SarpSeries series = {0};
  Vec       *vectors;
  enum { GIVEN, RESULT, WORK, COUNT = WORK + 2 };

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(sarp->work[0], COUNT, &vectors));
  PetscCall(SarpSeriesFit(&series, 0, 1, -1, sarp->smallest / 2, 1.1 * sarp->largest, 1e-15));
  for (int parity = 0; parity < 2; parity++, series.terms--) {
    PetscCall(SarpNoiseFill(noise, sarp->work[0]));
    PetscCall(VecCopy(sarp->work[0], vectors[GIVEN]));
    PetscCall(SarpPCApplySeries(sarp->pc, &series, vectors[GIVEN], vectors[RESULT], vectors + WORK));
    PetscCall(MatMult(sarp->target->A, vectors[RESULT], vectors[WORK]));
    PetscCall(SarpPCApply(sarp->pc, vectors[WORK], vectors[RESULT]));
    PetscCall(CheckSame(vectors[RESULT], sarp->work[0]));
  }
  PetscCall(SarpSeriesReset(&series));
  PetscCall(VecDestroyVecs(COUNT, &vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMonitored(Sarp sarp, SarpNoise noise)
{
  PetscReal sums[2], energy, slowest;
  Vec      *vectors;
  enum { STATE, CENTER, MODE, RESIDUAL, COUNT };

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(sarp->work[0], COUNT, &vectors));
  for (int i = 0; i < RESIDUAL; i++) PetscCall(SarpNoiseFill(noise, vectors[i]));
  PetscCall(
      SarpMonitoredShares(sarp, &(SarpPoint){.x = vectors[STATE]}, vectors[CENTER], vectors[MODE], &sums[0], &sums[1]));
  SarpAllreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, sarp->model->comm);
  PetscCall(VecDot(vectors[STATE], vectors[MODE], &slowest));
  PetscCall(MatMult(sarp->target->A, vectors[STATE], vectors[RESIDUAL]));
  PetscCall(VecAXPY(vectors[RESIDUAL], -1, sarp->target->b));
  PetscCall(VecAXPY(vectors[STATE], -1, vectors[CENTER]));
  PetscCall(VecDot(vectors[STATE], vectors[RESIDUAL], &energy));
  CheckClose(sums[0], energy, 1e-12 * energy);
  CheckClose(sums[1], slowest, 1e-12 * energy);
  PetscCall(VecDestroyVecs(COUNT, &vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Laplacian of a grid plus I, in natural order, so that ranks hold slabs. A DMDA's is cut along x. */
static PetscErrorCode CreateSlabs(MPI_Comm comm, const PetscInt sizes[3], Mat *A)
{
  const PetscInt n = sizes[0] * sizes[1] * sizes[2], strides[] = {1, sizes[0], sizes[0] * sizes[1]};
  PetscInt       first, end;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, n, n, 7, NULL, 6, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    PetscReal diagonal = 1;
    for (int k = 0; k < 6; k++) {
      const PetscInt axis = k / 2, way = k % 2 ? 1 : -1, place = row / strides[axis] % sizes[axis] + way;
      if (place < 0 || place == sizes[axis]) continue;
      PetscCall(MatSetValue(*A, row, row + way * strides[axis], -1, INSERT_VALUES));
      diagonal++;
    }
    PetscCall(MatSetValue(*A, row, row, diagonal, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In the slabs of a tall grid many steps share a pass, and a wide one leaves the ranks no core. The last is a DMDA. */
static PetscErrorCode Leaps(MPI_Comm comm)
{
  const PetscInt      shapes[][3] = {{40, 150, 1}, {700, 5, 1}, {13, 9, 40}, {5000, 1, 1}, {30, 31, 0}};
  struct _n_SarpNoise noise       = {.seed = 2};

  PetscFunctionBegin;
  PetscCall(SetOptions("-sarp_type chebyshev -sarp_pc_type jacobi"));
  for (size_t i = 0; i < 2 * PETSC_STATIC_ARRAY_LENGTH(shapes); i++) {
    const PetscBool varies = (PetscBool)(i % 2);
    const PetscInt *shape  = shapes[i / 2];
    SarpStencil    *stencil;
    SarpTarget      target;
    Sarp            sarp;
    Mat             A;
    Vec             b;

    PetscCall(shape[2] ? CreateSlabs(comm, shape, &A) : GridCreate(comm, shape[0], shape[1], 1, 1, &A));
    PetscCall(MatCreateVecs(A, &b, NULL));
    PetscCall(SarpNoiseFill(&noise, b));
    PetscCall(VecAbs(b));
    if (varies) PetscCall(MatDiagonalSet(A, b, ADD_VALUES));
    PetscCall(SarpMatGetStencil(A, &stencil));
    Check(stencil && stencil->is_constant == !varies, "The grid's stencil was not recognised");
    PetscCall(SarpTargetCreate(comm, &target));
    PetscCall(SarpTargetSetReference(target, A, b));
    PetscCall(SarpCreate(comm, &sarp));
    PetscCall(SarpSetTarget(sarp, target));
    PetscCall(SarpSetFromOptions(sarp));
    PetscCall(SarpSetUp(sarp));
    for (PetscInt steps = 1; steps < 40; steps += 1 + steps / 2)
      for (int in_place = 0; in_place < 2; in_place++) PetscCall(CheckVerletSteps(sarp, &noise, steps, in_place));
    PetscCall(CheckSeries(sarp, &noise));
    PetscCall(CheckMonitored(sarp, &noise));
    PetscCall(SarpDestroy(&sarp));
    PetscCall(SarpTargetDestroy(&target));
    PetscCall(VecDestroy(&b));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"products", Products, "13"}, {"leaps", Leaps, "=123"}};

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
