/* The run file, in ArviZ's InferenceData layout. docs/formats.md lists its contents. */
#include "io/write/netcdf.h"
#include "run/meshfile.h"
#include "run/storage.h"
#include <petscdmda.h>

enum { FORMAT_VERSION = 1, CURVE_POINTS = 32, MOST_OTHER_VARIABLES = 64 /* than the traces */ };

/* Where a variable's values come from. */
typedef struct {
  enum { COORDINATES, DRAWS, POINTWISE, OBSERVED, TRACE, FIELD, ARRAY } kind;
  PetscInt         column; /* of the trace, or the pointwise series */
  Vec              observed;
  const PetscReal *array;
} Source;

typedef struct {
  SarpVariable *variables;
  Source       *sources;
  PetscInt      count;
  SarpString    options, hyperpriors;
  PetscReal     step_sizes[CURVE_POINTS], acceptances[CURVE_POINTS], ends[2];
} Contents;

static void Add(Contents *contents, SarpVariable variable, Source source)
{
  contents->variables[contents->count] = variable;
  contents->sources[contents->count++] = source;
}

static PetscBool Has(const Contents *contents, const char group[], const char name[])
{
  for (const SarpVariable *variable = contents->variables; variable < contents->variables + contents->count; variable++)
    if (!strcmp(variable->group, group) && !strcmp(variable->name, name)) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Numbers the dimensions that have no other coordinates. A selection of entries would otherwise be numbered anew. */
static void AddCoordinates(Contents *contents)
{
  for (const SarpVariable *variable = contents->variables, *end = variable + contents->count; variable < end;
       variable++)
    for (const SarpDimension *axis = variable->dimensions; axis < variable->dimensions + 3 && axis->name; axis++)
      if (!Has(contents, variable->group, axis->name))
        Add(contents, (SarpVariable){variable->group, axis->name, SARP_ELEMENT_INT64, {*axis}, 0},
            (Source){.kind = COORDINATES});
}

static void AddTraces(Sarp sarp, const char group[], Contents *contents)
{
  static const struct {
    const char *name;
    SarpElement element;
    PetscInt    column;
  } statistics[]                 = {{"lp", SARP_ELEMENT_REAL, SARP_TRACE_LP},
                                    {"acceptance_rate", SARP_ELEMENT_REAL, SARP_TRACE_ACCEPTANCE},
                                    {"step_size", SARP_ELEMENT_REAL, SARP_TRACE_STEP_SIZE},
                                    {"n_steps", SARP_ELEMENT_INT64, SARP_TRACE_STEPS},
                                    {"diverging", SARP_ELEMENT_FLAG, SARP_TRACE_DIVERGING}};
  const struct _n_SarpRun *run   = sarp->run;
  const SarpDimension      chain = {"chain", run->settings.chains}, draw = {"draw", run->group.records[0].draws};
  const SarpDimension      entry = {"x_dim_0", run->storage->slab.dimension};

  if (!strcmp(group, "sample_stats")) {
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(statistics); i++)
      Add(contents, (SarpVariable){group, statistics[i].name, statistics[i].element, {chain, draw}, 0},
          (Source){.kind = TRACE, .column = statistics[i].column});
    return;
  }
  if (run->settings.store_draws)
    Add(contents, (SarpVariable){group, "x", SARP_ELEMENT_REAL, {chain, draw, entry}, 0}, (Source){.kind = DRAWS});
  for (PetscInt scalar = SARP_TRACE_LP + 1; scalar < run->storage->results.scalars; scalar++)
    Add(contents, (SarpVariable){group, SarpScalarName(sarp, scalar), SARP_ELEMENT_REAL, {chain, draw}, 0},
        (Source){.kind = TRACE, .column = SarpScalarColumn(scalar)});
}

/* Counts are integers, by which ArviZ knows them. */
static void AddPointwise(Sarp sarp, Contents *contents)
{
  static const char *const groups[]  = {"observed_data", "log_likelihood", "posterior_predictive"};
  const struct _n_SarpRun *run       = sarp->run;
  const SarpPointwise     *pointwise = &run->storage->pointwise;
  const SarpElement        element   = pointwise->has_counts ? SARP_ELEMENT_INT64 : SARP_ELEMENT_REAL;
  const SarpDimension      chain = {"chain", run->settings.chains}, draw = {"draw", run->group.records[0].draws};
  const SarpDimension      entry = {"y_dim_0", pointwise->slab.dimension};

  Add(contents, (SarpVariable){groups[0], "y", element, {entry}, 0},
      (Source){.kind = OBSERVED, .observed = pointwise->observed.y});
  Add(contents, (SarpVariable){groups[1], "y", SARP_ELEMENT_REAL, {chain, draw, entry}, 0},
      (Source){.kind = POINTWISE, .column = SARP_LOG_LIKELIHOOD});
  Add(contents, (SarpVariable){groups[2], "y", element, {chain, draw, entry}, 0},
      (Source){.kind = POINTWISE, .column = SARP_PREDICTIVE});
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(groups); i++)
    Add(contents, (SarpVariable){groups[i], entry.name, SARP_ELEMENT_INT64, {entry}, 0},
        (Source){.kind = OBSERVED, .observed = pointwise->observed.numbers});
}

