/* A sparse basis of the fields that sum to zero on each connected part: flows along the edges of a tree. Any tree gives
   the constraint exactly. The elimination tree joins nodes that a Cholesky factor joins anyway, so it adds little fill.
 */
#include "prior/graph.h"

/* A chain of n flows would multiply the condition number by n^2. So along the tree's longest chains, one node in this
   many links further up, as in a Fenwick tree. */
enum { SHORTCUT_SPACING = 16 };

static PetscErrorCode CreateLinks(const SarpGraph *graph, PetscInt **links)
{
  const PetscInt *parent = graph->parent;
  PetscInt       *place; /* along a chain of nodes that each hold most of their parent's descendants */

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(graph->size, links));
  PetscCall(PetscCalloc1(graph->size, &place));
  for (PetscInt i = graph->size - 1; i >= 0; i--) {
    if (parent[i] != i && graph->descendants[i] > graph->descendants[parent[i]] / 2) place[i] = place[parent[i]] + 1;
    (*links)[i] = parent[i];
    if (place[i] % SHORTCUT_SPACING) continue;
    for (PetscInt steps = place[i] & -place[i]; steps > 1; steps--) (*links)[i] = parent[(*links)[i]];
  }
  PetscCall(PetscFree(place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGraphGetLinks(const SarpGraph *graph, Vec links)
{
  const PetscInt *rows;
  PetscInt       *link;
  PetscReal      *values;

  PetscFunctionBegin;
  PetscCall(CreateLinks(graph, &link));
  PetscCall(ISGetIndices(graph->rows, &rows));
  PetscCall(VecGetArray(graph->values, &values));
  for (PetscInt i = 0; i < graph->size; i++) values[i] = link[i] == i ? -1 : (PetscReal)rows[link[i]];
  PetscCall(VecRestoreArray(graph->values, &values));
  PetscCall(ISRestoreIndices(graph->rows, &rows));
  PetscCall(PetscFree(link));
  PetscCall(SarpGraphScatter(graph, links));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGraphToCoordinates(const SarpGraph *graph, Vec field)
{
  const PetscInt *root = graph->root;
  PetscInt       *link;
  PetscReal      *values, *means;

  PetscFunctionBegin;
  PetscCall(SarpGraphGather(graph, field));
  PetscCall(CreateLinks(graph, &link));
  PetscCall(PetscCalloc1(graph->size, &means));
  PetscCall(VecGetArray(graph->values, &values));
  for (PetscInt i = 0; i < graph->size; i++) means[root[i]] += values[i] / (PetscReal)graph->descendants[root[i]];
  for (PetscInt i = 0; i < graph->size; i++) {
    values[i] = link[i] == i ? 0 : values[i] - means[root[i]];
    values[link[i]] += values[i];
  }
  PetscCall(VecRestoreArray(graph->values, &values));
  PetscCall(PetscFree(means));
  PetscCall(PetscFree(link));
  PetscCall(SarpGraphScatter(graph, field));
  PetscFunctionReturn(PETSC_SUCCESS);
}
