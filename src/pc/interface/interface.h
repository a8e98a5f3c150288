/* What the files of the pc folder share. */
#pragma once

#include "pc/pc.h"
#include "target/target.h"

/* Up to this order a factor costs less than a hierarchy, so coarsening ends here. */
#define SARP_COARSE_ORDER 200

struct _n_SarpPCInterface {
  char      default_type[64], reason[256];
  PetscBool type_is_given, from_options, is_set_up;
  PetscInt  factor_max_rows;
  SarpPCUse use;
  SarpStamp source_stamp;
  PetscBool coarsen_dm;

  /* For keep.c: V is scale times the one that was built */
  struct _n_SarpPCRecord *record;
  PetscReal               scale;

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

/* A new reference to pc->P as an AIJ matrix. */
PetscErrorCode SarpPCGetAIJ(SarpPC pc, Mat *aij);

/* A Cholesky factor of a matrix, gathered on one rank; or an incomplete one of each rank's diagonal block. */
typedef struct {
  Vec        scale; /* to a unit diagonal, so that pivots have an absolute meaning */
  Vec        work, in, out;
  VecScatter gather;
  PC         solver; /* NULL on a rank without rows */
  SarpPCWork cost;
} SarpFactor;

PetscErrorCode SarpFactorSetUp(SarpFactor *factor, Mat aij, DM dm, PetscBool incomplete);
PetscErrorCode SarpFactorApply(SarpFactor *factor, Vec x, Vec y);
PetscErrorCode SarpFactorDraw(SarpFactor *factor, SarpNoise noise, Vec w);
PetscErrorCode SarpFactorReset(SarpFactor *factor);

PetscErrorCode SarpPCCreate_None(SarpPC pc);
PetscErrorCode SarpPCCreate_Jacobi(SarpPC pc);
PetscErrorCode SarpPCCreate_ICC(SarpPC pc);
PetscErrorCode SarpPCCreate_Inverse(SarpPC pc);
PetscErrorCode SarpPCCreate_Multilevel(SarpPC pc);
PetscErrorCode SarpPCCreate_User(SarpPC pc);
