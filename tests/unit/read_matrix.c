/* Matrices from Matrix Market and PETSc binary files. */
#include "../support/scratch.h"
#include <sarpio.h>
#include <unistd.h>

#define MARKET(words) "%%MatrixMarket matrix " words "\n"

typedef struct {
  const char *text;
  PetscInt    rows, columns;
  PetscReal   dense[9];
} Example;

static PetscErrorCode CheckMatrix(Mat A, const Example *example)
{
  PetscInt rows, columns, first, end, count;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &rows, &columns));
  Check(rows == example->rows && columns == example->columns, "Wrong sizes from %s", example->text);
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt *stored;
    PetscBool       diagonal = PETSC_FALSE;
    PetscScalar     value;

    for (PetscInt j = 0; j < columns; j++) {
      PetscCall(MatGetValue(A, i, j, &value));
      Check(value == example->dense[i * columns + j], "Wrong entry from %s", example->text);
    }
    PetscCall(MatGetRow(A, i, &count, &stored, NULL));
    for (PetscInt k = 0; k < count; k++) diagonal = stored[k] == i ? PETSC_TRUE : diagonal;
    PetscCall(MatRestoreRow(A, i, &count, &stored, NULL));
    Check(diagonal || rows != columns, "No stored diagonal from %s", example->text);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bytes give the example, or else an error with the message. */
