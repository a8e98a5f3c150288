/* The problem that the kernel benchmarks share. */
#pragma once

#include <sarp.h>
#include <slepcsys.h>

/* Swaps some pairs of neighbouring numbers. */
static inline PetscInt Renumber(PetscInt node, PetscInt n, PetscBool shuffle)
{
  const PetscInt pair = node / 2;

  return shuffle && node >= 0 && (node | 1) < n * n && sin((double)pair * pair) > 0 ? node ^ 1 : node;
}

/* A is the Laplacian of an n x n grid plus 0.01 I, as a 5-point AIJ matrix; b is random. With -varying, the shift
   differs from row to row, so that every value has to be read. With -shuffle, the nodes are renumbered, so that the
   matrix has no stencil. */
static inline PetscErrorCode CreateGridProblem(MPI_Comm comm, PetscInt n, Mat *A, Vec *b)
{
  PetscInt  first, last;
  PetscBool varying = PETSC_FALSE, shuffle = PETSC_FALSE;
  SarpNoise noise;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-varying", &varying, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-shuffle", &shuffle, NULL));
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, n * n, n * n, 5, NULL, 2, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt row = first; row < last; row++) {
    const PetscInt node = Renumber(row, n, shuffle), x = node % n, y = node / n;
    PetscInt       columns[5] = {y > 0 ? node - n : -1, x > 0 ? node - 1 : -1, node, x < n - 1 ? node + 1 : -1,
                           y < n - 1 ? node + n : -1};
    PetscScalar    values[5]  = {-1, -1, 0.01 + (x > 0) + (x < n - 1) + (y > 0) + (y < n - 1), -1, -1};

    for (int k = 0; k < 5; k++) columns[k] = Renumber(columns[k], n, shuffle);
    if (varying) values[2] += 1e-4 * (row % 3);
    PetscCall(MatSetValues(*A, 1, &row, 5, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(*A, NULL, b));
  PetscCall(SarpNoiseCreate(1, &noise));
  PetscCall(SarpNoiseFill(noise, *b));
  PetscCall(SarpNoiseDestroy(&noise));
  PetscFunctionReturn(0);
}

static inline PetscErrorCode CreateSampler(Mat A, Vec b, SarpType type, SarpPCType pc_type, Sarp *sarp)
{
  MPI_Comm   comm = PetscObjectComm((PetscObject)A);
  SarpTarget target;
  SarpPC     pc;

  PetscFunctionBeginUser;
  PetscCall(SarpTargetCreate(comm, &target));
  PetscCall(SarpTargetSetReference(target, A, b));
  PetscCall(SarpCreate(comm, sarp));
  PetscCall(SarpSetTarget(*sarp, target));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(SarpSetType(*sarp, type));
  PetscCall(SarpGetPC(*sarp, &pc));
  PetscCall(SarpPCSetType(pc, pc_type));
  PetscCall(SarpSetAdapt(*sarp, PETSC_FALSE));
  PetscCall(SarpSetFromOptions(*sarp));
  PetscFunctionReturn(0);
}
