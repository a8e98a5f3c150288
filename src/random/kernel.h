/* Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) and Box-Muller on vectors of LANES blocks. Each path defines
   the macros of the portable one below, then includes this text. Random123 and libm take one number at a time, which
   would make noise most of a Langevin step. No operation is fused, so all paths give the same bits. */
#pragma once

#include "random/paths.h"
#include <math.h>
#include <string.h>

#if defined(__clang__)
  #pragma STDC FP_CONTRACT OFF
#endif

#if !defined(LANES)
  #define LANES 2
  #define WAYS  4
  #define TARGET
  #define Multiply32(a, b) ((Bits){(uint32_t)(a)[0] * (uint64_t)(b), (uint32_t)(a)[1] * (uint64_t)(b)})
  #define SquareRoot(a)    ((Reals){sqrt((a)[0]), sqrt((a)[1])})
  #define ZipEven(a, b)    ((Reals){(a)[0], (b)[0]})
  #define ZipOdd(a, b)     ((Reals){(a)[1], (b)[1]})
#endif

typedef uint64_t Bits __attribute__((vector_size(8 * LANES)));
typedef double   Reals __attribute__((vector_size(8 * LANES)));

_Static_assert(SARP_NOISE_BATCH % (2 * LANES * WAYS) == 0, "A batch is a whole number of iterations");

#define KERNEL static inline __attribute__((always_inline)) TARGET

/* Every step is taken on WAYS vectors in turn, which hides its latency. */
/* NOLINTNEXTLINE(bugprone-macro-parentheses): k is being declared */
#define EACH_WAY(k) _Pragma("GCC unroll 8") for (int k = 0; k < WAYS; k++)

#define MANTISSA     0x000fffffffffffffU
#define ONE          0x3ff0000000000000U
#define ROOT_OF_HALF 0x3fe6a09e667f3bcdU

/* Turns the counters (position, time) into blocks of two 64-bit words. Between rounds a 32-bit word sits in the low
   half of its lane, and nothing reads the high half. */
KERNEL void Philox(uint64_t seed, const Bits position[WAYS], uint64_t time, Bits first[WAYS], Bits second[WAYS])
{
  Bits     c0[WAYS], c1[WAYS], c2[WAYS], c3[WAYS];
  uint64_t key0 = seed, key1 = seed >> 32;

  EACH_WAY (k) {
    c0[k] = position[k];
    c1[k] = position[k] >> 32;
    c2[k] = (Bits){0} + time;
    c3[k] = c2[k] >> 32;
  }
#pragma GCC unroll 10
  for (int round = 0; round < 10; round++, key0 += 0x9e3779b9U, key1 += 0xbb67ae85U) {
    EACH_WAY (k) {
      const Bits product0 = Multiply32(c0[k], 0xd2511f53U), product1 = Multiply32(c2[k], 0xcd9e8d57U);

      c0[k] = (product1 >> 32) ^ (c1[k] ^ key0);
      c2[k] = (product0 >> 32) ^ (c3[k] ^ key1);
      c1[k] = product1;
      c3[k] = product0;
    }
  }
  EACH_WAY (k) {
    first[k]  = c0[k] << 32 | (c1[k] & 0xffffffffU);
    second[k] = c2[k] << 32 | (c3[k] & 0xffffffffU);
  }
}

/* (n + 1/2) / 2^52 for the word's top 52 bits n, so never 0 or 1. */
KERNEL Reals Uniform(Bits word)
{
  return (Reals)(word >> 12 | ONE) - (1 - 0x1p-53);
}

/* The coefficients below interpolate at the Chebyshev points of z's range. */
KERNEL void Polynomial(const double coefficients[7], const Reals z[WAYS], Reals value[WAYS])
{
  EACH_WAY (k) value[k] = coefficients[6] * z[k] + coefficients[5];
#pragma GCC unroll 5
  for (int i = 4; i >= 0; i--)
    EACH_WAY (k) value[k] = value[k] * z[k] + coefficients[i];
}

