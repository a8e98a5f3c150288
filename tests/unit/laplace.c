/* The Laplace reference in each of its forms: the density stays, and the MAP point and V are right. */
#include "../support/inverse.h"
#include "model/reference/lowrank.h"

typedef struct {
  SarpLaplace laplace;
  SarpPC      own, pc;
  SarpTarget  working;
} Reference;

static PetscErrorCode Build(SarpTarget target, Reference *reference)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)target);

  PetscFunctionBegin;
  if (!reference->laplace) {
    PetscCall(SarpLaplaceCreate(comm, &reference->laplace));
    PetscCall(SarpLaplaceSetFromOptions(reference->laplace));
    PetscCall(SarpPCCreate(comm, &reference->own));
    PetscCall(SarpPCSetFromOptions(reference->own));
  }
  PetscCall(SarpTargetSetUp(target));
  PetscCall(SarpLaplaceBuildReference(reference->laplace, target, reference->own, &reference->working, &reference->pc));
  PetscCall(SarpPCSetUp(reference->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Reference *reference, Inverse *problem)
{
  PetscFunctionBegin;
  PetscCall(SarpLaplaceDestroy(&reference->laplace));
  PetscCall(SarpPCDestroy(&reference->own));
  PetscCall(InverseDestroy(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Slope(const Inverse *problem, PetscReal x[], PetscInt i)
{
  const PetscReal kept = x[i];

  x[i]                  = kept + 1e-5;
  const PetscReal ahead = InverseLogDensity(problem, x);
  x[i]                  = kept - 1e-5;
  const PetscReal slope = (ahead - InverseLogDensity(problem, x)) / 2e-5;
  x[i]                  = kept;
  return slope;
}

/* The working target's log density and its gradient, at a random point, and then the MAP point. */
static PetscErrorCode CheckDensity(const Inverse *problem, const Reference *reference)
{
  struct _n_SarpNoise noise   = SarpProbeNoise(50);
  SarpTarget          working = reference->working;
  PetscReal           x[MAX_UNKNOWNS], force[MAX_UNKNOWNS], phi, alone, energy, linear, offset;
  Vec                *work;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(problem->point, 3, &work));
  PetscCall(SarpNoiseFill(&noise, work[0]));
  PetscCall(VecScale(work[0], 0.5));
  PetscCall(SarpTargetComputePotential(working, work[0], &alone, NULL));
  PetscCall(SarpTargetComputePotential(working, work[0], &phi, work[1]));
  PetscCall(SarpTargetResidual(working, work[0], work[2]));
  PetscCall(VecDot(work[0], work[2], &energy));
  PetscCall(VecDot(work[0], working->b, &linear));
  PetscCall(SarpLaplaceGetOffset(reference->laplace, &offset));
  PetscCall(VecAXPY(work[1], 1, work[2]));
  PetscCall(InverseGather(work[0], x));
  PetscCall(InverseGather(work[1], force));
  CheckClose(alone, phi, 1e-12);
  CheckClose((linear - energy) / 2 - phi + offset, InverseLogDensity(problem, x), 1e-10);
  for (PetscInt i = 0; i < problem->unknowns; i++) CheckClose(-force[i], Slope(problem, x, i), 1e-6);

  PetscCall(SarpLaplaceGetMAP(reference->laplace, work[0]));
  PetscCall(InverseGather(work[0], x));
  for (PetscInt i = 0; i < problem->unknowns; i++) CheckClose(Slope(problem, x, i), 0, 5e-3);
  PetscCall(VecDestroyVecs(3, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Change(Inverse *problem, int step)
{
  PetscFunctionBegin;
  if (step == 1) {
    PetscCall(MatScale(problem->A, problem->prior_scale = 1.7));
    if (problem->prior == PRIOR_SHELL) PetscCall(SarpTargetChanged(problem->target));
  }
  if (step == 2) PetscCall(VecScale(problem->scales, problem->noise_scale = 0.8));
  if (step == 3 && strcmp(problem->type, SARPLIKELIHOODBERNOULLI) != 0)
    PetscCall(VecShift(problem->data, problem->data_shift = 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also after the prior, the noise and the data have changed. Several ranks take one likelihood each way. */
static PetscErrorCode DensityStaysTheSame(MPI_Comm comm)
{
  const SarpLikelihoodType types[] = {"gaussian", "student", "poisson", "bernoulli"};
  const struct {
    MapKind     map;
    PriorKind   prior;
    const char *options;
    SarpForm    form;
  } ways[] = {
      {MAP_IDENTITY, PRIOR_ASSEMBLED, "", SARP_FORM_ASSEMBLED},
      {MAP_ASSEMBLED, PRIOR_ASSEMBLED, "", SARP_FORM_ASSEMBLED},
      {MAP_ASSEMBLED, PRIOR_ASSEMBLED, "-sarp_laplace 0", SARP_FORM_NONE},
      {MAP_IDENTITY, PRIOR_SHELL, "", SARP_FORM_SHELL},
      {MAP_SHELL, PRIOR_ASSEMBLED, "-sarp_laplace_max_rank 2", SARP_FORM_SHELL},
      {MAP_SHELL, PRIOR_SHELL, "", SARP_FORM_LOW_RANK},
      {MAP_ASSEMBLED, PRIOR_WITH_V, "", SARP_FORM_LOW_RANK},
      {MAP_NONLINEAR, PRIOR_WITH_V, "-sarp_laplace_max_rank 2", SARP_FORM_LOW_RANK},
      {MAP_ADJOINT_ONLY, PRIOR_ASSEMBLED, "", SARP_FORM_LOW_RANK},
  };

  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(types); t++)
    for (size_t w = 0; w < PETSC_STATIC_ARRAY_LENGTH(ways); w++) {
      Inverse   problem   = {types[t], ways[w].map, ways[w].prior, .unknowns = 6, .observations = 4};
      Reference reference = {0};
      if (ranks > 1 && t != w % 4) continue;
      PetscCall(SetOptions(ways[w].options));
      PetscCall(InverseCreate(comm, &problem));
      const PetscBool is_gaussian =
          (PetscBool)(t == 0 && ways[w].map < MAP_NONLINEAR && ways[w].form != SARP_FORM_NONE);
      for (int step = 0; step < 4; step++) {
        PetscCall(Change(&problem, step));
        PetscCall(Build(problem.target, &reference));
        Check(reference.laplace->plan.form == ways[w].form, "Way %zu has form %d", w,
              (int)reference.laplace->plan.form);
        Check(SarpTargetHasPotential(reference.working) != is_gaussian, "Way %zu has the wrong kind of phi", w);
        PetscCall(CheckDensity(&problem, &reference));
      }
      PetscCall(Destroy(&reference, &problem));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V is the inverse of the working A, and a draw has the energy of the noise that it was made from. */
static PetscErrorCode CheckInverse(const Reference *reference)
{
  struct _n_SarpNoise noise = SarpProbeNoise(51), same = noise;
  PetscReal           energy, square, error;
  Vec                 w, *work;

  PetscFunctionBegin;
  Check(reference->pc->is_inverse, "V does not claim to be the inverse");
  PetscCall(SarpTargetCreateVec(reference->working, &w));
  PetscCall(VecDuplicateVecs(w, 2, &work));
  PetscCall(SarpPCDraw(reference->pc, &noise, w));
  PetscCall(SarpTargetMult(reference->working, w, work[0]));
  PetscCall(VecDot(w, work[0], &energy));
  PetscCall(SarpPCApply(reference->pc, work[0], work[1]));
  PetscCall(VecAXPY(work[1], -1, w));
  PetscCall(VecNorm(work[1], NORM_2, &error));
  CheckClose(error, 0, 1e-9);
  PetscCall(SarpNoiseFill(&same, w));
  PetscCall(VecDot(w, w, &square));
  CheckClose(energy, square, 1e-9);
  PetscCall(VecDestroyVecs(2, &work));
  PetscCall(VecDestroy(&w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LowRankInverseIsExact(MPI_Comm comm)
{
  PetscFunctionBegin;
  PetscCall(SetOptions("-sarp_pc_type inverse -sarp_laplace_threshold 1"));
  for (MapKind map = MAP_SHELL; map <= MAP_NONLINEAR; map++) {
    Inverse   problem   = {SARPLIKELIHOODGAUSSIAN, map, .unknowns = 9, .observations = 6};
    Reference reference = {0};
    PetscCall(InverseCreate(comm, &problem));
    for (int step = 0; step < 4; step++) {
      const PetscInt maps = problem.maps;
      PetscCall(Change(&problem, step));
      PetscCall(Build(problem.target, &reference));
      PetscCall(CheckInverse(&reference));
      if (step == 1 || step == 2) Check(problem.maps <= maps + 2, "A rescaling cost a new search for the MAP point");
    }
    PetscCall(Destroy(&reference, &problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A prior with nothing but its own V keeps the low-rank form even where the rank runs out. */
static PetscErrorCode TruncatedSumIsNoInverse(MPI_Comm comm)
{
  Inverse   problem   = {SARPLIKELIHOODGAUSSIAN, MAP_SHELL, PRIOR_SHELL, .unknowns = 9, .observations = 6};
  Reference reference = {0};
  SarpPC    natural;

  PetscFunctionBegin;
  PetscCall(SetOptions("-sarp_laplace_max_rank 3"));
  PetscCall(InverseCreate(comm, &problem));
  PetscCall(SarpPCCreate(comm, &natural));
  PetscCall(SarpPCSetType(natural, SARPPCINVERSE));
  PetscCall(SarpTargetSetPC(problem.target, natural));
  PetscCall(SarpPCDestroy(&natural));
  PetscCall(Build(problem.target, &reference));
  PetscCall(SarpPCSetDefaultType(reference.own, SARPPCINVERSE));
  PetscCall(Build(problem.target, &reference));
  Check(reference.laplace->low_rank->reached_max_rank && !reference.pc->is_inverse,
        "Three directions of six pass for all");
  PetscCall(Destroy(&reference, &problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* phi = sum of weights x^2 / 2 - x, with a gradient alone. */
static PetscErrorCode Weighted(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *phi, Vec gradient, void *weights)
{
  PetscReal sum;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(gradient, x, weights));
  PetscCall(VecDot(gradient, x, phi));
  PetscCall(VecSum(x, &sum));
  PetscCall(VecShift(gradient, -1));
  *phi = *phi / 2 - sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Against a prior of 4 I, 200 eigenvalues fall from 1000 by halves, but the third comes five times. */
static PetscErrorCode RankFollowsTheEigenvalues(MPI_Comm comm)
{
  Reference        reference = {0};
  Inverse          problem   = {0};
  const PetscReal *eigenvalues;
  PetscReal        expected[200];
  PetscInt         rank;

  PetscFunctionBegin;
  PetscCall(MatCreateConstantDiagonal(comm, PETSC_DECIDE, PETSC_DECIDE, 200, 200, 4, &problem.A));
  PetscCall(MatCreateVecs(problem.A, &problem.scales, NULL));
  for (int i = 0; i < 200; i++) {
    expected[i] = 1000 * pow(0.5, i < 2 ? i : PetscMax(i - 4, 2));
    PetscCall(VecSetValue(problem.scales, i, 4 * expected[i], INSERT_VALUES));
  }
  PetscCall(VecAssemblyBegin(problem.scales));
  PetscCall(VecAssemblyEnd(problem.scales));
  PetscCall(SarpTargetCreate(comm, &problem.target));
  PetscCall(SarpTargetSetReference(problem.target, problem.A, NULL));
  PetscCall(SarpTargetSetGradient(problem.target, Weighted, problem.scales));
  PetscCall(SetOptions("-sarp_pc_type none -sarp_laplace_threshold 0.7"));
  PetscCall(Build(problem.target, &reference));
  PetscCall(SarpLaplaceGetEigenvalues(reference.laplace, &rank, &eigenvalues));
  CheckClose(rank, 15, 0);
  for (PetscInt i = 0; i < rank; i++) CheckClose(eigenvalues[i], expected[i], 0.02 * (1 + expected[i]));

  const PetscInt64 before = problem.target->gradient_evaluations;
  PetscCall(SarpLowRankFactorHessian(reference.laplace, 0.7));
  const PetscInt64 actions = (problem.target->gradient_evaluations - before) / 2;
  Check(actions <= 2 * rank, "It took %" PetscInt64_FMT " actions of the Hessian", actions);

  PetscCall(SarpLaplaceSetTruncation(reference.laplace, 1e6, PETSC_DECIDE));
  PetscCall(Build(problem.target, &reference));
  PetscCall(SarpLaplaceGetEigenvalues(reference.laplace, &rank, NULL));
  CheckClose(rank, 0, 0);
  PetscCall(Destroy(&reference, &problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FailuresArePassedOn(MPI_Comm comm)
{
  Inverse   problem   = {SARPLIKELIHOODGAUSSIAN, MAP_NONLINEAR, .unknowns = 5, .observations = 4};
  Reference reference = {0};
  PetscReal phi;
  Vec       x;
  char      text[256];

  PetscFunctionBegin;
  PetscCall(InverseCreate(comm, &problem));
  PetscCall(Build(problem.target, &reference));
  PetscCall(VecDuplicate(problem.point, &x));
  problem.fails_above = -1;
  PetscCall(SarpTargetComputePotential(reference.working, x, &phi, NULL));
  Check(isnan(phi) && reference.working->solve_failed, "The failed solve was lost");

  PetscCall(SarpTargetChanged(problem.target));
  PetscCall(Build(problem.target, &reference));
  PetscCall(SarpLaplaceDescribe(reference.laplace, text, sizeof text));
  Check(reference.working == problem.target && strstr(text, "not finite"), "The description is: %s", text);

  problem.fails_above = INFINITY;
  PetscCall(SetOptions("-sarp_laplace_tao_max_it 1"));
  PetscCall(Build(problem.target, &reference));
  CheckFails("did not find the MAP point", SarpLaplaceGetMAP(reference.laplace, x));
  PetscCall(VecDestroy(&x));
  PetscCall(Destroy(&reference, &problem));

  problem = (Inverse){SARPLIKELIHOODGAUSSIAN, MAP_SHELL, .unknowns = 5, .observations = 4, .adjoint_fault = 0.01};
  PetscCall(InverseCreate(comm, &problem));
  CheckFails("is not the transpose", Build(problem.target, &reference));
  PetscCall(Destroy(&reference, &problem));

  problem = (Inverse){SARPLIKELIHOODGAUSSIAN, MAP_ALONE, .unknowns = 5, .observations = 4};
  PetscCall(SetOptions("-sarp_laplace"));
  PetscCall(InverseCreate(comm, &problem));
  CheckFails("needs the gradient", Build(problem.target, &reference));
  PetscCall(Destroy(&reference, &problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Newton's first step from 0 overflows exp(). With counts this large, exp(x) is the count over the exposure. */
static PetscErrorCode HugeCountsHaveAMAPPoint(MPI_Comm comm)
{
  Inverse   problem   = {SARPLIKELIHOODPOISSON, MAP_IDENTITY, .unknowns = 5};
  Reference reference = {0};
  PetscReal x[MAX_UNKNOWNS];

  PetscFunctionBegin;
  PetscCall(InverseCreate(comm, &problem));
  PetscCall(VecSet(problem.data, 1e7));
  PetscCall(VecSet(problem.scales, 2));
  PetscCall(Build(problem.target, &reference));
  PetscCall(SarpLaplaceGetMAP(reference.laplace, problem.point));
  PetscCall(InverseGather(problem.point, x));
  for (int i = 0; i < 5; i++) CheckClose(x[i], log(5e6), 1e-5);
  PetscCall(Destroy(&reference, &problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
      {"density_stays_the_same", DensityStaysTheSame, "13"},
      {"low_rank_inverse_is_exact", LowRankInverseIsExact, "12"},
      {"truncated_sum_is_no_inverse", TruncatedSumIsNoInverse, "1"},
      {"rank_follows_the_eigenvalues", RankFollowsTheEigenvalues, "12"},
      {"failures_are_passed_on", FailuresArePassedOn, "12"},
      {"huge_counts_have_a_map_point", HugeCountsHaveAMAPPoint, "1"},
  };
  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
