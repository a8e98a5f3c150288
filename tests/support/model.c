#include "model.h"
#include <petscdmda.h>

/* exp() skews each entry, and couples it to the next. */
static PetscReal Exponent(Vector x, PetscInt i)
{
  return 0.9 * x.at[i] + 0.3 * x.at[(i + 1) % x.n];
}

PetscReal ModelPhi(const Model *model, Vector x)
{
  PetscReal phi = 0;

  for (PetscInt i = 0; i < x.n && model->skewed; i++) phi += exp(Exponent(x, i));
  return phi;
}

Vector ModelGradient(const Model *model, Vector x)
{
  Vector gradient = {.n = x.n};

  for (PetscInt i = 0; i < x.n && model->skewed; i++) {
    gradient.at[i] += 0.9 * exp(Exponent(x, i));
    gradient.at[(i + 1) % x.n] += 0.3 * exp(Exponent(x, i));
  }
  return gradient;
}

PetscReal ModelLogDensity(const Model *model, Vector x)
{
  return -Form(model->A, x) / 2 + Dot(model->b, x) - ModelPhi(model, x);
}

static PetscErrorCode Gradient(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *phi, Vec gradient, void *context)
{
  Model *model = context;
  Vector point;

  PetscFunctionBegin;
  PetscCall(FromVec(x, &point));
  model->path[model->visits++ % MODEL_PATH] = point;
  *phi                                      = ModelPhi(model, point);
  if (gradient) PetscCall(ToVec(ModelGradient(model, point), gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Potential(SarpTarget target, Vec x, PetscReal *phi, void *context)
{
  return Gradient(target, x, phi, NULL, context);
}

PetscErrorCode ModelCreate(MPI_Comm comm, PetscInt n, PetscBool skewed, const char options[], Model *model)
{
  SarpLaplace laplace;
  SarpPC      pc;
  Mat         V;
  Vec         b;

  PetscFunctionBegin;
  *model = (Model){.A.n = n, .V.n = n, .b.n = n, .skewed = skewed};
  for (PetscInt i = 0; i < n; i++) {
    model->b.at[i] = 1.5 - 0.6 * i;
    for (PetscInt j = 0; j < n; j++) {
      const PetscReal distance = fabs((PetscReal)(i - j));
      model->A.at[i][j]        = pow(-0.4, distance) * sqrt((0.7 + 0.5 * i) * (0.7 + 0.5 * j));
      model->V.at[i][j]        = pow(0.2, distance) / pow((1.0 + i) * (1.0 + j), 0.2);
    }
  }
  PetscCall(ToMat(comm, model->A, &model->precision));
  PetscCall(MatCreateVecs(model->precision, &model->x, &b));
  PetscCall(ToVec(model->b, b));
  PetscCall(SarpTargetCreate(comm, &model->target));
  PetscCall(SarpTargetSetReference(model->target, model->precision, b));
  PetscCall(VecDestroy(&b));
  if (skewed) PetscCall(SarpTargetSetPotential(model->target, Potential, model));
  if (skewed) PetscCall(SarpTargetSetGradient(model->target, Gradient, model));

  PetscCall(SarpCreate(comm, &model->sarp));
  PetscCall(SarpSetSeed(model->sarp, 0));
  PetscCall(SarpSetTarget(model->sarp, model->target));
  PetscCall(SarpGetLaplace(model->sarp, &laplace));
  PetscCall(SarpLaplaceSetEnabled(laplace, PETSC_FALSE));
  PetscCall(SarpGetPC(model->sarp, &pc));
  PetscCall(ToMat(comm, model->V, &V));
  if (!strstr(options, "-preset_pc")) PetscCall(SarpPCSetMat(pc, V));
  PetscCall(MatDestroy(&V));
  PetscCall(SetOptions(options));
  PetscCall(SarpSetFromOptions(model->sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelDestroy(Model *model)
{
  PetscFunctionBegin;
  PetscCall(SarpDestroy(&model->sarp));
  PetscCall(SarpTargetDestroy(&model->target));
  PetscCall(MatDestroy(&model->precision));
  PetscCall(VecDestroy(&model->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelGetV(Model *model, Matrix *V)
{
  SarpPC pc;
  Vec    product;

  PetscFunctionBegin;
  PetscCall(SarpSetUp(model->sarp));
  PetscCall(SarpGetPC(model->sarp, &pc));
  PetscCall(VecDuplicate(model->x, &product));
  V->n = model->A.n;
  for (PetscInt j = 0; j < V->n; j++) {
    Vector unit = {.n = V->n};
    unit.at[j]  = 1;
    PetscCall(ToVec(unit, model->x));
    PetscCall(SarpPCApply(pc, model->x, product));
    PetscCall(GatherAll(product, V->at[j]));
  }
  PetscCall(VecDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelSetAR1(Model *model, PetscBool reversible, Matrix *G, Vector *g, Matrix *Sigma)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)model->x);
  Mat      matrices[2];

  PetscFunctionBegin;
  *G     = Combine(1, Identity(model->A.n, 1), -0.3, Product(model->V, model->A));
  *g     = Sum(0.25, Times(model->V, model->b), 0, model->b);
  *Sigma = Combine(0.55, model->V, 0, model->V);
  if (!reversible) G->at[0][1] += 0.15;
  PetscCall(ToMat(comm, *G, &matrices[0]));
  PetscCall(ToMat(comm, *Sigma, &matrices[1]));
  Vec offset;
  PetscCall(VecDuplicate(model->x, &offset));
  PetscCall(ToVec(*g, offset));
  PetscCall(SarpAR1SetProposal(model->sarp, matrices[0], offset, matrices[1]));
  PetscCall(VecDestroy(&offset));
  for (int i = 0; i < 2; i++) PetscCall(MatDestroy(&matrices[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddNode(Mat A, const DMDALocalInfo *grid, PetscInt i, PetscInt j, PetscReal shift)
{
  const PetscInt steps[4][2] = {{-1, 0}, {1, 0}, {0, -1}, {0, 1}};

  PetscFunctionBegin;
  for (PetscInt pair = 0; pair < grid->dof * grid->dof; pair++) {
    const MatStencil row = {.i = i, .j = j, .c = pair / grid->dof};
    const PetscInt   c   = pair % grid->dof;
    /* The unknowns of a node are coupled, and on different scales. */
    const PetscReal weight     = (row.c == c ? 1 : 0.4) * (1 + row.c) * (1 + c);
    MatStencil      columns[5] = {{.i = i, .j = j, .c = c}};
    PetscReal       values[5]  = {shift * weight};
    PetscInt        count      = 1;
    for (int k = 0; k < 4; k++) {
      const MatStencil next = {.i = i + steps[k][0], .j = j + steps[k][1], .c = c};
      if (next.i < 0 || next.i >= grid->mx || next.j < 0 || next.j >= grid->my) continue;
      columns[count]  = next;
      values[count++] = -weight;
      values[0] += weight;
    }
    PetscCall(MatSetValuesStencil(A, 1, &row, count, columns, values, INSERT_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridCreate(MPI_Comm comm, PetscInt nx, PetscInt ny, PetscInt dof, PetscReal shift, Mat *A)
{
  DM            dm;
  DMDALocalInfo grid;

  PetscFunctionBegin;
  /* Split along x, so that the order in memory is not the natural one. */
  PetscCall(DMDACreate2d(comm, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, nx, ny, PETSC_DECIDE, 1, dof, 1,
                         NULL, NULL, &dm));
  PetscCall(DMSetUp(dm));
  PetscCall(DMCreateMatrix(dm, A));
  PetscCall(DMDAGetLocalInfo(dm, &grid));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++)
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) PetscCall(AddNode(*A, &grid, i, j, shift));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LatticeCreate(MPI_Comm comm, const PetscInt sides[3], PetscReal shift, PetscBool is_irregular, Mat *A)
{
  const PetscInt  strides[] = {1, sides[0], sides[0] * sides[1]}, order = strides[2] * sides[2];
  const PetscReal decades = is_irregular ? 3 : 0;
  PetscInt        first, end, *place;
  PetscReal      *keys;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(order, &place, order, &keys));
  for (PetscInt node = 0; node < order; node++) {
    place[node] = node;
    keys[node]  = sin((double)node * node);
  }
  if (is_irregular) PetscCall(PetscSortRealWithArrayInt(order, keys, place));
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, order, order, PetscMin(7, order), NULL, 6, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt node = 0; node < order; node++) {
    const PetscInt row      = place[node];
    PetscReal      diagonal = shift;

    if (row < first || row >= end) continue;
    for (int k = 0; k < 6; k++) {
      const PetscInt axis = k / 2, step = k % 2 ? 1 : -1, at = node / strides[axis] % sides[axis] + step;

      if (at < 0 || at == sides[axis]) continue;
      const PetscInt column = place[node + step * strides[axis]];
      PetscCall(MatSetValue(*A, row, column, -pow(10, decades * (sin(row) + sin(column))), INSERT_VALUES));
      diagonal++;
    }
    PetscCall(MatSetValue(*A, row, row, diagonal * pow(10, 2 * decades * sin(row)), INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(PetscFree2(place, keys));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal GridEigenvalue(PetscInt nx, PetscInt ny, PetscReal shift, PetscInt number)
{
  const PetscInt i = number % nx, j = number / nx;

  return shift + 4 - 2 * cos(PETSC_PI * i / nx) - 2 * cos(PETSC_PI * j / ny);
}

static PetscErrorCode MultiplyHidden(Mat shell, Vec x, Vec y)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &A));
  PetscCall(MatMult(A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HideEntries(Mat A, Mat *shell)
{
  Vec like;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &like, NULL));
  PetscCall(SarpMatCreateShell(like, MultiplyHidden, A, shell));
  PetscCall(PetscObjectCompose((PetscObject)*shell, "Hidden", (PetscObject)A));
  PetscCall(VecDestroy(&like));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void AverageAdd(Average *average, PetscReal value)
{
  average->sums[(PetscInt64)average->count++ * BATCHES / average->length] += value * BATCHES / average->length;
}

PetscErrorCode CheckAverage(const Average *average, PetscReal expected, PetscReal resolution, const char what[])
{
  PetscReal mean = 0, squares = 0;

  PetscFunctionBegin;
  Check(average->count == average->length, "%s: %" PetscInt_FMT " values, not %" PetscInt_FMT, what, average->count,
        average->length);
  for (int i = 0; i < BATCHES; i++) mean += average->sums[i] / BATCHES;
  for (int i = 0; i < BATCHES; i++) squares += PetscSqr(average->sums[i] - mean);
  const PetscReal error = sqrt(squares / (BATCHES - 1) / BATCHES);
  Check(error <= resolution, "%s: a standard error of %.3g is too large to test anything", what, error);
  Check(fabs(mean - expected) <= 4.5 * error, "%s: %.5g +- %.2g, not %.5g", what, mean, error, expected);
  PetscFunctionReturn(PETSC_SUCCESS);
}
