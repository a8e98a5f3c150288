/* A rank reads only the slab that it writes, so this needs no coherence between the caches of a network file system. */
#include "io/write/spool.h"
#include <fcntl.h>
#include <unistd.h>
#include <zlib.h>

enum { TILE_ENTRIES = 8192, ENTRY = sizeof(PetscScalar) };

PetscErrorCode SarpSpoolOpen(MPI_Comm comm, const char path[], SarpSpoolMode mode, PetscInt chains,
                             const SarpSlab *slab, SarpSpool *spool)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  *spool = (SarpSpool){.slab = slab, .chains = chains, .tile = (PetscInt)PetscMax(1, TILE_ENTRIES / slab->dimension)};
  PetscCall(SarpFileOpen(comm, path, mode == SARP_SPOOL_EXISTING ? O_RDWR : O_RDWR | O_CREAT, &spool->file));
  if (mode != SARP_SPOOL_TEMPORARY) PetscCall(PetscCalloc1(chains, &spool->checksums));
  else if (rank == 0) (void)unlink(path);
  /* A large slab passes through the buffer in pieces. */
  PetscCall(PetscMalloc1(TILE_ENTRIES, &spool->buffer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSpoolClose(SarpSpool *spool)
{
  PetscFunctionBegin;
  SarpFileClose(&spool->file);
  PetscCall(PetscFree(spool->checksums));
  PetscCall(PetscFree(spool->buffer));
  *spool = (SarpSpool){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt64 Offset(const SarpSpool *spool, PetscInt chain, PetscInt draw)
{
  const PetscInt64 tile = (PetscInt64)(draw / spool->tile) * spool->chains + chain;

  return (tile * spool->tile + draw % spool->tile) * spool->slab->dimension * ENTRY;
}

static uint32_t RowShare(const SarpSlab *slab, const PetscScalar values[])
{
  return SarpChecksumShare(values, (size_t)slab->length * ENTRY,
                           (slab->dimension - slab->start - slab->length) * ENTRY);
}

static void ExtendChecksum(SarpSpool *spool, PetscInt chain, uint32_t row_share)
{
  spool->checksums[chain] = (uint32_t)crc32_combine(spool->checksums[chain], row_share, spool->slab->dimension * ENTRY);
}

void SarpSpoolFlush(SarpSpool *spool)
{
  if (!spool->count) return;
  SarpSlabWriteRows(spool->slab, &spool->file, Offset(spool, spool->chain, spool->first), spool->count, spool->buffer);
  spool->count = 0;
}

static void Buffer(SarpSpool *spool, PetscInt chain, PetscInt draw, const PetscScalar values[])
{
  const PetscInt length = spool->slab->length;

  if (chain != spool->chain || draw % spool->tile == 0) SarpSpoolFlush(spool);
  if (!spool->count) spool->first = draw;
  spool->chain = chain;
  if (length) memcpy(spool->buffer + spool->count * length, values, (size_t)length * ENTRY);
  spool->count++;
}

PetscErrorCode SarpSpoolAppend(SarpSpool *spool, PetscInt chain, PetscInt draw, Vec x)
{
  const PetscScalar *values;
  Vec                arranged;

  PetscFunctionBegin;
  PetscCall(SarpSlabArrange(spool->slab, x, &arranged));
  PetscCall(VecGetArrayRead(arranged, &values));
  if (spool->checksums) ExtendChecksum(spool, chain, RowShare(spool->slab, values));
  if (spool->tile > 1) Buffer(spool, chain, draw, values);
  else SarpSlabWriteRows(spool->slab, &spool->file, Offset(spool, chain, draw), 1, values);
  PetscCall(VecRestoreArrayRead(arranged, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The part of the slab from its entry first on that fits the buffer: all of it, unless a tile is one draw. */
static SarpSlab Piece(const SarpSlab *slab, PetscInt64 first)
{
  return (SarpSlab){.dimension = slab->dimension,
                    .start     = slab->start + first,
                    .length    = (PetscInt)PetscMin(TILE_ENTRIES, slab->length - first)};
}

void SarpSpoolScan(SarpSpool *spool, PetscInt chain, PetscInt draws)
{
  spool->checksums[chain] = 0;
  for (PetscInt draw = 0; draw < draws && !spool->file.error; draw++) {
    uint32_t share = 0;

    for (PetscInt64 first = 0; first < spool->slab->length; first += TILE_ENTRIES) {
      const SarpSlab piece = Piece(spool->slab, first);

      SarpSlabReadRows(&piece, &spool->file, Offset(spool, chain, draw), 1, spool->buffer);
      share ^= RowShare(&piece, spool->buffer);
    }
    ExtendChecksum(spool, chain, share);
  }
}

void SarpSpoolCopy(SarpSpool *spool, PetscInt chain, PetscInt draws, PetscBool as_counts, SarpFile *file,
                   PetscInt64 offset)
{
  SarpSpoolFlush(spool);
  for (PetscInt draw = 0, rows; draw < draws && !file->error; draw += rows) {
    rows = PetscMin(spool->tile, draws - draw);
    for (PetscInt64 first = 0; first < spool->slab->length; first += TILE_ENTRIES) {
      const SarpSlab piece = Piece(spool->slab, first);

      SarpSlabReadRows(&piece, &spool->file, Offset(spool, chain, draw), rows, spool->buffer);
      if (as_counts) SarpConvertToCounts(rows * piece.length, spool->buffer);
      SarpSlabWriteRows(&piece, file, offset + draw * piece.dimension * ENTRY, rows, spool->buffer);
    }
  }
}
