static const char help[] =
    "Reconstructs a slice from X-ray data that cover 90 degrees, with a prior that keeps its edges sharp.\n"
    "  -size N           the side of the image (48)\n"
    "  -sinogram FILE    a CSV file with a row for each angle: the degrees, then the line integrals; without it, a "
    "phantom\n"
    "  -truth FILE       a PGM image of what is solid, to score the result of -sinogram against\n"
    "  -field KIND       total_variation, student or gaussian (total_variation)\n"
    "  -nonnegative X    the penalty on a negative attenuation, in mm (3000)\n"
    "  -mean_view, -sd_view VIEWER   as for any Vec, such as binary:FILE\n";

/* The scanner is that of the Helsinki Tomography Challenge 2022. Lengths are in mm, from the image's centre, with y up.
   At the angle 0 the source is below the image and a row of detectors above it, and both turn anticlockwise. The
   prior's scale and the noise are learnt from the data. */
#include <petscdmda.h>
#include <sarp.h>

static const PetscReal image_side = 75.94, to_source = 410.66, to_detectors = 143.08, detector_pitch = 0.2;
static const PetscReal solid = 0.0344, phantom_noise = 0.02; /* attenuation a mm, and of a line integral */

/* The rays of so many neighbouring detectors, across, and angles, around, are averaged into a beam that is about as
   wide as a pixel. Each rank has some of the beams. */
typedef struct {
  PetscInt   size, detectors, views, across, around;
  PetscReal *angles;
  Vec        data;
} Scan;

typedef struct {
  PetscReal x, y, dx, dy; /* the source, and a unit vector */
  PetscInt  view, detector;
} Ray;

/* A beam's kth ray. */
static Ray FindRay(const Scan *scan, PetscInt beam, PetscInt k)
{
  const PetscInt beams    = scan->detectors / scan->across;
  const PetscInt view     = beam / beams * scan->around + k / scan->across,
                 detector = beam % beams * scan->across + k % scan->across;
  const PetscReal c = cos(scan->angles[view]), s = sin(scan->angles[view]);
  const PetscReal across = detector_pitch * (detector - (scan->detectors - 1) / 2.0), along = to_source + to_detectors;
  const PetscReal length = hypot(across, along);

  return (Ray){s * to_source, -c * to_source, (c * across - s * along) / length, (s * across + c * along) / length,
               view,          detector};
}

/* Adds a share of the ray's length in each pixel that it crosses, and lists those that are new. Row 0 is the top. */
static void Trace(const Scan *scan, Ray ray, PetscReal lengths[], PetscInt pixels[], PetscInt *count)
{
  const PetscReal pixel   = image_side / scan->size;
  const PetscReal start[] = {(ray.x + image_side / 2) / pixel, (image_side / 2 - ray.y) / pixel};
  const PetscReal speed[] = {ray.dx / pixel, -ray.dy / pixel};

  for (PetscReal t = to_source - image_side, next; t < to_source + image_side; t = next) {
    PetscReal place[2];

    next = INFINITY;
    for (int axis = 0; axis < 2; axis++) {
      place[axis] = floor(start[axis] + (t + 1e-9) * speed[axis]);
      if (speed[axis] != 0) next = fmin(next, (place[axis] + (speed[axis] > 0) - start[axis]) / speed[axis]);
    }
    next = fmax(next, t + 1e-9);
    if (fmin(place[0], place[1]) < 0 || fmax(place[0], place[1]) >= scan->size) continue;
    const PetscInt index = (PetscInt)(place[1] * scan->size + place[0]);
    if (lengths[index] == 0) pixels[(*count)++] = index;
    lengths[index] += (next - t) / (scan->across * scan->around);
  }
}