static PetscErrorCode CheckBytes(MPI_Comm comm, const void *bytes, size_t size, PetscBool gzip, const Example *example,
                                 const char message[])
{
  char path[PETSC_MAX_PATH_LEN];
  Mat  A;

  PetscFunctionBegin;
  PetscCall(ScratchWrite(comm, bytes, size, gzip, path));
  if (example) {
    PetscCall(SarpReadMatrix(comm, path, &A));
    PetscCall(CheckMatrix(A, example));
    PetscCall(MatDestroy(&A));
  } else CheckFails(message, SarpReadMatrix(comm, path, &A));
  PetscCall(ScratchRemove(comm, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MarketSpellings(MPI_Comm comm)
{
  static const Example examples[] = {
      {MARKET("coordinate real general") "2 3 3\n2 3 -1D1\n1 2 .5\n2 1 4\n", 2, 3, {0, .5, 0, 4, 0, -10}},
      {MARKET("coordinate real general") "2 2 3\n1 2 1\n1.0e+00 2 2\n2 1 4", 2, 2, {0, 3, 4, 0}},
      {MARKET("coordinate integer symmetric") "3 3 3\n1 1 2\n3 1 5\n3 2 7\n", 3, 3, {2, 0, 5, 0, 0, 7, 5, 7, 0}},
      {MARKET("coordinate double symmetric") "3 3 3\n1 1 2\n1 3 5\n2 3 7\n", 3, 3, {2, 0, 5, 0, 0, 7, 5, 7, 0}},
      {MARKET("coordinate real skew-symmetric") "2 2 1\n2 1 3\n", 2, 2, {0, -3, 3, 0}},
      {MARKET("coordinate pattern symmetric") "2 2 2\n2 1\n2 2\n", 2, 2, {0, 1, 1, 1}},
      {MARKET("coordinate real general") "1 1 0\n", 1, 1, {0}},
      {MARKET("array real general") "2 3\n1\n2\n3\n0\n5\n6\n", 2, 3, {1, 3, 5, 2, 0, 6}},
      {MARKET("array real symmetric") "3 3\n1\n2\n3\n4\n5\n6\n", 3, 3, {1, 2, 3, 2, 4, 5, 3, 5, 6}},
      {MARKET("array integer skew-symmetric") "3 3\n1\n2\n3\n", 3, 3, {0, -1, -2, 1, 0, -3, 2, 3, 0}},
      {"\xef\xbb\xbf\r\n%matrixmarket MATRIX Coordinate REAL Hermitian\r\n%\r\n\r\n 2\t2 1\r\n% note\r\n2 1 3 \r\n\r\n",
       2,
       2,
       {0, 3, 3, 0}}};

  PetscFunctionBegin;
  for (size_t i = 0; i < 2 * PETSC_STATIC_ARRAY_LENGTH(examples); i++) {
    const Example *example = &examples[i / 2];

    PetscCall(CheckBytes(comm, example->text, strlen(example->text), (PetscBool)(i % 2), example, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MarketRefusals(MPI_Comm comm)
{
  static const char *const files[][2] = {
      {"2 2 1\n1 1 1\n", "line 1: no %%MatrixMarket header"},
      {MARKET("coordinate complex general") "1 1 1\n1 1 1 0\n", "line 1: the field is \"complex\""},
      {MARKET("coordinate real") "1 1 1\n1 1 1\n", "line 1: the symmetry"},
      {MARKET("coordinate real general"), "ends before the sizes"},
      {MARKET("coordinate real general") "2 -2 1\n", "line 2: expected the sizes"},
      {MARKET("coordinate real general") "0 0 0\n", "empty"},
      {MARKET("coordinate real symmetric") "2 3 0\n", "must be square"},
      {MARKET("coordinate real general") "2 2 2\n1 1 1\n", "after 1 of 2 entries"},
      {MARKET("coordinate real general") "2 2 1\n1 1 1\n2 2 1\n", "line 4: more than the 1 entries"},
      {MARKET("coordinate real general") "2 2 1\n0 1 1\n", "line 3: the row index \"0\""},
      {MARKET("coordinate real general") "2 2 1\n1 4294967297 1\n", "line 3: the column index"},
      {MARKET("coordinate real general") "2 2 1\n1 1\n", "line 3: the entry has no value"},
      {MARKET("coordinate real general") "2 2 1\n1 1 nan\n", "line 3: \"nan\""},
      {MARKET("coordinate real general") "2 2 1\n1 1 1,5\n", "line 3: \"1,5\""},
      {MARKET("coordinate real general") "2 2 1\n1 1 1 2\n", "line 3: \"2\" follows"},
      {MARKET("coordinate real general") "2 2 2\n2 2 1e308\n2 2 1e308\n", "row 2 overflows"},
      {MARKET("coordinate real symmetric") "2 2 2\n2 1 1\n1 2 1\n", "line 4: this entry is above"},
      {MARKET("coordinate real skew-symmetric") "2 2 1\n1 1 1\n", "zero diagonal"},
      {MARKET("coordinate real general") "9 9 99999999999\n", "more than the file can hold"},
      {MARKET("array real general") "9e15 9e15\n", "more than the file can hold"},
      {MARKET("coordinate real general") "9e15 9e15 0\n", sizeof(PetscInt) == 4 ? "32-bit indices" : "GB of memory"}};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(files); i++)
    PetscCall(CheckBytes(comm, files[i][0], strlen(files[i][0]), PETSC_FALSE, NULL, files[i][1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* More entries than one batch holds, with the rows in a scattered order; then the same with a bad last line. */
static PetscErrorCode ManyBatches(MPI_Comm comm)
{
  enum { SIZE = 70001 };
  char       *text, path[PETSC_MAX_PATH_LEN];
  Mat         A;
  PetscInt    first, end;
  PetscScalar value;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(32 * SIZE, &text));
  size_t size = (size_t)sprintf(text, "%s%d %d %d\n", MARKET("coordinate real general"), SIZE, SIZE, SIZE);
  for (int k = 0, i = 0; k < SIZE; k++, i = (i + 9973) % SIZE)
    size += (size_t)sprintf(text + size, "%d %d %d\n", i + 1, SIZE - i, i);
  PetscCall(ScratchWrite(comm, text, size, PETSC_TRUE, path));
  PetscCall(SarpReadMatrix(comm, path, &A));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    PetscCall(MatGetValue(A, i, SIZE - 1 - i, &value));
    CheckClose(value, i, 0);
  }
  PetscCall(MatDestroy(&A));
  PetscCallMPI(MPI_Barrier(comm));
  Check(first || !truncate(path, 200000), "Cannot truncate");
  CheckFails("gzipped data is truncated", SarpReadMatrix(comm, path, &A));
  PetscCall(ScratchRemove(comm, path));
  text[size - 2] = 'x';
  PetscCall(CheckBytes(comm, text, size, PETSC_FALSE, NULL, "line 70003"));
  PetscCall(PetscFree(text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static size_t Encode(size_t width, const int64_t indices[], size_t count, const double values[3], unsigned char *bytes)
{
  size_t size = 0;

  for (size_t k = 0; k < count + 3; k++) {
    uint64_t bits = k < count ? (uint64_t)indices[k] : 0;

    if (k >= count) memcpy(&bits, &values[k - count], sizeof bits);
    for (size_t byte = k < count ? width : 8; byte-- > 0;) bytes[size++] = (unsigned char)(bits >> 8 * byte);
  }
  return size;
}

static PetscErrorCode Binary(MPI_Comm comm)
{
  const Example sparse = {"sparse", 2, 3, {0, .5, 0, 4, 0, -10}}, dense = {"dense", 1, 3, {.5, -10, 4}};
  const int64_t dense_header[] = {MAT_FILE_CLASSID, 1, 3, -1};
  unsigned char bytes[256]     = {0};

  PetscFunctionBegin;
  for (size_t width = 4; width <= 8; width += 4) {
    int64_t indices[] = {MAT_FILE_CLASSID, 2, 3, 3, 1, 2, 1, 2, 0};
    size_t  size      = Encode(width, dense_header, 4, dense.dense, bytes);

    PetscCall(CheckBytes(comm, bytes, size, PETSC_FALSE, &dense, NULL));
    size = Encode(width, indices, 9, dense.dense, bytes);
    PetscCall(CheckBytes(comm, bytes, size, PETSC_FALSE, &sparse, NULL));
    PetscCall(CheckBytes(comm, bytes, size, PETSC_TRUE, &sparse, NULL));
    for (size_t cut = width; cut < size; cut += 3)
      PetscCall(CheckBytes(comm, bytes, cut, (PetscBool)(cut % 2), NULL, "truncated"));
    PetscCall(CheckBytes(comm, bytes, size + 24, PETSC_FALSE, NULL, "not in real double precision"));
    indices[3] = INT32_MAX; /* as for a count that is too large for the header */
    if (width == 4)
      PetscCall(CheckBytes(comm, bytes, Encode(width, indices, 9, dense.dense, bytes), PETSC_FALSE, &sparse, NULL));
    indices[3] = indices[7] = 3;
    PetscCall(
        CheckBytes(comm, bytes, Encode(width, indices, 9, dense.dense, bytes), PETSC_FALSE, NULL, "index 3 in row 1"));
    indices[5] = 1;
    PetscCall(
        CheckBytes(comm, bytes, Encode(width, indices, 9, dense.dense, bytes), PETSC_FALSE, NULL, "do not add up"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewAndRead(Mat A, Mat *read)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)A);
  char        path[PETSC_MAX_PATH_LEN];
  PetscViewer viewer;

  PetscFunctionBegin;
  PetscCall(SetOptions("-viewer_binary_skip_info"));
  PetscCall(ScratchWrite(comm, "", 0, PETSC_FALSE, path));
  PetscCall(PetscViewerBinaryOpen(comm, path, FILE_MODE_WRITE, &viewer));
  PetscCall(MatView(A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(SarpReadMatrix(comm, path, read));
  PetscCall(ScratchRemove(comm, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The file does not say that it holds half of a matrix. The message does, and its advice works. */
static PetscErrorCode HalfOfSBAIJ(MPI_Comm comm)
{
  PetscInt  first, end;
  PetscReal asymmetry;
  PetscBool equal;
  Mat       A, whole, read;

  PetscFunctionBegin;
  for (PetscInt block = 1; block <= 2; block++) {
    PetscCall(MatCreateSBAIJ(comm, block, PETSC_DECIDE, PETSC_DECIDE, 8, 8, 2, NULL, 2, NULL, &A));
    PetscCall(MatGetOwnershipRange(A, &first, &end));
    for (PetscInt i = first; i < end; i++) {
      PetscCall(MatSetValue(A, i, i, 3, INSERT_VALUES));
      if (i % block) PetscCall(MatSetValue(A, i, i - 1, -1, INSERT_VALUES));
      if (i < 7) PetscCall(MatSetValue(A, i, i + 1, -1, INSERT_VALUES));
    }
    PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
    PetscCall(ViewAndRead(A, &read));
    CheckFails("SBAIJ", SarpSymmetrizeMatrix(read, NULL));
    PetscCall(MatDestroy(&read));
    PetscCall(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, &whole));
    PetscCall(ViewAndRead(whole, &read));
    PetscCall(SarpSymmetrizeMatrix(read, &asymmetry));
    PetscCall(MatMultEqual(read, A, 2, &equal));
    Check(equal && asymmetry == 0, "The converted matrix differs");
    PetscCall(MatDestroy(&read));
    PetscCall(MatDestroy(&whole));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Files that PETSc wrote with either index width give what MatLoad() and VecLoad() do. */
static PetscErrorCode AgreesWithPetsc(MPI_Comm comm)
{
  const char *names[] = {"matrices/spd/spd-real-int32-float64", "matrices/spd/spd-real-int64-float64"};
  char        path[PETSC_MAX_PATH_LEN];
  PetscBool   found, equal;
  PetscViewer viewer;
  Mat         A, loaded;
  Vec         x, b;

  PetscFunctionBegin;
  PetscCall(FindData(names[sizeof(PetscInt) == 8], path, &found));
  if (!found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerBinaryOpen(comm, path, FILE_MODE_READ, &viewer));
  PetscCall(MatCreate(comm, &loaded));
  PetscCall(MatLoad(loaded, viewer));
  PetscCall(VecCreate(comm, &b));
  PetscCall(VecLoad(b, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  for (int i = 0; i < 2; i++) {
    PetscCall(FindData(names[i], path, &found));
    PetscCall(SarpReadMatrix(comm, path, &A));
    PetscCall(MatEqual(A, loaded, &equal));
    Check(equal, "The matrix of %s differs", path);
    CheckFails("choose one of its vectors", SarpReadVector(comm, path, &x));
    PetscCall(PetscStrlcat(path, ":1", sizeof path));
    PetscCall(SarpReadVector(comm, path, &x));
    PetscCall(VecEqual(x, b, &equal));
    Check(equal, "The vector of %s differs", path);
    PetscCall(VecDestroy(&x));
    PetscCall(MatDestroy(&A));
  }
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&loaded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"market_spellings", MarketSpellings, "13"}, {"market_refusals", MarketRefusals, "13"},
                        {"many_batches", ManyBatches, "3"},          {"binary", Binary, "123"},
                        {"half_of_sbaij", HalfOfSBAIJ, "=12"},       {"agrees_with_petsc", AgreesWithPetsc, "13"}};

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
