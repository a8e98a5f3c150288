/* Zip archives, by their local headers (PKWARE's APPNOTE, 4.3.7 and 4.5.3). zlib unpacks, but knows no archives. */
#include "io/read/zip.h"

enum { STORED = 0, DEFLATED = 8, ENCRYPTED = 1, SIZES_FOLLOW = 8, ZIP64 = 1, BEST_RATIO = 1032 };

PetscErrorCode SarpZipNextEntry(SarpInput *archive, SarpZipEntry *entry)
{
  enum { SIGNATURE, VERSION, FLAGS, METHOD, TIME, CHECKSUM, PACKED, SIZE, NAME, EXTRA, FIELDS };
  static const size_t widths[FIELDS] = {4, 2, 2, 2, 4, 4, 4, 4, 2, 2};
  const PetscInt64    start          = entry->end;
  uint64_t            field[FIELDS], tag, length;
  SarpText            text;

  PetscFunctionBegin;
  *entry = (SarpZipEntry){0};
  PetscCall(SarpInputSeek(archive, start));
  PetscCall(SarpInputPeek(archive, 4, &text));
  if (SarpTextIs(text, "PK\1\2")) PetscFunctionReturn(PETSC_SUCCESS);
  SarpCheckFile(archive, SarpTextIs(text, "PK\3\4"), "%s", "the zip archive is truncated or damaged");
  for (int i = 0; i < FIELDS; i++) PetscCall(SarpInputTakeInteger(archive, widths[i], false, &field[i]));
  SarpCheckFile(archive, field[NAME] && field[NAME] < sizeof entry->name, "%s",
                "a member of the zip archive has no usable name");
  PetscCall(SarpInputTake(archive, field[NAME], &text));
  memcpy(entry->name, text.begin, field[NAME]);
  for (uint64_t used = 0; used + 4 <= field[EXTRA]; used += 4 + length) {
    PetscCall(SarpInputTakeInteger(archive, 2, false, &tag));
    PetscCall(SarpInputTakeInteger(archive, 2, false, &length));
    if (tag == ZIP64 && length >= 16) {
      PetscCall(SarpInputTakeInteger(archive, 8, false, &field[SIZE]));
      PetscCall(SarpInputTakeInteger(archive, 8, false, &field[PACKED]));
      break;
    }
    for (uint64_t i = 0; i < length; i++) PetscCall(SarpInputTake(archive, 1, &text));
  }
  SarpCheckFile(archive,
                (double)field[PACKED] <= archive->most_bytes && (double)field[SIZE] <= BEST_RATIO * archive->most_bytes,
                "%s", "the zip archive is truncated or damaged");
  entry->offset   = start + 30 + (PetscInt64)(field[NAME] + field[EXTRA]);
  entry->end      = entry->offset + (PetscInt64)field[PACKED];
  entry->size     = field[SIZE];
  entry->checksum = field[CHECKSUM];
  entry->method   = field[METHOD];
  entry->is_readable =
      !(field[FLAGS] & (ENCRYPTED | SIZES_FOLLOW)) && (entry->method == STORED || entry->method == DEFLATED);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Inflate(SarpZipMember *member, char bytes[], size_t count)
{
  z_stream *stream = &member->stream;
  int       status = Z_OK;

  PetscFunctionBegin;
  stream->next_out  = (unsigned char *)bytes;
  stream->avail_out = (unsigned)count;
  while (stream->avail_out && status == Z_OK) {
    if (!stream->avail_in) {
      const int got    = gzread(member->input.file, member->packed, sizeof member->packed);
      stream->next_in  = member->packed;
      stream->avail_in = (unsigned)PetscMax(got, 0);
    }
    status = inflate(stream, Z_NO_FLUSH);
  }
  SarpCheckFile(&member->input, !stream->avail_out, "%s", "the zip archive is truncated or damaged");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(SarpInput *input, char bytes[], size_t most, size_t *count)
{
  SarpZipMember *member = (SarpZipMember *)input;

  PetscFunctionBegin;
  *count = (size_t)PetscMin(most, member->entry.size - member->size);
  if (member->entry.method == DEFLATED) PetscCall(Inflate(member, bytes, *count));
  else
    SarpCheckFile(input, gzread(input->file, bytes, (unsigned)*count) == (int)*count, "%s",
                  "the zip archive is truncated");
  member->checksum = crc32_z(member->checksum, (unsigned char *)bytes, *count);
  member->size += *count;
#ifndef FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION /* a fuzzer would never get past it */
  SarpCheckFile(input, member->size < member->entry.size || member->checksum == member->entry.checksum,
                "the zip archive is damaged: the checksum of %s is wrong",
                SarpTextShow(SarpTextOf(member->entry.name)).text);
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpZipOpen(const SarpInput *archive, const SarpZipEntry *entry, SarpZipMember *member)
{
  PetscFunctionBegin;
  member->entry = *entry;
  PetscCall(SarpInputOpen(archive->path, &member->input));
  PetscCall(SarpInputSeek(&member->input, entry->offset));
  SarpCheckFile(archive, inflateInit2(&member->stream, -MAX_WBITS) == Z_OK, "%s", "too large for the memory");
  member->input.read           = Read;
  member->input.most_bytes     = (double)entry->size;
  member->input.allows_missing = archive->allows_missing;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SarpZipClose(SarpZipMember *member)
{
  if (member->input.read) (void)inflateEnd(&member->stream);
  SarpInputClose(&member->input);
  member->input.read = NULL;
}
