/* Trajectories that follow the reference exactly, with kicks by phi between; chebyshev and nuts share them. A gap
   between two kicks is divided wherever its energy error would be large, after Bou-Rabee, Carpenter, Kleppe and Liu,
   "The Within-Orbit Adaptive Leapfrog No-U-Turn Sampler". */
#pragma once

#include "sampler/impls/kernels.h"

/* A point of a trajectory, at x = z + e. gradient and drift are NULL where there is no phi. */
typedef struct {
  Vec       z, v, gradient, drift;
  PetscReal phi;
} SarpNode;

typedef struct {
  Sarp      sarp;
  SarpMove *move;
  PetscReal h, most_error;
  Vec       e, b;        /* either may be NULL; z's residual is Az - b */
  SarpNode  next, back;  /* room for a gap and for its reverse */
  PetscInt  used;        /* of the work vectors */
  int       least_level; /* of division */
  PetscInt  gaps, divided, irreversible;
} SarpOrbit;

/* The work vectors of an orbit and its first node, and of each further node. */
enum { SARP_ORBIT_VECTORS = 17, SARP_NODE_VECTORS = 4 };

/* Takes the next work vectors. */
void SarpOrbitTakeNode(SarpOrbit *orbit, SarpNode *node);

PetscErrorCode SarpNodeCopy(const SarpNode *from, SarpNode *to);

/* Splits move->from, and draws its velocity. */
PetscErrorCode SarpOrbitBegin(Sarp sarp, SarpMove *move, PetscReal h, SarpOrbit *orbit, SarpNode *start);

/* Moves a node by so many steps of h, backwards if they are negative, and adds the change of energy to *energy. If the
   reverse gap would not lead back, or if phi forbids the way, the node stays, and *crossed is false. */
PetscErrorCode SarpOrbitCross(SarpOrbit *orbit, PetscInt steps, SarpNode *node, PetscReal *energy, PetscBool *crossed);

/* Makes a node the move's end, and fills in what the orbit knows of the verdict. */
PetscErrorCode SarpOrbitEnd(SarpOrbit *orbit, const SarpNode *node);
