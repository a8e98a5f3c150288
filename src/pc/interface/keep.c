/* Keeps V and its spectrum while the terms of A are only multiplied by numbers, as in a Gibbs loop on a precision.

   If A is a sum of semidefinite terms whose weights were 1 when V was built, the eigenvalues of VA lie within those of
   that time, times the least and the greatest weight. V is divided by the weights' geometric mean, so that an inverse
   stays one under a common factor, and a step size keeps its meaning.

   Terms are compared by their products with a draw of V, in the norm of V. That weighs all modes alike, whatever the
   units, and the tolerance is absolute, so no mode hides behind the others. */
#include "pc/interface/interface.h"

/* Of the greatest weight to the least. It lengthens trajectories by at most its root. */
#define WIDEST_RATIO 4.0

/* Of a change in any eigenvalue that the weights do not explain, relative to the smallest; and where V is the inverse.
 */
#define TOLERANCE            1e-3
#define TOLERANCE_OF_INVERSE 1e-7

struct _n_SarpPCRecord {
  PetscInt  count;
  Vec      *vectors;
  Vec       probe, work[2];
  Vec       products[SARP_MOST_TERMS], weighted[SARP_MOST_TERMS]; /* each term times the probe, and V times that */
  PetscReal smallest, largest;
  PetscBool is_ready; /* no error has cut it short */
};

