/* Products with an AIJ matrix that comes from a grid. Its rows fall into runs, in each of which the columns, and often
   the values, follow those of the row before. MatMult() reads them all anew; a run is read once, and vectorises. */
#pragma once

#include "fused/operands.h"

/* If the rows have the same values, they are read from the row model, which other runs keep in the cache. */
typedef struct {
  PetscInt  first, end, model;
  PetscBool same_values;
} SarpRowRun;

/* In the order of their rows, and then one that lies past all rows. of_block[i] is the first that ends after row
   i * BLOCK. */
typedef struct {
  PetscInt    count, *of_block;
  SarpRowRun *at;
} SarpRunList;

typedef struct {
  Mat       inside, outside; /* A's blocks, borrowed */
  PetscInt  bandwidth;       /* of inside */
  PetscBool is_constant;     /* most of A's entries are in runs with the same values */

  /* Strays are single rows that follow no run. A run may pass over some, and they then replace its results. */
  SarpRunList runs, strays;

  /* The border is the rows with entries outside. The core is the longest stretch of other rows. */
  PetscInt   border_count, *border, core_first, core_end;
  PetscReal *border_sums;
  VecScatter scatter;
  Vec        ghosts;
  SarpStamp  stamp;

  /* Made when first needed; NULL if it is the matrix itself */
  Mat       transpose;
  PetscBool knows_transpose;
} SarpStencil;

/* Collective. The stencil is borrowed until A changes, and NULL unless most of A's entries are in runs. */
PetscErrorCode SarpMatGetStencil(Mat A, SarpStencil **stencil);
PetscErrorCode SarpMatForgetStencil(Mat A);

/* By the stencil if there is one: y = Ax; y = Ax + keep y; and y = Ax with x'y. */
PetscErrorCode SarpMatMult(Mat A, Vec x, Vec y);
PetscErrorCode SarpMatMultAYPX(Mat A, Vec x, PetscReal keep, Vec y, Vec work);
PetscErrorCode SarpMatMultDot(Mat A, Vec x, Vec y, PetscReal *dot);

/* The same for a forward map, which may have any shape: y = Fx, and y = F'x. */
PetscErrorCode SarpMapMult(Mat F, Vec x, Vec y);
PetscErrorCode SarpMapMultTranspose(Mat F, Vec x, Vec y);

/* Collective. Hands the product of inside with x to use, block by block while it is in the cache, and keeps it in
   result unless that is NULL. The rest of the product is then in border_sums. */
typedef void   SarpBlockFn(void *context, PetscInt first, PetscInt count, const PetscReal product[]);
PetscErrorCode SarpStencilMultiplyBlocks(SarpStencil *stencil, Vec x, PetscReal result[], SarpBlockFn *use,
                                         void *context);

/* ---- Within this folder ---- */

/* Up to BLOCK rows of the product of inside, whose rows are given, with this rank's entries of x. */
void SarpStencilMultiply(const SarpStencil *stencil, const SarpRows *inside, PetscInt first, PetscInt count,
                         const PetscReal x[], PetscReal product[]);

/* Collective. Sets border_sums to the rest of the product. Only the border's entries of x are sent. */
PetscErrorCode SarpStencilExchangeBegin(SarpStencil *stencil, Vec x);
PetscErrorCode SarpStencilExchangeEnd(SarpStencil *stencil, Vec x);

/* Collective. Lists the runs of inside if they suit, which is if they hold most of A's entries. */
PetscErrorCode SarpStencilFindRuns(SarpStencil *stencil, MPI_Comm comm, PetscBool *suits);

static inline PetscReal SarpRowTimes(const SarpRows *rows, PetscInt row, const PetscReal x[])
{
  PetscReal sum = 0;

  for (PetscInt k = rows->start[row]; k < rows->start[row + 1]; k++) sum += rows->value[k] * x[rows->column[k]];
  return sum;
}
