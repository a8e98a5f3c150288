/* Several columns of a table, with their names. */
#include "io/read/assemble.h"
#include <sarpio.h>
#include <unistd.h>

/* The column's text runs from begin to the next comma. */
static PetscErrorCode ReadColumn(MPI_Comm comm, const char source[], int path_length, const char *begin, Vec *x)
{
  const SarpText column = SarpTextTrim((SarpText){begin, begin + strcspn(begin, ",")});
  SarpShownText  name   = SarpTextShow(column);
  SarpShape      shape;
  char           one[PETSC_MAX_PATH_LEN + 1];

  PetscFunctionBegin;
  (void)snprintf(one, sizeof one, "%.*s:%.*s", path_length, source, (int)SarpTextLength(column), column.begin);
  PetscCall(SarpAssembleVector(comm, &(SarpRequest){.source = one, .content = SARP_CONTENT_VECTOR, .name = &name},
                               &shape, x));
  PetscCallMPI(MPI_Bcast(&name, (int)sizeof name, MPI_BYTE, 0, comm));
  PetscCall(PetscObjectSetName((PetscObject)*x, name.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadColumns(MPI_Comm comm, const char source[], int path_length, PetscInt count, Vec columns[])
{
  const char *rest = source + path_length;
  PetscInt    rows, first_rows;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++, rest += 1 + strcspn(rest + 1, ",")) {
    PetscCall(ReadColumn(comm, source, path_length, rest + 1, &columns[k]));
    const char *name = ((PetscObject)columns[k])->name;
    PetscCall(VecGetSize(columns[0], &first_rows));
    PetscCall(VecGetSize(columns[k], &rows));
    PetscCheck(rows == first_rows, comm, PETSC_ERR_FILE_UNEXPECTED,
               "%s: column \"%s\" has %" PetscInt_FMT " values, and the first has %" PetscInt_FMT, source, name, rows,
               first_rows);
    for (PetscInt j = 0; j < k; j++)
      PetscCheck(strcmp(name, ((PetscObject)columns[j])->name), comm, PETSC_ERR_FILE_UNEXPECTED,
                 "%s: two of the columns have the name \"%s\"", source, name);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindPathLength(const char source[], int *length)
{
  PetscFunctionBegin;
  *length = (int)SarpPathLength(source);
  PetscCheck(source[*length], PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN,
             access(source, F_OK) ? "Cannot open the file of %s"
                                  : "%s: choose columns by name or number, as in FILE:A,B",
             source);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpReadColumns(MPI_Comm comm, const char source[], PetscInt *count, Vec *columns[])
{
  PetscMPIInt rank;
  PetscInt    wanted      = 1;
  int         path_length = 0;

  PetscFunctionBegin;
  PetscAssertPointer(source, 2);
  PetscAssertPointer(count, 3);
  PetscAssertPointer(columns, 4);
  *count   = 0;
  *columns = NULL;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  SarpCallAgreed(comm, rank ? PETSC_SUCCESS : FindPathLength(source, &path_length));
  PetscCallMPI(MPI_Bcast(&path_length, 1, MPI_INT, 0, comm));
  for (const char *c = source + path_length; *c; c++) wanted += *c == ',';
  PetscCall(PetscCalloc1(wanted, columns));
  const PetscErrorCode code = ReadColumns(comm, source, path_length, wanted, *columns);
  for (PetscInt k = 0; code && k < wanted; k++) PetscCall(VecDestroy(&(*columns)[k]));
  if (code) PetscCall(PetscFree(*columns));
  PetscCall(code);
  *count = wanted;
  PetscFunctionReturn(PETSC_SUCCESS);
}
