/* A target for each coarse model. */
#include "model/coarse/coarse.h"
#include "model/reference/subspace.h"

static PetscErrorCode DestroyLevel(SarpLevel *level)
{
  Vec *vectors[] = {&level->x, &level->work, &level->shift, &level->residuals, &level->scaled};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  PetscCall(BVDestroy(&level->D));
  PetscCall(BVDestroy(&level->errors));
  PetscCall(SarpLikelihoodDestroy(&level->likelihood));
  PetscCall(SarpTargetDestroy(&level->target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCoarseDestroy(SarpCoarse *handle)
{
  PetscFunctionBegin;
  for (int k = 0; *handle && k < SARP_MAX_COARSE_MODELS; k++) PetscCall(DestroyLevel(&(*handle)->at[k]));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRestriction(SarpTarget user, Mat restriction, PetscInt number)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)user);
  PetscInt columns, unknowns, own_columns, own_unknowns;

  PetscFunctionBegin;
  PetscCall(MatGetSize(restriction, NULL, &columns));
  PetscCall(MatGetSize(user->A, &unknowns, NULL));
  PetscCheck(columns == unknowns, comm, PETSC_ERR_ARG_SIZ,
             "The restriction of coarse model %" PetscInt_FMT " has %" PetscInt_FMT
             " columns, but there are %" PetscInt_FMT " unknowns",
             number, columns, unknowns);
  PetscCall(MatGetLocalSize(restriction, NULL, &own_columns));
  PetscCall(MatGetLocalSize(user->A, &own_unknowns, NULL));
  int differs = own_columns != own_unknowns;
  SarpAllreduce(MPI_IN_PLACE, &differs, 1, MPI_INT, MPI_MAX, comm);
  PetscCheck(!differs, comm, PETSC_ERR_ARG_SIZ,
             "The columns of the restriction of coarse model %" PetscInt_FMT
             " are not divided among the ranks as the unknowns are",
             number);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The restriction's DM, if it has one, is that of the coarse unknowns. */
static PetscErrorCode CreateCoarseVectors(SarpLevel *level)
{
  DM dm;

  PetscFunctionBegin;
  PetscCall(VecDestroy(&level->x));
  PetscCall(VecDestroy(&level->work));
  if (!level->given.restriction) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectQuery((PetscObject)level->given.restriction, "SarpCoarseDM", (PetscObject *)&dm));
  PetscCall(dm ? DMCreateGlobalVector(dm, &level->x) : MatCreateVecs(level->given.restriction, NULL, &level->x));
  PetscCall(VecDuplicate(level->x, &level->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProvideCorrection(SarpLevel *level, Vec data)
{
  PetscInt size = -1, observations;

  PetscFunctionBegin;
  if (level->shift) PetscCall(VecGetSize(level->shift, &size));
  PetscCall(VecGetSize(data, &observations));
  if (size == observations) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDestroy(&level->shift));
  PetscCall(VecDestroy(&level->residuals));
  PetscCall(VecDestroy(&level->scaled));
  PetscCall(BVDestroy(&level->D));
  PetscCall(VecDuplicate(data, &level->shift));
  PetscCall(VecDuplicate(data, &level->residuals));
  PetscCall(VecDuplicate(data, &level->scaled));
  PetscCall(VecZeroEntries(level->shift));
  PetscCall(SarpBasisCreate(data, SARP_ERROR_SAMPLES, &level->D));
  PetscCall(BVScale(level->D, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SharePrior(SarpTarget user, SarpTarget target)
{
  SarpPC natural;

  PetscFunctionBegin;
  PetscCall(SarpTargetShareReference(user, target));
  PetscCall(SarpHold(&target->given_vector, user->given_vector));
  PetscCall(SarpHold(&target->mean, user->mean));
  PetscCall(SarpHold(&target->b, user->mean ? NULL : user->b));
  PetscCall(SarpTargetSetPreconditioningMatrix(target, user->P));
  PetscCall(SarpTargetSetDM(target, user->dm));
  if (user->grid_dimensions) PetscCall(SarpTargetSetGridShape(target, user->grid_dimensions, user->grid_sizes));
  PetscCall(SarpTargetGetPC(user, &natural));
  PetscCall(SarpTargetSetPC(target, natural));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateLevel(SarpTarget user, PetscInt k, SarpLevel *level)
{
  MPI_Comm       comm = PetscObjectComm((PetscObject)user);
  SarpLikelihood fine;

  PetscFunctionBegin;
  level->user  = user;
  level->given = user->coarse[k];
  if (level->given.restriction) PetscCall(CheckRestriction(user, level->given.restriction, k + 1));
  PetscCall(CreateCoarseVectors(level));
  if (!level->target) PetscCall(SarpTargetCreate(comm, &level->target));
  PetscCall(SharePrior(user, level->target));
  PetscCall(SarpLikelihoodDestroy(&level->likelihood));
  if (level->given.map) {
    PetscCall(SarpTargetGetLikelihood(user, &fine));
    PetscCheck(fine, comm, PETSC_ERR_ARG_WRONGSTATE,
               "A coarse forward map needs a target with a likelihood; for a phi, call SarpTargetAddCoarsePotential()");
    PetscCall(SarpLikelihoodCopyObservations(fine, 0, &level->likelihood));
    PetscCall(ProvideCorrection(level, fine->data));
  }
  PetscCall(SarpLevelSetPotential(level));
  PetscCall(SarpTargetSetUp(level->target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCoarseUpdate(SarpTarget user, SarpCoarse *handle)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)user);

  PetscFunctionBegin;
  if (!user->coarse_count) PetscFunctionReturn(SarpCoarseDestroy(handle));
  PetscCheck(SarpTargetHasPotential(user), comm, PETSC_ERR_ARG_WRONGSTATE,
             "The target has a coarse model, but no phi of its own");
  PetscCheck(!SarpTargetHasHyperparameters(user) && !user->field, comm, PETSC_ERR_SUP,
             "A coarse model needs a Gaussian prior and known scales: it cannot be combined with hyperparameters, a "
             "prior on differences, a penalty, covariates or a constraint");
  if (!*handle) PetscCall(PetscNew(handle));
  (*handle)->user  = user;
  (*handle)->count = user->coarse_count;
  for (PetscInt k = 0; k < user->coarse_count; k++) PetscCall(UpdateLevel(user, k, &(*handle)->at[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCoarseEvaluate(SarpCoarse coarse, PetscInt level, Vec x, PetscReal *phi, PetscBool *solve_failed)
{
  SarpTarget  target = level ? coarse->at[level - 1].target : coarse->user;
  MPI_Comm    comm   = PetscObjectComm((PetscObject)target);
  PetscReal   value;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCall(SarpTargetComputePotential(target, x, &value, NULL));
  *solve_failed = target->solve_failed;
  /* One rank's phi is used, unless another's is not finite. */
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  *phi = rank == 0 || !isfinite(value) ? value : 0;
  SarpAllreduce(MPI_IN_PLACE, phi, 1, MPIU_REAL, MPI_SUM, comm);
  PetscFunctionReturn(PETSC_SUCCESS);
}
