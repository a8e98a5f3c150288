/* The no-U-turn sampler of Hoffman and Gelman, with Betancourt's multinomial choice, on chebyshev's gaps. An orbit
   doubles until it turns, so its length follows the posterior from place to place. */
#include "sampler/impls/chebyshev.h"
#include "sampler/impls/orbit.h"

enum { MOST_DOUBLINGS = 10 };

typedef struct {
  SarpOrbit orbit;
  PetscInt  gap, least_gaps; /* the steps of a gap; and the gaps of the shortest part that can be seen to turn */
  SarpNode  ends[2], chosen, candidate;
  PetscReal energies[2];
  SarpNode  firsts[MOST_DOUBLINGS]; /* z and v at the starts of the parts that are still open */
  PetscReal acceptance_sum;
} Tree;

static PetscErrorCode SetUp(Sarp sarp)
{
  PetscFunctionBegin;
  PetscCheck(sarp->given.num_steps == PETSC_DECIDE && sarp->given.time == PETSC_DECIDE, SarpChainComm(sarp),
             PETSC_ERR_ARG_INCOMP, "-sarp_num_steps and -sarp_time do not apply to nuts, which finds its own length");
  *(Chebyshev *)sarp->data = (Chebyshev){.split = ((Chebyshev *)sarp->data)->split, .has_orbits = PETSC_TRUE};
  sarp->needs              = (SarpNeeds){.drift             = sarp->use_gradient,
                                         .work_vectors      = SARP_ORBIT_VECTORS + 3 * SARP_NODE_VECTORS + 2 * MOST_DOUBLINGS,
                                         .target_acceptance = sarp->use_gradient ? SARP_ACCEPTANCE_WITH_GRADIENT : 0,
                                         .max_scale         = 1};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the ends of a part of so many gaps have begun to approach each other. The measure is A, which unlike V^-1
   is at hand, and has no units. It favours the fast modes, so a short part is not judged unless V = A^-1. */
static PetscErrorCode HasTurned(const Tree *tree, PetscInt gaps, const SarpNode *early, const SarpNode *late,
                                PetscBool *turned)
{
  Sarp      sarp = tree->orbit.sarp;
  PetscReal rates[2];

  PetscFunctionBegin;
  *turned = PETSC_FALSE;
  if (gaps < tree->least_gaps) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(sarp->work[0], -1, early->z, late->z));
  PetscCall(SarpTargetMult(sarp->target, sarp->work[0], sarp->work[1]));
  PetscCall(VecMDot(sarp->work[1], 2, (Vec[]){early->v, late->v}, rates));
  *turned = (PetscBool)(rates[0] < 0 || rates[1] < 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int CountOnes(PetscInt number)
{
  int ones = 0;

  for (; number; number /= 2) ones += (int)(number % 2);
  return ones;
}

/* Looks at each part of 2, 4, ... nodes that ends with this one. No two open parts start at equally many binary ones.
 */
static PetscErrorCode CloseParts(Tree *tree, int side, PetscInt leaf, PetscBool *turned)
{
  const SarpNode *end = &tree->ends[side];

  PetscFunctionBegin;
  *turned = PETSC_FALSE;
  if (leaf % 2 == 0) {
    PetscCall(VecCopy(end->z, tree->firsts[CountOnes(leaf)].z));
    PetscCall(VecCopy(end->v, tree->firsts[CountOnes(leaf)].v));
  }
  for (PetscInt nodes = 2; (leaf + 1) % nodes == 0 && !*turned; nodes *= 2) {
    const SarpNode *first = &tree->firsts[CountOnes(leaf + 1 - nodes)];

    PetscCall(HasTurned(tree, nodes - 1, side ? first : end, side ? end : first, turned));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds so many nodes on one side, and picks a candidate among them by weight. Their weight is 0 if they cannot be used.
 */
static PetscErrorCode Extend(Tree *tree, int side, PetscInt nodes, PetscReal *log_weight)
{
  SarpMove *move = tree->orbit.move;
  PetscBool crossed, turned = PETSC_FALSE;

  PetscFunctionBegin;
  *log_weight = -INFINITY;
  for (PetscInt leaf = 0; leaf < nodes; leaf++) {
    PetscCall(SarpOrbitCross(&tree->orbit, side ? tree->gap : -tree->gap, &tree->ends[side], &tree->energies[side],
                             &crossed));
    const PetscReal own = -tree->energies[side];
    tree->acceptance_sum += exp(fmin(own, 0));
    if (crossed) PetscCall(CloseParts(tree, side, leaf, &turned));
    if (!crossed || turned) {
      *log_weight = -INFINITY;
      break;
    }
    *log_weight = fmax(*log_weight, own) + log1p(exp(-fabs(*log_weight - own)));
    if (SarpNoiseUniform(move->noise) < exp(own - *log_weight))
      PetscCall(SarpNodeCopy(&tree->ends[side], &tree->candidate));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gaps of one length could add up to a whole period, where no turn shows. */
static PetscErrorCode Plant(Sarp sarp, SarpMove *move, Tree *tree)
{
  const SarpParameters *parameters = &move->parameters;
  const PetscReal       jitter     = 0.75 + 0.5 * SarpNoiseUniform(move->noise);
  const PetscBool       varies_h   = (PetscBool)(sarp->pc->is_inverse && sarp->given.step_size == PETSC_DECIDE);

  PetscFunctionBegin;
  tree->gap = varies_h ? parameters->steps_per_kick : (PetscInt)fmax(1, round(jitter * parameters->steps_per_kick));
  tree->least_gaps = sarp->pc->is_inverse ? 0 : (parameters->min_steps + tree->gap - 1) / tree->gap;
  PetscCall(SarpOrbitBegin(sarp, move, (varies_h ? jitter : 1) * parameters->step_size, &tree->orbit, &tree->ends[0]));
  SarpOrbitTakeNode(&tree->orbit, &tree->ends[1]);
  SarpOrbitTakeNode(&tree->orbit, &tree->chosen);
  SarpOrbitTakeNode(&tree->orbit, &tree->candidate);
  for (int i = 0; i < MOST_DOUBLINGS; i++, tree->orbit.used += 2)
    tree->firsts[i] = (SarpNode){.z = sarp->work[tree->orbit.used], .v = sarp->work[tree->orbit.used + 1]};
  PetscCall(SarpNodeCopy(&tree->ends[0], &tree->ends[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Propose(Sarp sarp, SarpMove *move)
{
  Tree      tree  = {0};
  PetscReal total = 0, added;
  PetscBool moved = PETSC_FALSE, turned = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(Plant(sarp, move, &tree));
  for (PetscInt nodes = 1; nodes < 1 << MOST_DOUBLINGS && !turned; nodes *= 2) {
    PetscCall(Extend(&tree, SarpNoiseUniform(move->noise) < 0.5, nodes, &added));
    if (added == -INFINITY) break;
    if (SarpNoiseUniform(move->noise) < exp(added - total)) { /* which favours the far half */
      const SarpNode previous = tree.chosen;
      tree.chosen             = tree.candidate;
      tree.candidate          = previous;
      moved                   = PETSC_TRUE;
    }
    total = fmax(total, added) + log1p(exp(-fabs(total - added)));
    PetscCall(HasTurned(&tree, 2 * nodes - 1, &tree.ends[0], &tree.ends[1], &turned));
  }
  PetscCall(SarpOrbitEnd(&tree.orbit, moved ? &tree.chosen : &tree.ends[0]));
  move->num_steps          = tree.orbit.gaps * tree.gap;
  move->verdict.is_chosen  = PETSC_TRUE;
  move->verdict.stays      = (PetscBool)!moved;
  move->verdict.acceptance = tree.acceptance_sum / tree.orbit.gaps;
  if (move->verdict.met_wall && tree.orbit.gaps == 1) move->verdict.ease *= 0.5;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpCreate_NUTS(Sarp sarp)
{
  PetscFunctionBegin;
  PetscCall(SarpCreate_Chebyshev(sarp));
  sarp->traits.needs_gradient = PETSC_TRUE;
  sarp->ops->setup            = SetUp;
  sarp->ops->propose          = Propose;
  PetscFunctionReturn(PETSC_SUCCESS);
}
