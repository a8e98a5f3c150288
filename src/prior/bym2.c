/* The BYM2 prior of Riebler, Sorbye, Simpson and Rue (2016), with Freni-Sterrantino, Ventrucci and Rue's (2018) rule
   for parts and islands. With u scaled to be x's spatial share, its energy is a sum of three terms:

     |x - u|^2 / (sd^2 (1 - mixing))  +  s u'Qu / (sd^2 mixing)  +  |x on the islands|^2 / sd^2 */
#include "prior/extension.h"

enum { WHITE, SPATIAL, ISLANDS };

static PetscErrorCode Weigh(SarpPriorTerms *terms, SarpPriorScales scales, PetscReal weights[],
                            PetscReal *log_determinant)
{
  const SarpExtension extension = terms->data;
  const PetscReal     precision = scales.scale / PetscSqr(extension->standard_deviation);
  const PetscReal     islands = extension->graph.islands, parts = extension->graph.parts, nodes = terms->rank;

  PetscFunctionBegin;
  *log_determinant = -INFINITY;
  if (!(scales.mixing > 0 && scales.mixing < 1)) PetscFunctionReturn(PETSC_SUCCESS);
  weights[terms->count - 1] = 1;
  weights[WHITE]            = precision / (1 - scales.mixing);
  weights[SPATIAL]          = precision / scales.mixing;
  if (islands > 0) weights[ISLANDS] = precision;
  *log_determinant =
      (nodes - islands) * log(weights[WHITE]) + (nodes - parts) * log(weights[SPATIAL]) + islands * log(precision);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The term of |Mx|^2 on the islands alone, or else off them. */
static PetscErrorCode CreateSumOfSquares(SarpExtension extension, Mat M, PetscBool on_islands, Mat *term)
{
  PetscReal *entries;
  PetscInt   nodes;
  Vec        mask;
  Mat        diagonal;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(extension->typical_variances, &mask));
  PetscCall(VecCopy(extension->typical_variances, mask));
  PetscCall(VecGetLocalSize(mask, &nodes));
  PetscCall(VecGetArray(mask, &entries));
  for (PetscInt i = 0; i < nodes; i++) entries[i] = (entries[i] == 0) == on_islands;
  PetscCall(VecRestoreArray(mask, &entries));
  PetscCall(SarpMatCreateDiagonal(mask, &diagonal));
  PetscCall(SarpMatCreateProduct(M, diagonal, M, NULL, term));
  PetscCall(MatDestroy(&diagonal));
  PetscCall(VecDestroy(&mask));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpBYM2TermsCreate(SarpTarget target, SarpExtension extension, SarpTarget field, SarpPriorTerms *terms)
{
  PetscInt nodes;
  Mat      M;

  PetscFunctionBegin;
  PetscCall(MatGetSize(field->A, &nodes, NULL));
  *terms = (SarpPriorTerms){.target = target, .rank = nodes, .ops = {.weigh = Weigh}, .data = extension};
  PetscCall(MatDuplicate(extension->to_field, MAT_COPY_VALUES, &M));
  PetscCall(MatAXPY(M, -1, extension->to_intrinsic, DIFFERENT_NONZERO_PATTERN));
  PetscCall(CreateSumOfSquares(extension, M, PETSC_FALSE, &terms->at[terms->count++]));
  PetscCall(MatDestroy(&M));
  PetscCall(MatDuplicate(extension->to_intrinsic, MAT_COPY_VALUES, &M));
  PetscCall(MatDiagonalScale(M, extension->typical_variances, NULL));
  PetscCall(SarpMatCreateProduct(M, field->A, extension->to_intrinsic, NULL, &terms->at[terms->count++]));
  PetscCall(MatDestroy(&M));
  if (extension->graph.islands)
    PetscCall(CreateSumOfSquares(extension, extension->to_field, PETSC_TRUE, &terms->at[terms->count++]));
  if (extension->has_fixed) PetscCall(SarpHold(&terms->at[terms->count++], extension->fixed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
