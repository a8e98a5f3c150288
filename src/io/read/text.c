/* Pieces of a line of text, and the numbers in them. */
#include "io/read/text.h"
#include <float.h>
#include <strings.h>

#define NO_BREAK_SPACE "\xc2\xa0"
#define MINUS_SIGN     "\xe2\x88\x92"

enum { MOST_DIGITS = 800 }; /* no double depends on later ones */

SarpText SarpTextOf(const char string[])
{
  return (SarpText){string, string + strlen(string)};
}

SarpText SarpTextTrim(SarpText text)
{
  while (text.begin < text.end) {
    const bool wide = SarpTextLength(text) >= 2;

    if (SarpIsBlank(*text.begin)) text.begin++;
    else if (SarpIsBlank(text.end[-1])) text.end--;
    else if (wide && !memcmp(text.begin, NO_BREAK_SPACE, 2)) text.begin += 2;
    else if (wide && !memcmp(text.end - 2, NO_BREAK_SPACE, 2)) text.end -= 2;
    else break;
  }
  return text;
}

/* The length of the printable UTF-8 character at the start of text, or 0. */
static size_t PrintableLength(SarpText text)
{
  const unsigned char *c      = (const unsigned char *)text.begin;
  const size_t         length = *c >= 0xf0 ? 4 : *c >= 0xe0 ? 3 : 2;

  if (*c < 0x80) return *c >= ' ' && *c != 0x7f;
  if (*c < 0xc2 || *c > 0xf4 || length > SarpTextLength(text) || (*c == 0xc2 && c[1] < 0xa0)) return 0;
  for (size_t i = 1; i < length; i++)
    if ((c[i] & 0xc0) != 0x80) return 0;
  return length;
}

SarpShownText SarpTextShow(SarpText text)
{
  SarpShownText shown = {{0}};
  size_t        used  = 0;

  while (text.begin < text.end && used + 8 < sizeof shown.text) {
    const size_t length = PrintableLength(text);

    if (length) memcpy(shown.text + used, text.begin, length);
    else shown.text[used] = SarpIsBlank(*text.begin) ? ' ' : '?';
    used += PetscMax(length, 1);
    text.begin += PetscMax(length, 1);
  }
  if (text.begin < text.end) memset(shown.text + used, '.', 3);
  return shown;
}

bool SarpTextStartsWith(SarpText text, const char start[])
{
  return SarpTextLength(text) >= strlen(start) && !strncasecmp(text.begin, start, strlen(start));
}

bool SarpTextIs(SarpText text, const char word[])
{
  return SarpTextLength(text) == strlen(word) && SarpTextStartsWith(text, word);
}

SarpText SarpTextNextWord(SarpText *rest)
{
  SarpText word = {rest->begin, NULL};

  for (int blank; word.begin < rest->end && (blank = SarpBlankLength(word.begin, rest->end));) word.begin += blank;
  for (word.end = word.begin; word.end < rest->end && !SarpBlankLength(word.end, rest->end);) word.end++;
  rest->begin = word.end;
  return word;
}

static SarpText TakeDigits(SarpText *rest)
{
  SarpText digits = {rest->begin, rest->begin};

  while (digits.end < rest->end && SarpIsDigit(*digits.end)) digits.end++;
  rest->begin = digits.end;
  return digits;
}

/* -1 or 1 for a sign, otherwise 0. */
static int TakeSign(SarpText *rest)
{
  if (rest->begin == rest->end || SarpIsDigit(*rest->begin)) return 0;
  if (*rest->begin == '+' || *rest->begin == '-') return *rest->begin++ == '-' ? -1 : 1;
  if (!SarpTextStartsWith(*rest, MINUS_SIGN)) return 0;
  rest->begin += strlen(MINUS_SIGN);
  return -1;
}

/* Fortran leaves the letter out of an exponent of three digits, as in 0.15-100. */
static bool ReadExponent(SarpText rest, bool has_fraction, long *exponent)
{
  *exponent = 0;
  if (rest.begin == rest.end) return true;
  const bool letter = (*rest.begin | 0x20) == 'e' || (*rest.begin | 0x20) == 'd';
  rest.begin += letter;
  const int      sign   = TakeSign(&rest);
  const SarpText digits = TakeDigits(&rest);

  if (rest.begin < rest.end || digits.begin == digits.end) return false;
  if (!letter && !(sign && has_fraction && SarpTextLength(digits) == 3)) return false;
  for (const char *c = digits.begin; c < digits.end && *exponent < 100000000; c++)
    *exponent = 10 * *exponent + *c - '0';
  if (sign < 0) *exponent = -*exponent;
  return true;
}

