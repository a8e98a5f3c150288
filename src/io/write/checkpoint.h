/* The checkpoint's format: a header, a table of named sections, and their contents. A reader looks up the sections that
   it knows, so a new kind of state is no new format. Format 1 had no table, and is read as if it had. The structures
   are the bytes on disk, so they have no padding. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { SARP_CHECKPOINT_VERSION = 2, SARP_CHECKPOINT_NAME = 64 };

enum { SARP_SECTION_NAME = 40, SARP_MAX_SECTIONS = 256 };

/* Chain number i has its size bytes at offset + i stride. What belongs to the whole run has a stride of 0. */
typedef struct {
  char    name[SARP_SECTION_NAME];
  int64_t offset, size, stride;
} SarpSection;

/* An inner product with noise, and the product of the norms, against which rounding is judged. */
typedef struct {
  double value, scale;
} SarpProbe;

/* What must agree for one run to continue another. A parameter that was left to the tuner is -1. */
typedef struct {
  char      type[SARP_CHECKPOINT_NAME], pc_type[SARP_CHECKPOINT_NAME];
  int64_t   dimension, chains, seed, warmup, thin, adapt, gradient, num_steps, columns, names_checksum;
  double    step_size, time, theta;
  SarpProbe precision, right_side;
} SarpIdentity;

typedef struct {
  int64_t products, phi_evaluations, gradient_evaluations, pc_applications, pc_draws;
  double  seconds;
} SarpSavedWork;

typedef struct {
  char         magic[8];
  int64_t      version;
  SarpIdentity identity;
  int64_t      draws;
  union {
    struct {
      int64_t section_count, file_size;
    };
    struct {
      int64_t has_hidden, has_slowest;
    } format1;
  };
  int64_t       spool;     /* 1 or 2, which ends the name of the file of draws; 0 if there is none */
  double        potential; /* the user's phi at the first chain's state */
  SarpSavedWork warmup, sampling;
  int64_t       body_checksum, header_checksum;
} SarpCheckpointHeader;

typedef struct {
  int64_t ranks, iteration, warmup_done, updates;
  int64_t iterations, accepted, divergences, failed_solves, steps, diverged_since_draw;
  int64_t batched, spool_checksum;
  int64_t predicted_min_steps, predicted_max_steps;
  double  predicted_step_size, predicted_theta;
  double  mean_error, log_scale, averaged_log_scale, acceptance_sum, phi;
} SarpSavedChain;

/* Fills in the magic number, the version and the header's checksum. */
void SarpCheckpointSeal(SarpCheckpointHeader *header);

/* bytes holds the start of a file of file_size bytes, as much of a header as it has. These return NULL for what is
   sound, and otherwise the reason, to follow the file's name. */
const char *SarpCheckpointParse(const void *bytes, int64_t file_size, SarpCheckpointHeader *header);
const char *SarpCheckpointCheckRecord(const SarpCheckpointHeader *header, const SarpSavedChain *record);

/* For a header that is sound: the file's bytes, and the sections that its table holds. */
int64_t SarpCheckpointSize(const SarpCheckpointHeader *header);
int64_t SarpCheckpointTableLength(const SarpCheckpointHeader *header);

/* sections holds that table, and has room for SARP_MAX_SECTIONS. Those of format 1 are filled in. */
const char *SarpCheckpointListSections(const SarpCheckpointHeader *header, SarpSection sections[], int64_t *count);
