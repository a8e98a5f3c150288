static const char help[] = "Deblurs an image: a linear forward map given as a shell, with Gaussian noise.\n"
                           "  -image FILE    a PGM image to blur; without it, some shapes\n"
                           "  -size N        the side of the image of shapes (128)\n"
                           "  -noise_sd X    the noise, for pixels from 0 to 1 (0.02)\n"
                           "  -data_view, -mean_view, -sd_view VIEWER   as for any Vec, such as binary:FILE\n";

/* The prior has mean 1/2 and precision 50 (L + 0.001 I), where L is the graph Laplacian of the pixels. The blur is a
   Gaussian with a standard deviation of 1.5 pixels, cut to 9 x 9 and normalised; beyond the image's edge is black. */
#include <petscdmda.h>
#include <sarp.h>

#if defined(__x86_64__) && defined(__GLIBC__)
  #define WIDE __attribute__((target_clones("avx2", "default")))
#else
  #define WIDE
#endif

enum { RADIUS = 4, TAPS = 2 * RADIUS + 1 };

/* Each rank has whole rows of the image. */
typedef struct {
  DMDALocalInfo grid;
  VecScatter    exchange;
  Vec           ghosts; /* the RADIUS rows above this rank's, then those below */
  PetscReal    *line;   /* a row, with RADIUS black pixels at each end */
  PetscReal     weights[TAPS];
} Blur;

WIDE static void WeighLines(const PetscReal *restrict weights, const PetscReal *const in[TAPS], PetscInt count,
                            PetscReal *restrict out)
{
#pragma omp simd
  for (PetscInt i = 0; i < count; i++) {
    PetscReal sum = weights[RADIUS] * in[RADIUS][i];
#pragma GCC unroll 4
    for (int k = 0; k < RADIUS; k++) sum += weights[k] * (in[k][i] + in[TAPS - 1 - k][i]);
    out[i] = sum;
  }
}

/* Down the columns, then along the row. The blur is its own transpose. */
static PetscErrorCode ApplyBlur(Mat F, Vec x, Vec y)
{
  Blur            *blur;
  const PetscReal *own, *ghosts, *in[TAPS];
  PetscReal       *out;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(F, &blur));
  const PetscInt width = blur->grid.mx, rows = blur->grid.ym;
  PetscCall(VecScatterBegin(blur->exchange, x, blur->ghosts, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(blur->exchange, x, blur->ghosts, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetArrayRead(x, &own));
  PetscCall(VecGetArrayRead(blur->ghosts, &ghosts));
  PetscCall(VecGetArrayWrite(y, &out));
  for (PetscInt row = 0; row < rows; row++) {
    for (PetscInt k = 0, j = row - RADIUS; k < TAPS; k++, j++)
      in[k] = j >= 0 && j < rows ? own + j * width : ghosts + (RADIUS + (j < 0 ? j : j - rows)) * width;
    WeighLines(blur->weights, in, width, blur->line + RADIUS);
    for (int k = 0; k < TAPS; k++) in[k] = blur->line + k;
    WeighLines(blur->weights, in, width, out + row * width);
  }
  PetscCall(VecRestoreArrayWrite(y, &out));
  PetscCall(VecRestoreArrayRead(blur->ghosts, &ghosts));
  PetscCall(VecRestoreArrayRead(x, &own));
  PetscFunctionReturn(0);
}

static PetscErrorCode CreateBlur(DM grid, Vec image, Blur *blur, Mat *F)
{
  PetscReal total = 0;
  PetscInt *pixels, *places, count = 0;
  IS        from, to;

  PetscFunctionBeginUser;
  for (int k = 0; k < TAPS; k++) total += blur->weights[k] = exp(-pow((k - RADIUS) / 1.5, 2) / 2);
  for (int k = 0; k < TAPS; k++) blur->weights[k] /= total;
  PetscCall(DMDAGetLocalInfo(grid, &blur->grid));
  const PetscInt width = blur->grid.mx, own = blur->grid.ym * width, margin = RADIUS * width;
  PetscCall(PetscCalloc1(width + TAPS, &blur->line));
  PetscCall(PetscMalloc1(2 * margin, &pixels));
  PetscCall(PetscMalloc1(2 * margin, &places));
  for (PetscInt n = 0; n < 2 * margin; n++) {
    pixels[count] = blur->grid.ys * width - margin + (n < margin ? n : n + own);
    places[count] = n;
    count += pixels[count] >= 0 && pixels[count] < width * blur->grid.my;
  }
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, pixels, PETSC_OWN_POINTER, &from));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, places, PETSC_OWN_POINTER, &to));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, 2 * margin, &blur->ghosts));
  PetscCall(VecScatterCreate(image, from, blur->ghosts, to, &blur->exchange));
  PetscCall(ISDestroy(&from));
  PetscCall(ISDestroy(&to));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, own, own, PETSC_DETERMINE, PETSC_DETERMINE, blur, F));
  PetscCall(MatShellSetOperation(*F, MATOP_MULT, (void (*)(void))ApplyBlur));
  PetscCall(MatShellSetOperation(*F, MATOP_MULT_TRANSPOSE, (void (*)(void))ApplyBlur));
  PetscFunctionReturn(0);
}

