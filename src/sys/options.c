/* Options with checked values. */
#include "sys/options.h"
#include <ctype.h>
#include <errno.h>
#include <strings.h>

enum { LONGEST_NAME = 128, LONGEST_TEXT = 512 };

static const char *Prefix(SarpOptionItems items)
{
  return items->prefix ? items->prefix : "";
}

/* Prints the line for -help, and gives the option's text: NULL if it is absent, and empty if it has no value. */
static PetscErrorCode Find(SarpOptionItems items, const char name[], const char help[], const char current[],
                           const char **text, PetscBool *set)
{
  PetscBool found;

  PetscFunctionBegin;
  if (items->printhelp && items->count == 1 && !items->alreadyprinted)
    PetscCall((*PetscHelpPrintf)(items->comm, "  -%s%s <%s>: %s\n", Prefix(items), name + 1,
                                 current[0] ? current : "unset", help));
  PetscCall(PetscOptionsFindPair(items->options, items->prefix, name, text, &found));
  if (!found) *text = NULL;
  else if (!*text) *text = "";
  if (set) *set = found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refuse(SarpOptionItems items, const char name[], const char text[], const char wanted[])
{
  char option[LONGEST_TEXT];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(option, sizeof option, "-%s%s", Prefix(items), name + 1));
  /* The error skips PetscOptionsEnd(), which would free these. */
  PetscCall(PetscFree(items->prefix));
  PetscCall(PetscFree(items->title));
  PetscCheck(text[0], items->comm, PETSC_ERR_USER_INPUT, "Option %s has no value: it needs %s", option, wanted);
  SETERRQ(items->comm, PETSC_ERR_USER_INPUT, "Option %s %.200s: the value must be %s", option, text, wanted);
}

/* Finite decimal numbers alone, with Fortran's exponents too. strtod() would also take nan, inf and hexadecimal. */
PetscBool SarpParseOptionReal(const char text[], double *value)
{
  char         copy[LONGEST_NAME], *end;
  const size_t length = strlen(text);

  if (!length || length >= sizeof copy || strspn(text, "0123456789+-.eEdD") != length) return PETSC_FALSE;
  for (size_t i = 0; i <= length; i++) copy[i] = tolower(text[i]) == 'd' ? 'e' : text[i];
  errno  = 0;
  *value = strtod(copy, &end);
  return !*end && !errno ? PETSC_TRUE : PETSC_FALSE;
}

/* Also 1e3 and 10.0, but not 1.000, which is a thousand in many countries. */
static PetscBool ParseInteger(const char text[], PetscInt64 *value)
{
  const char *point = strchr(text, '.');
  char       *end;
  double      real;

  if (!SarpParseOptionReal(text, &real) || (point && !strcmp(point, ".000"))) return PETSC_FALSE;
  errno  = 0;
  *value = strtoll(text, &end, 10);
  if (!*end) return errno ? PETSC_FALSE : PETSC_TRUE;
  if (real != floor(real) || fabs(real) >= 0x1p53) return PETSC_FALSE;
  *value = (PetscInt64)real;
  return PETSC_TRUE;
}

static PetscBool InRange(PetscReal value, SarpRange range)
{
  const int inside[] = {[SARP_ANY]           = 1,
                        [SARP_POSITIVE]      = value > 0,
                        [SARP_NONNEGATIVE]   = value >= 0,
                        [SARP_UNIT_INTERVAL] = value >= 0 && value <= 1};

  return isfinite(value) && inside[range] ? PETSC_TRUE : PETSC_FALSE;
}

