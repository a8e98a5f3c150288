/* Making bundles, and moving vectors in and out of them. */
#include "fused/bundle.h"

/* PETSc aligns to 16 bytes, and then each row of a bundle would span two cache lines. */
PetscErrorCode SarpCallocLines(size_t count, void **memory, PetscReal **array)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc(count * sizeof(PetscReal) + SARP_LINE, memory));
  *array = (PetscReal *)((char *)*memory + (SARP_LINE - (uintptr_t)*memory % SARP_LINE) % SARP_LINE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpBundleCreate(Vec x, int lanes, Vec *bundle)
{
  PetscInt   n;
  PetscReal *array;
  void      *memory;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(SarpCallocLines((size_t)n * lanes, &memory, &array));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, n * lanes, array, bundle));
  PetscCall(SarpComposePointer((PetscObject)*bundle, "SarpBundle", memory, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a constant number of lanes, the compiler turns these loops into shuffles. */
static inline __attribute__((always_inline)) void Zip(int lanes, PetscInt n, const PetscReal *const arrays[],
                                                      PetscReal *restrict bundle)
{
  const PetscReal *in[SARP_MOST_LANES];

  for (int lane = 0; lane < lanes; lane++) in[lane] = arrays[lane];
#pragma omp simd
  for (size_t i = 0; i < (size_t)n; i++) {
#pragma GCC unroll 8
    for (int lane = 0; lane < lanes; lane++) bundle[i * lanes + lane] = in[lane][i];
  }
}

static inline __attribute__((always_inline)) void Unzip(int lanes, PetscInt n, const PetscReal *restrict bundle,
                                                        PetscReal *const out[])
{
#pragma omp simd
  for (size_t i = 0; i < (size_t)n; i++) {
#pragma GCC unroll 8
    for (int lane = 0; lane < lanes; lane++) out[lane][i] = bundle[i * lanes + lane];
  }
}

static SARP_WIDE void ZipLanes(int lanes, PetscInt n, const PetscReal *const arrays[], PetscReal bundle[])
{
  if (lanes == 8) Zip(8, n, arrays, bundle);
  else if (lanes == 4) Zip(4, n, arrays, bundle);
  else Zip(1, n, arrays, bundle);
}

static SARP_WIDE void UnzipLanes(int lanes, int count, PetscInt n, const PetscReal bundle[], PetscReal *const arrays[])
{
  PetscReal unwanted[BLOCK], *out[SARP_MOST_LANES];

  for (PetscInt first = 0; first < n; first += BLOCK) {
    const PetscInt length = PetscMin(BLOCK, n - first);

    for (int lane = 0; lane < SARP_MOST_LANES; lane++) out[lane] = lane < count ? arrays[lane] + first : unwanted;
    if (lanes == 8) Unzip(8, length, bundle + (size_t)first * 8, out);
    else if (lanes == 4) Unzip(4, length, bundle + (size_t)first * 4, out);
    else Unzip(1, length, bundle + first, out);
  }
}

void SarpInterleave(int lanes, PetscInt n, const PetscReal *const arrays[], PetscReal bundle[])
{
  ZipLanes(lanes, n, arrays, bundle);
}

void SarpDeinterleave(int lanes, int count, PetscInt n, const PetscReal bundle[], PetscReal *const arrays[])
{
  UnzipLanes(lanes, count, n, bundle, arrays);
}

PetscErrorCode SarpBundlePack(int lanes, const Vec vectors[], Vec bundle)
{
  const PetscScalar *arrays[SARP_MOST_LANES] = {0};
  PetscScalar       *values;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(vectors[0], &n));
  for (int lane = 0; lane < lanes; lane++) PetscCall(VecGetArrayRead(vectors[lane], &arrays[lane]));
  PetscCall(VecGetArrayWrite(bundle, &values));
  SarpInterleave(lanes, n, arrays, values);
  PetscCall(VecRestoreArrayWrite(bundle, &values));
  for (int lane = 0; lane < lanes; lane++) PetscCall(VecRestoreArrayRead(vectors[lane], &arrays[lane]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpBundleUnpack(int lanes, int count, Vec bundle, const Vec vectors[])
{
  PetscScalar       *arrays[SARP_MOST_LANES] = {0};
  const PetscScalar *values;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(vectors[0], &n));
  for (int lane = 0; lane < count; lane++) PetscCall(VecGetArrayWrite(vectors[lane], &arrays[lane]));
  PetscCall(VecGetArrayRead(bundle, &values));
  SarpDeinterleave(lanes, count, n, values, arrays);
  PetscCall(VecRestoreArrayRead(bundle, &values));
  for (int lane = 0; lane < count; lane++) PetscCall(VecRestoreArrayWrite(vectors[lane], &arrays[lane]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SARP_WIDE void AddWeighted(PetscInt n, const Operand in[3], PetscReal multiple, PetscReal out[])
{
  _Alignas(SARP_LINE) PetscReal spread[3][BLOCK];

  for (PetscInt first = 0; first < n; first += BLOCK) {
    const PetscInt   count   = PetscMin(BLOCK, n - first);
    const PetscReal *base    = ForLanes(&in[0], first, count, spread[0]),
                    *weights = ForLanes(&in[1], first, count, spread[1]);
    const PetscReal *x       = ForLanes(&in[2], first, count, spread[2]);
    PetscReal       *y       = out + first;

#pragma omp simd
    for (PetscInt i = 0; i < count; i++) y[i] = base[i] + multiple * weights[i] * x[i];
  }
}

PetscErrorCode SarpBundleAdd(Vec base, PetscReal multiple, Vec weights, Vec x, Vec out)
{
  Operand      in[] = {OrZeros(base), OrOnes(weights), OrZeros(x)};
  PetscScalar *result;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(out, &n));
  PetscCall(OpenForLanes(3, in, n));
  PetscCall(VecGetArray(out, &result));
  AddWeighted(n, in, multiple, result);
  PetscCall(VecRestoreArray(out, &result));
  PetscCall(Close(3, in));
  PetscCall(PetscLogFlops(3.0 * n));
  PetscFunctionReturn(PETSC_SUCCESS);
}
