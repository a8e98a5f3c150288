/* The families of hyperpriors. A positive value is sampled by its logarithm, and a bounded one by its logit. */
#include "target/hyperprior.h"
#include "sys/options.h"

typedef enum { POSITIVE, REAL, UNIT_INTERVAL, BETWEEN_PARAMETERS } Support;

struct SarpHyperfamily {
  const char *name, *parameters;
  int         count;
  PetscBool   first_is_positive;
  Support     support;
  PetscReal (*log_density)(PetscReal value, PetscReal a, PetscReal b);
  PetscReal (*typical)(PetscReal a, PetscReal b);
};

static PetscReal Gamma(PetscReal value, PetscReal shape, PetscReal rate)
{
  return (shape - 1) * log(value) - rate * value;
}

static PetscReal InverseGamma(PetscReal value, PetscReal shape, PetscReal scale)
{
  return -(shape + 1) * log(value) - scale / value;
}

static PetscReal Exponential(PetscReal value, PetscReal rate, PetscReal unused PETSC_UNUSED)
{
  return -rate * value;
}

static PetscReal Normal(PetscReal value, PetscReal mean, PetscReal deviation)
{
  return -PetscSqr((value - mean) / deviation) / 2;
}

static PetscReal HalfNormal(PetscReal value, PetscReal scale, PetscReal unused PETSC_UNUSED)
{
  return Normal(value, 0, scale);
}

static PetscReal HalfCauchy(PetscReal value, PetscReal scale, PetscReal unused PETSC_UNUSED)
{
  return -2 * log(hypot(1, value / scale));
}

static PetscReal Lognormal(PetscReal value, PetscReal mean, PetscReal deviation)
{
  return Normal(log(value), mean, deviation) - log(value);
}

static PetscReal Uniform(PetscReal value PETSC_UNUSED, PetscReal lower PETSC_UNUSED, PetscReal upper PETSC_UNUSED)
{
  return 0;
}

static PetscReal Beta(PetscReal value, PetscReal a, PetscReal b)
{
  return (a - 1) * log(value) + (b - 1) * log1p(-value);
}

static PetscReal Ratio(PetscReal a, PetscReal b)
{
  return a / b;
}

static PetscReal InverseRatio(PetscReal a, PetscReal b)
{
  return b / a;
}

static PetscReal First(PetscReal a, PetscReal b PETSC_UNUSED)
{
  return a;
}

static PetscReal ExpOfFirst(PetscReal a, PetscReal b PETSC_UNUSED)
{
  return exp(a);
}

static PetscReal Middle(PetscReal a, PetscReal b)
{
  return a / 2 + b / 2;
}

static PetscReal Share(PetscReal a, PetscReal b)
{
  return a / (a + b);
}

/* A family with one parameter has b = 1. */
static const SarpHyperfamily families[] = {
    {"gamma", "a positive shape and rate", 2, PETSC_TRUE, POSITIVE, Gamma, Ratio},
    {"inverse_gamma", "a positive shape and scale", 2, PETSC_TRUE, POSITIVE, InverseGamma, InverseRatio},
    {"exponential", "a positive rate", 1, PETSC_TRUE, POSITIVE, Exponential, InverseRatio},
    {"half_normal", "a positive scale", 1, PETSC_TRUE, POSITIVE, HalfNormal, First},
    {"half_cauchy", "a positive scale", 1, PETSC_TRUE, POSITIVE, HalfCauchy, First},
    {"lognormal", "the logarithm's mean, within 300 of 0, and its positive standard deviation", 2, PETSC_FALSE,
     POSITIVE, Lognormal, ExpOfFirst},
    {"normal", "a mean and a positive standard deviation", 2, PETSC_FALSE, REAL, Normal, First},
    {"uniform", "a lower end and a greater upper end", 2, PETSC_FALSE, BETWEEN_PARAMETERS, Uniform, Middle},
    {"beta", "two positive shapes", 2, PETSC_TRUE, UNIT_INTERVAL, Beta, Share},
};

enum { FAMILIES = PETSC_STATIC_ARRAY_LENGTH(families) };

static const SarpHyperfamily *FindFamily(const char name[])
{
  for (int i = 0; i < FAMILIES; i++)
    if (!strcmp(name, families[i].name)) return &families[i];
  return NULL;
}

static void ComplainOfFamily(const char name[], char complaint[], size_t size)
{
  const char *names[FAMILIES + 1] = {[FAMILIES] = "default"};

  for (int i = 0; i < FAMILIES; i++) names[i] = families[i].name;
  const char *nearest = SarpNearestName(name, names, FAMILIES + 1);
  (void)snprintf(complaint, size,
                 "the family must be gamma, inverse_gamma, exponential, half_normal, half_cauchy, lognormal, normal, "
                 "uniform or beta, as in gamma,2,0.5; or the word default alone%s%s%s",
                 nearest ? ". Did you mean " : "", nearest ? nearest : "", nearest ? "?" : "");
}

