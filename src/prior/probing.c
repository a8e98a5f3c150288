/* Finds the entries of a sparse shell, since no bound on D' diag(w) D that holds for all weights is of use without
   them.

   The columns are coloured by their index modulo a prime. If a row has one entry of a colour, then the products with
   that colour's ones and with its indices give the entry and its column. A row is taken once such entries reproduce a
   product with a vector that follows no pattern; the others are tried with the next prime. PETSc's own colourings need
   the pattern beforehand. */
#include "prior/edges.h"

static const PetscInt primes[] = {3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61, 127, 251, 509, 1021};

typedef struct {
  PetscInt  row, column;
  PetscReal value;
} Entry;

typedef struct {
  Mat        D;
  PetscInt   rows, columns; /* this rank's, and all */
  Vec        x, sums, moments, expected;
  PetscReal *errors, *sizes; /* of each row's product; the size is negative once the row is taken */
  Entry     *entries;
  size_t     count, room;
} Search;

static PetscReal Irregular(PetscInt column)
{
  uint64_t bits = ((uint64_t)column + 1) * 0x9e3779b97f4a7c15U;

  bits = (bits ^ bits >> 31) * 0xbf58476d1ce4e5b9U;
  return 1 + (PetscReal)((bits ^ bits >> 29) >> 11) * 0x1p-53;
}

/* With ones or indices in the columns of a colour; or with the irregular vector, if prime is 0. */
static PetscErrorCode Multiply(Search *search, PetscInt prime, PetscInt colour, PetscBool by_index, Vec product)
{
  PetscReal *x;
  PetscInt   first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(search->x, &first, &end));
  PetscCall(VecGetArrayWrite(search->x, &x));
  for (PetscInt i = first; i < end; i++)
    x[i - first] = !prime ? Irregular(i) : i % prime != colour ? 0 : by_index ? i : 1;
  PetscCall(VecRestoreArrayWrite(search->x, &x));
  PetscCall(MatMult(search->D, search->x, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryColour(Search *search, PetscInt prime, PetscInt colour)
{
  const PetscReal *sums, *moments;

  PetscFunctionBegin;
  PetscCall(Multiply(search, prime, colour, PETSC_FALSE, search->sums));
  PetscCall(Multiply(search, prime, colour, PETSC_TRUE, search->moments));
  PetscCall(VecGetArrayRead(search->sums, &sums));
  PetscCall(VecGetArrayRead(search->moments, &moments));
  for (PetscInt row = 0; row < search->rows; row++) {
    if (search->sizes[row] < 0 || sums[row] == 0) continue;
    const PetscReal column = round(moments[row] / sums[row]);

    if (!(column >= 0 && column < search->columns)) continue;
    if (search->count == search->room)
      PetscCall(PetscRealloc(sizeof(Entry) * (search->room += search->room / 2 + 64), &search->entries));
    search->entries[search->count++] = (Entry){row, (PetscInt)column, sums[row]};
    search->errors[row] += sums[row] * Irregular((PetscInt)column);
    search->sizes[row] += fabs(sums[row]);
  }
  PetscCall(VecRestoreArrayRead(search->moments, &moments));
  PetscCall(VecRestoreArrayRead(search->sums, &sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryPrime(Search *search, PetscInt prime, int *rows_are_left)
{
  const PetscReal *expected;
  size_t           kept = 0;

  PetscFunctionBegin;
  for (PetscInt colour = 0; colour < PetscMin(prime, search->columns); colour++)
    PetscCall(TryColour(search, prime, colour));
  *rows_are_left = 0;
  PetscCall(VecGetArrayRead(search->expected, &expected));
  for (PetscInt row = 0; row < search->rows; row++) {
    const int is_taken =
        search->sizes[row] < 0 || fabs(search->errors[row] - expected[row]) <= 1e-13 * search->sizes[row];

    search->sizes[row]  = is_taken ? -1 : 0;
    search->errors[row] = 0;
    *rows_are_left |= !is_taken;
  }
  PetscCall(VecRestoreArrayRead(search->expected, &expected));
  for (size_t k = 0; k < search->count; k++)
    if (search->sizes[search->entries[k].row] < 0) search->entries[kept++] = search->entries[k];
  search->count = kept;
  SarpAllreduce(MPI_IN_PLACE, rows_are_left, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)search->D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(const Search *search, Mat *aij)
{
  PetscInt *own, *other, first_row, first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(search->sums, &first_row, NULL));
  PetscCall(VecGetOwnershipRange(search->x, &first, &end));
  PetscCall(PetscCalloc2(search->rows, &own, search->rows, &other));
  for (const Entry *entry = search->entries; entry < search->entries + search->count; entry++)
    (entry->column >= first && entry->column < end ? own : other)[entry->row]++;
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)search->D), search->rows, end - first, PETSC_DETERMINE,
                         search->columns, 0, own, 0, other, aij));
  PetscCall(PetscFree2(own, other));
  for (const Entry *entry = search->entries; entry < search->entries + search->count; entry++)
    PetscCall(MatSetValue(*aij, first_row + entry->row, entry->column, entry->value, ADD_VALUES));
  PetscCall(MatAssemblyBegin(*aij, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*aij, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Find(Search *search, Mat *aij)
{
  MPI_Comm comm          = PetscObjectComm((PetscObject)search->D);
  int      rows_are_left = 1;

  PetscFunctionBegin;
  PetscCall(Multiply(search, 0, 0, PETSC_FALSE, search->expected));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(primes) && rows_are_left; i++) {
    PetscCall(SarpCheckIn(comm, "finding the entries of the difference operator"));
    PetscCall(TryPrime(search, primes[i], &rows_are_left));
  }
  PetscCheck(!rows_are_left, comm, PETSC_ERR_SUP,
             "The difference operator is a shell that is not linear, or whose rows have more than a few dozen entries. "
             "Give it as an assembled matrix");
  PetscCall(Assemble(search, aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMatFindEntries(Mat D, Mat *aij)
{
  Search    search = {.D = D};
  PetscBool has_entries;

  PetscFunctionBegin;
  PetscCall(SarpMatConvertsToAIJ(D, &has_entries));
  if (has_entries) PetscFunctionReturn(SarpMatGetAIJ(D, aij));
  PetscCall(MatGetLocalSize(D, &search.rows, NULL));
  PetscCall(MatGetSize(D, NULL, &search.columns));
  PetscCall(MatCreateVecs(D, &search.x, &search.sums));
  PetscCall(VecDuplicate(search.sums, &search.moments));
  PetscCall(VecDuplicate(search.sums, &search.expected));
  PetscCall(PetscCalloc2(search.rows, &search.errors, search.rows, &search.sizes));
  const PetscErrorCode code      = Find(&search, aij);
  Vec                 *vectors[] = {&search.x, &search.sums, &search.moments, &search.expected};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  PetscCall(PetscFree2(search.errors, search.sizes));
  PetscCall(PetscFree(search.entries));
  PetscFunctionReturn(code);
}
