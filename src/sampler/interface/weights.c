/* The update of a mixture's weights. They are drawn anew from the chain's x in every sweep, so no chain stores them. */
#include "model/mixture/mixture.h"
#include "sampler/sampler.h"

/* The chains start where the pilot ended. All but the first are smoothed for this long, so that each finds its own
   edges and R-hat has something to compare. The pilot's own start may be flat, and is given its roughness in the same
   way. */
#define EVEN_SWEEPS 5

PetscBool SarpChainIsSettling(Sarp sarp, const SarpChain *chain)
{
  return (PetscBool)(sarp->model->hyper->mixture &&
                     chain->iteration < PetscMax(PetscMin(2 * EVEN_SWEEPS, sarp->interface->warmup / 4), 1));
}

PetscErrorCode SarpUpdateWeights(Sarp sarp, SarpChain *chain, SarpTransition *transition PETSC_UNUSED)
{
  struct _n_SarpNoise noise = SarpChainNoise(sarp, chain, SARP_NOISE_WEIGHTS);
  const int smooths         = chain->index > 0 && chain->iteration < PetscMin(EVEN_SWEEPS, sarp->interface->warmup / 8);

  PetscFunctionBegin;
  PetscCall(SarpChainTakeTurn(sarp, chain));
  PetscCall(
      SarpMixtureWeigh(sarp->model->hyper, chain->point.x, smooths ? SARP_WEIGHTS_EVEN : SARP_WEIGHTS_DRAWN, &noise));
  SarpChainNoteChange(chain, SARP_CHANGED_OPERATORS);
  PetscFunctionReturn(PETSC_SUCCESS);
}
