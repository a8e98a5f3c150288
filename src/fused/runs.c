/* Finding the runs in a matrix's rows. */
#include "fused/stencil.h"

/* Rows in a shorter run are strays. */
#define SHORTEST_RUN 8

/* The models that are remembered. A grid in three dimensions has 27. */
#define MODELS 509

/* The run that starts at a row. One with varying values ends where one with the same values can start. */
static SarpRowRun RunFrom(const SarpRows *rows, PetscInt first)
{
  const PetscInt width = rows->start[first + 1] - rows->start[first];
  PetscInt       end = first + 1, same_since = first;

  for (; width > 0 && end < rows->count && rows->start[end + 1] - rows->start[end] == width; end++) {
    int same_columns = 1, same_values = 1;
    for (PetscInt k = rows->start[end]; k < rows->start[end + 1]; k++) {
      same_columns &= rows->column[k] == rows->column[k - width] + 1;
      same_values &= rows->value[k] == rows->value[k - width];
    }
    if (!same_columns || (!same_values && end - same_since >= SHORTEST_RUN)) break;
    if (!same_values) same_since = end;
  }
  if (same_since > first && end - same_since >= SHORTEST_RUN) end = same_since;
  if (end - first < SHORTEST_RUN) return (SarpRowRun){first, first + 1, first, PETSC_TRUE};
  return (SarpRowRun){first, end, first, (PetscBool)(same_since == first)};
}

/* An earlier row with the same values at the same offsets, if one is remembered; or else the row itself. */
static PetscInt FindModel(const SarpRows *rows, PetscInt row, PetscInt models[MODELS])
{
  const PetscInt start = rows->start[row], width = rows->start[row + 1] - start;
  size_t         hash = 0;

  for (PetscInt k = start; k < start + width; k++) hash = 31 * hash + (size_t)(rows->column[k] - row);
  PetscInt      *model = &models[hash % MODELS];
  const PetscInt other = rows->start[*model];
  int            same  = rows->start[*model + 1] - other == width;
  for (PetscInt k = 0; k < width && same; k++)
    same = rows->column[other + k] - *model == rows->column[start + k] - row &&
           rows->value[other + k] == rows->value[start + k];
  if (!same) *model = row;
  return *model;
}

static PetscErrorCode Survey(SarpStencil *stencil, const SarpRows *rows, MPI_Comm comm, PetscBool *suits)
{
  enum { STRAY, VARYING, CONSTANT, KINDS };
  PetscReal entries[KINDS] = {0};

  PetscFunctionBegin;
  for (PetscInt first = 0; first < rows->count;) {
    const SarpRowRun run  = RunFrom(rows, first);
    const int        kind = run.end == first + 1 ? STRAY : run.same_values ? CONSTANT : VARYING;
    entries[kind] += (PetscReal)(rows->start[run.end] - rows->start[first]);
    (kind == STRAY ? &stencil->strays : &stencil->runs)->count++;
    first = run.end;
  }
  SarpAllreduce(MPI_IN_PLACE, entries, KINDS, MPIU_REAL, MPIU_SUM, comm);
  stencil->is_constant = (PetscBool)(entries[CONSTANT] > entries[STRAY] + entries[VARYING]);
  *suits               = (PetscBool)(entries[CONSTANT] + entries[VARYING] > entries[STRAY]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The lines of a grid become one run, which spares each a call and a remainder that does not vectorise. */
static PetscBool Continues(const SarpRowRun *before, const SarpRowRun *run)
{
  return (PetscBool)(before->same_values && run->same_values && before->model == run->model &&
                     run->first - before->end < SHORTEST_RUN);
}

static PetscErrorCode Allocate(SarpRunList *list, PetscInt rows)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc2(list->count + 1, &list->at, rows / BLOCK + 1, &list->of_block));
  list->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Index(SarpRunList *list, PetscInt rows)
{
  list->at[list->count] = (SarpRowRun){.first = rows, .end = PETSC_INT_MAX};
  for (PetscInt block = 0, i = 0; block <= rows / BLOCK; block++) {
    while (list->at[i].end <= block * BLOCK) i++;
    list->of_block[block] = i;
  }
}

static PetscErrorCode List(SarpStencil *stencil, const SarpRows *rows)
{
  SarpRunList *runs = &stencil->runs, *strays = &stencil->strays;
  PetscInt     models[MODELS] = {0};

  PetscFunctionBegin;
  PetscCall(Allocate(runs, rows->count));
  PetscCall(Allocate(strays, rows->count));
  for (PetscInt first = 0; first < rows->count;) {
    SarpRowRun run = RunFrom(rows, first);
    if (run.same_values) run.model = FindModel(rows, first, models);
    for (PetscInt k = rows->start[first]; k < rows->start[first + 1]; k++)
      stencil->bandwidth = PetscMax(stencil->bandwidth, PetscAbsInt(rows->column[k] - first));
    if (run.end == first + 1) strays->at[strays->count++] = run;
    else if (runs->count > 0 && Continues(&runs->at[runs->count - 1], &run)) runs->at[runs->count - 1].end = run.end;
    else runs->at[runs->count++] = run;
    first = run.end;
  }
  Index(runs, rows->count);
  Index(strays, rows->count);
  stencil->core_end = rows->count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpStencilFindRuns(SarpStencil *stencil, MPI_Comm comm, PetscBool *suits)
{
  SarpRows rows;

  PetscFunctionBegin;
  PetscCall(SarpRowsGet(stencil->inside, &rows));
  PetscCall(Survey(stencil, &rows, comm, suits));
  if (*suits) PetscCall(List(stencil, &rows));
  PetscCall(SarpRowsRestore(stencil->inside, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
