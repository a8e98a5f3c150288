/* The members of a zip archive, stored or deflated, each as an input of its own. */
#pragma once

#include "io/read/input.h"

typedef struct {
  char       name[256];   /* empty after the last member */
  PetscInt64 offset, end; /* of its bytes in the archive; the next member starts at end */
  uint64_t   size, checksum, method;
  bool       is_readable; /* if not, the next cannot be found either */
} SarpZipEntry;

/* Reads the entry that follows this one, or the first if it is all zero. */
PetscErrorCode SarpZipNextEntry(SarpInput *archive, SarpZipEntry *entry);

typedef struct {
  SarpInput     input; /* it cannot seek */
  SarpZipEntry  entry;
  z_stream      stream;
  uint64_t      size, checksum; /* so far */
  unsigned char packed[1 << 12];
} SarpZipMember;

/* member starts as all zero. Close it also when opening it has failed. */
PetscErrorCode SarpZipOpen(const SarpInput *archive, const SarpZipEntry *entry, SarpZipMember *member);
void           SarpZipClose(SarpZipMember *member);