static PetscBool ParametersAreInRange(const SarpHyperprior *prior)
{
  const SarpHyperfamily *family = prior->family;

  if (family->support == BETWEEN_PARAMETERS) return (PetscBool)(prior->a < prior->b && isfinite(prior->b - prior->a));
  if (family->log_density == Lognormal && fabs(prior->a) > 300) return PETSC_FALSE;
  return (PetscBool)(prior->b > 0 && (prior->a > 0 || !family->first_is_positive));
}

void SarpHyperpriorParse(const char text[], SarpHyperprior *prior, char complaint[], size_t size)
{
  char       piece[64];
  PetscReal *parameters[] = {&prior->a, &prior->b};
  int        count = 0, are_numbers = 1;

  *prior       = (SarpHyperprior){.b = 1, .is_default = (PetscBool)!strcmp(text, "default")};
  complaint[0] = '\0';
  if (prior->is_default) return;
  (void)snprintf(piece, sizeof piece, "%.*s", (int)strcspn(text, ","), text);
  if (!(prior->family = FindFamily(piece))) {
    ComplainOfFamily(piece, complaint, size);
    return;
  }
  for (const char *comma = strchr(text, ','); comma; comma = strchr(comma + 1, ','), count++) {
    const char *start = comma + 1 + strspn(comma + 1, " ");
    (void)snprintf(piece, sizeof piece, "%.*s", (int)strcspn(start, ","), start);
    if (count < 2 && !SarpParseOptionReal(piece, parameters[count])) are_numbers = 0;
  }
  if (count != prior->family->count || !are_numbers || !ParametersAreInRange(prior))
    (void)snprintf(complaint, size, "%s takes %s, as in %s,%s", prior->family->name, prior->family->parameters,
                   prior->family->name, prior->family->count == 1 ? "1.5" : "1.5,2");
}

SarpHyperprior SarpHyperpriorDefault(const char family[], PetscReal a, PetscReal b)
{
  return (SarpHyperprior){FindFamily(family), SarpRoundCoarsely(a), b, PETSC_TRUE, PETSC_TRUE};
}

void SarpHyperpriorDescribe(const SarpHyperprior *prior, char text[], size_t size)
{
  if (prior->family->count == 1) (void)snprintf(text, size, "%s,%.15g", prior->family->name, prior->a);
  else (void)snprintf(text, size, "%s,%.15g,%.15g", prior->family->name, prior->a, prior->b);
}

void SarpHyperpriorGetSupport(const SarpHyperprior *prior, PetscReal *lower, PetscReal *upper)
{
  const Support support = prior->family->support;

  *lower = support == BETWEEN_PARAMETERS ? prior->a : support == REAL && !prior->is_positive ? -INFINITY : 0;
  *upper = support == BETWEEN_PARAMETERS ? prior->b : support == UNIT_INTERVAL ? 1 : INFINITY;
}

PetscBool SarpHyperpriorAllows(const SarpHyperprior *prior, PetscReal value)
{
  PetscReal lower, upper;

  SarpHyperpriorGetSupport(prior, &lower, &upper);
  return (PetscBool)(value > lower && value < upper);
}

PetscReal SarpHyperpriorToCoordinate(const SarpHyperprior *prior, PetscReal value)
{
  PetscReal lower, upper;

  SarpHyperpriorGetSupport(prior, &lower, &upper);
  if (isinf(lower)) return (value - prior->a) / prior->b;
  return isinf(upper) ? log(value) : log((value - lower) / (upper - value));
}

PetscReal SarpHyperpriorFromCoordinate(const SarpHyperprior *prior, PetscReal coordinate)
{
  const PetscReal growth = exp(PetscClipInterval(coordinate, -700, 700));
  PetscReal       lower, upper;

  SarpHyperpriorGetSupport(prior, &lower, &upper);
  if (isinf(lower)) return prior->a + prior->b * coordinate;
  return isinf(upper) ? growth : lower + (upper - lower) * (growth / (1 + growth));
}

PetscReal SarpHyperpriorLogDensity(const SarpHyperprior *prior, PetscReal value)
{
  PetscReal lower, upper;

  if (!SarpHyperpriorAllows(prior, value)) return -INFINITY;
  SarpHyperpriorGetSupport(prior, &lower, &upper);
  const PetscReal log_jacobian = (isinf(lower) ? 0 : log(value - lower)) + (isinf(upper) ? 0 : log(upper - value));
  return prior->family->log_density(value, prior->a, prior->b) + log_jacobian;
}

PetscReal SarpHyperpriorTypicalValue(const SarpHyperprior *prior)
{
  const PetscReal root = hypot(prior->a, 2 * prior->b);

  if (prior->family->support != REAL || !prior->is_positive) return prior->family->typical(prior->a, prior->b);
  return prior->a > 0 ? (prior->a + root) / 2 : 2 * prior->b * (prior->b / (root - prior->a));
}
