/* Takes a file's entries from the rank that parses it to the ranks that own them. Each round starts with a header from
   the first rank, so the others follow it, also when it stops at an error. */
#include "io/read/share.h"
#include "sys/memory.h"
#include "sys/sys.h"

enum { BATCH = 1 << 15 };

/* At the peak of reading; a row's bytes allow for the vectors without which the result would be of no use. */
enum { BYTES_PER_ENTRY = 2 * sizeof(SarpEntry), BYTES_PER_ROW = 160 };

typedef struct {
  MPI_Comm     comm;
  PetscMPIInt  rank, size;
  SarpRequest  request;
  double       memory;
  SarpShare   *share;
  bool         out_of_memory;
  int          pending;
  SarpEntry   *batch, *sorted;
  PetscMPIInt *bytes, *offsets; /* of each rank's part of sorted */
} Courier;

static PetscMPIInt Owner(const Courier *courier, PetscInt row)
{
  const PetscInt least = courier->share->rows / courier->size, larger = courier->share->rows % courier->size;
  const PetscInt boundary = larger * least + larger;

  return (PetscMPIInt)(row < boundary ? row / (least + 1) : larger + (row - boundary) / least);
}

static void SortByOwner(Courier *courier)
{
  const PetscMPIInt size = (PetscMPIInt)sizeof(SarpEntry);

  for (PetscMPIInt rank = 0; rank < courier->size; rank++) courier->bytes[rank] = 0;
  for (int k = 0; k < courier->pending; k++) courier->bytes[Owner(courier, courier->batch[k].row)] += size;
  for (PetscMPIInt rank = 0, end = 0; rank < courier->size; rank++)
    courier->offsets[rank] = end += courier->bytes[rank];
  for (int k = courier->pending - 1; k >= 0; k--)
    courier->sorted[(courier->offsets[Owner(courier, courier->batch[k].row)] -= size) / size] = courier->batch[k];
  courier->pending = 0;
}

/* A rank without memory goes on receiving, so that the others do not wait for it. */
static void Keep(Courier *courier, size_t count)
{
  SarpShare *share = courier->share;

  if (share->count + count > share->capacity && !courier->out_of_memory) {
    const size_t capacity = 2 * (share->count + count);
    SarpEntry   *entries  = realloc(share->entries, capacity * sizeof *entries);

    courier->out_of_memory = !entries;
    if (entries) share->entries = entries;
    if (entries) share->capacity = capacity;
  }
  if (courier->out_of_memory || !count) return;
  memcpy(share->entries + share->count, courier->batch, count * sizeof(SarpEntry));
  share->count += count;
}

/* One round. The first rank says whether it is the last. */
static PetscErrorCode Deliver(Courier *courier, int *last)
{
  PetscMPIInt bytes;

  PetscFunctionBegin;
  if (!courier->rank) SortByOwner(courier);
  PetscCallMPI(MPI_Bcast(last, 1, MPI_INT, 0, courier->comm));
  PetscCallMPI(MPI_Scatter(courier->bytes, 1, MPI_INT, &bytes, 1, MPI_INT, 0, courier->comm));
  PetscCallMPI(MPI_Scatterv(courier->sorted, courier->bytes, courier->offsets, MPI_BYTE, courier->batch, bytes,
                            MPI_BYTE, 0, courier->comm));
  Keep(courier, (size_t)bytes / sizeof(SarpEntry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeShape(void *context, SarpShape shape)
{
  Courier   *courier = context;
  const bool matrix = courier->request.content == SARP_CONTENT_MATRIX || courier->request.content == SARP_CONTENT_GRAPH;
  const double rows = (double)shape.rows * (matrix ? 1 : (double)shape.columns);
  const double longest = fmax(rows, (double)shape.columns);
  const double bytes   = BYTES_PER_ROW * longest + BYTES_PER_ENTRY * shape.entries;

  PetscFunctionBegin;
  PetscCheck(longest < (double)PETSC_INT_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "%s: a size of %.0f is too large for this PETSc's %d-bit indices", courier->request.source, longest,
             8 * (int)sizeof(PetscInt));
  PetscCheck(bytes <= courier->memory, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "%s: a size of %" PetscInt64_FMT " x %" PetscInt64_FMT
             " needs about %.3g GB of memory, and there are %.3g",
             courier->request.source, shape.rows, shape.columns, bytes / 1e9, courier->memory / 1e9);
  courier->share->shape = shape;
  courier->share->rows  = (PetscInt)rows;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeEntry(void *context, PetscInt64 row, PetscInt64 column, double value)
{
  Courier *courier = context;
  int      last    = 0;

  if (courier->request.content == SARP_CONTENT_IMAGE) row = row * courier->share->shape.columns + column;
  courier->batch[courier->pending++] = (SarpEntry){(PetscInt)row, (PetscInt)column, value};
  return courier->pending == BATCH ? Deliver(courier, &last) : PETSC_SUCCESS;
}

static PetscErrorCode Send(Courier *courier)
{
  const SarpSink sink = {TakeShape, TakeEntry, courier};
  int            last = 1;

  PetscFunctionBegin;
  const PetscErrorCode code = SarpParse(&courier->request, &sink);
  PetscCall(Deliver(courier, &last));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakePart(Courier *courier)
{
  PetscFunctionBegin;
  PetscErrorCode code = courier->rank ? PETSC_SUCCESS : Send(courier);
  for (int last = !courier->rank; !last && !code;) code = Deliver(courier, &last);
  PetscCall(PetscFree4(courier->batch, courier->sorted, courier->bytes, courier->offsets));
  PetscCall(code);
  PetscCheck(!courier->out_of_memory, PETSC_COMM_SELF, PETSC_ERR_SUP, "%s: too large for the memory",
             courier->request.source);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpShareRead(MPI_Comm comm, const SarpRequest *request, SarpShare *share)
{
  Courier courier = {.comm = comm, .request = *request, .share = share};

  PetscFunctionBegin;
  *share = (SarpShare){0};
  PetscCallMPI(MPI_Comm_rank(comm, &courier.rank));
  PetscCallMPI(MPI_Comm_size(comm, &courier.size));
  PetscCall(SarpMemoryGetLimit(comm, &courier.memory));
  PetscCall(PetscMalloc4(BATCH, &courier.batch, BATCH, &courier.sorted, courier.size, &courier.bytes, courier.size,
                         &courier.offsets));
  SarpCallAgreed(comm, TakePart(&courier));
  PetscCallMPI(MPI_Bcast(&share->shape, (int)sizeof share->shape, MPI_BYTE, 0, comm));
  PetscCallMPI(MPI_Bcast(&share->rows, 1, MPIU_INT, 0, comm));
  const PetscInt least = share->rows / courier.size, larger = share->rows % courier.size;
  share->first_row  = courier.rank * least + PetscMin(courier.rank, larger);
  share->local_rows = least + (courier.rank < larger);
  PetscFunctionReturn(PETSC_SUCCESS);
}
