/* Each proposal's log ratio against one from dense transition densities or Hamiltonians. */
#include "../support/model.h"
#include "run/run.h"

#define ORDER     5
#define TOLERANCE 1e-10

/* y = Gx + g + N(0, Sigma) */
typedef struct {
  Matrix G, Sigma;
  Vector g;
} Kernel;

typedef struct {
  Model          model;
  Matrix         V;
  SarpParameters parameters;
  SarpTransition transition;
  Vector         x, y, hidden_x, hidden_y;
  Kernel         given;
} Move;

typedef PetscErrorCode ExpectedFn(Move *move, PetscReal *log_ratio);

static PetscReal LogTransition(Kernel kernel, Vector x, Vector y)
{
  return -Form(Inverted(kernel.Sigma), Sum(1, y, -1, Sum(1, Times(kernel.G, x), 1, kernel.g))) / 2;
}

static Kernel Repeated(Kernel step, PetscInt L)
{
  Kernel all = step;

  for (PetscInt i = 1; i < L; i++)
    all = (Kernel){Product(step.G, all.G),
                   Combine(1, Product(Product(step.G, all.Sigma), Transposed(step.G)), 1, step.Sigma),
                   Sum(1, Times(step.G, all.g), 1, step.g)};
  return all;
}

static PetscReal DensityChange(const Move *move)
{
  return ModelLogDensity(&move->model, move->y) - ModelLogDensity(&move->model, move->x);
}

static PetscReal Hastings(const Move *move, Kernel kernel)
{
  return DensityChange(move) + LogTransition(kernel, move->y, move->x) - LogTransition(kernel, move->x, move->y);
}

/* One step, with this gradient in its drift. */
static Kernel LangevinStep(const Move *move, Vector gradient)
{
  const PetscReal h = move->parameters.step_size, theta = move->parameters.theta;
  const Matrix    VA = Product(move->V, move->model.A), unit = Identity(VA.n, 1);
  const Matrix    solve = Inverted(Combine(1, unit, theta * h / 2, VA)), SV = Product(solve, move->V);

  return (Kernel){Product(solve, Combine(1, unit, -(1 - theta) * h / 2, VA)),
                  Product(Product(SV, Transposed(solve)), Identity(VA.n, h)),
                  Times(SV, Sum(h / 2, move->model.b, -h / 2, gradient))};
}

static PetscErrorCode OfLangevin(Move *move, PetscReal *log_ratio)
{
  *log_ratio = Hastings(move, Repeated(LangevinStep(move, (Vector){.n = move->x.n}), move->transition.num_steps));
  return PETSC_SUCCESS;
}

