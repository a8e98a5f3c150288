/* The program's own options. */
#include "cli/cli.h"
#include <strings.h>
#include <sys/stat.h>

#define ReadPath(name, help, path) SarpOptionsString(items, name, help, path, sizeof(SarpPath), NULL)

#define FIELDS      "gaussian, matern, bym2, total_variation or student"
#define LIKELIHOODS "gaussian, student, poisson, negative_binomial, bernoulli or binomial"

static const char *const likelihoods[] = {SARPLIKELIHOODGAUSSIAN,  SARPLIKELIHOODSTUDENT,
                                          SARPLIKELIHOODPOISSON,   SARPLIKELIHOODNEGATIVEBINOMIAL,
                                          SARPLIKELIHOODBERNOULLI, SARPLIKELIHOODBINOMIAL};

/* Also bad numbers, such as 1,5 and nan, which should not be reported as missing files. */
static int IsMeantAsNumber(const char text[])
{
  const char *word = text + strspn(text, "+-");

  return text[0] && (!text[strspn(text, "0123456789+-.,eEdD")] ? strpbrk(text, "0123456789") != NULL
                                                               : !strcasecmp(word, "nan") || !strcasecmp(word, "inf"));
}

static PetscErrorCode ReadValues(SarpOptionItems items, const char name[], const char help[], SarpRange range,
                                 SarpValues *values)
{
  PetscFunctionBegin;
  PetscCall(ReadPath(name, help, values->text));
  values->is_number = IsMeantAsNumber(values->text) ? PETSC_TRUE : PETSC_FALSE;
  if (values->is_number) PetscCall(SarpOptionsReal(items, name, "As a number", range, &values->number, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadReference(SarpOptionItems items, SarpSettings *settings)
{
  PetscFunctionBegin;
  PetscCall(
      ReadPath("-precision", "File with Q: Matrix Market, PETSc binary, .npy, .npz, .mat or CSV", settings->precision));
  PetscCall(ReadPath("-graph", "File with an adjacency matrix, R-INLA's graph or a GAL: Q is its Laplacian",
                     settings->graph));
  PetscCall(SarpOptionsIntList(items, "-grid", "nx[,ny[,nz]]: Q is this grid's graph Laplacian", 1, settings->grid,
                               &settings->dimensions));
  PetscCall(
      SarpOptionsString(items, "-field", "The kind of prior: " FIELDS, settings->field, sizeof settings->field, NULL));
  PetscCall(SarpOptionsReal(items, "-shift", "s in A = c (Q + s I)", SARP_ANY, &settings->shift, NULL));
  PetscCall(SarpOptionsReal(items, "-scale", "c in A = c (Q + s I), or what multiplies differences", SARP_ANY,
                            &settings->scale, NULL));
  PetscCall(
      SarpOptionsBool(items, "-matrix_free", "Give the library only products with A", &settings->matrix_free, NULL));
  PetscCall(ReadValues(items, "-rhs", "b: a number or FILE[:COLUMN]", SARP_ANY, &settings->rhs));
  PetscCall(ReadValues(items, "-mean", "The mean A^-1 b: a number or FILE[:COLUMN]", SARP_ANY, &settings->mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadObservations(SarpOptionItems items, SarpSettings *settings)
{
  PetscFunctionBegin;
  PetscCall(ReadPath("-data", "FILE[:COLUMN] with observations of Fx; the Gaussian is then the prior", settings->data));
  PetscCall(
      SarpOptionsString(items, "-likelihood", LIKELIHOODS, settings->likelihood, sizeof settings->likelihood, NULL));
  PetscCall(ReadPath("-forward", "File with the matrix F, if it is not the identity", settings->forward));
  PetscCall(ReadValues(items, "-noise_sd", "The noise's scale for gaussian and student: a number or FILE[:COLUMN]",
                       SARP_POSITIVE, &settings->noise));
  PetscCall(SarpOptionsReal(items, "-degrees_of_freedom", "Of student", SARP_POSITIVE, &settings->degrees, NULL));
  PetscCall(ReadValues(items, "-exposure", "A number or FILE[:COLUMN]; a count's mean is exposure * exp(Fx)",
                       SARP_NONNEGATIVE, &settings->exposure));
  PetscCall(SarpOptionsReal(items, "-dispersion", "Of negative_binomial, whose variance is mean + mean^2 / dispersion",
                            SARP_POSITIVE, &settings->dispersion, NULL));
  PetscCall(
      ReadValues(items, "-trials", "Of binomial: a number or FILE[:COLUMN]", SARP_NONNEGATIVE, &settings->trials));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSettingsRead(MPI_Comm comm, SarpSettings *settings)
{
  PetscFunctionBegin;
  *settings = (SarpSettings){.likelihood    = SARPLIKELIHOODGAUSSIAN,
                             .field         = "gaussian",
                             .dimensions    = 3,
                             .scale         = 1,
                             .degrees       = 4,
                             .field_degrees = 1};
  PetscOptionsBegin(comm, NULL, "Program (Sarp) options", NULL);
  PetscCall(ReadReference(PetscOptionsObject, settings));
  PetscCall(SarpReadPlaceOptions(PetscOptionsObject, settings));
  PetscCall(SarpReadEdgeOptions(PetscOptionsObject, settings));
  PetscCall(ReadObservations(PetscOptionsObject, settings));
  PetscCall(SarpReadRegressionOptions(PetscOptionsObject, settings));
  PetscCall(SarpReadHyperOptions(PetscOptionsObject, settings));
  PetscCall(SarpOptionsBool(PetscOptionsObject, "-predict", "Print the predictions, write the summary, and stop",
                            &settings->predict, NULL));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCreateSampler(MPI_Comm comm, Sarp *sarp)
{
  PetscViewer output;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIGetStdout(comm, &output));
  PetscCall(SarpCreate(comm, sarp));
  PetscCall(SarpSetProgress(*sarp, output));
  PetscCall(SarpSetCatchSignals(*sarp, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpOnlyWith(MPI_Comm comm, const char option[], int applies, const char condition[])
{
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, NULL, option, &given));
  PetscCheck(applies || !given, comm, PETSC_ERR_USER_INPUT, "Option %s applies only with %s", option, condition);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckObservations(MPI_Comm comm, const SarpSettings *settings)
{
  static const char *const options[] = {"-likelihood", "-forward",    "-noise_sd", "-degrees_of_freedom",
                                        "-exposure",   "-dispersion", "-trials",   "-noise_precision"};
  const char              *type      = settings->likelihood;
  const char              *nearest   = SarpNearestName(type, likelihoods, PETSC_STATIC_ARRAY_LENGTH(likelihoods));
  const int student = !strcmp(type, SARPLIKELIHOODSTUDENT), noisy = student || !strcmp(type, SARPLIKELIHOODGAUSSIAN);
  const int binomial = !strcmp(type, SARPLIKELIHOODBINOMIAL), dispersed = !strcmp(type, SARPLIKELIHOODNEGATIVEBINOMIAL);

  PetscFunctionBegin;
  PetscCheck(nearest && !strcmp(nearest, type), comm, PETSC_ERR_USER_INPUT,
             "Option -likelihood %s: the value must be " LIKELIHOODS "%s%s%s", type, nearest ? ". Did you mean " : "",
             nearest ? nearest : "", nearest ? "?" : "");
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(options); i++)
    PetscCall(SarpOnlyWith(comm, options[i], settings->data[0], "-data"));
  PetscCall(SarpOnlyWith(comm, "-noise_sd", noisy, "-likelihood gaussian or student"));
  PetscCall(SarpOnlyWith(comm, "-noise_precision", noisy, "-likelihood gaussian or student"));
  PetscCall(SarpOnlyWith(comm, "-degrees_of_freedom", student, "-likelihood student"));
  PetscCall(SarpOnlyWith(comm, "-exposure", dispersed || !strcmp(type, SARPLIKELIHOODPOISSON),
                         "-likelihood poisson or negative_binomial"));
  PetscCall(SarpOnlyWith(comm, "-dispersion", dispersed, "-likelihood negative_binomial"));
  PetscCall(SarpOnlyWith(comm, "-trials", binomial, "-likelihood binomial"));
  const int has_noise = settings->noise.text[0] || SarpIsUnknown(settings, SARP_NOISE_SD) ||
                        SarpIsUnknown(settings, SARP_NOISE_PRECISION);
  const int   has_dispersion = settings->dispersion > 0 || SarpIsUnknown(settings, SARP_DISPERSION);
  const char *lacking        = noisy && !has_noise                     ? "-noise_sd, or -noise_sd_prior to learn it"
                               : binomial && !settings->trials.text[0] ? "-trials"
                               : dispersed && !has_dispersion          ? "-dispersion, or -dispersion_prior to learn it"
                                                                       : NULL;
  PetscCheck(!settings->data[0] || !lacking, comm, PETSC_ERR_USER_INPUT, "Option -data with -likelihood %s needs %s",
             type, lacking);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether source, with or without a column, is that file. */
static int IsSameFile(const char source[], const struct stat *file)
{
  SarpPath    path;
  struct stat status;

  (void)snprintf(path, sizeof path, "%s", source);
  for (char *colon; stat(path, &status); *colon = '\0')
    if (!(colon = strrchr(path, ':'))) return 0;
  return status.st_dev == file->st_dev && status.st_ino == file->st_ino;
}

static PetscErrorCode CheckInputsSurvive(MPI_Comm comm, const SarpSettings *settings)
{
  enum { FIRST_VIEWER = 3 };
  static const char *const outputs[] = {"-sarp_output", "-sarp_summary",   "-sarp_checkpoint",    "-sarp_view",
                                        "-sarp_report", "-sarp_view_mean", "-sarp_view_variance", "-sarp_view_sd"};
  const char *const inputs[] = {settings->precision,   settings->graph,   settings->rhs.text,   settings->mean.text,
                                settings->data,        settings->forward, settings->noise.text, settings->exposure.text,
                                settings->trials.text, settings->mesh,    settings->locations,  settings->covariates};
  int               count;
  char            **arguments;

  PetscFunctionBegin;
  PetscCall(PetscGetArgs(&count, &arguments));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(outputs); i++) {
    SarpPath    value = "";
    const char *path  = value, *parts[SARP_VIEWER_PARTS];
    struct stat output;
    int         overwrites = 0;

    PetscCall(PetscOptionsGetString(NULL, NULL, outputs[i], value, sizeof value, NULL));
    if (i >= FIRST_VIEWER) {
      SarpSplitViewerOption(value, parts);
      path = parts[SARP_VIEWER_FILE];
    }
    if (stat(path, &output) || !S_ISREG(output.st_mode)) continue;
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(inputs); k++) overwrites |= IsSameFile(inputs[k], &output);
    for (int k = 2; k < count; k++)
      overwrites |= !strcmp(arguments[k - 1], "-options_file") && IsSameFile(arguments[k], &output);
    PetscCheck(!overwrites, comm, PETSC_ERR_USER_INPUT, "Option %s: writing %s would overwrite an input", outputs[i],
               path);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpSettingsCheck(MPI_Comm comm, const SarpSettings *settings)
{
  const char *laplacian = settings->dimensions ? "-grid" : settings->graph[0] ? "-graph" : NULL;
  const char *other     = settings->precision[0] ? "-precision" : laplacian;

  PetscFunctionBegin;
  PetscCheck(SarpIsMatern(settings) || SarpIsBYM2(settings) || SarpHasEdges(settings) ||
                 !strcmp(settings->field, "gaussian"),
             comm, PETSC_ERR_USER_INPUT, "Option -field %s: the value must be " FIELDS, settings->field);
  PetscCheck(!other || !settings->mesh[0], comm, PETSC_ERR_USER_INPUT, "Options %s and -mesh both give Q; choose one",
             other);
  PetscCheck(
      other || settings->mesh[0], comm, PETSC_ERR_USER_INPUT,
      "Give a matrix with -precision FILE or -grid nx,ny, or a -graph or -mesh FILE; sarp -help lists the options");
  PetscCheck(!!settings->precision[0] + !!settings->dimensions + !!settings->graph[0] <= 1, comm, PETSC_ERR_USER_INPUT,
             "Options %s and %s both give Q; choose one", settings->precision[0] ? "-precision" : "-graph", laplacian);
  PetscCheck(!settings->rhs.text[0] || !settings->mean.text[0], comm, PETSC_ERR_USER_INPUT,
             "Options -rhs and -mean both set the mean; choose one");
  PetscCall(SarpCheckEdgeOptions(comm, settings));
  PetscCheck(settings->scale != 0, comm, PETSC_ERR_USER_INPUT, "Option -scale 0 makes the matrix singular");
  /* Data or a constraint can bound what a Laplacian leaves free. */
  const int bounded = settings->shift > 0 ||
                      (settings->shift == 0 && (settings->data[0] || settings->sum_to_zero || SarpIsBYM2(settings)));
  PetscCall(SarpCheckRegressionOptions(comm, settings));
  PetscCall(SarpCheckPlaceOptions(comm, settings));
  PetscCheck(!laplacian || SarpIsMatern(settings) || (bounded && settings->scale > 0), comm, PETSC_ERR_USER_INPUT,
             "Option %s %s", laplacian,
             settings->shift == 0 && settings->scale > 0
                 ? "needs a -shift above 0, or -data, or -sum_to_zero: a Laplacian alone is singular"
                 : "needs a -shift and a -scale above 0: this matrix is not positive definite");
  PetscCall(SarpCheckHyperOptions(comm, settings));
  PetscCall(CheckObservations(comm, settings));
  PetscCall(CheckInputsSurvive(comm, settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}
