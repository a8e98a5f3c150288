/* R-INLA's graph file and GeoDa's GAL. After the number of nodes, both give each node's label, its number of neighbours
   and their labels; GAL only starts a new line for those. One pass learns the labels, and a second gives the edges. */
#include "io/read/cells.h"
#include "io/read/parse.h"

typedef struct {
  char       label[48];
  PetscInt64 index, line;
} Node;

typedef struct {
  SarpInput      *input;
  const SarpSink *sink;     /* NULL in the first pass */
  SarpText        rest;     /* of the line */
  bool            numbered; /* the labels may be the nodes' numbers, as they are not under a GAL's long header */
  PetscInt64      count, edges;
  Node           *nodes;      /* sorted by label after the first pass */
  PetscInt64     *last_owner; /* 1 + the record that last had each node as a neighbour */
} List;

/* Leaves a line with a word on it, or NULL. */
static PetscErrorCode NextLine(SarpInput *input, SarpText *line)
{
  PetscFunctionBegin;
  do {
    PetscCall(SarpInputNextLine(input, line));
    if (!line->begin) break;
    SarpCheckLine(input, !input->unfinished, "the line is longer than %d bytes", SARP_LONGEST_LINE);
  } while (SarpStripComment(line) || !SarpTextLength(*line = SarpTextTrim(*line)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The number of nodes alone, or 0, that number and the names of a layer and a variable. count is 0 for anything else.
 */
static PetscErrorCode ReadHeader(List *list)
{
  SarpText   line;
  PetscInt64 zero  = 1;
  bool       named = false;

  PetscFunctionBegin;
  list->count = 0;
  PetscCall(SarpInputStartText(list->input));
  PetscCall(NextLine(list->input, &line));
  if (!line.begin || (list->numbered = SarpTextToCount(line, &list->count))) PetscFunctionReturn(PETSC_SUCCESS);
  const bool counted =
      SarpTextToCount(SarpTextNextWord(&line), &zero) && SarpTextToCount(SarpTextNextWord(&line), &list->count);
  while (line.begin < line.end) named = SarpCellClassify(SarpTextNextWord(&line)) == SARP_CELL_WORD || named;
  if (!counted || zero || !named) list->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpIsListOfNeighbours(SarpInput *input, bool *is_list)
{
  List list = {.input = input};

  PetscFunctionBegin;
  PetscCall(ReadHeader(&list));
  *is_list = list.count > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeWord(List *list, SarpText *word)
{
  PetscFunctionBegin;
  if (list->rest.begin == list->rest.end) PetscCall(NextLine(list->input, &list->rest));
  SarpCheckLine(list->input, list->rest.begin,
                "the file ends before its %" PetscInt64_FMT " nodes and their neighbours do", list->count);
  *word = SarpTextNextWord(&list->rest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Numbers are spelt in one way, since R writes 100000 as 1e+05. */
static PetscErrorCode TakeLabel(List *list, Node *node)
{
  SarpText   word;
  PetscInt64 number;

  PetscFunctionBegin;
  PetscCall(TakeWord(list, &word));
  SarpCheckLine(list->input, SarpTextLength(word) < sizeof node->label, "the label \"%s\" is too long",
                SarpTextShow(word).text);
  if (SarpTextToCount(word, &number)) (void)snprintf(node->label, sizeof node->label, "%" PetscInt64_FMT, number);
  else (void)snprintf(node->label, sizeof node->label, "%.*s", (int)SarpTextLength(word), word.begin);
  node->line = list->input->line;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int CompareLabels(const void *a, const void *b)
{
  return strcmp(((const Node *)a)->label, ((const Node *)b)->label);
}

static PetscErrorCode LookUp(const List *list, Node *node)
{
  const Node *found = bsearch(node, list->nodes, (size_t)list->count, sizeof *node, CompareLabels);

  PetscFunctionBegin;
  SarpCheckLine(list->input, found,
                "the neighbour \"%s\" does not exist: none of the %" PetscInt64_FMT " nodes has that label",
                SarpTextShow(SarpTextOf(node->label)).text, list->count);
  node->index = found->index;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadRecord(List *list, PetscInt64 record)
{
  Node       node = {.index = record}, neighbour;
  SarpText   word;
  PetscInt64 degree;

  PetscFunctionBegin;
  PetscCall(TakeLabel(list, &node));
  if (list->sink) PetscCall(LookUp(list, &node));
  else list->nodes[record] = node;
  PetscCall(TakeWord(list, &word));
  SarpCheckLine(list->input, SarpTextToCount(word, &degree), "\"%s\" is not a number of neighbours",
                SarpTextShow(word).text);
  for (PetscInt64 k = 0; k < degree; k++, list->edges++) {
    PetscCall(TakeLabel(list, &neighbour));
    if (!list->sink) continue;
    PetscCall(LookUp(list, &neighbour));
    if (list->last_owner[neighbour.index] != record + 1)
      PetscCall(list->sink->entry(list->sink->context, node.index, neighbour.index, 1));
    list->last_owner[neighbour.index] = record + 1;
  }
  SarpCheckLineAt(list->input, node.line, list->rest.begin == list->rest.end,
                  "the node \"%s\" claims %" PetscInt64_FMT " neighbours, but more or fewer follow",
                  SarpTextShow(SarpTextOf(node.label)).text, degree);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadRecords(List *list)
{
  PetscFunctionBegin;
  for (PetscInt64 record = 0; record < list->count; record++) PetscCall(ReadRecord(list, record));
  PetscCall(NextLine(list->input, &list->rest));
  SarpCheckLine(list->input, !list->rest.begin, "more than the %" PetscInt64_FMT " nodes that the header gives",
                list->count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Labels that count from 0 or from 1 give the order of the nodes. Otherwise it is that of the file. */
static PetscErrorCode OrderNodes(List *list)
{
  Node *const end   = list->nodes + list->count;
  PetscInt64  least = INT64_MAX, most = 0, number = 0;

  PetscFunctionBegin;
  qsort(list->nodes, (size_t)list->count, sizeof(Node), CompareLabels);
  for (const Node *node = list->nodes; node < end; node++) {
    SarpCheckLineAt(list->input, PetscMax(node->line, node[-1].line),
                    node == list->nodes || CompareLabels(node, node - 1),
                    "the node \"%s\" is also on line %" PetscInt64_FMT, SarpTextShow(SarpTextOf(node->label)).text,
                    PetscMin(node->line, node[-1].line));
    list->numbered = list->numbered && SarpTextToCount(SarpTextOf(node->label), &number);
    least          = PetscMin(least, number);
    most           = PetscMax(most, number);
  }
  for (Node *node = list->nodes; node < end && list->numbered && least <= 1 && most - least + 1 == list->count; node++)
    if (SarpTextToCount(SarpTextOf(node->label), &number)) node->index = number - least;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadList(List *list, const SarpSink *sink)
{
  PetscFunctionBegin;
  PetscCall(ReadHeader(list));
  const PetscInt64 count = list->count;
  SarpCheckLine(list->input, count > 0 && 3 * (double)count <= list->input->most_bytes,
                "the header claims %" PetscInt64_FMT " nodes, more than the file can hold", count);
  list->nodes      = calloc((size_t)count, sizeof *list->nodes);
  list->last_owner = calloc((size_t)count, sizeof *list->last_owner);
  SarpCheckFile(list->input, list->nodes && list->last_owner, "%s", "too large for the memory");
  PetscCall(ReadRecords(list));
  PetscCall(OrderNodes(list));
  PetscCall(sink->shape(sink->context, (SarpShape){count, count, (double)list->edges}));
  list->sink = sink;
  PetscCall(ReadHeader(list));
  SarpCheckFile(list->input, list->count == count, "%s", "the file changed while it was read");
  PetscCall(ReadRecords(list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpParseNeighbours(SarpInput *input, const SarpSink *sink)
{
  List list = {.input = input};

  PetscFunctionBegin;
  const PetscErrorCode code = ReadList(&list, sink);
  free(list.nodes);
  free(list.last_owner);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
