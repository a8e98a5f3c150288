/* A graph's Laplacian, from a file with its edges. */
#include "io/read/assemble.h"
#include "io/read/symmetry.h"
#include <sarpio.h>

static const PetscReal rounded_weights = 1e-6;

static PetscErrorCode RefuseAsymmetry(const SarpRequest *request, const SarpAsymmetry *found)
{
  const PetscInt from = found->row + 1, to = found->column + 1;
  PetscInt64     line;
  char           place[32] = "";

  PetscFunctionBegin;
  PetscCall(SarpLocateEntry(request, found->row, found->column, &line));
  if (line) PetscCall(PetscSNPrintf(place, sizeof place, ", line %" PetscInt64_FMT, line));
  PetscCheck(found->mirror != 0, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED,
             "%s%s: the graph is not symmetric: node %" PetscInt_FMT " has the neighbour %" PetscInt_FMT
             ", but not the other way round (nodes are counted from 1)%s",
             request->source, place, from, to,
             found->upper_only || found->lower_only ? ". Give each edge in both directions" : "");
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED,
          "%s%s: the graph is not symmetric: the edge from node %" PetscInt_FMT " to %" PetscInt_FMT
          " (counted from 1) has the weight %g, and %g the other way. Do not standardize the rows",
          request->source, place, from, to, found->value, found->mirror);
}

static PetscErrorCode TurnIntoLaplacian(const SarpRequest *request, Mat A)
{
  MPI_Comm      comm = PetscObjectComm((PetscObject)A);
  SarpAsymmetry found;
  PetscMPIInt   rank;
  Vec           degrees;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(SarpFindAsymmetry(A, 0, &found));
  SarpCallAgreed(comm, !rank && found.size > rounded_weights ? RefuseAsymmetry(request, &found) : PETSC_SUCCESS);
  if (found.size > 0) PetscCall(SarpAverageWithTranspose(A));
  PetscCall(MatCreateVecs(A, NULL, &degrees));
  PetscCall(MatGetRowSum(A, degrees));
  PetscCall(MatScale(A, -1));
  PetscCall(MatDiagonalSet(A, degrees, INSERT_VALUES));
  PetscCall(VecDestroy(&degrees));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpReadGraph(MPI_Comm comm, const char source[], Mat *laplacian)
{
  const SarpRequest request = {.source = source, .content = SARP_CONTENT_GRAPH};

  PetscFunctionBegin;
  PetscAssertPointer(source, 2);
  PetscAssertPointer(laplacian, 3);
  PetscCall(SarpAssembleMatrix(comm, &request, laplacian));
  const PetscErrorCode code = TurnIntoLaplacian(&request, *laplacian);
  if (code) PetscCall(MatDestroy(laplacian));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