PetscErrorCode SarpPCForgetRecord(SarpPC pc)
{
  struct _n_SarpPCRecord *record = pc->interface->record;

  PetscFunctionBegin;
  pc->interface->scale = 1;
  if (record) PetscCall(VecDestroyVecs(3 + 2 * record->count, &record->vectors));
  PetscCall(PetscFree(pc->interface->record));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal SarpPCGetMultiple(SarpPC pc)
{
  return pc->interface->scale;
}

static PetscErrorCode SourceHasChanged(SarpPC pc, PetscBool *changed)
{
  SarpStamp stamp = pc->interface->source_stamp;

  *changed = PETSC_FALSE;
  return SarpStampUpdate(&stamp, SarpPCGetSource(pc), changed);
}

/* A hierarchy's finest level is the matrix itself, which the application is about to change again. */
static PetscErrorCode BuildFromCopy(SarpPC pc)
{
  Mat       P = pc->P, copy;
  PetscBool ignored;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(P, MAT_COPY_VALUES, &copy));
  pc->P                     = copy;
  const PetscErrorCode code = SarpPCBuild(pc);
  pc->P                     = P;
  PetscCall(MatDestroy(&copy));
  PetscCall(code);
  PetscCall(SarpStampUpdate(&pc->interface->source_stamp, SarpPCGetSource(pc), &ignored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCRemember(SarpPC pc, const SarpTerms *terms)
{
  struct _n_SarpNoise     noise    = SarpProbeNoise(13);
  SarpSpectrum            spectrum = pc->interface->spectrum;
  struct _n_SarpPCRecord *record;
  PetscBool               is_hierarchy, is_stale, converged;
  Vec                     like;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, SARPPCMULTILEVEL, &is_hierarchy));
  PetscCall(SourceHasChanged(pc, &is_stale));
  if (is_hierarchy && terms->count == 1 && (is_stale || !pc->interface->is_set_up)) PetscCall(BuildFromCopy(pc));
  else if (pc->interface->scale != 1) PetscCall(SarpPCBuild(pc));
  PetscCall(SarpSpectrumRefresh(spectrum));
  PetscCall(SarpPCForgetRecord(pc));
  if (spectrum->supplied) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SarpSpectrumGetEnds(spectrum, NULL, NULL, &converged));

  PetscCall(PetscNew(&record));
  *record =
      (struct _n_SarpPCRecord){.count = terms->count, .smallest = spectrum->smallest, .largest = spectrum->largest};
  PetscCall(SarpPCCreateVec(pc, &like));
  PetscCall(VecDuplicateVecs(like, 3 + 2 * record->count, &record->vectors));
  PetscCall(VecDestroy(&like));
  pc->interface->record = record;
  record->probe         = record->vectors[0];
  record->work[0]       = record->vectors[1];
  record->work[1]       = record->vectors[2];
  PetscCall(SarpPCDraw(pc, &noise, record->probe));
  for (PetscInt k = 0; k < record->count; k++) {
    record->products[k] = record->vectors[3 + 2 * k];
    record->weighted[k] = record->vectors[4 + 2 * k];
    PetscCall(terms->multiply(terms->context, k, record->probe, record->products[k]));
    PetscCall(SarpPCApply(pc, record->products[k], record->weighted[k]));
  }
  record->is_ready = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V as it was built, without the set-up that would build it again. */
static PetscErrorCode ApplyAsBuilt(SarpPC pc, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscUseTypeMethod(pc, apply, x, y);
  pc->interface->applications++;
  if (pc->is_diagonal && pc->interface->scale != 1) PetscCall(VecScale(y, 1 / pc->interface->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Some types go on using the operators after their set-up, and so change with them. */
static PetscErrorCode TestUnchanged(SarpPC pc, Mat A, PetscReal weight, PetscBool *unchanged)
{
  struct _n_SarpPCRecord *record = pc->interface->record;
  Vec                     change = record->work[0], force = record->work[1];
  PetscReal               square;

  PetscFunctionBegin;
  PetscCall(ApplyAsBuilt(pc, record->products[0], change));
  PetscCall(VecAXPY(change, -1, record->weighted[0]));
  PetscCall(MatMult(A, change, force));
  pc->interface->products++;
  PetscCall(VecDot(change, force, &square));
  *unchanged = (PetscBool)(fabs(square) <= PetscSqr(TOLERANCE_OF_INVERSE) * weight * pow(record->largest, 3));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The least and greatest weights; or a least of 0 if some term has changed in another way. */
static PetscErrorCode Weigh(SarpPC pc, const SarpTerms *terms, PetscReal *least, PetscReal *most)
{
  struct _n_SarpPCRecord *record  = pc->interface->record;
  Vec                     product = record->work[0], weighted = record->work[1];
  PetscReal               before, now, square, unexplained = 0;

  PetscFunctionBegin;
  *least = INFINITY;
  *most  = 0;
  for (PetscInt k = 0; k < record->count; k++) {
    PetscCall(terms->multiply(terms->context, k, record->probe, product));
    PetscCall(VecDot(record->products[k], record->weighted[k], &before));
    PetscCall(VecDot(product, record->weighted[k], &now));
    if (before > 0) {
      *least = fmin(*least, now / before);
      *most  = fmax(*most, now / before);
      PetscCall(VecAXPY(product, -now / before, record->products[k]));
    }
    PetscCall(ApplyAsBuilt(pc, product, weighted));
    PetscCall(VecDot(product, weighted, &square));
    unexplained += sqrt(fabs(square));
  }
  const PetscReal tolerance = pc->is_inverse ? TOLERANCE_OF_INVERSE : TOLERANCE;
  if (!(*least <= *most && unexplained <= tolerance * *least * record->smallest)) *least = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Samplers fuse a diagonal V into their loops, so its own vectors carry the scale. */
static PetscErrorCode SetScale(SarpPC pc, PetscReal scale)
{
  PetscFunctionBegin;
  if (pc->is_diagonal && pc->diagonal) {
    PetscCall(VecScale(pc->diagonal, scale / pc->interface->scale));
    PetscCall(VecCopy(pc->diagonal, pc->diagonal_root));
    PetscCall(VecSqrtAbs(pc->diagonal_root));
  }
  pc->interface->scale = scale;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsCurrent(SarpPC pc, Mat A, Mat P, PetscBool *current)
{
  SarpStamp stamp = pc->interface->spectrum->A_stamp;
  PetscBool changed;

  PetscFunctionBegin;
  PetscCall(SourceHasChanged(pc, &changed));
  PetscCall(SarpStampUpdate(&stamp, (PetscObject)A, &changed));
  *current = (PetscBool)(!changed && P == pc->P);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpPCKeep(SarpPC pc, Mat A, Mat P, const SarpTerms *terms, PetscBool *kept)
{
  struct _n_SarpPCInterface *interface = pc->interface;
  struct _n_SarpPCRecord    *record    = interface->record;
  PetscObject                source    = SarpPCGetSource(pc);
  PetscReal                  least, most;
  PetscBool                  is_stale;

  PetscFunctionBegin;
  if (!P) P = A;
  PetscCall(IsCurrent(pc, A, P, kept));
  if (*kept || !record || !record->is_ready || record->count != terms->count) PetscFunctionReturn(PETSC_SUCCESS);
  if (!interface->spectrum->has_ends || interface->spectrum->supplied) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SourceHasChanged(pc, &is_stale));
  const PetscBool follows_A = (PetscBool)(source == (PetscObject)pc->A);
  const PetscBool follows_P = (PetscBool)(!follows_A && source == (PetscObject)pc->P);
  const PetscBool rescales =
      (PetscBool)((follows_A || follows_P) && (is_stale || source != (PetscObject)(follows_A ? A : P)));
  /* The user's own V, and the user's draws, are not ours to scale. */
  if (rescales ? SarpPCDrawsBySeries(pc) || interface->draw : is_stale) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(Weigh(pc, terms, &least, &most));
  if (!(least > 0 && most <= least * (pc->is_inverse ? 1 + 1e-13 : WIDEST_RATIO))) PetscFunctionReturn(PETSC_SUCCESS);
  if (pc->is_inverse && !rescales) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TestUnchanged(pc, A, most, kept));
  if (!*kept) PetscFunctionReturn(PETSC_SUCCESS);

  if (rescales) PetscCall(SetScale(pc, 1 / sqrt(least * most)));
  if (pc->source && rescales) PetscCall(SarpHold(&pc->source, follows_A ? A : P));
  PetscCall(SarpHold(&pc->A, A));
  PetscCall(SarpHold(&pc->P, P));
  PetscCall(SarpStampUpdate(&interface->source_stamp, SarpPCGetSource(pc), &is_stale));
  PetscCall(SarpPCSetUp(pc));
  least = pc->is_inverse ? 1 : least * interface->scale * record->smallest;
  most  = pc->is_inverse ? 1 : most * interface->scale * record->largest;
  PetscCall(SarpSpectrumSetBounds(interface->spectrum, least, most));
  PetscFunctionReturn(PETSC_SUCCESS);
}
