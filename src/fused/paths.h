/* The sparse products of bundles at each vector width. All give the same bits. */
#pragma once

#include "fused/slices.h"

typedef void SarpSlicesFn(int lanes, const SarpSlicesProduct *product);

/* y = rows times x, in an order that sorts them by length within each so many, which stay in the cache. */
#define SARP_SORTED_ROWS 128

typedef void SarpRowsFn(int lanes, const SarpRows *rows, const PetscInt order[], const PetscReal x[], PetscReal y[]);

SarpSlicesFn SarpSlicesPortable, SarpSlicesAVX2, SarpSlicesAVX512;
SarpRowsFn   SarpRowsPortable, SarpRowsAVX2, SarpRowsAVX512;

typedef struct {
  const char   *name;
  SarpSlicesFn *slices;
  SarpRowsFn   *rows;
} SarpProductPath;

/* The paths that this processor can run, from 0, the fastest; past the last, one whose members are NULL. */
static inline SarpProductPath SarpProductGetPath(int index)
{
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f") && !index--)
    return (SarpProductPath){"AVX-512", SarpSlicesAVX512, SarpRowsAVX512};
  if (__builtin_cpu_supports("avx2") && !index--) return (SarpProductPath){"AVX2", SarpSlicesAVX2, SarpRowsAVX2};
#endif
  return index ? (SarpProductPath){NULL, NULL, NULL}
               : (SarpProductPath){"portable", SarpSlicesPortable, SarpRowsPortable};
}
