/* PETSc's reader of Gmsh's files trusts an element's nodes to exist, and otherwise crashes or takes another node. So a
   text file, which a person may have written, is looked through first. Whatever else is odd in it is left to PETSc. */
#include "mesh/mesh.h"

enum { MOST_NUMBERS = 256 };

typedef struct {
  FILE      *stream;
  char      *line;
  size_t     capacity;
  PetscInt64 line_number;
  long long  numbers[MOST_NUMBERS]; /* the integers that the line starts with */
  int        count;
  long long *nodes;
  size_t     node_count, node_capacity;
} Scan;

/* Reads a line that is not blank, and says whether it starts with at least so many integers. */
static PetscBool Next(Scan *scan, int least)
{
  char *rest, *end;

  do {
    if (getline(&scan->line, &scan->capacity, scan->stream) < 0) return PETSC_FALSE;
    scan->line_number++;
  } while (!scan->line[strspn(scan->line, " \t\r\n")]);
  for (scan->count = 0, rest = scan->line; scan->count < MOST_NUMBERS; scan->count++, rest = end) {
    scan->numbers[scan->count] = strtoll(rest, &end, 10);
    if (end == rest) break;
  }
  return (PetscBool)(scan->count >= least);
}

static PetscBool Find(Scan *scan, const char section[])
{
  while (Next(scan, 0))
    if (!strncmp(scan->line, section, strlen(section))) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Version 2 has one block. Version 4 counts its blocks, and starts each with a line whose fourth number is its length.
 */
static long long CountBlocks(Scan *scan, int version)
{
  return version == 2 ? 1 : Next(scan, 4) ? scan->numbers[0] : 0;
}

static long long StartBlock(Scan *scan, int version)
{
  const int place = version == 2 ? 0 : 3;

  return Next(scan, place + 1) ? scan->numbers[place] : -1;
}

static int Compare(const void *a, const void *b)
{
  return (*(const long long *)a > *(const long long *)b) - (*(const long long *)a < *(const long long *)b);
}

/* In version 4 a block lists its nodes' numbers, and then their coordinates. */
static PetscErrorCode ListNodes(Scan *scan, int version, PetscBool *is_whole)
{
  PetscFunctionBegin;
  *is_whole = PETSC_FALSE;
  for (long long blocks = CountBlocks(scan, version); blocks > 0; blocks--) {
    const long long length = StartBlock(scan, version);

    if (length < 0) PetscFunctionReturn(PETSC_SUCCESS);
    for (long long i = 0; i < length; i++) {
      if (!Next(scan, 1)) PetscFunctionReturn(PETSC_SUCCESS);
      if (scan->node_count == scan->node_capacity) {
        scan->node_capacity = 2 * scan->node_capacity + 1024;
        PetscCall(PetscRealloc(scan->node_capacity * sizeof *scan->nodes, &scan->nodes));
      }
      scan->nodes[scan->node_count++] = scan->numbers[0];
    }
    for (long long i = 0; version == 4 && i < length; i++) Next(scan, 0);
  }
  *is_whole = (PetscBool)(scan->node_count && Next(scan, 0) && !strncmp(scan->line, "$EndNodes", 9));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckElements(Scan *scan, int version, const char path[])
{
  PetscFunctionBegin;
  for (long long blocks = CountBlocks(scan, version); blocks > 0; blocks--)
    for (long long length = StartBlock(scan, version); length > 0; length--) {
      if (!Next(scan, version == 2 ? 3 : 1)) PetscFunctionReturn(PETSC_SUCCESS);
      for (long long i = version == 2 ? 3 + PetscClipInterval(scan->numbers[2], 0, MOST_NUMBERS) : 1; i < scan->count;
           i++)
        PetscCheck(bsearch(&scan->numbers[i], scan->nodes, scan->node_count, sizeof *scan->nodes, Compare),
                   PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED,
                   "%s, line %" PetscInt64_FMT ": the element has a node %lld, which the file does not list", path,
                   scan->line_number, scan->numbers[i]);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(Scan *scan, const char path[])
{
  PetscBool is_whole;
  char      start[12] = "";

  PetscFunctionBegin;
  if (!fgets(start, sizeof start, scan->stream) || strcmp(start, "$MeshFormat") != 0 || !Next(scan, 1))
    PetscFunctionReturn(PETSC_SUCCESS);
  const int version = !strncmp(scan->line, "2.2 0", 5) ? 2 : !strncmp(scan->line, "4.1 0", 5) ? 4 : 0;
  if (!version || !Find(scan, "$Nodes")) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ListNodes(scan, version, &is_whole));
  if (!is_whole) PetscFunctionReturn(PETSC_SUCCESS);
  qsort(scan->nodes, scan->node_count, sizeof *scan->nodes, Compare);
  for (size_t i = 1; i < scan->node_count; i++)
    PetscCheck(scan->nodes[i] != scan->nodes[i - 1], PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED,
               "%s: two nodes have the number %lld", path, scan->nodes[i]);
  if (Find(scan, "$Elements")) PetscCall(CheckElements(scan, version, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCheckGmshNodes(FILE *stream, const char path[])
{
  Scan scan = {.stream = stream};

  PetscFunctionBegin;
  const PetscErrorCode code = Check(&scan, path);
  free(scan.line);
  PetscCall(PetscFree(scan.nodes));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
