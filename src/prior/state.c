/* The layout of an extended state, and the maps from it to the field and the coefficients. */
#include "prior/extension.h"
#include "sys/ordering.h"
#include <petscdmshell.h>

static PetscErrorCode CreateOrdering(SarpExtension extension, Vec field)
{
  const PetscInt per_node = extension->per_node;
  SarpOrdering   ordering;
  PetscInt       own_nodes, nodes, own, *indices;
  IS             natural;
  Vec            copy;

  PetscFunctionBegin;
  PetscCall(SarpVecGetOrdering(field, &ordering));
  PetscCall(VecGetLocalSize(field, &own_nodes));
  PetscCall(VecGetSize(field, &nodes));
  PetscCall(VecGetLocalSize(extension->like, &own));
  PetscCall(PetscMalloc1(own, &indices));
  for (PetscInt i = 0; i < own; i++)
    indices[i] = i < per_node * own_nodes
                     ? per_node * (PetscInt)SarpOrderingIndex(&ordering, i / per_node) + i % per_node
                     : i + per_node * (nodes - own_nodes);
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, own, indices, PETSC_OWN_POINTER, &natural));
  PetscCall(DMShellCreate(PetscObjectComm((PetscObject)field), &extension->dm));
  PetscCall(SarpDMSetOrdering(extension->dm, natural));
  PetscCall(ISDestroy(&natural));
  PetscCall(VecDuplicate(extension->like, &copy));
  PetscCall(DMShellSetGlobalVector(extension->dm, copy));
  PetscCall(VecDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LayOut(SarpExtension extension, SarpTarget target, Vec field)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)field);
  PetscMPIInt rank, size;
  PetscInt    own_nodes;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  extension->per_node = extension->mixing > 0 ? 2 : 1;
  extension->stored   = extension->coefficients.count - (extension->constraint == SARP_CONSTRAINED_BY_LEVEL);
  extension->is_field =
      (PetscBool)(extension->per_node == 1 && !extension->stored && extension->constraint != SARP_CONSTRAINED_BY_BASIS);
  PetscCall(VecGetLocalSize(field, &own_nodes));
  PetscCall(VecCreate(comm, &extension->like));
  PetscCall(VecSetSizes(extension->like, extension->per_node * own_nodes + (rank == size - 1 ? extension->stored : 0),
                        PETSC_DETERMINE));
  PetscCall(VecSetType(extension->like, VECSTANDARD));
  if (extension->is_field) PetscCall(SarpHold(&extension->dm, target->dm));
  else if (target->dm) PetscCall(CreateOrdering(extension, field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a row for each entry of the state. */
static PetscErrorCode CreateMatrix(SarpExtension extension, Vec like_columns, PetscInt row_length, Mat *M)
{
  PetscInt rows, columns;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(extension->like, &rows));
  PetscCall(VecGetLocalSize(like_columns, &columns));
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)like_columns), rows, columns, PETSC_DETERMINE, PETSC_DETERMINE,
                         PetscMin(row_length, columns), NULL, row_length - 1, NULL, M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(Mat M)
{
  PetscFunctionBegin;
  PetscCall(MatAssemblyBegin(M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(M, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The field that one of each node's coordinates stands for: as it is, or as the flows along links. */
static PetscErrorCode CreateMap(SarpExtension extension, Vec field, PetscInt coordinate, Vec links, Mat *map)
{
  const PetscReal *link = NULL;
  PetscInt         first, end, start;
  Mat              transpose;

  PetscFunctionBegin;
  PetscCall(CreateMatrix(extension, field, 2, &transpose));
  PetscCall(VecGetOwnershipRange(field, &first, &end));
  PetscCall(VecGetOwnershipRange(extension->like, &start, NULL));
  if (links) PetscCall(VecGetArrayRead(links, &link));
  for (PetscInt i = 0; i < end - first; i++) {
    const PetscInt row = start + extension->per_node * i + coordinate;

    if (!link || link[i] >= 0) PetscCall(MatSetValue(transpose, row, first + i, 1, INSERT_VALUES));
    if (link && link[i] >= 0) PetscCall(MatSetValue(transpose, row, (PetscInt)link[i], -1, INSERT_VALUES));
  }
  if (links) PetscCall(VecRestoreArrayRead(links, &link));
  PetscCall(Assemble(transpose));
  PetscCall(MatTranspose(transpose, MAT_INITIAL_MATRIX, map));
  PetscCall(MatDestroy(&transpose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpExtensionCreateBlock(SarpExtension extension, const PetscReal block[], Mat *M)
{
  const PetscInt count = extension->coefficients.count, stored = extension->stored;
  PetscInt       first, end, order, *lengths;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(extension->like, &first, &end));
  PetscCall(VecGetSize(extension->like, &order));
  PetscCall(PetscMalloc1(end - first, &lengths));
  for (PetscInt row = first; row < end; row++) lengths[row - first] = row < order - stored ? 1 : stored;
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)extension->like), end - first, end - first, order, order, 0,
                         lengths, 0, NULL, M));
  PetscCall(PetscFree(lengths));
  for (PetscInt row = first; row < end; row++) {
    if (row < order - stored) PetscCall(MatSetValue(*M, row, row, 0, INSERT_VALUES));
    for (PetscInt column = order - stored; row >= order - stored && column < order; column++)
      PetscCall(
          MatSetValue(*M, row, column, block[(row - order + count) * count + column - order + count], INSERT_VALUES));
  }
  PetscCall(Assemble(*M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateFixedPrecision(SarpExtension extension, Vec links)
{
  const SarpCoefficients *own   = &extension->coefficients;
  const PetscInt          count = own->count;
  const PetscReal         sd    = own->standard_deviation, *link;
  PetscReal              *block;
  PetscInt                start, nodes;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(count * count, &block));
  for (PetscInt i = 0; sd > 0 && i < count * count; i++)
    for (PetscInt k = 0; k < count; k++)
      block[i] += (own->to_user[k * count + i / count] / sd) * (own->to_user[k * count + i % count] / sd);
  PetscCall(SarpExtensionCreateBlock(extension, block, &extension->fixed));
  PetscCall(PetscFree(block));
  extension->has_fixed = (PetscBool)(links || (count && sd > 0));
  if (!links) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetOwnershipRange(extension->like, &start, NULL));
  PetscCall(VecGetLocalSize(links, &nodes));
  PetscCall(VecGetArrayRead(links, &link));
  for (PetscInt i = 0, row = start + extension->per_node - 1; i < nodes; i++, row += extension->per_node)
    if (link[i] < 0) PetscCall(MatSetValue(extension->fixed, row, row, 1, INSERT_VALUES));
  PetscCall(VecRestoreArrayRead(links, &link));
  PetscCall(Assemble(extension->fixed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* work is laid out like the field. */
static PetscErrorCode CreateMeanOrRightSide(SarpExtension extension, SarpTarget field, Vec work)
{
  Vec *own = field->mean ? &extension->mean : &extension->b;
  Mat  selection;

  PetscFunctionBegin;
  if (!field->mean && !field->b) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(extension->like, own));
  PetscCall(VecCopy(field->mean ? field->mean : field->b, work));
  if (field->mean && extension->constraint == SARP_CONSTRAINED_BY_BASIS)
    PetscCall(SarpGraphToCoordinates(&extension->graph, work));
  PetscCall(CreateMap(extension, work, 0, NULL, &selection));
  PetscCall(MatMultTranspose(field->mean ? selection : extension->to_field, work, *own));
  PetscCall(MatDestroy(&selection));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpExtensionCreateState(SarpExtension extension, SarpTarget field)
{
  Vec work;

  PetscFunctionBegin;
  PetscCall(SarpExtensionDestroyState(extension));
  PetscCall(SarpTargetCreateVec(field, &work));
  PetscCall(LayOut(extension, field, work));
  Vec links = extension->constraint == SARP_CONSTRAINED_BY_BASIS ? work : NULL;
  if (links) PetscCall(SarpGraphGetLinks(&extension->graph, links));
  PetscCall(CreateMap(extension, work, extension->per_node - 1, links, &extension->to_intrinsic));
  PetscCall(extension->per_node == 1 ? SarpHold(&extension->to_field, extension->to_intrinsic)
                                     : CreateMap(extension, work, 0, NULL, &extension->to_field));
  PetscCall(CreateFixedPrecision(extension, links));
  PetscCall(CreateMeanOrRightSide(extension, field, work));
  PetscCall(VecDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpExtensionDestroyState(SarpExtension extension)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&extension->like));
  PetscCall(VecDestroy(&extension->mean));
  PetscCall(VecDestroy(&extension->b));
  PetscCall(DMDestroy(&extension->dm));
  PetscCall(MatDestroy(&extension->to_field));
  PetscCall(MatDestroy(&extension->to_intrinsic));
  PetscCall(MatDestroy(&extension->fixed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpExtensionGetField(SarpTarget target, Vec x, Vec field)
{
  SarpExtension     extension = target->extension;
  SarpCoefficients *own       = &extension->coefficients;
  const PetscInt    count     = own->count;
  const PetscBool   has_level = (PetscBool)(extension->constraint == SARP_CONSTRAINED_BY_LEVEL);
  const PetscReal  *state;
  PetscInt          own_nodes, nodes, entries;

  PetscFunctionBegin;
  PetscCall(MatMult(extension->to_field, x, field));
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(field, &own_nodes));
  PetscCall(VecGetSize(field, &nodes));
  PetscCall(VecGetLocalSize(x, &entries));
  PetscCall(PetscArrayzero(own->work, count));
  PetscCall(VecGetArrayRead(x, &state));
  for (PetscInt i = 1; has_level && i <= own_nodes; i++)
    own->work[0] += state[extension->per_node * i - 1] / (PetscReal)nodes;
  for (PetscInt i = extension->per_node * own_nodes; i < entries; i++) own->work[i - entries + count] = state[i];
  PetscCall(VecRestoreArrayRead(x, &state));
  SarpAllreduce(MPI_IN_PLACE, own->work, (int)count, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)target));
  if (has_level) PetscCall(VecShift(field, -own->work[0]));
  for (PetscInt i = 0; i < count; i++) {
    own->values[i] = 0;
    for (PetscInt j = i; j < count; j++) own->values[i] += own->to_user[i * count + j] * own->work[j];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