/* A row for each beam. The first pass counts its entries. */
static PetscErrorCode CreateProjector(const Scan *scan, Vec image, Mat *F)
{
  const PetscInt order = scan->size * scan->size;
  PetscInt      *own, *other, *pixels, rows, first_row, first, end;
  PetscReal     *lengths, *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(scan->data, &rows));
  PetscCall(VecGetOwnershipRange(scan->data, &first_row, NULL));
  PetscCall(VecGetOwnershipRange(image, &first, &end));
  PetscCall(PetscCalloc5(rows, &own, rows, &other, order, &pixels, order, &lengths, order, &values));
  for (int pass = 0; pass < 2; pass++) {
    if (pass) PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, end - first, PETSC_DETERMINE, order, 0, own, 0, other, F));
    for (PetscInt row = 0; row < rows; row++) {
      PetscInt count = 0;

      for (PetscInt k = 0; k < scan->across * scan->around; k++)
        Trace(scan, FindRay(scan, first_row + row, k), lengths, pixels, &count);
      PetscCall(PetscSortInt(count, pixels));
      for (PetscInt k = 0; k < count; k++) {
        values[k]          = lengths[pixels[k]];
        lengths[pixels[k]] = 0;
        if (!pass) (pixels[k] >= first && pixels[k] < end ? own : other)[row]++;
      }
      if (pass) PetscCall(MatSetValues(*F, 1, &(PetscInt){first_row + row}, count, pixels, values, INSERT_VALUES));
    }
  }
  PetscCall(PetscFree5(own, other, pixels, lengths, values));
  PetscCall(MatAssemblyBegin(*F, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*F, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

static PetscErrorCode AllocateScan(Scan *scan)
{
  const PetscReal pixel = image_side / scan->size, at_centre = detector_pitch * to_source / (to_source + to_detectors);
  const PetscReal at_rim =
      image_side / 2 * fabs(scan->angles[scan->views - 1] - scan->angles[0]) / PetscMax(scan->views - 1, 1);

  PetscFunctionBeginUser;
  scan->across = PetscClipInterval((PetscInt)round(pixel / at_centre), 1, scan->detectors);
  scan->around = (PetscInt)PetscClipInterval(round(pixel / at_rim), 1, scan->views);
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, scan->views / scan->around * (scan->detectors / scan->across),
                         &scan->data));
  PetscFunctionReturn(0);
}

/* The table is small, so each rank reads all of it. */
static PetscErrorCode ReadScan(const char path[], Scan *scan)
{
  Mat       table;
  PetscInt  first, end;
  PetscReal value;

  PetscFunctionBeginUser;
  PetscCall(SarpReadMatrix(PETSC_COMM_SELF, path, &table));
  PetscCall(MatGetSize(table, &scan->views, &scan->detectors));
  PetscCheck(--scan->detectors > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "%s has angles, but no line integrals",
             path);
  PetscCall(PetscMalloc1(scan->views, &scan->angles));
  for (PetscInt view = 0; view < scan->views; view++) {
    PetscCall(MatGetValue(table, view, 0, &value));
    scan->angles[view] = value * PETSC_PI / 180;
    if (view) /* past 360 degrees */
      scan->angles[view] =
          scan->angles[view - 1] + remainder(scan->angles[view] - scan->angles[view - 1], 2 * PETSC_PI);
  }
  PetscCall(AllocateScan(scan));
  PetscCall(VecGetOwnershipRange(scan->data, &first, &end));
  for (PetscInt beam = first; beam < end; beam++)
    for (PetscInt k = 0; k < scan->across * scan->around; k++) {
      const Ray ray = FindRay(scan, beam, k);
      PetscCall(MatGetValue(table, ray.view, 1 + ray.detector, &value));
      PetscCall(VecSetValue(scan->data, beam, value / (scan->across * scan->around), ADD_VALUES));
    }
  PetscCall(MatDestroy(&table));
  PetscFunctionReturn(0);
}

/* A disc, and its holes: the centre and the radius of each. */
static const PetscReal discs[][3] = {{0, 0, 35}, {-15, 12, 9}, {14, 16, 6}, {3, -4, 4}, {-10, -20, 7}, {19, -12, 8}};