static void AddPrediction(Contents *contents, const char name[], SarpDimension dimension, const PetscReal values[])
{
  if (values)
    Add(contents, (SarpVariable){"theory", name, SARP_ELEMENT_REAL, {dimension}, 0},
        (Source){.kind = ARRAY, .array = values});
}

/* The acceptance for steps of up to twice the one in use, with the other parameters held; and the spectral measure. */
static PetscErrorCode AddPredictions(Sarp sarp, Contents *contents)
{
  const SarpResults *results    = &sarp->run->storage->results;
  SarpParameters     parameters = results->parameters;
  SarpMeasure        measure;
  SarpPrediction     prediction;

  PetscFunctionBegin;
  if (isnan(results->prediction.acceptance)) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < CURVE_POINTS; i++) {
    parameters.step_size = contents->step_sizes[i] = results->parameters.step_size * 2 * (i + 1) / CURVE_POINTS;
    PetscCall(SarpPredictFor(sarp, &parameters, &prediction));
    contents->acceptances[i] = prediction.acceptance;
  }
  PetscCall(SarpSpectrumGetMeasure(sarp->spectrum, &measure));
  AddPrediction(contents, "step_size", (SarpDimension){"step_size", CURVE_POINTS}, contents->step_sizes);
  AddPrediction(contents, "acceptance", (SarpDimension){"step_size", CURVE_POINTS}, contents->acceptances);
  AddPrediction(contents, "eigenvalue", (SarpDimension){"node", measure.size}, measure.nodes);
  AddPrediction(contents, "weight", (SarpDimension){"node", measure.size}, measure.weights);
  contents->ends[0] = sarp->smallest;
  contents->ends[1] = sarp->largest;
  AddPrediction(contents, "eigenvalue_ends", (SarpDimension){"end", 2}, contents->ends);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* shape holds the unknowns at a point, then the grid's sizes, x first. */
