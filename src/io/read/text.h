/* Pieces of a line of text, and the numbers in them. */
#pragma once

#include <sarp/private/compat.h>
#include <stdbool.h>

/* Borrowed characters, without a closing NUL. */
typedef struct {
  const char *begin, *end;
} SarpText;

typedef struct {
  double value;
  char   mark;           /* the decimal mark: a point, a comma or 0 */
  bool   like_thousands; /* as 1,234 and 12.500 are */
} SarpNumber;

/* For a message: short, and without control characters. */
typedef struct {
  char text[96];
} SarpShownText;

static inline size_t SarpTextLength(SarpText text)
{
  return (size_t)(text.end - text.begin);
}

static inline bool SarpIsDigit(char c)
{
  return c >= '0' && c <= '9';
}

/* With the Ctrl-Z that ends files from DOS. */
static inline bool SarpIsBlank(char c)
{
  return c == ' ' || (c >= '\t' && c <= '\r') || c == '\x1a';
}

/* The bytes of the blank at c, which may be a no-break space; 0 if there is none. */
static inline int SarpBlankLength(const char *c, const char *end)
{
  if (*c == '\xc2') return c + 1 < end && c[1] == '\xa0' ? 2 : 0;
  return SarpIsBlank(*c);
}

SarpText      SarpTextOf(const char string[]);
SarpText      SarpTextTrim(SarpText text);
SarpShownText SarpTextShow(SarpText text);

/* Both ignore letter case. */
bool SarpTextIs(SarpText text, const char word[]);
bool SarpTextStartsWith(SarpText text, const char start[]);

/* Takes the next word off rest. It is empty if there is none. */
SarpText SarpTextNextWord(SarpText *rest);

/* Whether all of text is a finite decimal number, in C's or Fortran's notation. The locale plays no part. */
bool SarpTextToNumber(SarpText text, SarpNumber *number);

/* Whether it is a whole number from 0 to 2^53, also as 1.2e+01. */
bool SarpTextToCount(SarpText text, PetscInt64 *count);
