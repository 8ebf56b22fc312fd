/* SIMD lanes, scratch memory and loops for the kernels: one cell to a lane, one block of lanes at a
 * time to a thread. Define SYMVEM_VERTICES to specialise a kernel for that vertex count.
 * Made from templates/symvem_kernel.h.j2 by `symvem generate`. Do not edit. */
#ifndef SYMVEM_KERNEL_H
#define SYMVEM_KERNEL_H

#include <math.h>
#include <stdint.h>
#include <stdlib.h>

typedef int64_t (*symvem_field)(int64_t, const double *, const double *, double, const double *, double *);

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#else
#define LANES 2
#endif
#define THREADED_WORK 100000
#define INLINE static inline __attribute__((always_inline, unused))

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef int64_t mask __attribute__((vector_size(8 * LANES)));

#ifdef _OPENMP
#define PRAGMA(words) _Pragma(#words)
#define OPENMP(directive) PRAGMA(omp directive)
#else
#define OPENMP(directive)
#endif

#define FOR(index, extent) for (int index = 0; index < (extent); index++)

#ifdef SYMVEM_VERTICES
#define VERTEX_COUNT(n, given) enum { n = SYMVEM_VERTICES }; if (given != n) return -2
#else
#define VERTEX_COUNT(n, given) const int n = given; if (n < 3 || n > 1024) return -2
#endif

/* Small arrays of known size go on the stack, where the compiler can keep them in registers. */
#ifdef SYMVEM_VERTICES
#define SMALL(size) ((size) <= 64)
#define TENSOR(name, size) \
    vec name##_stack[SMALL(size) ? (size) : 1]; \
    vec *const name = SMALL(size) ? name##_stack : (unused += (size)) - (size)
#else
#define TENSOR(name, size) vec *const name = (unused += (size)) - (size)
#endif
#define WORKSPACE(room) vec *const workspace = aligned_alloc(sizeof(vec), room * sizeof(vec))
#define END_WORKSPACE() free(workspace)
#define BEGIN_BLOCK() \
    vec *unused = workspace; \
    if (!workspace) { report(&outcome, first, -1, 0.0, 0.0); continue; }

#define EACH(f, a) ({ vec a_ = (a); FOR(lane, LANES) a_[lane] = f(a_[lane]); a_; })
#define EACH2(f, a, b) ({ vec a_ = (a), b_ = (b); FOR(lane, LANES) a_[lane] = f(a_[lane], b_[lane]); a_; })

INLINE vec splat(double value) { return value - (vec){0}; }
INLINE vec choose(mask where, vec a, vec b) { return (vec)(((mask)a & where) | ((mask)b & ~where)); }
INLINE vec each_min(vec a, vec b) { return choose((mask)(a < b), a, b); }
INLINE vec each_max(vec a, vec b) { return choose((mask)(a > b), a, b); }
INLINE vec each_sqrt(vec a) { return EACH(sqrt, a); }

INLINE int wrap(int index, int size)
{
    while (index < 0) index += size;
    while (index >= size) index -= size;
    return index;
}

/* The lanes past the last cell repeat it. */
INLINE int64_t cell_in(int lane, int64_t cells, int64_t first)
{
    return first + lane < cells ? first + lane : cells - 1;
}

INLINE void gather_vertices(int n, int64_t cells, int64_t first, const double *points,
                            const int32_t *corners, vec *x, vec *y)
{
    FOR(i, n) {
        vec some_x = {0}, some_y = {0};
        FOR(lane, LANES) {
            const double *point = points + 2 * (int64_t)corners[cell_in(lane, cells, first) * n + i];
            some_x[lane] = point[0];
            some_y[lane] = point[1];
        }
        x[i] = some_x;
        y[i] = some_y;
    }
}

INLINE void gather(int size, int64_t cells, int64_t first, const double *from, vec *to)
{
    FOR(i, size) {
        vec some = {0};
        FOR(lane, LANES) some[lane] = from[cell_in(lane, cells, first) * size + i];
        to[i] = some;
    }
}

INLINE void scatter(int size, int64_t cells, int64_t first, const vec *from, double *to)
{
    FOR(lane, LANES) if (first + lane < cells) FOR(i, size) to[(first + lane) * size + i] = from[i][lane];
}

