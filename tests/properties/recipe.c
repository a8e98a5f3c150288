/* From a case's number to its ingredients. */
#include "properties.h"

/* SplitMix64, which shares nothing with the library's noise. */
PetscReal Uniform(Recipe *recipe)
{
  uint64_t z = recipe->random += 0x9e3779b97f4a7c15;

  z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
  z = (z ^ z >> 27) * 0x94d049bb133111eb;
  return ((PetscReal)((z ^ z >> 31) >> 12) + 0.5) * 0x1p-52;
}

/* One of count choices, of which the first has this much more than its share. */
static int Pick(Recipe *recipe, int count, PetscReal first_extra)
{
  return Uniform(recipe) < first_extra ? 0 : (int)(count * Uniform(recipe));
}

#define PickFrom(recipe, ...)                                                                                          \
  (const PetscReal[]){__VA_ARGS__}[Pick(recipe, sizeof((const PetscReal[]){__VA_ARGS__}) / sizeof(PetscReal), 0)]

static void PickIngredients(Recipe *recipe)
{
  recipe->order        = (PetscInt)PickFrom(recipe, 4, 4, 12, 12, 12, 24, 24, 24, 60, 60, 60, 220);
  recipe->units        = Pick(recipe, UNITS, 0);
  recipe->map          = Pick(recipe, MAPS, 0.1);
  recipe->V            = Pick(recipe, PRECONDITIONERS, 0.1);
  recipe->sampler      = Pick(recipe, SAMPLERS, 0.1);
  recipe->change       = Pick(recipe, CHANGES, 0.3);
  recipe->gives_mean   = Pick(recipe, 2, 0) || IsCovariance(recipe);
  recipe->is_uniform   = Pick(recipe, 2, 0);
  recipe->shift        = PickFrom(recipe, 2, 0.1, 0.003);
  recipe->level        = PickFrom(recipe, 1, 1e3, 1e6);
  recipe->observations = recipe->design == NO_DATA       ? 0
                         : recipe->design == EVERY_ENTRY ? recipe->order
                         : recipe->design == BENT        ? 1
                                                         : 1 + Pick(recipe, (int)PetscMin(8, recipe->order - 1), 0);
}

/* Whether the library promises to take these ingredients together. */
static int IsOffered(const Recipe *recipe)
{
  const int has_entries = recipe->form <= SHELL_WITH_P, has_diagonal = recipe->form <= NORMAL && recipe->form != SELL;

  if (recipe->design == BENT && recipe->map < CALLBACKS) return 0;
  if (recipe->change == NOISE && recipe->design == NO_DATA) return 0;
  if (recipe->V == JACOBI && !has_diagonal) return 0;
  if ((recipe->V == ICC || recipe->V == MULTILEVEL) && !has_entries) return 0;
  return recipe->sampler != AR1 || (recipe->design == NO_DATA && recipe->V == DEFAULT_V && recipe->order <= 24);
}

static int IsInverse(const Recipe *recipe)
{
  return recipe->V == INVERSE || (recipe->V == DEFAULT_V && recipe->sampler >= PCN && recipe->sampler <= PSLA);
}

/* Whether theory lets a run of a few thousand steps succeed. The work grows like the root of the condition number of
   VA, or like that number itself for Langevin steps, and nothing is left of a sum of terms that differ by 1e16. */
