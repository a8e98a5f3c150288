/* A case of the property test: a small problem, a way to give it, and its exact posterior. All follow from one number.
 */
#pragma once

#include <sarp.h>
#include <sarp/private/compat.h>

#define DRAWS 1000

/* How the prior is given. The forms from SHELL_WITH_DIAGONAL on have no entries. */
typedef enum {
  AIJ,
  BAIJ,
  SBAIJ,
  DENSE,
  SHELL_WITH_P,
  SELL,
  NEST,
  SHELL_WITH_DIAGONAL,
  COMPOSITE,
  TRANSPOSE,
  NORMAL,
  SHELL,
  REPLACED,
  COVARIANCE_BY_FACTOR,
  COVARIANCE_BY_CG,
  FORMS
} Form;

typedef enum { NO_UNITS, ALL_SMALL, ALL_LARGE, TWO_BLOCKS, SCATTERED, UNITS } Units;

/* What is observed, and how the map is given. BENT is one observation of u + 0.3 sin u, for a linear function u. */
typedef enum { NO_DATA, EVERY_ENTRY, SOME_ENTRIES, AVERAGES, BENT, DESIGNS } Design;
typedef enum { AIJ_MAP, DENSE_MAP, SELL_MAP, SHELL_MAP, CALLBACKS, CALLBACKS_WITHOUT_JACOBIAN, MAPS } Map;

typedef enum {
  DEFAULT_V,
  NONE,
  JACOBI,
  ICC,
  MULTILEVEL,
  INVERSE,
  OWN_MAT,
  OWN_PC,
  OWN_KSP,
  OWN_SHELL,
  PRECONDITIONERS
} Preconditioner;
typedef enum { DEFAULT_SAMPLER, HMC, PCN, PCNL, PSLA, LANGEVIN, MALA, SLA, CN, AR1, SAMPLERS } Sampler;

/* What is different during the first steps. */
typedef enum { NO_CHANGE, SCALE, ONE_ENTRY, MEAN, NOISE, CHANGES } Change;

typedef struct {
  PetscInt       number, order, observations;
  Form           form;
  Units          units;
  Design         design;
  Map            map;
  Preconditioner V;
  Sampler        sampler;
  Change         change;
  PetscBool      gives_mean, is_uniform; /* the mean and not b; equal weights, as a stencil has */
  PetscReal      shift, level, noise;    /* of the Laplacian; of the mean, in standard deviations; of the data */
  uint64_t       random;
} Recipe;

/* Dense, by rows, and for the unknowns divided by their units. Every rank has all of it. */
typedef struct {
  Recipe       recipe;
  PetscReal   *units;
  long double *B, *root; /* the precision or covariance; and U'U = B */
  long double *prior_mean, *F, *data;
  long double *mean, *R, *inverse_R; /* of the posterior, whose precision is R'R */
} Problem;

/* The application's objects. */
typedef struct {
  const Problem *problem;
  SarpTarget     target;
  SarpLikelihood likelihood;
  Mat            A, part, F; /* part holds some or all of A's entries */
  Vec            given, noise, root_of_V;
  Sarp           sarp;
} Application;

Recipe ChooseRecipe(PetscInt number);
void   DescribeRecipe(const Recipe *recipe, char text[], size_t size);

/* The recipe's next number in (0, 1). */
PetscReal Uniform(Recipe *recipe);

static inline int IsCovariance(const Recipe *recipe)
{
  return recipe->form >= COVARIANCE_BY_FACTOR;
}

static inline long double Bend(long double u)
{
  return u + 0.3L * sinl(u);
}

PetscErrorCode ProblemCreate(PetscInt number, Problem *problem);
PetscErrorCode ProblemDestroy(Problem *problem);

/* The variance of c'x in the posterior. */
long double ProblemVariance(const Problem *problem, const long double c[]);

/* Gives the problem to a new sampler, and takes it through the recipe's change. */
PetscErrorCode ApplicationCreate(MPI_Comm comm, const Problem *problem, Application *application);
PetscErrorCode ApplicationDestroy(Application *application);

/* The prior, in the recipe's form; and a new matrix with entry (i, j) of dense, or the identity, times powers of the
 * units. */
PetscErrorCode GivePrior(MPI_Comm comm, Application *application);
PetscErrorCode CreateMatrix(MPI_Comm comm, const Problem *problem, PetscInt rows, const long double dense[],
                            int row_power, int column_power, Mat *M);

/* A new vector for the columns of M, or else its rows, with these entries, or ones, times a power of the units. */
PetscErrorCode CreateVector(Mat M, PetscBool for_rows, const Problem *problem, const long double entries[], int power,
                            Vec *x);

/* Replaces M by a shell that offers its products, and perhaps its diagonal. */
PetscErrorCode Hide(PetscBool with_diagonal, Mat *M);
