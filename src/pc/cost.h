/* The one model of cost, by which V, the form of the reference and the sampler are chosen. A choice costs its set-up
   plus a fixed number of effective draws. Work is counted and never timed, so the same problem always gets the same
   choice. Its unit is one non-zero of a sparse product. The measurements are from the machine of docs/performance.md.
 */
#pragma once

/* The effective draws that a choice is made for: as many as a mean needs for an error of a twentieth of a standard
   deviation. It is not the run's own number, so that extending a run changes no choice. */
#define SARP_PLANNED_DRAWS 400.0

/* ---- Vectors ---- */

/* One standard normal, which takes 3 to 6 and two passes more to put to use; and one entry of a pass over vectors. */
#define SARP_NOISE_WORK 8.0
#define SARP_PASS_WORK  1.5

/* One that is written where it is needed. */
#define SARP_BARE_NOISE_WORK 2.5

/* An entry of a matrix in slices: where a tap's columns are consecutive, and where they are not. */
#define SARP_RUN_WORK    0.35
#define SARP_SLICED_WORK 0.6

/* One entry of a dense column, which needs no index. */
#define SARP_DENSE_WORK 0.4

/* A whole step by a stencil with constant values, as a share of MatMult(): 0.19 to 0.35 on five-point grids. */
#define SARP_STENCIL_SHARE 0.27

/* What such a step costs besides, which shows on small grids: on 12^3 nodes it takes 0.6 MatMults. */
#define SARP_STENCIL_OVERHEAD 4000.0

/* ---- Factors ---- */

/* The measurements are of the CPU time over MatMult()'s, on grids of 50,000, 48^2, 160^2, 400^2, 14^3 and 26^3 nodes.
 */

/* Ordering and counting took 44 to 215 products. */
#define SARP_ORDERING_PRODUCTS 100.0

/* A factorisation, for each entry of the factor and for each multiplication. This fits within a factor of 2.3. */
#define SARP_FACTOR_ENTRY_WORK 80.0
#define SARP_FACTOR_FLOP_WORK  3.5

/* An entry of the factor in a triangular solve: 1.4 to 1.7 while the factor is in the cache, and 2.6 to 5 beyond. The
   model is half way between the two at this many entries. */
#define SARP_TRIANGULAR_WORK_CACHED   1.3
#define SARP_TRIANGULAR_WORK_STREAMED 3.7
#define SARP_CACHED_ENTRIES           3e5

/* The entries and multiplications that a separator of s nodes brings, over s^2 and s^3: the guess is then within a
   factor of 1.6 of the count of entries, and of 1.8 of the multiplications. */
#define SARP_SEPARATOR_ENTRIES 1.6
#define SARP_SEPARATOR_FLOPS   2.0

/* No larger factor is made unasked. It takes 12 bytes an entry on one rank, and half as much again to make. */
#define SARP_MOST_FACTOR_ENTRIES 3e7

/* A factor is on one rank, while the others wait. They could have helped if each had this much of a product; below
   that, messages take what they gain. */
#define SARP_WORK_PER_RANK 1e5

/* The most that a factorisation for each proposal of hyperparameters may take, in products with its matrix. Without one
   a sweep takes some 400, and an effective draw two to five times the sweeps. */
#define SARP_REFACTOR_PRODUCTS 600.0

/* ---- What is expected of a V before it is built ---- */

/* Building a hierarchy, in products with each level's matrix. PCGAMG's took 300 to 700 with the finest, and a uniform
   grid's 100 to 130. */
#define SARP_HIERARCHY_PRODUCTS 280.0
#define SARP_GRID_PRODUCTS      75.0

/* The entries of all levels, relative to the finest. */
#define SARP_HIERARCHY_SIZE 1.6

/* A cycle in products with the finest matrix, and the condition number that it leaves: on triangles and tetrahedra, and
   on uniform grids in two and three dimensions. */
#define SARP_CYCLE_PRODUCTS      3.5
#define SARP_HIERARCHY_CONDITION 1.7
#define SARP_GRID_CYCLE_PRODUCTS 2.0
#define SARP_GRID_CONDITION      1.5

/* An incomplete factor divides Jacobi's condition number by 11 on a five-point grid. */
#define SARP_ICC_GAIN 10.0

/* A draw by a series, in products with its operator: 25 terms with a hierarchy that works. */
#define SARP_SERIES_PRODUCTS 130.0

/* A trial takes work too, so it is begun only if it promises to be this many times as fast. */
#define SARP_TRIAL_MARGIN 1.25

/* ---- Dense rows and columns ---- */

/* The most that are split off. Each takes two vectors and a solve. */
#define SARP_MOST_DENSE 64

/* A Hessian is assembled if that makes a product at most this many times as dear. */
#define SARP_MOST_ASSEMBLED_GROWTH 8.0
