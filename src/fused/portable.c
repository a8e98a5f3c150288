/* The products on any processor. */
#include "fused/kernel.h"

void SarpSlicesPortable(int lanes, const SarpSlicesProduct *product)
{
  if (lanes == 1) MultiplySlices(1, product);
  else if (lanes == 4) MultiplySlices(4, product);
  else MultiplySlices(8, product);
}

void SarpRowsPortable(int lanes, const SarpRows *rows, const PetscInt order[], const PetscReal x[], PetscReal y[])
{
  if (lanes == 1) MultiplyRows(1, rows, order, x, y);
  else if (lanes == 4) MultiplyRows(4, rows, order, x, y);
  else MultiplyRows(8, rows, order, x, y);
}
