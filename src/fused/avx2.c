/* The products on vectors of four. */
#include "fused/paths.h"

#if defined(__x86_64__)
  #include <immintrin.h>

  #define WIDTH        4
  #define TARGET       __attribute__((target("avx2")))
  #define Widen(v)     _mm256_cvtps_pd(_mm_loadu_ps(v))
  #define Gather(x, j) ((Reals){(x)[(j)[0]], (x)[(j)[1]], (x)[(j)[2]], (x)[(j)[3]]})
  #include "fused/kernel.h"

TARGET void SarpSlicesAVX2(int lanes, const SarpSlicesProduct *product)
{
  if (lanes == 1) MultiplySlices(1, product);
  else if (lanes == 4) MultiplySlices(4, product);
  else MultiplySlices(8, product);
}

TARGET void SarpRowsAVX2(int lanes, const SarpRows *rows, const PetscInt order[], const PetscReal x[], PetscReal y[])
{
  if (lanes == 1) MultiplyRows(1, rows, order, x, y);
  else if (lanes == 4) MultiplyRows(4, rows, order, x, y);
  else MultiplyRows(8, rows, order, x, y);
}
#endif
