/* The differences along the edges of a graph, a grid or a mesh.

   An edge belongs to its end that comes first in natural order, where it has a slot among that node's edges. Slot and
   node give it a number that does not depend on the ranks. A rank's rows go slot by slot, so on a grid they form runs.
 */
#include "mesh/mesh.h"
#include "prior/edges.h"
#include "prior/mesh.h"
#include "sys/ordering.h"
#include <petscdmda.h>

typedef struct {
  PetscInt64 slot, node; /* until they are sorted, the slot is the other end's natural index */
  PetscInt   from, to;   /* global */
  PetscReal  weight;
} Edge;

typedef struct {
  Edge  *at;
  size_t count, room;
} Edges;

static PetscErrorCode Append(Edges *edges, Edge edge)
{
  PetscFunctionBegin;
  if (edges->count == edges->room)
    PetscCall(PetscRealloc(sizeof(Edge) * (edges->room += edges->room / 2 + 64), &edges->at));
  edges->at[edges->count++] = edge;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int CompareSlots(const void *first, const void *second)
{
  const Edge *a = first, *b = second;

  return a->slot != b->slot ? (a->slot > b->slot) - (a->slot < b->slot) : (a->from > b->from) - (a->from < b->from);
}

/* The natural index of each edge's other end. */
static PetscErrorCode FindNeighbours(Vec like, const SarpOrdering *ordering, Edges *edges)
{
  PetscInt    *ends, own = ordering->runs * ordering->length;
  PetscInt64  *natural, *found;
  PetscLayout  layout;
  PetscSF      forest;
  const size_t count = edges->count;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(count, &ends, own, &natural, count, &found));
  for (size_t k = 0; k < count; k++) ends[k] = edges->at[k].to;
  for (PetscInt i = 0; i < own; i++) natural[i] = SarpOrderingIndex(ordering, i);
  PetscCall(VecGetLayout(like, &layout));
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)like), &forest));
  PetscCall(PetscSFSetGraphLayout(forest, layout, (PetscInt)count, NULL, PETSC_COPY_VALUES, ends));
  PetscCall(PetscSFBcastBegin(forest, MPIU_INT64, natural, found, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(forest, MPIU_INT64, natural, found, MPI_REPLACE));
  PetscCall(PetscSFDestroy(&forest));
  for (size_t k = 0; k < count; k++) edges->at[k].slot = found[k];
  PetscCall(PetscFree3(ends, natural, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From each node's edges in turn, in both directions, to the rows in order. */
static void KeepAndSort(Edges *edges)
{
  size_t kept = 0;

  for (size_t start = 0, end = 0; start < edges->count; start = end) {
    PetscInt64 slot = 0;

    while (end < edges->count && edges->at[end].from == edges->at[start].from) end++;
    qsort(edges->at + start, end - start, sizeof(Edge), CompareSlots);
    for (size_t k = start; k < end; k++) {
      if (edges->at[k].slot <= edges->at[k].node) continue;
      edges->at[kept]        = edges->at[k];
      edges->at[kept++].slot = slot++;
    }
  }
  edges->count = kept;
  if (kept) qsort(edges->at, kept, sizeof(Edge), CompareSlots);
}

/* edges has both directions of each, at the rank that owns its start, and is freed. */
static PetscErrorCode CreateFromEdges(Vec like, Edges *edges, Mat *D)
{
  SarpOrdering ordering;
  PetscInt     first, end, order, row, *own, *other;
  PetscInt64  *numbers;
  DM           dm;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(like, &first, &end));
  PetscCall(VecGetSize(like, &order));
  PetscCall(SarpVecGetOrdering(like, &ordering));
  for (size_t k = 0; k < edges->count; k++) edges->at[k].node = SarpOrderingIndex(&ordering, edges->at[k].from - first);
  PetscCall(FindNeighbours(like, &ordering, edges));
  KeepAndSort(edges);

  const PetscInt rows = (PetscInt)edges->count;
  PetscCall(PetscMalloc2(rows, &own, rows, &other));
  PetscCall(PetscMalloc1(rows, &numbers));
  for (PetscInt k = 0; k < rows; k++) {
    other[k]   = edges->at[k].to < first || edges->at[k].to >= end;
    own[k]     = 2 - other[k];
    numbers[k] = edges->at[k].slot * order + edges->at[k].node;
  }
  PetscCall(
      MatCreateAIJ(PetscObjectComm((PetscObject)like), rows, end - first, PETSC_DETERMINE, order, 0, own, 0, other, D));
  PetscCall(PetscFree2(own, other));
  PetscCall(SarpMatSetRowNumbers(*D, numbers));
  PetscCall(MatGetOwnershipRange(*D, &row, NULL));
  for (const Edge *edge = edges->at; edge < edges->at + rows; edge++, row++)
    PetscCall(MatSetValues(*D, 1, &row, 2, (PetscInt[]){edge->from, edge->to},
                           (PetscReal[]){-edge->weight, edge->weight}, INSERT_VALUES));
  PetscCall(PetscFree(edges->at));
  PetscCall(MatAssemblyBegin(*D, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*D, MAT_FINAL_ASSEMBLY));
  PetscCall(VecGetDM(like, &dm));
  PetscCall(MatSetDM(*D, dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListEntries(Mat aij, PetscBool is_weighted, Edges *edges)
{
  const PetscInt  *columns;
  const PetscReal *values;
  PetscInt         first, end, width;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(aij, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    PetscCall(MatGetRow(aij, row, &width, &columns, &values));
    for (PetscInt k = 0; k < width; k++)
      if (columns[k] != row && values[k] != 0)
        PetscCall(Append(edges, (Edge){.from = row, .to = columns[k], .weight = is_weighted ? fabs(values[k]) : 1}));
    PetscCall(MatRestoreRow(aij, row, &width, &columns, &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCreateGraphDifferences(Mat graph, Mat *D)
{
  Edges     edges = {0};
  PetscBool has_entries;
  PetscInt  rows, columns;
  Mat       aij = NULL;
  Vec       like;
  DM        dm;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(graph, MAT_CLASSID, 1);
  PetscCall(SarpInitializePackage());
  PetscCall(SarpMatConvertsToAIJ(graph, &has_entries));
  PetscCall(MatGetSize(graph, &rows, &columns));
  PetscCheck(has_entries && rows == columns, PetscObjectComm((PetscObject)graph), PETSC_ERR_ARG_WRONG,
             "A graph must be a square matrix with entries");
  PetscCall(MatGetDM(graph, &dm));
  PetscCall(SarpMatCreateVec(graph, dm, &like));
  PetscErrorCode code = SarpCheckSymmetry(graph, like, "graph");
  if (!code) code = SarpMatGetAIJ(graph, &aij);
  if (!code) code = ListEntries(aij, PETSC_TRUE, &edges);
  PetscCall(MatDestroy(&aij));
  if (!code) code = CreateFromEdges(like, &edges, D);
  PetscCall(VecDestroy(&like));
  PetscFunctionReturn(code);
}

/* Neighbours along the axes, of the same component. A periodic axis of two nodes has one edge. */
static PetscErrorCode ListGridEdges(DM grid, Edges *edges)
{
  ISLocalToGlobalMapping to_global;
  DMDALocalInfo          info;

  PetscFunctionBegin;
  PetscCall(DMDAGetLocalInfo(grid, &info));
  PetscCheck(info.sw >= 1, PetscObjectComm((PetscObject)grid), PETSC_ERR_ARG_WRONG,
             "The grid's differences need a stencil width of 1 or more");
  PetscCall(DMGetLocalToGlobalMapping(grid, &to_global));
  const PetscInt sizes[]   = {info.mx, info.my, info.mz};
  const PetscInt strides[] = {info.dof, info.dof * info.gxm, info.dof * info.gxm * info.gym};
  const int      wraps[]   = {info.bx == DM_BOUNDARY_PERIODIC, info.by == DM_BOUNDARY_PERIODIC,
                              info.bz == DM_BOUNDARY_PERIODIC};
  for (PetscInt entry = 0; entry < info.dof * info.xm * info.ym * info.zm; entry++) {
    const PetscInt node    = entry / info.dof;
    const PetscInt place[] = {info.xs + node % info.xm, info.ys + node / info.xm % info.ym,
                              info.zs + node / info.xm / info.ym};
    const PetscInt local = entry % info.dof + (place[0] - info.gxs) * strides[0] + (place[1] - info.gys) * strides[1] +
                           (place[2] - info.gzs) * strides[2];

    for (int way = 0; way < 2 * info.dim; way++) {
      const PetscInt axis = way / 2, step = way % 2 ? 1 : -1, next = place[axis] + step;
      PetscInt       ends[] = {local, local + step * strides[axis]};

      if ((next < 0 || next >= sizes[axis]) && !(wraps[axis] && sizes[axis] > 2)) continue;
      PetscCall(ISLocalToGlobalMappingApply(to_global, 2, ends, ends));
      PetscCall(Append(edges, (Edge){.from = ends[0], .to = ends[1], .weight = 1}));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  DM  nodal;
  Mat adjacency;
} MeshGraph;

/* Any two corners of a simplex share an edge. The others are in DMPlex's order. */
static PetscErrorCode AddCellEdges(const SarpCell *cell, void *context)
{
  static const int sides[][2] = {{0, 1}, {1, 2}, {2, 3}, {3, 0}, {4, 5}, {5, 6},
                                 {6, 7}, {7, 4}, {0, 4}, {1, 7}, {2, 6}, {3, 5}};
  const MeshGraph *graph      = context;
  const int count = cell->shape == DM_POLYTOPE_HEXAHEDRON ? 12 : cell->shape == DM_POLYTOPE_QUADRILATERAL ? 4 : 0;
  PetscInt  rows[SARP_MAX_CORNERS];
  PetscReal links[SARP_MAX_CORNERS * SARP_MAX_CORNERS];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < cell->corners * cell->corners; k++) links[k] = !count;
  for (int k = 0; k < count; k++)
    links[sides[k][0] * cell->corners + sides[k][1]] = links[sides[k][1] * cell->corners + sides[k][0]] = 1;
  PetscCall(SarpCellGetRows(graph->nodal, cell, rows));
  PetscCall(MatSetValues(graph->adjacency, cell->corners, rows, cell->corners, rows, links, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListMeshEdges(MeshGraph *graph, Edges *edges)
{
  PetscFunctionBegin;
  PetscCall(DMCreateMatrix(graph->nodal, &graph->adjacency));
  SarpCallAgreed(PetscObjectComm((PetscObject)graph->nodal), SarpMeshVisitCells(graph->nodal, AddCellEdges, graph));
  PetscCall(MatAssemblyBegin(graph->adjacency, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(graph->adjacency, MAT_FINAL_ASSEMBLY));
  PetscCall(ListEntries(graph->adjacency, PETSC_FALSE, edges));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCreateDifferences(DM dm, Mat *D)
{
  MeshGraph graph = {0};
  Edges     edges = {0};
  PetscBool is_grid;
  Vec       like = NULL;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(dm, DM_CLASSID, 1);
  PetscCall(SarpInitializePackage());
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &is_grid));
  PetscCheck(is_grid || SarpIsMesh(dm), PetscObjectComm((PetscObject)dm), PETSC_ERR_SUP,
             "Differences need a DMDA or a DMPlex. For another DM, give its graph to SarpCreateGraphDifferences()");
  PetscCall(is_grid ? SarpHold(&graph.nodal, dm) : SarpMeshCreateNodal(dm, &graph.nodal));
  PetscErrorCode code = is_grid ? ListGridEdges(dm, &edges) : ListMeshEdges(&graph, &edges);
  PetscCall(MatDestroy(&graph.adjacency));
  if (!code) code = DMCreateGlobalVector(graph.nodal, &like);
  if (!code) code = CreateFromEdges(like, &edges, D);
  PetscCall(VecDestroy(&like));
  PetscCall(DMDestroy(&graph.nodal));
  PetscFunctionReturn(code);
}
