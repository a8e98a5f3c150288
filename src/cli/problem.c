/* From the settings to a target. */
#include "cli/cli.h"

/* All that is built, so that one place can free it after an error too. */
typedef struct {
  MPI_Comm            comm;
  const SarpSettings *settings;
  PetscInt            size;
  Mat                 A, shell, F;
  Vec                 center, data, noises, exposure, trials;
  SarpLikelihood      likelihood;
  SarpPlaces          places;
} Parts;

static PetscErrorCode ReadPrecision(Parts *parts, SarpTarget target)
{
  const SarpSettings *settings = parts->settings;
  PetscInt            rows, columns;
  PetscReal           asymmetry;
  char                note[160];

  PetscFunctionBegin;
  if (settings->graph[0]) PetscCall(SarpReadGraph(parts->comm, settings->graph, &parts->A));
  else PetscCall(SarpReadMatrix(parts->comm, settings->precision, &parts->A));
  PetscCall(MatGetSize(parts->A, &rows, &columns));
  PetscCheck(rows == columns, parts->comm, PETSC_ERR_USER_INPUT,
             "-precision %s: the matrix is %" PetscInt_FMT " x %" PetscInt_FMT
             ", not square. A list of rows, columns and values must be in the Matrix Market format",
             settings->precision, rows, columns);
  if (settings->shift != 0) PetscCall(MatShift(parts->A, settings->shift));
  PetscCall(SarpSymmetrizeMatrix(parts->A, &asymmetry));
  PetscCall(MatScale(parts->A, settings->scale));
  if (asymmetry == 0) PetscFunctionReturn(PETSC_SUCCESS);
  (void)snprintf(note, sizeof note,
                 "Q was symmetrized: it differed from its transpose by a relative %.1e, as a computed inverse may.",
                 asymmetry);
  PetscCall(SarpTargetAddNote(target, note));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &A));
  PetscCall(MatMult(A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HideEntries(Parts *parts)
{
  PetscInt local_size;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(parts->A, &local_size, NULL));
  PetscCall(MatCreateShell(parts->comm, local_size, local_size, parts->size, parts->size, parts->A, &parts->shell));
  PetscCall(MatShellSetOperation(parts->shell, MATOP_MULT, SarpShellOperation(Multiply)));
  PetscCall(PetscObjectCompose((PetscObject)parts->shell, "SarpHiddenMatrix", (PetscObject)parts->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An unknown scale needs the rank, which on a large grid or a shell cannot be found. */
static PetscErrorCode StateNullSpace(Mat laplacian)
{
  MatNullSpace constants;

  PetscFunctionBegin;
  PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)laplacian), PETSC_TRUE, 0, NULL, &constants));
  PetscCall(MatSetNullSpace(laplacian, constants));
  PetscCall(MatNullSpaceDestroy(&constants));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLength(const char option[], const char source[], Vec x, PetscInt size, const char counted[])
{
  PetscInt length;

  PetscFunctionBegin;
  PetscCall(VecGetSize(x, &length));
  PetscCheck(length == size, PetscObjectComm((PetscObject)x), PETSC_ERR_USER_INPUT,
             "%s %s: sizes do not match: %" PetscInt_FMT " values for %" PetscInt_FMT " %s", option, source, length,
             size, counted);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One value for each observation once there are data, and for each unknown before. Leaves x if the option is absent. */
static PetscErrorCode CreateValues(const Parts *parts, const char option[], const SarpValues *values, Vec *x)
{
  PetscInt size = parts->size;

  PetscFunctionBegin;
  if (!values->text[0]) PetscFunctionReturn(PETSC_SUCCESS);
  if (parts->data) PetscCall(VecGetSize(parts->data, &size));
  if (values->is_number) {
    PetscCall(parts->data ? VecDuplicate(parts->data, x)
                          : MatCreateVecs(parts->A ? parts->A : parts->places.to_natural, NULL, x));
    PetscCall(VecSet(*x, values->number));
  } else if (parts->data) PetscCall(SarpReadObservations(parts->comm, values->text, size, x));
  else PetscCall(SarpReadVector(parts->comm, values->text, x));
  PetscCall(CheckLength(option, values->text, *x, size, parts->data ? "observations" : "unknowns"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetReference(Parts *parts, SarpTarget target)
{
  const SarpSettings *settings = parts->settings;

  PetscFunctionBegin;
  PetscCall(settings->dimensions ? SarpCreateGridMatrix(parts->comm, settings, &parts->A)
                                 : ReadPrecision(parts, target));
  PetscCall(MatGetSize(parts->A, &parts->size, NULL));
  if (settings->matrix_free) PetscCall(HideEntries(parts));
  if (settings->dimensions && settings->shift == 0 &&
      (SarpIsUnknown(settings, SARP_SCALE) || SarpIsUnknown(settings, SARP_SD)))
    PetscCall(StateNullSpace(parts->shell ? parts->shell : parts->A));
  PetscCall(CreateValues(parts, "-rhs", &settings->rhs, &parts->center));
  PetscCall(CreateValues(parts, "-mean", &settings->mean, &parts->center));
  Mat A = parts->shell ? parts->shell : parts->A;
  PetscCall((settings->mean.text[0] ? SarpTargetSetReferenceMean : SarpTargetSetReference)(target, A, parts->center));
  if (settings->dimensions) PetscCall(SarpTargetSetGridShape(target, settings->dimensions, settings->grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetMatern(Parts *parts, SarpTarget target)
{
  PetscFunctionBegin;
  PetscCall(MatGetSize(parts->places.to_natural, &parts->size, NULL));
  PetscCall(CreateValues(parts, "-mean", &parts->settings->mean, &parts->center));
  PetscCall(SarpPlacesSetMatern(&parts->places, parts->settings, parts->center, target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetPrior(Parts *parts, SarpTarget target)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(SarpTargetSetNonnegative(target, parts->settings->penalty));
  if (!SarpHasEdges(parts->settings))
    PetscFunctionReturn((SarpIsMatern(parts->settings) ? SetMatern : SetReference)(parts, target));
  PetscCall(SarpSetEdgePrior(parts->settings, &parts->places, target));
  PetscCall(SarpTargetGetReference(target, &A, NULL));
  PetscCall(MatGetSize(A, &parts->size, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadObservations(Parts *parts)
{
  const SarpSettings *settings = parts->settings;
  PetscInt            count = parts->size, columns = parts->size;

  PetscFunctionBegin;
  if (settings->forward[0]) {
    PetscCall(SarpReadMatrix(parts->comm, settings->forward, &parts->F));
    PetscCall(MatGetSize(parts->F, &count, &columns));
  }
  PetscCheck(columns == parts->size, parts->comm, PETSC_ERR_USER_INPUT,
             "-forward %s: sizes do not match: %" PetscInt_FMT " columns for %" PetscInt_FMT " unknowns",
             settings->forward, columns, parts->size);
  if (parts->places.dm) {
    PetscCall(SarpPlacesMakeForward(&parts->places, settings, &parts->F));
    PetscCall(MatGetSize(parts->F, &count, NULL));
  }
  PetscCall(SarpReadObservations(parts->comm, settings->data, count, &parts->data));
  PetscCall(CheckLength("-data", settings->data, parts->data, count,
                        settings->locations[0] ? "-locations"
                        : settings->forward[0]
                            ? "rows of -forward"
                            : "unknowns. If they are not in the order of the unknowns, one for each, give -forward"));
  if (!settings->noise.is_number) PetscCall(CreateValues(parts, "-noise_sd", &settings->noise, &parts->noises));
  PetscCall(CreateValues(parts, "-exposure", &settings->exposure, &parts->exposure));
  PetscCall(CreateValues(parts, "-trials", &settings->trials, &parts->trials));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetLikelihood(Parts *parts, SarpTarget target)
{
  const SarpSettings *settings = parts->settings;

  PetscFunctionBegin;
  PetscCall(ReadObservations(parts));
  PetscCall(SarpLikelihoodCreate(parts->comm, &parts->likelihood));
  PetscCall(SarpLikelihoodSetType(parts->likelihood, settings->likelihood));
  PetscCall(SarpLikelihoodSetData(parts->likelihood, parts->data));
  PetscCall(SarpLikelihoodSetLinearMap(parts->likelihood, parts->F));
  PetscCall(SarpLikelihoodSetDegreesOfFreedom(parts->likelihood, settings->degrees));
  if (settings->dispersion > 0) PetscCall(SarpLikelihoodSetDispersion(parts->likelihood, settings->dispersion));
  if (settings->noise.is_number) PetscCall(SarpLikelihoodSetNoise(parts->likelihood, settings->noise.number));
  if (parts->noises) PetscCall(SarpLikelihoodSetNoiseVec(parts->likelihood, parts->noises));
  if (parts->exposure) PetscCall(SarpLikelihoodSetExposure(parts->likelihood, parts->exposure));
  if (parts->trials) PetscCall(SarpLikelihoodSetTrials(parts->likelihood, parts->trials));
  PetscCall(SarpTargetSetLikelihood(target, parts->likelihood));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyParts(Parts *parts)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&parts->A));
  PetscCall(MatDestroy(&parts->shell));
  PetscCall(MatDestroy(&parts->F));
  PetscCall(VecDestroy(&parts->center));
  PetscCall(VecDestroy(&parts->data));
  PetscCall(VecDestroy(&parts->noises));
  PetscCall(VecDestroy(&parts->exposure));
  PetscCall(VecDestroy(&parts->trials));
  PetscCall(SarpLikelihoodDestroy(&parts->likelihood));
  PetscCall(SarpPlacesDestroy(&parts->places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCreateProblem(MPI_Comm comm, SarpTarget *target, void *context)
{
  Parts parts = {.comm = comm, .settings = context};

  PetscFunctionBegin;
  PetscCall(SarpTargetCreate(comm, target));
  PetscErrorCode code = SarpPlacesCreate(comm, parts.settings, &parts.places);
  if (!code) code = SetPrior(&parts, *target);
  if (!code && parts.settings->data[0]) code = SetLikelihood(&parts, *target);
  if (!code) code = SarpSetRegression(parts.settings, *target);
  if (!code) code = SarpSetHyperpriors(parts.settings, *target);
  PetscCall(DestroyParts(&parts));
  if (code) PetscCall(SarpTargetDestroy(target));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