static PetscErrorCode CreatePrecision(DM grid, Mat *A)
{
  DMDALocalInfo info;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(grid, &info));
  PetscCall(DMCreateMatrix(grid, A));
  for (PetscInt j = info.ys; j < info.ys + info.ym; j++)
    for (PetscInt i = info.xs; i < info.xs + info.xm; i++) {
      const MatStencil pairs[2][2] = {{{.i = i, .j = j}, {.i = i + 1, .j = j}},
                                      {{.i = i, .j = j}, {.i = i, .j = j + 1}}};
      const PetscReal  edge[]      = {1, -1, -1, 1};
      if (i + 1 < info.mx) PetscCall(MatSetValuesStencil(*A, 2, pairs[0], 2, pairs[0], edge, ADD_VALUES));
      if (j + 1 < info.my) PetscCall(MatSetValuesStencil(*A, 2, pairs[1], 2, pairs[1], edge, ADD_VALUES));
    }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatShift(*A, 0.001));
  PetscCall(MatScale(*A, 50));
  PetscFunctionReturn(0);
}

static PetscReal Shapes(PetscReal x, PetscReal y)
{
  if (hypot(x - 0.3, y - 0.3) < 0.18) return 0.9;
  if (x > 0.15 && x < 0.85 && y > 0.6 && y < 0.85) return sin(120 * x * x) > 0 ? 0.8 : 0.1;
  return fabs(x - 0.72) + fabs(y - 0.3) < 0.16 ? 0.05 : 0.4;
}