static PetscErrorCode FindGrid(Sarp sarp, PetscInt *dimensions, PetscInt64 shape[4])
{
  const SarpTarget target = SarpTargetOfField(sarp->model->target);
  PetscInt         sizes[3];
  PetscBool        structured;

  PetscFunctionBegin;
  *dimensions = target->grid_dimensions;
  PetscCall(PetscArraycpy(sizes, target->grid_sizes, 3));
  PetscCall(PetscObjectTypeCompare((PetscObject)target->dm, DMDA, &structured));
  if (structured && !*dimensions)
    PetscCall(DMDAGetInfo(target->dm, dimensions, &sizes[0], &sizes[1], &sizes[2], NULL, NULL, NULL, NULL, NULL, NULL,
                          NULL, NULL, NULL));
  shape[0] = sarp->run->storage->slab.dimension;
  for (PetscInt i = 0; i < *dimensions; i++) shape[0] /= shape[1 + i] = sizes[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LayOut(Sarp sarp, Contents *contents, SarpFile *file)
{
  const struct _n_SarpRun *run     = sarp->run;
  const PetscInt64         version = FORMAT_VERSION, has_phi = SarpTargetHasPotential(sarp->model->target);
  PetscInt64               shape[4];
  PetscInt                 dimensions;

  PetscFunctionBegin;
  PetscCall(FindGrid(sarp, &dimensions, shape));
  PetscCall(SarpAppendOptions(sarp, &contents->options));

  PetscCall(SarpListHyperpriors(sarp, NULL, &contents->hyperpriors));
  const SarpAttribute attributes[] = {{"format_version", NULL, &version, 1},
                                      {"inference_library", "sarp", NULL, 0},
                                      {"inference_library_version", SARP_VERSION, NULL, 0},
                                      {"seed", NULL, &sarp->interface->seed, 1},
                                      {"options", contents->options.data, NULL, 0},
                                      {"type", ((PetscObject)sarp)->type_name, NULL, 0},
                                      {"pc_type", SarpNameOfV(sarp), NULL, 0},
                                      {"stop_reason", SarpStopReasonName(run->reason), NULL, 0},
                                      {"has_phi", NULL, &has_phi, 1},
                                      {"hyperpriors", contents->hyperpriors.data, NULL, 0},
                                      {"grid_shape", NULL, shape + 1, dimensions},
                                      {"grid_components", NULL, shape, 1}};
  PetscCall(SarpNetCDFLayOut(file, PETSC_STATIC_ARRAY_LENGTH(attributes) - (dimensions ? 0 : 2), attributes,
                             contents->count, contents->variables));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every stride-th of count values, or 0, 1, 2, ... if there are none, as a variable's elements from first on. */
static void WriteElements(SarpFile *file, const SarpVariable *variable, PetscInt64 first, PetscInt64 count,
                          const PetscReal values[], PetscInt stride)
{
  enum { PIECE = 4096 };
  const size_t size = variable->element == SARP_ELEMENT_FLAG ? 1 : 8;
  union {
    PetscReal reals[PIECE];
    int64_t   integers[PIECE];
    int8_t    flags[PIECE];
  } buffer;

  for (PetscInt64 done = 0; done < count; done += PIECE) {
    const int length = (int)PetscMin(PIECE, count - done);

    for (int i = 0; i < length; i++) {
      const PetscReal value = values ? values[(done + i) * stride] : (PetscReal)(done + i);

      if (variable->element == SARP_ELEMENT_REAL) buffer.reals[i] = value;
      else if (variable->element == SARP_ELEMENT_INT64) buffer.integers[i] = (int64_t)value;
      else buffer.flags[i] = (int8_t)(value != 0);
    }
    SarpFileWrite(file, variable->offset + (first + done) * size, &buffer, length * size);
  }
}

static PetscErrorCode WriteVariable(Sarp sarp, SarpFile *file, const SarpVariable *variable, const Source *source)
{
  const struct _n_SarpRun *run       = sarp->run;
  SarpPointwise           *pointwise = &run->storage->pointwise;
  const PetscBool          leads = SarpLeadsGroup(sarp), counts = (PetscBool)(variable->element == SARP_ELEMENT_INT64);

  PetscFunctionBegin;
  if (source->kind == OBSERVED && run->group.number == 0)
    PetscCall(
        (counts ? SarpSlabWriteCounts : SarpSlabWrite)(&pointwise->slab, file, variable->offset, source->observed));
  if ((source->kind == COORDINATES || source->kind == ARRAY) && leads && run->group.number == 0)
    WriteElements(file, variable, 0, variable->dimensions[0].size, source->array, 1);
  for (const SarpRecord *record = run->group.records; record < run->group.records + run->group.count; record++) {
    const PetscInt64 first = (PetscInt64)record->chain.index * record->draws;
    const PetscInt64 rows  = variable->offset + first * variable->dimensions[2].size * (PetscInt64)sizeof(PetscScalar);

    if (source->kind == TRACE && leads)
      WriteElements(file, variable, first, record->draws, record->trace + source->column, run->group.records->columns);
    if (source->kind == DRAWS)
      SarpSpoolCopy(&run->storage->spool, record->chain.index, record->draws, counts, file, rows);
    if (source->kind == POINTWISE)
      SarpSpoolCopy(&pointwise->spool, SarpPointwiseSeries(record, (int)source->column), record->draws, counts, file,
                    rows);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteFields(Sarp sarp, SarpFile *file, const SarpVariable variables[3])
{
  const SarpSlab *slab   = &sarp->run->storage->slab;
  const PetscBool writes = (PetscBool)(sarp->run->group.number == 0);
  Vec             first, second;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(SarpRecordField(sarp->run->group.records), &first));
  PetscCall(VecDuplicate(first, &second));
  PetscCall(SarpGetMoments(sarp, first, second));
  if (writes) PetscCall(SarpSlabWrite(slab, file, variables[0].offset, first));
  if (writes) PetscCall(SarpSlabWrite(slab, file, variables[1].offset, second));
  PetscCall(SarpGetMeanError(sarp, first));
  if (writes) PetscCall(SarpSlabWrite(slab, file, variables[2].offset, first));
  PetscCall(VecDestroy(&first));
  PetscCall(VecDestroy(&second));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the first of the two fields, or NULL. */
static const SarpVariable *AddQuantiles(Sarp sarp, Contents *contents)
{
  const SarpSettings *settings = &sarp->run->settings;
  const SarpDimension level    = {"probability", settings->quantile_count},
                      entry    = {"x_dim_0", sarp->run->storage->slab.dimension};

  if (!settings->quantile_count) return NULL;
  Add(contents, (SarpVariable){"moments", level.name, SARP_ELEMENT_REAL, {level}, 0},
      (Source){.kind = ARRAY, .array = settings->probabilities});
  Add(contents, (SarpVariable){"moments", "quantiles", SARP_ELEMENT_REAL, {level, entry}, 0}, (Source){.kind = FIELD});
  Add(contents, (SarpVariable){"moments", "quantile_resolution", SARP_ELEMENT_REAL, {entry}, 0},
      (Source){.kind = FIELD});
  return contents->variables + contents->count - 2;
}

static PetscErrorCode WriteQuantiles(Sarp sarp, SarpFile *file, const SarpVariable variables[2])
{
  const SarpSettings *settings = &sarp->run->settings;
  const SarpSlab     *slab     = &sarp->run->storage->slab;
  Vec                 field;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(SarpRecordField(sarp->run->group.records), &field));
  for (PetscInt i = 0; i <= settings->quantile_count; i++) {
    const int        is_quantile = i < settings->quantile_count;
    const PetscInt64 offset =
        is_quantile ? variables[0].offset + i * slab->dimension * (PetscInt64)sizeof(PetscReal) : variables[1].offset;

    PetscCall(is_quantile ? SarpGetQuantile(sarp, settings->probabilities[i], field, NULL)
                          : SarpGetQuantile(sarp, 0.5, NULL, field));
    if (sarp->run->group.number == 0) PetscCall(SarpSlabWrite(slab, file, offset, field));
  }
  PetscCall(VecDestroy(&field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteContents(Sarp sarp, SarpFile *file, Contents *contents)
{
  static const char *const fields[] = {"mean", "variance", "mean_error"};
  SarpStorage             *storage  = sarp->run->storage;
  PetscInt                 mesh_count;

  PetscFunctionBegin;
  AddTraces(sarp, "posterior", contents);
  AddTraces(sarp, "sample_stats", contents);
  if (sarp->run->settings.store_pointwise) AddPointwise(sarp, contents);

  const SarpVariable *moments = contents->variables + contents->count;
  for (int i = 0; i < 3; i++)
    Add(contents, (SarpVariable){"moments", fields[i], SARP_ELEMENT_REAL, {{"x_dim_0", storage->slab.dimension}}, 0},
        (Source){.kind = FIELD});
  const SarpVariable *quantiles = AddQuantiles(sarp, contents);
  SarpCallInGroups(sarp, AddPredictions(sarp, contents));
  SarpVariable *mesh = contents->variables + contents->count;
  PetscCall(SarpListMeshVariables(SarpTargetOfField(sarp->model->target)->dm, mesh, &mesh_count));
  for (PetscInt i = 0; i < mesh_count; i++) Add(contents, mesh[i], (Source){.kind = FIELD});
  AddCoordinates(contents);
  PetscCall(LayOut(sarp, contents, file));
  if (sarp->run->group.number == 0)
    PetscCall(SarpWriteMeshVariables(SarpTargetOfField(sarp->model->target)->dm, file, mesh_count, mesh));
  for (PetscInt i = 0; i < contents->count; i++)
    PetscCall(WriteVariable(sarp, file, &contents->variables[i], &contents->sources[i]));
  PetscCall(SarpCheckSpools(storage, "read"));
  PetscCall(WriteFields(sarp, file, moments));
  if (quantiles) PetscCall(WriteQuantiles(sarp, file, quantiles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(SarpFile *file, void *context)
{
  Sarp           sarp     = context;
  const PetscInt most     = sarp->run->group.records->columns + MOST_OTHER_VARIABLES + SARP_MOST_MESH_VARIABLES;
  Contents       contents = {0};

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(most, &contents.variables, most, &contents.sources));

  const PetscErrorCode code = WriteContents(sarp, file, &contents);
  PetscCall(PetscFree2(contents.variables, contents.sources));
  PetscCall(PetscFree(contents.options.data));
  PetscCall(PetscFree(contents.hyperpriors.data));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpWriteRunFile(Sarp sarp)
{
  PetscFunctionBegin;
  PetscCall(SarpFlushSpools(sarp->run->storage, PETSC_FALSE));
  if (sarp->run->settings.output[0] && sarp->run->group.records[0].draws)
    PetscCall(SarpWriteLogged(sarp, sarp->run->settings.output, Fill));
  PetscFunctionReturn(PETSC_SUCCESS);
}