PetscErrorCode SarpOptionsReal(SarpOptionItems items, const char name[], const char help[], SarpRange range,
                               PetscReal *value, PetscBool *set)
{
  static const char *const ranges[]    = {[SARP_ANY]           = "a finite number",
                                          [SARP_POSITIVE]      = "a finite number above 0",
                                          [SARP_NONNEGATIVE]   = "a finite number, 0 or more",
                                          [SARP_UNIT_INTERVAL] = "a number from 0 to 1"};
  char                     current[32] = "", wanted[LONGEST_TEXT];
  const char              *text;
  double                   parsed = 0;

  PetscFunctionBegin;
  if (InRange(*value, range)) (void)snprintf(current, sizeof current, "%g", *value);
  PetscCall(Find(items, name, help, current, &text, set));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(
      PetscSNPrintf(wanted, sizeof wanted, "%s%s", ranges[range], strchr(text, ',') ? ", with a decimal point" : ""));
  if (!SarpParseOptionReal(text, &parsed) || !InRange(parsed, range)) PetscCall(Refuse(items, name, text, wanted));
  *value = parsed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoundedInteger(SarpOptionItems items, const char name[], const char help[], PetscInt64 least,
                                     PetscInt64 most, PetscInt64 *value, PetscBool *set)
{
  char        current[32] = "", wanted[LONGEST_TEXT];
  const char *text;
  PetscInt64  parsed = 0;

  PetscFunctionBegin;
  if (*value >= least) PetscCall(PetscSNPrintf(current, sizeof current, "%" PetscInt64_FMT, *value));
  PetscCall(Find(items, name, help, current, &text, set));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(
      PetscSNPrintf(wanted, sizeof wanted, "a whole number from %" PetscInt64_FMT " to %" PetscInt64_FMT, least, most));
  if (!ParseInteger(text, &parsed) || parsed < least || parsed > most) PetscCall(Refuse(items, name, text, wanted));
  *value = parsed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpOptionsInt(SarpOptionItems items, const char name[], const char help[], PetscInt least,
                              PetscInt *value, PetscBool *set)
{
  PetscInt64 wide = *value;

  PetscFunctionBegin;
  PetscCall(BoundedInteger(items, name, help, least, PETSC_INT_MAX, &wide, set));
  *value = (PetscInt)wide;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpOptionsInt64(SarpOptionItems items, const char name[], const char help[], PetscInt64 least,
                                PetscInt64 *value, PetscBool *set)
{
  PetscFunctionBegin;
  PetscCall(BoundedInteger(items, name, help, least, INT64_MAX, value, set));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpOptionsIntList(SarpOptionItems items, const char name[], const char help[], PetscInt least,
                                  PetscInt values[], PetscInt *count)
{
  const PetscInt most = *count;
  char           wanted[LONGEST_TEXT], piece[LONGEST_TEXT];
  const char    *text;
  PetscInt64     parsed = 0;

  PetscFunctionBegin;
  PetscCall(Find(items, name, help, "", &text, NULL));
  PetscCall(PetscSNPrintf(wanted, sizeof wanted,
                          "1 to %" PetscInt_FMT " whole numbers from %" PetscInt_FMT " to %" PetscInt_FMT
                          ", with commas and no spaces between them",
                          most, least, (PetscInt)PETSC_INT_MAX));
  *count = 0;
  for (const char *rest = text; rest;) {
    const size_t length = strcspn(rest, ",");

    (void)snprintf(piece, sizeof piece, "%.*s", (int)length, rest);
    if (*count == most || !ParseInteger(piece, &parsed) || parsed < least || parsed > PETSC_INT_MAX)
      PetscCall(Refuse(items, name, text, wanted));
    values[(*count)++] = (PetscInt)parsed;
    rest               = rest[length] ? rest + length + 1 : NULL;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpOptionsBool(SarpOptionItems items, const char name[], const char help[], PetscBool *value,
                               PetscBool *set)
{
  /* True and false take turns. */
  static const char *const words[] = {"1", "0", "true", "false", "yes", "no", "on", "off", ""};
  const char              *text;

  PetscFunctionBegin;
  PetscCall(Find(items, name, help, *value ? "true" : "false", &text, set));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(words); i++) {
    if (strcasecmp(text, words[i]) != 0) continue;
    *value = i % 2 ? PETSC_FALSE : PETSC_TRUE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Refuse(items, name, text, "1, 0, true, false, yes, no, on or off, or be left out"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpOptionsString(SarpOptionItems items, const char name[], const char help[], char value[], size_t size,
                                 PetscBool *set)
{
  char        wanted[LONGEST_TEXT];
  const char *text;

  PetscFunctionBegin;
  PetscCall(Find(items, name, help, value, &text, set));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSNPrintf(wanted, sizeof wanted, "text of 1 to %zu characters", size - 1));
  if (!text[0] || strlen(text) >= size) PetscCall(Refuse(items, name, text, wanted));
  PetscCall(PetscStrncpy(value, text, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SarpSplitViewerOption(char value[], const char *parts[SARP_VIEWER_PARTS])
{
  for (int i = 0; i < SARP_VIEWER_PARTS; i++) {
    parts[i] = value;
    value += strcspn(value, ":");
    if (*value) *value++ = '\0';
  }
}

PetscErrorCode SarpOptionsChoice(SarpOptionItems items, const char name[], const char help[], const char *const names[],
                                 size_t count, int *value)
{
  char        wanted[LONGEST_TEXT] = "one of", line[2 * LONGEST_TEXT];
  const char *text;

  PetscFunctionBegin;
  for (size_t i = 0; i < count; i++)
    (void)snprintf(wanted + strlen(wanted), sizeof wanted - strlen(wanted), "%s %s", i ? "," : "", names[i]);
  PetscCall(PetscSNPrintf(line, sizeof line, "%s (%s)", help, wanted));
  PetscCall(Find(items, name, line, names[*value], &text, NULL));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  for (*value = 0; *value < (int)count; ++*value)
    if (!strcmp(text, names[*value])) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Refuse(items, name, text, wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

size_t SarpEditDistance(const char a[], const char b[])
{
  const size_t m = strnlen(a, LONGEST_NAME), n = strnlen(b, LONGEST_NAME);
  size_t       rows[3][LONGEST_NAME + 1];

  for (size_t i = 0; i <= m; i++) {
    size_t *row = rows[i % 3], *above = rows[(i + 2) % 3], *two_above = rows[(i + 1) % 3];

    for (size_t j = 0; j <= n; j++) {
      row[j] = i + j;
      if (!i || !j) continue;
      const size_t changed = tolower((unsigned char)a[i - 1]) != tolower((unsigned char)b[j - 1]);
      row[j]               = PetscMin(PetscMin(above[j], row[j - 1]) + 1, above[j - 1] + changed);
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
        row[j] = PetscMin(row[j], two_above[j - 2] + 1);
    }
  }
  return rows[m % 3][n];
}

const char *SarpNearestName(const char word[], const char *const candidates[], size_t count)
{
  const char *nearest = NULL;
  size_t      least   = strlen(word) / 3 + 2;

  for (size_t i = 0; i < count; i++) {
    const size_t distance = SarpEditDistance(word, candidates[i]);

    if (distance >= least) continue;
    least   = distance;
    nearest = candidates[i];
  }
  return nearest;
}

/* Lists the names, and finds the one nearest to word, which may be NULL. */
static PetscErrorCode ListNames(PetscFunctionList list, const char word[], char joined[LONGEST_TEXT],
                                const char **nearest)
{
  const char **names;
  int          count;

  PetscFunctionBegin;
  PetscCall(PetscFunctionListGet(list, &names, &count));
  joined[0] = '\0';
  for (int i = 0; i < count && names[i]; i++) {
    if (i) PetscCall(PetscStrlcat(joined, ", ", LONGEST_TEXT));
    PetscCall(PetscStrlcat(joined, names[i], LONGEST_TEXT));
    if (!names[i + 1]) count = i + 1; /* PETSc 3.18 counts the closing NULL */
  }
  if (word) *nearest = SarpNearestName(word, names, (size_t)count);
  PetscCall(PetscFree(names));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpOptionsType(SarpOptionItems items, const char name[], const char help[], PetscFunctionList list,
                               char value[], size_t size, PetscBool *set)
{
  char        names[LONGEST_TEXT], line[2 * LONGEST_TEXT];
  const char *text, *nearest = NULL;

  PetscFunctionBegin;
  PetscCall(ListNames(list, NULL, names, NULL));
  PetscCall(PetscSNPrintf(line, sizeof line, "%s (one of %s)", help, names));
  PetscCall(Find(items, name, line, value, &text, set));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ListNames(list, text[0] ? text : NULL, names, &nearest));
  if (!nearest || strcmp(nearest, text) != 0) {
    if (nearest) PetscCall(PetscSNPrintf(line, sizeof line, "one of %s. Did you mean %s?", names, nearest));
    else PetscCall(PetscSNPrintf(line, sizeof line, "one of %s", names));
    PetscCall(Refuse(items, name, text, line));
  }
  PetscCall(PetscStrncpy(value, text, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}
