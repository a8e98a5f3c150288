/* Buffered input through zlib, which passes plain files on as they are. */
#include "io/read/input.h"
#include <errno.h>
#include <sys/stat.h>

enum { CAPACITY = 2 * SARP_LONGEST_LINE, READ_SIZE = SARP_LONGEST_LINE / 16, BEST_DEFLATE_RATIO = 1032 };

PetscErrorCode SarpInputOpen(const char path[], SarpInput *input)
{
  struct stat status;

  PetscFunctionBegin;
  *input = (SarpInput){.path = path, .unit = 1};
  PetscCheck(!stat(path, &status), PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot open %s: %s", path, strerror(errno));
  PetscCheck(S_ISREG(status.st_mode), PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot read %s: it is %s, not a file",
             path, S_ISDIR(status.st_mode) ? "a directory" : "a pipe or a device");
  input->file = gzopen(path, "rb");
  PetscCheck(input->file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot open %s: %s", path, strerror(errno));
  input->most_bytes = (double)status.st_size * (gzdirect(input->file) ? 1 : BEST_DEFLATE_RATIO);
  PetscCall(PetscMalloc1(CAPACITY, &input->buffer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SarpInputClose(SarpInput *input)
{
  if (input->file) (void)gzclose(input->file);
  (void)PetscFree(input->buffer);
  input->file = NULL;
}

static uint64_t Integer(const unsigned char bytes[], size_t size, bool big_endian)
{
  uint64_t value = 0;

  for (size_t i = 0; i < size; i++) value = value << 8 | bytes[big_endian ? i : size - 1 - i];
  return value;
}

/* Appends a code unit as UTF-8. Only a column's name could use a character beyond 16 bits, so those become '?'. */
static void AppendUnit(SarpInput *input, uint64_t unit)
{
  char *out = input->buffer + input->filled;

  if (unit > 0xffff || (unit >= 0xd800 && unit < 0xe000)) unit = '?';
  const int following = (unit >= 0x80) + (unit >= 0x800);
  *out++              = (char)((following == 2 ? 0xe0 : following ? 0xc0 : 0) | unit >> 6 * following);
  for (int i = following - 1; i >= 0; i--) *out++ = (char)(0x80 | (unit >> 6 * i & 0x3f));
  input->filled = (size_t)(out - input->buffer);
}

static PetscErrorCode ReadMore(SarpInput *input)
{
  unsigned char units[READ_SIZE / 8];
  const bool    wide = input->unit > 1;
  const int     count =
      wide ? gzread(input->file, units, sizeof units) : gzread(input->file, input->buffer + input->filled, READ_SIZE);
  int status;

  PetscFunctionBegin;
  (void)gzerror(input->file, &status);
  SarpCheckFile(input, count >= 0 && status == Z_OK, "%s",
                status == Z_ERRNO ? strerror(errno) : "the gzipped data is truncated or damaged");
  SarpCheckFile(input, count % input->unit == 0, "the file ends within a UTF-%d character", 8 * input->unit);
  input->exhausted = !count;
  if (!wide) input->filled += (size_t)count;
  for (int i = 0; wide && i < count; i += input->unit)
    AppendUnit(input, Integer(units + i, (size_t)input->unit, input->big_endian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMoreOfPart(SarpInput *input)
{
  size_t count;

  PetscFunctionBegin;
  PetscCall(input->read(input, input->buffer + input->filled, READ_SIZE, &count));
  input->filled += count;
  input->exhausted = !count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings at least count unread bytes into the buffer, if the file has them. */
static PetscErrorCode Fill(SarpInput *input, size_t count)
{
  PetscFunctionBegin;
  input->filled -= input->position;
  if (input->position) memmove(input->buffer, input->buffer + input->position, input->filled);
  input->position = 0;
  while (input->filled < count && !input->exhausted) PetscCall(input->read ? ReadMoreOfPart(input) : ReadMore(input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpInputSeek(SarpInput *input, PetscInt64 offset)
{
  PetscFunctionBegin;
  SarpCheckFile(input, (double)offset <= input->most_bytes && gzseek(input->file, (z_off_t)offset, SEEK_SET) == offset,
                "the file is truncated: it ends before byte %" PetscInt64_FMT, offset);
  input->position = input->filled = 0;
  input->exhausted = input->unfinished = false;
  input->unit                          = 1;
  input->line                          = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpInputPeek(SarpInput *input, size_t count, SarpText *bytes)
{
  PetscFunctionBegin;
  if (input->filled - input->position < count) PetscCall(Fill(input, count));
  bytes->begin = input->buffer + input->position;
  bytes->end   = bytes->begin + PetscMin(count, input->filled - input->position);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpInputTake(SarpInput *input, size_t count, SarpText *bytes)
{
  PetscFunctionBegin;
  PetscCall(SarpInputPeek(input, count, bytes));
  SarpCheckFile(input, SarpTextLength(*bytes) == count, "%s", "the file is truncated");
  input->position += count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpInputTakeInteger(SarpInput *input, size_t size, bool big_endian, uint64_t *value)
{
  SarpText bytes;

  PetscFunctionBegin;
  PetscCall(SarpInputTake(input, size, &bytes));
  *value = Integer((const unsigned char *)bytes.begin, size, big_endian);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpInputStartText(SarpInput *input)
{
  unsigned char first[4] = {1, 1, 1, 1};
  SarpText      bytes;

  PetscFunctionBegin;
  PetscCall(SarpInputSeek(input, 0));
  PetscCall(SarpInputPeek(input, sizeof first, &bytes));
  memcpy(first, bytes.begin, SarpTextLength(bytes));
  /* UTF-32 or UTF-16 starts with its mark, or else with an ASCII character. */
  for (int k = 0; k < 4; k++) {
    const int      unit      = k < 2 ? 4 : 2;
    const uint64_t character = Integer(first, (size_t)unit, k % 2);

    if (character != 0xfeff && (character < '\t' || character > '~')) continue;
    PetscCall(SarpInputSeek(input, 0));
    input->unit       = unit;
    input->big_endian = k % 2;
    break;
  }
  do {
    PetscCall(SarpInputPeek(input, 3, &bytes));
    if (SarpTextIs(bytes, "\xef\xbb\xbf")) input->position += 3;
  } while (SarpTextIs(bytes, "\xef\xbb\xbf"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpInputNextLine(SarpInput *input, SarpText *line)
{
  return SarpInputNextLineFrom(input, 0, line);
}

PetscErrorCode SarpInputNextLineFrom(SarpInput *input, size_t length, SarpText *line)
{
  size_t available;

  PetscFunctionBegin;
  for (;;) {
    const char  *c    = input->buffer + input->position;
    const size_t stop = PetscMin(available = input->filled - input->position, (size_t)SARP_LONGEST_LINE);

    while (length < stop && c[length] != '\n' && c[length] != '\r' && c[length]) length++;
    /* The character after a CR must be in sight too. */
    if (length + 1 < available || input->exhausted) break;
    PetscCall(Fill(input, available + 1));
  }
  *line = (SarpText){NULL, NULL};
  if (!available) PetscFunctionReturn(PETSC_SUCCESS);
  line->begin = input->buffer + input->position;
  line->end   = line->begin + length;
  input->line += !input->unfinished;
  input->position += length;
  input->unfinished = length < available && *line->end != '\n' && *line->end != '\r';
  SarpCheckLine(input, !input->unfinished || *line->end, "%s", "a zero byte: this is not text, or the file is damaged");
  if (length < available && !input->unfinished)
    input->position += 1 + (length + 1 < available && line->end[0] == '\r' && line->end[1] == '\n');
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SarpInputResumeAt(SarpInput *input, const char *character)
{
  input->position = (size_t)(character - input->buffer);
}
