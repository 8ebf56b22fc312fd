/* The loops over the whole mesh. They hold no element formula.
 * Made from templates/runtime.c.j2 by `symvem generate`. Do not edit. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#ifdef __GLIBC__
#include <malloc.h>
#endif
#ifdef _OPENMP
#include <omp.h>
#define PRAGMA(words) _Pragma(#words)
#define OPENMP(directive) PRAGMA(omp directive)
#else
#define OPENMP(directive)
#endif

#define THREADED_ROWS 10000
#define INLINE static inline __attribute__((always_inline))

struct block { int64_t first_row, height, first_column, width, first_value; };

struct pattern {
    int64_t rows, columns, block_count;
    const struct block *blocks;
    const int32_t *place_starts, *places, *column_unknowns;
    const int8_t *row_signs, *column_signs;
};

struct sum { const double *local; double *values; };

struct triangle { int64_t panels; int32_t *first_column, *first_row, *rows; double *values; };

struct part {
    int64_t size, border_size;
    const int32_t *unknowns, *border;
    struct triangle lower, upper;
    double *work, *dense;
};

struct matrices { int64_t size; const int32_t *starts, *indices; const double *mass, *stiffness; };

struct stride { double memory, shift, weight; int64_t anchor, fixed_count; const int32_t *fixed; };

void list_places(int64_t, int64_t, const int32_t *, int32_t *, int32_t *);
int count_rows(const struct pattern *, int32_t *);
int fill_rows(const struct pattern *, const int32_t *, int32_t *, struct sum, struct sum);
void pack(struct triangle *, int64_t, const int32_t *, const int32_t *, const double *, int, int32_t *);
void add_solution(const struct part *, int, const double *, double *);
void residual(const struct matrices *, const double *, const double *, const double *, double *);
void march(const struct matrices *, const struct part *, int, const struct stride *, int64_t,
           const double *, const double *, int64_t, double *, double *, double *, double *);
int swap_threads(int);
void release_memory(void);

/* glibc keeps freed memory unless it is asked, and a large run needs it back. */
void release_memory(void)
{
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

/* Sets the number of threads, unless it is 0, and returns the former one. */
int swap_threads(int count)
{
#ifdef _OPENMP
    const int former = omp_get_max_threads();
    if (count > 0) omp_set_num_threads(count);
    return former;
#else
    (void)count;
    return 1;
#endif
}

/* Sum local matrices into compressed rows. Each row is summed by one thread in a fixed order.
 * Made from templates/assemble.c.j2 by `symvem generate`. Do not edit. */

/* For each unknown, the places where `unknowns` holds it. */
void list_places(int64_t size, int64_t count, const int32_t *unknowns, int32_t *starts, int32_t *places)
{
    memset(starts, 0, (size + 2) * sizeof *starts);
    for (int64_t p = 0; p < count; p++) starts[unknowns[p] + 2]++;
    for (int64_t i = 0; i < size; i++) starts[i + 2] += starts[i + 1];
    for (int64_t p = 0; p < count; p++) places[starts[unknowns[p] + 1]++] = (int32_t)p;
}

struct local_row { const int32_t *unknowns; int64_t columns, values, width; };

/* `size` is the height and width of all local matrices where that is known, and otherwise 0. */
INLINE struct local_row local_row(const struct pattern *p, uint32_t place, int size)
{
    struct block b = {0, size, 0, size, 0};
    if (!size) {
        const struct block *found = p->blocks;
        for (int64_t k = 1; k < p->block_count; k++) found += place >= p->blocks[k].first_row;
        b = *found;
    }
    const uint32_t row = place - (uint32_t)b.first_row;
    const int64_t columns = b.first_column + row / (uint32_t)b.height * b.width;
    return (struct local_row){p->column_unknowns + columns, columns, b.first_value + row * b.width, b.width};
}

static int all_three_by_three(const struct pattern *p)
{
    return p->block_count == 1 && p->blocks->height == 3 && p->blocks->width == 3;
}

INLINE int32_t count_row(const struct pattern *p, int32_t i, int32_t *restrict seen, int size)
{
    int32_t length = 0;
    for (int32_t k = p->place_starts[i], last = p->place_starts[i + 1]; k < last; k++) {
        const struct local_row row = local_row(p, p->places[k], size);
        for (int64_t j = 0; j < row.width; j++) {
            length += seen[row.unknowns[j]] != i + 1;
            seen[row.unknowns[j]] = i + 1;
        }
    }
    return length;
}

/* Writes the length of row i to starts[i + 1]. */
int count_rows(const struct pattern *pattern, int32_t *starts)
{
    int failed = 0;
    OPENMP(parallel if (pattern->rows > THREADED_ROWS) reduction(| : failed))
    {
        const struct pattern p = *pattern;
        const int triangles = all_three_by_three(&p);
        int32_t *seen = calloc(p.columns, sizeof *seen);
        failed = !seen;
        OPENMP(for schedule(static))
        for (int32_t i = 0; i < (int32_t)p.rows; i++)
            if (seen) starts[i + 1] = triangles ? count_row(&p, i, seen, 3) : count_row(&p, i, seen, 0);
        free(seen);
    }
    return failed;
}

/* Columns come in the order they are met. after[column] is one past the column's latest entry. */
INLINE void fill_row(const struct pattern *p, int32_t i, int32_t end, int32_t *restrict after,
                     int32_t *restrict indices, struct sum a, struct sum b, int size, int paired)
{
    static const double signs[] = {-1.0, 0.0, 1.0};
    const int32_t start = end;
    for (int32_t k = p->place_starts[i], last = p->place_starts[i + 1]; k < last; k++) {
        const struct local_row row = local_row(p, p->places[k], size);
        const int row_sign = p->row_signs ? p->row_signs[p->places[k]] : 1;
        for (int64_t j = 0; j < row.width; j++) {
            const int32_t column = row.unknowns[j], at = after[column] - 1;
            const double sign = p->column_signs ? signs[1 + row_sign * p->column_signs[row.columns + j]] : row_sign;
            if (at < start) {
                indices[end] = column;
                a.values[end] = sign * a.local[row.values + j];
                if (paired) b.values[end] = sign * b.local[row.values + j];
                after[column] = ++end;
            } else {
                a.values[at] += sign * a.local[row.values + j];
                if (paired) b.values[at] += sign * b.local[row.values + j];
            }
        }
    }
}

/* Sums `a`, and `b` in the same pass unless its pointers are null. */
int fill_rows(const struct pattern *pattern, const int32_t *starts, int32_t *indices, struct sum a, struct sum b)
{
    int failed = 0;
    OPENMP(parallel if (pattern->rows > THREADED_ROWS) reduction(| : failed) firstprivate(a, b, starts, indices))
    {
        const struct pattern p = *pattern;
        const int triangles = all_three_by_three(&p);
        int32_t *after = calloc(p.columns, sizeof *after);
        failed = !after;
        OPENMP(for schedule(static))
        for (int32_t i = 0; i < (int32_t)p.rows; i++) {
            if (!after) continue;
            if (triangles && b.local) fill_row(&p, i, starts[i], after, indices, a, b, 3, 1);
            else if (triangles) fill_row(&p, i, starts[i], after, indices, a, b, 3, 0);
            else fill_row(&p, i, starts[i], after, indices, a, b, 0, b.local != NULL);
        }
        free(after);
    }
    return failed;
}

/* Apply sparse LU factors. Columns with the same rows form a dense panel, and parts of the mesh that
 * meet only at separators are swept by separate threads.
 * Made from templates/sweeps.c.j2 by `symvem generate`. Do not edit. */

static int ascending(const void *a, const void *b) { return *(const int32_t *)a - *(const int32_t *)b; }

/* Repack the first columns of a lower triangle, given by columns with its diagonal. With `reversed`,
 * the last column is stored first, so that the backward sweep also reads memory forwards. */
void pack(struct triangle *t, int64_t columns, const int32_t *starts, const int32_t *indices,
          const double *values, int reversed, int32_t *position)
{
    t->panels = 0;
    t->first_column[0] = t->first_row[0] = 0;
    for (int32_t first = 0, last; first < columns; first = last) {
        const int32_t base = t->first_row[t->panels], height = starts[first + 1] - starts[first];
        int32_t *rows = t->rows + base, sorted = 1;
        memcpy(rows, indices + starts[first], height * sizeof *rows);
        for (int32_t k = 1; k < height; k++) sorted &= rows[k - 1] < rows[k];
        if (!sorted) qsort(rows, height, sizeof *rows, ascending);
        for (int32_t k = 0; k < height; k++) position[rows[k]] = base + k;

        for (last = first; last < columns; last++) {
            const int32_t top = base + last - first, length = height - (last - first);
            int fits = starts[last + 1] - starts[last] == length;
            for (int32_t p = starts[last]; fits && p < starts[last + 1]; p++) fits = position[indices[p]] >= top;
            if (!fits) break;
            double *column = t->values + (reversed ? starts[columns] - starts[last + 1] : starts[last]);
            for (int32_t p = starts[last]; p < starts[last + 1]; p++) column[position[indices[p]] - top] = values[p];
            /* Entries this small change nothing, and subnormal products are very slow. */
            const double negligible = 1e-100 * fabs(column[0]);
            for (int32_t k = 1; k < length; k++) column[k] = fabs(column[k]) < negligible ? 0.0 : column[k];
            column[0] = 1.0 / column[0];
        }
        t->panels++;
        t->first_column[t->panels] = last;
        t->first_row[t->panels] = base + height;
    }
}

/* Four short columns are read side by side, which the processor does not see as one stream. */
INLINE uintptr_t prefetch(uintptr_t fetched, const double *entries, int count)
{
    for (; fetched < (uintptr_t)entries + 8 * count + 4096; fetched += 64) __builtin_prefetch((void *)fetched);
    return fetched;
}

/* x = L⁻¹ x, where L has a unit diagonal. */
static void forward(const struct triangle *t, double *restrict x, double *restrict dense)
{
    const double *a = t->values;
    uintptr_t fetched = (uintptr_t)a;
    for (int64_t s = 0; s < t->panels; s++) {
        const int32_t *rows = t->rows + t->first_row[s];
        const int height = t->first_row[s + 1] - t->first_row[s];
        const int width = t->first_column[s + 1] - t->first_column[s];
        fetched = prefetch(fetched, a, height);
        if (width == 1) {
            const double pivot = x[rows[0]];
            for (int i = 1; i < height; i++) x[rows[i]] -= a[i] * pivot;
            a += height;
            continue;
        }
        for (int i = 0; i < height; i++) dense[i] = x[rows[i]];
        int j = 0;
        for (; j + 4 <= width; j += 4) {
            const int h = height - j;
            fetched = prefetch(fetched, a, 4 * h);
            const double *b = a + h - 1, *c = b + h - 2, *d = c + h - 3;
            double *y = dense + j;
            const double y0 = y[0], y1 = y[1] -= a[1] * y0, y2 = y[2] -= a[2] * y0 + b[2] * y1;
            const double y3 = y[3] -= a[3] * y0 + b[3] * y1 + c[3] * y2;
            OPENMP(simd)
            for (int i = 4; i < h; i++) y[i] -= a[i] * y0 + b[i] * y1 + c[i] * y2 + d[i] * y3;
            a = d + h;
        }
        for (; j < width; a += height - j, j++) {
            const double pivot = dense[j];
            OPENMP(simd)
            for (int i = j + 1; i < height; i++) dense[i] -= a[i - j] * pivot;
        }
        for (int i = 0; i < height; i++) x[rows[i]] = dense[i];
    }
}

/* x = U⁻¹ x, where `t` holds the transpose of U. */
static void backward(const struct triangle *t, double *restrict x, double *restrict dense)
{
    const double *a = t->values;
    uintptr_t fetched = (uintptr_t)a;
    for (int64_t s = t->panels - 1; s >= 0; s--) {
        const int32_t *rows = t->rows + t->first_row[s];
        const int height = t->first_row[s + 1] - t->first_row[s];
        const int width = t->first_column[s + 1] - t->first_column[s];
        fetched = prefetch(fetched, a, height);
        if (width == 1) {
            double sum = x[rows[0]];
            for (int i = height - 1; i > 0; i--) sum -= a[i] * x[rows[i]];
            x[rows[0]] = sum * a[0];
            a += height;
            continue;
        }
        for (int i = 0; i < height; i++) dense[i] = x[rows[i]];
        int j = width;
        for (; j >= 4; j -= 4) {
            const int h = height - j + 4;
            fetched = prefetch(fetched, a, 4 * h);
            const double *p3 = a - 3, *p2 = p3 + h - 2, *p1 = p2 + h - 1, *p0 = p1 + h;
            double *y = dense + j - 4, s0 = 0.0, s1 = 0.0, s2 = 0.0, s3 = 0.0;
            OPENMP(simd reduction(+ : s0, s1, s2, s3))
            for (int i = 4; i < h; i++) {
                s0 += p0[i] * y[i];
                s1 += p1[i] * y[i];
                s2 += p2[i] * y[i];
                s3 += p3[i] * y[i];
            }
            y[3] = (y[3] - s3) * p3[3];
            y[2] = (y[2] - s2 - p2[3] * y[3]) * p2[2];
            y[1] = (y[1] - s1 - p1[3] * y[3] - p1[2] * y[2]) * p1[1];
            y[0] = (y[0] - s0 - p0[3] * y[3] - p0[2] * y[2] - p0[1] * y[1]) * p0[0];
            a = p0 + h;
        }
        for (j--; j >= 0; a += height - j, j--) {
            double sum = 0.0;
            OPENMP(simd reduction(+ : sum))
            for (int i = j + 1; i < height; i++) sum += a[i - j] * dense[i];
            dense[j] = (dense[j] - sum) * a[0];
        }
        for (int i = 0; i < width; i++) x[rows[i]] = dense[i];
    }
}

/* out = matrix in, or out -= matrix in, for a matrix stored by rows. */
INLINE void multiply(const double *matrix, int64_t rows, int64_t columns, const double *in, double *out, int subtract)
{
    for (int64_t i = 0; i < rows; i++, matrix += columns) {
        double sums[16] = {0.0}, sum = 0.0;
        int64_t j = 0;
        for (; j + 16 <= columns; j += 16) {
            OPENMP(simd)
            for (int k = 0; k < 16; k++) sums[k] += matrix[j + k] * in[j + k];
        }
        for (; j < columns; j++) sum += matrix[j] * in[j];
        for (int k = 0; k < 16; k++) sum += sums[k];
        out[i] = subtract ? out[i] - sum : sum;
    }
}

static void eliminate(const struct part *parts, int k, int leaves, const double *right)
{
    const struct part *part = parts + k;
    for (int64_t i = 0; i < part->size; i++) part->work[i] = right[part->unknowns[i]];
    memset(part->work + part->size, 0, part->border_size * sizeof(double));
    if (k >= leaves - 1) {
        forward(&part->lower, part->work, part->dense);
        return;
    }
    for (const struct part *child = parts + 2 * k + 1; child <= parts + 2 * k + 2; child++)
        for (int64_t i = 0; i < child->border_size; i++) part->work[child->border[i]] += child->work[child->size + i];
    multiply(part->lower.values, part->border_size, part->size, part->work, part->work + part->size, 1);
}

static void substitute(const struct part *parts, int k, int leaves, double *solution)
{
    const struct part *part = parts + k, *parent = parts + (k - 1) / 2;
    for (int64_t i = 0; i < part->border_size; i++) part->work[part->size + i] = parent->work[part->border[i]];
    if (k >= leaves - 1) {
        backward(&part->upper, part->work, part->dense);
    } else {
        multiply(part->upper.values, part->size, part->size + part->border_size, part->work, part->dense, 0);
        memcpy(part->work, part->dense, part->size * sizeof(double));
    }
    for (int64_t i = 0; i < part->size; i++) solution[part->unknowns[i]] += part->work[i];
}

/* solution += A⁻¹ right on the unknowns that the factors hold. The parts form a binary tree, stored
 * level by level: its leaves have sparse triangles, and the separators above them dense blocks. */
void add_solution(const struct part *parts, int count, const double *right, double *solution)
{
    const int leaves = (count + 1) / 2;
    if (count == 1) {
        eliminate(parts, 0, leaves, right);
        substitute(parts, 0, leaves, solution);
        return;
    }
    OPENMP(parallel)
    {
        for (int width = leaves; width >= 1; width /= 2) {
            OPENMP(for schedule(dynamic))
            for (int k = width - 1; k < 2 * width - 1; k++) eliminate(parts, k, leaves, right);
        }
        for (int width = 1; width <= leaves; width *= 2) {
            OPENMP(for schedule(dynamic))
            for (int k = 2 * width - 2; k >= width - 1; k--) substitute(parts, k, leaves, solution);
        }
    }
}

/* The residual of the nodal equation, and whole runs of steps that take one solve each.
 * Made from templates/march.c.j2 by `symvem generate`. Do not edit. */

/* out = stiffness A + load - mass E. The stiffness maps constants to zero, so it acts on differences:
 * that keeps the digits beside a tiny edge, whose entries are huge. */
void residual(const struct matrices *m, const double *A, const double *E, const double *load, double *out)
{
    OPENMP(parallel for schedule(static) if (m->size > THREADED_ROWS))
    for (int64_t i = 0; i < m->size; i++) {
        double pull = load[i], inertia = 0.0;
        for (int32_t p = m->starts[i]; p < m->starts[i + 1]; p++) {
            pull += m->stiffness[p] * (A[m->indices[p]] - A[i]);
            inertia += m->mass[p] * E[m->indices[p]];
        }
        out[i] = pull - inertia;
    }
}

void march(const struct matrices *m, const struct part *parts, int part_count, const struct stride *s,
           int64_t steps, const double *given, const double *loads, int64_t load_spacing,
           double *restrict A, double *restrict change, double *restrict E, double *restrict work)
{
    const int64_t size = m->size;
    const double memory = s->memory, shift = s->shift, weight = s->weight;
    for (int64_t step = 0; step < steps; step++) {
        for (int64_t k = 0; k < s->fixed_count; k++) E[s->fixed[k]] = given[step * s->fixed_count + k];
        OPENMP(parallel for simd schedule(static) if (parallel : size > THREADED_ROWS))
        for (int64_t i = 0; i < size; i++) work[i] = A[i] + memory * change[i] - shift * E[i];
        residual(m, work, E, loads + step * load_spacing, work + size);
        add_solution(parts, part_count, work + size, E);

        /* Only differences of A matter. Holding one value at zero keeps their digits. */
        const double drift = memory * change[s->anchor] - weight * E[s->anchor], level = A[s->anchor];
        OPENMP(parallel for simd schedule(static) if (parallel : size > THREADED_ROWS))
        for (int64_t i = 0; i < size; i++) {
            change[i] = (memory * change[i] - weight * E[i]) - drift;
            A[i] = (A[i] - level) + change[i];
        }
    }
}