static PetscErrorCode OfLangevinWithGradient(Move *move, PetscReal *log_ratio)
{
  Vector from = move->x;

  *log_ratio = DensityChange(move);
  for (PetscInt step = 0; step < move->transition.num_steps; step++) {
    const Vector to = move->model.path[step];
    *log_ratio += LogTransition(LangevinStep(move, ModelGradient(&move->model, to)), to, from) -
                  LogTransition(LangevinStep(move, ModelGradient(&move->model, from)), from, to);
    from = to;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode OfAR1(Move *move, PetscReal *log_ratio)
{
  *log_ratio = Hastings(move, Repeated(move->given, move->transition.num_steps));
  return PETSC_SUCCESS;
}

/* Follows position and velocity as linear maps of the first position and velocity, about the mean. */
static Kernel Verlet(const Move *move, PetscBool kick_first)
{
  const PetscInt  n    = move->x.n;
  const PetscReal h    = move->parameters.step_size;
  const Matrix    VA   = Product(move->V, move->model.A);
  Matrix          q[2] = {Identity(n, 1), Identity(n, 0)}, v[2] = {Identity(n, 0), Identity(n, 1)};

  for (PetscInt step = 0; step < move->transition.num_steps; step++) {
    for (int part = 0; part < 6; part++) {
      const int       i = part % 2, stage = part / 2;
      const PetscReal time = stage == 1 ? h : h / 2;
      if ((stage != 1) == kick_first) v[i] = Combine(1, v[i], -time, Product(VA, q[i]));
      else q[i] = Combine(1, q[i], time, v[i]);
    }
  }
  const Vector mean = Times(Inverted(move->model.A), move->model.b);
  return (Kernel){q[0], Product(Product(q[1], move->V), Transposed(q[1])), Sum(1, mean, -1, Times(q[0], mean))};
}

static PetscErrorCode OfHMC(Move *move, PetscReal *log_ratio)
{
  *log_ratio = Hastings(move, Verlet(move, PETSC_TRUE));
  return PETSC_SUCCESS;
}

static Vector Acceleration(const Move *move, Vector q)
{
  const Model *model = &move->model;

  return Times(move->V, Sum(1, Sum(1, model->b, -1, Times(model->A, q)), -1, ModelGradient(model, q)));
}

/* The first velocity follows from the first step. */
static PetscErrorCode OfHMCWithGradient(Move *move, PetscReal *log_ratio)
{
  const PetscReal h     = move->parameters.step_size;
  const Vector    first = Sum(1 / h, Sum(1, move->model.path[0], -1, move->x), -h / 2, Acceleration(move, move->x));
  Vector          q = move->x, v = first;

  PetscFunctionBegin;
  for (PetscInt step = 0; step < move->transition.num_steps; step++) {
    v = Sum(1, v, h / 2, Acceleration(move, q));
    q = Sum(1, q, h, v);
    v = Sum(1, v, h / 2, Acceleration(move, q));
  }
  for (PetscInt i = 0; i < q.n; i++) CheckClose(move->y.at[i], q.at[i], TOLERANCE);
  *log_ratio = DensityChange(move) - (Form(Inverted(move->V), v) - Form(Inverted(move->V), first)) / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of z under N(mu, A^-1 - h^2/4 V). */
static PetscReal LogHidden(const Move *move, Vector z)
{
  const Matrix covariance = Inverted(move->model.A);

  return -Form(Inverted(Combine(1, covariance, -PetscSqr(move->parameters.step_size) / 4, move->V)),
               Sum(1, z, -1, Times(covariance, move->model.b))) /
         2;
}

/* e is proposed from its own density, which cancels. */
static PetscErrorCode OfChebyshev(Move *move, PetscReal *log_ratio)
{
  const Kernel kernel = Verlet(move, PETSC_FALSE);

  *log_ratio = LogHidden(move, move->hidden_y) - LogHidden(move, move->hidden_x) + ModelPhi(&move->model, move->x) -
               ModelPhi(&move->model, move->y) + LogTransition(kernel, move->hidden_y, move->hidden_x) -
               LogTransition(kernel, move->hidden_x, move->hidden_y);
  return PETSC_SUCCESS;
}

static PetscReal ExtendedEnergy(const Move *move, Vector z, Vector e, Vector v)
{
  return ModelPhi(&move->model, Sum(1, z, 1, e)) - LogHidden(move, z) + Form(Inverted(move->V), v) / 2;
}

/* One step back in time. With V = A^-1 it is an exact rotation about the mean. */
static void StepBack(const Move *move, Vector *z, Vector *v)
{
  const PetscReal h     = -move->parameters.step_size;
  const Model    *model = &move->model;

  if (model->sarp->pc->is_inverse) {
    const Vector mean = Times(move->V, model->b), deviation = Sum(1, *z, -1, mean);
    *z = Sum(1, mean, 1, Sum(cos(h), deviation, sin(h), *v));
    *v = Sum(-sin(h), deviation, cos(h), *v);
    return;
  }
  *z = Sum(1, *z, h / 2, *v);
  *v = Sum(1, *v, -h, Times(move->V, Sum(1, Times(model->A, *z), -1, model->b)));
  *z = Sum(1, *z, h / 2, *v);
}

/* Kick number k comes after (k L + offset) / gaps steps. */
static void RunBack(const Move *move, PetscInt gaps, PetscInt offset, Vector e, Vector *z, Vector *v)
{
  const PetscInt L = move->transition.num_steps;

  for (PetscInt k = 0; k < gaps; k++) {
    const PetscInt  steps = ((k + 1) * L + offset) / gaps - (k * L + offset) / gaps;
    const PetscReal kick  = steps * move->parameters.step_size / 2;

    *v = Sum(1, *v, kick, Times(move->V, ModelGradient(&move->model, Sum(1, *z, 1, e))));
    for (PetscInt step = 0; step < steps; step++) StepBack(move, z, v);
    *v = Sum(1, *v, kick, Times(move->V, ModelGradient(&move->model, Sum(1, *z, 1, e))));
  }
}

/* Runs the trajectory backwards from the last velocity, which the sampler leaves in its work vectors with e. One of the
   schedules that the sampler could draw must lead back to the start. */
static PetscErrorCode OfChebyshevWithKicks(Move *move, PetscReal *log_ratio)
{
  const Model   *model = &move->model;
  const PetscInt gaps =
      (PetscInt)fmax(1, round((PetscReal)move->transition.num_steps / move->parameters.steps_per_kick));
  Vector last_v, e = {.n = move->x.n};

  PetscFunctionBegin;
  PetscCall(FromVec(model->sarp->work[gaps % 2 ? 10 : 6], &last_v)); /* an orbit's two nodes take turns */
  if (!model->sarp->pc->is_inverse) PetscCall(FromVec(model->sarp->work[3], &e));
  *log_ratio = NAN;
  for (PetscInt offset = 0; offset < gaps; offset++) {
    const Vector last_z = Sum(1, move->y, -1, e);
    Vector       z = last_z, v = last_v;

    RunBack(move, gaps, offset, e, &z, &v);
    if (!(Form(Identity(z.n, 1), Sum(1, Sum(1, z, 1, e), -1, move->x)) <= TOLERANCE * TOLERANCE)) continue;
    *log_ratio = model->sarp->pc->is_inverse ? DensityChange(move) + (Form(model->A, v) - Form(model->A, last_v)) / 2
                                             : ExtendedEnergy(move, z, e, v) - ExtendedEnergy(move, last_z, e, last_v);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMoves(Move *move, ExpectedFn *expected, const char options[])
{
  Sarp      sarp      = move->model.sarp;
  PetscReal log_ratio = NAN;

  PetscFunctionBegin;
  PetscCall(SarpSetWarmup(sarp, 30)); /* rounding errors grow without bound in a trajectory that diverges */
  PetscCall(SarpWarmUp(sarp));
  PetscCall(ModelGetV(&move->model, &move->V));
  PetscCall(SarpGetParameters(sarp, &move->parameters));
  PetscCall(SarpGetState(sarp, move->model.x));
  for (int i = 0; i < 8; i++) {
    move->model.visits = 0;
    PetscCall(SarpStep(sarp, &move->transition));
    const SarpPoint *kept = &sarp->run->group.records->chain.point, *left = &sarp->interface->proposed;
    const SarpPoint *from = move->transition.accepted ? left : kept, *to = move->transition.accepted ? kept : left;
    PetscCall(FromVec(from->x, &move->x));
    PetscCall(FromVec(to->x, &move->y));
    if (from->hidden) PetscCall(FromVec(from->hidden, &move->hidden_x));
    if (to->hidden) PetscCall(FromVec(to->hidden, &move->hidden_y));
    PetscCall(expected(move, &log_ratio));
    Check(fabs(log_ratio - move->transition.log_ratio) <= TOLERANCE, "%s: the log ratio is %.13g, not %.13g", options,
          move->transition.log_ratio, log_ratio);
  }
  PetscCall(ModelDestroy(&move->model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With each way that V reaches the kernels: a Mat, a diagonal in fused and plain loops, and the inverse. */
static PetscErrorCode CheckWithEachV(MPI_Comm comm, ExpectedFn *expected, const char sampler[])
{
  const char *const choices[] = {"", "-sarp_pc_type jacobi", "-sarp_pc_type jacobi -sarp_fuse 0",
                                 "-sarp_pc_type inverse"};
  char              options[256];
  Move              move;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(choices); i++) {
    PetscCall(PetscSNPrintf(options, sizeof options, "%s %s", sampler, choices[i]));
    PetscCall(ModelCreate(comm, ORDER, PETSC_TRUE, options, &move.model));
    PetscCall(CheckMoves(&move, expected, options));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Langevin(MPI_Comm comm)
{
  const char *const thetas[] = {"0", "0.25", "0.5", "1"};
  char              options[256];

  PetscFunctionBegin;
  for (int i = 0; i < 16; i++) {
    const int gradient = i / 8;
    PetscCall(
        PetscSNPrintf(options, sizeof options,
                      "-sarp_type langevin -sarp_step_size 0.3 -sarp_theta %s -sarp_num_steps %d -sarp_gradient %d",
                      thetas[i % 4], i / 4 % 2 ? 3 + gradient : 1, gradient));
    PetscCall(CheckWithEachV(comm, gradient ? OfLangevinWithGradient : OfLangevin, options));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Presets(MPI_Comm comm)
{
  const struct {
    const char *name;
    PetscReal   theta;
    int         inverse, gradient;
  } presets[] = {{"sla", 0, 0, 0},   {"psla", 0, 1, 0}, {"cn", 0.5, 0, 0},
                 {"pcn", 0.5, 1, 0}, {"mala", 0, 0, 1}, {"pcnl", 0.5, 1, 1}};
  char options[256];
  Move move;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(presets); i++) {
    PetscCall(PetscSNPrintf(options, sizeof options, "-preset_pc -sarp_type %s -sarp_step_size 0.3", presets[i].name));
    PetscCall(ModelCreate(comm, ORDER, PETSC_TRUE, options, &move.model));
    PetscCall(ModelGetV(&move.model, &move.V));
    PetscCall(SarpGetParameters(move.model.sarp, &move.parameters));
    CheckClose(move.parameters.theta, presets[i].theta, 0);
    CheckClose(move.V.at[1][1], presets[i].inverse ? Inverted(move.model.A).at[1][1] : 1, 1e-13);
    PetscCall(CheckMoves(&move, presets[i].gradient ? OfLangevinWithGradient : OfLangevin, options));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HMC(MPI_Comm comm)
{
  PetscFunctionBegin;
  PetscCall(CheckWithEachV(comm, OfHMC, "-sarp_type hmc -sarp_gradient 0 -sarp_step_size 0.3 -sarp_num_steps 1"));
  PetscCall(CheckWithEachV(comm, OfHMC, "-sarp_type hmc -sarp_gradient 0 -sarp_step_size 0.3 -sarp_num_steps 4"));
  PetscCall(CheckWithEachV(comm, OfHMCWithGradient, "-sarp_type hmc -sarp_step_size 0.1 -sarp_num_steps 9"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Chebyshev(MPI_Comm comm)
{
  PetscFunctionBegin;
  PetscCall(
      CheckWithEachV(comm, OfChebyshev, "-sarp_type chebyshev -sarp_gradient 0 -sarp_step_size 0.5 -sarp_num_steps 3"));
  PetscCall(CheckWithEachV(comm, OfChebyshevWithKicks, "-sarp_type chebyshev"));
  PetscCall(CheckWithEachV(comm, OfChebyshevWithKicks, "-sarp_type chebyshev -sarp_step_size 0.03"));
  PetscCall(CheckWithEachV(comm, OfChebyshevWithKicks, "-sarp_type chebyshev -sarp_step_size 0.05 -sarp_num_steps 24"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AR1(MPI_Comm comm)
{
  const char *const options[] = {"-sarp_num_steps 1", "-sarp_num_steps 1", "-sarp_num_steps 3"};
  Move              move;

  PetscFunctionBegin;
  for (int i = 0; i < 3; i++) {
    PetscCall(ModelCreate(comm, ORDER, PETSC_TRUE, options[i], &move.model));
    PetscCall(ModelSetAR1(&move.model, (PetscBool)(i > 0), &move.given.G, &move.given.g, &move.given.Sigma));
    PetscCall(CheckMoves(&move, OfAR1, options[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"langevin", Langevin, "12"},
                        {"presets", Presets, "12"},
                        {"hmc", HMC, "12"},
                        {"chebyshev", Chebyshev, "123"},
                        {"ar1", AR1, "12"}};

  return RunCases(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
