/* What the files of the pc folder share. */
#pragma once

#include "pc/pc.h"
#include "target/target.h"

/* Up to this order a factor costs less than a hierarchy, so coarsening ends here. */
#define SARP_COARSE_ORDER 200

/* A matrix with entries, as the types see it. */
typedef struct {
  Mat      whole, term; /* borrowed; term is U of a low-rank term UU', or NULL */
  Mat      sparse;      /* AIJ, with the identity on the border */
  PetscInt rank, border_size, border[2 * SARP_MOST_DENSE];
  IS       ordering; /* for a factor of sparse, if one has been found */
} SarpParts;

typedef struct _n_SarpCorrection *SarpCorrection;

struct _n_SarpPCInterface {
  char      default_type[64], reason[256];
  PetscBool type_is_given, from_options, is_set_up;
  PetscInt  factor_max_rows; /* PETSC_INT_MAX unless given */
  SarpPCUse use;
  SarpStamp source_stamp;
  PetscBool coarsen_dm;

  /* For keep.c: V is scale times the one that was built */
  struct _n_SarpPCRecord *record;
  PetscReal               scale;

  PetscBool      is_choosing, must_factor; /* the latter if inverse was chosen for its factor */
  SarpParts      parts;                    /* kept only during set-up */
  SarpCorrection correction;

  SarpSpectrum spectrum;
  Vec          product; /* Ax within VAx */

  /* Draws for a V that has none of its own */
  SarpPCDrawFn *draw;
  void         *draw_context;
  SarpSeries    root;
  Vec          *root_work;

  PetscInt64 applications, draws, products;
};

/* Changes the type without making it the user's choice. */
PetscErrorCode SarpPCSwitchType(SarpPC pc, SarpPCType type);

PetscErrorCode SarpPCReset(SarpPC pc);
PetscErrorCode SarpPCForgetRecord(SarpPC pc);

/* The object whose change makes V stale, if any. */
static inline PetscObject SarpPCGetSource(SarpPC pc)
{
  return pc->source || pc->fixed ? pc->source : (PetscObject)pc->P;
}

PetscErrorCode SarpPCDropType(SarpPC pc);

/* The type's own set-up, on the sparse part of P if it is built from entries. */
PetscErrorCode SarpPCSetUpType(SarpPC pc);

/* Builds the type with the least predicted work. */
PetscErrorCode SarpPCChoose(SarpPC pc);

/* A new conjugate gradient solver for A, preconditioned with V, which must outlive it. */
PetscErrorCode SarpPCCreateKSP(SarpPC pc, PetscReal tolerance, KSP *ksp);

/* A tested series for T^1/2, or T^-1/2 if inverse, where multiply applies T and spectrum is that of T. */
PetscErrorCode SarpSeriesFitRoot(SarpSeries *series, PetscBool inverse, SarpSpectrum spectrum, SarpMultiplyFn *multiply,
                                 void *context, Vec like);

PetscErrorCode SarpPCSetUpRoot(SarpPC pc);
PetscErrorCode SarpPCDrawByRoot(SarpPC pc, SarpNoise noise, Vec w);

/* A new vector with the diagonal of M, which must be positive. */
PetscErrorCode SarpPositiveDiagonal(Mat M, DM dm, Vec *diagonal);

/* ---- cost.c and bounds.c ---- */

/* A V in the model of cost. Until it is settled, its condition number and total are lower bounds or hopes. */
typedef struct {
  SarpPCWork work;
  PetscReal  condition, total;
  PetscBool  is_inverse, is_diagonal, was_tried, is_settled;
} SarpCandidate;

PetscErrorCode SarpCandidateSetTotal(SarpPC pc, SarpCandidate *V);

/* The condition number at which V would have this total. */
PetscErrorCode SarpCandidateGetTie(SarpPC pc, SarpCandidate V, PetscReal total, PetscReal *condition);

