/* The products on vectors of eight, which four lanes do not fill. */
#include "fused/paths.h"

#if defined(__x86_64__)
  #include <immintrin.h>

  #define WIDTH    8
  #define TARGET   __attribute__((target("avx512f")))
  #define Widen(v) _mm512_cvtps_pd(_mm256_loadu_ps(v))
  #define Gather(x, j)                                                                                                 \
    ((Reals){(x)[(j)[0]], (x)[(j)[1]], (x)[(j)[2]], (x)[(j)[3]], (x)[(j)[4]], (x)[(j)[5]], (x)[(j)[6]], (x)[(j)[7]]})
  #include "fused/kernel.h"

TARGET void SarpSlicesAVX512(int lanes, const SarpSlicesProduct *product)
{
  if (lanes == 1) MultiplySlices(1, product);
  else if (lanes == 4) SarpSlicesAVX2(4, product);
  else MultiplySlices(8, product);
}

TARGET void SarpRowsAVX512(int lanes, const SarpRows *rows, const PetscInt order[], const PetscReal x[], PetscReal y[])
{
  if (lanes == 1) MultiplyRows(1, rows, order, x, y);
  else if (lanes == 4) SarpRowsAVX2(4, rows, order, x, y);
  else MultiplyRows(8, rows, order, x, y);
}
#endif