/* mantissa 10^exponent in extended precision, where that settles its rounding to a double. It is tried first because
   strtod() would take half of a reader's time. */
static bool ScaleQuickly(uint64_t mantissa, long exponent, double *value)
{
  static const long double powers[] = {1e0L,  1e1L,  1e2L,  1e3L,  1e4L,  1e5L,  1e6L,  1e7L,  1e8L,  1e9L,
                                       1e10L, 1e11L, 1e12L, 1e13L, 1e14L, 1e15L, 1e16L, 1e17L, 1e18L, 1e19L,
                                       1e20L, 1e21L, 1e22L, 1e23L, 1e24L, 1e25L, 1e26L, 1e27L};

  if (LDBL_MANT_DIG < 64 || labs(exponent) >= (long)PETSC_STATIC_ARRAY_LENGTH(powers)) return false;
  const long double result = exponent < 0 ? mantissa / powers[-exponent] : mantissa * powers[exponent];
  *value                   = (double)(result * (1 - 0x1p-62L));
  return *value == (double)(result * (1 + 0x1p-62L));
}

/* Correctly rounded. strtod() never sees a decimal mark, which it would take from the locale. */
static double Magnitude(SarpText whole, SarpText fraction, long exponent)
{
  double   value;
  char     digits[MOST_DIGITS + 32], *last;
  size_t   count    = 0;
  uint64_t mantissa = 0;

  while (fraction.begin < fraction.end && fraction.end[-1] == '0') fraction.end--;
  exponent -= (long)SarpTextLength(fraction);
  for (int part = 0; part < 2; part++) {
    const SarpText text = part ? fraction : whole;

    for (const char *c = text.begin; c < text.end; c++) {
      if (count == MOST_DIGITS) exponent++;
      else if (count || *c != '0') digits[count++] = *c;
    }
  }
  for (size_t i = 0; i < count && count <= 19; i++) mantissa = 10 * mantissa + (uint64_t)(digits[i] - '0');
  if (count <= 19 && ScaleQuickly(mantissa, exponent, &value)) return value;
  last    = digits + count;
  *last++ = 'e';
  *last++ = exponent < 0 ? '-' : '+';
  for (long place = 1000; place; place /= 10) *last++ = (char)('0' + PetscMin(labs(exponent), 9999) / place % 10);
  *last = '\0';
  return count ? strtod(digits, NULL) : 0;
}

bool SarpTextToNumber(SarpText text, SarpNumber *number)
{
  const int      sign     = TakeSign(&text);
  const SarpText whole    = TakeDigits(&text);
  SarpText       fraction = {text.begin, text.begin};
  long           exponent;

  *number = (SarpNumber){0};
  if (text.begin < text.end && (*text.begin == '.' || *text.begin == ',')) {
    number->mark = *text.begin++;
    fraction     = TakeDigits(&text);
  }
  const size_t before = SarpTextLength(whole), after = SarpTextLength(fraction);
  if (!(before + after) || (number->mark == ',' && !after) || !ReadExponent(text, after > 0, &exponent)) return false;
  number->like_thousands = before >= 1 && before <= 3 && *whole.begin != '0' && after == 3 && text.begin == text.end;
  number->value          = (sign < 0 ? -1 : 1) * Magnitude(whole, fraction, exponent);
  return isfinite(number->value);
}

bool SarpTextToCount(SarpText text, PetscInt64 *count)
{
  const char *c = text.begin;
  SarpNumber  number;

  for (*count = 0; c < text.end && c - text.begin < 15 && SarpIsDigit(*c); c++) *count = 10 * *count + (*c - '0');
  if (c == text.end) return c > text.begin;
  if (!SarpTextToNumber(text, &number) || number.mark == ',' || number.like_thousands) return false;
  if (number.value < 0 || number.value > 0x1p53 || number.value != floor(number.value)) return false;
  *count = (PetscInt64)number.value;
  return true;
}
