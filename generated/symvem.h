/* Virtual element kernels of order 1.
 *   reconstruction: elliptic
 *   nodal stabilisation: node_average
 *   edge stabilisation: boundary_average
 * Made from templates/symvem.h.j2 by `symvem generate`. Do not edit.
 *
 * Build each symvem_*.c with gcc or clang, as in `cc -O3 -march=native -fopenmp -c symvem_*.c`, and
 * link with -lm. OpenMP is optional. With -DSYMVEM_VERTICES=6, a kernel takes only hexagons and
 * runs faster. Kernels keep no state, and their results do not depend on the number of threads.
 *
 * One call serves `cells` polygons with the same number n of `vertices`, from 3 to 1024. Arrays are
 * row-major and dense, and nothing checks their sizes or the indices in them.
 *
 *   points       [any][2]      x and y
 *   corners      [cells][n]    rows of `points`, from 0, counter-clockwise round each cell
 *   parameters                 handed on to each symvem_field; may be NULL
 *   fault        [2]           receives the point that a symvem_field refused
 *
 * The result is 0 on success, -1 if memory ran out, -2 for a vertex count that the kernel does not
 * take, or k > 0 if the k-th symvem_field in its argument list refused a point.
 *
 * A cell has n nodal unknowns and n edge unknowns.
 * The nodal ones are the values at its vertices. Edge unknown i is the outward flux through the
 * edge from vertex i to the next.
 * Matrices have a row for each test function.
 *
 *   matrices       the nodal product, the edge product and the matrix of u x B
 *   system         with B = rot A, the two matrices of mass E = stiffness A, and the Peclet
 *                  number
 *   load           (J, v) for the imposed current J
 *   norms          the squares of E and B in the method's own products
 *   errors         the squared L2 errors of E and B, and the squares of the exact fields
 *
 * A kernel named _fan integrates on the triangles from the vertex average to each edge, so that
 * point should see the whole cell.
 *
 * From Fortran, use iso_c_binding. Declare a kernel as an integer(c_int) function with bind(c), and
 * each argument as below. Dimensions are reversed, so entry (k, j, cell) of a matrix is row j and
 * column k. The numbers in `corners` still start at 0.
 *
 *   int64_t         integer(c_int64_t), value       int32_t *      integer(c_int32_t) :: a(*)
 *   int             integer(c_int), value           double *       real(c_double) :: a(*)
 *   double          real(c_double), value           symvem_field   type(c_funptr), value
 *
 * A symvem_field is c_funloc of an integer(c_int64_t) function with bind(c), declared likewise.
 */
#ifndef SYMVEM_H
#define SYMVEM_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Writes a function's values at `count` points. Returns -1, or the index of a point that it refuses.
 * Several threads may call it at once. */
typedef int64_t (*symvem_field)(int64_t count, const double *x, const double *y, double time,
                                const double *parameters, double *values);

int symvem_matrices_fan(
    int64_t cells, int vertices, const double *points, const int32_t *corners,
    double conductivity,
    double permeability,
    double time,
    symvem_field velocity_x,
    symvem_field velocity_y,
    const double *parameters,
    double *out_nodal_mass, /* [cells][n * n] */
    double *out_edge_mass, /* [cells][n * n] */
    double *out_convection, /* [cells][n * n] */
    double *fault);

int symvem_system_fan(
    int64_t cells, int vertices, const double *points, const int32_t *corners,
    double conductivity,
    double permeability,
    double time,
    symvem_field velocity_x,
    symvem_field velocity_y,
    const double *parameters,
    double *out_mass, /* [cells][n * n] */
    double *out_stiffness, /* [cells][n * n] */
    double *out_peclet, /* [cells][1] */
    double *fault);

int symvem_load_fan(
    int64_t cells, int vertices, const double *points, const int32_t *corners,
    double time,
    symvem_field current,
    const double *parameters,
    double *out_load, /* [cells][n] */
    double *fault);

int symvem_norms_fan(
    int64_t cells, int vertices, const double *points, const int32_t *corners,
    double conductivity,
    double permeability,
    const double *parameters,
    const double *in_E, /* [cells][n] */
    const double *in_B, /* [cells][n] */
    double *out_E_square, /* [cells][1] */
    double *out_B_square, /* [cells][1] */
    double *fault);

int symvem_errors_fan(
    int64_t cells, int vertices, const double *points, const int32_t *corners,
    double E_time,
    double time,
    double E_scale,
    double B_scale,
    symvem_field exact_E,
    symvem_field exact_B_x,
    symvem_field exact_B_y,
    const double *parameters,
    const double *in_E, /* [cells][n] */
    const double *in_B, /* [cells][n] */
    double *out_E_error, /* [cells][1] */
    double *out_E_exact, /* [cells][1] */
    double *out_B_error, /* [cells][1] */
    double *out_B_exact, /* [cells][1] */
    double *fault);

#ifdef __cplusplus
}
#endif

#endif
