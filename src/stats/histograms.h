/* A histogram of each entry of a field, from which quantiles follow in memory that does not grow with the draws. */
#pragma once

#include "sys/sys.h"

/* Each number of a vector holds the counts of two bins, which is what limits the draws. */
enum { SARP_BINS = 64, SARP_HISTOGRAM_VECTORS = SARP_BINS / 2 + 2, SARP_MOST_BINNED_DRAWS = (1 << 26) - 1 };

/* The bins' width, the number of the first bin, and the counts. All are NULL if there are no histograms. */
typedef struct {
  Vec vectors[SARP_HISTOGRAM_VECTORS];
} SarpHistograms;

/* Replaces them by empty ones for vectors like this one, or by none if it is NULL. */
PetscErrorCode SarpHistogramsReset(SarpHistograms *histograms, Vec like);

/* None of these communicates. */
PetscErrorCode SarpHistogramsAdd(SarpHistograms *histograms, Vec x);

/* The number of draws below a level, as if each bin's were spread evenly. */
PetscErrorCode SarpHistogramsCountBelow(const SarpHistograms *histograms, Vec levels, Vec counts);

static inline Vec SarpHistogramWidths(const SarpHistograms *histograms)
{
  return histograms->vectors[0];
}
