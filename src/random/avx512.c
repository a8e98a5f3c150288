/* The kernel on eight lanes. */
#include "random/paths.h"

#if defined(__x86_64__)
  #include <immintrin.h>

  #define LANES            8
  #define WAYS             4
  #define TARGET           __attribute__((target("avx512f")))
  #define Multiply32(a, b) ((Bits)_mm512_mul_epu32((__m512i)(a), (__m512i)((Bits){0} + (b))))
  #define SquareRoot       _mm512_sqrt_pd
  #define ZipEven          _mm512_unpacklo_pd
  #define ZipOdd           _mm512_unpackhi_pd
  #include "random/kernel.h"

TARGET void SarpNormalsAVX512(SarpCounter counter, size_t batches, double normals[])
{
  Generate(counter, SARP_NORMALS, NULL, batches, normals);
}

TARGET void SarpPairsAVX512(SarpCounter counter, SarpVariates variates, const uint64_t offsets[], double pairs[])
{
  Generate(counter, variates, offsets, 1, pairs);
}
#endif