/* The line integrals are exact, and owe nothing to the pixels. */
static PetscErrorCode ScanPhantom(Scan *scan)
{
  PetscInt  first, end;
  SarpNoise noise;

  PetscFunctionBeginUser;
  scan->views     = 46;
  scan->detectors = 560;
  PetscCall(PetscMalloc1(scan->views, &scan->angles));
  for (PetscInt view = 0; view < scan->views; view++) scan->angles[view] = PETSC_PI / 2 * view / (scan->views - 1);
  PetscCall(AllocateScan(scan));
  PetscCall(SarpNoiseCreate(1, &noise));
  PetscCall(SarpNoiseFill(noise, scan->data));
  PetscCall(SarpNoiseDestroy(&noise));
  PetscCall(VecScale(scan->data, phantom_noise));
  PetscCall(VecGetOwnershipRange(scan->data, &first, &end));
  for (PetscInt beam = first; beam < end; beam++)
    for (PetscInt k = 0; k < scan->across * scan->around; k++)
      for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(discs); i++) {
        const Ray       ray   = FindRay(scan, beam, k);
        const PetscReal miss  = (discs[i][0] - ray.x) * ray.dy - (discs[i][1] - ray.y) * ray.dx;
        const PetscReal chord = 2 * sqrt(fmax(discs[i][2] * discs[i][2] - miss * miss, 0));
        PetscCall(
            VecSetValue(scan->data, beam, (i ? -solid : solid) * chord / (scan->across * scan->around), ADD_VALUES));
      }
  PetscFunctionReturn(0);
}

/* On the first rank: whether a point is solid, in the file if there is one. x and y run from 0 to 1, from the top left.
 */
static int IsSolid(const PetscReal file[], PetscInt width, PetscInt height, PetscReal x, PetscReal y)
{
  int count = 0;

  if (file) return file[(PetscInt)(y * height) * width + (PetscInt)(x * width)] > 0.5;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(discs); i++)
    count += hypot((x - 0.5) * image_side - discs[i][0], (0.5 - y) * image_side - discs[i][1]) < discs[i][2];
  return count == 1;
}

static PetscErrorCode Gather(Vec x, Vec *whole)
{
  VecScatter scatter;

  PetscFunctionBeginUser;
  PetscCall(VecScatterCreateToZero(x, &scatter, whole));
  PetscCall(VecScatterBegin(scatter, x, *whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, x, *whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterDestroy(&scatter));
  PetscFunctionReturn(0);
}

/* The Matthews correlation of the truth, at its own resolution, with the pixels that are over half as dense as solid.
 */
static PetscErrorCode PrintScore(const char path[], PetscInt size, Vec mean)
{
  PetscInt         width = 512, height = 512, own;
  const PetscReal *pixels, *truth      = NULL;
  PetscReal        n[2][2] = {{0}};
  Vec              image, file, whole_file;

  PetscFunctionBeginUser;
  PetscCall(Gather(mean, &image));
  if (path[0]) PetscCall(SarpReadImage(PETSC_COMM_WORLD, path, &width, &height, &file));
  if (path[0]) PetscCall(Gather(file, &whole_file));
  if (path[0]) PetscCall(VecGetArrayRead(whole_file, &truth));
  PetscCall(VecGetLocalSize(image, &own));
  PetscCall(VecGetArrayRead(image, &pixels));
  for (PetscInt row = 0; own && row < height; row++)
    for (PetscInt column = 0; column < width; column++) {
      const PetscReal x = (column + 0.5) / width, y = (row + 0.5) / height;
      n[IsSolid(truth, width, height, x, y)][pixels[(PetscInt)(y * size) * size + (PetscInt)(x * size)] > solid / 2]++;
    }
  PetscCall(VecRestoreArrayRead(image, &pixels));
  PetscCall(VecDestroy(&image));
  if (path[0]) PetscCall(VecRestoreArrayRead(whole_file, &truth));
  if (path[0]) PetscCall(VecDestroy(&whole_file));
  if (path[0]) PetscCall(VecDestroy(&file));
  const PetscReal margins = (n[0][0] + n[0][1]) * (n[1][0] + n[1][1]) * (n[0][0] + n[1][0]) * (n[0][1] + n[1][1]);
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Matthews correlation with the truth: %.4f\n",
                        (n[0][0] * n[1][1] - n[0][1] * n[1][0]) / sqrt(fmax(margins, 1))));
  PetscFunctionReturn(0);
}

