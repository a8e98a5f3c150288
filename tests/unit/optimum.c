/* The search for the MAP point, and for a chain's start: walls, saddles, second modes, and no mode at all. */
#include "../support/model.h"
#include "model/reference/laplace.h"

typedef struct {
  /* phi is a sum of these over the unknowns, each in units of unit */
  PetscReal (*term)(PetscReal x, PetscReal *slope);
  PetscReal unit;

  SarpTarget     target;
  SarpLikelihood likelihood;
  Sarp           sarp;
  SarpLaplace    laplace;
  Vec            x;
} Problem;

static PetscErrorCode Gradient(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *phi, Vec gradient, void *context)
{
  const Problem *problem = context;
  Vector         point, slopes;

  PetscFunctionBegin;
  PetscCall(FromVec(x, &point));
  slopes = point;
  *phi   = 0;
  for (PetscInt i = 0; i < point.n; i++) {
    *phi += problem->term(point.at[i] / problem->unit, &slopes.at[i]);
    slopes.at[i] /= problem->unit;
  }
  if (gradient) PetscCall(ToVec(slopes, gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Potential(SarpTarget target, Vec x, PetscReal *phi, void *context)
{
  return Gradient(target, x, phi, NULL, context);
}

static PetscErrorCode Create(MPI_Comm comm, Matrix prior, Problem *problem)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(ToMat(comm, prior, &A));
  PetscCall(SarpTargetCreate(comm, &problem->target));
  PetscCall(SarpTargetSetReference(problem->target, A, NULL));
  PetscCall(MatDestroy(&A));
  if (problem->term) PetscCall(SarpTargetSetGradient(problem->target, Gradient, problem));
  PetscCall(SarpTargetCreateVec(problem->target, &problem->x));
  PetscCall(SarpCreate(comm, &problem->sarp));
  PetscCall(SarpSetTarget(problem->sarp, problem->target));
  PetscCall(SarpSetWarmup(problem->sarp, 20));
  PetscCall(SarpSetFromOptions(problem->sarp));
  PetscCall(SarpGetLaplace(problem->sarp, &problem->laplace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Observe(Problem *problem, SarpLikelihoodType type, Vector data, PetscReal noise)
{
  Vec y;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(problem->x, &y));
  PetscCall(ToVec(data, y));
  PetscCall(SarpLikelihoodCreate(PetscObjectComm((PetscObject)y), &problem->likelihood));
  PetscCall(SarpLikelihoodSetType(problem->likelihood, type));
  PetscCall(SarpLikelihoodSetData(problem->likelihood, y));
  if (noise > 0) PetscCall(SarpLikelihoodSetNoise(problem->likelihood, noise));
  PetscCall(SarpTargetSetLikelihood(problem->target, problem->likelihood));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Problem *problem)
{
  PetscFunctionBegin;
  PetscCall(SarpDestroy(&problem->sarp));
  PetscCall(SarpTargetDestroy(&problem->target));
  PetscCall(SarpLikelihoodDestroy(&problem->likelihood));
  PetscCall(VecDestroy(&problem->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindMAP(Problem *problem, Vector *point)
{
  PetscFunctionBegin;
  PetscCall(SarpSetUp(problem->sarp));
  PetscCall(SarpLaplaceGetMAP(problem->laplace, problem->x));
  PetscCall(FromVec(problem->x, point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDoubts(const Problem *problem, const char expected[])
{
  SarpString text = {0};

  PetscFunctionBegin;
  PetscCall(SarpLaplaceAppendDoubts(problem->laplace, &text));
  Check(expected ? text.data && strstr(text.data, expected) : !text.data, "The doubts are: %s",
        text.data ? text.data : "none");
  PetscCall(PetscFree(text.data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal BehindAWall(PetscReal x, PetscReal *slope)
{
  *slope = x - 5;
  return x > 1 ? INFINITY : *slope * *slope / 2;
}

static PetscErrorCode AWallIsNoMAPPoint(MPI_Comm comm)
{
  Problem problem = {.term = BehindAWall, .unit = 1};
  Vector  point;

  PetscFunctionBegin;
  PetscCall(Create(comm, Identity(3, 1), &problem));
  CheckFails("did not find the MAP point", FindMAP(&problem, &point));
  PetscCall(Destroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal TwoWells(PetscReal x, PetscReal *slope)
{
  *slope = 200 * x * (x * x - 4);
  return 50 * PetscSqr(x * x - 4);
}

/* The prior's mean is a minimum of the density. At the modes 1 + 200 (x^2 - 4) = 0, and phi has the curvature 1597.
   That comes from differences, and must not depend on the unit. */
static PetscErrorCode ASaddleIsLeft(MPI_Comm comm)
{
  const PetscReal units[] = {1, 1e-9, 1e9}, *eigenvalues;
  Vector          point;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(units); i++) {
    Problem problem = {.term = TwoWells, .unit = units[i]};
    PetscCall(Create(comm, Identity(1, 1 / PetscSqr(units[i])), &problem));
    PetscCall(FindMAP(&problem, &point));
    CheckClose(fabs(point.at[0]) / units[i], sqrt(3.995), 1e-4);
    PetscCall(SarpLaplaceGetEigenvalues(problem.laplace, NULL, &eigenvalues));
    CheckClose(eigenvalues[0], 1597, 1);
    PetscCall(CheckDoubts(&problem, "second mode, with roughly 50%"));
    PetscCall(Destroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Exponential(PetscReal x, PetscReal *slope)
{
  *slope = exp(x) - 3;
  return exp(x) - 3 * x;
}

/* The prior's standard deviation is 1e7, and phi has the curvature 3 at log 3. */
static PetscErrorCode AVaguePriorSetsNoStep(MPI_Comm comm)
{
  Problem          problem = {.term = Exponential, .unit = 1};
  const PetscReal *eigenvalues;
  Vector           point;

  PetscFunctionBegin;
  PetscCall(Create(comm, Identity(1, 1e-14), &problem));
  PetscCall(SarpTargetTestGradient(problem.target, problem.x));
  PetscCall(FindMAP(&problem, &point));
  CheckClose(point.at[0], log(3), 1e-3);
  PetscCall(SarpLaplaceGetEigenvalues(problem.laplace, NULL, &eigenvalues));
  CheckClose(eigenvalues[0] * 1e-14, 3, 0.02);
  PetscCall(Destroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal well_center;

static PetscReal MovableWell(PetscReal x, PetscReal *slope)
{
  *slope = x - well_center;
  return *slope * *slope / 2;
}

/* At any one point, one of these moves multiplies the slope by a positive number, as a rescaling would. */
static PetscErrorCode AMovedWellIsNoRescaling(MPI_Comm comm)
{
  Vector point;

  PetscFunctionBegin;
  for (int sign = -1; sign <= 1; sign += 2) {
    Problem problem = {.term = MovableWell, .unit = 1};
    well_center     = 0;
    PetscCall(Create(comm, Identity(1, 1), &problem));
    PetscCall(FindMAP(&problem, &point));
    well_center = sign * 3;
    PetscCall(SarpTargetChanged(problem.target));
    PetscCall(FindMAP(&problem, &point));
    CheckClose(point.at[0], sign * 1.5, 1e-3);
    PetscCall(Destroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* phi is 10^7 (x_0 - 1)^2 / 2 + (x_1 - 1)^2 / 2, and the second slope has the factor in the context. */
static PetscErrorCode Lopsided(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *phi, Vec gradient, void *context)
{
  Vector point;

  PetscFunctionBegin;
  PetscCall(FromVec(x, &point));
  *phi        = 1e7 * PetscSqr(point.at[0] - 1) / 2 + PetscSqr(point.at[1] - 1) / 2;
  point.at[0] = 1e7 * (point.at[0] - 1);
  point.at[1] = *(PetscReal *)context * (point.at[1] - 1);
  PetscCall(ToVec(point, gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ALargeSlopeHidesNoWrongOne(MPI_Comm comm)
{
  Problem   problem = {0};
  PetscReal factor  = 1;

  PetscFunctionBegin;
  PetscCall(Create(comm, Identity(2, 1), &problem));
  PetscCall(SarpTargetSetGradient(problem.target, Lopsided, &factor));
  PetscCall(SarpTargetTestGradient(problem.target, problem.x));
  factor = 0;
  CheckFails("in entry 1", SarpTargetTestGradient(problem.target, problem.x));
  factor = 1.1;
  CheckFails("in entry 1", SarpTargetTestGradient(problem.target, problem.x));
  PetscCall(Destroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By quadrature, under a standard normal prior and Student's t with a scale of 0.003, the mode at the observation has
   all but 1e-4 of the mass at 5, 99% at 7, and under 1e-4 at 10. */
static PetscErrorCode TheGreaterModeIsChosen(MPI_Comm comm)
{
  const struct {
    Vector      data, mode;
    const char *doubt;
  } ways[] = {
      {{2, {0, 7}}, {2, {0, 7}}, "Observation 2 is fitted in one mode"},
      {{2, {5, 0}}, {2, {5, 0}}, NULL},
      {{2, {10, 0}}, {2, {0.528, 0}}, NULL},
      {{3, {10, 5, 0}}, {3, {0.528, 5, 0}}, NULL},
      {{3, {10, 7, 5}}, {3, {0.528, 7, 5}}, "Observation 2 "},
  };
  Vector point;

  PetscFunctionBegin;
  for (size_t w = 0; w < PETSC_STATIC_ARRAY_LENGTH(ways); w++) {
    Problem problem = {0};
    PetscCall(Create(comm, Identity(ways[w].data.n, 1), &problem));
    PetscCall(Observe(&problem, SARPLIKELIHOODSTUDENT, ways[w].data, 0.003));
    PetscCall(FindMAP(&problem, &point));
    for (PetscInt i = 0; i < point.n; i++) CheckClose(point.at[i], ways[w].mode.at[i], 0.01);
    PetscCall(CheckDoubts(&problem, ways[w].doubt));
    PetscCall(SarpLikelihoodSetType(problem.likelihood, SARPLIKELIHOODGAUSSIAN)); /* as advised */
    PetscCall(SarpSetUp(problem.sarp));
    PetscCall(CheckDoubts(&problem, NULL));
    PetscCall(Destroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AStartKeepsItsMode(MPI_Comm comm)
{
  Problem problem = {0};
  Vector  point;

  PetscFunctionBegin;
  PetscCall(Create(comm, Identity(2, 1), &problem));
  PetscCall(Observe(&problem, SARPLIKELIHOODSTUDENT, (Vector){2, {5, 0}}, 0.003));
  PetscCall(SarpSetState(problem.sarp, problem.x));
  PetscCall(FindMAP(&problem, &point));
  CheckClose(point.at[0], (5 - sqrt(5)) / 2, 0.01); /* x (5 - x) = 5 */
  PetscCall(CheckDoubts(&problem, "roughly 99%"));
  PetscCall(Destroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first two unknowns are neighbours, and so are the last two. */
static PetscErrorCode AnUnboundedUnknownIsNamed(MPI_Comm comm)
{
  const Matrix pairs = {5, {{1, -1}, {-1, 1}, {0}, {0, 0, 0, 1, -1}, {0, 0, 0, -1, 1}}};
  const struct {
    SarpLikelihoodType type;
    Vector             data;
    const char        *fault;
  } ways[] = {
      {SARPLIKELIHOODPOISSON, {5, {4, 6, 0, 0, 2}}, "bound unknown 3 (counting from 1) from below"},
      {SARPLIKELIHOODPOISSON, {5, {4, 6, 1, 0, 0}}, "from below"},
      {SARPLIKELIHOODBERNOULLI, {5, {1, 0, 1, 0, 1}}, "bound unknown 3 (counting from 1) from above"},
      {SARPLIKELIHOODPOISSON, {5, {4, 0, 1, 0, 2}}, NULL},
  };
  Mat A;

  PetscFunctionBegin;
  for (size_t w = 0; w < PETSC_STATIC_ARRAY_LENGTH(ways); w++) {
    Problem problem = {0};
    PetscCall(Create(comm, pairs, &problem));
    PetscCall(Observe(&problem, ways[w].type, ways[w].data, 0));
    if (ways[w].fault) {
      CheckFails(ways[w].fault, SarpSetUp(problem.sarp));
      PetscCall(SarpTargetGetReference(problem.target, &A, NULL));
      PetscCall(MatShift(A, 1e-6)); /* as advised */
    }
    PetscCall(SarpSetUp(problem.sarp));
    PetscCall(Destroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Positive(PetscReal x, PetscReal *slope)
{
  *slope = 0;
  return x > 0 ? 0 : INFINITY;
}

/* One draw of the prior in 16 is allowed, and its mean is not. */
static PetscErrorCode AStartIsDrawnAgain(MPI_Comm comm)
{
  PetscFunctionBegin;
  for (int seed = 0; seed < 4; seed++) {
    Problem   problem = {.unit = 1};
    PetscReal least;
    PetscCall(Create(comm, Identity(4, 1), &problem));
    problem.term = Positive;
    PetscCall(SarpTargetSetPotential(problem.target, Potential, &problem));
    PetscCall(SarpSetSeed(problem.sarp, seed));
    PetscCall(SarpGetState(problem.sarp, problem.x));
    PetscCall(VecMin(problem.x, NULL, &least));
    Check(least > 0, "The start has an entry of %g", least);
    PetscCall(Destroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Scale(Mat shell, Vec x, Vec y)
{
  Vec *diagonals;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &diagonals));
  PetscCall(VecPointwiseMult(y, diagonals[0], x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaleAsTranspose(Mat shell, Vec x, Vec y)
{
  Vec *diagonals;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &diagonals));
  PetscCall(VecPointwiseMult(y, diagonals[1], x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ALargeRowHidesNoWrongTranspose(MPI_Comm comm)
{
  Problem problem = {0};
  Vec    *diagonals;
  Mat     F;

  PetscFunctionBegin;
  PetscCall(Create(comm, Identity(2, 1), &problem));
  PetscCall(Observe(&problem, SARPLIKELIHOODGAUSSIAN, (Vector){2, {1, 1}}, 1e7));
  PetscCall(VecDuplicateVecs(problem.x, 2, &diagonals));
  PetscCall(ToVec((Vector){2, {1e8, 1}}, diagonals[0]));
  PetscCall(ToVec((Vector){2, {1e8, 1.01}}, diagonals[1]));
  PetscCall(SarpMatCreateShell(problem.x, Scale, diagonals, &F));
  PetscCall(MatShellSetOperation(F, MATOP_MULT_TRANSPOSE, SarpShellOperation(ScaleAsTranspose)));
  PetscCall(SarpLikelihoodSetLinearMap(problem.likelihood, F));
  CheckFails("is not the transpose", SarpSetUp(problem.sarp));
  PetscCall(VecCopy(diagonals[0], diagonals[1]));
  PetscCall(SarpSetUp(problem.sarp));
  PetscCall(MatDestroy(&F));
  PetscCall(Destroy(&problem));
  PetscCall(VecDestroyVecs(2, &diagonals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"a_wall_is_no_map_point", AWallIsNoMAPPoint, "12"},
                        {"a_saddle_is_left", ASaddleIsLeft, "12"},
                        {"a_vague_prior_sets_no_step", AVaguePriorSetsNoStep, "1"},
                        {"a_large_slope_hides_no_wrong_one", ALargeSlopeHidesNoWrongOne, "12"},
                        {"a_moved_well_is_no_rescaling", AMovedWellIsNoRescaling, "12"},
                        {"the_greater_mode_is_chosen", TheGreaterModeIsChosen, "12"},
                        {"a_start_keeps_its_mode", AStartKeepsItsMode, "1"},
                        {"an_unbounded_unknown_is_named", AnUnboundedUnknownIsNamed, "12"},
                        {"a_start_is_drawn_again", AStartIsDrawnAgain, "12"},
                        {"a_large_row_hides_no_wrong_transpose", ALargeRowHidesNoWrongTranspose, "12"}};

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
