/* Columns as a user has them, such as a year and its square, would make the precision singular to rounding. They are
   made orthonormal by Gram and Schmidt's process, twice over. Its inner product is the mean over the observations that
   are not missing, with the prior as one more row for each coefficient. */
#include "likelihood/covariates.h"
#include <ctype.h>

/* What must be left of a column after the intercept is taken out, and then of that after the other columns are. */
#define CONSTANT  1e-13
#define COLLINEAR 1e-7

static const char *NameOf(const SarpCoefficients *own, const Vec given[], PetscInt j)
{
  if (own->has_intercept && j == 0) return "intercept";
  const char *name = ((PetscObject)given[j - own->has_intercept])->name;
  return name ? name : "";
}

typedef struct {
  SarpCoefficients *own;
  Vec               weights, work; /* the former sum to 1 */
  PetscReal         prior_weight;  /* of a coefficient */
} Process;

static PetscErrorCode FindWeights(Vec data, Process *process)
{
  PetscReal *weights, observed;
  PetscInt   n;

  PetscFunctionBegin;
  PetscCall(VecCopy(data, process->weights));
  PetscCall(VecGetLocalSize(data, &n));
  PetscCall(VecGetArray(process->weights, &weights));
  for (PetscInt i = 0; i < n; i++) weights[i] = !isnan(weights[i]);
  PetscCall(VecRestoreArray(process->weights, &weights));
  PetscCall(VecSum(process->weights, &observed));
  PetscCall(VecScale(process->weights, 1 / fmax(observed, 1)));
  const PetscReal sd    = process->own->standard_deviation;
  process->prior_weight = sd > 0 ? 1 / (sd * sqrt(fmax(observed, 1))) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(const Process *process, PetscInt i, PetscInt j, PetscReal *product)
{
  const SarpCoefficients *own = process->own;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(process->work, process->weights, own->columns[i]));
  PetscCall(VecDot(process->work, own->columns[j], product));
  for (const PetscReal *row = own->to_user; row < own->to_user + own->count * own->count; row += own->count)
    *product += (process->prior_weight * row[i]) * (process->prior_weight * row[j]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Divide(SarpCoefficients *own, PetscInt j, PetscReal divisor)
{
  PetscFunctionBegin;
  PetscCall(VecScale(own->columns[j], 1 / divisor));
  for (PetscInt k = 0; k <= j; k++) own->to_user[k * own->count + j] /= divisor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the columns from first to end out of column j, and gives the length that is left. */
static PetscErrorCode Project(const Process *process, PetscInt first, PetscInt end, PetscInt j, PetscReal *length)
{
  SarpCoefficients *own = process->own;
  PetscReal         product;

  PetscFunctionBegin;
  for (PetscInt i = first; i < end; i++) {
    PetscCall(Multiply(process, i, j, &product));
    PetscCall(VecAXPY(own->columns[j], -product, own->columns[i]));
    for (PetscInt k = 0; k <= i; k++) own->to_user[k * own->count + j] -= product * own->to_user[k * own->count + i];
  }
  PetscCall(Multiply(process, j, j, &product));
  *length = sqrt(product);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Orthonormalize(const Process *process, PetscInt j, const char name[])
{
  SarpCoefficients *own   = process->own;
  MPI_Comm          comm  = PetscObjectComm((PetscObject)process->work);
  const PetscBool   flat  = (PetscBool)(own->standard_deviation == 0);
  const PetscInt    level = j > 0 && own->has_intercept;
  PetscReal         size, whole, centered, rest;

  PetscFunctionBegin;
  PetscCall(VecNorm(own->columns[j], NORM_1, &size));
  PetscCheck(isfinite(size), comm, SARP_ERR_COVARIATE, "The column \"%s\" has a value that is not finite", name);
  own->to_user[j * own->count + j] = 1;
  PetscCall(Divide(own, j, fmax(fmax(size, process->prior_weight), 1e-290)));
  PetscCall(Project(process, 0, 0, j, &whole));
  PetscCall(Project(process, 0, level, j, &centered));
  PetscCall(Project(process, 0, j, j, &rest));
  const char *fault = !(whole > 0)                     ? "is zero wherever there are data"
                      : !(centered > CONSTANT * whole) ? "is constant where there are data, like the intercept"
                      : !(rest > COLLINEAR * centered)
                          ? (level ? "is collinear with the intercept and the columns before it"
                                   : "is collinear with the columns before it")
                          : NULL;
  PetscCheck(!fault || (!flat && rest > CONSTANT * whole), comm, SARP_ERR_COVARIATE,
             "The column \"%s\" %s, so under %s nothing bounds its coefficient. Leave it out, or give %s "
             "-coefficient_sd",
             name, fault, flat ? "flat priors" : "so wide a prior", flat ? "a" : "a smaller");
  PetscCall(Project(process, 0, j, j, &rest));
  PetscCall(Divide(own, j, rest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void InvertTriangle(PetscInt n, const PetscReal T[], PetscReal inverse[])
{
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt i = j; i >= 0; i--) {
      PetscReal sum = i == j;
      for (PetscInt k = i + 1; k <= j; k++) sum -= T[i * n + k] * inverse[k * n + j];
      inverse[i * n + j] = sum / T[i * n + i];
    }
}

static PetscErrorCode CopyColumn(Vec given, const char name[], Vec column)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)column);
  PetscInt sizes[2], own[2];

  PetscFunctionBegin;
  PetscCall(VecGetSize(given, &sizes[0]));
  PetscCall(VecGetSize(column, &sizes[1]));
  PetscCheck(sizes[0] == sizes[1], comm, SARP_ERR_COVARIATE,
             "Sizes do not match: the column \"%s\" has %" PetscInt_FMT " values for %" PetscInt_FMT " observations",
             name, sizes[0], sizes[1]);
  PetscCall(VecGetLocalSize(given, &own[0]));
  PetscCall(VecGetLocalSize(column, &own[1]));
  int differs = own[0] != own[1];
  SarpAllreduce(MPI_IN_PLACE, &differs, 1, MPI_INT, MPI_MAX, comm);
  PetscCheck(!differs, comm, SARP_ERR_COVARIATE, "The column \"%s\" is not divided among the ranks as the data are",
             name);
  PetscCall(SarpVecCopyEntries(given, column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillColumns(SarpLikelihood likelihood, const Vec given[], Process *process)
{
  SarpCoefficients *own = process->own;

  PetscFunctionBegin;
  PetscCall(FindWeights(likelihood->given_data, process));
  for (PetscInt j = 0; j < own->count; j++) {
    PetscCall(j == 0 && own->has_intercept
                  ? VecSet(own->columns[j], 1)
                  : CopyColumn(given[j - own->has_intercept], NameOf(own, given, j), own->columns[j]));
    PetscCall(Orthonormalize(process, j, NameOf(own, given, j)));
  }
  InvertTriangle(own->count, own->to_user, own->from_user);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCoefficientsCreate(SarpLikelihood likelihood, const Vec given[], SarpCoefficients *coefficients)
{
  const PetscInt count   = coefficients->count;
  Process        process = {.own = coefficients};

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(count * count, &coefficients->to_user, count * count, &coefficients->from_user, count,
                         &coefficients->values, count, &coefficients->work));
  PetscCall(VecDuplicateVecs(likelihood->given_data, count, &coefficients->columns));
  PetscCall(VecDuplicate(likelihood->given_data, &process.weights));
  PetscCall(VecDuplicate(likelihood->given_data, &process.work));
  const PetscErrorCode code = FillColumns(likelihood, given, &process);
  PetscCall(VecDestroy(&process.weights));
  PetscCall(VecDestroy(&process.work));
  if (code) PetscCall(SarpCoefficientsDestroy(coefficients));
  PetscFunctionReturn(code);
}

PetscErrorCode SarpCoefficientsDestroy(SarpCoefficients *coefficients)
{
  PetscFunctionBegin;
  if (coefficients->columns) PetscCall(VecDestroyVecs(coefficients->count, &coefficients->columns));
  PetscCall(PetscFree4(coefficients->to_user, coefficients->from_user, coefficients->values, coefficients->work));
  *coefficients = (SarpCoefficients){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TraceValue(SarpTarget target PETSC_UNUSED, Vec field PETSC_UNUSED, PetscReal *value,
                                 void *context)
{
  PetscFunctionBegin;
  *value = *(const PetscReal *)context;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A changed name also keeps clear of the columns that are still to come. */
static PetscBool IsFree(const SarpCoefficients *own, const Vec given[], PetscInt j, SarpTarget target,
                        const char name[])
{
  for (PetscInt k = j + 1; k < own->count; k++)
    if (!strcmp(name, NameOf(own, given, k))) return PETSC_FALSE;
  return (PetscBool)(SarpTargetAllowsName(target, name) && !SarpIsBuiltInHyperparameter(name));
}

/* The orthonormal columns are the same in other units, so a checkpoint knows those by the column's ends. */
static PetscErrorCode Sign(Vec column, SarpQuantity *quantity)
{
  PetscFunctionBegin;
  PetscCall(VecMin(column, NULL, &quantity->signature[0]));
  PetscCall(VecMax(column, NULL, &quantity->signature[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCoefficientsTrace(SarpCoefficients *coefficients, const Vec given[], SarpTarget target)
{
  char name[129], plain[97], note[384];

  PetscFunctionBegin;
  for (PetscInt j = 0; j < coefficients->count; j++) {
    const char *wanted  = NameOf(coefficients, given, j);
    const int   is_kept = SarpTargetAllowsName(target, wanted) && !SarpIsBuiltInHyperparameter(wanted);

    /* Cut between two characters of UTF-8. */
    size_t length = PetscMin(strlen(wanted), sizeof plain - 1);
    while (length && (wanted[length] & 0xc0) == 0x80) length--;
    for (size_t i = 0; i < length; i++)
      plain[i] = (char)(wanted[i] == '/' || iscntrl((unsigned char)wanted[i]) ? '_' : wanted[i]);
    plain[length] = '\0';
    (void)snprintf(name, sizeof name, "coefficient_%s", plain);
    for (int number = 2; !is_kept && (!length || !IsFree(coefficients, given, j, target, name)); number++, length = 1)
      (void)snprintf(name, sizeof name, "coefficient_%s%s%d", plain, plain[0] ? "_" : "", length ? number : (int)j + 1);
    PetscCall(SarpTargetAddQuantity(target, is_kept ? wanted : name, TraceValue, &coefficients->values[j]));
    if (j > 0 || !coefficients->has_intercept)
      PetscCall(Sign(given[j - coefficients->has_intercept], &target->quantities[target->quantity_count - 1]));
    if (is_kept || !wanted[0]) continue;
    (void)snprintf(note, sizeof note,
                   "The coefficient of column %d is traced as \"%s\", since its own name cannot be used.",
                   (int)(j + 1 - coefficients->has_intercept), name);
    PetscCall(SarpTargetAddNote(target, note));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCoefficientsCreateMap(SarpExtension extension, Mat *X)
{
  const SarpCoefficients *own = &extension->coefficients;
  const PetscReal        *values;
  PetscInt                first, end, columns, order, column_end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(own->columns[0], &first, &end));
  PetscCall(VecGetLocalSize(extension->like, &columns));
  PetscCall(VecGetOwnershipRange(extension->like, NULL, &column_end));
  PetscCall(VecGetSize(extension->like, &order));
  const PetscInt local = column_end == order ? extension->stored : 0;
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)extension->like), end - first, columns, PETSC_DETERMINE, order,
                         local, NULL, extension->stored - local, NULL, X));
  for (PetscInt j = own->count - extension->stored; j < own->count; j++) {
    PetscCall(VecGetArrayRead(own->columns[j], &values));
    for (PetscInt row = first; row < end; row++)
      PetscCall(MatSetValue(*X, row, order - own->count + j, values[row - first], INSERT_VALUES));
    PetscCall(VecRestoreArrayRead(own->columns[j], &values));
  }
  PetscCall(MatAssemblyBegin(*X, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*X, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