static PetscErrorCode SetPrior(DM grid, SarpTarget target)
{
  static const char *const fields[] = {"total_variation", "student", "gaussian"};
  PetscInt                 field    = 0;
  PetscReal                penalty  = 3000;
  Mat                      D, laplacian;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-field", fields, 3, &field, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-nonnegative", &penalty, NULL));
  PetscCall(SarpCreateDifferences(grid, &D));
  if (field == 0) PetscCall(SarpTargetSetTotalVariationPrior(target, D, PETSC_DECIDE));
  else if (field == 1) PetscCall(SarpTargetSetStudentPrior(target, D, PETSC_DECIDE, 1));
  else {
    PetscCall(MatTransposeMatMult(D, D, MAT_INITIAL_MATRIX, 2, &laplacian));
    PetscCall(SarpTargetSetReference(target, laplacian, NULL));
    PetscCall(SarpTargetSetDM(target, grid));
    PetscCall(MatDestroy(&laplacian));
  }
  PetscCall(MatDestroy(&D));
  PetscCall(SarpTargetSetNonnegative(target, penalty));
  PetscCall(SarpTargetSetHyperprior(target, "scale", "default"));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  char           sinogram[PETSC_MAX_PATH_LEN] = "", truth[PETSC_MAX_PATH_LEN] = "";
  Scan           scan = {.size = 48};
  DM             grid;
  Mat            F;
  Vec            mean, deviation;
  SarpLikelihood likelihood;
  SarpTarget     target;
  Sarp           sarp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-size", &scan.size, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-sinogram", sinogram, sizeof sinogram, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-truth", truth, sizeof truth, NULL));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, scan.size, scan.size,
                         1, PETSC_DECIDE, 1, 1, NULL, NULL, &grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMCreateGlobalVector(grid, &mean));
  PetscCall(VecDuplicate(mean, &deviation));
  PetscCall(sinogram[0] ? ReadScan(sinogram, &scan) : ScanPhantom(&scan));
  PetscCall(VecAssemblyBegin(scan.data));
  PetscCall(VecAssemblyEnd(scan.data));
  PetscCall(CreateProjector(&scan, mean, &F));

  PetscCall(SarpTargetCreate(PETSC_COMM_WORLD, &target));
  PetscCall(SetPrior(grid, target));
  PetscCall(SarpLikelihoodCreate(PETSC_COMM_WORLD, &likelihood));
  PetscCall(SarpLikelihoodSetLinearMap(likelihood, F));
  PetscCall(SarpLikelihoodSetData(likelihood, scan.data));
  PetscCall(SarpTargetSetLikelihood(target, likelihood));
  PetscCall(SarpTargetSetHyperprior(target, "noise_sd", "default"));

  PetscCall(SarpCreate(PETSC_COMM_WORLD, &sarp));
  PetscCall(SarpSetTarget(sarp, target));
  PetscCall(SarpSetTargetESS(sarp, 120));
  PetscCall(SarpSetFromOptions(sarp));
  PetscCall(SarpSample(sarp));
  PetscCall(SarpReport(sarp, PETSC_VIEWER_STDOUT_WORLD));

  PetscCall(SarpGetMoments(sarp, mean, deviation));
  PetscCall(VecSqrtAbs(deviation));
  PetscCall(VecViewFromOptions(mean, NULL, "-mean_view"));
  PetscCall(VecViewFromOptions(deviation, NULL, "-sd_view"));
  if (truth[0] || !sinogram[0]) PetscCall(PrintScore(truth, scan.size, mean));

  PetscCall(SarpDestroy(&sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(SarpLikelihoodDestroy(&likelihood));
  PetscCall(MatDestroy(&F));
  PetscCall(VecDestroy(&mean));
  PetscCall(VecDestroy(&deviation));
  PetscCall(VecDestroy(&scan.data));
  PetscCall(PetscFree(scan.angles));
  PetscCall(DMDestroy(&grid));
  PetscCall(PetscFinalize());
  return 0;
}
