/* Counts the connected parts of a distributed graph. Each rank joins what its own edges connect, and the ranks then
   pass on the least index that they know in each part, until none learns more. */
#include "prior/edges.h"

static PetscInt FindRoot(PetscInt parent[], PetscInt node)
{
  while (parent[node] != node) node = parent[node] = parent[parent[node]];
  return node;
}

static int Join(SarpDifferences D, PetscInt parent[])
{
  for (const SarpDifferenceRun *run = D->runs; run < D->runs + D->run_count; run++) {
    if (!run->width) continue;
    const PetscInt  *ends   = D->columns + run->offset;
    const PetscReal *values = D->values + run->offset;

    if (run->width != 2 || values[0] != -values[1]) return 0;
    for (PetscInt i = 0; i < run->length && values[0] != 0; i++) {
      const PetscInt root                   = FindRoot(parent, ends[0] + i);
      parent[FindRoot(parent, ends[1] + i)] = root;
    }
  }
  return 1;
}

/* Gives each node the least label of its part on this rank, and counts the own nodes whose label is their index. */
static PetscErrorCode Spread(SarpDifferences D, PetscInt nodes, PetscInt parent[], Vec labels, PetscReal news[2])
{
  PetscReal *own, *ghosts;
  PetscInt   first;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(labels, &first, NULL));
  PetscCall(VecGetArray(labels, &own));
  PetscCall(VecGetArray(D->ghosts, &ghosts));
  for (int pass = 0; pass < 2; pass++)
    for (PetscInt node = 0; node < nodes; node++) {
      const PetscInt root  = FindRoot(parent, node);
      PetscReal     *label = node < D->own ? own + node : ghosts + node - D->own;
      PetscReal     *least = root < D->own ? own + root : ghosts + root - D->own;

      news[0] += *label != *least;
      *label = *least = fmin(*label, *least);
      news[1] += pass && node < D->own && *label == first + node;
    }
  PetscCall(VecRestoreArray(D->ghosts, &ghosts));
  PetscCall(VecRestoreArray(labels, &own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpDifferencesCountParts(SarpDifferences D, Vec like, PetscReal *parts)
{
  MPI_Comm  comm = PetscObjectComm((PetscObject)like);
  PetscInt  nodes, first, *parent;
  PetscReal news[2] = {1, -1}, *own; /* labels that have changed, and parts */
  Vec       labels;

  PetscFunctionBegin;
  PetscCall(VecGetSize(D->ghosts, &nodes));
  nodes += D->own;
  PetscCall(PetscMalloc1(nodes, &parent));
  for (PetscInt node = 0; node < nodes; node++) parent[node] = node;
  int is_graph = Join(D, parent);
  SarpAllreduce(MPI_IN_PLACE, &is_graph, 1, MPI_INT, MPI_MIN, comm);
  PetscCall(VecDuplicate(like, &labels));
  PetscCall(VecGetOwnershipRange(labels, &first, NULL));
  PetscCall(VecGetArrayWrite(labels, &own));
  for (PetscInt node = 0; node < D->own; node++) own[node] = first + node;
  PetscCall(VecRestoreArrayWrite(labels, &own));
  while (is_graph && news[0] > 0) {
    news[0] = news[1] = 0;
    if (D->scatter) PetscCall(VecScatterBegin(D->scatter, labels, D->ghosts, INSERT_VALUES, SCATTER_FORWARD));
    if (D->scatter) PetscCall(VecScatterEnd(D->scatter, labels, D->ghosts, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(Spread(D, nodes, parent, labels, news));
    if (D->scatter) PetscCall(VecScatterBegin(D->scatter, D->ghosts, labels, MIN_VALUES, SCATTER_REVERSE));
    if (D->scatter) PetscCall(VecScatterEnd(D->scatter, D->ghosts, labels, MIN_VALUES, SCATTER_REVERSE));
    SarpAllreduce(MPI_IN_PLACE, news, 2, MPIU_REAL, MPIU_SUM, comm);
  }
  *parts = news[1];
  PetscCall(VecDestroy(&labels));
  PetscCall(PetscFree(parent));
  PetscFunctionReturn(PETSC_SUCCESS);
}