static int HasAChance(const Recipe *recipe)
{
  const int is_mixed = recipe->units >= TWO_BLOCKS, is_precise = recipe->noise < 0.1;
  const int presets_none = recipe->sampler == MALA || recipe->sampler == SLA || recipe->sampler == CN;
  const int hides_units  = recipe->form == SHELL || recipe->form == REPLACED || recipe->form == SELL;
  const int is_inverse   = IsInverse(recipe);
  const int is_identity  = recipe->V == NONE || (recipe->V == DEFAULT_V && presets_none);
  const int draws_by_series =
      recipe->V == OWN_MAT || recipe->V == OWN_KSP || recipe->sampler == AR1 || IsCovariance(recipe);

  /* V = I leaves the units in the condition number, and a series in V has them in its own. */
  if (is_mixed && (is_identity || draws_by_series || (hides_units && (recipe->V == DEFAULT_V || is_inverse)))) return 0;
  /* A V that is fixed beforehand knows nothing of precise data. */
  if (is_precise && ((recipe->V != DEFAULT_V && recipe->V != INVERSE) || is_identity)) return 0;
  /* Langevin steps are short. */
  const int is_langevin = recipe->sampler >= PCN && recipe->sampler <= CN;
  if (is_langevin && !is_inverse && (recipe->shift < 1 || is_precise || recipe->design != NO_DATA)) return 0;
  if (is_langevin && recipe->sampler != PCN && recipe->sampler != PCNL && recipe->order > 60) return 0;
  /* The mean is measured in the posterior's standard deviations. */
  return recipe->level / recipe->noise <= 2e7;
}

/* Iterations within each step, or very many steps, would make a case slow and show nothing new. */
static int IsQuick(const Recipe *recipe)
{
  const int iterates   = recipe->form == COVARIANCE_BY_CG || (IsInverse(recipe) && recipe->form > DENSE);
  const int is_thinned = recipe->sampler >= PSLA, has_gradients = recipe->design != NO_DATA && recipe->map >= CALLBACKS;

  if (recipe->form == NEST && (is_thinned || recipe->shift < 0.1)) return 0;
  if (iterates && (recipe->order > (is_thinned ? 4 : 12) || recipe->shift < (is_thinned ? 1 : 0.1))) return 0;
  if (recipe->shift < 0.1 && (recipe->sampler == HMC || has_gradients) && (recipe->order > 24 || recipe->form > DENSE))
    return 0;
  return recipe->order <= 60 || !(recipe->sampler == HMC || has_gradients);
}

/* The form and the data are picked once, so that the hard ones keep their share of the cases. */
Recipe ChooseRecipe(PetscInt number)
{
  Recipe recipe = {.number = number, .random = (uint64_t)number << 32, .form = (Form)(number % FORMS)};

  recipe.design = Pick(&recipe, DESIGNS, 0.25);
  recipe.noise  = recipe.design == NO_DATA ? 1 : PickFrom(&recipe, 0.3, 0.3, 0.3, 1e-2, 1e-4, 1e-6, 1e-7);
  do PickIngredients(&recipe);
  while (!IsOffered(&recipe) || !HasAChance(&recipe) || !IsQuick(&recipe));
  return recipe;
}

void DescribeRecipe(const Recipe *recipe, char text[], size_t size)
{
  const char *forms[]           = {"aij",          "baij",
                                   "sbaij",        "dense",
                                   "shell+P",      "sell",
                                   "nest",         "shell+diagonal",
                                   "composite",    "transpose",
                                   "normal",       "shell",
                                   "replaced",     "covariance-factor",
                                   "covariance-cg"};
  const char *units[]           = {"none", "small", "large", "blocks", "scattered"};
  const char *designs[]         = {"none", "all", "some", "averages", "bent"};
  const char *maps[]            = {"aij", "dense", "sell", "shell", "callbacks", "differences"};
  const char *preconditioners[] = {"default", "none", "jacobi", "icc", "multilevel",
                                   "inverse", "mat",  "pc",     "ksp", "shell"};
  const char *samplers[]        = {"default", "hmc", "pcn", "pcnl", "psla", "langevin", "mala", "sla", "cn", "ar1"};
  const char *changes[]         = {"none", "scale", "entry", "mean", "noise"};

  (void)snprintf(text, size, "A=%s d=%d shift=%g units=%s %s=%g data=%s F=%s noise=%g V=%s sampler=%s change=%s",
                 forms[recipe->form], (int)recipe->order, recipe->shift, units[recipe->units],
                 recipe->gives_mean ? "mean" : "b", recipe->level, designs[recipe->design],
                 recipe->observations ? maps[recipe->map] : "none", recipe->noise, preconditioners[recipe->V],
                 samplers[recipe->sampler], changes[recipe->change]);
}
