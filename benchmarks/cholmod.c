static const char help[] =
    "Draws from N(0, A^-1) by CHOLMOD's supernodal factor, for A = the Laplacian of a grid + shift I. Prints the\n"
    "seconds of each phase, and the mean of x'Ax / d, which should be 1.\n"
    "  -grid 64,64,64  -shift 0.01  -draws 100  -ordering metis, amd or grid (nested dissection by planes)\n";

#include <sarpsys.h>
#include <suitesparse/cholmod.h>

typedef SuiteSparse_long Index;

/* Draws that share one pass over the factor. */
enum { BLOCK = 10 };

static cholmod_sparse *CreateUpperTriangle(const Index sizes[3], double shift, cholmod_common *common)
{
  const Index     strides[3] = {1, sizes[0], sizes[0] * sizes[1]}, d = strides[2] * sizes[2];
  cholmod_sparse *A      = cholmod_l_allocate_sparse(d, d, 4 * d, 1, 1, 1, CHOLMOD_REAL, common);
  Index          *starts = A->p, *rows = A->i, count = 0;
  double         *values = A->x;

  for (Index column = 0; column < d; column++) {
    double diagonal = shift;

    starts[column] = count;
    for (int axis = 2; axis >= 0; axis--) {
      const Index position = column / strides[axis] % sizes[axis];

      diagonal += (position > 0) + (position < sizes[axis] - 1);
      if (position > 0) rows[count] = column - strides[axis], values[count++] = -1;
    }
    rows[count] = column, values[count++] = diagonal;
  }
  starts[d] = count;
  return A;
}

typedef struct {
  Index low[3], high[3];
} Box;

/* Appends the box's nodes: its two halves, then the plane between them. Returns the end of the list. */
static Index *Dissect(const Index sizes[3], Box box, Index *order)
{
  int axis = 0;

  for (int i = 0; i < 3; i++) {
    if (box.high[i] == box.low[i]) return order;
    if (box.high[i] - box.low[i] > box.high[axis] - box.low[axis]) axis = i;
  }
  if (box.high[axis] - box.low[axis] == 1) {
    *order = box.low[0] + sizes[0] * (box.low[1] + sizes[1] * box.low[2]);
    return order + 1;
  }
  Box first = box, plane = box, second = box;
  first.high[axis] = plane.low[axis] = (box.low[axis] + box.high[axis]) / 2;
  second.low[axis] = plane.high[axis] = plane.low[axis] + 1;
  return Dissect(sizes, plane, Dissect(sizes, second, Dissect(sizes, first, order)));
}

static cholmod_factor *Analyze(cholmod_sparse *A, const Index sizes[3], const char ordering[], cholmod_common *common)
{
  Index *order = cholmod_l_malloc(A->nrow, sizeof(Index), common);

  common->supernodal         = CHOLMOD_SUPERNODAL;
  common->nmethods           = 1;
  common->method[0].ordering = !strcmp(ordering, "grid")  ? CHOLMOD_GIVEN
                               : !strcmp(ordering, "amd") ? CHOLMOD_AMD
                                                          : CHOLMOD_METIS;
  Dissect(sizes, (Box){.high = {sizes[0], sizes[1], sizes[2]}}, order);
  cholmod_factor *L = cholmod_l_analyze_p(A, order, NULL, 0, common);
  cholmod_l_free(A->nrow, sizeof(Index), order, common);
  return L;
}

/* x = P' L^-T xi, with Sarp's own fast noise. */
static PetscErrorCode Draw(cholmod_sparse *A, cholmod_factor *L, PetscInt draws, cholmod_common *common, double *energy)
{
  const Index    d = A->nrow, *order = L->Perm;
  double         one[2] = {1, 0}, zero[2] = {0, 0};
  cholmod_dense *xi = cholmod_l_zeros(d, BLOCK, CHOLMOD_REAL, common), *solved = NULL, *work[2] = {NULL, NULL};
  cholmod_dense *x = cholmod_l_zeros(d, 1, CHOLMOD_REAL, common), *product = cholmod_l_copy_dense(x, common);
  SarpNoise      noise;
  Vec            normals;

  PetscFunctionBeginUser;
  PetscCall(SarpNoiseCreate(1, &noise));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, d * BLOCK, xi->x, &normals));
  *energy = 0;
  for (PetscInt draw = 0; draw < draws; draw++) {
    if (draw % BLOCK == 0) {
      PetscCall(SarpNoiseFill(noise, normals));
      cholmod_l_solve2(CHOLMOD_Lt, L, xi, NULL, &solved, NULL, &work[0], &work[1], common);
    }
    for (Index i = 0; i < d; i++) ((double *)x->x)[order[i]] = ((double *)solved->x)[draw % BLOCK * d + i];
    cholmod_l_sdmult(A, 0, one, zero, x, product, common);
    for (Index i = 0; i < d; i++) *energy += ((double *)x->x)[i] * ((double *)product->x)[i];
  }
  *energy /= (double)d * draws;
  PetscCall(VecDestroy(&normals));
  PetscCall(SarpNoiseDestroy(&noise));
  cholmod_dense *used[] = {xi, solved, work[0], work[1], x, product};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(used); i++) cholmod_l_free_dense(&used[i], common);
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  PetscInt       grid[3] = {32, 32, 1}, dimensions = 3, draws = 100;
  char           ordering[16] = "metis";
  PetscLogDouble times[4];
  double         energy = 0, shift = 0.01;
  cholmod_common common;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-grid", grid, &dimensions, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-draws", &draws, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ordering", ordering, sizeof ordering, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-shift", &shift, NULL));
  cholmod_l_start(&common);

  const Index     sizes[3] = {grid[0], grid[1], grid[2]};
  cholmod_sparse *A        = CreateUpperTriangle(sizes, shift, &common);
  PetscCall(PetscTime(&times[0]));
  cholmod_factor *L = Analyze(A, sizes, ordering, &common);
  PetscCall(PetscTime(&times[1]));
  cholmod_l_factorize(A, L, &common);
  PetscCheck(common.status == CHOLMOD_OK, PETSC_COMM_SELF, PETSC_ERR_LIB, "CHOLMOD's status is %d", common.status);
  PetscCall(PetscTime(&times[2]));
  PetscCall(Draw(A, L, draws, &common, &energy));
  PetscCall(PetscTime(&times[3]));
  PetscCall(PetscPrintf(PETSC_COMM_SELF, "analysis factor draws energy\n%.3f %.3f %.3f %.6f\n", times[1] - times[0],
                        times[2] - times[1], times[3] - times[2], energy));
  cholmod_l_free_factor(&L, &common);
  cholmod_l_free_sparse(&A, &common);
  cholmod_l_finish(&common);
  PetscCall(PetscFinalize());
  return 0;
}
