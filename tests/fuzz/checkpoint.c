/* libFuzzer's entry to the checkpoint's checks. What they pass must lie within the file. */
#include "io/write/checkpoint.h"
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void Parse(const void *start, int64_t file_size, const uint8_t *rest, size_t rest_size)
{
  SarpCheckpointHeader header;
  SarpSavedChain       record;

  if (SarpCheckpointParse(start, file_size, &header)) return;

  static SarpSection sections[SARP_MAX_SECTIONS];
  const size_t       table = sizeof *sections * (size_t)SarpCheckpointTableLength(&header);
  int64_t            count;

  if (strlen(header.identity.type) >= SARP_CHECKPOINT_NAME) abort();
  if (rest_size < table) return;
  if (table) memcpy(sections, rest, table);
  if (SarpCheckpointListSections(&header, sections, &count)) return;
  for (const SarpSection *at = sections; at < sections + count; at++)
    if (at->offset < 0 || at->offset + (header.identity.chains - 1) * at->stride + at->size > file_size ||
        strlen(at->name) >= SARP_SECTION_NAME)
      abort();
  if (rest_size < sizeof record) return;
  memcpy(&record, rest, sizeof record);
  if (!SarpCheckpointCheckRecord(&header, &record) && record.iterations / header.identity.thin != header.draws) abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  SarpCheckpointHeader header;

  if (size < sizeof header) {
    Parse(data, (int64_t)size, NULL, 0);
    return 0;
  }
  Parse(data, (int64_t)size, data + sizeof header, size - sizeof header);

  /* Again with the right checksum and length, which the fuzzer could not guess. */
  memcpy(&header, data, sizeof header);
  SarpCheckpointSeal(&header);
  Parse(&header, header.file_size & INT64_MAX, data + sizeof header, size - sizeof header);

  header.version         = 1;
  header.header_checksum = (int64_t)crc32_z(0, (const Bytef *)&header, offsetof(SarpCheckpointHeader, header_checksum));

  const uint64_t vector = 8 * (uint64_t)header.identity.dimension;
  const uint64_t chain  = sizeof(SarpSavedChain) + 8 * (uint64_t)header.draws * header.identity.columns +
                         (5 + (uint64_t)header.format1.has_hidden) * vector;
  const uint64_t length = sizeof header + header.identity.chains * chain + header.format1.has_slowest * vector;
  Parse(&header, (int64_t)(length & INT64_MAX), data + sizeof header, size - sizeof header);
  return 0;
}
