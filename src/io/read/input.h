/* One rank's view of an input file, plain or gzipped, as bytes or as lines of UTF-8. */
#pragma once

#include "io/read/text.h"
#include <zlib.h>

/* `make fuzz` lowers it, so that short inputs reach the ends of the buffers. */
#ifndef SARP_LONGEST_LINE
  #define SARP_LONGEST_LINE (1 << 20)
#endif

typedef struct SarpInput {
  const char *path;
  gzFile      file;
  char       *buffer;
  size_t      position, filled;
  double      most_bytes; /* that the file can hold once unpacked */
  int         unit;       /* the bytes of a code unit: 2 for UTF-16 */
  bool        big_endian, exhausted;
  PetscInt64  line;       /* the number of the line last read, from 1 */
  bool        unfinished; /* that line goes on */
  bool        allows_missing;

  /* Stands in for zlib where the bytes are those of a part of the file. count is 0 at their end. */
  PetscErrorCode (*read)(struct SarpInput *input, char bytes[], size_t most, size_t *count);
} SarpInput;

#define SarpCheckFile(input, condition, format, ...)                                                                   \
  PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "%s: " format, (input)->path, __VA_ARGS__)
#define SarpCheckLineAt(input, line, condition, format, ...)                                                           \
  PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "%s, line %" PetscInt64_FMT ": " format,           \
             (input)->path, line, __VA_ARGS__)
#define SarpCheckLine(input, ...) SarpCheckLineAt(input, (input)->line, __VA_ARGS__)

/* path is borrowed. Close the input also when opening it has failed. */
PetscErrorCode SarpInputOpen(const char path[], SarpInput *input);
void           SarpInputClose(SarpInput *input);

/* Goes to a byte of the unpacked file, and reads bytes from there. */
PetscErrorCode SarpInputSeek(SarpInput *input, PetscInt64 offset);

/* The next count bytes, at most SARP_LONGEST_LINE, or as many as are left. They are valid until the next call. */
PetscErrorCode SarpInputPeek(SarpInput *input, size_t count, SarpText *bytes);

/* The same, but moves past them, and the end of the file is an error. */
PetscErrorCode SarpInputTake(SarpInput *input, size_t count, SarpText *bytes);

/* An unsigned integer of 1 to 8 bytes. */
PetscErrorCode SarpInputTakeInteger(SarpInput *input, size_t size, bool big_endian, uint64_t *value);

/* Goes to the first line, and decodes by the byte-order mark from there. */
PetscErrorCode SarpInputStartText(SarpInput *input);

/* The next line without its LF, CRLF or CR; begin is NULL at the end of the file. A longer line than SARP_LONGEST_LINE
   comes in pieces, with input->unfinished set on all but the last. */
PetscErrorCode SarpInputNextLine(SarpInput *input, SarpText *line);

/* The same, but the line is known to have at least length bytes, in sight, among which line ends do not count. */
PetscErrorCode SarpInputNextLineFrom(SarpInput *input, size_t length, SarpText *line);

/* Makes the next piece start at a character of the line or piece just read. */
void SarpInputResumeAt(SarpInput *input, const char *character);
