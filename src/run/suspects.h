/* The entries of the field that seem to mix worst, which a chain traces exactly from then on. Batch means cannot tell a
   slow entry from the unluckiest of a million, but later draws can. Functions are collective on the group. */
#pragma once

#include "stats/stats.h"

/* A set is chosen at 25 draws and at each doubling, and takes the place of the last but one. */
enum { SARP_SUSPECTS = 4, SARP_SUSPECT_COLUMNS = 2 * SARP_SUSPECTS };

/* All zero is the start. */
typedef struct {
  PetscInt64 numbers[SARP_SUSPECT_COLUMNS]; /* in natural order, from 1; 0 for none */
  PetscReal *trace;                         /* rows like those of the scalars' trace */
  PetscInt   places[SARP_SUSPECT_COLUMNS];  /* in this rank's array, or -1 */
  PetscBool  has_places;
} SarpSuspects;

/* An entry of the field, in natural order from 0, or -1 for none; and a figure for it. */
typedef struct {
  PetscInt64 index;
  PetscReal  value;
} SarpEntry;

/* The count entries, at most SARP_SUSPECTS, with the largest ratios. One whose denominator is zero comes first, unless
 * constants are skipped: a constraint can hold an entry still in a chain that mixes well. */
PetscErrorCode SarpFindLargestRatios(Vec numerator, Vec denominator, PetscBool skips_constants, int count,
                                     SarpEntry largest[]);

/* Fills this rank's share of the row of x, which the moments already include, and chooses anew if that is due. */
PetscErrorCode SarpSuspectsAdd(SarpSuspects *suspects, const SarpMoments *moments, Vec x, PetscBool skips_constants);

/* Not collective. The worst of the older set, and its autocorrelation time; NaN if there is none yet. */
PetscErrorCode SarpSuspectsGetSlowest(const SarpSuspects *suspects, PetscInt draws, SarpEntry *slowest);
