/* The layout of a checkpoint, and the checks that come before any of its numbers is used. */
#include "io/write/checkpoint.h"
#include <math.h>
#include <stdbool.h>
#include <string.h>
#include <zlib.h>

_Static_assert(sizeof(SarpCheckpointHeader) == 432 && sizeof(SarpSavedChain) == 168 && sizeof(SarpSection) == 64,
               "The format must not change");

static const char magic[8] = {'S', 'A', 'R', 'P', 'C', 'K', 'P', 'T'};

/* Beyond any real count, and far enough from overflow for the sums of a few. */
static const int64_t largest = (int64_t)1 << 56;

static int64_t HeaderChecksum(const SarpCheckpointHeader *header)
{
  return (int64_t)crc32_z(0, (const Bytef *)header, offsetof(SarpCheckpointHeader, header_checksum));
}

void SarpCheckpointSeal(SarpCheckpointHeader *header)
{
  memcpy(header->magic, magic, sizeof magic);
  header->version         = SARP_CHECKPOINT_VERSION;
  header->header_checksum = HeaderChecksum(header);
}

/* Format 1 has, for each chain, its counters, its trace and these vectors; and then the slowest mode. */
static const char *const format1_vectors[] = {"x", "mean", "squares", "batched_mean", "batch_squares", "hidden"};

static int64_t Format1VectorCount(const SarpCheckpointHeader *header)
{
  return (int64_t)(sizeof format1_vectors / sizeof *format1_vectors) - 1 + header->format1.has_hidden;
}

static int64_t Format1ChainSize(const SarpCheckpointHeader *header)
{
  return (int64_t)sizeof(SarpSavedChain) +
         8 * (header->draws * header->identity.columns + Format1VectorCount(header) * header->identity.dimension);
}

static void AddSection(SarpSection sections[], int64_t *count, const char name[], int64_t offset, int64_t size,
                       int64_t stride)
{
  sections[*count] = (SarpSection){.offset = offset, .size = size, .stride = stride};
  memcpy(sections[(*count)++].name, name, strlen(name) + 1);
}

static void ListFormat1(const SarpCheckpointHeader *header, SarpSection sections[], int64_t *count)
{
  const int64_t stride = Format1ChainSize(header), vector = 8 * header->identity.dimension;
  const int64_t trace = 8 * header->draws * header->identity.columns, start = sizeof *header;
  const int64_t vectors = start + (int64_t)sizeof(SarpSavedChain) + trace;

  *count = 0;
  AddSection(sections, count, "counters", start, sizeof(SarpSavedChain), stride);
  AddSection(sections, count, "trace", vectors - trace, trace, stride);
  for (int64_t i = 0; i < Format1VectorCount(header); i++)
    AddSection(sections, count, format1_vectors[i], vectors + i * vector, vector, stride);
  if (header->format1.has_slowest)
    AddSection(sections, count, "slowest_mode", start + header->identity.chains * stride, vector, 0);
}

int64_t SarpCheckpointTableLength(const SarpCheckpointHeader *header)
{
  return header->version == 1 ? 0 : header->section_count;
}

int64_t SarpCheckpointSize(const SarpCheckpointHeader *header)
{
  if (header->version > 1) return header->file_size;
  return (int64_t)sizeof *header + header->identity.chains * Format1ChainSize(header) +
         8 * header->format1.has_slowest * header->identity.dimension;
}

static bool Within(int64_t value, int64_t least, int64_t most)
{
  return value >= least && value <= most;
}

static bool WorkIsSound(const SarpSavedWork *work)
{
  return Within(work->products, 0, largest) && Within(work->phi_evaluations, 0, largest) &&
         Within(work->gradient_evaluations, 0, largest) && Within(work->pc_applications, 0, largest) &&
         Within(work->pc_draws, 0, largest);
}