/* sqrt(-2 log u). With u = 2^e m and m within a factor sqrt(2) of 1, -2 log m = 4 atanh(s) for s = (1 - m)/(1 + m). */
KERNEL void Radius(const Bits word[WAYS], Reals radius[WAYS])
{
  static const double atanh_series[] = {1.333333333333334,  0.7999999999979901,  0.5714285725195097,
                                        0.4444442226959016, 0.36365778250523445, 0.30663443201112084,
                                        0.2923289937008681};
  Reals               exponent[WAYS], s[WAYS], z[WAYS], series[WAYS];

  EACH_WAY (k) {
    const Bits  shifted = (Bits)Uniform(word[k]) + (ONE - ROOT_OF_HALF);
    const Reals m       = (Reals)((shifted & MANTISSA) + ROOT_OF_HALF);

    exponent[k] = (Reals)(shifted >> 52 | 0x4330000000000000U) - (0x1p52 + 1023);
    s[k]        = (1 - m) / (1 + m);
    z[k]        = s[k] * s[k];
  }
  Polynomial(atanh_series, z, series);
  EACH_WAY (k) radius[k] = SquareRoot(s[k] * (4 + z[k] * series[k]) - 1.3862943611198906 * exponent[k]);
}

/* The point at that radius and the angle (u - 1/2) pi/2. The word's bit 1 negates it and bit 0 swaps its coordinates,
   which covers the circle without a reduction of the argument. */
KERNEL void Rotate(const Bits word[WAYS], const Reals radius[WAYS], Reals x[WAYS], Reals y[WAYS])
{
  static const double sine_series[]   = {-0.6459640975062463,    0.07969262624616703,    -0.004681754135317561,
                                         0.00016044118476030617, -3.598842925925207e-06, 5.691991364926124e-08,
                                         -6.635152387230837e-10};
  static const double cosine_series[] = {-1.2337005501361697,   0.2536695079010478,      -0.020863480763340773,
                                         0.0009192602745468447, -2.5202039028029178e-05, 4.710678405505227e-07,
                                         -6.329396344967424e-09};
  Reals               turn[WAYS], z[WAYS], sine[WAYS], cosine[WAYS];

  EACH_WAY (k) {
    turn[k] = Uniform(word[k]) - 0.5;
    z[k]    = turn[k] * turn[k];
  }
  Polynomial(sine_series, z, sine);
  Polynomial(cosine_series, z, cosine);
  EACH_WAY (k) {
    const Reals signed_radius = (Reals)((Bits)radius[k] ^ (word[k] >> 1 << 63));
    const Bits  along         = (Bits)(signed_radius * (1 + z[k] * cosine[k]));
    const Bits  across        = (Bits)(signed_radius * (turn[k] * (1.5707963267948966 + z[k] * sine[k])));
    const Bits  swap          = (along ^ across) & -(word[k] & 1);

    x[k] = (Reals)(along ^ swap);
    y[k] = (Reals)(across ^ swap);
  }
}

/* In this order of the blocks, zipping the even lanes and then the odd ones puts the pairs in sequence. */
KERNEL int Block(int k, int lane)
{
  return k * LANES + lane / 2 + lane % 2 * (LANES / 2);
}

/* The pairs follow each other unless there are offsets. */
KERNEL void Generate(SarpCounter counter, SarpVariates variates, const uint64_t offsets[], size_t batches,
                     double normals[])
{
  Bits position[WAYS];

  EACH_WAY (k)
    for (int lane = 0; lane < LANES; lane++) position[k][lane] = counter.position + Block(k, lane);
  for (size_t done = 0; done < batches * SARP_NOISE_BATCH; done += 2 * LANES * WAYS) {
    Bits  first[WAYS], second[WAYS];
    Reals radius[WAYS], x[WAYS], y[WAYS];

    EACH_WAY (k)
      for (int lane = 0; offsets && lane < LANES; lane++)
        position[k][lane] = counter.position + offsets[done / 2 + Block(k, lane)];
    Philox(counter.seed, position, counter.time, first, second);
    if (variates == SARP_NORMALS) {
      Radius(first, radius);
      Rotate(second, radius, x, y);
    } else
      EACH_WAY (k) {
        x[k] = Uniform(first[k]);
        y[k] = Uniform(second[k]);
      }
    EACH_WAY (k) {
      const Reals even = ZipEven(x[k], y[k]), odd = ZipOdd(x[k], y[k]);

      memcpy(normals + done + 2 * k * LANES, &even, sizeof even);
      memcpy(normals + done + (2 * k + 1) * LANES, &odd, sizeof odd);
      position[k] += LANES * WAYS;
    }
  }
}