/* The sharp image, from the file or else of shapes, on a new grid. */
static PetscErrorCode CreateImage(DM *grid, Vec *sharp)
{
  char       path[PETSC_MAX_PATH_LEN] = "";
  PetscInt   width                    = 128, height, first, end;
  Vec        file                     = NULL;
  IS         mine;
  VecScatter scatter;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-image", path, sizeof path, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-size", &width, NULL));
  height = width;
  if (path[0]) PetscCall(SarpReadImage(PETSC_COMM_WORLD, path, &width, &height, &file));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, width, height, 1,
                         PETSC_DECIDE, 1, 1, NULL, NULL, grid));
  PetscCall(DMSetUp(*grid));
  PetscCall(DMCreateGlobalVector(*grid, sharp));
  PetscCall(VecGetOwnershipRange(*sharp, &first, &end));
  if (file) {
    PetscCall(ISCreateStride(PETSC_COMM_WORLD, end - first, first, 1, &mine));
    PetscCall(VecScatterCreate(file, mine, *sharp, mine, &scatter));
    PetscCall(VecScatterBegin(scatter, file, *sharp, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(scatter, file, *sharp, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterDestroy(&scatter));
    PetscCall(ISDestroy(&mine));
    PetscCall(VecDestroy(&file));
  } else {
    PetscReal *pixels;
    PetscCall(VecGetArray(*sharp, &pixels));
    for (PetscInt n = first; n < end; n++) {
      const PetscInt column = n % width, row = n / width;
      pixels[n - first] = Shapes((column + 0.5) / width, (row + 0.5) / height);
    }
    PetscCall(VecRestoreArray(*sharp, &pixels));
  }
  PetscFunctionReturn(0);
}

static PetscErrorCode Observe(Mat F, Vec sharp, PetscReal noise_sd, Vec data)
{
  SarpNoise noise;

  PetscFunctionBeginUser;
  PetscCall(SarpNoiseCreate(1, &noise));
  PetscCall(SarpNoiseFill(noise, data));
  PetscCall(SarpNoiseDestroy(&noise));
  PetscCall(VecScale(data, noise_sd));
  PetscCall(MatMultAdd(F, sharp, data, data));
  PetscCall(VecViewFromOptions(data, NULL, "-data_view"));
  PetscFunctionReturn(0);
}

/* Overwrites image. */
static PetscErrorCode PrintError(const char name[], Vec image, Vec sharp)
{
  PetscReal error;
  PetscInt  pixels;

  PetscFunctionBeginUser;
  PetscCall(VecAXPY(image, -1, sharp));
  PetscCall(VecNorm(image, NORM_2, &error));
  PetscCall(VecGetSize(image, &pixels));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "rms error of the %s: %.4f\n", name, error / sqrt(pixels)));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  DM             grid;
  Blur           blur;
  Mat            A, F;
  Vec            sharp, data, gray, mean, deviation;
  PetscReal      noise_sd = 0.02;
  SarpLikelihood likelihood;
  SarpTarget     target;
  Sarp           sarp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-noise_sd", &noise_sd, NULL));
  PetscCall(CreateImage(&grid, &sharp));
  PetscCall(CreatePrecision(grid, &A));
  PetscCall(CreateBlur(grid, sharp, &blur, &F));
  PetscCall(VecDuplicate(sharp, &data));
  PetscCall(VecDuplicate(sharp, &gray));
  PetscCall(VecDuplicate(sharp, &mean));
  PetscCall(VecDuplicate(sharp, &deviation));
  PetscCall(VecSet(gray, 0.5));
  PetscCall(Observe(F, sharp, noise_sd, data));

  PetscCall(SarpLikelihoodCreate(PETSC_COMM_WORLD, &likelihood));
  PetscCall(SarpLikelihoodSetLinearMap(likelihood, F));
  PetscCall(SarpLikelihoodSetData(likelihood, data));
  PetscCall(SarpLikelihoodSetNoise(likelihood, noise_sd));
  PetscCall(SarpTargetCreate(PETSC_COMM_WORLD, &target));
  PetscCall(SarpTargetSetReferenceMean(target, A, gray));
  PetscCall(SarpTargetSetLikelihood(target, likelihood));

  PetscCall(SarpCreate(PETSC_COMM_WORLD, &sarp));
  PetscCall(SarpSetTarget(sarp, target));
  PetscCall(SarpSetFromOptions(sarp));
  PetscCall(SarpSample(sarp));
  PetscCall(SarpReport(sarp, PETSC_VIEWER_STDOUT_WORLD));

  PetscCall(SarpGetMoments(sarp, mean, deviation));
  PetscCall(VecSqrtAbs(deviation));
  PetscCall(VecViewFromOptions(mean, NULL, "-mean_view"));
  PetscCall(VecViewFromOptions(deviation, NULL, "-sd_view"));
  PetscCall(PrintError("data", data, sharp));
  PetscCall(PrintError("posterior mean", mean, sharp));

  PetscCall(SarpDestroy(&sarp));
  PetscCall(SarpTargetDestroy(&target));
  PetscCall(SarpLikelihoodDestroy(&likelihood));
  Vec *vectors[] = {&sharp, &data, &gray, &mean, &deviation, &blur.ghosts};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&F));
  PetscCall(VecScatterDestroy(&blur.exchange));
  PetscCall(PetscFree(blur.line));
  PetscCall(DMDestroy(&grid));
  PetscCall(PetscFinalize());
  return 0;
}
