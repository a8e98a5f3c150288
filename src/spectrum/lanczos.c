/* The Lanczos recurrence without a stored basis, and what its tridiagonal matrix says. */
#include "fused/stencil.h"
#include "spectrum/spectrum.h"
#include <petscblaslapack.h>

PetscErrorCode SarpLanczosDestroy(SarpLanczos *lanczos)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&lanczos->vector));
  PetscCall(VecDestroy(&lanczos->previous));
  PetscCall(VecDestroy(&lanczos->weighted));
  PetscCall(VecDestroy(&lanczos->product));
  PetscCall(PetscFree(lanczos->alpha));
  PetscCall(PetscFree(lanczos->beta));
  *lanczos = (SarpLanczos){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLanczosCreate(SarpSpectrum spectrum)
{
  SarpLanczos *lanczos = &spectrum->lanczos;

  PetscFunctionBegin;
  PetscCall(SarpLanczosDestroy(lanczos));
  PetscCall(SarpSpectrumCreateVec(spectrum, &lanczos->vector));
  PetscCall(VecDuplicate(lanczos->vector, &lanczos->previous));
  PetscCall(VecDuplicate(lanczos->vector, &lanczos->weighted));
  PetscCall(VecDuplicate(lanczos->vector, &lanczos->product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With V = I in the inner product there is nothing to copy. */
static Vec Weighted(SarpSpectrum spectrum)
{
  return spectrum->lanczos.in_A || spectrum->V.apply ? spectrum->lanczos.weighted : spectrum->lanczos.vector;
}

/* y = Ax or y = Vx, and x'y. */
static PetscErrorCode Multiply(SarpSpectrum spectrum, PetscBool by_A, Vec x, Vec y, PetscReal *form)
{
  PetscFunctionBegin;
  if (by_A) {
    PetscCall(SarpMatMultDot(spectrum->A, x, y, form));
    spectrum->products++;
  } else {
    if (x != y) PetscCall(SarpSpectrumApplyV(spectrum, x, y));
    PetscCall(VecDot(x, y, form));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFinite(SarpSpectrum spectrum, PetscReal form)
{
  PetscFunctionBegin;
  PetscCheck(isfinite(form), PetscObjectComm((PetscObject)spectrum), PETSC_ERR_ARG_WRONG,
             "A product with the %s or V is not finite", spectrum->subject);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetNorm(SarpSpectrum spectrum, PetscReal square)
{
  SarpLanczos *lanczos = &spectrum->lanczos;

  PetscFunctionBegin;
  PetscCall(CheckFinite(spectrum, square));
  PetscCheck(square > 0 || (square == 0 && lanczos->steps > 0), PetscObjectComm((PetscObject)spectrum),
             SARP_ERR_PRECISION, "The %s is not positive definite",
             lanczos->in_A ? spectrum->subject : "preconditioner V");
  lanczos->previous_norm = lanczos->norm;
  lanczos->norm          = sqrt(square);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Advance() for a diagonal V, in one pass over memory and not three. */
static SARP_WIDE PetscErrorCode AdvanceFused(SarpLanczos *lanczos, Vec diagonal, const PetscReal weights[3],
                                             PetscReal *square)
{
  Operand         in[]       = {{.vector = lanczos->product}, {.vector = lanczos->vector}, {.vector = diagonal}};
  const PetscReal of_product = weights[0], of_vector = weights[1], of_previous = weights[2];
  PetscScalar    *next, *weighted;
  PetscReal       sum = 0;
  PetscInt        n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(diagonal, &n));
  PetscCall(Open(3, in));
  PetscCall(VecGetArray(lanczos->previous, &next));
  PetscCall(VecGetArrayWrite(lanczos->weighted, &weighted));
  const PetscReal *product = in[0].values, *vector = in[1].values, *V = in[2].values;
#pragma omp simd reduction(+ : sum)
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal value = of_product * product[i] + of_vector * vector[i] + of_previous * next[i];
    next[i]               = value;
    weighted[i]           = V[i] * value;
    sum += value * weighted[i];
  }
  PetscCall(VecRestoreArrayWrite(lanczos->weighted, &weighted));
  PetscCall(VecRestoreArray(lanczos->previous, &next));
  PetscCall(Close(3, in));
  PetscCall(PetscLogFlops(8.0 * n));
  SarpAllreduce(&sum, square, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the next vector from the product, the vector and the previous one, with these weights, and measures it. */
static PetscErrorCode Advance(SarpSpectrum spectrum, const PetscReal weights[3], PetscReal *square)
{
  SarpLanczos *lanczos = &spectrum->lanczos;
  Vec          next    = lanczos->previous;
  PetscBool    fuses   = PETSC_FALSE;

  PetscFunctionBegin;
  if (spectrum->V.diagonal && !lanczos->in_A) PetscCall(SarpVecIsOnHost(next, &fuses));
  if (fuses) PetscCall(AdvanceFused(lanczos, spectrum->V.diagonal, weights, square));
  else PetscCall(VecAXPBYPCZ(next, weights[0], weights[1], weights[2], lanczos->product, lanczos->vector));
  lanczos->previous = lanczos->vector;
  lanczos->vector   = next;
  if (fuses) spectrum->fused_applications++;
  else PetscCall(Multiply(spectrum, lanczos->in_A, next, Weighted(spectrum), square));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLanczosStart(SarpSpectrum spectrum, PetscBool in_A)
{
  SarpLanczos *lanczos = &spectrum->lanczos;
  PetscReal    square;

  PetscFunctionBegin;
  lanczos->in_A      = in_A;
  lanczos->steps     = 0;
  lanczos->exhausted = PETSC_FALSE;
  PetscCall(VecZeroEntries(lanczos->previous));
  PetscCall(Multiply(spectrum, in_A, lanczos->vector, Weighted(spectrum), &square));
  PetscCall(SetNorm(spectrum, square));
  lanczos->start_norm = lanczos->norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpLanczosStep(SarpSpectrum spectrum)
{
  SarpLanczos    *lanczos = &spectrum->lanczos;
  const PetscInt  k       = lanczos->steps;
  const PetscReal norm = lanczos->norm, coupling = k ? lanczos->beta[k - 1] / lanczos->previous_norm : 0;
  PetscReal       alpha, square;

  PetscFunctionBegin;
  PetscCall(SarpCheckIn(PetscObjectComm((PetscObject)spectrum), "estimating the spectrum"));
  if (k == lanczos->capacity) {
    lanczos->capacity = 2 * k + 64;
    PetscCall(PetscRealloc(sizeof(PetscReal) * lanczos->capacity, &lanczos->alpha));
    PetscCall(PetscRealloc(sizeof(PetscReal) * lanczos->capacity, &lanczos->beta));
  }
  PetscCall(Multiply(spectrum, (PetscBool)!lanczos->in_A, Weighted(spectrum), lanczos->product, &alpha));
  PetscCall(CheckFinite(spectrum, alpha));
  alpha /= norm * norm;
  PetscCall(Advance(spectrum, (PetscReal[]){1 / norm, -alpha / norm, -coupling}, &square));
  lanczos->steps++;
  PetscCall(SetNorm(spectrum, square));
  lanczos->alpha[k]  = alpha;
  lanczos->beta[k]   = lanczos->norm;
  lanczos->exhausted = (PetscBool)(lanczos->norm <= 1e-13 * fabs(alpha));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By bisection and inverse iteration, which are linear in the number of steps where DS is cubic. */
PetscErrorCode SarpLanczosRitzPair(const SarpLanczos *lanczos, PetscBool largest, PetscReal *value, PetscReal *residual,
                                   PetscReal coefficients[])
{
  const PetscBLASInt n = (PetscBLASInt)lanczos->steps, which = largest ? n : 1, one = 1;
  const PetscReal    unused = 0, tolerance = 0;
  PetscBLASInt       found = 0, splits, failed, info, *block, *split, *integers;
  PetscReal         *values, *work;

  PetscFunctionBegin;
  PetscCall(PetscMalloc5(n, &values, 5 * n, &work, n, &block, n, &split, 3 * n, &integers));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  LAPACKstebz_("I", "B", &n, &unused, &unused, &which, &which, &tolerance, lanczos->alpha, lanczos->beta, &found,
               &splits, values, block, split, work, integers, &info);
  if (!info)
    LAPACKstein_(&n, lanczos->alpha, lanczos->beta, &one, values, block, split, coefficients, &n, work, integers,
                 &failed, &info);
  PetscCall(PetscFPTrapPop());
  *value    = values[0];
  *residual = info ? INFINITY : fabs(lanczos->beta[n - 1] * coefficients[n - 1]);
  PetscCall(PetscFree5(values, work, block, split, integers));
  PetscCheck(found > 0, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK found no eigenvalue of the Lanczos matrix");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* That weight is at most the Christoffel function, 1 / sum p_k(t)^2 over the orthonormal Lanczos polynomials. */
PetscBool SarpLanczosExcludes(const SarpLanczos *lanczos, PetscReal t, PetscReal weight)
{
  PetscReal previous = 0, p = 1, sum = 1;

  if (lanczos->exhausted) return PETSC_TRUE;
  for (PetscInt k = 0; k < lanczos->steps && sum * weight < 1; k++) {
    const PetscReal next = ((t - lanczos->alpha[k]) * p - (k ? lanczos->beta[k - 1] * previous : 0)) / lanczos->beta[k];
    previous             = p;
    p                    = next;
    sum += p * p;
  }
  return (PetscBool)(sum * weight >= 1);
}
