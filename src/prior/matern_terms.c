/* A Matern precision as tau^2 (kappa^4 M + 2 kappa^2 G + G M^-1 G). The boundary's term is part of G and does not
   follow the range: if it did, the modes at the boundary would pin the range ever more tightly as the mesh is refined.
 */
#include "prior/determinant.h"
#include "prior/terms.h"

typedef struct {
  const SarpMatern *matern;
  Mat               precision; /* which keeps matern alive */
  PetscReal         robin;
  SarpDeterminant   determinant;
} Terms;

PetscErrorCode SarpTargetGetMaternFacts(SarpTarget target, SarpMaternFacts *facts)
{
  const SarpMatern *matern;
  PetscReal         volume;

  PetscFunctionBegin;
  *facts = (SarpMaternFacts){.standard_deviation = 1};
  PetscCall(SarpTargetGetMatern(target, &matern));
  if (!matern) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecSum(matern->mass, &volume));
  *facts =
      (SarpMaternFacts){PETSC_TRUE, matern->range, matern->standard_deviation, pow(volume, 1.0 / matern->dimensions)};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SarpMaternCoefficients GetCoefficients(const Terms *own, SarpPriorScales scales)
{
  SarpMaternCoefficients coefficients =
      SarpMaternGetCoefficients(own->matern->dimensions, scales.range, own->matern->standard_deviation);

  coefficients.tau_squared *= scales.scale;
  coefficients.robin = own->robin;
  return coefficients;
}

static PetscErrorCode Weigh(SarpPriorTerms *terms, SarpPriorScales scales, PetscReal weights[],
                            PetscReal *log_determinant)
{
  Terms                       *own = terms->data;
  const SarpMaternCoefficients at  = GetCoefficients(own, scales);

  PetscFunctionBegin;
  weights[0] = at.tau_squared * pow(at.kappa, 4);
  weights[1] = at.tau_squared * 2 * at.kappa * at.kappa;
  weights[2] = at.tau_squared;
  PetscCall(SarpDeterminantGetLogarithm(&own->determinant, at.kappa, log_determinant));
  *log_determinant = 2 * *log_determinant + terms->rank * log(at.tau_squared);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Exchange(SarpPriorTerms *terms, SarpPriorScales from, SarpPriorScales to, SarpNoise noise,
                               PetscReal *log_ratio)
{
  Terms *own = terms->data;

  PetscFunctionBegin;
  *log_ratio = 0;
  if (from.range != to.range)
    PetscCall(SarpDeterminantExchange(&own->determinant, GetCoefficients(own, from).kappa,
                                      GetCoefficients(own, to).kappa, noise, log_ratio));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Impose(SarpPriorTerms *terms, SarpPriorScales scales, SarpTarget other)
{
  const Terms *own = terms->data;

  PetscFunctionBegin;
  PetscCall(SarpMaternImpose(own->matern, GetCoefficients(own, scales), terms->target->mean, other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(SarpPriorTerms *terms)
{
  Terms *own = terms->data;

  PetscFunctionBegin;
  PetscCall(SarpDeterminantDestroy(&own->determinant));
  PetscCall(MatDestroy(&own->precision));
  PetscCall(PetscFree(terms->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpMaternTermsCreate(SarpTarget target, PetscReal boundary_range, PetscReal most_products,
                                     SarpPriorTerms *terms)
{
  Terms   *own;
  PetscInt order;

  PetscFunctionBegin;
  PetscCall(SarpPriorTermsCreate(target, NULL, terms));
  PetscCall(MatGetSize(target->A, &order, NULL));
  terms->rank = order;
  PetscCall(PetscNew(&own));
  terms->data        = own;
  terms->ops.impose  = Impose;
  terms->ops.destroy = Destroy;
  PetscCall(SarpHold(&own->precision, target->A));
  PetscCall(SarpTargetGetMatern(target, &own->matern));
  const SarpMatern            *matern = own->matern;
  const SarpMaternCoefficients typical =
      SarpMaternGetCoefficients(matern->dimensions, boundary_range > 0 ? boundary_range : matern->range, 1);
  own->robin = typical.robin;
  if (boundary_range == 0) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(MatDestroy(&terms->at[0]));
  terms->count     = 3;
  terms->ops.weigh = Weigh;
  PetscCall(SarpMatCreateDiagonal(matern->mass, &terms->at[0]));
  PetscCall(SarpMaternCreateOperator(matern, (SarpMaternCoefficients){.robin = own->robin}, &terms->at[1]));
  PetscCall(SarpMaternSquare(terms->at[1], matern->mass, &terms->at[2]));
  PetscCall(SarpDeterminantCreate(matern, terms->at[0], terms->at[1], typical, most_products, &own->determinant));
  if (own->determinant.solver) terms->ops.exchange = Exchange;
  PetscFunctionReturn(PETSC_SUCCESS);
}