/* Adds what the other ranks lose while one does this work. */
PetscErrorCode SarpPCChargeForOneRank(SarpPC pc, SarpPCWork *work);

PetscErrorCode SarpJacobiGetBounds(Mat aij, PetscReal *lower, PetscReal *upper);

/* ---- parts.c and correction.c ---- */

/* Whether P, with any low-rank term, is A itself. */
PetscErrorCode SarpPCHasAllOfA(SarpPC pc, PetscBool *has_all);

/* The parts of M, which is A or P; borrowed until set-up ends. */
PetscErrorCode SarpPCGetParts(SarpPC pc, Mat M, SarpParts **parts);
PetscErrorCode SarpPartsReset(SarpParts *parts);

/* Calls setup while pc->P is the sparse part of M, and corrects that V for the other parts. */
PetscErrorCode SarpPCSetUpByParts(SarpPC pc, Mat M, PetscErrorCode (*setup)(SarpPC));
PetscErrorCode SarpPCDropCorrection(SarpPC pc);
PetscErrorCode SarpPCViewCorrection(SarpPC pc, PetscViewer viewer);
SarpPCWork     SarpCorrectWork(SarpPCWork work, const SarpParts *parts, PetscInt order);

/* ---- fill.c and factor.c ---- */

/* Of a Cholesky factor: its entries, and the multiplications that make it. */
typedef struct {
  PetscReal entries, flops;
} SarpFill;

/* The guess takes the work of a few products, and gathers nothing. The count gives a new ordering, as a list of the
   matrix's rows on the first rank. */
PetscErrorCode SarpFillGuess(Mat aij, SarpFill *fill);
PetscErrorCode SarpFillIsHopeless(Mat aij, SarpFill guess, PetscBool *hopeless);
PetscErrorCode SarpFillCount(Mat aij, DM dm, IS *ordering, SarpFill *fill);
SarpPCWork     SarpFillGetWork(SarpFill fill, PetscInt order);

/* A new sequential matrix with these rows and columns, in this order. */
PetscErrorCode SarpMatGather(Mat aij, IS rows, Mat *gathered);

/* A Cholesky factor of a matrix, gathered on one rank; or an incomplete one of each rank's diagonal block. */
typedef struct {
  IS         ordering; /* of a complete factor; set-up finds one unless it is there */
  Vec        scale;    /* to a unit diagonal, so that pivots have an absolute meaning */
  Vec        work, in, out;
  VecScatter gather;
  PC         solver; /* NULL on a rank without rows */
  SarpPCWork cost;
} SarpFactor;

PetscErrorCode SarpFactorSetUp(SarpFactor *factor, Mat aij, DM dm, PetscBool incomplete);
PetscErrorCode SarpFactorApply(SarpFactor *factor, Vec x, Vec y);
PetscErrorCode SarpFactorDraw(SarpFactor *factor, SarpNoise noise, Vec w);
PetscErrorCode SarpFactorReset(SarpFactor *factor);

/* ---- The types ---- */

/* The nodes along each axis, of which the first runs fastest. All zero is no grid. */
typedef struct {
  PetscInt sides[3];
} SarpGrid;

/* The grid on which an AIJ matrix is nearly a multiple of the Laplacian plus a shift, if there is one. */
PetscErrorCode SarpMatFindGrid(Mat aij, SarpGrid *grid);

/* The V of a target that has a covariance; borrowed. */
PetscErrorCode SarpTargetGetCovariancePC(SarpTarget target, SarpPC *pc);

PetscErrorCode SarpPCCreate_None(SarpPC pc);
PetscErrorCode SarpPCCreate_Jacobi(SarpPC pc);
PetscErrorCode SarpPCCreate_ICC(SarpPC pc);
PetscErrorCode SarpPCCreate_Inverse(SarpPC pc);
PetscErrorCode SarpPCCreate_Multilevel(SarpPC pc);
PetscErrorCode SarpPCCreate_User(SarpPC pc);
