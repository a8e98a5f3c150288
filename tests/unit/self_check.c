/* A run's check of itself. Each case runs a right sampler, which must pass, and then plants one error in it. */
#include "../support/check.h"
#include "../support/model.h"
#include "random/random.h"
#include "run/results.h"

enum { SIDE = 10, ORDER = SIDE * SIDE };
static const PetscReal shift = 0.05;

typedef struct {
  Mat        grid, A; /* A is a shell for factor times the grid's matrix */
  Vec        b;
  SarpTarget target;
  Sarp       sarp;
  PetscReal  factor;
  PetscReal  error; /* the size of the planted error, or 0 */
} Fixture;

static PetscErrorCode Multiply(Mat A, Vec x, Vec y)
{
  Fixture *fixture;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &fixture));
  PetscCall(MatMult(fixture->grid, x, y));
  PetscCall(VecScale(y, fixture->factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(MPI_Comm comm, PetscReal error, const char options[], Fixture *fixture)
{
  struct _n_SarpNoise noise = SarpProbeNoise(7);

  PetscFunctionBegin;
  *fixture = (Fixture){.factor = 1, .error = error};
  PetscCall(SetOptions(options));
  PetscCall(GridCreate(comm, SIDE, SIDE, 1, shift, &fixture->grid));
  PetscCall(MatCreateVecs(fixture->grid, &fixture->b, NULL));
  PetscCall(SarpNoiseFill(&noise, fixture->b));
  PetscCall(SarpMatCreateShell(fixture->b, Multiply, fixture, &fixture->A));
  PetscCall(SarpTargetCreate(comm, &fixture->target));
  PetscCall(SarpTargetSetReference(fixture->target, fixture->A, fixture->b));
  PetscCall(SarpCreate(comm, &fixture->sarp));
  PetscCall(SarpSetSeed(fixture->sarp, 1));
  PetscCall(SarpSetTarget(fixture->sarp, fixture->target));
  PetscCall(SarpSetFromOptions(fixture->sarp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Samples, and destroys the fixture. A failure, and only a failure, must be in the verdict. */
static PetscErrorCode Run(Fixture *fixture, SarpCheckResults *found)
{
  const SarpResults *results;
  SarpString         doubts = {0};

  PetscFunctionBegin;
  PetscCall(SarpSample(fixture->sarp));
  PetscCall(SarpRequireResults(fixture->sarp, &results));
  PetscCall(SarpAppendDoubts(fixture->sarp, results, &doubts));
  *found = results->check;
  PetscCall(PetscInfo(NULL, "%s: z %g, %s, discrepancy %g, %" PetscInt64_FMT " checks\n", SarpCheckStatusName(found),
                      found->z, found->identity, found->discrepancy, found->checks));
  Check((doubts.data && strstr(doubts.data, "self-check")) == (found->status == SARP_CHECK_FAILED),
        "The verdict does not follow the check");
  PetscCall(PetscFree(doubts.data));
  PetscCall(SarpDestroy(&fixture->sarp));
  PetscCall(SarpTargetDestroy(&fixture->target));
  PetscCall(MatDestroy(&fixture->A));
  PetscCall(MatDestroy(&fixture->grid));
  PetscCall(VecDestroy(&fixture->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef PetscErrorCode PlantFn(Fixture *fixture);

static PetscErrorCode Expect(MPI_Comm comm, PlantFn *plant, PetscReal error, const char options[], const char status[],
                             SarpCheckResults *found)
{
  Fixture fixture;

  PetscFunctionBegin;
  PetscCall(Create(comm, error, options, &fixture));
  if (plant) PetscCall(plant(&fixture));
  PetscCall(Run(&fixture, found));
  Check(!strcmp(SarpCheckStatusName(found), status), "With an error of %g the check %s: z = %g for %s", error,
        SarpCheckStatusName(found), found->z, found->identity ? found->identity : "none");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* identity is part of the name of the one that must show the error most; NULL for the comparison of gradients. */
static PetscErrorCode Catches(MPI_Comm comm, PlantFn *plant, PetscReal error, const char options[],
                              const char identity[])
{
  SarpCheckResults found;

  PetscFunctionBegin;
  PetscCall(Expect(comm, plant, 0, options, "passed", &found));
  PetscCall(Expect(comm, plant, error, options, "failed", &found));
  if (identity)
    Check(fabs(found.z) > 4.5 && strstr(found.identity, identity), "%s has z = %g", found.identity, found.z);
  else Check(found.operators_differ || found.gradient_is_wrong, "The gradients differ by only %g", found.discrepancy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- The user's V = I, with wrong draws ---- */

static PetscErrorCode ApplyIdentity(SarpPC pc PETSC_UNUSED, Vec x, Vec y, void *context PETSC_UNUSED)
{
  return VecCopy(x, y);
}

static PetscErrorCode DrawTooWide(SarpPC pc PETSC_UNUSED, SarpNoise noise, Vec w, void *context)
{
  PetscFunctionBegin;
  PetscCall(SarpNoiseFill(noise, w));
  PetscCall(VecScale(w, sqrt(1 + ((Fixture *)context)->error)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As if a coarse level were left out. The constant is the slowest mode. */
static PetscErrorCode DrawWithoutConstant(SarpPC pc PETSC_UNUSED, SarpNoise noise, Vec w, void *context)
{
  PetscReal sum;

  PetscFunctionBegin;
  PetscCall(SarpNoiseFill(noise, w));
  PetscCall(VecSum(w, &sum));
  PetscCall(VecShift(w, (sqrt(1 - ((Fixture *)context)->error) - 1) * sum / ORDER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawOffCenter(SarpPC pc PETSC_UNUSED, SarpNoise noise, Vec w, void *context)
{
  PetscFunctionBegin;
  PetscCall(SarpNoiseFill(noise, w));
  PetscCall(VecShift(w, ((Fixture *)context)->error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseDraws(Fixture *fixture, SarpPCDrawFn *draw)
{
  SarpPC pc;

  PetscFunctionBegin;
  PetscCall(SarpGetPC(fixture->sarp, &pc));
  PetscCall(SarpPCSetShell(pc, ApplyIdentity, NULL));
  PetscCall(SarpPCSetDraw(pc, draw, fixture));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlantWideDraws(Fixture *fixture)
{
  return UseDraws(fixture, DrawTooWide);
}

static PetscErrorCode PlantMissingMode(Fixture *fixture)
{
  return UseDraws(fixture, DrawWithoutConstant);
}

static PetscErrorCode PlantWrongMean(Fixture *fixture)
{
  return UseDraws(fixture, DrawOffCenter);
}

static PetscErrorCode CatchesDrawsWithWrongCovariance(MPI_Comm comm)
{
  return Catches(comm, PlantWideDraws, 0.05, "", "energy");
}

static PetscErrorCode CatchesDrawsWrongInOneMode(MPI_Comm comm)
{
  return Catches(comm, PlantMissingMode, 0.8, "", "slowest_variance");
}

static PetscErrorCode CatchesWrongMean(MPI_Comm comm)
{
  return Catches(comm, PlantWrongMean, 0.1, "", "slowest_mean");
}

/* ---- phi = x'x / 20, whose gradient is wrong by a factor ---- */

static PetscErrorCode Gradient(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *phi, Vec gradient, void *context)
{
  PetscFunctionBegin;
  PetscCall(VecDot(x, x, phi));
  *phi /= 20;
  PetscCall(VecAXPBY(gradient, 0.1 * (1 + ((Fixture *)context)->error), 0, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlantWrongGradient(Fixture *fixture)
{
  PetscFunctionBegin;
  PetscCall(VecScale(fixture->b, 0.1));
  PetscCall(SarpTargetSetGradient(fixture->target, Gradient, fixture));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CatchesGradientThatDisagreesWithPhi(MPI_Comm comm)
{
  PetscFunctionBegin;
  PetscCall(Catches(comm, PlantWrongGradient, 0.3, "-sarp_laplace 0 -sarp_adapt 0", NULL));
  PetscCall(Catches(comm, PlantWrongGradient, 0.3, "-sarp_laplace 0 -sarp_gradient 0", NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Changes of A between draws ---- */

static PetscErrorCode ChangeInSilence(Sarp sarp PETSC_UNUSED, PetscInt chain PETSC_UNUSED, PetscInt draw,
                                      Vec x PETSC_UNUSED, void *context)
{
  Fixture *fixture = context;

  if (draw == 300) fixture->factor = 1 - fixture->error;
  return PETSC_SUCCESS;
}

static PetscErrorCode PlantSilentChange(Fixture *fixture)
{
  return SarpSetDrawCallback(fixture->sarp, ChangeInSilence, fixture);
}

static PetscErrorCode CatchesShellChangedWithoutNotice(MPI_Comm comm)
{
  return Catches(comm, PlantSilentChange, 0.1, "", NULL);
}

/* A Gibbs step for the factor c of A, which is 1 or 1.1 with equal prior weights, while b = 0. */
static PetscErrorCode UpdateFactor(Sarp sarp PETSC_UNUSED, PetscInt chain PETSC_UNUSED, PetscInt draw, Vec x,
                                   void *context)
{
  struct _n_SarpNoise noise   = SarpProbeNoise(1000 + draw);
  Fixture            *fixture = context;
  PetscReal           energy;

  PetscFunctionBegin;
  PetscCall(MatMult(fixture->grid, x, fixture->b));
  PetscCall(VecDot(x, fixture->b, &energy));
  const PetscReal odds = exp(ORDER / 2.0 * log(1.1) - 0.1 * energy / 2);
  fixture->factor      = SarpNoiseUniform(&noise) < odds / (1 + odds) ? 1.1 : 1;
  PetscCall(SarpTargetChanged(fixture->target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseGibbsStep(Fixture *fixture)
{
  PetscFunctionBegin;
  PetscCall(SarpTargetSetReference(fixture->target, fixture->A, NULL));
  PetscCall(SarpSetDrawCallback(fixture->sarp, UpdateFactor, fixture));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PassesGibbsSampler(MPI_Comm comm)
{
  return Expect(comm, UseGibbsStep, 0, "-sarp_draws 600", "passed", &(SarpCheckResults){0});
}

/* ---- A registered type: a random walk, whose log ratio is scaled by 1 - error ---- */

static PetscReal ratio_error;

static PetscErrorCode ProposeWalk(Sarp sarp, SarpMove *move)
{
  Vec step = sarp->work[0], residual = sarp->work[1];

  PetscFunctionBegin;
  PetscCall(SarpPCDraw(sarp->pc, move->noise, step));
  PetscCall(VecScale(step, 0.2));
  PetscCall(VecWAXPY(move->to->x, 0.5, step, move->from->x));
  PetscCall(SarpTargetResidual(sarp->target, move->to->x, residual));
  PetscCall(SarpVecLocalDot(step, residual, &move->log_ratio));
  move->log_ratio *= ratio_error - 1;
  PetscCall(VecAXPY(move->to->x, 0.5, step));
  PetscCall(SarpEvaluatePotential(sarp, move->to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateWalk(Sarp sarp)
{
  sarp->ops->propose   = ProposeWalk;
  sarp->traits.pc_type = SARPPCINVERSE;
  return PETSC_SUCCESS;
}

static PetscErrorCode PlantWrongRatio(Fixture *fixture)
{
  PetscFunctionBegin;
  ratio_error = fixture->error;
  PetscCall(SarpTargetSetReference(fixture->target, fixture->grid, fixture->b));
  PetscCall(SarpRegister("walk", CreateWalk));
  PetscCall(SarpSetType(fixture->sarp, "walk"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CatchesWrongLogRatio(MPI_Comm comm)
{
  /* On a Gaussian the energy and the virial show it alike. */
  return Catches(comm, PlantWrongRatio, 0.3, "-sarp_thin 60 -sarp_draws 400", "");
}

/* ---- What cannot be checked in full ---- */

static PetscErrorCode Wall(SarpTarget target PETSC_UNUSED, Vec x, PetscReal *phi, Vec gradient,
                           void *context PETSC_UNUSED)
{
  PetscReal sum;

  PetscFunctionBegin;
  PetscCall(VecSum(x, &sum));
  *phi = sum > 0 ? 0 : INFINITY;
  if (gradient) PetscCall(VecZeroEntries(gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WallAlone(SarpTarget target, Vec x, PetscReal *phi, void *context)
{
  return Wall(target, x, phi, NULL, context);
}

static PetscErrorCode UseWall(Fixture *fixture)
{
  PetscFunctionBegin;
  PetscCall(VecSet(fixture->b, 0.002));
  PetscCall(SarpTargetSetGradient(fixture->target, Wall, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlantWideDrawsWithoutGradient(Fixture *fixture)
{
  PetscFunctionBegin;
  PetscCall(VecSet(fixture->b, 0.002));
  PetscCall(SarpTargetSetPotential(fixture->target, WallAlone, NULL));
  PetscCall(PlantWideDraws(fixture));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CatchesErrorWithoutGradient(MPI_Comm comm)
{
  return Catches(comm, PlantWideDrawsWithoutGradient, 0.4, "-sarp_draws 2000", "dilation");
}

static PetscErrorCode SaysWhatItSkips(MPI_Comm comm)
{
  SarpCheckResults found;

  PetscFunctionBegin;
  PetscCall(Expect(comm, UseWall, 0, "-sarp_laplace 0 -sarp_adapt 0", "skipped", &found));
  Check(strstr(found.omission, "infinite"), "%s", found.omission);
  PetscCall(Expect(comm, NULL, 0, "-sarp_type ula", "skipped", &found));
  Check(strstr(found.omission, "biased"), "%s", found.omission);
  PetscCall(Expect(comm, NULL, 0, "-sarp_type sla -sarp_step_size 1e-4 -sarp_num_steps 1", "skipped", &found));
  Check(strstr(found.omission, "not mixed"), "%s", found.omission);
  PetscCall(Expect(comm, PlantWideDraws, 1, "-sarp_self_check 0", "off", &found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
      {"catches_draws_with_wrong_covariance", CatchesDrawsWithWrongCovariance, "12"},
      {"catches_draws_wrong_in_one_mode", CatchesDrawsWrongInOneMode, "12"},
      {"catches_wrong_mean", CatchesWrongMean, "1"},
      {"catches_gradient_that_disagrees_with_phi", CatchesGradientThatDisagreesWithPhi, "12"},
      {"catches_shell_changed_without_notice", CatchesShellChangedWithoutNotice, "12"},
      {"catches_wrong_log_ratio", CatchesWrongLogRatio, "1"},
      {"catches_error_without_gradient", CatchesErrorWithoutGradient, "12"},
      {"passes_gibbs_sampler", PassesGibbsSampler, "1"},
      {"says_what_it_skips", SaysWhatItSkips, "1"},
  };

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
