/* The kernel on four lanes. */
#include "random/paths.h"

#if defined(__x86_64__)
  #include <immintrin.h>

  #define LANES            4
  #define WAYS             8
  #define TARGET           __attribute__((target("avx2")))
  #define Multiply32(a, b) ((Bits)_mm256_mul_epu32((__m256i)(a), (__m256i)((Bits){0} + (b))))
  #define SquareRoot       _mm256_sqrt_pd
  #define ZipEven          _mm256_unpacklo_pd
  #define ZipOdd           _mm256_unpackhi_pd
  #include "random/kernel.h"

TARGET void SarpNormalsAVX2(SarpCounter counter, size_t batches, double normals[])
{
  Generate(counter, SARP_NORMALS, NULL, batches, normals);
}

TARGET void SarpPairsAVX2(SarpCounter counter, SarpVariates variates, const uint64_t offsets[], double pairs[])
{
  Generate(counter, variates, offsets, 1, pairs);
}
#endif
