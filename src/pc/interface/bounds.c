/* Bounds on the condition number that Jacobi leaves, from one pass over the entries. They often decide its trial before
   it has taken a product. */
#include "pc/interface/interface.h"

/* With the matrix scaled to a unit diagonal, an entry c gives the Rayleigh quotients 1 - |c| and 1 + |c|, and the
   constant vector one more, which is near the smallest eigenvalue of a random field. Gershgorin's discs bound it from
   above. */
PetscErrorCode SarpJacobiGetBounds(Mat aij, PetscReal *lower, PetscReal *upper)
{
  enum { COUPLING, RADIUS };
  enum { ENTRIES, DIAGONAL };
  MPI_Comm           comm    = PetscObjectComm((PetscObject)aij);
  PetscReal          most[2] = {0}, sums[2] = {0};
  const PetscInt    *columns;
  const PetscScalar *values, *diagonal;
  PetscInt           first, end, length;
  Vec                vector;

  PetscFunctionBegin;
  PetscCall(SarpPositiveDiagonal(aij, NULL, &vector));
  PetscCall(VecGetArrayRead(vector, &diagonal));
  PetscCall(MatGetOwnershipRange(aij, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    const PetscReal own = diagonal[row - first];
    PetscReal       sum = 0, radius = -own;
    PetscCall(MatGetRow(aij, row, &length, &columns, &values));
    for (PetscInt k = 0; k < length; k++) {
      sum += values[k];
      radius += fabs(values[k]);
      if (columns[k] >= first && columns[k] < row)
        most[COUPLING] = PetscMax(most[COUPLING], values[k] / own * values[k] / diagonal[columns[k] - first]);
    }
    PetscCall(MatRestoreRow(aij, row, &length, &columns, &values));
    most[RADIUS] = PetscMax(most[RADIUS], radius / own);
    sums[ENTRIES] += sum;
    sums[DIAGONAL] += own;
  }
  PetscCall(VecRestoreArrayRead(vector, &diagonal));
  PetscCall(VecDestroy(&vector));
  SarpAllreduce(MPI_IN_PLACE, most, 2, MPIU_REAL, MPIU_MAX, comm);
  SarpAllreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, comm);
  const PetscReal coupling = sqrt(most[COUPLING]), constant = sums[ENTRIES] / sums[DIAGONAL];
  PetscCheck(fabs(constant) > 1e-15, comm, SARP_ERR_PRECISION,
             "The precision matrix is singular, not positive definite: it maps the constant vector to zero. Shift its "
             "diagonal");
  *lower = SarpRoundCoarsely(fmax(1 + coupling, constant) / fmax(fmin(1 - coupling, constant), SARP_SINGULAR));
  *upper = most[RADIUS] < 1 ? SarpRoundCoarsely((1 + most[RADIUS]) / (1 - most[RADIUS])) : INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}