/* The earliest block's failure is kept, so the report does not depend on the threads. */
struct outcome { int64_t block; int status; double *point; };

static void report(struct outcome *outcome, int64_t block, int status, double x, double y)
{
    OPENMP(critical(symvem_report))
    if (block < outcome->block) {
        outcome->block = block;
        outcome->status = status;
        outcome->point[0] = x;
        outcome->point[1] = y;
    }
}

#define SAMPLE(status, function, size, x, y, time, values) { \
    const double *x_ = (const double *)x, *y_ = (const double *)y; \
    const int64_t bad = function((size) * LANES, x_, y_, time, parameters, (double *)values); \
    if (bad >= 0) { report(&outcome, first, status, x_[bad], y_[bad]); continue; } \
}

/* Where cells share their vertices, a function is cheaper to call once for each. The table is left
 * out if it would save little, or if the function fails anywhere, perhaps outside these cells. */
struct table { double *values; int32_t first; };

INLINE struct table tabulate(symvem_field function, int64_t count, const int32_t *corners,
                             const double *points, double time, const double *parameters)
{
    int32_t low = INT32_MAX, high = 0;
    for (int64_t k = 0; k < count; k++) {
        low = corners[k] < low ? corners[k] : low;
        high = corners[k] > high ? corners[k] : high;
    }
    const int64_t size = (int64_t)high - low + 1;
    double *values = size > 0 && 3 * size <= 2 * count ? malloc(size * sizeof *values) : NULL;
    if (!values) return (struct table){NULL, 0};
    int failed = 0;
    OPENMP(parallel for if (count > THREADED_WORK) reduction(| : failed))
    for (int64_t start = 0; start < size; start += 256) {
        double x[256], y[256];
        const int64_t some = size - start < 256 ? size - start : 256;
        FOR(i, some) x[i] = points[2 * (low + start + i)], y[i] = points[2 * (low + start + i) + 1];
        failed |= function(some, x, y, time, parameters, values + start) >= 0;
    }
    if (failed) free(values);
    return (struct table){failed ? NULL : values, low};
}

INLINE void look_up(int n, int64_t cells, int64_t first, const int32_t *corners, struct table table, vec *to)
{
    FOR(i, n) {
        vec some = {0};
        FOR(lane, LANES) some[lane] = table.values[corners[cell_in(lane, cells, first) * n + i] - table.first];
        to[i] = some;
    }
}

INLINE void swap_where(mask where, vec *a, vec *b)
{
    const vec old = *a;
    *a = choose(where, *b, old);
    *b = choose(where, old, *b);
}

/* Gaussian elimination, each lane with its own row pivots. */
INLINE void eliminate(int rows, int columns, vec *a, vec *x)
{
    FOR(k, rows) {
        for (int i = k + 1; i < rows; i++) {
            const vec below = a[i * rows + k], pivot = a[k * rows + k];
            const mask larger = (mask)(below * below > pivot * pivot);
            for (int j = k; j < rows; j++) swap_where(larger, a + k * rows + j, a + i * rows + j);
            FOR(j, columns) swap_where(larger, x + k * columns + j, x + i * columns + j);
        }
        a[k * rows + k] = 1.0 / a[k * rows + k];
        for (int i = k + 1; i < rows; i++) {
            const vec factor = a[i * rows + k] * a[k * rows + k];
            for (int j = k + 1; j < rows; j++) a[i * rows + j] -= factor * a[k * rows + j];
            FOR(j, columns) x[i * columns + j] -= factor * x[k * columns + j];
        }
    }
    for (int k = rows - 1; k >= 0; k--) FOR(j, columns) {
        vec value = x[k * columns + j];
        for (int i = k + 1; i < rows; i++) value -= a[k * rows + i] * x[i * columns + j];
        x[k * columns + j] = value * a[k * rows + k];
    }
}

#define SOLVE(rows, columns, matrix, right, solution) { \
    vec factors[(rows) * (rows)]; \
    FOR(i, (rows) * (rows)) factors[i] = matrix[i]; \
    FOR(i, (rows) * (columns)) solution[i] = right[i]; \
    eliminate(rows, columns, factors, solution); \
}

#endif
