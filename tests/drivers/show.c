/* Prints what the readers make of each source, for test_formats.py:
   show matrix|graph|columns|observations|vector|cells SOURCE...
   Each gives one line: "error" and the message, or the sizes, any names, and the values row by row. */
#include "mesh/mesh.h"
#include <sarpio.h>

/* Each rank has the entries of its rows, and zero elsewhere. */
static PetscErrorCode PrintValues(MPI_Comm comm, PetscInt rows, PetscInt columns, PetscScalar values[])
{
  PetscFunctionBegin;
  SarpAllreduce(MPI_IN_PLACE, values, (int)(rows * columns), MPIU_SCALAR, MPIU_SUM, comm);
  PetscCall(PetscPrintf(comm, "%" PetscInt_FMT " %" PetscInt_FMT, rows, columns));
  for (PetscInt k = 0; k < rows * columns; k++) PetscCall(PetscPrintf(comm, " %.16e", values[k]));
  PetscCall(PetscPrintf(comm, "\n"));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShowMatrix(MPI_Comm comm, PetscBool is_graph, const char source[])
{
  PetscInt     rows, columns, first, end;
  PetscScalar *values;
  Mat          A;

  PetscFunctionBegin;
  PetscCall((is_graph ? SarpReadGraph : SarpReadMatrix)(comm, source, &A));
  PetscCall(MatGetSize(A, &rows, &columns));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(PetscCalloc1(rows * columns, &values));
  for (PetscInt k = first * columns; k < end * columns; k++)
    PetscCall(MatGetValue(A, k / columns, k % columns, &values[k]));
  PetscCall(MatDestroy(&A));
  PetscCall(PrintValues(comm, rows, columns, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShowColumns(MPI_Comm comm, const char kind[], const char source[])
{
  PetscInt        rows, count = 1, first, end;
  PetscScalar    *values;
  Vec            *columns, y;
  const PetscBool are_named = (PetscBool)!strcmp(kind, "columns");

  PetscFunctionBegin;
  if (!are_named) {
    PetscCall(kind[0] == 'v' ? SarpReadVector(comm, source, &y) : SarpReadObservations(comm, source, PETSC_DECIDE, &y));
    PetscCall(PetscMalloc1(1, &columns));
    columns[0] = y;
  } else PetscCall(SarpReadColumns(comm, source, &count, &columns));
  PetscCall(VecGetSize(columns[0], &rows));
  PetscCall(VecGetOwnershipRange(columns[0], &first, &end));
  PetscCall(PetscCalloc1(rows * count, &values));
  for (PetscInt j = 0; j < count; j++) {
    if (are_named) PetscCall(PetscPrintf(comm, "%s|", ((PetscObject)columns[j])->name));
    for (PetscInt i = first; i < end; i++) PetscCall(VecGetValues(columns[j], 1, &i, &values[i * count + j]));
  }
  PetscCall(VecDestroyVecs(count, &columns));
  PetscCall(PrintValues(comm, rows, count, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyCorners(const SarpCell *cell, void *values)
{
  for (PetscInt k = 0; k < 3 * cell->corners; k++)
    ((PetscScalar *)values)[3 * SARP_MAX_CORNERS * cell->point + k] = cell->positions[k / 3][k % 3];
  return PETSC_SUCCESS;
}

/* A row for each cell of a mesh, with its corners' positions. Each rank reads the whole. */
static PetscErrorCode ShowCells(MPI_Comm comm, const char path[])
{
  PetscScalar *values;
  PetscInt     cells;
  PetscMPIInt  rank;
  DM           mesh;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(SarpReadMesh(PETSC_COMM_SELF, path, &mesh));
  PetscCall(DMPlexGetHeightStratum(mesh, 0, NULL, &cells));
  PetscCall(PetscCalloc1(3 * SARP_MAX_CORNERS * cells, &values));
  if (rank == 0) PetscCall(SarpMeshVisitCells(mesh, CopyCorners, values));
  PetscCall(DMDestroy(&mesh));
  PetscCall(PrintValues(comm, cells, 3 * SARP_MAX_CORNERS, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Show(MPI_Comm comm, const char kind[], const char source[])
{
  if (kind[0] == 'm' || kind[0] == 'g') return ShowMatrix(comm, (PetscBool)(kind[0] == 'g'), source);
  return strcmp(kind, "cells") ? ShowColumns(comm, kind, source) : ShowCells(comm, source);
}

int main(int argc, char **argv)
{
  int status = 0;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (int i = 2; i < argc; i++) {
    SarpCaughtError caught;

    PetscCall(SarpCatchBegin(&caught));
    const PetscErrorCode code = Show(PETSC_COMM_WORLD, argv[1], argv[i]);
    PetscCall(SarpCatchEnd(&caught));
    if (code) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "error %s\n", caught.message));
    if (code && argc == 3) status = 2;
  }
  PetscCall(PetscFinalize());
  return status;
}
