/* Gathers a precision's graph, and finds its elimination tree by Liu's algorithm. */
#include "prior/graph.h"
#include "pc/interface/interface.h"

/* root serves as a shortcut to each node's highest ancestor so far. A stored zero is no edge. */
static void FindParents(const SarpRows *rows, PetscInt parent[], PetscInt root[])
{
  for (PetscInt i = 0; i < rows->count; i++) {
    parent[i] = root[i] = i;
    for (PetscInt k = rows->start[i]; k < rows->start[i + 1]; k++)
      for (PetscInt j = rows->column[k], next; j < i && rows->value[k] != 0; j = next) {
        next    = root[j];
        root[j] = i;
        if (next == j) next = parent[j] = i;
      }
  }
}

static PetscErrorCode FindParts(SarpGraph *graph)
{
  SarpRows rows;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(graph->size, &graph->parent, graph->size, &graph->root, graph->size, &graph->descendants));
  PetscCall(SarpRowsGet(graph->block, &rows));
  FindParents(&rows, graph->parent, graph->root);
  PetscCall(SarpRowsRestore(graph->block, &rows));
  for (PetscInt i = graph->size - 1; i >= 0; i--)
    graph->root[i] = graph->parent[i] == i ? i : graph->root[graph->parent[i]];
  for (PetscInt i = 0; i < graph->size; i++) {
    graph->descendants[i]++;
    if (graph->parent[i] != i) graph->descendants[graph->parent[i]] += graph->descendants[i];
    graph->parts += graph->parent[i] == i;
    graph->islands += graph->parent[i] == i && graph->descendants[i] == 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGraphCreate(SarpTarget target, SarpGraph *graph)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)target);
  Mat      aij  = NULL;
  Vec      like;
  SarpFill unused;

  PetscFunctionBegin;
  PetscCall(SarpMatGetAIJ(target->A, &aij));
  PetscErrorCode code = SarpFillCount(aij, target->dm, &graph->rows, &unused);
  if (!code) code = SarpMatGather(aij, graph->rows, &graph->block);
  PetscCall(MatDestroy(&aij));
  PetscCall(code);
  PetscCall(ISGetLocalSize(graph->rows, &graph->size));
  PetscCall(MatCreateVecs(graph->block, &graph->values, NULL));
  PetscCall(SarpTargetCreateVec(target, &like));
  PetscCall(VecScatterCreate(like, graph->rows, graph->values, NULL, &graph->gather));
  PetscCall(VecDestroy(&like));
  PetscCall(FindParts(graph));
  PetscCallMPI(MPI_Bcast(&graph->parts, 1, MPIU_INT, 0, comm));
  PetscCallMPI(MPI_Bcast(&graph->islands, 1, MPIU_INT, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGraphDestroy(SarpGraph *graph)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&graph->block));
  PetscCall(PetscFree3(graph->parent, graph->root, graph->descendants));
  PetscCall(ISDestroy(&graph->rows));
  PetscCall(VecDestroy(&graph->values));
  PetscCall(VecScatterDestroy(&graph->gather));
  *graph = (SarpGraph){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGraphGather(const SarpGraph *graph, Vec field)
{
  PetscFunctionBegin;
  PetscCall(VecScatterBegin(graph->gather, field, graph->values, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(graph->gather, field, graph->values, INSERT_VALUES, SCATTER_FORWARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpGraphScatter(const SarpGraph *graph, Vec field)
{
  PetscFunctionBegin;
  PetscCall(VecScatterBegin(graph->gather, graph->values, field, INSERT_VALUES, SCATTER_REVERSE));
  PetscCall(VecScatterEnd(graph->gather, graph->values, field, INSERT_VALUES, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
