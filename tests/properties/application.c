/* A case's likelihood, V and sampler, and its change between steps. It uses the public interface alone. */
#include "properties.h"

/* ---- The likelihood ---- */

/* Multiplies z by the bend's slope at x. */
static PetscErrorCode ApplySlope(const Application *application, Vec x, Vec z)
{
  PetscReal u;
  Vec       prediction;

  PetscFunctionBegin;
  if (application->problem->recipe.design != BENT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(z, &prediction));
  PetscCall(MatMult(application->F, x, prediction));
  PetscCall(VecSum(prediction, &u));
  PetscCall(VecScale(z, 1 + 0.3 * cos(u)));
  PetscCall(VecDestroy(&prediction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Forward(SarpTarget target PETSC_UNUSED, Vec x, Vec z, void *context)
{
  const Application *application = context;
  PetscReal          u;

  PetscFunctionBegin;
  PetscCall(MatMult(application->F, x, z));
  if (application->problem->recipe.design != BENT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecSum(z, &u));
  PetscCall(VecSet(z, isfinite(u) ? (PetscReal)Bend(u) : 1e300));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(SarpTarget target PETSC_UNUSED, Vec x, Vec in, Vec out, void *context)
{
  PetscFunctionBegin;
  PetscCall(MatMult(((Application *)context)->F, in, out));
  PetscCall(ApplySlope(context, x, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Adjoint(SarpTarget target PETSC_UNUSED, Vec x, Vec in, Vec out, void *context)
{
  Vec scaled;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(in, &scaled));
  PetscCall(VecCopy(in, scaled));
  PetscCall(ApplySlope(context, x, scaled));
  PetscCall(MatMultTranspose(((Application *)context)->F, scaled, out));
  PetscCall(VecDestroy(&scaled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Single entries are observed in their own units, and averages in none. */
static PetscErrorCode GiveLikelihood(MPI_Comm comm, Application *application)
{
  const Problem *problem = application->problem;
  const Recipe  *recipe  = &problem->recipe;
  const int      power   = recipe->design == EVERY_ENTRY;
  Mat           *F       = &application->F;
  Vec            data;

  PetscFunctionBegin;
  PetscCall(CreateMatrix(comm, problem, recipe->observations, problem->F, power, -1, F));
  PetscCall(CreateVector(*F, PETSC_TRUE, problem, problem->data, power, &data));
  PetscCall(CreateVector(*F, PETSC_TRUE, problem, NULL, power, &application->noise));
  PetscCall(VecScale(application->noise, recipe->noise));
  PetscCall(SarpLikelihoodCreate(comm, &application->likelihood));
  PetscCall(SarpLikelihoodSetData(application->likelihood, data));
  PetscCall(SarpLikelihoodSetNoiseVec(application->likelihood, application->noise));
  PetscCall(VecDestroy(&data));
  if (recipe->map == DENSE_MAP || recipe->map == SELL_MAP)
    PetscCall(MatConvert(*F, recipe->map == DENSE_MAP ? MATDENSE : MATSELL, MAT_INPLACE_MATRIX, F));
  if (recipe->map == SHELL_MAP) PetscCall(Hide(PETSC_FALSE, F));
  if (recipe->map >= CALLBACKS)
    PetscCall(SarpLikelihoodSetMap(application->likelihood, Forward, recipe->map == CALLBACKS ? Jacobian : NULL,
                                   Adjoint, application));
  else if (recipe->design != EVERY_ENTRY || recipe->map != AIJ_MAP)
    PetscCall(SarpLikelihoodSetLinearMap(application->likelihood, *F));
  PetscCall(SarpTargetSetLikelihood(application->target, application->likelihood));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- V and the sampler ---- */

static PetscErrorCode ApplyV(SarpPC pc PETSC_UNUSED, Vec x, Vec y, void *root)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(y, root, x));
  PetscCall(VecPointwiseMult(y, root, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawV(SarpPC pc PETSC_UNUSED, SarpNoise noise, Vec w, void *root)
{
  PetscFunctionBegin;
  PetscCall(SarpNoiseFill(noise, w));
  PetscCall(VecPointwiseMult(w, root, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's own is the squares of the units, or a solver with the prior's precision. */
static PetscErrorCode GiveOwnV(MPI_Comm comm, Application *application, SarpPC V)
{
  const Problem *problem   = application->problem;
  const Recipe  *recipe    = &problem->recipe;
  const int      is_solver = recipe->V == OWN_PC || recipe->V == OWN_KSP;
  Mat            M;
  KSP            ksp;
  PC             pc;

  PetscFunctionBegin;
  PetscCall(CreateMatrix(comm, problem, recipe->order, is_solver && !IsCovariance(recipe) ? problem->B : NULL,
                         is_solver ? -1 : 1, is_solver ? -1 : 1, &M));
  PetscCall(CreateVector(M, PETSC_FALSE, problem, NULL, 1, &application->root_of_V));
  PetscCall(KSPCreate(comm, &ksp));
  PetscCall(KSPSetOperators(ksp, M, M));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, recipe->V == OWN_KSP ? PCSOR : PCJACOBI));
  if (recipe->V == OWN_MAT) PetscCall(SarpPCSetMat(V, M));
  if (recipe->V == OWN_PC) PetscCall(SarpPCSetPC(V, pc));
  if (recipe->V == OWN_KSP) PetscCall(SarpPCSetKSP(V, ksp));
  if (recipe->V == OWN_SHELL) PetscCall(SarpPCSetShell(V, ApplyV, application->root_of_V));
  if (recipe->V == OWN_SHELL) PetscCall(SarpPCSetDraw(V, DrawV, application->root_of_V));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Halves the distance to the mean, and adds a tenth more variance than would keep the target. */
static PetscErrorCode GiveProposal(MPI_Comm comm, Application *application)
{
  const Problem *problem = application->problem;
  const PetscInt d       = problem->recipe.order;
  long double   *covariance;
  Mat            G, Sigma;
  Vec            g;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(d * d, &covariance));
  for (PetscInt k = 0; k < d * d; k++)
    for (PetscInt j = 0; j < d; j++)
      covariance[k] += problem->inverse_R[k / d * d + j] * problem->inverse_R[k % d * d + j];
  PetscCall(CreateMatrix(comm, problem, d, covariance, 1, 1, &Sigma));
  PetscCall(PetscFree(covariance));
  PetscCall(MatScale(Sigma, 1.1 * 0.75));
  PetscCall(CreateMatrix(comm, problem, d, NULL, 0, 0, &G));
  PetscCall(MatScale(G, 0.5));
  PetscCall(CreateVector(G, PETSC_FALSE, problem, problem->mean, 1, &g));
  PetscCall(VecScale(g, 0.5));
  PetscCall(SarpAR1SetProposal(application->sarp, G, g, Sigma));
  PetscCall(MatDestroy(&G));
  PetscCall(MatDestroy(&Sigma));
  PetscCall(VecDestroy(&g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSampler(MPI_Comm comm, Application *application)
{
  const SarpType   types[]    = {NULL, SARPHMC, SARPPCN, SARPPCNL, SARPPSLA, SARPLANGEVIN, SARPMALA, SARPSLA, SARPCN};
  const SarpPCType built_in[] = {NULL, SARPPCNONE, SARPPCJACOBI, SARPPCICC, SARPPCMULTILEVEL, SARPPCINVERSE};
  const Recipe    *recipe     = &application->problem->recipe;
  SarpPC           V;

  PetscFunctionBegin;
  PetscCall(SarpCreate(comm, &application->sarp));
  Sarp sarp = application->sarp;
  PetscCall(SarpSetTarget(sarp, application->target));
  PetscCall(SarpSetSeed(sarp, recipe->number));
  if (recipe->sampler == AR1) PetscCall(GiveProposal(comm, application));
  else if (recipe->sampler != DEFAULT_SAMPLER) PetscCall(SarpSetType(sarp, types[recipe->sampler]));
  if (recipe->sampler == LANGEVIN) PetscCall(SarpSetTheta(sarp, 0.25));
  PetscCall(SarpGetPC(sarp, &V));
  if (recipe->V >= OWN_MAT) PetscCall(GiveOwnV(comm, application, V));
  else if (recipe->V != DEFAULT_V) PetscCall(SarpPCSetType(V, built_in[recipe->V]));
  PetscCall(SarpSetDraws(sarp, DRAWS));
  PetscCall(SarpSetThinning(sarp, recipe->sampler < PSLA ? 1 : 4));
  PetscCall(SarpSetFromOptions(sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- The change ---- */

/* The smallest on the diagonal, which the others would hide. */
static PetscErrorCode ScaleOneEntry(Mat M, PetscReal factor, PetscInt *row)
{
  PetscInt    first, end;
  PetscScalar entry;
  Mat         copy;
  Vec         diagonal;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(M, &first, &end));
  if (*row < 0) {
    PetscCall(MatConvert(M, MATAIJ, MAT_INITIAL_MATRIX, &copy));
    PetscCall(MatCreateVecs(copy, &diagonal, NULL));
    PetscCall(MatGetDiagonal(copy, diagonal));
    PetscCall(VecMin(diagonal, row, &entry));
    PetscCall(VecDestroy(&diagonal));
    PetscCall(MatDestroy(&copy));
  }
  if (*row >= first && *row < end) {
    PetscCall(MatGetValues(M, 1, row, 1, row, &entry));
    PetscCall(MatSetValue(M, *row, *row, factor * entry, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(M, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the change for a sign of 1, and undoes it for -1. Only what is behind a shell is announced. */
static PetscErrorCode Alter(Application *application, int sign, PetscInt *row)
{
  const Recipe *recipe = &application->problem->recipe;
  const int is_hidden  = recipe->form == SHELL || recipe->form == SHELL_WITH_P || recipe->form == SHELL_WITH_DIAGONAL ||
                        recipe->form == REPLACED;

  PetscFunctionBegin;
  if (recipe->change == SCALE) PetscCall(MatScale(application->part, pow(4, sign)));
  if (recipe->change == ONE_ENTRY) PetscCall(ScaleOneEntry(application->part, pow(4, sign), row));
  if (recipe->change == MEAN) PetscCall(VecScale(application->given, pow(1 + 2 / recipe->level, sign)));
  if (recipe->change == NOISE) PetscCall(VecScale(application->noise, pow(4, sign)));
  if (is_hidden && recipe->change <= ONE_ENTRY) PetscCall(SarpTargetChanged(application->target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ApplicationCreate(MPI_Comm comm, const Problem *problem, Application *application)
{
  PetscInt row = -1;

  PetscFunctionBegin;
  *application = (Application){.problem = problem};
  PetscCall(SarpTargetCreate(comm, &application->target));
  PetscCall(GivePrior(comm, application));
  if (problem->recipe.observations) PetscCall(GiveLikelihood(comm, application));
  PetscCall(CreateSampler(comm, application));
  if (problem->recipe.change == NO_CHANGE) PetscFunctionReturn(PETSC_SUCCESS);
  for (int sign = 1; sign >= -1; sign -= 2) {
    PetscCall(Alter(application, sign, &row));
    for (int step = 0; step < (sign > 0 ? 5 : 100); step++) PetscCall(SarpStep(application->sarp, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ApplicationDestroy(Application *application)
{
  PetscFunctionBegin;
  PetscCall(SarpDestroy(&application->sarp));
  PetscCall(SarpTargetDestroy(&application->target));
  PetscCall(SarpLikelihoodDestroy(&application->likelihood));
  PetscCall(MatDestroy(&application->A));
  PetscCall(MatDestroy(&application->part));
  PetscCall(MatDestroy(&application->F));
  PetscCall(VecDestroy(&application->given));
  PetscCall(VecDestroy(&application->noise));
  PetscCall(VecDestroy(&application->root_of_V));
  PetscFunctionReturn(PETSC_SUCCESS);
}
