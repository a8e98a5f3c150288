/* The variances of an intrinsic field, exactly, at the cost of a factorisation. With each part's root held at 0 the
   Laplacian is LDL', and Takahashi's recurrence gives its inverse G on the pattern of L. Taking off the part's mean
   leaves G_ii - 2 (G1)_i / n + 1'G1 / n^2. PETSc does not show a factor's entries, so this one is made here. */
#include "prior/graph.h"

/* By columns, without L's unit diagonal. */
typedef struct {
  PetscInt  *start, *end, *row;
  PetscReal *value, *inverse_pivot; /* the latter is 0 at a root */
  PetscInt  *marks;
  PetscReal *work;
} Factor;

/* Row i of L holds the paths in the tree from the matrix's entries up to i. Without rows, this only counts. */
static void ListEntries(const SarpGraph *graph, const SarpRows *A, Factor *L)
{
  for (PetscInt i = 0; i < graph->size; i++) {
    L->marks[i] = i;
    for (PetscInt k = A->start[i]; k < A->start[i + 1]; k++)
      for (PetscInt j = A->column[k]; j < i && A->value[k] != 0 && L->marks[j] != i; j = graph->parent[j]) {
        L->marks[j] = i;
        if (L->row) L->row[L->end[j]] = i;
        L->end[j]++;
      }
  }
}

static PetscErrorCode Allocate(const SarpGraph *graph, const SarpRows *A, Factor *L)
{
  const PetscInt n       = graph->size;
  PetscInt       entries = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc5(n, &L->start, n, &L->end, n, &L->inverse_pivot, n, &L->marks, n, &L->work));
  ListEntries(graph, A, L);
  for (PetscInt j = 0; j < n; j++) {
    PetscCheck(entries <= PETSC_INT_MAX - L->end[j], PETSC_COMM_SELF, SARP_ERR_PRECISION,
               "The graph is too large for BYM2, whose scaling needs a Cholesky factor");
    L->start[j] = entries;
    entries += L->end[j];
    L->end[j] = L->start[j];
  }
  PetscCall(PetscCalloc2(entries, &L->row, entries, &L->value));
  ListEntries(graph, A, L);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each column updates the later ones, whose patterns include its own. */
static PetscErrorCode Factorize(const SarpGraph *graph, const SarpRows *A, Factor *L)
{
  PetscReal *pivot = L->inverse_pivot, *column = L->work;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < graph->size; j++) {
    for (PetscInt k = A->start[j]; k < A->start[j + 1]; k++)
      if (A->column[k] >= j) column[A->column[k]] = A->value[k];
    pivot[j] += column[j];
    for (PetscInt p = L->start[j]; p < L->end[j]; p++) column[L->row[p]] += L->value[p];
    PetscCheck(pivot[j] > 0 || graph->root[j] == j, PETSC_COMM_SELF, SARP_ERR_PRECISION,
               "BYM2 needs a graph's Laplacian, and this matrix is not positive semidefinite");
    pivot[j] = graph->root[j] == j ? 0 : 1 / pivot[j];
    for (PetscInt p = L->start[j]; p < L->end[j]; p++) {
      const PetscInt i = L->row[p], last = L->row[L->end[j] - 1];

      L->value[p] = column[i] * pivot[j];
      pivot[i] -= L->value[p] * column[i];
      for (PetscInt q = L->start[i]; q < L->end[i] && L->row[q] <= last; q++)
        L->value[q] -= L->value[p] * column[L->row[q]];
    }
    column[j] = 0;
    for (PetscInt p = L->start[j]; p < L->end[j]; p++) column[L->row[p]] = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SolveForOnes(PetscInt n, const Factor *L, PetscReal x[])
{
  for (PetscInt j = 0; j < n; j++) x[j] = 1;
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt p = L->start[j]; p < L->end[j]; p++) x[L->row[p]] -= L->value[p] * x[j];
  for (PetscInt j = n - 1; j >= 0; j--) {
    x[j] *= L->inverse_pivot[j];
    for (PetscInt p = L->start[j]; p < L->end[j]; p++) x[j] -= L->value[p] * x[L->row[p]];
  }
}

/* From the last column on, G's entries take the place of L's, and its diagonal that of the inverse pivots. */
static void Invert(PetscInt n, Factor *L)
{
  PetscReal *diagonal = L->inverse_pivot, *column = L->work;
  PetscInt  *place = L->marks;

  for (PetscInt j = 0; j < n; j++) place[j] = -1;
  for (PetscInt j = n - 1; j >= 0; j--) {
    for (PetscInt p = L->start[j]; p < L->end[j]; p++) {
      place[L->row[p]]  = p;
      column[L->row[p]] = -L->value[p] * diagonal[L->row[p]];
    }
    for (PetscInt p = L->start[j]; p < L->end[j]; p++)
      for (PetscInt i = L->row[p], q = L->start[i]; q < L->end[i]; q++) {
        if (place[L->row[q]] < 0) continue;
        column[L->row[q]] -= L->value[p] * L->value[q];
        column[i] -= L->value[place[L->row[q]]] * L->value[q];
      }
    for (PetscInt p = L->start[j]; p < L->end[j]; p++) {
      diagonal[j] -= L->value[p] * column[L->row[p]];
      L->value[p]      = column[L->row[p]];
      place[L->row[p]] = -1;
    }
  }
}

/* values come as G1. */
static void Average(const SarpGraph *graph, Factor *L, PetscReal values[])
{
  const PetscInt *root = graph->root, *sizes = graph->descendants;
  PetscReal      *variance = L->inverse_pivot, *mean = L->work;

  for (PetscInt i = 0; i < graph->size; i++) mean[i] = 0;
  for (PetscInt i = 0; i < graph->size; i++) mean[root[i]] += values[i] / (PetscReal)sizes[root[i]];
  for (PetscInt i = 0; i < graph->size; i++) variance[i] += (mean[root[i]] - 2 * values[i]) / (PetscReal)sizes[root[i]];
  for (PetscInt i = 0; i < graph->size; i++) mean[i] = 0;
  for (PetscInt i = 0; i < graph->size; i++)
    if (sizes[root[i]] > 1) mean[root[i]] += log(variance[i]) / (PetscReal)sizes[root[i]];
  for (PetscInt i = 0; i < graph->size; i++) values[i] = sizes[root[i]] > 1 ? exp(mean[root[i]]) : 0;
}

static PetscErrorCode FindOnFirstRank(const SarpGraph *graph)
{
  Factor     L = {0};
  SarpRows   A;
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(SarpRowsGet(graph->block, &A));
  PetscCall(VecGetArray(graph->values, &values));
  PetscErrorCode code = Allocate(graph, &A, &L);
  if (!code) code = Factorize(graph, &A, &L);
  if (!code) {
    SolveForOnes(graph->size, &L, values);
    Invert(graph->size, &L);
    Average(graph, &L, values);
  }
  PetscCall(VecRestoreArray(graph->values, &values));
  PetscCall(SarpRowsRestore(graph->block, &A));
  PetscCall(PetscFree5(L.start, L.end, L.inverse_pivot, L.marks, L.work));
  PetscCall(PetscFree2(L.row, L.value));
  PetscFunctionReturn(code);
}

PetscErrorCode SarpGraphGetTypicalVariances(const SarpGraph *graph, Vec variances)
{
  PetscFunctionBegin;
  SarpCallAgreed(PetscObjectComm((PetscObject)variances), FindOnFirstRank(graph));
  PetscCall(SarpGraphScatter(graph, variances));
  PetscFunctionReturn(PETSC_SUCCESS);
}
