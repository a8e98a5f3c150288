/* Matern priors and observations at points on meshes and grids, against closed forms and dense algebra. */
#define _XOPEN_SOURCE 700 /* P_tmpdir */
#include "../support/model.h"
#include <petscdmda.h>
#include <petscdmplex.h>
#include <petscsf.h>
#include <unistd.h>

/* A Gmsh file of a box of side 1, with so many cells along each axis. Its vertices are shuffled, and the inner ones
   moved by up to jitter times the spacing. With six faces it is the box's surface, blown up to the unit sphere. */
typedef struct {
  int       dimensions, cells;
  PetscBool simplices, sphere;
  PetscReal jitter;
} Shape;

static int Power(int base, int exponent)
{
  return exponent ? base * Power(base, exponent - 1) : 1;
}

static PetscReal Scramble(int number)
{
  return fmod(43758.5453 * fabs(sin(12.9898 * (number + 1))), 1);
}

static void Position(const Shape *shape, int node, PetscReal position[3])
{
  const int side = shape->cells + 1;
  PetscReal norm = 0;

  for (int a = 0; a < 3; a++) {
    const int index = node / Power(side, a) % side, inner = index > 0 && index < shape->cells;

    position[a] = (index + inner * shape->jitter * (2 * Scramble(3 * node + a) - 1)) / shape->cells;
    if (shape->sphere) position[a] = tan(PETSC_PI / 2 * (position[a] - 0.5));
    norm += PetscSqr(position[a]);
  }
  for (int a = 0; shape->sphere && a < 3; a++) position[a] /= sqrt(norm);
}

/* The cell whose lowest node is base, and whose edges go by steps, as one or more of Gmsh's elements. */
static void WriteCell(FILE *file, const Shape *shape, int base, const int steps[3], int *count)
{
  static const int orders[6][3] = {{0, 1, 2}, {1, 0, 2}, {0, 2, 1}, {2, 0, 1}, {1, 2, 0}, {2, 1, 0}};
  const int        d            = shape->dimensions;

  for (int piece = 0; piece < (!shape->simplices ? 1 : d == 3 ? 6 : d); piece++) {
    (void)fprintf(file, "%d %d 2 1 1", ++*count, d == 1 ? 1 : 2 * d - 1 - shape->simplices);
    for (int corner = 0, node = base; corner < (shape->simplices ? d + 1 : 1 << d); corner++) {
      if (!shape->simplices)
        node = base + (corner + 1) / 2 % 2 * steps[0] + corner / 2 % 2 * steps[1] + corner / 4 * steps[2];
      else if (corner) node += steps[orders[piece][corner - 1]];
      (void)fprintf(file, " %d", node + 1);
    }
    (void)fputc('\n', file);
  }
}

static void WriteMesh(const Shape *shape, FILE *file)
{
  const int n = shape->cells, d = shape->dimensions, nodes = Power(n + 1, d + shape->sphere);
  const int steps[] = {1, n + 1, (n + 1) * (n + 1), 1, n + 1}, faces = shape->sphere ? 6 : 1;
  PetscReal position[3];
  int       count = 0;

  (void)fprintf(file, "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n%d\n", nodes);
  for (int i = 0; i < nodes; i++) {
    const int node = (int)(7919L * i % nodes);

    Position(shape, node, position);
    (void)fprintf(file, "%d %.17g %.17g %.17g\n", node + 1, position[0], position[1], position[2]);
  }
  (void)fprintf(file, "$EndNodes\n$Elements\n%d\n", faces * Power(n, d) * (!shape->simplices ? 1 : d == 3 ? 6 : d));
  for (int face = 0; face < faces; face++)
    for (int cell = 0; cell < Power(n, d); cell++) {
      const int *own  = steps + face % 3;
      int        base = face / 3 * n * own[2];

      for (int a = 0; a < d; a++) base += cell / Power(n, a) % n * own[a];
      WriteCell(file, shape, base, own, &count);
    }
  (void)fputs("$EndElements\n", file);
}