static bool LayoutIsSound(const SarpCheckpointHeader *header)
{
  if (header->version == 1)
    return Within(header->format1.has_hidden, 0, 1) && Within(header->format1.has_slowest, 0, 1);
  return Within(header->section_count, 0, SARP_MAX_SECTIONS) &&
         Within(header->file_size, (int64_t)sizeof *header + header->section_count * (int64_t)sizeof(SarpSection),
                largest);
}

/* In this order, so that each bound keeps the next from overflowing. */
static bool HeaderIsSound(const SarpCheckpointHeader *header)
{
  const SarpIdentity *identity = &header->identity;

  return memchr(identity->type, 0, sizeof identity->type) && memchr(identity->pc_type, 0, sizeof identity->pc_type) &&
         Within(identity->chains, 1, largest) && Within(identity->dimension, 1, largest / identity->chains) &&
         Within(identity->columns, 1, largest) && Within(identity->warmup, 0, largest) &&
         Within(header->draws, 0, largest / identity->chains / identity->columns) &&
         Within(identity->thin, 1, largest / (header->draws + 1)) && LayoutIsSound(header) &&
         Within(header->spool, 0, 2) && identity->chains <= INT32_MAX && WorkIsSound(&header->warmup) &&
         WorkIsSound(&header->sampling);
}

const char *SarpCheckpointParse(const void *bytes, int64_t file_size, SarpCheckpointHeader *header)
{
  const size_t size = file_size < (int64_t)sizeof *header ? (size_t)file_size : sizeof *header;

  memset(header, 0, sizeof *header);
  if (!size) return "is empty";
  memcpy(header, bytes, size);
  if (memcmp(header->magic, magic, size < sizeof magic ? size : sizeof magic) != 0)
    return "is damaged, or is no checkpoint: it does not begin like one";
  if (header->version > 0 && !(header->version & 0xffffffffffff)) return "was written in another byte order";
  if (header->version > SARP_CHECKPOINT_VERSION) return "has a newer format than this version of Sarp reads";
  if (size < sizeof *header) return "is damaged: it ends early";
  if (header->header_checksum != HeaderChecksum(header)) return "is damaged: its header has the wrong checksum";
  if (header->version < 1 || !HeaderIsSound(header)) return "is damaged: its header has impossible values";
  if (file_size < SarpCheckpointSize(header)) return "is damaged: it ends early";
  if (file_size > SarpCheckpointSize(header)) return "is damaged: it goes on past its end";
  return NULL;
}

const char *SarpCheckpointCheckRecord(const SarpCheckpointHeader *header, const SarpSavedChain *record)
{
  const int64_t first = header->draws * header->identity.thin, iterations = record->iterations;
  const bool    sound =
      Within(iterations, first, first + header->identity.thin - 1) && Within(record->iteration, iterations, largest) &&
      Within(record->warmup_done, iterations ? header->identity.warmup : 0, largest) &&
      Within(record->updates, 0, largest) && Within(record->accepted, 0, iterations) &&
      Within(record->divergences, 0, iterations) && Within(record->failed_solves, 0, iterations) &&
      Within(record->steps, 0, largest) && Within(record->batched, 0, header->draws) && isfinite(record->phi) &&
      isfinite(record->mean_error) && isfinite(record->log_scale) && isfinite(record->averaged_log_scale);

  return sound ? NULL : "is damaged: a chain's record has impossible values";
}

const char *SarpCheckpointListSections(const SarpCheckpointHeader *header, SarpSection sections[], int64_t *count)
{
  const int64_t end = SarpCheckpointSize(header), chains = header->identity.chains;

  *count = SarpCheckpointTableLength(header);
  if (header->version == 1) ListFormat1(header, sections, count);
  for (const SarpSection *section = sections; section < sections + *count; section++)
    if (!memchr(section->name, 0, sizeof section->name) || !Within(section->stride, 0, end / chains) ||
        !Within(section->size, 0, end) ||
        !Within(section->offset, sizeof *header, end - section->size - (chains - 1) * section->stride))
      return "is damaged: its table has impossible values";
  return NULL;
}
