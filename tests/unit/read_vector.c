/* Vectors and images from files as people save them. */
#include "../support/scratch.h"
#include <sarpio.h>

#define BYTES(literal) literal, sizeof(literal) - 1
#define NPY(type, order, shape)                                                                                        \
  "\x93NUMPY\x01\x00\x39\x00{'descr': '" type "', 'fortran_order': " order ", 'shape': " shape "}\n"

typedef struct {
  const char *bytes;
  size_t      size;
  const char *column, *message; /* the column has its colon */
} File;

static PetscErrorCode CheckValues(Vec x, PetscInt size, const PetscReal expected[])
{
  const PetscScalar *values;
  PetscInt           first, end, length, local = PETSC_DECIDE;

  PetscFunctionBegin;
  PetscCall(VecGetSize(x, &length));
  Check(length == size, "Read %" PetscInt_FMT " values, not %" PetscInt_FMT, length, size);
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(PetscSplitOwnership(PetscObjectComm((PetscObject)x), &local, &length));
  Check(end - first == local, "Not the default layout");
  PetscCall(VecGetArrayRead(x, &values));
  for (PetscInt i = first; i < end; i++) CheckClose(values[i - first], expected[i], 0);
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFile(MPI_Comm comm, const File *file, PetscBool gzip, PetscInt size,
                                const PetscReal values[])
{
  char path[PETSC_MAX_PATH_LEN], source[2 * PETSC_MAX_PATH_LEN];
  Vec  x;

  PetscFunctionBegin;
  PetscCall(ScratchWrite(comm, file->bytes, file->size, gzip, path));
  PetscCall(PetscSNPrintf(source, sizeof source, "%s%s", path, file->column ? file->column : ""));
  PetscCall(PetscInfo(NULL, "%.200s\n", file->bytes));
  if (file->message) {
    CheckFails(file->message, SarpReadVector(comm, source, &x));
    CheckFails(path, SarpReadVector(comm, source, &x));
  } else {
    PetscCall(SarpReadVector(comm, source, &x));
    PetscCall(CheckValues(x, size, values));
    PetscCall(VecDestroy(&x));
  }
  PetscCall(ScratchRemove(comm, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Spellings(MPI_Comm comm)
{
  static const PetscReal values[] = {1.5, -20, 0.25};
  static const File      files[]  = {
            {BYTES("1.5\n-20\n0.25\n"), NULL, NULL},
            {BYTES("1.5 -20  .25"), NULL, NULL},
            {BYTES("1.5, -20, 0.25,\n"), NULL, NULL},
            {BYTES("a;b;c\n1,5;-20;0,25\n"), NULL, NULL},
            {BYTES("1,5 -20,0 0,25\n"), NULL, NULL},
            {BYTES("1,5\n-20\n0,25\n"), NULL, NULL},
            {BYTES("level\n1,5\n-20,0\n0,25\n"), ":level", NULL},
            {BYTES("\xef\xbb\xbf+1.5\r\n\r\n\xe2\x88\x92"
                         "20\r\n# note\r\n0.25 # more\r\n\x1a"),
             NULL, NULL},
            {BYTES("1.5\r-20\r0.25\r"), NULL, NULL},
            {BYTES("  0.15D+01\n -0.2d2\n  2.5-001\n"), NULL, NULL},
            {BYTES("Results of 2024\n\nwater level\n1.5\n-20\n0.25\n"), NULL, NULL},
            {BYTES("Survey\n\"\"\ny\n1.5\n-20\n0.25\n"), NULL, NULL},
            {BYTES("Levels, in May\n1,5\n-2,0e1\n0,25\n"), ":1", NULL},
            {BYTES("# May,v2\ny\n1,5\n-20,0\n0,25\n"), ":y", NULL},
            {BYTES("x,y\n,1.5\n1,-20\n2,0.25\n"), ":2", NULL},
            {BYTES("y\tz\n1.5\t\n-20\t\n0.25\t\n"), ":y", NULL},
            {BYTES("Survey, 2024\nid,Y\n1,1.5\n2,-20\n3,0.25\n"), ":y", NULL},
            {BYTES("Survey;;\n;;\nid;y;z\n1;1,5;\n2;-20;7\n;;\n3;0,25;\n;;\n"), ":2", NULL},
            {BYTES("sep=;\n\"a;b\";\"y: m\"\n\"x;y\";\"1,5\"\nz;-20\nz;0,25\n"), ":y: m", NULL},
            {BYTES("name,y\n\"Kiel, \"\"Stadt\"\"\",\"1,5\"\nBonn,-20\nUlm,\"0,25\"\n"), ":y", NULL},
            {BYTES("place name\ty\nNew York\t1.5\nBonn\t-20\nUlm\t0.25\n"), ":2", NULL},
            {BYTES("# Counts\n# id(1-based) y\n# ---\n1 1.5\n2 -20\n3 0.25\n"), ":y", NULL},
            {BYTES("\"y\" \"z\"\n\"1\" 1.5 7\n\"2\" -20 8\n\"3\" 0.25 9\n"), ":y", NULL},
            {BYTES(",y\n0,1.5\n1,-20\n2,0.25\n"), ":2", NULL},
            {BYTES("name,2019,2020\na,1,1.5\nb,2,-20\nc,3,0.25\n"), ":2020", NULL},
            {BYTES(",0,1\n0,1,1.5\n1,2,-20\n2,3,0.25\n"), ":name=1", NULL},
            {BYTES("0,1\n1,1.5\n2,-20\n3,0.25\n"), ":name=1", NULL},
            {BYTES("true,y\n1,1.5\n2,-20\n3,0.25\n"), ":2", NULL},
            {BYTES("\"a\nb\",y\n\"wet,\r\n\r\n# \"\"7\"\"\n2,3\",1.5\r\ndry,-20\n\"\n\",0.25"), ":y", NULL},
            {BYTES("y,note\n1.5,\"open\n-20,\"b\"\n0.25,5\"\n"), ":y", NULL},
            {BYTES("1.5\xc2\xa0-20\xc2\xa0 .25"), NULL, NULL},
            {BYTES("x\xc2\xa0y\n1\xc2\xa0+1.5\n2\xc2\xa0-20\n3\xc2\xa0.25\n"), ":y", NULL},
            {BYTES("%%MatrixMarket\xc2\xa0matrix array\xc2\xa0real general\n3\xc2\xa0+1\n1.5\n-20\n0.25\n"), NULL, NULL},
            {BYTES("y,Y\n1,1.5\n2,-20\n3,0.25\n"), ":Y", NULL},
            {BYTES("\xff\xfe\xb5\0\n\0001\0.\0005\0\n\0-\0002\0000\0\n\0.\0002\0005\0"), ":\xc2\xb5", NULL},
            {BYTES("\0001\0.\0005\0 \0-\0002\0000\0 \0.\0002\0005"), NULL, NULL},
            {BYTES("%%MatrixMarket matrix array real general\n3 1\n1.5\n-20\n0.25\n"), NULL, NULL},
            {BYTES("%%MatrixMarket matrix array real general\n3 2\n0\n0\n0\n1.5\n-20\n0.25\n"), ":2", NULL},
            {BYTES("%%MatrixMarket matrix coordinate real general\n1 3 4\n1 3 .25\n1 1 1\n1 2 -20\n1 1 .5\n"), NULL, NULL},
            {BYTES("%%MatrixMarket vector coordinate real general\n3 3\n1 1.5\n2 -20\n3 .25\n"), NULL, NULL},
            {BYTES(NPY("<f4", "False", "(3,) ") "\0\0\xc0\x3f\0\0\xa0\xc1\0\0\x80\x3e"), NULL, NULL},
            {BYTES(NPY(">f4", "True ", "(1,3)") "\x3f\xc0\0\0\xc1\xa0\0\0\x3e\x80\0\0"), NULL, NULL},
            {BYTES("\0\x12\x7b\x4e\0\0\0\3\x3f\xf8\0\0\0\0\0\0\xc0\x34\0\0\0\0\0\0\x3f\xd0\0\0\0\0\0\0"), NULL, NULL}};

  PetscFunctionBegin;
  for (size_t i = 0; i < 2 * PETSC_STATIC_ARRAY_LENGTH(files); i++)
    PetscCall(CheckFile(comm, &files[i / 2], (PetscBool)(i % 2), 3, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Integers(MPI_Comm comm)
{
  static const PetscReal values[] = {2, -4};
  static const File      files[]  = {{BYTES("1,2\n3,-4\n"), ":2", NULL},
                                     {BYTES("y,z\n2,5\n-4,25\n"), ":1", NULL},
                                     {BYTES("2.000\n-4.000\n"), NULL, NULL},
                                     {BYTES("2,000;1\n-4,000;1\n"), ":1", NULL},
                                     {BYTES(NPY("|i1", "False", "(2,2)") "\1\2\3\xfc"), ":2", NULL},
                                     {BYTES(NPY("<i2", "True ", "(2,2)") "\1\0\3\0\2\0\xfc\xff"), ":2", NULL}};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(files); i++)
    PetscCall(CheckFile(comm, &files[i], PETSC_FALSE, 2, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refusals(MPI_Comm comm)
{
  static const File files[] = {
      {BYTES(""), NULL, "empty"},
      {BYTES("# nothing\n\n"), NULL, "no data"},
      {BYTES("y\n"), NULL, "line 1: no finite number"},
      {BYTES("1\nNaN\n3\n"), NULL, "line 2: \"NaN\""},
      {BYTES("nan\n2\n3\n"), NULL, "line 1: \"nan\""},
      {BYTES("y\nNA\n2\n"), NULL, "line 2: \"NA\""},
      {BYTES("1\n#N/A\n3\n"), NULL, "line 2: \"#N/A\""},
      {BYTES("1\n\"\"\n3\n"), NULL, "line 2: the cell in column 1 is empty"},
      {BYTES("1.5\nTRUE\n"), NULL, "line 2: TRUE or FALSE stands among numbers"},
      {BYTES("a,y\n\"b\nc\",1\nd,e\nf,2\n"), ":y", "line 4: \"e\""},
      {BYTES("1\n1e999\n"), NULL, "line 2"},
      {BYTES("1.2.3\n2\n3\n"), NULL, "line 1: \"1.2.3\" could be a header or damaged data"},
      {BYTES("y\nabc\n2\n3\n"), ":y", "line 2: \"abc\""},
      {BYTES("y\nabout 1.5\n2\n3\n"), NULL, "line 2: \"about 1.5\""},
      {BYTES("y\n\"\"\n2\n3\n"), NULL, "line 2"},
      {BYTES("a,b\n1,\n2,3\n"), ":b", "line 2: the cell in column 2 is empty"},
      {BYTES("a,b\n1,\n2,3\n"), ":2", "line 2: the cell in column 2 is empty"},
      {BYTES("a,b\nx,\ny,3\nz,4\n"), ":2", "line 2"},
      {BYTES("a,b,c\n1,2,3\n4,5\n6,7,8\n"), ":2", "line 3: the number of cells is 2"},
      {BYTES("1,,3\n"), NULL, "column 2 is empty"},
      {BYTES("a b\n1 2\n3 4\n"), NULL, "line 1: there are 2 columns"},
      {BYTES("a b\n1 2\n3 4\n"), ":c", "no column is named \"c\" in \"a b\""},
      {BYTES("a b\n1 2\n3 4\n"), ":3", "no column is named \"3\""},
      {BYTES("a a\n1 2\n3 4\n"), ":a", "two columns"},
      {BYTES("1,5\n2,25\n"), NULL, "line 1: \"1,5\" is ambiguous"},
      {BYTES("1,5\n2,25\n"), ":1", "line 1: \"1,5\" is ambiguous"},
      {BYTES("a;b\n1;1.234\n2;950\n"), ":b", "line 2: \"1.234\" is ambiguous"},
      {BYTES("a,b\n1,\"1,234\"\n2,950\n"), ":b", "line 2: \"1,234\" is ambiguous"},
      {BYTES("1,5\t1.234\n2,5\t950\n"), ":2", "line 1: \"1.234\" is ambiguous"},
      {BYTES("Levels, in May\n1,5\n2,25\n"), ":1", "line 2: \"1,5\" is ambiguous"},
      {BYTES("Survey 2024\n\nKiel 1\nBonn 2\n"), ":2", "line 1: \"Survey 2024\" could be a header"},
      {BYTES("1;2,5\n2;3.5\n"), ":2", "different decimal marks"},
      {BYTES(",0\n0,1.5\n1,2.5\n"), ":2", "line 1: \",0\" could be a header"},
      {BYTES("id,2019\n1,1\n2,2\n"), ":2", "line 1: \"id,2019\" could be a header"},
      {BYTES("1\n2\0\0\0\n"), NULL, "line 2: a zero byte"},
      {BYTES("PK\3\4\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\5\0\0\0a.xml"), NULL, "zip archive is not an .npz"},
      {BYTES("%%MatrixMarket matrix array real general\n2 2\n1\n2\n3\n4\n"), NULL, "2 x 2 matrix, not a vector"},
      {BYTES(NPY("<f4", "False", "(3,) ") "\0\0\xc0\x3f"), NULL, "truncated"},
      {BYTES(NPY("<f4", "False", "(1,) ") "\0\0\xc0\x7f"), NULL, "NaN"},
      {BYTES(NPY("<c8", "False", "(1,) ") "\0\0\0\0\0\0\0\0"), NULL, "dtype '<c8'"},
      {BYTES(NPY("|u1", "False", "(9e9)") "\1"), NULL, "more than the file can hold"},
      {BYTES("\0\x12\x7b\x4e\0\0\0\2\x3f\xf8\0\0\0\0\0\0\0\0"), NULL, "truncated"}};
  Vec x;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(files); i++)
    PetscCall(CheckFile(comm, &files[i], PETSC_FALSE, 0, NULL));
  CheckFails("Cannot open no-such-file:2", SarpReadVector(comm, "no-such-file:2", &x));
  CheckFails("a directory", SarpReadVector(comm, ".", &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The second of three values is missing, unless there is a message. */
static PetscErrorCode MissingValues(MPI_Comm comm)
{
  static const File files[] = {
      {BYTES("1\nNA\n0\n"), "", NULL},
      {BYTES("y\nTRUE\n#N/A\nfalse\n"), "", NULL},
      {BYTES("y\n1\n\n0\n\n\n"), "", NULL},
      {BYTES("y\n1\n\"\"\n0\n"), ":y", NULL},
      {BYTES("x;y\n1;1\n;\n\n3;0\n"), ":y", NULL},
      {BYTES("x,y\n1,1\n,\n2,\n3,0\n,\n"), ":2", NULL},
      {BYTES("1,,0\n"), "", NULL},
      {BYTES("%%MatrixMarket matrix array real general\n3 1\n1\nnan\n0\n"), "", NULL},
      {BYTES(NPY("<f4", "False", "(3,) ") "\0\0\x80\x3f\0\0\xc0\x7f\0\0\0\0"), "", NULL},
      {BYTES("1\nInf\n0\n"), "", "line 2"},
      {BYTES("y,E\n,km\n1,2.5\n0,3\n"), ":y", "line 2: \",km\" could be units"},
      {BYTES("town,y,E\n,,-\nKiel,1,2\nUlm,0,3\n"), ":y", "could be units"},
      {BYTES("town,y\nKiel,1\nUlm,2\nTotal,3\n"), ":y", "line 4: the last row seems to have totals"},
      {BYTES("1\n#DIV/0!\n0\n"), "", "line 2"},
      {BYTES(NPY("<f4", "False", "(1,) ") "\0\0\x80\x7f"), "", "infinite"}};
  char         path[PETSC_MAX_PATH_LEN], source[2 * PETSC_MAX_PATH_LEN];
  PetscScalar *values;
  PetscInt     first, end;
  Vec          y;

  PetscFunctionBegin;
  for (const File *file = files; file < files + PETSC_STATIC_ARRAY_LENGTH(files); file++) {
    PetscCall(ScratchWrite(comm, file->bytes, file->size, PETSC_FALSE, path));
    PetscCall(PetscSNPrintf(source, sizeof source, "%s%s", path, file->column));
    if (file->message) {
      CheckFails(file->message, SarpReadObservations(comm, source, 3, &y));
    } else {
      PetscCall(SarpReadObservations(comm, source, 3, &y));
      PetscCall(VecGetOwnershipRange(y, &first, &end));
      PetscCall(VecGetArray(y, &values));
      for (PetscInt i = 0; i < end - first; i++) values[i] = isnan(values[i]) ? -1 : values[i];
      PetscCall(VecRestoreArray(y, &values));
      PetscCall(CheckValues(y, 3, (PetscReal[]){1, -1, 0}));
      PetscCall(VecDestroy(&y));
    }
    PetscCall(ScratchRemove(comm, path));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Random bits printed in full, in a column and in one row that is longer than the reader's buffer. */
static PetscErrorCode RoundTrip(MPI_Comm comm)
{
  enum { SIZE = 100000 };
  static const char *const separators[] = {"\r\n", " ", ", "};
  PetscReal               *values;
  char                    *text;
  uint64_t                 bits = 1;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(SIZE, &values, 32 * SIZE, &text));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(separators); k++) {
    File file = {text, 0, NULL, NULL};

    for (PetscInt i = 0; i < SIZE; i++) {
      bits               = bits * 6364136223846793005U + 1442695040888963407U;
      const double value = ldexp((double)(int64_t)bits, (int)(bits >> 20 & 127) - 127);
      const int    width = sprintf(text + file.size, "%.*g%s", 1 + (int)(bits >> 32 & 255) % 18, value, separators[k]);
      values[i]          = strtod(text + file.size, NULL);
      file.size += (size_t)width;
    }
    PetscCall(CheckFile(comm, &file, PETSC_FALSE, SIZE, values));
  }
  PetscCall(PetscFree2(values, text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Images(MPI_Comm comm)
{
  static const PetscReal values[] = {0, 0.25, 1, 0.5, 0.5, 0};
  static const File      files[]  = {{BYTES("P2\r\n# made by hand\r\n3 2 4\r\n0 1 4\r\n2 2 0\r\n"), NULL, NULL},
                                     {BYTES("P5 3 #\n2 40\n\0\n\x28\x14\x14\0"), NULL, NULL},
                                     {BYTES("P5 3 2 1024\n\0\0\1\0\4\0\2\0\2\0\0\0"), NULL, NULL},
                                     {BYTES("P5 3 2 4\n\0\1\4\2\2"), NULL, "truncated"},
                                     {BYTES("P5 3 2 40\r\n\0\1\4\2\2\0"), NULL, "more data"},
                                     {BYTES("P2 3 2 3\n0 1 4 2 2 0"), NULL, "above the largest"},
                                     {BYTES("P5 99999 99999 255\n"), NULL, "more than the file can hold"},
                                     {BYTES("P6 1 1 255\nrgb"), NULL, "not a grey PGM"}};
  char                   path[PETSC_MAX_PATH_LEN];
  PetscInt               width, height;
  Vec                    x;

  PetscFunctionBegin;
  for (const File *file = files; file < files + PETSC_STATIC_ARRAY_LENGTH(files); file++) {
    PetscCall(ScratchWrite(comm, file->bytes, file->size, PETSC_FALSE, path));
    if (file->message) {
      CheckFails(file->message, SarpReadImage(comm, path, &width, &height, &x));
    } else {
      PetscCall(SarpReadImage(comm, path, &width, &height, &x));
      Check(width == 3 && height == 2, "Wrong sizes");
      PetscCall(CheckValues(x, 6, values));
      PetscCall(VecDestroy(&x));
    }
    PetscCall(ScratchRemove(comm, path));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sums were taken with awk and NumPy. */
static PetscErrorCode OutsideFiles(MPI_Comm comm)
{
  char        path[PETSC_MAX_PATH_LEN];
  PetscBool   found;
  PetscInt    width, height;
  PetscScalar sum;
  Vec         x;

  PetscFunctionBegin;
  PetscCall(FindData("disease/oral.txt", path, &found));
  if (!found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrlcat(path, ":observed", sizeof path));
  PetscCall(SarpReadVector(comm, path, &x));
  PetscCall(VecSum(x, &sum));
  CheckClose(sum, 15466, 0);
  PetscCall(VecDestroy(&x));
  PetscCall(FindData("images/camera.pgm", path, &found));
  PetscCall(SarpReadImage(comm, path, &width, &height, &x));
  PetscCall(VecSum(x, &sum));
  CheckClose(255 * sum, 33832495, 1e-2);
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"spellings", Spellings, "12"},
                        {"integers", Integers, "13"},
                        {"refusals", Refusals, "12"},
                        {"round_trip", RoundTrip, "3"},
                        {"missing_values", MissingValues, "12"},
                        {"images", Images, "12"},
                        {"outside_files", OutsideFiles, "2"}};

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