static PetscErrorCode CreateMesh(MPI_Comm comm, Shape shape, DM *mesh)
{
  char path[64];
  int  process = (int)getpid();

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(&process, 1, MPI_INT, 0, comm));
  (void)snprintf(path, sizeof path, "%s/sarp-%d.msh", P_tmpdir, process);
  FILE *file = PetscGlobalRank == 0 || comm == PETSC_COMM_SELF ? fopen(path, "w") : NULL;
  if (file) WriteMesh(&shape, file);
  if (file) (void)fclose(file);
  PetscCall(SarpReadMesh(comm, path, mesh));
  if (file) (void)remove(path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMap(DM dm, PetscInt axes, PetscInt count, const PetscReal points[][3], Mat *F)
{
  Vec coordinates[3] = {NULL};

  PetscFunctionBegin;
  for (PetscInt a = 0; a < axes; a++) {
    PetscCall(VecCreateMPI(PetscObjectComm((PetscObject)dm), PETSC_DECIDE, count, &coordinates[a]));
    for (PetscInt i = 0; i < count; i++) PetscCall(VecSetValue(coordinates[a], i, points[i][a], INSERT_VALUES));
    PetscCall(VecAssemblyBegin(coordinates[a]));
    PetscCall(VecAssemblyEnd(coordinates[a]));
  }
  const PetscErrorCode code = SarpCreatePointMap(dm, axes, coordinates, F);
  for (PetscInt a = 0; a < axes; a++) PetscCall(VecDestroy(&coordinates[a]));
  PetscFunctionReturn(code);
}

/* Of the prior's values at two vertices: the variance of the first, and the covariance. */
static PetscErrorCode Covary(DM mesh, PetscReal range, const PetscReal points[2][3], PetscReal moments[2])
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)mesh);
  SarpTarget  target;
  PetscInt    axes, dimensions;
  PetscMPIInt ranks;
  Mat         A, F;
  Vec         load, column, values;
  KSP         ksp;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(SarpTargetCreate(comm, &target));
  PetscCall(SarpTargetSetMaternPrior(target, mesh, range, 2, NULL));
  PetscCall(SarpTargetGetReference(target, &A, NULL));
  PetscCall(DMGetCoordinateDim(mesh, &axes));
  PetscCall(CreateMap(mesh, axes, 2, points, &F));
  PetscCall(MatCreateVecs(F, &load, &values));
  PetscCall(VecDuplicate(load, &column));
  PetscCall(ToVec((Vector){2, {1, 0}}, values));
  PetscCall(MatMultTranspose(F, values, load));
  PetscCall(KSPCreate(comm, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(DMGetDimension(mesh, &dimensions));
  PetscCall(PCSetType(pc, ranks == 1 && dimensions < 3 ? PCLU : PCJACOBI));
  PetscCall(KSPSetTolerances(ksp, 1e-6, 0, 1e100, 100000));
  PetscCall(SarpKSPSolve(ksp, "a covariance", load, column));
  PetscCall(MatMult(F, column, values));
  PetscCall(GatherAll(values, moments));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&load));
  PetscCall(VecDestroy(&column));
  PetscCall(VecDestroy(&values));
  PetscCall(MatDestroy(&F));
  PetscCall(SarpTargetDestroy(&target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The correlation at half the range is 0.4834 in one dimension, 0.4443 in two, and exp(-1) in three. A box in three
   that is small enough for a test has too few cells to a range for 5%. */
static PetscErrorCode VarianceIsNominal(MPI_Comm comm)
{
  const struct {
    Shape     shape;
    PetscReal range, correlation, tolerance;
  } cases[] = {{{1, 200, PETSC_TRUE, PETSC_FALSE, 0.3}, 0.25, 0.4834, 0.01},
               {{2, 64, PETSC_TRUE, PETSC_FALSE, 0.25}, 0.25, 0.4443, 0.05},
               {{2, 64, PETSC_FALSE, PETSC_FALSE, 0.25}, 0.25, 0.4443, 0.05},
               {{3, 18, PETSC_TRUE, PETSC_FALSE, 0.1}, 1.0 / 3, 0.3679, 0.1},
               {{3, 18, PETSC_FALSE, PETSC_FALSE, 0.1}, 1.0 / 3, 0.3679, 0.1},
               {{2, 32, PETSC_TRUE, PETSC_TRUE, 0}, 3 * PETSC_PI / 16, 0.4443, 0.05},
               {{2, 32, PETSC_FALSE, PETSC_TRUE, 0}, 3 * PETSC_PI / 16, 0.4443, 0.05}};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    const Shape *shape = &cases[i].shape;
    const int    side  = shape->cells + 1;
    const int    apart = (int)round(cases[i].range / 2 * shape->cells / (shape->sphere ? PETSC_PI / 2 : 1));
    PetscReal    points[2][3], moments[2];
    int          middle = 0;
    DM           mesh;

    for (int a = 0; a < shape->dimensions; a++) middle += shape->cells / 2 * Power(side, a);
    Position(shape, middle, points[0]);
    Position(shape, middle + apart, points[1]);
    PetscCall(CreateMesh(comm, *shape, &mesh));
    PetscCall(Covary(mesh, cases[i].range, points, moments));
    PetscCall(DMDestroy(&mesh));
    CheckClose(moments[0] / 4, 1, cases[i].tolerance);
    CheckClose(moments[1] / 4, cases[i].correlation, 0.025);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F takes the nodes' coordinates to the points', with weights that are shares of one cell's corners. */
static PetscErrorCode CheckInterpolates(DM dm, PetscInt axes, PetscBool sphere, PetscReal width)
{
  enum { POINTS = 60 };
  PetscReal points[POINTS][3], found[POINTS], squares[POINTS];
  Mat       F;
  Vec       coordinates, axis, values;

  PetscFunctionBegin;
  for (int i = 0; i < POINTS; i++) {
    PetscReal *p = points[i];

    /* The first are the box's corners, then come points on its sides. */
    for (int a = 0; a < 3; a++) p[a] = i < 8 || (i < 20 && a == i % 3) ? i >> a & 1 : Scramble(1000 + 3 * i + a);
    const PetscReal norm = sqrt(PetscSqr(p[0] - 0.5) + PetscSqr(p[1] - 0.5) + PetscSqr(p[2] - 0.5));
    for (int a = 0; sphere && a < 3; a++) p[a] = (p[a] - 0.5) / norm;
  }
  PetscCall(CreateMap(dm, axes, POINTS, points, &F));
  PetscCall(DMGetCoordinates(dm, &coordinates));
  PetscCall(MatCreateVecs(F, &axis, &values));
  for (PetscInt a = 0; a < axes; a++) {
    PetscCall(VecStrideGather(coordinates, a, axis, INSERT_VALUES));
    PetscCall(MatMult(F, axis, values));
    PetscCall(GatherAll(values, found));
    PetscCall(VecPointwiseMult(axis, axis, axis));
    PetscCall(MatMult(F, axis, values));
    PetscCall(GatherAll(values, squares));
    for (int i = 0; i < POINTS; i++) {
      CheckClose(found[i], points[i][a], sphere ? width * width / 3 : 1e-10);
      CheckClose(squares[i] - PetscSqr(found[i]), width * width / 8, width * width / 8 + 1e-12);
    }
  }
  PetscCall(VecDestroy(&axis));
  PetscCall(VecDestroy(&values));
  PetscCall(MatDestroy(&F));
  CheckFails("Point 2, at (1.25", CreateMap(dm, axes, 2, (const PetscReal[][3]){{1, 0, 0}, {1.25, 0.5, 0.5}}, &F));
  CheckFails("Point 1 has a coordinate that is missing", CreateMap(dm, axes, 1, (const PetscReal[][3]){{NAN}}, &F));
  CheckFails("The points have", CreateMap(dm, axes % 3 + 1, 1, points, &F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PointsOnMeshes(MPI_Comm comm)
{
  DM mesh;

  PetscFunctionBegin;
  for (int kind = 1; kind < 8; kind++) {
    const Shape shape = {kind < 6 ? kind / 2 + 1 : 2, 5, (PetscBool)(kind % 2), (PetscBool)(kind >= 6), 0.15};

    PetscCall(CreateMesh(comm, shape, &mesh));
    PetscCall(CheckInterpolates(mesh, shape.dimensions + shape.sphere, shape.sphere, shape.sphere ? 0.5 : 0.26));
    PetscCall(DMDestroy(&mesh));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PointsOnGrids(MPI_Comm comm)
{
  const DMBoundaryType none = DM_BOUNDARY_NONE;
  PetscReal            found[2];
  DM                   grid;
  Mat                  F;
  Vec                  x, values;

  PetscFunctionBegin;
  PetscCall(DMDACreate3d(comm, none, none, none, DMDA_STENCIL_STAR, 9, 6, 5, PETSC_DECIDE, 1, 1, 1, 1, NULL, NULL, NULL,
                         &grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMDASetUniformCoordinates(grid, 0, 1, 0, 1, 0, 1));
  PetscCall(CheckInterpolates(grid, 3, PETSC_FALSE, 0.25));
  PetscCall(DMDestroy(&grid));

  PetscCall(DMDACreate1d(comm, DM_BOUNDARY_PERIODIC, 4, 1, 1, NULL, &grid));
  PetscCall(DMSetUp(grid));
  PetscCall(CreateMap(grid, 1, 2, (const PetscReal[][3]){{0.8}, {-0.75}}, &F));
  PetscCall(MatCreateVecs(F, &x, &values));
  PetscCall(ToVec((Vector){4, {10, 20, 30, 40}}, x));
  PetscCall(MatMult(F, x, values));
  PetscCall(GatherAll(values, found));
  CheckClose(found[0], 0.8 * 40 + 0.2 * 10, 1e-12);
  CheckClose(found[1], 20, 1e-12);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&values));
  PetscCall(MatDestroy(&F));
  PetscCall(DMDestroy(&grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum of the last draw's entries, each weighted by its place in the file. */
static PetscErrorCode Digest(DM mesh, PetscReal *digest)
{
  PetscReal  entries[169];
  SarpTarget target;
  Sarp       sarp;
  Mat        nodes;
  Vec        x, ordered;

  PetscFunctionBegin;
  PetscCall(SarpTargetCreate(PetscObjectComm((PetscObject)mesh), &target));
  PetscCall(SarpTargetSetMaternPrior(target, mesh, 0.2, 1, NULL));
  PetscCall(SarpCreate(PetscObjectComm((PetscObject)mesh), &sarp));
  PetscCall(SarpSetTarget(sarp, target));
  PetscCall(SarpSetFromOptions(sarp));
  PetscCall(SarpSetSeed(sarp, 3));
  PetscCall(SarpSample(sarp));
  PetscCall(SarpCreateNodeMap(mesh, &nodes));
  PetscCall(MatCreateVecs(nodes, &x, &ordered));
  PetscCall(SarpGetState(sarp, x));
  PetscCall(MatMult(nodes, x, ordered));
  PetscCall(GatherAll(ordered, entries));
  *digest = 0;
  for (int i = 0; i < 169; i++) *digest += Scramble(i) * entries[i];
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&ordered));
  PetscCall(MatDestroy(&nodes));
  PetscCall(SarpDestroy(&sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SameDrawsOnAnyRanks(MPI_Comm comm)
{
  const Shape shape = {2, 12, PETSC_TRUE, PETSC_FALSE, 0.2};
  PetscReal   digests[2];
  DM          mesh;

  PetscFunctionBegin;
  PetscCall(SetOptions("-sarp_pc_type jacobi -sarp_draws 5"));
  for (int i = 0; i < 2; i++) {
    PetscCall(CreateMesh(i ? comm : PETSC_COMM_SELF, shape, &mesh));
    PetscCall(Digest(mesh, &digests[i]));
    PetscCall(DMDestroy(&mesh));
  }
  CheckClose(digests[1], digests[0], 1e-8);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With faces, a layer of ghost cells, a field of its own and PETSc's partitioner; and periodic, so without a boundary.
 */
static PetscErrorCode AnApplicationsMesh(MPI_Comm comm)
{
  const PetscReal  points[2][3] = {{0, 0}, {0.875, 0}};
  PetscReal        moments[2], digests[2];
  PetscFE          quadratic;
  PetscSF          migration;
  PetscPartitioner partitioner;
  DM               mesh, spread;

  PetscFunctionBegin;
  for (int test = 0; test < 3; test++) {
    PetscCall(SetOptions(
        test ? "-dm_plex_simplex 0 -dm_plex_box_faces 12,12 -dm_distribute 0 -sarp_pc_type jacobi -sarp_draws 5"
             : "-dm_plex_simplex 0 -dm_plex_box_faces 64,64 -dm_plex_box_bd periodic,periodic -dm_distribute_overlap "
               "1"));
    /* With 64-bit indices Debian's PETSc crashes in its default partitioner, PT-Scotch. */
    PetscCall(PetscOptionsSetValue(NULL, "-petscpartitioner_type", "simple"));
    PetscCall(DMCreate(test == 1 ? PETSC_COMM_SELF : comm, &mesh));
    PetscCall(DMSetType(mesh, DMPLEX));
    PetscCall(DMSetFromOptions(mesh));
    spread = NULL;
    PetscCall(DMPlexGetPartitioner(mesh, &partitioner));
    PetscCall(PetscPartitionerSetFromOptions(partitioner));
    if (test == 2) PetscCall(DMPlexDistribute(mesh, 1, &migration, &spread));
    if (spread) {
      PetscCall(DMSetUseNatural(spread, PETSC_TRUE));
      PetscCall(DMPlexSetMigrationSF(spread, migration));
      PetscCall(PetscSFDestroy(&migration));
      PetscCall(DMDestroy(&mesh));
      mesh = spread;
    }
    PetscCall(PetscFECreateLagrange(PETSC_COMM_SELF, 2, 1, PETSC_FALSE, 2, PETSC_DETERMINE, &quadratic));
    PetscCall(DMAddField(mesh, NULL, (PetscObject)quadratic));
    PetscCall(DMCreateDS(mesh));
    PetscCall(PetscFEDestroy(&quadratic));
    PetscCall(test ? Digest(mesh, &digests[test - 1]) : Covary(mesh, 0.25, points, moments));
    PetscCall(DMDestroy(&mesh));
  }
  CheckClose(moments[0] / 4, 1, 0.05);
  CheckClose(moments[1] / 4, 0.4443, 0.025);
  CheckClose(digests[1], digests[0], 1e-8);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"points_on_meshes", PointsOnMeshes, "13"},
                        {"points_on_grids", PointsOnGrids, "=12"},
                        {"same_draws_on_any_ranks", SameDrawsOnAnyRanks, "23"},
                        {"an_applications_mesh", AnApplicationsMesh, "12"},
                        {"variance_is_nominal", VarianceIsNominal, "1"}};

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
